// What a draw's fragment stage really does, found by making the draw again into buffers of our own.

const SWATCH = 24; // the side, in pixels, of the picture from which a draw's colour is judged
const CLIP_PLANES = [0, 1, 2, 3, 4, 5, 6, 7].map(it => GL.CLIP_DISTANCE0 + it);

function mayDrawAgain(context, shading) {
  const counting = queryActive(GL.SAMPLES_PASSED, GL.ANY_SAMPLES_PASSED); // the program counts its own fragments
  return context.version >= 3 && !shading.fragmentsWrite && !counting;
}

// The draw alone and unblended, with the part of the view that it covers filling the picture.
function swatchOf(context, [left, bottom, right, top], again) {
  return ifAvailable(() =>
    Changes.during(changes => {
      const swatch = context.scratch(changes, { [GL.COLOR_ATTACHMENT0]: GL.RGBA8 }, [SWATCH, SWATCH]);
      changes.switch(false, GL.BLEND, GL.LINE_SMOOTH, GL.POINT_SMOOTH, GL.POLYGON_SMOOTH, GL.COLOR_LOGIC_OP);
      const [width, height] = [right - left, top - bottom].map(part =>
        Math.round(Math.min(4096, (2 * SWATCH) / Math.max(part, 0))),
      );
      const corner = (middle, side) => Math.round(SWATCH / 2 - ((middle + 1) / 2) * side);
      changes.viewport(corner((left + right) / 2, width), corner((bottom + top) / 2, height), width, height);
      gl.ClearBufferfv(GL.COLOR, 0, array([0, 0, 0, 0]));
      again();
      changes.readFrom(swatch);
      return readPixels([0, 0, SWATCH, SWATCH], GL.RGBA, GL.UNSIGNED_BYTE).sent().bytes;
    }),
  );
}

// The switches by which fixed function may take fragments away.
function cutters(context) {
  const old = context.fixedFunction ? [GL.LINE_STIPPLE, GL.POLYGON_STIPPLE] : [];
  if (context.fixedFunction && get(GL.ALPHA_TEST_FUNC) !== GL.ALWAYS) old.push(GL.ALPHA_TEST);
  return [...old, ...CLIP_PLANES].filter(on);
}

// "plain" if its nearest fragments are what the rasterizer makes. Or else those, as `own`, beside the rasterizer's.
function footprintOf(target, shading, found, again) {
  const { context, size } = target;
  const greater = [GL.GREATER, GL.GEQUAL].includes(get(GL.DEPTH_FUNC));
  const nearer = greater ? GL.GREATER : GL.LESS;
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
  const box = [...low, high[0] - low[0], high[1] - low[1]];
  if (box[2] <= 0 || box[3] <= 0) return 'plain';

  return ifAvailable(() =>
    Changes.during(changes => {
      const storage = { [GL.COLOR_ATTACHMENT0]: GL.RGBA8, [GL.DEPTH_ATTACHMENT]: GL.DEPTH_COMPONENT32F };
      changes.readFrom(context.scratch(changes, storage, size));
      changes.switch(false, GL.BLEND, GL.POLYGON_OFFSET_FILL, GL.POLYGON_OFFSET_LINE, GL.POLYGON_OFFSET_POINT);
      changes.switch(true, GL.DEPTH_TEST, GL.SCISSOR_TEST);
      const scissor = ints(GL.SCISSOR_BOX, 4);
      gl.Scissor(...box);
      changes.later(() => gl.Scissor(...scissor));
      changes.set(GL.DEPTH_FUNC, nearer, gl.DepthFunc);
      changes.set(GL.DEPTH_WRITEMASK, 1, gl.DepthMask);

      const bare = () =>
        Changes.during(undone => {
          if (shading.programs.length) shading.useCopy(undone);
          undone.switch(false, ...cutters(context));
          again();
        });
      const alone = draw => (gl.ClearBufferfv(GL.DEPTH, 0, array([greater ? 0 : 1], Float32Array)), draw());
      const anyNearer = draw => {
        const [kind, query] = [
          context.es ? GL.ANY_SAMPLES_PASSED : GL.SAMPLES_PASSED,
          context.own('Queries', 'passed'),
        ];
        attempt('a query of our own', () => gl.BeginQuery(kind, query));
        Changes.during(ended => (ended.later(() => gl.EndQuery(kind)), draw()));
        return ask(gl.GetQueryObjectuiv, query, GL.QUERY_RESULT) !== 0;
      };
      alone(again);
      if (!anyNearer(bare) && !(shading.mayWriteDepth && (alone(bare), anyNearer(again)))) return 'plain';
      context.stream.checkRoom(8 * box[2] * box[3], true);
      const [own, plain] = [again, bare].map(
        draw => (alone(draw), readPixels(box, GL.DEPTH_COMPONENT, GL.FLOAT).sent()),
      );
      return { corner: low, own, plain, greater };
    }),
  );
}
