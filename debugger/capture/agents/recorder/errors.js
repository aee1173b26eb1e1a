// The two failures that are no fault of the agent's.

/** The driver cannot do what was asked. The message says what, for the user. */
export class Unavailable extends Error {}

/** A frame is past the limits. */
export class TooLarge extends Error {}

/**
 * The result of `work`, or null if the driver cannot do it.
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
 * For work on the program's own objects, which may throw anything.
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
