// Makes a program compile the shaders that it would load from its cache, since a program binary has no sources.
//
// A driver may refuse any binary, so a program with a cache compiles if the link status is false. The binary is loaded
// all the same, and only that status is changed. A program that does not check it, or that ignores it, keeps working.

/* global Checksum */
/** @import { Context, ShaderSource } from '../recorder/adapter.js' */
import { GL } from '../recorder/constants.js';
import { ask, c } from './entry_points.js';
import { sourcesOf } from './programs.js';

/**
 * The sources of each binary that this process has saved, by its checksum. Such a binary is not refused, because a
 * program that has just compiled it may have nothing else to fall back on.
 * @type {Map<string, ShaderSource[]>}
 */
const savedSources = new Map();
/**
 * The shader programs that are reported as not linked, each with the context that loaded it.
 * @type {Map<number, Context>}
 */
export const refusedPrograms = new Map();

/** @type {(binary: NativePointer, bytes: number) => string} */
const checksumOf = (binary, bytes) => Checksum.compute('sha1', ArrayBuffer.wrap(binary, bytes));

/**
 * Called after glGetProgramBinary.
 * @param {Context} context
 * @param {number} program
 * @param {NativePointer} binary
 * @param {number} capacity The size of the memory at `binary`.
 */
export function binarySaved(context, program, binary, capacity) {
  if (binary.isNull() || !isLinked(program)) return;
  const [bytes, sources] = [ask(c.GetProgramiv, program, GL.PROGRAM_BINARY_LENGTH), sourcesOf(context, program)];
  if (bytes > 0 && bytes <= capacity && sources.length) savedSources.set(checksumOf(binary, bytes), sources);
}

/**
 * Returns null unless this process has saved that binary.
 * @param {NativePointer} binary
 * @param {number} bytes
 */
export const sourcesOfBinary = (binary, bytes) =>
  binary.isNull() || bytes <= 0 ? null : (savedSources.get(checksumOf(binary, bytes)) ?? null);

/** @param {number} program */
const isLinked = program => Boolean(c.IsProgram(program) && ask(c.GetProgramiv, program, GL.LINK_STATUS));
