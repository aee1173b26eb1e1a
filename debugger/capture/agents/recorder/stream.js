/** @import { CallSignature, Recording, Stream } from '../schema.js' */
/** @import { ClearCall, Context, DrawCall } from './adapter.js' */
/** @import { Agent } from './agent.js' */
import { NO_PATCH } from './agent.js';
import { realNow } from './clock_hold.js';
import { GL } from './constants.js';
import { DepthGauge } from './depth_gauge.js';
import { LivePatch } from './live_patch.js';
import { rasterizes } from './pipeline_state.js';
import { describeCall, signatureOf } from './draw_signature.js';
import { CONTENTS, FrameRecording } from './recording.js';
import { presentReplacement, restoreAttachments } from './replacement_buffers.js';
import { FrameCounts, Schedule } from './schedule.js';

/** Milliseconds. A program that has been idle this long draws on demand, and may not draw a second frame. */
const IDLE_MILLISECONDS = 500;
/** A request for a 3D scene skips up to this many frames without one. A toolkit may paint its widgets in between. */
const FLAT_FRAMES = 3;
/** Of the frames that only clear, this many are sent, and then one each time that their number has doubled. */
const FIRST_BLANK_FRAMES = 4;
const REFUSALS = [GL.INVALID_OPERATION, GL.INVALID_ENUM, GL.INVALID_VALUE];

/** The frames of one thread or one canvas. The adapter reports each call, and says where a frame ends. */
export class FrameStream {
  number = 0;
  calls = 0;
  draws = 0;
  schedule = new Schedule();
  /**
   * The counts of the current frame. Null between frames.
   * @type {FrameCounts | null}
   */
  counts = null;
  /** @type {FrameRecording | null} */
  recording = null;
  /** Whether the agent has seen this frame from its start. */
  whole = true;
  /** Whether the frame so far has been shown or read. */
  presented = false;
  /** The number of the request that the current recording answers, and of the last request that was answered. */
  request = 0;
  answered = 0;
  flatFrames = 0;
  blankFrames = 0;
  /** The real time of the frame's first draw. */
  drewAt = 0;
  gauge = SETTINGS.gaugeGrid && new DepthGauge();
  measuredPrograms = new WeakSet();

  /** @param {Agent} agent */
  constructor(agent) {
    this.agent = agent;
    this.id = agent.streams.push(this) - 1;
    this.patch = new LivePatch(this, agent.patch, null);
  }

  /** Whether the host has asked for a recording that is due. */
  get isRequested() {
    const { request, streams } = this.agent.instructions;
    const isDue = this.number >= (SETTINGS.firstFrame ?? 0) && (streams?.includes(this.id) ?? true);
    return request !== 0 && request !== this.answered && isDue;
  }

  get isMonitored() {
    return this.agent.instructions.monitor && !this.schedule.isSkipping;
  }

  /** Whether the adapter must report draws and clears. */
  get needsCalls() {
    const { clock, instructions, patch } = this.agent;
    const keepsFirst = instructions.keepFirst && this.number === 0;
    return (
      this.isMonitored ||
      keepsFirst ||
      Boolean(clock?.isHeld) ||
      this.isRequested ||
      this.recording !== null ||
      patch.id !== 0 ||
      !this.patch.isIdle
    );
  }

  /**
   * Begins a frame, unless one has begun.
   * @param {Context} context
   */
  begin(context) {
    this.calls++;
    if (this.counts) return this.counts;
    const { instructions, loading, patch } = this.agent;
    const sinceLastFrame = this.schedule.begin(realNow(), context);
    const wasIdle = Math.min(sinceLastFrame, realNow() - this.agent.pausedAt) > IDLE_MILLISECONDS;
    if (this.patch.patch.id !== patch.id && context.patchObjects.objects.size) {
      context.isolated(() => context.patchObjects.deleteAll(context));
    }
    this.patch = new LivePatch(this, patch, this.whole ? this.patch : null);
    // A patch takes full effect from its second frame on. The first may start with buffers that an unpatched frame
    // left.
    const isAnswer =
      this.isRequested && (!instructions.wantsPatchedFrame || (this.whole && (this.patch.age > 0 || wasIdle)));
    const isSpeculative = instructions.monitor
      ? this.isMonitored && this.schedule.wantsRecording(this.number, loading)
      : instructions.keepFirst && !this.number;
    this.request = isAnswer ? instructions.request : 0;
    this.recording = isAnswer || isSpeculative ? new FrameRecording(isAnswer && instructions.picturesOnly) : null;
    if (this.recording?.picturesOnly) this.recording.windowOnly = instructions.windowOnly;
    if (this.recording && isAnswer) this.recording.skippedSizes = instructions.skippedSizes;
    if (this.recording && patch.sparesRecordings) this.patch = new LivePatch(this, NO_PATCH, null);
    if (this.recording) {
      // A formula speaks only for the programs that were measured since the host last had none.
      if (!instructions.logDepth) this.measuredPrograms = new WeakSet();
      this.recording.knownShaders = { logDepth: instructions.logDepth, programs: this.measuredPrograms };
    }
    this.counts = new FrameCounts();
    this.began();
    return this.counts;
  }

  /**
   * Called when a frame has begun, once it is known whether it is recorded and patched. An adapter may override this.
   */
  began() {}

  /** Whether the frame is neither recorded nor patched, so that a call costs almost nothing. */
  get isOnlyCounted() {
    return this.recording === null && this.patch.isIdle;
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
      this.agent.isPatchable && recording?.picturesOnly === false && !recording.skips(recording.boundTarget(context));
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
      if (!pass && !applied) return null;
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
    const { recording, agent, schedule } = this;
    const wasSkipped = agent.instructions.monitor && schedule.isSkipping && counts;
    const frame = wasSkipped ? schedule.previous : (this.counts ?? new FrameCounts());
    if (!this.counts) this.draws += frame.draws;
    this.deliver(endedBy);
    if (recording && this.counts?.draws) agent.noteStall(this.drewAt);
    if (recording && frame.draws) {
      const hasScene = CONTENTS[recording.content] === 'scene';
      this.schedule.recorded = {
        number: this.number,
        testedVertices: frame.testedVertices,
        hasScene,
        loadsDepth: recording.loadsDepth,
      };
    }
    if (context && (context.replacedAttachments || context.frameObjects.objects.size)) {
      context.isolated(() => {
        restoreAttachments(context);
        context.frameObjects.deleteAll(context);
      });
    }
    if (frame.draws) this.schedule.end(this.number, frame, agent.loading, realNow());
    agent.loading.frameEnded();
    this.number += Number(counts);
    Object.assign(this, { counts: null, recording: null, whole: true, presented: false });
  }

  /** Sends the unfinished frame to the host, as far as it has been drawn. */
  flush() {
    this.deliver('nothing');
  }

  /** @param {Recording['ended_by']} endedBy */
  deliver(endedBy) {
    const { recording, agent, whole, presented } = this;
    // An engine that has culled every object only clears.
    const blank = !this.draws && Boolean(this.counts?.clearsDepth) && endedBy !== 'nothing';
    const isDue = blank && (++this.blankFrames <= FIRST_BLANK_FRAMES || Number.isInteger(Math.log2(this.blankFrames)));
    const frame = this.counts?.draws || isDue ? recording?.toFrame(this.number, this.patch.report()) : null;
    if (!recording || !frame) return;
    const content = CONTENTS[recording.content];
    const isSkipped = agent.instructions.wantsScene && content !== 'scene' && this.flatFrames < FLAT_FRAMES;
    const isEarly = !agent.instructions.wantsPatchedFrame && recording.picturesOnly && this.patch.needsAnotherFrame;
    const answers = this.request !== 0 && whole && endedBy !== 'nothing' && !isSkipped && !blank && !isEarly;
    if (this.request && whole && endedBy !== 'nothing') this.flatFrames = answers ? 0 : this.flatFrames + 1;
    if (answers) this.answered = this.request;
    const summary = {
      id: ++agent.recordings,
      stream: this.id,
      number: this.number,
      content,
      primitives: recording.mostPrimitives,
      whole: whole && (presented || this.mayEndUnpresented(endedBy)),
      presented,
      ended_by: endedBy,
      loads_depth: recording.loadsDepth,
      streak: this.schedule.streak,
      request: answers ? this.request : 0,
      blank,
      drew_at_ms: this.drewAt,
      short_side: Math.max(0, ...frame.passes.map(pass => Math.min(...pass.target.size))),
    };
    agent.deliver(summary, frame);
  }

  /**
   * Whether a frame that ended in this way counts as whole, although it was neither presented nor read back.
   * @param {Recording['ended_by']} endedBy
   * @returns {boolean}
   */
  mayEndUnpresented(endedBy) {
    return endedBy !== 'nothing';
  }

  /** @returns {Stream} */
  status() {
    const { id, number, calls, draws, schedule } = this;
    return {
      id,
      frames: number,
      calls,
      draws,
      open: Boolean(this.counts?.draws),
      last_load: schedule.lastLoad,
      last_change: schedule.lastChange,
      last_difference: schedule.lastDifference,
      gauge: this.gauge?.status() ?? null,
    };
  }
}
