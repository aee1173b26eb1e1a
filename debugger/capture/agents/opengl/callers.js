// Finds the code that made a GL call: the engine's object, and the program's own Python or native functions.

/** @import { Caller, StackFrame } from '../schema.js' */
/** @import { CallSite } from './session.js' */
import { unlessItThrows } from '../recorder/errors.js';
import { unlocked } from './lock.js';
import { commitHooks } from './session.js';
import { backtrace, symbolAt } from './symbols.js';

const MAX_STACK_DEPTH = 24;
const SYSTEM_FOLDER = /^\/(usr\/)?lib|^\/System\/|[\\/](site|dist)-packages[\\/]|:\\Windows\\/i;
const TOOLKIT = /^(lib)?(GLU|(free)?glut|gle)\b|^glu32/i;
/**
 * Engines that draw in native code. Each has a pattern for its library, and one for a method whose `this` is the object
 * being drawn. In Panda3D, `this` is a reader whose first member points to that object.
 */
const ENGINES = {
  vtk: [/vtkRenderingOpenGL2/, /^(_+ZN14vtkOpenGLActor6Render|\?Render@vtkOpenGLActor@)/],
  panda: [/^libpanda\./, /^(_+ZNK18GeomPipelineReader4drawE|\?draw@GeomPipelineReader@)/],
};
const PY_FILE_INPUT = 257;

/** @type {{engine: string, address: NativePointer}[]} */
const engineMethods = [];
/** @type {InvocationListener[]} */
const engineListeners = [];
/**
 * The engine and the address of the object that each thread is drawing.
 * @type {Map<number, string>}
 */
const engineObjects = new Map();
/**
 * Caches the stack frame of each return address.
 * @type {Map<string, StackFrame | null>}
 */
const frames = new Map();
/**
 * Caches whether each return address is in a toolkit.
 * @type {Map<string, boolean>}
 */
const toolkitAddresses = new Map();
/** @type {((object: string) => string | null) | null | undefined} */
let askPython;

/** @param {Module} module */
export function findEngine(module) {
  for (const [engine, [library, method]] of Object.entries(ENGINES)) {
    const found = library.test(module.name) ? module.enumerateExports().filter(symbol => method.test(symbol.name)) : [];
    engineMethods.push(...found.map(({ address }) => ({ engine, address })));
  }
}

/** @param {boolean} isWanted */
export function watchEngines(isWanted) {
  if (engineListeners.length === (isWanted ? engineMethods.length : 0)) return;
  engineListeners.splice(0).forEach(listener => listener.detach());
  engineObjects.clear();
  for (const { engine, address } of isWanted ? engineMethods : []) {
    const listener = Interceptor.attach(address, {
      onEnter(args) {
        engineObjects.set(this.threadId, `${engine} ${engine === 'panda' ? args[0].readPointer() : args[0]}`);
      },
      onLeave() {
        engineObjects.delete(this.threadId);
      },
    });
    engineListeners.push(listener);
  }
  commitHooks();
}

/**
 * Returns a function that calls `describe` of python_callers.py on the current thread. Throws if the program has no
 * Python.
 */
function findPython() {
  /** @type {(name: string, result: any, ...types: any[]) => (...values: any[]) => any} */
  const api = (name, result, ...types) => new NativeFunction(Module.getGlobalExportByName(name), result, types);
  const [POINTER, text] = ['pointer', Memory.allocUtf8String];
  const [isReady, threadState] = [api('Py_IsInitialized', 'int'), api('PyGILState_GetThisThreadState', POINTER)];
  const [lock, unlock] = [api('PyGILState_Ensure', 'int'), api('PyGILState_Release', 'void', 'int')];
  const call = api('PyObject_CallFunctionObjArgs', POINTER, POINTER, '...', POINTER, POINTER);
  const [toUtf8, fromUtf8] = ['PyUnicode_AsUTF8', 'PyUnicode_FromString'].map(name => api(name, POINTER, POINTER));
  const release = api('Py_DecRef', 'void', POINTER);
  const [fetchError, restoreError] = ['PyErr_Fetch', 'PyErr_Restore'].map(name =>
    api(name, 'void', POINTER, POINTER, POINTER),
  );
  const loadModule = () => {
    const names = api('PyDict_New', POINTER)();
    const run = api('PyRun_StringFlags', POINTER, POINTER, 'int', POINTER, POINTER, POINTER);
    release(run(text(SETTINGS.pythonCallers), PY_FILE_INPUT, names, names, NULL));
    return api('PyDict_GetItemString', POINTER, POINTER, POINTER)(names, text('describe'));
  };
  /** @type {NativePointer | undefined} */
  let describe;
  return (/** @type {string} */ object) => {
    if (!isReady() || threadState().isNull()) return null;
    const state = lock();
    const error = Memory.alloc(3 * Process.pointerSize);
    const errorParts = [0, 1, 2].map(at => error.add(at * Process.pointerSize));
    fetchError(...errorParts);
    try {
      describe ??= loadModule();
      const argument = fromUtf8(text(object));
      const answer = describe?.isNull() ? NULL : call(describe, argument, NULL);
      const description = answer.isNull() ? null : toUtf8(answer).readUtf8String();
      [argument, answer].forEach(reference => release(reference));
      return description;
    } finally {
      restoreError(...errorParts.map(part => part.readPointer()));
      unlock(state);
    }
  };
}

/**
 * Returns null if the return address is not in the program's own code.
 * @param {NativePointer} address
 */
function frameAt(address) {
  let frame = frames.get(`${address}`);
  if (frame === undefined) {
    const module = Process.findModuleByAddress(address);
    const isOwn = module && (module.path === Process.mainModule.path || !SYSTEM_FOLDER.test(module.path));
    frames.set(`${address}`, (frame = isOwn ? nativeFrame(module, address) : null));
  }
  return frame;
}

/** @param {NativePointer} address */
function isInToolkit(address) {
  let answer = toolkitAddresses.get(`${address}`);
  if (answer === undefined)
    toolkitAddresses.set(`${address}`, (answer = TOOLKIT.test(Process.findModuleByAddress(address)?.name ?? '')));
  return answer;
}

/**
 * Returns the stack frame at an address. The offset serves as the column, so that two calls on one line differ.
 * @param {Module} module
 * @param {NativePointer} address
 * @returns {StackFrame}
 */
function nativeFrame(module, address) {
  // A return address is past the call, and may be on the next line.
  const { name, fileName, lineNumber } = symbolAt(address.sub(1)) ?? {};
  const offset = address.sub(module.base);
  const column = offset.toUInt32();
  if (!name || name.startsWith('0x')) return { function: '', file: `${module.name}+${offset}`, column };
  const hasLine = fileName && lineNumber;
  return {
    function: name,
    file: hasLine ? fileName : '',
    line: hasLine ? lineNumber : 0,
    column,
  };
}

/**
 * @param {CallSite} site
 * @param {string} call
 * @returns {Caller}
 */
export function findCaller(site, call) {
  if (askPython === undefined) askPython = unlessItThrows(findPython) ?? null;
  const toolkit = isInToolkit(site.returnAddress);
  const engineObject = engineObjects.get(Process.getCurrentThreadId()) ?? '';
  // Another thread may hold Python's GIL while it waits for the agent's lock.
  const python = askPython && unlocked(() => askPython?.(engineObject));
  if (python) {
    const [[object_name, object_kind], ...rows] = python.split('\n').map(line => line.split('\t'));
    const stack = rows.map(([name, file, line]) => ({ function: name, file, line: Number(line) || 0 }));
    return { call, toolkit, object_name, object_kind, stack: stack.slice(0, MAX_STACK_DEPTH) };
  }
  const addresses = backtrace(site).slice(0, MAX_STACK_DEPTH);
  return { call, toolkit, stack: addresses.flatMap(address => frameAt(address) ?? []) };
}
