// Reads and copies a native context's shader programs: their sources, their uniforms and their related state.

/** @import { Context, ShaderSource } from '../recorder/adapter.js' */
/** @import { ShaderProgram } from '../recorder/programs.js' */
/** @import { StateChanges } from '../recorder/state_changes.js' */
/** @import { Uniform } from '../recorder/uniforms.js' */
import { GL } from '../recorder/constants.js';
import { Unavailable } from '../recorder/errors.js';
import { programInUse } from '../recorder/programs.js';
import { ANSWER, ask, c, INTS, pointerTo, withArray } from './entry_points.js';
import { askName } from './webgl_interface.js';

const MAX_SHADERS = 64;
/** @type {Record<string, any>} */
const ARRAYS = {
  f: Float32Array,
  d: Float64Array,
  i: Int32Array,
  ui: Uint32Array,
  i64: BigInt64Array,
  ui64: BigUint64Array,
};

/**
 * Each program's sources at link time, by program and context. Its shaders may have been deleted since.
 * @type {Map<number, Map<Context, ShaderSource[]>>}
 */
const linkedSources = new Map();

/**
 * @param {number} program
 * @returns {ShaderSource[]}
 */
export function attachedSources(program) {
  if (!c.IsProgram(program)) return [];
  const count = Memory.alloc(4);
  c.GetAttachedShaders(program, MAX_SHADERS, count, ANSWER);
  return [...INTS.subarray(0, count.readInt())].map(shader => {
    const length = ask(c.GetShaderiv, shader, GL.SHADER_SOURCE_LENGTH);
    const text = Memory.alloc(length + 1);
    c.GetShaderSource(shader, length + 1, NULL, text);
    // Comments may be in any encoding, and GLSL itself is ASCII.
    const source = length > 0 ? (text.readCString(length) ?? '').replace(/[^\t-~]/g, ' ') : '';
    return { stage: ask(c.GetShaderiv, shader, GL.SHADER_TYPE), source };
  });
}

/**
 * @param {Context} context
 * @param {number} program
 * @param {ShaderSource[] | null} sources Null if the program is gone, or has been loaded as a binary.
 */
export function rememberSources(context, program, sources) {
  const known = linkedSources.get(program) ?? new Map();
  linkedSources.set(program, known);
  if (sources) known.set(context, sources);
  else known.delete(context);
}

/**
 * Contexts may share programs, so the sources from another context are the last resort.
 * @param {Context} context
 * @param {number} program
 */
export function sourcesOf(context, program) {
  const known = linkedSources.get(program) ?? new Map();
  /** @type {ShaderSource[][]} */
  const candidates = [known.get(context) ?? attachedSources(program), ...known.values()];
  return candidates.find(sources => sources.length) ?? [];
}

/** @param {Uniform} uniform */
function accessOf(uniform) {
  if (!uniform.cache) {
    const { scalar, shape, components } = uniform;
    const [values, suffix] = [new ARRAYS[scalar](components), scalar.endsWith('64') ? `${scalar}vARB` : `${scalar}v`];
    const names = { getter: `GetUniform${suffix}`, setter: `Uniform${shape}${suffix}` };
    uniform.cache = { values, pointer: pointerTo(values), isMatrix: shape.startsWith('Matrix'), ...names };
  }
  return uniform.cache;
}

/**
 * @param {Uniform} uniform
 * @returns {ArrayLike<number>}
 */
export function readUniform(uniform) {
  const { getter, pointer, values } = accessOf(uniform);
  c[getter](uniform.program, uniform.location, pointer);
  return values;
}

/**
 * @param {Uniform} from
 * @param {Uniform} to
 */
export function copyUniform(from, to) {
  const { getter, setter, pointer, isMatrix } = accessOf(from);
  c[getter](from.program, from.location, pointer);
  if (isMatrix) c[setter](to.location, 1, 0, pointer);
  else c[setter](to.location, 1, pointer);
}

/**
 * @param {StateChanges} changes
 * @param {number} copy
 * @param {ShaderProgram} [original]
 */
export function useProgram({ context, undoers }, copy, original) {
  const before = context.get(GL.CURRENT_PROGRAM);
  if (before && ask(c.GetProgramiv, before, GL.DELETE_STATUS)) {
    throw new Unavailable('the current shader program has been deleted, so switching away would destroy it');
  }
  const chooseSubroutines = subroutinesOf(original ?? programInUse(context));
  c.UseProgram(copy);
  undoers.push(() => {
    c.UseProgram(before);
    chooseSubroutines();
  });
  if (!original) return;
  chooseSubroutines();
  if (!context.isEs && context.version >= 4.3) original.programs.forEach(program => bindStorageBlocks(program, copy));
}

/**
 * Returns a function that restores the current subroutine selection. Every glUseProgram resets that selection.
 * @param {ShaderProgram} program
 */
function subroutinesOf(program) {
  const { context, stages } = program;
  const counts = program.once('subroutines', () =>
    [...(context.get(GL.MAX_SUBROUTINES) ? stages : [])]
      .map(([stage, name]) => [stage, ask(c.GetProgramStageiv, name, stage, GL.ACTIVE_SUBROUTINE_UNIFORM_LOCATIONS)])
      .filter(([, count]) => count),
  );
  const chosen = counts.map(([stage, length]) =>
    Int32Array.from({ length }, (_, at) => ask(c.GetUniformSubroutineuiv, stage, at)),
  );
  return () => counts.forEach((stageAndCount, at) => withArray(c.UniformSubroutinesuiv, stageAndCount, chosen[at]));
}

/**
 * Copies the storage block bindings. OpenGL ES does not need this, since there they are part of the source.
 * @param {number} program
 * @param {number} copy
 */
function bindStorageBlocks(program, copy) {
  const [kind, property] = [GL.SHADER_STORAGE_BLOCK, new Int32Array([GL.BUFFER_BINDING])];
  for (let block = ask(c.GetProgramInterfaceiv, program, kind, GL.ACTIVE_RESOURCES); block--;) {
    const name = askName((...into) => c.GetProgramResourceName(program, kind, block, ...into));
    const binding = ask(c.GetProgramResourceiv, program, kind, block, 1, pointerTo(property), 1, NULL);
    const index = c.GetProgramResourceIndex(copy, kind, Memory.allocUtf8String(name));
    if (index >= 0) c.ShaderStorageBlockBinding(copy, index, binding);
  }
}
