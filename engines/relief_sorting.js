// The order in which instances are drawn, so that they can be blended.

const scratch = { matrix: new THREE.Matrix4(), eye: new THREE.Vector3(), placed: new THREE.Matrix4() };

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
