// Reads which vertices an OpenGL ES draw call uses: from its arguments, from memory and from buffers.

/** @import { DrawCall } from '../recorder/adapter.js' */
/** @import { Part, Run } from '../recorder/vertex_runs.js' */
/** @import { NativeContext } from './context.js' */
import { GL } from '../recorder/constants.js';
import { Unavailable } from '../recorder/errors.js';
import { INDEX_ARRAYS, indexedRun, plainRun } from '../recorder/vertex_runs.js';
import { ask, c } from './entry_points.js';
import { readMapped } from './webgl_interface.js';

/**
 * `values` are the C function's arguments. `counts` are its vertices and its instances, if they are among those.
 * @typedef {DrawCall & {values?: NativePointer[], counts?: number[]}} NativeDrawCall
 */

/** @param {NativePointer} value */
const int = value => value.toInt32();
/**
 * An offset into the bound index buffer, or an address if there is none.
 * @param {NativePointer} value
 */
const offsetOf = value => Number(`${value}`);

/**
 * @param {NativeContext} context
 * @param {string} name
 * @param {NativePointer[]} values
 * @returns {Run[]}
 */
export function runsOf(context, name, values) {
  const isIndexed = name.includes('Elements');
  const rest = values.slice(name.includes('Range') ? 3 : 1);
  const indexType = isIndexed ? int(rest.splice(name.includes('Indirect') ? 0 : 1, 1)[0]) : 0;
  const read = name.includes('Indirect') ? indirectParts : name.includes('Multi') ? listedParts : singlePart;
  if (isIndexed && !INDEX_ARRAYS[indexType]) throw new Unavailable('the type of the indices');
  const parts = read(name, rest, indexType, context).filter(part => part.count > 0 && part.instances > 0);
  if (!isIndexed) return parts.map(plainRun);
  const restarts = context.isOn(GL.PRIMITIVE_RESTART_FIXED_INDEX);
  return parts.map(part => indexedRun(part, readIndices(context, indexType, part), restarts));
}

/**
 * `rest` are the arguments other than the mode, the range and the type of the indices.
 * @typedef {(name: string, rest: NativePointer[], indexType: number, context: NativeContext) => Part[]} PartReader
 */

/** @type {PartReader} */
function singlePart(name, [first, second, ...more], indexType) {
  const [start, count] = indexType ? [offsetOf(second), int(first)] : [int(first), int(second)];
  const [instances = 1, baseVertex, baseInstance] = ['Instanced', 'BaseVertex', 'BaseInstance'].map(word =>
    name.includes(word) ? more.shift()?.toInt32() : undefined,
  );
  return [{ start, count, instances, baseVertex, baseInstance }];
}

/** @type {PartReader} */
function listedParts(name, [firsts, seconds, length, baseVertices], indexType) {
  /** @type {(list: NativePointer, at: number) => number} */
  const intAt = (list, at) => list.add(4 * at).readInt();
  return Array.from({ length: int(length) }, (_, at) => ({
    start: indexType ? offsetOf(seconds.add(Process.pointerSize * at).readPointer()) : intAt(firsts, at),
    count: intAt(indexType ? firsts : seconds, at),
    instances: 1,
    baseVertex: name.includes('BaseVertex') ? intAt(baseVertices, at) : 0,
  }));
}

/** @type {PartReader} */
function indirectParts(name, [offset, commands, spacing], indexType, context) {
  const words = indexType ? 5 : 4;
  const [length, stride] = name.includes('Multi') ? [int(commands), int(spacing) || 4 * words] : [1, 0];
  const buffer = context.get(GL.DRAW_INDIRECT_BUFFER_BINDING);
  return Array.from({ length }, (_, at) => {
    const command = new Int32Array(readCopy(context, buffer, offsetOf(offset) + at * stride, 4 * words));
    const [count, instances, first, baseVertex] = command;
    const start = indexType ? first * INDEX_ARRAYS[indexType].BYTES_PER_ELEMENT : first;
    return { start, count, instances, baseVertex: indexType ? baseVertex : 0, baseInstance: command[words - 1] };
  });
}

/**
 * @param {NativeContext} context
 * @param {number} indexType
 * @param {Part} part
 */
function readIndices(context, indexType, { start, count }) {
  const [buffer, Indices] = [context.get(GL.ELEMENT_ARRAY_BUFFER_BINDING), INDEX_ARRAYS[indexType]];
  const bytes = count * Indices.BYTES_PER_ELEMENT;
  if (!buffer && !start) throw new Unavailable('the draw has no indices');
  return new Indices(buffer ? readCopy(context, buffer, start, bytes) : ptr(`${start}`).readByteArray(bytes));
}

/**
 * Reads a part of one of the program's buffers through a copy, since that buffer may be mapped or not be readable.
 * @param {NativeContext} context
 * @param {number} buffer
 * @param {number} offset
 * @param {number} bytes
 */
function readCopy(context, buffer, offset, bytes) {
  const [from, to] = [GL.COPY_READ_BUFFER, GL.COPY_WRITE_BUFFER];
  return context.changing(changes => {
    changes.set(GL.COPY_READ_BUFFER_BINDING, buffer, c.BindBuffer, from);
    if (offset + bytes > ask(c.GetBufferParameteriv, from, GL.BUFFER_SIZE))
      throw new Unavailable('the draw reads past the end of a buffer');
    changes.set(GL.COPY_WRITE_BUFFER_BINDING, context.frameObjects.get(context, 'Buffer', 'copy'), c.BindBuffer, to);
    context.attempt('glCopyBufferSubData', () => {
      c.BufferData(to, ptr(bytes), NULL, GL.STREAM_READ);
      c.CopyBufferSubData(from, to, ptr(offset), NULL, ptr(bytes));
    });
    return readMapped(to, 0, bytes);
  });
}
