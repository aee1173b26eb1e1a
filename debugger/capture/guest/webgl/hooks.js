// The page's calls that are watched.

const CAREFUL_STEPS = 30; // of a frame, around which errors are always asked for
const realContextOf = HTMLCanvasElement.prototype.getContext;
const cannotReach = what => void (report.unreached.includes(what) || report.unreached.push(what));

for (const { prototype } of [HTMLCanvasElement, OffscreenCanvas]) {
  wrap(prototype, 'getContext', (real, values, canvas) => {
    const asked = /webgl/.test(values[0]) && patch.attributes;
    const raw = real.apply(canvas, asked ? [values[0], { ...values[1], ...asked }] : values);
    if (raw && values[0] === 'webgpu') cannotReach('WebGPU');
    if (!KINDS.some(Kind => raw instanceof Kind) || contexts.has(raw)) return raw;
    const context = new Context(raw);
    contexts.set(raw, context);
    canvas.addEventListener('webglcontextrestored', () => context.reset());
    catchEngine(context);
    return raw;
  });
}
wrap(Worker.prototype, 'postMessage', (real, values, worker) => {
  const given = tried(() => [...(values[1]?.transfer ?? values[1])]);
  if (given?.some(it => it instanceof OffscreenCanvas)) cannotReach('worker');
  return real.apply(worker, values);
});

// `after(context, values, result)` follows each call, and makes only calls that raise no error.
function follow(names, after) {
  for (const { prototype } of KINDS) {
    wrap(prototype, names, (real, values, raw, name) => {
      const [result, before] = [real.apply(raw, values), current];
      if ((current = contexts.get(raw))) tried(() => after(current, values, result, name));
      current = before;
      return result;
    });
  }
}

// `before(frame, values, again, name, mark)` comes ahead of each call in a recorded frame.
function watch(names, isStep, before) {
  for (const { prototype } of KINDS) {
    wrap(prototype, names, (real, values, raw, name) => {
      const context = contexts.get(raw);
      const stream = isStep && context ? (context.stream ??= new Stream(context)) : context?.stream;
      const frame = isStep ? stream?.step() : stream?.frame;
      if (stream && context.unshown && !name.startsWith('clear')) stream.guarded(() => showStandIn(context));
      const { mark, undo } =
        stream && name.startsWith('clear') ? mend(stream, name, undefined, { bits: values[0] }) : {};
      if (frame) stream.guarded(() => before(frame, values, () => real.apply(raw, values), name, mark));
      const result = real.apply(raw, values);
      return (undo?.(), result);
    });
  }
}

function draw(context, real, values, self, name) {
  const stream = (context.stream ??= new Stream(context));
  const frame = stream.step();
  stream.open.drew = true;
  const hasty = frame?.glance || frame?.steps.length > CAREFUL_STEPS;
  const { mark, change, undo } = mend(stream, name, values[0], name.startsWith('multi') ? {} : { range: values });
  const target = frame && !change?.skip && stream.guarded(() => frame.beforeDraw(), hasty);
  const again = () => real.apply(self, values);
  again();
  if (target)
    stream.guarded(refused => refused || frame.afterDraw(target, name, callOf(name, values), again, mark), hasty);
  undo?.();
}

// As positions.js takes it.
function callOf(name, values) {
  const [indexed, instanced] = [name.includes('Elements'), name.includes('Instanced')];
  const [mode, ...rest] = name.includes('Range') ? [values[0], ...values.slice(3)] : values;
  const type = indexed ? rest.splice(name.startsWith('multi') ? 2 : 1, 1)[0] : null;
  const part = ([first, second, instances]) => ({
    start: (indexed ? second : first) >>> 0,
    count: (indexed ? first : second) >>> 0,
    instances: instanced ? instances >>> 0 : 1,
  });
  if (!name.startsWith('multi')) return { mode, type, parts: [part(rest)] };
  const lists = instanced ? [0, 2, 4] : [0, 2];
  const parts = Array.from({ length: rest[2 * lists.length] }, (_, at) =>
    part(lists.map(it => rest[it][rest[it + 1] + at])),
  );
  return { mode, type, parts };
}

const DRAWS = 'drawArrays drawElements drawRangeElements drawArraysInstanced drawElementsInstanced';
const EXTENSION_DRAWS = `drawArraysInstancedANGLE drawElementsInstancedANGLE multiDrawArraysWEBGL multiDrawElementsWEBGL
  multiDrawArraysInstancedWEBGL multiDrawElementsInstancedWEBGL`;
for (const { prototype } of KINDS) {
  wrap(prototype, DRAWS, (real, values, raw, name) =>
    contexts.has(raw) ? draw(contexts.get(raw), real, values, raw, name) : real.apply(raw, values),
  );
  wrap(prototype, 'getError', (real, values, raw) => {
    const context = contexts.get(raw);
    const held = context?.error;
    if (held) context.error = 0;
    if (context?.hasty) context.careful = true;
    return held || real.apply(raw, values);
  });
}

follow('getExtension', (context, _, extension) => {
  if (!extension || context.wrapped.has(extension)) return;
  context.wrapped.add(extension);
  context.learn(extension);
  context.answers?.clear();
  for (const [names, kept] of Object.entries(KEPT_UNTIL)) {
    wrap(extension, names, (real, values, self) => (forget(context, kept), real.apply(self, values)));
  }
  wrap(extension, EXTENSION_DRAWS, (...call) => draw(context, ...call));
});
for (const [names, kept] of Object.entries(KEPT_UNTIL)) follow(names, context => forget(context, kept));
const forget = (context, kept) => kept.forEach(name => context.answers?.delete(name));

// Reading a uniform is a trip too. So a copy reads each once in a frame, and then has the page's own calls repeated.
const uniformNames = new WeakMap();
follow('getUniformLocation', (_, [program, name], place) => place && uniformNames.set(place, [program, name]));
const UNIFORM_CALLS = Object.keys(NATIVE.at(-1)).filter(it => /^uniform(\d|Matrix)/.test(it));
follow(UNIFORM_CALLS.join(' '), (context, values, _, method) => {
  const [program, name] = ((context.answers || REQUEST.mends) && uniformNames.get(values[0])) || [];
  if (program && REQUEST.mends) noteUniform(program, name, values.slice(1));
  if (!context.answers) return;
  context.shadings.get(program)?.copies.forEach(copy => copy?.note(name, method, values.slice(1)));
});
if (REQUEST.mends) {
  let serial = 0;
  follow('createBuffer createTexture createVertexArray', (_, __, made) => serials.set(made, ++serial));
}
follow('uniformBlockBinding', (context, [program]) =>
  context.shadings.get(program)?.copies.forEach(copy => copy && (copy.rebound = true)),
);

// With no display the browser draws through OpenGL ES, where a mediump float may have 16 bits. On a desktop it has 32.
for (const { prototype } of REQUEST.widens ? KINDS : []) {
  wrap(prototype, 'shaderSource', (real, [shader, source], raw) =>
    real.call(raw, shader, `${source}`.replace(/\b(mediump|lowp)(?=\s+(float|vec\d|mat\d(x\d)?)\b)/g, 'highp')),
  );
}

const shaderSources = new WeakMap(); // as they were when they were compiled
follow('createShader', (_, [stage], shader) => shaderSources.set(shader, { stage }));
follow('compileShader', (_, [shader]) => (shaderSources.get(shader).source = gl.GetShaderSource(shader)));
follow('linkProgram', (context, [program]) => {
  linkedShaders.set(
    program,
    gl.GetAttachedShaders(program).map(it => ({ ...shaderSources.get(it) })),
  );
  context.shadings.delete(program);
});

const TEXTURE_BINDINGS = {
  [GL.TEXTURE_2D]: GL.TEXTURE_BINDING_2D,
  [GL.TEXTURE_3D]: GL.TEXTURE_BINDING_3D,
  [GL.TEXTURE_2D_ARRAY]: GL.TEXTURE_BINDING_2D_ARRAY,
};
follow('texImage2D texImage3D texStorage2D texStorage3D copyTexImage2D', (_, values, __, name) => {
  const texture = get(TEXTURE_BINDINGS[values[0]] ?? GL.TEXTURE_BINDING_CUBE_MAP);
  const image = name === 'texImage2D' && values.length === 6 && values[5];
  const size = image ? [image.width, image.height] : values.slice(name.startsWith('copy') ? 5 : 3).slice(0, 2);
  if (name.includes('Storage') || !values[1]) storages.set(texture, { size: size.map(it => it >>> 0) });
});
follow('renderbufferStorage renderbufferStorageMultisample', (_, values) => {
  storages.set(get(GL.RENDERBUFFER_BINDING), { format: values.at(-3), size: values.slice(-2).map(it => it >>> 0) });
});

const bytesOf = data => new Uint8Array(data.buffer ?? data, data.byteOffset ?? 0, data.byteLength);
follow('bufferData bufferSubData', (context, [kind, first, second], _, name) => {
  if (context.version === 2 || kind !== GL.ELEMENT_ARRAY_BUFFER) return;
  const buffer = get(GL.ELEMENT_ARRAY_BUFFER_BINDING);
  if (name === 'bufferSubData') indexBytes.get(buffer).set(bytesOf(second), first);
  else indexBytes.set(buffer, typeof first === 'object' ? bytesOf(first).slice() : new Uint8Array(first));
});

watch('clear', true, (frame, [bits], again, name, mark) => {
  const values = () => [
    bits & GL.DEPTH_BUFFER_BIT ? get(GL.DEPTH_CLEAR_VALUE) : null,
    bits & GL.STENCIL_BUFFER_BIT ? get(GL.STENCIL_CLEAR_VALUE) : null,
  ];
  frame.clear(name, bits, values, again, mark);
});
watch('clearBufferfv clearBufferiv clearBufferfi', true, (frame, [buffer, , first, second], again, name, mark) => {
  const value = () => first[second ?? 0];
  const cleared = { [GL.DEPTH]: () => [value(), null], [GL.STENCIL]: () => [null, value()] }[buffer];
  if (buffer !== GL.COLOR) frame.clear(name, 0, cleared ?? (() => [Number(first), Number(second)]), again, mark);
});
watch('blitFramebuffer', true, (frame, values) => frame.copy(values[8]));
watch('readPixels copyTexImage2D copyTexSubImage2D', false, () => {}); // for a stand-in's picture
// After any of these, an attachment may be out of reach.
watch(
  `framebufferTexture2D framebufferTextureLayer framebufferRenderbuffer deleteFramebuffer deleteRenderbuffer deleteTexture
  renderbufferStorage renderbufferStorageMultisample invalidateFramebuffer invalidateSubFramebuffer`,
  false,
  frame => frame.settle(),
);
// This wipes a canvas.
wrap(OffscreenCanvas.prototype, 'transferToImageBitmap', (real, values, canvas) => {
  const stream = streams.find(it => it.context.raw.canvas === canvas);
  if (stream?.frame) stream.guarded(() => stream.frame.settle());
  return real.apply(canvas, values);
});
