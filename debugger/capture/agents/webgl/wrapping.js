// Keeps the browser's original functions, and wraps them to intercept the page's calls.

/** WebGL 1's class, then WebGL 2's. */
export const CONTEXT_CLASSES = [globalThis.WebGLRenderingContext, globalThis.WebGL2RenderingContext].filter(Boolean);

/**
 * The methods and constants of each class, saved before anything is wrapped.
 * @type {Record<string, any>[]}
 */
export const NATIVE = CONTEXT_CLASSES.map(({ prototype }) =>
  Object.fromEntries(
    Object.entries(Object.getOwnPropertyDescriptors(prototype)).map(([key, descriptor]) => [key, descriptor.value]),
  ),
);
const [NativeCanvas, { getContext }] = [OffscreenCanvas, OffscreenCanvas.prototype];

/** Returns a WebGL 2 context that the hooks do not know, or null. */
export const privateContext = () =>
  /** @type {WebGL2RenderingContext | null} */ (getContext.call(new NativeCanvas(1, 1), 'webgl2'));

/** A worker has no document, and none of the classes that go with one. It may define imitations of them later. */
export const IS_WORKER = typeof document === 'undefined';

/** @typedef {(real: Function, values: any[], self: any, name: string) => any} Around */

/**
 * Replaces each named method with `around`. The method keeps its name and length.
 * @param {any} owner
 * @param {string} names
 * @param {Around} around
 */
export function wrap(owner, names, around) {
  for (const name of names.split(/\s+/).filter(method => typeof owner?.[method] === 'function')) {
    const real = owner[name];
    const { [name]: wrapper } = {
      [name](/** @type {any[]} */ ...values) {
        return around(real, values, this, name);
      },
    };
    owner[name] = Object.defineProperty(wrapper, 'length', { value: real.length });
  }
}

/**
 * Wraps methods of both context classes.
 * @param {string} names
 * @param {Around} around
 */
export function wrapContexts(names, around) {
  for (const { prototype } of CONTEXT_CLASSES) wrap(prototype, names, around);
}
