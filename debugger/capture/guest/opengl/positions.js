// A draw's vertices, found by making the same call again with nothing rasterized.

const SHAPES = { points: [GL.POINTS, 1], lines: [GL.LINES, 2], triangles: [GL.TRIANGLES, 3] };
const COLOR_TEXTURE_4D = 0x0604; // the one kind of feedback that has w
let feedbackMemory; // OpenGL keeps pointing at the last feedback buffer

function queryActive(...targets) {
  return targets.some(target => ask(gl.GetQueryiv, target, GL.CURRENT_QUERY));
}

// {shape, vertices} by transform feedback, or else {tokens} by feedback mode; with `matrices`. A null `mode` is unknown.
function positionsOf(context, shading, mode, again) {
  const matrices = context.fixedFunction ? [floats(GL.PROJECTION_MATRIX, 16)] : [];
  if (context.fixedFunction && !shading.programs.length) matrices.push(floats(GL.MODELVIEW_MATRIX, 16));
  if (shading.verticesWrite || get(GL.TRANSFORM_FEEDBACK_BUFFER_ACTIVE) || queryActive(GL.PRIMITIVES_GENERATED))
    return null;
  const fed =
    mode !== null &&
    context.version >= 3 &&
    ifAvailable(() =>
      Changes.during(changes => {
        const shape = shapeOf(shading.output() ?? mode);
        matrices.unshift(...shading.useCopy(changes));
        changes.switch(true, GL.RASTERIZER_DISCARD);
        return transformFeedback(context, changes, shape, again);
      }),
    );
  const found = fed || (context.fixedFunction && feedbackMode(context, again));
  return found ? { ...found, matrices } : null;
}

function transformFeedback(context, changes, shape, again) {
  const [slot, written] = [GL.TRANSFORM_FEEDBACK_BUFFER, GL.TRANSFORM_FEEDBACK_PRIMITIVES_WRITTEN];
  const [mode, corners] = SHAPES[shape];
  const general = get(GL.TRANSFORM_FEEDBACK_BUFFER_BINDING);
  const [buffer, start, size] = [
    GL.TRANSFORM_FEEDBACK_BUFFER_BINDING,
    GL.TRANSFORM_FEEDBACK_BUFFER_START,
    GL.TRANSFORM_FEEDBACK_BUFFER_SIZE,
  ].map(it => ask(gl.GetIntegeri_v, it, 0));
  changes.later(() => {
    size ? gl.BindBufferRange(slot, 0, buffer, ptr(start), ptr(size)) : gl.BindBufferBase(slot, 0, buffer);
    gl.BindBuffer(slot, general);
  });
  const query = context.own('Queries', 'written');
  gl.BindBufferBase(slot, 0, context.own('Buffers', 'vertices'));
  for (let bytes = context.feedbackBytes || 3 << 20; ; bytes *= 4) {
    if (bytes !== context.feedbackBytes)
      gl.BufferData(slot, ptr((context.feedbackBytes = bytes)), NULL, GL.STREAM_READ);
    attempt('a query of our own', () => gl.BeginQuery(written, query));
    attempt('transform feedback', () => {
      gl.BeginTransformFeedback(mode);
      again();
      gl.EndTransformFeedback();
      gl.EndQuery(written);
    });
    const count = ask(gl.GetQueryObjectuiv, query, GL.QUERY_RESULT) * corners;
    if (!count) return { count };
    if (16 * (count + corners) <= bytes) {
      const address = mapped(changes, slot, 0, 16 * count);
      const values = new Float32Array(ArrayBuffer.wrap(address, 16 * count));
      return { shape, count, vertices: context.stream.kept(address, 16 * count), ...survey(values) };
    }
    context.stream.checkRoom(bytes);
  }
}

// For OpenGL 2, shaders without sources and unknown display lists. It gives window coordinates of what is not clipped.
function feedbackMode(context, again) {
  for (let size = 1 << 16; ; size *= 8) {
    const memory = Memory.alloc(4 * size);
    gl.FeedbackBuffer(size, COLOR_TEXTURE_4D, memory);
    feedbackMemory = memory;
    const count = Changes.during(changes => {
      changes.switch(false, GL.CULL_FACE, GL.POLYGON_OFFSET_FILL);
      gl.RenderMode(GL.FEEDBACK);
      again();
      return gl.RenderMode(GL.RENDER);
    });
    if (count >= 0)
      return { count, tokens: count ? context.stream.kept(memory, 4 * count) : null, box: [-1, -1, 1, 1] };
    context.stream.checkRoom(4 * size);
  }
}
