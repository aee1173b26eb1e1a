// The OpenGL agent. Frida loads it into the program, and `capture/backends/injection.py` is the host's side.

/** @import { Orders } from '../recorder/adapter.js' */
import { findEngine } from './callers.js';
import { isFork } from './context.js';
import './draw_hooks.js';
import { addLibrary, addLookup, GL_LIBRARY } from './entry_points.js';
import './framebuffer_hooks.js';
import { whenUnlocked } from './lock.js';
import './resource_hooks.js';
import {
  agent,
  announceRecordings,
  attachMissingHooks,
  guarded,
  hooks,
  sendStatus,
  threadsInCalls,
} from './session.js';
import { chooseHooks, contexts } from './thread_stream.js';

const STATUS_INTERVAL = 50;

/** @param {Orders} orders */
function obey(orders) {
  const wasWatching = hooks.commands.isOn;
  agent.obey(orders);
  chooseHooks();
  // Hooks that come on now may be in the middle of a frame.
  if (!wasWatching && hooks.commands.isOn) agent.streams.forEach(stream => (stream.whole = false));
  announceRecordings(false);
}

/** The agent may be unloaded once its objects are gone, and the program has had every error that was taken from it. */
function leaveWhenDone() {
  chooseHooks();
  agent.stopped = [...contexts.values()].every(
    it =>
      !it.heldError &&
      !it.openList &&
      !it.frameObjects.objects.size &&
      !it.patchObjects.objects.size &&
      it.stream.patch.isIdle,
  );
  if (agent.stopped) sendStatus();
  else setTimeout(() => whenUnlocked(leaveWhenDone), STATUS_INTERVAL);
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

/** Hands over the last frames as the program ends. */
function beforeExit() {
  for (const stream of agent.streams) if (stream.counts?.draws) stream.end(null, 'exit');
  sendStatus();
  agent.leave();
}

/** @param {Module} module */
function inspectModule(module) {
  if (GL_LIBRARY.test(module.name)) {
    addLibrary(module);
    attachMissingHooks();
  }
  const device =
    /^(lib)?vulkan(-1)?\./.test(module.name) && module.enumerateExports().find(it => it.name === 'vkCreateDevice');
  // An OpenGL driver that is built on Vulkan makes its device inside a call of the program's.
  if (device) Interceptor.attach(device.address, () => void (threadsInCalls.size || agent.unreached.add('Vulkan')));
  findEngine(module);
  Interceptor.flush();
}

for (const name of ['exit', '_exit', 'ExitProcess']) {
  const address = Module.findGlobalExportByName(name);
  if (address) Interceptor.attach(address, () => void (isFork() || guarded(beforeExit)));
}
Process.attachModuleObserver({
  // This runs under the loader's lock, so it must not wait for ours.
  onAdded(module) {
    try {
      inspectModule(module);
    } catch (error) {
      agent.fail(error);
    }
  },
});
if (SETTINGS.joined) {
  if (['glX', 'egl'].filter(addLookup).length) attachMissingHooks();
  chooseHooks();
}
onMessage('orders', message => obey(message.orders));
onMessage('stop', () => {
  agent.leave();
  leaveWhenDone();
});
setInterval(() => sendStatus(), STATUS_INTERVAL);
