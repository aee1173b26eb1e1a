/** @import { CallSignature, Recording } from '../schema.js' */
/** @import { ClearCall, Context, DrawCall, Patch } from './adapter.js' */
/** @import { FrameCounts } from './schedule.js' */
import { BaseStream } from './base_stream.js';
import { realNow } from './clock_hold.js';
import { GL } from './constants.js';
import { DepthGauge } from './depth_gauge.js';
import { LivePatch } from './live_patch.js';
import { rasterizes } from './pipeline_state.js';
import { describeCall, signatureOf } from './draw_signature.js';
import { FrameRecording } from './recording.js';
import { presentReplacement, restoreAttachments } from './replacement_buffers.js';

const REFUSALS = [GL.INVALID_OPERATION, GL.INVALID_ENUM, GL.INVALID_VALUE];

/**
 * The OpenGL frames of one thread or one canvas. The adapter reports each call, and says where a frame ends.
 * @extends {BaseStream<Context, FrameRecording, LivePatch>}
 */
export class FrameStream extends BaseStream {
  gauge = SETTINGS.gaugeGrid && new DepthGauge();

  /**
   * @param {Patch} patch
   * @param {LivePatch | null} earlier
   * @returns {LivePatch}
   */
  newPatch(patch, earlier) {
    return new LivePatch(this, patch, earlier);
  }

  /** @param {boolean} picturesOnly */
  newRecording(picturesOnly) {
    return new FrameRecording(picturesOnly);
  }

  /** @param {Context} context */
  dropPatchObjects(context) {
    if (context.patchObjects.objects.size) context.isolated(() => context.patchObjects.deleteAll(context));
  }

  /**
   * Counts a draw.
   * @param {Context} context
   * @param {number} vertices
   * @param {() => boolean} isTested
   */
  countDraw(context, vertices, isTested) {
    const counts = this.begin(context);
    this.draws++;
    if (!counts.draws++) {
      this.drewAt = realNow();
      this.noteInitialState(context, counts);
    }
    if (this.isMonitored && isTested()) counts.testedVertices += vertices;
  }

  /**
   * Counts a clear.
   * @param {Context} context
   * @param {boolean} clearsDepth
   */
  countClear(context, clearsDepth) {
    const counts = this.begin(context);
    if (clearsDepth && !counts.clearsDepth) this.noteInitialState(context, counts);
    counts.clearsDepth ||= clearsDepth;
  }

  /**
   * @param {Context} context
   * @param {FrameCounts} counts
   */
  noteInitialState(context, counts) {
    if (!this.isMonitored) return;
    counts.initialState += context.isolated(() => {
      const switches = [GL.DEPTH_TEST, GL.BLEND, GL.CULL_FACE, GL.STENCIL_TEST, GL.POLYGON_OFFSET_FILL];
      // Only the depth mask and the scissor affect a clear.
      const forDraws = counts.draws
        ? [context.get(GL.DEPTH_FUNC), ...switches.map(capability => context.isOn(capability))]
        : [];
      return `${[context.get(GL.DEPTH_WRITEMASK), context.isOn(GL.SCISSOR_TEST), ...forDraws]};`;
    });
  }

  /**
   * Computes the call's signature, and applies the live patch's change for it.
   * @param {Context} context
   * @param {DrawCall | ClearCall} call
   */
  prepare(context, call) {
    const { recording } = this;
    const needsSignature =
      this.agent.isPatchable &&
      recording?.picturesOnly === false &&
      !(recording.skippedSizes.length && recording.skips(recording.boundTarget(context)));
    if (!needsSignature && this.patch.isIdle) return { signature: null, applied: null };
    const described = describeCall(context, call, this.id);
    /** @type {CallSignature | null} */
    const signature = needsSignature ? signatureOf(described) : null;
    return { signature, applied: this.patch.apply(context, described, call) };
  }

  /**
   * Called before a clear that has been counted. Returns the function to call after it, if there is one.
   * @param {Context} context
   * @param {ClearCall} call
   */
  beforeClear(context, call) {
    const applied = context.isolated(() => {
      if (!rasterizes(context)) return null;
      const { signature, applied } = this.prepare(context, call);
      this.recording?.clear(context, call, signature);
      return applied;
    });
    return applied && (() => context.isolated(applied.undo));
  }

  /**
   * Called before a draw that has been counted. Returns the function to call after it, if there is one.
   * @param {Context} context
   * @param {DrawCall} call
   */
  beforeDraw(context, call) {
    return context.isolated(() => {
      if (!rasterizes(context)) return null;
      const { signature, applied } = this.prepare(context, call);
      const { recording } = this;
      const pass = applied?.skips ? null : recording?.beforeDraw(context);
      if (!applied && (!pass || recording?.picturesOnly)) return null;
      /** @param {() => void} [drawNow] Makes the program's own draw, if that had to wait for the measurement. */
      return drawNow =>
        context.isolated(error => {
          try {
            const wasRefused = REFUSALS.includes(error) && /draw/i.test(call.name);
            if (pass && recording && recording === this.recording)
              recording.afterDraw(pass, call, signature, wasRefused);
          } finally {
            drawNow?.();
            applied?.undo();
          }
        });
    });
  }

  /**
   * Reads the buffers that have been drawn into, because the next call may present, change or detach them.
   * @param {Context} context
   */
  readBack(context) {
    if (!this.recording && !context.unpresented) return;
    context.isolated(() => {
      presentReplacement(context, this);
      this.recording?.readBack(context);
      this.recording?.forgetTargets();
    });
  }

  /**
   * Gives the finished frame to the depth gauge.
   * @param {Context} context
   */
  gaugeDepth(context) {
    if (this.agent.isStopping) this.gauge?.release(context);
    else this.gauge?.measure(context, this.recording);
  }

  /**
   * Called at the end of each frame. An adapter whose buffers are gone by then overrides this.
   * @param {Context} context
   */
  ending(context) {
    this.gaugeDepth(context);
  }

  /**
   * Ends the frame. With no context, nothing more can be read.
   * @param {Context | null} context
   * @param {Recording['ended_by']} endedBy
   * @param {boolean} counts Whether the frame gets a frame number.
   */
  end(context, endedBy, counts = true) {
    if (context) this.readBack(context);
    if (context && counts) this.ending(context);
    this.close(endedBy, counts, () => {
      if (!context || !(context.replacedAttachments || context.frameObjects.objects.size)) return;
      context.isolated(() => {
        restoreAttachments(context);
        context.frameObjects.deleteAll(context);
      });
    });
  }

  /** @param {Recording['ended_by']} endedBy */
  deliver(endedBy) {
    const send = this.delivery(endedBy);
    const frame = send && this.recording?.toFrame(this.number, this.patch.report());
    if (frame) send(frame);
  }

  status() {
    return { ...super.status(), gauge: this.gauge?.status() ?? null };
  }
}
