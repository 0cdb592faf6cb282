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
  if (is_left_to_far(level_choice.z)) {
    discard;
  }
  ReliefPixel pixel = instance_pixel(on_box);
  for (int k = 0; k < (HAS_BORDERS ? 4 : 0); k++) {
    vec4 border = texelFetch(instance_image, ivec2(first_border) + ivec2(k, 0), 0);
    pixel.depths = before_border(pixel.depths, border, relief_ahead(on_box, pixel.perspective));
  }
  ReliefLayout form;
  form.shape = grid_shape;
  form.byte_step = 0.0;
  form.has_panes = HAS_PANES;
  form.reach = 0.0;
  ReliefPoint point = relief_trace(index_image, shape_image, color_image, normal_image, rmo_image, emissive_image,
                                   instance_channels(), form, vec3(level_choice.x), pixel);
  float depth = window_depth(point.place);
  if (is_too_faint(point.alpha) || depth > 1.0) {
    discard;
  }
  out_color = present_point(point, pixel);
  gl_FragDepth = max(depth, 0.0);
}
