/* Copyright (c) Relief Textures maintainers. SPDX-License-Identifier: MIT */
/* A far image at a place in pixels of its finest mipmap. Blender, whose textures have no filter, has its own. */
vec4 relief_filtered(sampler2D map, vec2 place, float mip, vec2 size)
{
  return textureLod(map, place / size, mip);
}

/* The same, where a first guess will do. */
vec4 relief_roughly(sampler2D map, vec2 place, float mip, vec2 size)
{
  return textureLod(map, place / size, mip);
}
