// The fixed-function equivalents of reading a shader's samplers and of editing a shader.

/** @import { Context } from '../recorder/adapter.js' */
/** @import { StateChanges } from '../recorder/state_changes.js' */
import { GL } from '../recorder/constants.js';
import { c, withArray } from './entry_points.js';

/** @param {Context} context */
export function fixedFunctionTextures(context) {
  const kinds = [
    [GL.TEXTURE_2D, GL.TEXTURE_BINDING_2D],
    [GL.TEXTURE_RECTANGLE, GL.TEXTURE_BINDING_RECTANGLE],
    [GL.TEXTURE_CUBE_MAP, GL.TEXTURE_BINDING_CUBE_MAP],
  ];
  return context.changing(changes =>
    Array.from({ length: context.get(GL.MAX_TEXTURE_UNITS) }).flatMap((_, unit) => {
      changes.set(GL.ACTIVE_TEXTURE, GL.TEXTURE0 + unit, context.gl.activeTexture);
      return kinds.filter(([kind]) => context.isOn(kind)).map(([, binding]) => context.get(binding));
    }),
  );
}

/**
 * @param {StateChanges} changes
 * @param {number[] | undefined} z [a, b, c] for the new z = a * z + b * w + c.
 * @param {number | undefined} cutoff
 */
export function editFixedFunction(changes, z, cutoff) {
  if (z) editDepthRow(changes, z);
  if (!cutoff) return;
  changes.switch(true, GL.ALPHA_TEST);
  changes.setAll([GL.ALPHA_TEST_FUNC, GL.ALPHA_TEST_REF], [GL.GEQUAL, cutoff], (func, reference) =>
    c.AlphaFunc(func, reference),
  );
}

/**
 * Changes the z row of whichever matrix holds the perspective projection.
 * @param {StateChanges} changes
 * @param {number[]} terms
 */
function editDepthRow(changes, [ofZ, ofW, constant]) {
  const { context } = changes;
  const projection = context.floats(GL.PROJECTION_MATRIX, 16);
  const inModelview = !ofZ && !(projection[3] || projection[7] || projection[11]);
  const before = inModelview ? context.floats(GL.MODELVIEW_MATRIX, 16) : projection;
  const edited = before.map((element, at) =>
    at % 4 === 2 ? ofZ * element + ofW * before[at + 1] + (at === 14 ? constant : 0) : element,
  );
  /** @param {number[]} matrix */
  const load = matrix =>
    context.changing(mode => {
      mode.set(GL.MATRIX_MODE, inModelview ? GL.MODELVIEW : GL.PROJECTION, c.MatrixMode);
      withArray(c.LoadMatrixf, [], new Float32Array(matrix));
    });
  load(edited);
  changes.later(() => load(before));
}
