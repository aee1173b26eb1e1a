// PlayCanvas.

/** @import { EngineObject } from './drawn.js' */
import { watchAssignments, watchConstruction } from './assignments.js';
import { beforeEach, describeDuring, noteEngine } from './drawn.js';
import { positionInScene } from './scene_index.js';

/** The name of an entity that was given none. */
const UNTITLED = 'Untitled';

/**
 * The mesh instance that a renderer last prepared.
 * @type {any}
 */
let prepared = null;

/**
 * Catches the graphics device, and then the renderer, which an application may make much later.
 * @param {object} raw
 */
export function detectPlayCanvas(raw) {
  watchConstruction('commitFunction', device => {
    if (device.gl !== raw) return false;
    followDevice(device, raw);
    return true;
  });
}

/** Its WebGPU device asks for a canvas's context, and then describes the canvas. */
export function detectPlayCanvasDevice() {
  watchConstruction('canvasConfig', device => {
    if (device.wgpu) followDevice(device, device.wgpu);
    return true;
  });
}

/**
 * @param {any} device
 * @param {object} raw
 */
function followDevice(device, raw) {
  noteEngine(raw, 'PlayCanvas');
  describeDuring(device, 'draw', (_, primitive) =>
    prepared?.mesh?.primitive.includes(primitive) ? describe(prepared) : null,
  );
  watchAssignments(Object.prototype, '_forwardDrawCalls', renderer => {
    // Both the forward pass and the shadow passes call this for each mesh instance.
    beforeEach(renderer, 'setSkinning', (_, __, instance) => (prepared = instance));
    describeDuring(renderer, 'renderForwardLayer', (_, __, ___, layer) => ({
      engine: 'PlayCanvas',
      name: `for the layer ${layer.name}`,
      isClear: true,
    }));
    return 'setSkinning' in renderer;
  });
}

/** @param {any} node */
const instancesOf = node => node.render?.meshInstances ?? [];

/**
 * The slot of a handle is the index of the mesh instance in its entity's render component.
 * @param {any} instance
 * @returns {EngineObject}
 */
function describe(instance) {
  const { node, material } = instance;
  let named = node;
  while (named.name === UNTITLED && named.parent?.parent) named = named.parent;
  const kind = `${node.render?.type ?? 'mesh'}`;
  const name = named.name === UNTITLED ? '' : named === node ? `${node.name}` : `${named.name} ${kind}`;
  const listMembers = () =>
    node.root
      .find(() => true)
      .map((/** @type {any} */ object) => ({
        object,
        name: object.name,
        materials: instancesOf(object).map((/** @type {any} */ member) => member.material),
      }));
  const slot = instancesOf(node).indexOf(instance);
  const handle =
    slot < 0
      ? null
      : { name: `${node.name}`, path: [], slot, ...positionInScene(node.root, listMembers, node, material) };
  return { engine: 'PlayCanvas', name, kind, handle, stack: [] };
}
