// Applies a live patch. A changed draw is made with a copy of its pipeline, and a changed clear edits the pass's
// descriptor.

/** @import { Change, Delay, Patch } from '../recorder/adapter.js' */
/** @import { DescribedCall } from '../recorder/draw_signature.js' */
/** @import { Gpu } from './adapter.js' */
/** @import { DynamicState, LoggedDraw } from './draw_log.js' */
/** @import { MadeDraw, OpenPass } from './render_pass.js' */
/** @import { DeviceStream } from './stream.js' */
import { BasePatch } from '../recorder/base_patch.js';
import { GL } from '../recorder/constants.js';
import { Unavailable } from '../recorder/errors.js';
import { addClear, addDepthCopy } from './added_writes.js';
import { DepthOffers } from './depth_offers.js';
import { sampledImages } from './depth_reads.js';
import { bind, issue, setDynamicState } from './draw_log.js';
import { imageOf, keyOf, textures, views } from './objects.js';
import { changedPipeline } from './patched_pipelines.js';
import { withResources } from './pipelines.js';
import { Attachments } from './render_pass.js';
import { SavedBuffers } from './saved_draws.js';

/** @typedef {Delay & {pass: OpenPass, made: MadeDraw}} DelayedDraw `pass` is the one that the program made it in. */

/** The key under which the source of a copy of depth is offered. */
const SOURCE = 'source';

/**
 * The state of a patch during one frame. Its replacements are depth buffers, by the key of `storageKey`. One is made when
 * its next pass begins.
 * @extends {BasePatch<string, {storage: NonNullable<Change['storage']>, texture?: Gpu, view?: Gpu}, DelayedDraw>}
 */
export class PassPatch extends BasePatch {
  hasCleared = false;
  hasCopied = false;
  offers = new DepthOffers();

  /**
   * @param {DeviceStream} stream
   * @param {Patch} patch
   * @param {PassPatch | null} earlier The previous frame's state.
   */
  constructor(stream, patch, earlier) {
    super(patch, earlier);
    this.stream = stream;
    /**
     * A pass must then keep its depth, since it is known only at one of its draws whether that is offered.
     * @type {boolean}
     */
    this.offersDepth = earlier?.patch === patch ? earlier.offersDepth : /"(offer|source)":/.test(JSON.stringify(patch));
  }

  /** @type {(call: DescribedCall, draw: LoggedDraw | null) => Change} */
  changeOf(call, draw) {
    const change = this.matcher.changeOf(this.patch, call, Boolean(draw), () => Boolean(draw?.pipeline.isTested));
    this.count += Number(Object.keys(change).length > 0);
    return change;
  }

  /**
   * Runs one part of a change, and returns its result. If that cannot be done, the reason is reported to the host.
   * @template T
   * @param {() => T} work
   */
  attempt(work) {
    try {
      return work();
    } catch (error) {
      if (!(error instanceof Unavailable)) throw error;
      return void this.refusals.add(error.message);
    }
  }

  /**
   * Changes the descriptor of a pass that is about to begin.
   * @type {(pass: OpenPass, call: DescribedCall, encoder: Gpu) => void}
   */
  beforePass(pass, call, encoder) {
    const { storage, skip, clear, reads } = this.changeOf(call, null);
    const { descriptor } = pass;
    if (storage) this.wantReplacement(pass, storage);
    this.attempt(() => this.replaceDepth(pass));
    const { depthStencil, colors, resolved } = pass.attachments;
    for (const image of [depthStencil, ...colors, ...resolved]) if (image) this.beforeWrite(image.info.name);
    this.offer(pass, encoder, Object.keys(reads?.offer ?? {}));
    const given = descriptor.depthStencilAttachment;
    for (const what of /** @type {const} */ (['depth', 'stencil'])) {
      if (!pass.attachments[what] || given[`${what}ReadOnly`]) continue;
      if (skip) given[`${what}LoadOp`] = 'load';
      if (clear && clear[what] !== null)
        Object.assign(given, { [`${what}LoadOp`]: 'clear', [`${what}ClearValue`]: clear[what] });
    }
  }

  /** @type {(pass: OpenPass, storage: NonNullable<Change['storage']>) => void} */
  wantReplacement(pass, storage) {
    if (!this.replacements.has(pass.storageKey)) this.replacements.set(pass.storageKey, { storage });
  }

  /** @param {OpenPass} pass */
  replaceDepth(pass) {
    const replacement = this.replacements.get(pass.storageKey);
    if (!replacement) return;
    const [{ attachments, descriptor }, pool] = [pass, this.stream.patchObjects];
    const { size, samples, depthStencil: old } = attachments;
    const isFloat = replacement.storage.format !== GL.DEPTH24_STENCIL8;
    const hasStencil = replacement.storage.stencil || Boolean(attachments.stencil);
    const format = `${isFloat ? 'depth32float' : 'depth24plus'}${hasStencil ? '-stencil8' : ''}`;
    if (isFloat && hasStencil && !pool.gpu.hasFeature(format))
      throw new Unavailable(`the program has not asked its device for the feature ${format}`);
    if (old && (old.info.size[2] > 1 || old.info.levels > 1))
      throw new Unavailable('the depth texture has several layers or levels');
    if (!replacement.texture)
      Object.assign(replacement, pool.knownTexture(old?.info.name ?? 'added depth buffer', size, format, samples));
    // A buffer that the program did not have is cleared together with the color.
    const loadOp = descriptor.colorAttachments.find(Boolean)?.loadOp ?? 'clear';
    const depth = !attachments.depth && { depthLoadOp: loadOp, depthStoreOp: 'store', depthClearValue: 1 };
    const given = { ...descriptor.depthStencilAttachment, ...depth, view: replacement.view };
    if (hasStencil && !attachments.stencil)
      Object.assign(given, {
        stencilLoadOp: given.depthLoadOp ?? 'load',
        stencilStoreOp: 'store',
        stencilClearValue: 0,
      });
    descriptor.depthStencilAttachment = given;
    pass.attachments = new Attachments(descriptor);
    pass.hasReplacedDepth = true;
  }

  /** @type {(pass: OpenPass, encoder: Gpu, keys: Iterable<string>) => void} */
  offer({ attachments: { depth } }, encoder, keys) {
    for (const key of keys) if (depth) this.offers.offer(this.stream.frameObjects, encoder, depth, key);
  }

  /**
   * Called when the program copies one texture to another.
   * @type {(source: string, destination: string) => void}
   */
  beforeCopy(source, destination) {
    if (this.replacements.has(source) || this.replacements.has(destination))
      this.refusals.add('the program copies the depth texture that the fix replaces');
    this.beforeWrite(destination);
  }

  /** @param {string} name A texture that a compute pass is given. */
  beforeKernelRead(name) {
    if (this.replacements.has(name)) this.refusals.add('a compute pass reads the depth texture that the fix replaces');
  }

  /** @param {string} name A texture that is about to be drawn or copied into. */
  beforeWrite(name) {
    const samplesIt = (/** @type {DelayedDraw} */ { made }) =>
      sampledImages(made.draw).some(it => it.image.info.name === name);
    if (!this.delayed.some(samplesIt)) return;
    this.refusals.add('the program overwrites a texture that a delayed draw samples');
    this.delayed = [];
  }

  /**
   * Returns a draw whose bind groups have the replacement of each depth texture that it samples.
   * @param {LoggedDraw} draw
   */
  withReplacedTextures(draw) {
    if (!this.replacements.size) return draw;
    const pool = this.stream.frameObjects;
    return withResources(pool, draw, resource => {
      const image = imageOf(resource);
      const info = textures.get(this.replacements.get(image?.info.name ?? '')?.texture);
      if (!image || !info) return null;
      const view = pool.view(info.texture, { aspect: image.aspect === 'stencil-only' ? image.aspect : 'depth-only' });
      views.set(view, { ...image, info });
      return view;
    });
  }

  /** Whether the program's own call may stand for a draw with that change. */
  leavesAlone(/** @type {OpenPass} */ pass, /** @type {Change} */ change) {
    return !Object.keys(change).length && !pass.hasReplacedDepth && !this.replacements.size;
  }

  /**
   * Makes a draw in place of the program, with its change. The pass's state is left as the draw needed it.
   * @type {(pass: OpenPass, made: MadeDraw, change: Change) => void}
   */
  draw(pass, made, change) {
    const pool = this.stream.frameObjects;
    const { storage, copy, clearFirst, delay, release, reads: { offer = {}, samplers } = {} } = change;
    if (storage) this.wantReplacement(pass, storage);
    if (storage && !pass.hasReplacedDepth)
      this.refusals.add('the pass had begun before it was known to need another depth buffer');
    if (change.source) pass.offers.add(SOURCE);
    if (Object.values(offer).includes('copy'))
      this.refusals.add('in WebGPU, depth cannot be copied in the middle of a pass');
    else Object.keys(offer).forEach(key => pass.offers.add(key));
    if (copy && !this.hasCopied) this.attempt(() => addDepthCopy(pool, pass, this.offers.copiesOf(SOURCE), copy, made));
    if (clearFirst && !this.hasCleared) this.attempt(() => addClear(pool, pass, clearFirst, made.draw));
    this.hasCopied ||= Boolean(copy);
    this.hasCleared ||= Boolean(clearFirst || change.clear);
    const replaced = this.withReplacedTextures(made.draw);
    const draw = (samplers && this.attempt(() => this.offers.giveTo(pool, replaced, samplers))) ?? replaced;
    const dynamic = this.attempt(() => withRange(made.dynamic, change.range)) ?? made.dynamic;
    /** @type {(change: Change, isPrePass?: boolean) => LoggedDraw | undefined} */
    const changed = (wanted, isPrePass = false) =>
      this.attempt(() => changedPipeline(this.stream, pass, draw, wanted, isPrePass));
    const prePass = change.prePass && changed(change, true);
    if (prePass) make(pass, { draw: prePass, dynamic, signature: null });
    const own = (delay || !change.skip) && (changed(change) ?? changed({}));
    if (own && delay) this.delayed.push({ ...delay, pass, made: { ...made, draw: own, dynamic } });
    else if (own) make(pass, { ...made, draw: own, dynamic });
    // The host knows a draw over the whole viewport as a clear.
    const { clear } = change;
    if (clear) this.attempt(() => addClear(pool, pass, clear, made.draw));
    for (const due of release === undefined ? [] : this.takeDue(release)) {
      if (imagesOf(due.pass) === imagesOf(pass)) make(pass, due.made);
      else this.refusals.add('a draw would be delayed to a pass with other attachments');
    }
  }

  /**
   * Called when a pass has ended.
   * @type {(pass: OpenPass, encoder: Gpu) => void}
   */
  afterPass(pass, encoder) {
    this.offer(pass, encoder, pass.offers);
    const saved = new SavedBuffers(this.stream.frameObjects, encoder);
    this.delayed = this.delayed.flatMap(it => {
      const draw = it.pass === pass ? this.attempt(() => saved.save(it.made.draw)) : it.made.draw;
      return draw ? [{ ...it, made: { ...it.made, draw } }] : [];
    });
  }
}

/** @type {(pass: OpenPass, made: MadeDraw) => void} */
function make(pass, made) {
  bind(pass.object, made.draw);
  setDynamicState(pass.object, made.dynamic, pass.attachments.size);
  issue(pass.object, made.draw);
  pass.commands.push(made);
}

/**
 * Equal for two passes in which the same draw is valid, and has the same effect.
 * @type {(pass: OpenPass) => string}
 */
function imagesOf({ attachments: { colors, depthStencil }, descriptor }) {
  const { depthReadOnly, stencilReadOnly } = descriptor.depthStencilAttachment ?? {};
  return `${[...colors, depthStencil].map(image => image && keyOf(image))} ${!depthReadOnly} ${!stencilReadOnly}`;
}

/** @type {(dynamic: DynamicState, range: number[] | undefined) => DynamicState} */
function withRange(dynamic, range) {
  if (!range) return dynamic;
  const [least, greatest] = range.map(depth => Math.min(Math.max(depth, 0), 1));
  if (least > greatest) throw new Unavailable('WebGPU has no viewport whose minDepth is above its maxDepth');
  return { ...dynamic, viewport: [...dynamic.viewport.slice(0, 4), least, greatest] };
}
