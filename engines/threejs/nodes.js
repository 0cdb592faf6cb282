/*! Copyright (c) Relief Textures maintainers. SPDX-License-Identifier: MIT */
// For WebGPURenderer: the nodes that bind a material's inputs and outputs to the shared shader's. That is called as WGSL,
// which the add-on has translated from the GLSL, or as the GLSL itself where the renderer has fallen back to WebGL.

const WGSL = /* wgsl */ `
@WGSL@
`;
const NODE_ENTRIES = /* glsl */ `
@ENTRIES@
`;
const NODE_FLAGS = ['HAS_PANES', 'HAS_FINISH', 'HAS_GLOW', 'FINE_COLOR'];

/** The manifest without its near levels. */
function withFarLevelsAlone(manifest) {
  if (!manifest.far || manifest.version < 3) {
    throw new Error(`WebGPURenderer draws only far levels, and ${manifest.name} has none that it can read. Export it again with them, or use WebGLRenderer.`);
  }
  return { ...manifest, levels: [], images: Object.fromEntries(Object.entries(manifest.images).filter(([name]) => FAR_IMAGES.includes(name))) };
}

/** Nodes that are built for one material serve all that have the same key. */
function nodeKey(owner, drawn) {
  const traits = [owner.relief?._quad.id, owner.map?.id, owner.alphaTest > 0, drawn._part];
  for (const name in drawn) if (typeof drawn[name] === 'boolean' || drawn[name]?.isTexture) traits.push(`${name} ${!!drawn[name]}`);
  return traits.join();
}

/** Returns what calls a function of the shared shader by its name. */
function libraryFor(T, builder, flags = {}) {
  const isWgsl = builder.renderer.backend.isWebGPUBackend;
  const values = [['NEAR', 0], ['FAR', 1], ...NODE_FLAGS.map((name) => [name, !!flags[name]])];
  const head = values.map(([name, value]) => (isWgsl ? `const RELIEF_${name} = ${value};\n` : `#define RELIEF_${name} ${value}\n`)).join('');
  const text = head + (isWgsl ? WGSL : SHADER + STEPS + NODE_ENTRIES);
  const [library, callers] = [T.code(text), {}];
  const caller = (name) => {
    const [, before, list, result] = text.match(new RegExp(`^(\\w+) relief_${name}\\(([^)]*)\\)( -> \\S+)?`, 'm'));
    const names = list.split(',').map((each) => each.trim().split(/[:\s]+/)[isWgsl ? 0 : 1]);
    const code = `${before} call_relief_${name}(${list.replace(/\s+/g, ' ')})${result ?? ''} { return relief_${name}(${names}); }`;
    return (isWgsl ? T.wgslFn : T.glslFn)(code, [library]);
  };
  return Object.assign((name, ...given) => (callers[name] ??= caller(name))(...given).toVar(), { isWgsl });
}

// WGSL's plain derivatives may be one for four pixels, which roughens an edge.
const FINE_SLOPE = 'fn reliefSlope(a: f32) -> f32 { return length(vec2f(dpdxFine(a), dpdyFine(a))); }';

const flatVarying = (T, node) => T.varying(node).setInterpolation('flat');

/** Of the material that is being drawn, which need not be the one that the nodes were built for. */
function liveUniform(T, first, read) {
  return T.uniform(read(first, {})).onObjectUpdate((frame) => read(frame.material._owner ?? frame.material, frame));
}

/** An instance's matrix as it sways, or null; and the test of whether a pixel is its step's. */
function stepNodes({ T, call, owner, casts, window }, instance) {
  const step = owner._step;
  if (!step) return [instance, null];
  const live = (name) => liveUniform(T, owner, ({ _step }) => _step[name].value);
  const [eye, sight] = [reliefEye, reliefSight].map((each) => liveUniform(T, owner, (_, { camera }) => (lookFrom(camera), each.value)));
  const world = instance ? T.modelWorldMatrix.mul(instance) : T.modelWorldMatrix;
  const ball = T.vec4(live('reliefCentre'), casts && step.reliefWind ? live('reliefRadius') : 0);
  const isShown = call('is_faded', flatVarying(T, call('step_fade', world, ball, live('reliefRange'), eye, sight)), window).not();
  return [step.reliefWind ? instance.mul(call('sway', world, live('reliefWind'), live('reliefFoot'))) : instance, isShown];
}

/** Of a chain's mesh. Returns the test of whether a pixel is covered, if it is a cut-out. */
function meshNodes({ T, call, owner, isOwn }, made, builder, placed, tint) {
  if (placed) {
    made.setupPosition = () => {
      const [matrix, { attributes }] = [placed.toVar(), builder.geometry];
      T.positionLocal.assign(matrix.mul(T.vec4(T.positionGeometry, 1)).xyz);
      T.positionPrevious.assign(T.positionLocal);
      if (attributes.normal) T.normalLocal.assign(T.transformNormal(T.normalLocal, matrix));
      if (attributes.tangent) T.tangentLocal.assign(matrix.mul(T.vec4(T.tangentLocal, 0)).xyz);
      return T.positionLocal;
    };
  }
  const { map, alphaTest, _step } = owner;
  if (!_step?.reliefCutoffs) {
    if (isOwn) made.colorNode = T.vec4(T.materialColor).mul(T.vec4(tint, 1));
    return !isOwn && map && alphaTest ? T.texture(map).a.greaterThan(liveUniform(T, owner, (each) => each.alphaTest)) : null;
  }
  const cutoffs = liveUniform(T, owner, ({ _step }) => (_step.reliefCutoffs.matrix ??= new THREE.Matrix4().fromArray(_step.reliefCutoffs.value)));
  const texels = T.vec2(map.image.width, map.image.height);
  const cut = call('cut_out', cutoffs, texels, T.uv().dFdx().mul(texels), T.uv().dFdy().mul(texels));
  const texel = T.texture(map, T.uv()).level(cut.x).toVar();
  if (isOwn) made.colorNode = T.materialReference('color', 'color').mul(texel.rgb).mul(tint);
  const slope = (call.isWgsl ? T.wgslFn(FINE_SLOPE)(texel.a) : T.vec2(texel.a.dFdx(), texel.a.dFdy()).length()).toVar();
  return call('leaf_alpha', texel.a, slope).greaterThanEqual(cut.y);
}

/** Moves a relief's quad, and returns what its pixel shows. */
function reliefNodes({ T, call, owner, casts, isOwn, window }, made, builder, placed, instance) {
  const { _uniforms, _pictures, textures } = owner.relief;
  const { shape, margin, far_size, far_steps, far_halvings, far_pixels, handover, spread, far_from_grid } = _uniforms.reliefAsset.value;
  const numbers = new THREE.Matrix4().fromArray([...shape, margin, ...far_size, ...far_steps, ...far_halvings, far_pixels, handover, spread, 0]);
  const shared = [T.uniform(far_from_grid), T.uniform(numbers), T.cameraProjectionMatrix, liveUniform(T, owner, (_, { renderer }) => linesOf(renderer))];
  const place = (owner._step?.reliefWind ? T.modelWorldMatrix.mul(instance) : T.modelWorldMatrix).element(3).xyz;
  const counted = owner._step?.reliefWind ? 0 : T.float(T.instanceIndex.bitAnd(1023)).mul(0.618034);
  const first = call(
    'node_vertex',
    T.texture(textures.far_list),
    ...shared,
    (placed ? T.modelViewMatrix.mul(placed) : T.modelViewMatrix).mul(T.uniform(_uniforms.reliefModelFromGrid.value)),
    casts ? viewerNode(T, owner) : T.vec4(0),
    place.dot(T.vec3(0.731, 0.413, 0.277)).add(counted).fract(),
    T.step(0, T.uniform(_uniforms.reliefGridFromModel.value).mul(T.vec4(T.positionGeometry, 1)).xyz),
  );
  const rays = call('more', first);
  made.setupPosition = () => {
    T.positionLocal.assign(T.modelWorldMatrixInverse.mul(T.cameraWorldMatrix.mul(T.vec4(first.element(3).xyz, 1))).xyz);
    T.positionPrevious.assign(T.positionLocal);
    return T.positionLocal;
  };
  const handed = (matrix, flat) => T.mat4(...[0, 1, 2, 3].map((k) => (k < flat ? flatVarying(T, matrix.element(k)) : T.varying(matrix.element(k)))));
  const images = _pictures.map((name) => T.texture(textures[name] ?? textures.far_color));
  const way = T.vec3(+casts, isOwn ? made._part : WHOLE, +!(isOwn && (made.transparent || made._part)));
  const found = call('node_fragment', ...images, ...shared, handed(first, 3), handed(rays, 0), window, way, ...(call.isWgsl ? [T.sampler(images[0])] : []));
  const more = call('more', found);
  const [spot, color, normal, rmo] = [0, 1, 2, 3].map((k) => found.element(k));
  if (casts || owner.pixelDepth) made.depthNode = depthNode(T, builder, spot.xyz);
  made.normalNode = normal.xyz.normalize();
  builder.context.shadowPositionWorld = T.cameraWorldMatrix.mul(T.vec4(more.element(0).xyz, 1)).xyz;
  return { alpha: spot.w, color: color.xyz, mean: normal.xyz, rmo, emissive: more.element(1).xyz };
}

function viewerNode(T, owner) {
  const viewer = liveUniform(T, owner, ({ _uniforms }) => _uniforms.reliefViewer.value);
  return T.vec4(T.cameraViewMatrix.mul(T.vec4(viewer.xyz, 1)).xyz, viewer.w);
}

function depthNode(T, { renderer, camera }, place) {
  if (renderer.logarithmicDepthBuffer && camera.isPerspectiveCamera) return T.viewZToLogarithmicDepth(place.z, T.cameraNear, T.cameraFar);
  const clip = T.cameraProjectionMatrix.mul(T.vec4(place, 1));
  const isHalved = renderer.coordinateSystem === THREE.WebGLCoordinateSystem && !renderer.reversedDepthBuffer;
  return isHalved ? clip.z.div(clip.w).mul(0.5).add(0.5) : clip.z.div(clip.w);
}

/** three.js lights one normal. A pixel of a relief may hold many. */
function lightNodes({ T, call, owner }, made, { alpha, color, mean, rmo, emissive }, tint) {
  const { HAS_GLOW, UNLIT } = owner.relief._flags;
  made.lights = !UNLIT;
  made.colorNode = UNLIT ? T.vec3(0) : T.materialReference('color', 'color').mul(color).mul(tint);
  made.opacityNode = T.materialOpacity.mul(alpha);
  made.roughnessNode = call('roughness', T.materialRoughness.mul(rmo.x), mean);
  made.metalnessNode = T.materialMetalness.mul(rmo.y);
  made.aoNode = rmo.z;
  if (HAS_GLOW) made.emissiveNode = T.materialEmissive.mul(emissive);
  class ManyNormals extends owner._nodes.PhysicalLightingModel {
    direct({ lightDirection, lightColor, reflectedLight }) {
      const [arriving, toEye] = [lightColor.div(Math.PI).toVar(), T.positionViewDirection];
      const reflected = T.F_Schlick({ f0: T.vec3(0.04), f90: 1, dotVH: toEye.dot(lightDirection.add(toEye).normalize()).clamp() });
      const diffuse = call('diffuse', mean, lightDirection, rmo.w).sub(reflected.mul(call('lit', mean, lightDirection)));
      reflectedLight.directDiffuse.addAssign(arriving.mul(diffuse).mul(T.diffuseColor.rgb).mul(T.metalness.oneMinus()));
      const headOn = T.mix(T.vec3(0.04), T.diffuseColor.rgb, T.metalness);
      reflectedLight.directSpecular.addAssign(arriving.mul(call('highlight', mean, lightDirection, toEye, T.roughness, headOn)));
    }

    indirect(builder) {
      for (const lamp of builder.lightsNode.getLights().filter((each) => each.isHemisphereLight)) {
        const [sky, ground, strength] = [['color', 'color'], ['groundColor', 'color'], ['intensity', 'float']].map((named) => T.reference(...named, lamp));
        const up = T.cameraViewMatrix.mul(T.vec4(T.lightPosition(lamp).normalize(), 0)).xyz;
        builder.context.irradiance.addAssign(sky.sub(ground).mul(strength).mul(mean.sub(mean.normalize()).dot(up).mul(0.5)));
      }
      if (this.dfg) {
        const [roughness, facings] = [T.materialRoughness.mul(rmo.x), call('facings', mean, T.positionViewDirection)];
        this.dfg = T.DFGLUT({ roughness, dotNV: facings.x }).add(T.DFGLUT({ roughness, dotNV: facings.y })).mul(0.5).toVar();
        this.totalScatteringDielectric &&= this.computeMultiscattering(T.specularF90, T.specularColor).toVar();
      }
      super.indirect(builder);
    }
  }
  made.setupLightingModel = () => new ManyNormals();
}

/** Build the node material `made`, so that it draws the shape of `owner`; with `isOwn`, also its colours. */
function buildNodes(made, builder, owner, { casts = false, isOwn = false }) {
  if (!owner._nodes) throw new Error('To draw a relief with WebGPURenderer, call detectSupport(renderer) on its loader first.');
  const T = owner._nodes.TSL;
  // Rows count upward, as in WebGL, so that both dither alike.
  const window = T.vec2(T.screenCoordinate.x, T.screenSize.y.sub(T.screenCoordinate.y));
  const given = { T, call: libraryFor(T, builder, owner.relief?._flags), owner, casts, isOwn, window };
  const isCarried = builder.geometry.hasAttribute('reliefTint');
  const instance = isCarried ? T.mat4(...['A', 'B', 'C', 'D'].map((name) => T.attribute(`relief${name}`, 'vec4'))) : null;
  const tint = isCarried ? T.attribute('reliefTint', 'vec3') : T.vec3(1);
  const [placed, isShown] = stepNodes(given, instance);
  let isCovered;
  if (owner.relief) {
    const surface = reliefNodes(given, made, builder, placed, instance);
    if (isOwn) lightNodes(given, made, surface, tint);
    isCovered = surface.alpha.greaterThanEqual(0.008);
  } else {
    isCovered = meshNodes(given, made, builder, placed, tint);
  }
  made.maskNode = isShown && isCovered ? isCovered.and(isShown) : (isShown ?? isCovered);
  made.setup(builder);
}
