/*! Copyright (c) Relief Textures maintainers. SPDX-License-Identifier: MIT */
// An LOD that goes by size on screen and fades from each step to the next, and the plain meshes of a chain.

const [FADE, SHADOW_LEAD, SHADOW_TURN] = [1.2, 2.5, 0.3]; // as the shader has them
const USUAL_PIXEL = (2 * Math.tan(Math.PI / 9)) / 1080; // at depth 1, on the screen that distances are stated for

// A mirror may draw with its own camera in the middle of a frame, so each draw call looks its camera's eye up.
const eyes = new WeakMap();
const [reliefEye, reliefSight] = [{ value: new THREE.Vector4() }, { value: new THREE.Vector4() }];

function lookFrom(camera) {
  if (eyes.has(camera)) [reliefEye.value, reliefSight.value] = eyes.get(camera);
}

/** Tells the shaders of a camera whose picture has so many lines. Returns the size of its pixels over the usual one. */
function noteEye(camera, lines) {
  const { elements } = camera.projectionMatrix;
  const pixel = 2 / (Math.abs(elements[5]) * lines * USUAL_PIXEL);
  const corner = Math.hypot((1 + Math.abs(elements[8])) / elements[0], (1 + Math.abs(elements[9])) / elements[5]);
  eyes.set(camera, [
    new THREE.Vector4(...eyePlace.setFromMatrixPosition(camera.matrixWorld), elements[15] ? -pixel : pixel),
    new THREE.Vector4(...centre.set(0, 0, -1).transformDirection(camera.matrixWorld), elements[15] ? Math.PI : Math.atan(corner)),
  ]);
  lookFrom(camera);
  return pixel;
}

/** One primitive of a step. `given` is its material as the manifest has it, and `tint` multiplies its colour. */
function stepMesh(geometry, given, textures, shared, nodes, tint) {
  const [map, normalMap, finish, aoMap, emissiveMap] = ['color', 'normal', 'finish', 'occlusion', 'glow'].map((role) => textures[given.images[role]] ?? null);
  const material = new ShapedMaterial({
    ...{ map, normalMap, aoMap, emissiveMap, roughnessMap: finish, metalnessMap: finish },
    name: given.name,
    color: new THREE.Color(...given.color).multiply(new THREE.Color(tint ?? 0xffffff)),
    emissive: new THREE.Color(...given.emissive),
    roughness: given.roughness,
    metalness: given.metallic,
    normalScale: new THREE.Vector2().setScalar(given.normal_scale),
    vertexColors: geometry.hasAttribute('color'),
    side: given.two_sided ? THREE.DoubleSide : THREE.FrontSide,
    alphaTest: given.cutoffs.length === 1 ? given.cutoffs[0] : 0,
    ...(given.opacity !== null && { opacity: given.opacity, transparent: true, depthWrite: false }),
  });
  material._step = { ...shared, ...(given.cutoffs.length > 1 && { reliefCutoffs: { value: given.cutoffs }, reliefSamples: { value: 1 } }) };
  return Object.assign(new ShapedMesh(geometry, material._drawWith(nodes)), { castShadow: given.opacity === null || !nodes, receiveShadow: true });
}

const ATTRIBUTES = { POSITION: 'position', NORMAL: 'normal', TANGENT: 'tangent', TEXCOORD_0: 'uv', COLOR_0: 'color' };
const ARRAYS = { 5123: Uint16Array, 5125: Uint32Array, 5126: Float32Array };

const GL_REPEAT = 10497;

/** The JSON of a .glb, and as `binary` where its data starts. */
function contentsOf(file) {
  const end = 20 + new DataView(file).getUint32(12, true);
  return { ...JSON.parse(new TextDecoder().decode(new Uint8Array(file, 20, end - 20))), binary: end + 8 };
}

/** Those of an export's .glb, which has one mesh and nothing interleaved. So no add-on is needed to read it. */
function geometriesOf(file) {
  const { meshes, accessors, bufferViews, binary } = contentsOf(file);
  const attribute = (number) => {
    const { bufferView, componentType, count, type } = accessors[number];
    const width = Number(type.at(-1)) || 1;
    return new THREE.BufferAttribute(new ARRAYS[componentType](file, binary + bufferViews[bufferView].byteOffset, count * width), width);
  };
  return meshes[0].primitives.map(({ indices, attributes }) => {
    const geometry = new THREE.BufferGeometry().setIndex(attribute(indices));
    for (const [name, number] of Object.entries(attributes)) geometry.setAttribute(ATTRIBUTES[name], attribute(number));
    return geometry;
  });
}

const centre = new THREE.Vector3();
const eyePlace = new THREE.Vector3();

/** Its levels' distances hold for 1080 lines at 40 degrees, and are scaled for the camera and the viewport that draw it. */
class ReliefLOD extends THREE.LOD {
  constructor(relief) {
    super();
    this._relief = relief;
    this._ranges = new Map(); // for each step that can fade, the value of its shaders' uniform
  }

  copy(source) {
    super.copy(source);
    this._relief = source._relief;
    this.levels.forEach(({ object }, k) => this._ranges.set(object, source._ranges.get(source.levels[k].object)));
    return this;
  }

  /** The distance from which the usual screen would show it as large. */
  _distanceFor(camera) {
    const pixel = noteEye(camera, linesOf(this._relief._renderer));
    const away = camera.projectionMatrix.elements[15] ? 1 : eyePlace.distanceTo(centre.copy(this._relief._centre).applyMatrix4(this.matrixWorld));
    return (pixel * away) / this.matrixWorld.getMaxScaleOnAxis();
  }

  update(camera) {
    if (isInNodeShadow(this)) return;
    const [distance, { levels }] = [this._distanceFor(camera), this];
    const rangeOf = (k) => this._ranges.get(levels[k]?.object);
    const fadesIn = (k) => !!(rangeOf(k) && rangeOf(k - 1));
    levels.forEach(({ object, distance: start }, k) => {
      const end = levels[k + 1]?.distance ?? Infinity;
      const hasBegun = k === 0 || distance >= start;
      object.visible = hasBegun && start < end && distance < end * (fadesIn(k + 1) ? FADE : 1);
      rangeOf(k)?.set(fadesIn(k) ? start : 0, fadesIn(k + 1) ? end : 0);
      if (hasBegun) this._currentLevel = k;
    });
  }
}
