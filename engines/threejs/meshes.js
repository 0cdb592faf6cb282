/*! Copyright (c) Relief Textures maintainers. SPDX-License-Identifier: MIT */
// Meshes that have others drawn in their place, while they cast shadows and meet rays themselves.
//
// The renderer does not draw what calls itself an LOD, but lets it prepare its children for the camera. Those others
// are children only while the renderer lists them, so nothing else that walks the scene meets them.

const nothing = () => {};

const drawnInParts = (Base) =>
  class extends Base {
    constructor(...given) {
      super(...given);
      this.autoUpdate = true;
      this._afterParts = new THREE.LOD();
      this._afterParts.layers.enableAll();
      // Each inherits all else from this mesh. A program's callbacks come before the first, and after the last.
      const twin = (own) => Object.assign(Object.create(this, { isLOD: { value: false } }), { children: [], _listeners: {}, ...own });
      this._twins = [twin({ onAfterRender: nothing }), twin({ onBeforeRender: nothing }), twin()];
    }

    get isLOD() {
      const { isReliefMaterial, transparent, hasCore } = this.material;
      return !!(isReliefMaterial && transparent && (hasCore || this.isInstancedMesh));
    }

    /** The core and the fringe, or else slabs in the order that they can be blended in. */
    _parts(camera) {
      const { hasCore, opacity, _parts, relief } = this.material;
      if (this.boundingSphere === null) this.computeBoundingSphere();
      if (hasCore && opacity >= 1) return _parts.map((material, k) => Object.assign(this._twins[k], { material }));
      if (!this.isInstancedMesh) return [this._twins[2]];
      relief._slabs.add((this._slabs ??= new Slabs(this)));
      return this._slabs.cut(camera);
    }

    update(camera) {
      const own = this.children.length;
      this._afterParts.update = () => (this.children.length = own);
      this.children.push(...this._parts(camera), this._afterParts);
    }

    /** A frame starts with this, while the renderer still has the picture's viewport. It has another for shadows. */
    updateMatrixWorld(force) {
      super.updateMatrixWorld(force);
      this._lines = this.material.relief?._renderer?.getCurrentViewport(viewport).w;
    }

    onBeforeShadow(renderer, _, camera) {
      this.material._prepareShadow?.(renderer, camera, this._lines);
    }

    /** Object3D.copy leaves out custom shadow materials, so a clone would cast the shadow of its box. */
    copy(source, recursive) {
      this.customDepthMaterial = source.customDepthMaterial;
      this.customDistanceMaterial = source.customDistanceMaterial;
      return super.copy(source, recursive);
    }

    dispose() {
      this._slabs?.dispose();
      this.material.relief?._slabs.delete(this._slabs);
      for (const twin of this._twins) twin.dispatchEvent({ type: 'dispose' });
      super.dispose?.();
    }
  };

const ReliefMesh = drawnInParts(THREE.Mesh);
const InstancedReliefMesh = drawnInParts(THREE.InstancedMesh);
