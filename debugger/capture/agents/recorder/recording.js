/** @import { Attachment, CallSignature, Copy, Draw, Driver, Frame, Image, Readback, RenderPass } from '../schema.js' */
/** @import { ClearCall, Context, DrawCall, GlObject } from './adapter.js' */
/** @import { BoundTarget } from './framebuffers.js' */
import { BaseRecording, COLOR_ONLY_SHARE, CONTENTS } from './base_recording.js';
import { hasDepth } from './bounds.js';
import { GL } from './constants.js';
import { DepthReads } from './depth_reads.js';
import { measureDraw, measureFeedbackLoop } from './draws.js';
import { ifAvailable, TooLarge } from './errors.js';
import { describeAttachment, describeTarget, drawBuffers, keyOf, readSources } from './framebuffers.js';
import { coversAll, scissorOf } from './pipeline_state.js';
import { readColor, readDepth, readStencil } from './readback.js';
import { Thumbnails } from './thumbnails.js';

/**
 * The pass that commands are being added to.
 * @typedef {object} OpenPass
 * @property {RenderPass} record
 * @property {number} number
 * @property {BoundTarget} target
 * @property {Context} context
 * @property {number} draws
 * @property {boolean} depthIsUnread
 * @property {boolean} colorIsUnread
 */

/** Records one frame's commands as render passes. Its methods must be called inside `context.isolated`. */
export class FrameRecording extends BaseRecording {
  /** @type {RenderPass[]} */
  passes = [];
  /** @type {OpenPass | null} */
  pass = null;
  /**
   * The resources that the frame has drawn or copied into.
   * @type {Set<string>}
   */
  written = new Set();
  /**
   * The depth and stencil images whose contents follow from the commands recorded so far.
   * @type {Set<string>}
   */
  accountedFor = new Set();
  /** @type {Map<string, BoundTarget>} */
  targets = new Map();
  /** @type {Readback | null} */
  readback = null;
  /** @type {Driver | null} */
  driver = null;
  /** @type {Partial<Frame>} */
  about = {};
  thumbnails = new Thumbnails();
  depthReads = new DepthReads();
  usesBias = false;
  /**
   * The depth comparison of each tested draw in perspective, by framebuffer.
   * @type {Map<GlObject, string[]>}
   */
  perspectiveTests = new Map();

  /**
   * Work that needs no GL call, and is best done while the driver is busy.
   * @type {(() => void)[]}
   */
  postponed = [];

  doPostponed() {
    while (this.postponed.length) this.postponed.shift()?.();
  }

  /** Clears the cache of targets, because an attachment is about to change or be deleted. */
  forgetTargets() {
    this.targets.clear();
    this.depthReads.storages.clear();
  }

  /** @param {Context} context */
  boundTarget(context) {
    const framebuffer = context.get(GL.DRAW_FRAMEBUFFER_BINDING);
    const name = framebuffer ? context.numberOf(framebuffer) : `${context.windowName} ${context.windowKey()}`;
    const key = `${name} ${drawBuffers(context, framebuffer)}`;
    let target = this.targets.get(key);
    if (!target) this.targets.set(key, (target = describeTarget(context)));
    if (!target.sizeIsKnown) {
      const [x, y, width, height] = context.floats(GL.VIEWPORT, 4).map(Math.round);
      target.record.size = [Math.max(target.record.size[0], x + width), Math.max(target.record.size[1], y + height)];
    }
    return target;
  }

  /**
   * Returns the pass to which the next command on that target belongs.
   * @param {Context} context
   * @param {BoundTarget} target
   * @param {boolean} replacesDepth The command replaces the whole depth buffer, so it starts a pass after any draw.
   */
  passFor(context, target, replacesDepth) {
    if (++this.commands > SETTINGS.limits.commands) throw new TooLarge();
    let { pass } = this;
    if (!pass || pass.context !== context || pass.target.key !== target.key || (replacesDepth && pass.draws)) {
      this.readBack(context);
      const record = { target: target.record, commands: [] };
      const number = this.passes.length;
      pass = this.pass = { record, number, target, context, draws: 0, depthIsUnread: false, colorIsUnread: false };
      if (this.passes.push(record) > SETTINGS.limits.passes) throw new TooLarge();
      [target.record.depth, ...target.record.colors].forEach(image => image && this.written.add(image.resource));
      this.driver ??= context.describeDriver();
      this.about = { api: context.api, ...context.describeFrame() };
    }
    // The same attachments may be reached through another framebuffer.
    Object.assign(pass, { target, colorIsUnread: true });
    pass.record.target = target.record;
    return pass;
  }

  /**
   * Reads an image, and charges it to the readback limit. Returns null if it cannot be read or does not fit.
   * @param {number[]} size
   * @param {() => Image} read
   */
  readImage([width, height], read) {
    if (4 * width * height > this.readbackBytesLeft) return null;
    const image = ifAvailable(read);
    this.readbackBytesLeft -= image?.data.byteLength ?? 0;
    return image;
  }

  /**
   * Reads the pass's initial depth, unless that follows from the commands of this frame.
   * @param {OpenPass} pass
   */
  loadDepth({ context, record, target }) {
    if (!target.depthKey || this.picturesOnly || this.accountedFor.has(target.depthKey)) return;
    const isCopied = this.accountedFor.has(`copied ${target.depthKey}`);
    this.accountedFor.add(target.depthKey);
    const startsCleared = !target.framebuffer && !isCopied && context.windowStartsCleared();
    if (startsCleared) context.withReadableDepth(target, (_, changes) => clearDepthAndStencil(changes));
    const image = this.readImage(target.record.size, () => readDepth(context, target));
    // The browser clears a canvas only when it presents it, so the canvas may still hold the last frame.
    if (startsCleared && (!image || /** @type {Float32Array} */ (image.data).every(depth => depth === 1))) {
      const caller = this.callerNumber({ call: 'by the browser' });
      record.commands.unshift({ type: 'clear', caller, depth: 1, stencil: 0, color: true });
      return;
    }
    record.initial_depth = image;
    this.loadsDepth ||= !isCopied && context.isOn(GL.DEPTH_TEST);
  }

  /** @param {OpenPass} pass */
  loadStencil({ context, record, target }) {
    const key = `stencil ${target.depthKey}`;
    if (!target.record.has_stencil || this.picturesOnly || this.accountedFor.has(key)) return;
    this.accountedFor.add(key);
    this.loadsDepth ||= !this.accountedFor.has(`replaced ${key}`);
    record.initial_stencil = this.readImage(target.record.size, () => readStencil(context, target));
  }

  /**
   * Called before the clear is made.
   * @param {Context} context
   * @param {ClearCall} call
   * @param {CallSignature | null} signature
   */
  clear(context, call, signature) {
    const [target, scissor, [depth, stencil]] = [this.boundTarget(context), scissorOf(context), call.values()];
    if (this.skips(target)) return;
    const [whole, depthWrite] = [coversAll(scissor, target.record.size), Boolean(context.get(GL.DEPTH_WRITEMASK))];
    const replacesDepth = depth !== null && whole && depthWrite && target.depthKey !== '';
    const pass = this.passFor(context, target, replacesDepth);
    const stencilMask = context.get(GL.STENCIL_WRITEMASK) & 255;
    if (replacesDepth) {
      this.accountedFor.add(target.depthKey);
      this.primitives.delete(target.depthKey);
      // The host may begin another scene here, and then needs to know what the stencil holds.
      if (pass.record.commands.length === 0) this.accountedFor.delete(`stencil ${target.depthKey}`);
    }
    if (stencil !== null && whole && stencilMask === 255) {
      this.accountedFor.add(`stencil ${target.depthKey}`).add(`replaced stencil ${target.depthKey}`);
    }
    if (depth !== null) this.loadDepth(pass);
    if (this.picturesOnly) return;
    if (call.redraw) context.withReadableDepth(target, call.redraw);
    pass.depthIsUnread ||= depth !== null && !replacesDepth;
    pass.record.commands.push({
      type: 'clear',
      caller: this.callerNumber(call.findCaller()),
      depth: depth === null ? null : Math.min(Math.max(depth, 0), 1) || 0,
      stencil: stencil === null ? null : stencil & 255,
      color: call.color && context.floats(GL.COLOR_WRITEMASK, 4).slice(0, 3).every(Boolean),
      depth_write: depthWrite,
      stencil_write_mask: stencilMask,
      scissor,
      groups: [...context.debugGroups],
      signature,
    });
  }

  /** @param {BoundTarget} target */
  skips({ framebuffer, record }) {
    return this.skippedSizes.length > 0 && Boolean(framebuffer) && this.skippedSizes.includes(`${record.size}`);
  }

  /**
   * Returns the draw's pass, or null if the recording leaves the draw out.
   * @param {Context} context
   */
  beforeDraw(context) {
    if (this.windowOnly && this.continuesOffScreenPass(context)) return null;
    const target = this.boundTarget(context);
    if (this.skips(target)) return null;
    const pass = this.passFor(context, target, false);
    this.loadDepth(pass);
    if (context.isOn(GL.STENCIL_TEST)) this.loadStencil(pass);
    // The first draw of a pass may follow a clear, whose depth has not been read.
    pass.depthIsUnread ||=
      !pass.draws && pass.record.commands.some(command => command.type === 'clear' && command.depth !== null);
    pass.draws++;
    if (this.picturesOnly) this.content = Math.max(this.content, pass.target.depthKey ? CONTENTS.length - 1 : 1);
    return pass;
  }

  /**
   * Whether a draw goes into the same framebuffer as the one before, and that is not the window's.
   * @param {Context} context
   */
  continuesOffScreenPass(context) {
    const { pass } = this;
    if (!(pass?.draws && pass.context === context && pass.colorIsUnread && pass.target.sizeIsKnown)) return false;
    return Boolean(pass.target.framebuffer) && pass.target.framebuffer === context.get(GL.DRAW_FRAMEBUFFER_BINDING);
  }

  /**
   * @param {OpenPass} pass
   * @param {DrawCall} call
   * @param {CallSignature | null} signature
   * @param {boolean} wasRefused
   */
  afterDraw(pass, call, signature, wasRefused) {
    const { context, target } = pass;
    if (this.picturesOnly) return;
    if (call.redraw && !wasRefused && !context.get(GL.TRANSFORM_FEEDBACK_ACTIVE))
      context.withReadableDepth(target, call.redraw);
    const measured = wasRefused ? measureFeedbackLoop(this, pass) : measureDraw(context, this, pass, call);
    if (!measured) return;
    const draw = Object.assign(measured, {
      caller: this.callerNumber(call.findCaller()),
      groups: [...context.debugGroups],
      signature,
    });
    pass.record.commands.push(draw);
    pass.depthIsUnread ||= draw.state.depth_test && draw.state.depth_write;
    this.usesBias ||= draw.state.depth_bias[1] !== 0;
    this.countContent(draw, target);
  }

  /**
   * Updates the content and the primitive count, by which the host chooses a frame.
   * @param {Draw} draw
   * @param {BoundTarget} target
   */
  countContent(draw, { depthKey, key, framebuffer }) {
    const { geometry, state } = draw;
    const tested = state.depth_test && depthKey !== '';
    if (this.countScene(draw, tested, depthKey || key) && tested && geometry && hasDepth(geometry, false)) {
      if (!this.perspectiveTests.has(framebuffer)) this.perspectiveTests.set(framebuffer, []);
      this.perspectiveTests.get(framebuffer)?.push(state.depth_compare);
    }
  }

  /**
   * Called before a blit between the bound framebuffers.
   * @param {Context} context
   * @param {number[]} corners The source and destination rectangles, as glBlitFramebuffer takes them.
   * @param {number} bits
   */
  blit(context, corners, bits) {
    const [sources, target] = [readSources(context), this.boundTarget(context)];
    const depth = bits & GL.DEPTH_BUFFER_BIT && target.depthKey ? sources.depth : null;
    const color = bits & GL.COLOR_BUFFER_BIT && target.record.colors.length ? sources.color : null;
    const stencil = Boolean(bits & GL.STENCIL_BUFFER_BIT && target.record.has_stencil);
    if (!(depth || color || stencil)) return;
    const pass = this.passFor(context, target, Boolean(depth || stencil));
    if (depth) this.noteCopiedDepth(target.depthKey);
    if (stencil) this.accountedFor.add(`replaced stencil ${target.depthKey}`).delete(`stencil ${target.depthKey}`);
    const [source_rect, destination_rect] = [0, 4].map(at => {
      const [x0, y0, x1, y1] = corners.slice(at);
      return [x0, y0, x1 - x0, y1 - y0];
    });
    pass.record.commands.push({
      type: 'copy',
      color,
      depth,
      stencil,
      source_rect,
      destination_rect,
      groups: [...context.debugGroups],
    });
  }

  /** @param {string} depthKey */
  noteCopiedDepth(depthKey) {
    this.accountedFor.delete(depthKey);
    this.accountedFor.add(`copied ${depthKey}`);
  }

  /**
   * Called after a copy into a texture, which is a pass of its own.
   * @param {Context} context
   * @param {{object: GlObject, face: number, level: number, isDepth: boolean}} texture
   * @param {Pick<Copy, 'source_rect' | 'destination_rect'>} rects
   * @param {Attachment} [source] By default, the read framebuffer.
   */
  copyToTexture(context, { object, face, level, isDepth }, rects, source) {
    const attachment = { object, face, level, isTexture: true, layer: 0 };
    const size = context.storageOf(attachment)?.size;
    const from = source ?? readSources(context)[isDepth ? 'depth' : 'color'];
    if (!from || !size?.every(side => side > 0)) return;
    this.readBack(context);
    this.pass = null;
    const image = describeAttachment(context, attachment);
    const [color, depth] = isDepth ? [null, from] : [from, null];
    this.written.add(image.resource);
    if (isDepth) this.noteCopiedDepth(`${keyOf(image)} ${size}`);
    /** @type {RenderPass} */
    const record = {
      target: isDepth ? { size, colors: [], depth: image, depth_format: 'd24' } : { size, colors: [image] },
      commands: [{ type: 'copy', color, depth, stencil: false, ...rects, groups: [...context.debugGroups] }],
    };
    if (this.passes.push(record) > SETTINGS.limits.passes) throw new TooLarge();
  }

  /**
   * Called when the program reads a picture back.
   * @param {Context} context
   */
  readByProgram(context) {
    const { framebuffer, point, color, size } = readSources(context);
    if (!color || !size || !this.written.has(color.resource)) return;
    const image = ifAvailable(() => readColor(context, framebuffer, point, size, false));
    if (image) this.readback = { source: color, image };
  }

  /**
   * Reads the open pass's buffers now, because the next call may change them or make them unreadable.
   * @param {Context} context The current context.
   */
  readBack(context) {
    const { pass } = this;
    if (!pass || pass.context !== context) return;
    const { record, target } = pass;
    const { size, samples, presented } = target.record;
    this.thumbnails.read(context);
    // An engine is known only from its draws.
    Object.assign(this.about, context.describeFrame());
    if (this.driver && this.usesBias) this.driver.bias_units ??= context.measureBiasUnits();
    if (target.framebuffer && !context.gl.isFramebuffer(target.framebuffer)) return;
    if (pass.depthIsUnread && target.depthKey && !this.picturesOnly) {
      this.readbackBytesLeft += record.final_depth?.data.byteLength ?? 0;
      record.final_depth = this.readImage(size, () => readDepth(context, target));
    }
    const shows = pass.draws > 0 || record.commands.some(command => command.type === 'copy');
    if (pass.colorIsUnread && target.colorPoint && (shows || (presented && !this.picturesOnly))) {
      const read = () => readColor(context, target.framebuffer, target.colorPoint, size, samples !== 1);
      const hasSpareBudget = this.readbackBytesLeft > SETTINGS.limits.readbackBytes * (1 - COLOR_ONLY_SHARE);
      this.readbackBytesLeft += record.final_color?.data.byteLength ?? 0;
      if (presented) record.final_color = this.readWindow(record, read, hasSpareBudget);
      else if ((target.depthKey && !this.windowOnly) || (hasSpareBudget && !this.picturesOnly))
        record.final_color = this.readImage(size, read);
    }
    pass.depthIsUnread = pass.colorIsUnread = false;
  }

  /**
   * Reads the window's picture. The latest is always kept, and earlier ones are dropped when the readback budget is
   * low.
   * @param {RenderPass} record
   * @param {() => Image} read
   * @param {boolean} hasSpareBudget
   */
  readWindow(record, read, hasSpareBudget) {
    for (const earlier of hasSpareBudget && !this.picturesOnly ? [] : this.passes) {
      if (earlier === record || !earlier.target.presented) continue;
      this.readbackBytesLeft += earlier.final_color?.data.byteLength ?? 0;
      earlier.final_color = null;
    }
    const image = ifAvailable(read);
    this.readbackBytesLeft -= image?.data.byteLength ?? 0;
    return image;
  }

  /**
   * Returns the frame as far as it has been drawn, or null if it has no pass.
   * @param {number} number
   * @param {Frame['patch']} patch
   * @returns {Frame | null}
   */
  toFrame(number, patch) {
    const { driver, callers, readback, about, pass } = this;
    if (!driver) return null;
    this.doPostponed();
    // An image from before the latest commands would not be the pass's result.
    const passes = this.passes.map(record =>
      record === pass?.record
        ? {
            ...record,
            final_depth: pass.depthIsUnread ? null : record.final_depth,
            final_color: pass.colorIsUnread ? null : record.final_color,
          }
        : record,
    );
    const recorded = { driver, number, passes, callers, readback, patch, depth_shaders: this.depthReads.shaders };
    return { version: 1, api: '', origin: 'bottom-left', ...about, ...recorded };
  }
}

/**
 * Clears depth and stencil, as a browser does after it has presented a canvas.
 * @param {import('./state_changes.js').StateChanges} changes
 */
export function clearDepthAndStencil(changes) {
  changes.switch(false, GL.SCISSOR_TEST);
  changes.clearDepthTo(1);
  changes.unmaskStencil();
  changes.set(GL.STENCIL_CLEAR_VALUE, 0, changes.gl.clearStencil);
  changes.gl.clear(GL.DEPTH_BUFFER_BIT | GL.STENCIL_BUFFER_BIT);
}
