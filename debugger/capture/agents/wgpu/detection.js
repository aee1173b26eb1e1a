// Notices a program that draws through webgpu.h, and starts to record it when it asks for a device.
//
// The library opens a Vulkan device and an OpenGL context of its own, so those say nothing about a program that is
// recorded here. Any other is left to the hooks on OpenGL or to RenderDoc, and is refused only if neither can have it.

import { agent, commitHooks, guarded, refuse } from '../opengl/session.js';
import { installHooks } from './hooks.js';
import { identify, KNOWN_IMPLEMENTATIONS } from './implementations.js';
import { useLibrary } from './library.js';
import { describeAdapter } from './platform.js';
import { Types } from './types.js';

const WEBGPU_LIBRARY = /wgpu[_-]native|webgpu|^(lib)?dawn/i;
const BEGIN_PASS = 'wgpuCommandEncoderBeginRenderPass';
/** The second is Dawn's own. */
const DEVICE_REQUESTS = ['wgpuAdapterRequestDevice', 'wgpuAdapterCreateDevice'];

let isFound = false;
/** The base addresses of the modules that have been searched. @type {Set<string>} */
const searched = new Set();
/** @type {'unseen' | 'recorded' | 'left to OpenGL' | 'unknown'} */
let devices = 'unseen';
let unknownLibrary = '';

export const recordsWgpu = () => devices === 'recorded';

/**
 * This runs under the loader's lock, where the library must not be called yet.
 * @param {Module} module
 */
export function findWgpu(module) {
  if (WEBGPU_LIBRARY.test(module.name)) findWgpuIn(module);
}

/**
 * Searches a module's exports, and then its symbol table.
 * @param {Module} module
 */
export function findWgpuIn(module) {
  if (isFound || searched.has(`${module.base}`)) return;
  searched.add(`${module.base}`);
  const functions = functionsIn(module);
  const beginPass = functions.get(BEGIN_PASS);
  const requests = DEVICE_REQUESTS.flatMap(name => functions.get(name) ?? []);
  if (!beginPass || !requests.length) return;
  isFound = true;
  useLibrary(functions);
  // A program that cannot be recorded is refused only if it draws, since it may use WebGPU just to compute.
  const passListener = Interceptor.attach(beginPass, () => void guarded(refusePass));
  /** @param {NativePointer} handle */
  const onRequest = handle => {
    const implementation = identify();
    if (typeof implementation === 'string') return void ([devices, unknownLibrary] = ['unknown', implementation]);
    const types = new Types(implementation.header);
    const adapter = describeAdapter(types, handle, implementation);
    if (adapter.backend.startsWith('OpenGL')) return void (devices = 'left to OpenGL');
    devices = 'recorded';
    passListener.detach();
    commitHooks();
    installHooks(types, adapter.driver, implementation);
    commitHooks();
  };
  for (const request of requests)
    Interceptor.attach(request, args => void guarded(() => recordsWgpu() || onRequest(ptr(`${args[0]}`))));
  commitHooks();
}

/**
 * A file that only imports these functions has their names too, but outside itself.
 * @param {Module} module
 */
function functionsIn(module) {
  const end = module.base.add(module.size);
  /** @type {(all: {name: string, address: NativePointer}[]) => Map<string, NativePointer>} */
  const ofHeader = all =>
    new Map(
      all
        .filter(({ name }) => /^wgpu[A-Z]/.test(name))
        .filter(({ address }) => address.compare(module.base) > 0 && address.compare(end) < 0)
        .map(({ name, address }) => [name, address]),
    );
  const exported = module.findExportByName(BEGIN_PASS) && ofHeader(module.enumerateExports());
  if (exported?.size) return exported;
  return ofHeader(module.findSymbolByName(BEGIN_PASS) ? module.enumerateSymbols() : []);
}

function refusePass() {
  if (agent.unreached.has('Vulkan')) return;
  if (devices === 'unseen')
    refuse('the program had its WebGPU device before Depthscope came. Let Depthscope start it directly.');
  if (devices === 'unknown')
    refuse(
      `the program draws with ${unknownLibrary}. Use ${KNOWN_IMPLEMENTATIONS}, or let it draw with Vulkan, which ` +
        'RenderDoc can capture.',
    );
}
