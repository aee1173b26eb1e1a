/** @import { Context, GlObject, Shape } from './adapter.js' */
/** @import { Variant } from './shader_variants.js' */
/** @import { StateChanges } from './state_changes.js' */
/** @import { Uniform } from './uniforms.js' */
import { GL } from './constants.js';
import { ifAvailable, Unavailable } from './errors.js';
import { hashOf } from './hash.js';
import { breaksWhenEdited, linkProgram, usesName } from './shaders.js';
import { KEPT_MATRICES, listUniforms, TEXTURE_BINDINGS } from './uniforms.js';

/** @typedef {{uniform: Uniform, unit: number, texture: GlObject}} BoundSampler */

const LINE_MODES = [GL.LINES, GL.LINE_LOOP, GL.LINE_STRIP, GL.LINES_ADJACENCY, GL.LINE_STRIP_ADJACENCY];
const MEMORY_WRITES =
  'imageStore|imageAtomic[A-Z]\\w*|atomic(Add|Min|Max|And|Or|Xor|Exchange|CompSwap|Counter[A-Z]\\w*)';

/**
 * @param {number} mode
 * @returns {Shape}
 */
export const shapeOf = mode => (mode === GL.POINTS ? 'points' : LINE_MODES.includes(mode) ? 'lines' : 'triangles');

/**
 * Returns the shaders that are in use for a draw.
 * @param {Context} context
 */
export function programInUse(context) {
  const programs = context.programsInUse();
  const key = programs.length === 1 ? context.numberOf(programs[0]) : `${programs.map(it => context.numberOf(it))}`;
  let program = context.shaderPrograms.get(key);
  if (!program) context.shaderPrograms.set(key, (program = new ShaderProgram(context, programs)));
  return program;
}

/**
 * Drops what is cached about a program that is being relinked or deleted.
 * @param {Context} context
 * @param {GlObject} program
 * @param {boolean} isCurrent Whether that context is current, so that the agent's copies can be deleted.
 */
export function forgetProgram(context, program, isCurrent) {
  for (const [key, known] of context.shaderPrograms) {
    if (!known.programs.includes(program)) continue;
    context.shaderPrograms.delete(key);
    for (const copy of isCurrent ? known.copies.values() : []) {
      if (!copy) continue;
      forgetProgram(context, copy.program, true);
      context.gl.deleteProgram(copy.program);
    }
  }
}

/** The shaders of a draw: one program, one for each stage of a program pipeline, or none with fixed function. */
export class ShaderProgram {
  /** @type {Map<string, {program: GlObject, uniforms: [Uniform, Uniform][], blockBindingsKey: number | null} | null>} */
  copies = new Map();
  /** @type {Map<string, any>} */
  answers = new Map();

  /**
   * @param {Context} context
   * @param {GlObject[]} programs
   */
  constructor(context, programs) {
    const sources = programs.map(program => context.sourcesOf(program));
    this.context = context;
    this.programs = programs;
    this.sources = sources.flat();
    /** The program that has each stage. */
    this.stages = new Map(programs.flatMap((program, at) => sources[at].map(shader => [shader.stage, program])));
    this.hasSources = sources.every(shaders => shaders.length && shaders.every(shader => shader.source));
    this.hash = hashOf(this.sources.map(shader => shader.source).join('\n'));
  }

  /**
   * Calls `ask` the first time, and then returns the cached answer.
   * @template T
   * @param {string} question
   * @param {() => T} ask
   * @returns {T}
   */
  once(question, ask) {
    if (!this.answers.has(question)) this.answers.set(question, ask());
    return this.answers.get(question);
  }

  /** @param {'vertex' | 'fragment'} part "vertex" is every stage before the rasterizer. */
  shadersOf(part) {
    return this.sources.filter(shader => (shader.stage === GL.FRAGMENT_SHADER) === (part === 'fragment'));
  }

  /**
   * Whether that part's source uses one of the names. Only a measurement can tell whether such a line ever runs.
   * @param {'vertex' | 'fragment'} part
   * @param {string} names Alternatives of a regular expression.
   */
  uses(part, names) {
    return this.once(`${part} ${names}`, () =>
      this.shadersOf(part).some(shader => usesName(this.context, shader, names)),
    );
  }

  /**
   * Whether that part writes to buffers or images. Such a draw must not be repeated.
   * @param {'vertex' | 'fragment'} part
   */
  writesMemory(part) {
    /** @param {string} source */
    const readOnly = source =>
      source.replace(/\b(readonly|writeonly)\b/g, '').replace(/\bbuffer\b/g, 'readonly buffer');
    return this.once(`${part} writes`, () => {
      if (this.uses(part, MEMORY_WRITES)) return true;
      const hasBlocks = this.programs.some(program => this.context.hasStorageBlocks?.(program));
      return hasBlocks && this.shadersOf(part).some(shader => breaksWhenEdited(this.context, shader, readOnly));
    });
  }

  /**
   * Returns the kind of primitive that a draw of that mode rasterizes. A geometry or tessellation stage may change it.
   * @param {number} mode
   */
  outputShape(mode) {
    /** @type {(stage: number, query: number) => number} */
    const ask = (stage, query) => this.context.gl.getProgramParameter(this.stages.get(stage), query);
    if (this.stages.has(GL.GEOMETRY_SHADER)) return shapeOf(ask(GL.GEOMETRY_SHADER, GL.GEOMETRY_OUTPUT_TYPE));
    if (!this.stages.has(GL.TESS_EVALUATION_SHADER)) return shapeOf(mode);
    if (ask(GL.TESS_EVALUATION_SHADER, GL.TESS_GEN_POINT_MODE)) return 'points';
    return ask(GL.TESS_EVALUATION_SHADER, GL.TESS_GEN_MODE) === GL.ISOLINES ? 'lines' : 'triangles';
  }

  /** Whether points take their size from the shader. */
  writesPointSize() {
    return (this.context.isEs || this.context.isOn(GL.PROGRAM_POINT_SIZE)) && this.uses('vertex', 'gl_PointSize');
  }

  interfaces() {
    return this.once('interfaces', () => this.programs.map(program => listUniforms(this.context, program)));
  }

  uniforms() {
    return this.once('uniforms', () => this.interfaces().flatMap(listing => listing.uniforms));
  }

  attributes() {
    const [{ gl }, program] = [this.context, this.stages.get(GL.VERTEX_SHADER)];
    return this.once('attributes', () =>
      Array.from({ length: program ? gl.getProgramParameter(program, GL.ACTIVE_ATTRIBUTES) : 0 }, (_, index) => {
        const { name, type } = /** @type {WebGLActiveInfo} */ (gl.getActiveAttrib(program, index));
        return { name, type, location: gl.getAttribLocation(program, name) };
      }).filter(attribute => attribute.location >= 0 && !attribute.name.startsWith('gl_')),
    );
  }

  /** The locations of the fragment shader's own outputs. The driver is asked about every name in the source. */
  outputs() {
    const [{ gl, version }, program] = [this.context, this.stages.get(GL.FRAGMENT_SHADER)];
    return this.once('outputs', () => {
      const words =
        version >= 3 ? this.shadersOf('fragment').flatMap(shader => shader.source.match(/\b[A-Za-z_]\w*/g) ?? []) : [];
      const names = [...new Set(words)].filter(name => !/^(gl_|_?webgl_)/.test(name));
      const locations = names.map(name => /** @type {const} */ ([name, gl.getFragDataLocation(program, name)]));
      return new Map(locations.filter(([, location]) => location >= 0));
    });
  }

  /**
   * The samplers, each with its unit and what is bound there.
   * @returns {BoundSampler[]}
   */
  boundSamplers() {
    const { context } = this;
    const samplers = this.once('samplers', () => this.uniforms().filter(uniform => TEXTURE_BINDINGS.has(uniform.type)));
    return context.changing(changes =>
      samplers.map(uniform => {
        const unit = context.readUniform(uniform)[0];
        changes.set(GL.ACTIVE_TEXTURE, GL.TEXTURE0 + unit, context.gl.activeTexture);
        return { uniform, unit, texture: context.get(TEXTURE_BINDINGS.get(uniform.type) ?? 0) };
      }),
    );
  }

  /** The textures that fixed function samples, if it takes the place of a fragment shader. */
  fixedFunctionTextures() {
    return (!this.stages.has(GL.FRAGMENT_SHADER) && this.hasSources && this.context.fixedFunctionTextures?.()) || [];
  }

  /**
   * Returns the 4×4 matrices among the uniforms, concatenated. The host looks for the camera in them.
   * @param {boolean} withBlocks
   */
  matrices(withBlocks) {
    const { context } = this;
    const plain = this.once('matrices', () => {
      const all = this.uniforms().filter(uniform => uniform.shape === 'Matrix4');
      return all.filter((_, at) => at < KEPT_MATRICES || at >= all.length - KEPT_MATRICES);
    });
    const found = plain.map(uniform => context.readUniform(uniform));
    for (const { program, blockMatrices } of withBlocks ? this.interfaces() : []) {
      for (const { block, offset } of blockMatrices) {
        const binding = context.gl.getActiveUniformBlockParameter(program, block, GL.UNIFORM_BLOCK_BINDING);
        const [buffer, start] = [GL.UNIFORM_BUFFER_BINDING, GL.UNIFORM_BUFFER_START].map(query =>
          context.gl.getIndexedParameter(query, binding),
        );
        const matrix = new Float32Array(16);
        if (buffer && ifAvailable(() => context.readBuffer(buffer, start + offset, matrix)) !== null)
          found.push(matrix);
      }
    }
    if (context.hasFixedFunction) found.push(context.floats(GL.PROJECTION_MATRIX, 16));
    if (context.hasFixedFunction && !this.programs.length) found.push(context.floats(GL.MODELVIEW_MATRIX, 16));
    const values = new Float32Array(16 * found.length);
    found.forEach((matrix, at) => values.set(matrix, 16 * at));
    return values;
  }

  /**
   * Makes an edited copy of the program current, with the original's uniforms. Returns the copy.
   * @param {StateChanges} changes
   * @param {Variant} variant
   */
  useCopy(changes, variant) {
    const { context } = this;
    if (!this.copies.has(variant.key)) this.copies.set(variant.key, this.hasSources ? this.link(variant) : null);
    const copy = this.copies.get(variant.key);
    if (!copy) throw new Unavailable('the shaders cannot be linked again');
    context.useProgram(changes, copy.program, this);
    for (const [from, to] of copy.uniforms) context.copyUniform(from, to);
    const key = context.blockBindingsKey();
    if (key === null || copy.blockBindingsKey !== key) this.bindBlocks(copy.program);
    copy.blockBindingsKey = key;
    return copy.program;
  }

  /** @param {Variant} variant */
  link(variant) {
    const { context } = this;
    const sources = variant.sources(this);
    const program = linkProgram(context, sources, copy => {
      this.attributes().forEach(attribute => context.gl.bindAttribLocation(copy, attribute.location, attribute.name));
      variant.beforeLinking?.(this, copy);
    });
    if (!program) return null;
    context.rememberSources(program, sources); // a patched copy is measured through a copy of its own
    const originals = new Map(this.uniforms().map(uniform => [uniform.name, uniform]));
    const uniforms = listUniforms(context, program).uniforms.flatMap(to => {
      const from = originals.get(to.name);
      return from ? [/** @type {[Uniform, Uniform]} */ ([from, to])] : [];
    });
    return { program, uniforms, blockBindingsKey: null };
  }

  /** @param {GlObject} copy */
  bindBlocks(copy) {
    const { gl } = this.context;
    for (const { program, blocks } of this.interfaces()) {
      for (let block = 0; block < blocks; block++) {
        const index = gl.getUniformBlockIndex(copy, gl.getActiveUniformBlockName(program, block) ?? '');
        if (index >>> 0 === GL.INVALID_INDEX) continue;
        gl.uniformBlockBinding(
          copy,
          index,
          gl.getActiveUniformBlockParameter(program, block, GL.UNIFORM_BLOCK_BINDING),
        );
      }
    }
  }
}
