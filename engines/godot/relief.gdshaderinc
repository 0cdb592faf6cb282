/* Copyright (c) Relief Textures maintainers. SPDX-License-Identifier: MIT */
// Relief Textures for Godot 4.6 and later. It draws a relief in the BoxMesh that came with it.
render_mode cull_disabled;

@DEFINES@

// An object has three materials, whose shaders each define RELIEF_PASS and include this. The prepass puts the pixels that
// are wholly covered into the depth buffer, a little behind their surface, and the colour is blended over that. So coverage
// is right in any order, as a MultiMesh needs. Godot's own depth_prepass_alpha would leave a hole wherever two compilations
// of the search differed in the last bit, and Mobile has none. Only an opaque material casts shadows, which is the third.
#define RELIEF_COLOR 0
#define RELIEF_PREPASS 1
#define RELIEF_SHADOW 2

#if RELIEF_PASS == RELIEF_PREPASS
render_mode depth_draw_always;
#endif
#if RELIEF_PASS != RELIEF_COLOR
render_mode unshaded;
#endif

#if CURRENT_RENDERER == RENDERER_COMPATIBILITY
// This renderer looks shadows up for each vertex, so on the box, where they would fall as a band across the relief.
// The relief takes none from the shadow maps, and finds its own in light().
render_mode shadows_disabled;
#endif

@SHADER@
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

group_uniforms Data;
uniform mat4 model_from_grid;
@UNIFORMS@

// A shadow pass does not know the main camera's lens, and takes it to be the one that switch distances are stated for.
const float USUAL_PIXEL = 0.000674;

varying flat mat4 of_placing;
#if RELIEF_FAR
varying flat mat4 of_angles;
varying flat vec4 place_a;
varying flat vec4 place_b;
varying flat vec4 place_c;
#endif
varying vec4 merged; // from fragment() to light(): the mean normal, and the translucency
varying vec4 lifted; // likewise: a grid point just off the surface, and its level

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
  mat4 view_from_grid = MODELVIEW_MATRIX * model_from_grid;
  view_from_grid[3].xyz -= from_one_eye[3].xyz;
  bool on_disc = IN_SHADOW_PASS && is_paraboloid(PROJECTION_MATRIX);
  vec4 on_near_plane = view_from_clip * vec4(0.0, 0.0, 1.0, 1.0);
  ReliefCamera camera;
  camera.projection = PROJECTION_MATRIX * from_one_eye;
  camera.perspective = PROJECTION_MATRIX[2][3] != 0.0 || on_disc;
  camera.pixel_size = 2.0 / abs(PROJECTION_MATRIX[1][1] * VIEWPORT_SIZE.y);
  // A sun's shadow map also takes casters from before its near plane.
  camera.near_plane = IN_SHADOW_PASS && !camera.perspective ? -1e9 : from_one_eye[3].z - on_near_plane.z / on_near_plane.w;
  camera.viewer = IN_SHADOW_PASS ? vec4((VIEW_MATRIX * MAIN_CAM_INV_VIEW_MATRIX[3]).xyz, USUAL_PIXEL) : vec4(0.0);
  float seed = fract(0.618034 * float(INSTANCE_ID & 1023) + 0.731 * MODEL_MATRIX[3].x);
  vec3 corner = step(vec3(0.0), VERTEX);
  ReliefVertex made = relief_vertex(RELIEF_LIST, relief_asset(), camera, view_from_grid, level < 0 || hands_over ? -1.0 : 0.0,
                                    seed, corner, on_disc ? abs(NORMAL) : NORMAL);
  of_placing = made.varyings.placing;
#if RELIEF_FAR
  of_angles = made.varyings.angles;
  place_a = made.varyings.places[0];
  place_b = made.varyings.places[1];
  place_c = made.varyings.places[2];
#endif
  vec3 in_view = made.place + from_one_eye[3].xyz;
  POSITION = made.clip;
#if CURRENT_RENDERER != RENDERER_COMPATIBILITY
  if (on_disc) {
    // Two sides of the box become a quad for each half. By VERTEX, Godot drops the one that it is not drawing.
    vec3 centre = (view_from_grid * vec4(0.5 * asset_shape, 1.0)).xyz;
    float texel = max(max(length(view_from_grid[0]), length(view_from_grid[1])), length(view_from_grid[2]));
    UV = relief_on_disc(centre, texel * length(0.5 * asset_shape + asset_margin), NORMAL.z, corner.xy);
    of_placing[3].xy = vec2(NORMAL.z, length(centre)); // in place of two depths that mean nothing there
    in_view = vec3(0.0, 0.0, NORMAL.z);
    POSITION = vec4((PROJECTION_MATRIX * vec4(UV, 0.0, 1.0)).xy, abs(NORMAL.z) > 0.5 ? 0.5 : 3.0, 1.0);
  }
#endif
  VERTEX = (inverse(MODELVIEW_MATRIX) * vec4(in_view, 1.0)).xyz;
  POSITION.z = RELIEF_PASS != RELIEF_SHADOW || IN_SHADOW_PASS ? POSITION.z : 2.0 * abs(POSITION.w) + 1.0;
}

void fragment()
{
  ReliefVaryings varyings;
  varyings.placing = of_placing;
#if RELIEF_FAR
  varyings.angles = of_angles;
  varyings.places = mat4(place_a, place_b, place_c, place_c);
#endif
  bool perspective = PROJECTION_MATRIX[2][3] != 0.0;
  float size = length(dFdy(relief_on_screen(VERTEX - EYE_OFFSET, perspective)));
  ReliefPixel pixel = relief_pixel(varyings, VERTEX - EYE_OFFSET, FRAGCOORD.xy, perspective, size);
  pixel.pinned = float(level);
  pixel.casts = IN_SHADOW_PASS;
  pixel.smooth_outlines = RELIEF_BLENDS == 1;
  pixel.samples = float(1 - RELIEF_BLENDS);
  bool on_disc = IN_SHADOW_PASS && is_paraboloid(PROJECTION_MATRIX);
#if CURRENT_RENDERER != RENDERER_COMPATIBILITY
  if (on_disc) {
    mat4 light_from_view = relief_along_disc(UV, sign(of_placing[3].x));
    pixel.grid_from_view *= light_from_view;
    pixel.on_box = vec3(0.0, 0.0, -of_placing[3].y);
    pixel.perspective = true;
    pixel.depths.x = 0.0;
    pixel.size = length(dFdy(light_from_view[2].xyz));
  }
#endif
  ReliefSurface s = relief_fragment(RELIEF_IMAGES, relief_asset(), varyings, pixel);
#if RELIEF_PASS == RELIEF_PREPASS
  s.place += relief_ahead(pixel.on_box, perspective) * (s.texel * mix(1.0, 0.25, relief_far_share(varyings)));
  ALPHA = 0.0;
#endif
  vec4 clip = PROJECTION_MATRIX * vec4(s.place + EYE_OFFSET, 1.0);
  float depth = (clip.z / clip.w - CLIP_SPACE_FAR) / (1.0 - CLIP_SPACE_FAR);
  // There, Godot has mapped VERTEX, at a distance of 1, to a depth from -1 to 1 within the light's range.
  depth = on_disc ? 1.0 - length(s.place) * (0.5 * VERTEX.z + 0.5) : depth;
  if (s.alpha < (RELIEF_PASS == RELIEF_PREPASS ? 1.0 - RELIEF_OPAQUE : 0.008) || (RELIEF_HAS_PANES ? IN_SHADOW_PASS : depth < 0.0)) {
    discard;
  }
  DEPTH = clamp(depth, 2e-7, 1.0); // a backdrop shows beyond the far plane
#if RELIEF_PASS == RELIEF_COLOR
#if RELIEF_BLENDS
  // Where the prepass hides what lies behind, the sky must not show through.
  ALPHA = s.alpha > 0.98 * (1.0 - RELIEF_OPAQUE) ? 1.0 : s.alpha / (1.0 - RELIEF_OPAQUE);
#endif
  merged = vec4(s.normal, s.rmo.w);
  lifted = vec4((pixel.grid_from_view * vec4(relief_lifted(s), 1.0)).xyz, float(s.lod));
  NORMAL = normalize(s.normal);
  LIGHT_VERTEX = relief_lifted(s) + EYE_OFFSET;
  ALBEDO = unlit ? vec3(0.0) : for_renderer(s.color) * tint * COLOR.rgb;
  SPECULAR = unlit ? 0.0 : 0.5;
  ROUGHNESS = relief_roughness(roughness * s.rmo.x, s.normal);
  METALLIC = metallic * s.rmo.y;
  AO = s.rmo.z;
  EMISSION = for_renderer(s.emissive * glow);
#endif
}

#if RELIEF_PASS == RELIEF_COLOR
void light()
{
  vec3 arriving = unlit ? vec3(0.0) : LIGHT_COLOR * (ATTENUATION / PI);
  float diffuse = relief_diffuse(merged.xyz, LIGHT, merged.w);
#if RELIEF_NEAR && CURRENT_RENDERER == RENDERER_COMPATIBILITY
  float far_share = of_placing[3].z;
  if (self_shadows && LIGHT_IS_DIRECTIONAL && diffuse > 0.0 && far_share < 1.0 && !unlit && !RELIEF_HAS_PANES) {
    vec3 to_sun = (vec4(LIGHT, 0.0) * of_placing).xyz;
    bool is_shaded = relief_is_shaded(index_image, shape_image, color_image, relief_asset(), int(lifted.w + 0.5), lifted.xyz, to_sun);
    arriving *= is_shaded ? far_share : 1.0;
  }
#endif
  DIFFUSE_LIGHT += arriving * diffuse;
  SPECULAR_LIGHT += arriving * SPECULAR_AMOUNT * relief_highlight(merged.xyz, LIGHT, VIEW, ROUGHNESS, mix(vec3(0.04), ALBEDO, METALLIC));
}
#endif
