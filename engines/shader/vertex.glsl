/* Copyright (c) Relief Textures maintainers. SPDX-License-Identifier: MIT */
/* The vertex entry. An instance is a box, of which one side becomes a quad once the far levels draw it alone. */

/* The near levels have taken over at this many times the size of the handover. */
const float RELIEF_HANDOVER = 1.3;
/* Bilinear filtering blurs more than a pixel's own area does, so a finer mipmap is the truer one. */
const float RELIEF_MIP_BIAS = -0.5;
/* In radii. From closer by, the pictures would be warped too far, so they keep the perspective that they have here. */
const float RELIEF_CLOSEST_EYE = 3.0;
/* Pixels across. In any coarser mipmap a crown is too flat to shadow itself. */
const float RELIEF_LEAST_CASTER = 32.0;

/* The depth of the nearest corner of the box from `low` to `high`. */
float relief_nearest(mat4 view_from_grid, vec3 low, vec3 high)
{
  vec3 rise = vec3(view_from_grid[0].z, view_from_grid[1].z, view_from_grid[2].z);
  return -view_from_grid[3].z - dot(max(rise * low, rise * high), vec3(1.0));
}

/* In a shadow map: the size of the picture's pixels at a point. */
float relief_viewed(ReliefCamera camera, vec3 spot)
{
  return camera.viewer.w > 0.0 ? camera.viewer.w * distance(spot, camera.viewer.xyz) : -camera.viewer.w;
}

/* How many pixels across the bounding sphere looks. A shadow is drawn as coarsely as the picture of its object. */
float relief_pixels_across(mat4 view_from_far, ReliefCamera camera)
{
  float radius = max(max(length(view_from_far[0].xyz), length(view_from_far[1].xyz)), length(view_from_far[2].xyz));
  float own = camera.pixel_size * (camera.perspective ? -view_from_far[3].z : 1.0);
  return 2.0 * radius / max(camera.viewer.w == 0.0 ? own : relief_viewed(camera, view_from_far[3].xyz), 1e-12);
}

/* The least corner of a picture and the greatest one negated, along the first two of `axes`, in its pixels. */
vec4 relief_extent(ReliefPicture picture, mat3 axes)
{
  mat3 own = relief_axes(picture.angles);
  vec2 right = (own[0] * axes).xy;
  vec2 up = (own[1] * axes).xy;
  vec2 half_size = 0.5 * picture.size;
  vec2 middle = right * (picture.offset.x + half_size.x) + up * (picture.offset.y + half_size.y);
  vec2 reach = abs(right) * half_size.x + abs(up) * half_size.y;
  return vec4(middle - reach, -middle - reach);
}

/* A corner of the quad, in far space. It faces the eye, and is no larger than the pictures. */
vec3 relief_quad_corner(ReliefAsset asset, ReliefChoice chosen, vec2 bearing, float distance_to_eye, float mip, vec2 corner)
{
  mat3 axes = relief_axes(relief_angles(bearing.x, bearing.y));
  vec4 extent = min(min(relief_extent(chosen.a, axes), relief_extent(chosen.b, axes)), relief_extent(chosen.c, axes));
  /* Filtering spreads an outline by a mipmap's pixel, and perspective enlarges the nearer half. */
  extent -= exp2(max(mip, 0.0)) + asset.far_pixels * 0.25 / (distance_to_eye - 1.0);
  return axes * vec3(mix(extent.xy, -extent.zw, corner) * (2.0 / asset.far_pixels), 0.0);
}

/* As `relief_add_picture` takes it. Across a quad, that is close enough to linear. */
vec4 relief_ray_in(ReliefPicture picture, ReliefAsset asset, vec3 spot, vec3 to_eye)
{
  mat3 axes = relief_axes(picture.angles);
  vec3 d = normalize(to_eye) * axes;
  return vec4((spot * axes).xy, d.xy / max(d.z, 0.2)) * (0.5 * asset.far_pixels) + vec4(picture.corner - picture.offset, 0.0, 0.0);
}

vec2 relief_cell_of(ReliefPicture picture, ReliefAsset asset)
{
  return picture.corner + ceil(picture.size / asset.far_steps.x) * (asset.far_steps.x / RELIEF_CELL_SIZES);
}

/* The rows of a matrix that turns normals, each as three bytes in one number. */
vec3 relief_packed(mat4 rows)
{
  vec3 sizes = vec3(length(rows[0].xyz), length(rows[1].xyz), length(rows[2].xyz));
  float scale = 127.0 / max(max(sizes.x, sizes.y), sizes.z);
  vec3 shifts = vec3(65536.0, 256.0, 1.0);
  return vec3(dot(floor(rows[0].xyz * scale + 128.5), shifts), dot(floor(rows[1].xyz * scale + 128.5), shifts),
              dot(floor(rows[2].xyz * scale + 128.5), shifts));
}

/* One sees most of the leaves that face one, so a picture's normals lean towards its own viewpoint. Left so, a crown that
 * is lit from the side would brighten and darken as the eye passes from one viewpoint to the next. This turns the first
 * three columns by the small angle from where the pictures were `taken` to the `eye`. All are in view space. */
mat4 relief_turned(mat4 normals, vec3 taken, vec3 eye)
{
  vec3 axis = cross(normalize(taken), normalize(eye));
  return normals + mat4(vec4(cross(axis, normals[0].xyz), 0.0), vec4(cross(axis, normals[1].xyz), 0.0),
                        vec4(cross(axis, normals[2].xyz), 0.0), vec4(0.0));
}

/* Adds what the far levels need at the point `given.place`. If they draw alone, that moves onto the quad: to `corner`,
 * or if that is negative, along its ray. */
ReliefVaryings relief_aimed(sampler2D list_map, ReliefAsset asset, ReliefVaryings given, mat4 far_from_view,
                            mat4 view_from_far, bool perspective, float across, vec2 corner)
{
  vec3 eye = perspective ? far_from_view[3].xyz : 1e6 * normalize(far_from_view[2].xyz);
  vec2 bearing = vec2(atan(eye.y, abs(eye.x) < 1e-9 ? 1e-9 : eye.x), atan(eye.z, length(eye.xy) + 1e-9));
  float mip = clamp(log2(asset.far_pixels / across) + RELIEF_MIP_BIAS, -4.0, log2(asset.far_steps.x) + 1.0);
  ReliefChoice chosen = relief_choose(list_map, asset.far_steps, bearing);
  ReliefVaryings v = given;
  vec3 spot = (far_from_view * vec4(given.place.xyz, 1.0)).xyz;
  vec3 to_eye = perspective ? normalize(eye - spot) : normalize(eye);
  float closeness = given.placing[3].z == 1.0 ? min(length(eye) / RELIEF_CLOSEST_EYE + 1e-6, 1.0) : 1.0;
  if (given.placing[3].z == 1.0) {
    vec3 on_ray = spot - to_eye * (dot(spot, eye) / max(dot(to_eye, eye), 1e-6));
    spot = corner.x < 0.0 ? on_ray : relief_quad_corner(asset, chosen, bearing, length(eye) / closeness, mip, corner);
    to_eye = eye / closeness - spot;
  }
  v.place = vec4((view_from_far * vec4(spot, 1.0)).xyz, closeness * length((view_from_far * vec4(normalize(to_eye), 0.0)).xyz));
  mat3 viewpoints = mat3(relief_axes(chosen.a.angles)[2], relief_axes(chosen.b.angles)[2], relief_axes(chosen.c.angles)[2]);
  vec3 taken = mix(normalize(eye), viewpoints * chosen.weights, relief_leafiness(asset));
  mat4 normals = relief_turned(given.placing, (view_from_far * vec4(taken, 0.0)).xyz, (view_from_far * vec4(eye, 0.0)).xyz);
  v.rays = mat4(relief_ray_in(chosen.a, asset, spot, to_eye), relief_ray_in(chosen.b, asset, spot, to_eye),
                relief_ray_in(chosen.c, asset, spot, to_eye), vec4(spot * viewpoints, mip));
  v.cells[0] = vec4(relief_cell_of(chosen.a, asset), relief_cell_of(chosen.b, asset));
  v.cells[1] = vec4(relief_cell_of(chosen.c, asset), chosen.weights.xy);
  v.cells[2] = vec4(relief_packed(normals), given.cells[2].w);
  return v;
}

/* `corner` is the box's, from 0 to 1, and `side` is that side's outward normal in the grid. An adapter that calls this
 * for each pixel gives its point of the box, and no side. `far_share` is how much of the instance the far levels draw,
 * or negative to go by its size. `seed` should differ between instances. */
ReliefVertex relief_vertex(sampler2D list_map, ReliefAsset asset, ReliefCamera camera, mat4 view_from_grid,
                           float far_share, float seed, vec3 corner, vec3 side)
{
  mat4 grid_from_view = inverse(view_from_grid);
  vec3 low = vec3(-asset.margin);
  vec3 high = asset.shape + asset.margin;
  ReliefVaryings v;
  v.place = view_from_grid * vec4(mix(low, high, corner), 1.0);
  v.placing = v.rays = v.cells = transpose(grid_from_view);
  v.cells[2] = vec4(seed);
  /* The picture chooses its level by the box's nearest corner. A shadow goes by a point half way from the centre. */
  float viewed = relief_viewed(camera, (view_from_grid * vec4(0.5 * asset.shape, 1.0)).xyz);
  viewed -= max(camera.viewer.w, 0.0) * length((view_from_grid * vec4(0.5 * asset.shape, 0.0)).xyz) * 0.5;
  v.placing[3] = vec4(camera.near_plane, relief_nearest(view_from_grid, vec3(0.0), asset.shape), 0.0, viewed);
  /* The front sides move most like the surface, which motion vectors need. The others let the eye enter the box.
   * Unlike culling by winding, this holds for mirrored instances. */
  bool is_front = dot(side, (grid_from_view * vec4(camera.perspective ? -v.place.xyz : vec3(0.0, 0.0, 1.0), 0.0)).xyz) > 0.0;
  bool is_drawn = is_front == (!camera.perspective || relief_nearest(view_from_grid, low, high) > camera.near_plane);
#if RELIEF_FAR
  mat4 far_from_view = asset.far_from_grid * grid_from_view;
  mat4 view_from_far = inverse(far_from_view);
  float across = relief_pixels_across(view_from_far, camera);
  float share = far_share < 0.0 ? 1.0 - smoothstep(asset.handover, RELIEF_HANDOVER * asset.handover, across) : far_share;
  v.placing[3].z = RELIEF_NEAR == 0 ? 1.0 : share;
  is_drawn = v.placing[3].z == 1.0 ? side.z > 0.5 : is_drawn;
  bool is_pixel = dot(side, side) == 0.0;
  if (v.placing[3].z > 0.0 && (is_drawn || is_pixel)) {
    across = max(across, camera.viewer.w == 0.0 ? 0.0 : RELIEF_LEAST_CASTER);
    v = relief_aimed(list_map, asset, v, far_from_view, view_from_far, camera.perspective, across, is_pixel ? vec2(-1.0) : corner.xy);
  }
#endif
  ReliefVertex made;
  made.varyings = v;
  made.clip = camera.projection * vec4(v.place.xyz, 1.0);
  /* A side that is not drawn keeps its place on screen, from which the next frame's motion is measured. It is
   * clipped below the least depth, since Godot's sun pulls in all that lies beyond the greatest. */
  made.clip.z = is_drawn ? (camera.is_flat ? made.clip.z : 0.5 * made.clip.w) : -2.0 * abs(made.clip.w) - 1.0;
  return made;
}
