/*! Copyright (c) Relief Textures maintainers. SPDX-License-Identifier: MIT */
// The materials of reliefs and of a chain's meshes. Each knows the shape that it draws, and can lend that to any other.

const [WHOLE, CORE, FRINGE] = [0, 1, 2]; // the parts of a relief, as the shader numbers them
const viewport = new THREE.Vector4();

// A covered sample takes the whole colour, and an opaque canvas stays opaque.
const COVERING = {
  blending: THREE.CustomBlending,
  blendSrc: THREE.OneFactor,
  blendDst: THREE.ZeroFactor,
  blendSrcAlpha: THREE.OneFactor,
  blendDstAlpha: THREE.OneMinusSrcAlphaFactor,
};

/** Lets a material's alpha choose among so many samples, or else gives it back its `plain` blending. */
function cover(material, samples, plain = THREE.NormalBlending) {
  material.alphaToCoverage = samples > 1;
  if (material.blending === plain && samples > 1) Object.assign(material, COVERING);
  else if (material.blending === COVERING.blending && material.blendDst === COVERING.blendDst && samples <= 1) material.blending = plain;
}

/** Of the viewport that is being drawn, or of the usual screen. */
function linesOf(renderer) {
  if (!renderer?.isWebGPURenderer) return renderer?.getCurrentViewport(viewport).w ?? 1080;
  return renderer.getRenderTarget()?.viewport.w ?? renderer.getViewport(viewport).w * renderer.getPixelRatio();
}

function samplesOf(renderer) {
  const target = renderer.getRenderTarget();
  if (target) return Math.max(Math.min(target.samples, renderer.capabilities.maxSamples), 1);
  return renderer.getContextAttributes().antialias ? 4 : 1;
}

/** WebGLRenderer draws what shows through glass into such a target, and leaves out all that is blended. */
const isBehindGlass = (target) => target?.samples >= 4 && target.resolveDepthBuffer === false && target.texture.generateMipmaps;

/** A material that inherits all but `own` from another, so that what a program changes there reaches it. */
function variantOf(base, own) {
  const id = { value: new THREE.Material().id };
  return Object.create(base, { id, ...Object.getOwnPropertyDescriptors({ _listeners: {} }), ...Object.getOwnPropertyDescriptors(own) });
}

const SHADOW_MATERIALS = [new THREE.MeshDepthMaterial(REVISION < 182 ? { depthPacking: THREE.RGBADepthPacking } : {}), new THREE.MeshDistanceMaterial()];

/** A program may set its three hooks as those of any material. They are called after its own work. */
class ShapedMaterial extends THREE.MeshStandardMaterial {
  constructor(parameters) {
    super(parameters);
    this._step = null; // in an LOD or a scatter, the uniforms by which it fades
    this._lent = new Map();
    this._part = WHOLE;
    // WebGPURenderer copies this onto the node material that it makes of this one.
    this.build = function (builder) {
      buildNodes(this, builder, builder.material, { isOwn: true });
    };
  }

  /** `nodes` is three.js's module for WebGPURenderer, if that will draw it. */
  _drawWith(nodes) {
    this._nodes = nodes;
    if (nodes) this.reliefNode = nodes.TSL.float(0); // only with a node are its uniforms read for every draw
    return this;
  }

  get onBeforeCompile() {
    const hook = this._onBeforeCompile;
    return (shader, renderer) => {
      if (!shader.hasRelief) this._splice(shader);
      shader.hasRelief = true; // a hook may call the one that it has replaced
      hook?.call(this, shader, renderer);
    };
  }

  set onBeforeCompile(hook) {
    this._onBeforeCompile = hook;
  }

  get customProgramCacheKey() {
    const hook = this._customProgramCacheKey;
    return () => this._key(this) + (hook ? hook.call(this) : this._onBeforeCompile);
  }

  set customProgramCacheKey(hook) {
    this._customProgramCacheKey = hook;
  }

  get onBeforeRender() {
    const hook = this._onBeforeRender;
    return (renderer, scene, camera, ...more) => {
      this._prepare(renderer, camera, this);
      hook?.call(this, renderer, scene, camera, ...more);
    };
  }

  set onBeforeRender(hook) {
    this._onBeforeRender = hook;
  }

  /** What tells apart the shaders that draw its shape with `drawn`. */
  _key(drawn) {
    const key = ` step ${!!this._step} ${!!this._step?.reliefCutoffs} ${!!this._step?.reliefWind}`;
    return this._nodes ? key + nodeKey(this, drawn) : key;
  }

  _splice(shader) {
    this._shape(shader, false);
    if (this._step) keepLook(shader);
  }

  _shape(shader, casts) {
    if (this._step) fade(shader, this._step, { casts, cutsOut: !!this._step.reliefCutoffs });
  }

  /** For a draw with `drawn`, which is this or a part of it; or null for a material that it has lent its shape to. */
  _prepare(renderer, camera, drawn) {
    lookFrom(camera);
    const samples = this._step?.reliefSamples; // of a cut-out
    if (samples) samples.value = drawn && !drawn.transparent && !this._nodes ? samplesOf(renderer) : 1;
    if (samples && drawn) cover(drawn, samples.value);
  }

  _prepareShadow(renderer, camera) {
    this._prepare(renderer, camera, null);
  }

  /** Another material, such as a scene's override or that of a shadow map, which draws this one's shape. */
  _lendTo(base, casts = false) {
    if (base.isRawShaderMaterial) return base;
    if (!this._lent.has(base)) {
      const owner = this;
      const sides = { [THREE.FrontSide]: THREE.BackSide, [THREE.BackSide]: THREE.FrontSide };
      let side = casts ? (this.shadowSide ?? sides[this.side] ?? this.side) : base.side;
      const variant = variantOf(base, {
        _owner: owner,
        allowOverride: false,
        forceSinglePass: true,
        // A shadow pass sets this by the mesh's own material, which could cull a relief's quad.
        get side() {
          return owner.relief ? THREE.DoubleSide : side;
        },
        set side(value) {
          side = value;
        },
        ...(casts && !this.relief && this.transparent && { alphaHash: true, opacity: this.opacity }), // as dense as it is
        reliefNode: this.reliefNode,
        customProgramCacheKey: () => `${base.customProgramCacheKey()} ${casts}${owner._key(variant)}`,
        onBeforeCompile(shader, renderer) {
          base.onBeforeCompile(shader, renderer);
          owner._shape(shader, casts);
        },
        onBeforeRender(renderer, scene, camera, ...more) {
          base.onBeforeRender(renderer, scene, camera, ...more);
          owner._prepare(renderer, camera, null);
        },
        build(builder) {
          buildNodes(this, builder, owner, { casts });
        },
      });
      this._lent.set(base, variant);
    }
    return this._lent.get(base);
  }

  copy(source) {
    this._step = source._step;
    return super.copy(source)._drawWith(source._nodes);
  }

  dispose() {
    for (const material of [...(this._madeParts ?? []), this._madeSolid, ...this._lent.values(), this]) material?.dispatchEvent({ type: 'dispose' });
    this._lent.clear();
  }
}

/** A MeshStandardMaterial that draws a relief on its box. `color`, `roughness` and `metalness` multiply what was baked.
 *
 * Unless it is given `transparent`, it has an opaque core and a blended fringe. */
export class ReliefMaterial extends ShapedMaterial {
  constructor(relief, { level = null, pixelDepth = true, ...parameters } = {}) {
    super({ side: THREE.DoubleSide, forceSinglePass: true, ...relief?._parameters, ...parameters });
    this.isReliefMaterial = true;
    this.relief = relief;
    this.hasCore = parameters.transparent === undefined;
    this.pixelDepth = pixelDepth;
    this.userData.outlineParameters ??= { visible: false }; // OutlineEffect draws back faces, which it does not have
    this._handsOver = false; // to the far levels, even though its level is pinned
    const values = { reliefLevel: level ?? -1, reliefFarShare: -1, reliefLines: 1, reliefSamples: 0, reliefPart: WHOLE, reliefViewer: new THREE.Vector4() };
    this._uniforms = Object.fromEntries(Object.entries(values).map(([name, value]) => [name, { value }]));
    this._drawWith(relief?._nodes);
  }

  /** The level to draw, or null to choose one by size on screen. */
  get level() {
    return this._uniforms.reliefLevel.value < 0 ? null : this._uniforms.reliefLevel.value;
  }

  set level(level) {
    this._uniforms.reliefLevel.value = level ?? -1;
  }

  copy(source) {
    for (const name of ['relief', 'level', 'hasCore', 'pixelDepth', '_handsOver']) this[name] = source[name];
    return super.copy(source);
  }

  /** Its core and its fringe. They share its program, so that is linked once, and `compileAsync` prepares them. */
  get _parts() {
    return (this._madeParts ??= [
      variantOf(this, { _part: CORE, transparent: false, blending: THREE.NoBlending }),
      variantOf(this, { _part: FRINGE, depthWrite: false }),
    ]);
  }

  /** Drawn wholly opaque. */
  get _solid() {
    return (this._madeSolid ??= variantOf(this, { transparent: false }));
  }

  _key(drawn) {
    return this.relief._defines + this.pixelDepth + super._key(drawn);
  }

  _splice(shader) {
    this._shape(shader, false);
    light(shader);
  }

  _shape(shader, casts) {
    search(shader, this.relief, this._uniforms, { casts, flat: !this.pixelDepth && !casts });
    super._shape(shader, casts);
  }

  _prepare(renderer, camera, drawn) {
    super._prepare(renderer, camera, drawn);
    const { reliefLines, reliefFarShare, reliefSamples, reliefPart } = this._uniforms;
    this.relief._renderer = renderer;
    reliefLines.value = linesOf(renderer);
    reliefFarShare.value = !this.relief._hasNear ? 1 : this.level === null || this._handsOver ? -1 : 0;
    [reliefPart.value, reliefSamples.value] = [WHOLE, 1];
    if (!drawn) return;
    reliefPart.value = drawn._part === CORE && isBehindGlass(renderer.getRenderTarget()) ? WHOLE : drawn._part;
    reliefSamples.value = drawn.transparent || reliefPart.value ? 0 : samplesOf(renderer);
    cover(drawn, reliefSamples.value, drawn._part === CORE ? THREE.NoBlending : THREE.NormalBlending);
  }

  /** For a shadow map, which is drawn by the size that each instance has in the picture. That is `lines` high, if known. */
  _prepareShadow(renderer, camera, lines) {
    this._prepare(renderer, camera, null);
    const [{ matrixWorld }, { elements }] = [camera, camera.projectionMatrix];
    const pixel = 2 / (Math.abs(elements[5]) * (lines > 1 ? lines : (renderer?.domElement.height ?? 1080)));
    this._uniforms.reliefViewer.value.setFromMatrixPosition(matrixWorld).setW(elements[15] ? -pixel : pixel);
  }
}
