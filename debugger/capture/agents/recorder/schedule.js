// Monitors a stream's frames cheaply, and decides which ones to record without a request from the host.
//
// Recording a frame takes many times as long as drawing it, so most frames are only counted. But a program that draws
// on demand may stop after any frame, and its last frame is available only if it was recorded while it was drawn.

import { HUGE } from './numbers.js';

/** A streak is a sequence of frames with no pause between them. A gap of this many milliseconds is a pause. */
const PAUSE = 100;
/**
 * This many frames at the start of a streak are recorded, since a program that draws on demand has no longer streaks.
 */
const SHORT_STREAK = 4;
/** A splash screen is recorded for this many frames, in case the scene replaces it. After that it is only counted. */
const OPENING_FRAMES = 8;
/** The factors by which the amount of depth-tested geometry must grow to count as changed, and as a different scene. */
const [CHANGE_FACTOR, NEW_SCENE_FACTOR] = [1.1, 2];
/** After this many unchanged frames, without and with a 3D scene, only some frames are counted. */
const [STEADY_SPLASH_FRAMES, STEADY_SCENE_FRAMES] = [30, 200];
/** Milliseconds between those counted frames. Attaching the hooks and detaching them again takes about 70. */
const COUNT_INTERVAL = 1000;
// Recording is rationed by work and not by time, so that a busy machine records the same frames as a quiet one.
/** The cost of a recording, in draws: its pictures count as 50, and 2,000 vertices as one. */
const [PICTURES_COST, VERTICES_PER_DRAW] = [50, 2000];
/** The total budget for frames that are recorded just in case, and the most that one such frame may cost. */
const [BUDGET, MAX_SPECULATIVE_COST] = [4000, 400];

/** What counting a frame's calls reveals about it. */
export class FrameCounts {
  draws = 0;
  testedVertices = 0;
  clearsDepth = false;
  /** The state at the frame's first clear and first draw. State that leaks from the previous frame shows up here. */
  initialState = '';

  get cost() {
    return PICTURES_COST + this.draws + this.testedVertices / VERTICES_PER_DRAW;
  }

  /** @param {FrameCounts} other */
  equals(other) {
    return (
      this.draws === other.draws &&
      this.testedVertices === other.testedVertices &&
      this.initialState === other.initialState
    );
  }
}

/** @typedef {{loads: number, creations: number}} LoadCounts */

export class Schedule {
  previous = new FrameCounts();
  /** @type {LoadCounts} */
  loading = { loads: 0, creations: 0 };
  endedAt = -HUGE;
  streak = 0;
  // Frame numbers. `schema.Stream` describes them.
  lastLoad = 0;
  lastChange = 0;
  lastDifference = 0;
  lastCreation = 0;
  /** The number of depth-tested vertices at the last change, and the highest number in any frame. */
  settledVertices = 0;
  mostVertices = 0;
  /** Describes the latest recording. */
  recorded = { number: -1, testedVertices: 0, hasScene: false, loadsDepth: false };
  budget = BUDGET;
  /** The contexts in which a frame has begun. */
  contexts = new WeakSet();
  isInNewContext = false;
  /** How many frames must pass without a change before the next is recorded. It doubles each time. */
  steadyFramesNeeded = 2;
  /** The frame is assumed to equal the last one, because counting its calls would slow a fast program. */
  isSkipping = false;
  countedAt = -HUGE;

  /**
   * Called when a frame begins. Returns the milliseconds since the last one ended.
   * @param {number} now
   * @param {object} context
   */
  begin(now, context) {
    this.isInNewContext = !this.contexts.has(context);
    this.contexts.add(context);
    this.isSkipping &&= !this.isInNewContext;
    if (now - this.endedAt > PAUSE) [this.streak, this.isSkipping] = [0, false];
    return now - this.endedAt;
  }

  /**
   * Whether to record the frame that is beginning.
   * @param {number} number
   * @param {LoadCounts} loading
   */
  wantsRecording(number, loading) {
    const { recorded, previous } = this;
    // A library may test the driver with many small frames, in contexts of its own. The program's first frame follows.
    if (this.isInNewContext && recorded.number >= 0 && this.spend(true)) return true;
    const hasLoaded = loading.creations !== this.loading.creations;
    // A frame that does not clear its depth also depends on the frame before, so it is typical only one frame later.
    const isOutdated =
      recorded.number < this.lastChange || (recorded.loadsDepth && recorded.number === this.lastChange);
    if (
      recorded.number < 0 ||
      previous.testedVertices > NEW_SCENE_FACTOR * Math.max(recorded.testedVertices, VERTICES_PER_DRAW)
    )
      return true;
    if (this.streak === 0 && (isOutdated || hasLoaded)) return this.spend(true);
    if (isOutdated && (number < SHORT_STREAK || number - this.lastChange >= this.steadyFramesNeeded)) {
      if (number >= SHORT_STREAK) this.steadyFramesNeeded *= 2;
      return true;
    }
    const isInShortStreak = this.streak < SHORT_STREAK && number - this.lastDifference <= SHORT_STREAK;
    const mayBeTheLast = isInShortStreak || (!recorded.hasScene && number < OPENING_FRAMES);
    // The longer a streak has lasted, the less likely it is to end with this frame.
    const isDue = number - recorded.number > this.streak / SHORT_STREAK;
    const isNew = isDue && (hasLoaded || recorded.number < this.lastDifference);
    return (
      ((mayBeTheLast && previous.cost <= MAX_SPECULATIVE_COST / (recorded.hasScene ? 1 : 2)) ||
        (isNew && recorded.hasScene)) &&
      this.spend(false)
    );
  }

  /**
   * Charges a recording to the budget, and returns whether it was affordable. After a pause the budget may be overdrawn
   * by its own size.
   * @param {boolean} afterPause
   */
  spend(afterPause) {
    const isEnough = afterPause ? this.budget > -BUDGET : this.budget >= this.previous.cost;
    if (isEnough) this.budget -= this.previous.cost;
    return isEnough;
  }

  /**
   * Called when a frame has ended.
   * @param {number} number
   * @param {FrameCounts} counts
   * @param {LoadCounts} loading
   * @param {number} now
   */
  end(number, counts, loading, now) {
    const { testedVertices } = counts;
    const grew = testedVertices > CHANGE_FACTOR * this.mostVertices;
    const moved =
      testedVertices > CHANGE_FACTOR * this.settledVertices || CHANGE_FACTOR * testedVertices < this.settledVertices;
    if (grew) this.mostVertices = testedVertices;
    if (grew || loading.loads !== this.loading.loads) this.lastLoad = number;
    if (this.lastLoad === number || moved || counts.initialState !== this.previous.initialState) {
      this.lastChange = number;
      this.settledVertices = testedVertices;
    }
    if (loading.creations !== this.loading.creations) this.lastCreation = number;
    if (this.lastCreation === number || !counts.equals(this.previous)) this.lastDifference = number;
    this.previous = counts;
    this.loading = { loads: loading.loads, creations: loading.creations };
    if (!this.isSkipping) this.countedAt = now;
    const steadyFrames = Math.min(this.streak++, number - Math.max(this.lastChange, this.lastCreation));
    this.isSkipping =
      steadyFrames >= (this.recorded.hasScene ? STEADY_SCENE_FRAMES : STEADY_SPLASH_FRAMES) &&
      now - this.countedAt < COUNT_INTERVAL;
    this.endedAt = now;
  }
}
