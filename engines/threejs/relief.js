/*! Copyright (c) Relief Textures maintainers. SPDX-License-Identifier: MIT */
// Relief Textures for three.js's WebGLRenderer.
//
//   const relief = await new ReliefLoader().loadAsync('rock/relief.three.json');
//   scene.add(relief.createMesh());

import * as THREE from 'three';

const FORMAT = 'relief-engine';
const VERSION = 2;
const NEAR_IMAGES = ['index', 'shape', 'color', 'normal', 'finish', 'glow'];
const FAR_IMAGES = ['far_list', 'far_color', 'far_shape', 'far_finish', 'far_glow'];

@ADAPTER@
@SORTING@
const viewport = new THREE.Vector4();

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
    this._uniforms = { reliefLevel: { value: level ?? -1 }, reliefFarShare: { value: -1 }, reliefLines: { value: 1 }, reliefSamples: { value: 0 } };
  }

  /** The level to draw, or null to choose one by size on screen. */
  get level() {
    return this._uniforms.reliefLevel.value < 0 ? null : this._uniforms.reliefLevel.value;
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
    const { reliefLines, reliefFarShare } = this._uniforms;
    reliefLines.value = renderer.getCurrentViewport(viewport).w;
    reliefFarShare.value = !this.relief._hasNear ? 1 : this.level === null || this._handsOver ? -1 : 0;
  }

  onBeforeRender(renderer) {
    this._prepare(renderer);
    const samples = this.transparent ? 0 : samplesOf(renderer);
    this._uniforms.reliefSamples.value = samples;
    this.alphaToCoverage = samples > 1;
    if (this.blending === THREE.NormalBlending && samples > 1) Object.assign(this, COVERING);
    else if (this.blending === COVERING.blending && this.blendDst === COVERING.blendDst && samples <= 1) this.blending = THREE.NormalBlending;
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
const InstancedReliefMesh = casting(SortedInstancedMesh);

/** A loaded export. All that is made from it shares its textures. */
export class Relief {
  constructor(manifest, textures) {
    const { box, material, far, levels, images } = manifest;
    this.name = manifest.name;
    this.kind = manifest.kind;
    this.levels = levels;
    this._chain = manifest.chain;
    this._models = {};
    this.textures = textures;
    this.position = new THREE.Vector3(...manifest.position);
    /** Resolves once every level has arrived. */
    this.loaded = Promise.resolve(this);
    this._hasPanes = manifest.kind === 'cell'; // a backdrop
    this._farDistance = far?.distance;
    this._slabs = new Set();
    const bounds = new THREE.Box3(new THREE.Vector3(...box.low), new THREE.Vector3(...box.high));
    const modelFromGrid = new THREE.Matrix4().set(...manifest.model_from_grid.flat());
    this.geometry = new THREE.BoxGeometry(...bounds.getSize(new THREE.Vector3()))
      .translate(...bounds.getCenter(new THREE.Vector3()))
      .applyMatrix4(modelFromGrid);
    const has = (name) => name in images || `far_${name}` in images;
    // What surrounds the eye cannot be sorted among other things.
    const transparent = manifest.kind === 'box';
    this._parameters = { roughness: material.roughness, metalness: material.metallic, transparent };
    if (has('glow')) Object.assign(this._parameters, { emissive: 0xffffff, emissiveIntensity: material.glow });
    const samplers = Object.keys(images).map((name) => `relief_${name}_image`);
    // Another stands in for an image that the export lacks, so that no more samplers are bound than there are images.
    const sampler = (name) => (name in images ? `relief_${name}_image` : samplers[0]);
    const defines = {
      NEAR: +(levels.length > 0),
      FAR: +!!far,
      HAS_PANES: this._hasPanes,
      HAS_FINISH: has('finish'),
      HAS_GLOW: has('glow'),
      UNLIT: material.unlit,
      LIST: sampler('far_list'),
      IMAGES: [...NEAR_IMAGES, ...FAR_IMAGES.slice(1)].map(sampler),
    };
    const lines = Object.entries(defines).map(([name, value]) => `#define RELIEF_${name} ${value}`);
    this._defines = `${lines.join('\n')}\nuniform highp sampler2D ${samplers};`;
    const asset = {
      shape: box.shape,
      margin: -box.low[0],
      depth_step: manifest.depth_step,
      levels: [levels[0]?.level ?? 0, levels.at(-1)?.level ?? 0],
      far_from_grid: far ? new THREE.Matrix4().set(...far.far_from_grid.flat()) : new THREE.Matrix4(),
      far_size: far?.size ?? [0, 0],
      far_pixels: far?.pixels ?? 0,
      handover: far?.handover ?? 0,
      color_scale: far?.color_scale ?? 0,
    };
    this._uniforms = {
      reliefAsset: { value: asset },
      reliefModelFromGrid: { value: modelFromGrid },
      reliefGridFromModel: { value: modelFromGrid.clone().invert() },
    };
    this._adopt(textures);
  }

  _adopt(textures) {
    Object.assign(this.textures, textures);
    this._hasNear = 'index' in this.textures;
    for (const name of [...NEAR_IMAGES, ...FAR_IMAGES]) {
      (this._uniforms[`relief_${name}_image`] ??= {}).value = this.textures[name] ?? null;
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

  /**
   * Each step of the export's chain, or else each level, from its switch distance on.
   * `near`, the full model where it stood in Blender, shows before the first.
   */
  createLOD(near = null, parameters = {}) {
    const lod = new THREE.LOD();
    lod.name = this.name;
    lod.position.copy(this.position);
    if (near) {
      const group = new THREE.Group().add(near);
      group.position.sub(this.position);
      lod.addLevel(group, 0);
    }
    const steps = this._chain ?? (this.levels.length ? this.levels : [{ distance: this._farDistance }]);
    for (const { level = null, distance, mesh } of steps) {
      const shown = mesh ? this._models[mesh].clone() : this.createMesh({ ...parameters, level });
      if (!mesh) shown.material._handsOver = true;
      shown.position.set(0, 0, 0);
      lod.addLevel(shown, lod.levels.length ? distance : 0, 0.05);
    }
    return lod;
  }

  dispose() {
    this._isDisposed = true;
    this.geometry.dispose();
    for (const held of [...Object.values(this.textures), ...this._slabs]) held.dispose();
    for (const model of Object.values(this._models)) {
      model.traverse(({ isMesh, geometry, material }) => {
        if (isMesh) for (const held of [geometry, material, ...Object.values(material)]) held?.dispose?.();
      });
    }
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

  /** Only an export with meshes in its chain needs three.js's add-ons. */
  async _models({ chain = [] }, folder) {
    const load = async ({ mesh }) => {
      const { GLTFLoader } = await import('three/addons/loaders/GLTFLoader.js');
      const loader = new GLTFLoader(this.manager).setRequestHeader(this.requestHeader).setWithCredentials(this.withCredentials);
      const { scene } = await loader.loadAsync(THREE.LoaderUtils.resolveURL(mesh, folder));
      scene.traverse((node) => (node.castShadow = node.receiveShadow = true));
      return [mesh, scene];
    };
    return Object.fromEntries(await Promise.all(chain.filter(({ mesh }) => mesh).map(load)));
  }

  async parseAsync(manifest, folder = '') {
    if (manifest?.format !== FORMAT || manifest.version > VERSION) {
      throw new Error('This is not a relief export that this relief.js can read. Use the one that came with it.');
    }
    const load = (names) => this._textures(manifest.images, names, folder);
    const nearLater = this.progressive && manifest.far;
    const first = nearLater ? FAR_IMAGES : [...FAR_IMAGES, ...NEAR_IMAGES];
    const [textures, models] = await Promise.all([load(first), this._models(manifest, folder)]);
    const relief = Object.assign(new Relief(manifest, textures), { _models: models });
    if (!nearLater) return relief;
    relief.loaded = load(NEAR_IMAGES).then((textures) => {
      if (!relief._isDisposed) relief._adopt(textures);
      return relief;
    });
    return relief;
  }
}
