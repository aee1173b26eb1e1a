// Wraps the classes of WebGPU, so that the recorder learns of the program's objects and commands.

/** @import { Agent } from '../recorder/agent.js' */
/** @import { Gpu, Platform, Recorder } from './adapter.js' */
/** @import { LoggedDraw } from './draw_log.js' */
/** @import { Step } from './recording.js' */
/** @import { OpenPass } from './render_pass.js' */
import { unlessItThrows } from '../recorder/errors.js';
import { own } from './device.js';
import { DrawLog, DRAWS, verticesOf } from './draw_log.js';
import * as known from './objects.js';
import { BUFFER, copyOf, counts, extentOf, TEXTURE } from './objects.js';
import { Pipeline, pipelines } from './pipelines.js';
import { DeviceStream, EncoderState } from './stream.js';

/**
 * A render pass or a bundle that is being encoded. `log` is null while its draws are only counted.
 * @typedef {object} Encoding
 * @property {DeviceStream} stream
 * @property {DrawLog | null} log
 * @property {boolean} isTested The current pipeline tests depth.
 * @property {{encoder: EncoderState, pass: OpenPass, step: Step | null}} [open]
 * @property {(() => void) | null} [gaugeDepth] Called when the pass has ended.
 * @property {{draws: LoggedDraw[], testedVertices: number}} [bundle]
 */

const READ_BY_DRAWS = BUFFER.VERTEX | BUFFER.INDEX | BUFFER.UNIFORM | BUFFER.STORAGE | BUFFER.INDIRECT;

/** @type {WeakMap<Gpu, EncoderState>} */
const encoders = new WeakMap();
/** @type {WeakMap<Gpu, Encoding>} */
const encodings = new WeakMap();
/** The buffers and textures that count as live among the signs of loading. */
const counted = new WeakSet();

/**
 * Replaces each named method with `around`, except in the recorder's own calls. The method keeps its name and length.
 * @param {{prototype: any} | undefined} owner
 * @param {string} names
 * @param {(call: (...values: any[]) => any, values: any[], self: Gpu, name: string) => any} around
 */
function wrap(owner, names, around) {
  for (const name of names.split(' ')) {
    const real = owner?.prototype[name];
    if (!owner || typeof real !== 'function') continue;
    const { [name]: wrapper } = {
      [name](/** @type {any[]} */ ...values) {
        return own.isCalling ? real.apply(this, values) : around(real, values, this, name);
      },
    };
    owner.prototype[name] = Object.defineProperty(wrapper, 'length', { value: real.length });
  }
}

/**
 * Calls `after` once the real call has accepted its arguments.
 * @param {{prototype: any}} owner
 * @param {string} names
 * @param {(result: Gpu, values: any[], self: Gpu, name: string) => unknown} after
 */
function follow(owner, names, after) {
  wrap(owner, names, (real, values, self, name) => {
    const result = real.apply(self, values);
    try {
      after(result, values, self, name);
    } catch {
      // An object that stays unknown is reported as not measured where it is used.
    }
    return result;
  });
}

/**
 * Returns a descriptor with another usage. Its other members may be inherited.
 * @type {(descriptor: Gpu, usage: number) => Gpu}
 */
const withUsage = (descriptor, usage) => (usage === descriptor?.usage ? descriptor : { ...copyOf(descriptor), usage });

/**
 * @param {Agent} agent
 * @param {Platform} platform
 * @returns {Recorder}
 */
export function installRecorder(agent, platform) {
  /** @type {WeakMap<Gpu, DeviceStream>} */
  const streams = new WeakMap();
  const streamOf = (/** @type {Gpu} */ device) => {
    if (!streams.has(device)) streams.set(device, new DeviceStream(agent, device, platform));
    return /** @type {DeviceStream} */ (streams.get(device));
  };
  followResources(agent, platform);
  followEncoders(platform, streamOf);
  followDraws(platform);
  followKernels(platform);
  return {
    streamOf,
    noteReleased(object) {
      if (counted.delete(object)) agent.loading.created(known.textures.has(object) ? 'texture' : 'buffer', -1);
    },
    noteSurfaceTexture(_, texture, { size, ...description }) {
      const plain = { samples: 1, levels: 1, isVolume: false, isSurface: true };
      known.textures.set(texture, { texture, size: [size[0], size[1], 1], ...description, ...plain });
    },
  };
}

/** @type {(agent: Agent, platform: Platform) => void} */
function followResources({ loading }, { classes: { GPUDevice, GPUBuffer, GPUTexture, GPUQueue } }) {
  wrap(GPUDevice, 'createBuffer', (real, [given], device) => {
    const usage =
      given?.usage & READ_BY_DRAWS && !(given.usage & BUFFER.MAP_READ) ? given.usage | BUFFER.COPY_SRC : given?.usage;
    const buffer = real.call(device, withUsage(given, usage));
    known.buffers.set(buffer, { number: ++counts.buffer, size: Number(given.size), usage });
    // Engines make buffers for single frames, and leave those to the collector.
    if (given.usage & (BUFFER.VERTEX | BUFFER.INDEX)) loading.created('buffer', 1);
    if (given.usage & (BUFFER.VERTEX | BUFFER.INDEX)) counted.add(buffer);
    return buffer;
  });
  follow(GPUBuffer, 'destroy', (_, __, buffer) => counted.delete(buffer) && loading.created('buffer', -1));

  wrap(GPUDevice, 'createTexture', (real, [given], device) => {
    const isDrawn = given?.usage & TEXTURE.ATTACHMENT || known.hasDepthAspect(given?.format);
    const usage = isDrawn ? (given.usage | TEXTURE.BINDING) & ~TEXTURE.TRANSIENT : given?.usage;
    const texture = real.call(device, withUsage(given, usage));
    known.textures.set(texture, {
      texture,
      name: `texture ${++counts.texture}`,
      size: extentOf(given.size),
      format: `${given.format}`,
      usage,
      samples: given.sampleCount ?? 1,
      levels: given.mipLevelCount ?? 1,
      isVolume: given.dimension === '3d',
      isSurface: false,
    });
    counted.add(texture);
    loading.created('texture', 1);
    return texture;
  });
  follow(GPUTexture, 'destroy', (_, __, texture) => counted.delete(texture) && loading.created('texture', -1));
  wrap(GPUTexture, 'createView', (real, [given], texture) => {
    const view = real.call(texture, given?.usage ? withUsage(given, given.usage & ~TEXTURE.TRANSIENT) : given);
    const info = known.textures.get(texture);
    if (info)
      known.views.set(view, {
        info,
        level: given?.baseMipLevel ?? 0,
        layer: given?.baseArrayLayer ?? 0,
        aspect: given?.aspect,
      });
    return view;
  });

  follow(GPUDevice, 'createShaderModule', (module, [{ code }]) => {
    known.modules.set(module, { code });
    loading.compiledShader();
  });
  follow(GPUDevice, 'createBindGroupLayout', (layout, [{ entries }]) => {
    const bindings = (/** @type {(entry: Gpu) => boolean} */ test) => [...entries].filter(test).map(it => it.binding);
    known.dynamicBindings.set(
      layout,
      bindings(it => it.buffer?.hasDynamicOffset),
    );
    known.unfilteredBindings.set(
      layout,
      bindings(it => it.texture?.sampleType === 'unfilterable-float'),
    );
  });
  follow(GPUDevice, 'createBindGroup', (group, [{ layout, entries: given }]) => {
    const entries = Array.from(given, ({ binding, resource }) => {
      const { buffer, offset, size } = resource;
      return { binding, resource: buffer ? { buffer, offset, size } : resource };
    });
    known.bindGroups.set(group, { number: ++counts.group, layout, entries });
  });
  follow(GPUDevice, 'createRenderPipeline createRenderPipelineAsync', (result, [given]) => {
    const descriptor = copyOf(given);
    const note = (/** @type {Gpu} */ pipeline) => {
      pipelines.set(pipeline, new Pipeline(pipeline, descriptor));
      loading.compiledShader();
    };
    // This reaction comes before the program's own, which also gets any failure.
    if (result.then) result.then(note, () => {});
    else note(result);
  });
  follow(GPUQueue, 'writeBuffer', (_, [buffer, , data, , size]) => {
    if (counted.has(buffer))
      loading.uploaded(size === undefined ? data.byteLength : size * (data.BYTES_PER_ELEMENT ?? 1));
  });
  follow(GPUQueue, 'writeTexture', (_, [, data]) => loading.uploaded(data.byteLength));
}

/** @type {(platform: Platform, streamOf: (device: Gpu) => DeviceStream) => void} */
function followEncoders({ classes: { GPUDevice, GPUQueue, GPUCommandEncoder } }, streamOf) {
  follow(GPUDevice, 'createCommandEncoder', (encoder, _, device) =>
    encoders.set(encoder, new EncoderState(streamOf(device), encoder)),
  );
  follow(GPUDevice, 'createRenderBundleEncoder', (encoder, _, device) => {
    const bundle = { draws: [], testedVertices: 0 };
    encodings.set(encoder, { stream: streamOf(device), log: new DrawLog(), isTested: false, bundle });
  });
  follow(GPUCommandEncoder, 'pushDebugGroup', (_, [name], self) => encoders.get(self)?.debugGroups.push(`${name}`));
  follow(GPUCommandEncoder, 'popDebugGroup', (_, __, self) => encoders.get(self)?.debugGroups.pop());
  follow(GPUCommandEncoder, 'finish', (commands, _, self) => {
    const encoder = encoders.get(self);
    if (encoder) encoders.set(commands, encoder);
  });

  wrap(GPUCommandEncoder, 'beginRenderPass', (real, values, self) => {
    const encoder = encoders.get(self);
    // The real call is left to refuse a descriptor that is none.
    if (!encoder || !unlessItThrows(() => Array.isArray(values[0].colorAttachments))) return real.apply(self, values);
    const { stream } = encoder;
    const open = stream.guarded(() => stream.beforePass(encoder, values[0]));
    const object = real.call(self, open ? open.pass.descriptor : values[0]);
    if (open) open.pass.object = object;
    encodings.set(object, {
      stream,
      gaugeDepth: stream.guarded(() => stream.gaugeOf(encoder, open?.pass.descriptor ?? values[0], open?.step)),
      log: open?.pass ?? null,
      isTested: false,
      open: open ? { ...open, encoder } : undefined,
    });
    return object;
  });

  /** @param {Gpu} given */
  const endOf = ({ texture, mipLevel, origin: at = [] }) => {
    const [info, origin] = [known.textures.get(texture), at[Symbol.iterator] ? [...at] : [at.x, at.y, at.z]];
    const [x, y, layer] = [0, 1, 2].map(axis => origin[axis] >>> 0);
    return info && { image: { info, level: mipLevel ?? 0, layer }, origin: [x, y] };
  };
  follow(GPUCommandEncoder, 'copyTextureToTexture', (_, [source, destination, extent], self) => {
    const [encoder, from, to] = [encoders.get(self), endOf(source), endOf(destination)];
    if (from && to) encoder?.stream.guarded(() => encoder.stream.afterCopy(encoder, [from, to], extentOf(extent)));
  });
  follow(GPUCommandEncoder, 'copyTextureToBuffer', (_, [source, , extent], self) => {
    const [encoder, from] = [encoders.get(self), endOf(source)];
    if (from) encoder?.stream.guarded(() => encoder.stream.afterReadback(encoder, from.image, extentOf(extent)));
  });

  wrap(GPUQueue, 'submit', (real, values, queue) => {
    // The argument may be an iterator, which can be read only once.
    if (!values[0]?.[Symbol.iterator]) return real.apply(queue, values);
    const commands = [...values[0]];
    const result = real.call(queue, commands);
    const submitted = commands.flatMap(it => encoders.get(it) ?? []);
    const stream = submitted[0]?.stream;
    stream?.guarded(() => stream.afterSubmit(submitted));
    return result;
  });
}

/** @param {Platform} platform */
function followDraws({ classes: { GPURenderPassEncoder, GPURenderBundleEncoder } }) {
  const isMeasured = (/** @type {Encoding} */ { open }) => open?.step?.recording.picturesOnly === false;
  for (const Class of [GPURenderPassEncoder, GPURenderBundleEncoder]) {
    wrap(Class, 'setPipeline', (real, values, self) => {
      const [encoding, pipeline] = [encodings.get(self), pipelines.get(values[0])];
      if (encoding) encoding.isTested = Boolean(pipeline?.isTested);
      if (encoding?.log) encoding.log.pipeline = pipeline;
      return pipeline && encoding?.open?.pass.hasReplacedDepth ? undefined : real.apply(self, values);
    });
    const setters =
      'setBindGroup setVertexBuffer setIndexBuffer setImmediates setViewport setScissorRect setStencilReference';
    follow(Class, setters, (_, values, self, name) => /** @type {any} */ (encodings.get(self)?.log)?.[name](...values));
    follow(Class, 'pushDebugGroup', (_, [name], self) => encodings.get(self)?.log?.debugGroups.push(`${name}`));
    follow(Class, 'popDebugGroup', (_, __, self) => encodings.get(self)?.log?.debugGroups.pop());

    wrap(Class, DRAWS.join(' '), (real, values, self, name) => {
      const encoding = encodings.get(self);
      if (!encoding) return real.apply(self, values);
      const { stream, log, bundle, open } = encoding;
      const tested = encoding.isTested ? verticesOf(name, values) : 0;
      if (bundle) bundle.testedVertices += tested;
      else stream.countDraws(1, tested);
      const isMade =
        log &&
        stream.guarded(() => {
          const draw = log.log(name, values, stream.callerOf(name));
          if (!draw || !bundle) return draw && open && stream.beforeDraws(open.pass, [draw], isMeasured(encoding));
          // A bundle may be recorded long before the frame that is captured.
          draw.findCaller();
          return void bundle.draws.push(draw);
        });
      return isMade ? undefined : real.apply(self, values);
    });
  }

  follow(GPURenderPassEncoder, 'multiDrawIndirect multiDrawIndexedIndirect', (_, __, self, name) => {
    const { stream, open } = encodings.get(self) ?? {};
    stream?.countDraws(1, 0);
    open?.step?.recording.notes.add(`The draws of ${name}, which is not in the standard, are left out.`);
  });
  follow(GPURenderBundleEncoder, 'finish', (bundle, _, self) => {
    const logged = encodings.get(self)?.bundle;
    if (logged) known.bundles.set(bundle, logged);
  });
  wrap(GPURenderPassEncoder, 'executeBundles', (real, values, self) => {
    const encoding = encodings.get(self);
    if (!encoding || !values[0]?.[Symbol.iterator]) return real.apply(self, values);
    const [{ stream, open }, given] = [encoding, [...values[0]]];
    const logged = given.flatMap(bundle => known.bundles.get(bundle) ?? []);
    for (const { draws, testedVertices } of logged) stream.countDraws(draws.length, testedVertices);
    const isMade =
      open &&
      stream.guarded(() => {
        const { pass } = open;
        const inPass = (/** @type {LoggedDraw} */ draw) => ({
          ...draw,
          debugGroups: [...pass.debugGroups, ...draw.debugGroups],
        });
        pass.unbind();
        return stream.beforeDraws(
          pass,
          logged.flatMap(({ draws }) => draws.map(inPass)),
          isMeasured(encoding),
        );
      });
    return isMade ? undefined : real.call(self, given);
  });
  wrap(GPURenderPassEncoder, 'end', (real, values, self) => {
    const { stream, open, gaugeDepth } = encodings.get(self) ?? {};
    encodings.delete(self);
    const result = real.apply(self, values);
    if (gaugeDepth) stream?.guarded(gaugeDepth);
    if (open) stream?.guarded(() => stream.afterPass(open.encoder, open.pass, open.step));
    return result;
  });
}

/**
 * A compute pass is not measured. It is only listed, if it is given a depth texture.
 * @param {Platform} platform
 */
function followKernels({ classes: { GPUCommandEncoder, GPUComputePassEncoder } }) {
  /** @type {WeakMap<Gpu, {encoder: EncoderState, label: string, seen: Set<object>}>} */
  const passes = new WeakMap();
  follow(GPUCommandEncoder, 'beginComputePass', (pass, [descriptor], self) => {
    const encoder = encoders.get(self);
    const label = `${descriptor?.label || (encoder?.debugGroups.at(-1) ?? '')}`;
    if (encoder) passes.set(pass, { encoder, label, seen: new Set() });
  });
  follow(GPUComputePassEncoder, 'setBindGroup', (_, [, group], self) => {
    const pass = passes.get(self);
    for (const { resource } of known.bindGroups.get(group)?.entries ?? []) {
      const image = known.imageOf(resource);
      const isDepth = image && known.hasDepthAspect(image.info.format) && image.aspect !== 'stencil-only';
      if (!pass || !isDepth || pass.seen.has(image.info)) continue;
      pass.seen.add(image.info);
      pass.encoder.stream.guarded(() => pass.encoder.stream.afterKernelRead(pass.encoder, image, pass.label));
    }
  });
}
