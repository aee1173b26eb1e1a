// Who made a call: the engine's object, and the page's own functions.

const DEEPEST_STACK = 40;
const MOST_BIRTHS = 20000;
const births = new WeakMap(); // the stack at which an object of three.js's was put into another
const babylonEngines = [];
const patched = new WeakSet();
let birthCount = 0;
let drawing = null; // gives the engine's object that is being drawn

// For each function: its name, its script, the line and column of the call, and those of its own start.
function stack() {
  const { prepareStackTrace, stackTraceLimit } = Error;
  const read = site => [
    ...[site.getFunctionName() ?? '', site.getScriptNameOrSourceURL(), site.getLineNumber(), site.getColumnNumber()],
    ...[site.getEnclosingLineNumber(), site.getEnclosingColumnNumber()],
  ];
  Error.stackTraceLimit = DEEPEST_STACK;
  Error.prepareStackTrace = (_, sites) =>
    sites.filter(it => /^\w+:/.test(it.getScriptNameOrSourceURL() ?? '')).map(read);
  try {
    return JSON.stringify(new Error().stack);
  } finally {
    Object.assign(Error, { prepareStackTrace, stackTraceLimit });
  }
}

function callerOf(frame, call) {
  const { birth, ...object } = (call.startsWith('clear') ? null : tried(() => drawing?.(frame))) ?? {};
  const text = birth ?? (object.name ? '[]' : stack());
  if (!frame.stacks.has(text)) frame.stacks.set(text, frame.stacks.size);
  return { call, stack: frame.stacks.get(text), object: object.kind ? object : null };
}

// The same in every run, although a local page's port is not. `frame` is any object that lasts for one.
function callersOf(frame, call) {
  const { birth, name, kind, handle } = (call.startsWith('clear') ? null : tried(() => drawing?.(frame))) ?? {};
  const calls = JSON.parse(birth ?? (name ? '[]' : stack())).map(it => `${it}`.replace(/:\d+\//, '/'));
  return [`${name} ${kind} ${handle?.nth} ${handle?.slot}`, ...calls];
}

function whileDrawing(owner, method, describe) {
  wrap(owner, method, (real, values, self) => {
    const before = drawing;
    drawing = frame => describe(frame, self, ...values);
    try {
      return real.apply(self, values);
    } finally {
      drawing = before;
    }
  });
}

// Its place among those of its name, and whether its material is its alone. `all` is gone through once in a frame.
function among(frame, scene, all, anchor, material) {
  frame.censuses ??= new Map();
  if (!frame.censuses.has(scene)) {
    const [counts, places] = [new Map(), new Map()];
    for (const it of all()) {
      places.set(it, counts.get(it.name) ?? 0);
      const keys = [it.name, ...[it.material?.subMaterials ?? it.material].flat()];
      keys.forEach(key => counts.set(key, (counts.get(key) ?? 0) + 1));
    }
    frame.censuses.set(scene, [counts, places]);
  }
  const [counts, places] = frame.censuses.get(scene);
  return { nth: places.get(anchor) ?? 0, alone: Boolean(material) && counts.get(material) === 1 };
}

// It is found from the nearest thing above it that has a name, or else from the scene.
function threeObject(frame, object, group) {
  let [anchor, root, path] = [object, object, []];
  while (root.parent) root = root.parent;
  for (; !anchor.name && anchor.parent; anchor = anchor.parent) path.unshift(anchor.parent.children.indexOf(anchor));
  const kind = object.type === 'Mesh' && object.geometry.type !== 'BufferGeometry' ? object.geometry.type : object.type;
  const all = (found = []) => (root.traverse(it => found.push(it)), found);
  const slot = Array.isArray(object.material) ? group?.materialIndex : null;
  const material = slot === null ? object.material : object.material[slot];
  const handle = {
    name: anchor === root ? '' : `${anchor.name}`,
    path,
    slot,
    ...among(frame, root, all, anchor, material),
  };
  if (anchor === root) handle.nth = 0;
  return { name: `${object.name}`, kind: `${kind}`, birth: births.get(object), handle: root.isScene ? handle : null };
}

// three.js announces its scenes and renderers to its own browser extension.
globalThis.__THREE_DEVTOOLS__ ??= new EventTarget();
globalThis.__THREE_DEVTOOLS__.addEventListener('observe', ({ detail }) =>
  tried(() => {
    if (detail.isScene) return noteBirths(detail);
    const claim = (frame, object, group) => ((current.engine = 'three.js'), threeObject(frame, object, group));
    whileDrawing(detail, 'renderBufferDirect', (frame, _, ...values) => claim(frame, values[4], values[5]));
    whileDrawing(detail.backend, 'draw', (frame, _, drawn) => claim(frame, drawn.object, drawn.group));
  }),
);

function noteBirths(scene) {
  let owner = scene;
  while (!Object.hasOwn(owner, 'add')) owner = Object.getPrototypeOf(owner);
  if (patched.has(owner)) return;
  patched.add(owner);
  wrap(owner, 'add', (real, values, self) => {
    if (values[0]?.geometry && birthCount++ < MOST_BIRTHS) births.set(values[0], stack());
    return real.apply(self, values);
  });
}

// Babylon.js announces nothing, and a bundled one has no global. But its engine keeps a new context as `_gl`.
function catchEngine(context) {
  const release = () => delete Object.prototype._gl;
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

function findEngineObjects() {
  const scenes = babylonEngines.flatMap(it => [...(it.scenes ?? []), ...(it._virtualScenes ?? [])]);
  for (const mesh of scenes.flatMap(it => it.meshes ?? [])) {
    for (let owner = Object.getPrototypeOf(mesh); owner && !patched.has(owner); owner = Object.getPrototypeOf(owner)) {
      patched.add(owner);
      if (Object.hasOwn(owner, '_draw')) whileDrawing(owner, '_draw', babylonObject);
    }
  }
}

function babylonObject(frame, mesh, subMesh) {
  const [name, scene] = [`${mesh.name ?? ''}`, mesh.getScene()];
  const slot = mesh.material?.subMaterials ? subMesh.materialIndex : null;
  return {
    name,
    kind: 'Mesh',
    handle: { name, path: [], slot, ...among(frame, scene, () => scene.meshes, mesh, mesh.material) },
  };
}
