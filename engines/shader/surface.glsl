/* Copyright (c) Relief Textures maintainers. SPDX-License-Identifier: MIT */
/* What the near and the far levels share: a pixel's ray, and sums of what it meets. */

/* The point that stands for a pixel on the plane at depth 1. Its derivative down the screen is the pixel's size. */
vec2 relief_on_screen(vec3 on_box, bool perspective)
{
  return perspective ? on_box.xy / -on_box.z : on_box.xy;
}

/* The direction of a pixel's ray, with a depth of 1. */
vec3 relief_ahead(vec3 on_box, bool perspective)
{
  return vec3(perspective ? relief_on_screen(on_box, true) : vec2(0.0), -1.0);
}

/* The same, of unit length. */
vec3 relief_onward(ReliefPixel pixel)
{
  return pixel.perspective ? normalize(pixel.on_box) : vec3(0.0, 0.0, -1.0);
}

ReliefSurface relief_nothing()
{
  ReliefSurface s;
  s.alpha = s.texel = s.scatter = 0.0;
  s.place = s.lifted = s.color = s.grid_normal = s.normal = s.emissive = vec3(0.0);
  s.rmo = vec4(0.0);
  s.lod = s.face = 0;
  return s;
}

/* From sums that are weighted by coverage, to their means. */
ReliefSurface relief_means(ReliefSurface sums)
{
  ReliefSurface s = sums;
  float scale = 1.0 / max(sums.alpha, 1e-6);
  s.color *= scale;
  s.grid_normal *= scale;
  s.rmo = RELIEF_HAS_FINISH ? sums.rmo * scale : vec4(1.0, 1.0, 1.0, 0.0);
  s.emissive *= scale;
  return s;
}
