// The GLSL that is spliced into three.js's own shaders.

const SEARCH = /* glsl */ `
@SEARCH@
`;

const SHARED = /* glsl */ `
#define RELIEF_PERSPECTIVE (projectionMatrix[3][3] == 0.0) // isOrthographic is not set in shadow passes
${SEARCH}
flat varying mat3x4 vReliefGrid;
flat varying vec4 vReliefInstance; // the near plane's depth, the nearest corner's, the far levels' share, and a seed
#if RELIEF_FAR
  flat varying mat3x4 vReliefAngles, vReliefPlaces;
  flat varying vec4 vReliefWeights; // and the mipmap
#endif
varying vec3 vReliefBox;
uniform vec4 reliefShape, reliefTable;
uniform mat4 reliefFarFromGrid;
uniform float reliefHandover, reliefLines; // the latter of the viewport
ReliefTable relief_table() {
  return ReliefTable(reliefFarFromGrid, reliefTable.xy, reliefTable.z, reliefHandover, reliefTable.w);
}
float relief_pixel_size(mat4 projection) {
  return 2.0 / (abs(projection[1][1]) * reliefLines);
}
`;

const VERTEX_PARS = /* glsl */ `
uniform mat4 reliefModelFromGrid;
uniform highp sampler2D relief_far_list;
uniform float reliefFarShare; // negative to go by size on screen
void main() {
`;

const VERTEX = /* glsl */ `
  mat4 viewFromModel = modelViewMatrix;
  #ifdef USE_INSTANCING
    viewFromModel *= instanceMatrix;
  #endif
  mat4 viewFromGrid = viewFromModel * reliefModelFromGrid, gridFromView = inverse(viewFromGrid);
  #ifdef USE_REVERSED_DEPTH_BUFFER
    vec4 nearPlane = inverse(projectionMatrix) * vec4(0.0, 0.0, 1.0, 1.0);
  #else
    vec4 nearPlane = inverse(projectionMatrix) * vec4(0.0, 0.0, -1.0, 1.0);
  #endif
  vec3 side = normal * mat3(reliefModelFromGrid);
  bool isDrawn = !relief_faces_eye(gridFromView, mvPosition.xyz, side, RELIEF_PERSPECTIVE);
  float farShare = 0.0;
  #if RELIEF_FAR
    mat4 farFromView = reliefFarFromGrid * gridFromView, viewFromFar = inverse(farFromView);
    float across = relief_pixels_across(viewFromFar, RELIEF_PERSPECTIVE, relief_pixel_size(projectionMatrix));
    farShare = reliefFarShare < 0.0 ? relief_far_share(relief_table(), across) : reliefFarShare;
    // The box's first side becomes the quad, once there is nothing to search.
    if (farShare == 1.0) isDrawn = gl_VertexID < 4;
    if (farShare > 0.0 && isDrawn) {
      vec2 bearing = relief_bearing(farFromView, RELIEF_PERSPECTIVE);
      ReliefPictures pictures = relief_choose(relief_far_list, relief_table(), bearing, across);
      vReliefAngles = mat3x4(pictures.angles);
      vReliefPlaces = mat3x4(pictures.places);
      vReliefWeights = vec4(pictures.angles[3].xyz, pictures.mip);
      float away = RELIEF_PERSPECTIVE ? length(farFromView[3].xyz) : 1e6;
      vec2 corner = vec2(gl_VertexID & 1, gl_VertexID >> 1 & 1);
      if (farShare == 1.0) mvPosition = viewFromFar * vec4(relief_quad_corner(relief_table(), pictures, bearing, away, corner), 1.0);
    }
  #endif
  vReliefGrid = mat3x4(transpose(gridFromView));
  float seed = fract(0.618034 * float(gl_InstanceID & 1023) + dot(modelMatrix[3].xyz, vec3(0.731, 0.413, 0.277)));
  vReliefInstance = vec4(-nearPlane.z / nearPlane.w, relief_nearest(viewFromGrid, reliefShape.xyz), farShare, seed);
  vReliefBox = mvPosition.xyz;
  gl_Position = projectionMatrix * mvPosition;
  gl_Position.z = 0.5 * gl_Position.w; // the box is never clipped: what is found in it may be
  if (!isDrawn) gl_Position = vec4(0.0, 0.0, 2.0, 1.0);
`;

const FIND = /* glsl */ `
  mat4 gridFromView = transpose(mat4(vReliefGrid));
  ReliefPixel pixel = ReliefPixel(gridFromView, vReliefBox, gl_FragCoord.xy, RELIEF_PERSPECTIVE,
                                  vec2(vReliefInstance.x, RELIEF_MISS), vReliefInstance.y,
                                  relief_pixel_size(projectionMatrix), !RELIEF_CASTS);
  ReliefChannels channels = ReliefChannels(RELIEF_HAS_RMO, RELIEF_HAS_EMISSIVE);
  ReliefPoint point = relief_nothing();
  #if RELIEF_NEAR
    if (vReliefInstance.z < 1.0) {
      ReliefLayout form = ReliefLayout(reliefShape.xyz, reliefShape.w, RELIEF_HAS_PANES, 0.0);
      point = relief_trace(relief_index, relief_shape, relief_color, relief_normal_map, relief_finish, relief_glow,
                           channels, form, vec3(reliefLevels, reliefLevel), pixel);
    }
  #endif
  #if RELIEF_FAR
    if (vReliefInstance.z > 0.0) {
      ReliefPictures pictures = ReliefPictures(mat4(vReliefAngles), mat4(vReliefPlaces), vReliefWeights.w);
      pictures.angles[3] = vReliefWeights;
      ReliefPoint warped = relief_warp(relief_far_color, relief_far_shape, relief_far_finish, relief_far_glow,
                                       channels, relief_table(), pictures, pixel);
      point = relief_mix(point, warped, vReliefInstance.z);
    }
  #endif
  float samples = RELIEF_CASTS ? 1.0 : reliefSamples;
  if (samples > 0.0) point.alpha = relief_dithered(point.alpha, samples, gl_FragCoord.xy, vReliefInstance.w);
  if (point.alpha < 0.008) discard;
`;

// The chunks that follow this read varyings of the box. Locals of the same names give them the relief's instead.
const STAND_AT = (place) => /* glsl */ `
  vec4 mvPosition = vec4(${place}, 1.0);
  vec4 worldPosition = vec4((mvPosition.xyz - viewMatrix[3].xyz) * mat3(viewMatrix), 1.0);
  vec2 vHighPrecisionZW = (projectionMatrix * mvPosition).zw;
  vec3 vViewPosition = -mvPosition.xyz, vClipPosition = vViewPosition, vWorldPosition = worldPosition.xyz;
  float vFogDepth = -mvPosition.z, vFragDepth = 1.0 + vHighPrecisionZW.y;
  #ifdef USE_REVERSED_DEPTH_BUFFER
    float reliefDepth = vHighPrecisionZW.x / vHighPrecisionZW.y;
  #else
    float reliefDepth = vHighPrecisionZW.x / vHighPrecisionZW.y * 0.5 + 0.5;
  #endif
  if (RELIEF_HAS_PANES) reliefDepth = clamp(reliefDepth, 1e-7, 0.9999998); // a backdrop shows beyond the far plane
  if (reliefDepth > 1.0 || reliefDepth < 0.0) discard;
  gl_FragDepth = reliefDepth;
`;

// three.js works out shadow coordinates for each vertex. A relief needs them for each pixel.
const SHADOW_PARS = /* glsl */ `
#if NUM_SPOT_LIGHT_COORDS > 0
  uniform mat4 spotLightMatrix[NUM_SPOT_LIGHT_COORDS];
#endif
#if defined(USE_SHADOWMAP) && NUM_DIR_LIGHT_SHADOWS > 0
  uniform mat4 directionalShadowMatrix[NUM_DIR_LIGHT_SHADOWS];
#endif
#if defined(USE_SHADOWMAP) && NUM_POINT_LIGHT_SHADOWS > 0
  uniform mat4 pointShadowMatrix[NUM_POINT_LIGHT_SHADOWS];
#endif
${THREE.ShaderChunk.shadowmap_pars_fragment.replaceAll('varying ', '')}
`;

const SURFACE = /* glsl */ `
  reliefMean = relief_normal_in_view(point.normal, gridFromView);
  reliefTranslucency = point.rmo.w;
  vec3 normal = normalize(reliefMean);
  vec3 nonPerturbedNormal = vec3(0.0, 0.0, 1.0); // only its derivatives are read, which the outline would spoil
  diffuseColor *= vec4(point.color, point.alpha);
  roughnessFactor = relief_roughness(roughnessFactor * point.rmo.x, reliefMean);
  metalnessFactor *= point.rmo.y;
  if (RELIEF_HAS_EMISSIVE) totalEmissiveRadiance *= point.emissive;
  vec3 transformedNormal = normal;
  worldPosition.xyz += normal * mat3(viewMatrix) * (RELIEF_SHADOW_BIAS * point.texel);
  #ifndef HAS_NORMAL
    #define HAS_NORMAL
  #endif
  #undef OPAQUE
  #include <shadowmap_vertex>
`;

// three.js lights one normal. A pixel of a relief may hold many.
const SPREAD_VISIBILITY = 'V_GGX_SmithCorrelated(alpha, relief_lit(reliefMean, lightDir), relief_lit(reliefMean, viewDir))';
const LIGHT_PARS = () => /* glsl */ `
vec3 reliefMean;
float reliefTranslucency;
${swap(
  THREE.ShaderChunk.lights_physical_pars_fragment,
  'vec3 irradiance = dotNL * directLight.color;',
  `vec3 irradiance = relief_lit(reliefMean, directLight.direction) * directLight.color;
  vec3 passed = relief_diffuse(reliefMean, directLight.direction, reliefTranslucency) * directLight.color - irradiance;
  reflectedLight.directDiffuse += passed * BRDF_Lambert(material.diffuseContribution);`,
).replaceAll('V_GGX_SmithCorrelated( alpha, dotNL, dotNV )', SPREAD_VISIBILITY)}
#define getHemisphereLightIrradiance(light, unused) getHemisphereLightIrradiance(light, reliefMean)
`;

const OCCLUSION = /* glsl */ `
  reflectedLight.indirectDiffuse *= point.rmo.z;
  reflectedLight.indirectSpecular *= point.rmo.z;
  if (RELIEF_UNLIT) reflectedLight = ReflectedLight(vec3(0.0), vec3(0.0), vec3(0.0), vec3(0.0));
`;

const sampler = (name) => (name === 'normal' ? 'relief_normal_map' : `relief_${name}`);

function swap(source, chunk, replacement) {
  if (!source.includes(chunk)) {
    throw new Error(`Relief Textures cannot find "${chunk}" in three.js r${THREE.REVISION}. Use r@REVISION@.`);
  }
  return source.replace(chunk, () => replacement);
}

/** Make one of three.js's own shaders draw a relief, for a picture or else for a shadow map. */
function search(shader, relief, uniforms, casts) {
  Object.assign(shader.uniforms, relief._uniforms, uniforms);
  const head = `#include <common>\n${relief._defines}\n#define RELIEF_CASTS ${casts}\n${SHARED}`;
  const vertex = swap(swap(shader.vertexShader, 'void main() {', VERTEX_PARS), '#include <common>', head);
  shader.vertexShader = swap(vertex, '#include <project_vertex>', `#include <project_vertex>${VERTEX}`);
  const start = `
    uniform highp sampler2D ${[...NEAR_IMAGES, ...FAR_IMAGES.slice(1)].map(sampler).join(', ')};
    uniform mat4 projectionMatrix;
    uniform vec2 reliefLevels;
    uniform float reliefLevel, reliefSamples;
    void main() {${FIND}${STAND_AT(casts ? 'relief_caster(point, pixel)' : 'point.place')}`;
  shader.fragmentShader = swap(swap(shader.fragmentShader, 'void main() {', start), '#include <common>', head).replace(
    '#include <logdepthbuf_fragment>',
    THREE.ShaderChunk.logdepthbuf_fragment.replace('gl_FragCoord.z', 'reliefDepth'),
  );
}
