// The WebGPU recorder's platform in a page or a worker. It shares the agent, the clock and the engines with WebGL.
//
// A frame is what one browser task draws, or one round of animation callbacks. A task that draws only off screen, or
// that leaves its commands to be submitted later, is the start of the next frame.

/** @import { Gpu, Platform } from './adapter.js' */
/** @import { DeviceStream } from './stream.js' */
import { unlessItThrows } from '../recorder/errors.js';
import { findCaller, refreshEngineObjects } from '../webgl/callers.js';
import { animationTick } from '../webgl/clock.js';
import { detectBabylonDevice } from '../webgl/engines/babylon.js';
import { engineOf } from '../webgl/engines/drawn.js';
import { detectPlayCanvasDevice } from '../webgl/engines/playcanvas.js';
import { agent } from '../webgl/session.js';
import { culledByThree, forgetRenders } from '../webgl/three_culling.js';
import { wrap } from '../webgl/wrapping.js';
import { installRecorder } from './hooks.js';
import { copyOf, TEXTURE } from './objects.js';

/** A page may never draw on a canvas. Its frame then ends after this many tasks. */
const MAX_OFFSCREEN_TASKS = 8;
const MAP_READ = 1;

/** @type {any} */
const scope = globalThis;
const { MessageChannel: NativeChannel } = scope;

/** What the page does with one device. It has the fields by which `callers.js` knows a context. */
class PageDevice {
  /** @type {ReturnType<typeof engineOf>} */
  engine = 'WebGL';
  /**
   * The task that is under way, and the animation tick that it is in.
   * @type {{tick: unknown} | null}
   */
  task = null;
  tasks = 0;
  /**
   * The canvas that the page last took a texture from, and how many it has configured.
   * @type {any}
   */
  canvas = null;
  canvases = 0;
  /** @type {Set<Promise<void>>} */
  openScopes = new Set();

  /** @param {Gpu} raw */
  constructor(raw) {
    this.raw = raw;
  }

  /** @param {DeviceStream} stream */
  noteCall(stream) {
    const tick = animationTick();
    if (this.task && this.task.tick !== tick) this.endTask(stream);
    if (this.task) return;
    const task = (this.task = { tick });
    const { port1, port2 } = new NativeChannel();
    port1.onmessage = () => {
      port1.close();
      if (this.task === task) this.endTask(stream);
    };
    port2.postMessage(0);
  }

  /** @param {DeviceStream} stream */
  endTask(stream) {
    this.task = null;
    const goesOn = stream.unsubmitted.size > 0 || (stream.counts?.draws && !stream.presented);
    if (goesOn && ++this.tasks < MAX_OFFSCREEN_TASKS) return;
    this.tasks = 0;
    stream.endFrame(stream.presented ? 'present' : 'next frame');
    if (this.canvas) forgetRenders(this.canvas);
  }
}

/** @type {WeakMap<Gpu, PageDevice>} */
const devices = new WeakMap();
/** @type {(device: Gpu) => PageDevice} */
const pageDevice = device => devices.get(device) ?? (devices.set(device, new PageDevice(device)), pageDevice(device));

/** @type {Platform} */
const platform = {
  classes: scope,
  mayCallAnyTime: true,
  findCaller: (call, device) => findCaller(pageDevice(device), call),
  beforeCallers: device => refreshEngineObjects(pageDevice(device)),
  beforePass: stream => pageDevice(stream.device).noteCall(/** @type {DeviceStream} */ (stream)),
  afterSubmit: stream => stream.counts && platform.beforePass?.(stream),

  describeDriver({ adapterInfo: info = {} }) {
    const renderer =
      info.description || [info.vendor, info.architecture].filter(Boolean).join(' ') || 'an unnamed device';
    return { renderer: `${renderer}`, vendor: `${info.vendor ?? ''}`, version: 'WebGPU' };
  },

  describeFrame(device) {
    const [engine, { canvas }] = [engineOf(device), pageDevice(device)];
    const culled = (canvas && unlessItThrows(() => culledByThree(canvas))) ?? [];
    return { engine: engine === 'WebGL' ? '' : engine, surface_name: `${canvas?.id ?? ''}`, culled };
  },

  readBuffer(device, buffer, _, done) {
    Promise.all([buffer.mapAsync(MAP_READ), ...pageDevice(device).openScopes])
      .then(() => buffer.getMappedRange().slice(0))
      .then(done, () => done(null));
  },

  isolated(device, work, failed) {
    const { openScopes } = pageDevice(device);
    const filters = ['validation', 'out-of-memory', 'internal'];
    filters.forEach(filter => device.pushErrorScope(filter));
    try {
      return work();
    } finally {
      /** @type {Promise<void>} */
      const closed = Promise.allSettled(filters.map(() => device.popErrorScope())).then(results => {
        openScopes.delete(closed);
        for (const result of results) if (result.status === 'fulfilled' && result.value) failed(result.value.message);
      });
      openScopes.add(closed);
    }
  },
};

/** A browser has WebGPU only on a secure origin. */
export function followWebGpu() {
  if (!scope.GPUDevice) return;
  const recorder = installRecorder(agent, platform);
  /** @type {WeakMap<Gpu, {device: Gpu, name: string}>} */
  const contexts = new WeakMap();

  wrap(scope.GPUAdapter.prototype, 'requestDevice', (real, values, adapter) => {
    const result = real.apply(adapter, values);
    result.then(detectBabylonDevice, () => {});
    return result;
  });
  wrap(scope.GPU.prototype, 'requestAdapter', (real, values, gpu) => {
    const result = real.apply(gpu, values);
    result.then(
      (/** @type {Gpu} */ adapter) => (adapter ? agent.unreached.delete('WebGPU') : agent.unreached.add('WebGPU')),
      () => {},
    );
    return result;
  });
  for (const Class of [scope.HTMLCanvasElement, scope.OffscreenCanvas]) {
    wrap(Class?.prototype, 'getContext', (real, values, canvas) => {
      // An engine that finds no adapter may go on with WebGL, and then nothing is missed.
      if (/webgl/.test(values[0])) agent.unreached.delete('WebGPU');
      if (values[0] === 'webgpu') detectPlayCanvasDevice();
      return real.apply(canvas, values);
    });
  }

  wrap(scope.GPUCanvasContext.prototype, 'configure', (real, [given], context) => {
    if (!given?.device) return real.call(context, given);
    real.call(context, { ...copyOf(given), usage: (given.usage ?? TEXTURE.ATTACHMENT) | TEXTURE.BINDING });
    if (contexts.get(context)?.device === given.device) return undefined;
    const number = ++pageDevice(given.device).canvases;
    return void contexts.set(context, { device: given.device, name: number > 1 ? `canvas ${number}` : 'canvas' });
  });
  /** @type {WeakSet<Gpu>} */
  const handedOut = new WeakSet();
  wrap(scope.GPUCanvasContext.prototype, 'getCurrentTexture', (real, values, context) => {
    const [texture, known] = [real.apply(context, values), contexts.get(context)];
    if (!known || handedOut.has(texture)) return texture;
    handedOut.add(texture);
    pageDevice(known.device).canvas = context.canvas;
    const { width, height, format, usage } = texture;
    recorder.noteSurfaceTexture(known.device, texture, { size: [width, height], format, usage, name: known.name });
    return texture;
  });
}
