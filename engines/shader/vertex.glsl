/* Copyright (c) Relief Textures maintainers. SPDX-License-Identifier: MIT */
/* The vertex entry. An instance is a box, of which one side becomes a quad once the far levels draw it alone. */

/* The near levels have taken over at this many times the size of the handover. */
const float RELIEF_HANDOVER = 1.3;
/* Bilinear filtering blurs more than a pixel's own area does, so a finer mipmap is the truer one. */
const float RELIEF_MIP_BIAS = -0.5;
const float RELIEF_COARSEST_MIP = 5.0;

/* The depth of the nearest corner of the box from `low` to `high`. */
float relief_nearest(mat4 view_from_grid, vec3 low, vec3 high)
{
  vec3 rise = vec3(view_from_grid[0].z, view_from_grid[1].z, view_from_grid[2].z);
  return -view_from_grid[3].z - dot(max(rise * low, rise * high), vec3(1.0));
}

/* How many pixels across the bounding sphere looks. */
float relief_pixels_across(mat4 view_from_far, ReliefCamera camera)
{
  float radius = max(max(length(view_from_far[0].xyz), length(view_from_far[1].xyz)), length(view_from_far[2].xyz));
  float own = camera.pixel_size * (camera.perspective ? -view_from_far[3].z : 1.0);
  float viewers = camera.viewer.w * distance(view_from_far[3].xyz, camera.viewer.xyz);
  return 2.0 * radius / max(camera.viewer.w > 0.0 ? viewers : own, 1e-12);
}

/* The least corner of a picture and the greatest one negated, along the first two of `axes`, in its pixels. */
vec4 relief_extent(vec4 angles, vec4 place, mat3 axes)
{
  mat3 own = relief_axes(angles);
  vec2 right = (own[0] * axes).xy;
  vec2 up = (own[1] * axes).xy;
  vec2 half_size = fract(place.xy) * 128.0;
  vec2 middle = right * (place.z + half_size.x) + up * (place.w + half_size.y);
  vec2 reach = abs(right) * half_size.x + abs(up) * half_size.y;
  return vec4(middle - reach, -middle - reach);
}

/* A corner of the quad, in far space. It faces the eye, and is no larger than the pictures. */
vec3 relief_quad_corner(ReliefAsset asset, ReliefVaryings v, vec2 bearing, float distance_to_eye, vec2 corner)
{
  mat3 axes = relief_axes(relief_angles(bearing.x, bearing.y));
  vec4 extent = min(relief_extent(v.angles[0], v.places[0], axes), relief_extent(v.angles[1], v.places[1], axes));
  extent = min(extent, relief_extent(v.angles[2], v.places[2], axes));
  /* Filtering spreads an outline by a mipmap's pixel, and perspective enlarges the nearer half. */
  extent -= exp2(v.angles[3].w) + asset.far_pixels * 0.25 / max(distance_to_eye - 1.0, 1.0);
  return axes * vec3(mix(extent.xy, -extent.zw, corner) * (2.0 / asset.far_pixels), 0.0);
}

/* `corner` is the box's, from 0 to 1, and `side` is that side's outward normal in the grid. `far_share` is how much of
 * the instance the far levels draw, or negative to go by its size. `seed` should differ between instances. */
ReliefVertex relief_vertex(sampler2D list_map, ReliefAsset asset, ReliefCamera camera, mat4 view_from_grid,
                           float far_share, float seed, vec3 corner, vec3 side)
{
  mat4 grid_from_view = inverse(view_from_grid);
  vec3 low = vec3(-asset.margin);
  vec3 high = asset.shape + asset.margin;
  ReliefVertex made;
  made.place = (view_from_grid * vec4(mix(low, high, corner), 1.0)).xyz;
  made.varyings.placing = made.varyings.angles = made.varyings.places = transpose(grid_from_view);
  /* The front sides move most like the surface, which motion vectors need. The others let the eye enter the box.
   * Unlike culling by winding, this holds for mirrored instances. */
  bool is_front = dot(side, (grid_from_view * vec4(camera.perspective ? -made.place : vec3(0.0, 0.0, 1.0), 0.0)).xyz) > 0.0;
  bool is_drawn = is_front == (!camera.perspective || relief_nearest(view_from_grid, low, high) > camera.near_plane);
  float share = 0.0;
#if RELIEF_FAR
  mat4 far_from_view = asset.far_from_grid * grid_from_view;
  mat4 view_from_far = inverse(far_from_view);
  float across = relief_pixels_across(view_from_far, camera);
  share = far_share < 0.0 ? 1.0 - smoothstep(asset.handover, RELIEF_HANDOVER * asset.handover, across) : far_share;
  share = RELIEF_NEAR == 0 ? 1.0 : share;
  is_drawn = share == 1.0 ? side.z > 0.5 : is_drawn;
  if (share > 0.0 && (is_drawn || side.z > 0.5)) {
    vec3 eye = camera.perspective ? far_from_view[3].xyz : 1e6 * normalize(far_from_view[2].xyz);
    vec2 bearing = vec2(atan(eye.y, abs(eye.x) < 1e-9 ? 1e-9 : eye.x), atan(eye.z, length(eye.xy) + 1e-9));
    float mip = clamp(log2(asset.far_pixels / across) + RELIEF_MIP_BIAS, 0.0, RELIEF_COARSEST_MIP);
    made.varyings = relief_choose(list_map, made.varyings, bearing, mip);
    vec3 on_quad = relief_quad_corner(asset, made.varyings, bearing, length(eye), corner.xy);
    made.place = share == 1.0 ? (view_from_far * vec4(on_quad, 1.0)).xyz : made.place;
  }
#endif
  made.varyings.placing[3] = vec4(camera.near_plane, relief_nearest(view_from_grid, vec3(0.0), asset.shape), share, seed);
  made.clip = camera.projection * vec4(made.place, 1.0);
  /* A side that is not drawn keeps its place on screen, from which the next frame's motion is measured. */
  made.clip.z = is_drawn ? 0.5 * made.clip.w : 2.0 * abs(made.clip.w) + 1.0;
  return made;
}
