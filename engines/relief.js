// Relief Textures for three.js's WebGLRenderer.
//
//   const relief = await new ReliefLoader().loadAsync('rock/relief.three.json');
//   scene.add(relief.createMesh());

import * as THREE from 'three';

const FORMAT = 'relief-engine';
const VERSION = 2;
const NEAR_IMAGES = ['index', 'shape', 'color', 'normal', 'finish', 'glow'];
const FAR_IMAGES = ['far_list', 'far_color', 'far_shape', 'far_finish', 'far_glow'];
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

// While instances are sorted, each takes its matrix and its colour from a texture, in place of its attributes.
const VERTEX_PARS = /* glsl */ `
uniform mat4 reliefModelFromGrid;
uniform highp sampler2D relief_far_list, reliefInstances, reliefOrder;
uniform bool reliefSorted;
uniform float reliefFarShare; // negative to go by size on screen
vec4 relief_entry(highp sampler2D table, int k) {
  int width = textureSize(table, 0).x;
  return texelFetch(table, ivec2(k % width, k / width), 0);
}
void main() {
  int reliefNumber = gl_InstanceID;
  #ifdef USE_INSTANCING
    mat4 reliefMatrix = instanceMatrix;
    if (reliefSorted) {
      reliefNumber = int(relief_entry(reliefOrder, gl_InstanceID).x);
      for (int k = 0; k < 4; k++) reliefMatrix[k] = relief_entry(reliefInstances, 5 * reliefNumber + k);
    }
    #define instanceMatrix reliefMatrix
    #ifdef USE_INSTANCING_COLOR
      vec3 reliefColor = reliefSorted ? relief_entry(reliefInstances, 5 * reliefNumber + 4).rgb : instanceColor.rgb;
      #define instanceColor reliefColor
    #endif
  #endif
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
  float seed = fract(0.618034 * float(reliefNumber & 1023) + dot(modelMatrix[3].xyz, vec3(0.731, 0.413, 0.277)));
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

const scratch = { matrix: new THREE.Matrix4(), viewport: new THREE.Vector4(), eye: new THREE.Vector3(), placed: new THREE.Matrix4() };

function floatTable(texels, format, components) {
  const width = Math.min(texels, 2048);
  const height = Math.ceil(texels / width);
  return new THREE.DataTexture(new Float32Array(width * height * components), width, height, format, THREE.FloatType);
}

/** An InstancedMesh's instances from the farthest to the nearest, in textures, so that its own arrays keep their order. */
class DrawingOrder {
  constructor(capacity) {
    this.capacity = capacity;
    this.instances = floatTable(5 * capacity, THREE.RGBAFormat, 4);
    this.order = floatTable(capacity, THREE.RedFormat, 1);
    this._ranks = new Uint16Array(capacity);
    this._starts = new Uint32Array(4097);
  }

  update(mesh, camera, centre) {
    const { instanceMatrix, instanceColor, count } = mesh;
    const matrices = instanceMatrix.array;
    const version = `${mesh.id} ${instanceMatrix.version} ${instanceColor?.version}`;
    if (version !== this._version) {
      const { data } = this.instances.image;
      for (let k = 0; k < this.capacity; k++) {
        for (let j = 0; j < 16; j++) data[20 * k + j] = matrices[16 * k + j];
        for (let j = 0; instanceColor && j < 3; j++) data[20 * k + 16 + j] = instanceColor.array[3 * k + j];
      }
      this.instances.needsUpdate = true;
    }
    const e = scratch.matrix.multiplyMatrices(camera.matrixWorldInverse, mesh.matrixWorld).elements;
    const view = `${version} ${count} ${e}`;
    if (view === this._view) return;
    [this._version, this._view] = [version, view];

    // A counting sort by distance, in steps of about a two-hundredth of the distance.
    const order = this.order.image.data;
    let [least, most] = [Infinity, -Infinity];
    for (let k = 0; k < count; k++) {
      const { x, y, z } = scratch.eye.copy(centre).applyMatrix4(scratch.placed.fromArray(matrices, 16 * k)).applyMatrix4(scratch.matrix);
      order[k] = camera.isOrthographicCamera ? z : -Math.log(1e-12 + x * x + y * y + z * z);
      least = Math.min(least, order[k]);
      most = Math.max(most, order[k]);
    }
    const starts = this._starts.fill(0);
    for (let k = 0; k < count; k++) {
      this._ranks[k] = (4095 * (order[k] - least)) / (most - least || 1);
      starts[this._ranks[k] + 1]++;
    }
    for (let k = 1; k < starts.length; k++) starts[k] += starts[k - 1];
    for (let k = 0; k < count; k++) order[starts[this._ranks[k]]++] = k;
    this.order.needsUpdate = true;
  }

  dispose() {
    this.instances.dispose();
    this.order.dispose();
  }
}

const surveys = new WeakMap();

/** Whether every relief in a scene can be drawn after all those behind it, which blending needs.
 *
 * three.js sorts meshes, and one InstancedMesh sorts its own instances, but nothing can interleave it with another. */
function canSort(renderer, scene) {
  const survey = surveys.get(scene) ?? {};
  if (survey.renderer !== renderer || survey.frame !== renderer.info.render.frame) {
    let [meshes, instanced] = [0, 0];
    scene.traverseVisible((object) => {
      if (!object.material?.isReliefMaterial || !object.material.transparent) return;
      meshes++;
      instanced += object.isInstancedMesh ? 1 : 0;
    });
    surveys.set(scene, Object.assign(survey, { renderer, frame: renderer.info.render.frame, can: meshes === 1 || !instanced }));
  }
  return survey.can;
}

// A covered sample takes the whole colour, and an opaque canvas stays opaque.
const COVERING = {
  blending: THREE.CustomBlending,
  blendSrc: THREE.OneFactor,
  blendDst: THREE.ZeroFactor,
  blendSrcAlpha: THREE.OneFactor,
  blendDstAlpha: THREE.OneMinusSrcAlphaFactor,
};

function samplesOf(renderer) {
  const target = renderer.getRenderTarget();
  if (target) return Math.max(Math.min(target.samples, renderer.capabilities.maxSamples), 1);
  return renderer.getContextAttributes().antialias ? 4 : 1;
}

/** A MeshStandardMaterial that draws a relief on its box. `color`, `roughness` and `metalness` multiply what was baked. */
export class ReliefMaterial extends THREE.MeshStandardMaterial {
  constructor(relief, { level = null, ...parameters } = {}) {
    super({ side: THREE.DoubleSide, forceSinglePass: true, ...relief?._parameters, ...parameters });
    this.isReliefMaterial = true;
    this.relief = relief;
    this._handsOver = false; // to the far levels, even though its level is pinned
    this._uniforms = {};
    const values = { Level: level ?? -1, FarShare: -1, Lines: 1, Samples: 0, Sorted: false, Instances: null, Order: null };
    for (const [name, value] of Object.entries(values)) this._uniforms[`relief${name}`] = { value };
    this.addEventListener('dispose', () => this._order?.dispose());
  }

  /** The level to draw, or null to choose one by size on screen. */
  get level() {
    const { value } = this._uniforms.reliefLevel;
    return value < 0 ? null : value;
  }

  set level(level) {
    this._uniforms.reliefLevel.value = level ?? -1;
  }

  copy(source) {
    this.relief = source.relief;
    this.level = source.level;
    this._handsOver = source._handsOver;
    return super.copy(source);
  }

  customProgramCacheKey() {
    return this.relief._defines;
  }

  onBeforeCompile(shader) {
    search(shader, this.relief, this._uniforms, false);
    let text = swap(shader.fragmentShader, '#include <shadowmap_pars_fragment>', SHADOW_PARS);
    text = swap(text, '#include <lights_physical_pars_fragment>', LIGHT_PARS());
    text = swap(text, '#include <normal_fragment_begin>', SURFACE);
    shader.fragmentShader = swap(text, '#include <aomap_fragment>', OCCLUSION);
  }

  /** What a picture and a shadow map both need. */
  _prepare(renderer) {
    const { reliefLines, reliefFarShare, reliefSorted } = this._uniforms;
    reliefLines.value = renderer.getCurrentViewport(scratch.viewport).w;
    reliefFarShare.value = !this.relief._hasNear ? 1 : this.level === null || this._handsOver ? -1 : 0;
    reliefSorted.value = false;
  }

  onBeforeRender(renderer, scene, camera, geometry, mesh) {
    this._prepare(renderer);
    const blends = this.transparent && canSort(renderer, scene);
    const samples = blends ? 0 : samplesOf(renderer);
    this._uniforms.reliefSamples.value = samples;
    this.alphaToCoverage = samples > 1;
    if (this.blending === THREE.NormalBlending && samples > 1) Object.assign(this, COVERING);
    else if (this.blending === COVERING.blending && this.blendDst === COVERING.blendDst && samples <= 1) this.blending = THREE.NormalBlending;
    if (!(blends && mesh.isInstancedMesh && mesh.count > 1)) return;
    if (this._order?.capacity !== mesh.instanceMatrix.count) {
      this._order?.dispose();
      this._order = new DrawingOrder(mesh.instanceMatrix.count);
      this.relief._orders.add(this._order);
    }
    this._order.update(mesh, camera, this.relief._centre);
    this._uniforms.reliefInstances.value = this._order.instances;
    this._uniforms.reliefOrder.value = this._order.order;
    this._uniforms.reliefSorted.value = true;
  }
}

function caster(material, { relief, _uniforms }) {
  material.customProgramCacheKey = () => relief._defines;
  material.onBeforeCompile = (shader) => search(shader, relief, _uniforms, true);
  return material;
}

/** Object3D.copy leaves out custom shadow materials, so a clone would cast the shadow of its box. */
const casting = (Base) =>
  class extends Base {
    copy(source, recursive) {
      this.customDepthMaterial = source.customDepthMaterial;
      this.customDistanceMaterial = source.customDistanceMaterial;
      return super.copy(source, recursive);
    }

    onBeforeShadow(renderer) {
      this.material._prepare?.(renderer);
    }
  };
const ReliefMesh = casting(THREE.Mesh);
const InstancedReliefMesh = casting(THREE.InstancedMesh);

/** A loaded export. All that is made from it shares its textures. */
export class Relief {
  constructor(manifest, textures) {
    const { box, material, far, levels, images } = manifest;
    this.name = manifest.name;
    this.kind = manifest.kind;
    this.levels = levels;
    this.textures = textures;
    this.position = new THREE.Vector3(...manifest.position);
    /** Resolves once every level has arrived. */
    this.loaded = Promise.resolve(this);
    this._hasPanes = manifest.kind === 'cell'; // a backdrop
    this._farDistance = far?.distance;
    this._orders = new Set();
    const bounds = new THREE.Box3(new THREE.Vector3(...box.low), new THREE.Vector3(...box.high));
    const modelFromGrid = new THREE.Matrix4().set(...manifest.model_from_grid.flat());
    this._centre = bounds.getCenter(new THREE.Vector3()).applyMatrix4(modelFromGrid);
    this.geometry = new THREE.BoxGeometry(...bounds.getSize(new THREE.Vector3()))
      .translate(...bounds.getCenter(new THREE.Vector3()))
      .applyMatrix4(modelFromGrid);
    const has = (name) => name in images || `far_${name}` in images;
    // What surrounds the eye cannot be sorted among other things.
    const transparent = manifest.kind === 'box';
    this._parameters = { roughness: material.roughness, metalness: material.metallic, transparent };
    if (has('glow')) Object.assign(this._parameters, { emissive: 0xffffff, emissiveIntensity: material.glow });
    const defines = {
      NEAR: +(levels.length > 0),
      FAR: +!!far,
      HAS_PANES: this._hasPanes,
      HAS_RMO: has('finish'),
      HAS_EMISSIVE: has('glow'),
      UNLIT: material.unlit,
    };
    this._defines = Object.entries(defines).map(([name, value]) => `#define RELIEF_${name} ${value}`).join('\n');
    this._uniforms = {
      reliefModelFromGrid: { value: modelFromGrid },
      reliefShape: { value: new THREE.Vector4(...box.shape, manifest.depth_step) },
      reliefLevels: { value: new THREE.Vector2(levels[0]?.level, levels.at(-1)?.level) },
      reliefFarFromGrid: { value: far ? new THREE.Matrix4().set(...far.far_from_grid.flat()) : new THREE.Matrix4() },
      reliefHandover: { value: far?.handover ?? 0 },
      reliefTable: { value: new THREE.Vector4(...(far ? [...far.size, far.pixels, far.color_scale] : [])) },
    };
    this._adopt(textures);
  }

  _adopt(textures) {
    Object.assign(this.textures, textures);
    this._hasNear = 'index' in this.textures;
    for (const name of [...NEAR_IMAGES, ...FAR_IMAGES]) {
      (this._uniforms[sampler(name)] ??= {}).value = this.textures[name] ?? this.textures.color ?? null;
    }
  }

  _dress(mesh) {
    mesh.name = this.name;
    mesh.castShadow = mesh.receiveShadow = !this._hasPanes;
    mesh.customDepthMaterial = caster(new THREE.MeshDepthMaterial(), mesh.material);
    mesh.customDistanceMaterial = caster(new THREE.MeshDistanceMaterial(), mesh.material);
    return mesh;
  }

  /** It stands where it stood in Blender until it is given another position. `parameters` are its material's. */
  createMesh(parameters) {
    const mesh = this._dress(new ReliefMesh(this.geometry, new ReliefMaterial(this, parameters)));
    mesh.position.copy(this.position);
    return mesh;
  }

  /** Each instance chooses its own level. */
  createInstancedMesh(count, parameters) {
    return this._dress(new InstancedReliefMesh(this.geometry, new ReliefMaterial(this, parameters), count));
  }

  /** Each level from its switch distance on. `near`, the full model where it stood in Blender, shows before the first. */
  createLOD(near = null, parameters = {}) {
    const lod = new THREE.LOD();
    lod.name = this.name;
    lod.position.copy(this.position);
    if (near) {
      const group = new THREE.Group().add(near);
      group.position.sub(this.position);
      lod.addLevel(group, 0);
    }
    for (const { level, distance } of this.levels.length ? this.levels : [{ level: null, distance: this._farDistance }]) {
      const mesh = this.createMesh({ ...parameters, level });
      mesh.material._handsOver = true;
      mesh.position.set(0, 0, 0);
      lod.addLevel(mesh, lod.levels.length ? distance : 0, 0.05);
    }
    return lod;
  }

  dispose() {
    this._isDisposed = true;
    this.geometry.dispose();
    for (const held of [...Object.values(this.textures), ...this._orders]) held.dispose();
  }
}

export class ReliefLoader extends THREE.Loader {
  /** If true, a relief is handed over as soon as its far levels can show it. Its `loaded` tells when the rest is there. */
  setProgressive(progressive) {
    this.progressive = progressive;
    return this;
  }

  /** `url` is that of an export's relief.three.json. */
  load(url, onLoad, onProgress, onError = console.error) {
    const files = new THREE.FileLoader(this.manager).setPath(this.path).setResponseType('json');
    files.setRequestHeader(this.requestHeader).setWithCredentials(this.withCredentials);
    const folder = this.resourcePath || THREE.LoaderUtils.extractUrlBase(this.path + url);
    files
      .loadAsync(url, onProgress)
      .then((manifest) => this.parseAsync(manifest, folder))
      .then(onLoad, onError);
  }

  async _textures(images, names, folder) {
    const loader = new THREE.TextureLoader(this.manager).setCrossOrigin(this.crossOrigin);
    const load = async (name) => {
      const texture = await loader.loadAsync(THREE.LoaderUtils.resolveURL(images[name], folder)).catch(() => {
        throw new Error(`The relief's ${name} image did not load. Keep it beside relief.three.json.`);
      });
      texture.flipY = false;
      texture.generateMipmaps = FAR_IMAGES.indexOf(name) > 0;
      if (!texture.generateMipmaps) texture.minFilter = texture.magFilter = THREE.NearestFilter;
      return [name, texture];
    };
    return Object.fromEntries(await Promise.all(names.filter((name) => name in images).map(load)));
  }

  async parseAsync(manifest, folder = '') {
    if (manifest?.format !== FORMAT || manifest.version > VERSION) {
      throw new Error('This is not a relief export that this relief.js can read. Use the one that came with it.');
    }
    const load = (names) => this._textures(manifest.images, names, folder);
    if (!(this.progressive && manifest.far)) return new Relief(manifest, await load([...FAR_IMAGES, ...NEAR_IMAGES]));
    const relief = new Relief(manifest, await load(FAR_IMAGES));
    relief.loaded = load(NEAR_IMAGES).then((textures) => {
      if (!relief._isDisposed) relief._adopt(textures);
      return relief;
    });
    return relief;
  }
}
