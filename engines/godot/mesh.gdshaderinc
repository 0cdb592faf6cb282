/* Copyright (c) Relief Textures maintainers. SPDX-License-Identifier: MIT */
// A mesh of a chain. It is a standard material that also fades, and whose cut-outs keep their coverage.
// The shader that includes this defines which textures it has, whether they repeat, and whether it is two-sided,
// cut out or blended.
render_mode diffuse_lambert;
#ifdef RELIEF_TWO_SIDED
render_mode cull_disabled;
#endif
#ifdef RELIEF_BLENDED
render_mode depth_prepass_alpha; // without which it would cast no shadow
#endif

@STEPS@
group_uniforms Surface;
uniform vec3 tint : source_color = vec3(1.0);
uniform vec4 own_color; // linear
uniform vec3 own_finish; // the normal map's strength, the roughness, and how metallic it is
uniform vec3 own_glow;
#ifdef RELIEF_REPEATS
#define FILTERED filter_linear_mipmap_anisotropic, repeat_enable
#else
#define FILTERED filter_linear_mipmap_anisotropic, repeat_disable
#endif
uniform sampler2D color_map : source_color, FILTERED;
uniform sampler2D normal_map : hint_normal, FILTERED;
uniform sampler2D finish_map : FILTERED;
uniform sampler2D occlusion_map : FILTERED;
uniform sampler2D glow_map : source_color, FILTERED;

@RANGES@
uniform mat4 own_cutoffs;
uniform bool has_cutoffs;

varying flat vec2 of_fade;

// The Compatibility renderer takes colours in sRGB, and reads textures so. The others have both linear.
vec3 scaled(vec3 given, vec3 factor)
{
#if CURRENT_RENDERER == RENDERER_COMPATIBILITY
  vec3 light = mix(pow((given + 0.055) / 1.055, vec3(2.4)), given / 12.92, step(given, vec3(0.04045))) * factor;
  return mix(1.055 * pow(light, vec3(1.0 / 2.4)) - 0.055, 12.92 * light, step(light, vec3(0.0031308)));
#else
  return given * factor;
#endif
}

void vertex()
{
  of_fade = step_fade(MODEL_MATRIX, MAIN_CAM_INV_VIEW_MATRIX, IN_SHADOW_PASS);
#if RELIEF_SCATTERED
  VERTEX = step_is_absent(of_fade) ? vec3(0.0) : (step_sway(MODEL_MATRIX, TIME) * vec4(VERTEX, 1.0)).xyz;
#endif
}

void fragment()
{
  vec4 base = vec4(1.0);
  vec3 finish = own_finish;
  vec3 emitted = vec3(1.0);
#ifdef RELIEF_CUT_OUT
  vec2 texels = vec2(textureSize(color_map, 0));
  vec2 cut = relief_cut_out(own_cutoffs, texels, dFdx(UV) * texels, dFdy(UV) * texels);
  base = has_cutoffs ? textureLod(color_map, UV, cut.x) : texture(color_map, UV);
  if (relief_leaf_alpha(base.a, length(vec2(dFdx(base.a), dFdy(base.a)))) < cut.y) {
    discard;
  }
#elif defined(RELIEF_COLOR)
  base = texture(color_map, UV);
#endif
#ifdef RELIEF_FINISH
  finish *= texture(finish_map, UV).xyz;
#endif
#ifdef RELIEF_NORMAL
  NORMAL_MAP = texture(normal_map, UV).xyz;
  NORMAL_MAP_DEPTH = own_finish.x;
  finish.y = relief_mapped_roughness(finish.y, NORMAL_MAP, own_finish.x);
#endif
#ifdef RELIEF_OCCLUSION
  AO = texture(occlusion_map, UV).x;
#endif
#ifdef RELIEF_GLOW
  emitted = texture(glow_map, UV).xyz;
#endif
#ifdef RELIEF_BLENDED
  ALPHA = base.a * own_color.a;
  if (IN_SHADOW_PASS) {
    ALPHA = step(fract(sin(dot(VERTEX, vec3(12.9898, 78.233, 37.719))) * 43758.547), ALPHA);
  }
#endif
  ALBEDO = scaled(base.rgb, own_color.rgb * COLOR.rgb) * tint;
  ROUGHNESS = finish.y;
  METALLIC = finish.z;
  EMISSION = scaled(emitted, own_glow);
  if (step_is_faded(of_fade, FRAGCOORD.xy)) {
    discard;
  }
}
