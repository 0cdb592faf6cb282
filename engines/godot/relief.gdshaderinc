/* Copyright (c) Relief Textures maintainers. SPDX-License-Identifier: MIT */
// Relief Textures for Godot 4.6 and later. It draws a relief in the BoxMesh that came with it.
render_mode cull_disabled;

@DEFINES@

#if CURRENT_RENDERER == RENDERER_COMPATIBILITY && RELIEF_NEAR && RELIEF_SAMPLERS > 7
// Of the 16 texture units that OpenGL promises, this renderer keeps the upper nine. The near levels reach every size.
#undef RELIEF_FAR
#define RELIEF_FAR 0
#undef RELIEF_LIST
#define RELIEF_LIST index_image
#undef RELIEF_IMAGES
#define RELIEF_IMAGES RELIEF_NEAR_IMAGES
#endif

// An object has three materials, whose shaders each define RELIEF_PASS and RELIEF_FLAT, and include this. The core is
// opaque, and the fringe is blended round it, so coverage is right in any order, as a MultiMesh needs. The third only casts
// shadows, for which it writes depth even where the other two are flat.
#define RELIEF_CORE_PASS 0
#define RELIEF_FRINGE_PASS 1
#define RELIEF_SHADOW_PASS 2

#if RELIEF_PASS == RELIEF_SHADOW_PASS
render_mode unshaded;
#endif

#if CURRENT_RENDERER == RENDERER_COMPATIBILITY && !RELIEF_BLENDS
// This renderer looks shadows up for each vertex, and the box of a room or a panel lies behind what is seen.
render_mode shadows_disabled;
#endif

@SHADER@
@STEPS@
@PARABOLOID@

// Forward+ and Mobile put a uniform in place of any parameter or local of the same name, so none may share one.
group_uniforms Surface;
uniform vec3 tint : source_color = vec3(1.0);
uniform float roughness : hint_range(0.0, 1.0) = 1.0;
uniform float metallic : hint_range(0.0, 1.0) = 0.0;
uniform float glow = 0.0;
uniform bool unlit = false;
/** The level of the pyramid to draw. -1 chooses one by size on screen. */
uniform int level : hint_range(-1, 12) = -1;
/** Whether the far levels take over when it is small on screen, even though a level is given. */
uniform bool hands_over = false;
/** In the Compatibility renderer: whether the near levels shadow themselves from directional lights, at a second search. */
uniform bool self_shadows = true;
/** Opaque suits temporal anti-aliasing. Blended is missing from the depth texture. */
uniform int edges : hint_enum("Core and Fringe", "Opaque", "Blended") = 0;
/** Without it, a running game draws faster, but a relief meets the ground and its neighbours as a flat card does. */
uniform bool pixel_depth = true;

@RANGES@
uniform mat4 model_from_grid;
@UNIFORMS@

// Godot's default shadow biases let the light farther in among a mesh's leaves. In `scatter`s, as fitted to that.
const float DEEPER = 2.4;

// Godot keeps 15 varyings for itself, and phones have 28. So the fade goes in UV2, and light() is told of the normals'
// spread, of the translucency and of `relief_hiding` in BACKLIGHT.
varying vec4 of_place;
varying flat vec4 cells_c;
#if RELIEF_FAR
varying flat vec4 cells_a;
varying flat vec4 cells_b;
varying mat4 of_rays;
#endif
#if RELIEF_NEAR
varying flat mat4 of_placing;
#if CURRENT_RENDERER == RENDERER_COMPATIBILITY
varying vec4 off_surface; // from fragment() to light(): a grid point just off the surface, and its level
#endif
#endif

@ASSET@

// The Compatibility renderer takes colours in sRGB, and the others take them linear.
vec3 for_renderer(vec3 linear_color)
{
#if CURRENT_RENDERER == RENDERER_COMPATIBILITY
  return relief_srgb(linear_color);
#else
  return linear_color;
#endif
}

// Godot draws such a shadow map with no projection, so its depth runs the other way from any other's.
bool is_paraboloid(mat4 projection)
{
  return CURRENT_RENDERER != RENDERER_COMPATIBILITY && projection[2][3] == 0.0 && projection[2][2] < 0.0;
}

void vertex()
{
  // From here on, view space is that of one eye. In a headset, Godot's own lies behind the two.
  // Compatibility has no EYE_OFFSET in this stage.
  mat4 view_from_clip = inverse(PROJECTION_MATRIX);
  mat4 from_one_eye = mat4(1.0);
  from_one_eye[3].xyz = PROJECTION_MATRIX[2][3] != 0.0 ? view_from_clip[2].xyz / view_from_clip[2].w : vec3(0.0);
#if RELIEF_SCATTERED
  mat4 view_from_grid = MODELVIEW_MATRIX * step_sway(MODEL_MATRIX, TIME) * model_from_grid;
#else
  mat4 view_from_grid = MODELVIEW_MATRIX * model_from_grid;
#endif
  view_from_grid[3].xyz -= from_one_eye[3].xyz;
  bool on_disc = IN_SHADOW_PASS && is_paraboloid(PROJECTION_MATRIX);
  vec4 on_near_plane = view_from_clip * vec4(0.0, 0.0, 1.0, 1.0);
  ReliefCamera camera;
  camera.projection = PROJECTION_MATRIX * from_one_eye;
  camera.perspective = PROJECTION_MATRIX[2][3] != 0.0 || on_disc;
  camera.pixel_size = 2.0 / abs(PROJECTION_MATRIX[1][1] * VIEWPORT_SIZE.y);
  // A sun's shadow map also takes casters from before its near plane.
  camera.near_plane = IN_SHADOW_PASS && !camera.perspective ? -1e9 : from_one_eye[3].z - on_near_plane.z / on_near_plane.w;
  camera.viewer = IN_SHADOW_PASS ? vec4((VIEW_MATRIX * MAIN_CAM_INV_VIEW_MATRIX[3]).xyz, usual_pixel / range_scale) : vec4(0.0);
  camera.is_flat = RELIEF_FLAT == 1 || length(from_one_eye[3].xyz) > 1e-3;
  float seed = fract(0.618034 * float(INSTANCE_ID & 1023) + 0.731 * MODEL_MATRIX[3].x);
  vec3 corner = step(vec3(0.0), VERTEX);
  ReliefVertex made = relief_vertex(RELIEF_LIST, relief_asset(), camera, view_from_grid, level < 0 || hands_over ? -1.0 : 0.0,
                                    seed, corner, on_disc ? abs(NORMAL) : NORMAL);
  ReliefVaryings handed = made.varyings;
  vec3 in_view = handed.place.xyz + from_one_eye[3].xyz;
  POSITION = made.clip;
#if CURRENT_RENDERER != RENDERER_COMPATIBILITY
  if (on_disc) {
    // Two sides of the box become a quad for each half. By VERTEX, Godot drops the one that it is not drawing.
    vec3 centre = (view_from_grid * vec4(0.5 * asset_shape, 1.0)).xyz;
    bool is_seen = abs(NORMAL.z) > 0.5;
    if (relief_far_share(handed) == 1.0) {
      UV = relief_onto_disc(handed.place.xyz, NORMAL.z);
      is_seen = is_seen && normalize(centre).z * NORMAL.z > -0.5;
    }
    else {
      float texel = max(max(length(view_from_grid[0]), length(view_from_grid[1])), length(view_from_grid[2]));
      UV = relief_on_disc(centre, texel * length(0.5 * asset_shape + asset_margin), NORMAL.z, corner.xy);
      handed.placing[3].xyz = vec3(NORMAL.z, length(centre), 0.0); // in place of two depths that mean nothing there
    }
    in_view = vec3(0.0, 0.0, NORMAL.z);
    POSITION = vec4((PROJECTION_MATRIX * vec4(UV, 0.0, 1.0)).xy, is_seen ? 0.5 : 3.0, 1.0);
  }
#endif
#if CURRENT_RENDERER == RENDERER_COMPATIBILITY && RELIEF_FAR
  // Shadows are looked up at VERTEX. The quad lies within its own caster, so that goes to the front of the sphere.
  if (!IN_SHADOW_PASS && relief_far_share(handed) == 1.0) {
    float away = -(view_from_grid * vec4(0.5 * asset_shape, 1.0)).z;
    float lift = length((view_from_grid * inverse(asset_far_from_grid))[0].xyz);
    in_view = camera.perspective ? in_view * max(1.0 - lift / away, 0.05) : in_view + vec3(0.0, 0.0, lift);
  }
#endif
  of_place = handed.place;
  cells_c = handed.cells[2];
#if RELIEF_FAR
  cells_a = handed.cells[0];
  cells_b = handed.cells[1];
  of_rays = handed.rays;
#endif
#if RELIEF_NEAR
  of_placing = handed.placing;
#endif
  VERTEX = (inverse(MODELVIEW_MATRIX) * vec4(in_view, 1.0)).xyz;
  bool takes_part = RELIEF_PASS == RELIEF_SHADOW_PASS ? IN_SHADOW_PASS : !IN_SHADOW_PASS && edges != 2 - RELIEF_PASS;
#if RELIEF_FADES
  UV2 = step_fade(MODEL_MATRIX, MAIN_CAM_INV_VIEW_MATRIX, IN_SHADOW_PASS);
  takes_part = takes_part && !step_is_absent(UV2);
#endif
  POSITION.z = RELIEF_BLENDS == 0 || takes_part ? POSITION.z : -2.0 * abs(POSITION.w) - 1.0;
}

void fragment()
{
  ReliefVaryings varyings;
  varyings.place = of_place;
  varyings.cells = varyings.rays = varyings.placing = mat4(cells_c, cells_c, cells_c, cells_c);
#if RELIEF_FAR
  varyings.cells = mat4(cells_a, cells_b, cells_c, cells_c);
  varyings.rays = of_rays;
#endif
#if RELIEF_NEAR
  varyings.placing = of_placing;
#endif
  bool perspective = PROJECTION_MATRIX[2][3] != 0.0;
  float size = length(dFdy(relief_on_screen(of_place.xyz, perspective)));
  ReliefPixel pixel = relief_pixel(varyings, FRAGCOORD.xy, perspective, size);
  pixel.pinned = float(level);
  pixel.casts = IN_SHADOW_PASS;
  pixel.smooth_outlines = RELIEF_BLENDS == 1;
  pixel.samples = float(RELIEF_BLENDS == 0 || edges == 1);
  bool on_disc = IN_SHADOW_PASS && is_paraboloid(PROJECTION_MATRIX);
#if CURRENT_RENDERER != RENDERER_COMPATIBILITY
  if (on_disc) {
    pixel.perspective = true;
    pixel.size = 0.0;
  }
  if (on_disc && relief_far_share(varyings) < 1.0) {
    mat4 light_from_view = relief_along_disc(UV, sign(varyings.placing[3].x));
    pixel.grid_from_view *= light_from_view;
    pixel.on_box = vec3(0.0, 0.0, -varyings.placing[3].y);
    pixel.depths.x = 0.0;
    pixel.size = length(dFdy(light_from_view[2].xyz));
  }
#endif
  bool is_parted = RELIEF_BLENDS == 1 && edges == 0 && !IN_SHADOW_PASS;
  pixel.is_core = is_parted && RELIEF_PASS == RELIEF_CORE_PASS;
  ReliefSurface s = relief_fragment(RELIEF_IMAGES, relief_asset(), varyings, pixel);
  if (is_parted) {
    s.alpha = relief_part(s.alpha, pixel.is_core);
  }
  s.place += relief_onward(pixel) * (IN_SHADOW_PASS ? DEEPER * s.scatter : 0.0);
  vec4 clip = PROJECTION_MATRIX * vec4(s.place + EYE_OFFSET, 1.0);
  float depth = (clip.z / clip.w - CLIP_SPACE_FAR) / (1.0 - CLIP_SPACE_FAR);
  // In a headset, the depth pre-pass has another PROJECTION_MATRIX here than the pass whose depth must equal it.
  // So the box's own depth is scaled, which is exact but for the far plane.
  depth = length(EYE_OFFSET) > 2e-3 ? FRAGCOORD.z * of_place.z / s.place.z : depth;
  // There, Godot has mapped VERTEX, at a distance of 1, to a depth from -1 to 1 within the light's range.
  depth = on_disc ? 1.0 - length(s.place) * (0.5 * VERTEX.z + 0.5) : depth;
  bool is_clipped = RELIEF_HAS_PANES ? IN_SHADOW_PASS : depth < 0.0 || (depth > 1.001 && !IN_SHADOW_PASS);
#if RELIEF_FADES
  is_clipped = is_clipped || step_is_faded(UV2, FRAGCOORD.xy);
#endif
  if (s.alpha < 0.008 || is_clipped) {
    discard;
  }
#if !RELIEF_FLAT
  DEPTH = clamp(depth, 2e-7, 1.0); // a backdrop shows beyond the far plane
#endif
#if RELIEF_PASS == RELIEF_FRINGE_PASS
  ALPHA *= s.alpha; // which holds the node's transparency and its fade
#endif
#if RELIEF_PASS != RELIEF_SHADOW_PASS
  BACKLIGHT = vec3(length(s.normal), s.rmo.w, relief_hiding(relief_asset(), varyings, s));
#if RELIEF_NEAR && CURRENT_RENDERER == RENDERER_COMPATIBILITY
  off_surface = vec4((pixel.grid_from_view * vec4(s.lifted, 1.0)).xyz, float(s.lod));
#endif
  NORMAL = normalize(s.normal);
  LIGHT_VERTEX = s.lifted + EYE_OFFSET;
  ALBEDO = unlit ? vec3(0.0) : for_renderer(s.color * COLOR.rgb) * tint;
  SPECULAR = unlit ? 0.0 : 0.5;
  ROUGHNESS = relief_roughness(roughness * s.rmo.x, s.normal);
  METALLIC = metallic * s.rmo.y;
  AO = s.rmo.z;
  EMISSION = for_renderer(s.emissive * glow);
#endif
}

#if RELIEF_PASS != RELIEF_SHADOW_PASS
void light()
{
  float reached = LIGHT_IS_DIRECTIONAL ? relief_opposed(ATTENUATION, LIGHT, VIEW, BACKLIGHT.z) : ATTENUATION;
  vec3 arriving = unlit ? vec3(0.0) : LIGHT_COLOR * (reached / PI);
  vec3 merged = NORMAL * BACKLIGHT.x;
  float diffuse = relief_diffuse(merged, LIGHT, BACKLIGHT.y);
#if RELIEF_NEAR && CURRENT_RENDERER == RENDERER_COMPATIBILITY
  float far_share = of_placing[3].z;
  if (self_shadows && LIGHT_IS_DIRECTIONAL && diffuse > 0.0 && far_share < 1.0 && !unlit && !RELIEF_HAS_PANES) {
    vec3 to_sun = (vec4(LIGHT, 0.0) * of_placing).xyz;
    bool is_shaded = relief_is_shaded(index_image, shape_image, color_image, relief_asset(), int(off_surface.w + 0.5), off_surface.xyz, to_sun);
    arriving *= is_shaded ? far_share : 1.0;
  }
#endif
  DIFFUSE_LIGHT += arriving * diffuse;
  SPECULAR_LIGHT += arriving * SPECULAR_AMOUNT * relief_highlight(merged, LIGHT, VIEW, ROUGHNESS, mix(vec3(0.04), ALBEDO, METALLIC));
}
#endif
