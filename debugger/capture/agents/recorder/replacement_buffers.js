// Replacement depth buffers, for a live patch that changes a target's depth format or size.
//
// A framebuffer object has the replacement attached until its frame ends. A window's depth buffer cannot be replaced,
// so its draws are redirected to a replacement framebuffer. That is copied to the window before the window is presented
// or read.

/** @import { Change, Context, GlObject } from './adapter.js' */
/** @import { BoundAttachment } from './framebuffers.js' */
/** @import { FrameStream } from './stream.js' */
import { GL } from './constants.js';
import { Unavailable } from './errors.js';
import { attachmentAt, depthPoints } from './framebuffers.js';
import { StateChanges } from './state_changes.js';

/**
 * @param {StateChanges} changes
 * @param {FrameStream} stream
 * @param {NonNullable<Change['storage']>} storage
 */
export function replaceDepthBuffer(changes, stream, { format, stencil, least }) {
  const { context, gl } = changes;
  const isWebGl1 = context.api === 'WebGL 1';
  if (isWebGl1 && format !== GL.DEPTH24_STENCIL8) throw new Unavailable('WebGL 1 does not have that depth format');
  if (!isWebGl1 && context.version < 3) throw new Unavailable('replacing the depth buffer needs OpenGL 3');
  const [framebuffer, side] = [context.get(GL.DRAW_FRAMEBUFFER_BINDING), context.drawSide()];
  const color = framebuffer && attachmentAt(context, side, GL.COLOR_ATTACHMENT0);
  const viewportSize = context.floats(GL.VIEWPORT, 4).slice(2).map(Math.round);
  const size = framebuffer ? ((color && context.storageOf(color)?.size) ?? viewportSize) : context.windowSize();
  if (!size) throw new Unavailable("the window's size is not known");
  if (least?.some((side, axis) => size[axis] < side)) {
    throw new Unavailable(
      'the color attachment is too small as well, and cannot be replaced because the program reads it',
    );
  }

  const [use, samples] = [`${context.numberOf(framebuffer)} ${size}`, context.get(GL.SAMPLES)];
  /** @param {number} storage */
  const renderbuffer = storage =>
    context.patchObjects.get(context, 'Renderbuffer', `${use} ${storage}`, made =>
      context.changing(bound => {
        bound.set(GL.RENDERBUFFER_BINDING, made, gl.bindRenderbuffer, GL.RENDERBUFFER);
        if (isWebGl1) gl.renderbufferStorage(GL.RENDERBUFFER, GL.DEPTH_STENCIL, size[0], size[1]);
        else gl.renderbufferStorageMultisample(GL.RENDERBUFFER, samples, storage, size[0], size[1]);
      }),
    );
  const point = stencil ? GL.DEPTH_STENCIL_ATTACHMENT : GL.DEPTH_ATTACHMENT;
  if (framebuffer) return replaceAttachments(context, stream, framebuffer, point, renderbuffer(format));

  const [replacementColor, replacementDepth] = [renderbuffer(GL.RGBA8), renderbuffer(format)];
  const replacement = context.patchObjects.get(context, 'Framebuffer', `${use} ${format}`, made =>
    context.changing(bound => {
      bound.drawInto(made);
      gl.framebufferRenderbuffer(side, GL.COLOR_ATTACHMENT0, GL.RENDERBUFFER, replacementColor);
      gl.framebufferRenderbuffer(side, point, GL.RENDERBUFFER, replacementDepth);
    }),
  );
  changes.drawInto(replacement);
  if (!context.unpresented) context.prepareWindowReplacement(replacement, size);
  context.unpresented = { framebuffer: replacement, size };
}

/**
 * @param {Context} context
 * @param {FrameStream} stream
 * @param {GlObject} framebuffer It must be bound for drawing.
 * @param {number} point
 * @param {GlObject} replacement
 */
function replaceAttachments(context, stream, framebuffer, point, replacement) {
  const { gl } = context;
  const side = context.drawSide();
  const points = [...depthPoints(context), ...(point === GL.DEPTH_ATTACHMENT ? [] : [GL.STENCIL_ATTACHMENT])];
  const attached = () => points.map(slot => attachmentAt(context, side, slot));
  const isReplaced = () =>
    attached().some(attachment => attachment && !attachment.isTexture && attachment.object === replacement);
  if (isReplaced()) return;
  const originals = attached();
  if (originals.some(attachment => attachment?.layer))
    throw new Unavailable('the depth attachment is a layer of a texture');
  const flat = context.get(GL.SAMPLES) ? GL.TEXTURE_2D_MULTISAMPLE : GL.TEXTURE_2D;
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
  points.forEach(at => attach(at, null));
  gl.framebufferRenderbuffer(side, point, GL.RENDERBUFFER, replacement);
  if (gl.checkFramebufferStatus(side) !== GL.FRAMEBUFFER_COMPLETE) {
    restoreOriginals();
    throw new Unavailable('the framebuffer does not accept the replacement depth buffer');
  }
  (context.replacedAttachments ??= new StateChanges(context)).later(() =>
    context.changing(changes => {
      if (!gl.isFramebuffer(framebuffer)) return;
      changes.drawInto(framebuffer);
      if (isReplaced()) restoreOriginals();
    }),
  );
}

/**
 * Copies the replacement framebuffer to the window, which is about to be presented or read.
 * @param {Context} context
 * @param {FrameStream} stream
 */
export function presentReplacement(context, stream) {
  const { unpresented } = context;
  if (!unpresented) return;
  const { framebuffer, size } = unpresented;
  context.unpresented = null;
  context.changing(changes => {
    changes.readFrom(framebuffer);
    changes.drawInto(null);
    stream.recording?.blit(context, [0, 0, ...size, 0, 0, ...size], GL.COLOR_BUFFER_BIT);
    stream.patch.attempt(context, 'to copy the replacement framebuffer to the window', () =>
      context.presentWindowReplacement(framebuffer, size),
    );
  });
}

/** @param {Context} context */
export function restoreAttachments(context) {
  context.replacedAttachments?.undo();
  context.replacedAttachments = null;
}
