// Follows the state of a render pass or a bundle, so that each of its draws can be described and made again.

/** @import { Caller } from '../schema.js' */
/** @import { Gpu } from './adapter.js' */
/** @import { Pipeline } from './pipelines.js' */

/**
 * @typedef {{buffer: Gpu, offset: number, size: number | undefined}} BufferRange
 *
 * @typedef {object} LoggedDraw
 * @property {string} call The method's name.
 * @property {any[]} values Its arguments, with the defaults filled in.
 * @property {Pipeline} pipeline
 * @property {({group: Gpu, offsets: number[]} | undefined)[]} groups
 * @property {(BufferRange | undefined)[]} vertexBuffers
 * @property {(BufferRange & {format: string}) | null} indexBuffer
 * @property {string[]} debugGroups
 * @property {() => Caller} findCaller It must first be called while the program's call is on the stack.
 *
 * @typedef {{viewport: number[], scissor: number[] | null, stencilReference: number}} DynamicState
 */

/** @type {Record<string, any[]>} */
const DEFAULT_ARGUMENTS = {
  draw: [0, 1, 0, 0],
  drawIndexed: [0, 1, 0, 0, 0],
  drawIndirect: [null, 0],
  drawIndexedIndirect: [null, 0],
};
export const DRAWS = Object.keys(DEFAULT_ARGUMENTS);
/** The size of an indirect draw is not known when it is counted. */
const INDIRECT_VERTICES = 1000;

/** @type {(call: string) => boolean} */
export const isIndirect = call => call.endsWith('Indirect');
/** @type {(call: string, values: any[]) => number} */
export const verticesOf = (call, values) => (isIndirect(call) ? INDIRECT_VERTICES : values[0] * (values[1] ?? 1) || 0);

/** Each method that is named as in WebGPU takes that method's arguments. */
export class DrawLog {
  /** @type {Pipeline | undefined} */
  pipeline = undefined;
  /** @type {LoggedDraw['groups']} */
  groups = [];
  /** @type {LoggedDraw['vertexBuffers']} */
  vertexBuffers = [];
  /** @type {LoggedDraw['indexBuffer']} */
  indexBuffer = null;
  /** @type {string[]} */
  debugGroups = [];

  /** @type {(index: number, group: Gpu, offsets?: any, start?: number, length?: number) => void} */
  setBindGroup(index, group, offsets, start, length) {
    const part = start === undefined ? offsets : offsets.subarray(start, start + (length ?? 0));
    this.groups[index] = group ? { group, offsets: part ? [...part] : [] } : undefined;
  }

  /** @type {(slot: number, buffer: Gpu, offset?: number, size?: number) => void} */
  setVertexBuffer(slot, buffer, offset, size) {
    this.vertexBuffers[slot] = buffer ? { buffer, offset: offset ?? 0, size } : undefined;
  }

  /** @type {(buffer: Gpu, format: string, offset?: number, size?: number) => void} */
  setIndexBuffer(buffer, format, offset, size) {
    this.indexBuffer = { buffer, format, offset: offset ?? 0, size };
  }

  /** Executing bundles leaves a pass with nothing bound. */
  unbind() {
    Object.assign(this, { pipeline: undefined, groups: [], vertexBuffers: [], indexBuffer: null });
  }

  /**
   * Returns null if the draw has no pipeline that the recorder knows.
   * @type {(call: string, values: any[], findCaller: () => Caller) => LoggedDraw | null}
   */
  log(call, values, findCaller) {
    const { pipeline, indexBuffer } = this;
    if (!pipeline) return null;
    /** @type {Caller | undefined} */
    let caller;
    // WebGPU cuts off the fraction of a count.
    const whole = (/** @type {any} */ value) => (typeof value === 'object' ? value : Math.trunc(value));
    return {
      call,
      values: DEFAULT_ARGUMENTS[call].map((missing, at) => whole(values[at] ?? missing)),
      pipeline,
      groups: [...this.groups],
      vertexBuffers: [...this.vertexBuffers],
      indexBuffer,
      debugGroups: [...this.debugGroups],
      findCaller: () => (caller ??= findCaller()),
    };
  }
}

/**
 * Binds all that a draw uses.
 * @param {Gpu} pass
 * @param {LoggedDraw} draw
 */
export function bind(pass, draw, pipeline = draw.pipeline.object, groups = draw.groups) {
  const { vertexBuffers, indexBuffer: indices } = draw;
  pass.setPipeline(pipeline);
  groups.forEach((bound, index) => bound && pass.setBindGroup(index, bound.group, bound.offsets));
  vertexBuffers.forEach((range, slot) => range && pass.setVertexBuffer(slot, range.buffer, range.offset, range.size));
  if (indices) pass.setIndexBuffer(indices.buffer, indices.format, indices.offset, indices.size);
}

/** @type {(pass: Gpu, state: DynamicState, size: number[]) => void} */
export function setDynamicState(pass, { viewport, scissor, stencilReference }, size) {
  pass.setViewport(...viewport);
  pass.setScissorRect(...(scissor ?? [0, 0, ...size]));
  pass.setStencilReference(stencilReference);
}

/** @type {(pass: Gpu, draw: LoggedDraw) => void} */
export const issue = (pass, { call, values }) => pass[call](...values);
