/*! Copyright (c) Relief Textures maintainers. SPDX-License-Identifier: MIT */
// A whole level of instances, each of which is drawn by its own size on screen.

const SCATTER_FORMAT = 'relief-scatter';
const SCATTER_VERSION = 1;
const MOST_CAMERAS = 4; // that keep their buffers. A mirror draws while the picture's are still in use

/** Of a scatter. Its `parts` are never drawn themselves, but lend their geometries and materials to the batches. */
class ReliefSpecies {
  constructor(name, ball, foot, sway) {
    Object.assign(this, { name, sway, visible: true, _ball: ball, _steps: [] });
    this._shared = { reliefCentre: { value: ball.center }, reliefWind: { value: new THREE.Vector4() }, reliefFoot: { value: foot }, reliefRadius: { value: ball.radius } };
    this.place([]);
  }

  get count() {
    return this._cells.count;
  }

  /** Replaces its instances. Each is an array of `Matrix4` or `Color`, or of their numbers one after another. */
  place(matrices, colors = null) {
    const numbers = (given) => (typeof given?.[0] === 'object' ? Array.from(given).flatMap((each) => each.toArray()) : given);
    [matrices, colors] = [numbers(matrices), numbers(colors)];
    if (matrices.length % 16 || matrices.length > 16 * MOST_INSTANCES || (colors && colors.length * 16 !== matrices.length * 3)) {
      throw new Error(`A species takes up to ${MOST_INSTANCES} matrices, and one colour for each or none.`);
    }
    this._cells = new Cells(matrices, colors, this._ball);
    return this;
  }

  getMatrixAt(number, matrix) {
    return matrix.fromArray(this._cells.values, FLOATS * this._cells.slots[number]);
  }

  getColorAt(number, color) {
    return color.fromArray(this._cells.values, FLOATS * this._cells.slots[number] + 16);
  }

  /** It shows from that distance on the usual screen, up to the next step's. `make` gives its parts from its uniforms. */
  _addStep(distance, make) {
    const [before, uniforms] = [this._steps.at(-1), { ...this._shared, reliefRange: { value: new THREE.Vector2() } }];
    const parts = make(uniforms).map((part) => new Batch(part));
    if (before) before.end = distance;
    this._steps.push({ start: before ? distance : 0, end: Infinity, parts, uniforms, isRelief: !!parts[0].material.isReliefMaterial });
  }

  _refresh({ rangeScale, wind }, time) {
    const lean = place.copy(wind.direction).setLength(wind.strength * this.sway);
    this._shared.reliefWind.value.set(lean.x, lean.y, lean.z, time);
    for (const { start, end, uniforms } of this._steps) uniforms.reliefRange.value.set(start, end < Infinity ? end : 0).multiplyScalar(rangeScale);
  }
}

const place = new THREE.Vector3();
const met = { mesh: new THREE.Mesh(), ray: new THREE.Ray(), matrix: new THREE.Matrix4(), ball: new THREE.Sphere() };

export class ReliefScatter extends THREE.Object3D {
  constructor() {
    super();
    this.isReliefScatter = this.castShadow = this.receiveShadow = true;
    this.species = [];
    /** Multiplies all distances at which an instance switches from one step to the next. */
    this.rangeScale = 1;
    /** `strength` is the lean in a gust, for each metre of height. `time` is in seconds, or null to follow the clock. */
    this.wind = { strength: 0, direction: new THREE.Vector3(1, 0, 0), time: null };
    this._held = new Set(); // what is disposed of with it
    this._pictures = new Map(); // a drawing for each camera, the last used last
    this._shadows = [];
    this._parts = Object.assign(new THREE.Group(), { name: 'Materials', visible: false, raycast: () => false });
    this.add(this._parts, this._makeStage());
  }

  /** The renderer lets an LOD prepare its children for the camera. For a shadow map it has no such call, but it draws
   * the children in their order, so the first one, which is empty, fills the second. */
  _makeStage() {
    const [stage, casters] = [new THREE.LOD(), new THREE.Object3D()];
    const herald = new THREE.InstancedMesh(new THREE.BufferGeometry(), new THREE.MeshBasicMaterial(), 0);
    herald.geometry.setAttribute('position', new THREE.BufferAttribute(new Float32Array(0), 3));
    herald.frustumCulled = false;
    this._held.add(herald).add(herald.geometry).add(herald.material);
    let maps = 0;
    herald.onBeforeRender = (renderer) => (this._renderer = renderer);
    herald.onBeforeShadow = (renderer, _, camera, shadowCamera) => {
      casters.children = (this._shadows[maps++] ??= new Drawing(this)).fill(this._viewOf(camera, shadowCamera), true);
    };
    for (const each of [stage, herald]) each.layers.enableAll();
    const update = (camera) => {
      [maps, casters.children, herald.castShadow] = [0, [], this.castShadow];
      const batches = this._picture((this._camera = camera));
      stage.children = this._nodes ? batches.map(forNodes) : [herald, casters, ...batches];
    };
    const forShadow = () => void (stage.children = this.castShadow && this._camera ? nodeCasters(this) : []);
    Object.defineProperty(stage, 'autoUpdate', { get: () => !isInNodeShadow(this) || forShadow() });
    return Object.assign(stage, { update, children: [herald], raycast: () => false });
  }

  _picture(camera) {
    const time = (this.wind.time ?? performance.now() / 1000) % 3600;
    for (const species of this.species) species._refresh(this, time);
    this._lines = linesOf(this._renderer);
    const [oldest] = this._pictures.size < MOST_CAMERAS || this._pictures.has(camera) ? [camera] : this._pictures.keys();
    const drawing = this._pictures.get(oldest) ?? new Drawing(this);
    this._pictures.delete(oldest);
    this._pictures.set(camera, drawing);
    return drawing.fill(this._viewOf(camera, camera), false, overrideOf(this));
  }

  /** In its own space: the picture's eye, pixels and samples, and the planes round what `seeing` sees. */
  _viewOf(camera, seeing) {
    const pixel = noteEye(camera, this._lines);
    const modelFromView = this.matrixWorld.clone().invert().multiply(camera.matrixWorld);
    const clip = seeing.projectionMatrix.clone().multiply(seeing.matrixWorldInverse).multiply(this.matrixWorld);
    const { planes } = new THREE.Frustum().setFromProjectionMatrix(clip, seeing.coordinateSystem, seeing.reversedDepth);
    const isFlat = camera.projectionMatrix.elements[15] !== 0;
    return {
      modelFromView,
      samples: this._renderer?.isWebGLRenderer ? samplesOf(this._renderer) : 1,
      eye: new THREE.Vector3().setFromMatrixPosition(modelFromView),
      sight: new THREE.Vector4(...place.set(0, 0, -1).transformDirection(modelFromView), reliefSight.value.w),
      pixel: isFlat ? pixel / this.matrixWorld.getMaxScaleOnAxis() : pixel,
      ahead: isFlat && new THREE.Plane(new THREE.Vector3(0, 0, -1), 0).applyMatrix4(modelFromView),
      planes: seeing.isArrayCamera && seeing.cameras.length > 2 ? [] : planes,
    };
  }

  _adopt(species) {
    for (const part of species._steps.flatMap(({ parts }) => parts)) {
      this._parts.add(part);
      this._held.add(part.material);
      this._nodes ??= part.material._nodes;
    }
    this.species.push(species);
    return species;
  }

  /** From a loaded relief, with its chain if it has one. It has no instances until it is told their places. */
  addSpecies(relief, parameters = {}) {
    const { _box: box, _radius, _uniforms } = relief;
    const species = new ReliefSpecies(relief.name, new THREE.Sphere(relief._centre, _radius), box.min.y, +(_uniforms.reliefAsset.value.spread > 0));
    this._renderer ??= relief._renderer;
    for (const { mesh, materials, distance } of relief._chain?.filter(({ mesh, materials }) => !mesh || materials) ?? [{}]) {
      species._addStep(distance, (uniforms) => {
        if (mesh) return relief._models[mesh].map((geometry, k) => stepMesh(geometry, materials[k], relief._meshTextures, uniforms, relief._nodes, parameters.color));
        const material = Object.assign(new ReliefMaterial(relief, parameters), { _step: uniforms });
        return [relief._dress(new THREE.Mesh(relief.levels.length ? relief.geometry : relief._quad, material))];
      });
    }
    return this._adopt(species);
  }

  /** A hit has the `species` and the `instanceId`. It is on the finest mesh as that stands without wind, or else on the box. */
  raycast(raycaster, hits) {
    const ray = met.ray.copy(raycaster.ray).applyMatrix4(met.matrix.copy(this.matrixWorld).invert());
    const far = raycaster.far / this.matrixWorld.getMaxScaleOnAxis();
    for (const species of this.species.filter(({ visible }) => visible)) {
      const { _cells: cells, _steps: steps, _ball: ball } = species;
      const meet = (slot) => {
        met.ball.set(place.fromArray(cells.balls, 4 * slot), ball.radius * Math.abs(cells.balls[4 * slot + 3]));
        if (!ray.intersectsSphere(met.ball)) return;
        met.mesh.matrixWorld.multiplyMatrices(this.matrixWorld, met.matrix.fromArray(cells.values, FLOATS * slot));
        for (const { geometry, material } of steps[0].parts) {
          const found = [];
          Object.assign(met.mesh, { geometry: material.relief?.geometry ?? geometry, material }).raycast(raycaster, found);
          for (const hit of found) hits.push(Object.assign(hit, { object: this, species, instanceId: cells.numbers[slot] }));
        }
      };
      cells.search(
        (box) => box.distanceToPoint(ray.origin) <= far && ray.intersectsBox(box),
        (first, end) => {
          for (let slot = first; slot < end; slot++) meet(slot);
        },
      );
    }
  }

  /** The box round all its instances, in its own space. */
  getBounds(box) {
    return this.species.reduce((all, { _cells }) => all.union(_cells.box), box.makeEmpty());
  }

  copy() {
    throw new Error('A scatter cannot be copied. Place its species a second time, or load it again.');
  }

  /** Frees its buffers and materials, and all that was loaded with it. */
  dispose() {
    for (const held of [...this._pictures.values(), ...this._shadows, ...this._held]) held?.dispose();
    super.dispose?.();
  }
}

/** The meshes of a .glb that has its own textures, which `materials` name by their numbers. */
async function plainMeshes(file, materials, uniforms, { _held: held, _nodes }) {
  const { images = [], samplers, textures = [], bufferViews, binary } = contentsOf(file);
  const load = async ({ source, sampler }, number) => {
    const { byteOffset, byteLength } = bufferViews[images[source].bufferView];
    const options = { premultiplyAlpha: 'none', colorSpaceConversion: 'none' };
    const texture = new THREE.Texture(await createImageBitmap(new Blob([new Uint8Array(file, binary + byteOffset, byteLength)]), options));
    if (samplers[sampler].wrapS === GL_REPEAT) texture.wrapS = texture.wrapT = THREE.RepeatWrapping;
    if (materials.some(({ images }) => images.color === number || images.glow === number)) texture.colorSpace = THREE.SRGBColorSpace;
    return Object.assign(texture, { flipY: false, anisotropy: 8, needsUpdate: true });
  };
  const loaded = await Promise.all(textures.map(load));
  const meshes = geometriesOf(file).map((geometry, k) => stepMesh(geometry, materials[k], loaded, uniforms, _nodes));
  for (const each of [...loaded, ...meshes.flatMap((mesh) => [mesh.geometry, mesh.material])]) held.add(each);
  return meshes;
}

async function loadScatter(loader, manifest, folder) {
  if (manifest.version > SCATTER_VERSION) throw new Error('This scatter is from a newer version. Use the relief.js that came with it.');
  const urlOf = (file) => THREE.LoaderUtils.resolveURL(file.split('/').map(encodeURIComponent).join('/'), folder);
  const read = (file, type = 'arraybuffer') => loader._files(type).loadAsync(urlOf(file));
  const scatter = Object.assign(new ReliefScatter(), { _renderer: loader._renderer, _nodes: loader._nodes });
  const load = async ({ name, file, materials, centre, radius, foot }) => {
    if (!materials) return loader.parseAsync(await read(file, 'json'), THREE.LoaderUtils.extractUrlBase(urlOf(file)));
    const species = new ReliefSpecies(name, new THREE.Sphere(new THREE.Vector3(...centre), radius), foot, 0);
    const uniforms = { ...species._shared, reliefRange: { value: new THREE.Vector2() } };
    const meshes = await plainMeshes(await read(file), materials, uniforms, scatter);
    species._addStep(0, () => meshes);
    return species;
  };
  const [placements, ...loaded] = await Promise.all([read(manifest.placements), ...manifest.species.map(load)]);
  manifest.species.forEach((entry, k) => {
    const species = entry.materials ? scatter._adopt(loaded[k]) : scatter.addSpecies(loaded[k]);
    if (!entry.materials) scatter._held.add(loaded[k]);
    Object.assign(species, { sway: entry.sway }).place(...storedPlacements(placements, entry));
  });
  if (manifest.rest) {
    const still = { reliefRange: { value: new THREE.Vector2() }, reliefCentre: { value: new THREE.Vector3() } };
    const meshes = await plainMeshes(await read(manifest.rest.file), manifest.rest.materials, still, scatter);
    scatter.add((scatter.rest = Object.assign(new THREE.Group(), { name: 'Rest' }).add(...meshes)));
  }
  return scatter;
}
