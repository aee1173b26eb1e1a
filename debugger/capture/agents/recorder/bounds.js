// Where a draw's vertices lie on the screen.

/** @import { Geometry, PipelineState } from '../schema.js' */
import { HUGE } from './numbers.js';

const SAMPLED_VERTICES = 100;
const WHOLE_VIEW = [-1, -1, 1, 1];

/**
 * Returns the number of floats from one vertex to the next: of all vertices, or of a sample.
 * @param {Geometry} part
 * @param {boolean} all
 */
const stepOf = ({ vertices, stride = 16 }, all) =>
  (stride / 4) * (all ? 1 : Math.ceil(vertices.byteLength / stride / SAMPLED_VERTICES));

/**
 * Returns the box around the visible part of the draw in normalized device coordinates: left, bottom, right and top.
 * The box is empty if left is not less than right. Unless `exact`, only a sample of the vertices is used.
 * @param {Geometry[]} geometry
 * @param {PipelineState} state
 * @param {boolean} exact
 */
export function screenBounds(geometry, state, exact) {
  if (geometry.some(part => part.space === 'window')) return WHOLE_VIEW;
  let [left, bottom, right, top] = [HUGE, HUGE, -HUGE, -HUGE];
  let crossesEye = false;
  const parts = geometry.map(part => ({
    values: /** @type {Float32Array} */ (part.vertices),
    step: stepOf(part, exact),
  }));
  for (const { values, step } of parts) {
    for (let at = 0; at < values.length; at += step) {
      const w = values[at + 3];
      if (!(w > 0)) {
        crossesEye = true;
        continue;
      }
      const x = values[at] / w;
      const y = values[at + 1] / w;
      if (x < left) left = x;
      if (x > right) right = x;
      if (y < bottom) bottom = y;
      if (y > top) top = y;
    }
  }
  // A side of the box is a plane through the eye. It still bounds the draw if the vertices behind the eye are inside it.
  for (const { values, step } of crossesEye && left <= right ? parts : []) {
    for (let at = 0; at < values.length; at += step) {
      const w = values[at + 3];
      if (w > 0) continue;
      if (values[at] < left * w) left = -HUGE;
      if (values[at] > right * w) right = HUGE;
      if (values[at + 1] < bottom * w) bottom = -HUGE;
      if (values[at + 1] > top * w) top = HUGE;
    }
  }
  if (state.y_down) [bottom, top] = [-top, -bottom];
  return [left, bottom, right, top].map(side => Math.min(1, Math.max(-1, side)));
}

/**
 * Returns the pixels that the draw may touch, as x, y, width and height. Null if there are none.
 * @param {number[]} bounds
 * @param {PipelineState} state
 * @param {number[]} size
 * @param {number} strokeWidth The width of the draw's lines or points.
 */
export function pixelBox([left, bottom, right, top], { viewport }, size, strokeWidth) {
  if (left > right || bottom > top) return null;
  const margin = Math.ceil(strokeWidth / 2) + 2;
  /** @type {(ndc: number, axis: number, outwards: number) => number} */
  const edge = (ndc, axis, outwards) => {
    const pixel = Math.round(viewport[axis] + ((ndc + 1) * viewport[axis + 2]) / 2) + outwards * margin;
    return Math.min(Math.max(pixel, 0), size[axis]);
  };
  const [x, y] = [edge(left, 0, -1), edge(bottom, 1, -1)];
  const [width, height] = [edge(right, 0, 1) - x, edge(top, 1, 1) - y];
  return width > 0 && height > 0 ? [x, y, width, height] : null;
}

/**
 * Whether the draw is part of a 3D scene: it is in perspective, or it is depth-tested and its depth varies.
 * @param {Geometry[]} geometry
 * @param {boolean} tested
 */
export function hasDepth(geometry, tested) {
  const firstZ = /** @type {Float32Array | undefined} */ (
    geometry.find(part => part.vertices.byteLength)?.vertices
  )?.[2];
  return geometry.some(part => {
    const [values, step] = [/** @type {Float32Array} */ (part.vertices), stepOf(part, false)];
    for (let at = 0; at < values.length; at += step)
      if (values[at + 3] !== 1 || (tested && values[at + 2] !== firstZ)) return true;
    return false;
  });
}
