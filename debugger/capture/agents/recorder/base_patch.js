// What a live patch has during one frame in any graphics API: its age, its matcher, its delayed draws and its report.

/** @import { PatchReport } from '../schema.js' */
/** @import { Delay, Patch } from './adapter.js' */
import { Matcher } from './draw_signature.js';

const MAX_REFUSALS = 4;

/**
 * A subclass applies the changes.
 * @template K, V The keys and the values of `replacements`.
 */
export class BasePatch {
  /** How many calls the patch has changed. */
  count = 0;
  /** @type {Set<string>} */
  refusals = new Set();
  /**
   * The draws that wait for a later call.
   * @type {(Delay & {draw: () => void})[]}
   */
  delayed = [];

  /**
   * @param {Patch} patch
   * @param {BasePatch<K, V> | null} earlier The previous frame's state.
   */
  constructor(patch, earlier) {
    const same = earlier?.patch.id === patch.id ? earlier : null;
    /** @type {Patch} */
    this.patch = patch;
    /**
     * How many frames before this one have had the patch.
     * @type {number}
     */
    this.age = same ? same.age + 1 : 0;
    /** @type {Matcher} */
    this.matcher = new Matcher(same?.matcher ?? null);
    /**
     * What stands in for the program's own objects for as long as the patch lasts.
     * @type {Map<K, V>}
     */
    this.replacements = same?.replacements ?? new Map();
    this.isIdle = !patch.rules.length && !Object.keys(patch.kinds).length;
  }

  /** Whether the patch will act differently in its second frame, whatever the program keeps between frames. */
  get needsAnotherFrame() {
    return this.age === 0 && (this.replacements.size > 0 || this.matcher.mayHaveErred);
  }

  /**
   * Removes the draws that have waited for the call with that number, and returns them in their new order.
   * @param {number} number
   */
  takeDue(number) {
    const due = this.delayed.filter(({ until }) => until === number).sort((one, other) => one.rank - other.rank);
    this.delayed = this.delayed.filter(({ until }) => until !== number);
    return due;
  }

  /** @returns {PatchReport} */
  report() {
    if (this.delayed.length) this.refusals.add('the frame lacks the draw that a delayed one was to follow');
    return { id: this.patch.id, count: this.count, refusals: [...this.refusals].slice(0, MAX_REFUSALS) };
  }
}
