// Finds the nearest depth of every frame, from which the host learns how close the camera has come.
//
// A frame costs one blit, of a grid of its depths into a tile of a sheet. Reading waits for the GPU, so the sheet is
// read only a few times a second. No texture outlasts a frame: an old program may choose its textures' names itself.

/** @import { GaugeReading } from '../schema.js' */
/** @import { Context, GlObject } from './adapter.js' */
/** @import { BoundTarget } from './framebuffers.js' */
/** @import { FrameRecording } from './recording.js' */
/** @import { StateChanges } from './state_changes.js' */
import { realNow } from './clock_hold.js';
import { GL } from './constants.js';
import { ifAvailable, Unavailable } from './errors.js';
import { describeTarget } from './framebuffers.js';
import { DEPTH_AND_STENCIL, depthFormats, readDepth } from './readback.js';
import { allocateRenderbuffer } from './replaced_attachments.js';

const TILES = 16;
/** Milliseconds for which a tile may stay unread. So much of the end of a run is not measured. */
export const READ_INTERVAL = 250;
/** Milliseconds. A program that draws nothing for this long has come to rest, with tiles that may stay unread. */
export const REST = 2000;
/** Frames a second. The fastest common displays show this many, and measuring more would slow the program too much. */
const MAX_RATE = 170;
/** So many frames beyond that rate are measured all the same, as when a program catches up after a stall. */
const MAX_BURST = 300;

/**
 * The program's buffer, and the format in which its depth can be copied. `key` changes with the buffer's storage.
 * @typedef {{key: string, target: BoundTarget, format: number}} Source
 */

/** Measures one stream's frames, in the framebuffer in which its recordings have shown the 3D scene. */
export class DepthGauge {
  /** @type {Omit<GaugeReading, 'is_behind'>} */
  reading = { frames: 0, least: 1, greatest: 0, failure: null };
  /** @type {{context: Context, framebuffer: GlObject} | null} */
  place = null;
  /** @type {Source | null} */
  source = null;
  /**
   * Null until a recording has shown a scene.
   * @type {boolean | null}
   */
  greaterWins = null;
  unread = 0;
  readAt = 0;
  credit = MAX_BURST;
  measuredAt = 0;

  /**
   * Called when a frame has been drawn. A recorded frame also gets its own reading, by which the host checks the gauge.
   * @param {Context} context
   * @param {FrameRecording | null} recording
   */
  measure(context, recording) {
    if (recording?.passes.length && !this.reading.failure) this.follow(context, recording);
    if (!this.place) return;
    const now = realNow();
    this.credit = Math.min(this.credit + ((now - this.measuredAt) * MAX_RATE) / 1000, MAX_BURST) - 1;
    this.measuredAt = now;
    if (this.credit < 0) this.fail('too fast');
    if (context !== this.place.context) this.fail('moved');
    if (this.reading.failure) return this.release(context);
    const { framebuffer } = this.place;
    const work = () => {
      this.copy(context, framebuffer);
      const last = recording || this.unread === TILES || now - this.readAt > READ_INTERVAL ? this.read(context) : null;
      if (recording && last) recording.about.gauged = last;
      return true;
    };
    if (ifAvailable(() => context.isolated(work))) return;
    this.fail('unreadable');
    this.release(context);
  }

  /**
   * Reads the tiles of a program that has stopped drawing, if the adapter can make calls between its frames.
   * @param {Context} context
   */
  catchUp(context) {
    if (!this.unread || realNow() - this.measuredAt < READ_INTERVAL) return;
    if (!ifAvailable(() => context.isolated(() => this.read(context)))) this.fail('unreadable');
    this.unread = 0;
  }

  /** @returns {GaugeReading | null} */
  status() {
    return this.place && { ...this.reading, is_behind: this.unread > 0 && realNow() - this.measuredAt > REST };
  }

  /**
   * A near plane needs every frame, so the measuring ends with the first that is missed.
   * @param {GaugeReading['failure']} failure
   */
  fail(failure) {
    this.reading.failure ??= failure;
  }

  /**
   * Deletes the gauge's objects in that context.
   * @param {Context} context
   */
  release(context) {
    if (context.gaugeObjects.objects.size) context.isolated(() => context.gaugeObjects.deleteAll(context));
    this.source = null;
    this.unread = 0;
  }

  /**
   * Until there is a scene, the window is measured. An effect's pass may draw the scene too, but before the picture.
   * @param {Context} context
   * @param {FrameRecording} recording
   */
  follow(context, { perspectiveTests }) {
    const most = Math.max(...[...perspectiveTests.values()].map(tests => tests.length));
    const scene = [...perspectiveTests].findLast(([, tests]) => 2 * tests.length >= most);
    /** @param {string} word */
    const uses = word => scene?.[1].filter(test => test.startsWith(word)).length ?? 0;
    if (scene) this.greaterWins = uses('greater') > uses('less');
    this.place ??= { context, framebuffer: scene?.[0] ?? null };
    if (scene && (scene[0] || null) !== (this.place.framebuffer || null)) this.fail('moved');
  }

  /**
   * @param {Context} context
   * @param {GlObject} framebuffer
   */
  copy(context, framebuffer) {
    if (!context.hasBlit || (framebuffer && !context.gl.isFramebuffer(framebuffer))) throw new Unavailable('a blit');
    context.changing(changes => {
      changes.readFrom(framebuffer);
      changes.switch(false, GL.SCISSOR_TEST, GL.RASTERIZER_DISCARD);
      const key = storageKey(context, framebuffer);
      if (this.source && !context.gaugeObjects.objects.size) throw new Unavailable('a context that was lost');
      if (key !== this.source?.key) {
        this.read(context);
        this.source = this.prepare(context, framebuffer, key);
      }
      context.changing(forBlit => blitTile(forBlit, /** @type {Source} */ (this.source), this.unread++));
    });
  }

  /**
   * Finds the format that the driver accepts. Later blits need no check for errors, which would wait for a browser.
   * @param {Context} context
   * @param {GlObject} framebuffer
   * @param {string} key
   * @returns {Source}
   */
  prepare(context, framebuffer, key) {
    holdError(context);
    const target = context.changing(changes => {
      changes.drawInto(framebuffer);
      return describeTarget(context);
    });
    for (const format of target.depthKey && target.sizeIsKnown ? depthFormats(target) : []) {
      this.release(context);
      const source = { key, target, format };
      const blit = () => context.changing(changes => blitTile(changes, source, 0)) ?? source;
      if (ifAvailable(() => context.attempt('glBlitFramebuffer', blit))) return source;
    }
    context.takeError();
    throw new Unavailable('a copy of the depth buffer');
  }

  /**
   * Adds the unread tiles to the reading, and returns the least and the greatest depth of the last one.
   * @param {Context} context
   */
  read(context) {
    const { source, reading, unread } = this;
    if (!source || !unread) return null;
    const [width, height] = gridSize();
    holdError(context);
    const { data, format } = context.changing(changes => {
      const record = { ...source.target.record, size: [width, height * unread], samples: 1 };
      const framebuffer = useCopy(changes, 'sheet', source.format, [width, height * TILES]);
      return readDepth(context, { ...source.target, framebuffer, record });
    });
    const values = /** @type {Float32Array} */ (format === 'float32' ? new Float32Array(data.buffer) : data);
    const unit = format === 'float32' ? 1 : 2 ** 32 - 1;
    let last = [1, 0];
    for (let start = 0; start < values.length; start += width * height) {
      const tile = /** @type {any} */ (values.subarray(start, start + width * height));
      /** @param {typeof Math.min} extreme */
      const find = extreme => Math.min(Math.max(extreme.apply(null, tile) / unit, 0), 1) || 0;
      // Only the nearer end matters, unless the tile may be blank. In Frida's engine each search is slow.
      const nearest = find(this.greaterWins ? Math.max : Math.min);
      const isEnough = this.greaterWins !== null && nearest > 0 && nearest < 1;
      const farthest = isEnough ? nearest : find(this.greaterWins ? Math.min : Math.max);
      last = this.greaterWins ? [farthest, nearest] : [nearest, farthest];
      // A buffer that nothing was drawn into may hold either end of the range.
      if (last[1] === 0 || last[0] === 1) continue;
      reading.least = Math.min(reading.least, last[0]);
      reading.greatest = Math.max(reading.greatest, last[1]);
    }
    reading.frames += unread;
    [this.unread, this.readAt] = [0, realNow()];
    return last;
  }
}

const gridSize = () => /** @type {number[]} */ (SETTINGS.gaugeGrid);

/**
 * Keeps an error of the program's for it. In a frame that is not recorded, `isolated` may not have done that.
 * @param {Context} context
 */
function holdError(context) {
  const error = context.takeError();
  context.heldError ||= error;
}

/**
 * Describes the depth storage of the read framebuffer, by queries that a browser answers at once.
 * @param {Context} context
 * @param {GlObject} framebuffer
 */
function storageKey(context, framebuffer) {
  if (!framebuffer) return `${context.windowSize()}`;
  /** @param {number} query */
  const ask = query => context.gl.getFramebufferAttachmentParameter(GL.READ_FRAMEBUFFER, GL.DEPTH_ATTACHMENT, query);
  const type = ask(GL.FRAMEBUFFER_ATTACHMENT_OBJECT_TYPE);
  const object = type && ask(GL.FRAMEBUFFER_ATTACHMENT_OBJECT_NAME);
  const storage = object && context.storageOf({ object, isTexture: type === GL.TEXTURE, level: 0 });
  return `${type} ${context.numberOf(object)} ${storage?.size} ${storage?.format}`;
}

/**
 * Blits a grid of the read framebuffer's depths into a tile. Multisampled depth can be resolved only at its full size.
 * @param {StateChanges} changes
 * @param {Source} source
 * @param {number} tile
 */
function blitTile(changes, { target, format }, tile) {
  const { gl } = changes;
  const [[width, height], [columns, rows]] = [target.record.size, gridSize()];
  if (target.record.samples !== 1) {
    const resolved = useCopy(changes, 'resolved', format, [width, height]);
    gl.blitFramebuffer(0, 0, width, height, 0, 0, width, height, DEPTH_AND_STENCIL, GL.NEAREST);
    changes.readFrom(resolved);
  }
  useCopy(changes, 'sheet', format, [columns, rows * TILES]);
  gl.blitFramebuffer(0, 0, width, height, 0, rows * tile, columns, rows * (tile + 1), GL.DEPTH_BUFFER_BIT, GL.NEAREST);
}

/**
 * Binds for drawing, and returns, a framebuffer of the gauge's that has only a depth buffer.
 * @param {StateChanges} changes
 * @param {string} use
 * @param {number} format
 * @param {number[]} size
 */
function useCopy(changes, use, format, size) {
  const { context, gl } = changes;
  const pool = context.gaugeObjects;
  const framebuffer = pool.get(context, 'Framebuffer', use, made =>
    context.changing(setUp => {
      const buffer = pool.get(context, 'Renderbuffer', use);
      allocateRenderbuffer(context, buffer, { format, size, samples: 0 });
      setUp.drawInto(made);
      setUp.readFrom(made);
      const hasStencil = format === GL.DEPTH24_STENCIL8 || format === GL.DEPTH32F_STENCIL8;
      const point = hasStencil ? GL.DEPTH_STENCIL_ATTACHMENT : GL.DEPTH_ATTACHMENT;
      gl.framebufferRenderbuffer(GL.DRAW_FRAMEBUFFER, point, GL.RENDERBUFFER, buffer);
      gl.drawBuffers([GL.NONE]);
      gl.readBuffer(GL.NONE);
    }),
  );
  changes.drawInto(framebuffer);
  return framebuffer;
}
