// Follows a stream's frames at little cost, and decides which to record unasked.
//
// Recording takes many times as long as the frame does, so most frames are only counted. But a program that draws on
// demand may stop at any frame, and its last frame can be had only if it was recorded as it came.

/** Milliseconds between two frames that end a streak. */
const PAUSE = 100;
/** The first frames of a streak are recorded, since a program that draws on demand has no longer ones. */
const SHORT_STREAK = 4;
/** A splash screen gives way to the scene within so many frames, or else is no longer watched closely. */
const OPENING_FRAMES = 8;
/** Tested geometry that changes by this factor has changed by much, and by the second one is far more. */
const [MUCH, FAR_MORE] = [1.1, 2];
/** After so many frames with no change, without a 3D scene and with one, only some frames are counted. */
const [CALM_SPLASH, CALM_SCENE] = [30, 200];
/** Milliseconds between those. Putting the hooks in and taking them out again costs about 70. */
const COUNT_INTERVAL = 1000;
// Recording is rationed by work and not by time, so that a busy machine records the same frames as a quiet one.
/** The cost of a recording, in draws: its pictures count as 50, and 2,000 vertices as one. */
const [PICTURES_COST, VERTICES_PER_DRAW] = [50, 2000];
/** What may be spent on frames that are recorded just in case, and the most that one of them may cost. */
const [ALLOWANCE, CHEAP] = [4000, 400];

/** What a frame did, as far as counting its calls tells. */
export class FrameCounts {
  draws = 0;
  testedVertices = 0;
  clearsDepth = false;
  /** The state at its first clear and first draw, where a leak from the frame before would show. */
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
  endedAt = -Infinity;
  streak = 0;
  // Frame numbers. `schema.Stream` describes them.
  lastLoad = 0;
  lastChange = 0;
  lastDifference = 0;
  lastCreation = 0;
  /** @type {number | null} */
  lastDepthClear = null;
  /** The tested vertices at the last change, and the most in any frame. */
  settledVertices = 0;
  mostVertices = 0;
  /** Of the latest recording. */
  recorded = { number: -1, testedVertices: 0, hasScene: false, loadsDepth: false };
  allowance = ALLOWANCE;
  /** How many frames must pass without a change before the next is recorded. It doubles each time. */
  calmFrames = 2;
  /** The frame is taken to be like the last, since counting its calls would slow a fast program. */
  isSkipping = false;
  countedAt = -Infinity;

  /**
   * A frame begins. Returns how many milliseconds it comes after the last.
   * @param {number} now
   */
  begin(now) {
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
    const hasLoaded = loading.creations !== this.loading.creations;
    // What a frame finds in a buffer that is never cleared is typical only from the second frame on.
    const isOutdated =
      recorded.number < this.lastChange || (recorded.loadsDepth && recorded.number === this.lastChange);
    if (
      recorded.number < 0 ||
      previous.testedVertices > FAR_MORE * Math.max(recorded.testedVertices, VERTICES_PER_DRAW)
    )
      return true;
    if (this.streak === 0 && (isOutdated || hasLoaded)) return this.spend(true);
    if (isOutdated && (number < SHORT_STREAK || number - this.lastChange >= this.calmFrames)) {
      if (number >= SHORT_STREAK) this.calmFrames *= 2;
      return true;
    }
    const isInShortStreak = this.streak < SHORT_STREAK && number - this.lastDifference <= SHORT_STREAK;
    const mayBeTheLast = isInShortStreak || (!recorded.hasScene && number < OPENING_FRAMES);
    // The longer a streak has lasted, the less likely it is to end with this frame.
    const isDue = number - recorded.number > this.streak / SHORT_STREAK;
    const isNew = isDue && (hasLoaded || recorded.number < this.lastDifference);
    return (
      ((mayBeTheLast && previous.cost <= CHEAP / (recorded.hasScene ? 1 : 2)) || (isNew && recorded.hasScene)) &&
      this.spend(false)
    );
  }

  /**
   * Takes the cost of a recording from the allowance, if that is enough. After a pause it may go into debt, once over.
   * @param {boolean} afterPause
   */
  spend(afterPause) {
    const isEnough = afterPause ? this.allowance > -ALLOWANCE : this.allowance >= this.previous.cost;
    if (isEnough) this.allowance -= this.previous.cost;
    return isEnough;
  }

  /**
   * A frame has ended.
   * @param {number} number
   * @param {FrameCounts} counts
   * @param {LoadCounts} loading
   * @param {number} now
   */
  end(number, counts, loading, now) {
    const { testedVertices } = counts;
    const grew = testedVertices > MUCH * this.mostVertices;
    const moved = testedVertices > MUCH * this.settledVertices || MUCH * testedVertices < this.settledVertices;
    if (grew) this.mostVertices = testedVertices;
    if (grew || loading.loads !== this.loading.loads) this.lastLoad = number;
    if (this.lastLoad === number || moved || counts.initialState !== this.previous.initialState) {
      this.lastChange = number;
      this.settledVertices = testedVertices;
    }
    if (loading.creations !== this.loading.creations) this.lastCreation = number;
    if (this.lastCreation === number || !counts.equals(this.previous)) this.lastDifference = number;
    if (counts.clearsDepth) this.lastDepthClear = number;
    this.previous = counts;
    this.loading = { loads: loading.loads, creations: loading.creations };
    if (!this.isSkipping) this.countedAt = now;
    const calm = Math.min(this.streak++, number - Math.max(this.lastChange, this.lastCreation));
    this.isSkipping =
      calm >= (this.recorded.hasScene ? CALM_SCENE : CALM_SPLASH) && now - this.countedAt < COUNT_INTERVAL;
    this.endedAt = now;
  }
}
