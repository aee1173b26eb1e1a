// When each group of calls is watched; and the calls that keep contexts, programs, lists and errors known.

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
    all.some(it => it.recording || !it.mending.idle),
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
    if (context) endStandIns(context);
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
