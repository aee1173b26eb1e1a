// What the recording of a frame has in any graphics API: its limits, its callers, and the summary of what it draws.

/** @import { Caller, Draw, Recording } from '../schema.js' */
import { hasDepth } from './bounds.js';
import { TooLarge } from './errors.js';

/**
 * The programs whose shader-written depth has been measured, and the formula that the host found for all of them.
 * @typedef {{logDepth: number[] | null, programs: WeakSet<object>}} KnownShaders
 */

/** @type {Recording['content'][]} */
export const CONTENTS = ['nothing', 'flat', 'layers', 'scene'];
/** The colors of passes with no depth buffer matter least, so they may use only this share of the readback limit. */
export const COLOR_ONLY_SHARE = 0.25;

export class BaseRecording {
  /**
   * By a caller's JSON, and also by the caller itself if it is frozen.
   * @type {Map<string | Caller, number>}
   */
  callerNumbers = new Map();
  /** @type {Caller[]} */
  callers = [];
  vertexBytesLeft = SETTINGS.limits.vertexBytes;
  maskBytesLeft = SETTINGS.limits.maskBytes;
  readbackBytesLeft = SETTINGS.limits.readbackBytes;
  commands = 0;
  /** An index into CONTENTS. */
  content = 0;
  /**
   * The primitives of the 3D scene in each target, since its last clear.
   * @type {Map<string, number>}
   */
  primitives = new Map();
  mostPrimitives = 0;
  loadsDepth = false;
  /** No color is read but the window's. */
  windowOnly = false;
  /** @type {string[]} */
  skippedSizes = [];
  /** @type {KnownShaders} */
  knownShaders = { logDepth: null, programs: new WeakSet() };

  /** @param {boolean} picturesOnly Draws are not measured, and only color is read. */
  constructor(picturesOnly) {
    this.picturesOnly = picturesOnly;
  }

  /**
   * Counts vertices against the limit.
   * @param {number} bytes
   */
  spendOnVertices(bytes) {
    if ((this.vertexBytesLeft -= bytes) < 0) throw new TooLarge();
  }

  /** @param {Caller} caller */
  callerNumber(caller) {
    const known = this.callerNumbers.get(caller);
    if (known !== undefined) return known;
    const key = JSON.stringify(caller);
    let number = this.callerNumbers.get(key);
    if (number === undefined) this.callerNumbers.set(key, (number = this.callers.push(caller) - 1));
    if (Object.isFrozen(caller)) this.callerNumbers.set(caller, number);
    return number;
  }

  /**
   * Updates the content and the primitive count, by which the host chooses a frame. Returns whether the draw shows a part
   * of a 3D scene.
   * @param {Draw} draw
   * @param {boolean} tested
   * @param {string} target
   */
  countScene({ geometry, state }, tested, target) {
    if (!geometry?.length) return false;
    const isScene = hasDepth(geometry, tested);
    this.content = Math.max(this.content, CONTENTS.indexOf(isScene ? 'scene' : tested ? 'layers' : 'flat'));
    if (!isScene || !state.color_write) return false;
    let count = this.primitives.get(target) ?? 0;
    for (const { vertices, stride = 16, indices, index_size: indexSize = 4, instances = 1 } of geometry) {
      count += Math.ceil((indices ? (indices.byteLength / indexSize) * instances : vertices.byteLength / stride) / 3);
    }
    this.primitives.set(target, count);
    this.mostPrimitives = Math.max(this.mostPrimitives, count);
    return true;
  }
}
