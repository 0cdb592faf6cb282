/*! Copyright (c) Relief Textures maintainers. SPDX-License-Identifier: MIT */
// Orbit one relief, and wipe it against its mesh.

const SCATTERED = 1000;
const SKY = 0x8792a2;
const line = document.getElementById('line');

// Each triangle of the source has its own small grid of samples, which lie one after another in the images.
const SAMPLED = /* glsl */ `
uniform highp sampler2D sampledColor, sampledNormal;
uniform mat3 normalMatrix;
flat varying ivec3 vLayout;
varying vec2 vAmong;

vec4 sampled(highp sampler2D image) {
  vec2 at = clamp(vAmong - 0.5, vec2(0.0), vec2(vLayout.yz - 1));
  int width = textureSize(image, 0).x;
  vec4 sum = vec4(0.0);
  for (int k = 0; k < 4; k++) {
    ivec2 corner = ivec2(k & 1, k >> 1), cell = min(ivec2(at) + corner, vLayout.yz - 1);
    int address = vLayout.x + cell.y * vLayout.y + cell.x;
    ivec2 pixel = ivec2(address % width, address / width);
    vec2 weight = mix(1.0 - fract(at), fract(at), vec2(corner));
    sum += vec4(texelFetch(image, pixel, 0).rgb, 1.0) * weight.x * weight.y * texelFetch(sampledColor, pixel, 0).a;
  }
  return vec4(sum.rgb / max(sum.a, 1e-6), sum.a);
}
void main() {
  vec4 base = sampled(sampledColor);
  if (base.a < 0.5) discard;
`;

const SAMPLED_SURFACE = /* glsl */ `
  diffuseColor.rgb = sRGBTransferEOTF(base).rgb;
  vec3 facet = normal;
  normal = normalize(normalMatrix * (sampled(sampledNormal).xyz * 2.0 - 1.0));
  normal *= dot(normal, facet) < 0.0 ? -1.0 : 1.0;
  nonPerturbedNormal = vec3(0.0, 0.0, 1.0);
`;

async function inflate(url) {
  const stream = (await fetch(url)).body.pipeThrough(new DecompressionStream('deflate'));
  return new Response(stream).arrayBuffer();
}

async function sourceMesh(source, manifest) {
  const layout = new Int32Array(await inflate(source.layout));
  const perCorner = Int32Array.from({ length: 3 * layout.length }, (_, k) => layout[3 * Math.floor(k / 9) + (k % 3)]);
  const geometry = new THREE.BufferGeometry()
    .setAttribute('position', new THREE.BufferAttribute(new Float32Array(await inflate(source.triangles)), 3))
    .setAttribute('samples', new THREE.BufferAttribute(perCorner, 3));
  const uniforms = {};
  for (const [name, url] of [['sampledColor', source.color], ['sampledNormal', source.normal]]) {
    const texture = await new THREE.TextureLoader().loadAsync(url);
    uniforms[name] = { value: Object.assign(texture, { flipY: false, generateMipmaps: false }) };
    texture.minFilter = THREE.NearestFilter;
  }
  const sampling = (material, surface) => {
    material.customProgramCacheKey = () => `sampled ${material.type}`;
    material.onBeforeCompile = (shader) => {
      Object.assign(shader.uniforms, uniforms);
      shader.vertexShader = shader.vertexShader.replace(
        'void main() {',
        `attribute ivec3 samples;
        flat varying ivec3 vLayout;
        varying vec2 vAmong;
        void main() {
          vLayout = samples;
          vAmong = vec2(samples.yz) * vec2(gl_VertexID % 3 == 1, gl_VertexID % 3 == 2);`,
      );
      shader.fragmentShader = shader.fragmentShader
        .replace('void main() {', SAMPLED)
        .replace('#include <normal_fragment_maps>', surface);
    };
    return material;
  };
  const standard = new THREE.MeshStandardMaterial({ side: THREE.DoubleSide, flatShading: true, roughness: 0.7 });
  const mesh = new THREE.Mesh(geometry, sampling(standard, SAMPLED_SURFACE));
  mesh.customDepthMaterial = sampling(new THREE.MeshDepthMaterial(), '');
  mesh.castShadow = mesh.receiveShadow = true;
  mesh.applyMatrix4(new THREE.Matrix4().set(...manifest.model_from_grid.flat()));
  return mesh;
}

/** A sunflower's spiral, which is even without looking like a grid. Returns its radius. */
function scatter(mesh, spacing, foot) {
  const one = new THREE.Object3D();
  for (let k = 0; k < mesh.count; k++) {
    const size = k ? 0.75 + 0.5 * ((k * 0.7549) % 1) : 1;
    one.position.setFromCylindricalCoords(spacing * Math.sqrt(k), k * 2.39996, foot * (1 - size));
    one.rotation.y = k * 1.7;
    one.scale.setScalar(size);
    one.updateMatrix();
    mesh.setMatrixAt(k, one.matrix);
  }
  return spacing * Math.sqrt(mesh.count);
}

async function start({ manifest, files, source }) {
  const renderer = makeRenderer();
  const relief = await loaderOf(files, renderer).parseAsync(manifest);
  const box = new THREE.Box3(new THREE.Vector3(), new THREE.Vector3(...manifest.box.shape));
  box.applyMatrix4(new THREE.Matrix4().set(...manifest.model_from_grid.flat()));
  const gridFromModel = new THREE.Matrix4().set(...manifest.model_from_grid.flat()).invert();
  const centre = box.getCenter(new THREE.Vector3());
  const extent = box.getSize(new THREE.Vector3());
  const size = extent.length();

  const single = manifest.chain ? relief.createLOD() : relief.createMesh();
  single.position.set(0, 0, 0);
  const many = relief.createInstancedMesh(SCATTERED);
  const reach = scatter(many, 1.2 * Math.max(extent.x, extent.z, 0.2 * size), box.min.y);
  const mesh = source && (await sourceMesh(source, manifest));
  const floor = new THREE.Mesh(new THREE.CircleGeometry(4 * reach, 48), new THREE.MeshLambertMaterial({ color: 0x6b7078 }));
  floor.rotateX(-Math.PI / 2).position.y = box.min.y - 0.002 * size;
  floor.receiveShadow = true;
  const sun = new THREE.DirectionalLight(0xfff4e5, 2.6);
  sun.castShadow = true;
  sun.shadow.mapSize.set(2048, 2048);
  sun.shadow.bias = -0.001;
  sun.target.position.copy(centre);
  const scene = new THREE.Scene().add(single, many, floor, sun, sun.target, new THREE.HemisphereLight(0xdde6ff, 0x554c44, 1.2));
  if (mesh) scene.add(mesh);
  scene.background = new THREE.Color(SKY);
  scene.fog = new THREE.Fog(SKY, reach + 3 * size, 4 * reach + 4 * size);

  const camera = new THREE.PerspectiveCamera(40, 1, size / 200, 12 * reach + 20 * size);
  camera.position.setFromSphericalCoords(1.5 * size, 1.2, 0.5).add(centre);
  const isPlace = relief.kind === 'room' || relief.kind === 'cell';
  if (isPlace) {
    // It is seen from within, where the sun would not reach.
    camera.position.set(0, 0, 0.2 * Math.min(...extent)).add(centre);
    Object.assign(camera, { fov: 70, far: 1e4 * size });
    scene.fog = null;
    floor.visible = sun.castShadow = false;
    form.scatter.disabled = true;
  }
  const controls = new OrbitControls(camera, renderer.domElement);
  controls.target.copy(centre);
  controls.maxDistance = isPlace ? 0.48 * Math.min(...extent) : Math.max(3 * reach + 4 * size, 1.5 * (manifest.chain?.at(-1).distance ?? 0));
  camera.far = Math.max(camera.far, 2 * controls.maxDistance);
  if (manifest.chain) scene.fog = null;
  controls.update();

  let wipe = 0.5;

  function aimSun(radius) {
    sun.position.copy(centre).addScaledVector(towardSun(), 2 * radius);
    const far = 3 * radius + size / towardSun().y;
    Object.assign(sun.shadow.camera, { left: -radius, right: radius, top: radius, bottom: -radius, near: 0, far });
    sun.shadow.camera.updateProjectionMatrix();
  }

  function drawStrip(shown, from, to) {
    for (const each of [single, many, mesh]) if (each) each.visible = each === shown;
    renderer.setScissor(from, 0, to - from, innerHeight);
    renderer.render(scene, camera);
  }

  /** What is drawn, from how far, and what the export takes. */
  function described() {
    const distance = camera.position.distanceTo(centre);
    const radius = manifest.far ? 1 / new THREE.Matrix4().set(...manifest.far.far_from_grid.flat()).multiply(gridFromModel).getMaxScaleOnAxis() : size / 2;
    const pixels = (radius * camera.projectionMatrix.elements[5] * renderer.domElement.height) / distance;
    const isFar = manifest.far && (!relief.levels.length || (pixels <= manifest.far.handover && form.level.value === ''));
    const nameOf = ({ name }) => (name === 'source' ? 'the source' : /^lod/.test(name) ? `the mesh ${name}.glb` : `the ${isFar ? 'far' : 'near'} levels`);
    const steps = single.isMesh ? [{}] : single.children.filter(({ visible }) => visible);
    const shown = form.scatter.checked ? '' : `Drawn: ${steps.map(nameOf).join(', fading into ')}, from ${readable(distance)} m, ${Math.round(pixels)} pixels across. `;
    return shown + (manifest.bytes ? `${megabytes(manifest.bytes)} of video memory.` : '');
  }

  const redraw = drawer(renderer, camera, () => {
    const split = form.wipe.checked && !form.scatter.checked ? Math.round(wipe * innerWidth) : 0;
    for (const { material } of [single, many]) if (material) material.level = form.level.value === '' ? null : Number(form.level.value);
    aimSun(form.scatter.checked ? reach + size : 0.6 * size);
    renderer.setScissorTest(true);
    if (split) drawStrip(mesh, 0, split);
    drawStrip(form.scatter.checked ? many : single, split, innerWidth);
    status.textContent = described();
    line.hidden = !split;
    line.style.left = `${split}px`;
  });

  for (const { level } of relief.levels) {
    form.level.add(new Option(`${level}: ${Math.ceil(Math.max(...manifest.box.shape) / 2 ** level)} texels`, level));
  }
  form.wipe.disabled = !mesh;
  form.wipe.parentElement.title = mesh ? '' : 'No source mesh came with this page.';
  form.level.disabled = !single.isMesh || !relief.levels.length;
  form.scatter.onchange = () => {
    camera.position.sub(centre).setLength(form.scatter.checked ? 0.5 * reach + size : 1.5 * size).add(centre);
    controls.target.copy(centre);
    controls.update();
  };
  line.onpointerdown = (event) => line.setPointerCapture(event.pointerId);
  line.onpointermove = (event) => {
    if (!line.hasPointerCapture(event.pointerId)) return;
    wipe = THREE.MathUtils.clamp(event.clientX / innerWidth, 0.02, 0.98);
    redraw();
  };
  controls.addEventListener('change', redraw);
}
