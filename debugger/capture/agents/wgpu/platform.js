// What the WebGPU recorder needs from a native program. See ../webgpu/adapter.d.ts.

/** @import { Driver } from '../schema.js' */
/** @import { Gpu, Platform } from '../webgpu/adapter.js' */
/** @import { Implementation } from './implementations.js' */
/** @import { Types } from './types.js' */
import { findCaller } from '../opengl/callers.js';
import { lastCallSite } from './call_sites.js';
import { lastAdapter, poll } from './futures.js';
import { libraryFunction } from './library.js';
import { CALLBACK_INFO, callbackInfo, current, errorIn, STRING_VIEW } from './methods.js';
import { classes, release } from './objects.js';
import { allocate } from './types.js';

const [MAP_READ, MAPPED] = [1, 1];
/** Milliseconds. The device may have a slow frame to finish first, and may be a CPU. */
const MAP_TIME = 120000;
const POLL_SECONDS = 0.0005;

/** Where the program's current call came from. @type {{site: CallbackContext | InvocationContext | null}} */
export const lastCall = { site: null };

/**
 * @param {Driver} driver
 * @returns {Platform}
 */
export const createPlatform = driver => ({
  classes: /** @type {any} */ (classes),
  describeDriver: () => driver,
  readBuffer: (device, buffer, size, done) => done(readBuffer(device, buffer, size)),
  release,
  findCaller(call) {
    const { context, returnAddress } = /** @type {CallbackContext} */ (lastCall.site);
    return findCaller({ name: call, registers: context, returnAddress, ...lastCallSite() }, call);
  },
  isolated(device, work, failed) {
    const outer = { ...current };
    let [result, hasFailed] = [/** @type {any} */ (undefined), false];
    current.call = null;
    const fail = (current.failed = message => {
      if (!hasFailed) failed(message);
      hasFailed = true;
    });
    try {
      const error = errorIn(device, () => (result = work()));
      if (error) fail(error);
      return result;
    } finally {
      Object.assign(current, outer);
    }
  },
});

/**
 * @param {Types} types
 * @param {NativePointer} adapter
 * @param {Implementation} implementation
 * @returns {{backend: string, driver: Driver}}
 */
export function describeAdapter(types, adapter, { name }) {
  const struct = types.struct('AdapterInfo');
  const answer = allocate(struct, [{}], []);
  libraryFunction('wgpuAdapterGetInfo', 'uint32', ['pointer', 'pointer'])(adapter, answer);
  const { vendor = '', device = '', description = '', backendType: backend = '' } = struct.read(answer);
  libraryFunction('wgpuAdapterAddRef', 'void', ['pointer'])(adapter);
  lastAdapter.handle = adapter;
  return {
    backend,
    driver: { renderer: device, vendor, version: `${name} on ${backend}, ${description}` },
  };
}

/** The status of each mapping, by its number. Any thread that polls the device may set it. @type {Map<number, number>} */
const mappings = new Map();
let mappingCount = 0;
/** @type {NativePointer | undefined} */
let onMapped;

/**
 * @param {Gpu} device
 * @param {Gpu} buffer
 * @param {number} size
 */
function readBuffer(device, buffer, size) {
  if (!buffer.handle) return null;
  onMapped ??= new NativeCallback((status, _, number) => void mappings.set(number.toUInt32(), status), 'void', [
    'uint32',
    /** @type {any} */ (STRING_VIEW),
    'pointer',
  ]);
  const number = ++mappingCount;
  const range = ['uint64', 'uint64'];
  const map = libraryFunction('wgpuBufferMapAsync', 'uint64', ['pointer', 'uint64', ...range, CALLBACK_INFO]);
  const info = callbackInfo(onMapped, ptr(number));
  let future = uint64(0);
  if (errorIn(device, () => (future = map(buffer.handle, MAP_READ, 0, size, info)))) return null;
  const deadline = Date.now() + MAP_TIME;
  for (poll(device.handle, future); !mappings.has(number) && Date.now() < deadline; poll(device.handle, future))
    Thread.sleep(POLL_SECONDS);
  const status = mappings.get(number);
  mappings.delete(number);
  if (status !== MAPPED) return null;
  const data = libraryFunction('wgpuBufferGetConstMappedRange', 'pointer', ['pointer', ...range])(
    buffer.handle,
    0,
    size,
  );
  const bytes = data.readByteArray(size);
  libraryFunction('wgpuBufferUnmap', 'void', ['pointer'])(buffer.handle);
  return bytes;
}
