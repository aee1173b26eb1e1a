// Finds the code that made a WebGL call: the engine's object, and the page's own functions.

/** @import { Caller, Handle } from '../schema.js' */
/** @import { WebGlContext } from './context.js' */
import { unlessItThrows } from '../recorder/errors.js';
import { detectBabylon, findBabylonMeshes } from './engines/babylon.js';
import { detectCesium } from './engines/cesium.js';
import { detectDeck } from './engines/deck.js';
import { drawnObject, engineOf, noteEngine } from './engines/drawn.js';
import { detectMapLibre } from './engines/maplibre.js';
import { detectPlayCanvas } from './engines/playcanvas.js';
import { forgetSceneIndexes } from './engines/scene_index.js';
import { currentStack } from './stack.js';

/** Both are within the schema's limits, beyond which the host would reject the whole frame. */
const [MAX_NAME_LENGTH, MAX_PATH_LENGTH] = [1000, 256];

/**
 * Looks for the engine that has just asked for this context. three.js announces itself instead.
 * @param {WebGlContext} context
 */
export function detectEngine(context) {
  for (const detect of [detectBabylon, detectCesium, detectDeck, detectMapLibre, detectPlayCanvas])
    unlessItThrows(() => detect(context.raw));
}

/** @typedef {Pick<WebGlContext, 'raw' | 'engine'>} Drawer A WebGL context, or a WebGPU device. */

/**
 * Called before each frame whose callers are needed. A scene may have changed since the last one.
 * @param {Drawer} context
 */
export function refreshEngineObjects(context) {
  context.engine = engineOf(context.raw);
  forgetSceneIndexes();
  unlessItThrows(findBabylonMeshes);
}

/**
 * @param {Drawer} context
 * @param {string} call
 * @returns {Caller}
 */
export function findCaller(context, call) {
  return unlessItThrows(() => describedCaller(context, call)) ?? { call, stack: currentStack() };
}

/**
 * @param {Drawer} context
 * @param {string} call
 * @returns {Caller | null}
 */
function describedCaller(context, call) {
  const object = drawnObject();
  if (!object || Boolean(object.isClear) !== /^(clear|beginRenderPass)/.test(call)) return null;
  noteEngine(context.raw, object.engine);
  context.engine = engineOf(context.raw);
  // Fixes are written for one engine, whose code cannot look up the objects of another.
  const handle = object.engine === context.engine && object.handle && isValid(object.handle) ? object.handle : null;
  const stack = object.stack ?? (object.name ? [] : currentStack());
  return { call, stack, object_name: shortened(object.name), object_kind: shortened(object.kind ?? ''), handle };
}

/**
 * Drops any half of a surrogate pair, which JSON cannot carry.
 * @param {string} text
 */
const shortened = text => `${text}`.slice(0, MAX_NAME_LENGTH).replace(/\p{Surrogate}/gu, '');

/** @param {Handle} handle */
function isValid({ name, nth, path, slot }) {
  const isPart = (/** @type {any} */ part) =>
    typeof part === 'string' ? part === shortened(part) : Number.isSafeInteger(part) && part >= 0;
  return typeof name === 'string' && path.length <= MAX_PATH_LENGTH && [name, nth, ...path, slot ?? 0].every(isPart);
}
