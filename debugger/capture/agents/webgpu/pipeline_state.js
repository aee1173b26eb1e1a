// Describes a draw in the schema's terms: its state, and what of it is not modelled.

/** @import { PipelineState, StencilFace } from '../schema.js' */
/** @import { Gpu } from './adapter.js' */
/** @import { DynamicState, LoggedDraw } from './draw_log.js' */
/** @import { TextureImage } from './objects.js' */
import { hasStencilAspect } from './objects.js';
import { testsDepth } from './pipelines.js';

const FACTORS = ['zero', 'one', 'src-alpha', 'one-minus-src-alpha', 'dst', 'one-minus-dst'];
const [RGB, ALL_CHANNELS] = [7, 15];

/**
 * The comparison that a draw gets if its depth test is switched on.
 * @type {(depth: TextureImage | null) => PipelineState['depth_compare']}
 */
export const usualCompare = depth => (depth?.info.isReversed ? 'greater-equal' : 'less-equal');

/**
 * @param {Gpu} descriptor
 * @param {number} reference
 * @returns {StencilFace[] | null}
 */
function stencilOf({ format, stencilFront, stencilBack, stencilReadMask, stencilWriteMask }, reference) {
  const faces = [stencilFront, stencilBack].map(face => ({
    compare: face?.compare ?? 'always',
    reference: reference & 255,
    read_mask: (stencilReadMask ?? 255) & 255,
    write_mask: (stencilWriteMask ?? 255) & 255,
    fail: face?.failOp ?? 'keep',
    depth_fail: face?.depthFailOp ?? 'keep',
    depth_pass: face?.passOp ?? 'keep',
  }));
  const acts = faces.some(it => it.compare !== 'always' || it.depth_fail !== 'keep' || it.depth_pass !== 'keep');
  return hasStencilAspect(format) && acts ? faces : null;
}

/**
 * @param {Gpu} descriptor The pipeline's.
 * @param {DynamicState} dynamic
 * @param {TextureImage | null} depthImage
 * @returns {PipelineState}
 */
export function stateOf(descriptor, { viewport, scissor, stencilReference }, depthImage) {
  const [depth, primitive] = [descriptor.depthStencil ?? {}, descriptor.primitive ?? {}];
  const isTested = testsDepth(descriptor);
  /** @type {Gpu[]} */
  const targets = descriptor.fragment?.targets?.filter(Boolean) ?? [];
  const blend = targets[0]?.blend?.color;
  const factors = blend && [blend.srcFactor ?? 'one', blend.dstFactor ?? 'zero'];
  const isPlainSum = (blend?.operation ?? 'add') === 'add';
  return {
    depth_test: isTested,
    depth_compare: isTested ? (depth.depthCompare ?? 'always') : usualCompare(depthImage),
    depth_write: Boolean(depth.depthWriteEnabled),
    depth_range: viewport.slice(4),
    depth_bias: [depth.depthBiasSlopeScale ?? 0, Math.trunc(depth.depthBias ?? 0), depth.depthBiasClamp ?? 0].map(
      Number,
    ),
    depth_clamp: Boolean(primitive.unclippedDepth),
    clip_range: 'zero_to_one',
    y_down: false,
    cull: primitive.cullMode ?? 'none',
    polygon_mode: primitive.polygonMode ?? 'fill',
    front_face: primitive.frontFace ?? 'ccw',
    viewport: viewport.slice(0, 4).map(Math.round),
    scissor,
    color_write: targets.some(target => (target.writeMask ?? ALL_CHANNELS) & RGB),
    blend:
      factors && !(isPlainSum && `${factors}` === 'one,zero')
        ? factors.map((/** @type {string} */ it) => (isPlainSum && FACTORS.includes(it) ? it : 'other'))
        : null,
    stencil: stencilOf(depth, stencilReference),
  };
}

/**
 * The caveats for what a draw uses and the schema cannot say.
 * @type {(draw: LoggedDraw, dynamic: DynamicState, samples: number) => string[]}
 */
export function unmodelledState({ pipeline }, { viewport }, samples) {
  const { alphaToCoverageEnabled, mask = -1 } = pipeline.descriptor.multisample ?? {};
  const found = {
    multisampling: samples !== 1 && samples !== 4,
    // Only wgpu-native has these two members.
    'polygon mode':
      (pipeline.descriptor.primitive?.polygonMode ?? 'fill') !== 'fill' || pipeline.descriptor.primitive?.conservative,
    'alpha to coverage': alphaToCoverageEnabled,
    'sample mask': ~mask & (2 ** samples - 1) || pipeline.stage('fragment')?.builtins.has('sample_mask'),
    'fractional viewport': !viewport.slice(0, 4).every(Number.isInteger),
  };
  return Object.entries(found).flatMap(([caveat, applies]) => (applies ? [caveat] : []));
}
