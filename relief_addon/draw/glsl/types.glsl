/* Mirrors `uniforms` in uniforms.py. */
struct Uniforms {
  mat4 projection;
  mat4 shadow_from_view;
  vec4 light_direction[4]; /* view space; w is how far the light wraps round */
  vec4 light_diffuse[4];
  vec4 light_specular[4];
  vec4 ambient; /* w: whether there are highlights */
  vec4 sun; /* towards it, in view space; w is how dark its shadows are */
  vec4 scales; /* of emission, of baked lighting, then the shadow map's bias, and 1 in perspective */
  /* Of a single object. "Local" is the space of what is being drawn: a pre-warped target, or a grid. */
  mat4 view_from_local;
  mat4 view_from_normal;
  vec4 sphere; /* around it, in view space */
  vec4 picture; /* a pixel's size at depth 1; 1 if there is time to smooth outlines; 1 in a shadow map; 1 to show occlusion */
};
