// Applies a live patch. Each change is made just before one of the program's calls, and undone just after it.

/** @import { Call, Change, ClearCall, Context, Delay, DrawCall, GlObject, Patch, PatchClear, ShaderEdit } from './adapter.js' */
/** @import { DescribedCall } from './draw_signature.js' */
/** @import { FrameStream } from './stream.js' */
import { delayDraw, drawPrePass } from './added_draws.js';
import { BasePatch } from './base_patch.js';
import { changeCameraUniforms } from './camera_uniforms.js';
import { GL } from './constants.js';
import { changeDepthReads } from './depth_read_patch.js';
import { Unavailable } from './errors.js';
import { programInUse } from './programs.js';
import { ReplacedImages } from './replaced_attachments.js';
import { replaceDepthBuffer } from './replacement_buffers.js';
import { patchedVariant } from './shader_variants.js';
import { StateChanges } from './state_changes.js';

/**
 * The state of a patch during one frame.
 * @extends {BasePatch<Context, ReplacedImages>}
 */
export class LivePatch extends BasePatch {
  /**
   * The once-per-frame changes that have already been made.
   * @type {Set<string>}
   */
  done = new Set();
  /**
   * The framebuffer whose depth is to be copied.
   * @type {GlObject | undefined}
   */
  depthSource = undefined;

  /**
   * @param {FrameStream} stream
   * @param {Patch} patch
   * @param {LivePatch | null} earlier The previous frame's state.
   */
  constructor(stream, patch, earlier) {
    super(patch, earlier);
    this.stream = stream;
  }

  /**
   * Applies the patch's change for a call. Returns null if the patch does not change that call.
   * @param {Context} context
   * @param {DescribedCall} described
   * @param {DrawCall | ClearCall} call
   */
  apply(context, described, call) {
    const isTested = () => context.isOn(GL.DEPTH_TEST);
    const change = this.isIdle ? {} : this.matcher.changeOf(this.patch, described, 'mode' in call, isTested);
    const isChanged = Object.keys(change).length > 0;
    if (!isChanged && !this.replacements.has(context)) return null;
    const changes = new StateChanges(context);
    const { storage, copy, clearFirst, shader, clear, camera, reads } = change;
    this.count += Number(isChanged);
    if (storage)
      this.attempt(context, 'the replacement depth buffer', () => replaceDepthBuffer(changes, this.stream, storage));
    this.redirect(context, images => images.redirectCall(changes, 'mode' in call));
    if (change.source) this.depthSource = context.get(GL.DRAW_FRAMEBUFFER_BINDING);
    if (copy && this.isFirst(copy))
      this.attempt(context, 'to copy the depth, perhaps because the formats differ', () =>
        this.copyDepth(context, copy),
      );
    if (clearFirst && this.isFirst(clearFirst)) this.clear(context, clearFirst, call);
    if (change.skip) changes.scissor([0, 0, 0, 0]);
    if (isChanged) this.attempt(context, 'the changed state', () => changeState(changes, change));
    if (shader) this.attempt(context, 'the changed shaders', () => useEditedShaders(changes, shader));
    if (camera) this.attempt(context, 'the changed uniforms', () => changeCameraUniforms(changes, camera));
    if (reads) this.attempt(context, 'the changed read of depth', () => changeDepthReads(changes, this.stream, reads));
    if (change.prePass && 'mode' in call)
      this.attempt(context, 'the depth pre-pass', () => drawPrePass(context, this.stream, call));
    const isDelayed = Boolean(change.delay && 'mode' in call && this.delay(context, call, change.delay));
    if (isDelayed) changes.scissor([0, 0, 0, 0]);
    const undo = () => {
      if (clear) this.clear(context, clear, call);
      changes.undo();
      if (change.release !== undefined) this.release(context, change.release);
    };
    return { skips: Boolean(change.skip) || isDelayed, undo };
  }

  /** @param {Context} context */
  replacedImagesOf(context) {
    const images = this.replacements.get(context) ?? new ReplacedImages(context, this.stream);
    this.replacements.set(context, images);
    return images;
  }

  /**
   * Runs `work` if the patch has replaced an image of that context.
   * @param {Context} context
   * @param {(images: ReplacedImages) => void} work
   */
  redirect(context, work) {
    const images = this.replacements.get(context);
    if (images)
      context.isolated(() => this.attempt(context, 'a use of the replacement depth buffer', () => work(images)));
  }

  /**
   * Called before the program blits between the bound framebuffers.
   * @param {Context} context
   * @param {number} bits
   */
  beforeBlit(context, bits) {
    if (bits & ~GL.COLOR_BUFFER_BIT) this.redirect(context, images => images.redirectBlit());
  }

  /**
   * Called after the program has copied one image to another.
   * @param {Context} context
   * @param {Parameters<ReplacedImages['repeatCopy']>} copy
   */
  afterCopy(context, ...copy) {
    this.redirect(context, images => images.repeatCopy(...copy));
  }

  /**
   * Returns true only the first time that a change is due in this frame.
   * @param {object} change
   */
  isFirst(change) {
    const key = JSON.stringify(change);
    return !this.done.has(key) && Boolean(this.done.add(key));
  }

  /**
   * Runs one part of a change. If the driver refuses it, the refusal is reported to the host.
   * @param {Context} context
   * @param {string} what
   * @param {() => void} work
   */
  attempt(context, what, work) {
    try {
      context.attempt(`OpenGL refused ${what}`, work);
    } catch (error) {
      if (!(error instanceof Unavailable)) throw error;
      this.refusals.add(error.message);
    }
  }

  /**
   * Makes a clear that the patch adds, and records it as if the program had made it.
   * @param {Context} context
   * @param {PatchClear} clear
   * @param {Call} beside The program's call at which the clear is added.
   */
  clear(context, { depth, stencil, whole }, beside) {
    const bits = (depth === null ? 0 : GL.DEPTH_BUFFER_BIT) | (stencil === null ? 0 : GL.STENCIL_BUFFER_BIT);
    const redraw = () => context.gl.clear(bits);
    context.changing(changes => {
      if (whole) changes.switch(false, GL.SCISSOR_TEST);
      if (depth !== null) changes.clearDepthTo(depth);
      if (stencil !== null) changes.unmaskStencil();
      if (stencil !== null) changes.set(GL.STENCIL_CLEAR_VALUE, stencil, context.gl.clearStencil);
      /** @type {ClearCall} */
      const call = { ...beside, color: false, clearsDepth: depth !== null, values: () => [depth, stencil], redraw };
      this.stream.recording?.clear(context, call, null);
      this.attempt(context, 'the added clear', redraw);
    });
  }

  /**
   * Takes a draw out of its place in the frame. Returns false if that is refused.
   * @param {Context} context
   * @param {DrawCall} call
   * @param {Delay} delay
   */
  delay(context, call, delay) {
    const { length } = this.delayed;
    this.attempt(context, 'to delay a draw', () => {
      this.delayed.push({ ...delay, draw: delayDraw(context, this.stream, call, this.count) });
    });
    return this.delayed.length > length;
  }

  /**
   * Makes the draws that have waited for the call with that number.
   * @param {Context} context
   * @param {number} number
   */
  release(context, number) {
    this.takeDue(number).forEach(({ draw }) => this.attempt(context, 'the delayed draw', draw));
  }

  /**
   * @param {Context} context
   * @param {number[]} size The size of the source.
   */
  copyDepth(context, size) {
    if (!context.hasBlit) throw new Unavailable(`${context.api} cannot copy depth`);
    if (this.depthSource === undefined)
      throw new Unavailable('the source of the depth copy has not been drawn yet in this frame');
    const [x, y, width, height] = context.floats(GL.VIEWPORT, 4).map(Math.round);
    context.changing(changes => {
      changes.readFrom(this.depthSource);
      changes.switch(false, GL.SCISSOR_TEST);
      this.stream.recording?.blit(context, [0, 0, ...size, x, y, x + width, y + height], GL.DEPTH_BUFFER_BIT);
      context.takeError(); // only the copy's own error is a refusal
      context.gl.blitFramebuffer(0, 0, size[0], size[1], x, y, x + width, y + height, GL.DEPTH_BUFFER_BIT, GL.NEAREST);
    });
  }
}

/**
 * @param {StateChanges} changes
 * @param {Change} change
 */
function changeState(changes, { test, func, mask, blend, clamp, cull, turn, range, clip, stencilWrite, offset }) {
  const { context, gl } = changes;
  if (test !== undefined) changes.switch(test, GL.DEPTH_TEST);
  if (func !== undefined) changes.set(GL.DEPTH_FUNC, func, gl.depthFunc);
  if (mask !== undefined) changes.set(GL.DEPTH_WRITEMASK, Number(mask), gl.depthMask);
  if (blend !== undefined) changes.switch(blend, GL.BLEND);
  if (clamp !== undefined) {
    context.requireExtension('EXT_depth_clamp');
    changes.switch(clamp, GL.DEPTH_CLAMP);
  }
  if (cull !== undefined) changes.switch(cull !== 0, GL.CULL_FACE);
  if (cull) changes.set(GL.CULL_FACE_MODE, cull, gl.cullFace);
  if (turn) changes.set(GL.FRONT_FACE, context.get(GL.FRONT_FACE) === GL.CCW ? GL.CW : GL.CCW, gl.frontFace);
  if (range) changes.setAll([GL.DEPTH_RANGE], range, (near, far) => context.setDepthRange(near, far));
  if (clip) {
    context.requireExtension('EXT_clip_control');
    changes.set(GL.CLIP_DEPTH_MODE, clip, mode => context.setClipRange(mode));
  }
  if (stencilWrite) changes.unmaskStencil();
  if (offset) {
    changes.switch(true, offset[2]);
    changes.setAll([GL.POLYGON_OFFSET_FACTOR, GL.POLYGON_OFFSET_UNITS], offset.slice(0, 2), gl.polygonOffset);
  }
}

/**
 * @param {StateChanges} changes
 * @param {ShaderEdit} edit
 */
function useEditedShaders(changes, edit) {
  const { context } = changes;
  const program = programInUse(context);
  const [hasVertexShader, hasFragmentShader] = [GL.VERTEX_SHADER, GL.FRAGMENT_SHADER].map(stage =>
    program.stages.has(stage),
  );
  if (!program.hasSources) throw new Unavailable('the shader sources are not available');
  if (!hasFragmentShader && (edit.log || edit.bias))
    throw new Unavailable('fixed function has no shader that could write depth');
  if (edit.log && context.api === 'WebGL 1') throw new Unavailable('in WebGL 1 a shader cannot be made to write depth');
  context.editFixedFunction?.(changes, { ...(hasFragmentShader ? {} : edit), z: hasVertexShader ? undefined : edit.z });
  if (hasVertexShader || hasFragmentShader) program.useCopy(changes, patchedVariant(edit));
}
