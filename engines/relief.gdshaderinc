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

@SEARCH@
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
uniform vec3 box_low;
uniform vec3 box_high;
uniform vec3 grid_shape;
uniform vec2 levels;
uniform float depth_step;
uniform bool is_cell = false;
uniform bool has_finish = false;
#if RELIEF_NEAR
uniform sampler2D index_image : filter_nearest, repeat_disable;
uniform sampler2D shape_image : filter_nearest, repeat_disable;
uniform sampler2D color_image : filter_nearest, repeat_disable;
uniform sampler2D normal_image : filter_nearest, repeat_disable;
#if RELIEF_HAS_RMO
uniform sampler2D finish_image : filter_nearest, repeat_disable;
#else
#define finish_image color_image
#endif
#if RELIEF_HAS_EMISSIVE
uniform sampler2D glow_image : filter_nearest, repeat_disable;
#else
#define glow_image color_image
#endif
#endif
#if RELIEF_FAR
uniform mat4 far_space;
uniform vec4 far_numbers;
uniform float far_handover;
uniform sampler2D far_list_image : filter_nearest, repeat_disable;
uniform sampler2D far_color_image : filter_linear_mipmap, repeat_disable;
uniform sampler2D far_shape_image : filter_linear_mipmap, repeat_disable;
#if RELIEF_HAS_RMO
uniform sampler2D far_finish_image : filter_linear_mipmap, repeat_disable;
#else
#define far_finish_image far_color_image
#endif
#if RELIEF_HAS_EMISSIVE
uniform sampler2D far_glow_image : filter_linear_mipmap, repeat_disable;
#else
#define far_glow_image far_color_image
#endif
#endif

// A shadow pass does not know the main camera's lens, and takes it to be the one that switch distances are stated for.
const float USUAL_PIXEL = 0.000674;

varying flat vec4 to_grid_x;
varying flat vec4 to_grid_y;
varying flat vec4 to_grid_z;
// The near plane's depth, the nearest corner's, the far levels' share, and a dither's seed.
// In a paraboloid's map, the first two are the half and the distance.
varying flat vec4 of_instance;
#if RELIEF_FAR
varying flat vec4 angles_a;
varying flat vec4 angles_b;
varying flat vec4 angles_c;
varying flat vec4 place_a;
varying flat vec4 place_b;
varying flat vec4 place_c;
varying flat vec4 blend_and_mip;
#endif
varying vec4 merged; // from fragment() to light(): the mean normal, and the translucency
varying vec4 lifted; // likewise: a grid point just off the surface, and its level

ReliefLayout set_form()
{
  ReliefLayout form;
  form.shape = grid_shape;
  form.byte_step = depth_step;
  form.has_panes = is_cell;
  form.reach = 0.0;
  return form;
}

#if RELIEF_FAR
ReliefTable set_table()
{
  ReliefTable table;
  table.far_from_grid = far_space;
  table.size = far_numbers.xy;
  table.pixels = far_numbers.z;
  table.handover = far_handover;
  table.color_scale = far_numbers.w;
  return table;
}
#endif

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
  vec3 side = NORMAL;
  vec3 end = step(vec3(0.0), VERTEX);
  vec4 in_grid = vec4(mix(box_low, box_high, end), 1.0);
  // From here on, view space is that of one eye. In a headset, Godot's own lies behind the two.
  // Compatibility has no EYE_OFFSET in this stage.
  mat4 view_from_clip = inverse(PROJECTION_MATRIX);
  vec3 one_eye = PROJECTION_MATRIX[2][3] != 0.0 ? view_from_clip[2].xyz / view_from_clip[2].w : vec3(0.0);
  mat4 view_from_grid = MODELVIEW_MATRIX * model_from_grid;
  view_from_grid[3].xyz -= one_eye;
  mat4 grid_from_view = inverse(view_from_grid);
  bool on_disc = IN_SHADOW_PASS && is_paraboloid(PROJECTION_MATRIX);
  bool perspective = PROJECTION_MATRIX[2][3] != 0.0 || on_disc;
  vec4 near_plane = view_from_clip * vec4(0.0, 0.0, 1.0, 1.0);
  // A sun's shadow map also takes casters from before its near plane.
  float clipped = IN_SHADOW_PASS && !perspective ? -1e9 : one_eye.z - near_plane.z / near_plane.w;
  // Motion vectors are those of the sides that are drawn. The front ones move most like the surface, if they are in view.
  float box_depth = relief_nearest(view_from_grid, box_high - box_low) - (view_from_grid * vec4(box_low, 0.0)).z;
  bool draws_front = !perspective || box_depth > clipped;
  bool is_drawn = relief_faces_eye(grid_from_view, (view_from_grid * in_grid).xyz, side, perspective) == draws_front;
  float far_share = 0.0;
#if RELIEF_FAR
  mat4 far_from_view = far_space * grid_from_view;
  mat4 view_from_far = inverse(far_from_view);
  float across = relief_pixels_across(view_from_far, perspective, 2.0 / abs(PROJECTION_MATRIX[1][1] * VIEWPORT_SIZE.y));
  if (IN_SHADOW_PASS) {
    view_from_far[3].z = -distance(INV_VIEW_MATRIX * view_from_far[3], MAIN_CAM_INV_VIEW_MATRIX[3]);
    across = relief_pixels_across(view_from_far, true, USUAL_PIXEL);
  }
  far_share = RELIEF_NEAR == 0 ? 1.0 : (level < 0 || hands_over ? relief_far_share(set_table(), across) : 0.0);
  // One side of the box becomes the quad, once there is nothing to search.
  is_drawn = far_share == 1.0 ? side.z > 0.5 : is_drawn;
  if (far_share > 0.0 && (is_drawn || on_disc)) {
    vec2 bearing = relief_bearing(far_from_view, perspective);
    ReliefPictures pictures = relief_choose(far_list_image, set_table(), bearing, across);
    angles_a = pictures.angles[0];
    angles_b = pictures.angles[1];
    angles_c = pictures.angles[2];
    place_a = pictures.places[0];
    place_b = pictures.places[1];
    place_c = pictures.places[2];
    blend_and_mip = vec4(pictures.angles[3].xyz, pictures.mip);
    if (far_share == 1.0) {
      float away = perspective ? length(far_from_view[3].xyz) : 1e6;
      in_grid = inverse(far_space) * vec4(relief_quad_corner(set_table(), pictures, bearing, away, end.xy), 1.0);
    }
  }
#endif
  mat4 rows = transpose(grid_from_view);
  to_grid_x = rows[0];
  to_grid_y = rows[1];
  to_grid_z = rows[2];
  float seed = fract(0.618034 * float(INSTANCE_ID & 1023) + 0.731 * MODEL_MATRIX[3].x);
  of_instance = vec4(clipped, relief_nearest(view_from_grid, grid_shape), far_share, seed);
  VERTEX = (model_from_grid * in_grid).xyz;
  POSITION = PROJECTION_MATRIX * (MODELVIEW_MATRIX * vec4(VERTEX, 1.0));
#if CURRENT_RENDERER != RENDERER_COMPATIBILITY
  if (on_disc) {
    // Two sides of the box become a quad for each half. By VERTEX, Godot drops the one that it is not drawing.
    vec3 centre = (view_from_grid * vec4(0.5 * grid_shape, 1.0)).xyz;
    float texel = max(max(length(view_from_grid[0]), length(view_from_grid[1])), length(view_from_grid[2]));
    UV = relief_on_disc(centre, 0.5 * texel * length(box_high - box_low), side.z, end.xy);
    of_instance.xy = vec2(side.z, length(centre));
    VERTEX = (inverse(MODELVIEW_MATRIX) * vec4(0.0, 0.0, side.z, 1.0)).xyz;
    POSITION = PROJECTION_MATRIX * vec4(UV, 0.0, 1.0);
    is_drawn = abs(side.z) > 0.5;
  }
#endif
  // A side is never clipped, though what is found through it may be. One that is not drawn keeps its place on screen,
  // from which the next frame's motion is measured.
  is_drawn = is_drawn && (RELIEF_PASS != RELIEF_SHADOW || IN_SHADOW_PASS);
  POSITION.z = is_drawn ? 0.5 * POSITION.w : 2.0 * abs(POSITION.w) + 1.0;
}

void fragment()
{
  ReliefPixel pixel;
  pixel.grid_from_view = transpose(mat4(to_grid_x, to_grid_y, to_grid_z, vec4(0.0, 0.0, 0.0, 1.0)));
  pixel.on_box = VERTEX - EYE_OFFSET;
  pixel.window = FRAGCOORD.xy;
  pixel.perspective = PROJECTION_MATRIX[2][3] != 0.0;
  pixel.depths = vec2(of_instance.x, RELIEF_MISS);
  pixel.nearest = of_instance.y;
  pixel.size = length(dFdy(relief_on_screen(pixel.on_box, pixel.perspective)));
  pixel.smooth_outlines = !IN_SHADOW_PASS && RELIEF_BLENDS == 1;
  bool on_disc = IN_SHADOW_PASS && is_paraboloid(PROJECTION_MATRIX);
#if CURRENT_RENDERER != RENDERER_COMPATIBILITY
  if (on_disc) {
    mat4 light_from_view = relief_along_disc(UV, sign(of_instance.x));
    pixel.grid_from_view *= light_from_view;
    pixel.on_box = vec3(0.0, 0.0, -of_instance.y);
    pixel.perspective = true;
    pixel.depths.x = 0.0;
    pixel.size = length(dFdy(light_from_view[2].xyz));
  }
#endif
  ReliefChannels channels;
  channels.has_rmo = has_finish;
  channels.has_emissive = glow > 0.0;
  ReliefPoint point = relief_nothing();
#if RELIEF_NEAR
  if (of_instance.z < 1.0) {
    point = relief_trace(index_image, shape_image, color_image, normal_image, finish_image, glow_image,
                         channels, set_form(), vec3(levels, float(level)), pixel);
  }
#endif
#if RELIEF_FAR
  if (of_instance.z > 0.0) {
    ReliefPictures pictures;
    pictures.angles = mat4(angles_a, angles_b, angles_c, blend_and_mip);
    pictures.places = mat4(place_a, place_b, place_c, place_c);
    pictures.mip = blend_and_mip.w;
    ReliefPoint warped = relief_warp(
        far_color_image, far_shape_image, far_finish_image, far_glow_image, channels, set_table(), pictures, pixel);
    point = relief_mix(point, warped, of_instance.z);
  }
#endif
  bool dithers = IN_SHADOW_PASS || RELIEF_BLENDS == 0;
  float alpha = dithers ? relief_dithered(point.alpha, 1.0, pixel.window, of_instance.w) : point.alpha;
  vec3 place = IN_SHADOW_PASS ? relief_caster(point, pixel) : point.place;
#if RELIEF_PASS == RELIEF_PREPASS
  place += relief_ahead(pixel.on_box, pixel.perspective) * (point.texel * mix(1.0, 0.25, of_instance.z));
#endif
  vec4 clip = PROJECTION_MATRIX * vec4(place + EYE_OFFSET, 1.0);
  float depth = (clip.z / clip.w - CLIP_SPACE_FAR) / (1.0 - CLIP_SPACE_FAR);
  // There, Godot has mapped VERTEX, at a distance of 1, to a depth from -1 to 1 within the light's range.
  depth = on_disc ? 1.0 - length(place) * (0.5 * VERTEX.z + 0.5) : depth;
  if (alpha < (RELIEF_PASS == RELIEF_PREPASS ? 1.0 - RELIEF_OPAQUE : 0.008) || (is_cell ? IN_SHADOW_PASS : depth < 0.0)) {
    discard;
  }
  DEPTH = clamp(depth, 2e-7, 1.0); // a backdrop shows beyond the far plane
#if RELIEF_PASS == RELIEF_PREPASS
  ALPHA = 0.0;
#endif
#if RELIEF_PASS == RELIEF_COLOR
#if RELIEF_BLENDS
  // Where the prepass hides what lies behind, the sky must not show through.
  ALPHA = alpha > 0.98 * (1.0 - RELIEF_OPAQUE) ? 1.0 : alpha / (1.0 - RELIEF_OPAQUE);
#endif

  merged = vec4(relief_normal_in_view(point.normal, pixel.grid_from_view), point.rmo.w);
  NORMAL = normalize(merged.xyz);
  vec3 off_surface = point.place + NORMAL * (RELIEF_SHADOW_BIAS * point.texel);
  lifted = vec4((pixel.grid_from_view * vec4(off_surface, 1.0)).xyz, float(point.lod));
  LIGHT_VERTEX = off_surface + EYE_OFFSET;
  ALBEDO = unlit ? vec3(0.0) : for_renderer(point.color) * tint * COLOR.rgb;
  SPECULAR = unlit ? 0.0 : 0.5;
  ROUGHNESS = relief_roughness(roughness * point.rmo.x, merged.xyz);
  METALLIC = metallic * point.rmo.y;
  AO = point.rmo.z;
  EMISSION = for_renderer(point.emissive * glow);
#endif
}

#if RELIEF_PASS == RELIEF_COLOR
// Lambert and GGX, as a standard material has them, but for all the normals that the pixel merges.
void light()
{
  vec3 arriving = unlit ? vec3(0.0) : LIGHT_COLOR * (ATTENUATION / PI);
  float diffuse = relief_diffuse(merged.xyz, LIGHT, merged.w);
#if RELIEF_NEAR && CURRENT_RENDERER == RENDERER_COMPATIBILITY
  if (self_shadows && LIGHT_IS_DIRECTIONAL && diffuse > 0.0 && of_instance.z < 1.0 && !unlit && !is_cell) {
    vec3 to_light = vec3(dot(to_grid_x.xyz, LIGHT), dot(to_grid_y.xyz, LIGHT), dot(to_grid_z.xyz, LIGHT));
    vec4 met = relief_march(index_image, shape_image, color_image, set_form(), int(lifted.w + 0.5),
                            lifted.xyz, to_light, vec2(0.0, RELIEF_MISS)).alpha;
    // Only solids count: a crown that shadowed itself would darken as it took over from the far levels.
    arriving *= any(equal(met, vec4(1.0))) ? of_instance.z : 1.0;
  }
#endif
  float facing = relief_lit(merged.xyz, LIGHT);
  vec3 between = normalize(LIGHT + VIEW);
  float alpha = max(ROUGHNESS * ROUGHNESS, 0.002);
  float cosine = max(dot(NORMAL, between), 0.0);
  float to_eye = max(relief_lit(merged.xyz, VIEW), 1e-4);
  float spread = alpha / (1.0 + cosine * cosine * (alpha * alpha - 1.0));
  float visibility = 0.5 / mix(2.0 * facing * to_eye, facing + to_eye, alpha);
  vec3 fresnel = mix(mix(vec3(0.04), ALBEDO, METALLIC), vec3(1.0), pow(1.0 - min(dot(LIGHT, between), 1.0), 5.0));
  DIFFUSE_LIGHT += arriving * diffuse;
  SPECULAR_LIGHT += arriving * fresnel * (facing * spread * spread * visibility * SPECULAR_AMOUNT);
}
#endif
