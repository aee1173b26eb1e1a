// What an agent knows as a whole, and what passes between it and the host.

/** @import { Frame, Recording, Status } from '../schema.js' */
/** @import { Orders, Patch } from './adapter.js' */
/** @import { FrameStream } from './stream.js' */
import { TooLarge } from './errors.js';
import { LoadingSigns } from './loading.js';

/** @type {Patch} */
export const NO_PATCH = { id: 0, kinds: {}, rules: [] };
const LONGEST_TEXT = 2048;
const LONE_SURROGATE = /[\ud800-\udfff]/gu;

export class Agent {
  id = Math.floor(Math.random() * 2 ** 48);
  orders = SETTINGS.orders;
  /** For the frames to come. */
  patch = SETTINGS.orders.patch ?? NO_PATCH;
  loading = new LoadingSigns();
  /** @type {FrameStream[]} */
  streams = [];
  contexts = 0;
  recordings = 0;
  /** @type {Set<Status['unreached'][0]>} */
  unreached = new Set();
  tooLarge = false;
  /** @type {string | null} */
  fault = null;
  /** It records and patches no more. */
  isLeaving = false;
  stopped = false;

  /** @param {(summary: Recording, frame: Frame) => void} deliver Takes each frame that has been recorded. */
  constructor(deliver) {
    this.deliver = deliver;
  }

  /** @param {Orders} orders */
  obey(orders) {
    if (this.isLeaving) return;
    const flushes = orders.flush !== this.orders.flush;
    this.orders = orders;
    this.patch = orders.patch ?? this.patch;
    if (flushes) this.streams.forEach(stream => stream.flush());
  }

  /**
   * A failure of ours ends the capture, and not the program.
   * @param {unknown} error
   */
  fail(error) {
    if (error instanceof TooLarge) this.tooLarge = true;
    else this.fault ??= `${error}\n${(error instanceof Error && error.stack) || ''}`;
    this.leave();
  }

  leave() {
    this.isLeaving = true;
    this.orders = { ...this.orders, survey: false, keepFirst: false, request: 0 };
    this.patch = NO_PATCH;
    this.streams.forEach(stream => (stream.recording = null));
  }

  /**
   * The status as JSON.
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
    };
    return JSON.stringify(status);
  }
}

/** @param {string} text */
const wellFormed = text => text.slice(0, LONGEST_TEXT).replace(LONE_SURROGATE, '\ufffd');

/**
 * A frame as JSON, and the pieces of its payload.
 * @param {Frame} frame
 */
export function packFrame(frame) {
  /** @type {Uint8Array[]} */
  const pieces = [];
  let size = 0;
  const text = JSON.stringify(frame, (_, value) => {
    if (typeof value === 'string') return wellFormed(value);
    if (!ArrayBuffer.isView(value)) return value;
    pieces.push(new Uint8Array(value.buffer, value.byteOffset, value.byteLength));
    size += value.byteLength;
    return [size - value.byteLength, value.byteLength];
  });
  return { text, pieces, size };
}
