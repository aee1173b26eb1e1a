// Takes the agent out of a program that keeps running. Unloading it under one of the program's threads would crash that.

import { unhookLibrary } from '../wgpu/library.js';
import { releaseAll } from '../wgpu/objects.js';
import { isAnyThreadInAgent, locked } from './lock.js';
import { replacements } from './replacement.js';
import { agent, removeHooks, sendStatus } from './session.js';
import { chooseHooks, contexts } from './thread_stream.js';

// These are milliseconds.
const POLL_INTERVAL = 10;
/** How long to wait for a frame in which the agent's GL objects can be deleted. An idle program keeps them. */
const CLEAN_UP_TIME = 4000;
/** How long to wait for the program's own display list or framebuffer to be put back. */
const RESTORE_TIME = 60000;
/** A thread that has jumped to a replacement cannot be counted until it runs JavaScript. It gets this long to do so. */
const ARRIVAL_TIME = 100;

/** @type {Promise<void> | undefined} */
let leaving;

/** Stops the agent. The promise is fulfilled when it can be unloaded. */
export const leave = () => (leaving ??= stopAndUnhook());

async function stopAndUnhook() {
  const startedAt = Date.now();
  const mayUnhook = () => {
    agent.stop();
    chooseHooks();
    const waited = Date.now() - startedAt;
    return (isCleanedUp() || waited > CLEAN_UP_TIME) && (isRestored() || waited > RESTORE_TIME);
  };
  agent.isStopping = true;
  agent.clock?.instruct(false);
  while (isAnyThreadInAgent() || !locked(mayUnhook) || isAnyThreadInAgent()) await sleep(POLL_INTERVAL);
  removeHooks();
  unhookLibrary();
  do await sleep(ARRIVAL_TIME);
  while (isAnyThreadInAgent() || [...replacements.values()].some(replacement => replacement.calls));
  releaseAll();
  agent.stopped = true;
  sendStatus();
}

/** Whether the agent's GL objects are deleted, and the program has received every held GL error. */
const isCleanedUp = () =>
  [...contexts.values()].every(
    context =>
      !context.heldError &&
      !context.frameObjects.objects.size &&
      !context.gaugeObjects.objects.size &&
      !context.patchObjects.objects.size &&
      context.stream.patch.isIdle,
  );

const isRestored = () => [...contexts.values()].every(context => !context.openList && !context.replacedAttachments);

/** @param {number} milliseconds */
const sleep = milliseconds => new Promise(resolve => setTimeout(resolve, milliseconds));
