vec3 in_grid(vec4 p)
{
  return vec3(dot(to_grid_x, p), dot(to_grid_y, p), dot(to_grid_z, p));
}

void main()
{
  /* The ray runs through `on_box`, one unit deeper into the view for each unit of t, from the near plane on. */
  bool perspective = u.scales.w != 0.0;
  vec3 direction = perspective ? on_box / -on_box.z : vec3(0.0, 0.0, -1.0);
  float near_plane = perspective ? u.projection[3][2] / (u.projection[2][2] - 1.0) :
                                   (u.projection[3][2] + 1.0) / u.projection[2][2];
  vec2 span = vec2(near_plane + on_box.z, RELIEF_MISS);
  for (int k = 0; k < (HAS_BORDERS ? 4 : 0); k++) {
    vec4 border = texelFetch(instance_image, ivec2(first_border) + ivec2(k, 0), 0);
    float rate = dot(border.xyz, direction);
    float t = -dot(border, vec4(on_box, 1.0)) / (rate < 0.0 ? min(rate, -1e-12) : max(rate, 1e-12));
    span = rate < 0.0 ? vec2(span.x, min(span.y, t)) : vec2(max(span.x, t), span.y);
  }
  int level = relief_level(level_choice.x, gl_FragCoord.xy);
  ReliefLayout form;
  form.shape = grid_shape;
  form.depth_step = 0.0;
  form.is_cell = IS_CELL;
  ReliefHit hit = relief_search(
      index_image, shape_image, form, level, in_grid(vec4(on_box, 1.0)), in_grid(vec4(direction, 0.0)), span);
  Surface s;
  s.place = on_box + direction * hit.t;
  float depth = window_depth(s.place);
  if (hit.t >= RELIEF_MISS || depth > 1.0) {
    discard;
  }
  s.color = relief_linear(relief_sample(color_image, hit.at).rgb);
  s.object_normal = relief_sample(normal_image, hit.at).xyz * 2.0 - 1.0;
  s.normal = to_grid_x.xyz * s.object_normal.x + to_grid_y.xyz * s.object_normal.y + to_grid_z.xyz * s.object_normal.z;
  s.face = hit.face;
  s.level = level + int(level_choice.y);
  s.sphere = sphere;
  s.finish = DEFAULT_FINISH;
  s.glow = vec3(0.0);
  if (HAS_CHANNELS) {
    s.finish = relief_sample(finish_image, hit.at).xyz;
    s.glow = relief_linear(relief_sample(glow_image, hit.at).rgb);
  }
  out_color = present(s, 1.0);
  gl_FragDepth = max(depth, 0.0);
}
