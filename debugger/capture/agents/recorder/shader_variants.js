// The edited copies of a program's shaders with which a draw is measured or patched.

/** @import { GlObject, ShaderEdit, ShaderSource } from './adapter.js' */
/** @import { ShaderProgram } from './programs.js' */
import { GL } from './constants.js';
import { compiles, usesName } from './shaders.js';

/**
 * @typedef {object} Variant
 * @property {string} key
 * @property {(program: ShaderProgram) => ShaderSource[]} sources
 * @property {(program: ShaderProgram, copy: GlObject) => void} [beforeLinking]
 */

// ftransform() is, by definition, what fixed-function vertex processing gives.
const FIXED_FUNCTION = { stage: GL.VERTEX_SHADER, source: '#version 110\nvoid main() { gl_Position = ftransform(); }' };
/** The marker for depth that was not written. It lies outside the range 0 to 1. */
const UNWRITTEN = '-7.0';

/** @param {number} number */
export const literal = number => `(${number.toExponential(9)})`;

/**
 * Adds statements before and after main(). The source may already have been edited, so main's new name is unique.
 * @param {string} source
 * @param {string} before
 * @param {string} after
 */
export function aroundMain(source, before, after) {
  const name = `depthscope_main${source.length}`;
  return `${source.replace(/\bmain\b/g, name)}\nvoid main() { ${before} ${name}(); ${after} }`;
}

/**
 * Returns the sources with one shader edited: the one of that stage which defines main(). It is found as the only one
 * that fails to compile with a second main().
 * @param {ShaderProgram} program
 * @param {ShaderSource[]} sources
 * @param {number} stage
 * @param {(shader: ShaderSource) => string} edit
 */
function withMainEdited({ context }, sources, stage, edit) {
  const shaders = sources.filter(shader => shader.stage === stage);
  const hasMain = (/** @type {ShaderSource} */ shader) =>
    !compiles(context, { stage, source: `${shader.source}\nvoid main() {}` });
  const main = shaders.length === 1 ? shaders[0] : shaders.find(hasMain);
  return sources.map(shader => (shader === main ? { stage, source: edit(shader) } : shader));
}

/**
 * Returns the program's own vertex stages, and a fragment shader that neither discards nor writes depth.
 * @param {ShaderProgram} program
 * @returns {ShaderSource[]}
 */
export function withPlainFragments({ context, sources, stages }) {
  const before = stages.has(GL.VERTEX_SHADER)
    ? sources.filter(shader => shader.stage !== GL.FRAGMENT_SHADER)
    : [FIXED_FUNCTION];
  const version = /^[ \t]*#\s*version.*/m.exec(before[0].source)?.[0] ?? '';
  // WebGL refuses a draw into a color buffer for which the shader has no output.
  const output = version.includes('es') ? 'out lowp vec4 color; void main() { color' : 'void main() { gl_FragColor';
  const body = context.isEs ? `${output} = vec4(1.0); }` : 'void main() {}';
  return [...before, { stage: GL.FRAGMENT_SHADER, source: `${version}\n${body}` }];
}

/**
 * The variant with a plain fragment shader, and with transform feedback of the position if the context supports that.
 * @param {boolean} withPointSize The point size follows each position.
 * @param {(program: ShaderProgram) => ShaderSource[]} [sources]
 * @param {string} [key] Names those sources.
 * @returns {Variant}
 */
export const plainVariant = (withPointSize, sources = withPlainFragments, key = '') => ({
  key: `plain ${withPointSize} ${key}`,
  sources,
  beforeLinking({ context }, copy) {
    const varyings = ['gl_Position', ...(withPointSize ? ['gl_PointSize'] : [])];
    if (context.version >= 3) context.gl.transformFeedbackVaryings(copy, varyings, GL.INTERLEAVED_ATTRIBS);
  },
});

/**
 * @param {ShaderProgram} program
 * @param {ShaderSource} shader
 */
const depthOutput = ({ context }, shader) =>
  context.isEs && !/#\s*version\s+3/.test(shader.source) ? 'gl_FragDepthEXT' : 'gl_FragDepth';

/**
 * The variant that keeps only the fragments whose depth the shader leaves unwritten.
 * @type {Variant}
 */
export const UNWRITTEN_DEPTH = {
  key: 'unwritten depth',
  sources: program =>
    withMainEdited(program, program.sources, GL.FRAGMENT_SHADER, shader => {
      const depth = depthOutput(program, shader);
      return aroundMain(
        shader.source,
        `${depth} = ${UNWRITTEN};`,
        `if (${depth} != ${UNWRITTEN}) discard; ${depth} = 0.5;`,
      );
    }),
};

/**
 * The variant with a live patch's edit.
 * @param {ShaderEdit} edit
 * @returns {Variant}
 */
export const patchedVariant = edit => ({
  key: JSON.stringify(edit),
  sources: program => withFragmentEdit(program, withDepthEdit(program, edit.z), edit),
  beforeLinking: bindOutputs,
});

/**
 * Gives a copy's fragment outputs the locations of the original's.
 * @param {ShaderProgram} program
 * @param {GlObject} copy
 */
export function bindOutputs(program, copy) {
  if (!program.context.isEs)
    program.outputs().forEach((location, name) => program.context.bindOutput?.(copy, location, name));
}

/**
 * Rewrites z in the last stage before the rasterizer. If z[0] is 0, the new z depends only on w, and so has none of the
 * old z's rounding error.
 * @param {ShaderProgram} program
 * @param {number[] | undefined} z [a, b, c] for the new z = a * z + b * w + c.
 */
function withDepthEdit(program, z) {
  const last = [GL.GEOMETRY_SHADER, GL.TESS_EVALUATION_SHADER, GL.VERTEX_SHADER].find(stage =>
    program.stages.has(stage),
  );
  if (!z || !last) return program.sources;
  const terms = [z[0] && `${literal(z[0])} * gl_Position.z`, `${literal(z[1])} * gl_Position.w`, literal(z[2])];
  const assignment = `gl_Position.z = ${terms.filter(Boolean).join(' + ')}`;
  if (last !== GL.GEOMETRY_SHADER) {
    return withMainEdited(program, program.sources, last, shader => aroundMain(shader.source, '', `${assignment};`));
  }
  const beforeEachVertex = (/** @type {string} */ source) =>
    source.replace(/\bEmit(Stream)?Vertex\s*\(/g, `${assignment}, $&`);
  return program.sources.map(shader =>
    shader.stage === last ? { ...shader, source: beforeEachVertex(shader.source) } : shader,
  );
}

/**
 * @param {ShaderProgram} program
 * @param {ShaderSource[]} sources
 * @param {ShaderEdit} edit
 */
function withFragmentEdit(program, sources, { cutoff, define, keep, log, bias, tint }) {
  if (!(cutoff || define || keep || log || bias || tint)) return sources;
  return withMainEdited(program, sources, GL.FRAGMENT_SHADER, shader => {
    const depth = depthOutput(program, shader);
    const after = [
      cutoff && `if (${firstColor(program, shader)}.a < ${literal(cutoff)}) discard;`,
      keep && `${depth} = gl_FragCoord.z;`,
      log && `${depth} = log2(1.0 + 1.0 / gl_FragCoord.w) * ${literal(1 / Math.log2(1 + log))};`,
      bias && `${depth} += ${literal(bias)};`,
      tint && tinting(firstColor(program, shader), tint),
    ];
    return aroundMain(
      shader.source,
      define || bias ? `${depth} = gl_FragCoord.z;` : '',
      after.filter(Boolean).join(' '),
    );
  });
}

/** @type {(color: string, tint: number[]) => string} */
const tinting = (color, tint) =>
  `${color}.rgb = mix(${color}.rgb, vec3(${tint.slice(0, 3).map(literal)}), ${literal(tint[3])});`;

/**
 * The expression for the color that the shader writes to location 0.
 * @param {ShaderProgram} program
 * @param {ShaderSource} shader
 */
function firstColor(program, shader) {
  const [name] = [...program.outputs()].find(([, location]) => location === 0) ?? [];
  if (!name) return usesName(program.context, shader, 'gl_FragData') ? 'gl_FragData[0]' : 'gl_FragColor';
  const isVector = compiles(program.context, {
    ...shader,
    source: aroundMain(shader.source, '', `if (${name}.r < 0.0) discard;`),
  });
  return isVector ? name : `${name}[0]`;
}
