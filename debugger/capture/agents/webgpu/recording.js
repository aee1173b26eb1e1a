// Records one frame. Each pass is measured by commands that follow it in the program's own encoder, so that they see the
// very buffers and textures that it saw. The results are read once the program has submitted that encoder.

/** @import { Clear, DepthShader, Draw, Frame, Image, Readback, RenderPass } from '../schema.js' */
/** @import { Gpu } from './adapter.js' */
/** @import { Calibration } from './calibration.js' */
/** @import { OwnDevice } from './device.js' */
/** @import { PendingImage } from './images.js' */
/** @import { TextureImage } from './objects.js' */
/** @import { MadeClear, MadeDraw, OpenPass } from './render_pass.js' */
import { BaseRecording, COLOR_ONLY_SHARE, CONTENTS } from '../recorder/base_recording.js';
import { TooLarge } from '../recorder/errors.js';
import { Pool } from './device.js';
import { Fragments, MASK_PIXELS } from './fragments.js';
import { bytesToRead, readImage } from './images.js';
import { describeImage, hasDepthAspect, hasStencilAspect, keyOf, sizeOf } from './objects.js';
import { sampledImages, stateOf, unmodelledState } from './pipeline_state.js';
import { HEAD, Positions } from './positions.js';

const [MAX_SHADERS, MAX_READS, MAX_GROUPS, MAX_SAMPLED] = [256, 32, 64, 256];
/** What every device allows in one binding. */
const MAX_IMAGE_BYTES = 128 << 20;
const NOT_FED = 'a WebGPU shader is not run on known depths';
const NOT_KNOWN = 'A pass is left out, because its textures were made where the capture could not see it.';
const NOT_RUN = 'WebGPU refused some of the commands of this frame, so their passes have no vertices and no pictures.';

/** A pass, a copy or a readback, from the time that it is encoded. */
export class Step {
  /** @type {RenderPass | null} */
  record = null;
  /** @type {TextureImage | null} */
  depth = null;
  /** @type {{image: PendingImage, store: (image: Image) => void}[]} */
  images = [];
  /** @type {{positions: Positions, fragments: Fragments, records: Draw[]} | null} */
  draws = null;
  /**
   * The buffers that the pass throws away when it ends.
   * @type {('depth' | 'stencil')[]}
   */
  discards = [];
  hasRun = true;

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
    const { recording, draws, images, pool } = this;
    const { gpu } = recording;
    /** @type {(parts: [Gpu, number][], work: (bytes: ArrayBuffer[] | null) => void) => void} */
    const read = (parts, work) => gpu.read(parts, bytes => recording.guarded(() => work(bytes)));
    /** @param {Uint32Array | null} table */
    const readRest = table => {
      const parts = images.map(({ image }) => bytesToRead(image));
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
    const { images, draws, recording } = this;
    images.forEach(({ image: { size, format }, store }, at) =>
      store({ size, format, data: new Uint8Array(bytes[at]) }),
    );
    if (!draws || !table) return;
    const [inputs, positions, sheet, spans] = bytes.slice(images.length);
    recording.spendOnVertices(positions.byteLength);
    draws.fragments.finish(table, sheet, spans);
    draws.records.forEach((record, at) =>
      Object.assign(record, draws.positions.resultOf(at, { table, inputs, positions })),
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
  /** @type {DepthShader[]} */
  depthShaders = [];
  /** @type {Map<string, number>} */
  shaderNumbers = new Map();
  /** @type {Partial<Frame>} */
  about = {};
  maskPixelsLeft = MASK_PIXELS;
  passCount = 0;
  /** A pass drew into a texture that the recorder did not see being made. */
  missesPasses = false;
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
    step.images.push({ image, store });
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
  beforePass({ attachments, descriptor }, encoder) {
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
    if (step.discards.includes('depth')) given.depthStoreOp = 'store';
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
      record.commands = commands.map(it => ('draw' in it ? this.describeDraw(pass, it) : this.describeClear(pass, it)));
      const records = record.commands.filter(command => command.type === 'draw');
      if (made.length) {
        const positions = new Positions(
          step.pool,
          encoder,
          made.map(it => it.draw),
        );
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
    if (picture && (isPresented || (isWanted && (made.length || attachments.resolved.length))))
      this.readInto(step, encoder, picture, 'color', read => (record.final_color = read));
  }

  /**
   * Throws the depth away after all, as the program had asked.
   * @type {(pass: OpenPass, encoder: Gpu, step: Step) => void}
   */
  restoreDiscard({ descriptor, attachments }, encoder, step) {
    if (!step.discards.includes('depth')) return;
    const { view, stencilReadOnly, stencilStoreOp } = descriptor.depthStencilAttachment;
    const stencil =
      attachments.stencil && (stencilReadOnly ? { stencilReadOnly } : { stencilLoadOp: 'load', stencilStoreOp });
    step.pool.render(encoder, {
      depthStencilAttachment: { view, depthLoadOp: 'load', depthStoreOp: 'discard', ...stencil },
    });
  }

  /** @type {(pass: OpenPass, clear: MadeClear) => Clear} */
  describeClear(pass, { caller, ...clear }) {
    return { type: 'clear', ...clear, caller: this.callerNumber(caller), groups: pass.outerGroups.slice(-MAX_GROUPS) };
  }

  /** @type {(pass: OpenPass, made: MadeDraw) => Draw} */
  describeDraw({ attachments }, { draw, dynamic, signature }) {
    const { pipeline } = draw;
    const sampled = sampledImages(draw);
    const reads = sampled.flatMap(({ read, lines }) => {
      if (!read) return [];
      const key = `${pipeline.hash} ${read.sampler}`;
      if (!this.shaderNumbers.has(key) && this.depthShaders.length < MAX_SHADERS) {
        const unmeasured = read.compares ? 'it is taken for a shadow map' : NOT_FED;
        this.shaderNumbers.set(key, this.depthShaders.push({ lines: lines(), uniforms: [], unmeasured }) - 1);
      }
      return [{ ...read, shader: this.shaderNumbers.get(key) ?? null }];
    });
    return {
      type: 'draw',
      caller: this.callerNumber(draw.findCaller()),
      state: stateOf(pipeline.descriptor, dynamic, attachments.depth),
      geometry: null,
      groups: draw.debugGroups.slice(-MAX_GROUPS),
      labels: [pipeline.label].filter(Boolean),
      samples: [...new Set(sampled.map(({ image }) => image.info.name))].slice(0, MAX_SAMPLED),
      depth_reads: reads.slice(0, MAX_READS),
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
    const passes = this.steps.flatMap(step => {
      if (!step.record) return [];
      const target = { ...step.record.target, depth_format: step.depth ? formats[step.depth.info.format] : 'none' };
      const commands = step.record.commands.filter(it => it.type !== 'draw' || it.geometry?.length !== 0);
      const record = /** @type {RenderPass} */ ({ ...step.record, target, commands });
      const key = step.depth ? keyOf(step.depth) : (target.colors[0]?.resource ?? '');
      this.followLoads(record, step, key, history);
      for (const command of record.commands) {
        if (command.type === 'clear' && command.depth !== null) this.primitives.delete(key);
        if (command.type !== 'draw') continue;
        command.samples = command.samples?.filter(name => written.has(name));
        this.countScene(command, command.state.depth_test, key);
      }
      [target.depth, ...target.colors].forEach(image => written.add(image?.resource));
      return record.commands.length || record.final_color ? [record] : [];
    });
    if (!passes.length) return null;
    const driver = { ...gpu.platform.describeDriver(gpu.device), bias_units: biasUnits, subpixel_bits: subpixelBits };
    const notes = this.steps.every(step => step.hasRun) ? [] : [`${NOT_RUN} ${gpu.firstError}`.trim()];
    if (this.missesPasses) notes.push(NOT_KNOWN);
    const recorded = { driver, number, passes, callers, readback, patch, notes, depth_shaders: this.depthShaders };
    return { version: 1, api: 'WebGPU', origin: 'top-left', ...this.about, ...recorded };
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
      if (first?.type === 'copy' || (first?.type === 'clear' && first[what] !== null)) continue;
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
