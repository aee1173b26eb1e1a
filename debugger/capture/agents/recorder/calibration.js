// Measures what the specification leaves to the driver.

/** @import { Context } from './adapter.js' */
import { GL } from './constants.js';
import { ifAvailable } from './errors.js';
import { readDepthTexture, readRgba } from './readback.js';
import { drawOwn, fullScreenTriangle, usePlainState, useScratch } from './scratch.js';

const MAX_LINE_WIDTH = 255;
/** The bias is measured with this many units, so that the rounding of the two depths is negligible. */
const BIAS_UNITS = 1024;
/** In either clip range this gives a depth between 0.5 and 1, where a float32 step is 2^-24. */
const BIAS_Z = 0.625;

/**
 * Returns the width that the driver draws for the current line width. Direct3D and Metal have only thin lines.
 * @param {Context} context
 * @param {number} requested
 */
export function drawnLineWidth(context, requested) {
  if (requested < 1.5) return requested || 1;
  let width = context.lineWidths.get(requested);
  if (width === undefined) {
    const measured = context.canRedraw && !context.isCountingFragments() && ifAvailable(() => measureLine(context));
    const widest = measured || context.floats(GL.ALIASED_LINE_WIDTH_RANGE, 2)[1] || requested;
    // With one sample a line has a whole number of pixels. With several it keeps the fraction.
    width = Math.abs(widest - requested) <= 0.5 ? requested : Math.min(widest, requested);
    context.lineWidths.set(requested, width);
  }
  return width;
}

/**
 * Draws a horizontal line, and counts its rows.
 * @param {Context} context
 */
function measureLine(context) {
  const size = [4, MAX_LINE_WIDTH + 2];
  return context.changing(changes => {
    changes.readFrom(useScratch(changes, [GL.RGBA8], size).framebuffer);
    usePlainState(changes, [0, 0, ...size]);
    changes.setAll([GL.COLOR_CLEAR_VALUE], [0, 0, 0, 0], context.gl.clearColor);
    context.gl.clear(GL.COLOR_BUFFER_BIT);
    context.attempt('a test line', () => drawOwn(changes, GL.LINES, [-1, 0, 0.5, 1, 0, 0.5], 'vec4(1.0)', size));
    return readRgba(context, [1, 0, 1, size[1]]).filter(Boolean).length / 4;
  });
}

/**
 * Measures one unit of polygon offset in d16 and d24 codes, and in d32f float steps. Returns null if that is
 * impossible.
 * @param {Context} context
 */
export function measureBiasUnits(context) {
  if (context.version < 3 || context.isCountingFragments()) return null;
  const { gl } = context;
  /** @type {(format: number, units: number) => number} */
  const depthWith = (format, units) =>
    context.changing(changes => {
      const [texture] = useScratch(changes, [format], [1, 1]).textures;
      usePlainState(changes, [0, 0, 1, 1]);
      changes.switch(true, GL.DEPTH_TEST, GL.POLYGON_OFFSET_FILL);
      changes.set(GL.DEPTH_FUNC, GL.ALWAYS, gl.depthFunc);
      changes.set(GL.DEPTH_WRITEMASK, 1, gl.depthMask);
      changes.setAll([GL.DEPTH_RANGE], [0, 1], (near, far) => context.setDepthRange(near, far));
      changes.setAll([GL.POLYGON_OFFSET_FACTOR, GL.POLYGON_OFFSET_UNITS], [0, units], gl.polygonOffset);
      drawOwn(changes, GL.TRIANGLES, fullScreenTriangle(BIAS_Z), 'vec4(1.0)', [1, 1]);
      return readDepthTexture(context, texture, [1, 1], [0, 0, 1, 1])[0];
    });
  /** @type {(format: number, bits: number) => number} */
  const unit = (format, bits) =>
    Math.round((64 * (depthWith(format, BIAS_UNITS) - depthWith(format, 0)) * 2 ** bits) / BIAS_UNITS) / 64;
  // Setting the offset would reset a clamp that the program has set.
  if (context.floats(GL.POLYGON_OFFSET_CLAMP, 1)[0]) return null;
  const units = ifAvailable(() => [
    unit(GL.DEPTH_COMPONENT16, 16),
    unit(GL.DEPTH24_STENCIL8, 24),
    unit(GL.DEPTH_COMPONENT32F, 24),
  ]);
  return units?.every(measured => measured > 0 && measured < BIAS_UNITS) ? units : null;
}
