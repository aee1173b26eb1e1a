// Makes the pipeline for a draw that a live patch changes.

/** @import { Change } from '../recorder/adapter.js' */
/** @import { Gpu } from './adapter.js' */
/** @import { LoggedDraw } from './draw_log.js' */
/** @import { Recipe, Stage } from './pipelines.js' */
/** @import { OpenPass } from './render_pass.js' */
/** @import { DeviceStream } from './stream.js' */
import { GL } from '../recorder/constants.js';
import { Unavailable } from '../recorder/errors.js';
import { usualCompare } from './pipeline_state.js';
import { groupsFor, testsDepth } from './pipelines.js';
import { cameraStatements, withCamera, withCorrection } from './reader_edits.js';
import { withFragmentEdit, withNewZ } from './shader_edits.js';

/** A patch names states by OpenGL's numbers. These are in their order, from GL_NEVER on. */
const COMPARISONS = ['never', 'less', 'equal', 'less-equal', 'greater', 'not-equal', 'greater-equal', 'always'];
/** @type {Record<number, string>} */
const CULL_MODES = { 0: 'none', [GL.FRONT]: 'front', [GL.BACK]: 'back' };

/**
 * Returns the draw with a pipeline that has the change. Throws Unavailable if WebGPU cannot make it.
 * @param {DeviceStream} stream
 * @param {OpenPass} pass
 * @param {LoggedDraw} draw
 * @param {Change} change
 * @param {boolean} isPrePass The draw is to write depth and nothing else.
 * @returns {LoggedDraw}
 */
export function changedPipeline(stream, pass, draw, change, isPrePass) {
  const { test, func, mask, blend, clamp, cull, turn, offset, clip, stencilWrite, shader, camera } = change;
  const state = { test, func, mask, blend, clamp, cull, turn, offset, clip, stencilWrite };
  const wanted = JSON.stringify({ ...state, shader, camera, correction: change.reads?.correction });
  if (wanted === '{}' && !isPrePass && !pass.hasReplacedDepth) return draw;
  if (isPrePass && (!draw.pipeline.isRepeatable || pass.descriptor.occlusionQuerySet))
    throw new Unavailable('repeating the draw would change what the program reads from it');
  if (clamp && !stream.gpu.hasFeature('depth-clip-control'))
    throw new Unavailable('the program has not asked its device for the feature depth-clip-control');
  const { depthStencil, depth } = pass.attachments;
  const key = `${wanted} ${isPrePass} ${depthStencil?.info.format} ${usualCompare(depth)}`;
  const copy = draw.pipeline.copy(stream.patchObjects, key, draw, () =>
    recipeOf(pass, draw.pipeline.descriptor, change, isPrePass),
  );
  if (copy.descriptor.depthStencil?.depthWriteEnabled && pass.descriptor.depthStencilAttachment.depthReadOnly)
    throw new Unavailable("the pass's depth attachment is read-only");
  return { ...draw, pipeline: draw.pipeline.standIn(copy), groups: groupsFor(stream.frameObjects, copy, draw) };
}

/** @type {(pass: OpenPass, original: Gpu, change: Change, isPrePass: boolean) => Recipe} */
function recipeOf({ attachments }, original, change, isPrePass) {
  const { test, func, mask, blend, clamp, cull, turn, offset, clip, stencilWrite, shader = {} } = change;
  const primitive = { ...original.primitive };
  if (clip && clip !== GL.ZERO_TO_ONE) throw new Unavailable('in WebGPU, clip z always runs from 0 to w');
  if (cull !== undefined && !(primitive.cullMode = CULL_MODES[cull]))
    throw new Unavailable('WebGPU cannot cull both faces');
  if (turn) primitive.frontFace = primitive.frontFace === 'cw' ? 'ccw' : 'cw';
  if (clamp !== undefined) primitive.unclippedDepth = clamp;

  const state = { ...original.depthStencil, format: attachments.depthStencil?.info.format };
  if (attachments.depth) {
    const [wasOn, isOn] = [testsDepth(original), test ?? (testsDepth(original) || isPrePass)];
    const compare = wasOn ? state.depthCompare : usualCompare(attachments.depth);
    state.depthCompare = isOn ? (func === undefined ? compare : COMPARISONS[func - GL.NEVER]) : 'always';
    state.depthWriteEnabled = isOn && (isPrePass || Boolean(mask ?? state.depthWriteEnabled));
  }
  if (offset?.[0] || offset?.[1]) {
    if (!(primitive.topology ?? 'triangle').startsWith('triangle'))
      throw new Unavailable('WebGPU has no depth bias for lines and points');
  }
  if (offset?.[3] !== undefined) state.depthBiasClamp = offset[3];
  if (offset)
    [state.depthBiasSlopeScale, state.depthBias] = [offset[0], Math.sign(offset[1]) * Math.ceil(Math.abs(offset[1]))];
  if (stencilWrite) state.stencilWriteMask = 255;
  if (isPrePass) state.stencilWriteMask = 0;

  const targets = original.fragment?.targets.map(
    (/** @type {Gpu} */ it) =>
      it && { ...it, ...(blend === false && { blend: undefined }), ...(isPrePass && { writeMask: 0 }) },
  );
  const { z, cutoff, keep, log, bias, tint } = shader;
  if ((log || bias) && !(targets && attachments.depth))
    throw new Unavailable('the draw has no shader that could write depth');
  const fragment = targets && { ...original.fragment, targets };
  return {
    descriptor: { ...original, primitive, fragment, depthStencil: attachments.depthStencil ? state : undefined },
    vertex: z && withNewZ(z),
    fragment: cutoff || keep || log || bias || tint ? withFragmentEdit(shader) : undefined,
    rewrites: rewritesOf(change),
  };
}

/** @type {(change: Change) => Recipe['rewrites']} */
function rewritesOf({ camera, reads: { correction } = {} }) {
  const statements = camera && cameraStatements(camera);
  /** @type {((stage: Stage) => string)[]} */
  const vertex = statements?.size ? [stage => withCamera(stage, statements)] : [];
  // The divisions are numbered in the program's own source.
  return { vertex, fragment: correction ? [stage => withCorrection(stage, correction), ...vertex] : vertex };
}
