/* Copyright (c) Relief Textures maintainers. SPDX-License-Identifier: MIT */
/* What an engine's adapter hands to the two entries, `relief_vertex` and `relief_fragment`, and what it gets back.
 *
 * All is in view space, with the eye looking down -z. The adapter defines RELIEF_NEAR and RELIEF_FAR as 1 or 0, for the
 * levels that the asset has, and RELIEF_HAS_PANES, RELIEF_HAS_FINISH, RELIEF_HAS_GLOW and RELIEF_FINE_COLOR as true or
 * false. Any image may stand in for one that the asset lacks. docs/format.md explains the images and the numbers.
 *
 * Blender's three back ends, WebGL 2, Godot, HLSL and WGSL share this text, so it has no globals but constants, no arrays, no
 * out parameters, no struct constructors, no implicit conversions and no vectors indexed by a variable.
 */

const float RELIEF_MISS = 1e20; /* a depth beyond all others */
const float RELIEF_LEAFY = 0.015; /* the `spread` from which an asset counts as leaves */

struct ReliefAsset {
  vec3 shape; /* of the finest level's grid */
  float margin; /* in its texels, by which the box that is drawn is larger */
  float depth_step;
  vec2 levels; /* the finest and the coarsest near level */
  mat4 far_from_grid; /* in far space, the bounding sphere is the unit one, and Z is up */
  vec2 far_size; /* of the far images that are not halved */
  vec4 far_halvings; /* 1 for each that is: of the finer of colour and shape, the coarser, finish and glow */
  vec2 far_steps; /* in pixels: on which pictures start, and in which the list counts their sizes */
  float far_pixels; /* across the sphere, in their pictures */
  float handover; /* the most pixels across at which they are drawn alone */
  float spread; /* in radii: how far what one sees lies from the pictures' heights */
};

float relief_leafiness(ReliefAsset asset)
{
  return smoothstep(0.0, RELIEF_LEAFY, asset.spread);
}

struct ReliefCamera {
  mat4 projection;
  bool perspective;
  float pixel_size; /* at depth 1 */
  float near_plane; /* its depth */
  vec4 viewer; /* in a shadow map, the picture's eye and pixel size, negated if it is orthographic. Or 0 */
  bool is_flat; /* the adapter writes no depth, so that of the box or the quad counts */
};

/* An adapter hands these on, and need not look inside. The far levels alone take eight vectors. */
struct ReliefVaryings {
  vec4 place; /* smooth: the point of the box or the quad, and the radius of the bounding sphere */
  mat4 rays; /* smooth, for the far levels: the ray in three pictures; its heights there, and the mipmap */
  mat4 cells; /* flat, in three columns: where those lie, and two of their weights; how normals turn, and a seed */
  mat4 placing; /* flat, for the near levels: three rows of grid from view; the near plane, the nearest corner's depth,
                 * the far share, and in a shadow map the size of the picture's pixels there */
};

struct ReliefVertex {
  vec4 clip; /* unless it is flat, its depth only tells whether the side is drawn, so that the box is never clipped */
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
  float viewed; /* no finer level is drawn than for pixels of this size */
  float pinned; /* the near level to draw, or negative to choose one by size */
  bool smooth_outlines;
  bool casts; /* it is a shadow map's */
  bool is_core; /* it is dropped unless it is wholly covered, as `relief_part` does */
  float samples; /* of a target that cannot blend, for which alpha is dithered. Or 0 */
};

/* What a pixel shows, averaged over the part of it that is covered. */
struct ReliefSurface {
  float alpha; /* that part */
  vec3 place;
  vec3 lifted; /* where it looks its shadow up */
  vec3 color; /* linear */
  vec3 grid_normal; /* a mean, so the shorter, the more the normals differ. light.glsl lights such a mean */
  vec3 normal; /* the same in view space */
  vec4 rmo; /* roughness, metallic, occlusion and translucency */
  vec3 emissive;
  float texel; /* the size of what was sampled */
  float scatter; /* how far it may truly lie from `place` */
  int lod;
  int face;
};
