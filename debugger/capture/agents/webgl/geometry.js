// Reads a draw's transformed vertices. Transform feedback does not accept indexed draws, so each vertex that the draw
// may use is drawn as a point.

/** @import { Geometry } from '../schema.js' */
/** @import { DrawCall, GlObject } from '../recorder/adapter.js' */
/** @import { ShaderProgram } from '../recorder/programs.js' */
/** @import { FrameRecording } from '../recorder/recording.js' */
/** @import { Variant } from '../recorder/shader_variants.js' */
/** @import { StateChanges } from '../recorder/state_changes.js' */
/** @import { Part, Run } from '../recorder/vertex_runs.js' */
/** @import { WebGlContext } from './context.js' */
import { GL } from '../recorder/constants.js';
import { Unavailable } from '../recorder/errors.js';
import { drawPoints, feedBackPoints, useFeedbackCopy, withDrawNumber } from '../recorder/point_feedback.js';
import { readPixels } from '../recorder/readback.js';
import { useOwnVertexArray, usePlainState, useScratch } from '../recorder/scratch.js';
import { geometryOfRuns, INDEX_ARRAYS, indexedRun, plainRun, TOPOLOGIES } from '../recorder/vertex_runs.js';

/** @typedef {DrawCall & {indexType: number, parts: Part[]}} WebGlDrawCall */

const TEXELS_ACROSS = 1024;
/** A float attribute can number this many vertices exactly. */
const MAX_NUMBERED_VERTICES = 2 ** 24;

/**
 * A copy of each index buffer's data, because WebGL 1 cannot read a buffer.
 * @type {WeakMap<GlObject, Uint8Array>}
 */
export const indexBytes = new WeakMap();

/**
 * @param {WebGlContext} context
 * @param {DrawCall} call
 * @param {ShaderProgram} program
 * @param {FrameRecording} recording
 * @returns {Geometry[]}
 */
export function readGeometry(context, call, program, recording) {
  const { mode, indexType, parts } = /** @type {WebGlDrawCall} */ (call);
  if (mode === null || !TOPOLOGIES[mode] || !program.programs.length) return [];
  const runs = parts.map(part => runOf(context, indexType, part));
  const read = context.version >= 3 ? throughFeedback : throughTexels;
  return geometryOfRuns(mode, runs, program, recording, (total, readsPointSizes) =>
    context.changing(changes => read(changes, context, program, runs, total, readsPointSizes)),
  );
}

/**
 * @param {WebGlContext} context
 * @param {number} indexType
 * @param {Part} part
 * @returns {Run}
 */
function runOf(context, indexType, part) {
  if (!indexType) return plainRun(part);
  const { start, count } = part;
  const [buffer, Indices] = [context.get(GL.ELEMENT_ARRAY_BUFFER_BINDING), INDEX_ARRAYS[indexType]];
  const bytes = buffer && Indices ? context.gl.getBufferParameter(GL.ELEMENT_ARRAY_BUFFER, GL.BUFFER_SIZE) : -1;
  // WebGL rejects a draw whose indices are missing.
  if (bytes < 0 || start + count * Indices.BYTES_PER_ELEMENT > bytes) return { part, first: 0, length: 0 };
  const indices = new Indices(count);
  if (context.version >= 3) context.gl.getBufferSubData(GL.ELEMENT_ARRAY_BUFFER, start, indices);
  else new Uint8Array(indices.buffer).set(indexBytes.get(buffer)?.subarray(start, start + indices.byteLength) ?? []);
  return indexedRun(part, indices, context.version >= 3);
}

/** @typedef {(changes: StateChanges, context: WebGlContext, program: ShaderProgram, runs: Run[], total: number, readsPointSizes: boolean) => Float32Array} Reader */

/** @type {Reader} */
function throughFeedback(changes, context, program, runs, total, readsPointSizes) {
  const copy = useFeedbackCopy(changes, program, runs, readsPointSizes);
  const values = feedBackPoints(changes, copy, runs, total, readsPointSizes);
  if (context.checksErrors && context.takeError()) throw new Unavailable('transform feedback');
  return values;
}

/**
 * The attribute locations that the program uses, and two that it does not.
 * @param {ShaderProgram} program
 */
function attributeSlots(program) {
  return program.once('slots', () => {
    const used = program.attributes().flatMap(({ type, location }) => {
      const columns = type >= GL.FLOAT_MAT2 && type <= GL.FLOAT_MAT4 ? type - GL.FLOAT_MAT2 + 2 : 1;
      return Array.from({ length: columns }, (_, column) => location + column);
    });
    const free = [...Array(program.context.get(GL.MAX_VERTEX_ATTRIBS)).keys()].filter(slot => !used.includes(slot));
    return { used, free: free.slice(0, 2) };
  });
}

/**
 * WebGL 1 has no transform feedback. There each vertex is drawn as a point, into a float texel of its own.
 * @param {string} value What the texel is given.
 * @returns {Variant}
 */
const texelVariant = value => ({
  key: `texels ${value}`,
  sources: program => [
    {
      stage: GL.VERTEX_SHADER,
      source: `${withDrawNumber(program.shadersOf('vertex')[0].source).replace(/\bmain\b/g, 'depthscope_main')}
        attribute highp float depthscope_vertex; attribute highp float depthscope_instance;
        uniform highp vec3 depthscope_place; varying highp vec4 depthscope_value;
        void main() {
          depthscope_main();
          depthscope_value = ${value};
          highp float at = depthscope_vertex + depthscope_place.x + depthscope_instance * depthscope_place.y;
          highp vec2 texel = vec2(mod(at, ${TEXELS_ACROSS}.0), floor(at / ${TEXELS_ACROSS}.0)) + 0.5;
          gl_Position = vec4(2.0 * texel / vec2(${TEXELS_ACROSS}.0, depthscope_place.z) - 1.0, 0.5, 1.0);
          gl_PointSize = 1.0;
        }`,
    },
    {
      stage: GL.FRAGMENT_SHADER,
      source: 'varying highp vec4 depthscope_value; void main() { gl_FragColor = depthscope_value; }',
    },
  ],
  beforeLinking(program, copy) {
    const { free } = attributeSlots(program);
    ['depthscope_vertex', 'depthscope_instance'].forEach((name, at) =>
      program.context.gl.bindAttribLocation(copy, free[at], name),
    );
  },
});

/** @type {Reader} */
function throughTexels(changes, context, program, runs, total, readsPointSizes) {
  const { gl } = context;
  const rows = Math.ceil(total / TEXELS_ACROSS);
  const size = [TEXELS_ACROSS, 4 ** Math.ceil(Math.log2(rows) / 2)];
  const numbered = Math.max(
    ...runs.map(run => (run.length ? Math.max(run.first + run.length, run.part.instances) : 0)),
  );
  if (size[1] > context.get(GL.MAX_TEXTURE_SIZE) || numbered > MAX_NUMBERED_VERTICES)
    throw new Unavailable('the draw has too many vertices');
  if (attributeSlots(program).free.length < 2) throw new Unavailable('two free vertex attributes are needed');
  const copy = program.useCopy(changes, texelVariant(readsPointSizes ? 'vec4(gl_PointSize)' : 'gl_Position'));
  useNumberedVertices(changes, context, program, numbered);
  useScratch(changes, [GL.RGBA32F], size);
  usePlainState(changes, [0, 0, ...size]);
  const place = gl.getUniformLocation(copy, 'depthscope_place');
  let done = 0;
  drawPoints(context, copy, runs, run => {
    gl.uniform3f(place, done - run.first, run.length, size[1]);
    done += run.length * run.part.instances;
  });
  if (context.takeError()) throw new Unavailable('a float target');
  const width = Math.min(total, TEXELS_ACROSS);
  const values = readPixels(
    context,
    [0, 0, width, rows],
    GL.RGBA,
    GL.FLOAT,
    new Float32Array(4 * width * rows),
  ).subarray(0, 4 * total);
  return readsPointSizes ? values.filter((_, at) => at % 4 === 0) : values;
}

/**
 * Binds the agent's vertex array. It has the page's attributes, and two that number the vertices and the instances.
 * @param {StateChanges} changes
 * @param {WebGlContext} context
 * @param {ShaderProgram} program
 * @param {number} count
 */
function useNumberedVertices(changes, context, program, count) {
  const { gl } = context;
  const { used, free } = attributeSlots(program);
  context.requireExtension('ANGLE_instanced_arrays');
  const queries = [
    GL.VERTEX_ATTRIB_ARRAY_SIZE,
    GL.VERTEX_ATTRIB_ARRAY_TYPE,
    GL.VERTEX_ATTRIB_ARRAY_NORMALIZED,
    GL.VERTEX_ATTRIB_ARRAY_STRIDE,
  ];
  const arrays = used
    .filter(slot => gl.getVertexAttrib(slot, GL.VERTEX_ATTRIB_ARRAY_ENABLED))
    .map(slot => ({
      slot,
      buffer: gl.getVertexAttrib(slot, GL.VERTEX_ATTRIB_ARRAY_BUFFER_BINDING),
      layout: [
        ...queries.map(query => gl.getVertexAttrib(slot, query)),
        gl.getVertexAttribOffset(slot, GL.VERTEX_ATTRIB_ARRAY_POINTER),
      ],
      divisor: gl.getVertexAttrib(slot, GL.VERTEX_ATTRIB_ARRAY_DIVISOR),
    }));
  const before = context.get(GL.ARRAY_BUFFER_BINDING);
  changes.later(() => gl.bindBuffer(GL.ARRAY_BUFFER, before));
  const capacity = 4 ** Math.ceil(Math.log2(Math.max(count, TEXELS_ACROSS)) / 2);
  const numbers = context.frameObjects.get(context, 'Buffer', `numbers ${capacity}`, buffer => {
    gl.bindBuffer(GL.ARRAY_BUFFER, buffer);
    gl.bufferData(
      GL.ARRAY_BUFFER,
      new Float32Array(capacity).map((_, at) => at),
      GL.STATIC_DRAW,
    );
  });
  arrays.push(...free.map((slot, divisor) => ({ slot, buffer: numbers, layout: [1, GL.FLOAT, false, 0, 0], divisor })));
  useOwnVertexArray(changes, 'numbered vertices');
  for (const { slot, buffer, layout, divisor } of arrays.filter(array => array.buffer)) {
    gl.bindBuffer(GL.ARRAY_BUFFER, buffer);
    gl.vertexAttribPointer(slot, layout[0], layout[1], layout[2], layout[3], layout[4]);
    gl.vertexAttribDivisor(slot, divisor);
    gl.enableVertexAttribArray(slot);
    changes.later(() => gl.disableVertexAttribArray(slot));
  }
}
