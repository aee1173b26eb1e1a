// Reads a draw's transformed vertices by repeating the call with rasterization off.

/** @import { Geometry } from '../schema.js' */
/** @import { NativeDrawCall } from './draw_arguments.js' */
/** @import { ShaderProgram } from '../recorder/programs.js' */
/** @import { FrameRecording } from '../recorder/recording.js' */
/** @import { StateChanges } from '../recorder/state_changes.js' */
/** @import { NativeContext } from './context.js' */
import { GL } from '../recorder/constants.js';
import { ifAvailable, TooLarge, Unavailable } from '../recorder/errors.js';
import { plainVariant, withPlainFragments } from '../recorder/shader_variants.js';
import { ask, c, pointerTo } from './entry_points.js';
import { needsPoints, readAsPoints } from './es_geometry.js';
import { readMapped } from './webgl_interface.js';

/** @type {Record<string, {mode: number, corners: number, topology: Geometry['topology']}>} */
const SHAPES = {
  points: { mode: GL.POINTS, corners: 1, topology: 'point-list' },
  lines: { mode: GL.LINES, corners: 2, topology: 'line-list' },
  triangles: { mode: GL.TRIANGLES, corners: 3, topology: 'triangle-list' },
};
/** @type {Map<number | null, number>} */
const CORNERS_OF_LISTS = new Map(Object.values(SHAPES).map(({ mode, corners }) => [mode, corners]));
/** A signalling NaN, which no arithmetic gives. */
const MARK = new Uint32Array([0x7fa5a5a5]);
const FIRST_BUFFER_BYTES = 3 << 20;
/** Mesa draws lines with adjacency, but feeds them back only through a geometry shader. */
const ADJACENT_LINES = {
  stage: GL.GEOMETRY_SHADER,
  source: `#version 150
    layout(lines_adjacency) in;
    layout(line_strip, max_vertices = 2) out;
    void main() { for (int end = 1; end < 3; end++) { gl_Position = gl_in[end].gl_Position; EmitVertex(); } }`,
};
/** Floats per vertex in feedback mode, which gives w only together with the color and the texture coordinates. */
const FEEDBACK_FLOATS = 12;
/**
 * OpenGL keeps a pointer to the last buffer of feedback mode, so that buffer must stay allocated.
 * @type {NativePointer[]}
 */
const feedbackBuffers = [];

/** @param {number[]} targets */
export const isQueryActive = (...targets) =>
  targets.some(target => ifAvailable(() => ask(c.GetQueryiv, target, GL.CURRENT_QUERY)));

/**
 * Uses transform feedback if possible, and otherwise legacy feedback mode.
 * @param {NativeContext} context
 * @param {NativeDrawCall} call
 * @param {ShaderProgram} program
 * @param {FrameRecording} recording
 */
export function readGeometry(context, call, program, recording) {
  const { mode, redraw } = call;
  if (!redraw || isQueryActive(GL.PRIMITIVES_GENERATED))
    throw new Unavailable('the program has a primitive query active');
  if (needsPoints(context, call, program)) return readAsPoints(context, call, program, recording);
  const fed =
    mode !== null &&
    context.version >= 3 &&
    ifAvailable(() => byTransformFeedback(context, mode, redraw, program, recording, primitivesOf(call, program)));
  if (fed) return fed;
  if (!context.hasFixedFunction) throw new Unavailable('transform feedback');
  return byFeedbackMode(context, redraw, recording);
}

/**
 * Returns the most primitives that a draw of a plain list can make, which it usually does. Otherwise returns 0.
 * @param {NativeDrawCall} call
 * @param {ShaderProgram} program
 */
function primitivesOf({ mode, counts }, { stages }) {
  const corners = CORNERS_OF_LISTS.get(mode);
  if (!corners || !counts || stages.has(GL.GEOMETRY_SHADER) || stages.has(GL.TESS_EVALUATION_SHADER)) return 0;
  return Math.floor(counts[0] / corners) * counts[1];
}

/**
 * @param {NativeContext} context
 * @param {number} drawMode
 * @param {() => void} redraw
 * @param {ShaderProgram} program
 * @param {FrameRecording} recording
 * @param {number} expected As `primitivesOf` gives it.
 * @returns {Geometry[]}
 */
function byTransformFeedback(context, drawMode, redraw, program, recording, expected) {
  const shape = program.outputShape(drawMode);
  const hasAdjacency = drawMode === GL.LINES_ADJACENCY || drawMode === GL.LINE_STRIP_ADJACENCY;
  const needsShader = hasAdjacency && !context.isEs && !program.stages.has(GL.GEOMETRY_SHADER);
  const plain = needsShader
    ? plainVariant(false, shaders => [...withPlainFragments(shaders), ADJACENT_LINES], 'adjacency')
    : plainVariant(false);
  return context.changing(changes => {
    const isSized =
      shape === 'points' &&
      program.writesPointSize() &&
      ifAvailable(() => program.useCopy(changes, plainVariant(true)));
    if (!isSized) program.useCopy(changes, plain);
    changes.switch(true, GL.RASTERIZER_DISCARD);
    const stride = isSized ? 20 : 16;
    const vertices = captureFeedback(context, changes, SHAPES[shape], stride, redraw, recording, expected);
    if (!vertices) return [];
    const point_sizes = isSized ? vertices.filter((_, at) => at % 5 === 4) : null;
    return [{ topology: SHAPES[shape].topology, vertices, stride, point_sizes }];
  });
}

/**
 * Captures the draw, growing the buffer until it fits. Returns null if the draw has no primitives.
 * @param {NativeContext} context
 * @param {StateChanges} changes
 * @param {{mode: number, corners: number}} shape
 * @param {number} stride
 * @param {() => void} redraw
 * @param {FrameRecording} recording
 * @param {number} expected As `primitivesOf` gives it.
 */
function captureFeedback(context, changes, { mode, corners }, stride, redraw, recording, expected) {
  const [target, written] = [GL.TRANSFORM_FEEDBACK_BUFFER, GL.TRANSFORM_FEEDBACK_PRIMITIVES_WRITTEN];
  const general = context.get(GL.TRANSFORM_FEEDBACK_BUFFER_BINDING);
  const indexed = [
    GL.TRANSFORM_FEEDBACK_BUFFER_BINDING,
    GL.TRANSFORM_FEEDBACK_BUFFER_START,
    GL.TRANSFORM_FEEDBACK_BUFFER_SIZE,
  ];
  const [buffer, start, size] = indexed.map(name => ask(c.GetIntegeri_v, name, 0));
  changes.later(() => {
    if (size) c.BindBufferRange(target, 0, buffer, ptr(start), ptr(size));
    else c.BindBufferBase(target, 0, buffer);
    c.BindBuffer(target, general);
  });
  const query = context.frameObjects.get(context, 'Query', 'primitives');
  c.BindBufferBase(
    target,
    0,
    context.frameObjects.get(context, 'Buffer', 'vertices', () => (context.feedbackBytes = 0)),
  );
  const feedBack = () => {
    c.BeginTransformFeedback(mode);
    redraw();
    c.EndTransformFeedback();
  };
  const expectedBytes = stride * corners * expected;
  if (expected && expectedBytes <= context.feedbackBytes) {
    // A query would wait until all earlier draws are rasterized. Instead, a mark shows whether the last vertex came.
    c.BufferSubData(target, ptr(expectedBytes - MARK.byteLength), ptr(MARK.byteLength), pointerTo(MARK));
    context.attempt('transform feedback', feedBack);
    const data = readMapped(target, 0, expectedBytes);
    if (new Uint32Array(data).at(-1) !== MARK[0]) {
      recording.spendOnVertices(expectedBytes);
      return new Float32Array(data);
    }
  }
  for (let bytes = context.feedbackBytes || FIRST_BUFFER_BYTES; ; bytes *= 4) {
    if (bytes !== context.feedbackBytes)
      c.BufferData(target, ptr((context.feedbackBytes = bytes)), NULL, GL.STREAM_READ);
    context.attempt('glBeginQuery', () => c.BeginQuery(written, query));
    context.attempt('transform feedback', () => {
      feedBack();
      c.EndQuery(written);
    });
    const used = stride * corners * ask(c.GetQueryObjectuiv, query, GL.QUERY_RESULT);
    if (!used) return null;
    if (used + stride * corners <= bytes) {
      recording.spendOnVertices(used);
      return new Float32Array(readMapped(target, 0, used));
    }
    if (bytes > recording.vertexBytesLeft) throw new TooLarge();
  }
}

/**
 * The fallback for OpenGL 2, shaders without sources and unknown display lists. It gives the window coordinates of the
 * clipped primitives.
 * @param {NativeContext} context
 * @param {() => void} redraw
 * @param {FrameRecording} recording
 * @returns {Geometry[]}
 */
function byFeedbackMode(context, redraw, recording) {
  for (let size = 1 << 16; ; size *= 8) {
    const buffer = Memory.alloc(4 * size);
    c.FeedbackBuffer(size, GL['4D_COLOR_TEXTURE'], buffer);
    feedbackBuffers[0] = buffer;
    const count = context.changing(changes => {
      changes.switch(false, GL.CULL_FACE, GL.POLYGON_OFFSET_FILL);
      c.RenderMode(GL.FEEDBACK);
      redraw();
      return c.RenderMode(GL.RENDER);
    });
    if (count >= 0) {
      const geometry = count ? parseFeedback(new Float32Array(ArrayBuffer.wrap(buffer, 4 * count))) : [];
      geometry.forEach(part => recording.spendOnVertices(part.vertices.byteLength));
      return geometry;
    }
    if (4 * size > recording.vertexBytesLeft) throw new TooLarge();
  }
}

/**
 * @param {Float32Array} tokens
 * @returns {Geometry[]}
 */
function parseFeedback(tokens) {
  /** @type {Record<string, number[]>} */
  const found = { points: [], lines: [], triangles: [] };
  let at = 0;
  /** @type {(shape: string, corners: number[]) => void} */
  const add = (shape, corners) =>
    corners.forEach(corner =>
      found[shape].push(...tokens.subarray(at + FEEDBACK_FLOATS * corner, at + FEEDBACK_FLOATS * corner + 4)),
    );
  while (at < tokens.length) {
    const token = tokens[at++];
    if (token === GL.POLYGON_TOKEN) {
      const count = tokens[at++];
      for (let corner = 1; corner + 1 < count; corner++) add('triangles', [0, corner, corner + 1]);
      at += FEEDBACK_FLOATS * count;
    } else if (token === GL.LINE_TOKEN || token === GL.LINE_RESET_TOKEN) {
      add('lines', [0, 1]);
      at += FEEDBACK_FLOATS * 2;
    } else if (token === GL.PASS_THROUGH_TOKEN) {
      at++;
    } else {
      if (token === GL.POINT_TOKEN) add('points', [0]);
      at += FEEDBACK_FLOATS; // a point, or the position of a bitmap
    }
  }
  return Object.entries(found)
    .filter(([, values]) => values.length)
    .map(([shape, values]) => ({
      topology: SHAPES[shape].topology,
      vertices: new Float32Array(values),
      space: 'window',
    }));
}
