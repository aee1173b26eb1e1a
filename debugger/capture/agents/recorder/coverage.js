// Measures what a draw's fragment stage really does, by repeating the draw in isolation into the agent's own buffers.

/** @import { CoverageMask, PipelineState } from '../schema.js' */
/** @import { Context } from './adapter.js' */
/** @import { ShaderProgram } from './programs.js' */
/** @import { StateChanges } from './state_changes.js' */
import { GL } from './constants.js';
import { ifAvailable } from './errors.js';
import { discardingTests } from './pipeline_state.js';
import { readDepthTexture, readRgba } from './readback.js';
import { useScratch } from './scratch.js';
import { plainVariant, UNWRITTEN_DEPTH } from './shader_variants.js';

/** Pixels are compared in blocks, and within a block that differs, in short spans. */
const [BLOCK, SPAN] = [2048, 32];
const CLEARED = [new Float32Array(BLOCK).fill(1), new Float32Array(BLOCK)];

/**
 * @typedef {object} IsolatedDraw
 * @property {Context} context
 * @property {ShaderProgram} program
 * @property {PipelineState} state
 * @property {() => void} redraw
 * @property {number[]} size The size of the target.
 * @property {number[]} box The pixels that the draw may touch.
 */

/**
 * @param {IsolatedDraw} draw
 * @param {boolean} writesDepth The draw's fragment shader may write the depth.
 * @param {boolean} hasTransparentTexels The draw is blended, and writes depth where it is transparent.
 * @returns {{mask: CoverageMask | null, leavesDepthUnwritten: boolean}} No mask if the shader changes no fragment.
 */
export function measureCoverage(draw, writesDepth, hasTransparentTexels) {
  const { context, program, state, redraw, box } = draw;
  const greaterWins = state.depth_compare.startsWith('greater');
  const cleared = CLEARED[Number(greaterWins)];
  const shaded = nearestDepths(draw, greaterWins, redraw);
  const rasterized = nearestDepths(draw, greaterWins, changes => {
    if (program.programs.length) program.useCopy(changes, plainVariant(false));
    changes.switch(false, ...discardingTests(context).map(([capability]) => capability));
    redraw();
  });
  /** @type {(depths: Float32Array) => (start: number, count: number) => boolean} */
  const isCovered = depths => {
    const isCleared = context.comparerOf(depths, cleared);
    return (start, count) => !isCleared(start, 0, count);
  };
  const areSame = context.comparerOf(shaded, rasterized);
  /** @type {(start: number, count: number) => boolean} */
  const differs = (start, count) => !areSame(start, start, count);

  const probe = () =>
    nearestDepths(draw, greaterWins, changes => {
      program.useCopy(changes, UNWRITTEN_DEPTH);
      redraw();
    });
  const unwritten = writesDepth && ifAvailable(probe);
  const leavesDepthUnwritten = Boolean(unwritten && runsWhere(shaded.length, isCovered(unwritten)).length);

  const common = { box, greater_wins: greaterWins, rasterized: null, colors: null };
  if (differs(0, shaded.length)) {
    // The host fits a formula to the depths that a shader writes, so it needs all of them.
    const covered = isCovered(shaded);
    const nearHole = withNeighbors(differs, box[2], shaded.length);
    const runs = runsWhere(
      shaded.length,
      (start, count) => nearHole(start, count) || (writesDepth && covered(start, count)),
    );
    const mask = { ...common, runs, shaded: gather(shaded, runs), rasterized: gather(rasterized, runs) };
    return { mask, leavesDepthUnwritten };
  }
  if (!hasTransparentTexels) return { mask: null, leavesDepthUnwritten };
  const runs = runsWhere(shaded.length, withNeighbors(isCovered(shaded), box[2], shaded.length));
  const colors = new Uint32Array(nearestColors(draw, greaterWins).buffer);
  return {
    mask: { ...common, runs, shaded: gather(shaded, runs), colors: gather(colors, runs) },
    leavesDepthUnwritten,
  };
}

/**
 * Draws in isolation into a cleared depth buffer that keeps the nearest fragment, and reads the result.
 * @template T
 * @param {IsolatedDraw} draw
 * @param {boolean} greaterWins
 * @param {number[]} colorFormats
 * @param {(changes: StateChanges) => void} work
 * @param {(changes: StateChanges, scratch: ReturnType<typeof useScratch>) => T} read
 */
function drawIsolated({ context, size, box }, greaterWins, colorFormats, work, read) {
  const depthFormat = context.version >= 3 ? GL.DEPTH_COMPONENT32F : GL.DEPTH24_STENCIL8;
  return context.changing(changes => {
    const scratch = useScratch(changes, [depthFormat, ...colorFormats], size, 'coverage');
    changes.switch(
      false,
      GL.BLEND,
      GL.STENCIL_TEST,
      GL.POLYGON_OFFSET_FILL,
      GL.POLYGON_OFFSET_LINE,
      GL.POLYGON_OFFSET_POINT,
    );
    changes.switch(true, GL.DEPTH_TEST);
    changes.scissor(box);
    changes.set(GL.DEPTH_FUNC, greaterWins ? GL.GREATER : GL.LESS, context.gl.depthFunc);
    changes.clearDepthTo(greaterWins ? 0 : 1);
    context.attempt('an isolated draw', () => {
      context.gl.clear(GL.DEPTH_BUFFER_BIT);
      context.changing(work);
    });
    return read(changes, scratch);
  });
}

/**
 * @param {IsolatedDraw} draw
 * @param {boolean} greaterWins
 * @param {(changes: StateChanges) => void} work
 */
function nearestDepths(draw, greaterWins, work) {
  // Fixed function's alpha test may be skipped where there is no color buffer.
  const colors = draw.context.hasFixedFunction ? [GL.RGBA8] : [];
  return drawIsolated(draw, greaterWins, colors, work, (_, { textures }) =>
    readDepthTexture(draw.context, textures[0], draw.size, draw.box),
  );
}

/**
 * @param {IsolatedDraw} draw
 * @param {boolean} greaterWins
 */
function nearestColors(draw, greaterWins) {
  return drawIsolated(draw, greaterWins, [GL.RGBA8], draw.redraw, (changes, { framebuffer }) => {
    changes.readFrom(framebuffer);
    return readRgba(draw.context, draw.box);
  });
}

/**
 * Widens a test of pixels by one pixel on every side. With multisampling, a draw reaches that far beyond the pixels
 * whose centers it covers.
 * @param {(start: number, count: number) => boolean} isWanted
 * @param {number} width
 * @param {number} total
 * @returns {(start: number, count: number) => boolean}
 */
function withNeighbors(isWanted, width, total) {
  // A test calls into native code, which is slow. So each span is tested once, and most answers follow from that.
  const wanted = new Uint8Array(Math.ceil(total / SPAN));
  const runs = runsWhere(total, isWanted);
  for (let at = 0; at < runs.length; at += 2)
    wanted.fill(1, runs[at] / SPAN, Math.ceil((runs[at] + runs[at + 1]) / SPAN));
  /** @type {(start: number, end: number) => boolean} */
  const holds = (start, end) => {
    const [first, last] = [Math.max(start, 0), Math.min(end, total) - 1];
    for (let span = Math.floor(first / SPAN); span * SPAN <= last; span++)
      if (wanted[span]) return first <= last && isWanted(first, last + 1 - first);
    return false;
  };
  return (start, count) =>
    wanted[start / SPAN] === 1 ||
    holds(start - 1, start + count + 1) ||
    holds(start - width - 1, start - width + count + 1) ||
    holds(start + width - 1, start + width + count + 1);
}

/**
 * Returns the runs of pixels, each as a start and a length, that consist of the spans for which `isWanted` is true.
 * @param {number} total
 * @param {(start: number, count: number) => boolean} isWanted
 */
function runsWhere(total, isWanted) {
  /** @type {number[]} */
  const runs = [];
  let end = -1;
  for (let block = 0; block < total; block += BLOCK) {
    const blockEnd = Math.min(block + BLOCK, total);
    if (!isWanted(block, blockEnd - block)) continue;
    for (let start = block; start < blockEnd; start += SPAN) {
      const count = Math.min(SPAN, blockEnd - start);
      if (!isWanted(start, count)) continue;
      if (start === end) runs[runs.length - 1] += count;
      else runs.push(start, count);
      end = start + count;
    }
  }
  return new Uint32Array(runs);
}

/**
 * Returns the pixels of the runs, concatenated.
 * @param {Float32Array | Uint32Array} pixels
 * @param {Uint32Array} runs
 */
function gather(pixels, runs) {
  const words = new Uint32Array(pixels.buffer);
  const gathered = new Uint32Array(runs.reduce((sum, value, at) => sum + (at % 2) * value, 0));
  for (let at = 0, filled = 0; at < runs.length; filled += runs[at + 1], at += 2) {
    gathered.set(words.subarray(runs[at], runs[at] + runs[at + 1]), filled);
  }
  return gathered;
}
