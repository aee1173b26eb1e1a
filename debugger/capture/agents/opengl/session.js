// The one agent of this process, its messages to the host, and the groups of hooks that it switches on and off.

/** @import { Frame, Recording } from '../schema.js' */
import { Agent, packFrame } from '../recorder/agent.js';
import { unlessItThrows } from '../recorder/errors.js';
import { addressesOf, addressOf } from './entry_points.js';
import { awaitHookChanges, noteHookChange } from './hook_changes.js';
import { isOwnCall, locked } from './lock.js';
import { expandNames } from './names.js';
import { Replacement, replacements } from './replacement.js';

/** A payload is sent in chunks, because Frida limits a message to 128 MiB. */
const CHUNK_BYTES = 16 << 20;
/** The most milliseconds for which the program is held up by a host that does not answer. */
const RECEIPT_TIME = 10000;
/** It runs the script, its timers and the host's messages, and so must never wait for one. */
const FRIDA_THREAD = Process.getCurrentThreadId();

export const agent = new Agent(deliver);
let lastStatus = '';

export function sendStatus() {
  const text = agent.status([]);
  if (text !== lastStatus) send({ type: 'status', text });
  lastStatus = text;
}

/**
 * Sends a status that announces the new recordings. Messages leave on Frida's thread, and would be lost if the program
 * crashed next. So a thread of the program waits for the host's receipt. Frida's own thread must not wait.
 * Returns whether there were any.
 * @param {boolean} waits
 */
export function announceRecordings(waits) {
  if (!unannounced.length) return false;
  const receipt = waits ? `received ${unannounced[0].id}` : null;
  send({ type: 'status', text: agent.status(unannounced.splice(0)), receipt });
  if (receipt) awaitReceipt(receipt);
  return true;
}

/**
 * Ends the capture, but not the program, because that does something which the agent cannot record.
 * @param {string} cause The message for the user.
 */
export function refuse(cause) {
  if (agent.isStopping) return;
  const receipt = 'received refusal';
  send({ type: 'refusal', cause, receipt });
  awaitReceipt(receipt);
  agent.stop();
}

/** Gives the host time to have Frida pause the next program of this process, so that it gets an agent before it runs. */
export function announceExec() {
  const receipt = 'ready for exec';
  send({ type: 'exec', receipt });
  awaitReceipt(receipt);
}

/**
 * Returns whether the host has answered in time, and has done what it was asked.
 * @param {string} receipt
 */
function awaitReceipt(receipt) {
  const deadline = Date.now() + RECEIPT_TIME;
  /** @type {{failed?: boolean} | undefined} */
  let answer;
  recv(receipt, message => (answer = message));
  while (!answer && !agent.isStopping && Date.now() < deadline) Thread.sleep(0.001);
  return Boolean(answer && !answer.failed);
}

/**
 * @param {Recording} summary
 * @param {Frame} frame
 */
function deliver(summary, frame) {
  const { text, chunks, size } = packFrame(frame);
  const wasRead = Process.getCurrentThreadId() !== FRIDA_THREAD && letHostRead(summary.id, chunks);
  if (!wasRead) sendPayload(summary.id, chunks, size);
  send({ type: 'frame', id: summary.id, text, wasRead });
  unannounced.push(summary);
}

/**
 * Tells the host where the payload lies in memory, and waits while it copies it. Returns false if it could not.
 * @param {number} id
 * @param {Uint8Array[]} chunks
 */
function letHostRead(id, chunks) {
  const ranges = new Float64Array(chunks.flatMap(chunk => (chunk.length ? [addressOf(chunk), chunk.length] : [])));
  const receipt = `read ${id}`;
  send({ type: 'ranges', id, receipt }, ranges.buffer);
  return awaitReceipt(receipt);
}

/**
 * @param {number} id
 * @param {Uint8Array[]} chunks
 * @param {number} size
 */
function sendPayload(id, chunks, size) {
  const chunk = new Uint8Array(Math.min(size, CHUNK_BYTES));
  let filled = 0;
  const sendChunk = () => {
    send({ type: 'payload', id }, ArrayBuffer.wrap(chunk.buffer.unwrap(), filled));
    filled = 0;
  };
  for (let part of chunks) {
    while (part.length) {
      const count = Math.min(part.length, chunk.length - filled);
      chunk.set(part.subarray(0, count), filled);
      [part, filled] = [part.subarray(count), filled + count];
      if (filled === chunk.length) sendChunk();
    }
  }
  if (filled) sendChunk();
}

/**
 * Recordings whose data has been sent, but that no status has announced. Each is announced after its frame is counted.
 * @type {Recording[]}
 */
const unannounced = [];

/**
 * Runs `work` under the lock. An error in the agent ends the capture, but not the program.
 * @template T
 * @param {() => T} work
 */
export function guarded(work) {
  return locked(() => {
    try {
      return work();
    } catch (error) {
      agent.fail(error);
      sendStatus();
      return undefined;
    }
  });
}

/**
 * Puts the latest changes of hooks into effect, and returns whether that worked. If not, the capture ends, since its
 * frames would lack calls.
 */
export function commitHooks() {
  noteHookChange();
  const isDone = awaitHookChanges();
  if (!isDone) agent.fail(new Error('Frida did not put the hooks into effect'));
  return isDone;
}

/**
 * Where a hooked call came from.
 * @typedef {{name: string, registers: CpuContext, returnAddress: NativePointer}} CallSite
 */
/** @typedef {((result: InvocationReturnValue) => void) | null | false | void} After */

/** @type {HookGroup[]} */
const groups = [];
let areHooksRemoved = false;
/**
 * The hook group of each thread that is inside a hooked call. One GL library may forward a call to another, and that
 * must not count as a second call.
 * @type {Map<number, HookGroup>}
 */
export const threadsInCalls = new Map();

/** A set of hooks that is attached only while it is needed, so that it costs nothing at other times. */
export class HookGroup {
  /** @type {[string, (address: NativePointer, name: string) => () => void][]} */
  wanted = [];
  /**
   * The function that removes each hook, by the hooked address.
   * @type {Map<string, () => void>}
   */
  removers = new Map();

  /** @param {boolean} isOn */
  constructor(isOn) {
    this.isOn = isOn;
    groups.push(this);
  }

  /**
   * `before` runs under the lock. It may return a function, which is called with the call's result.
   * @param {string} patterns
   * @param {(args: InvocationArguments, site: CallSite) => After} before
   */
  watch(patterns, before) {
    const group = this;
    this.add(patterns, (address, name) => {
      const listener = Interceptor.attach(address, {
        onEnter(args) {
          const thread = this.threadId;
          if (!group.isOn || isOwnCall() || threadsInCalls.has(thread)) return;
          // The agent may have arrived after glBegin, where querying a new context would raise GL errors.
          if (name === 'glEnd' && !agent.contexts) return;
          threadsInCalls.set((this.thread = thread), group);
          this.after = guarded(() =>
            before(args, { name, registers: this.context, returnAddress: this.returnAddress }),
          );
        },
        onLeave(result) {
          if (this.thread === undefined) return;
          if (this.after) guarded(() => this.after(result));
          threadsInCalls.delete(this.thread);
        },
      });
      return () => listener.detach();
    });
  }

  /**
   * Adds a hook that only counts. It makes no GL call, and so needs no lock.
   * @param {string} patterns
   * @param {(args: InvocationArguments) => void} count
   */
  count(patterns, count) {
    this.add(patterns, address => {
      const listener = Interceptor.attach(address, {
        onEnter(args) {
          if (!isOwnCall()) count(args);
          // Threads that came here without a pause would keep other hooks from taking effect.
          awaitHookChanges();
        },
      });
      return () => listener.detach();
    });
  }

  /**
   * Replaces functions that take floats, which an Interceptor listener cannot read. `around` must call
   * `real(...values)`.
   * @param {string} patterns
   * @param {(name: string) => any[]} typesOf
   * @param {(real: (...values: any[]) => void, values: any[], site: CallSite) => void} around
   */
  replace(patterns, typesOf, around) {
    this.add(patterns, (address, name) => {
      const replacement =
        replacements.get(`${address}`) ??
        new Replacement(address, typesOf(name), (real, values, call) => {
          if (isOwnCall()) real(...values);
          else around(real, values, { name, registers: call.context, returnAddress: call.returnAddress });
        });
      replacement.switch(true);
      return () => replacement.switch(false);
    });
  }

  /**
   * @param {string} patterns
   * @param {(address: NativePointer, name: string) => () => void} attach
   */
  add(patterns, attach) {
    for (const name of expandNames(patterns)) this.wanted.push([name, attach]);
  }

  /** @param {boolean} isOn */
  switch(isOn) {
    if (isOn === this.isOn || (isOn && areHooksRemoved)) return;
    this.isOn = isOn;
    this.removers.forEach(remove => remove());
    this.removers.clear();
    // A hooked call that is in progress will never reach its onLeave.
    threadsInCalls.forEach((group, thread) => group === this && threadsInCalls.delete(thread));
    this.attachMissing();
    commitHooks();
  }

  attachMissing() {
    for (const [name, attach] of this.isOn ? this.wanted : []) {
      for (const address of addressesOf(name)) {
        const key = `${address}`;
        // The function's last hook may not be gone yet.
        if (!awaitHookChanges() || !this.isOn) return;
        if (!this.removers.has(key)) this.removers.set(key, unlessItThrows(() => attach(address, name)) ?? (() => {}));
      }
    }
  }
}

/** Hooks the entry points that have become known since the last call. */
export function attachMissingHooks() {
  groups.forEach(group => group.attachMissing());
  commitHooks();
}

/** Removes every group's hooks for good. */
export function removeHooks() {
  areHooksRemoved = true;
  groups.forEach(group => group.switch(false));
}

export const hooks = {
  /** Contexts, swaps, programs and display lists. */
  always: new HookGroup(true),
  /** Draws, clears, copies, reads and debug groups. */
  commands: new HookGroup(false),
  /** The signs of loading. */
  loading: new HookGroup(false),
  /** Calls after which an attachment may no longer be readable. */
  attachments: new HookGroup(false),
  /** Changes of state inside a display list. */
  listState: new HookGroup(false),
  /** The calls between glBegin and glEnd. */
  vertices: new HookGroup(false),
  /** glGetError, while the agent holds an error that belongs to the program. */
  errors: new HookGroup(false),
};
