// Makes the uniforms of a draw that reads depth follow a change of projection, as they would in the program's source.
//
// A uniform is recognised by its value: a plane's distance, or a matrix that includes the projection or its inverse.
// Under perspective, clip z = a * w + b before the change, and c * w + d after it.

/** @import { CameraChange, PlaneChange } from './adapter.js' */
/** @import { StateChanges } from './state_changes.js' */
/** @import { Uniform } from './uniforms.js' */
import { GL } from './constants.js';
import { Unavailable } from './errors.js';
import { programInUse } from './programs.js';

/** @typedef {{uniform: Uniform, old: number[], values: number[]}} Held A uniform, before and after the change. */
/** @typedef {number[][]} Rows */

/** The relative error that a few float32 matrix products leave. */
const PRODUCT_ERROR = 2 ** -20;
/** Inverting a projection in float32 cancels about half of the digits. */
const INVERSE_ERROR = 2 ** -10;
const PLANE_NAMES = { near: /(?<!li)near|min_?z/i, far: /far|max_?z/i };

/**
 * Throws Unavailable if it is in doubt which uniforms hold the camera.
 * @param {StateChanges} changes
 * @param {CameraChange} camera
 */
export function changeCameraUniforms(changes, camera) {
  const { context } = changes;
  const program = programInUse(context);
  /** @type {Held[]} */
  const all = program
    .uniforms()
    .filter(({ scalar, shape }) => scalar === 'f' && /^(\d|Matrix4)$/.test(shape))
    .map(uniform => ({ uniform, old: Array.from(context.readUniform(uniform)) }))
    .map(held => ({ ...held, values: held.old.length === 16 ? changedMatrix(held.old, camera) : [...held.old] }));
  const vectors = all.filter(held => held.old.length < 16);
  movePlane(vectors, 'near', camera.near, camera.far);
  movePlane(vectors, 'far', camera.far, camera.near);

  const changed = all.filter(({ old, values }) => `${old}` !== `${values}`);
  if (!changed.length && program.interfaces().some(listing => listing.blocks))
    throw new Unavailable('a shader that reads this depth may take the camera from a uniform block');
  if (changed.length && !context.get(GL.CURRENT_PROGRAM))
    throw new Unavailable('a shader that reads this depth is part of a program pipeline');
  for (const { uniform, old, values } of changed) {
    const setter = /** @type {any} */ (context.gl)[`uniform${uniform.shape}fv`];
    /** @param {number[]} numbers */
    const set = numbers => {
      setter(uniform.location, ...(old.length === 16 ? [false] : []), new Float32Array(numbers));
      context.forgetUniforms?.(uniform.program);
    };
    set(values);
    changes.later(() => set(old));
  }
}

/**
 * Another number may equal the plane's distance by chance. The uniform's name decides then, and next whether the other
 * plane is beside it.
 * @param {{uniform: {name: string}, old: number[], values: number[]}[]} vectors
 * @param {'near' | 'far'} side
 * @param {PlaneChange | null} plane
 * @param {PlaneChange | null} other
 */
export function movePlane(vectors, side, plane, other) {
  if (!plane || plane.old === plane.new) return;
  /** @type {(value: number, plane: PlaneChange | null) => boolean} */
  const holds = (value, plane) => plane !== null && Math.abs(value - plane.old) <= plane.tolerance;
  const matches = vectors.flatMap(({ uniform: { name }, old, values }) =>
    old.flatMap((value, at) => {
      const isPaired = holds(old[side === 'near' ? at + 1 : at - 1], other);
      const evidence = 2 * Number(PLANE_NAMES[side].test(name)) + Number(isPaired);
      return holds(value, plane) ? [{ name, values, at, evidence }] : [];
    }),
  );
  const most = Math.max(...matches.map(match => match.evidence));
  const best = matches.filter(match => match.evidence === most);
  if (best.length > 1 && !most) {
    const names = [...new Set(best.map(match => match.name))].slice(0, 4).join(', ');
    throw new Unavailable(
      `a shader that reads this depth has several values that could be the ${side} plane (${names})`,
    );
  }
  for (const { values, at } of best) values[at] = plane.new;
}

/**
 * The matrix may be stored by rows or by columns.
 * @param {number[]} values
 * @param {CameraChange} camera
 */
export function changedMatrix(values, { terms, orthographic }) {
  /** @type {(rows: Rows) => Rows} */
  const transposed = rows => rows.map((_, column) => rows.map(row => row[column]));
  const stored = [0, 4, 8, 12].map(start => values.slice(start, start + 4));
  for (const change of orthographic ? [changedOrthographic] : [changedPerspective, changedInverse]) {
    const [byColumns, byRows] = [change(transposed(stored), terms), change(stored, terms)];
    if (byColumns) return transposed(byColumns).flat();
    if (byRows) return byRows.flat();
  }
  return values;
}

/**
 * For the projection times any affine matrix, such as the view. Returns null for another matrix.
 * @param {Rows} rows
 * @param {number[]} terms
 */
export function changedPerspective([x, y, z, w], [a, b, c, d]) {
  const length = Math.hypot(...w.slice(0, 3));
  const errors = z.map((value, at) => Math.abs(value - a * w[at] - (at === 3 ? b : 0)));
  const sizes = [length, length, length, Math.abs(w[3]) + Math.abs(b)];
  if (!length || !errors.every((error, at) => error <= PRODUCT_ERROR * sizes[at])) return null;
  return [x, y, w.map((value, at) => c * value + (at === 3 ? d : 0)), w];
}

/**
 * For the inverse of such a matrix. Its last row is (0, 0, 1 / b, -a / b), whatever the view.
 * @param {Rows} rows
 * @param {number[]} terms
 */
export function changedInverse(rows, [a, b, c, d]) {
  if (![0, 0, 1, -a].every((value, at) => Math.abs(rows[3][at] * b - value) <= INVERSE_ERROR)) return null;
  // The matrix's own a and b cancel exactly.
  const [ownA, ownB] = [-rows[3][3] / rows[3][2], 1 / rows[3][2]];
  return rows.map(([x, y, z, w]) => [x, y, (z * ownB) / d, w + z * ownA - (c * z * ownB) / d]);
}

/**
 * For an orthographic projection alone, where clip z = a * distance + b, or for its inverse.
 * @param {Rows} rows
 * @param {number[]} terms
 */
function changedOrthographic([x, y, z, w], [a, b, c, d]) {
  /** @param {number[]} row */
  const fits = row => row.every((value, at) => Math.abs(z[at] - value) <= PRODUCT_ERROR * Math.hypot(...row));
  if (fits([0, 0, -a, b])) return [x, y, [0, 0, -c, d], w];
  return fits([0, 0, -1 / a, b / a]) ? [x, y, [0, 0, -1 / c, d / c], w] : null;
}
