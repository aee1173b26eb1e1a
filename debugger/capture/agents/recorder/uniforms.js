// A program's uniforms, as the driver lists them.

/** @import { Context, GlObject } from './adapter.js' */
import { GL } from './constants.js';

/**
 * A skeleton may have hundreds of matrices before or after the camera's. So this many are kept from each end of the
 * list.
 */
export const KEPT_MATRICES = 12;

/**
 * One value: an array has one of these for each element.
 * @typedef {object} Uniform
 * @property {GlObject} program
 * @property {string} name
 * @property {GlObject} location
 * @property {number} type
 * @property {string} shape As glUniform* spells it: "3" or "Matrix4".
 * @property {string} scalar Likewise: "f", "i", "ui", "d", "i64" or "ui64".
 * @property {number} components
 * @property {any} [cache] Data that the adapter caches for this uniform.
 */

/** @type {Map<number, [shape: string, scalar: string, components: number]>} */
const TYPES = new Map();
/** @type {[string, number, number][]} */
const VECTORS = [
  ['f', GL.FLOAT, GL.FLOAT_VEC2],
  ['d', GL.DOUBLE, GL.DOUBLE_VEC2],
  ['i', GL.INT, GL.INT_VEC2],
  ['ui', GL.UNSIGNED_INT, GL.UNSIGNED_INT_VEC2],
  ['i', GL.BOOL, GL.BOOL_VEC2],
  ['i64', GL.INT64_ARB, GL.INT64_VEC2_ARB],
  ['ui64', GL.UNSIGNED_INT64_ARB, GL.UNSIGNED_INT64_VEC2_ARB],
];
for (const [scalar, single, pair] of VECTORS) {
  [single, pair, pair + 1, pair + 2].forEach((type, at) => TYPES.set(type, [`${at + 1}`, scalar, at + 1]));
}
/** @type {[string, number, number][]} */
const MATRICES = [
  ['f', GL.FLOAT_MAT2, GL.FLOAT_MAT2x3],
  ['d', GL.DOUBLE_MAT2, GL.DOUBLE_MAT2x3],
];
for (const [scalar, square, oblong] of MATRICES) {
  [2, 3, 4].forEach((side, at) => TYPES.set(square + at, [`Matrix${side}`, scalar, side * side]));
  ['2x3', '2x4', '3x2', '3x4', '4x2', '4x3'].forEach((shape, at) =>
    TYPES.set(oblong + at, [`Matrix${shape}`, scalar, Number(shape[0]) * Number(shape[2])]),
  );
}

/**
 * For each kind of texture that can be drawn into: the query for its binding, and the types that sample it.
 * @type {[number, number[]][]}
 */
const SAMPLERS = [
  [GL.TEXTURE_BINDING_2D, [GL.SAMPLER_2D, GL.SAMPLER_2D_SHADOW, GL.INT_SAMPLER_2D, GL.UNSIGNED_INT_SAMPLER_2D]],
  [GL.TEXTURE_BINDING_3D, [GL.SAMPLER_3D, GL.INT_SAMPLER_3D, GL.UNSIGNED_INT_SAMPLER_3D]],
  [
    GL.TEXTURE_BINDING_CUBE_MAP,
    [GL.SAMPLER_CUBE, GL.SAMPLER_CUBE_SHADOW, GL.INT_SAMPLER_CUBE, GL.UNSIGNED_INT_SAMPLER_CUBE],
  ],
  [
    GL.TEXTURE_BINDING_2D_ARRAY,
    [GL.SAMPLER_2D_ARRAY, GL.SAMPLER_2D_ARRAY_SHADOW, GL.INT_SAMPLER_2D_ARRAY, GL.UNSIGNED_INT_SAMPLER_2D_ARRAY],
  ],
  [
    GL.TEXTURE_BINDING_RECTANGLE,
    [GL.SAMPLER_2D_RECT, GL.SAMPLER_2D_RECT_SHADOW, GL.INT_SAMPLER_2D_RECT, GL.UNSIGNED_INT_SAMPLER_2D_RECT],
  ],
  [GL.TEXTURE_BINDING_CUBE_MAP_ARRAY, [GL.SAMPLER_CUBE_MAP_ARRAY, GL.SAMPLER_CUBE_MAP_ARRAY_SHADOW]],
  [
    GL.TEXTURE_BINDING_2D_MULTISAMPLE,
    [GL.SAMPLER_2D_MULTISAMPLE, GL.INT_SAMPLER_2D_MULTISAMPLE, GL.UNSIGNED_INT_SAMPLER_2D_MULTISAMPLE],
  ],
  [GL.TEXTURE_BINDING_2D_MULTISAMPLE_ARRAY, [GL.SAMPLER_2D_MULTISAMPLE_ARRAY]],
];
/** The query for a sampler's texture binding, by the sampler's type. */
export const TEXTURE_BINDINGS = new Map(SAMPLERS.flatMap(([binding, types]) => types.map(type => [type, binding])));

/**
 * The uniforms that have a location, and the block and offset of each mat4 that lies in a uniform block.
 * @param {Context} context
 * @param {GlObject} program
 */
export function listUniforms(context, program) {
  const { gl } = context;
  /** @type {Uniform[]} */
  const uniforms = [];
  /** @type {{block: number, offset: number}[]} */
  const blockMatrices = [];
  const count = gl.getProgramParameter(program, GL.ACTIVE_UNIFORMS);
  const blocks = context.version >= 3 ? gl.getProgramParameter(program, GL.ACTIVE_UNIFORM_BLOCKS) : 0;
  for (let index = 0; index < count; index++) {
    const { name, size, type } = /** @type {WebGLActiveInfo} */ (gl.getActiveUniform(program, index));
    const [shape, scalar, components] = TYPES.get(type) ?? ['1', 'i', 1]; // a sampler or an image is one int
    let element = 0;
    for (; element < size; element++) {
      const spelling = size === 1 ? name : `${name.replace(/\[0\]$/, '')}[${element}]`;
      const location = gl.getUniformLocation(program, spelling);
      if (location === null) break;
      uniforms.push({ program, name: spelling, location, type, shape, scalar, components });
    }
    if (!element && blocks && type === GL.FLOAT_MAT4 && blockMatrices.length < KEPT_MATRICES) {
      const [block, offset] = [GL.UNIFORM_BLOCK_INDEX, GL.UNIFORM_OFFSET].map(
        query => gl.getActiveUniforms(program, [index], query)[0],
      );
      if (block >= 0) blockMatrices.push({ block, offset });
    }
  }
  return { program, uniforms, blocks, blockMatrices };
}
