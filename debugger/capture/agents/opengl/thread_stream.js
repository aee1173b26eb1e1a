// Cuts each thread's work into frames.
//
// A swap ends a frame for certain. But a program may never swap: one that renders to a file, or into a toolkit's
// texture. Until a swap has come, a frame also ends where the program has read its picture and goes on, or where it
// repeats its first clear.

/** @import { Recording } from '../schema.js' */
/** @import { NativeContext } from './context.js' */
import { Schedule } from '../recorder/schedule.js';
import { FrameStream } from '../recorder/stream.js';
import { watchEngines } from './callers.js';
import { agent, announceRecordings, hooks } from './session.js';

/** A program with a window is expected to swap. It may repeat a clear so often in one frame, as for each light's shadow. */
const REPEATS_IN_A_FRAME = 16;

/** @type {Map<number, ThreadStream>} */
const streams = new Map();
/**
 * By their handles.
 * @type {Map<string, NativeContext>}
 */
export const contexts = new Map();
/** Draws are watched from when a display list is opened until the next swap, since lists come in crowds. */
export const lists = { open: 0, compiledLately: false };

export function streamOfThread() {
  const thread = Process.getCurrentThreadId();
  let stream = streams.get(thread);
  if (!stream) streams.set(thread, (stream = new ThreadStream()));
  return stream;
}

/** Puts in place the hooks that the threads need now, and no others. */
export function chooseHooks() {
  const live = [...new Set([...contexts.values()].map(context => context.stream))];
  const isRecording = live.some(it => !it.isOnlyCounted);
  const awaitsContext = SETTINGS.joined && !live.length;
  lists.compiledLately ||= lists.open > 0;
  const wasWatching = hooks.commands.isOn;
  hooks.commands.switch(lists.compiledLately || awaitsContext || live.some(it => it.needsCalls || !it.swaps));
  if (!wasWatching) contexts.forEach(context => (context.debugGroups = []));
  hooks.loading.switch(agent.orders.survey && live.length > 0);
  hooks.attachments.switch(isRecording);
  hooks.listState.switch(lists.compiledLately);
  hooks.vertices.switch(isRecording && hooks.vertices.isOn);
  hooks.errors.switch(isRecording || [...contexts.values()].some(context => context.heldError));
  watchEngines(isRecording);
}

export class ThreadStream extends FrameStream {
  swaps = false;
  /**
   * What tells the frame's first clear from the others.
   * @type {string | null}
   */
  firstClear = null;
  repeats = 0;
  /**
   * The context in which the last frame was ended without a swap.
   * @type {NativeContext | null}
   */
  cutIn = null;
  wasPresented = false;

  constructor() {
    super(agent);
    this.whole = !SETTINGS.joined;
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
      this.cut(context);
    if (!this.hasDrawn) this.firstClear ??= clear;
  }

  /** @param {NativeContext} context */
  endsAtRepeat(context) {
    return Boolean(SETTINGS.firstFrame) || !context.hasWindow() || ++this.repeats >= REPEATS_IN_A_FRAME;
  }

  /** @param {NativeContext} context */
  noteDraw(context) {
    if (this.presented && this.hasDrawn && this.firstClear === null) this.cut(context);
    this.presented = false;
  }

  /**
   * The program reads a picture, or puts one on a screen with no swap.
   * @param {NativeContext} context
   * @param {boolean} readsColor
   */
  noteShown(context, readsColor) {
    if (this.swaps || !this.hasDrawn) return;
    this.presented = true;
    this.readBack(context);
    if (readsColor && this.recording) context.aside(() => this.recording?.readByProgram(context));
  }

  /** @param {NativeContext} context */
  cut(context) {
    [this.cutIn, this.wasPresented] = [context, this.presented];
    this.end(context, 'next frame');
  }

  /** @param {NativeContext} context */
  swap(context) {
    // Another context's frames were real: a toolkit has had its view painted, and now shows it.
    if (!this.swaps && this.cutIn === context) {
      this.whole &&= this.wasPresented;
      this.number = 0;
      this.answered = 0;
      this.schedule = new Schedule();
    }
    this.swaps = this.presented = true;
    lists.compiledLately = false;
    this.end(context, 'present');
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
    super.end(context, endedBy);
    this.firstClear = null;
    announceRecordings(true);
    chooseHooks();
  }
}
