/* The atlas and the pre-warp interpolate sRGB bytes, which are decoded afterwards. */
vec3 relief_linear(vec3 srgb)
{
  return mix(srgb / 12.92, pow((srgb + 0.055) / 1.055, vec3(2.4)), step(vec3(0.04045), srgb));
}
