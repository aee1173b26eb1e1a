// Notices that a program uses Vulkan, so that the host can start it again under RenderDoc. This is part of the agent for
// native programs, and not of the one in main.js.

import { agent, commitHooks, guarded, threadsInCalls } from '../opengl/session.js';
import { findWgpuIn, recordsWgpu } from '../wgpu/detection.js';

const LOADER = /^(lib)?vulkan(-1)?\./;
const PASS_BEGINNINGS = ['RenderPass', 'RenderPass2', 'RenderPass2KHR', 'Rendering', 'RenderingKHR'];

/** @type {Map<string, InvocationListener>} */
const passListeners = new Map();

/** @param {Module} module */
export function findVulkan(module) {
  if (!LOADER.test(module.name)) return;
  const exports = new Map(module.enumerateExports().map(({ name, address }) => [name, address]));
  const [instance, device, lookUp] = ['vkCreateInstance', 'vkCreateDevice', 'vkGetDeviceProcAddr'].map(name =>
    exports.get(name),
  );
  if (!instance || !device || !lookUp) return;
  // Whoever opens Vulkan may be an implementation of webgpu.h that is linked into a file of any name.
  Interceptor.attach(instance, {
    onEnter() {
      const caller = threadsInCalls.size ? null : Process.findModuleByAddress(this.returnAddress);
      if (caller) guarded(() => findWgpuIn(caller));
    },
  });
  Interceptor.attach(device, {
    onEnter(args) {
      // An OpenGL driver that runs on Vulkan creates its device inside a GL call, and that does not count.
      if (threadsInCalls.size || recordsWgpu()) return;
      agent.unreached.add('Vulkan');
      this.made = args[3];
    },
    onLeave(result) {
      if (this.made && result.toInt32() === 0) guarded(() => awaitFirstPass(lookUp, this.made.readPointer()));
    },
  });
  commitHooks();
}

/**
 * Rust's wgpu and others open an OpenGL context too, only to list its device. A render pass shows which one they use.
 * @param {NativePointer} lookUp
 * @param {NativePointer} device
 */
function awaitFirstPass(lookUp, device) {
  const addressOf = new NativeFunction(lookUp, 'pointer', ['pointer', 'pointer']);
  const onPass = () => {
    agent.unreached.add('Vulkan pass');
    passListeners.forEach(listener => listener.detach());
  };
  for (const name of agent.unreached.has('Vulkan pass') ? [] : PASS_BEGINNINGS) {
    const address = addressOf(device, Memory.allocUtf8String(`vkCmdBegin${name}`));
    if (!address.isNull() && !passListeners.has(`${address}`))
      passListeners.set(`${address}`, Interceptor.attach(address, onPass));
  }
  commitHooks();
}
