// An engine issues no draw for an object whose bounding sphere lies outside its frustum.

/** @import { CulledObject } from '../schema.js' */

const MAX_CULLED = 64;
const MAX_NAME = 200;
/** The schema's limit for a number. */
const LARGEST = 1e38;

/**
 * Returns those of an engine's objects that lie in the direction of the view, but wholly beyond its near or far plane.
 * @param {CulledObject[]} objects
 */
export function beyondPlanes(objects) {
  return objects
    .filter(object => isWellFormed(object) && isAhead(object) && !isBetweenPlanes(object))
    .slice(0, MAX_CULLED)
    .map(object => ({ ...object, name: object.name.slice(0, MAX_NAME) }));
}

/** @param {CulledObject} object */
export function isBetweenPlanes({ center, radius, near, far }) {
  return -center[2] + radius >= near && -center[2] - radius <= far;
}

/** @param {CulledObject} object */
function isWellFormed({ center, radius, x_row, y_row, near, far }) {
  const numbers = [...center, radius, ...x_row, ...y_row, near, far];
  return numbers.every(number => typeof number === 'number' && Math.abs(number) < LARGEST) && radius > 0 && near < far;
}

/**
 * Whether the sphere touches the inside of all four sides of the frustum, and does not reach behind the eye.
 * @param {CulledObject} object
 */
function isAhead({ center: [x, y, z], radius, x_row, y_row, orthographic }) {
  const wRow = orthographic ? [0, 0, 0, 1] : [0, 0, -1, 0];
  const sides = [x_row, y_row].flatMap(row => [1, -1].map(sign => wRow.map((term, at) => term + sign * row[at])));
  const touches = (/** @type {number[]} */ [a, b, c, d]) => a * x + b * y + c * z + d >= -radius * Math.hypot(a, b, c);
  return (orthographic || -z > radius) && sides.every(touches);
}
