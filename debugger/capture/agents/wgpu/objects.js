// The JavaScript object for each handle of webgpu.h, and how long it lives.
//
// The recorder expects an object to stay usable for as long as it refers to it. So each object has a native reference of
// its own, which is dropped when the object is collected. The program's references are only counted, to know when its
// handle may no longer be looked up.

import { METHODS } from './header.js';
import { libraryFunction } from './library.js';

/**
 * Dropping the last reference to one of these has an effect, so the program's objects of these classes get none from the
 * agent. The same goes for a surface's texture, which would discard a later frame.
 */
const TRANSIENT = /Encoder$|^GPUCommandBuffer$/;

/** Thrown when an object is used that could not be made, or is gone. wgpu-native would abort the program. */
export class Unusable extends Error {}

/** @typedef {{kind: string, handle: NativePointer}} Reference */

/** The agent's own references. @type {Set<Reference>} */
const held = new Set();
/** Those whose objects have been collected. @type {Reference[]} */
const unused = [];
/** The objects that the program has references to, by their handles. @type {Map<string, GpuObject>} */
const ofProgram = new Map();

export class GpuObject {
  /** How many references the program has. */
  references = 0;
  /** @type {Reference | null} */
  reference = null;
  label = '';
  /**
   * The device that made it, if that is known.
   * @type {any}
   */
  device = null;

  /**
   * @param {string} kind
   * @param {NativePointer | null} handle Null once the object is unusable.
   */
  constructor(kind, handle) {
    this.kind = kind;
    this.handle = handle;
  }
}

/**
 * The classes of the JavaScript API, by name. methods.js gives them their methods.
 * @type {Record<string, new (kind: string, handle: NativePointer | null) => any>}
 */
export const classes = Object.fromEntries(Object.keys(METHODS).map(kind => [kind, class extends GpuObject {}]));

/**
 * @param {string} kind
 * @param {NativePointer | null} handle
 */
export const newObject = (kind, handle) => new classes[kind](kind, handle);

/**
 * @param {string} action
 * @param {Reference} reference
 */
const count = (action, { kind, handle }) =>
  libraryFunction(`wgpu${kind.slice(3)}${action}`, 'void', ['pointer'])(handle);

/**
 * Makes a reference that exists already the object's own.
 * @param {GpuObject} object
 */
export function own(object) {
  if (!object.handle) return;
  const reference = (object.reference = { kind: object.kind, handle: object.handle });
  held.add(reference);
  Script.bindWeak(object, whenCollected(reference));
}

/**
 * A closure inside `own` would keep the object alive.
 * @param {Reference} reference
 */
const whenCollected = reference => () => void unused.push(reference);

/**
 * Notes that the program has been given a reference.
 * @param {GpuObject} object
 * @param {boolean} [isTransient]
 */
export function giveToProgram(object, isTransient = TRANSIENT.test(object.kind)) {
  if (!object.handle) return;
  // Dawn hands out the same handle again for an equal descriptor. The references to it are then counted together.
  const earlier = ofProgram.get(`${object.handle}`);
  if (earlier && earlier !== object && !isTransient) [object.references, earlier.references] = [earlier.references, 0];
  object.references++;
  ofProgram.set(`${object.handle}`, object);
  if (isTransient || object.reference) return;
  count('AddRef', { kind: object.kind, handle: object.handle });
  own(object);
}

/** @param {NativePointer} handle */
export const knownObjectAt = handle => /** @type {any} */ (ofProgram.get(`${handle}`));

/**
 * Returns the object for one of the program's handles. A handle whose making was not seen, such as a sampler's, gets its
 * object now.
 * @param {NativePointer} handle
 * @param {string} kind
 */
export function objectAt(handle, kind) {
  if (handle.isNull()) return undefined;
  let object = knownObjectAt(handle);
  if (!object) giveToProgram((object = newObject(kind, handle)));
  return object;
}

/** @param {GpuObject | null | undefined} object */
export function handleOf(object) {
  if (object && !object.handle) throw new Unusable(`a ${object.kind} is invalid or has been released`);
  return object?.handle ?? NULL;
}

/**
 * Called before the program adds or drops a reference. Returns the object if that is its last one.
 * @param {NativePointer} handle
 * @param {1 | -1} change
 */
export function countProgramReference(handle, change) {
  const object = knownObjectAt(handle);
  // A device is known only from its first use, when the program may have any number of references. It is never forgotten.
  if (!object || object.kind === 'GPUDevice' || (object.references += change) > 0) return null;
  ofProgram.delete(`${handle}`);
  if (!object.reference) object.handle = null;
  return object;
}

/** @param {Reference} reference */
function drop(reference) {
  if (held.delete(reference)) count('Release', reference);
}

/**
 * Drops the reference to an object that the agent made.
 * @param {GpuObject} object
 */
export function release(object) {
  if (!object.reference || object.references) return;
  drop(object.reference);
  object.reference = object.handle = null;
}

export const releaseUnused = () => unused.splice(0).forEach(drop);

/** Drops every reference, the latest first. No object may be used afterwards. */
export const releaseAll = () => [...held].reverse().forEach(drop);
