/* Plain texture mapping, or with PARALLAX, Kaneko's single step: look up where the ray would be at this point's height. */

vec2 within(vec2 place)
{
  return clamp(place - 0.5, vec2(0.0), max(panel_place.xy - 1.001, 0.0));
}

void main()
{
  Surface s;
  s.place = on_plane;
  vec2 at = within(texel);
  if (PARALLAX) {
    vec3 ray = u.scales.w != 0.0 ? on_plane : vec3(0.0, 0.0, -1.0);
    vec3 in_grid = (vec4(ray, 0.0) * u.view_from_normal).xyz;
    float height = dot(texelFetch(heights_image, ivec2(at), 0), relief_weights(fract(at)));
    /* The step assumes that the height is the same where it lands, which fails at a graze, so it is limited there. */
    vec3 offset = in_grid * (height / min(in_grid.z, -0.3 * length(in_grid)));
    at = within(texel + offset.xy);
    s.place += (u.view_from_local * vec4(offset, 0.0)).xyz;
  }
  vec4 color = relief_sample(color_image, at);
  if (color.a < RELIEF_COVERAGE_THRESHOLD) {
    discard;
  }
  s.color = relief_linear(color.rgb);
  s.object_normal = normalize(relief_sample(normal_image, at).xyz * 2.0 - 1.0);
  s.normal = mat3(u.view_from_normal) * s.object_normal;
  s.face = 4;
  s.level = int(panel_place.w);
  s.sphere = u.sphere;
  s.rmo = DEFAULT_RMO;
  s.emissive = vec3(0.0);
  if (HAS_CHANNELS) {
    s.rmo = relief_sample(rmo_image, at).xyz;
    s.emissive = relief_linear(relief_sample(emissive_image, at).rgb);
  }
  out_color = present(s, 1.0);
  gl_FragDepth = clamp(window_depth(s.place), 0.0, 1.0);
}
