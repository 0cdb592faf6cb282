/* Mirrors `Uniforms` in uniforms.py. */
struct Uniforms {
  mat4 clip_from_local; /* "local" is the space of what is being drawn: a target, or a grid */
  mat4 view_from_local;
  mat4 view_from_normal;
  vec4 light_direction[4]; /* view space; w is how far the light wraps round */
  vec4 light_diffuse[4];
  vec4 light_specular[4];
  vec4 ambient;
  vec4 depth_range; /* the distances that the depth view shows as white and black */
  vec4 scales; /* of the emission and lighting channels; 0 where there is none */
  ivec4 options; /* the display, the level, whether the view is in perspective, whether there is a finish */
};
