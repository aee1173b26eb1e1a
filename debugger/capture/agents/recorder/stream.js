/** @import { CallSignature, Recording, Stream } from '../schema.js' */
/** @import { ClearCall, Context, DrawCall } from './adapter.js' */
/** @import { Agent } from './agent.js' */
import { GL } from './constants.js';
import { LivePatch } from './live_patch.js';
import { rasterizes } from './pipeline_state.js';
import { describeCall, signatureOf } from './recognition.js';
import { CONTENTS, FrameRecording } from './recording.js';
import { presentReplacement, restoreAttachments } from './replacement_buffers.js';
import { FrameCounts, Schedule } from './schedule.js';

/** Milliseconds. A program that has rested this long draws on demand, and may not draw a second frame. */
const AT_REST = 500;
/** A request for a 3D scene passes over so many frames without one. A toolkit may paint its widgets in between. */
const FLAT_FRAMES = 3;
const REFUSALS = [GL.INVALID_OPERATION, GL.INVALID_ENUM, GL.INVALID_VALUE];

/** The frames of one thread or one canvas. The adapter reports each call, and says where a frame ends. */
export class FrameStream {
  number = 0;
  calls = 0;
  draws = 0;
  schedule = new Schedule();
  /**
   * Of the frame that has begun.
   * @type {FrameCounts | null}
   */
  counts = null;
  /** @type {FrameRecording | null} */
  recording = null;
  /** Whether the agent has seen this frame from its start. */
  whole = true;
  /** Whether the frame so far has been shown or read. */
  presented = false;
  /** The request that the recording answers, and the latest one that has been answered. */
  request = 0;
  answered = 0;
  flatFrames = 0;

  /** @param {Agent} agent */
  constructor(agent) {
    this.agent = agent;
    this.id = agent.streams.push(this) - 1;
    this.patch = new LivePatch(this, agent.patch, null);
  }

  /** Whether the host has asked for a recording that is due. */
  get isRequested() {
    const { request, streams } = this.agent.orders;
    const isDue = this.number >= (SETTINGS.firstFrame ?? 0) && (streams?.includes(this.id) ?? true);
    return request !== 0 && request !== this.answered && isDue;
  }

  get isSurveyed() {
    return this.agent.orders.survey && !this.schedule.isSkipping;
  }

  /** Whether the adapter must report draws and clears. */
  get needsCalls() {
    const { orders, patch } = this.agent;
    const keepsFirst = orders.keepFirst && this.number === 0;
    return (
      this.isSurveyed ||
      keepsFirst ||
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
    const { orders, loading, patch } = this.agent;
    const rested = this.schedule.begin(Date.now()) > AT_REST;
    if (this.patch.patch.id !== patch.id && context.patchObjects.objects.size) {
      context.aside(() => context.patchObjects.deleteAll(context));
    }
    this.patch = new LivePatch(this, patch, this.whole ? this.patch : null);
    // A patch acts fully from its second frame on: the first may start with what an unpatched frame left.
    const isAnswer = this.isRequested && (!orders.trial || (this.whole && (this.patch.age > 0 || rested)));
    const isUnasked = orders.survey
      ? this.isSurveyed && this.schedule.wantsRecording(this.number, loading)
      : orders.keepFirst && !this.number;
    this.request = isAnswer ? orders.request : 0;
    this.recording = isAnswer || isUnasked ? new FrameRecording(isAnswer && orders.picturesOnly) : null;
    this.counts = new FrameCounts();
    this.began();
    return this.counts;
  }

  /** For the adapter: a frame has begun, and whether it is recorded and patched is settled. */
  began() {}

  /** Whether the frame is only counted, so that a call costs next to nothing. */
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
    if (!counts.draws++) this.noteInitialState(context, counts);
    if (this.isSurveyed && isTested()) counts.testedVertices += vertices;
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
    if (!this.isSurveyed) return;
    counts.initialState += context.aside(() => {
      const switches = [GL.DEPTH_TEST, GL.BLEND, GL.CULL_FACE, GL.STENCIL_TEST, GL.POLYGON_OFFSET_FILL];
      // Only the mask and the scissor bear on a clear.
      const forDraws = counts.draws ? [context.get(GL.DEPTH_FUNC), ...switches.map(it => context.isOn(it))] : [];
      return `${[context.get(GL.DEPTH_WRITEMASK), context.isOn(GL.SCISSOR_TEST), ...forDraws]};`;
    });
  }

  /**
   * Finds the call's signature, and puts the live patch's change in.
   * @param {Context} context
   * @param {DrawCall | ClearCall} call
   */
  prepare(context, call) {
    const isSigned = SETTINGS.patchable && this.recording !== null && !this.recording.picturesOnly;
    if (!isSigned && this.patch.isIdle) return { signature: null, applied: null };
    const described = describeCall(context, call, this.id);
    /** @type {CallSignature | null} */
    const signature = isSigned ? signatureOf(described) : null;
    return { signature, applied: this.patch.apply(context, described, call) };
  }

  /**
   * Called before a clear that has been counted. Returns what is due after it.
   * @param {Context} context
   * @param {ClearCall} call
   */
  beforeClear(context, call) {
    const applied = context.aside(() => {
      if (!rasterizes(context)) return null;
      const { signature, applied } = this.prepare(context, call);
      this.recording?.clear(context, call, signature);
      return applied;
    });
    return applied && (() => context.aside(applied.undo));
  }

  /**
   * Called before a draw that has been counted. Returns what is due after it.
   * @param {Context} context
   * @param {DrawCall} call
   */
  beforeDraw(context, call) {
    return context.aside(() => {
      if (!rasterizes(context)) return null;
      const { signature, applied } = this.prepare(context, call);
      const { recording } = this;
      const pass = applied?.skips ? null : recording?.beforeDraw(context);
      if (!pass && !applied) return null;
      /** @param {() => void} [drawNow] Makes the program's own draw, if that had to wait for the measurement. */
      return drawNow =>
        context.aside(error => {
          try {
            const wasRefused = REFUSALS.includes(error) && /draw/i.test(call.name);
            if (pass && recording && recording === this.recording && !wasRefused)
              recording.afterDraw(pass, call, signature);
          } finally {
            drawNow?.();
            applied?.undo();
          }
        });
    });
  }

  /**
   * The next call may show, change or hide the buffers that have been drawn into.
   * @param {Context} context
   */
  readBack(context) {
    if (!this.recording && !context.unpresented) return;
    context.aside(() => {
      presentReplacement(context, this);
      this.recording?.readBack(context);
      this.recording?.forgetTargets();
    });
  }

  /**
   * Ends the frame. With no context, nothing more can be read.
   * @param {Context | null} context
   * @param {Recording['ended_by']} endedBy
   * @param {boolean} counts Whether it takes a frame number.
   */
  end(context, endedBy, counts = true) {
    if (context) this.readBack(context);
    const { recording, agent, schedule } = this;
    const wasSkipped = agent.orders.survey && schedule.isSkipping && counts;
    const frame = wasSkipped ? schedule.previous : (this.counts ?? new FrameCounts());
    if (!this.counts) this.draws += frame.draws;
    this.deliver(endedBy);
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
      context.aside(() => {
        restoreAttachments(context);
        context.frameObjects.deleteAll(context);
      });
    }
    if (frame.draws) this.schedule.end(this.number, frame, agent.loading, Date.now());
    agent.loading.frameEnded();
    this.number += Number(counts);
    Object.assign(this, { counts: null, recording: null, whole: true, presented: false });
  }

  /** Hands over the frame that has not ended, as far as it has come. */
  flush() {
    this.deliver('nothing');
  }

  /** @param {Recording['ended_by']} endedBy */
  deliver(endedBy) {
    const { recording, agent, whole, presented } = this;
    const frame = this.counts?.draws ? recording?.toFrame(this.number, this.patch.report()) : null;
    if (!recording || !frame) return;
    const content = CONTENTS[recording.content];
    const isPassedOver = agent.orders.wantsScene && content !== 'scene' && this.flatFrames < FLAT_FRAMES;
    const answers = this.request !== 0 && whole && endedBy !== 'nothing' && !isPassedOver;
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
    };
    agent.deliver(summary, frame);
  }

  /**
   * Whether a frame that ended so is whole, although it was neither shown nor read.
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
      last_depth_clear: schedule.lastDepthClear,
    };
  }
}
