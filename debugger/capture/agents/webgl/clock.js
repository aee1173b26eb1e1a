// Holds the clocks that a page animates by. They are wrapped from the start, since libraries keep references to them.

import { LONGEST_PAUSE } from '../recorder/agent.js';
import { ClockHold, realNow, TICK_INTERVAL } from '../recorder/clock_hold.js';
import { agent } from './session.js';
import { IS_WORKER, wrap } from './wrapping.js';

// These are milliseconds.
/** Each animation frame is this much later than the last, since a page may divide by the difference. */
const FRAME_CREEP = 1e-6;
const SPINNING_CREEP = 0.001;
/** A page that reads the clock this often in one tick is in a loop that ends only if time passes, so it creeps. */
const SPINNING_READS = 10000;
const MAX_VIDEOS = 256;

const NativeDate = Date;
const [startTimer, stopTimer] = [setInterval.bind(globalThis), clearInterval.bind(globalThis)];
const realPageTime = performance.now.bind(performance);
const timelineTime = /** @type {PropertyDescriptor & {get: () => number | null}} */ (
  IS_WORKER ? null : Object.getOwnPropertyDescriptor(AnimationTimeline.prototype, 'currentTime')
);

/** A worker has no timeline. Its tick changes with each animation frame and each message, either of which may draw. */
let [workerTick, messages] = [0, 0];
if (IS_WORKER) addEventListener('message', () => void (workerTick = -++messages));

/** The real time of the current animation frame, or in a worker some number that stands for it. */
export const animationTick = () => (IS_WORKER ? workerTick : timelineTime.get.call(document.timeline));

/**
 * The videos that the page has played. One that is used as a texture is often not in the document.
 * @type {WeakRef<HTMLVideoElement>[]}
 */
let played = [];

class PageClock extends ClockHold {
  start = { page: 0, date: 0 };
  crept = 0;
  reads = 0;
  hasAnimated = false;
  lastFrameTime = 0;
  /**
   * The animation frames that the page has asked for. While it waits for one, it does not wait for time. Each has the
   * request that now stands for it, which is a later one if a pause has postponed it.
   * @type {Map<number, number>}
   */
  awaitedFrames = new Map();
  timer = 0;
  /**
   * The playback rate of each video that is held. Pausing one would send the page events that it may act on.
   * @type {Map<HTMLVideoElement, number>}
   */
  rates = new Map();

  hold() {
    [this.start, this.crept] = [{ page: realPageTime(), date: realNow() }, 0];
    this.timer = startTimer(() => {
      const hasRead = this.hasAnimated || (this.reads > 0 && !this.awaitedFrames.size);
      [this.reads, this.hasAnimated] = [0, false];
      this.tick(hasRead);
    }, TICK_INTERVAL);
    if (IS_WORKER) return;
    const videos = [...document.querySelectorAll('video'), ...played.flatMap(video => video.deref() ?? [])];
    this.rates = new Map(videos.map(video => [video, video.playbackRate]));
    this.rates.forEach((_, video) => (video.playbackRate = 0));
  }

  release() {
    stopTimer(this.timer);
    this.rates.forEach((rate, video) => (video.playbackRate ||= rate));
    this.rates.clear();
  }

  /** A document may send the time to a worker that draws. It does not wait for time while that worker is at work. */
  progress() {
    const isAwaited = agent.streams.some(stream => stream.isRequested);
    return agent.instructions.isWorkerDrawing && !isAwaited ? this.wait.progress + 1 : super.progress();
  }

  /**
   * Returns the time that the page sees. It is never ahead of the real time, so a release cannot turn it back.
   * @param {'page' | 'date'} kind
   * @param {number} real
   */
  read(kind, real) {
    if (!this.isHeld) return real;
    if (++this.reads > SPINNING_READS) this.crept += SPINNING_CREEP;
    return Math.min(real, this.start[kind] + this.given + this.crept);
  }

  /** @param {number} real */
  frameTime(real) {
    if (!this.isHeld) return real;
    if (real !== this.lastFrameTime) this.crept += FRAME_CREEP;
    [this.lastFrameTime, this.hasAnimated] = [real, true];
    return this.read('page', real);
  }
}

const clock = (agent.clock = new PageClock(agent));
const dateNow = () => Math.floor(clock.read('date', realNow()));

wrap(Performance.prototype, 'now', (real, _, self) => clock.read('page', real.call(self)));
wrap(NativeDate, 'now', dateNow);
globalThis.Date = NativeDate.prototype.constructor = new Proxy(NativeDate, {
  apply: () => `${new NativeDate(dateNow())}`,
  construct: (_, values, target) => Reflect.construct(NativeDate, values.length ? values : [dateNow()], target),
});
if (!IS_WORKER) {
  Object.defineProperty(AnimationTimeline.prototype, 'currentTime', {
    ...timelineTime,
    get() {
      const real = timelineTime.get.call(this);
      return real !== null && this === document.timeline ? clock.read('page', real) : real;
    },
  });
}
wrap(globalThis, 'requestAnimationFrame', (real, values, self) => {
  const [callback] = values;
  if (typeof callback !== 'function') return real.apply(self, values);
  const deadline = realNow() + LONGEST_PAUSE;
  /** @param {number} time */
  const run = time => {
    if (agent.isPaused && realNow() < deadline) {
      agent.pausedAt = realNow();
      return void clock.awaitedFrames.set(request, real.call(self, run));
    }
    clock.awaitedFrames.delete(request);
    workerTick = time;
    callback(clock.frameTime(time));
  };
  const request = real.call(self, run);
  clock.awaitedFrames.set(request, request);
  return request;
});
wrap(globalThis, 'cancelAnimationFrame', (real, values, self) => {
  const postponed = clock.awaitedFrames.get(values[0]);
  clock.awaitedFrames.delete(values[0]);
  return real.apply(self, postponed ? [postponed] : values);
});
wrap(globalThis.HTMLMediaElement?.prototype, 'play', (real, values, self) => {
  if (self instanceof HTMLVideoElement)
    played = [...played.filter(video => video.deref() !== self), new WeakRef(self)].slice(-MAX_VIDEOS);
  return real.apply(self, values);
});
