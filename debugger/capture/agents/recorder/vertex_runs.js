// Builds a draw's geometry from its indices and from the vertices that they may use, each transformed on its own.
//
// This is for WebGL and OpenGL ES 3.0, whose transform feedback accepts neither indices nor strips.

/** @import { Geometry } from '../schema.js' */
/** @import { ShaderProgram } from './programs.js' */
/** @import { FrameRecording } from './recording.js' */
import { GL } from './constants.js';
import { ifAvailable } from './errors.js';
import { HUGE } from './numbers.js';

/**
 * One draw of a multi-draw, or the only one. `start` is a vertex, or an offset into the indices.
 * @typedef {{start: number, count: number, instances: number, baseVertex?: number, baseInstance?: number}} Part
 */
/** @typedef {Uint8Array | Uint16Array | Uint32Array} Indices */
/**
 * The vertices that a part uses.
 * @typedef {{part: Part, first: number, length: number, indices?: Indices, restart?: number | null}} Run
 */

/**
 * The topology of each GL primitive mode.
 * @type {Geometry['topology'][]}
 */
export const TOPOLOGIES = [
  'point-list',
  'line-list',
  'line-loop',
  'line-strip',
  'triangle-list',
  'triangle-strip',
  'triangle-fan',
];
export const INDEX_ARRAYS = {
  [GL.UNSIGNED_BYTE]: Uint8Array,
  [GL.UNSIGNED_SHORT]: Uint16Array,
  [GL.UNSIGNED_INT]: Uint32Array,
};

/**
 * The run of a part that has no indices.
 * @param {Part} part
 * @returns {Run}
 */
export const plainRun = part => ({ part, first: part.start, length: part.count });

/**
 * @param {Part} part
 * @param {Indices} indices
 * @param {boolean} restarts Whether the largest possible index restarts the primitive.
 * @returns {Run}
 */
export function indexedRun(part, indices, restarts) {
  const restart = restarts ? 256 ** indices.BYTES_PER_ELEMENT - 1 : null;
  let [least, most] = [HUGE, -1];
  for (let at = 0; at < indices.length; at++) {
    const index = indices[at];
    if (index === restart) continue;
    if (index < least) least = index;
    if (index > most) most = index;
  }
  return { part, first: least + (part.baseVertex ?? 0), length: Math.max(most + 1 - least, 0), indices, restart };
}

/**
 * @param {number} mode
 * @param {Run[]} runs
 * @param {ShaderProgram} program
 * @param {FrameRecording} recording
 * @param {(total: number, readsPointSizes: boolean) => Float32Array} measure Returns the position, or the point size,
 *   of every vertex of every instance of every run.
 * @returns {Geometry[]}
 */
export function geometryOfRuns(mode, runs, program, recording, measure) {
  const total = runs.reduce((sum, run) => sum + run.length * run.part.instances, 0);
  if (!total) return [];
  recording.spendOnVertices(16 * total + runs.reduce((sum, run) => sum + (run.indices?.byteLength ?? 0), 0));
  const positions = measure(total, false);
  const sizes = mode === GL.POINTS && program.writesPointSize() ? ifAvailable(() => measure(total, true)) : null;
  let end = 0;
  return runs
    .filter(run => run.length && run.part.instances)
    .map(({ part: { instances, baseVertex = 0 }, first, length, indices, restart }) => {
      const start = end;
      end += length * instances;
      const geometry = {
        topology: TOPOLOGIES[mode],
        instances,
        vertices: positions.subarray(4 * start, 4 * end),
        point_sizes: sizes?.subarray(start, end),
      };
      if (!indices) return geometry;
      const index_size = /** @type {1 | 2 | 4} */ (indices.BYTES_PER_ELEMENT);
      return { ...geometry, indices, index_size, base_vertex: baseVertex - first, restart_index: restart };
    });
}
