// Babylon.js.

/** @import { EngineObject } from './drawn.js' */
import { watchAssignments, watchConstruction } from './assignments.js';
import { describeDuring, noteEngine } from './drawn.js';
import { positionInScene } from './scene_index.js';

/** @type {any[]} */
const engines = [];
/** The prototypes of meshes that have been looked at. */
const seen = new WeakSet();

/**
 * Its engine stores a new context as `_gl`.
 * @param {object} raw
 */
export function detectBabylon(raw) {
  watchConstruction('_gl', listenerFor(raw));
}

/**
 * Its WebGPU engine stores a new device as `_device`, in a later reaction to the same promise.
 * @param {object} device
 */
export function detectBabylonDevice(device) {
  setTimeout(watchAssignments(Object.prototype, '_device', listenerFor(device)));
}

/** @type {(raw: object) => (engine: any, value: unknown) => boolean} */
const listenerFor = raw => (engine, value) => {
  if (value === raw && typeof engine.runRenderLoop === 'function') {
    engines.push(engine);
    noteEngine(raw, 'Babylon.js');
  }
  return value === raw;
};

/** Wraps the draw method of every class of mesh that Babylon.js has now. */
export function findBabylonMeshes() {
  const scenes = engines.flatMap(engine => [...(engine.scenes ?? []), ...(engine._virtualScenes ?? [])]);
  for (const mesh of scenes.flatMap(scene => scene.meshes ?? [])) {
    for (let owner = Object.getPrototypeOf(mesh); owner && !seen.has(owner); owner = Object.getPrototypeOf(owner)) {
      seen.add(owner);
      describeDuring(owner, '_draw', babylonObject);
    }
  }
}

/**
 * @param {any} mesh
 * @param {any} subMesh
 * @returns {EngineObject}
 */
function babylonObject(mesh, subMesh) {
  const [name, scene] = [`${mesh.name ?? ''}`, mesh.getScene()];
  const slot = mesh.material?.subMaterials ? subMesh.materialIndex : null;
  const listMembers = () =>
    scene.meshes.map((/** @type {any} */ object) => ({
      object,
      name: object.name,
      materials: object.material?.subMaterials ?? [object.material],
    }));
  const handle = { name, path: [], slot, ...positionInScene(scene, listMembers, mesh, mesh.material) };
  return { engine: 'Babylon.js', name, kind: 'Mesh', handle };
}
