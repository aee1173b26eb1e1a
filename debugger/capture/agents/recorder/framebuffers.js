// Describes the framebuffer that is bound.

/** @import { Attachment, Target } from '../schema.js' */
/** @import { Context, GlObject } from './adapter.js' */
import { GL } from './constants.js';

const CUBE_FACES = ['+x', '-x', '+y', '-y', '+z', '-z'];

/**
 * @typedef {object} BoundAttachment
 * @property {GlObject} object
 * @property {boolean} isTexture
 * @property {number} level
 * @property {number} face The cube map face's texture target, or 0.
 * @property {number} layer
 */

/**
 * @typedef {object} BoundTarget
 * @property {Target} record
 * @property {string} key Equal for targets with the same attachments.
 * @property {string} depthKey Names the depth image. Empty if there is none.
 * @property {GlObject} framebuffer
 * @property {number} colorPoint The first color buffer that is drawn into, or 0.
 * @property {number} depthBits As the API reports them. `record` has the format that is really stored.
 * @property {boolean} depthIsFloat
 * @property {boolean} sizeIsKnown If false, the size is estimated from the viewports.
 * @property {boolean} layered
 */

/**
 * @param {Context} context
 * @param {number} side
 * @param {number} point
 * @returns {BoundAttachment | null}
 */
export function attachmentAt(context, side, point) {
  /** @param {number} query */
  const ask = query => context.gl.getFramebufferAttachmentParameter(side, point, query);
  const type = ask(GL.FRAMEBUFFER_ATTACHMENT_OBJECT_TYPE);
  if (!type) return null;
  const [object, isTexture] = [ask(GL.FRAMEBUFFER_ATTACHMENT_OBJECT_NAME), type === GL.TEXTURE];
  return {
    object,
    isTexture,
    level: isTexture ? ask(GL.FRAMEBUFFER_ATTACHMENT_TEXTURE_LEVEL) : 0,
    face: isTexture ? ask(GL.FRAMEBUFFER_ATTACHMENT_TEXTURE_CUBE_MAP_FACE) : 0,
    layer: isTexture && context.version >= 3 ? ask(GL.FRAMEBUFFER_ATTACHMENT_TEXTURE_LAYER) : 0,
  };
}

/**
 * Returns the attachment points that may hold depth. In WebGL 1, the combined depth-stencil point is a separate one.
 * @param {Context} context
 */
export const depthPoints = context =>
  context.api === 'WebGL 1' ? [GL.DEPTH_STENCIL_ATTACHMENT, GL.DEPTH_ATTACHMENT] : [GL.DEPTH_ATTACHMENT];

/**
 * @param {Context} context
 * @param {number} side
 */
function depthAttachment(context, side) {
  const found = depthPoints(context).map(point => attachmentAt(context, side, point));
  return found.find(Boolean) ?? null;
}

/**
 * @param {Context} context
 * @param {GlObject} texture
 */
export const textureName = (context, texture) => `texture ${context.numberOf(texture)}`;

/**
 * @param {Context} context
 * @param {BoundAttachment} attachment
 * @returns {Attachment}
 */
export function describeAttachment(context, { object, isTexture, level, face, layer }) {
  const side = CUBE_FACES[face - GL.TEXTURE_CUBE_MAP_POSITIVE_X];
  return {
    resource: isTexture ? textureName(context, object) : `renderbuffer ${context.numberOf(object)}`,
    subresource: [side && `face ${side}`, layer && `layer ${layer}`, level && `level ${level}`]
      .filter(Boolean)
      .join(', '),
    label: context.labelOf(isTexture ? GL.TEXTURE : GL.RENDERBUFFER, object),
  };
}

/** @param {Attachment | null | undefined} attachment */
export const keyOf = attachment => (attachment ? `${attachment.resource} ${attachment.subresource}` : '');

/**
 * Returns the color and depth images that a copy or a read would use. A missing one is null.
 * @param {Context} context
 */
export function readSources(context) {
  const framebuffer = context.get(context.hasBlit ? GL.READ_FRAMEBUFFER_BINDING : GL.DRAW_FRAMEBUFFER_BINDING);
  const point = context.version >= 3 || !context.isEs ? context.get(GL.READ_BUFFER) : GL.COLOR_ATTACHMENT0;
  if (!framebuffer) {
    const window = { resource: context.windowName, subresource: '' };
    return { framebuffer, point, color: window, depth: window, size: context.windowSize() };
  }
  const color = point ? attachmentAt(context, context.readSide(), point) : null;
  const depth = depthAttachment(context, context.readSide());
  return {
    framebuffer,
    point,
    color: color && describeAttachment(context, color),
    depth: depth && describeAttachment(context, depth),
    size: color && (context.storageOf(color)?.size ?? null),
  };
}

/**
 * Returns the color buffers that are drawn into.
 * @param {Context} context
 * @param {GlObject} framebuffer
 * @returns {number[]}
 */
export function drawBuffers(context, framebuffer) {
  if (!framebuffer) return context.isEs ? [GL.BACK] : [context.get(GL.DRAW_BUFFER)].filter(Boolean);
  const count = Math.min(context.get(GL.MAX_DRAW_BUFFERS), 8);
  if (!count) return [GL.COLOR_ATTACHMENT0];
  const points = [];
  for (let slot = 0; slot < count; slot++) points.push(context.get(GL.DRAW_BUFFER0 + slot));
  return points.filter(Boolean);
}

/**
 * Describes the target that is bound for drawing.
 * @param {Context} context
 * @returns {BoundTarget}
 */
export function describeTarget(context) {
  const framebuffer = context.get(GL.DRAW_FRAMEBUFFER_BINDING);
  const points = drawBuffers(context, framebuffer);
  const found = framebuffer ? framebufferImages(context, points) : windowImages(context, points);
  const { depthBits, stencilBits, depthIsFloat } = depthStorage(context, framebuffer, found.depth !== null);
  const sizes = Object.values(found.sizes);
  // Only the area that all attachments share is drawn into.
  const size = [0, 1].map(axis => (sizes.length ? Math.min(...sizes.map(sides => sides[axis])) : 1));
  const samples = Math.max(context.get(GL.SAMPLES), 1);
  const depth = depthBits ? found.depth : null;
  const storedBits = (depth && context.storedDepthBits?.(depthBits, stencilBits > 0, found.boundDepth)) || depthBits;
  return {
    record: {
      size,
      colors: found.colors,
      depth,
      depth_format: !depth ? 'none' : storedBits <= 16 ? 'd16' : storedBits <= 24 ? 'd24' : 'd32f',
      has_stencil: stencilBits > 0,
      samples,
      sample_positions: samples > 1 ? context.samplePositions(samples) : [],
      attachment_sizes: found.sizes,
      presented: !framebuffer,
      label: framebuffer ? context.labelOf(GL.FRAMEBUFFER, framebuffer) : '',
    },
    key: `${[depth, ...found.colors].map(keyOf)} ${size}`,
    depthKey: depth ? `${keyOf(depth)} ${found.sizes.depth ?? size}` : '',
    framebuffer,
    colorPoint: found.colorPoint,
    depthBits,
    depthIsFloat,
    sizeIsKnown: sizes.length > 0,
    layered: found.layered,
  };
}

/**
 * @param {Context} context
 * @param {number[]} points
 */
function windowImages(context, points) {
  const [window, size] = [{ resource: context.windowName, subresource: '' }, context.windowSize()];
  /** @type {Record<string, number[]>} */
  const sizes = size ? { window: size } : {};
  const colors = points.length ? [window] : [];
  return { colors, depth: window, boundDepth: null, sizes, colorPoint: points[0] ?? 0, layered: false };
}

/**
 * @param {Context} context
 * @param {number[]} points
 */
function framebufferImages(context, points) {
  const side = context.drawSide();
  const depth = depthAttachment(context, side);
  /** @type {Record<string, BoundAttachment | null>} */
  const slots = { depth, stencil: attachmentAt(context, side, GL.STENCIL_ATTACHMENT) };
  for (let slot = 0; slot < Math.min(context.get(GL.MAX_COLOR_ATTACHMENTS) || 1, 8); slot++) {
    slots[`color ${slot}`] = attachmentAt(context, side, GL.COLOR_ATTACHMENT0 + slot);
  }
  /** @type {Record<string, number[]>} */
  const sizes = {};
  for (const [slot, attachment] of Object.entries(slots)) {
    const size = attachment && context.storageOf(attachment)?.size;
    if (size?.every(side => side > 0)) sizes[slot] = size;
  }
  const drawn = points.flatMap(point => {
    const attachment = slots[`color ${point - GL.COLOR_ATTACHMENT0}`];
    return attachment ? [{ point, attachment }] : [];
  });
  const first = depth ? { point: GL.DEPTH_ATTACHMENT, attachment: depth } : drawn[0];
  const mayBeLayered = context.version >= 3.2 && first?.attachment.isTexture;
  return {
    colors: drawn.map(slot => describeAttachment(context, slot.attachment)),
    depth: depth && describeAttachment(context, depth),
    boundDepth: depth,
    sizes,
    colorPoint: drawn[0]?.point ?? 0,
    layered: Boolean(
      mayBeLayered &&
      context.gl.getFramebufferAttachmentParameter(side, first.point, GL.FRAMEBUFFER_ATTACHMENT_LAYERED),
    ),
  };
}

/**
 * @param {Context} context
 * @param {GlObject} framebuffer
 * @param {boolean} hasDepth
 */
function depthStorage(context, framebuffer, hasDepth) {
  if (context.isEs || context.version < 3) {
    const depthBits = context.get(GL.DEPTH_BITS);
    return { depthBits, stencilBits: context.get(GL.STENCIL_BITS), depthIsFloat: context.isEs && depthBits > 24 };
  }
  const [depth, stencil] = framebuffer ? [GL.DEPTH_ATTACHMENT, GL.STENCIL_ATTACHMENT] : [GL.DEPTH, GL.STENCIL];
  /** @type {(point: number, query: number) => number} */
  const ask = (point, query) => context.gl.getFramebufferAttachmentParameter(GL.DRAW_FRAMEBUFFER, point, query);
  return {
    depthBits: hasDepth ? ask(depth, GL.FRAMEBUFFER_ATTACHMENT_DEPTH_SIZE) : 0,
    stencilBits: ask(stencil, GL.FRAMEBUFFER_ATTACHMENT_STENCIL_SIZE),
    depthIsFloat: hasDepth && ask(depth, GL.FRAMEBUFFER_ATTACHMENT_COMPONENT_TYPE) === GL.FLOAT,
  };
}
