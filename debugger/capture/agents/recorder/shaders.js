// Compiles the agent's shaders, and uses the driver's compiler to find out what the program's shaders do.
//
// Searching a shader's text is unreliable because of macros, #if and comments. So a name is replaced by a reserved one,
// which may be neither used nor declared. The compiler then rejects the shader exactly if the name survives
// preprocessing.

/** @import { Context, GlObject, ShaderSource } from './adapter.js' */
import { GL } from './constants.js';

export const FORBIDDEN_NAME = 'gl_DepthscopeProbe';

/**
 * @param {Context} context
 * @param {ShaderSource} shader
 */
function compile({ gl }, { stage, source }) {
  const shader = /** @type {WebGLShader} */ (gl.createShader(stage));
  gl.shaderSource(shader, source);
  gl.compileShader(shader);
  return shader;
}

/**
 * @param {Context} context
 * @param {ShaderSource} shader
 */
export function compiles(context, shader) {
  const compiled = compile(context, shader);
  const accepted = Boolean(context.gl.getShaderParameter(compiled, GL.COMPILE_STATUS));
  context.gl.deleteShader(compiled);
  return accepted;
}

/**
 * Whether the compiler accepts the shader as it is, but not once it has been edited.
 * @param {Context} context
 * @param {ShaderSource} shader
 * @param {(source: string) => string} edit
 */
export function breaksWhenEdited(context, shader, edit) {
  const source = edit(shader.source);
  return source !== shader.source && !compiles(context, { ...shader, source });
}

/**
 * Whether the shader uses one of the names after preprocessing. Redeclaring a built-in, as for conservative depth, is
 * not a use.
 * @param {Context} context
 * @param {ShaderSource} shader
 * @param {string} names Alternatives of a regular expression.
 */
export function usesName(context, shader, names) {
  return breaksWhenEdited(context, shader, source =>
    source.replace(new RegExp(`\\b((?:float|int)\\s+)?(?:${names})\\b`, 'g'), (use, type) =>
      type ? use : FORBIDDEN_NAME,
    ),
  );
}

/**
 * Returns the program, or null if it does not link.
 * @param {Context} context
 * @param {ShaderSource[]} sources
 * @param {(program: GlObject) => void} beforeLinking
 * @returns {GlObject}
 */
export function linkProgram(context, sources, beforeLinking) {
  const { gl } = context;
  const program = gl.createProgram();
  for (const shader of sources.map(source => compile(context, source))) {
    gl.attachShader(program, shader);
    gl.deleteShader(shader);
  }
  beforeLinking(program);
  gl.linkProgram(program);
  if (gl.getProgramParameter(program, GL.LINK_STATUS)) return program;
  gl.deleteProgram(program);
  return null;
}
