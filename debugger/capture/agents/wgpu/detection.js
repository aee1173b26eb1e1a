// Notices a program that draws with wgpu-native, and starts to record it when it asks for a device.
//
// wgpu opens a Vulkan device and an OpenGL context of its own, so those say nothing about the program. Where it really
// draws with OpenGL, for want of anything else, the hooks on OpenGL record it.

import { commitHooks, guarded, refuse } from '../opengl/session.js';
import { KNOWN_VERSIONS } from './header.js';
import { installHooks } from './hooks.js';
import { libraryFunction, useLibrary } from './library.js';
import { describeAdapter } from './platform.js';
import { Types } from './types.js';

const WGPU_LIBRARY = /wgpu[_-]native|webgpu/i;

let isFound = false;
/** @type {'unseen' | 'recorded' | 'left to OpenGL' | 'unknown version'} */
let devices = 'unseen';
let version = '';

export const recordsWgpu = () => devices === 'recorded';

/**
 * This runs under the loader's lock, where the library must not be called yet.
 * @param {Module} module
 */
export function findWgpu(module) {
  if (isFound || !WGPU_LIBRARY.test(module.name)) return;
  const exports = new Map(module.enumerateExports().map(({ name, address }) => [name, address]));
  const request = exports.get('wgpuAdapterRequestDevice');
  const beginPass = exports.get('wgpuCommandEncoderBeginRenderPass');
  if (!request || !beginPass) return;
  isFound = true;
  useLibrary(exports);
  // A program that cannot be recorded is refused only if it draws, since it may use wgpu just to compute.
  const passListener = Interceptor.attach(beginPass, () => void guarded(refusePass));
  Interceptor.attach(request, args => {
    guarded(() => {
      if (recordsWgpu()) return;
      const major = readVersion(exports);
      if (!KNOWN_VERSIONS.includes(major) || Process.pointerSize !== 8) return void (devices = 'unknown version');
      const types = new Types(major);
      const adapter = describeAdapter(types, ptr(`${args[0]}`), version);
      if (adapter.backend.startsWith('OpenGL')) return void (devices = 'left to OpenGL');
      devices = 'recorded';
      passListener.detach();
      commitHooks();
      installHooks(types, adapter.driver);
      commitHooks();
    });
  });
  commitHooks();
}

/**
 * Returns the major version. A build that is not a release gives 0, and so does another implementation of webgpu.h.
 * @param {Map<string, NativePointer>} exports
 */
function readVersion(exports) {
  const number = exports.has('wgpuGetVersion') ? libraryFunction('wgpuGetVersion', 'uint32', [])() : 0;
  version = number ? [24, 16, 8, 0].map(shift => (number >>> shift) & 255).join('.') : '';
  return number >>> 24;
}

function refusePass() {
  if (devices === 'unseen')
    refuse('the program had its wgpu device before Depthscope came. Let Depthscope start it directly.');
  if (devices !== 'unknown version') return;
  const library = version ? `wgpu-native ${version}` : 'a WebGPU library that does not give its version';
  refuse(
    `the program draws with ${library}, whose structs Depthscope does not know. It knows the 64-bit releases of ` +
      `wgpu-native ${KNOWN_VERSIONS.join(' and ')}. Use one of those, as wgpu-py 0.31 to 0.33 do.`,
  );
}
