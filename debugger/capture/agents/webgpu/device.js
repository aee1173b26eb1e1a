// The recorder's own use of a device: objects that it frees again, compute kernels, and reading buffers back.

/** @import { Gpu, Platform } from './adapter.js' */
import { BUFFER, TEXTURE, textures, views } from './objects.js';
import { roundUp } from './wgsl.js';

/** While this is set, the hooks pass every call on, because it is the recorder's own. */
export const own = { isCalling: false };

/** Objects that are freed together. */
export class Pool {
  /** @type {Gpu[]} */
  objects = [];

  /** @param {OwnDevice} gpu */
  constructor(gpu) {
    this.gpu = gpu;
  }

  /** @param {Gpu} object */
  keep(object) {
    this.objects.push(object);
    return object;
  }

  /** A buffer that kernels and copies can read and write. */
  buffer(size = 0, usage = 0) {
    usage |= BUFFER.STORAGE | BUFFER.COPY_SRC | BUFFER.COPY_DST;
    return this.keep(this.gpu.device.createBuffer({ size: roundUp(Math.max(size, 16), 4), usage }));
  }

  /** @type {(size: number[], format: string, usage?: number, sampleCount?: number) => Gpu} */
  texture([width, height], format, usage = TEXTURE.ATTACHMENT, sampleCount = 1) {
    const size = { width, height, depthOrArrayLayers: 1 };
    return this.keep(this.gpu.device.createTexture({ size, format, usage: usage | TEXTURE.BINDING, sampleCount }));
  }

  /**
   * An attachment that the recorder knows as it knows the program's own, so that a patched frame can be recorded.
   * @type {(name: string, size: number[], format: string, samples: number) => {texture: Gpu, view: Gpu}}
   */
  knownTexture(name, size, format, samples) {
    const [texture, usage] = [
      this.texture(size, format, TEXTURE.ATTACHMENT, samples),
      TEXTURE.ATTACHMENT | TEXTURE.BINDING,
    ];
    const info = {
      texture,
      name,
      size: [...size, 1],
      format,
      usage,
      samples,
      levels: 1,
      isVolume: false,
      isSurface: false,
    };
    const view = this.view(texture);
    textures.set(texture, info);
    views.set(view, { info, level: 0, layer: 0 });
    return { texture, view };
  }

  /** @type {(texture: Gpu, descriptor?: object) => Gpu} */
  view(texture, descriptor = {}) {
    return this.keep(texture.createView(descriptor));
  }

  /**
   * Encodes a render pass.
   * @type {(encoder: Gpu, descriptor: object, work?: (pass: Gpu) => void) => void}
   */
  render(encoder, descriptor, work) {
    const pass = this.keep(encoder.beginRenderPass({ colorAttachments: [], ...descriptor }));
    try {
      work?.(pass);
    } finally {
      pass.end();
    }
  }

  /**
   * Encodes a run of a kernel, whose entry point is `main`. Its bindings count from 0.
   * @type {(encoder: Gpu, code: string, resources: Gpu[], workgroups: number[]) => void}
   */
  compute(encoder, code, resources, [x, y = 1]) {
    const { pipeline, layout } = this.gpu.kernel(code);
    const entries = resources.map((resource, binding) => ({ binding, resource }));
    const group = this.keep(this.gpu.device.createBindGroup({ layout, entries }));
    const pass = this.keep(encoder.beginComputePass({}));
    pass.setPipeline(pipeline);
    pass.setBindGroup(0, group, []);
    pass.dispatchWorkgroups(x, y, 1);
    pass.end();
  }

  /**
   * Submits commands of the recorder's own.
   * @param {(encoder: Gpu) => void} work
   */
  submit(work) {
    const { device } = this.gpu;
    const encoder = this.keep(device.createCommandEncoder({}));
    work(encoder);
    device.queue.submit([this.keep(encoder.finish({}))]);
  }

  /** No command that is still to be submitted may use the objects. */
  free() {
    if (!this.objects.length) return;
    const { objects } = this;
    // What is cached for the pool is keyed by this array.
    this.objects = [];
    this.gpu.isolated(() => {
      for (const object of objects.reverse()) {
        object.destroy?.();
        this.gpu.platform.release?.(object);
      }
    });
  }
}

export class OwnDevice {
  /** Kernels and pipelines, which last until the agent stops. */
  lasting = new Pool(this);
  /** @type {Map<string, any>} */
  cache = new Map();
  /** Counts the copies of pipelines that the device has refused. */
  refusedCopies = 0;
  /** The device's first complaint about the recorder's calls. */
  firstError = '';

  /**
   * @param {Gpu} device
   * @param {Platform} platform
   */
  constructor(device, platform) {
    this.device = device;
    this.platform = platform;
  }

  /**
   * Runs the recorder's own calls.
   * @template T
   * @param {() => T} work
   * @param {(message: string) => void} [failed]
   */
  isolated(work, failed) {
    const { isCalling } = own;
    if (isCalling && !failed) return work();
    own.isCalling = true;
    try {
      return this.platform.isolated(this.device, work, message => {
        this.firstError ||= message;
        failed?.(message);
      });
    } finally {
      own.isCalling = isCalling;
    }
  }

  /**
   * @template T
   * @param {string} key
   * @param {() => T} make
   * @returns {T}
   */
  once(key, make) {
    if (!this.cache.has(key)) this.cache.set(key, make());
    return this.cache.get(key);
  }

  /** @param {string} code */
  module(code) {
    return this.once(`module ${code}`, () => this.lasting.keep(this.device.createShaderModule({ code })));
  }

  /** @param {string} code */
  kernel(code) {
    return this.once(code, () => {
      const compute = { module: this.module(code), entryPoint: 'main' };
      const pipeline = this.lasting.keep(this.device.createComputePipeline({ layout: 'auto', compute }));
      return { pipeline, layout: this.lasting.keep(pipeline.getBindGroupLayout(0)) };
    });
  }

  /** @param {string} name */
  hasFeature(name) {
    return Boolean(this.device.features?.has(name));
  }

  /**
   * Reads the starts of buffers, once all that has been submitted is done. `done` gets null if any cannot be read.
   * @param {[Gpu, number][]} parts Each is a buffer and a number of bytes, which is a multiple of 4.
   * @param {(bytes: ArrayBuffer[] | null) => void} done
   */
  read(parts, done) {
    const pool = new Pool(this);
    const wanted = parts.flatMap(([source, size], at) => (size ? [{ source, size, at, staging: null }] : []));
    /** @type {(ArrayBuffer | null)[]} */
    const results = parts.map(() => new ArrayBuffer(0));
    let left = wanted.length;
    if (!left) return done(/** @type {ArrayBuffer[]} */ (results));
    this.isolated(() =>
      pool.submit(encoder => {
        for (const part of wanted) {
          const { source, size } = part;
          part.staging = pool.keep(this.device.createBuffer({ size, usage: BUFFER.MAP_READ | BUFFER.COPY_DST }));
          encoder.copyBufferToBuffer(source, 0, part.staging, 0, size);
        }
      }),
    );
    for (const { staging, size, at } of wanted) {
      this.platform.readBuffer(this.device, staging, size, bytes => {
        results[at] = bytes;
        if (--left) return;
        pool.free();
        done(results.includes(null) ? null : /** @type {ArrayBuffer[]} */ (results));
      });
    }
  }

  /** Frees all that lasts. */
  release() {
    this.lasting.free();
    this.cache.clear();
  }
}
