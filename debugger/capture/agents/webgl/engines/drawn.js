// Keeps track of which engine uses each context, and of the object that it is drawing.

/** @import { Frame, Handle, StackFrame } from '../../schema.js' */
/** @import { Around } from '../wrapping.js' */
import { unlessItThrows } from '../../recorder/errors.js';
import { wrap } from '../wrapping.js';

/** @typedef {NonNullable<Frame['engine']>} Engine */
/**
 * @typedef {object} EngineObject
 * @property {Engine} engine
 * @property {string} name
 * @property {string} [kind] Stands in for an empty name.
 * @property {Handle | null} [handle]
 * @property {StackFrame[]} [stack] Takes the place of the stack of the WebGL call.
 * @property {boolean} [isClear] It names the clears that are made meanwhile, and not the draws.
 */

/**
 * Where engines share a context, fixes are written for the one that comes last here. A map or a globe hosts the page's
 * own drawing, and a library on top of three.js is what the page is written in.
 * @type {Engine[]}
 */
const ENGINES = [
  'WebGL',
  'MapLibre',
  'Cesium',
  'deck.gl',
  'PlayCanvas',
  'Babylon.js',
  'three.js',
  'react-three-fiber',
  'A-Frame',
];

/** @type {WeakMap<object, Engine>} */
const engines = new WeakMap();
/**
 * The methods that have been wrapped and for what purpose, by the object that defines them.
 * @type {WeakMap<object, Set<string>>}
 */
const wrapped = new WeakMap();
/** @type {(() => EngineObject | null) | null} */
let describeDrawn = null;

/** @param {object} raw */
export const engineOf = raw => engines.get(raw) ?? 'WebGL';

/**
 * @param {object} raw
 * @param {Engine} engine
 */
export function noteEngine(raw, engine) {
  if (ENGINES.indexOf(engine) > ENGINES.indexOf(engineOf(raw))) engines.set(raw, engine);
}

/** The object that an engine is drawing now. This reads the page's objects, so it may throw. */
export const drawnObject = () => describeDrawn?.();

/**
 * Wraps a method once, where it is defined: on the object, or on one of its prototypes.
 * @param {any} object
 * @param {string} method
 * @param {Around} around
 * @param {string} purpose A method may be wrapped once for each.
 */
export function wrapOnce(object, method, around, purpose = '') {
  const key = `${method} ${purpose}`;
  let owner = object;
  while (owner && !Object.hasOwn(owner, method)) owner = Object.getPrototypeOf(owner);
  if (!owner || wrapped.get(owner)?.has(key)) return;
  wrapped.set(owner, (wrapped.get(owner) ?? new Set()).add(key));
  unlessItThrows(() => wrap(owner, method, around));
}

/**
 * Calls `note` before each call of the method. Its failure does not reach the page.
 * @param {any} object
 * @param {string} method
 * @param {(self: any, ...values: any[]) => unknown} note
 */
export function beforeEach(object, method, note) {
  /** @type {Around} */
  const around = (real, values, self) => {
    unlessItThrows(() => note(self, ...values));
    return real.apply(self, values);
  };
  wrapOnce(object, method, around, 'before');
}

/**
 * While the method runs, `describe` says what is being drawn. It is called only for draws that need a name.
 * @param {any} object
 * @param {string} method
 * @param {(self: any, ...values: any[]) => EngineObject | null} describe
 */
export function describeDuring(object, method, describe) {
  wrapOnce(object, method, (real, values, self) => {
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
 * The handle of something that the engine finds by its name alone.
 * @param {string} name
 * @param {Handle['slot']} slot
 * @returns {Handle}
 */
export const handleByName = (name, slot) => ({ name, nth: 0, path: [], slot, alone: false });
