// One render pass of the program's, in a frame that is recorded or patched.

/** @import { Caller, CallSignature, Copy, Target } from '../schema.js' */
/** @import { Gpu } from './adapter.js' */
/** @import { Pool } from './device.js' */
/** @import { DynamicState, LoggedDraw } from './draw_log.js' */
/** @import { TextureImage } from './objects.js' */
import { identifyCall } from '../recorder/draw_signature.js';
import { DrawLog, isIndirect } from './draw_log.js';
import {
  bindGroups,
  buffers,
  describeImage,
  hasDepthAspect,
  hasStencilAspect,
  imageOf,
  keyOf,
  sizeOf,
} from './objects.js';

/** WebGPU's standard pattern, from the top left. */
const FOUR_SAMPLES = [
  [0.375, 0.125],
  [0.875, 0.375],
  [0.125, 0.625],
  [0.625, 0.875],
];

/**
 * A draw as it was made, after any change by a patch.
 * @typedef {object} MadeDraw
 * @property {LoggedDraw} draw
 * @property {DynamicState} dynamic
 * @property {CallSignature | null} signature
 *
 * @typedef {{depth: number | null, stencil: number | null, color: boolean, caller: Caller, signature: CallSignature | null}} MadeClear
 */

/** The attachments of a pass. */
export class Attachments {
  /** @param {Gpu} descriptor */
  constructor(descriptor) {
    /** @type {Gpu[]} */
    const colors = [...descriptor.colorAttachments].filter(Boolean);
    const depthStencil = descriptor.depthStencilAttachment;
    this.colors = colors.flatMap(it => imageOf(it.view) ?? []);
    this.resolved = colors.flatMap(it => imageOf(it.resolveTarget) ?? []);
    this.depthStencil = imageOf(depthStencil?.view) ?? null;
    this.depth = hasDepthAspect(this.depthStencil?.info.format) ? this.depthStencil : null;
    this.stencil = hasStencilAspect(this.depthStencil?.info.format) ? this.depthStencil : null;
    /** @type {TextureImage | undefined} */
    const any = this.depthStencil ?? this.colors[0];
    /** False if the textures were made before the recorder began. */
    this.areKnown = Boolean(any) && this.colors.length === colors.length && !depthStencil === !this.depthStencil;
    this.size = any ? sizeOf(any) : [1, 1];
    this.samples = any?.info.samples ?? 1;
    this.key = any ? keyOf(any) : '';
    const surface = [...this.resolved, ...this.colors].find(image => image.info.isSurface);
    this.isPresented = Boolean(surface);
    const kept = colors[0] && (colors[0].resolveTarget ?? (colors[0].storeOp === 'store' ? colors[0].view : null));
    /** The image that has the pass's picture afterwards. */
    this.picture = surface ?? imageOf(kept) ?? null;
  }

  /**
   * An image into which samples are resolved counts as drawn into, as an antialiased canvas does in WebGL.
   * @returns {Target} Its depth format is set once the device has been measured.
   */
  describe() {
    const { size, samples, depth } = this;
    return {
      size,
      colors: [...this.resolved, ...this.colors].map(describeImage),
      depth: depth && describeImage(depth),
      has_stencil: Boolean(this.stencil),
      samples,
      sample_positions: samples === 4 ? FOUR_SAMPLES : [],
      presented: this.isPresented,
    };
  }
}

export class OpenPass extends DrawLog {
  /** @type {(MadeDraw | MadeClear | Copy)[]} */
  commands = [];
  /**
   * The program's own pass encoder, once the pass has begun.
   * @type {Gpu}
   */
  object = null;
  /** A patch has given the pass another depth buffer, which none of the program's pipelines may fit. */
  hasReplacedDepth = false;
  /** The program discards the depth, but the pass stores it for the recorder. */
  keepsDepth = false;
  /**
   * The keys under which a patch offers the pass's depth, once it has ended.
   * @type {Set<string>}
   */
  offers = new Set();

  /**
   * @param {Gpu} descriptor A copy, which a patch or a recording may change before the pass begins.
   * @param {string[]} debugGroups The encoder's.
   * @param {number} surface
   */
  constructor(descriptor, debugGroups, surface) {
    super();
    this.descriptor = descriptor;
    this.outerGroups = [...debugGroups];
    this.debugGroups = [...debugGroups];
    this.surface = surface;
    this.attachments = new Attachments(descriptor);
    const { depthStencil, colors, size } = this.attachments;
    /** Names the program's depth texture, or the lack of one. */
    this.storageKey = depthStencil?.info.name ?? `none for ${colors[0]?.info.name} ${size}`;
    /** @type {DynamicState} */
    this.dynamic = { viewport: [0, 0, ...this.attachments.size, 0, 1], scissor: null, stencilReference: 0 };
  }

  /** @param {number[]} values */
  setViewport(...values) {
    this.dynamic = { ...this.dynamic, viewport: values.slice(0, 6).map(Number) };
  }

  /** @param {number[]} values */
  setScissorRect(...values) {
    const scissor = values.slice(0, 4).map(value => value >>> 0);
    this.dynamic = { ...this.dynamic, scissor: `${scissor}` === `0,0,${this.attachments.size}` ? null : scissor };
  }

  /** @param {number} reference */
  setStencilReference(reference) {
    this.dynamic = { ...this.dynamic, stencilReference: reference >>> 0 };
  }

  /** Called before the pass begins. */
  keepDepth() {
    const given = this.descriptor.depthStencilAttachment;
    if (this.attachments.depth && given.depthStoreOp === 'discard')
      [this.keepsDepth, given.depthStoreOp] = [true, 'store'];
  }

  /**
   * Throws the depth away after all, as the program had asked.
   * @type {(pool: Pool, encoder: Gpu) => void}
   */
  restoreDiscard(pool, encoder) {
    if (!this.keepsDepth) return;
    const { view, stencilReadOnly, stencilStoreOp } = this.descriptor.depthStencilAttachment;
    const stencil =
      this.attachments.stencil && (stencilReadOnly ? { stencilReadOnly } : { stencilLoadOp: 'load', stencilStoreOp });
    pool.render(encoder, {
      depthStencilAttachment: { view, depthLoadOp: 'load', depthStoreOp: 'discard', ...stencil },
    });
  }

  /** What the pass's load operations clear. Null if nothing. */
  loadClear() {
    const { depthStencilAttachment: given, colorAttachments } = this.descriptor;
    const { attachments } = this;
    const depth = attachments.depth && given.depthLoadOp === 'clear' ? Math.fround(given.depthClearValue) || 0 : null;
    const stencil = attachments.stencil && given.stencilLoadOp === 'clear' ? given.stencilClearValue & 255 : null;
    const color = colorAttachments.find(Boolean)?.loadOp === 'clear';
    return depth !== null || stencil !== null || color ? { depth, stencil, color } : null;
  }

  /** @type {(kind: string, findCaller: () => Caller, traits: () => Record<string, unknown>) => ReturnType<typeof identifyCall>} */
  identify(kind, findCaller, traits) {
    const place = this.attachments.isPresented ? 'window' : 'offscreen';
    const view = this.dynamic.viewport.slice(2, 4).map(Math.round);
    return identifyCall({ kind, place, surface: this.surface, view }, findCaller, traits);
  }

  /** @param {() => Caller} findCaller */
  identifyClear(findCaller) {
    const { descriptor, attachments } = this;
    return this.identify('beginRenderPass', findCaller, () => ({ label: descriptor.label, target: attachments.key }));
  }

  /** @param {LoggedDraw} draw */
  identifyDraw({ call, values, pipeline, groups, vertexBuffers, debugGroups, findCaller }) {
    return this.identify(`${call} ${pipeline.topology} ${pipeline.hash}`, findCaller, () => ({
      values: isIndirect(call) ? [buffers.get(values[0])?.number, values[1]] : values,
      target: this.attachments.depth && this.attachments.key,
      buffers: vertexBuffers.map(range => range && `${buffers.get(range.buffer)?.number} ${range.offset}`),
      debugGroups,
      ...Object.fromEntries(
        groups.map((it, at) => [`group ${at}`, it && [bindGroups.get(it.group)?.number, it.offsets]]),
      ),
    }));
  }
}
