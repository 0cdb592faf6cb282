// Relief Textures for three.js's WebGLRenderer.
//
//   const relief = await new ReliefLoader().loadAsync('rock/relief.three.json');
//   scene.add(relief.createMesh());

import * as THREE from 'three';

const FORMAT = 'relief-engine';
const VERSION = 1;
const MAPS = ['index', 'shape', 'color', 'normal', 'finish', 'glow'];
const SEARCH = /* glsl */ `
@SEARCH@
`;

const SHARED = /* glsl */ `
#define RELIEF_PERSPECTIVE (projectionMatrix[3][3] == 0.0) // isOrthographic is not set in shadow passes
flat varying mat4 vReliefGrid;
flat varying vec2 vReliefNear;
varying vec3 vReliefBox;
uniform vec4 reliefShape;
${SEARCH}
`;

const VERTEX = /* glsl */ `
  mat4 viewFromModel = modelViewMatrix;
  #ifdef USE_INSTANCING
    viewFromModel *= instanceMatrix;
  #endif
  mat4 viewFromGrid = viewFromModel * reliefModelFromGrid;
  #ifdef USE_REVERSED_DEPTH_BUFFER
    vec4 nearPlane = inverse(projectionMatrix) * vec4(0.0, 0.0, 1.0, 1.0);
  #else
    vec4 nearPlane = inverse(projectionMatrix) * vec4(0.0, 0.0, -1.0, 1.0);
  #endif
  vReliefGrid = inverse(viewFromGrid);
  vReliefNear = vec2(-nearPlane.z / nearPlane.w, relief_nearest(viewFromGrid, reliefShape.xyz));
  vReliefBox = mvPosition.xyz;
  gl_Position.z = 0.5 * gl_Position.w; // the box is never clipped: what is found in it may be
  if (relief_faces_eye(vReliefGrid, vReliefBox, normal * mat3(reliefModelFromGrid), RELIEF_PERSPECTIVE)) {
    gl_Position = vec4(0.0, 0.0, 2.0, 1.0);
  }
`;

const FIND = /* glsl */ `
  ReliefLayout form = ReliefLayout(reliefShape.xyz, reliefShape.w, RELIEF_HAS_PANES);
  ReliefPixel pixel = ReliefPixel(vReliefGrid, vReliefBox, gl_FragCoord.xy, RELIEF_PERSPECTIVE, vec2(vReliefNear.x, RELIEF_MISS),
                                  vReliefNear.y, length(dFdy(relief_on_screen(vReliefBox, RELIEF_PERSPECTIVE))));
  ReliefPoint point = relief_trace(relief_index, relief_shape, form, vec3(reliefLevels, reliefLevel), pixel);
  if (!point.found) discard;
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
  vec3 normal = relief_normal_in_view(relief_normal(relief_shape, relief_normal_map, form, point.at), vReliefGrid);
  vec3 nonPerturbedNormal = vec3(0.0, 0.0, 1.0); // only its derivatives are read, which the outline would spoil
  vec3 rmo = reliefBaked.x > 0.0 ? relief_sample(relief_finish, point.at).xyz : vec3(1.0);
  diffuseColor.rgb *= relief_linear(relief_sample(relief_color, point.at).rgb);
  roughnessFactor *= rmo.x;
  metalnessFactor *= rmo.y;
  if (reliefBaked.y > 0.0) totalEmissiveRadiance *= relief_linear(relief_sample(relief_glow, point.at).rgb);
  vec3 transformedNormal = normal;
  worldPosition.xyz += normal * mat3(viewMatrix) * (RELIEF_SHADOW_BIAS * point.texel);
  #ifndef HAS_NORMAL
    #define HAS_NORMAL
  #endif
  #include <shadowmap_vertex>
`;

const OCCLUSION = /* glsl */ `
  reflectedLight.indirectDiffuse *= rmo.z;
  reflectedLight.indirectSpecular *= rmo.z;
  if (reliefBaked.z > 0.0) reflectedLight = ReflectedLight(vec3(0.0), vec3(0.0), vec3(0.0), vec3(0.0));
`;

const sampler = (name) => (name === 'normal' ? 'relief_normal_map' : `relief_${name}`);

function swap(source, chunk, replacement) {
  if (!source.includes(chunk)) {
    throw new Error(`Relief Textures cannot find "${chunk}" in three.js r${THREE.REVISION}. Use r@REVISION@.`);
  }
  return source.replace(chunk, () => replacement);
}

/** Make one of three.js's own shaders draw what lies in the box, at the view-space point that `place` names. */
function search(shader, relief, level, place) {
  Object.assign(shader.uniforms, relief._uniforms, { reliefLevel: level });
  const vertex = swap(shader.vertexShader, 'void main() {', `${SHARED}uniform mat4 reliefModelFromGrid;\nvoid main() {`);
  shader.vertexShader = swap(vertex, '#include <project_vertex>', `#include <project_vertex>${VERTEX}`);
  const start = `${SHARED}
    const bool RELIEF_HAS_PANES = ${relief._hasPanes};
    uniform highp sampler2D ${MAPS.map(sampler).join(', ')};
    uniform mat4 projectionMatrix;
    uniform vec3 reliefBaked;
    uniform vec2 reliefLevels;
    uniform float reliefLevel;
    void main() {${FIND}${STAND_AT(place)}`;
  shader.fragmentShader = swap(shader.fragmentShader, 'void main() {', start).replace(
    '#include <logdepthbuf_fragment>',
    THREE.ShaderChunk.logdepthbuf_fragment.replace('gl_FragCoord.z', 'reliefDepth'),
  );
}

/** A MeshStandardMaterial that draws a relief on its box. `color`, `roughness` and `metalness` multiply what was baked. */
export class ReliefMaterial extends THREE.MeshStandardMaterial {
  constructor(relief, { level = null, ...parameters } = {}) {
    super({ side: THREE.DoubleSide, forceSinglePass: true, ...relief?._parameters, ...parameters });
    this.relief = relief;
    this._level = { value: level ?? -1 };
  }

  /** The level to draw, or null to choose one by size on screen. */
  get level() {
    return this._level.value < 0 ? null : this._level.value;
  }

  set level(level) {
    this._level.value = level ?? -1;
  }

  copy(source) {
    this.relief = source.relief;
    this.level = source.level;
    return super.copy(source);
  }

  customProgramCacheKey() {
    return `relief ${this.relief._hasPanes}`;
  }

  onBeforeCompile(shader) {
    search(shader, this.relief, this._level, 'point.place');
    let text = swap(shader.fragmentShader, '#include <shadowmap_pars_fragment>', SHADOW_PARS);
    text = swap(text, '#include <normal_fragment_begin>', SURFACE);
    shader.fragmentShader = swap(text, '#include <aomap_fragment>', OCCLUSION);
  }
}

function caster(material, relief, level) {
  material.customProgramCacheKey = () => `relief ${relief._hasPanes}`;
  material.onBeforeCompile = (shader) => search(shader, relief, level, 'relief_caster(point, pixel)');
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
  };
const ReliefMesh = casting(THREE.Mesh);
const InstancedReliefMesh = casting(THREE.InstancedMesh);

/** A loaded export. All that is made from it shares its textures. */
export class Relief {
  constructor(manifest, textures) {
    const { box, material } = manifest;
    this.name = manifest.name;
    this.kind = manifest.kind;
    this._hasPanes = manifest.kind === 'cell'; // a backdrop
    this.levels = manifest.levels;
    this.textures = textures;
    this.position = new THREE.Vector3(...manifest.position);
    const bounds = new THREE.Box3(new THREE.Vector3(...box.low), new THREE.Vector3(...box.high));
    const modelFromGrid = new THREE.Matrix4().set(...manifest.model_from_grid.flat());
    this.geometry = new THREE.BoxGeometry(...bounds.getSize(new THREE.Vector3()))
      .translate(...bounds.getCenter(new THREE.Vector3()))
      .applyMatrix4(modelFromGrid);
    this._parameters = { roughness: material.roughness, metalness: material.metallic };
    if (textures.glow) Object.assign(this._parameters, { emissive: 0xffffff, emissiveIntensity: material.glow });
    this._uniforms = {
      reliefModelFromGrid: { value: modelFromGrid },
      reliefShape: { value: new THREE.Vector4(...box.shape, manifest.depth_step) },
      reliefLevels: { value: new THREE.Vector2(this.levels[0].level, this.levels.at(-1).level) },
      reliefBaked: { value: new THREE.Vector3(+!!textures.finish, +!!textures.glow, +material.unlit) },
    };
    for (const name of MAPS) this._uniforms[sampler(name)] = { value: textures[name] ?? textures.color };
  }

  _dress(mesh) {
    mesh.name = this.name;
    mesh.castShadow = mesh.receiveShadow = !this._hasPanes;
    mesh.customDepthMaterial = caster(new THREE.MeshDepthMaterial(), this, mesh.material._level);
    mesh.customDistanceMaterial = caster(new THREE.MeshDistanceMaterial(), this, mesh.material._level);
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
    for (const { level, distance } of this.levels) {
      const mesh = this.createMesh({ ...parameters, level });
      mesh.position.set(0, 0, 0);
      lod.addLevel(mesh, lod.levels.length ? distance : 0, 0.05);
    }
    return lod;
  }

  dispose() {
    this.geometry.dispose();
    for (const texture of Object.values(this.textures)) texture.dispose();
  }
}

export class ReliefLoader extends THREE.Loader {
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

  async parseAsync(manifest, folder = '') {
    if (manifest?.format !== FORMAT || manifest.version > VERSION) {
      throw new Error('This is not a relief export that this relief.js can read. Use the one that came with it.');
    }
    const images = new THREE.TextureLoader(this.manager).setCrossOrigin(this.crossOrigin);
    const textures = {};
    const load = async ([name, file]) => {
      const texture = await images.loadAsync(THREE.LoaderUtils.resolveURL(file, folder)).catch(() => {
        throw new Error(`The relief's ${name} image did not load. Keep it beside relief.three.json.`);
      });
      texture.minFilter = texture.magFilter = THREE.NearestFilter;
      texture.generateMipmaps = texture.flipY = false;
      textures[name] = texture;
    };
    await Promise.all(Object.entries(manifest.images).map(load));
    return new Relief(manifest, textures);
  }
}
