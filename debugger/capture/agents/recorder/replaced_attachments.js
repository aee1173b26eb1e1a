// Replaces the depth attachment of a framebuffer object, as a change of its format in the source would.
//
// A texture is replaced by a texture, and a renderbuffer by a renderbuffer. Every later use of the image then gets the
// replacement: as an attachment of any framebuffer, in a sampler, and in a copy. A blit needs equal formats, so the
// image at its other end is replaced too.

/** @import { Change, Context, GlObject } from './adapter.js' */
/** @import { BoundAttachment } from './framebuffers.js' */
/** @import { FrameStream } from './stream.js' */
import { GL } from './constants.js';
import { ifAvailable, Unavailable } from './errors.js';
import { attachmentAt, depthPoints } from './framebuffers.js';
import { programInUse } from './programs.js';
import { allocate } from './scratch.js';
import { StateChanges } from './state_changes.js';
import { TEXTURE_BINDINGS } from './uniforms.js';

/** @typedef {Pick<BoundAttachment, 'object' | 'isTexture' | 'level'>} Image */
/** @typedef {Pick<NonNullable<Change['storage']>, 'format' | 'stencil'> & {size: number[], samples: number}} Storage */

/** @type {(context: Context, image: Image) => string} */
const nameOf = (context, { object, isTexture }) => `${isTexture} ${context.numberOf(object)}`;

/** @param {number} samples */
const textureKind = samples => (samples ? GL.TEXTURE_2D_MULTISAMPLE : GL.TEXTURE_2D);

/** The images of one context that a patch has replaced. They last from frame to frame, as the program's do. */
export class ReplacedImages {
  /**
   * By the original's name. `was` is its own storage, since a deleted image's name may be given to another.
   * @type {Map<string, {storage: Storage, was: string}>}
   */
  originals = new Map();
  /**
   * By the replacement's own name.
   * @type {Map<string, Storage>}
   */
  replacements = new Map();

  /**
   * @param {Context} context
   * @param {FrameStream} stream
   */
  constructor(context, stream) {
    this.context = context;
    this.stream = stream;
  }

  /**
   * The storage of the image's replacement, if it has one.
   * @param {Image | undefined} image
   */
  storageFor(image) {
    const entry = image && this.originals.get(nameOf(this.context, image));
    return entry && entry.was === JSON.stringify(this.context.storageOf(image)) ? entry.storage : undefined;
  }

  /**
   * @param {Image | undefined} image Undefined if the bound framebuffer has no depth attachment.
   * @param {Storage} storage
   * @returns {BoundAttachment}
   */
  replacementFor(image, storage) {
    const { context } = this;
    const owner = image ? nameOf(context, image) : context.numberOf(context.get(GL.DRAW_FRAMEBUFFER_BINDING));
    const isTexture = Boolean(image?.isTexture);
    const object = context.patchObjects.get(
      context,
      isTexture ? 'Texture' : 'Renderbuffer',
      `for ${owner} ${storage.format} ${storage.size} ${storage.samples}`,
      made => (isTexture ? allocateTexture : allocateRenderbuffer)(context, made, storage),
    );
    const replacement = { object, isTexture, level: 0, face: 0, layer: 0 };
    if (image) this.originals.set(`${owner}`, { storage, was: JSON.stringify(context.storageOf(image)) });
    this.replacements.set(nameOf(context, replacement), storage);
    return replacement;
  }

  /** The depth attachment of the framebuffer that is bound for drawing. */
  attachedDepth() {
    const { context } = this;
    if (!context.get(GL.DRAW_FRAMEBUFFER_BINDING)) return undefined;
    return depthPoints(context).flatMap(point => attachmentAt(context, context.drawSide(), point) ?? [])[0];
  }

  /**
   * Gives the framebuffer object that is bound for drawing a replacement, until the frame ends.
   * @param {Storage} wanted The replacement is never smaller than the original.
   */
  replaceAttachment(wanted) {
    const { context, stream } = this;
    const { gl } = context;
    const depth = this.attachedDepth();
    if (depth && this.replacements.has(nameOf(context, depth))) return;
    if (depth && (depth.layer || depth.face || depth.level))
      throw new Unavailable('the depth attachment is a layer, a face or a level of a texture');
    const [framebuffer, side] = [context.get(GL.DRAW_FRAMEBUFFER_BINDING), context.drawSide()];
    const points = [...depthPoints(context), ...(wanted.stencil ? [GL.STENCIL_ATTACHMENT] : [])];
    const originals = points.map(point => attachmentAt(context, side, point));
    const flat = textureKind(wanted.samples);
    /** @type {(at: number, attachment: BoundAttachment | null) => void} */
    const attach = (at, attachment) =>
      attachment?.isTexture
        ? gl.framebufferTexture2D(side, at, attachment.face || flat, attachment.object, attachment.level)
        : gl.framebufferRenderbuffer(side, at, GL.RENDERBUFFER, attachment?.object ?? null);
    const restoreOriginals = () => points.forEach((at, index) => attach(at, originals[index]));
    // Reattaching the originals first shows whether they can be restored later.
    context.attempt('the depth attachment is not a plain 2D texture', restoreOriginals);

    stream.recording?.readBack(context);
    stream.recording?.forgetTargets();
    if (depth?.isTexture && !this.storageFor(depth)) clearDepth(context);
    const oldSize = (depth && context.storageOf(depth)?.size) ?? wanted.size;
    const size = wanted.size.map((length, axis) => Math.max(length, oldSize[axis]));
    const replacement = this.replacementFor(depth, { ...wanted, size });
    points.forEach(at => attach(at, null));
    attach(wanted.stencil ? GL.DEPTH_STENCIL_ATTACHMENT : GL.DEPTH_ATTACHMENT, replacement);
    if (gl.checkFramebufferStatus(side) !== GL.FRAMEBUFFER_COMPLETE) {
      restoreOriginals();
      if (depth) this.originals.delete(nameOf(context, depth));
      throw new Unavailable('the framebuffer does not accept the replacement depth buffer');
    }
    (context.replacedAttachments ??= new StateChanges(context)).later(() =>
      context.changing(changes => {
        if (!gl.isFramebuffer(framebuffer)) return;
        changes.drawInto(framebuffer);
        const attached = this.attachedDepth();
        if (attached && nameOf(context, attached) === nameOf(context, replacement)) restoreOriginals();
      }),
    );
  }

  /**
   * Called before any draw or clear, which may use a replaced image without being one that the patch changes.
   * @param {StateChanges} changes
   * @param {boolean} isDraw
   */
  redirectCall(changes, isDraw) {
    const { context, gl } = changes;
    const attached = this.storageFor(this.attachedDepth());
    if (attached) this.replaceAttachment(attached);
    for (const sampler of isDraw ? programInUse(context).uniforms() : []) {
      const binding = TEXTURE_BINDINGS.get(sampler.type);
      if (binding !== GL.TEXTURE_BINDING_2D && binding !== GL.TEXTURE_BINDING_2D_MULTISAMPLE) continue;
      changes.set(GL.ACTIVE_TEXTURE, GL.TEXTURE0 + context.readUniform(sampler)[0], gl.activeTexture);
      const image = { object: context.get(binding), isTexture: true, level: 0 };
      const storage = this.storageFor(image);
      if (!storage) continue;
      const parameters = storage.samples ? [] : samplingParameters(context);
      changes.set(binding, this.replacementFor(image, storage).object, gl.bindTexture, textureKind(storage.samples));
      parameters.forEach(([name, value]) => gl.texParameteri(GL.TEXTURE_2D, name, value));
    }
  }

  /** Called before a blit of depth or stencil between the bound framebuffers. */
  redirectBlit() {
    const { context } = this;
    const ends = [context.get(GL.READ_FRAMEBUFFER_BINDING), context.get(GL.DRAW_FRAMEBUFFER_BINDING)];
    /** @type {<T>(work: () => T) => T[]} */
    const atEachEnd = work => ends.map(end => context.changing(changes => (changes.drawInto(end), work())));
    const depths = atEachEnd(() => this.attachedDepth());
    const storage = depths
      .map(depth => depth && (this.replacements.get(nameOf(context, depth)) ?? this.storageFor(depth)))
      .find(Boolean);
    if (!storage) return;
    if (!ends.every(Boolean)) {
      context.replacedAttachments?.undo(); // or the program's blit would raise an error
      throw new Unavailable("the depth is copied to or from the window, and a window's depth format must match it");
    }
    if (!depths.every(Boolean)) return;
    atEachEnd(() => this.replaceAttachment({ ...storage, size: [1, 1], samples: context.get(GL.SAMPLES) }));
  }

  /**
   * Called after a copy from one image to another. If the source is replaced, `copy` repeats it between replacements.
   * @param {Image} source
   * @param {Image} destination
   * @param {(source: GlObject, destination: GlObject) => void} copy
   */
  repeatCopy(source, destination, copy) {
    const storage = this.storageFor(source);
    const size = storage && this.context.storageOf(destination)?.size;
    if (!storage || !size) return;
    copy(this.replacementFor(source, storage).object, this.replacementFor(destination, { ...storage, size }).object);
  }
}

/**
 * Empties a texture that is being replaced. A reader that is not redirected, such as a compute shader, would otherwise
 * go on drawing the old picture from its stale contents, and so make the fix look harmless.
 * @param {Context} context
 */
function clearDepth(context) {
  context.changing(changes => {
    changes.switch(false, GL.SCISSOR_TEST);
    changes.set(GL.DEPTH_WRITEMASK, 1, context.gl.depthMask);
    context.gl.clear(GL.DEPTH_BUFFER_BIT);
  });
}

/**
 * The bound texture's parameters that decide what a shader reads, with their values.
 * @param {Context} context
 */
function samplingParameters(context) {
  const { api, gl } = context;
  const names = [GL.TEXTURE_MIN_FILTER, GL.TEXTURE_MAG_FILTER, GL.TEXTURE_WRAP_S, GL.TEXTURE_WRAP_T];
  if (api !== 'WebGL 1') names.push(GL.TEXTURE_COMPARE_MODE, GL.TEXTURE_COMPARE_FUNC);
  if (!api.startsWith('WebGL'))
    names.push(
      GL.DEPTH_TEXTURE_MODE,
      GL.DEPTH_STENCIL_TEXTURE_MODE,
      ...[0, 1, 2, 3].map(at => GL.TEXTURE_SWIZZLE_R + at),
    );
  /** @param {number} name */
  const read = name => context.attempt('that parameter', () => [name, gl.getTexParameter(GL.TEXTURE_2D, name)]);
  return names.map(name => ifAvailable(() => read(name))).filter(parameter => parameter !== null);
}

/**
 * @param {Context} context
 * @param {GlObject} texture
 * @param {Storage} storage
 */
function allocateTexture(context, texture, { format, size, samples }) {
  const gl = /** @type {any} */ (context.gl); // WebGL has no multisample textures
  if (!samples) allocate(context, texture, format, size);
  context.changing(changes => {
    if (samples) {
      changes.set(GL.TEXTURE_BINDING_2D_MULTISAMPLE, texture, gl.bindTexture, GL.TEXTURE_2D_MULTISAMPLE);
      const store = context.isEs ? gl.texStorage2DMultisample : gl.texImage2DMultisample;
      store(GL.TEXTURE_2D_MULTISAMPLE, samples, format, ...size, true);
    } else if (context.version >= 3) {
      changes.bindTexture(texture);
      gl.texParameteri(GL.TEXTURE_2D, GL.TEXTURE_MAX_LEVEL, 0); // so that it is complete under any filter
    }
  });
}

/**
 * @param {Context} context
 * @param {GlObject} renderbuffer
 * @param {Omit<Storage, 'stencil'>} storage
 */
export function allocateRenderbuffer(context, renderbuffer, { format, size, samples }) {
  const { gl } = context;
  context.changing(changes => {
    changes.set(GL.RENDERBUFFER_BINDING, renderbuffer, gl.bindRenderbuffer, GL.RENDERBUFFER);
    if (context.api === 'WebGL 1') gl.renderbufferStorage(GL.RENDERBUFFER, GL.DEPTH_STENCIL, size[0], size[1]);
    else gl.renderbufferStorageMultisample(GL.RENDERBUFFER, samples, format, size[0], size[1]);
  });
}
