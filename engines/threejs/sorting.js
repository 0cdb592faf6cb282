/*! Copyright (c) Relief Textures maintainers. SPDX-License-Identifier: MIT */
// Instances in an order that they can be blended in.
//
// three.js sorts whole meshes, and cannot interleave two forests. So for each picture, an InstancedMesh is cut into slabs
// of depth, which three.js then sorts among all else that is transparent.

const MOST_SLABS = 128; // each is a draw call
const THICKENING = 64; // a step of depth is an instance's radius plus the depth over this. A slab is half a step, or more
const RANKS = 4096;

const scratch = { view: new THREE.Matrix4(), clip: new THREE.Matrix4(), frustum: new THREE.Frustum(), ball: new THREE.Sphere() };

/** A stable counting sort of `from` into `to`, by whole-number `keys`. Returns where each key's run ends. */
function sortByKeys(from, to, count, keys, kinds) {
  const ends = new Uint32Array(kinds + 1);
  for (let k = 0; k < count; k++) ends[keys[from[k]] + 1]++;
  for (let k = 1; k < kinds; k++) ends[k] += ends[k - 1];
  for (let k = 0; k < count; k++) to[ends[keys[from[k]]]++] = from[k];
  return ends;
}

function gather(from, to, numbers) {
  const [size, source, target] = [from.itemSize, from.array, to.array];
  for (let k = 0; k < numbers.length; k++) {
    for (let j = 0; j < size; j++) target[size * k + j] = source[size * numbers[k] + j];
  }
  to.clearUpdateRanges();
  to.addUpdateRange(0, size * numbers.length);
  to.needsUpdate = true;
}

/** The instances of one mesh that are in view, farthest first, as meshes of their own. Its own arrays keep their order. */
class Slabs {
  constructor(mesh) {
    this._mesh = mesh;
    this._pool = [];
    this._shown = [];
  }

  cut(camera) {
    const mesh = this._mesh;
    const { instanceMatrix, instanceColor, count, frustumCulled } = mesh;
    scratch.view.multiplyMatrices(camera.matrixWorldInverse, mesh.matrixWorld);
    const state = [instanceMatrix, instanceMatrix.version, instanceColor, instanceColor?.version, count, frustumCulled];
    state.push(...scratch.view.elements, ...camera.projectionMatrix.elements);
    if (!this._state?.every((value, k) => value === state[k])) this._arrange(camera);
    this._state = state;
    for (const slab of this._shown) {
      for (const name of ['geometry', 'material', 'matrixWorld', 'layers', 'renderOrder', 'receiveShadow']) slab[name] = mesh[name];
    }
    return this._shown;
  }

  /** Lists the instances in view in `_seen`, with their depths and remoteness. */
  _survey(camera) {
    const { instanceMatrix, count, geometry, frustumCulled } = this._mesh;
    if (this._seen?.length !== instanceMatrix.count) {
      [this._seen, this._ranked, this._keys] = [0, 1, 2].map(() => new Uint32Array(instanceMatrix.count));
      [this._depths, this._remoteness] = [0, 1].map(() => new Float32Array(instanceMatrix.count));
    }
    if (!geometry.boundingSphere) geometry.computeBoundingSphere();
    const { view, clip, frustum, ball } = scratch;
    const sides = frustumCulled && !camera.isArrayCamera ? frustum.setFromProjectionMatrix(camera.projectionMatrix).planes.slice(0, 4) : [];
    const found = { count: 0, radius: 0, depth: [Infinity, -Infinity], remoteness: [Infinity, -Infinity] };
    const note = (values, range, k, value) => {
      values[k] = value;
      range[0] = Math.min(range[0], values[k]);
      range[1] = Math.max(range[1], values[k]);
    };
    for (let k = 0; k < count; k++) {
      const { center, radius } = ball.copy(geometry.boundingSphere).applyMatrix4(clip.fromArray(instanceMatrix.array, 16 * k)).applyMatrix4(view);
      if (!(radius > 0) || sides.some((side) => side.distanceToPoint(center) < -radius)) continue;
      this._seen[found.count++] = k;
      found.radius += (radius - found.radius) / found.count;
      note(this._depths, found.depth, k, Math.max(-center.z, 0));
      note(this._remoteness, found.remoteness, k, camera.isOrthographicCamera ? -center.z : Math.log(1e-12 + center.lengthSq()));
    }
    return found;
  }

  _arrange(camera) {
    const { count, radius, depth, remoteness } = this._survey(camera);
    const [seen, keys] = [this._seen, this._keys];
    this._shown = [];
    if (!count) return;
    for (const k of seen.subarray(0, count)) {
      keys[k] = ((RANKS - 1) * (remoteness[1] - this._remoteness[k])) / (remoteness[1] - remoteness[0] || 1);
    }
    sortByKeys(seen, this._ranked, count, keys, RANKS);

    // Powers of two make the slabs of different meshes line up, and keep them still while the view changes.
    const unit = THICKENING * 2 ** Math.round(Math.log2(radius));
    const start = camera.isOrthographicCamera ? depth[0] : 0;
    const place = (at) => THICKENING * Math.log1p((at - start) / unit);
    const step = 2 ** Math.ceil(Math.log2(Math.max((place(depth[1]) - place(depth[0])) / (MOST_SLABS - 2), 0.5)));
    const last = Math.floor(place(depth[1]) / step);
    for (const k of seen.subarray(0, count)) keys[k] = last - Math.floor(place(this._depths[k]) / step);
    const ends = sortByKeys(this._ranked, seen, count, keys, MOST_SLABS);

    // Two meshes' slabs at one depth must not swap from frame to frame, as rounding would make them.
    const within = 0.4 + 0.2 * ((this._mesh.id * 0.618034) % 1);
    const modelFromView = scratch.view.invert();
    for (let key = 0; key < MOST_SLABS; key++) {
      const numbers = seen.subarray(key && ends[key - 1], ends[key]);
      if (!numbers.length) continue;
      const middle = start + unit * Math.expm1(((last - key + within) * step) / THICKENING);
      this._fill(numbers).boundingSphere.center.set(0, 0, -middle).applyMatrix4(modelFromView);
    }
  }

  _fill(numbers) {
    const mesh = this._mesh;
    let slab = this._pool[this._shown.length];
    if (!(slab?.instanceMatrix.count >= numbers.length) || !slab.instanceColor !== !mesh.instanceColor) {
      slab?.dispose();
      slab = this._pool[this._shown.length] = new THREE.InstancedMesh(mesh.geometry, mesh.material, 2 * numbers.length);
      Object.assign(slab, { frustumCulled: false, boundingSphere: new THREE.Sphere() });
      if (mesh.instanceColor) slab.setColorAt(0, new THREE.Color());
      slab.onBeforeRender = (...given) => slab === this._shown[0] && mesh.onBeforeRender(...given);
      slab.onAfterRender = (...given) => slab === this._shown.at(-1) && mesh.onAfterRender(...given);
    }
    slab.count = numbers.length;
    gather(mesh.instanceMatrix, slab.instanceMatrix, numbers);
    if (mesh.instanceColor) gather(mesh.instanceColor, slab.instanceColor, numbers);
    this._shown.push(slab);
    return slab;
  }

  dispose() {
    for (const slab of this._pool.splice(0)) slab.dispose();
    this._state = null;
  }
}
