/* The atlas and the pre-warp interpolate sRGB bytes, which are decoded afterwards. */
vec3 relief_linear(vec3 srgb)
{
  return mix(srgb / 12.92, pow((srgb + 0.055) / 1.055, vec3(2.4)), step(vec3(0.04045), srgb));
}

vec3 relief_srgb(vec3 linear_color)
{
  vec3 curve = 1.055 * pow(max(linear_color, vec3(1e-6)), vec3(1.0 / 2.4)) - 0.055;
  return mix(linear_color * 12.92, curve, step(vec3(0.0031308), linear_color));
}
