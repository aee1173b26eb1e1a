// Has the library run the callbacks of the agent's own requests.

import { hasFunction, libraryFunction } from './library.js';

/**
 * The adapter that the program last asked for a device. The agent has a reference to it.
 * @type {{handle: NativePointer}}
 */
export const lastAdapter = { handle: NULL };

/** @type {Map<string, NativePointer>} */
const instances = new Map();

/**
 * Runs the future's callback if its work is done, and never waits. Dawn is asked about this future alone, because
 * processing all events would run the program's callbacks in the middle of its own call.
 * @param {NativePointer} device
 * @param {UInt64} future
 */
export function poll(device, future) {
  if (hasFunction('wgpuDevicePoll'))
    return void libraryFunction('wgpuDevicePoll', 'uint32', ['pointer', 'uint32', 'pointer'])(device, 0, NULL);
  const adapter = lastAdapter.handle;
  if (!instances.has(`${adapter}`))
    instances.set(`${adapter}`, libraryFunction('wgpuAdapterGetInstance', 'pointer', ['pointer'])(adapter));
  const waitInfo = Memory.alloc(16);
  waitInfo.writeU64(future);
  const wait = libraryFunction('wgpuInstanceWaitAny', 'uint32', ['pointer', 'uint64', 'pointer', 'uint64']);
  wait(instances.get(`${adapter}`), 1, waitInfo, 0);
}
