// Passes the program's calls of webgpu.h through the methods that the recorder has wrapped.

/** @import { CFunction } from '../opengl/entry_points.js' */
/** @import { Driver } from '../schema.js' */
/** @import { Recorder } from '../webgpu/adapter.js' */
/** @import { Implementation } from './implementations.js' */
/** @import { Method, ProgramCall } from './methods.js' */
/** @import { Types } from './types.js' */
import { cFunction } from '../opengl/entry_points.js';
import { agent, guarded, refuse } from '../opengl/session.js';
import { installRecorder } from '../webgpu/hooks.js';
import { Frames } from './frames.js';
import { METHODS } from './header.js';
import { replace, watch } from './library.js';
import { CALLBACK_INFO, current, defineMethods, STRING_VIEW } from './methods.js';
import { countProgramReference, giveToProgram, knownObjectAt, objectAt, releaseUnused } from './objects.js';
import { createPlatform, lastCall } from './platform.js';
import { hookSurfaces } from './surfaces.js';
import { programCalls } from './types.js';

/** The bytes of one draw in an indirect buffer. */
const INDIRECT_STRIDES = { drawIndirect: 16, drawIndexedIndirect: 20 };
const COUNTED_MULTI_DRAW = 'a multi-draw whose count is in a buffer';

/**
 * @param {Types} types
 * @param {Driver} driver
 * @param {Implementation} implementation
 */
export function installHooks(types, driver, { isDawn }) {
  const methods = defineMethods(types);
  const recorder = installRecorder(agent, createPlatform(driver));
  const frames = new Frames(recorder);
  // The host then waits for this device, and does not turn to RenderDoc.
  agent.contexts++;
  for (const method of methods.filter(({ isWrapped }) => isWrapped)) {
    /** @type {Parameters<typeof replace>[3]} */
    const around = (real, cValues, site) => {
      if (mayBypass(method, cValues[0])) return real(...cValues);
      const result = passThrough(method, real, cValues, site, frames);
      if (method.name === 'submit') frames.waitIfEnded();
      return result;
    };
    replace(method.cName, method.cResult, method.cTypes, around);
    if (method.name === 'submit') replace('wgpuQueueSubmitForIndex', 'uint64', method.cTypes, around);
    if (method.name === 'createRenderPipeline' && isDawn) hookAsyncPipelines(method, frames);
    if (method.name in INDIRECT_STRIDES && method.kind === 'GPURenderPassEncoder')
      (isDawn ? hookDawnMultiDraw : hookMultiDraw)(method, frames);
  }
  for (const kind of ['RenderPass', 'RenderBundle']) {
    refuseIn(`wgpu${kind}EncoderSetPushConstants`, 'push constants', [
      'pointer',
      'uint64',
      'uint32',
      'uint32',
      'pointer',
    ]);
  }
  hookQueues();
  hookReferences(recorder);
  hookSurfaces(types, recorder, frames);
}

/**
 * Most frames are neither counted nor recorded, and the calls inside their passes cost least if they are not decoded.
 * @param {Method} method
 * @param {NativePointer} handle
 */
const mayBypass = (method, handle) =>
  method.kind === 'GPURenderPassEncoder' && method.name !== 'end' && knownObjectAt(handle)?.isBypassed;

/**
 * Returns the result for the program. If the agent fails, the program's call is still made.
 * @param {Method} method
 * @param {CFunction} real
 * @param {any[]} cValues
 * @param {CallbackContext | InvocationContext} site
 * @param {Frames} frames
 * @param {any[]} [values] The arguments, if they have been read already.
 */
function passThrough(method, real, cValues, site, frames, values) {
  /** @type {ProgramCall} */
  const call = { method, object: null, values: [], cValues, real, isMade: false, cResult: undefined };
  const isDone = guarded(() => {
    // One of the program's callbacks may call the library in the middle of another call.
    const outer = { ...current };
    try {
      const named = objectAt(cValues[0], method.kind);
      const object = (call.object = method.kind === 'GPUQueue' ? named.device.queue : named);
      call.values = values ?? method.fromC(cValues);
      if (method.name === 'beginRenderPass') frames.beforePass(object.device, call.values[0]);
      [current.call, current.failed, lastCall.site] = [call, null, site];
      const result = object[method.name](...call.values);
      current.call = null;
      if (result) {
        giveToProgram(result);
        call.cResult = result.handle ?? call.cResult;
      }
      if (method.name === 'beginRenderPass') result.isBypassed = !frames.needsCalls(object.device);
      if (method.name === 'submit') {
        frames.afterSubmit(object.device);
        releaseUnused();
      }
      return true;
    } finally {
      Object.assign(current, outer);
      programCalls.ended++;
    }
  });
  return isDone || call.isMade ? call.cResult : real(...cValues);
}

/**
 * The recorder learns of such a pipeline when it is ready, just before the program does, as if it were made then.
 * @param {Method} method
 * @param {Frames} frames
 */
function hookAsyncPipelines(method, frames) {
  /** @type {Map<number, {device: NativePointer, values: any[] | undefined, info: any[]}>} */
  const requests = new Map();
  let count = 0;
  /** @type {any[]} */
  const callbackTypes = ['uint32', 'pointer', STRING_VIEW, 'pointer', 'pointer'];
  /** @this {CallbackContext | InvocationContext} */
  function onReady(/** @type {any[]} */ ...[status, pipeline, message, number]) {
    const { device, values, info } = /** @type {any} */ (requests.get(number.toUInt32()));
    requests.delete(number.toUInt32());
    if (values && !pipeline.isNull()) passThrough(method, () => pipeline, [device], this, frames, values);
    const [, , callback, ...userdata] = info;
    if (!callback.isNull()) cFunction(callback, 'void', callbackTypes)(status, pipeline, message, ...userdata);
  }
  const ours = new NativeCallback(onReady, 'void', callbackTypes);
  replace(`${method.cName}Async`, 'uint64', [...method.cTypes, CALLBACK_INFO], (real, [device, descriptor, info]) => {
    const values = guarded(() => method.fromC([device, descriptor]));
    programCalls.ended++;
    requests.set(++count, { device, values, info });
    return real(device, descriptor, [info[0], info[1], ours, ptr(count), NULL]);
  });
}

/**
 * Dawn has one function for a multi-draw, whose count may be in a buffer.
 * @param {Method} single
 * @param {Frames} frames
 */
function hookDawnMultiDraw(single, frames) {
  const name = single.cName.replace('Draw', 'MultiDraw');
  replace(name, 'void', [...single.cTypes, 'uint32', 'pointer', 'uint64'], (real, cValues, site) => {
    if (cValues[4].isNull())
      return drawEach(single, (...values) => real(...values, NULL, 0), cValues.slice(0, 4), site, frames);
    refuseUse(COUNTED_MULTI_DRAW, name);
    return real(...cValues);
  });
}

/**
 * wgpu-native has draws and state that the JavaScript API lacks. A multi-draw is the same as its single draws. The rest
 * cannot be measured, and leaving it out would give a wrong picture of the frame.
 * @param {Method} single
 * @param {Frames} frames
 */
function hookMultiDraw(single, frames) {
  const name = single.cName.replace('Draw', 'MultiDraw');
  replace(name, 'void', [...single.cTypes, 'uint32'], (real, cValues, site) =>
    drawEach(single, real, cValues, site, frames),
  );
  refuseIn(`${name}Count`, COUNTED_MULTI_DRAW, [...single.cTypes, 'pointer', 'uint64', 'uint32']);
}

/**
 * @param {Method} single
 * @param {CFunction} multiDraw
 * @param {any[]} cValues
 * @param {CallbackContext | InvocationContext} site
 * @param {Frames} frames
 */
function drawEach(single, multiDraw, [pass, buffer, offset, count], site, frames) {
  if (mayBypass(single, pass)) return void multiDraw(pass, buffer, offset, count);
  const stride = INDIRECT_STRIDES[/** @type {keyof INDIRECT_STRIDES} */ (single.name)];
  /** @type {CFunction} */
  const drawOne = (...values) => multiDraw(...values, 1);
  for (let index = 0; index < count; index++)
    passThrough(single, drawOne, [pass, buffer, Number(offset) + index * stride], site, frames);
}

/** @type {(feature: string, name: string) => void} */
const refuseUse = (feature, name) =>
  guarded(() => refuse(`the program uses ${feature} (${name}), which Depthscope cannot record.`));

/**
 * @param {string} name
 * @param {string} feature
 * @param {string[]} cTypes
 */
function refuseIn(name, feature, cTypes) {
  replace(name, 'void', cTypes, (real, cValues) => {
    refuseUse(feature, name);
    real(...cValues);
  });
}

/** wgpu-native gives another handle for the same queue each time. The first becomes the device's `queue`. */
function hookQueues() {
  replace('wgpuDeviceGetQueue', 'pointer', ['pointer'], (real, [device]) => {
    const handle = real(device);
    guarded(() => {
      const owner = objectAt(device, 'GPUDevice');
      countProgramReference(handle, 1);
      const queue = Object.assign(objectAt(handle, 'GPUQueue'), { device: owner });
      owner.firstQueue ??= queue;
    });
    return handle;
  });
}

/** @param {Recorder} recorder */
function hookReferences(recorder) {
  for (const kind of Object.keys(METHODS)) {
    watch(`wgpu${kind.slice(3)}AddRef`, handle => countProgramReference(handle, 1));
    watch(`wgpu${kind.slice(3)}Release`, handle => {
      const released = countProgramReference(handle, -1);
      if (released) recorder.noteReleased(released);
    });
  }
}
