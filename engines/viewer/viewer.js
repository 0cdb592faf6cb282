/*! Copyright (c) Relief Textures maintainers. SPDX-License-Identifier: MIT */
// What the viewer of an object and that of a level share. Each has its own `start`.
import * as THREE from 'three';
import { OrbitControls } from 'three/orbit';
import { ReliefLoader } from 'relief';

const form = document.querySelector('form');
const status = document.getElementById('status');
const readable = (number) => (number < 1 ? number.toPrecision(2) : number.toFixed(1));
const megabytes = (bytes) => `${readable(bytes / 2 ** 20)} MB`;

function makeRenderer(options = {}) {
  const renderer = new THREE.WebGLRenderer({ canvas: document.querySelector('canvas'), preserveDrawingBuffer: true, ...options });
  renderer.shadowMap.enabled = true;
  renderer.toneMapping = THREE.NeutralToneMapping;
  return renderer;
}

/** It reads the files that are inside the page, and no others. Those have only one family of compressed textures. */
function loaderOf(files, renderer) {
  const loader = new ReliefLoader(new THREE.LoadingManager().setURLModifier((name) => files[decodeURIComponent(name).replace(/^\.\//, '')] ?? 'data:,'));
  return Object.assign(loader.detectSupport(renderer), { _families: ['bc7'] });
}

function towardSun() {
  const [turn, rise] = [form.turn.value, form.rise.value].map(THREE.MathUtils.degToRad);
  return new THREE.Vector3().setFromSphericalCoords(1, Math.PI / 2 - rise, turn);
}

/** Returns what asks for another frame. A change of the form or of the window does so too. */
function drawer(renderer, camera, draw) {
  let isAsked = false;
  const frame = (now) => {
    isAsked = false;
    draw(now);
    document.body.dataset.frames = Number(document.body.dataset.frames ?? 0) + 1;
  };
  const redraw = () => {
    if (!isAsked) requestAnimationFrame(frame);
    isAsked = true;
  };
  const resize = () => {
    renderer.setPixelRatio(devicePixelRatio);
    renderer.setSize(innerWidth, innerHeight, false);
    camera.aspect = innerWidth / innerHeight;
    camera.updateProjectionMatrix();
    redraw();
  };
  form.oninput = redraw;
  addEventListener('resize', resize);
  resize();
  return redraw;
}

@OWN@
start(JSON.parse(document.getElementById('data').textContent)).catch((error) => {
  status.textContent = `It cannot be shown, which takes WebGL 2: ${error.message}`;
});
