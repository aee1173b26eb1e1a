// Calls the functions of webgpu.h, and replaces them. The agent's own calls never pass through a replacement.

/** @import { CFunction } from '../opengl/entry_points.js' */
import { cFunction } from '../opengl/entry_points.js';
import { Replacement } from '../opengl/replacement.js';
import { notingCaller } from './call_sites.js';
import { lengthen, restoreShortFunctions } from './short_functions.js';

/** @type {Map<string, NativePointer>} */
let addresses = new Map();
/** @type {Map<string, CFunction>} */
const functions = new Map();
/** @type {Replacement[]} */
const ours = [];
/** @type {Map<string, InvocationListener>} */
const listeners = new Map();

/** @param {Map<string, NativePointer>} found */
export function useLibrary(found) {
  addresses = found;
}

/** @param {string} name */
export const hasFunction = name => addresses.has(name);

/**
 * @param {string} name
 * @param {any} result
 * @param {any[]} types
 */
export function libraryFunction(name, result, types) {
  let call = functions.get(name);
  if (!call) {
    const address = addresses.get(name);
    if (!address) throw new Error(`the WebGPU library has no ${name}`);
    functions.set(name, (call = cFunction(address, result, types)));
  }
  return call;
}

/**
 * Replaces a function, if the library has it.
 * @param {string} name
 * @param {any} result
 * @param {any[]} types
 * @param {(real: CFunction, values: any[], call: CallbackContext | InvocationContext) => any} around
 */
export function replace(name, result, types, around) {
  const address = addresses.get(name);
  if (!address) return;
  const replaceAt = (/** @type {NativePointer} */ start) => {
    const replacement = new Replacement(start, types, around, result);
    if (/Draw|BeginRenderPass/.test(name)) replacement.entry = notingCaller(replacement.entry);
    replacement.switch(true);
    ours.push(replacement);
    functions.set(name, replacement.real);
  };
  try {
    replaceAt(address);
  } catch (error) {
    if (Process.arch !== 'x64') throw error;
    replaceAt(lengthen(address));
  }
}

/**
 * Reports the first argument of the program's calls of a function that is too short to be replaced. The linker may have
 * merged it with others that have the same code, and only the first of those is hooked.
 * @param {string} name
 * @param {(handle: NativePointer) => void} report
 */
export function watch(name, report) {
  const address = addresses.get(name);
  if (!address) return;
  functions.set(name, new NativeFunction(address, 'void', ['pointer'], { exceptions: 'propagate', traps: 'none' }));
  if (!listeners.has(`${address}`))
    listeners.set(
      `${address}`,
      Interceptor.attach(address, args => report(args[0])),
    );
}

export function unhookLibrary() {
  ours.forEach(replacement => replacement.switch(false));
  listeners.forEach(listener => listener.detach());
  restoreShortFunctions();
}
