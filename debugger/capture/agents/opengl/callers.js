// Finds the code that made a GL call: the engine's object, and the program's own Python or native functions.

/** @import { Caller, LibraryObject, StackFrame } from '../schema.js' */
/** @import { CallSite } from './session.js' */
import { unlessItThrows } from '../recorder/errors.js';
import { unlocked } from './lock.js';
import { commitHooks } from './session.js';
import { backtrace, symbolAt } from './symbols.js';

const MAX_STACK_DEPTH = 24;
const MAX_KEPT_CALLERS = 4096;
const SYSTEM_FOLDER = /^\/(usr\/)?lib|^\/System\/|[\\/](site|dist)-packages[\\/]|:\\Windows\\/i;
const LOVE = /^(lib)?love(-[\d.]+)?(\.(so[\d.]*|dll|exe))?$/i;
const VTK = /vtkRenderingOpenGL2/;
const TOOLKIT = /^(lib)?(GLU|(free)?glut|gle)\b|^glu32/i;
/**
 * A method of an engine that draws in native code. `read` picks the objects that the files in python/ need. They are
 * forgotten when the method returns, unless it `setsState`.
 * @typedef {object} EngineMethod
 * @property {RegExp} library
 * @property {RegExp} symbol
 * @property {(args: InvocationArguments) => string} read
 * @property {boolean} [setsState]
 */
/** @type {EngineMethod[]} */
const ENGINE_METHODS = [
  {
    library: VTK,
    symbol: /^(_+ZN14vtkOpenGLActor6Render|\?Render@vtkOpenGLActor@)/,
    read: args => `actor=${args[0]} renderer=${args[1]}`,
  },
  {
    library: /^libpanda\./,
    symbol: /^(_+ZNK18GeomPipelineReader4drawE|\?draw@GeomPipelineReader@)/,
    // The reader's first member points to the Geom.
    read: args => `geom=${args[0].readPointer()} gsg=${args[1]}`,
  },
  {
    library: /^libpandagl/,
    symbol: /GraphicsStateGuardian23set_state_and_transformE|^\?set_state_and_transform@\w+GraphicsStateGuardian@/,
    read: args => `transform=${args[2]}`,
    setsState: true,
  },
];
const PY_FILE_INPUT = 257;

/** @type {{method: EngineMethod, address: NativePointer}[]} */
const engineMethods = [];
/** @type {InvocationListener[]} */
const engineListeners = [];
/**
 * For each thread, what was read from the engine's methods.
 * @type {Map<number, Map<EngineMethod, string>>}
 */
const engineObjects = new Map();
/**
 * Caches the stack frame of each return address.
 * @type {Map<string, StackFrame | null>}
 */
const frames = new Map();
/**
 * Caches the caller of each call from one native stack.
 * @type {Map<string, Caller>}
 */
const nativeCallers = new Map();
/**
 * Caches whether each return address is in a toolkit.
 * @type {Map<string, boolean>}
 */
const toolkitAddresses = new Map();
/** @type {((request: string) => string | null) | null | undefined} */
let askPython;
let usesLove = false;

/** @param {Module} module */
export function findEngine(module) {
  usesLove ||= LOVE.test(module.name);
  for (const method of ENGINE_METHODS.filter(({ library }) => library.test(module.name))) {
    const found = module.enumerateExports().filter(({ name }) => method.symbol.test(name));
    engineMethods.push(...found.map(({ address }) => ({ method, address })));
  }
}

export const hasVtk = () => engineMethods.some(({ method }) => method.library === VTK);

/** @param {boolean} isWanted */
export function watchEngines(isWanted) {
  if (engineListeners.length === (isWanted ? engineMethods.length : 0)) return;
  engineListeners.splice(0).forEach(listener => listener.detach());
  engineObjects.clear();
  for (const { method, address } of isWanted ? engineMethods : []) {
    const listener = Interceptor.attach(address, {
      onEnter(args) {
        const objects = engineObjects.get(this.threadId) ?? new Map();
        engineObjects.set(this.threadId, objects.set(method, method.read(args)));
      },
      onLeave() {
        if (!method.setsState) engineObjects.get(this.threadId)?.delete(method);
      },
    });
    engineListeners.push(listener);
  }
  commitHooks();
}

/**
 * Returns a function that calls `describe` of python/callers.py on the current thread. Throws if the program has no
 * Python.
 * @param {string} [source] Of another module that has a function of that name.
 */
export function findPython(source = SETTINGS.pythonCallers) {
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
    release(run(text(source), PY_FILE_INPUT, names, names, NULL));
    return api('PyDict_GetItemString', POINTER, POINTER, POINTER)(names, text('describe'));
  };
  /** @type {NativePointer | undefined} */
  let describe;
  return (/** @type {string} */ request) => {
    if (!isReady() || threadState().isNull()) return null;
    const state = lock();
    const error = Memory.alloc(3 * Process.pointerSize);
    const errorParts = [0, 1, 2].map(at => error.add(at * Process.pointerSize));
    fetchError(...errorParts);
    try {
      describe ??= loadModule();
      const argument = fromUtf8(text(request));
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
  const request = askPython
    ? [call, ...(engineObjects.get(Process.getCurrentThreadId())?.values() ?? [])].join(' ')
    : '';
  // Another thread may hold Python's GIL while it waits for the agent's lock.
  const python = askPython && unlocked(() => askPython?.(request));
  if (python) {
    const [[object_name, object_kind, name, expression, view, stroke], ...rows] = python
      .split('\n')
      .map(line => line.split('\t'));
    const stack = rows.map(([name, file, line]) => ({ function: name, file, line: Number(line) || 0 }));
    const library = name
      ? { name: /** @type {LibraryObject['name']} */ (name), expression, view, is_stroke: Boolean(stroke) }
      : null;
    return { call, toolkit, object_name, object_kind, library, stack: stack.slice(0, MAX_STACK_DEPTH) };
  }
  const addresses = backtrace(site).slice(0, MAX_STACK_DEPTH);
  const key = `${call} ${toolkit} ${usesLove} ${addresses}`;
  let caller = nativeCallers.get(key);
  if (!caller) {
    /** @type {LibraryObject | null} */
    const library = usesLove ? { name: 'LOVE' } : null;
    caller = Object.freeze({ call, toolkit, library, stack: addresses.flatMap(address => frameAt(address) ?? []) });
    if (nativeCallers.size === MAX_KEPT_CALLERS) nativeCallers.clear();
    nativeCallers.set(key, caller);
  }
  return caller;
}
