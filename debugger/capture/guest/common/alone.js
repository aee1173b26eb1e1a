// Where a draw lies, and the state in which it is made again by itself.

const SURVEYED_VERTICES = 100;
const LINE_MODES = [GL.LINES, GL.LINE_LOOP, GL.LINE_STRIP, GL.LINES_ADJACENCY, GL.LINE_STRIP_ADJACENCY];
const SWATCH = 24; // the side, in pixels, of the picture from which a draw's colour is judged
const CLIP_PLANES = [0, 1, 2, 3, 4, 5, 6, 7].map(it => GL.CLIP_DISTANCE0 + it);

function shapeOf(mode) {
  return mode === GL.POINTS ? 'points' : LINE_MODES.includes(mode) ? 'lines' : 'triangles';
}

// The box around the vertices in normalized device coordinates: of all if they are few, and else of a sample.
function survey(values) {
  const stride = Math.ceil(values.length / 4 / SURVEYED_VERTICES);
  let [left, bottom, right, top] = [1, 1, -1, -1];
  for (let at = 0; at < values.length; at += 4 * stride) {
    const w = values[at + 3];
    const x = values[at] / w,
      y = values[at + 1] / w;
    if (!(w > 0 && x === x && y === y)) return { box: [-1, -1, 1, 1], boxed: true };
    if (x < left) left = x;
    if (x > right) right = x;
    if (y < bottom) bottom = y;
    if (y > top) top = y;
  }
  if (get(GL.CLIP_ORIGIN) === GL.UPPER_LEFT) [bottom, top] = [-top, -bottom];
  return { box: [left, bottom, right, top].map(it => Math.min(1, Math.max(-1, it))), boxed: stride === 1 };
}

// So that the box fills a swatch, which starts at that row.
function zoomTo(changes, [left, bottom, right, top], row = 0) {
  const [width, height] = [right - left, top - bottom].map(part =>
    Math.round(Math.min(4096, (2 * SWATCH) / Math.max(part, 0))),
  );
  const corner = (middle, side) => Math.round(SWATCH / 2 - ((middle + 1) / 2) * side);
  changes.viewport(corner((left + right) / 2, width), row + corner((bottom + top) / 2, height), width, height);
}

// The switches by which fixed function may take fragments away.
function cutters(context) {
  const old = context.fixedFunction ? [GL.LINE_STIPPLE, GL.POLYGON_STIPPLE] : [];
  if (context.fixedFunction && get(GL.ALPHA_TEST_FUNC) !== GL.ALWAYS) old.push(GL.ALPHA_TEST);
  return [...old, ...CLIP_PLANES].filter(on);
}

// The pixels of a target of that size that the draw may touch.
function pixelBox(found, size) {
  const [x, y, width, height] = ints(GL.VIEWPORT, 4);
  const reach = Math.ceil(Math.max(floats(GL.LINE_WIDTH, 1)[0], 2));
  const [left, bottom, right, top] = found.boxed && found.shape !== 'points' ? found.box : [-1, -1, 1, 1];
  const within = (value, side) => Math.min(Math.max(value, 0), size[side]);
  const low = [
    within(Math.floor(x + ((left + 1) * width) / 2) - reach, 0),
    within(Math.floor(y + ((bottom + 1) * height) / 2) - reach, 1),
  ];
  const high = [
    within(Math.ceil(x + ((right + 1) * width) / 2) + reach, 0),
    within(Math.ceil(y + ((top + 1) * height) / 2) + reach, 1),
  ];
  return [...low, high[0] - low[0], high[1] - low[1]];
}

const greaterWins = () => [GL.GREATER, GL.GEQUAL].includes(get(GL.DEPTH_FUNC));

function scissorTo(changes, box) {
  changes.switch(true, GL.SCISSOR_TEST);
  const before = ints(GL.SCISSOR_BOX, 4);
  gl.Scissor(...box);
  changes.later(() => gl.Scissor(...before));
}

function keepNearest(changes, box, greater) {
  changes.switch(false, GL.BLEND, GL.POLYGON_OFFSET_FILL, GL.POLYGON_OFFSET_LINE, GL.POLYGON_OFFSET_POINT);
  changes.switch(true, GL.DEPTH_TEST);
  scissorTo(changes, box);
  changes.set(GL.DEPTH_FUNC, greater ? GL.GREATER : GL.LESS, gl.DepthFunc);
  changes.set(GL.DEPTH_WRITEMASK, 1, gl.DepthMask);
}

// A swatch starts with this colour, which tells a pixel that has no fragment from one that has a clear one.
const NO_FRAGMENT = [1 / 255, 2 / 255, 3 / 255, 1];

function blendsAndWrites({ enabled, blend, DEPTH_WRITEMASK }) {
  return (
    enabled.includes('BLEND') &&
    blend[1] === GL.ONE_MINUS_SRC_ALPHA &&
    enabled.includes('DEPTH_TEST') &&
    DEPTH_WRITEMASK
  );
}

// Whether a draw with that state and that swatch writes depth where it shows nothing.
const hasClearTexels = (state, swatch) =>
  blendsAndWrites(state) && swatch.some((value, at) => at % 4 === 3 && value < 26);

const uncommented = source => source.replace(/\/\/.*|\/\*[^]*?\*\//g, ' ');

// False if main() plainly writes the depth on every path. Otherwise only a trial can tell.
function mayLeaveDepth(source) {
  let body =
    uncommented(source)
      .replace(/^\s*#.*/gm, '')
      .split(/\bvoid\s+main\s*\([^)]*\)\s*\{/)[1] ?? '';
  body = body.split(/\breturn\b/)[0];
  for (let last; last !== body;) [last, body] = [body, body.replace(/\{[^{}]*\}/g, ';')];
  return !/(^|;)\s*gl_FragDepth(EXT)?\s*=/.test(body.split(/[{}]/)[0]);
}

// The fragment shader, keeping only the fragments whose depth it leaves unwritten.
function depthProbe(source, depth) {
  if (!hasMain(source)) return source;
  return aroundMain(source, `${depth} = -7.0;`, `if (${depth} != -7.0) discard; ${depth} = 0.5;`);
}
