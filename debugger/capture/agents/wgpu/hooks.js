// Passes the program's calls of webgpu.h through the methods that the recorder has wrapped.

/** @import { CFunction } from '../opengl/entry_points.js' */
/** @import { Driver } from '../schema.js' */
/** @import { Recorder } from '../webgpu/adapter.js' */
/** @import { Method, ProgramCall } from './methods.js' */
/** @import { Types } from './types.js' */
import { agent, guarded, refuse } from '../opengl/session.js';
import { installRecorder } from '../webgpu/hooks.js';
import { Frames } from './frames.js';
import { METHODS } from './header.js';
import { replace, watch } from './library.js';
import { current, defineMethods } from './methods.js';
import { countProgramReference, giveToProgram, knownObjectAt, objectAt, releaseUnused } from './objects.js';
import { createPlatform, lastCall } from './platform.js';
import { hookSurfaces } from './surfaces.js';

/** The bytes of one draw in an indirect buffer. */
const INDIRECT_STRIDES = { drawIndirect: 16, drawIndexedIndirect: 20 };

/**
 * @param {Types} types
 * @param {Driver} driver
 */
export function installHooks(types, driver) {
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
    if (method.name in INDIRECT_STRIDES && method.kind === 'GPURenderPassEncoder') hookMultiDraw(method, frames);
  }
  for (const kind of ['RenderPass', 'RenderBundle']) {
    refuseIn(`wgpu${kind}EncoderSetImmediates`, 'immediate data', ['pointer', 'uint32', 'pointer', 'uint64']);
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
 */
function passThrough(method, real, cValues, site, frames) {
  /** @type {ProgramCall} */
  const call = { method, object: null, values: [], cValues, real, isMade: false, cResult: undefined };
  const isDone = guarded(() => {
    // One of the program's callbacks may call the library in the middle of another call.
    const outer = { ...current };
    try {
      const named = objectAt(cValues[0], method.kind);
      const object = (call.object = method.kind === 'GPUQueue' ? named.device.queue : named);
      call.values = method.fromC(cValues);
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
    }
  });
  return isDone || call.isMade ? call.cResult : real(...cValues);
}

/**
 * wgpu-native has draws and state that the JavaScript API lacks. A multi-draw is the same as its single draws. The rest
 * cannot be measured, and leaving it out would give a wrong picture of the frame.
 * @param {Method} single
 * @param {Frames} frames
 */
function hookMultiDraw(single, frames) {
  const name = single.cName.replace('Draw', 'MultiDraw');
  const stride = INDIRECT_STRIDES[/** @type {keyof INDIRECT_STRIDES} */ (single.name)];
  replace(name, 'void', [...single.cTypes, 'uint32'], (real, [pass, buffer, offset, count], site) => {
    if (mayBypass(single, pass)) return real(pass, buffer, offset, count);
    /** @type {CFunction} */
    const drawOne = (...values) => real(...values, 1);
    for (let index = 0; index < count; index++)
      passThrough(single, drawOne, [pass, buffer, Number(offset) + index * stride], site, frames);
  });
  refuseIn(`${name}Count`, 'a multi-draw whose count is in a buffer', [
    ...single.cTypes,
    'pointer',
    'uint64',
    'uint32',
  ]);
}

/**
 * @param {string} name
 * @param {string} feature
 * @param {string[]} cTypes
 */
function refuseIn(name, feature, cTypes) {
  replace(name, 'void', cTypes, (real, cValues) => {
    guarded(() => refuse(`the program uses ${feature} (${name}), which Depthscope cannot record.`));
    real(...cValues);
  });
}

/** Each call gives another handle for the same queue. The first becomes the device's `queue`, as in JavaScript. */
function hookQueues() {
  replace('wgpuDeviceGetQueue', 'pointer', ['pointer'], (real, [device]) => {
    const handle = real(device);
    guarded(() => {
      const owner = objectAt(device, 'GPUDevice');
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
