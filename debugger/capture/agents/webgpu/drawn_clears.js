// WebGPU cannot clear inside a pass, so an engine draws over the whole viewport instead. That is recorded as a clear.

/** @import { Clear, Draw } from '../schema.js' */

/**
 * Whether the vertices are a quad or a triangle that covers the viewport at one depth.
 * @param {Float32Array} vertices
 */
function coversViewport(vertices) {
  const corners = Array.from({ length: vertices.length / 4 }, (_, at) => vertices.subarray(4 * at, 4 * at + 4));
  const isFlat = corners.every(([x, y, z, w]) => w === 1 && z === vertices[2] && Math.abs(x) >= 1 && Math.abs(y) >= 1);
  const quadrants = new Set(corners.map(([x, y]) => `${x > 0} ${y > 0}`)).size;
  const isLarge = [0, 1].every(axis => corners.some(corner => Math.abs(corner[axis]) >= 3));
  return isFlat && (quadrants === 4 || (quadrants === 3 && isLarge));
}

/**
 * Returns the clear that a draw amounts to, or else the draw.
 * @type {(draw: Draw, size: number[]) => Clear | Draw}
 */
export function asClear(draw, size) {
  const { state, caller, groups, signature } = draw;
  const [part] = draw.geometry ?? [];
  const isPlain = !draw.coverage && !draw.writes_depth && !draw.unmodelled?.length && !state.depth_bias.some(Boolean);
  const overwrites = state.depth_write && state.depth_compare === 'always' && state.cull === 'none';
  const setsStencil = state.stencil?.every(it => it.compare === 'always' && it.depth_pass === 'replace');
  if (!part || !isPlain || !overwrites || state.color_write || setsStencil === false) return draw;
  const vertices = /** @type {Float32Array} */ (part.vertices);
  if (!part.topology.startsWith('triangle') || vertices.length > 24 || !coversViewport(vertices)) return draw;
  if (!(vertices[2] >= 0 && vertices[2] <= 1)) return draw;
  const [view, cut, [least, greatest]] = [state.viewport, state.scissor ?? [0, 0, ...size], state.depth_range];
  const corner = [0, 1].map(axis => Math.max(view[axis], cut[axis]));
  const sides = corner.map((at, axis) =>
    Math.max(Math.min(view[axis] + view[axis + 2], cut[axis] + cut[axis + 2]) - at, 0),
  );
  return {
    type: 'clear',
    ...{ caller, groups, signature },
    depth: least + vertices[2] * (greatest - least),
    stencil: state.stencil?.[0].reference ?? null,
    stencil_write_mask: state.stencil?.[0].write_mask ?? 255,
    color: false,
    scissor: `${sides}` === `${size}` ? null : [...corner, ...sides],
  };
}
