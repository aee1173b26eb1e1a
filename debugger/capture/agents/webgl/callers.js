// Finds the code that made a WebGL call: the three.js or Babylon.js object, and the page's own functions.

/** @import { Caller, Frame, Handle, StackFrame } from '../schema.js' */
/** @import { WebGlContext } from './context.js' */
import { unlessItThrows } from '../recorder/errors.js';
import { wrap } from './wrapping.js';

/** @typedef {{engine: Frame['engine'], name: string, kind: string, handle: Handle | null, addedAt?: StackFrame[]}} EngineObject */

const MAX_STACK_DEPTH = 40;
const MAX_ADDITION_STACKS = 20000;

/**
 * The call stack at which each three.js object was added to its parent.
 * @type {WeakMap<object, StackFrame[]>}
 */
const additions = new WeakMap();
let additionCount = 0;
/** @type {any[]} */
const babylonEngines = [];
/** The prototypes whose methods have been wrapped. */
const wrapped = new WeakSet();
/**
 * Describes the engine's object that is being drawn.
 * @type {(() => EngineObject) | null}
 */
let describeDrawn = null;
/**
 * For each scene: how many objects have each name and each material, and each object's index among those with its name.
 * @type {WeakMap<object, {counts: Map<unknown, number>, places: Map<object, number>}>}
 */
let sceneIndexes = new WeakMap();

/** Drops the scene indexes, since a scene may have changed since the last frame. */
export function forgetSceneIndexes() {
  sceneIndexes = new WeakMap();
}

/** @returns {StackFrame[]} */
function currentStack() {
  /** @type {any} */
  const V8Error = Error;
  const { prepareStackTrace, stackTraceLimit } = V8Error;
  V8Error.stackTraceLimit = MAX_STACK_DEPTH;
  V8Error.prepareStackTrace = (/** @type {unknown} */ _, /** @type {any[]} */ sites) =>
    sites
      .filter(site => /^\w+:/.test(site.getScriptNameOrSourceURL() ?? ''))
      .map(site => ({
        function: site.getFunctionName() ?? '',
        file: site.getScriptNameOrSourceURL(),
        line: site.getLineNumber() ?? 0,
        column: site.getColumnNumber() ?? 0,
        function_start: [site.getEnclosingLineNumber() ?? 0, site.getEnclosingColumnNumber() ?? 0],
      }));
  try {
    return new V8Error().stack;
  } finally {
    Object.assign(Error, { prepareStackTrace, stackTraceLimit });
  }
}

/**
 * @param {WebGlContext} context
 * @param {string} call
 * @returns {Caller}
 */
export function findCaller(context, call) {
  const object = call.startsWith('clear') ? null : unlessItThrows(() => describeDrawn?.());
  if (!object) return { call, stack: currentStack() };
  context.engine = object.engine;
  const stack = object.addedAt ?? (object.name ? [] : currentStack());
  return { call, stack, object_name: object.name, object_kind: object.kind, handle: object.handle };
}

/**
 * @param {any} owner
 * @param {string} method
 * @param {(self: any, ...values: any[]) => EngineObject} describe
 */
function describeDuring(owner, method, describe) {
  wrap(owner, method, (real, values, self) => {
    const before = describeDrawn;
    describeDrawn = () => describe(self, ...values);
    try {
      return real.apply(self, values);
    } finally {
      describeDrawn = before;
    }
  });
}

/**
 * Returns an object's index among those with its name, and whether no other object uses its material. If others do, it
 * also returns the engine's number for the material.
 * @param {object} scene
 * @param {() => any[]} listObjects
 * @param {object} object
 * @param {any} material
 */
function positionInScene(scene, listObjects, object, material) {
  let sceneIndex = sceneIndexes.get(scene);
  if (!sceneIndex) {
    sceneIndexes.set(scene, (sceneIndex = { counts: new Map(), places: new Map() }));
    const { counts, places } = sceneIndex;
    for (const member of listObjects()) {
      places.set(member, counts.get(member.name) ?? 0);
      for (const key of [member.name, ...[member.material?.subMaterials ?? member.material].flat()])
        counts.set(key, (counts.get(key) ?? 0) + 1);
    }
  }
  const users = material ? (sceneIndex.counts.get(material) ?? 0) : 0;
  const id = material?.uniqueId ?? material?.id;
  const shared = users > 1 && Number.isSafeInteger(id) && id >= 0 ? id : null;
  return { nth: sceneIndex.places.get(object) ?? 0, alone: users === 1, shared_material: shared };
}

/**
 * Describes a three.js object. Its handle is the path from its nearest named ancestor, or else from the scene.
 * @param {any} object
 * @param {any} group
 * @returns {EngineObject}
 */
function threeObject(object, group) {
  let [anchor, root] = [object, object];
  /** @type {number[]} */
  const path = [];
  while (root.parent) root = root.parent;
  for (; !anchor.name && anchor.parent; anchor = anchor.parent) path.unshift(anchor.parent.children.indexOf(anchor));
  const kind = object.type === 'Mesh' && object.geometry.type !== 'BufferGeometry' ? object.geometry.type : object.type;
  const slot = Array.isArray(object.material) ? (group?.materialIndex ?? null) : null;
  const listObjects = () => {
    /** @type {any[]} */
    const all = [];
    root.traverse((/** @type {any} */ descendant) => all.push(descendant));
    return all;
  };
  const { nth, ...sharing } = positionInScene(
    root,
    listObjects,
    anchor,
    slot === null ? object.material : object.material[slot],
  );
  const handle = {
    ...(anchor === root ? { name: '', nth: 0 } : { name: `${anchor.name}`, nth }),
    path,
    slot,
    ...sharing,
  };
  const isFindable = root.isScene && path.length <= 256 && path.every(index => index >= 0);
  return {
    engine: 'three.js',
    name: `${object.name}`,
    kind: `${kind}`,
    handle: isFindable ? handle : null,
    addedAt: additions.get(object),
  };
}

/** @param {any} scene */
function noteAdditions(scene) {
  let owner = scene;
  while (!Object.hasOwn(owner, 'add')) owner = Object.getPrototypeOf(owner);
  if (wrapped.has(owner)) return;
  wrapped.add(owner);
  wrap(owner, 'add', (real, values, self) => {
    if (values[0]?.geometry && additionCount++ < MAX_ADDITION_STACKS) additions.set(values[0], currentStack());
    return real.apply(self, values);
  });
}

/** three.js announces its scenes and renderers to its own browser extension. */
export function listenToThree() {
  /** @type {any} */
  const page = globalThis;
  const devtools = (page.__THREE_DEVTOOLS__ ??= new EventTarget());
  devtools.addEventListener('observe', (/** @type {CustomEvent} */ { detail }) =>
    unlessItThrows(() => {
      if (detail.isScene) return noteAdditions(detail);
      describeDuring(detail, 'renderBufferDirect', (_, ...values) => threeObject(values[4], values[5]));
      describeDuring(detail.backend, 'draw', (_, drawn) => threeObject(drawn.object, drawn.group));
    }),
  );
}

/**
 * Detects Babylon.js, which announces nothing and has no global when it is bundled. Its engine stores a new context as
 * `_gl`, so a temporary setter catches that assignment.
 * @param {WebGlContext} context
 */
export function detectBabylon(context) {
  const release = () => Reflect.deleteProperty(Object.prototype, '_gl');
  Object.defineProperty(Object.prototype, '_gl', {
    configurable: true,
    set(value) {
      release();
      this._gl = value;
      if (value !== context.raw || typeof this.runRenderLoop !== 'function') return;
      babylonEngines.push(this);
      context.engine = 'Babylon.js';
    },
  });
  queueMicrotask(release);
}

/** Wraps the draw method of every class of mesh that Babylon.js has now. */
export function findEngineObjects() {
  const scenes = babylonEngines.flatMap(engine => [...(engine.scenes ?? []), ...(engine._virtualScenes ?? [])]);
  for (const mesh of scenes.flatMap(scene => scene.meshes ?? [])) {
    for (let owner = Object.getPrototypeOf(mesh); owner && !wrapped.has(owner); owner = Object.getPrototypeOf(owner)) {
      wrapped.add(owner);
      if (Object.hasOwn(owner, '_draw')) describeDuring(owner, '_draw', babylonObject);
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
  const handle = { name, path: [], slot, ...positionInScene(scene, () => scene.meshes, mesh, mesh.material) };
  return { engine: 'Babylon.js', name, kind: 'Mesh', handle };
}
