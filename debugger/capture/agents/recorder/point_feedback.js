// Draws each vertex of a draw's runs as a point, and reads the points back through transform feedback.

/** @import { Context, GlObject } from './adapter.js' */
/** @import { ShaderProgram } from './programs.js' */
/** @import { StateChanges } from './state_changes.js' */
/** @import { Run } from './vertex_runs.js' */
import { GL } from './constants.js';
import { useScratch } from './scratch.js';
import { plainVariant, withPlainFragments } from './shader_variants.js';

/**
 * Each part of a multi-draw is repeated separately, so gl_DrawID is offset by a uniform.
 * @param {string} source
 */
export function withDrawNumber(source) {
  const edited = source.replace(
    /\bgl_DrawID\b(?<!#\s*(ifdef|ifndef|undef|define)\s+\w+)/g,
    '(gl_DrawID + depthscope_draw)',
  );
  if (edited === source) return source;
  // A declaration may come only after the last #extension, and after the #endif of any #if around that.
  const lines = edited.split('\n');
  let [depth, isDue, place] = [0, false, 0];
  lines.forEach((line, at) => {
    const [, directive] = /^\s*#\s*(\w+)/.exec(line) ?? [];
    depth += directive?.startsWith('if') ? 1 : directive === 'endif' ? -1 : 0;
    isDue ||= directive === 'version' || directive === 'extension';
    if (isDue && !depth) [isDue, place] = [false, at + 1];
  });
  return [...lines.slice(0, place), 'uniform highp int depthscope_draw;', ...lines.slice(place)].join('\n');
}

/** @param {ShaderProgram} program */
const numberedSources = program =>
  withPlainFragments(program).map(shader =>
    shader.stage === GL.VERTEX_SHADER ? { ...shader, source: withDrawNumber(shader.source) } : shader,
  );

/**
 * @param {Context} context
 * @param {GlObject} copy
 * @param {Run[]} runs
 * @param {(run: Run) => void} [before]
 */
export function drawPoints(context, copy, runs, before) {
  const { gl } = context;
  const drawNumber = runs.length > 1 ? gl.getUniformLocation(copy, 'depthscope_draw') : null;
  runs.forEach((run, number) => {
    if (!run.length) return;
    if (drawNumber) gl.uniform1i(drawNumber, number);
    before?.(run);
    const { instances, baseInstance } = run.part;
    if (baseInstance) context.drawFromInstance?.(GL.POINTS, run.first, run.length, instances, baseInstance);
    else gl.drawArraysInstanced(GL.POINTS, run.first, run.length, instances);
  });
  if (drawNumber) gl.uniform1i(drawNumber, 0);
}

/**
 * Makes current the copy of the program that `feedBackPoints` needs, and returns it.
 * @param {StateChanges} changes
 * @param {ShaderProgram} program
 * @param {Run[]} runs
 * @param {boolean} readsPointSizes
 */
export const useFeedbackCopy = (changes, program, runs, readsPointSizes) =>
  program.useCopy(
    changes,
    runs.length > 1 ? plainVariant(readsPointSizes, numberedSources, 'numbered') : plainVariant(readsPointSizes),
  );

/**
 * Returns the position, or the size, of each of the `total` points. The caller checks for GL errors.
 * @param {StateChanges} changes
 * @param {GlObject} copy
 * @param {Run[]} runs
 * @param {number} total
 * @param {boolean} readsPointSizes
 */
export function feedBackPoints(changes, copy, runs, total, readsPointSizes) {
  const { context, gl } = changes;
  const { frameObjects } = context;
  const [target, general] = [GL.TRANSFORM_FEEDBACK_BUFFER, context.get(GL.TRANSFORM_FEEDBACK_BUFFER_BINDING)];
  changes.later(() => gl.bindBuffer(target, general));
  const feedback = frameObjects.get(context, 'TransformFeedback', 'points');
  changes.set(GL.TRANSFORM_FEEDBACK_BINDING, feedback, gl.bindTransformFeedback, GL.TRANSFORM_FEEDBACK);
  useScratch(changes, [GL.RGBA8], [1, 1]); // the program's own target may not match the copy's output
  changes.switch(true, GL.RASTERIZER_DISCARD);
  const values = new Float32Array((readsPointSizes ? 5 : 4) * total);
  gl.bindBufferBase(target, 0, frameObjects.get(context, 'Buffer', 'points'));
  gl.bufferData(target, values.byteLength, GL.STREAM_COPY);
  gl.beginTransformFeedback(GL.POINTS);
  drawPoints(context, copy, runs);
  gl.endTransformFeedback();
  gl.getBufferSubData(target, 0, values);
  return readsPointSizes ? values.filter((_, at) => at % 5 === 4) : values;
}
