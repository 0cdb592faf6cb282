/* A pixel of an instance's box, by the text that engines use. The level has been chosen already. */

/* Narrow the depths at which a ray may hit to those before a plane of view space. */
vec2 before_border(vec2 depths, vec4 border, vec3 ahead)
{
  float rate = dot(border.xyz, ahead);
  float crossing = -on_box.z - dot(border, vec4(on_box, 1.0)) / (rate < 0.0 ? min(rate, -1e-12) : max(rate, 1e-12));
  return rate < 0.0 ? vec2(depths.x, min(depths.y, crossing)) : vec2(max(depths.x, crossing), depths.y);
}

void main()
{
  ReliefPixel pixel;
  pixel.grid_from_view = transpose(mat4(to_grid_x, to_grid_y, to_grid_z, vec4(0.0, 0.0, 0.0, 1.0)));
  pixel.on_box = on_box;
  pixel.window = gl_FragCoord.xy;
  pixel.perspective = u.scales.w != 0.0;
  pixel.depths = vec2(near_plane(), RELIEF_MISS);
  pixel.nearest = 1.0;
  pixel.size = 1.0;
  for (int k = 0; k < (HAS_BORDERS ? 4 : 0); k++) {
    vec4 border = texelFetch(instance_image, ivec2(first_border) + ivec2(k, 0), 0);
    pixel.depths = before_border(pixel.depths, border, relief_ahead(on_box, pixel.perspective));
  }
  ReliefLayout form;
  form.shape = grid_shape;
  form.depth_step = 0.0;
  form.has_panes = HAS_PANES;
  ReliefPoint point = relief_trace(index_image, shape_image, form, vec3(level_choice.x), pixel);
  float depth = window_depth(point.place);
  if (!point.found || depth > 1.0) {
    discard;
  }
  Surface s;
  s.place = point.place;
  s.color = relief_linear(relief_sample(color_image, point.at).rgb);
  s.object_normal = relief_normal(shape_image, normal_image, form, point.at);
  s.normal = relief_normal_in_view(s.object_normal, pixel.grid_from_view);
  s.face = point.face;
  s.level = point.level + int(level_choice.y);
  s.sphere = sphere;
  s.rmo = DEFAULT_RMO;
  s.emissive = vec3(0.0);
  if (HAS_CHANNELS) {
    s.rmo = relief_sample(rmo_image, point.at).xyz;
    s.emissive = relief_linear(relief_sample(emissive_image, point.at).rgb);
  }
  out_color = present(s, 1.0);
  gl_FragDepth = max(depth, 0.0);
}
