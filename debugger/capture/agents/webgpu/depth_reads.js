// Records the depth textures that a frame's draws sample, and measures the shaders that sample them.

/** @import { DepthRead, DepthShader, Draw } from '../schema.js' */
/** @import { Gpu } from './adapter.js' */
/** @import { LoggedDraw } from './draw_log.js' */
/** @import { TextureImage } from './objects.js' */
/** @import { Stage } from './pipelines.js' */
/** @import { Positions } from './positions.js' */
/** @import { Step } from './recording.js' */
/** @import { Resource } from './wgsl.js' */
import { Unavailable } from '../recorder/errors.js';
import { feedKnownDepths, findOnlyDepth, onlyDepthIn, PLAIN_TEXTURE, responseIn } from './known_depths.js';
import { describeImage, hasDepthAspect, imageOf, sizeOf } from './objects.js';
import { boundTo } from './pipelines.js';
import { Inputs } from './positions.js';

/** @typedef {{stage: Stage, resource: Resource, image: TextureImage}} Sampled */

const DEPTH_NAME = /depth/i;
/** These bound the work and the size of one frame. */
const [MAX_SHADERS, MAX_MEASURED, MAX_READS] = [256, 16, 32];
const [MAX_LINES, MAX_LINE_LENGTH, MAX_UNIFORMS] = [6, 200, 96];
/** A draw with no more vertices than this, which samples a picture, is taken for a filter. */
const FILTER_VERTICES = 6;
const CAMERA_NAME = /near|far|m(in|ax)_?z|proj/i;

/**
 * The images that a draw's shaders sample.
 * @type {(draw: LoggedDraw) => Sampled[]}
 */
export function sampledImages(draw) {
  const stages = [draw.pipeline.stage('fragment'), draw.pipeline.stage('vertex')];
  const all = stages.flatMap(stage =>
    (stage?.resources ?? []).flatMap(resource => {
      const image = /^texture_(?!storage)/.test(resource.type) && imageOf(boundTo(draw, resource));
      return stage && image ? [{ stage, resource, image }] : [];
    }),
  );
  /** @type {(one: Resource, other: Resource) => boolean} */
  const isSame = (one, other) => one.group === other.group && one.binding === other.binding;
  return all.filter((it, at) => all.findIndex(({ resource }) => isSame(resource, it.resource)) === at);
}

/** @type {(resource: Resource) => string} */
const patternOf = ({ name }) => `${name.replace(/\W/g, '.')}\\b`;

/**
 * A texture that is handed to a function is taken for a shadow map if the shader has a sampler for one.
 * @param {Sampled} sampled
 */
function compares({ stage: { module, resources }, resource }) {
  const isIn = (/** @type {string} */ call) =>
    new RegExp(`${call}\\w*\\s*\\(\\s*${patternOf(resource)}`).test(module.code);
  return (resource.compares ??=
    isIn('Compare') ||
    (resources.some(it => it.type === 'sampler_comparison') && !isIn('texture(Load|Sample|Gather)')));
}

/** @param {Sampled} sampled */
function linesWith({ stage: { module }, resource }) {
  const use = new RegExp(`\\b${patternOf(resource)}`);
  return module.code
    .split('\n')
    .map((text, at) => ({ number: at + 1, text: text.trim().slice(0, MAX_LINE_LENGTH) }))
    .filter(({ text }) => use.test(text) && !/\bvar\b[^=]*:\s*texture/.test(text))
    .slice(0, MAX_LINES);
}

/**
 * Encodes the reading of the float uniforms that a draw's shaders use.
 * @type {(step: Step, encoder: Gpu, draw: LoggedDraw, shader: DepthShader) => void}
 */
function readUniforms(step, encoder, draw, shader) {
  const stages = [draw.pipeline.stage('fragment'), draw.pipeline.stage('vertex')];
  const all = [...new Map(stages.flatMap(stage => stage?.uniforms ?? []).map(it => [it.name, it])).values()];
  const named = all.filter(it => CAMERA_NAME.test(it.name));
  const chosen = new Set([...new Set([...named, ...all])].slice(0, MAX_UNIFORMS));
  const inputs = new Inputs();
  const places = all
    .filter(it => chosen.has(it))
    .map(it => ({ ...it, start: inputs.addUniform(draw, it.resource, it.offset, 4 * it.count) }));
  const buffer = step.pool.buffer(inputs.size);
  inputs.copyTo(encoder, buffer);
  step.reads.push({
    part: [buffer, inputs.size],
    store(bytes) {
      shader.uniforms = places.flatMap(({ name, start, count }) => {
        if (start === null) return [];
        const values = Array.from(
          new Float32Array(bytes, start, count),
          it => Math.max(-3e38, Math.min(3e38, it)) || 0,
        );
        return [{ name: name.slice(0, MAX_LINE_LENGTH), values }];
      });
    },
  });
}

/** The reads of depth in one recorded frame. */
export class DepthReads {
  /** @type {DepthShader[]} */
  shaders = [];
  measured = 0;
  /**
   * The reads of a single texel, which may stand for a missing texture. Each has whether it is in a depth format.
   * @type {Map<DepthRead, boolean>}
   */
  placeholders = new Map();

  /**
   * Gives each of a pass's draws its reads, and encodes their measurement. The first draw of a pipeline stands for the
   * others.
   * @param {Step} step
   * @param {Gpu} encoder
   * @param {Positions} positions
   * @param {Draw[]} records
   */
  add(step, encoder, positions, records) {
    /** @type {Map<string, number>} */
    const numbers = new Map();
    positions.draws.forEach((draw, at) => {
      const all = sampledImages(draw);
      const isFilter =
        draw.values[0] <= FILTER_VERTICES && all.some(it => step.recording.written.has(it.image.info.name));
      const reads = all.flatMap(sampled => {
        const { resource, image } = sampled;
        const [size, isDepth] = [sizeOf(image), hasDepthAspect(image.info.format) && image.aspect !== 'stencil-only'];
        const isTexel = `${image.info.size}` === '1,1,1' && PLAIN_TEXTURE.test(resource.type) && !compares(sampled);
        // Those that are not named for depth may use only half of the frame's measurements.
        const mayWantDepth = DEPTH_NAME.test(resource.name) || (isFilter && this.measured < MAX_MEASURED / 2);
        if (!isDepth && !(isTexel && mayWantDepth && image.info.samples === 1)) return [];
        const key = `${draw.pipeline.hash} ${resource.name} ${image.info.name}`;
        if (!numbers.has(key) && this.shaders.length < MAX_SHADERS)
          numbers.set(key, this.shaders.push(this.measure(step, encoder, positions, at, sampled, records[at])) - 1);
        const [sampler, shader] = [resource.name.slice(0, MAX_LINE_LENGTH), numbers.get(key) ?? null];
        const read = { sampler, texture: describeImage(image), size, compares: compares(sampled), shader };
        if (isTexel) this.placeholders.set(read, isDepth);
        return [read];
      });
      records[at].depth_reads = reads.slice(0, MAX_READS);
    });
  }

  /** @type {(step: Step, encoder: Gpu, positions: Positions, at: number, sampled: Sampled, record: Draw) => DepthShader} */
  measure(step, encoder, positions, at, sampled, { state }) {
    const [draw, { stage, resource, image }] = [positions.draws[at], sampled];
    const [width, height] = sizeOf(image);
    /** @type {DepthShader} */
    const shader = { lines: linesWith(sampled), uniforms: [] };
    const isSquareMap = width === height && width > 1 && state.viewport[2] !== state.viewport[3];
    if (isSquareMap || compares(sampled)) return { ...shader, unmeasured: 'it is taken for a shadow map' };
    readUniforms(step, encoder, draw, shader);
    try {
      if (!PLAIN_TEXTURE.test(resource.type)) throw new Unavailable('its texture is an array or a cube');
      const store = (/** @type {ArrayBuffer} */ bytes) => (shader.only_depth = onlyDepthIn(bytes));
      step.reads.push({ part: findOnlyDepth(step.pool, encoder, image), store });
      if (stage !== draw.pipeline.stage('fragment')) throw new Unavailable('it is the vertex shader that samples it');
      if (!positions.copies[at] || !draw.pipeline.isRepeatable) throw new Unavailable('its draw cannot be repeated');
      if (!state.color_write) throw new Unavailable('it writes no colour');
      if (this.measured++ >= MAX_MEASURED)
        throw new Unavailable(`only ${MAX_MEASURED} shaders of a frame are measured`);
      const part = feedKnownDepths(positions, encoder, at, sampled);
      step.reads.push({ part, store: bytes => (shader.response = responseIn(bytes, stage)) });
    } catch (error) {
      if (!(error instanceof Unavailable)) throw error;
      shader.unmeasured = error.message;
    }
    return shader;
  }

  /**
   * Once the measurements have been read, says which of a draw's placeholders stand for a missing depth texture: those
   * that read 0, if the texture's name or the shader's arithmetic asks for depth.
   * @param {Draw} draw
   */
  settle(draw) {
    draw.depth_reads = draw.depth_reads?.flatMap(read => {
      const [isDepth, shader] = [this.placeholders.get(read), this.shaders[read.shader ?? -1]];
      if (isDepth === undefined) return [read];
      const wantsDepth = DEPTH_NAME.test(read.sampler) || shader?.response?.divisions?.length;
      return shader?.only_depth === 0 && wantsDepth ? [{ ...read, size: null }] : isDepth ? [read] : [];
    });
  }
}
