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
import { gather, LONGEST_TEST, runsOf, spansNear, spansWhere } from './spans.js';

const CLEARED = [new Float32Array(LONGEST_TEST).fill(1), new Float32Array(LONGEST_TEST)];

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
 * @param {() => void} meanwhile Work to do while the driver draws.
 * @returns {{makeMask: (() => CoverageMask) | null, leavesDepthUnwritten: boolean}} There is no mask if the shader changes
 *   no fragment. Making it needs no GL call.
 */
export function measureCoverage(draw, writesDepth, hasTransparentTexels, meanwhile) {
  const { context, program, state, redraw, box } = draw;
  const greaterWins = state.depth_compare.startsWith('greater');
  const cleared = CLEARED[Number(greaterWins)];
  // Reading waits for the driver, so it gets both draws first.
  const readShaded = drawDepths(draw, greaterWins, 'shaded', redraw);
  const readRasterized = drawDepths(draw, greaterWins, 'rasterized', changes => {
    if (program.programs.length) program.useCopy(changes, plainVariant(false));
    changes.switch(false, ...discardingTests(context).map(([capability]) => capability));
    redraw();
  });
  context.gl.flush();
  meanwhile();
  const [shaded, rasterized] = [readShaded(), readRasterized()];
  const [total, differs] = [shaded.length, context.differenceTest(shaded, rasterized)];
  const isCovered = (/** @type {Float32Array} */ depths) => context.differenceTest(depths, cleared, true);

  const probe = () =>
    drawDepths(draw, greaterWins, 'shaded', changes => {
      program.useCopy(changes, UNWRITTEN_DEPTH);
      redraw();
    })();
  const unwritten = writesDepth && ifAvailable(probe);
  const leavesDepthUnwritten = Boolean(unwritten && spansWhere(total, isCovered(unwritten)).includes(1));

  const common = { box, greater_wins: greaterWins, rasterized: null, colors: null };
  if (differs(0, total)) {
    const makeMask = () => {
      const spans = spansNear(total, differs, box[2]);
      // The host fits a formula to the depths that a shader writes, so it needs all of them.
      const runs = runsOf(writesDepth ? spansWhere(total, isCovered(shaded), spans) : spans, total);
      return { ...common, runs, shaded: gather(shaded, runs), rasterized: gather(rasterized, runs) };
    };
    return { makeMask, leavesDepthUnwritten };
  }
  if (!hasTransparentTexels) return { makeMask: null, leavesDepthUnwritten };
  const colors = new Uint32Array(nearestColors(draw, greaterWins).buffer);
  const makeMask = () => {
    const runs = runsOf(spansNear(total, isCovered(shaded), box[2]), total);
    return { ...common, runs, shaded: gather(shaded, runs), colors: gather(colors, runs) };
  };
  return { makeMask, leavesDepthUnwritten };
}

/**
 * Draws in isolation into a cleared depth buffer that keeps the nearest fragment.
 * @param {IsolatedDraw} draw
 * @param {boolean} greaterWins
 * @param {number[]} colorFormats
 * @param {string} use Tells the scratch framebuffer from others.
 * @param {(changes: StateChanges) => void} work
 */
function drawIsolated({ context, size, box }, greaterWins, colorFormats, use, work) {
  const depthFormat = context.version >= 3 ? GL.DEPTH_COMPONENT32F : GL.DEPTH24_STENCIL8;
  return context.changing(changes => {
    const scratch = useScratch(changes, [depthFormat, ...colorFormats], size, use);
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
    return scratch;
  });
}

/**
 * Returns the function that reads the nearest depths.
 * @param {IsolatedDraw} draw
 * @param {boolean} greaterWins
 * @param {string} use
 * @param {(changes: StateChanges) => void} work
 */
function drawDepths(draw, greaterWins, use, work) {
  const { context, size, box } = draw;
  // Fixed function's alpha test may be skipped where there is no color buffer.
  const { framebuffer, textures } = drawIsolated(
    draw,
    greaterWins,
    context.hasFixedFunction ? [GL.RGBA8] : [],
    use,
    work,
  );
  return () =>
    context.changing(changes => {
      changes.drawInto(framebuffer);
      return readDepthTexture(context, textures[0], size, box);
    });
}

/**
 * @param {IsolatedDraw} draw
 * @param {boolean} greaterWins
 */
function nearestColors(draw, greaterWins) {
  const { framebuffer } = drawIsolated(draw, greaterWins, [GL.RGBA8], 'shaded', draw.redraw);
  return draw.context.changing(changes => {
    changes.readFrom(framebuffer);
    return readRgba(draw.context, draw.box);
  });
}
