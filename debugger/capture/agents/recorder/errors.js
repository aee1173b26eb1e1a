// The two kinds of failure that are not bugs in the agent.

/** The driver cannot do what was asked. The message says what, for the user. */
export class Unavailable extends Error {}

/** A frame exceeds the limits. */
export class TooLarge extends Error {}

/**
 * Returns the result of `work`, or null if the driver cannot do it.
 * @template T
 * @param {() => T} work
 */
export function ifAvailable(work) {
  try {
    return work();
  } catch (error) {
    if (error instanceof Unavailable) return null;
    throw error;
  }
}

/**
 * Returns the result of `work`, or undefined if it throws. The program's own objects may throw anything.
 * @template T
 * @param {() => T} work
 */
export function unlessItThrows(work) {
  try {
    return work();
  } catch {
    return undefined;
  }
}
