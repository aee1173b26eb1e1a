// The state that bears on a fragment, as OpenGL itself gives it, so that it does not matter who set it.

const SWITCHES = {
  DEPTH_TEST: GL.DEPTH_TEST,
  DEPTH_CLAMP: GL.DEPTH_CLAMP,
  CULL_FACE: GL.CULL_FACE,
  STENCIL_TEST: GL.STENCIL_TEST,
  POLYGON_OFFSET_FILL: GL.POLYGON_OFFSET_FILL,
  POLYGON_OFFSET_LINE: GL.POLYGON_OFFSET_LINE,
  POLYGON_OFFSET_POINT: GL.POLYGON_OFFSET_POINT,
  BLEND: GL.BLEND,
  SAMPLE_ALPHA_TO_COVERAGE: GL.SAMPLE_ALPHA_TO_COVERAGE,
  LINE_SMOOTH: GL.LINE_SMOOTH,
  POLYGON_SMOOTH: GL.POLYGON_SMOOTH,
  POINT_SMOOTH: GL.POINT_SMOOTH,
  PROGRAM_POINT_SIZE: GL.PROGRAM_POINT_SIZE,
};
const FACES = [
  [
    GL.STENCIL_FUNC,
    GL.STENCIL_REF,
    GL.STENCIL_VALUE_MASK,
    GL.STENCIL_WRITEMASK,
    GL.STENCIL_FAIL,
    GL.STENCIL_PASS_DEPTH_FAIL,
    GL.STENCIL_PASS_DEPTH_PASS,
  ],
  [
    GL.STENCIL_BACK_FUNC,
    GL.STENCIL_BACK_REF,
    GL.STENCIL_BACK_VALUE_MASK,
    GL.STENCIL_BACK_WRITEMASK,
    GL.STENCIL_BACK_FAIL,
    GL.STENCIL_BACK_PASS_DEPTH_FAIL,
    GL.STENCIL_BACK_PASS_DEPTH_PASS,
  ],
];

function clearState() {
  return {
    DEPTH_WRITEMASK: get(GL.DEPTH_WRITEMASK),
    SCISSOR_BOX: on(GL.SCISSOR_TEST) ? ints(GL.SCISSOR_BOX, 4) : null,
  };
}

function isWhole(scissor, [width, height]) {
  const [x, y, across, up] = scissor ?? [0, 0, width, height];
  return x <= 0 && y <= 0 && x + across >= width && y + up >= height;
}

// Without a stencil buffer OpenGL gives every reference as 0. `withStencil(work)` runs it with one bound.
function drawState(withStencil) {
  const enabled = Object.keys(SWITCHES).filter(name => on(SWITCHES[name]));
  const real = name => floats(name, 1)[0];
  return {
    ...clearState(),
    enabled,
    stencil: enabled.includes('STENCIL_TEST') ? withStencil(() => FACES.map(face => face.map(get))) : null,
    offset: [GL.POLYGON_OFFSET_FACTOR, GL.POLYGON_OFFSET_UNITS, GL.POLYGON_OFFSET_CLAMP].map(real),
    blend: [GL.BLEND_SRC_RGB, GL.BLEND_DST_RGB].map(get),
    DEPTH_FUNC: get(GL.DEPTH_FUNC),
    DEPTH_RANGE: floats(GL.DEPTH_RANGE, 2),
    CULL_FACE_MODE: get(GL.CULL_FACE_MODE),
    FRONT_FACE: get(GL.FRONT_FACE),
    COLOR_WRITEMASK: ints(GL.COLOR_WRITEMASK, 4),
    VIEWPORT: ints(GL.VIEWPORT, 4),
    CLIP_ORIGIN: get(GL.CLIP_ORIGIN),
    CLIP_DEPTH_MODE: get(GL.CLIP_DEPTH_MODE),
    POLYGON_MODE: ints(GL.POLYGON_MODE, 2),
    LINE_WIDTH: real(GL.LINE_WIDTH),
    POINT_SIZE: real(GL.POINT_SIZE),
  };
}

// A glance at a frame takes the first two draws of each kind, and one in 50 of the rest. `counts` is by kind.
function glancedOver(counts, kind, frameNumber) {
  const count = counts.get(kind) ?? 0;
  counts.set(kind, count + 1);
  return count > 1 && (count + frameNumber) % 50 > 0;
}
