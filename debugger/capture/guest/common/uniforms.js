// The kinds of uniform, and which of their matrices are kept.

const MOST_MATRICES = 12;
// A uniform type's shape and scalar, as glUniform* spells them. All that is left (samplers, images) is one int.
const UNIFORM_TYPES = new Map();
for (const [scalar, single, vectors] of [
  ['f', GL.FLOAT, GL.FLOAT_VEC2],
  ['d', GL.DOUBLE, GL.DOUBLE_VEC2],
  ['i', GL.INT, GL.INT_VEC2],
  ['ui', GL.UNSIGNED_INT, GL.UNSIGNED_INT_VEC2],
  ['i', GL.BOOL, GL.BOOL_VEC2],
  ['i64', 0x140e, 0x8fe9],
  ['ui64', 0x140f, 0x8ff5],
]) {
  [single, vectors, vectors + 1, vectors + 2].forEach((type, at) => UNIFORM_TYPES.set(type, [at + 1, scalar]));
}
for (const [scalar, square, oblong] of [
  ['f', GL.FLOAT_MAT2, GL.FLOAT_MAT2x3],
  ['d', GL.DOUBLE_MAT2, GL.DOUBLE_MAT2x3],
]) {
  ['2', '3', '4'].forEach((shape, at) => UNIFORM_TYPES.set(square + at, [`Matrix${shape}`, scalar]));
  ['2x3', '2x4', '3x2', '3x4', '4x2', '4x3'].forEach((shape, at) =>
    UNIFORM_TYPES.set(oblong + at, [`Matrix${shape}`, scalar]),
  );
}

// A skeleton's bones may be hundreds, and come before or after the camera's.
const firstAndLast = matrices =>
  matrices.filter((_, at) => at < MOST_MATRICES || at >= matrices.length - MOST_MATRICES);
