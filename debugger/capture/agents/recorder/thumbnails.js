/** @import { Draw } from '../schema.js' */
/** @import { Context } from './adapter.js' */
import { GL } from './constants.js';
import { ifAvailable } from './errors.js';
import { readRgba } from './readback.js';
import { useScratch } from './scratch.js';

const SIDE = 24;
const SHEET = [SIDE, 64 * SIDE];
const LARGEST_VIEWPORT = 4096;
/** It tells a pixel that has no fragment from one that has a clear fragment. */
const NO_FRAGMENT = [1 / 255, 2 / 255, 3 / 255, 1];

/**
 * Each draw by itself and unblended, zoomed so that it fills a small picture. The host takes its typical color from
 * that. Reading waits for the GPU, so the pictures are drawn one above the other and read together.
 */
export class Thumbnails {
  /** @type {Draw[]} */
  unread = [];

  /**
   * @param {Context} context
   * @param {Draw} draw
   * @param {number[]} bounds Of the draw, in normalized device coordinates.
   * @param {() => void} redraw
   */
  add(context, draw, [left, bottom, right, top], redraw) {
    const row = SIDE * this.unread.length;
    /** @param {number} extent */
    const zoomed = extent => Math.round(Math.min(LARGEST_VIEWPORT, (2 * SIDE) / Math.max(extent, 0)));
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
