/*! Copyright (c) Relief Textures maintainers. SPDX-License-Identifier: MIT */
// The instances that one camera or one shadow map sees, as instanced meshes that share a buffer.

const MOST_FRINGES = 56; // draw calls, among which the species take turns so that they blend from the back to the front
const SLACK = 1.01; // the shader decides where a step ends, so a little more is handed to it
// Pixels across, below which a relief is drawn in one opaque pass, if multisampling can hold its coverage. A far forest is
// many reliefs deep, so that saves a fifth of the frame.
const SMALL = 80;
const MIRROR = new THREE.Matrix4().makeScale(-1, 1, 1);

/** The same array if it is long enough, or else a longer one that starts like it. */
function grown(array, length) {
  if (array.length >= length) return array;
  const longer = new array.constructor(2 * length);
  longer.set(array);
  return longer;
}

/** As the shader's `relief_shadow_lead`, from the cosine of an instance's angle off the axis and the sine of its own. */
function shadowLead(cosine, sine, corner) {
  const aside = Math.acos(THREE.MathUtils.clamp(cosine || 0, -1, 1)) - Math.asin(Math.min(sine, 1));
  return 1 + (SHADOW_LEAD - 1) * THREE.MathUtils.clamp((aside - corner) / SHADOW_TURN, 0, 1);
}

/** A range of a drawing's buffer. It is in the scene only while the renderer lists what to draw. */
class Batch extends castingItsShape(THREE.InstancedMesh) {
  /** Until it is aimed, it has all that a shader is compiled for. */
  constructor({ geometry, material, castShadow }) {
    super(geometry, material, 0);
    Object.assign(this, { castShadow, frustumCulled: false, matrixWorldAutoUpdate: false, _lastShaped: material });
    Object.assign(this, { boundingSphere: new THREE.Sphere(), boundingBox: new THREE.Box3() });
    this.instanceColor = new THREE.InstancedBufferAttribute(new Float32Array(0), 3);
  }

  aim(buffer, first, count) {
    this.count = count;
    if (this.instanceMatrix.data === buffer && this.instanceMatrix.offset === FLOATS * first) return;
    this.instanceMatrix = new THREE.InterleavedBufferAttribute(buffer, 16, FLOATS * first);
    this.instanceColor = new THREE.InterleavedBufferAttribute(buffer, 3, FLOATS * first + 16);
  }

  /** An InstancedMesh would call on its attributes, which interleaved ones do not answer. */
  dispose() {
    this.dispatchEvent({ type: 'dispose' });
  }
}

class Drawing {
  constructor(scatter) {
    this._scatter = scatter;
    this._pools = new Map(); // of batches, for each material
    this._slots = this._keys = this._runs = this._sorted = this._order = new Uint32Array(0);
    this._remoteness = new Float32Array(0);
    this.batches = [];
  }

  /** Lists a species' instances within the frustum. Each step has a run of them, and another of the mirrored meshes or
   * the small reliefs. */
  _survey(species, firstRun, { eye, sight, pixel, ahead, planes, samples }, casts) {
    const { _cells: cells, _steps: steps } = species;
    const [{ balls }, { rangeScale, wind }] = [cells, this._scatter];
    const reach = species._ball.radius * (1 + 2.2 * Math.abs(wind.strength * species.sway));
    const margin = (reach - species._ball.radius) * cells.largest;
    const lens = pixel / rangeScale;
    const smallFrom = samples >= 4 && !casts ? (2 * species._ball.radius) / (SMALL * USUAL_PIXEL * rangeScale) : Infinity;
    const meets = ({ min, max }) =>
      planes.every(({ normal: { x, y, z }, constant }) => x * (x > 0 ? max : min).x + y * (y > 0 ? max : min).y + z * (z > 0 ? max : min).z + constant > -margin);
    cells.search(meets, (first, end) => {
      for (const name of ['_slots', '_runs', '_remoteness']) this[name] = grown(this[name], this._count + LEAF * steps.length);
      instances: for (let slot = first; slot < end; slot++) {
        const x = balls[4 * slot], y = balls[4 * slot + 1], z = balls[4 * slot + 2], scale = Math.abs(balls[4 * slot + 3]);
        for (const { normal, constant } of planes) if (normal.x * x + normal.y * y + normal.z * z + constant < -scale * reach) continue instances;
        const away = ahead ? ahead.normal.x * x + ahead.normal.y * y + ahead.normal.z * z + ahead.constant : Math.sqrt((x - eye.x) ** 2 + (y - eye.y) ** 2 + (z - eye.z) ** 2);
        let distance = (lens * (ahead ? 1 : away)) / scale;
        if (casts && !ahead && distance < SLACK * FADE * steps.at(-1).start) {
          distance *= shadowLead((sight.x * (x - eye.x) + sight.y * (y - eye.y) + sight.z * (z - eye.z)) / away, (scale * species._ball.radius) / away, sight.w);
        }
        for (let k = 0; k < steps.length && SLACK * distance >= steps[k].start; k++) {
          if (distance > SLACK * FADE * steps[k].end) continue;
          this._slots[this._count] = slot;
          this._runs[this._count] = firstRun + 2 * k + (steps[k].isRelief ? distance > smallFrom : balls[4 * slot + 3] < 0);
          this._remoteness[this._count++] = Math.log2(Math.max(away, 0) + 1e-3);
        }
      }
    });
  }

  /** Puts them in the order of their runs. Reliefs go from the back to the front, and meshes the other way. */
  _sort(runs, [least, most]) {
    const count = this._count;
    for (const name of ['_keys', '_sorted', '_order']) this[name] = grown(this[name], count);
    for (let k = 0; k < count; k++) {
      const rank = Math.floor(((RANKS - 1) * (this._remoteness[k] - least)) / (most - least || 1));
      this._keys[k] = runs[this._runs[k]].step.isRelief ? RANKS - 1 - rank : rank;
      this._order[k] = k;
    }
    sortByKeys(this._order, this._sorted, count, this._keys, RANKS);
    return sortByKeys(this._sorted, this._order, count, this._runs, runs.length);
  }

  /** That of the entries whose runs pass the test. */
  _range(runs, passes) {
    let [least, most] = [Infinity, -Infinity];
    for (let k = 0; k < this._count; k++) {
      if (!passes(runs[this._runs[k]])) continue;
      least = Math.min(least, this._remoteness[k]);
      most = Math.max(most, this._remoteness[k]);
    }
    return [least, most];
  }

  _upload(runs) {
    if (!(this._buffer?.count >= this._count)) {
      this.dispose();
      this._buffer = new THREE.InstancedInterleavedBuffer(new Float32Array(FLOATS * Math.ceil(1.25 * this._count + LEAF)), FLOATS);
      this._buffer.setUsage(THREE.DynamicDrawUsage);
    }
    const target = this._buffer.array;
    for (let k = 0, to = 0; k < this._count; k++) {
      const { species, isMirrored } = runs[this._runs[this._order[k]]];
      const [{ values }, from] = [species._cells, FLOATS * this._slots[this._order[k]]];
      for (let j = 0; j < FLOATS; j++) target[to++] = values[from + j];
      for (let j = 0; isMirrored && j < 16; j += 4) target[to - FLOATS + j] *= -1;
    }
    this._buffer.clearUpdateRanges();
    this._buffer.addUpdateRange(0, FLOATS * this._count);
    this._buffer.needsUpdate = true;
  }

  /** three.js turns the winding round only for a whole mesh. So mirrored instances are mirrored back, within one that is. */
  _add(part, material, first, end, isMirrored, casts) {
    if (!this._pools.has(material)) this._pools.set(material, { batches: [], used: 0 });
    const [pool, { matrixWorld, layers, renderOrder, receiveShadow, _lines }] = [this._pools.get(material), this._scatter];
    const batch = (pool.batches[pool.used++] ??= new Batch(part));
    Object.assign(batch, { material, layers, renderOrder, _lines, _part: part, _isMirrored: isMirrored, castShadow: casts, receiveShadow: receiveShadow && !casts });
    batch.matrixWorld.copy(matrixWorld);
    if (isMirrored) batch.matrixWorld.multiply(MIRROR);
    batch.aim(this._buffer, first, end - first);
    this.batches.push(batch);
    return batch;
  }

  /** In slabs of depth that all species share, which three.js then sorts among all else that is transparent. */
  _addSlabs(part, material, first, end, thickness, modelFromView) {
    const slabOf = (k) => Math.floor(this._remoteness[this._order[k]] / thickness);
    const within = 0.4 + 0.2 * ((part.id * 0.618034) % 1); // so that rounding never swaps two species
    for (let from = first, to = first; from < end; from = to) {
      const slab = slabOf(from);
      while (to < end && slabOf(to) >= slab) to++;
      const { boundingSphere } = this._add(part, material, from, to, false, false);
      boundingSphere.center.set(0, 0, -(2 ** ((slab + within) * thickness))).applyMatrix4(modelFromView);
    }
  }

  /** `view` is as the scatter's `_viewOf` gives it. */
  fill(view, casts, override = null) {
    const runs = [];
    [this._count, this.batches] = [0, []];
    for (const pool of this._pools.values()) pool.used = 0;
    for (const species of this._scatter.species.filter(({ visible }) => visible)) {
      this._survey(species, runs.length, view, casts);
      for (const step of species._steps) {
        const isSmall = step.isRelief && step.parts[0]._shaped.hasCore && step.parts[0]._shaped.opacity >= 1;
        runs.push({ species, step, isMirrored: false }, { species, step, isMirrored: !step.isRelief, isSmall });
      }
    }
    if (!this._count) return this.batches;
    const ends = this._sort(runs, this._range(runs, () => true));
    this._upload(runs);
    const blends = ({ step, isSmall }) => step.isRelief && !isSmall;
    const [least, most] = this._range(runs, blends);
    const reliefs = runs.filter((run, k) => blends(run) && ends[k] > (k && ends[k - 1])).length;
    // Powers of two keep the slabs still while the view changes.
    const slabs = Math.max(Math.min(MOST_FRINGES / reliefs - 2, 8 * (reliefs - 1) + 16), 2);
    const thickness = 2 ** Math.ceil(Math.log2(Math.max((most - least) / slabs, 2 ** -8)));
    runs.forEach(({ step, isMirrored, isSmall }, k) => {
      const [first, end] = [k && ends[k - 1], ends[k]];
      for (const part of first < end ? step.parts : []) {
        const material = part._shaped;
        const stranger = !casts && ((part.material.allowOverride && override) || (part.material !== material && part.material));
        if (casts && !part.castShadow) continue;
        if (stranger) this._add(part, material._lendTo(stranger), first, end, isMirrored, false);
        else if (casts || !step.isRelief || !material.transparent) this._add(part, material, first, end, isMirrored, casts);
        else if (isSmall) this._add(part, material._solid, first, end, false, false);
        else if (!material.hasCore || material.opacity < 1) this._addSlabs(part, material, first, end, thickness, view.modelFromView);
        else {
          this._add(part, material._parts[0], first, end, false, false);
          this._addSlabs(part, material._parts[1], first, end, thickness, view.modelFromView);
        }
      }
    });
    return this.batches;
  }

  dispose() {
    for (const { batches } of this._pools.values()) for (const batch of batches) batch.dispose();
    this._pools.clear();
    this._buffer = null;
  }
}
