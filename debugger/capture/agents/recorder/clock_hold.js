// Decides how far a program's clock moves while the host holds it, so that its frames can be compared.
//
// A held clock all but stands still. But a program that limits its frame rate draws nothing until time has passed. So
// if it keeps reading the clock and makes no GL call, it is given time in growing steps until it draws again.

/** @import { Agent } from './agent.js' */

/** The real time in milliseconds. A page's `Date.now` is replaced later. */
export const realNow = Date.now;

// These are milliseconds.
export const TICK_INTERVAL = 20;
/** The clock is released if the host has sent nothing for this long. It may be analysing a large frame meanwhile. */
const HOST_SILENCE = 120000;
/** The first step that a waiting program is given. Many programs count time in whole milliseconds. */
const FIRST_STEP = 1;
/** A program that sleeps long between its reads is given all the time that it has waited, once that is this much. */
const LONG_WAIT = 1000;
/** A program waits if it reads the clock in this many ticks with no GL call. Fewer may be the work of a slow frame. */
const WAITING_TICKS = 10;

/** An adapter overrides `hold` and `release`, and calls `tick` every TICK_INTERVAL in between. */
export class ClockHold {
  isHeld = false;
  instructedAt = 0;
  /** The milliseconds that the program has been given since the hold began. */
  given = 0;
  /** The count of calls and frames at the last tick, and what has happened since it last changed. */
  wait = { progress: -1, since: 0, readingTicks: 0, given: 0 };

  /** @param {Agent} agent */
  constructor(agent) {
    this.agent = agent;
  }

  hold() {}

  release() {}

  /** @param {boolean} isHeld */
  instruct(isHeld) {
    this.instructedAt = realNow();
    if (isHeld === this.isHeld) return;
    [this.isHeld, this.given, this.wait.progress] = [isHeld, 0, -1];
    if (isHeld) this.hold();
    else this.release();
  }

  /** @param {boolean} hasRead Whether the program has read its clock since the last tick. */
  tick(hasRead) {
    const [now, progress] = [realNow(), this.progress()];
    if (now - this.instructedAt > HOST_SILENCE) return this.instruct(false);
    if (progress !== this.wait.progress || this.agent.isPaused)
      this.wait = { progress, since: now, readingTicks: 0, given: 0 };
    if (!hasRead) return;
    const { wait } = this;
    const owed = Math.max(now - wait.since - wait.given, 0);
    const extraTicks = ++wait.readingTicks - WAITING_TICKS;
    const step = extraTicks < 0 ? 0 : Math.min(FIRST_STEP * 2 ** extraTicks, owed);
    const granted = wait.readingTicks > 1 && owed > LONG_WAIT ? owed : step;
    wait.given += granted;
    this.given += granted;
  }

  /** Counts calls and frames. While the host waits for some streams, the others' are no sign that those will draw. */
  progress() {
    const { streams } = this.agent;
    const awaited = streams.filter(stream => stream.isRequested);
    return (awaited.length ? awaited : streams).reduce((sum, stream) => sum + stream.calls + stream.number, 0);
  }
}
