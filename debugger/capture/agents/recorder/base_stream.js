// What a stream of frames does in any graphics API: it decides which frames are recorded and patched, and reports them.

/** @import { Frame, Recording, Stream } from '../schema.js' */
/** @import { Patch } from './adapter.js' */
/** @import { Agent } from './agent.js' */
/** @import { BasePatch } from './base_patch.js' */
/** @import { BaseRecording } from './base_recording.js' */
import { NO_PATCH } from './agent.js';
import { CONTENTS } from './base_recording.js';
import { realNow } from './clock_hold.js';
import { FrameCounts, Schedule } from './schedule.js';

/** Milliseconds. A program that has been idle this long draws on demand, and may not draw a second frame. */
const IDLE_MILLISECONDS = 500;
/** A request for a 3D scene skips up to this many frames without one. A toolkit may paint its widgets in between. */
const FLAT_FRAMES = 3;
/** Of the frames that only clear, this many are sent, and then one each time that their number has doubled. */
const FIRST_BLANK_FRAMES = 4;

/**
 * A subclass defines `newPatch`, `newRecording`, `dropPatchObjects` and `deliver`.
 * @template {object} C The context or the device that draws.
 * @template {BaseRecording} R
 * @template {BasePatch<any, any>} P
 */
export class BaseStream {
  number = 0;
  calls = 0;
  draws = 0;
  schedule = new Schedule();
  /**
   * The counts of the current frame. Null between frames.
   * @type {FrameCounts | null}
   */
  counts = null;
  /** @type {R | null} */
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
  measuredPrograms = new WeakSet();

  /** @param {Agent} agent */
  constructor(agent) {
    this.agent = agent;
    this.id = agent.streams.push(this) - 1;
    /** @type {P} */
    this.patch = this.newPatch(agent.patch, null);
  }

  /**
   * @param {Patch} _patch
   * @param {P | null} _earlier The previous frame's state.
   * @returns {P}
   */
  newPatch(_patch, _earlier) {
    throw new TypeError('a stream must define newPatch');
  }

  /**
   * @param {boolean} _picturesOnly
   * @returns {R}
   */
  newRecording(_picturesOnly) {
    throw new TypeError('a stream must define newRecording');
  }

  /**
   * Frees what the last patch has made.
   * @param {C} _context
   */
  dropPatchObjects(_context) {}

  /**
   * Sends the frame's recording, through `delivery`.
   * @param {Recording['ended_by']} _endedBy
   */
  deliver(_endedBy) {}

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
   * @param {C} context
   */
  begin(context) {
    this.calls++;
    if (this.counts) return this.counts;
    const { instructions, loading, patch } = this.agent;
    const sinceLastFrame = this.schedule.begin(realNow(), context);
    const wasIdle = Math.min(sinceLastFrame, realNow() - this.agent.pausedAt) > IDLE_MILLISECONDS;
    if (this.patch.patch.id !== patch.id) this.dropPatchObjects(context);
    this.patch = this.newPatch(patch, this.whole ? this.patch : null);
    // A patch takes full effect from its second frame on. The first may start with buffers that an unpatched frame
    // left.
    const isAnswer =
      this.isRequested && (!instructions.wantsPatchedFrame || (this.whole && (this.patch.age > 0 || wasIdle)));
    const isSpeculative = instructions.monitor
      ? this.isMonitored && this.schedule.wantsRecording(this.number, loading)
      : instructions.keepFirst && !this.number;
    this.request = isAnswer ? instructions.request : 0;
    this.recording = isAnswer || isSpeculative ? this.newRecording(isAnswer && instructions.picturesOnly) : null;
    if (this.recording?.picturesOnly) this.recording.windowOnly = instructions.windowOnly;
    if (this.recording && isAnswer) this.recording.skippedSizes = instructions.skippedSizes;
    if (this.recording && patch.sparesRecordings) this.patch = this.newPatch(NO_PATCH, null);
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
   * Ends the frame. With no context, nothing more can be read.
   * @param {C | null} _context
   * @param {Recording['ended_by']} endedBy
   */
  end(_context, endedBy) {
    this.close(endedBy, true);
  }

  /**
   * Delivers the frame, and gets ready for the next.
   * @param {Recording['ended_by']} endedBy
   * @param {boolean} counts Whether the frame gets a frame number.
   * @param {() => void} [cleanUp] Its time belongs to the frame.
   */
  close(endedBy, counts, cleanUp) {
    const { recording, agent, schedule } = this;
    const wasSkipped = agent.instructions.monitor && schedule.isSkipping && counts;
    const frame = wasSkipped ? schedule.previous : (this.counts ?? new FrameCounts());
    if (!this.counts) this.draws += frame.draws;
    this.deliver(endedBy);
    if (recording && this.counts?.draws) agent.noteStall(this.drewAt);
    if (recording && !recording.picturesOnly && frame.draws) {
      schedule.recorded = {
        number: this.number,
        testedVertices: frame.testedVertices,
        hasScene: CONTENTS[recording.content] === 'scene',
        loadsDepth: recording.loadsDepth,
      };
    }
    cleanUp?.();
    if (frame.draws) schedule.end(this.number, frame, agent.loading, realNow());
    agent.loading.frameEnded();
    this.number += Number(counts);
    Object.assign(this, { counts: null, recording: null, whole: true, presented: false });
  }

  /** Sends the unfinished frame to the host, as far as it has been drawn. */
  flush() {
    this.deliver('nothing');
  }

  /**
   * Returns the function that sends the current frame's recording, now or once its buffers have been read. Null if there
   * is nothing to send.
   * @param {Recording['ended_by']} endedBy
   */
  delivery(endedBy) {
    const { recording, agent, whole, presented, request, number, drewAt } = this;
    // An engine that has culled every object only clears.
    const blank = !this.draws && Boolean(this.counts?.clearsDepth) && endedBy !== 'nothing';
    const isDue = blank && (++this.blankFrames <= FIRST_BLANK_FRAMES || Number.isInteger(Math.log2(this.blankFrames)));
    if (!recording || !(this.counts?.draws || isDue)) return null;
    const { wantsScene, wantsPatchedFrame } = agent.instructions;
    const isEarly = !wantsPatchedFrame && recording.picturesOnly && this.patch.needsAnotherFrame;
    const mayAnswer = request !== 0 && whole && endedBy !== 'nothing';
    const [isWhole, { streak }] = [whole && (presented || this.mayEndUnpresented(endedBy)), this.schedule];
    return (/** @type {Frame} */ frame, isFaulty = false) => {
      const content = CONTENTS[recording.content];
      const isSkipped = wantsScene && content !== 'scene' && this.flatFrames < FLAT_FRAMES;
      const answers = mayAnswer && !isSkipped && !blank && !isEarly && !isFaulty;
      if (mayAnswer) this.flatFrames = answers ? 0 : this.flatFrames + 1;
      if (answers) this.answered = request;
      const summary = {
        id: ++agent.recordings,
        stream: this.id,
        number,
        content,
        primitives: recording.mostPrimitives,
        whole: isWhole,
        presented,
        ended_by: endedBy,
        loads_depth: recording.loadsDepth,
        streak,
        request: answers ? request : 0,
        blank,
        pictures_only: recording.picturesOnly,
        drew_at_ms: drewAt,
        short_side: Math.max(0, ...frame.passes.map(pass => Math.min(...pass.target.size))),
      };
      agent.deliver(summary, frame);
    };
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
    };
  }
}
