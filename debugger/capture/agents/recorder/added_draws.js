// The draws that a live patch makes itself: a depth pre-pass, and a draw of the program's that it has delayed.

/** @import { Context, DrawCall } from './adapter.js' */
/** @import { FrameStream } from './stream.js' */
import { GL } from './constants.js';
import { Unavailable } from './errors.js';
import { drawBuffers } from './framebuffers.js';
import { programInUse } from './programs.js';
import { readRgba } from './readback.js';
import { useScratch } from './scratch.js';

/** Every way of blending changes this color. */
const GREY = [0.5, 0.5, 0.5, 0.5];
const FNV_PRIME = 16777619;

/**
 * Makes a draw with depth writes and no color, before the program makes it.
 * @param {Context} context
 * @param {FrameStream} stream
 * @param {DrawCall} call
 */
export function drawPrePass(context, stream, call) {
  const redraw = repeatable(context, call);
  // The mask may reach only the first of several color buffers.
  if (drawBuffers(context, context.get(GL.DRAW_FRAMEBUFFER_BINDING)).length > 1)
    throw new Unavailable('the draw writes to several color buffers');
  context.changing(changes => {
    changes.setAll([GL.COLOR_WRITEMASK], [0, 0, 0, 0], context.gl.colorMask);
    changes.set(GL.DEPTH_WRITEMASK, 1, context.gl.depthMask);
    changes.setStencilMask(0);
    drawAndRecord(context, stream, call, redraw);
  });
}

/**
 * Saves a draw, and returns the function that makes it later in the frame.
 *
 * Meanwhile the program may overwrite a buffer or a texture that the draw reads. So in a frame that is recorded, the
 * draw is also made in isolation at both times, and the two pictures must be the same.
 * @param {Context} context
 * @param {FrameStream} stream
 * @param {DrawCall} call
 * @param {number} number Tells apart the draws that are delayed in one frame.
 */
export function delayDraw(context, stream, call, number) {
  if (!context.saveDrawState) throw new Unavailable(`in ${context.api} a draw cannot be delayed`);
  const redraw = repeatable(context, call);
  const [framebuffer, restore] = [context.get(GL.DRAW_FRAMEBUFFER_BINDING), context.saveDrawState(number)];
  const picture = stream.recording && hashOfPicture(context, redraw);
  call.findCaller(); // while the caller is on the stack
  return () =>
    context.changing(changes => {
      if (context.get(GL.DRAW_FRAMEBUFFER_BINDING) !== framebuffer)
        throw new Unavailable('the program has bound another framebuffer by the time that the delayed draw is due');
      restore(changes);
      repeatable(context, call);
      if (picture !== null && picture !== hashOfPicture(context, redraw))
        throw new Unavailable('the program changes what the delayed draw reads before that draw is due');
      drawAndRecord(context, stream, call, redraw);
    });
}

/**
 * Returns the function that makes a draw once more. Throws Unavailable if that is not safe.
 * @param {Context} context
 * @param {DrawCall} call
 */
function repeatable(context, { redraw, isPartOfModel }) {
  if (!redraw || isPartOfModel) throw new Unavailable('the draw is made face by face, or cannot be repeated');
  const program = programInUse(context);
  const writesMemory = program.writesMemory('vertex') || program.writesMemory('fragment');
  if (writesMemory || context.isCountingFragments() || context.get(GL.TRANSFORM_FEEDBACK_ACTIVE))
    throw new Unavailable('repeating the draw would change what the program reads from it');
  return redraw;
}

/**
 * The draw is recorded as if the program had made it.
 * @param {Context} context
 * @param {FrameStream} stream
 * @param {DrawCall} call
 * @param {() => void} redraw
 */
function drawAndRecord(context, { recording }, call, redraw) {
  const pass = recording?.beforeDraw(context);
  redraw();
  if (pass) recording?.afterDraw(pass, call, null, false);
}

/**
 * @param {Context} context
 * @param {() => void} redraw
 */
function hashOfPicture(context, redraw) {
  const [x, y, width, height] = context.floats(GL.VIEWPORT, 4).map(Math.round);
  const size = [x + width, y + height].map(side => Math.max(side, 1));
  return context.changing(changes => {
    const { framebuffer } = useScratch(changes, [GL.RGBA8], size, 'delayed draws');
    changes.setAll([GL.COLOR_WRITEMASK], [1, 1, 1, 1], context.gl.colorMask);
    changes.setAll([GL.COLOR_CLEAR_VALUE], GREY, context.gl.clearColor);
    context.gl.clear(GL.COLOR_BUFFER_BIT);
    redraw();
    changes.readFrom(framebuffer);
    const pixels = readRgba(context, [0, 0, ...size]);
    return pixels.reduce((hash, byte) => Math.imul(hash ^ byte, FNV_PRIME), 1);
  });
}
