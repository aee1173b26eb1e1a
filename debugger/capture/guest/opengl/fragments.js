// What a draw's fragment stage really does, found by making the draw again into buffers of our own.

function mayDrawAgain(context, shading) {
  const counting = queryActive(GL.SAMPLES_PASSED, GL.ANY_SAMPLES_PASSED); // the program counts its own fragments
  return context.version >= 3 && !shading.fragmentsWrite && !counting;
}

// The draw alone and unblended, with the part of the view that it covers filling the picture.
function swatchOf(context, box, again) {
  return ifAvailable(() =>
    Changes.during(changes => {
      const swatch = context.scratch(changes, { [GL.COLOR_ATTACHMENT0]: GL.RGBA8 }, [SWATCH, SWATCH]);
      changes.switch(false, GL.BLEND, GL.LINE_SMOOTH, GL.POINT_SMOOTH, GL.POLYGON_SMOOTH, GL.COLOR_LOGIC_OP);
      zoomTo(changes, box);
      gl.ClearBufferfv(GL.COLOR, 0, array(NO_FRAGMENT, Float32Array));
      again();
      changes.readFrom(swatch);
      return readPixels([0, 0, SWATCH, SWATCH], GL.RGBA, GL.UNSIGNED_BYTE);
    }),
  );
}

// "plain" if its nearest fragments are what the rasterizer makes. Or else those, as `own`, beside the rasterizer's.
// `step` is told of a depth that is left unwritten, and of the fragments' colours if some are `clear`.
function footprintOf(target, shading, found, again, step, clear) {
  const { context, size } = target;
  const greater = greaterWins();
  const box = pixelBox(found, size);
  if (box[2] <= 0 || box[3] <= 0) return 'plain';

  return ifAvailable(() =>
    Changes.during(changes => {
      const storage = { [GL.COLOR_ATTACHMENT0]: GL.RGBA8, [GL.DEPTH_ATTACHMENT]: GL.DEPTH_COMPONENT32F };
      changes.readFrom(context.scratch(changes, storage, size));
      keepNearest(changes, box, greater);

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
      const probe = () => Changes.during(undone => (shading.useCopy(undone, 'probe'), again()));
      if (shading.mayLeaveDepth) step.undefinedDepth = ifAvailable(() => alone(() => anyNearer(probe)));
      alone(again);
      if (!anyNearer(bare) && !(shading.mayWriteDepth && (alone(bare), anyNearer(again)))) {
        if (!clear) return 'plain';
        context.stream.checkRoom(8 * box[2] * box[3], true);
        alone(again);
        const [own, colors] = [
          readPixels(box, GL.DEPTH_COMPONENT, GL.FLOAT),
          readPixels(box, GL.RGBA, GL.UNSIGNED_BYTE),
        ];
        step.texels = { corner: box.slice(0, 2), own: own.sent(), colors: colors.sent(), greater };
        return 'plain';
      }
      context.stream.checkRoom(8 * box[2] * box[3], true);
      const [own, plain] = [again, bare].map(
        draw => (alone(draw), readPixels(box, GL.DEPTH_COMPONENT, GL.FLOAT).sent()),
      );
      return { corner: box.slice(0, 2), own, plain, greater };
    }),
  );
}
