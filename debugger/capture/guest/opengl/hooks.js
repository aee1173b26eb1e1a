// Which of the program's calls are watched, and when.

const always = new Group(true);
const untilSwaps = new Group(false); // finds the passes of a program that may never swap
const drawing = new Group(false);
const whileRecording = new Group(false);
const compiling = new Group(false);
const vertices = new Group(false);
const holdingError = new Group(false);
let compiledLately = false;

function chooseHooks() {
  const all = [...new Set([...contexts.values()].map(context => context.stream))];
  const [recording, unswapped] = [
    all.some(it => it.recording),
    all.some(it => !it.swaps) || (REQUEST.joined && !all.length),
  ];
  compiledLately ||= listsOpen > 0;
  untilSwaps.switch(unswapped || recording);
  drawing.switch(recording || unswapped || compiledLately);
  whileRecording.switch(recording);
  compiling.switch(compiledLately);
  vertices.switch(recording && vertices.on);
  holdingError.switch(recording || [...contexts.values()].some(context => context.error));
  watchEngines(recording);
}

// As Group.watch, for calls that mean nothing without a context.
function watch(group, patterns, before) {
  group.watch(patterns, (args, name, registers) => {
    const context = currentContext();
    return context ? before(context, args, name, registers) : undefined;
  });
}

const int = pointer => pointer.toInt32();

always.watch(
  'glXMakeCurrent glXMakeContextCurrent eglMakeCurrent wglMake{,Context}Current CGLSetCurrentContext OSMesaMakeCurrent',
  (args, name) => {
    const context = currentContext();
    context?.stream.settle(context);
    return result => {
      currentOf.delete(Process.getCurrentThreadId());
      if ((int(result) !== 0) !== name.startsWith('CGL')) currentContext(); // asking would wipe out a failure's EGL error
    };
  },
);
always.watch('{glX,egl,CGL,OSMesa}DestroyContext wglDeleteContext eglTerminate eglReleaseThread', (args, name) => {
  const context = currentContext();
  context?.stream.settle(context);
  const handle = `${args[/^(glX|egl)/.test(name) ? 1 : 0]}`;
  return () => (contexts.delete(handle), currentOf.clear());
});
watch(
  always,
  'glXSwapBuffers eglSwapBuffers{,WithDamageKHR,WithDamageEXT} wglSwap{,Layer}Buffers CGLFlushDrawable',
  context => {
    const first = !context.swapped;
    context.swapped = true;
    // GLFW clears each new window so, for a program that may never swap.
    if (first && !context.stream.drew && !REQUEST.joined) return;
    compiledLately = false;
    context.stream.end(context, 'swap');
  },
);

watch(always, 'glLinkProgram{,ARB}', (context, args) => {
  quietly(() => remember(context, int(args[0]), attachedSources(int(args[0]))));
});
watch(always, 'glCreateShaderProgramv{,EXT}', (context, args) => {
  const parts = Array.from({ length: int(args[1]) }, (_, at) =>
    args[2]
      .add(at * Process.pointerSize)
      .readPointer()
      .readCString(),
  );
  const sources = [[int(args[0]), parts.join('')]];
  return program => quietly(() => remember(context, int(program), sources));
});
watch(always, 'glDeleteProgram glProgramBinary{,OES}', (context, args) => {
  quietly(() => int(args[0]) === get(GL.CURRENT_PROGRAM) || remember(context, int(args[0]), null));
});

watch(always, 'glNewList', (context, args) => {
  const [name, mode] = [int(args[0]), int(args[1])];
  const valid = name && !context.open && !context.block && [GL.COMPILE, GL.COMPILE_AND_EXECUTE].includes(mode);
  if (valid) args[0] = ptr(openList(context, name, mode));
});
watch(always, 'glEndList', context => context.open && (() => closeList(context)));
watch(always, 'glDeleteLists', (context, args) => quietly(() => forgetLists(context, int(args[0]), int(args[1]))));
watch(
  compiling,
  `gl{Enable,Disable,PushMatrix,PopMatrix,PushAttrib,PopAttrib,MatrixMode,LoadIdentity,Frustum,Ortho,UseProgram}
  gl{Translate,Rotate,Scale,LoadMatrix,MultMatrix,LoadTransposeMatrix,MultTransposeMatrix}{f,d} glDepth{Func,Mask,Range}
  gl{PolygonOffset,PolygonMode,CullFace,FrontFace,ColorMask,Viewport,Scissor,LineWidth,PointSize,AlphaFunc,BlendFunc}
  gl{ClipPlane,BindTexture,ListBase,ClearDepth,ClearStencil,WindowPos2i} glRasterPos{2,3}{i,f,d} glStencil{Func,Op,Mask}{,Separate}`,
  context => context.open && !context.block && compile(context, { kind: 'state' }),
);

// Returns what is to be called after the draw. A null `mode` is for a call that cannot be made twice.
function draw(context, registers, name, mode) {
  if (context.open) compile(context, { kind: mode === null ? 'other' : shapeOf(mode), mode });
  const executed = !context.open || context.open.mode === GL.COMPILE_AND_EXECUTE;
  if (!context.open) {
    const record = beforeDraw(context, registers, name);
    return record && (again => record(mode, again, { block: name === 'glBegin' }));
  }
  // Our own calls would go into the open list too, so it is closed while they are made.
  const { list } = context.open.pieces.at(-1);
  return (
    executed &&
    context.stream.recording &&
    (() =>
      startPiece(context, { kind: 'empty' }, () => {
        beforeDraw(context, registers, name)?.(mode, mode === null ? null : () => gl.CallList(list));
      }))
  );
}

const callable = new Map(); // by name: with as many arguments as any draw has, which 64-bit conventions allow
watch(
  drawing,
  `glDraw{Arrays,Elements}{,Instanced,Indirect} glDrawArraysEXT glDraw{Arrays,Elements}Instanced{ARB,EXT,NV,ANGLE}
  glDrawRangeElements{,EXT} glDraw{Elements,RangeElements,ElementsInstanced}BaseVertex{,EXT,OES}
  glDraw{ArraysInstanced,ElementsInstanced,ElementsInstancedBaseVertex}BaseInstance{,EXT} glMultiDrawElementsBaseVertex{,EXT}
  glMultiDraw{Arrays,Elements}{,EXT,Indirect,IndirectEXT,IndirectCount,IndirectCountARB}
  glDrawTransformFeedback{,Stream}{,Instanced}`,
  (context, args, name, registers) => {
    const after = draw(context, registers, name, int(args[0]));
    if (!after) return undefined;
    const values = [0, 1, 2, 3, 4, 5, 6].map(at => args[at]);
    if (!callable.has(name)) callable.set(name, bind(name, 'void'));
    return () => after(() => callable.get(name)(...values));
  },
);
watch(drawing, 'glEvalMesh{1,2}', (context, args, name, registers) => {
  const values = [0, 1, 2, 3, 4].slice(0, name.endsWith('1') ? 3 : 5).map(at => int(args[at]));
  const after = draw(
    context,
    registers,
    name,
    { [GL.POINT]: GL.POINTS, [GL.LINE]: GL.LINES }[values[0]] ?? GL.TRIANGLES,
  );
  return after && (() => after(() => gl[name.slice(2)](...values)));
});
watch(drawing, 'glBitmap glDrawPixels', (context, args, name, registers) => {
  const after = draw(context, registers, name, null);
  return after && (() => after(null));
});

// The calls up to glEnd are noted as they are made, since drivers draw a display list of them differently.
watch(drawing, 'glBegin', (context, args, name, registers) => {
  if (context.block) return;
  const [mode, after] = [int(args[0]), draw(context, registers, name, int(args[0]))];
  context.block = { mode, after, calls: [] };
  if (!after || context.open) return;
  vertices.switch(true);
  blocks.set(Process.getCurrentThreadId(), context.block.calls);
});
watch(drawing, 'glEnd', context => {
  const { mode, after, calls } = context.block ?? {};
  context.block = null;
  blocks.delete(Process.getCurrentThreadId());
  return (
    after &&
    (() =>
      after(() => {
        gl.Begin(mode);
        for (const [real, values] of calls) real(...values);
        gl.End();
      }))
  );
});

const blocks = new Map(); // by thread: the calls since glBegin
const SCALARS = { b: 'int8', ub: 'uint8', s: 'int16', us: 'uint16', i: 'int', ui: 'uint', f: 'float', d: 'double' };
const VERTEX_CALL = /^gl(MultiTexCoord|VertexAttrib)?\D*(\d?)N?(u?[bsifd])(v?)(ARB)?$/;

function vertexTypes(name) {
  if (/Element|Flag|Point|List/.test(name)) return name.endsWith('2') ? ['int', 'int'] : ['int'];
  if (name.startsWith('glMaterial')) return ['uint', 'uint', 'pointer'];
  const [, indexed, count, scalar, vector] = VERTEX_CALL.exec(name);
  return [...(indexed ? ['uint'] : []), ...(vector ? ['pointer'] : Array(Number(count) || 4).fill(SCALARS[scalar]))];
}

const VERTEX_CALLS =
  spelled(`glVertex{2,3,4}{s,i,f,d}{,v} glColor{3,4}{ub,us,f,d}{,v} glNormal3{b,s,f,d}{,v} glTexCoord{1,2,3,4}{s,i,f,d}{,v}
  glMultiTexCoord{2,3,4}{f,d}{,v}{,ARB} glVertexAttrib{1,2,3,4}{s,f,d}{,v}{,ARB} glVertexAttrib4Nub{,v} glEvalCoord{1,2}{f,d}{,v}
  glArrayElement glEdgeFlag glEvalPoint{1,2} glMaterialfv`);
vertices.replace(VERTEX_CALLS, vertexTypes, (real, values, name) => {
  real(...values);
  const calls = blocks.get(Process.getCurrentThreadId());
  if (!calls) return;
  // A program may fill one array anew for each vertex.
  const last = values.length - 1;
  if (typeof values[last] !== 'number') values[last] = Memory.dup(values[last], vectorBytes(name, values));
  calls.push([real, values]);
});

function vectorBytes(name, values) {
  if (name === 'glMaterialfv') return { [GL.SHININESS]: 4, [GL.COLOR_INDEXES]: 12 }[values[1]] ?? 16;
  const [, , count, scalar] = VERTEX_CALL.exec(name);
  return count * { b: 1, s: 2, i: 4, f: 4, d: 8 }[scalar.at(-1)];
}

drawing.replace(spelled('glRect{s,i,f,d}'), vertexTypes, (real, values, name, registers) => {
  const context = guarded(currentContext);
  const after = context && guarded(() => draw(context, registers, name, GL.TRIANGLES));
  real(...values);
  if (after) guarded(() => after(() => real(...values)));
});
watch(drawing, 'glRect{s,i,f,d}v', (context, args, name, registers) => {
  const [after, corners] = [draw(context, registers, name, GL.TRIANGLES), [args[0], args[1]]];
  return after && (() => after(() => gl[name.slice(2)](...corners)));
});

watch(drawing, 'glCallList{,s}', (context, args, name, registers) => {
  const many = name.endsWith('s');
  const names = many ? listNames(int(args[0]), int(args[1]), args[2]) : [int(args[0])];
  if (context.block) return void (many || context.block.calls.push([gl.CallList, names]));
  if (!names?.[0] && !many) return undefined;
  const run = (context, registers, real, depth) => {
    const base = many ? quietly(() => get(GL.LIST_BASE)) : 0;
    names ? names.forEach(it => runList(context, registers, base + it, depth)) : real();
  };
  if (context.open) return compile(context, { kind: 'call', run });
  context.stream.beforeDraw(context);
  if (!context.stream.recording || !names) return undefined;
  run(context, registers, null, 0);
  args[0] = ptr(many ? 0 : quietly(unusedList)); // the program's own call now does nothing
  return undefined;
});

watch(drawing, 'glClear', (context, args, name, registers) => {
  const bits = int(args[0]);
  const values = () => [
    bits & GL.DEPTH_BUFFER_BIT ? floats(GL.DEPTH_CLEAR_VALUE, 1)[0] : null,
    bits & GL.STENCIL_BUFFER_BIT ? get(GL.STENCIL_CLEAR_VALUE) : null,
  ];
  const run = (context, registers, real) => (recordClear(context, registers, name, bits, values), real?.());
  return context.open ? compile(context, { kind: 'clear', run }) : void (context.block || run(context, registers));
});

// glClearBuffer*, and the same with a framebuffer's name before the other arguments.
function clearBuffer(context, registers, name, values) {
  const [framebuffer, buffer, , first, second] = name.includes('Named') ? values : [null, ...values];
  const bits = {
    [GL.DEPTH]: GL.DEPTH_BUFFER_BIT,
    [GL.STENCIL]: GL.STENCIL_BUFFER_BIT,
    [GL.COLOR]: GL.COLOR_BUFFER_BIT,
  }[buffer];
  const cleared = () =>
    bits
      ? [buffer === GL.DEPTH ? first.readFloat() : null, buffer === GL.STENCIL ? first.readInt() : null]
      : [first, second];
  if (context.open) return;
  Changes.during(changes => {
    if (framebuffer !== null) context.aside(() => changes.drawInto(framebuffer));
    recordClear(context, registers, name, bits ?? GL.DEPTH_BUFFER_BIT | GL.STENCIL_BUFFER_BIT, cleared);
  });
}

const clearTypes = name => [
  ...(name.includes('Named') ? ['uint'] : []),
  'uint',
  'int',
  ...(name.endsWith('v') ? ['pointer'] : ['float', 'int']),
];
untilSwaps.replace(
  spelled('glClear{Buffer,NamedFramebuffer}{fv,iv,uiv,fi}'),
  clearTypes,
  (real, values, name, registers) => {
    guarded(() => currentContext() && clearBuffer(currentContext(), registers, name, values));
    real(...values);
  },
);

watch(untilSwaps, 'glReadPixels glReadnPixels{,ARB,EXT,KHR}', (context, args) => {
  const depth = [GL.DEPTH_COMPONENT, GL.STENCIL_INDEX, GL.DEPTH_STENCIL].includes(int(args[4]));
  if (!context.open) recordShowing(context, !depth && int(args[2]) * int(args[3]) > 1);
});
watch(
  untilSwaps,
  'glGet{,n}TexImage glGetTexture{,Sub}Image',
  context => void (context.open || recordShowing(context, false)),
);
watch(untilSwaps, 'glFlush glFinish', context => {
  if (context.stream.swaps || context.open || context.block) return;
  const shows = quietly(() => !context.es && !context.drawFramebuffer() && !get(GL.DOUBLEBUFFER));
  shows ? recordShowing(context, false) : context.stream.settle(context);
});

// After any of these, a depth buffer may be out of reach.
watch(
  whileRecording,
  `glFramebuffer{Texture,Texture2D,TextureLayer,Renderbuffer}{,EXT} glNamedFramebuffer{Texture,TextureLayer,Renderbuffer}
  glDelete{Framebuffers,Renderbuffers}{,EXT} glDeleteTextures glInvalidate{,Sub}Framebuffer glInvalidateNamedFramebufferData
  glDiscardFramebufferEXT gl{,Named}RenderbufferStorage{,Multisample} glRenderbufferStorageEXT`,
  context => void (context.open || context.stream.settle(context)),
);
watch(whileRecording, 'glBlitFramebuffer{,EXT,ANGLE,NV} glBlitNamedFramebuffer', (context, args, name) => {
  const [from, to, bits] = name.includes('Named') ? [0, 1, 10].map(at => int(args[at])) : [null, null, int(args[8])];
  if (context.stream.recording) recordCopy(context, from, to, bits);
});
watch(whileRecording, 'glPushDebugGroup{,KHR}', (context, args) => {
  context.groups.push(args[3].readCString(int(args[2]) < 0 ? -1 : int(args[2])) ?? '');
});
watch(whileRecording, 'glPopDebugGroup{,KHR}', context => void context.groups.pop());
watch(
  holdingError,
  'glGetError',
  context =>
    context.error &&
    !context.block &&
    (result => {
      result.replace(context.error);
      context.error = 0;
    }),
);

for (const name of ['exit', '_exit', 'ExitProcess']) {
  const address = Module.findGlobalExportByName(name);
  if (address) Interceptor.attach(address, () => void (isFork() || guarded(leave)));
}

function leave() {
  for (const stream of streams.values()) {
    stream.tell('count', { count: stream.number + Number(stream.drew) });
    if (stream.recording && stream.drew) stream.end(null, 'exit');
  }
  stopRecording();
}

Process.attachModuleObserver({
  onAdded: module =>
    reported(() => {
      if (LIBRARY.test(module.name)) addLibrary(module);
      if (/^(lib)?vulkan(-1)?\./.test(module.name)) {
        const device = module.enumerateExports().find(it => it.name === 'vkCreateDevice');
        if (device) Interceptor.attach(device.address, () => void (inside.size || send({ type: 'vulkan' })));
      }
      addEngine(module);
      Interceptor.flush();
    }),
});
if (REQUEST.joined) {
  ['glX', 'egl'].forEach(addLookup);
  chooseHooks();
}
