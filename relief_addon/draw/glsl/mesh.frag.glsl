/* The source mesh. `samples` is the pixel of the triangle's first sample, and its counts along two edges. */

vec4 interpolate(sampler2D image)
{
  vec2 at = clamp(among_samples - 0.5, vec2(0.0), samples.zw - 1.0);
  vec2 f = fract(at);
  vec4 sum = vec4(0.0);
  for (int k = 0; k < 4; k++) {
    vec2 corner = vec2(float(k & 1), float(k >> 1));
    ivec2 tap = ivec2(min(floor(at) + corner, samples.zw - 1.0));
    int address = int(samples.x) + tap.y * int(samples.z) + tap.x;
    ivec2 pixel = ivec2(address % SAMPLE_WIDTH, int(samples.y) + address / SAMPLE_WIDTH);
    vec2 weight = mix(1.0 - f, f, corner);
    sum += vec4(texelFetch(image, pixel, 0).rgb, 1.0) * weight.x * weight.y * texelFetch(color_image, pixel, 0).a;
  }
  return sum;
}

void main()
{
  Surface s;
  s.place = (u.view_from_local * vec4(in_grid, 1.0)).xyz;
  vec3 flat_normal = cross(dFdx(in_grid), dFdy(in_grid));
  vec4 color = interpolate(color_image);
  if (color.a < 0.5) {
    discard;
  }
  /* The samples were taken on one side. On the other, the normal is reversed. */
  int code = int(texelFetch(normal_image, ivec2(samples.xy), 0).a * 255.0 + 0.5);
  float axis = float(code % 3);
  flat_normal *= sign(axis < 0.5 ? flat_normal.x : (axis < 1.5 ? flat_normal.y : flat_normal.z));
  vec3 to_eye = u.scales.w != 0.0 ? -s.place : vec3(0.0, 0.0, 1.0);
  float side = dot((u.view_from_normal * vec4(normalize(flat_normal), 0.0)).xyz, to_eye) < 0.0 ? -1.0 : 1.0;
  if (code / 3 == (side < 0.0 ? 1 : 2)) {
    discard;
  }
  s.color = relief_linear(color.rgb / color.a);
  s.object_normal = normalize(interpolate(normal_image).xyz / color.a * 2.0 - 1.0) * side;
  s.normal = mat3(u.view_from_normal) * s.object_normal;
  s.face = 2 * int(axis + 0.5) + (side < 0.0 ? 1 : 0);
  s.level = 0;
  s.sphere = u.sphere;
  s.rmo = DEFAULT_RMO;
  s.emissive = vec3(0.0);
  out_color = present(s, 1.0);
  gl_FragDepth = window_depth(s.place);
}
