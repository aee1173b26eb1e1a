// Finds OpenGL's entry points in whichever libraries the program loads, and calls them.

import { Unavailable } from '../recorder/errors.js';

export const GL_LIBRARY = /^(lib(GL|OpenGL|GLX|EGL|GLESv2|OSMesa)[.-]|opengl32\.dll$|OpenGL$)/i;
/**
 * For each window system: the call that gives the current context, and the one that gives an entry point.
 * @type {Record<string, string[]>}
 */
export const WINDOW_SYSTEMS = {
  glX: ['glXGetCurrentContext', 'glXGetProcAddressARB'],
  egl: ['eglGetCurrentContext', 'eglGetProcAddress'],
  wgl: ['wglGetCurrentContext', 'wglGetProcAddress'],
  CGL: ['CGLGetCurrentContext', ''],
  OSMesa: ['OSMesaGetCurrentContext', 'OSMesaGetProcAddress'],
};
/**
 * Each library's exports, by its path.
 * @type {Map<string, Map<string, NativePointer>>}
 */
const libraries = new Map();
/**
 * The GetProcAddress function of each window system that has had a context.
 * @type {Map<string, (name: string) => NativePointer>}
 */
const lookups = new Map();
/**
 * The entry points of each WGL context, by its handle. wglGetProcAddress answers only for the calling thread's context,
 * and hooks are also attached on threads that have none, such as Frida's.
 * @type {Map<string, Map<string, NativePointer[]>>}
 */
const contextEntryPoints = new Map();

/** @typedef {(...values: any[]) => any} CFunction */

/**
 * @param {NativePointer} address
 * @param {any} result
 * @param {any[]} types
 * @returns {CFunction}
 */
export const cFunction = (address, result, types) =>
  new NativeFunction(address, result, types, { exceptions: 'propagate' });

/** @param {string} name */
export const exported = name => [...libraries.values()].flatMap(names => names.get(name) ?? []);

/** @param {string} name */
function lookUp(name) {
  const answers = /^gl[A-WYZ]/.test(name) ? [...lookups.values()].map(lookup => lookup(name)) : [];
  // Some drivers on Windows answer 1, 2, 3 or -1 for a name that they lack.
  return answers.filter(address => address.add(1).compare(4) > 0);
}

/** @param {string} name */
export function addressesOf(name) {
  const remembered = [...contextEntryPoints.values()].flatMap(names => names.get(name) ?? []);
  return [...lookUp(name), ...exported(name), ...remembered];
}

/**
 * @param {string} handle The context that is current on this thread.
 * @param {string[]} names
 */
export function rememberEntryPoints(handle, names) {
  contextEntryPoints.set(handle, new Map(names.map(name => [name, lookUp(name)])));
}

/** @param {string} handle */
export const forgetEntryPoints = handle => contextEntryPoints.delete(handle);

/** @param {Module} module */
export function addLibrary(module) {
  const functions = module.enumerateExports().filter(symbol => symbol.type === 'function');
  libraries.set(module.path, new Map(functions.map(symbol => [symbol.name, symbol.address])));
  if (Process.platform === 'linux' && libraries.size === 1) {
    // Unloading a GL library would remove the hooks with it, so its reference count is raised before each dlclose.
    Interceptor.attach(Module.getGlobalExportByName('dlclose'), () =>
      libraries.forEach((_, path) => Module.load(path)),
    );
  }
}

/**
 * Starts to use a window system's GetProcAddress. Returns whether that makes more entry points available.
 * @param {string} system
 */
export function addLookup(system) {
  const [address] = lookups.has(system) ? [] : exported(WINDOW_SYSTEMS[system][1]);
  if (!address) return false;
  const lookup = cFunction(address, 'pointer', ['pointer']);
  lookups.set(system, name => lookup(Memory.allocUtf8String(name)));
  return true;
}

/** @type {Record<string, string[]>} */
const FLOAT_ARGUMENTS = {
  glAlphaFunc: ['int', 'float'],
  glClearColor: ['float', 'float', 'float', 'float'],
  glClearDepth: ['double'],
  glClearDepthf: ['float'],
  glDepthRange: ['double', 'double'],
  glDepthRangef: ['float', 'float'],
  glPolygonOffset: ['float', 'float'],
  glViewportIndexedf: ['int', 'float', 'float', 'float', 'float'],
};

/**
 * Returns a function that calls the entry point. Unless FLOAT_ARGUMENTS lists it, its prototype is inferred from the
 * first call: a number is an int, and anything else is a pointer.
 * @param {string} name
 * @param {string} result
 * @param {(bound: CFunction) => void} [keep] Receives the native function once it is bound. That is faster to call.
 * @returns {CFunction}
 */
export function bindEntryPoint(name, result, keep) {
  /** @type {CFunction | undefined} */
  let bound;
  return (...values) => {
    if (!bound) {
      const [address] = addressesOf(name);
      if (!address) throw new Unavailable(name);
      bound = cFunction(
        address,
        result,
        FLOAT_ARGUMENTS[name] ?? values.map(value => (typeof value === 'number' ? 'int' : 'pointer')),
      );
      keep?.(bound);
    }
    return bound(...values);
  };
}

/**
 * Returns an object whose properties are created when they are first read.
 * @param {(name: string, table: Record<string, CFunction>) => CFunction} make
 * @returns {Record<string, CFunction>}
 */
export function lazyTable(make) {
  const missing = new Proxy({}, { get: (_, name) => (table[String(name)] = make(String(name), table)) });
  /** @type {Record<string, CFunction>} */
  const table = Object.create(missing);
  return table;
}

/** @param {string} name */
const resultOf = name =>
  name === 'GetString' || name === 'MapBufferRange' ? 'pointer' : name.startsWith('Is') ? 'uint8' : 'int';

/** OpenGL's C functions: `c.BindBuffer(…)` is glBindBuffer. */
export const c = lazyTable((name, table) =>
  bindEntryPoint(`gl${name}`, resultOf(name), bound => (table[name] = bound)),
);
/** The window systems' functions, by their full names. */
export const system = lazyTable(name => bindEntryPoint(name, 'pointer'));

/** Queries write their answers here. */
export const ANSWER = Memory.alloc(256);
export const INTS = new Int32Array(ArrayBuffer.wrap(ANSWER, 256));
export const FLOATS = new Float32Array(ArrayBuffer.wrap(ANSWER, 256));

/**
 * Returns the integer that a query writes through its last argument, or 0 if it writes nothing.
 * @param {CFunction} query
 * @param {unknown[]} values
 */
export function ask(query, ...values) {
  INTS[0] = 0;
  query(...values, ANSWER);
  return INTS[0];
}

/**
 * Returns the address of an array's data. The caller must keep the array alive while the address is in use.
 * @param {ArrayBufferView} array
 */
export const pointerTo = array => /** @type {ArrayBuffer} */ (array.buffer).unwrap().add(array.byteOffset);

/**
 * The same as a number, which is exact because a program's addresses have at most 48 bits.
 * @param {ArrayBufferView} array
 */
export const addressOf = array => Number(pointerTo(array).toString());

/**
 * Calls a function whose last argument is an array.
 * @param {CFunction} call
 * @param {unknown[]} values
 * @param {ArrayBufferView} array
 */
export const withArray = (call, values, array) => call(...values, pointerTo(array));
