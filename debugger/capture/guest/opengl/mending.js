// Puts a patch into the program's calls as they pass, and takes it out again after each.

// `numbers` are those of the call's own arguments that may tell it from its like. `mode` is undefined for a clear.
function callOf(context, registers, name, mode, numbers) {
  const shading = mode === undefined ? null : shadingInUse(context, mode);
  const [place, view] = [context.drawFramebuffer() ? 'offscreen' : 'window', ints(GL.VIEWPORT, 4).slice(2)];
  const call = { kind: `${place} ${name} ${mode} ${shading?.hash}`, place, surface: 0, view };
  call.caller = () => (call.known ??= callerOf(context, registers, name));
  call.callers = () => ownCallers(call.caller());
  call.traits = () => ({ view, ...numbers, ...(shading && traitsOf(context, shading)) });
  return call;
}

// A library's functions may differ from call to call: PyOpenGL has more of them the first time.
function ownCallers({ python, stack }) {
  if (!python) return ['', ...stack.map(it => it.module + it.offset)];
  const [object, ...rows] = python.split('\n');
  const own = rows.filter(it => it.endsWith('\town'));
  return [object, ...(own.length ? own : rows.filter(it => !it.includes('OpenGL')))];
}

function traitsOf(context, shading) {
  const traits = { arrays: get(GL.VERTEX_ARRAY_BINDING), buffer: get(GL.ARRAY_BUFFER_BINDING) };
  traits.texture = get(GL.TEXTURE_BINDING_2D);
  if (context.fixedFunction)
    Object.assign(traits, { color: floats(GL.CURRENT_COLOR, 4), at: floats(GL.MODELVIEW_MATRIX, 16) });
  shading.places ??= shading.programs.flatMap(program =>
    active(program, gl.GetActiveUniform, GL.ACTIVE_UNIFORMS)
      .map(({ name }) => [name, program, gl.GetUniformLocation(program, Memory.allocUtf8String(name))])
      .filter(it => it[2] >= 0)
      .slice(0, MOST_TRAITS),
  );
  for (const [name, program, place] of shading.places) {
    INTS.fill(0, 0, 16);
    gl.GetUniformfv(program, place, ANSWER);
    traits[`uniform ${name}`] = INTS.subarray(0, 16).join();
  }
  return traits;
}

// Gives the call's `mark` for the host, its `change`, and `undo`, which is due after it.
function mend(context, registers, name, mode, numbers) {
  const { mending, recording, glance, bare } = context.stream;
  const marks = REQUEST.mends && recording && !glance && !bare;
  if (!marks && mending.idle) return {};
  const changes = new Changes();
  return context.aside(() => {
    if (!rasterizes()) return {};
    const call = callOf(context, registers, name, mode, numbers);
    const [mark, change] = [marks && markOf(call), mending.changeOf(call, mode !== undefined)];
    if (!change) return { mark, caller: call.known };
    Object.assign(own, { context, mode, caller: call.caller });
    putChange(mending, changes, change);
    const undo = () =>
      context.aside(() => {
        Object.assign(own, { context, caller: call.caller });
        if (change.clear) putClear(mending, change.clear);
        changes.undo();
      });
    return { mark, caller: call.known, change, undo };
  });
}

const own = {
  need() {},
  depthRange: (...range) => (currentContext().es ? gl.DepthRangef : gl.DepthRange)(...range),
  clearDepth: depth => (own.context.es ? gl.ClearDepthf : gl.ClearDepth)(depth),

  clipControl() {
    if (!get(GL.CLIP_ORIGIN)) throw new Unavailable('its context has no glClipControl');
    return mode => (currentContext().es ? gl.ClipControlEXT : gl.ClipControl)(get(GL.CLIP_ORIGIN), mode);
  },

  clear(bits, values) {
    if (own.context.stream.recording) recordClear(own.context, own.caller(), bits, () => values);
    gl.Clear(bits);
  },

  copyDepth(source, size) {
    if (source === undefined) throw new Unavailable('the target that has the depth was not drawn before it');
    const [x, y, width, height] = ints(GL.VIEWPORT, 4);
    if (own.context.stream.recording) recordCopy(own.context, source, null, GL.DEPTH_BUFFER_BIT);
    Changes.during(changes => {
      changes.readFrom(source);
      changes.switch(false, GL.SCISSOR_TEST);
      gl.BlitFramebuffer(0, 0, ...size, x, y, x + width, y + height, GL.DEPTH_BUFFER_BIT, GL.NEAREST);
    });
  },

  useEdited(changes, edit) {
    const shading = shadingInUse(own.context, own.mode);
    const [vertices, fragments] = [GL.VERTEX_SHADER, GL.FRAGMENT_SHADER].map(it => shading.stages.has(it));
    if (!shading.complete) throw new Unavailable("its shaders' sources are gone");
    if (!fragments && (edit.log || edit.bias))
      throw new Unavailable('fixed function has no shader that could write depth');
    if (!vertices && edit.z) editMatrix(changes, edit.z);
    if (!fragments && edit.cutoff) {
      const before = [get(GL.ALPHA_TEST_FUNC), floats(GL.ALPHA_TEST_REF, 1)[0]];
      changes.switch(true, GL.ALPHA_TEST);
      gl.AlphaFunc(GL.GEQUAL, edit.cutoff);
      changes.later(() => gl.AlphaFunc(...before));
    }
    if (vertices || fragments) shading.useCopy(changes, edit);
  },

  standIn: (changes, storage) => standIn(own.context, changes, storage),
};

// Fixed function's z row, in whichever matrix has the perspective.
function editMatrix(changes, [ofZ, ofW, constant]) {
  const projection = floats(GL.PROJECTION_MATRIX, 16);
  const parallel = matrix => !(matrix[3] || matrix[7] || matrix[11]);
  const inModelview = !ofZ && parallel(projection);
  const before = inModelview ? floats(GL.MODELVIEW_MATRIX, 16) : projection;
  const edited = before.map((it, at) => (at % 4 === 2 ? ofZ * it + ofW * before[at + 1] + constant * (at === 14) : it));
  const load = matrix =>
    Changes.during(mode => {
      mode.set(GL.MATRIX_MODE, inModelview ? GL.MODELVIEW : GL.PROJECTION, gl.MatrixMode);
      gl.LoadMatrixf(array(matrix, Float32Array));
    });
  load(edited);
  changes.later(() => load(before));
}
