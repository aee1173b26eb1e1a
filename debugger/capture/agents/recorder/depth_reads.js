// Records the depth textures that a draw samples, whether or not this frame has written them.

/** @import { DepthRead, DepthShader, Draw } from '../schema.js' */
/** @import { Context, GlObject } from './adapter.js' */
/** @import { BoundSampler, ShaderProgram } from './programs.js' */
/** @import { OpenPass } from './recording.js' */
import { hasDepth, screenBounds } from './bounds.js';
import { GL } from './constants.js';
import { ifAvailable, Unavailable } from './errors.js';
import { describeAttachment } from './framebuffers.js';
import { feedKnownDepths, onlyDepth } from './known_depths.js';
import { breaksWhenEdited, FORBIDDEN_NAME } from './shaders.js';

const DEPTH_FORMATS = [
  ...[GL.DEPTH_COMPONENT, GL.DEPTH_COMPONENT16, GL.DEPTH_COMPONENT24, GL.DEPTH_COMPONENT32, GL.DEPTH_COMPONENT32F],
  ...[GL.DEPTH_STENCIL, GL.DEPTH24_STENCIL8, GL.DEPTH32F_STENCIL8],
];
const COMPARING_SAMPLERS = [
  ...[GL.SAMPLER_2D_SHADOW, GL.SAMPLER_2D_RECT_SHADOW, GL.SAMPLER_2D_ARRAY_SHADOW],
  ...[GL.SAMPLER_CUBE_SHADOW, GL.SAMPLER_CUBE_MAP_ARRAY_SHADOW],
];
/** These sample the stencil of a texture that has both. */
const STENCIL_SAMPLERS = [GL.UNSIGNED_INT_SAMPLER_2D, GL.UNSIGNED_INT_SAMPLER_2D_MULTISAMPLE];
const DEPTH_NAME = /depth/i;
/** These bound the work and the size of one frame. */
const [MAX_SHADERS, MAX_MEASURED, MAX_READS] = [256, 16, 32];
const [MAX_LINES, MAX_LINE_LENGTH, MAX_UNIFORMS] = [6, 200, 96];

/** The reads of depth in one recorded frame. */
export class DepthReads {
  /** @type {DepthShader[]} */
  shaders = [];
  /**
   * Indices into `shaders`, or null for a sampler that is not meant for depth. Within a pass, the first draw of a
   * program stands for the others.
   * @type {Map<string, number | null>}
   */
  numbers = new Map();
  /** @type {Map<GlObject, ReturnType<Context['storageOf']>>} */
  storages = new Map();
  measured = 0;

  /**
   * @param {OpenPass} pass
   * @param {ShaderProgram} program
   * @param {BoundSampler[]} samplers
   * @param {Draw} draw
   * @param {() => (() => void) | null} repeater Returns null if the draw must not be repeated.
   * @returns {DepthRead[]}
   */
  of({ context, number, target }, program, samplers, draw, repeater) {
    const reads = samplers.flatMap(sampler => {
      const { uniform, texture: object } = sampler;
      const image = { object, isTexture: true, level: 0, face: 0, layer: 0 };
      if (!this.storages.has(object)) this.storages.set(object, object ? context.storageOf(image) : null);
      const { size, format } = this.storages.get(object) ?? { size: [0, 0], format: 0 };
      const isDepth = DEPTH_FORMATS.includes(format) && size[0] * size[1] > 0;
      const isMissing = !isDepth && size[0] * size[1] <= 1 && mayWantDepth(sampler, draw);
      if (!(isDepth || isMissing) || STENCIL_SAMPLERS.includes(uniform.type)) return [];

      const key = `${number} ${program.hash} ${uniform.name} ${context.numberOf(object)}`;
      if (!this.numbers.has(key) && this.shaders.length < MAX_SHADERS) {
        const measured = isMissing
          ? this.measureMissing(program, sampler, target.record.size, draw, repeater())
          : this.measure(program, sampler, size, draw, repeater());
        this.numbers.set(key, measured && this.shaders.push(describeShader(program, uniform.name, measured)) - 1);
      }
      const [name, shader] = [uniform.name.slice(0, MAX_LINE_LENGTH), this.numbers.get(key) ?? null];
      if (isMissing && shader === null) return [];
      const [texture, compares] = [describeAttachment(context, image), COMPARING_SAMPLERS.includes(uniform.type)];
      return [{ sampler: name, texture, size: isMissing ? null : size, compares, shader }];
    });
    return reads.slice(0, MAX_READS);
  }

  /**
   * A sampler without a texture reads 0, and so does what an engine binds for a texture that was never drawn into.
   * Returns null unless the sampler reads that, and its name or its shader's arithmetic says that it wants depth.
   * @type {(...values: Parameters<DepthReads['measure']>) => Partial<DepthShader> | null}
   */
  measureMissing(program, sampler, size, draw, redraw) {
    if (!redraw || ifAvailable(() => onlyDepth(program.context, sampler.unit)) !== 0) return null;
    const isNamed = DEPTH_NAME.test(sampler.uniform.name);
    // The others may use only half of the frame's measurements.
    if (!isNamed && this.measured >= MAX_MEASURED / 2) return null;
    const measured = this.measure(program, sampler, size, draw, redraw);
    return isNamed || measured.response?.divisions?.length ? measured : null;
  }

  /**
   * @param {ShaderProgram} program
   * @param {BoundSampler} sampler
   * @param {number[]} size
   * @param {Draw} draw
   * @param {(() => void) | null} redraw
   * @returns {Partial<DepthShader>}
   */
  measure(program, { uniform, unit }, size, { geometry, state }, redraw) {
    const isSquareMap = size[0] === size[1] && state.viewport[2] !== state.viewport[3];
    if (isSquareMap || COMPARING_SAMPLERS.includes(uniform.type)) return { unmeasured: 'it is taken for a shadow map' };
    if (uniform.type !== GL.SAMPLER_2D) return { unmeasured: 'its sampler is not a sampler2D' };
    if (!geometry || !redraw) return { unmeasured: 'its draw cannot be repeated' };
    if (this.measured++ >= MAX_MEASURED) return { unmeasured: `only ${MAX_MEASURED} shaders of a frame are measured` };
    /** @type {Partial<DepthShader>} */
    const found = {};
    try {
      found.only_depth = onlyDepth(program.context, unit);
      if (!state.color_write) return { ...found, unmeasured: 'it writes no colour' };
      const bounds = screenBounds(geometry, state, false);
      return { ...found, response: feedKnownDepths(program, { unit, size }, bounds, redraw) };
    } catch (error) {
      if (!(error instanceof Unavailable)) throw error;
      return { ...found, unmeasured: error.message };
    }
  }
}

/**
 * Whether a sampler that has no real texture is worth measuring: its name says so, or its draw is a filter.
 * @param {BoundSampler} sampler
 * @param {Draw} draw
 */
function mayWantDepth({ uniform }, { geometry, samples, state }) {
  if (uniform.type !== GL.SAMPLER_2D || !geometry) return false;
  return DEPTH_NAME.test(uniform.name) || Boolean(samples?.length && !hasDepth(geometry, state.depth_test));
}

/**
 * @param {ShaderProgram} program
 * @param {string} sampler
 * @param {boolean} onlyCompiled Leaves out the lines that the preprocessor drops, at the cost of compiling for each.
 */
function linesWith({ context, sources }, sampler, onlyCompiled) {
  const use = new RegExp(`\\b${sampler.match(/[A-Za-z_]\w*/g)?.pop()}\\b`);
  const found = sources.flatMap(shader => {
    const lines = use.test(shader.source) ? shader.source.split('\n') : [];
    /** @param {number} at */
    const isCompiled = at =>
      breaksWhenEdited(context, shader, () =>
        lines.map((text, index) => (index === at ? text.replace(use, FORBIDDEN_NAME) : text)).join('\n'),
      );
    return lines
      .map((text, at) => ({ number: at + 1, text: text.trim() }))
      .filter(({ text }) => use.test(text) && use.test(text.replace(/\buniform\b[^;]*;|\/\/.*/g, '')))
      .slice(0, 2 * MAX_LINES)
      .filter(({ number }, _, all) => !onlyCompiled || all.length === 1 || isCompiled(number - 1));
  });
  return found.slice(0, MAX_LINES).map(({ number, text }) => ({ number, text: text.slice(0, MAX_LINE_LENGTH) }));
}

/**
 * Adds the lines that use the sampler, and the program's float uniforms, to what was measured.
 * @param {ShaderProgram} program
 * @param {string} sampler
 * @param {Partial<DepthShader>} measured
 * @returns {DepthShader}
 */
function describeShader(program, sampler, measured) {
  const isFed = Boolean(measured.response);
  const lines = program.once(`lines with ${sampler} ${isFed}`, () => linesWith(program, sampler, isFed));
  // The planes may be the first elements of an array. The rest of one is a kernel or a skeleton.
  const floats = program.uniforms().filter(({ scalar, name }) => scalar === 'f' && !/\[([2-9]|\d\d+)\]/.test(name));
  const uniforms = floats.slice(0, MAX_UNIFORMS).map(uniform => ({
    name: uniform.name.slice(0, MAX_LINE_LENGTH),
    values: Array.from(program.context.readUniform(uniform), value => Math.max(-3e38, Math.min(3e38, value)) || 0),
  }));
  return { ...measured, lines, uniforms };
}
