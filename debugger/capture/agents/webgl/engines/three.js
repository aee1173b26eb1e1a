// three.js, with WebGLRenderer or with WebGPURenderer on either of its back ends.

/** @import { StackFrame } from '../../schema.js' */
/** @import { EngineObject } from './drawn.js' */
import { unlessItThrows } from '../../recorder/errors.js';
import { currentStack } from '../stack.js';
import { aFrameObject } from './a_frame.js';
import { beforeEach, describeDuring, noteEngine, wrapOnce } from './drawn.js';
import { fiberObject, watchForFiber } from './react_three_fiber.js';
import { positionInScene } from './scene_index.js';

const MAX_ADDITION_STACKS = 20000;

/**
 * The call stack at which each object was added to its parent.
 * @type {WeakMap<object, StackFrame[]>}
 */
const additions = new WeakMap();
let additionCount = 0;

/** three.js announces its scenes and renderers to its own browser extension. */
export function listenToThree() {
  /** @type {any} */
  const page = globalThis;
  const devtools = (page.__THREE_DEVTOOLS__ ??= new EventTarget());
  devtools.addEventListener('observe', (/** @type {CustomEvent} */ { detail }) =>
    unlessItThrows(() => (detail.isScene ? followScene(detail) : followRenderer(detail))),
  );
}

/** @param {any} scene */
function followScene(scene) {
  beforeEach(scene, 'add', (_, child) => {
    if (child?.geometry && additionCount++ < MAX_ADDITION_STACKS) additions.set(child, currentStack());
  });
  watchForFiber(scene);
}

/** @param {any} renderer */
function followRenderer(renderer) {
  describeDuring(renderer, 'renderBufferDirect', (_, ...values) => describe(values[4], values[5]));
  if (renderer.isWebGLRenderer) noteEngine(renderer.getContext(), 'three.js');

  const followBackend = (/** @type {any} */ backend) =>
    describeDuring(backend, 'draw', (_, drawn) => describe(drawn.object, drawn.group));
  followBackend(renderer.backend);
  // Where there is no WebGPU, the renderer replaces its back end later.
  wrapOnce(renderer, '_getFallback', (real, values, self) => {
    const backend = real.apply(self, values);
    followBackend(backend);
    return backend;
  });
}

/**
 * @param {any} object
 * @param {any} group
 */
function describe(object, group) {
  let root = object;
  while (root.parent) root = root.parent;
  const described = threeObject(object, group, root);
  return aFrameObject(object, described) ?? fiberObject(object, root, described) ?? described;
}

/**
 * An object's handle is the path from its nearest named ancestor, or else from the scene.
 * @param {any} object
 * @param {any} group
 * @param {any} root
 * @returns {EngineObject}
 */
function threeObject(object, group, root) {
  let anchor = object;
  /** @type {number[]} */
  const path = [];
  for (; !anchor.name && anchor.parent; anchor = anchor.parent) path.unshift(anchor.parent.children.indexOf(anchor));
  const kind = object.type === 'Mesh' && object.geometry.type !== 'BufferGeometry' ? object.geometry.type : object.type;
  const slot = Array.isArray(object.material) ? (group?.materialIndex ?? null) : null;
  const listMembers = () => {
    /** @type {any[]} */
    const all = [];
    root.traverse((/** @type {any} */ descendant) => all.push(descendant));
    return all.map(member => ({ object: member, name: member.name, materials: [member.material].flat() }));
  };
  const material = slot === null ? object.material : object.material[slot];
  const { nth, ...sharing } = positionInScene(root, listMembers, anchor, material);
  const start = anchor === root ? { name: '', nth: 0 } : { name: `${anchor.name}`, nth };
  const handle = root.isScene ? { ...start, path, slot, ...sharing } : null;
  return { engine: 'three.js', name: `${object.name}`, kind: `${kind}`, handle, stack: additions.get(object) };
}
