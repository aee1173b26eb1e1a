// Runs work that may never return on a thread of its own, so that the program's thread can stop waiting for it.

import { unlessItThrows } from '../recorder/errors.js';
import { cFunction, lazyTable } from './entry_points.js';

const POLL_SECONDS = 0.0002;
/** Milliseconds. On Windows a thread that ends waits for the loader's lock, which the waiting thread may hold. */
const EXIT_TIME = 5000;

/** The operating system's functions. These take only arguments that fit a pointer's register. */
const os = lazyTable(name => {
  const address = Module.getGlobalExportByName(name);
  return (...values) =>
    cFunction(
      address,
      'pointer',
      values.map(() => 'pointer'),
    )(...values);
});

/**
 * `start` returns NULL if it fails. `join` is called only for a thread that has done its work.
 * @typedef {object} Threads
 * @property {(main: NativePointer) => NativePointer} start
 * @property {(thread: NativePointer) => void} join
 * @property {(thread: NativePointer) => void} abandon
 */

/** @type {Threads} */
const WINDOWS_THREADS = {
  start: main => os.CreateThread(NULL, NULL, main, NULL, NULL, NULL),
  join(thread) {
    os.WaitForSingleObject(thread, ptr(EXIT_TIME));
    os.CloseHandle(thread);
  },
  abandon: thread => os.CloseHandle(thread),
};

/** @type {Threads} */
const POSIX_THREADS = {
  start(main) {
    const thread = Memory.alloc(Process.pointerSize);
    return os.pthread_create(thread, NULL, main, NULL).toInt32() ? NULL : thread.readPointer();
  },
  join: thread => os.pthread_join(thread, NULL),
  abandon: thread => os.pthread_detach(thread),
};

/**
 * The code of each thread. It must stay allocated, since a thread that was not seen to end may yet return into it.
 * @type {NativePointer[]}
 */
const callbacks = [];

/**
 * Returns the result of `work`, or undefined if it throws or is too slow. Whatever may hang in `work` must release
 * Frida's lock.
 * @template T
 * @param {number} milliseconds
 * @param {() => T} work
 * @returns {T | undefined}
 */
export function withDeadline(milliseconds, work) {
  const threads = Process.platform === 'windows' ? WINDOWS_THREADS : POSIX_THREADS;
  let [isDone, result] = [false, /** @type {T | undefined} */ (undefined)];
  const run = () => {
    result = unlessItThrows(work);
    isDone = true;
    return NULL;
  };
  const main = new NativeCallback(run, 'pointer', ['pointer']);
  callbacks.push(main);
  const thread = unlessItThrows(() => threads.start(main));
  if (!thread || thread.isNull()) return undefined;
  const deadline = Date.now() + milliseconds;
  while (!isDone && Date.now() < deadline) Thread.sleep(POLL_SECONDS);
  if (isDone) {
    threads.join(thread);
    return result;
  }
  threads.abandon(thread);
  return undefined;
}
