/* Copyright (c) Relief Textures maintainers. SPDX-License-Identifier: MIT */
/* The fragment entry: what a pixel of an instance's box or quad shows. */

/* A solid's caster is moved this many texels from the light, and its receiver as far off its surface. */
const float RELIEF_SHADOW_BIAS = 1.5;
/* Leaves lie all round the one sheet that a picture has of them. So in a shadow map they are scattered from `DEPTH`
 * behind it to `DEPTH - RANGE - TAIL`, with ever fewer towards the light, which thus fades as it goes into a crown. A
 * receiver is lifted towards the eye, since what is seen from where the light is, is lit. These are in `scatter`s, and
 * were fitted to three trees' own shadows. */
const float RELIEF_CASTER_DEPTH = 3.8;
const float RELIEF_CASTER_RANGE = 3.0;
const float RELIEF_CASTER_TAIL = 17.0;
const float RELIEF_RECEIVER_LIFT = 0.8;
/* A coarse shadow map lets more light in among a mesh's leaves, and a coarse mipmap is too smooth to shade itself. So
 * leaves cast from this many of the map's pixels deeper, and from this many texels less deep. */
const float RELIEF_CASTER_LEAK = 2.2;
const float RELIEF_CASTER_RISE = 0.25;
const float RELIEF_HIDING_LOSS = 0.22; /* for each `scatter` of a texel's size */
const float RELIEF_LEAF_BIAS = 0.05; /* the share of a solid's bias that is left for leaves */
/* What is covered this much counts as wholly covered, and is drawn with the opaque things. */
const float RELIEF_CORE = 0.97;

ReliefPixel relief_pixel(ReliefVaryings v, vec2 window, bool perspective, float size)
{
  ReliefPixel pixel;
  pixel.grid_from_view = transpose(mat4(v.placing[0], v.placing[1], v.placing[2], vec4(0.0, 0.0, 0.0, 1.0)));
  pixel.on_box = v.place.xyz;
  pixel.window = window;
  pixel.perspective = perspective;
  pixel.size = size;
  pixel.depths = vec2(v.placing[3].x, RELIEF_MISS);
  pixel.nearest = v.placing[3].y;
  pixel.viewed = v.placing[3].w;
  pixel.pinned = -1.0;
  pixel.smooth_outlines = true;
  pixel.casts = false;
  pixel.is_core = false;
  pixel.samples = 0.0;
  return pixel;
}

/* How much of an instance the far levels draw. */
float relief_far_share(ReliefVaryings v)
{
  return RELIEF_NEAR == 0 ? 1.0 : v.placing[3].z;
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
  s.normal = mix(a.normal, b.normal, weight);
  s.rmo = mix(a.rmo, b.rmo, weight);
  s.emissive = mix(a.emissive, b.emissive, weight);
  s.texel = mix(a.texel, b.texel, weight);
  s.scatter = mix(a.scatter, b.scatter, weight);
  return s;
}

/* From 0 to 1. `seed` must differ between instances, and turns the pattern, or two that overlap would cover the same pixels. */
float relief_chance(vec2 window, float seed)
{
  int turn = int(fract(seed) * 8.0);
  vec2 turned = ((turn & 1) == 0 ? window : window.yx) * vec2((turn & 2) == 0 ? 1.0 : -1.0, 1.0);
  return 0.002 + 0.996 * fract(relief_noise(turned + 4096.0) * float(1 + (turn >> 2)) + seed * 8.0);
}

/* For a target with `samples` in each pixel that cannot blend: the share of them to cover, right on average. */
float relief_dithered(float alpha, float samples, vec2 window, float seed)
{
  return floor(alpha * samples + 1.0 - relief_chance(window, seed)) / samples;
}

/* How far leaves hide their own shadows, for `relief_opposed`. A coarse mipmap has fewer shadows left to hide. */
float relief_hiding(ReliefAsset asset, ReliefVaryings v, ReliefSurface s)
{
  return relief_leafiness(asset) * relief_far_share(v) * max(1.0 - RELIEF_HIDING_LOSS * s.texel / max(s.scatter, 1e-12), 0.0);
}

/* The share of `RELIEF_SHADOW_BIAS` that an asset needs. Leaves hide a surface's errors, and would be lit too deeply. */
float relief_solidity(ReliefAsset asset)
{
  return mix(1.0, RELIEF_LEAF_BIAS, relief_leafiness(asset));
}

/* What a shadow map holds of a surface. `chance` decides both whether it is there, and how deep. */
ReliefSurface relief_caster(ReliefSurface given, ReliefAsset asset, ReliefPixel pixel, float chance)
{
  float footprint = pixel.size * (pixel.perspective ? -given.place.z : 1.0); /* which may be larger than any texel */
  float bias = RELIEF_SHADOW_BIAS * relief_solidity(asset) * max(given.texel, footprint);
  bias += relief_leafiness(asset) * (RELIEF_CASTER_LEAK * footprint - RELIEF_CASTER_RISE * given.texel);
  float early = 1.0 - min(chance / max(given.alpha, 1e-6), 1.0);
  float depth = RELIEF_CASTER_DEPTH - early * (RELIEF_CASTER_RANGE + early * RELIEF_CASTER_TAIL);
  ReliefSurface s = given;
  s.place += relief_onward(pixel) * (bias + given.scatter * depth);
  s.alpha = step(chance, given.alpha);
  return s;
}

ReliefSurface relief_fragment(sampler2D index_map, sampler2D shape_map, sampler2D color_map, sampler2D normal_map,
                              sampler2D finish_map, sampler2D glow_map, sampler2D far_fine_map, sampler2D far_coarse_map,
                              sampler2D far_finish_map, sampler2D far_glow_map,
                              ReliefAsset asset, ReliefVaryings v, ReliefPixel pixel)
{
  float chance = relief_chance(pixel.window, v.cells[2].w);
  /* The mean of two depths would be that of nothing, so a shadow map takes one or the other. */
  float share = pixel.casts ? step(0.001 + 0.998 * relief_noise(pixel.window.yx), relief_far_share(v)) : relief_far_share(v);
  ReliefSurface s = relief_nothing();
#if RELIEF_NEAR
  if (share < 1.0) {
    s = relief_trace(index_map, shape_map, color_map, normal_map, finish_map, glow_map, asset, pixel, chance);
    s.normal = (vec4(s.grid_normal + 1e-6, 0.0) * pixel.grid_from_view).xyz;
    s.normal *= inversesqrt(dot(s.normal, s.normal) + 1e-30) * length(s.grid_normal + 1e-6);
  }
#endif
#if RELIEF_FAR
  if (RELIEF_NEAR == 0 || share > 0.0) {
    float least = share < 1.0 ? 0.0 : (pixel.casts ? chance : float(pixel.is_core) * RELIEF_CORE);
    ReliefSurface warped = relief_warp(far_fine_map, far_coarse_map, far_finish_map, far_glow_map, asset, v, pixel, least);
    s = relief_mix(s, warped, RELIEF_NEAR == 0 ? 1.0 : share);
  }
#endif
  /* It keeps its length, but is never zero: an engine takes its derivatives, also across pixels that show nothing. */
  s.normal = normalize(s.normal + 1e-9) * sqrt(clamp(dot(s.grid_normal, s.grid_normal), 1e-6, 1.0));
  s.lifted = s.place + normalize(s.normal) * (RELIEF_SHADOW_BIAS * relief_solidity(asset) * s.texel);
  s.lifted -= relief_onward(pixel) * (RELIEF_RECEIVER_LIFT * s.scatter);
  if (pixel.casts) {
    s = relief_caster(s, asset, pixel, chance);
  }
  else if (pixel.samples > 0.0) {
    s.alpha = floor(s.alpha * pixel.samples + 1.0 - chance) / pixel.samples;
  }
  return s;
}

/* An object can be drawn twice: its core with the opaque things, and then its fringe blended, without writing depth.
 * No order then shows a halo. This gives the alpha for one of those, and 0 where a pixel is left to the other. They
 * overlap a little, in case the two compilations differ in the last bit. */
float relief_part(float alpha, bool is_core)
{
  float raised = min(alpha + (1.0 - RELIEF_CORE) * smoothstep(3.0 * RELIEF_CORE - 2.0, RELIEF_CORE, alpha), 1.0);
  return is_core ? step(RELIEF_CORE, alpha) : raised * step(alpha, RELIEF_CORE + 0.002);
}
