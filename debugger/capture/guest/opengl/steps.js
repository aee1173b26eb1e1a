// Turns a clear, a draw or a copy into a step.

// Picking by selection, and passes that only feed a buffer, are no part of the picture.
function rasterizes() {
  return !on(GL.RASTERIZER_DISCARD) && ![GL.SELECT, GL.FEEDBACK].includes(get(GL.RENDER_MODE));
}

// `values` gives the depth and the stencil that are cleared to, or null for one that is left alone. Returns what is
// due after the clear, if anything.
function beforeClear(context, registers, name, bits, values) {
  const { stream } = context;
  if (!stream.swaps) {
    const signature = quietly(
      () => `${context.number} ${context.drawFramebuffer()} ${bits} ${clearState().SCISSOR_BOX}`,
    );
    stream.beforeClear(context, signature);
  }
  const { mark, caller, undo } = mend(context, registers, name, undefined, { bits });
  if (stream.recording) recordClear(context, caller ?? callerOf(context, registers, name), bits, values, mark);
  return undo;
}

function recordClear(context, caller, bits, values, mark) {
  const { stream } = context;
  context.aside(() => {
    if (!rasterizes()) return;
    const [target, state, [depth, stencil]] = [stream.target(context), clearState(), values()];
    if (depth !== null && !stream.glance) target.keepDepth();
    if (depth !== null && state.DEPTH_WRITEMASK && isWhole(state.SCISSOR_BOX, target.size)) target.known = true;
    if (depth !== null) stream.load(target);
    const wipes = (get(GL.STENCIL_WRITEMASK) & 255) === 255 && isWhole(state.SCISSOR_BOX, target.size);
    if (stencil !== null && wipes) target.stencilKnown = true;
    const color = (bits & GL.COLOR_BUFFER_BIT) !== 0 && ints(GL.COLOR_WRITEMASK, 3).every(Boolean);
    stream.tell('step', {
      kind: 'clear',
      target: target.key,
      caller,
      mark,
      state,
      depth,
      stencil,
      color,
      write: get(GL.STENCIL_WRITEMASK),
    });
  });
}

// Returns what is due after the draw, if anything. That takes a way to make it again, which may be null; more for its
// step; and the draw itself, if that has yet to be made. `numbers` are some of its arguments.
function beforeDraw(context, registers, name, mode, numbers = {}) {
  context.stream.beforeDraw(context);
  const { mark, caller, change, undo } = mend(context, registers, name, mode, numbers);
  const record = !change?.skip && recorderOf(context, name, mode, () => caller ?? callerOf(context, registers, name));
  if (!record && !undo) return null;
  return (again, more, real) => {
    if (record) record(again, { mark, ...more });
    real?.();
    undo?.();
  };
}

function recorderOf(context, name, mode, findCaller) {
  const { stream } = context;
  const target =
    stream.recording &&
    !quietly(() => stream.skips(context)) &&
    context.aside(() => {
      const bound = rasterizes() && stream.target(context);
      if (bound) stream.load(Object.assign(bound, { drawn: true, kept: false }));
      if (bound && on(GL.STENCIL_TEST)) stream.loadStencil(bound);
      return bound;
    });
  if (!target || stream.bare) return null;
  const caller = findCaller();
  return (again, more) =>
    context.aside(error => {
      if (error === GL.INVALID_OPERATION || error === GL.INVALID_ENUM || error === GL.INVALID_VALUE) {
        if (name.includes('Draw')) return; // OpenGL refused it
      }
      const shading = shadingInUse(context, mode);
      const found = again && positionsOf(context, shading, mode, again);
      if (found?.count === 0 || !stream.recording) return;
      const state = drawState(work =>
        Changes.during(changes => {
          const storage = { [GL.DEPTH_STENCIL_ATTACHMENT]: GL.DEPTH24_STENCIL8 };
          if (!target.stencilBits && context.version >= 3) context.scratch(changes, storage, [1, 1]);
          return work();
        }),
      );
      const step = { kind: 'draw', target: target.key, caller, state, shading: shading.number, found, ...more };
      step.colors = target.colorBuffer !== undefined;
      step.cutters = cutters(context);
      step.labels = [...context.groups, ...labelsOf(context, shading)];
      if (context.fixedFunction && !shading.programs.length)
        step.look = [...floats(GL.MODELVIEW_MATRIX, 16), get(GL.TEXTURE_BINDING_2D)];
      if (found && !stream.glance && mayDrawAgain(context, shading)) {
        const swatch = step.colors && state.COLOR_WRITEMASK.some(Boolean) && swatchOf(context, found.box, again);
        const clear = swatch && hasClearTexels(state, new Uint8Array(swatch.memory.readByteArray(4 * SWATCH ** 2)));
        if (swatch) step.swatch = swatch.sent().bytes;
        const doubtful = clear || shading.mayDiscard || shading.mayWriteDepth || step.cutters.length;
        step.footprint = doubtful ? footprintOf(target, shading, found, again, step, clear) : 'plain';
      }
      stream.tell('step', step);
    });
}

// `bits` go from one framebuffer to another. Later draws, if any, start from what the second holds then.
function recordCopy(context, from, to, bits) {
  const { stream } = context;
  if (bits & GL.DEPTH_BUFFER_BIT) stream.settle(context);
  context.aside(() =>
    Changes.during(changes => {
      changes.readFrom(from ?? get(GL.READ_FRAMEBUFFER_BINDING));
      changes.drawInto(to ?? get(GL.DRAW_FRAMEBUFFER_BINDING));
      const source = targetName(get(GL.READ_FRAMEBUFFER_BINDING), GL.READ_FRAMEBUFFER);
      const known = stream.targets.get(
        `${context.number} ${targetName(get(GL.DRAW_FRAMEBUFFER_BINDING), GL.DRAW_FRAMEBUFFER)}`,
      );
      const [unread, target] = [known?.unread, stream.target(context)];
      if (bits & GL.DEPTH_BUFFER_BIT) Object.assign(target, { known: false, unread: Boolean(unread) });
      if (bits & GL.STENCIL_BUFFER_BIT) target.stencilKnown = false;
      stream.tell('step', { kind: 'copy', target: target.key, source, bits });
    }),
  );
}

// The program reads a picture, or puts one on a screen with no swap.
function recordShowing(context, readsColor) {
  const { stream } = context;
  if (stream.swaps) return;
  stream.shown = stream.drew;
  if (!stream.recording || !stream.drew) return;
  stream.settle(context);
  if (!readsColor) return;
  context.aside(() => {
    const [framebuffer, buffer] = [get(GL.READ_FRAMEBUFFER_BINDING), get(GL.READ_BUFFER)];
    const size = framebuffer ? attachmentSize(GL.READ_FRAMEBUFFER, buffer) : context.windowSize();
    stream.picture = (size && readColor(context, framebuffer, buffer, size, false)) ?? stream.picture;
  });
}
