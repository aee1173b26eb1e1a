// Measures one draw, just after the program has made it.

/** @import { Draw, Geometry } from '../schema.js' */
/** @import { Context, DrawCall, Shape } from './adapter.js' */
/** @import { ShaderProgram } from './programs.js' */
/** @import { FrameRecording, OpenPass } from './recording.js' */
import { pixelBox, screenBounds } from './bounds.js';
import { GL } from './constants.js';
import { measureCoverage } from './coverage.js';
import { ifAvailable } from './errors.js';
import { textureName } from './framebuffers.js';
import { hashOf } from './hash.js';
import { discardingTests, largestPoint, readPipelineState, unmodelledState } from './pipeline_state.js';
import { programInUse } from './programs.js';

/** If queries are slow, only this many draws of each pass have their uniform blocks searched for the camera. */
const BLOCK_READS = 8;
/** A texel with less alpha than this, which is a tenth of 255, is practically invisible. */
const TRANSPARENT_ALPHA = 26;

/**
 * Returns the draw's record, or null if it has no primitives.
 * @param {Context} context
 * @param {FrameRecording} recording
 * @param {OpenPass} pass
 * @param {DrawCall} call
 * @returns {Omit<Draw, 'caller'> | null}
 */
export function measureDraw(context, recording, pass, call) {
  const program = programInUse(context);
  const mayRedraw = call.redraw && !program.writesMemory('vertex') && !context.get(GL.TRANSFORM_FEEDBACK_ACTIVE);
  const geometry = mayRedraw ? ifAvailable(() => context.readGeometry(call, program, recording)) : null;
  if (geometry?.length === 0) return null;
  const shape = geometry && shapeOfGeometry(geometry);
  const state = readPipelineState(context, pass.target, shape);
  geometry?.forEach(part => clampPointSizes(context, part));
  const samplers = program.boundSamplers();
  const textures = [...samplers.map(sampler => sampler.texture), ...program.fixedFunctionTextures()];
  const sampled = textures.filter(Boolean).map(texture => textureName(context, texture));
  /** @type {Draw} */
  const draw = {
    type: 'draw',
    caller: 0,
    state,
    geometry,
    labels: labelsOf(context, program),
    samples: [...new Set(sampled)].filter(name => recording.written.has(name)),
    matrices: program.matrices(context.queriesAreCheap || pass.draws <= BLOCK_READS),
    writes_depth: program.uses('fragment', 'gl_FragDepth|gl_FragDepthEXT'),
    unmodelled: [...(call.unmodelled ?? []), ...unmodelledState(context, pass.target, state, shape)],
  };
  if (call.isPartOfModel && !program.programs.length) {
    draw.batch_key = hashOf(`${context.floats(GL.MODELVIEW_MATRIX, 16)} ${context.get(GL.TEXTURE_BINDING_2D)}`);
  }
  const unmodelled = {
    'layered rendering': pass.target.layered && program.uses('vertex', 'gl_Layer'),
    'several viewports': program.uses('vertex', 'gl_ViewportIndex') && context.usesSeveralViewports?.(),
    'cull distances': program.uses('vertex', 'gl_CullDistance'),
    'point size': shape === 'points' && program.writesPointSize() && !geometry?.[0].point_sizes,
  };
  draw.unmodelled?.push(...Object.entries(unmodelled).flatMap(([caveat, applies]) => (applies ? [caveat] : [])));
  measureFragments(context, recording, pass, program, draw, call.redraw);
  const redraw = () => (geometry && mayRepeatFragments(program) ? call.redraw : null);
  const reads = recording.depthReads.of(pass, program, samplers, draw, redraw);
  if (reads.length) draw.depth_reads = reads;
  return draw;
}

/**
 * Returns a record without primitives for a refused draw that samples its own depth attachment, or else null.
 * @param {FrameRecording} recording
 * @param {OpenPass} pass
 * @returns {Omit<Draw, 'caller'> | null}
 */
export function measureFeedbackLoop(recording, pass) {
  const { context, target } = pass;
  const program = programInUse(context);
  const samplers = program
    .boundSamplers()
    .filter(({ texture }) => textureName(context, texture) === target.record.depth?.resource);
  if (!samplers.length) return null;
  const [state, labels] = [readPipelineState(context, target, null), labelsOf(context, program)];
  /** @type {Draw} */
  const draw = { type: 'draw', caller: 0, state, geometry: [], labels };
  return { ...draw, depth_reads: recording.depthReads.of(pass, program, samplers, draw, () => null) };
}

/** @param {ShaderProgram} program */
const mayRepeatFragments = program =>
  program.context.canRedraw && !program.writesMemory('fragment') && !program.context.isCountingFragments();

/**
 * @param {Geometry[]} geometry
 * @returns {Shape}
 */
function shapeOfGeometry(geometry) {
  const has = (/** @type {string} */ word) => geometry.some(part => part.topology.startsWith(word));
  return has('triangle') ? 'triangles' : has('line') ? 'lines' : 'points';
}

/**
 * @param {Context} context
 * @param {Geometry} geometry
 */
function clampPointSizes(context, geometry) {
  const sizes = /** @type {Float32Array | undefined} */ (geometry.point_sizes);
  const largest = sizes ? largestPoint(context) : 0;
  sizes?.forEach((size, at) => size > largest && (sizes[at] = largest));
}

/**
 * @param {Context} context
 * @param {ShaderProgram} program
 */
function labelsOf(context, program) {
  // Web engines label a shader with this macro, since WebGL has no object labels.
  const macro = () => /#define SHADER_NAME (?:vertex:)?(\w+)/.exec(program.shadersOf('vertex')[0]?.source ?? '')?.[1];
  if (context.api.startsWith('WebGL')) return [program.once('name', macro) ?? ''].filter(Boolean);
  const vertexArray = context.get(GL.VERTEX_ARRAY_BINDING);
  return [context.labelOf(GL.PROGRAM, program.programs[0]), context.labelOf(GL.VERTEX_ARRAY, vertexArray)].filter(
    Boolean,
  );
}

/**
 * Gives the draw its thumbnail and its coverage mask. What cannot be measured is listed as not modelled.
 * @param {Context} context
 * @param {FrameRecording} recording
 * @param {OpenPass} pass
 * @param {ShaderProgram} program
 * @param {Draw} draw
 * @param {(() => void) | null} redraw
 */
function measureFragments(context, recording, pass, program, draw, redraw) {
  const { state, geometry, writes_depth: writesDepth = false } = draw;
  const toMeasure = discardingTests(context).map(([, caveat]) => caveat);
  if (program.uses('fragment', 'discard|demote|terminateInvocation')) toMeasure.push('discard');
  if (writesDepth) toMeasure.push('shader-written depth');
  const markUnmodelled = () => void draw.unmodelled?.push(...new Set(toMeasure));
  if (!geometry || !redraw || !mayRepeatFragments(program)) return markUnmodelled();

  if (state.color_write)
    ifAvailable(() => recording.thumbnails.add(context, draw, screenBounds(geometry, state, false), redraw));
  const blendsAndWrites = state.blend?.[1] === 'one-minus-src-alpha' && state.depth_test && state.depth_write;
  if (blendsAndWrites) recording.thumbnails.read(context);
  const thumbnail = /** @type {Uint8Array | undefined} */ (draw.thumbnail);
  const hasTransparentTexels = Boolean(
    blendsAndWrites && thumbnail?.some((value, at) => at % 4 === 3 && value < TRANSPARENT_ALPHA),
  );
  if (!toMeasure.length && !hasTransparentTexels) return;
  const { logDepth, programs } = recording.knownShaders;
  const onlyWritesDepth = writesDepth && toMeasure.length === 1 && !hasTransparentTexels;
  if (onlyWritesDepth && logDepth && programs.has(program)) return void (draw.log_depth = logDepth);

  const { size } = pass.target.record;
  const strokeWidth = geometry[0].point_sizes
    ? largestPoint(context)
    : Math.max(state.line_width ?? 1, state.point_size ?? 1);
  const box = pixelBox(screenBounds(geometry, state, true), state, size, strokeWidth);
  if (!box) return;
  if (recording.maskBytesLeft <= 0) return markUnmodelled();
  const isolated = { context, program, state, redraw, size, box };
  const found = ifAvailable(() =>
    measureCoverage(isolated, writesDepth, hasTransparentTexels, () => recording.doPostponed()),
  );
  if (!found) return markUnmodelled();
  const { makeMask, leavesDepthUnwritten } = found;
  if (leavesDepthUnwritten) draw.unmodelled?.push('undefined depth');
  if (!makeMask) return;
  recording.postponed.push(() => {
    const mask = makeMask();
    recording.maskBytesLeft -= 2 * mask.shaded.byteLength + mask.runs.byteLength;
    if (recording.maskBytesLeft < 0) return markUnmodelled();
    draw.coverage = mask;
    if (writesDepth) programs.add(program);
  });
  // The next draw is spared its measurement only once this program is among the known ones.
  if (writesDepth) recording.doPostponed();
}
