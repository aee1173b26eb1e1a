// Records one frame. Each pass is measured by commands that follow it in the program's own encoder, so that they see the
// very buffers and textures that it saw. The results are read once the program has submitted that encoder.

/** @import { Caller, Clear, ComputeRead, Draw, Frame, Image, Readback, RenderPass } from '../schema.js' */
/** @import { Gpu } from './adapter.js' */
/** @import { Calibration } from './calibration.js' */
/** @import { OwnDevice } from './device.js' */
/** @import { TextureImage } from './objects.js' */
/** @import { MadeClear, MadeDraw, OpenPass } from './render_pass.js' */
import { BaseRecording, COLOR_ONLY_SHARE, CONTENTS } from '../recorder/base_recording.js';
import { TooLarge } from '../recorder/errors.js';
import { dropOverwrittenClear, takeColorCopy } from './copies.js';
import { DepthReads, sampledImages } from './depth_reads.js';
import { Pool } from './device.js';
import { asClear } from './drawn_clears.js';
import { Fragments, MASK_PIXELS } from './fragments.js';
import { bytesToRead, readImage } from './images.js';
import { describeImage, hasDepthAspect, hasStencilAspect, keyOf, sizeOf } from './objects.js';
import { stateOf, unmodelledState } from './pipeline_state.js';
import { HEAD, Positions } from './positions.js';

const [MAX_COMPUTE_READS, MAX_GROUPS, MAX_SAMPLED] = [64, 64, 256];
/** What every device allows in one binding. */
const MAX_IMAGE_BYTES = 128 << 20;
const NOT_RUN = 'WebGPU refused some of the commands of this frame, so their passes have no vertices and no pictures.';

/** A pass, a copy or a readback, from the time that it is encoded. */
export class Step {
  /** @type {RenderPass | null} */
  record = null;
  /** @type {TextureImage | null} */
  depth = null;
  /**
   * The starts of buffers that are to be read, each with what takes its bytes.
   * @type {{part: [Gpu, number], store: (bytes: ArrayBuffer) => void}[]}
   */
  reads = [];
  /** @type {Omit<ComputeRead, 'after'> | null} */
  computeRead = null;
  /** @type {{positions: Positions, fragments: Fragments, records: Draw[]} | null} */
  draws = null;
  /**
   * The buffers that the pass throws away when it ends.
   * @type {('depth' | 'stencil')[]}
   */
  discards = [];
  hasRun = true;
  /** Its place among the frame's submitted steps. */
  order = 0;

  /** @param {PassRecording} recording */
  constructor(recording) {
    this.recording = recording;
    this.pool = new Pool(recording.gpu);
  }

  /**
   * Reads the results, and frees all that the measurement has made.
   * @param {() => void} done
   */
  read(done) {
    const { recording, draws, reads, pool } = this;
    const { gpu } = recording;
    /** @type {(parts: [Gpu, number][], work: (bytes: ArrayBuffer[] | null) => void) => void} */
    const read = (parts, work) => gpu.read(parts, bytes => recording.guarded(() => work(bytes)));
    /** @param {Uint32Array | null} table */
    const readRest = table => {
      const parts = reads.map(it => it.part);
      if (draws && table) {
        const { positions, fragments } = draws;
        parts.push([positions.copied, positions.inputs.size], [positions.positions, 16 * table[HEAD.texels]]);
        parts.push(fragments.sheet ? bytesToRead(fragments.sheet) : [null, 0], fragments.spansToRead(table));
      }
      read(parts, bytes => {
        finish(Boolean(bytes));
        if (bytes) this.store(bytes, table);
        done();
      });
    };
    const finish = (/** @type {boolean} */ hasRun) => {
      this.hasRun = hasRun;
      pool.free();
    };
    if (!draws) return readRest(null);
    read([[draws.positions.table, draws.positions.tableBytes]], bytes => {
      const table = bytes && new Uint32Array(bytes[0]);
      if (table?.[HEAD.hasRun]) return readRest(table);
      finish(false);
      done();
    });
  }

  /** @type {(bytes: ArrayBuffer[], table: Uint32Array | null) => void} */
  store(bytes, table) {
    const { reads, draws, recording } = this;
    reads.forEach(({ store }, at) => store(bytes[at]));
    if (!draws || !table) return;
    const [inputs, positions, sheet, spans] = bytes.slice(reads.length);
    recording.spendOnVertices(positions.byteLength);
    draws.fragments.finish(table, sheet, spans);
    draws.records.forEach((record, at) =>
      Object.assign(record, draws.positions.resultOf(at, { table, inputs, positions }), {
        depth_uniforms: draws.positions.depthTermsOf(at, inputs),
      }),
    );
  }
}

export class PassRecording extends BaseRecording {
  /**
   * The steps that the program has submitted, in that order.
   * @type {Step[]}
   */
  steps = [];
  /**
   * The resources that the frame has drawn or copied into.
   * @type {Set<string>}
   */
  written = new Set();
  /**
   * The depth and stencil images whose contents follow from the commands encoded so far.
   * @type {Set<string>}
   */
  accountedFor = new Set();
  /** @type {Readback | null} */
  readback = null;
  depthReads = new DepthReads();
  /** @type {Partial<Frame>} */
  about = {};
  maskPixelsLeft = MASK_PIXELS;
  passCount = 0;
  /**
   * Sentences for the user on what is left out.
   * @type {Set<string>}
   */
  notes = new Set();
  /**
   * The pass whose picture of the window is kept only until a later one has been read.
   * @type {Step | null}
   */
  lastShown = null;
  /** How many steps are being read. */
  unread = 0;

  /**
   * @param {boolean} picturesOnly
   * @param {OwnDevice} gpu
   * @param {(work: () => void) => void} guarded Runs work whose failure must not reach the program.
   */
  constructor(picturesOnly, gpu, guarded) {
    super(picturesOnly);
    this.gpu = gpu;
    this.guarded = guarded;
    this.refusedCopies = gpu.refusedCopies;
  }

  /** @param {OpenPass} pass */
  skips({ attachments: { isPresented, size } }) {
    return !isPresented && this.skippedSizes.includes(`${size}`);
  }

  /**
   * Encodes the reading of an image, if the limit allows it. The window's picture is always read.
   * @type {(step: Step, encoder: Gpu, image: TextureImage, what: 'depth' | 'stencil' | 'color', store: (image: Image) => void) => void}
   */
  readInto(step, encoder, source, what, store) {
    const bytes = sizeOf(source).reduce((product, side) => product * side, 4);
    if (bytes > MAX_IMAGE_BYTES || (bytes > this.readbackBytesLeft && !source.info.isSurface)) return;
    const image = readImage(step.pool, encoder, source, what);
    if (!image) return;
    this.readbackBytesLeft -= bytes;
    const { size, format } = image;
    step.reads.push({ part: bytesToRead(image), store: read => store({ size, format, data: new Uint8Array(read) }) });
  }

  /** @param {RenderPass} record */
  newStep(record) {
    if (++this.passCount > SETTINGS.limits.passes) throw new TooLarge();
    [record.target.depth, ...record.target.colors].forEach(image => image && this.written.add(image.resource));
    return Object.assign(new Step(this), { record });
  }

  /**
   * Called before the pass begins. It reads what the pass loads, and makes the pass keep its depth.
   * @type {(pass: OpenPass, encoder: Gpu) => Step}
   */
  beforePass(pass, encoder) {
    const { attachments, descriptor } = pass;
    /** @type {RenderPass} */
    const record = { target: attachments.describe(), commands: [], label: `${descriptor.label ?? ''}` };
    const [step, given] = [this.newStep(record), descriptor.depthStencilAttachment];
    step.depth = attachments.depth;
    for (const what of /** @type {const} */ (['depth', 'stencil'])) {
      const [image, key] = [attachments[what], `${what} ${attachments.key}`];
      if (!image || this.picturesOnly) continue;
      if (given[`${what}LoadOp`] !== 'clear' && !this.accountedFor.has(key))
        this.readInto(step, encoder, image, what, read => (record[`initial_${what}`] = read));
      this.accountedFor.add(key);
      if (given[`${what}StoreOp`] === 'discard') step.discards.push(what);
    }
    if (step.discards.includes('depth')) pass.keepDepth();
    return step;
  }

  /**
   * Called when the pass has ended.
   * @type {(pass: OpenPass, encoder: Gpu, step: Step) => void}
   */
  afterPass(pass, encoder, step) {
    const [{ attachments, commands }, record] = [pass, /** @type {RenderPass} */ (step.record)];
    const { depth, picture, size, isPresented } = attachments;
    if ((this.commands += commands.length) > SETTINGS.limits.commands) throw new TooLarge();
    const made = commands.filter(command => 'draw' in command);
    // The true content is known only from the vertices.
    if (made.length) this.content = Math.max(this.content, depth ? CONTENTS.length - 1 : 1);
    if (!this.picturesOnly) {
      record.commands = commands.map(it =>
        'draw' in it ? this.describeDraw(pass, it) : 'type' in it ? it : this.describeClear(pass, it),
      );
      const records = record.commands.filter(command => command.type === 'draw');
      if (made.length) {
        const positions = new Positions(
          step.pool,
          encoder,
          made.map(it => it.draw),
        );
        this.depthReads.add(step, encoder, positions, records);
        const subjects = made.map((it, at) => ({ ...it, record: records[at] }));
        const fragments = new Fragments(this, positions, encoder, subjects, { size, hasDepth: Boolean(depth) });
        step.draws = { positions, fragments, records };
      }
      const writes = record.commands.some(it => (it.type === 'draw' ? it.state.depth_write : it.depth !== null));
      if (depth && made.length && writes)
        this.readInto(step, encoder, depth, 'depth', read => (record.final_depth = read));
    }
    const hasSpareBudget = this.readbackBytesLeft > SETTINGS.limits.readbackBytes * (1 - COLOR_ONLY_SHARE);
    const isWanted = (depth && !this.windowOnly) || (hasSpareBudget && !this.picturesOnly);
    if (!picture || !(isPresented || (isWanted && (made.length || attachments.resolved.length)))) return;
    this.readInto(step, encoder, picture, 'color', read => {
      record.final_color = read;
      if (isPresented && (this.picturesOnly || !hasSpareBudget)) this.keepOnlyLastShown(step);
    });
  }

  /**
   * Drops the earlier of two pictures of the window. Steps may be read in another order than they ran in.
   * @param {Step} step
   */
  keepOnlyLastShown(step) {
    const [earlier, later] = [this.lastShown, step].sort((one, other) => (one?.order ?? -1) - (other?.order ?? -1));
    if (earlier?.record) earlier.record.final_color = null;
    this.lastShown = later;
  }

  /** @type {(pass: OpenPass, clear: MadeClear) => Clear} */
  describeClear(pass, { caller, ...clear }) {
    return { type: 'clear', ...clear, caller: this.callerNumber(caller), groups: pass.outerGroups.slice(-MAX_GROUPS) };
  }

  /** @type {(pass: OpenPass, made: MadeDraw) => Draw} */
  describeDraw({ attachments }, { draw, dynamic, signature }) {
    const { pipeline } = draw;
    const sampled = sampledImages(draw);
    return {
      type: 'draw',
      caller: this.callerNumber(draw.findCaller()),
      state: stateOf(pipeline.descriptor, dynamic, attachments.depth),
      geometry: null,
      groups: draw.debugGroups.slice(-MAX_GROUPS),
      labels: [pipeline.label].filter(Boolean),
      samples: [...new Set(sampled.map(({ image }) => image.info.name))].slice(0, MAX_SAMPLED),
      writes_depth: Boolean(pipeline.stage('fragment')?.builtins.has('frag_depth')),
      unmodelled: unmodelledState(draw, dynamic, attachments.samples),
      signature,
    };
  }

  /**
   * A copy between textures is a pass of its own.
   * @param {Gpu} encoder
   * @param {{image: TextureImage, origin: number[]}[]} ends The source and the destination.
   * @param {number[]} extent
   * @param {string[]} groups
   */
  copy(encoder, [from, to], [width, height], groups) {
    const { format, isSurface, samples } = to.image.info;
    const isDepth = hasDepthAspect(format);
    if (!isDepth && !isSurface && !this.written.has(from.image.info.name)) return null;
    const [source, image, size] = [describeImage(from.image), describeImage(to.image), sizeOf(to.image)];
    const [source_rect, destination_rect] = [from, to].map(({ origin }) => [origin[0], origin[1], width, height]);
    const stencil = hasStencilAspect(format);
    /** @type {RenderPass} */
    const record = {
      target: {
        size,
        samples,
        presented: isSurface,
        has_stencil: stencil,
        colors: isDepth ? [] : [image],
        depth: isDepth ? image : null,
      },
      commands: [
        {
          type: 'copy',
          color: isDepth ? null : source,
          depth: isDepth ? source : null,
          stencil,
          source_rect,
          destination_rect,
          groups: groups.slice(-MAX_GROUPS),
        },
      ],
    };
    const step = this.newStep(record);
    step.depth = isDepth ? to.image : null;
    for (const what of ['depth', 'stencil']) this.accountedFor.delete(`${what} ${keyOf(to.image)}`);
    if (isSurface) this.readInto(step, encoder, to.image, 'color', read => (record.final_color = read));
    return step;
  }

  /**
   * Called when the program copies a picture that it has drawn to a buffer.
   * @type {(encoder: Gpu, source: TextureImage) => Step}
   */
  readByProgram(encoder, source) {
    const step = new Step(this);
    this.readInto(step, encoder, source, 'color', image => (this.readback = { source: describeImage(source), image }));
    return step;
  }

  /**
   * Called when a compute pass is given a depth texture.
   * @type {(image: TextureImage, label: string, caller: Caller) => Step}
   */
  readByKernel(image, label, caller) {
    const computeRead = {
      label,
      caller: this.callerNumber(caller),
      texture: describeImage(image),
      size: sizeOf(image),
    };
    return Object.assign(new Step(this), { computeRead });
  }

  /** Whether a copy of a pipeline has spoiled the frame. The next recording does without that copy. */
  get isFaulty() {
    return (
      this.gpu.refusedCopies !== this.refusedCopies && (this.picturesOnly || this.steps.some(step => !step.hasRun))
    );
  }

  /**
   * Returns the frame, once every step has been read. Null if it has no pass.
   * @type {(number: number, patch: Frame['patch'], calibration: Calibration) => Frame | null}
   */
  toFrame(number, patch, { formats, biasUnits, subpixelBits }) {
    const { gpu, callers, readback } = this;
    /** What the frame has last done to each depth and stencil buffer. */
    const history = new Map();
    const written = new Set();
    if (!this.picturesOnly) [this.content, this.mostPrimitives, this.primitives] = [0, 0, new Map()];
    /** @type {[RenderPass[], ComputeRead[]]} */
    const [passes, computeReads] = [[], []];
    for (const step of this.steps) {
      if (step.computeRead) computeReads.push({ ...step.computeRead, after: passes.length });
      if (!step.record) continue;
      const target = { ...step.record.target, depth_format: step.depth ? formats[step.depth.info.format] : 'none' };
      const commands = step.record.commands
        .filter(it => it.type !== 'draw' || it.geometry?.length !== 0)
        .map(it => (it.type === 'draw' ? asClear(it, target.size) : it));
      const record = /** @type {RenderPass} */ ({ ...step.record, target, commands });
      const key = step.depth ? keyOf(step.depth) : (target.colors[0]?.resource ?? '');
      this.followLoads(record, step, key, history);
      for (const command of record.commands) {
        if (command.type === 'clear' && command.depth !== null) this.primitives.delete(key);
        if (command.type !== 'draw') continue;
        command.samples = command.samples?.filter(name => written.has(name));
        this.depthReads.settle(command);
        this.countScene(command, command.state.depth_test, key);
      }
      [target.depth, ...target.colors].forEach(image => written.add(image?.resource));
      // The host finds a captured target again by its size, even if only the window's picture was read.
      dropOverwrittenClear(record, passes);
      if (!this.picturesOnly) takeColorCopy(record, passes, computeReads.at(-1)?.after ?? 0);
      if (record.commands.length || record.final_color || this.picturesOnly) passes.push(record);
    }
    if (!passes.length) return null;
    const driver = { ...gpu.platform.describeDriver(gpu.device), bias_units: biasUnits, subpixel_bits: subpixelBits };
    const notes = this.steps.every(step => step.hasRun) ? [] : [`${NOT_RUN} ${gpu.firstError}`.trim()];
    notes.push(...this.notes);
    const recorded = { driver, number, passes, callers, readback, patch, notes };
    const reads = { depth_shaders: this.depthReads.shaders, compute_reads: computeReads.slice(0, MAX_COMPUTE_READS) };
    return { version: 1, api: 'WebGPU', origin: 'top-left', ...this.about, ...recorded, ...reads };
  }

  /**
   * Settles what a pass loads. Only now is the order of the passes known, which is that of their submits.
   * @type {(record: RenderPass, step: Step, key: string, history: Map<string, string>) => void}
   */
  followLoads(record, step, key, history) {
    const [first] = record.commands;
    for (const what of /** @type {const} */ (['depth', 'stencil'])) {
      if (!(what === 'depth' ? record.target.depth : record.target.has_stencil)) continue;
      const last = history.get(`${what} ${key}`);
      history.set(
        `${what} ${key}`,
        first?.type === 'copy' ? 'copied' : step.discards.includes(what) ? 'discarded' : 'drawn',
      );
      if (first?.type === 'copy') continue;
      if (
        record.commands.slice(0, 2).some(it => it.type === 'clear' && it[what] !== null && !it.scissor) &&
        first?.type === 'clear'
      ) {
        record[`initial_${what}`] = null;
        continue;
      }
      if (last === 'drawn' || last === 'discarded') record[`initial_${what}`] = null;
      const tests = record.commands.some(
        it => it.type === 'draw' && (what === 'depth' ? it.state.depth_test : it.state.stencil),
      );
      this.loadsDepth ||= !last && tests;
      if (last !== 'discarded' || !tests) continue;
      const caller = this.callerNumber({ call: `by ${what}StoreOp "discard"` });
      record.commands.unshift({ type: 'clear', caller, depth: null, stencil: null, color: false, [what]: 0 });
    }
  }
}
