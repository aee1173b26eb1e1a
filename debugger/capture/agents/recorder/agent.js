// The agent's overall state, and the messages that it exchanges with the host.

/** @import { Frame, Recording, Status } from '../schema.js' */
/** @import { Instructions, Patch } from './adapter.js' */
/** @import { ClockHold } from './clock_hold.js' */
/** @import { BaseStream } from './base_stream.js' */
import { realNow } from './clock_hold.js';
import { TooLarge } from './errors.js';
import { LoadingSigns } from './loading.js';

/** @type {Patch} */
export const NO_PATCH = { id: 0, kinds: {}, rules: [] };
/** Milliseconds. A paused program still draws this often, so that its window answers, even if the host has gone. */
export const LONGEST_PAUSE = 2000;
const MAX_TEXT_LENGTH = 2048;
const LONE_SURROGATE = /[\ud800-\udfff]/gu;

export class Agent {
  id = Math.floor(Math.random() * 2 ** 48);
  instructions = SETTINGS.instructions;
  /** The live patch for frames that have not begun yet. */
  patch = SETTINGS.instructions.patch ?? NO_PATCH;
  loading = new LoadingSigns();
  /** @type {BaseStream<any, any, any>[]} */
  streams = [];
  /**
   * The adapter sets this.
   * @type {ClockHold | null}
   */
  clock = null;
  contexts = 0;
  recordings = 0;
  /** The milliseconds for which recordings have held the program up. */
  stalled = 0;
  /** When the program was last held between two frames. That wait does not show that it draws on demand. */
  pausedAt = 0;
  savePresses = 0;
  /** @type {Set<Status['unreached'][0]>} */
  unreached = new Set();
  tooLarge = false;
  /** @type {string | null} */
  fault = null;
  /** The agent has stopped recording and patching. */
  isStopping = false;
  stopped = false;

  /** @param {(summary: Recording, frame: Frame) => void} deliver Receives each recorded frame. */
  constructor(deliver) {
    this.deliver = deliver;
  }

  /** Whether the next frame should wait, because the host is at work and has not asked for one. */
  get isPaused() {
    return this.instructions.pause && !this.isStopping && !this.streams.some(stream => stream.isRequested);
  }

  /** Whether recordings have each call's signature, so that a live patch can identify the call. */
  get isPatchable() {
    return SETTINGS.patchable || this.instructions.signatures;
  }

  /** @param {Instructions} instructions */
  setInstructions(instructions) {
    if (this.isStopping) return;
    const flushes = instructions.flush !== this.instructions.flush;
    this.instructions = instructions;
    this.patch = instructions.patch ?? this.patch;
    this.clock?.instruct(instructions.holdClock);
    if (flushes) this.streams.forEach(stream => stream.flush());
  }

  /**
   * Notes that the program has been held up from that time until now.
   * @param {number} since
   */
  noteStall(since) {
    this.stalled += Math.max(realNow() - since, 0);
  }

  /**
   * Notes an error in the agent. It ends the capture, but not the program.
   * @param {unknown} error
   */
  fail(error) {
    if (error instanceof TooLarge) this.tooLarge = true;
    else this.fault ??= `${error}\n${(error instanceof Error && error.stack) || ''}`;
    this.stop();
  }

  stop() {
    this.isStopping = true;
    this.instructions = { ...this.instructions, monitor: false, keepFirst: false, request: 0 };
    this.patch = NO_PATCH;
    this.clock?.instruct(false);
    this.streams.forEach(stream => (stream.recording = null));
  }

  /**
   * Returns the status as JSON.
   * @param {Recording[]} recordings
   */
  status(recordings) {
    /** @type {Status} */
    const status = {
      version: 1,
      agent: this.id,
      contexts: this.contexts,
      loads: this.loading.loads,
      uploads: this.loading.uploads,
      streams: this.streams.map(stream => stream.status()),
      recordings,
      unreached: [...this.unreached],
      too_large: this.tooLarge,
      fault: this.fault && wellFormed(this.fault),
      stopped: this.stopped,
      stalled_ms: this.stalled,
      save_presses: this.savePresses,
    };
    return JSON.stringify(status);
  }
}

/** @param {string} text */
const wellFormed = text => text.slice(0, MAX_TEXT_LENGTH).replace(LONE_SURROGATE, '\ufffd');

/**
 * Returns a frame as JSON, and the byte arrays that make up its payload.
 * @param {Frame} frame
 */
export function packFrame(frame) {
  /** @type {Uint8Array[]} */
  const chunks = [];
  let size = 0;
  const text = JSON.stringify(frame, (_, value) => {
    if (typeof value === 'number') return value;
    if (typeof value === 'string') return wellFormed(value);
    if (!ArrayBuffer.isView(value)) return value;
    chunks.push(new Uint8Array(value.buffer, value.byteOffset, value.byteLength));
    size += value.byteLength;
    return [size - value.byteLength, value.byteLength];
  });
  return { text, chunks, size };
}
