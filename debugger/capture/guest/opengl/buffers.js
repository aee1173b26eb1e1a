// The calls that clear, read, copy or give up a framebuffer's contents.

watch(drawing, 'glClear', (context, args, name, registers) => {
  const bits = int(args[0]);
  const values = () => [
    bits & GL.DEPTH_BUFFER_BIT ? floats(GL.DEPTH_CLEAR_VALUE, 1)[0] : null,
    bits & GL.STENCIL_BUFFER_BIT ? get(GL.STENCIL_CLEAR_VALUE) : null,
  ];
  const before = (context, registers) => beforeClear(context, registers, name, bits, values);
  const run = (context, registers, real) => {
    const after = before(context, registers);
    real();
    after?.();
  };
  return context.open ? compile(context, { kind: 'clear', run }) : !context.block && before(context, registers);
});

// glClearBuffer*, and the same with a framebuffer's name before the other arguments. Returns what is due after it.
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
  if (context.open) return undefined;
  const changes = new Changes();
  if (framebuffer !== null) context.aside(() => changes.drawInto(framebuffer));
  const after = beforeClear(context, registers, name, bits ?? GL.DEPTH_BUFFER_BIT | GL.STENCIL_BUFFER_BIT, cleared);
  return () => (after?.(), quietly(() => changes.undo()));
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
    const after = guarded(() => currentContext() && clearBuffer(currentContext(), registers, name, values));
    real(...values);
    if (after) guarded(after);
  },
);

watch(untilSwaps, 'glReadPixels glReadnPixels{,ARB,EXT,KHR}', (context, args) => {
  const depth = [GL.DEPTH_COMPONENT, GL.STENCIL_INDEX, GL.DEPTH_STENCIL].includes(int(args[4]));
  showStandIn(context);
  if (!context.open) recordShowing(context, !depth && int(args[2]) * int(args[3]) > 1);
});
watch(
  untilSwaps,
  'glGet{,n}TexImage glGetTexture{,Sub}Image',
  context => void (context.open || recordShowing(context, false)),
);
watch(untilSwaps, 'glFlush glFinish', context => {
  showStandIn(context);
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
  showStandIn(context);
  if (context.stream.recording) recordCopy(context, from, to, bits);
});
watch(whileRecording, 'glCopyTex{,Sub}Image2D glCopyPixels', showStandIn);
