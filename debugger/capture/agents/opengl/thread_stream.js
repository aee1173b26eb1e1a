// Divides each thread's GL calls into frames.
//
// A swap always ends a frame. But a program that renders to a file, or into a toolkit's texture, may never swap. So
// until the first swap, a frame also ends when the program has read its picture and draws again, or when it repeats its
// first clear.

/** @import { Recording } from '../schema.js' */
/** @import { NativeContext } from './context.js' */
/** @import { HookGroup } from './session.js' */
import { realNow } from '../recorder/clock_hold.js';
import { Schedule } from '../recorder/schedule.js';
import { FrameStream } from '../recorder/stream.js';
import { watchEngines } from './callers.js';
import { waitWhilePaused } from './pausing.js';
import { agent, announceRecordings, hooks } from './session.js';

/**
 * A program with a window is expected to swap. It may repeat a clear this often in one frame, once for each shadow map.
 */
const REPEATS_IN_A_FRAME = 16;

/** @type {Map<number, ThreadStream>} */
const streams = new Map();
/**
 * All contexts, by their window-system handles.
 * @type {Map<string, NativeContext>}
 */
export const contexts = new Map();
/** Programs compile many display lists at a time, so draws stay hooked from the first glNewList until the next swap. */
export const lists = { open: 0, compiledLately: false };

export function streamOfThread() {
  const thread = Process.getCurrentThreadId();
  let stream = streams.get(thread);
  if (!stream) streams.set(thread, (stream = new ThreadStream()));
  return stream;
}

export const drawingThreads = () => [...streams].filter(([, stream]) => stream.draws).map(([thread]) => thread);

/** Attaches the hook groups that the threads need now, and detaches the others. */
export function chooseHooks() {
  const live = [...new Set([...contexts.values()].map(context => context.stream))];
  const isRecording = live.some(stream => !stream.isOnlyCounted);
  const awaitsContext = SETTINGS.attachedLate && !live.length;
  lists.compiledLately ||= lists.open > 0;
  const wasWatching = hooks.commands.isOn;
  // A paused program is about to be asked for another frame, and attaching the hooks anew would take longer than that.
  const keeps = (/** @type {HookGroup} */ group) => agent.instructions.pause && !agent.isStopping && group.isOn;
  hooks.commands.switch(
    lists.compiledLately ||
      awaitsContext ||
      keeps(hooks.commands) ||
      live.some(stream => stream.needsCalls || !stream.swaps),
  );
  if (!wasWatching) contexts.forEach(context => (context.debugGroups = []));
  hooks.loading.switch(agent.instructions.monitor && live.length > 0);
  hooks.attachments.switch(isRecording || keeps(hooks.attachments));
  hooks.listState.switch(lists.compiledLately);
  hooks.vertices.switch(isRecording && hooks.vertices.isOn);
  hooks.errors.switch(isRecording || keeps(hooks.errors) || [...contexts.values()].some(context => context.heldError));
  watchEngines(isRecording);
}

export class ThreadStream extends FrameStream {
  swaps = false;
  /**
   * A key that identifies the frame's first clear.
   * @type {string | null}
   */
  firstClear = null;
  repeats = 0;
  /**
   * The context in which the last frame was ended without a swap.
   * @type {NativeContext | null}
   */
  guessedFrameIn = null;
  wasPresented = false;

  constructor() {
    super(agent);
    this.whole = !SETTINGS.attachedLate;
  }

  get hasDrawn() {
    return Boolean(this.counts?.draws);
  }

  began() {
    if (!this.isOnlyCounted) chooseHooks();
  }

  /**
   * @param {NativeContext} context
   * @param {() => string} identify
   */
  noteClear(context, identify) {
    if (this.swaps) return;
    const clear = identify();
    if (this.hasDrawn && (this.presented || (clear === this.firstClear && this.endsAtRepeat(context))))
      this.endGuessedFrame(context);
    if (!this.hasDrawn) this.firstClear ??= clear;
  }

  /** @param {NativeContext} context */
  endsAtRepeat(context) {
    return Boolean(SETTINGS.firstFrame) || !context.hasWindow() || ++this.repeats >= REPEATS_IN_A_FRAME;
  }

  /** @param {NativeContext} context */
  noteDraw(context) {
    if (this.presented && this.hasDrawn && this.firstClear === null) this.endGuessedFrame(context);
    this.presented = false;
  }

  /**
   * Notes that the program reads its picture back, or shows it without a swap.
   * @param {NativeContext} context
   * @param {boolean} readsColor
   */
  notePresented(context, readsColor) {
    if (this.swaps || !this.hasDrawn) return;
    this.presented = true;
    this.readBack(context);
    if (readsColor && this.recording) context.isolated(() => this.recording?.readByProgram(context));
  }

  /** @param {NativeContext} context */
  endGuessedFrame(context) {
    [this.guessedFrameIn, this.wasPresented] = [context, this.presented];
    this.end(context, 'next frame');
  }

  /** @param {NativeContext} context */
  swap(context) {
    // The frames that were guessed in this context were only passes, so numbering starts again. Those of another
    // context were real: a toolkit had its view painted there, and now presents it.
    if (!this.swaps && this.guessedFrameIn === context) {
      this.whole &&= this.wasPresented;
      this.number = 0;
      this.answered = 0;
      this.schedule = new Schedule();
    }
    this.swaps = this.presented = true;
    lists.compiledLately = false;
    this.end(context, 'present');
  }

  /** Called after a swap. */
  waitWhilePaused() {
    // Hooks that were attached meanwhile have missed nothing.
    if (waitWhilePaused()) this.whole = true;
  }

  /** @param {Recording['ended_by']} endedBy */
  mayEndUnpresented(endedBy) {
    return endedBy !== 'nothing' && !this.swaps;
  }

  /**
   * @param {NativeContext | null} context
   * @param {Recording['ended_by']} endedBy
   */
  end(context, endedBy) {
    const wasRecorded = this.recording !== null;
    super.end(context, endedBy);
    this.firstClear = null;
    const endedAt = realNow();
    announceRecordings(true);
    chooseHooks();
    if (wasRecorded) agent.noteStall(endedAt);
  }
}
