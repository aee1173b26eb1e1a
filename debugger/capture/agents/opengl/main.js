// The agent for native programs, which draw with OpenGL or with wgpu.
// Frida loads it into the program, and `capture/backends/injection.py` is the host's side.

/** @import { Instructions } from '../recorder/adapter.js' */
import { realNow } from '../recorder/clock_hold.js';
import { findVulkan } from '../vulkan/detection.js';
import { DeviceStream } from '../webgpu/stream.js';
import { findWgpu } from '../wgpu/detection.js';
import { findEngine } from './callers.js';
import './clock.js';
import './draw_hooks.js';
import { addLibrary, addLookup, GL_LIBRARY } from './entry_points.js';
import './framebuffer_hooks.js';
import { leave } from './leaving.js';
import { whenUnlocked } from './lock.js';
import { observeModules } from './modules.js';
import { watchExec, watchExit } from './process_hooks.js';
import './resource_hooks.js';
import { agent, announceExec, announceRecordings, attachMissingHooks, guarded, hooks, sendStatus } from './session.js';
import { chooseHooks, ThreadStream } from './thread_stream.js';

const STATUS_INTERVAL = 50;

/** @param {Instructions} instructions */
function setInstructions(instructions) {
  const wasWatching = hooks.commands.isOn;
  const startedAt = realNow();
  agent.setInstructions(instructions);
  chooseHooks();
  agent.noteStall(startedAt);
  // Hooks that are attached now may have missed the start of the current frame.
  if (!wasWatching && hooks.commands.isOn) agent.streams.forEach(stream => (stream.whole = false));
  announceRecordings(false);
}

/**
 * @param {string} type
 * @param {(message: any) => void} handle
 */
function onMessage(type, handle) {
  recv(type, message => {
    onMessage(type, handle);
    whenUnlocked(() => guarded(() => handle(message)));
  });
}

/** Sends the last frames to the host when the program exits. */
function beforeExit() {
  for (const stream of agent.streams.filter(({ counts }) => counts?.draws)) {
    if (stream instanceof ThreadStream) stream.end(null, 'exit');
    else if (stream instanceof DeviceStream) stream.endFrame('exit');
  }
  announceRecordings(true);
  sendStatus();
  agent.stop();
}

/** @param {Module} module */
function inspectModule(module) {
  if (GL_LIBRARY.test(module.name)) {
    addLibrary(module);
    attachMissingHooks();
  }
  findVulkan(module);
  findEngine(module);
  findWgpu(module);
}

watchExit(() => void guarded(beforeExit));
if (Process.platform === 'linux' && !SETTINGS.attachedLate) watchExec(announceExec);
// This runs under the dynamic loader's lock, so it must not wait for the agent's lock.
observeModules(module => {
  try {
    inspectModule(module);
  } catch (error) {
    agent.fail(error);
  }
});
if (SETTINGS.attachedLate) {
  if (['glX', 'egl'].filter(addLookup).length) attachMissingHooks();
  chooseHooks();
  // A frame may have begun after the hook on its swap took effect, and before those on its clears did.
  agent.streams.forEach(stream => (stream.whole = false));
}
onMessage('instructions', message => setInstructions(message.instructions));
recv('stop', leave);
// Frida waits for this before it unloads the agent, even if the host was killed. A process that ends needs no clean-up.
rpc.exports = { dispose: (/** @type {string} */ reason) => (reason === 'unload' ? leave() : undefined) };
setInterval(() => sendStatus(), STATUS_INTERVAL);
