// Where a draw's vertices lie on the screen.

/** @import { Geometry, PipelineState } from '../schema.js' */
import { HUGE } from './numbers.js';

const SAMPLED_VERTICES = 100;
const WHOLE_VIEW = [-1, -1, 1, 1];

/**
 * Calls `visit` with vertices of the draw: all of them, or a sample.
 * @param {Geometry[]} geometry
 * @param {boolean} all
 * @param {(x: number, y: number, z: number, w: number) => void} visit
 */
function eachVertex(geometry, all, visit) {
  for (const { vertices, stride = 16 } of geometry) {
    const values = /** @type {Float32Array} */ (vertices);
    const step = (stride / 4) * (all ? 1 : Math.ceil(vertices.byteLength / stride / SAMPLED_VERTICES));
    for (let at = 0; at < values.length; at += step) visit(values[at], values[at + 1], values[at + 2], values[at + 3]);
  }
}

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
  eachVertex(geometry, exact, (x, y, _, w) => {
    if (!(w > 0)) return void (crossesEye = true);
    const [ndcX, ndcY] = [x / w, y / w];
    if (ndcX < left) left = ndcX;
    if (ndcX > right) right = ndcX;
    if (ndcY < bottom) bottom = ndcY;
    if (ndcY > top) top = ndcY;
  });
  // A side of the box is a plane through the eye. It still bounds the draw if the vertices behind the eye are inside it.
  if (crossesEye && left <= right) {
    eachVertex(geometry, exact, (x, y, _, w) => {
      if (w > 0) return;
      if (x < left * w) left = -HUGE;
      if (x > right * w) right = HUGE;
      if (y < bottom * w) bottom = -HUGE;
      if (y > top * w) top = HUGE;
    });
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
  let found = false;
  /** @type {number | undefined} */
  let firstZ;
  eachVertex(geometry, false, (_x, _y, z, w) => {
    firstZ ??= z;
    found ||= w !== 1 || (tested && z !== firstZ);
  });
  return found;
}
