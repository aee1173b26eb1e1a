// Queries the driver for all state that affects a fragment, so that it does not matter how the state was set.

/** @import { PipelineState, StencilFace } from '../schema.js' */
/** @import { Context, Shape } from './adapter.js' */
/** @import { BoundTarget } from './framebuffers.js' */
import { drawnLineWidth } from './calibration.js';
import { GL } from './constants.js';
import { ifAvailable } from './errors.js';
import { CLIP_PLANES, useScratch } from './scratch.js';

/**
 * In the order of GL's numbers, from GL_NEVER.
 * @type {PipelineState['depth_compare'][]}
 */
const COMPARES = ['never', 'less', 'equal', 'less-equal', 'greater', 'not-equal', 'greater-equal', 'always'];
/** @type {Record<number, StencilFace['fail']>} */
const STENCIL_OPERATIONS = {
  [GL.KEEP]: 'keep',
  [GL.ZERO]: 'zero',
  [GL.REPLACE]: 'replace',
  [GL.INVERT]: 'invert',
  [GL.INCR]: 'increment-clamp',
  [GL.DECR]: 'decrement-clamp',
  [GL.INCR_WRAP]: 'increment-wrap',
  [GL.DECR_WRAP]: 'decrement-wrap',
};
/** @type {Record<number, NonNullable<PipelineState['blend']>[0]>} */
const BLEND_FACTORS = {
  [GL.ZERO]: 'zero',
  [GL.ONE]: 'one',
  [GL.SRC_ALPHA]: 'src-alpha',
  [GL.ONE_MINUS_SRC_ALPHA]: 'one-minus-src-alpha',
  [GL.DST_COLOR]: 'dst',
  [GL.ONE_MINUS_DST_COLOR]: 'one-minus-dst',
};
const FUNC_ADD = 0x8006;
/** @type {Record<number, PipelineState['cull']>} */
const CULLS = { [GL.BACK]: 'back', [GL.FRONT]: 'front', [GL.FRONT_AND_BACK]: 'both' };
const OFFSET_SWITCHES = { fill: GL.POLYGON_OFFSET_FILL, line: GL.POLYGON_OFFSET_LINE, point: GL.POLYGON_OFFSET_POINT };
const STENCIL_QUERIES = [
  [GL.STENCIL_FUNC, GL.STENCIL_BACK_FUNC],
  [GL.STENCIL_REF, GL.STENCIL_BACK_REF],
  [GL.STENCIL_VALUE_MASK, GL.STENCIL_BACK_VALUE_MASK],
  [GL.STENCIL_WRITEMASK, GL.STENCIL_BACK_WRITEMASK],
  [GL.STENCIL_FAIL, GL.STENCIL_BACK_FAIL],
  [GL.STENCIL_PASS_DEPTH_FAIL, GL.STENCIL_BACK_PASS_DEPTH_FAIL],
  [GL.STENCIL_PASS_DEPTH_PASS, GL.STENCIL_BACK_PASS_DEPTH_PASS],
];

/**
 * Whether draws reach the picture. Those for selection or feedback do not.
 * @param {Context} context
 */
export function rasterizes(context) {
  const mode = context.hasFixedFunction && context.get(GL.RENDER_MODE);
  return !context.isOn(GL.RASTERIZER_DISCARD) && mode !== GL.SELECT && mode !== GL.FEEDBACK;
}

/** @param {Context} context */
export const scissorOf = context => (context.isOn(GL.SCISSOR_TEST) ? context.floats(GL.SCISSOR_BOX, 4) : null);

/**
 * @param {number[] | null} scissor
 * @param {number[]} size
 */
export function coversAll(scissor, [width, height]) {
  const [x, y, boxWidth, boxHeight] = scissor ?? [0, 0, width, height];
  return x <= 0 && y <= 0 && x + boxWidth >= width && y + boxHeight >= height;
}

/**
 * @param {Context} context
 * @param {BoundTarget} target
 * @param {Shape | null} shape
 * @returns {PipelineState}
 */
export function readPipelineState(context, target, shape) {
  /** @param {number} name */
  const real = name => Math.max(-3e38, Math.min(3e38, context.floats(name, 1)[0])) || 0;
  const cull = context.isOn(GL.CULL_FACE) ? CULLS[context.get(GL.CULL_FACE_MODE)] : 'none';
  // A core profile has one mode for both faces, and may give just one number.
  const [frontMode, backMode] = context.floats(GL.POLYGON_MODE, 2);
  const mode = shape === 'triangles' && ((cull === 'front' && backMode) || frontMode);
  const polygonMode = mode === GL.LINE ? 'line' : mode === GL.POINT ? 'point' : 'fill';
  const upperLeft = context.get(GL.CLIP_ORIGIN) === GL.UPPER_LEFT;
  const bias = [GL.POLYGON_OFFSET_FACTOR, GL.POLYGON_OFFSET_UNITS, GL.POLYGON_OFFSET_CLAMP];
  return {
    depth_test: context.isOn(GL.DEPTH_TEST),
    depth_compare: COMPARES[context.get(GL.DEPTH_FUNC) - GL.NEVER],
    depth_write: Boolean(context.get(GL.DEPTH_WRITEMASK)),
    depth_range: context.floats(GL.DEPTH_RANGE, 2),
    depth_bias: context.isOn(OFFSET_SWITCHES[polygonMode]) ? bias.map(real) : [0, 0, 0],
    depth_clamp: context.isOn(GL.DEPTH_CLAMP),
    clip_range: context.get(GL.CLIP_DEPTH_MODE) === GL.ZERO_TO_ONE ? 'zero_to_one' : 'negative_one_to_one',
    y_down: upperLeft,
    cull,
    // An upper left origin mirrors the picture without changing which side of a triangle is its front.
    front_face: (context.get(GL.FRONT_FACE) === GL.CCW) !== upperLeft ? 'ccw' : 'cw',
    viewport: context.floats(GL.VIEWPORT, 4).map(Math.round),
    scissor: scissorOf(context),
    color_write: target.record.colors.length > 0 && context.floats(GL.COLOR_WRITEMASK, 4).some(Boolean),
    blend: context.isOn(GL.BLEND) ? readBlendFactors(context) : null,
    stencil: context.isOn(GL.STENCIL_TEST) ? readStencilFaces(context, target) : null,
    polygon_mode: polygonMode,
    line_width: shape === 'lines' || polygonMode === 'line' ? drawnLineWidth(context, real(GL.LINE_WIDTH)) : 1,
    point_size:
      shape === 'points' || polygonMode === 'point' ? Math.min(real(GL.POINT_SIZE) || 1, largestPoint(context)) : 1,
  };
}

/**
 * Only under the usual equation do the factors of alpha blending put one color over another. MIN and MAX ignore them.
 * @param {Context} context
 * @returns {PipelineState['blend']}
 */
function readBlendFactors(context) {
  const factors = [GL.BLEND_SRC_RGB, GL.BLEND_DST_RGB].map(name => BLEND_FACTORS[context.get(name)] ?? 'other');
  const mayCover = factors[1] === 'one-minus-src-alpha' || factors[1] === 'zero';
  const equation = mayCover && context.get(GL.BLEND_EQUATION_RGB);
  return equation && equation !== FUNC_ADD ? ['other', 'other'] : factors;
}

/** @param {Context} context */
export function largestPoint(context) {
  return context.floats(GL.ALIASED_POINT_SIZE_RANGE, 2)[1] || context.floats(GL.POINT_SIZE_RANGE, 2)[1] || 1;
}

/**
 * Without a stencil buffer, OpenGL reports every reference value as 0. So a scratch one is bound for the queries.
 * @param {Context} context
 * @param {BoundTarget} target
 * @returns {StencilFace[]}
 */
function readStencilFaces(context, target) {
  return context.changing(changes => {
    if (!target.record.has_stencil && context.canRedraw) {
      ifAvailable(() => useScratch(changes, [GL.DEPTH24_STENCIL8], [1, 1]));
      // Mesa counts a framebuffer's bits only once its completeness has been checked.
      context.gl.checkFramebufferStatus(context.drawSide());
    }
    return [0, 1].map(face => {
      const [func, reference, read, write, ...operations] = STENCIL_QUERIES.map(pair => context.get(pair[face]));
      const [fail, depth_fail, depth_pass] = operations.map(operation => STENCIL_OPERATIONS[operation]);
      const masks = { read_mask: read & 255, write_mask: write & 255 };
      return { compare: COMPARES[func - GL.NEVER] ?? 'always', reference, ...masks, fail, depth_fail, depth_pass };
    });
  });
}

/**
 * Returns the enabled fixed-function tests that may discard fragments, each with its caveat.
 * @param {Context} context
 * @returns {[number, string][]}
 */
export function discardingTests(context) {
  /** @type {[number, string][]} */
  const tests = [];
  for (const plane of CLIP_PLANES) if (context.isOn(plane)) tests.push([plane, 'clip planes']);
  if (!context.hasFixedFunction) return tests;
  for (const stipple of [GL.LINE_STIPPLE, GL.POLYGON_STIPPLE])
    if (context.isOn(stipple)) tests.push([stipple, 'stipple']);
  if (context.isOn(GL.ALPHA_TEST) && context.get(GL.ALPHA_TEST_FUNC) !== GL.ALWAYS)
    tests.push([GL.ALPHA_TEST, 'alpha test']);
  return tests;
}

/**
 * Returns the caveats for state that Depthscope's rasterizer does not model.
 * @param {Context} context
 * @param {BoundTarget} target
 * @param {PipelineState} state
 * @param {Shape | null} shape
 */
export function unmodelledState(context, { record }, state, shape) {
  const multisampled = (record.samples ?? 1) > 1;
  const [frontMode, backMode] = context.floats(GL.POLYGON_MODE, 2);
  const lines = shape === 'lines' || state.polygon_mode === 'line';
  const found = {
    multisampling: multisampled && !record.sample_positions?.length,
    'alpha to coverage': multisampled && context.isOn(GL.SAMPLE_ALPHA_TO_COVERAGE),
    // The diagonals of a quad's outline are drawn too, and both faces get one mode.
    'polygon mode': state.polygon_mode !== 'fill' || (shape === 'triangles' && backMode && backMode !== frontMode),
    'smooth polygons': shape === 'triangles' && state.polygon_mode === 'fill' && context.isOn(GL.POLYGON_SMOOTH),
    'smooth lines': lines && context.isOn(GL.LINE_SMOOTH),
    'smooth points': shape === 'points' && context.isOn(GL.POINT_SMOOTH),
  };
  return Object.entries(found).flatMap(([caveat, applies]) => (applies ? [caveat] : []));
}
