// Repeats a draw with known depths in place of the texture that it samples, and measures what its shader makes of them.

/** @import { DepthResponse } from '../schema.js' */
/** @import { Gpu } from './adapter.js' */
/** @import { Pool } from './device.js' */
/** @import { LoggedDraw } from './draw_log.js' */
/** @import { TextureImage } from './objects.js' */
/** @import { Stage } from './pipelines.js' */
/** @import { Positions } from './positions.js' */
/** @import { Resource } from './wgsl.js' */
import { SIDE } from '../recorder/divisions.js';
import { Unavailable } from '../recorder/errors.js';
import { changingDivisions, colorsOf, DEPTHS } from '../recorder/known_depths.js';
import { bind, issue } from './draw_log.js';
import { depthTextureType, viewOf } from './images.js';
import { bindGroups, hasDepthAspect, sizeOf, TEXTURE, unfilteredBindings } from './objects.js';
import { groupsFor, withResources } from './pipelines.js';
import { ROW } from './positions.js';
import { showingValues, withShownDivisions } from './reader_edits.js';
import { zoomed } from './shader_edits.js';

/**
 * Bytes that are in a buffer once the commands have run.
 * @typedef {[Gpu, number]} Pending
 */

const SQUARE_FLOATS = 4 * SIDE * SIDE;
/** The types of texture that a known depth can stand in for. */
export const PLAIN_TEXTURE = /^texture_(depth_(multisampled_)?2d|(multisampled_)?2d<f32>)$/;

/** @type {(type: string, channel: string) => string} The first word is the complement of the least bits. */
const findExtremes = (type, channel) => `
  @group(0) @binding(0) var source: ${type};
  @group(0) @binding(1) var<storage, read_write> extremes: array<atomic<u32>, 2>;
  @compute @workgroup_size(${SIDE}) fn main(@builtin(global_invocation_id) id: vec3<u32>) {
    let at = (2u * id.xy + 1u) * textureDimensions(source) / ${2 * SIDE}u;
    let bits = bitcast<u32>(textureLoad(source, at, 0)${channel});
    atomicMax(&extremes[0], ~bits);
    atomicMax(&extremes[1], bits);
  }`;

/**
 * Encodes the search for the one depth that an image holds throughout. `onlyDepthIn` reads the result.
 * @type {(pool: Pool, encoder: Gpu, image: TextureImage) => Pending}
 */
export function findOnlyDepth(pool, encoder, image) {
  const [buffer, isDepth] = [pool.buffer(8), hasDepthAspect(image.info.format)];
  const code = isDepth ? findExtremes(depthTextureType(image.info.samples), '') : findExtremes('texture_2d<f32>', '.r');
  pool.compute(encoder, code, [viewOf(pool, image, isDepth ? 'depth-only' : 'all'), { buffer }], [1, SIDE]);
  return [buffer, 8];
}

/** @type {(bytes: ArrayBuffer) => number | null} */
export function onlyDepthIn(bytes) {
  const [words, depth] = [new Int32Array(bytes), new Float32Array(bytes)[1]];
  return ~words[0] === words[1] && depth >= 0 && depth <= 1 ? depth : null;
}

/**
 * Throws Unavailable unless a binding that has a color texture may also have one of 32-bit floats.
 * @type {(pool: Pool, draw: LoggedDraw, resource: Resource) => void}
 */
export function requireFloats({ gpu }, { groups }, { group, binding }) {
  const isUnfiltered = unfilteredBindings.get(bindGroups.get(groups[group]?.group)?.layout)?.includes(binding);
  if (!isUnfiltered && !gpu.hasFeature('float32-filterable'))
    throw new Unavailable('its binding is for a colour texture, and cannot take a depth');
}

/**
 * Encodes the repetitions. Throws Unavailable if the draw cannot be repeated in this way.
 * @param {Positions} positions
 * @param {Gpu} encoder
 * @param {number} at The draw's place among those of `positions`.
 * @param {{resource: Resource, image: TextureImage}} sampled
 * @returns {Pending}
 */
export function feedKnownDepths(positions, encoder, at, { resource, image }) {
  const [{ pool }, draw, isDepth] = [positions, positions.draws[at], hasDepthAspect(image.info.format)];
  const { pipeline } = draw;
  if (!isDepth) requireFloats(pool, draw, resource);
  const copy = pipeline.copy(pool.gpu.lasting, 'shown divisions', draw, () => {
    const [{ location, vertex }, { layout, primitive, fragment }] = [
      pipeline.withParameter('sint32x4'),
      pipeline.descriptor,
    ];
    return {
      descriptor: { layout, primitive, vertex, fragment: { ...fragment, targets: [{ format: 'rgba32float' }] } },
      vertex: zoomed(location),
      fragment: showingValues(pipeline.stage('fragment')?.arithmetic.divisions.length ?? 0),
      rewrites: { fragment: [withShownDivisions] },
    };
  });
  const format = isDepth ? 'depth32float' : 'r32float';
  const known = pool.view(pool.texture(sizeOf(image), format, TEXTURE.ATTACHMENT, image.info.samples));
  const groups = groupsFor(
    pool,
    copy,
    withResources(pool, draw, (_, group, binding) => group === resource.group && binding === resource.binding && known),
  );
  const square = pool.texture([SIDE, SIDE], 'rgba32float', TEXTURE.ATTACHMENT | TEXTURE.COPY_SRC);
  const [shown, bytes] = [pool.view(square), 4 * SQUARE_FLOATS * DEPTHS.length];
  const buffer = pool.buffer(bytes);
  /** @type {(view: Gpu, r: number) => object} */
  const cleared = (view, r) => ({
    colorAttachments: [{ view, clearValue: { r, g: 0, b: 0, a: 0 }, loadOp: 'clear', storeOp: 'store' }],
  });
  DEPTHS.forEach((depth, number) => {
    const filled = { view: known, depthClearValue: depth, depthLoadOp: 'clear', depthStoreOp: 'store' };
    pool.render(encoder, isDepth ? { depthStencilAttachment: filled } : cleared(known, depth));
    pool.render(encoder, cleared(shown, 0), pass => {
      bind(pass, draw, copy.pipeline, groups);
      positions.setParameter(pass, draw, at + 1, ROW.bounds);
      issue(pass, draw);
    });
    const destination = { buffer, offset: 4 * SQUARE_FLOATS * number, bytesPerRow: 16 * SIDE };
    encoder.copyTextureToBuffer({ texture: square }, destination, { width: SIDE, height: SIDE, depthOrArrayLayers: 1 });
  });
  return [buffer, bytes];
}

/**
 * Reads the result of `feedKnownDepths`.
 * @type {(bytes: ArrayBuffer, stage: Stage) => DepthResponse}
 */
export function responseIn(bytes, { module, arithmetic: { divisions, isComplete } }) {
  const squares = DEPTHS.map((_, at) => new Float32Array(bytes, 4 * SQUARE_FLOATS * at, SQUARE_FLOATS));
  const slots = 1 + 2 * divisions.length;
  const changing = changingDivisions({ source: module.code, divisions }, squares, slots);
  // A division that was not shown may be the conversion.
  return {
    depths: DEPTHS,
    colors: colorsOf(squares, slots),
    divisions: isComplete || changing.length ? changing : null,
  };
}
