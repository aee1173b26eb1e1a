// A draw's vertices, found by drawing each that it may use as a point. Feedback takes no indexed draw.
//
// A call is {mode, type, parts}: `type` is that of its indices, and each part has start, count and instances.

const INDEX_KINDS = {
  [GL.UNSIGNED_BYTE]: Uint8Array,
  [GL.UNSIGNED_SHORT]: Uint16Array,
  [GL.UNSIGNED_INT]: Uint32Array,
};
const indexBytes = new WeakMap(); // WebGL 1 cannot read a buffer, so what goes into one of indices is kept
const BLOCK_READS = 8; // the draws of a target whose uniform blocks are searched for its camera

// {batches, matrices, box}, or null if they cannot be known.
function positionsOf(frame, target, shading, call) {
  if (get(GL.TRANSFORM_FEEDBACK_ACTIVE)) return null;
  return ifAvailable(() =>
    Changes.during(changes => {
      const runs = call.parts.map(part => runOf(call.type, part));
      const total = runs.reduce((sum, run) => sum + run.length * run.instances, 0);
      if (!total) return { batches: [] };
      frame.take(16 * total + runs.reduce((sum, run) => sum + (run.indices?.byteLength ?? 0), 0));
      const copy = shading.useCopy(changes, current.version === 1 ? 'texels' : 'bare');
      const values = (current.version === 1 ? throughTexels : throughFeedback)(changes, shading, copy, runs, total);
      let at = 0;
      const batches = runs
        .filter(run => run.length && run.instances)
        .map(({ first, length, instances, indices }) => {
          const vertices = values.subarray(at, (at += 4 * length * instances));
          return { mode: call.mode, vertices, instances, first, indices, index_size: indices?.BYTES_PER_ELEMENT };
        });
      const searched = (target.searched = (target.searched ?? 0) + 1) <= BLOCK_READS;
      const matrices = [...copy.matrices, ...(searched ? copy.matricesInBlocks() : [])];
      return { batches, matrices, shape: shapeOf(call.mode), ...survey(values) };
    }),
  );
}

// The run of vertices that a part uses.
function runOf(type, { start, count, instances }) {
  if (!type) return { first: start, length: count, instances };
  const [buffer, indices] = [get(GL.ELEMENT_ARRAY_BUFFER_BINDING), new INDEX_KINDS[type](count)];
  if (current.version === 2) gl.GetBufferSubData(GL.ELEMENT_ARRAY_BUFFER, start, indices);
  else new Uint8Array(indices.buffer).set(indexBytes.get(buffer).subarray(start, start + indices.byteLength));
  const restart = current.version === 2 ? 256 ** indices.BYTES_PER_ELEMENT - 1 : -1;
  let [first, last] = [Infinity, -1];
  for (let at = 0; at < count; at++) {
    const index = indices[at];
    if (index === restart) continue;
    if (index < first) first = index;
    if (index > last) last = index;
  }
  return { first, length: Math.max(last + 1 - first, 0), instances, indices };
}

function drawPoints(copy, runs, before = () => {}) {
  const numbered = copy.place('depthscope_draw');
  runs.forEach((run, number) => {
    if (!run.length) return;
    if (numbered) gl.Uniform1i(numbered, number);
    before(run);
    gl.DrawArraysInstanced(GL.POINTS, run.first, run.length, run.instances);
  });
  if (numbered) gl.Uniform1i(numbered, 0);
}

function throughFeedback(changes, shading, copy, runs, total) {
  const [slot, buffer] = [GL.TRANSFORM_FEEDBACK_BUFFER, current.own('vertices', gl.CreateBuffer)];
  const general = get(GL.TRANSFORM_FEEDBACK_BUFFER_BINDING);
  changes.later(() => gl.BindBuffer(slot, general));
  const feedback = current.own('feedback', gl.CreateTransformFeedback);
  changes.set(GL.TRANSFORM_FEEDBACK_BINDING, feedback, gl.BindTransformFeedback, GL.TRANSFORM_FEEDBACK);
  current.scratch(changes, GL.RGBA8, [SWATCH, SWATCH]); // the page's own may not suit the copy's output
  changes.switch(true, GL.RASTERIZER_DISCARD);
  gl.BindBufferBase(slot, 0, buffer);
  gl.BufferData(slot, 16 * total, GL.STREAM_COPY);
  gl.BeginTransformFeedback(GL.POINTS);
  drawPoints(copy, runs);
  gl.EndTransformFeedback();
  const values = new Float32Array(4 * total);
  gl.GetBufferSubData(slot, 0, values);
  if (current.takeError()) throw new Unavailable('transform feedback');
  return values;
}

function throughTexels(changes, shading, copy, runs, total) {
  const rows = Math.ceil(total / TEXELS_ACROSS);
  const size = [TEXELS_ACROSS, 4 ** Math.ceil(Math.log2(rows) / 2)];
  const counted = Math.max(...runs.map(run => (run.length ? Math.max(run.first + run.length, run.instances) : 0)));
  if (size[1] > get(GL.MAX_TEXTURE_SIZE) || counted > 2 ** 24) throw new Unavailable('so many vertices');
  const { VERTEX_ATTRIB_ARRAY_DIVISOR_ANGLE: DIVISOR } = current.need(SUFFIXES.ANGLE);
  const arrays = shading.slots.map(slot => {
    const of = query => gl.GetVertexAttrib(slot, query);
    if (!of(GL.VERTEX_ATTRIB_ARRAY_ENABLED)) return [slot];
    const layout = [GL.VERTEX_ATTRIB_ARRAY_SIZE, GL.VERTEX_ATTRIB_ARRAY_TYPE, GL.VERTEX_ATTRIB_ARRAY_NORMALIZED].map(
      of,
    );
    layout.push(of(GL.VERTEX_ATTRIB_ARRAY_STRIDE), gl.GetVertexAttribOffset(slot, GL.VERTEX_ATTRIB_ARRAY_POINTER));
    return [slot, of(GL.VERTEX_ATTRIB_ARRAY_BUFFER_BINDING), layout, of(DIVISOR)];
  });
  const counter = current.own('counter', () => ({ buffer: gl.CreateBuffer(), length: 0 }));
  changes.set(GL.ARRAY_BUFFER_BINDING, counter.buffer, gl.BindBuffer, GL.ARRAY_BUFFER);
  if (counter.length < counted) {
    gl.BufferData(
      GL.ARRAY_BUFFER,
      new Float32Array((counter.length = 2 * counted)).map((_, at) => at),
      GL.STATIC_DRAW,
    );
  }
  arrays.push(...[0, 1].map(it => [shading.freeSlots[it], counter.buffer, [1, GL.FLOAT, false, 0, 0], it]));
  current.useVertexArray(changes, 'texel array');
  for (const [slot, buffer, layout, divisor] of arrays.filter(it => it[1])) {
    gl.BindBuffer(GL.ARRAY_BUFFER, buffer);
    gl.VertexAttribPointer(slot, ...layout);
    gl.VertexAttribDivisor(slot, divisor);
    gl.EnableVertexAttribArray(slot);
    changes.later(() => gl.DisableVertexAttribArray(slot));
  }
  current.scratch(changes, GL.RGBA32F, size);
  current.plainState(changes, size);
  let done = 0;
  drawPoints(copy, runs, run => {
    gl.Uniform3f(copy.place('depthscope_place'), done - run.first, run.length, size[1]);
    done += run.length * run.instances;
  });
  const values = readPixels([0, 0, Math.min(total, TEXELS_ACROSS), rows], GL.RGBA, Float32Array);
  if (current.takeError()) throw new Unavailable('a float target');
  return values.subarray(0, 4 * total);
}
