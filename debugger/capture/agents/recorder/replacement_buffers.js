// Replacement depth buffers, for a live patch that changes a target's depth format or size.
//
// A framebuffer object has the replacement attached until its frame ends. A window's depth buffer cannot be replaced,
// so its draws are redirected to a replacement framebuffer. That is copied to the window before the window is presented
// or read.

/** @import { Change, Context } from './adapter.js' */
/** @import { StateChanges } from './state_changes.js' */
/** @import { FrameStream } from './stream.js' */
import { GL } from './constants.js';
import { Unavailable } from './errors.js';
import { attachmentAt } from './framebuffers.js';
import { allocateRenderbuffer } from './replaced_attachments.js';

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
      allocateRenderbuffer(context, made, { format: storage, size, samples }),
    );
  const point = stencil ? GL.DEPTH_STENCIL_ATTACHMENT : GL.DEPTH_ATTACHMENT;
  if (framebuffer) return stream.patch.replacedImagesOf(context).replaceAttachment({ format, stencil, size, samples });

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
