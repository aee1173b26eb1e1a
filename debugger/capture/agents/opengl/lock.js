// Lets one thread at a time work in the agent.
//
// Frida's own lock cannot do this, because it must be released during every call to the driver. The driver may wait for
// a thread that is loading a library, and that thread needs Frida's lock to report the library to the agent.

let owner = 0;
let makingOwnCalls = false;
/** How many threads hold the lock, wait for it, or will take it again. */
let threadsInAgent = 0;
/**
 * The work that `whenUnlocked` has not run yet.
 * @type {(() => void)[]}
 */
const queue = [];

export const isAnyThreadInAgent = () => threadsInAgent > 0;

/** Whether the current hooked call was made by the agent, and not by the program. */
export const isOwnCall = () => makingOwnCalls && owner === Process.getCurrentThreadId();

function acquire() {
  while (owner) Thread.sleep(0.0002);
  owner = Process.getCurrentThreadId();
}

/**
 * @template T
 * @param {() => T} work
 */
export function locked(work) {
  if (owner && owner === Process.getCurrentThreadId()) return work();
  threadsInAgent++;
  acquire();
  try {
    return work();
  } finally {
    owner = 0;
    threadsInAgent--;
  }
}

/**
 * Runs `work` as soon as the lock is free, without blocking. Frida's own thread must use this, since it delivers the
 * host's receipts. Work runs in the order in which it came, or old instructions could replace newer ones.
 * @param {() => void} work
 */
export function whenUnlocked(work) {
  queue.push(work);
  runQueue();
}

function runQueue() {
  while (queue.length && !owner) locked(/** @type {() => void} */ (queue.shift()));
  if (queue.length) setTimeout(runQueue, 1);
}

/**
 * Releases the lock while `work` runs.
 * @template T
 * @param {() => T} work
 */
export function unlocked(work) {
  const before = makingOwnCalls;
  [owner, makingOwnCalls] = [0, false];
  try {
    return work();
  } finally {
    acquire();
    makingOwnCalls = before;
  }
}

/**
 * Runs `work` with the hooks ignoring its GL calls. Those calls must raise no GL error unless the caller handles it.
 * @template T
 * @param {() => T} work
 */
export function unhooked(work) {
  const before = makingOwnCalls;
  makingOwnCalls = true;
  try {
    return work();
  } finally {
    makingOwnCalls = before;
  }
}
