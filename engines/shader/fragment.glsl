/* Copyright (c) Relief Textures maintainers. SPDX-License-Identifier: MIT */
/* The fragment entry: what a pixel of an instance's box or quad shows. */

ReliefPixel relief_pixel(ReliefVaryings v, vec3 on_box, vec2 window, bool perspective, float size)
{
  ReliefPixel pixel;
  pixel.grid_from_view = transpose(mat4(v.placing[0], v.placing[1], v.placing[2], vec4(0.0, 0.0, 0.0, 1.0)));
  pixel.on_box = on_box;
  pixel.window = window;
  pixel.perspective = perspective;
  pixel.size = size;
  pixel.depths = vec2(v.placing[3].x, RELIEF_MISS);
  pixel.nearest = v.placing[3].y;
  pixel.pinned = -1.0;
  pixel.smooth_outlines = true;
  pixel.casts = false;
  pixel.samples = 0.0;
  return pixel;
}

/* How much of an instance the far levels draw. */
float relief_far_share(ReliefVaryings v)
{
  return v.placing[3].z;
}

/* Two ways of drawing one pixel, with `share` of the second. */
ReliefSurface relief_mix(ReliefSurface a, ReliefSurface b, float share)
{
  ReliefSurface s = a;
  s.alpha = mix(a.alpha, b.alpha, share);
  float weight = b.alpha * share / max(s.alpha, 1e-6);
  s.place = mix(a.place, b.place, weight);
  s.color = mix(a.color, b.color, weight);
  s.grid_normal = mix(a.grid_normal, b.grid_normal, weight);
  s.rmo = mix(a.rmo, b.rmo, weight);
  s.emissive = mix(a.emissive, b.emissive, weight);
  s.texel = mix(a.texel, b.texel, weight);
  return s;
}

/* It keeps its length, but is never zero: an engine takes its derivatives, also across pixels that show nothing. */
vec3 relief_normal_in_view(vec3 n, mat4 grid_from_view)
{
  vec3 turned = (vec4(n + 1e-6, 0.0) * grid_from_view).xyz;
  return turned * sqrt(clamp(dot(n, n), 1e-6, 1.0) / max(dot(turned, turned), 1e-30));
}

/* For a target with `samples` in each pixel that cannot blend: the share of them to cover, right on average.
 * `seed` must differ between instances, and turns the pattern, or two that overlap would cover the same pixels. */
float relief_dithered(float alpha, float samples, vec2 window, float seed)
{
  int turn = int(fract(seed) * 8.0);
  vec2 turned = ((turn & 1) == 0 ? window : window.yx) * vec2((turn & 2) == 0 ? 1.0 : -1.0, 1.0);
  float chance = fract(relief_noise(turned + 4096.0) * float(1 + (turn >> 2)) + seed * 8.0);
  return floor(alpha * samples + 0.002 + 0.996 * chance) / samples;
}

ReliefSurface relief_fragment(sampler2D index_map, sampler2D shape_map, sampler2D color_map, sampler2D normal_map,
                              sampler2D finish_map, sampler2D glow_map, sampler2D far_color_map, sampler2D far_shape_map,
                              sampler2D far_finish_map, sampler2D far_glow_map,
                              ReliefAsset asset, ReliefVaryings v, ReliefPixel pixel)
{
  ReliefSurface s = relief_nothing();
#if RELIEF_NEAR
  if (relief_far_share(v) < 1.0) {
    s = relief_trace(index_map, shape_map, color_map, normal_map, finish_map, glow_map, asset, pixel);
  }
#endif
#if RELIEF_FAR
  if (relief_far_share(v) > 0.0) {
    ReliefSurface warped = relief_warp(far_color_map, far_shape_map, far_finish_map, far_glow_map, asset, v, pixel);
    s = relief_mix(s, warped, relief_far_share(v));
  }
#endif
  s.normal = relief_normal_in_view(s.grid_normal, pixel.grid_from_view);
  if (pixel.casts) { /* a shadow map's pixels may be larger than the coarsest texels */
    float footprint = pixel.size * (pixel.perspective ? -s.place.z : 1.0);
    s.place += normalize(relief_ahead(pixel.on_box, pixel.perspective)) * (RELIEF_SHADOW_BIAS * max(s.texel, footprint));
  }
  if (pixel.casts || pixel.samples > 0.0) {
    s.alpha = relief_dithered(s.alpha, pixel.casts ? 1.0 : pixel.samples, pixel.window, v.placing[3].w);
  }
  return s;
}

/* Just off a surface, where it looks up its shadow. */
vec3 relief_lifted(ReliefSurface s)
{
  return s.place + normalize(s.normal) * (RELIEF_SHADOW_BIAS * s.texel);
}
