// Draws the shots that support/engines.py describes, with an export's own module.
import * as THREE from 'three';
import { GLTFLoader } from 'three/addons/loaders/GLTFLoader.js';
import { ReliefLoader } from '/export/relief.js';

/** As if the device could read only this family of compressed textures. */
function loadAs(family) {
  const renderer = new THREE.WebGLRenderer();
  const extensions = { has: (name) => name.endsWith(family) && renderer.extensions.has(name) };
  const loader = family ? new ReliefLoader().detectSupport(Object.create(renderer, { extensions: { value: extensions } })) : new ReliefLoader();
  return loader.loadAsync(`/export/relief.${import.meta.url.endsWith('#level') ? 'scatter' : 'three'}.json`);
}

const loaded = { bptc: await loadAs('bptc') };
let relief = (window.exported = loaded.bptc);

/** The mesh as it truly is, for a picture that is averaged down: without mipmaps, which would eat its leaves. */
async function source(name, keepsFinish) {
  const { scene } = await new GLTFLoader().loadAsync(`/export/${name}`);
  scene.traverse((node) => {
    if (!node.isMesh) return;
    const { map, color } = node.material;
    for (const value of Object.values(node.material)) if (value?.isTexture) value.minFilter = THREE.LinearFilter;
    if (keepsFinish) node.material.setValues({ alphaTest: 0.5, transparent: false, depthWrite: true });
    else node.material = new THREE.MeshStandardMaterial({ map, color, alphaTest: 0.5, roughness: 0.7, side: THREE.DoubleSide });
    node.castShadow = node.receiveShadow = true;
  });
  return scene;
}

const sources = {};

function subject(shot) {
  if (shot.model) return (sources[[shot.model, shot.finish]] ??= source(shot.model, shot.finish));
  if (relief.isReliefScatter) {
    Object.assign(relief.wind, { strength: shot.wind ?? 0, time: shot.time ?? 0 });
    return Object.assign(relief, { rangeScale: shot.range_scale ?? 1 });
  }
  if (shot.sphere) {
    const material = new THREE.MeshStandardMaterial({ color: new THREE.Color(...shot.sphere.color), roughness: 0.7 });
    const mesh = new THREE.Mesh(new THREE.SphereGeometry(shot.sphere.radius, 96, 48), material);
    mesh.position.set(...shot.sphere.centre);
    mesh.castShadow = mesh.receiveShadow = true;
    return mesh;
  }
  if (shot.order) {
    // Each instance is a mesh of its own, and they are drawn in that order.
    const meshes = shot.instances.map((rows, k) => Object.assign(relief.createMesh(shot.material), { renderOrder: shot.order[k] }));
    meshes.forEach((mesh, k) => mesh.applyMatrix4(new THREE.Matrix4().set(...shot.instances[k].flat())));
    return new THREE.Group().add(...meshes);
  }
  if (shot.instances) {
    // The instances are dealt out among so many meshes, and take turns with the tints.
    const { meshes = 1, tints } = shot;
    const forests = Array.from({ length: meshes }, (_, number) => {
      const own = [...shot.instances.keys()].filter((k) => k % meshes === number);
      const mesh = relief.createInstancedMesh(own.length, { level: shot.level, ...shot.material });
      own.forEach((k, slot) => {
        mesh.setMatrixAt(slot, new THREE.Matrix4().set(...shot.instances[k].flat()));
        if (tints) mesh.setColorAt(slot, new THREE.Color(tints[k % tints.length]));
      });
      return mesh.clone();
    });
    return new THREE.Group().add(...forests);
  }
  return shot.level === undefined ? relief.createLOD().clone() : relief.createMesh({ level: shot.level });
}

/** A blue wall at that depth, which is drawn after all else, and so shows where the depth buffer has nothing nearer. */
function probe(camera, depth) {
  const wall = new THREE.Mesh(new THREE.PlaneGeometry(999, 999), new THREE.MeshBasicMaterial({ color: 0x0000ff, transparent: true }));
  wall.applyMatrix4(camera.matrix);
  return Object.assign(wall.translateZ(-depth), { renderOrder: 9 });
}

/** As a game with post-processing draws: samples are averaged, and fringes blended, before the transfer function. */
function throughLinearLight(renderer, scene, camera, size) {
  const target = new THREE.WebGLRenderTarget(size, size, { samples: 4, type: THREE.HalfFloatType });
  renderer.setRenderTarget(target);
  renderer.render(scene, camera);
  renderer.setRenderTarget(null);
  const screen = new THREE.Mesh(new THREE.PlaneGeometry(2, 2), new THREE.MeshBasicMaterial({ map: target.texture }));
  renderer.render(screen, new THREE.OrthographicCamera(-1, 1, 1, -1, -1, 1));
  target.dispose();
}

// Without a sun, a shot is of base colour. An ambient light alone would not give that, as surfaces also mirror it.
const { lights_fragment_end: LIGHTS_END } = THREE.ShaderChunk;
const WITHOUT_MIRRORING = `#ifdef RE_IndirectSpecular\nradiance = vec3(0.0);\n#endif\n${LIGHTS_END}`;

const renderers = {};
window.shoot = async (shot) => {
  const { family = 'bptc' } = shot;
  relief = loaded[family] ??= await loadAs(family);
  const options = { alpha: true, ...shot.renderer };
  const renderer = (renderers[JSON.stringify(options) + !shot.sun] ??= new THREE.WebGLRenderer(options));
  THREE.ShaderChunk.lights_fragment_end = shot.sun ? LIGHTS_END : WITHOUT_MIRRORING;
  renderer.setSize(shot.size, shot.size, false);
  renderer.shadowMap.enabled = true;
  relief._renderer = renderer; // as detectSupport would have it
  const scene = new THREE.Scene().add(await subject(shot));
  if (shot.sun) {
    const sun = shot.lamp ? new THREE[shot.lamp](0xffffff, Math.PI) : new THREE.DirectionalLight(0xffffff, Math.PI);
    sun.position.set(...shot.sun).setLength(12);
    sun.decay = 0;
    sun.castShadow = shot.shadows ?? true;
    sun.shadow.mapSize.set(1024, 1024);
    if (shot.reach) {
      sun.position.setLength(3 * shot.reach);
      const [left, right] = [-shot.reach, shot.reach];
      Object.assign(sun.shadow.camera, { left, right, bottom: left, top: right, near: 0, far: 6 * shot.reach });
      Object.assign(sun.shadow, { bias: -0.0005, normalBias: shot.reach / 400 });
    }
    scene.add(sun, new THREE.AmbientLight(0xffffff, Math.PI * (shot.ambient ?? 0)));
  } else {
    scene.add(new THREE.AmbientLight(0xffffff, Math.PI));
  }
  for (const { centre, size, color } of shot.boxes ?? []) {
    const box = new THREE.Mesh(new THREE.BoxGeometry(...size), new THREE.MeshLambertMaterial({ color: new THREE.Color(...color) }));
    box.position.set(...centre);
    box.castShadow = box.receiveShadow = true;
    scene.add(box);
  }
  if (shot.sky) scene.background = new THREE.Color(shot.sky);
  if (shot.fog) scene.fog = new THREE.Fog(0x0000ff, ...shot.fog);
  renderer.toneMapping = shot.fog ? THREE.ReinhardToneMapping : THREE.NoToneMapping;
  const half = shot.ortho / 2;
  const camera = half ? new THREE.OrthographicCamera(-half, half, half, -half, 0.05, 500) : new THREE.PerspectiveCamera(shot.fov, 1, ...(shot.depths ?? [0.05, 500]));
  camera.applyMatrix4(new THREE.Matrix4().set(...shot.camera.flat()));
  if (shot.probe) scene.add(probe(camera, shot.probe));
  if (shot.linear) throughLinearLight(renderer, scene, camera, shot.size);
  else renderer.render(scene, camera);
  return renderer.domElement.toDataURL().split(',')[1];
};

/** The levels that an LOD shows from that distance, before it knows of any screen but the usual one. */
window.levelsAt = (distance) => {
  const [lod, camera] = [relief.createLOD(), new THREE.PerspectiveCamera(40)];
  relief._renderer = null;
  camera.translateZ(distance).updateMatrixWorld();
  lod.update(camera);
  return lod.children.filter(({ visible }) => visible).map(({ material }) => material.level);
};

/** How many textures and geometries the GPU holds: at first, with the relief drawn, and once it is disposed of. */
window.held = () => {
  const renderer = new THREE.WebGLRenderer();
  const camera = new THREE.PerspectiveCamera();
  const count = () => ({ ...renderer.info.memory });
  camera.position.z = 9;
  renderer.render(new THREE.Mesh(new THREE.BoxGeometry(), new THREE.MeshStandardMaterial()), camera);
  const before = count();
  renderer.render(relief.createMesh(), camera);
  const drawn = count();
  relief.dispose();
  return [before, drawn, count()];
};

/** The images that a relief has and the pixels that it covers, when it is handed over and when all has arrived. */
window.progressively = async () => {
  const renderer = new THREE.WebGLRenderer({ alpha: true });
  const camera = new THREE.PerspectiveCamera(40, 2);
  camera.position.z = 5;
  const arriving = await new ReliefLoader().setProgressive(true).loadAsync('/export/relief.three.json');
  const mesh = arriving.createMesh();
  const look = () => {
    const [gl, pixels] = [renderer.getContext(), new Uint8Array(4 * 300 * 150)];
    renderer.render(mesh, camera);
    gl.readPixels(0, 0, 300, 150, gl.RGBA, gl.UNSIGNED_BYTE, pixels);
    return { images: Object.keys(arriving.textures), covered: pixels.filter((value, k) => k % 4 === 3 && value > 127).length };
  };
  const early = look();
  await arriving.loaded;
  return [early, look()];
};

/** What a program finds of its InstancedMesh after a picture. One of the instances is out of view. */
window.afterDrawing = (material) => {
  const [renderer, camera] = [new THREE.WebGLRenderer(), new THREE.PerspectiveCamera()];
  camera.position.z = 9;
  const mesh = relief.createInstancedMesh(4, material).add(new THREE.Object3D());
  [2, -5, 400, -2].forEach((z, k) => mesh.setMatrixAt(k, new THREE.Matrix4().makeTranslation(0, 0, z)));
  let callbacks = 0;
  mesh.onBeforeRender = mesh.onAfterRender = () => callbacks++;
  renderer.render(new THREE.Scene().add(mesh), camera);
  return {
    children: mesh.children.length,
    places: [0, 1, 2, 3].map((k) => mesh.instanceMatrix.array[16 * k + 14]),
    callbacks,
    drawn: renderer.info.render.triangles / 12,
    hit: new THREE.Raycaster(camera.position, new THREE.Vector3(0, 0, -1)).intersectObject(mesh)[0].instanceId,
  };
};
