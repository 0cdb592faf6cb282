/*! Copyright (c) Relief Textures maintainers. SPDX-License-Identifier: MIT */
// The GLSL that is spliced into WebGLRenderer's shaders, and binds their inputs and outputs to the shared one's.

const SHADER = /* glsl */ `
@SHADER@
`;

const SHARED = /* glsl */ `
#define RELIEF_PERSPECTIVE (projectionMatrix[3][3] == 0.0) // isOrthographic is not set in shadow passes
#define RELIEF_PIXEL_SIZE (2.0 / (abs(projectionMatrix[1][1]) * reliefLines))
${SHADER}
uniform ReliefAsset reliefAsset;
uniform float reliefLines; // of the viewport
varying vec4 vReliefPlace;
flat varying mat3x4 vReliefCells;
#if RELIEF_FAR
  varying mat4 vReliefRays;
#endif
#if RELIEF_NEAR
  flat varying mat4 vReliefPlacing;
#endif
`;

// That of a mirror's camera is oblique. Points in view space have a positive product with it.
const NEAR_PLANE = /* glsl */ `
#ifdef USE_REVERSED_DEPTH_BUFFER
  #define RELIEF_NEAR_PLANE (vec4(0.0, 0.0, -1.0, 1.0) * projectionMatrix)
#else
  #define RELIEF_NEAR_PLANE (vec4(0.0, 0.0, 1.0, 1.0) * projectionMatrix)
#endif
`;

// The rest of the shader takes the point that this has moved for its attribute, so all that it hands on is of that.
const VERTEX = /* glsl */ `
vec3 reliefPosition;
vec4 reliefClip;
{
  mat4 viewFromModel = modelViewMatrix;
  #ifdef USE_INSTANCING
    viewFromModel *= instanceMatrix;
  #endif
  float nearPlane = max(RELIEF_NEAR_PLANE.w / min(RELIEF_NEAR_PLANE.z, -1e-9), RELIEF_PERSPECTIVE ? 0.0 : -1e9);
  vec4 viewer = RELIEF_CASTS ? vec4((viewMatrix * vec4(reliefViewer.xyz, 1.0)).xyz, reliefViewer.w) : vec4(0.0);
  ReliefCamera camera = ReliefCamera(projectionMatrix, RELIEF_PERSPECTIVE, RELIEF_PIXEL_SIZE, nearPlane, viewer, RELIEF_FLAT == 1);
  #ifdef RELIEF_SCATTERED // whose instances change their numbers from frame to frame
    float seed = fract(dot(reliefWorld[3].xyz, vec3(0.731, 0.413, 0.277)));
  #else
    float seed = fract(0.618034 * float(gl_InstanceID & 1023) + dot(modelMatrix[3].xyz, vec3(0.731, 0.413, 0.277)));
  #endif
  vec3 corner = step(0.0, (reliefGridFromModel * vec4(position, 1.0)).xyz), side = normalize(normal * mat3(reliefModelFromGrid));
  ReliefVertex made = relief_vertex(RELIEF_LIST, reliefAsset, camera, viewFromModel * reliefModelFromGrid, reliefFarShare, seed, corner, side);
  vReliefPlace = made.varyings.place;
  vReliefCells = mat3x4(made.varyings.cells);
  #if RELIEF_FAR
    vReliefRays = made.varyings.rays;
  #endif
  #if RELIEF_NEAR
    vReliefPlacing = made.varyings.placing;
  #endif
  reliefPosition = (inverse(viewFromModel) * vec4(vReliefPlace.xyz, 1.0)).xyz;
  reliefClip = made.clip;
}
vec3 position = reliefPosition;
`;

const FIND = /* glsl */ `
ReliefSurface surface;
float reliefHiding;
{
  ReliefVaryings varyings = ReliefVaryings(vReliefPlace, mat4(0.0), mat4(vReliefCells), mat4(0.0));
  #if RELIEF_FAR
    varyings.rays = vReliefRays;
  #endif
  #if RELIEF_NEAR
    varyings.placing = vReliefPlacing;
  #endif
  ReliefPixel pixel = relief_pixel(varyings, gl_FragCoord.xy, RELIEF_PERSPECTIVE, RELIEF_PIXEL_SIZE);
  pixel.pinned = reliefLevel;
  pixel.casts = RELIEF_CASTS;
  pixel.samples = reliefSamples;
  pixel.is_core = reliefPart == 1.0;
  vec4 plane = RELIEF_NEAR_PLANE;
  pixel.depths.x = -(plane.w + (pixel.perspective ? 0.0 : dot(plane.xy, pixel.on_box.xy))) / max(dot(plane.xyz, relief_ahead(pixel.on_box, pixel.perspective)), 1e-9);
  surface = relief_fragment(RELIEF_IMAGES, reliefAsset, varyings, pixel);
  reliefHiding = relief_hiding(reliefAsset, varyings, surface);
  if (reliefPart > 0.0) surface.alpha = relief_part(surface.alpha, pixel.is_core);
}
  if (surface.alpha < 0.008) discard;

  // The chunks that follow this read varyings of the box. Locals of the same names give them the relief's instead.
  vec4 mvPosition = vec4(surface.place, 1.0);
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
  #if !RELIEF_FLAT
    gl_FragDepth = reliefDepth;
  #endif
`;

// three.js works out shadow coordinates for each vertex. A relief needs them for each pixel.
const SHADOW_PARS = () => /* glsl */ `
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

const NORMAL = /* glsl */ `
  normal = normalize(surface.normal);
  nonPerturbedNormal = vec3(0.0, 0.0, 1.0); // only its derivatives are read, which the outline would spoil
`;

const SHADOW_PLACES = /* glsl */ `
  vec3 transformedNormal = normal;
  worldPosition.xyz += (surface.lifted - surface.place) * mat3(viewMatrix);
  #ifndef HAS_NORMAL
    #define HAS_NORMAL
  #endif
  #include <shadowmap_vertex>
`;

const SURFACE = /* glsl */ `
  reliefMean = surface.normal;
  reliefTranslucency = surface.rmo.w;
  diffuseColor *= vec4(surface.color, surface.alpha);
  float reliefRoughness = roughnessFactor * surface.rmo.x;
  roughnessFactor = relief_roughness(reliefRoughness, reliefMean);
  metalnessFactor *= surface.rmo.y;
  if (RELIEF_HAS_GLOW) totalEmissiveRadiance *= surface.emissive;
  #undef OPAQUE
  #define getShadow(a, b, c, d, e, f) relief_opposed(getShadow(a, b, c, d, e, f), directLight.direction, geometryViewDir, reliefHiding)
  #define getSunShadow(a, b, c) relief_opposed(getSunShadow(a, b, c), directLight.direction, geometryViewDir, reliefHiding)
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
  reflectedLight.directDiffuse += passed * BRDF_Lambert(material.${REVISION < 182 ? 'diffuseColor' : 'diffuseContribution'});`,
).replaceAll('V_GGX_SmithCorrelated( alpha, dotNL, dotNV )', SPREAD_VISIBILITY)}
#define getHemisphereLightIrradiance(light, unused) getHemisphereLightIrradiance(light, reliefMean)
`;

// What the normals reflect of the surroundings, each with its own roughness. Older releases keep no such value to replace.
const REFLECTANCE = /* glsl */ `
  vec2 reliefFacings = relief_facings(reliefMean, geometryViewDir);
  material.dfg = 0.5 * (textureLod(dfgLUT, vec2(reliefRoughness, reliefFacings.x), 0.0) + textureLod(dfgLUT, vec2(reliefRoughness, reliefFacings.y), 0.0)).rg;
`;

const OCCLUSION = /* glsl */ `
  reflectedLight.indirectDiffuse *= surface.rmo.z;
  reflectedLight.indirectSpecular *= surface.rmo.z;
  if (RELIEF_UNLIT) reflectedLight = ReflectedLight(vec3(0.0), vec3(0.0), vec3(0.0), vec3(0.0));
`;

function swap(source, chunk, replacement) {
  if (!source.includes(chunk)) {
    throw new Error(`Relief Textures cannot find "${chunk}" in three.js r${THREE.REVISION}. Use r${OLDEST} to r@REVISION@.`);
  }
  return source.replace(chunk, () => replacement);
}

const MAIN = /void\s+main\s*\(\s*(?:void\s*)?\)\s*\{/;

/** With declarations before its main function, and with statements at the start of that. */
const started = (source, declarations, statements) => source.replace(MAIN, (head) => `${declarations}\n${head}\n${statements}`);
const after = (source, chunk, more) => source.replace(`#include <${chunk}>`, (found) => found + more);

/** Make any material's shader draw a relief's shape, for a picture or else for a shadow map. */
function search(shader, relief, uniforms, { casts = false, flat = false }) {
  shader.uniforms = { ...shader.uniforms, ...relief._uniforms, ...uniforms };
  const head = `${relief._defines}\n#define RELIEF_CASTS ${casts}\n#define RELIEF_FLAT ${+flat}\n${SHARED}${NEAR_PLANE}`;
  const uses = 'uniform mat4 reliefModelFromGrid, reliefGridFromModel;\nuniform float reliefFarShare;\nuniform vec4 reliefViewer;';
  shader.vertexShader = head + started(shader.vertexShader, uses, VERTEX).replace(/\}\s*$/, 'gl_Position = reliefClip;\n}');
  let text = shader.fragmentShader;
  const projection = /uniform\s+mat4\s+projectionMatrix/.test(text) ? '' : 'uniform mat4 projectionMatrix;';
  text = started(text, `${projection}\nuniform float reliefLevel, reliefSamples, reliefPart;`, FIND);
  const takesShadows = text.includes('#include <shadowmap_pars_fragment>') && text.includes('#include <normal_fragment_begin>');
  if (takesShadows) text = swap(text, '#include <shadowmap_pars_fragment>', SHADOW_PARS());
  text = after(text, 'normal_fragment_begin', NORMAL + (takesShadows ? SHADOW_PLACES : ''));
  shader.fragmentShader = head + text.replace('#include <logdepthbuf_fragment>', THREE.ShaderChunk.logdepthbuf_fragment.replace('gl_FragCoord.z', 'reliefDepth'));
}

/** After that, make a standard material's shader light what was baked. */
function light(shader) {
  let text = swap(shader.fragmentShader, '#include <lights_physical_pars_fragment>', LIGHT_PARS());
  if (THREE.ShaderChunk.lights_fragment_begin.includes('material.dfg')) text = after(text, 'lights_fragment_begin', REFLECTANCE);
  shader.fragmentShader = after(after(text, 'normal_fragment_maps', SURFACE), 'aomap_fragment', OCCLUSION);
}

const STEPS = /* glsl */ `
@STEPS@
`;
const STEP_UNIFORMS = /* glsl */ `
uniform vec4 reliefEye, reliefSight, reliefWind;
uniform vec3 reliefCentre;
uniform vec2 reliefRange;
uniform float reliefFoot, reliefRadius;
`;
const STEP_VERTEX = /* glsl */ `
  #ifdef RELIEF_SCATTERED
    mat4 reliefWorld = modelMatrix * instanceMatrix, reliefSwayed = instanceMatrix;
    if (reliefWind.xyz != vec3(0.0)) reliefSwayed *= relief_sway(reliefWorld, reliefWind, reliefFoot);
    #define instanceMatrix reliefSwayed
  #else
    mat4 reliefWorld = modelMatrix;
  #endif
  vReliefFade = relief_step_fade(reliefWorld, vec4(reliefCentre, RELIEF_LEADS ? reliefRadius : 0.0), reliefRange, reliefEye, reliefSight);
`;
const CUT_OUT_PARS = 'uniform mat4 reliefCutoffs;\nuniform float reliefSamples;\nfloat reliefCovered = 1.0;';
// Taken within the triangle. Beyond a card's edge, a repeating picture would show the leaves of its other side as specks.
const CUT_OUT_UV = '\ncentroid varying vec2 vReliefUv;';
// With multisampling, a leaf's edge covers as many samples as lie within it, as a triangle's does. Smooth edges
// bear a mipmap that is half an octave finer.
const CUT_OUT = /* glsl */ `
  vec2 texels = vec2(textureSize(map, 0)), reliefTexel = vMapUv * texels * (reliefSamples > 1.0 ? 0.7 : 1.0);
  vec2 cut = relief_cut_out(reliefCutoffs, texels, dFdx(reliefTexel), dFdy(reliefTexel));
  vec4 texel = textureLod(map, vReliefUv, cut.x);
  float within = (texel.a - cut.y) / max(length(vec2(dFdx(texel.a), dFdy(texel.a))), 1e-4);
  reliefCovered = min(floor((within + 0.5 + RELIEF_LEAF_OUTSET) * reliefSamples + 0.5) / reliefSamples, 1.0);
  if (reliefCovered <= 0.0) discard;
  diffuseColor.rgb *= texel.rgb;
`;

// three.js adds the change of the normal within a pixel to the roughness, which dulls a curved mesh as it gets small, and
// a step with a normal map far less. This adds the variances instead (Kaplanyan and others, 2016).
const WIDENED = 'material.roughness = sqrt(sqrt(pow4(material.roughness) + min(0.5 * pow2(geometryRoughness), 0.18)));';

const MAPPED = /* glsl */ `
  #ifdef USE_NORMALMAP_TANGENTSPACE
    roughnessFactor = relief_mapped_roughness(roughnessFactor, texture(normalMap, vNormalMapUv).xyz, normalScale.x);
  #endif
`;

/** With multisampling, a triangle under a pixel would carry its colour and its normal on far beyond its edges. */
function withinTriangles(text, way) {
  const varyingAs = (words) => `#undef varying\n#define varying ${words}\n`;
  return text.replace(/#include <(color|normal)_pars_\w+>/g, (line) => `${varyingAs(`centroid ${way}`)}${line}\n${varyingAs(way)}`);
}

/** Make the standard shader of a step keep its shine and its colours at every size. */
function keepLook(shader) {
  const chunk = THREE.ShaderChunk.lights_physical_fragment.replace('material.roughness += geometryRoughness;', WIDENED);
  shader.vertexShader = withinTriangles(shader.vertexShader, 'out');
  shader.fragmentShader = withinTriangles(shader.fragmentShader, 'in').replace('#include <lights_physical_fragment>', MAPPED + chunk);
}

/** Make any material's shader draw only its step's share of the pixels.
 *
 * `uniforms` have the step's range and centre, in a scatter the wind, and for a cut-out the cutoffs that keep its coverage. */
function fade(shader, uniforms, { casts = false, cutsOut = false }) {
  shader.uniforms = { ...shader.uniforms, ...uniforms, reliefEye, reliefSight };
  const defines = `${uniforms.reliefWind ? '#define RELIEF_SCATTERED' : ''}\n#define RELIEF_LEADS ${casts && !!uniforms.reliefWind}\n`;
  const shared = `${STEPS}flat varying vec2 vReliefFade;${cutsOut ? CUT_OUT_UV : ''}`;
  shader.vertexShader = started(shader.vertexShader, defines + shared + STEP_UNIFORMS, STEP_VERTEX);
  // After the textures have been read, as those take derivatives.
  const [text, test] = [started(shader.fragmentShader, `${shared}\n${cutsOut ? CUT_OUT_PARS : ''}`, ''), '\nif (relief_is_faded(vReliefFade, gl_FragCoord.xy)) discard;\n'];
  shader.fragmentShader = text.includes('#include <alphahash_fragment>') ? after(text, 'alphahash_fragment', test) : started(text, '', test);
  if (!cutsOut) return;
  shader.vertexShader = after(shader.vertexShader, 'uv_vertex', '\n#ifdef USE_MAP\nvReliefUv = vMapUv;\n#endif');
  const cut = shader.fragmentShader.replace('#include <map_fragment>', `#ifdef USE_MAP${CUT_OUT}#endif`);
  shader.fragmentShader = after(cut, 'dithering_fragment', '\nif (reliefSamples > 1.0) gl_FragColor.a = reliefCovered;');
}
