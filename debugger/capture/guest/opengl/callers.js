// Who made a call: the engine's object, and the program's own functions in Python or from native symbols.

const DEEPEST_STACK = 24;
const SYSTEM_FOLDER = /^\/(usr\/)?lib|^\/System\/|[\\/](site|dist)-packages[\\/]|:\\Windows\\/i;
const TOOLKIT = /^(lib)?(GLU|(free)?glut|gle)\b|^glu32/i;
// Engines whose drawing is native code: a library, and its method whose `this` is the object that is being drawn.
// Panda3D's is a reader, whose first member is that object.
const ENGINES = {
  vtk: [/vtkRenderingOpenGL2/, /^(_+ZN14vtkOpenGLActor6Render|\?Render@vtkOpenGLActor@)/],
  panda: [/^libpanda\./, /^(_+ZNK18GeomPipelineReader4drawE|\?draw@GeomPipelineReader@)/],
};
const engineMethods = [];
let engineListeners = [];
const engineObjects = new Map(); // by thread
const places = new Map(); // by address
let askPython;

function addEngine(module) {
  for (const [engine, [library, method]] of Object.entries(ENGINES)) {
    const found = library.test(module.name) ? module.enumerateExports().filter(it => method.test(it.name)) : [];
    engineMethods.push(...found.map(it => [engine, it.address]));
    if (found.length) watchEngines(whileRecording.on, true);
  }
}

function watchEngines(wanted, anew = false) {
  if (wanted === engineListeners.length > 0 && !anew) return;
  engineListeners.forEach(listener => listener.detach());
  engineObjects.clear();
  engineListeners = (wanted ? engineMethods : []).map(([engine, address]) =>
    Interceptor.attach(address, {
      onEnter(args) {
        engineObjects.set(this.threadId, `${engine} ${engine === 'panda' ? args[0].readPointer() : args[0]}`);
      },
      onLeave() {
        engineObjects.delete(this.threadId);
      },
    }),
  );
}

// Gives what callers.py says of the thread's Python frames, or null in a program with no Python.
function findPython() {
  const api = (name, result, ...types) => new NativeFunction(Module.getGlobalExportByName(name), result, types);
  const [P, I] = ['pointer', 'int'];
  const [ready, mine] = [api('Py_IsInitialized', I), api('PyGILState_GetThisThreadState', P)];
  const [lock, unlock] = [api('PyGILState_Ensure', I), api('PyGILState_Release', 'void', I)];
  const [call, utf8] = [api('PyObject_CallFunctionObjArgs', P, P, '...', P, P), api('PyUnicode_AsUTF8', P, P)];
  const [string, drop] = [api('PyUnicode_FromString', P, P), api('Py_DecRef', 'void', P)];
  const [fetchError, restoreError] = ['PyErr_Fetch', 'PyErr_Restore'].map(name => api(name, 'void', P, P, P));
  let describe;
  return object => {
    if (!ready() || mine().isNull()) return null;
    const state = lock();
    const error = Memory.alloc(3 * Process.pointerSize);
    const parts = [0, 1, 2].map(at => error.add(at * Process.pointerSize));
    fetchError(...parts);
    try {
      if (!describe) {
        const names = api('PyDict_New', P)();
        const FILE_INPUT = 257;
        drop(
          api(
            'PyRun_StringFlags',
            P,
            P,
            I,
            P,
            P,
            P,
          )(Memory.allocUtf8String(REQUEST.python), FILE_INPUT, names, names, NULL),
        );
        describe = api('PyDict_GetItemString', P, P, P)(names, Memory.allocUtf8String('describe'));
      }
      const argument = string(Memory.allocUtf8String(object));
      const answer = describe.isNull() ? NULL : call(describe, argument, NULL);
      const said = answer.isNull() ? null : utf8(answer).readUtf8String();
      [argument, answer].forEach(it => drop(it));
      return said;
    } finally {
      restoreError(...parts.map(part => part.readPointer()));
      unlock(state);
    }
  };
}

function placeOf(address) {
  if (!places.has(`${address}`)) {
    const module = Process.findModuleByAddress(address);
    const own = module && (module.path === Process.mainModule.path || !SYSTEM_FOLDER.test(module.path));
    // A return address is past the call, and may be on the next line.
    const symbol = own ? DebugSymbol.fromAddress(address.sub(1)) : {};
    const named = symbol.name && !symbol.name.startsWith('0x');
    places.set(
      `${address}`,
      module && {
        module: module.name,
        own,
        toolkit: TOOLKIT.test(module.name),
        offset: address.sub(module.base).toString(),
        name: named ? symbol.name : '',
        file: symbol.fileName ?? '',
        line: symbol.lineNumber ?? 0,
      },
    );
  }
  return places.get(`${address}`);
}

function callerOf(context, registers, call) {
  const started = Date.now();
  if (askPython === undefined) askPython = tried(findPython) ?? null;
  const toolkit = placeOf(hookedReturn ?? NULL)?.toolkit;
  // Another thread may hold Python's lock, and be waiting for its turn here.
  const python = askPython && outOfTurn(() => askPython(engineObjects.get(Process.getCurrentThreadId()) ?? ''));
  const stack = python
    ? []
    : (tried(() => Thread.backtrace(registers, Backtracer.ACCURATE)) ?? []).slice(0, DEEPEST_STACK);
  const caller = { call, python, stack: stack.map(placeOf).filter(it => it?.own), toolkit };
  context.stream.spent += Date.now() - started;
  return caller;
}

function labelsOf(context, shading) {
  if (!get(GL.MAX_LABEL_LENGTH)) return [];
  const objects = [
    [GL.PROGRAM, shading.programs[0]],
    [GL.VERTEX_ARRAY, get(GL.VERTEX_ARRAY_BINDING)],
  ];
  return objects
    .filter(([, name]) => name)
    .map(([kind, name]) => {
      NAME.writeU8(0);
      ifAvailable(() => gl.GetObjectLabel(kind, name, 1024, NULL, NAME));
      return NAME.readCString();
    })
    .filter(Boolean);
}
