// The fixed-function equivalents of reading a shader's samplers and of editing a shader.

/** @import { Context, ShaderEdit } from '../recorder/adapter.js' */
/** @import { StateChanges } from '../recorder/state_changes.js' */
import { GL } from '../recorder/constants.js';
import { c, withArray } from './entry_points.js';

const FOG = { SWITCH: 0x0b60, START: 0x0b63, END: 0x0b64, MODE: 0x0b65, COLOR: 0x0b66, LINEAR: 0x2601 };
/** Fog that thickens over this distance is equally thick throughout any scene. */
const FOG_LENGTH = 1e12;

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
 * @param {ShaderEdit} edit
 */
export function editFixedFunction(changes, { z, cutoff, tint }) {
  if (z) editDepthRow(changes, z);
  if (tint) tintWithFog(changes, tint);
  if (!cutoff) return;
  changes.switch(true, GL.ALPHA_TEST);
  changes.setAll([GL.ALPHA_TEST_FUNC, GL.ALPHA_TEST_REF], [GL.GEQUAL, cutoff], (func, reference) =>
    c.AlphaFunc(func, reference),
  );
}

/**
 * Fog is the one stage that mixes a constant into the color, after the textures and the lights.
 * @param {StateChanges} changes
 * @param {number[]} tint
 */
function tintWithFog(changes, [red, green, blue, share]) {
  /** @type {(name: number, ...values: number[]) => void} */
  const set = (name, ...values) =>
    changes.setAll([name], values, (...given) => withArray(c.Fogfv, [name], new Float32Array(given)));
  changes.switch(true, FOG.SWITCH);
  set(FOG.MODE, FOG.LINEAR);
  set(FOG.START, -share * FOG_LENGTH);
  set(FOG.END, (1 - share) * FOG_LENGTH);
  set(FOG.COLOR, red, green, blue, 1);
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
