// Relief Textures for Godot 4.4 and later. It draws a relief in the BoxMesh that came with it.
shader_type spatial;
render_mode cull_disabled, depth_draw_opaque;

#if CURRENT_RENDERER == RENDERER_COMPATIBILITY
// This renderer looks shadows up for each vertex, so on the box, where they would fall as a band across the relief.
// The relief takes none from the shadow maps, and finds its own in light().
render_mode shadows_disabled;
#endif

@SEARCH@

group_uniforms Surface;
uniform vec3 tint : source_color = vec3(1.0);
uniform float roughness : hint_range(0.0, 1.0) = 1.0;
uniform float metallic : hint_range(0.0, 1.0) = 0.0;
uniform float glow = 0.0;
uniform bool unlit = false;
/** The level of the pyramid to draw. -1 chooses one by size on screen. */
uniform int level : hint_range(-1, 12) = -1;
/** In the Compatibility renderer: whether the relief shadows itself from directional lights, at a second search. */
uniform bool self_shadows = true;

group_uniforms Data;
uniform mat4 model_from_grid;
uniform vec3 box_low;
uniform vec3 box_high;
uniform vec3 grid_shape;
uniform vec2 levels;
uniform float depth_step;
uniform bool is_cell = false;
uniform sampler2D index_image : filter_nearest, repeat_disable;
uniform sampler2D shape_image : filter_nearest, repeat_disable;
uniform sampler2D color_image : filter_nearest, repeat_disable;
uniform sampler2D normal_image : filter_nearest, repeat_disable;
uniform sampler2D finish_image : filter_nearest, repeat_disable;
uniform sampler2D glow_image : filter_nearest, repeat_disable;
uniform bool has_finish = false;

varying flat vec4 to_grid_x;
varying flat vec4 to_grid_y;
varying flat vec4 to_grid_z;
varying flat vec2 near_depths;
varying vec4 lifted; // from fragment() to light(): a grid point just off the surface, and its level

ReliefLayout set_form()
{
  ReliefLayout form;
  form.shape = grid_shape;
  form.depth_step = depth_step;
  form.has_panes = is_cell;
  return form;
}

// The Compatibility renderer takes colours in sRGB, and the others take them linear.
vec3 for_renderer(vec3 srgb, vec3 factor)
{
#if CURRENT_RENDERER == RENDERER_COMPATIBILITY
  return srgb * factor;
#else
  return relief_linear(srgb) * factor;
#endif
}

void vertex()
{
  vec3 side = NORMAL;
  VERTEX = (model_from_grid * vec4(mix(box_low, box_high, step(vec3(0.0), VERTEX)), 1.0)).xyz;
  vec4 corner = MODELVIEW_MATRIX * vec4(VERTEX, 1.0);
  mat4 view_from_grid = MODELVIEW_MATRIX * model_from_grid;
  mat4 grid_from_view = inverse(view_from_grid);
  mat4 rows = transpose(grid_from_view);
  to_grid_x = rows[0];
  to_grid_y = rows[1];
  to_grid_z = rows[2];
  bool perspective = PROJECTION_MATRIX[3][3] == 0.0;
  vec4 near_plane = inverse(PROJECTION_MATRIX) * vec4(0.0, 0.0, 1.0, 1.0);
  float nearest = relief_nearest(view_from_grid, grid_shape);
  // A sun's shadow map also takes casters from before its near plane.
  near_depths = vec2(IN_SHADOW_PASS && !perspective ? -1e9 : -near_plane.z / near_plane.w, nearest);
  POSITION = PROJECTION_MATRIX * corner;
  POSITION.z = 0.5 * POSITION.w; // the box is never clipped: what is found in it may be
  if (relief_faces_eye(grid_from_view, corner.xyz, side, perspective)) {
    POSITION = vec4(0.0, 0.0, 2.0, 1.0);
  }
}

void fragment()
{
  ReliefPixel pixel;
  pixel.grid_from_view = transpose(mat4(to_grid_x, to_grid_y, to_grid_z, vec4(0.0, 0.0, 0.0, 1.0)));
  pixel.on_box = VERTEX;
  pixel.window = FRAGCOORD.xy;
  pixel.perspective = PROJECTION_MATRIX[3][3] == 0.0;
  pixel.depths = vec2(near_depths.x, RELIEF_MISS);
  pixel.nearest = near_depths.y;
  pixel.size = length(dFdy(relief_on_screen(VERTEX, pixel.perspective)));
  ReliefPoint point = relief_trace(index_image, shape_image, set_form(), vec3(levels, float(level)), pixel);
  LIGHT_VERTEX = IN_SHADOW_PASS ? relief_caster(point, pixel) : point.place;
  vec4 clip = PROJECTION_MATRIX * vec4(LIGHT_VERTEX, 1.0);
  float depth = (clip.z / clip.w - CLIP_SPACE_FAR) / (1.0 - CLIP_SPACE_FAR);
  if (!point.found || (is_cell ? IN_SHADOW_PASS : depth < 0.0)) {
    discard;
  }
  DEPTH = clamp(depth, 2e-7, 1.0); // a backdrop shows beyond the far plane

  NORMAL = relief_normal_in_view(relief_normal(shape_image, normal_image, set_form(), point.at), pixel.grid_from_view);
  vec3 off_surface = point.place + NORMAL * (RELIEF_SHADOW_BIAS * point.texel);
  lifted = vec4((pixel.grid_from_view * vec4(off_surface, 1.0)).xyz, float(point.level));
  if (!IN_SHADOW_PASS) {
    LIGHT_VERTEX = off_surface;
  }
  vec3 rmo = has_finish ? relief_sample(finish_image, point.at).xyz : vec3(1.0);
  ALBEDO = unlit ? vec3(0.0) : for_renderer(relief_sample(color_image, point.at).rgb, tint * COLOR.rgb);
  SPECULAR = unlit ? 0.0 : 0.5;
  ROUGHNESS = roughness * rmo.x;
  METALLIC = metallic * rmo.y;
  AO = rmo.z;
  if (glow > 0.0) {
    float strength = glow;
#if CURRENT_RENDERER == RENDERER_COMPATIBILITY
    strength = pow(glow, 1.0 / 2.2);
#endif
    EMISSION = for_renderer(relief_sample(glow_image, point.at).rgb, vec3(strength));
  }
}

#if CURRENT_RENDERER == RENDERER_COMPATIBILITY
// Lambert and GGX, as a standard material has them.
void light()
{
  float facing = max(dot(NORMAL, LIGHT), 0.0);
  if (self_shadows && LIGHT_IS_DIRECTIONAL && facing > 0.0 && !unlit && !is_cell) {
    vec3 to_light = vec3(dot(to_grid_x.xyz, LIGHT), dot(to_grid_y.xyz, LIGHT), dot(to_grid_z.xyz, LIGHT));
    ReliefHit blocker = relief_march(
        index_image, shape_image, set_form(), int(lifted.w + 0.5), lifted.xyz, to_light, vec2(0.0, RELIEF_MISS));
    facing = blocker.t < RELIEF_MISS ? 0.0 : facing;
  }
  vec3 arriving = unlit ? vec3(0.0) : LIGHT_COLOR * (ATTENUATION * facing / PI);
  vec3 between = normalize(LIGHT + VIEW);
  float alpha = max(ROUGHNESS * ROUGHNESS, 0.002);
  float cosine = max(dot(NORMAL, between), 0.0);
  float to_eye = max(dot(NORMAL, VIEW), 1e-4);
  float spread = alpha / (1.0 + cosine * cosine * (alpha * alpha - 1.0));
  float visibility = 0.5 / mix(2.0 * facing * to_eye, facing + to_eye, alpha);
  vec3 fresnel = mix(mix(vec3(0.04), ALBEDO, METALLIC), vec3(1.0), pow(1.0 - min(dot(LIGHT, between), 1.0), 5.0));
  DIFFUSE_LIGHT += arriving;
  SPECULAR_LIGHT += arriving * fresnel * (spread * spread / PI * visibility * SPECULAR_AMOUNT);
}
#endif
