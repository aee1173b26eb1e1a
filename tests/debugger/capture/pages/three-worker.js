// A rug in a floor's plane, and a lamp that moves with the page's time.
const has = word => new URLSearchParams(location.search).has(word);
const THREE = await import(`./node_modules/three/build/three.${has('webgpu') ? 'webgpu' : 'module'}.js`);

const [scene, camera] = [new THREE.Scene(), new THREE.PerspectiveCamera(50, 4 / 3, 0.5, 100)];
camera.position.set(3, -6, 5);
camera.lookAt(0, 0, 0);
function add(name, side, color) {
  const mesh = new THREE.Mesh(new THREE.PlaneGeometry(side, side), new THREE.MeshBasicMaterial({ color }));
  scene.add(Object.assign(mesh, { name }));
  return mesh;
}
add('floor', 8, 0x666666);
const [rug, lamp] = [add('rug', 3, 0xff0000), add('lamp', 0.7, 0xffff00)];
rug.rotation.z = 0.4;
rug.position.z = has('fixed') ? 0.05 : 0;

let renderer;
onmessage = async ({ data: { canvas, time } }) => {
  if (canvas) {
    renderer = new (THREE.WebGPURenderer ?? THREE.WebGLRenderer)({ canvas });
    await renderer.init?.();
  } else {
    lamp.position.set(3 * Math.cos(time / 300), 3 * Math.sin(time / 300), 1);
    renderer.render(scene, camera);
  }
  postMessage('next');
};
postMessage('listening');
