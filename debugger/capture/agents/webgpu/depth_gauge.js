// Finds the nearest depth of every frame, from which the host learns how close the camera has come.
//
// After each pass that may hold the scene, a kernel reduces a grid of its depths into a slot of one buffer. Reading
// waits for the GPU, so the buffer is read only a few times a second.

/** @import { GaugeReading } from '../schema.js' */
/** @import { Gpu } from './adapter.js' */
/** @import { OwnDevice, Pool } from './device.js' */
/** @import { TextureImage, TextureInfo } from './objects.js' */
import { realNow } from '../recorder/clock_hold.js';
import { READ_INTERVAL, REST } from '../recorder/depth_gauge.js';
import { depthTextureType, viewOf } from './images.js';

/** A slot has the least and the greatest depth of each row of the grid. */
const [SLOTS, SLOT_BYTES] = [256, 512];

/** @type {(samples: number, grid: number[]) => string} */
const kernel = (samples, [columns, rows]) => `
  @group(0) @binding(0) var source: ${depthTextureType(samples)};
  @group(0) @binding(1) var<storage, read_write> spans: array<vec2<f32>>;
  @compute @workgroup_size(${rows}) fn main(@builtin(local_invocation_index) row: u32) {
    var span = vec2<f32>(1.0, 0.0);
    for (var column = 0u; column < ${columns}u; column++) {
      let at = (2u * vec2<u32>(column, row) + 1u) * textureDimensions(source) / vec2<u32>(${2 * columns}u, ${2 * rows}u);
      let depth = textureLoad(source, at, 0);
      span = vec2<f32>(min(span.x, depth), max(span.y, depth));
    }
    spans[row] = span;
  }`;

export class DepthGauge {
  /** @type {Omit<GaugeReading, 'is_behind'>} */
  reading = { frames: 0, least: 1, greatest: 0, failure: null };
  /**
   * The depth texture that has held the scene so far.
   * @type {TextureInfo | null}
   */
  place = null;
  /**
   * For each depth texture of this frame, its tested vertices and its latest slot, which is null if it was discarded.
   * @type {Map<TextureInfo, {vertices: number, slot: number | null}>}
   */
  drawn = new Map();
  /**
   * The slot of each frame that has not been read.
   * @type {number[]}
   */
  unread = [];
  /** How many slots have been written, in all and by the last read. */
  written = 0;
  writtenAtRead = 0;
  readAt = 0;
  measuredAt = 0;

  /**
   * @param {OwnDevice} gpu
   * @param {number[]} grid
   */
  constructor(gpu, grid) {
    this.gpu = gpu;
    this.grid = grid;
  }

  get buffer() {
    return this.gpu.once('gauge', () => this.gpu.lasting.buffer(SLOTS * SLOT_BYTES));
  }

  /**
   * Called when a pass has ended.
   * @param {Pool} pool
   * @param {Gpu} encoder
   * @param {{image: TextureImage, isKept: boolean}} depth
   * @param {number} testedVertices
   */
  afterPass(pool, encoder, { image, isKept }, testedVertices) {
    const { info } = image;
    if (this.reading.failure || !(testedVertices || info === this.place)) return;
    if (this.written - this.writtenAtRead >= SLOTS) return void (this.reading.failure = 'unreadable');
    const slot = isKept ? this.written++ % SLOTS : null;
    const vertices = (this.drawn.get(info)?.vertices ?? 0) + testedVertices;
    this.drawn.delete(info);
    this.drawn.set(info, { vertices, slot });
    if (slot === null) return;
    this.gpu.isolated(() => {
      const range = { buffer: this.buffer, offset: slot * SLOT_BYTES, size: SLOT_BYTES };
      pool.compute(encoder, kernel(info.samples, this.grid), [viewOf(pool, image, 'depth-only'), range], [1]);
    });
  }

  /**
   * Called when a frame has ended. A recorded frame also gets its own reading, by which the host checks the gauge.
   * @param {boolean} isSubmitted
   * @param {((span: number[] | null) => void) | null} done
   */
  endFrame(isSubmitted, done) {
    const drawn = [...this.drawn];
    const most = Math.max(...drawn.map(([, it]) => it.vertices));
    // A shadow map or an effect's pass may draw the scene too, but before the picture.
    const [place, found] =
      drawn.find(([info]) => info === this.place) ?? drawn.findLast(([, it]) => 2 * it.vertices >= most) ?? [];
    this.drawn.clear();
    if (!place && this.place) this.reading.failure ??= 'moved';
    if (found && (found.slot === null || !isSubmitted)) this.reading.failure ??= 'unreadable';
    this.place = place ?? this.place;
    if (this.reading.failure || typeof found?.slot !== 'number') return done?.(null);
    this.unread.push(found.slot);
    this.measuredAt = realNow();
    if (done || this.written - this.writtenAtRead > SLOTS / 2) this.read(done);
    else this.readIfDue();
  }

  readIfDue() {
    if (this.unread.length && !this.drawn.size && realNow() - this.readAt > READ_INTERVAL) this.read(null);
  }

  /** @param {((span: number[] | null) => void) | null} done Gets the least and the greatest depth of the last frame. */
  read(done) {
    const [{ reading }, slots] = [this, this.unread.splice(0)];
    [this.readAt, this.writtenAtRead] = [realNow(), this.written];
    this.gpu.read([[this.buffer, SLOTS * SLOT_BYTES]], bytes => {
      let last = null;
      if (!bytes) reading.failure ??= 'unreadable';
      for (const slot of bytes ? slots : []) {
        const depths = new Float32Array(/** @type {ArrayBuffer[]} */ (bytes)[0], slot * SLOT_BYTES, 2 * this.grid[1]);
        last = [Math.min(...depths), Math.max(...depths)].map(depth => Math.min(Math.max(depth, 0), 1) || 0);
        reading.frames++;
        // A buffer that nothing was drawn into may hold either end of the range.
        if (last[1] === 0 || last[0] === 1) continue;
        reading.least = Math.min(reading.least, last[0]);
        reading.greatest = Math.max(reading.greatest, last[1]);
      }
      done?.(last);
    });
  }

  /** @returns {GaugeReading | null} */
  status() {
    return this.place && { ...this.reading, is_behind: this.unread.length > 0 && realNow() - this.measuredAt > REST };
  }
}
