// Patches a draw that samples depth: gives it another depth buffer, or corrects its conversion to a distance.

/** @import { GlObject } from './adapter.js' */
/** @import { Correction } from './divisions.js' */
/** @import { BoundTarget } from './framebuffers.js' */
/** @import { LivePatch } from './live_patch.js' */
/** @import { StateChanges } from './state_changes.js' */
/** @import { FrameStream } from './stream.js' */
import { GL } from './constants.js';
import { correctedVariant } from './divisions.js';
import { Unavailable } from './errors.js';
import { attachmentAt, depthPoints, describeTarget } from './framebuffers.js';
import { programInUse } from './programs.js';
import { copyDepthToTexture } from './readback.js';

/**
 * @typedef {object} DepthReadChange
 * @property {Record<string, 'buffer' | 'copy'>} [offer] Under each key, offers this call's depth buffer to later calls
 *   of the frame: as it will be then, or as a copy of what it holds before this call.
 * @property {Record<string, string>} [samplers] For each sampler, the key of the depth that it gets.
 * @property {Record<string, true>} [unfiltered] The samplers whose texture is read with no filter and no comparison.
 * @property {Correction} [correction]
 */

/** With these, a depth texture is complete in every API. WebGL 1 lacks the last. */
const UNFILTERED = [
  [GL.TEXTURE_MIN_FILTER, GL.NEAREST],
  [GL.TEXTURE_MAG_FILTER, GL.NEAREST],
  [GL.TEXTURE_WRAP_S, GL.CLAMP_TO_EDGE],
  [GL.TEXTURE_WRAP_T, GL.CLAMP_TO_EDGE],
  [GL.TEXTURE_COMPARE_MODE, GL.NONE],
];

/**
 * For each frame of a patch, the functions that give the textures on offer.
 * @type {WeakMap<LivePatch, Map<string, () => GlObject>>}
 */
const offers = new WeakMap();

/**
 * @param {StateChanges} changes
 * @param {FrameStream} stream
 * @param {DepthReadChange} change
 */
export function changeDepthReads(changes, stream, { offer = {}, samplers = {}, unfiltered = {}, correction }) {
  const { context, gl } = changes;
  const offered = offers.get(stream.patch) ?? new Map();
  offers.set(stream.patch, offered);
  for (const [key, what] of Object.entries(offer)) {
    const target = describeTarget(context);
    context.takeError(); // asking about an attachment that is absent is no refusal
    const attached = depthPoints(context)
      .map(point => target.framebuffer && attachmentAt(context, context.drawSide(), point))
      .find(Boolean);
    const isPlain = attached?.isTexture && target.record.samples === 1 && !target.record.depth?.subresource;
    const now = what === 'copy' ? copyOf(changes, target, key) : isPlain && attached.object;
    offered.set(key, () => now || copyOf(changes, target, key));
  }

  for (const [name, key] of Object.entries(samplers)) {
    const texture = offered.get(key)?.();
    if (!texture) throw new Unavailable('the depth that the shader should read has not been drawn yet in this frame');
    changes.set(GL.SAMPLER_BINDING, null, gl.bindSampler, activateUnitOf(changes, name));
    changes.bindTexture(texture);
  }
  for (const name of Object.keys(unfiltered)) {
    activateUnitOf(changes, name);
    for (const [parameter, value] of UNFILTERED.slice(0, context.api === 'WebGL 1' ? -1 : undefined)) {
      const before = gl.getTexParameter(GL.TEXTURE_2D, parameter);
      gl.texParameteri(GL.TEXTURE_2D, parameter, value);
      changes.later(() => gl.texParameteri(GL.TEXTURE_2D, parameter, before));
    }
  }
  if (correction) programInUse(context).useCopy(changes, correctedVariant(correction));
}

/**
 * Makes a sampler's texture unit the active one, and returns it.
 * @param {StateChanges} changes
 * @param {string} name
 */
function activateUnitOf(changes, name) {
  const samplers = programInUse(changes.context).boundSamplers();
  const sampler = samplers.find(({ uniform }) => uniform.name === name);
  if (sampler?.uniform.type !== GL.SAMPLER_2D) throw new Unavailable('the sampler of depth is not a sampler2D');
  changes.set(GL.ACTIVE_TEXTURE, GL.TEXTURE0 + sampler.unit, changes.gl.activeTexture);
  return sampler.unit;
}

/**
 * @param {StateChanges} changes
 * @param {BoundTarget} target
 * @param {string} key
 */
function copyOf({ context }, target, key) {
  if (!context.hasBlit) throw new Unavailable(`${context.api} cannot copy depth`);
  return copyDepthToTexture(context, target, `offered as ${key}`);
}
