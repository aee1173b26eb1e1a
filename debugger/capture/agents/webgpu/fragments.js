// Measures what a pass's fragment shaders do, by repeating its draws in isolation: a thumbnail of each, and a coverage
// mask of each that may discard, write depth, or have transparent texels. Only the pixels that matter are read back.

/** @import { CoverageMask, Draw } from '../schema.js' */
/** @import { Gpu } from './adapter.js' */
/** @import { DynamicState, LoggedDraw } from './draw_log.js' */
/** @import { PendingImage } from './images.js' */
/** @import { Positions } from './positions.js' */
/** @import { PassRecording } from './recording.js' */
import { ifAvailable } from '../recorder/errors.js';
import { bind, issue, setDynamicState } from './draw_log.js';
import { readOwnTexture } from './images.js';
import { groupsFor } from './pipelines.js';
import { HEAD, ROW, ROW_WORDS, TABLE } from './positions.js';
import { BOUNDS_SCALE, positionOnly, zoomed } from './shader_edits.js';

const [SIDE, MAX_THUMBNAILS] = [24, 4096];
/** The thumbnails of a sheet are in columns of this many. */
const SHEET_ROWS = 128;
/** The clear color. It distinguishes an uncovered pixel from one with a transparent fragment. */
const NO_FRAGMENT = { r: 1 / 255, g: 2 / 255, b: 3 / 255, a: 1 };
/** Pixels are compared and stored in spans of this many. A stored span has its row, its place and two arrays. */
const SPAN = 32;
const SPAN_WORDS = 2 + 2 * SPAN;
const MAX_SPAN_BYTES = 96 << 20;
/** A texel with less alpha than this is practically invisible. */
const TRANSPARENT_ALPHA = 0.1;
/** Each mask clears and draws into whole buffers. A frame may do that for this many pixels. */
export const MASK_PIXELS = 2 ** 30;
const [DIFFERS, COVERED, TRANSPARENT, LOST] = [1, 2, 4, 8];

const SPANS = `${TABLE}
  struct Job { row: u32, compares: u32, blends: u32, writesDepth: u32, viewport: vec4<f32>, cleared: f32 }
  @group(0) @binding(1) var<storage, read> job: Job;
  @group(0) @binding(2) var<storage, read_write> flags: array<u32>;
  @group(0) @binding(3) var shaded: texture_depth_2d;
  @group(0) @binding(4) var rasterized: texture_depth_2d;
  @group(0) @binding(5) var colors: texture_2d<f32>;
  fn grid() -> vec2<u32> { return (textureDimensions(shaded) + vec2<u32>(${SPAN - 1}u, 0u)) / vec2<u32>(${SPAN}u, 1u); }
  fn flag(bits: u32) { atomicOr(&table[job.row * ${ROW_WORDS}u + ${ROW.fragmentFlags}u], i32(bits)); }`;
const FOR_EACH_SPAN = '@compute @workgroup_size(1, 64) fn main(@builtin(global_invocation_id) id: vec3<u32>)';

const CLASSIFY = `${SPANS}
  fn side(n: u32) -> f32 { return f32(i32(cell(job.row, ${ROW.bounds}u + n))) / ${BOUNDS_SCALE}.0; }
  ${FOR_EACH_SPAN} {
    if (any(id.xy >= grid())) { return; }
    let low = job.viewport.xy + job.viewport.zw * (0.5 + 0.5 * vec2<f32>(side(0u), -side(3u))) - 2.0;
    let high = job.viewport.xy + job.viewport.zw * (0.5 + 0.5 * vec2<f32>(side(2u), -side(1u))) + 2.0;
    let start = vec2<f32>(f32(id.x * ${SPAN}u), f32(id.y));
    var found = 0u;
    if (all(start <= high) && all(start + vec2<f32>(${SPAN}.0, 1.0) >= low)) {
      for (var x = id.x * ${SPAN}u; x < min((id.x + 1u) * ${SPAN}u, textureDimensions(shaded).x); x++) {
        let at = vec2<u32>(x, id.y);
        let depth = textureLoad(shaded, at, 0);
        if (job.compares != 0u && depth != textureLoad(rasterized, at, 0)) { found |= ${DIFFERS}u; }
        if (depth == job.cleared) { continue; }
        found |= ${COVERED}u;
        if (job.blends != 0u && textureLoad(colors, at, 0).a < ${TRANSPARENT_ALPHA}) { found |= ${TRANSPARENT}u; }
      }
    }
    flags[id.y * grid().x + id.x] = found;
    if (found != 0u) { flag(found); }
  }`;

// With multisampling a draw reaches a pixel beyond those whose centers it covers, so the neighbors are stored too. The
// host fits a formula to the depths that a shader writes, and needs all of those.
const STORE = `${SPANS}
  @group(0) @binding(6) var<storage, read_write> stored: array<u32>;
  ${FOR_EACH_SPAN} {
    let whole = cell(job.row, ${ROW.fragmentFlags}u);
    if (any(id.xy >= grid()) || (whole & ${DIFFERS | TRANSPARENT}u) == 0u) { return; }
    var near = 0u;
    for (var n = 0u; n < 9u; n++) {
      let other = id.xy + vec2<u32>(n % 3u, n / 3u) - 1u;
      if (all(other < grid())) { near |= flags[other.y * grid().x + other.x]; }
    }
    let differs = (whole & ${DIFFERS}u) != 0u;
    let isWritten = job.writesDepth != 0u && (flags[id.y * grid().x + id.x] & ${COVERED}u) != 0u;
    if ((near & select(${COVERED}u, ${DIFFERS}u, differs)) == 0u && !isWritten) { return; }
    let slot = u32(atomicAdd(&table[${HEAD.maskSpans}], 1));
    if (slot >= arrayLength(&stored) / ${SPAN_WORDS}u) { flag(${LOST}u); return; }
    let start = slot * ${SPAN_WORDS}u;
    stored[start] = job.row;
    stored[start + 1u] = (id.y << 16u) | id.x;
    for (var n = 0u; n < ${SPAN}u; n++) {
      let at = vec2<u32>(min(id.x * ${SPAN}u + n, textureDimensions(shaded).x - 1u), id.y);
      stored[start + 2u + n] = bitcast<u32>(textureLoad(shaded, at, 0));
      let color = pack4x8unorm(textureLoad(colors, at, 0));
      stored[start + ${2 + SPAN}u + n] = select(color, bitcast<u32>(textureLoad(rasterized, at, 0)), differs);
    }
  }`;
/** What every device allows as the alignment of a binding's offset. */
const JOB_BYTES = 256;

/**
 * @typedef {object} Subject
 * @property {LoggedDraw} draw
 * @property {DynamicState} dynamic
 * @property {Draw} record
 * @typedef {Subject & {row: number, caveats: string[], blends: boolean, greaterWins: boolean}} Job
 */

/** @type {(view: Gpu, greaterWins: boolean) => object} */
const clearedDepth = (view, greaterWins) => ({
  view,
  depthClearValue: greaterWins ? 0 : 1,
  depthLoadOp: 'clear',
  depthStoreOp: 'store',
});

export class Fragments {
  /** @type {Job[]} */
  thumbnails = [];
  /** @type {Job[]} */
  masks = [];
  /** @type {PendingImage | null} */
  sheet = null;
  /** @type {Gpu} */
  stored = null;
  spanCapacity = 0;

  /**
   * Encodes the measurement. What cannot be measured is listed in each record as not modelled.
   * @param {PassRecording} recording
   * @param {Positions} positions
   * @param {Gpu} encoder
   * @param {Subject[]} subjects
   * @param {{size: number[], hasDepth: boolean}} target
   */
  constructor(recording, positions, encoder, subjects, { size, hasDepth }) {
    this.recording = recording;
    this.positions = positions;
    this.pool = positions.pool;
    this.size = size;
    subjects.forEach((subject, at) => this.plan(subject, at, hasDepth));
    if (this.thumbnails.length) this.drawThumbnails(encoder);
    if (this.masks.length) this.drawMasks(encoder);
  }

  /** @type {(subject: Subject, at: number, hasDepth: boolean) => void} */
  plan(subject, at, hasDepth) {
    const [{ recording, size }, { draw, record }] = [this, subject];
    const [{ pipeline }, { state }] = [draw, record];
    const fragment = pipeline.stage('fragment');
    const caveats = Object.entries({
      discard: pipeline.descriptor.fragment && (!fragment || fragment.discards),
      'shader-written depth': record.writes_depth,
      'clip distances': pipeline.stage('vertex')?.builtins.has('clip_distances'),
    }).flatMap(([caveat, applies]) => (applies ? [caveat] : []));
    const hasColor = Boolean(state.color_write && fragment?.hasColor);
    // Blending alone is measured only while most of the budget is left.
    const blends =
      hasColor &&
      state.blend?.[1] === 'one-minus-src-alpha' &&
      state.depth_test &&
      state.depth_write &&
      recording.maskPixelsLeft > MASK_PIXELS * 0.75;
    const job = { ...subject, row: at + 1, caveats, blends, greaterWins: state.depth_compare.startsWith('greater') };
    const { logDepth, programs } = recording.knownShaders;
    if (record.writes_depth && caveats.length === 1 && !blends && logDepth && programs.has(pipeline))
      [record.log_depth, job.caveats] = [logDepth, []];
    // A filter's color says nothing, and copying its pipeline takes as long as any other.
    const isFilter = !hasDepth && Boolean(record.samples?.length) && draw.values[0] <= 6;
    const wantsThumbnail = hasColor && !isFilter && this.thumbnails.length < MAX_THUMBNAILS;
    const wantsMask = (job.caveats.length > 0 || blends) && !isFilter;
    const canRepeat = this.positions.copies[at] && pipeline.isRepeatable;
    const isReady = canRepeat && (wantsThumbnail || wantsMask) && ifAvailable(() => this.shadedPipeline(job));
    if (isReady && wantsThumbnail) this.thumbnails.push(job);
    const isAffordable = recording.maskPixelsLeft > 0 && recording.maskBytesLeft > 0;
    if (isReady && wantsMask && isAffordable && (!job.caveats.length || ifAvailable(() => this.plainPipeline(job)))) {
      recording.maskPixelsLeft -= size[0] * size[1];
      this.masks.push(job);
    } else record.unmodelled?.push(...job.caveats);
  }

  /**
   * The state of an isolated draw, which keeps the nearest fragment.
   * @param {Job} job
   */
  isolatedState({ draw, greaterWins }) {
    const { layout, primitive } = draw.pipeline.descriptor;
    const depthStencil = {
      format: 'depth32float',
      depthWriteEnabled: true,
      depthCompare: greaterWins ? 'greater' : 'less',
    };
    return { layout, primitive, depthStencil };
  }

  /** @param {Job} job */
  shadedPipeline(job) {
    const { pipeline } = job.draw;
    return pipeline.copy(this.pool.gpu.lasting, `shaded ${job.greaterWins}`, job.draw, () => {
      const [{ location, vertex }, own] = [pipeline.withParameter('sint32x4'), pipeline.descriptor.fragment];
      const fragment = own && {
        ...own,
        targets: pipeline.stage('fragment')?.hasColor ? [{ format: 'rgba8unorm' }] : [],
      };
      return { descriptor: { ...this.isolatedState(job), vertex, fragment }, vertex: zoomed(location) };
    });
  }

  /** @param {Job} job */
  plainPipeline(job) {
    const { pipeline } = job.draw;
    return pipeline.copy(this.pool.gpu.lasting, `plain ${job.greaterWins}`, job.draw, () => ({
      descriptor: { ...this.isolatedState(job), vertex: pipeline.descriptor.vertex },
      vertex: positionOnly,
    }));
  }

  /** @type {(pass: Gpu, job: Job, boundsRow: number | null) => void} Without bounds, no fragment shader runs. */
  repeat(pass, job, boundsRow) {
    const copy = boundsRow === null ? this.plainPipeline(job) : this.shadedPipeline(job);
    bind(pass, job.draw, copy.pipeline, groupsFor(this.pool, copy, job.draw));
    if (boundsRow !== null) this.positions.setParameter(pass, job.draw, boundsRow, ROW.bounds);
    issue(pass, job.draw);
  }

  /** @param {Gpu} encoder */
  drawThumbnails(encoder) {
    const { pool, thumbnails } = this;
    const size = [Math.ceil(thumbnails.length / SHEET_ROWS), Math.min(thumbnails.length, SHEET_ROWS)].map(
      n => n * SIDE,
    );
    const [sheet, depth] = [pool.texture(size, 'rgba8unorm'), pool.view(pool.texture(size, 'depth32float'))];
    [...new Set(thumbnails.map(job => job.greaterWins))].forEach((greaterWins, isLater) => {
      const color = {
        view: pool.view(sheet),
        clearValue: NO_FRAGMENT,
        loadOp: isLater ? 'load' : 'clear',
        storeOp: 'store',
      };
      pool.render(
        encoder,
        { colorAttachments: [color], depthStencilAttachment: clearedDepth(depth, greaterWins) },
        pass =>
          thumbnails.forEach((job, at) => {
            if (job.greaterWins !== greaterWins) return;
            const tile = [SIDE * Math.floor(at / SHEET_ROWS), SIDE * (at % SHEET_ROWS), SIDE, SIDE];
            // A sky at the very end of the depth range must pass the test too.
            setDynamicState(pass, { viewport: [...tile, 0.25, 0.75], scissor: tile, stencilReference: 0 }, size);
            this.repeat(pass, job, job.row);
          }),
      );
    });
    this.sheet = readOwnTexture(pool, encoder, sheet, size, 'color');
  }

  /** @param {Gpu} encoder */
  drawMasks(encoder) {
    const { pool, masks, size, recording } = this;
    const grid = [Math.ceil(size[0] / SPAN), size[1]];
    const affordable = Math.floor(Math.min(recording.maskBytesLeft, MAX_SPAN_BYTES) / (4 * SPAN_WORDS));
    this.spanCapacity = Math.max(Math.min(masks.length * grid[0] * grid[1], affordable), 1);
    this.stored = pool.buffer(4 * SPAN_WORDS * this.spanCapacity);
    const [jobs, flags] = [pool.buffer(JOB_BYTES * masks.length), pool.buffer(4 * grid[0] * grid[1])];
    const images = ['depth32float', 'depth32float', 'rgba8unorm'].map(format => pool.view(pool.texture(size, format)));
    const words = new Uint32Array((JOB_BYTES / 4) * masks.length);
    masks.forEach((job, at) => {
      const { caveats, dynamic, greaterWins } = job;
      words.set([job.row, caveats.length, job.blends, job.record.writes_depth].map(Number), (at * JOB_BYTES) / 4);
      new Float32Array(words.buffer, at * JOB_BYTES + 16).set([...dynamic.viewport.slice(0, 4), greaterWins ? 0 : 1]);
      /** @type {(view: Gpu, colorAttachments: object[], boundsRow: number | null) => void} */
      const drawInto = (view, colorAttachments, boundsRow) =>
        pool.render(encoder, { colorAttachments, depthStencilAttachment: clearedDepth(view, greaterWins) }, pass => {
          setDynamicState(pass, { ...dynamic, scissor: null }, size);
          this.repeat(pass, job, boundsRow);
        });
      // Only the colors of covered pixels are looked at, so the others need no clear.
      const color = {
        view: images[2],
        clearValue: NO_FRAGMENT,
        loadOp: job.blends ? 'clear' : 'load',
        storeOp: 'store',
      };
      drawInto(images[0], job.draw.pipeline.stage('fragment')?.hasColor ? [color] : [], 0);
      if (caveats.length) drawInto(images[1], [], null);
      const own = { buffer: jobs, offset: at * JOB_BYTES, size: JOB_BYTES };
      const resources = [{ buffer: this.positions.table }, own, { buffer: flags }, ...images];
      const workgroups = [grid[0], Math.ceil(grid[1] / 64)];
      pool.compute(encoder, CLASSIFY, resources, workgroups);
      pool.compute(encoder, STORE, [...resources, { buffer: this.stored }], workgroups);
    });
    pool.gpu.device.queue.writeBuffer(jobs, 0, words);
  }

  /** @type {(table: Uint32Array) => [Gpu, number]} */
  spansToRead(table) {
    return [this.stored, 4 * SPAN_WORDS * Math.min(table[HEAD.maskSpans], this.spanCapacity)];
  }

  /**
   * Gives each record its thumbnail and its mask.
   * @type {(table: Uint32Array, sheet: ArrayBuffer, spans: ArrayBuffer) => void}
   */
  finish(table, sheet, spans) {
    const [{ recording }, pixels, words] = [this, new Uint32Array(sheet), new Uint32Array(spans)];
    const width = this.sheet?.size[0] ?? 0;
    this.thumbnails.forEach(({ record }, at) => {
      const thumbnail = (record.thumbnail = new Uint32Array(SIDE * SIDE));
      const corner = SIDE * (Math.floor(at / SHEET_ROWS) + (at % SHEET_ROWS) * width);
      for (let y = 0; y < SIDE; y++)
        thumbnail.set(pixels.subarray(corner + y * width, corner + y * width + SIDE), y * SIDE);
    });
    /** @type {Map<number, number[]>} */
    const starts = new Map(this.masks.map(job => [job.row, []]));
    for (let start = 0; start < words.length; start += SPAN_WORDS) starts.get(words[start])?.push(start);
    for (const { row, record, caveats, greaterWins, draw } of this.masks) {
      const [flags, own] = [table[ROW_WORDS * row + ROW.fragmentFlags], starts.get(row) ?? []];
      recording.maskBytesLeft -= 4 * SPAN_WORDS * own.length;
      if (flags & LOST || (own.length && recording.maskBytesLeft < 0)) record.unmodelled?.push(...caveats);
      else if (own.length) record.coverage = maskOf(words, own, this.size[0], Boolean(flags & DIFFERS), greaterWins);
      if (record.coverage && record.writes_depth) recording.knownShaders.programs.add(draw.pipeline);
    }
  }
}

/**
 * @param {Uint32Array} words
 * @param {number[]} starts Where the draw's spans are among the words, in any order.
 * @param {number} targetWidth
 * @param {boolean} differs The spans' second arrays are depths, and not colors.
 * @param {boolean} greaterWins
 * @returns {CoverageMask}
 */
function maskOf(words, starts, targetWidth, differs, greaterWins) {
  starts.sort((one, other) => words[one + 1] - words[other + 1]);
  const spans = starts.map(start => {
    const x = SPAN * (words[start + 1] & 0xffff);
    return { start, x, y: words[start + 1] >>> 16, length: Math.min(SPAN, targetWidth - x) };
  });
  const left = spans.reduce((least, span) => Math.min(least, span.x), targetWidth);
  const width = spans.reduce((most, span) => Math.max(most, span.x + span.length), 0) - left;
  const [top, total] = [spans[0].y, spans.reduce((sum, span) => sum + span.length, 0)];
  const [runs, shaded, other] = [2 * spans.length, total, total].map(length => new Uint32Array(length));
  let filled = 0;
  spans.forEach(({ start, x, y, length }, at) => {
    [runs[2 * at], runs[2 * at + 1]] = [(y - top) * width + x - left, length];
    shaded.set(words.subarray(start + 2, start + 2 + length), filled);
    other.set(words.subarray(start + 2 + SPAN, start + 2 + SPAN + length), filled);
    filled += length;
  });
  const box = [left, top, width, spans[spans.length - 1].y - top + 1];
  return {
    box,
    runs,
    shaded,
    rasterized: differs ? other : null,
    colors: differs ? null : other,
    greater_wins: greaterWins,
  };
}
