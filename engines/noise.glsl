/* From 0 to 1, and unlike that of the pixels around (Jimenez 2014). */
float relief_noise(vec2 pixel)
{
  return fract(52.9829189 * fract(dot(floor(pixel), vec2(0.06711056, 0.00583715))));
}
