/* Copyright (c) Relief Textures maintainers. SPDX-License-Identifier: MIT */
/* A far image at a place from 0 to 1. Blender, whose textures have no filter, has its own. */
vec4 relief_filtered(sampler2D map, vec2 place, float mip)
{
  return textureLod(map, place, mip);
}

/* The same, where a first guess will do. */
vec4 relief_roughly(sampler2D map, vec2 place, float mip)
{
  return textureLod(map, place, mip);
}
