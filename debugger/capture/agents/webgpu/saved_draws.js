// Keeps what a draw reads, so that a live patch can make it in a later pass. By then the program may have overwritten its
// buffers, so they are copied at the end of the draw's own pass.

/** @import { Gpu } from './adapter.js' */
/** @import { Pool } from './device.js' */
/** @import { BufferRange, LoggedDraw } from './draw_log.js' */
import { Unavailable } from '../recorder/errors.js';
import { isIndirect } from './draw_log.js';
import { BUFFER, buffers, counts } from './objects.js';
import { withResources } from './pipelines.js';

const MAX_BYTES = 256 << 20;

/** The copies of buffers for the draws of one pass. */
export class SavedBuffers {
  /** @type {Map<Gpu, Gpu>} */
  copies = new Map();
  bytesLeft = MAX_BYTES;

  /**
   * @param {Pool} pool
   * @param {Gpu} encoder It has just ended the pass.
   */
  constructor(pool, encoder) {
    this.pool = pool;
    this.encoder = encoder;
  }

  /**
   * A whole buffer is copied, so that all offsets into it hold.
   * @param {Gpu} buffer
   */
  copyOf(buffer) {
    if (this.copies.has(buffer)) return this.copies.get(buffer);
    const known = buffers.get(buffer);
    if (!known || !(known.usage & BUFFER.COPY_SRC))
      throw new Unavailable('a buffer of the delayed draw cannot be copied');
    if ((this.bytesLeft -= known.size) < 0) throw new Unavailable('the buffers of the delayed draws are too large');
    const [{ pool }, { size }, usage] = [this, known, known.usage | BUFFER.COPY_DST];
    const copy = pool.keep(pool.gpu.device.createBuffer({ size, usage }));
    this.encoder.copyBufferToBuffer(buffer, 0, copy, 0, size - (size % 4));
    buffers.set(copy, { number: ++counts.buffer, size, usage });
    this.copies.set(buffer, copy);
    return copy;
  }

  /**
   * Returns the draw with copies of all its buffers.
   * @type {(draw: LoggedDraw) => LoggedDraw}
   */
  save(draw) {
    const { call, values, pipeline, vertexBuffers, indexBuffer } = draw;
    if (!pipeline.isRepeatable) throw new Unavailable('the draw that is to be delayed writes to storage');
    /** @type {<T extends BufferRange>(range: T) => T} */
    const saved = range => ({ ...range, buffer: this.copyOf(range.buffer) });
    const slots = pipeline.descriptor.vertex.buffers ?? [];
    return {
      ...withResources(this.pool, draw, it => (it.buffer ? saved(it) : buffers.has(it) && this.copyOf(it))),
      values: isIndirect(call) ? [this.copyOf(values[0]), values[1]] : values,
      vertexBuffers: vertexBuffers.map((range, slot) => (range && slots[slot] ? saved(range) : undefined)),
      indexBuffer: indexBuffer && call.startsWith('drawIndexed') ? saved(indexBuffer) : null,
    };
  }
}
