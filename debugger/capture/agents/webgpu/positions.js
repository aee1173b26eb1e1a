// Measures the clip positions of a pass's draws, with commands that follow the pass in the program's own encoder.
//
// Nothing can be read back in between, so the GPU finds each draw's range of vertices and gives it texels in an atlas.
// The program's own call is then repeated as a list of points, each of which stores its clip position in its texel.

/** @import { Geometry } from '../schema.js' */
/** @import { Gpu } from './adapter.js' */
/** @import { Pool } from './device.js' */
/** @import { BufferRange, LoggedDraw } from './draw_log.js' */
/** @import { Resource } from './wgsl.js' */
import { ifAvailable, TooLarge } from '../recorder/errors.js';
import { bind, isIndirect, issue } from './draw_log.js';
import { bindGroups, BUFFER, buffers, dynamicBindings } from './objects.js';
import { boundTo, groupsFor } from './pipelines.js';
import { ATLAS_BLOCK, ATLAS_WIDTH, BOUNDS_SCALE, toAtlas } from './shader_edits.js';
import { roundUp } from './wgsl.js';

/** The words of a draw's row in the table, which the kernels and the edited shaders share. */
export const ROW = {
  /** These four are the parameter of `toAtlas`. The top byte of the first has the atlas's height, in blocks of rows. */
  firstTexel: 0,
  lowest: 1,
  span: 2,
  firstInstance: 3,
  /** These four are the parameter of `zoomed`. */
  bounds: 4,
  count: 8,
  instances: 9,
  first: 10,
  baseVertex: 11,
  /** 0 for a draw without indices. */
  indexSize: 12,
  /** Where index 0 would be among the copied inputs, counted in indices. It may be negative. */
  indexStart: 13,
  indexCount: 14,
  restartIndex: 15,
  /** Where an indirect draw's arguments are among the copied inputs, in words, or 0. */
  argumentsStart: 16,
  lowestIndex: 17,
  highestIndex: 18,
  overflows: 19,
  fragmentFlags: 20,
  /** These four are the arguments of an indirect draw of every vertex in the range. */
  rangeDraw: 21,
};
export const ROW_WORDS = 28;
/** The table's first row belongs to no draw. Its bounds are the whole view, and it has these words. */
export const HEAD = { texels: 0, capacity: 1, hasRun: 2, maskSpans: 3 };

const MAX_TEXELS = ATLAS_WIDTH * ATLAS_BLOCK * 255;
/** The atlas gets this many texels if the sizes of the buffers do not prove that fewer are enough. */
const SPARE_TEXELS = ATLAS_WIDTH * 1024;
/** What every device allows in one binding, and in one dimension of a dispatch. */
const [MAX_BINDING_BYTES, MAX_WORKGROUPS] = [128 << 20, 65535];
/** The bits of a texel that no vertex has written: a NaN that no arithmetic gives. */
const UNWRITTEN = 0x7fd00000;
const THREADS = 128;
const FEW_INDICES = 96;
const MAX_MATRICES = 16;

export const TABLE = `
  @group(0) @binding(0) var<storage, read_write> table: array<atomic<i32>>;
  fn cell(row: u32, word: u32) -> u32 { return u32(atomicLoad(&table[row * ${ROW_WORDS}u + word])); }
  fn put(row: u32, word: u32, value: u32) { atomicStore(&table[row * ${ROW_WORDS}u + word], i32(value)); }`;
const FOR_EACH_DRAW = `@compute @workgroup_size(${THREADS})
  fn main(@builtin(workgroup_id) id: vec3<u32>, @builtin(local_invocation_index) thread: u32)`;

const FIND_RANGES = `${TABLE}
  @group(0) @binding(1) var<storage, read> inputs: array<u32>;
  ${FOR_EACH_DRAW} {
    let row = id.x + 1u;
    let start = cell(row, ${ROW.argumentsStart}u);
    let size = cell(row, ${ROW.indexSize}u);
    var count = cell(row, ${ROW.count}u);
    var first = cell(row, ${ROW.first}u);
    if (start != 0u) {
      count = inputs[start];
      first = inputs[start + 2u];
      put(row, ${ROW.count}u, count);
      put(row, ${ROW.instances}u, inputs[start + 1u]);
      put(row, ${ROW.first}u, first);
      put(row, ${ROW.baseVertex}u, select(inputs[start + 3u], 0u, size == 0u));
      put(row, ${ROW.firstInstance}u, inputs[start + select(4u, 3u, size == 0u)]);
    }
    let available = cell(row, ${ROW.indexCount}u);
    if (size == 0u || first > available || count > available - first) { return; }
    let origin = cell(row, ${ROW.indexStart}u) + first;
    let restart = cell(row, ${ROW.restartIndex}u);
    var lowest = 0x7fffffff;
    var highest = -1;
    for (var n = thread; n < count; n += ${THREADS}u) {
      let at = origin + n;
      var index = inputs[select(at, at / 2u, size == 2u)];
      if (size == 2u) { index = (index >> (16u * (at & 1u))) & 0xffffu; }
      if (restart == 0u || index != restart) {
        lowest = min(lowest, i32(min(index, 0x7ffffffeu)));
        highest = max(highest, i32(min(index, 0x7ffffffeu)));
      }
    }
    atomicMin(&table[row * ${ROW_WORDS}u + ${ROW.lowestIndex}u], lowest);
    atomicMax(&table[row * ${ROW_WORDS}u + ${ROW.highestIndex}u], highest);
  }`;

const ALLOCATE = `${TABLE}
  @compute @workgroup_size(1) fn main() {
    var used = 0u;
    for (var row = 1u; row < arrayLength(&table) / ${ROW_WORDS}u; row++) {
      var lowest = cell(row, ${ROW.first}u);
      var span = cell(row, ${ROW.count}u);
      if (cell(row, ${ROW.indexSize}u) != 0u) {
        let end = cell(row, ${ROW.highestIndex}u) + 1u;
        lowest = cell(row, ${ROW.lowestIndex}u) + cell(row, ${ROW.baseVertex}u);
        span = end - min(cell(row, ${ROW.lowestIndex}u), end);
      }
      let instances = cell(row, ${ROW.instances}u);
      if (instances == 0u) { span = 0u; }
      if (span > (cell(0u, ${HEAD.capacity}u) - used) / max(instances, 1u)) {
        span = 0u;
        put(row, ${ROW.overflows}u, 1u);
      }
      put(row, ${ROW.firstTexel}u, used | ((cell(0u, ${HEAD.capacity}u) / ${ATLAS_WIDTH * ATLAS_BLOCK}u) << 24u));
      put(row, ${ROW.lowest}u, lowest);
      put(row, ${ROW.span}u, span);
      put(row, ${ROW.rangeDraw}u, span);
      put(row, ${ROW.rangeDraw + 1}u, instances);
      put(row, ${ROW.rangeDraw + 2}u, lowest);
      used += span * instances;
    }
    put(0u, ${HEAD.texels}u, used);
    put(0u, ${HEAD.hasRun}u, 1u);
  }`;

// A vertex that no index names gets the position of one that is drawn, so that it misleads nobody.
const GATHER = `${TABLE}
  @group(0) @binding(1) var atlas: texture_2d<u32>;
  @group(0) @binding(2) var<storage, read_write> positions: array<vec4<u32>>;
  fn texel(slot: u32) -> vec4<u32> { return textureLoad(atlas, vec2<u32>(slot % ${ATLAS_WIDTH}u, slot / ${ATLAS_WIDTH}u), 0); }
  ${FOR_EACH_DRAW} {
    let row = id.x + 1u;
    let start = cell(row, ${ROW.firstTexel}u) & 0xffffffu;
    let count = cell(row, ${ROW.span}u) * cell(row, ${ROW.instances}u);
    var low = vec2<f32>(1.0);
    var high = vec2<f32>(-1.0);
    for (var n = thread; n < count; n += ${THREADS}u) {
      var bits = texel(start + n);
      if (all(bits == vec4<u32>(${UNWRITTEN}u))) { bits = texel(start); }
      positions[start + n] = bits;
      let position = bitcast<vec4<f32>>(bits);
      let isAhead = position.w > 0.0 && all((bits & vec4<u32>(0x7f800000u)) != vec4<u32>(0x7f800000u));
      let ndc = clamp(position.xy / position.w, vec2<f32>(-1.0), vec2<f32>(1.0));
      low = min(low, select(vec2<f32>(-1.0), ndc, isAhead));
      high = max(high, select(vec2<f32>(1.0), ndc, isAhead));
    }
    let at = row * ${ROW_WORDS}u + ${ROW.bounds}u;
    atomicMin(&table[at], i32(floor(low.x * ${BOUNDS_SCALE}.0)));
    atomicMin(&table[at + 1u], i32(floor(low.y * ${BOUNDS_SCALE}.0)));
    atomicMax(&table[at + 2u], i32(ceil(high.x * ${BOUNDS_SCALE}.0)));
    atomicMax(&table[at + 3u], i32(ceil(high.y * ${BOUNDS_SCALE}.0)));
  }`;

const STORE_BITS = `@fragment fn main(@location(0) @interpolate(flat) bits: vec4<u32>) -> @location(0) vec4<u32> {
  return bits; }`;

/** @type {(range: BufferRange) => number} */
const bytesOf = ({ buffer, offset, size }) => size ?? (buffers.get(buffer)?.size ?? 0) - offset;

/** The parts of the program's buffers that are copied as they are when the pass ends. */
export class Inputs {
  /** @type {Map<string, {buffer: Gpu, from: number, to: number, size: number}>} */
  copies = new Map();
  size = 4;

  /**
   * Returns where the range will be in the copy, or null if the buffer does not have it.
   * @type {(buffer: Gpu, offset: number, bytes: number) => number | null}
   */
  add(buffer, offset, bytes) {
    const known = buffers.get(buffer);
    const from = offset - (offset % 4);
    const size = roundUp(offset + bytes, 4) - from;
    if (!known || !(from >= 0 && size >= 0 && offset + bytes <= known.size)) return null;
    const key = `${known.number} ${from} ${size}`;
    const copy = this.copies.get(key) ?? {
      buffer,
      from,
      to: this.size,
      size: Math.min(size, (known.size - from) & ~3),
    };
    if (!this.copies.has(key)) this.size += size;
    if (this.size > MAX_BINDING_BYTES) throw new TooLarge();
    this.copies.set(key, copy);
    return copy.to + offset - from;
  }

  /**
   * The same for a part of the uniform buffer that a draw has bound.
   * @type {(draw: LoggedDraw, resource: Resource, offset: number, bytes: number) => number | null}
   */
  addUniform(draw, resource, offset, bytes) {
    const bound = boundTo(draw, resource);
    const start = (bound?.offset ?? 0) + dynamicOffset(draw, resource.group, resource.binding) + offset;
    return bound ? this.add(bound.buffer ?? bound, start, bytes) : null;
  }

  /** @type {(encoder: Gpu, copy: Gpu) => void} */
  copyTo(encoder, copy) {
    for (const { buffer, from, to, size } of this.copies.values())
      if (size) encoder.copyBufferToBuffer(buffer, from, copy, to, size);
  }
}

/** The clip positions and the matrices of one pass's draws. */
export class Positions {
  inputs = new Inputs();

  /**
   * Encodes the measurement.
   * @param {Pool} pool
   * @param {Gpu} encoder
   * @param {LoggedDraw[]} draws
   */
  constructor(pool, encoder, draws) {
    if (draws.length >= MAX_WORKGROUPS) throw new TooLarge();
    this.pool = pool;
    this.draws = draws;
    const words = new Int32Array(ROW_WORDS * (draws.length + 1));
    this.copies = draws.map((draw, at) => {
      const row = words.subarray(ROW_WORDS * (at + 1));
      const copy = ifAvailable(() => this.pointPipeline(draw));
      if (copy && this.describe(draw, row)) return copy;
      row.fill(0, 0, ROW_WORDS);
      return null;
    });
    this.matrixOffsets = draws.map(draw => this.findMatrices(draw));
    this.termOffsets = draws.map(draw =>
      (draw.pipeline.stage('fragment')?.depthTerms ?? []).flatMap(
        it => this.inputs.addUniform(draw, it.resource, it.offset, 4) ?? [],
      ),
    );
    const rows = roundUp(this.capacity() / ATLAS_WIDTH, ATLAS_BLOCK);
    words.set(
      [-1, -1, 1, 1].map(side => side * BOUNDS_SCALE),
      ROW.bounds,
    );
    words[HEAD.capacity] = rows * ATLAS_WIDTH;
    this.tableBytes = words.byteLength;
    this.table = pool.buffer(words.byteLength, BUFFER.VERTEX | BUFFER.INDIRECT);
    this.copied = pool.buffer(this.inputs.size);
    this.positions = pool.buffer(16 * rows * ATLAS_WIDTH);
    pool.gpu.device.queue.writeBuffer(this.table, 0, words);
    this.encode(encoder, rows);
  }

  /** @param {LoggedDraw} draw */
  pointPipeline(draw) {
    const [{ gpu }, { pipeline }] = [this.pool, draw];
    if (pipeline.stage('vertex')?.writesMemory !== false) return null;
    return pipeline.copy(gpu.lasting, 'positions', draw, () => {
      const { location, vertex } = pipeline.withParameter('uint32x4');
      const fragment = { module: gpu.module(STORE_BITS), entryPoint: 'main', targets: [{ format: 'rgba32uint' }] };
      const { layout } = pipeline.descriptor;
      return {
        descriptor: { layout, vertex, fragment, primitive: { topology: 'point-list' } },
        vertex: toAtlas(location),
      };
    });
  }

  /**
   * Fills in a draw's row. Returns false if its indices or its arguments cannot be copied.
   * @type {(draw: LoggedDraw, row: Int32Array) => boolean}
   */
  describe({ call, values, indexBuffer, pipeline }, row) {
    const isIndexed = call.startsWith('drawIndexed');
    row.set(
      [1, 1, -1, -1].map(side => side * BOUNDS_SCALE),
      ROW.bounds,
    );
    row.set([2 ** 31 - 1, -1], ROW.lowestIndex);
    if (isIndirect(call)) {
      row[ROW.argumentsStart] = (this.inputs.add(values[0], values[1], isIndexed ? 20 : 16) ?? 0) / 4;
      if (!row[ROW.argumentsStart]) return false;
    } else {
      row.set(values.slice(0, -1), ROW.count);
      row[ROW.firstInstance] = values.at(-1);
    }
    if (!isIndexed) return true;
    if (!indexBuffer) return false;
    const size = indexBuffer.format === 'uint16' ? 2 : 4;
    const available = Math.floor(bytesOf(indexBuffer) / size);
    const [first, count] = isIndirect(call) ? [0, available] : [values[2], values[0]];
    const start = this.inputs.add(indexBuffer.buffer, indexBuffer.offset + first * size, count * size);
    const restart = pipeline.topology.endsWith('strip') ? 2 ** (8 * size) - 1 : 0;
    row.set([size, (start ?? 0) / size - first, available, restart], ROW.indexSize);
    return start !== null;
  }

  /**
   * Returns where the matrices among the vertex shader's uniforms will be in the copy.
   * @param {LoggedDraw} draw
   */
  findMatrices(draw) {
    return (draw.pipeline.stage('vertex')?.matrices ?? []).flatMap(({ resource, offsets: all }) => {
      const offsets = all.slice(0, MAX_MATRICES);
      const copy = this.inputs.addUniform(draw, resource, offsets[0], Math.max(...offsets) + 64 - offsets[0]);
      return copy === null ? [] : offsets.map(offset => copy + offset - offsets[0]);
    });
  }

  /** An indexed draw may span any part of its vertex buffers, though it seldom spans more vertices than it has indices. */
  capacity() {
    let [likely, most] = [0, 0];
    for (const { call, values, pipeline, vertexBuffers } of this.draws.filter((_, at) => this.copies[at])) {
      /** @type {Gpu[]} */
      const layouts = pipeline.descriptor.vertex.buffers ?? [];
      const lengths = layouts.flatMap((layout, slot) => {
        const [range, isPerVertex] = [vertexBuffers[slot], layout?.arrayStride && layout.stepMode !== 'instance'];
        return range && isPerVertex ? [Math.ceil(bytesOf(range) / layout.arrayStride)] : [];
      });
      const vertices = call === 'draw' ? values[0] : Math.min(MAX_TEXELS, ...lengths);
      likely += isIndirect(call) ? 0 : Math.min(vertices, values[0]) * values[1];
      most += isIndirect(call) ? MAX_TEXELS : vertices * values[1];
    }
    if (likely > MAX_TEXELS) throw new TooLarge();
    return Math.max(Math.min(most, 2 * likely + SPARE_TEXELS, MAX_TEXELS), 1);
  }

  /** @type {(encoder: Gpu, rows: number) => void} */
  encode(encoder, rows) {
    const { pool, draws } = this;
    const table = { buffer: this.table };
    this.inputs.copyTo(encoder, this.copied);
    pool.compute(encoder, FIND_RANGES, [table, { buffer: this.copied }], [draws.length]);
    pool.compute(encoder, ALLOCATE, [table], [1]);
    const view = pool.view(pool.texture([ATLAS_WIDTH, rows], 'rgba32uint'));
    const clearValue = { r: UNWRITTEN, g: UNWRITTEN, b: UNWRITTEN, a: UNWRITTEN };
    pool.render(encoder, { colorAttachments: [{ view, clearValue, loadOp: 'clear', storeOp: 'store' }] }, pass => {
      this.copies.forEach((copy, at) => {
        if (!copy) return;
        bind(pass, draws[at], copy.pipeline, groupsFor(pool, copy, draws[at]));
        this.setParameter(pass, draws[at], at + 1, ROW.firstTexel);
        // Indices name most vertices several times. But an indirect draw may have to start at the first instance.
        const { call, values } = draws[at];
        if (call === 'drawIndexed' && values[0] > FEW_INDICES && !values[4])
          pass.drawIndirect(this.table, 4 * (ROW_WORDS * (at + 1) + ROW.rangeDraw));
        else issue(pass, draws[at]);
      });
    });
    pool.compute(encoder, GATHER, [table, view, { buffer: this.positions }], [draws.length]);
  }

  /**
   * Gives a copy of a draw's pipeline four words of the table.
   * @type {(pass: Gpu, draw: LoggedDraw, row: number, word: number) => void}
   */
  setParameter(pass, draw, row, word) {
    pass.setVertexBuffer(draw.pipeline.parameterSlot, this.table, 4 * (ROW_WORDS * row + word), 16);
  }

  /** @type {(at: number, inputs: ArrayBuffer) => number[]} */
  depthTermsOf(at, inputs) {
    return this.termOffsets[at].map(offset => new Float32Array(inputs, offset, 1)[0]).filter(Number.isFinite);
  }

  /**
   * Returns a draw's matrices, and its geometry, which is null if it was not measured.
   * @param {number} at
   * @param {{table: Uint32Array, inputs: ArrayBuffer, positions: ArrayBuffer}} read
   * @returns {{geometry: Geometry[] | null, matrices: Float32Array}}
   */
  resultOf(at, { table, inputs, positions }) {
    const matrices = new Float32Array(16 * this.matrixOffsets[at].length);
    this.matrixOffsets[at].forEach((offset, n) => matrices.set(new Float32Array(inputs, offset, 16), 16 * n));
    const row = table.subarray(ROW_WORDS * (at + 1));
    const [span, instances, size] = [row[ROW.span], row[ROW.instances], row[ROW.indexSize]];
    if (!this.copies[at] || row[ROW.overflows]) return { geometry: null, matrices };
    if (!span) return { geometry: [], matrices };
    const vertices = new Float32Array(positions, 16 * (row[ROW.firstTexel] & 0xffffff), 4 * span * instances);
    /** @type {Geometry} */
    const part = { topology: this.draws[at].pipeline.topology, vertices, instances };
    if (size) {
      part.indices = new Uint8Array(inputs, size * ((row[ROW.indexStart] + row[ROW.first]) | 0), size * row[ROW.count]);
      part.index_size = size === 2 ? 2 : 4;
      part.base_vertex = -row[ROW.lowestIndex];
      part.restart_index = row[ROW.restartIndex] || null;
    }
    return { geometry: [part], matrices };
  }
}

/**
 * The offsets of a bind group belong to its dynamic bindings, in the order of their numbers.
 * @type {(draw: LoggedDraw, group: number, binding: number) => number}
 */
function dynamicOffset({ groups }, group, binding) {
  const bound = groups[group];
  if (!bound?.offsets.length) return 0;
  const known = bindGroups.get(bound.group);
  // If the layout was not seen, every buffer is taken for a dynamic one.
  const ranges = known?.entries.filter(entry => entry.resource.buffer).map(entry => entry.binding);
  const dynamic = dynamicBindings.get(known?.layout) ?? ranges ?? [];
  return bound.offsets[[...dynamic].sort((one, other) => one - other).indexOf(binding)] ?? 0;
}
