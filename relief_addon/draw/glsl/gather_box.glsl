/* What a pixel shows of a target that has the payload in it. */

vec4 top_byte(uvec4 words)
{
  return vec4(ivec4(words >> 24u));
}

vec4 opaque(Taps taps)
{
  return step(taps.pseudodepth, vec4(EMPTY)) * step(vec4(DRAWN_COVERAGE), top_byte(taps.low));
}

vec4 alphas(Taps taps)
{
  vec4 opacity = (top_byte(taps.high) - NO_COVERAGE) / (FULL_COVERAGE - NO_COVERAGE);
  return max(opaque(taps), opacity * step(taps.pseudodepth, vec4(EMPTY)));
}

vec3 summed_squares(uvec4 words, vec4 weights)
{
  vec4 r = masked(words, VALUE_BITS.x), g = masked(words, VALUE_BITS.y), b = masked(words, VALUE_BITS.z);
  vec3 scale = 1.0 / vec3(VALUE_BITS);
  return vec3(dot(r * r, weights), dot(g * g, weights), dot(b * b, weights)) * (scale * scale);
}

Gathered added(Gathered sums, Taps taps, ivec4 x, ivec4 y, vec4 weights)
{
  sums.weight += dot(weights, vec4(1.0));
  sums.color += summed_squares(taps.low, weights);
  sums.normal += summed(taps.high, weights);
  if (HAS_CHANNELS || DISPLAY == DISPLAY_FACE) {
    Taps extra = fetch(extra_image, x, y);
    sums.extra_low += summed_squares(extra.low, weights);
    sums.extra_high += summed(extra.high, weights);
  }
  return sums;
}

/* Where a texel is about as large as a pixel, or larger. A solid is filtered within one surface only. */
Gathered interpolated(Gathered sums)
{
  Footprint around = bilinear(texel, TARGET_SIZE);
  Taps taps = fetch(surface_image, around.x, around.y);
  float solid = dot(around.weights, opaque(taps));
  vec4 weights = around.weights * alphas(taps);
  float covered = dot(weights, vec4(1.0));
  bool is_soft = covered - solid > 1e-5;
  float edge = edge_alpha(solid);
  sums.alpha = is_soft ? covered : edge;
  vec4 nearest = on_one_surface(taps.pseudodepth, weights);
  sums.pseudodepth = mean_pseudodepth(taps.pseudodepth, nearest);
  return added(sums, taps, around.x, around.y, is_soft ? weights : nearest);
}

/* Where a pixel holds many texels: 36 taps over its area, no two of which share a row or a column. */
Gathered averaged(Gathered sums, vec2 across, vec2 up)
{
  float most = 0.0;
  for (int k = 0; k < 9; k++) {
    vec4 i = float(k % 3) * 2.0 + vec4(0.0, 1.0, 0.0, 1.0);
    vec4 j = float(k / 3) * 2.0 + vec4(0.0, 0.0, 1.0, 1.0);
    vec4 right = (i + (j + 0.5) / 6.0) / 6.0 - 0.5;
    vec4 above = (j + (5.5 - i) / 6.0) / 6.0 - 0.5;
    ivec4 x = clamp(ivec4(texel.x + across.x * right + up.x * above + 0.5), 0, TARGET_SIZE.x - 1);
    ivec4 y = clamp(ivec4(texel.y + across.y * right + up.y * above + 0.5), 0, TARGET_SIZE.y - 1);
    Taps taps = fetch(surface_image, x, y);
    vec4 weights = alphas(taps);
    sums = added(sums, taps, x, y, weights);
    float worth = dot(weights, vec4(k == 4 ? 2.0 : 1.0));
    if (worth > most) {
      most = worth;
      sums.pseudodepth = mean_pseudodepth(taps.pseudodepth, on_one_surface(taps.pseudodepth, weights));
    }
  }
  sums.alpha = sums.weight / 36.0;
  return sums;
}

Gathered gathered(Gathered sums)
{
  if (IS_SUPERSAMPLED) {
    sums = averaged(sums, dFdx(texel), dFdy(texel));
  }
  else {
    sums = interpolated(sums);
  }
  return sums;
}
