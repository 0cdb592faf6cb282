/* Copyright (c) Relief Textures maintainers. SPDX-License-Identifier: MIT */
/* What an engine's adapter hands to the two entries, `relief_vertex` and `relief_fragment`, and what it gets back.
 *
 * All is in view space, with the eye looking down -z. The adapter defines RELIEF_NEAR and RELIEF_FAR as 1 or 0, for the
 * levels that the asset has, and RELIEF_HAS_PANES, RELIEF_HAS_FINISH and RELIEF_HAS_GLOW as true or false. Any image may
 * stand in for one that the asset lacks. docs/format.md explains the images and the numbers.
 *
 * Blender's three back ends, WebGL 2, Godot and HLSL share this text, so it has no globals but constants, no arrays, no
 * out parameters, no struct constructors, no implicit conversions and no vectors indexed by a variable.
 */

struct ReliefAsset {
  vec3 shape; /* of the finest level's grid */
  float margin; /* in its texels, by which the box that is drawn is larger */
  float depth_step;
  vec2 levels; /* the finest and the coarsest near level */
  mat4 far_from_grid; /* in far space, the bounding sphere is the unit one, and Z is up */
  vec2 far_size; /* of the far images */
  float far_pixels; /* across the sphere, in their pictures */
  float handover; /* the most pixels across at which they are drawn alone */
  float color_scale;
};

struct ReliefCamera {
  mat4 projection;
  bool perspective;
  float pixel_size; /* at depth 1 */
  float near_plane; /* its depth */
  vec4 viewer; /* in a shadow map, the picture's eye and pixel size, which then tell an instance's size. Or 0 */
};

/* What an instance's pixels share. An adapter hands it on flat, and need not look inside. */
struct ReliefVaryings {
  mat4 placing; /* three rows of grid from view; and the near plane, the nearest corner's depth, the far share, a seed */
  mat4 angles; /* of three pictures, as in ReliefPicture; and their weights, with the mipmap */
  mat4 places; /* of the same. The last column is not used */
};

struct ReliefVertex {
  vec3 place;
  vec4 clip; /* its depth only tells whether the side is drawn: the box is never clipped, though what is in it may be */
  ReliefVaryings varyings;
};

/* `relief_pixel` makes one, with defaults that an adapter may then change. */
struct ReliefPixel {
  mat4 grid_from_view;
  vec3 on_box; /* any point of the pixel's ray */
  vec2 window; /* the pixel's coordinates */
  bool perspective;
  float size; /* at depth 1 */
  vec2 depths; /* between which the ray may hit */
  float nearest; /* the depth of the box's nearest corner */
  float pinned; /* the near level to draw, or negative to choose one by size */
  bool smooth_outlines;
  bool casts; /* it is a shadow map's */
  float samples; /* of a target that cannot blend, for which alpha is dithered. Or 0 */
};

/* What a pixel shows, averaged over the part of it that is covered. */
struct ReliefSurface {
  float alpha; /* that part */
  vec3 place;
  vec3 color; /* linear */
  vec3 grid_normal; /* a mean, so the shorter, the more the normals differ. light.glsl lights such a mean */
  vec3 normal; /* the same in view space */
  vec4 rmo; /* roughness, metallic, occlusion and translucency */
  vec3 emissive;
  float texel; /* the size of what was sampled */
  int lod;
  int face;
};
