// The implementations of webgpu.h that can be recorded, and what each does in its own way.

import { METHODS, VERSIONS } from './header.js';
import { hasFunction, libraryFunction } from './library.js';

/**
 * @typedef {object} Implementation
 * @property {string} name With its version, if it gives one.
 * @property {number} header The version of wgpu-native whose webgpu.h it has.
 * @property {boolean} isDawn
 */

export const KNOWN_IMPLEMENTATIONS = `a 64-bit release of wgpu-native ${VERSIONS.join(' or ')}, or a current Dawn`;

/** Dawn gives no version. It got these functions after the header became stable, as wgpu-native 29 has it. */
const OF_STABLE_DAWN = ['wgpuTextureGetTextureBindingViewDimension', 'wgpuRenderPassEncoderSetImmediates'];
/** What the agent calls besides the methods. */
const OWN_CALLS = `AdapterAddRef AdapterGetInfo BufferGetConstMappedRange BufferMapAsync BufferUnmap DeviceHasFeature
  DevicePopErrorScope DevicePushErrorScope`;

/**
 * Returns the library's implementation, or else words that say why it cannot be recorded.
 * @returns {Implementation | string}
 */
export function identify() {
  const found = hasFunction('wgpuDeviceTick') ? dawn() : wgpuNative();
  if (typeof found === 'string') return `${found}, whose structs Depthscope does not know`;
  if (Process.pointerSize !== 8) return `a 32-bit build of ${found.name}`;
  if (found.isDawn && Process.arch !== 'x64') return 'Dawn, which Depthscope can record only on x86-64';
  const missing = neededFunctions(found).find(name => !hasFunction(name));
  return missing ? `${found.name}, from which the linker has removed ${missing}` : found;
}

const dawn = () =>
  OF_STABLE_DAWN.every(hasFunction) ? { name: 'Dawn', header: 29, isDawn: true } : 'an old version of Dawn';

/** A build that is not a release gives the version 0. */
function wgpuNative() {
  const number = hasFunction('wgpuGetVersion') ? libraryFunction('wgpuGetVersion', 'uint32', [])() : 0;
  if (!number) return 'a WebGPU library that gives no version';
  const name = `wgpu-native ${[24, 16, 8, 0].map(shift => (number >>> shift) & 255).join('.')}`;
  return VERSIONS.includes(number >>> 24) ? { name, header: number >>> 24, isDawn: false } : name;
}

/**
 * A static library loses the functions that the program does not call, if it is linked with --gc-sections.
 * @param {Implementation} implementation
 */
function neededFunctions({ isDawn }) {
  const methods = Object.entries(METHODS).flatMap(([kind, all]) =>
    [...Object.keys(all), 'addRef', 'release']
      .filter(name => name !== 'setImmediates')
      .map(name => `${kind.slice(3)}${name[0].toUpperCase()}${name.slice(1)}`),
  );
  const waiting = isDawn ? ['AdapterGetInstance', 'InstanceWaitAny'] : ['DevicePoll'];
  return [...methods, ...OWN_CALLS.split(/\s+/), ...waiting].map(name => `wgpu${name}`);
}
