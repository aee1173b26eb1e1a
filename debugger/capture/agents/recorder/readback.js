// Reads color, depth and stencil. Each function throws Unavailable where the context cannot.

/** @import { Image } from '../schema.js' */
/** @import { Context, GlObject } from './adapter.js' */
/** @import { BoundTarget } from './framebuffers.js' */
/** @import { StateChanges } from './state_changes.js' */
import { GL } from './constants.js';
import { Unavailable } from './errors.js';
import { attachmentAt } from './framebuffers.js';
import { drawOwn, fullScreenTriangle, usePlainState, useScratch } from './scratch.js';

const PACK_RULES = [
  GL.PACK_ROW_LENGTH,
  GL.PACK_SKIP_ROWS,
  GL.PACK_SKIP_PIXELS,
  GL.PACK_SWAP_BYTES,
  GL.PACK_INVERT_MESA,
];

/**
 * Reads from the read framebuffer, regardless of the packing parameters that the program has set.
 * @template {ArrayBufferView} T
 * @param {Context} context
 * @param {number[]} box
 * @param {number} layout
 * @param {number} type
 * @param {T} into
 */
export function readPixels(context, [x, y, width, height], layout, type, into) {
  const { gl } = context;
  context.changing(changes => {
    for (const rule of PACK_RULES) changes.set(rule, 0, gl.pixelStorei, rule);
    changes.set(GL.PACK_ALIGNMENT, 4, gl.pixelStorei, GL.PACK_ALIGNMENT);
    changes.set(GL.PIXEL_PACK_BUFFER_BINDING, null, gl.bindBuffer, GL.PIXEL_PACK_BUFFER);
    context.attempt('glReadPixels', () => gl.readPixels(x, y, width, height, layout, type, into));
  });
  return into;
}

/**
 * @param {Context} context
 * @param {number[]} box
 */
export const readRgba = (context, box) =>
  readPixels(context, box, GL.RGBA, GL.UNSIGNED_BYTE, new Uint8Array(4 * box[2] * box[3]));

/**
 * Reads a box of one of the agent's depth textures, which must be attached to the draw framebuffer.
 * @param {Context} context
 * @param {GlObject} texture
 * @param {number[]} size
 * @param {number[]} box
 */
export function readDepthTexture(context, texture, size, box) {
  const depths = new Float32Array(box[2] * box[3]);
  return context.changing(changes => {
    if (!context.isEs) {
      changes.readFrom(context.get(GL.DRAW_FRAMEBUFFER_BINDING));
      return readPixels(context, box, GL.DEPTH_COMPONENT, GL.FLOAT, depths);
    }
    // OpenGL ES reads only color, so the depths are drawn into a float texture.
    const hasRed = context.version >= 3;
    changes.readFrom(useScratch(changes, [hasRed ? GL.R32F : GL.RGBA32F], size).framebuffer);
    changes.bindTexture(texture);
    usePlainState(changes, box);
    drawOwn(changes, GL.TRIANGLES, fullScreenTriangle(0), 'vec4(TEXEL.r)', size);
    if (hasRed && context.get(GL.IMPLEMENTATION_COLOR_READ_FORMAT) === GL.RED) {
      return readPixels(context, box, GL.RED, GL.FLOAT, depths);
    }
    const texels = readPixels(context, box, GL.RGBA, GL.FLOAT, new Float32Array(4 * depths.length));
    for (let at = 0; at < depths.length; at++) depths[at] = texels[4 * at];
    return depths;
  });
}

/**
 * Blits the read framebuffer into a scratch one, using the first of the formats that the driver accepts. The scratch
 * framebuffer is then bound for drawing and reading. Returns its texture.
 * @param {StateChanges} changes
 * @param {number[]} formats
 * @param {number[]} size
 * @param {number} bits
 * @param {string} [use] Tells the texture from other scratch textures.
 */
export function blitToScratch(changes, formats, [width, height], bits, use = '') {
  const { context, gl } = changes;
  changes.switch(false, GL.RASTERIZER_DISCARD);
  for (const format of formats) {
    const { framebuffer, textures } = useScratch(changes, [format], [width, height], use);
    context.takeError();
    gl.blitFramebuffer(0, 0, width, height, 0, 0, width, height, bits, GL.NEAREST);
    if (context.takeError()) continue;
    changes.readFrom(framebuffer);
    return textures[0];
  }
  throw new Unavailable('glBlitFramebuffer');
}

/**
 * Returns the formats that a target's depth may have, most likely first.
 * @param {BoundTarget} target
 */
export function depthFormats({ depthBits, depthIsFloat, framebuffer, record }) {
  const fixed = depthBits <= 16 ? GL.DEPTH_COMPONENT16 : depthBits <= 24 ? GL.DEPTH_COMPONENT24 : GL.DEPTH_COMPONENT32;
  const plain = depthIsFloat ? GL.DEPTH_COMPONENT32F : fixed;
  const packed = depthIsFloat ? GL.DEPTH32F_STENCIL8 : GL.DEPTH24_STENCIL8;
  // A window may have a stencil buffer that it does not report.
  return [...new Set(record.has_stencil || !framebuffer ? [packed, plain, fixed] : [plain, packed, fixed])];
}

// Mesa resolves a multisampled depth only together with its stencil.
export const DEPTH_AND_STENCIL = GL.DEPTH_BUFFER_BIT | GL.STENCIL_BUFFER_BIT;

/**
 * Returns a scratch texture with a copy of the target's depth.
 * @param {Context} context
 * @param {BoundTarget} target
 * @param {string} use
 */
export const copyDepthToTexture = (context, target, use) =>
  context.changing(changes => {
    changes.readFrom(target.framebuffer);
    return blitToScratch(changes, depthFormats(target), target.record.size, DEPTH_AND_STENCIL, use);
  });

/**
 * @param {Context} context
 * @param {BoundTarget} target
 * @returns {Image}
 */
export function readDepth(context, target) {
  const { size, samples } = target.record;
  const box = [0, 0, ...size];
  const copied = context.withReadableDepth(target, texture => readDepthTexture(context, texture, size, box));
  if (copied) return { size, format: 'float32', data: copied };
  return context.changing(changes => {
    changes.readFrom(target.framebuffer);
    if (context.isEs && context.version >= 3) {
      const texture = blitToScratch(changes, depthFormats(target), size, DEPTH_AND_STENCIL);
      return { size, format: 'float32', data: readDepthTexture(context, texture, size, box) };
    }
    if (context.api === 'WebGL 1') throw new Unavailable('WebGL 1 cannot read depth');
    if (target.framebuffer && samples !== 1) blitToScratch(changes, depthFormats(target), size, DEPTH_AND_STENCIL);
    const type = target.depthIsFloat ? GL.FLOAT : GL.UNSIGNED_INT;
    const data = readPixels(context, box, GL.DEPTH_COMPONENT, type, new Uint32Array(size[0] * size[1]));
    return { size, format: target.depthIsFloat ? 'float32' : 'unorm32', data };
  });
}

/**
 * @param {Context} context
 * @param {BoundTarget} target
 * @returns {Image}
 */
export function readStencil(context, target) {
  if (context.isEs) throw new Unavailable('OpenGL ES cannot read stencil');
  const { size, samples } = target.record;
  return context.changing(changes => {
    changes.readFrom(target.framebuffer);
    if (target.framebuffer && samples !== 1) blitToScratch(changes, depthFormats(target), size, DEPTH_AND_STENCIL);
    const values = new Uint32Array(size[0] * size[1]);
    return {
      size,
      format: 'uint32',
      data: readPixels(context, [0, 0, ...size], GL.STENCIL_INDEX, GL.UNSIGNED_INT, values),
    };
  });
}

/**
 * @param {Context} context
 * @param {GlObject} framebuffer
 * @param {number} point
 * @param {number[]} size
 * @param {boolean} multisampled
 * @returns {Image}
 */
export function readColor(context, framebuffer, point, size, multisampled) {
  const { gl } = context;
  return context.changing(changes => {
    changes.readFrom(framebuffer);
    if (context.version >= 3 || !context.isEs) changes.set(GL.READ_BUFFER, point, gl.readBuffer);
    const attachment = framebuffer && attachmentAt(context, context.readSide(), point);
    if (attachment && multisampled) {
      // OpenGL ES resolves only into the same format.
      const format = (context.isEs && context.storageOf(attachment)?.format) || GL.RGBA8;
      blitToScratch(changes, [format], size, GL.COLOR_BUFFER_BIT);
    }
    if (attachment && context.isEs && readsFloats(context)) {
      if (!context.hasBlit) throw new Unavailable('a float color buffer');
      blitToScratch(changes, [GL.RGBA8], size, GL.COLOR_BUFFER_BIT);
    }
    return { size, format: 'rgba8', data: readRgba(context, [0, 0, ...size]) };
  });
}

/**
 * Whether the read buffer holds floats, which OpenGL ES does not convert to bytes. Integers cannot be read at all.
 * @param {Context} context
 */
function readsFloats(context) {
  const layout = context.get(GL.IMPLEMENTATION_COLOR_READ_FORMAT);
  if ([GL.RED_INTEGER, GL.RG_INTEGER, GL.RGB_INTEGER, GL.RGBA_INTEGER].includes(layout)) {
    throw new Unavailable('an integer color buffer');
  }
  const type = context.get(GL.IMPLEMENTATION_COLOR_READ_TYPE);
  return [GL.FLOAT, GL.HALF_FLOAT, GL.HALF_FLOAT_OES, GL.UNSIGNED_INT_10F_11F_11F_REV].includes(type);
}
