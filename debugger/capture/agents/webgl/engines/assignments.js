// Catches an engine's objects as they are constructed.
//
// A bundled engine has no global, but minifiers keep the names of properties. A setter on `Object.prototype` runs when
// a constructor first assigns such a property. It is not enumerable, reads as undefined, stores the value as a plain
// assignment would, and is removed as soon as it has served.

import { unlessItThrows } from '../../recorder/errors.js';

/** @typedef {(self: any, value: any) => boolean} Listener Returns true once it has seen the object it waits for. */

/** @type {WeakMap<object, Map<string, Set<Listener>>>} */
const watched = new WeakMap();

/**
 * Calls `listener` when `key` is first assigned on `owner` or on an object that inherits from it. Returns a function
 * that stops this. Nothing is watched if `owner` is frozen or has that key already.
 * @param {object} owner
 * @param {string} key
 * @param {Listener} listener
 */
export function watchAssignments(owner, key, listener) {
  const byKey = watched.get(owner) ?? new Map();
  /** @type {Set<Listener>} */
  const listeners = byKey.get(key) ?? new Set();
  watched.set(owner, byKey.set(key, listeners));

  /** @param {Listener} done */
  function stop(done) {
    if (!listeners.delete(done) || listeners.size) return;
    if (Object.getOwnPropertyDescriptor(owner, key)?.set?.name === set.name) Reflect.deleteProperty(owner, key);
  }
  const set = function depthscopeSetter(/** @type {unknown} */ value) {
    // @ts-expect-error `this` is whatever the page assigns to.
    const self = this;
    if (Object(self) !== self) return;
    Reflect.defineProperty(self, key, { value, writable: true, enumerable: true, configurable: true });
    for (const waiting of [...listeners]) if (unlessItThrows(() => waiting(self, value))) stop(waiting);
  };

  if (listeners.size || (!(key in owner) && Reflect.defineProperty(owner, key, { set, configurable: true })))
    listeners.add(listener);
  return () => stop(listener);
}

/**
 * Watches for a constructor that is running now, or that runs before the page's current script returns.
 * @param {string} key
 * @param {Listener} listener
 */
export function watchConstruction(key, listener) {
  queueMicrotask(watchAssignments(Object.prototype, key, listener));
}
