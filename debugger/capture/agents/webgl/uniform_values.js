// Caches uniform values. Reading one is a round trip to the browser's GPU process, so each is read once and then
// updated from the page's own calls.

/** @import { GlObject } from '../recorder/adapter.js' */
/** @import { Uniform } from '../recorder/uniforms.js' */
/** @import { WebGlContext } from './context.js' */

/**
 * The values of each program's uniforms, by name. A value that changes gets a new array.
 * @type {WeakMap<WebGlContext, WeakMap<GlObject, Map<string, number[]>>>}
 */
const known = new WeakMap();
/** @type {WeakMap<GlObject, {program: GlObject, name: string}>} */
export const locations = new WeakMap();

/** The first element of an array may be named with its index or without. */
const keyOf = (/** @type {string} */ name) => (name.endsWith('[0]') ? name.slice(0, -3) : name);

/**
 * @param {WebGlContext} context
 * @param {GlObject} [program] By default, all of them.
 */
export function forgetUniformValues(context, program) {
  if (program) known.get(context)?.delete(program);
  else known.delete(context);
}

/**
 * @param {WebGlContext} context
 * @param {GlObject} program
 */
function valuesOf(context, program) {
  const programs = known.get(context) ?? new WeakMap();
  known.set(context, programs);
  if (!programs.has(program)) programs.set(program, new Map());
  return /** @type {Map<string, number[]>} */ (programs.get(program));
}

/**
 * @param {WebGlContext} context
 * @param {Uniform} uniform
 */
export function readUniform(context, { program, name, location }) {
  const all = valuesOf(context, program);
  let values = all.get(keyOf(name));
  if (!values) {
    const value = context.gl.getUniform(program, location);
    all.set(keyOf(name), (values = value?.length ? Array.from(value, Number) : [Number(value)]));
  }
  return values;
}

/**
 * @param {WebGlContext} context
 * @param {Uniform} from
 * @param {Uniform} to
 */
export function copyUniform(context, from, to) {
  writeUniform(context, to, readUniform(context, from));
}

/**
 * @param {WebGlContext} context
 * @param {Uniform} to A uniform of the program that is in use.
 * @param {number[]} values
 */
export function writeUniform(context, to, values) {
  const all = valuesOf(context, to.program);
  if (all.get(keyOf(to.name)) === values) return;
  all.set(keyOf(to.name), values);
  const setter = /** @type {any} */ (context.gl)[`uniform${to.shape}${to.scalar}v`];
  if (to.shape.startsWith('Matrix')) setter(to.location, false, values);
  else setter(to.location, values);
}

/**
 * Updates the cache after the page has called one of the uniform* methods.
 * @param {WebGlContext} context
 * @param {string} method
 * @param {any[]} args
 */
export function noteUniformCall(context, method, [location, ...rest]) {
  const uniform = location && locations.get(location);
  const all = uniform && known.get(context)?.get(uniform.program);
  if (!uniform || !all) return;
  const [, matrix, columns, rows = columns, scalar] = /^uniform(Matrix)?(\d)(?:x(\d))?(f|i|ui)/.exec(method) ?? [];
  const components = matrix ? Number(columns) * Number(rows) : Number(columns);
  const isTransposed = matrix && rest.shift();
  // The array may be a whole heap, with a start and a length after it.
  const [array, start = 0, length = 0] = method.endsWith('v') ? rest : [rest];
  const count = Math.floor((length || array.length - start) / components);
  const [, base, first = 0] = /^(.*?)(?:\[(\d+)\])?$/.exec(uniform.name) ?? [];
  const convert = scalar === 'f' ? Math.fround : Math.trunc;
  for (let element = 0; element < count; element++) {
    const key = keyOf(`${base}[${Number(first) + element}]`);
    const from = start + element * components;
    if (isTransposed) all.delete(key);
    else
      all.set(
        key,
        Array.from({ length: components }, (_, at) => convert(array[from + at])),
      );
  }
}
