// Holds a thread of the program between two frames, while the host has paused it.

import { LONGEST_PAUSE } from '../recorder/agent.js';
import { realNow } from '../recorder/clock_hold.js';
import { unlocked } from './lock.js';
import { agent } from './session.js';

const POLL_SECONDS = 0.004;

/** Call this under the lock. Returns whether the program was paused. */
export function waitWhilePaused() {
  if (!agent.isPaused) return false;
  const deadline = realNow() + LONGEST_PAUSE;
  unlocked(() => {
    while (agent.isPaused && realNow() < deadline) Thread.sleep(POLL_SECONDS);
  });
  agent.pausedAt = realNow();
  return true;
}
