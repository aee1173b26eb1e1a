// Lets one thread at a time work in the agent.
//
// Frida's own lock cannot serve. It must be let go in every call to the driver, which may wait for a thread that is
// loading a library, and Frida takes its lock to tell us of that.

let owner = 0;
let makingOwnCalls = false;

/** Whether the hooked call that is being made is one of the agent's. */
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
  acquire();
  try {
    return work();
  } finally {
    owner = 0;
  }
}

/**
 * For Frida's own thread, which must not wait: it carries the host's answers.
 * @param {() => void} work
 */
export function whenUnlocked(work) {
  if (owner) setTimeout(() => whenUnlocked(work), 1);
  else locked(work);
}

/**
 * Lets other threads in meanwhile.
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
 * Makes GL calls that the hooks do not see. Unless the caller takes care of errors, they must raise none.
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
