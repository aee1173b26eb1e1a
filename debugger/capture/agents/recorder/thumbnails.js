/** @import { Draw } from '../schema.js' */
/** @import { Context } from './adapter.js' */
import { GL } from './constants.js';
import { ifAvailable } from './errors.js';
import { HUGE } from './numbers.js';
import { readRgba } from './readback.js';
import { useScratch } from './scratch.js';

const SIDE = 24;
const SHEET = [SIDE, 64 * SIDE];
const MAX_VIEWPORT_SIZE = 4096;
/** The clear color. It distinguishes an uncovered pixel from one with a transparent fragment. */
const NO_FRAGMENT = [1 / 255, 2 / 255, 3 / 255, 1];

/**
 * Renders each draw in isolation and without blending, zoomed to fill a thumbnail. The host takes the draw's typical
 * color from that. Reading back waits for the GPU, so the thumbnails are stacked in one texture and read together.
 */
export class Thumbnails {
  /** @type {Draw[]} */
  unread = [];

  /**
   * @param {Context} context
   * @param {Draw} draw
   * @param {number[]} bounds The draw's bounds, in normalized device coordinates.
   * @param {() => void} redraw
   */
  add(context, draw, [left, bottom, right, top], redraw) {
    const row = SIDE * this.unread.length;
    /** @param {number} extent */
    const zoomed = extent => Math.round(Math.min(MAX_VIEWPORT_SIZE, (2 * SIDE) / Math.max(extent, 1 / HUGE)));
    const [width, height] = [zoomed(right - left), zoomed(top - bottom)];
    /** @type {(middle: number, side: number) => number} */
    const corner = (middle, side) => Math.round(SIDE / 2 - ((middle + 1) / 2) * side);
    context.changing(changes => {
      useScratch(changes, [GL.RGBA8], SHEET, 'thumbnails');
      changes.switch(false, GL.BLEND, GL.LINE_SMOOTH, GL.POINT_SMOOTH, GL.POLYGON_SMOOTH, GL.COLOR_LOGIC_OP);
      changes.scissor([0, row, SIDE, SIDE]);
      changes.viewport([corner((left + right) / 2, width), row + corner((bottom + top) / 2, height), width, height]);
      context.changing(forClear => {
        forClear.setAll([GL.COLOR_CLEAR_VALUE], NO_FRAGMENT, context.gl.clearColor);
        context.gl.clear(GL.COLOR_BUFFER_BIT);
      });
      redraw();
    });
    if (SIDE * this.unread.push(draw) === SHEET[1]) this.read(context);
  }

  /**
   * Gives each draw its `thumbnail`.
   * @param {Context} context
   */
  read(context) {
    if (!this.unread.length) return;
    const [draws, bytes] = [this.unread.splice(0), 4 * SIDE * SIDE];
    const sheet = ifAvailable(() =>
      context.changing(changes => {
        changes.readFrom(useScratch(changes, [GL.RGBA8], SHEET, 'thumbnails').framebuffer);
        return readRgba(context, [0, 0, SIDE, SIDE * draws.length]);
      }),
    );
    draws.forEach((draw, at) => (draw.thumbnail = sheet?.subarray(at * bytes, (at + 1) * bytes)));
  }
}
