// Applies a live patch. A changed draw is made with a copy of its pipeline, and a changed clear edits the pass's
// descriptor.

/** @import { Change, Patch, PatchClear } from '../recorder/adapter.js' */
/** @import { DescribedCall } from '../recorder/draw_signature.js' */
/** @import { Gpu } from './adapter.js' */
/** @import { DynamicState, LoggedDraw } from './draw_log.js' */
/** @import { MadeDraw, OpenPass } from './render_pass.js' */
/** @import { DeviceStream } from './stream.js' */
import { BasePatch } from '../recorder/base_patch.js';
import { GL } from '../recorder/constants.js';
import { Unavailable } from '../recorder/errors.js';
import { fullView } from './calibration.js';
import { bind, issue, setDynamicState } from './draw_log.js';
import { bindGroups, hasStencilAspect, imageOf, TEXTURE, textures, views } from './objects.js';
import { changedPipeline } from './patched_pipelines.js';
import { Attachments } from './render_pass.js';

const NO_COLOR = '@fragment fn main() {}';

/**
 * The state of a patch during one frame. Its replacements are depth buffers, by the key of `storageKey`. One is made when
 * its next pass begins.
 * @extends {BasePatch<string, {storage: NonNullable<Change['storage']>, texture?: Gpu, view?: Gpu}>}
 */
export class PassPatch extends BasePatch {
  hasCleared = false;

  /**
   * @param {DeviceStream} stream
   * @param {Patch} patch
   * @param {PassPatch | null} earlier The previous frame's state.
   */
  constructor(stream, patch, earlier) {
    super(patch, earlier);
    this.stream = stream;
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
   * @type {(pass: OpenPass, call: DescribedCall) => void}
   */
  beforePass(pass, call) {
    const { storage, skip, clear } = this.changeOf(call, null);
    const { descriptor } = pass;
    if (storage) this.wantReplacement(pass, storage);
    this.attempt(() => this.replaceDepth(pass));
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
    if (!replacement.texture) {
      const texture = (replacement.texture = pool.texture(size, format, TEXTURE.ATTACHMENT, samples));
      const [name, usage] = [old?.info.name ?? 'added depth buffer', TEXTURE.ATTACHMENT | TEXTURE.BINDING];
      textures.set(texture, {
        texture,
        name,
        size: [...size, 1],
        format,
        usage,
        samples,
        levels: 1,
        isVolume: false,
        isSurface: false,
      });
      views.set((replacement.view = pool.view(texture)), {
        info: /** @type {any} */ (textures.get(texture)),
        level: 0,
        layer: 0,
      });
    }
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

  /**
   * Called when the program copies from or to a texture.
   * @param {string} name
   */
  beforeCopy(name) {
    if (this.replacements.has(name)) this.refusals.add('the program copies the depth texture that the fix replaces');
  }

  /**
   * Returns a draw whose bind groups have the replacement of each depth texture that it samples.
   * @param {LoggedDraw} draw
   */
  withReplacedTextures(draw) {
    if (!this.replacements.size) return draw;
    const pool = this.stream.frameObjects;
    /** @type {(resource: Gpu) => Gpu} */
    const replacementOf = resource => this.replacements.get(imageOf(resource)?.info.name ?? '')?.texture;
    const groups = draw.groups.map(bound => {
      const known = bindGroups.get(bound?.group);
      if (!bound || !known?.entries.some(({ resource }) => replacementOf(resource))) return bound;
      const entries = known.entries.map(({ binding, resource }) => {
        const texture = replacementOf(resource);
        if (!texture) return { binding, resource };
        const image = /** @type {any} */ (imageOf(resource));
        const view = pool.view(texture, { aspect: image.aspect === 'stencil-only' ? image.aspect : 'depth-only' });
        views.set(view, { ...image, info: textures.get(texture) });
        return { binding, resource: view };
      });
      const group = pool.keep(pool.gpu.device.createBindGroup({ layout: known.layout, entries }));
      bindGroups.set(group, { ...known, entries });
      return { ...bound, group };
    });
    return groups.some((bound, at) => bound !== draw.groups[at]) ? { ...draw, groups } : draw;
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
    const { storage, clearFirst, delay, release } = change;
    if (storage) this.wantReplacement(pass, storage);
    if (storage && !pass.hasReplacedDepth)
      this.refusals.add('the pass had begun before it was known to need another depth buffer');
    if (change.copy) this.refusals.add('in WebGPU, depth cannot be copied into a pass that has begun');
    if (change.camera || change.reads)
      this.refusals.add('in WebGPU, the inputs of a shader that reads depth cannot be changed');
    if (clearFirst && !this.hasCleared) this.attempt(() => this.clear(pass, clearFirst, made.draw));
    const draw = this.withReplacedTextures(made.draw);
    const dynamic = this.attempt(() => withRange(made.dynamic, change.range)) ?? made.dynamic;
    /** @type {(change: Change, isPrePass?: boolean) => LoggedDraw | undefined} */
    const changed = (wanted, isPrePass = false) =>
      this.attempt(() => changedPipeline(this.stream, pass, draw, wanted, isPrePass));
    /** @type {(draw: LoggedDraw | undefined, signature: MadeDraw['signature']) => void} */
    const make = (it, signature) => {
      if (!it) return;
      bind(pass.object, it);
      setDynamicState(pass.object, dynamic, pass.attachments.size);
      issue(pass.object, it);
      pass.commands.push({ draw: it, dynamic, signature });
    };
    if (change.prePass) make(changed(change, true), null);
    const own = () => make(changed(change) ?? changed({}), made.signature);
    if (delay) this.delayed.push({ ...delay, draw: own });
    else if (!change.skip) own();
    // The host knows a draw over the whole viewport as a clear.
    const { clear } = change;
    if (clear) this.attempt(() => this.clear(pass, clear, made.draw));
    if (release !== undefined) this.takeDue(release).forEach(it => it.draw());
  }

  /** Called before a pass ends. By a later pass, the program may have overwritten what a delayed draw reads. */
  endPass() {
    if (this.delayed.length) this.refusals.add('a draw cannot be delayed beyond the end of its render pass');
    this.delayed.splice(0).forEach(it => it.draw());
  }

  /**
   * Clears inside a pass, by drawing a triangle over all of it.
   * @type {(pass: OpenPass, clear: PatchClear, beside: LoggedDraw) => void}
   */
  clear(pass, { depth, stencil }, beside) {
    const [{ attachments, descriptor, object }, pool] = [pass, this.stream.frameObjects];
    const { gpu } = pool;
    const [format, given] = [attachments.depthStencil?.info.format, descriptor.depthStencilAttachment];
    this.hasCleared = true;
    if (
      !attachments.depth ||
      given.depthReadOnly ||
      (stencil !== null && (!hasStencilAspect(format) || given.stencilReadOnly))
    )
      throw new Unavailable('the pass cannot write the buffer that is to be cleared');
    const face = stencil === null ? {} : { passOp: 'replace' };
    const targets = descriptor.colorAttachments.map(
      (/** @type {Gpu} */ it, /** @type {number} */ at) =>
        it && { format: beside.pipeline.descriptor.fragment?.targets[at]?.format, writeMask: 0 },
    );
    const depthStencil = {
      format,
      depthCompare: 'always',
      depthWriteEnabled: depth !== null,
      stencilFront: face,
      stencilBack: face,
    };
    const pipeline = gpu.once(JSON.stringify([targets, depthStencil, attachments.samples]), () =>
      gpu.lasting.keep(
        gpu.device.createRenderPipeline({
          layout: 'auto',
          vertex: { module: gpu.module(fullView()), entryPoint: 'main' },
          fragment: { module: gpu.module(NO_COLOR), entryPoint: 'main', targets },
          depthStencil,
          multisample: { count: attachments.samples },
        }),
      ),
    );
    const viewport = [0, 0, ...attachments.size, depth ?? 0, depth ?? 0];
    object.setPipeline(pipeline);
    setDynamicState(object, { viewport, scissor: null, stencilReference: stencil ?? 0 }, attachments.size);
    object.draw(3, 1, 0, 0);
    pass.commands.push({ depth, stencil, color: false, caller: beside.findCaller(), signature: null });
  }
}

/** @type {(dynamic: DynamicState, range: number[] | undefined) => DynamicState} */
function withRange(dynamic, range) {
  if (!range) return dynamic;
  const [least, greatest] = range.map(depth => Math.min(Math.max(depth, 0), 1));
  if (least > greatest) throw new Unavailable('WebGPU has no viewport whose minDepth is above its maxDepth');
  return { ...dynamic, viewport: [...dynamic.viewport.slice(0, 4), least, greatest] };
}
