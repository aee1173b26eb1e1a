// Measures the format in which the browser really stores depth.
//
// DEPTH_BITS describes the format that was asked for. Apple's GPUs and SwiftShader have no 24-bit depth, so ANGLE gives
// them float32 instead.

/** @import { StateChanges } from '../recorder/state_changes.js' */
/** @import { WebGlContext } from './context.js' */
import { GL } from '../recorder/constants.js';
import { ifAvailable } from '../recorder/errors.js';
import { readRgba } from '../recorder/readback.js';
import { drawOwn, fullScreenTriangle, usePlainState, useScratch } from '../recorder/scratch.js';

const SIZE = [1, 1];
const BOX = [0, 0, ...SIZE];
/**
 * For 16, 24 and 32 bits, a depth that needs so many to be told from 0. Fewer round it to 0.
 * @type {[number, number][]}
 */
const SMALL_DEPTHS = [
  [16, 2 ** -12],
  [24, 2 ** -20],
  [32, 2 ** -28],
];

/**
 * Returns 16, 24 or 32 for a depth buffer of that format, or null if it cannot be measured now. The page's own buffer
 * is not touched: a new one of the same kind is measured.
 * @param {WebGlContext} context
 * @param {number} format
 * @param {boolean} isTexture
 */
export function measureDepthBits(context, format, isTexture) {
  if (context.isCountingFragments() || context.get(GL.TRANSFORM_FEEDBACK_ACTIVE)) return null;
  /** @param {StateChanges} changes */
  const measure = changes => {
    useProbe(changes, format, isTexture);
    if (isToldFromZero(changes, 0)) return null; // the depth test did not work
    return SMALL_DEPTHS.findLast(([, depth]) => isToldFromZero(changes, depth))?.[0] ?? null;
  };
  return ifAvailable(() => context.attempt('a test of the depth format', () => context.changing(measure)));
}

/**
 * Binds a framebuffer of one pixel, and sets the state for testing depth in it.
 * @param {StateChanges} changes
 * @param {number} format
 * @param {boolean} isTexture
 */
function useProbe(changes, format, isTexture) {
  const { context, gl } = changes;
  const use = `depth probe ${format}`;
  changes.readFrom(useScratch(changes, isTexture ? [GL.RGBA8, format] : [GL.RGBA8], SIZE, use).framebuffer);
  if (!isTexture) {
    const renderbuffer = context.frameObjects.get(context, 'Renderbuffer', use);
    const hasStencil = format === GL.DEPTH24_STENCIL8;
    const point = hasStencil ? GL.DEPTH_STENCIL_ATTACHMENT : GL.DEPTH_ATTACHMENT;
    changes.set(GL.RENDERBUFFER_BINDING, renderbuffer, gl.bindRenderbuffer, GL.RENDERBUFFER);
    const storage = hasStencil && context.version < 3 ? GL.DEPTH_STENCIL : format;
    gl.renderbufferStorage(GL.RENDERBUFFER, storage, SIZE[0], SIZE[1]);
    gl.framebufferRenderbuffer(context.drawSide(), point, GL.RENDERBUFFER, renderbuffer);
  }
  usePlainState(changes, BOX);
  changes.switch(true, GL.DEPTH_TEST);
  changes.switch(false, GL.POLYGON_OFFSET_FILL);
  changes.set(GL.DEPTH_WRITEMASK, 1, gl.depthMask);
}

/**
 * Whether a fragment at depth 0 is nearer than that depth, once the buffer has stored it.
 * @param {StateChanges} changes
 * @param {number} depth
 */
function isToldFromZero(changes, depth) {
  const { context, gl } = changes;
  /** @type {(at: number, func: number, color: string) => number} */
  const draw = (at, func, color) => {
    changes.set(GL.DEPTH_FUNC, func, gl.depthFunc);
    changes.setAll([GL.DEPTH_RANGE], [at, at], (near, far) => context.setDepthRange(near, far));
    drawOwn(changes, GL.TRIANGLES, fullScreenTriangle(0.5), color, SIZE);
    // Reading also ends the render pass. Within one, a tile-based GPU may hold more bits than it stores.
    return readRgba(context, BOX)[0];
  };
  draw(depth, GL.ALWAYS, 'vec4(0.0)');
  return draw(0, GL.LESS, 'vec4(1.0)') > 0;
}
