/* What a pixel shows of a panel's target, which has only pseudodepths. The inverse warp finds the payload. */

/* Taps that lie more texels apart in the panel may have something hidden between them, such as a joint in a wall. */
#define JOINED 3.0

vec4 applied(vec4 form, Footprint taps, vec4 pseudodepths)
{
  return form.x * vec4(taps.x) + form.y * vec4(taps.y) + form.z * pseudodepths + form.w;
}

/* Between texels, the bytes themselves are interpolated, as the ray march does. */
Gathered looked_up(Gathered sums, Footprint source, float weight)
{
  Taps surface = fetch(surface_image, source.x, source.y);
  vec3 color = summed(surface.low, source.weights);
  sums.weight += weight;
  sums.color += color * color * weight;
  sums.normal += summed(surface.high, source.weights) * weight;
  if (HAS_CHANNELS || DISPLAY == DISPLAY_FACE) {
    Taps extra = fetch(extra_image, source.x, source.y);
    vec3 low = summed(extra.low, source.weights);
    sums.extra_low += low * low * weight;
    sums.extra_high += summed(extra.high, source.weights) * weight;
  }
  return sums;
}

Gathered gathered(Gathered sums)
{
  Footprint taps = bilinear(texel, TARGET_SIZE);
  vec4 pseudodepths = textureGather(depth_image, vec2(taps.x.w, taps.y.w) / vec2(TARGET_SIZE)).wzxy;
  vec4 weights = taps.weights * step(pseudodepths, vec4(EMPTY));
  sums.alpha = edge_alpha(dot(weights, vec4(1.0)));
  weights = on_one_surface(pseudodepths, weights);
  sums.pseudodepth = mean_pseudodepth(pseudodepths, weights);

  pseudodepths = mix(vec4(sums.pseudodepth), pseudodepths, greaterThan(weights, vec4(0.0)));
  vec4 scale = 1.0 / applied(to_grid_w, taps, pseudodepths);
  vec4 x = applied(to_grid_x, taps, pseudodepths) * scale;
  vec4 y = applied(to_grid_y, taps, pseudodepths) * scale;
  ivec2 size = textureSize(surface_image, 0);
  if (IS_SUPERSAMPLED) { /* each tap is worth a look of its own */
    for (int k = 0; k < 4; k++) {
      sums = looked_up(sums, bilinear(vec2(x[k], y[k]) - 0.5, size), weights[k]);
    }
    return sums;
  }
  Footprint source = bilinear(vec2(dot(x, taps.weights), dot(y, taps.weights)) - 0.5, size);
  if (any(greaterThan(max(abs(x - x.ywxz), abs(y - y.ywxz)), vec4(JOINED)))) {
    source.x = clamp(ivec4(x), 0, size.x - 1);
    source.y = clamp(ivec4(y), 0, size.y - 1);
    source.weights = weights / max(dot(weights, vec4(1.0)), 1e-9);
  }
  return looked_up(sums, source, 1.0);
}
