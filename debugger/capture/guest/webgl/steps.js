// One recorded frame of one context: its clears, draws and copies as steps.

class TooLarge extends Error {}

class Frame {
  // Of a `glance`, only some draws' vertices and state are wanted. Of a `bare` frame, only the picture.
  constructor(number, glance, bare) {
    Object.assign(this, {
      number,
      glance,
      bare,
      alike: new Map(),
      steps: [],
      targets: new Map(),
      stacks: new Map(),
      swatches: new Swatches(),
      bytes: 0,
    });
  }

  take(bytes) {
    if ((this.bytes += bytes) > REQUEST.mostBytes || this.steps.length > REQUEST.mostSteps) throw new TooLarge();
  }

  // The target that is bound for drawing.
  target() {
    const framebuffer = get(GL.FRAMEBUFFER_BINDING);
    const name = targetName(framebuffer);
    // A canvas that is given another size starts anew.
    if (!framebuffer && this.targets.has(name) && `${this.targets.get(name).size}` !== `${canvasSize()}`) {
      this.targets.delete(name);
      this.steps = this.steps.filter(step => step.target !== name);
    }
    const target = this.targets.get(name) ?? new Target(framebuffer, name);
    this.targets.delete(name);
    this.targets.set(name, target);
    target.touch(framebuffer);
    return target;
  }

  // Depth that no step of this frame put there is read, and is a step too.
  load(target) {
    if (target.known || this.glance || this.bare) return;
    target.known = true;
    const { wiped } = target;
    if (wiped) target.inTwin((_, changes) => wipe(changes));
    const depth = target.readDepth();
    if (!depth) return;
    if (!wiped || depth.bytes.some(it => it !== 1))
      return void this.steps.push({ kind: 'load', target: target.name, depth });
    const [caller, state] = [
      { call: 'by the browser', stack: null },
      { DEPTH_WRITEMASK: 1, SCISSOR_BOX: null },
    ];
    this.steps.push({
      kind: 'clear',
      target: target.name,
      caller,
      state,
      depth: 1,
      stencil: 0,
      color: true,
      write: 255,
    });
  }

  // `values` gives the depth and the stencil that are cleared to, or null for one that is left alone.
  clear(name, bits, values, again, mark) {
    if (on(GL.RASTERIZER_DISCARD)) return;
    const [target, state, [depth, stencil]] = [this.target(), clearState(), values()];
    if (depth !== null && !this.glance && !this.bare) target.keepDepth();
    if (depth !== null && state.DEPTH_WRITEMASK && isWhole(state.SCISSOR_BOX, target.size)) target.known = true;
    if (depth !== null) this.load(target);
    target.inTwin(again);
    const color = (bits & GL.COLOR_BUFFER_BIT) !== 0 && ints(GL.COLOR_WRITEMASK, 4).slice(0, 3).every(Boolean);
    const [caller, write] = [callerOf(this, name), get(GL.STENCIL_WRITEMASK)];
    this.steps.push({ kind: 'clear', target: target.name, caller, mark, state, depth, stencil, color, write });
  }

  // Returns its target, or null if it is no part of the picture.
  beforeDraw() {
    if (on(GL.RASTERIZER_DISCARD)) return null;
    const kind = this.glance && `${numberOf(get(GL.CURRENT_PROGRAM) ?? this)} ${on(GL.DEPTH_TEST)}`;
    if (kind && glancedOver(this.alike, kind, this.number)) return null;
    const target = Object.assign(this.target(), { drawn: true, kept: false });
    this.load(target);
    return this.bare ? null : target;
  }

  afterDraw(target, name, call, again, mark) {
    const shading = shadingInUse();
    if (!shading) return;
    const state = drawState(work =>
      Changes.during(changes => {
        if (!target.stencilBits) ifAvailable(() => current.scratch(changes, GL.DEPTH24_STENCIL8, [1, 1]));
        return work();
      }),
    );
    if (!get(GL.TRANSFORM_FEEDBACK_ACTIVE)) target.inTwin(again);
    const found = positionsOf(this, target, shading, call);
    if (found?.batches.length === 0) return;
    const { mayDiscard, mayWriteDepth, sizesPoints } = shading;
    const step = {
      kind: 'draw',
      target: target.name,
      caller: callerOf(this, name),
      mark,
      state,
      found,
      colors: target.colors,
    };
    Object.assign(step, {
      shading: { mayDiscard, mayWriteDepth, sizesPoints, name: shading.name },
      cutters: cutters(current),
    });
    this.steps.push(step);
    if (!found || this.glance || !mayDrawAgain()) return;
    if (target.colors && state.COLOR_WRITEMASK.some(Boolean)) this.swatches.add(step, found.box, again);
    if (blendsAndWrites(state)) this.swatches.read();
    const clear = step.swatch && hasClearTexels(state, step.swatch);
    const doubtful = clear || mayDiscard || mayWriteDepth || step.cutters.length;
    step.footprint = doubtful ? footprintOf(this, target, shading, found, again, step, clear) : 'plain';
  }

  // Later draws, if any, start from what the second framebuffer holds then.
  copy(bits) {
    if (bits & GL.DEPTH_BUFFER_BIT) this.settle();
    const source = targetName(get(GL.READ_FRAMEBUFFER_BINDING), GL.READ_FRAMEBUFFER);
    const target = this.target();
    if (bits & GL.DEPTH_BUFFER_BIT)
      Object.assign(target, { known: false, unread: !target.framebuffer || target.drawn });
    this.steps.push({ kind: 'copy', target: target.name, source, bits });
  }

  settle() {
    this.swatches.read();
    if (!this.glance) this.targets.forEach(target => target.settle(this.bare));
    this.driver ??= current.describe();
  }
}

// As the browser does to a canvas that it has shown.
function wipe(changes) {
  changes.switch(false, GL.SCISSOR_TEST);
  changes.set(GL.DEPTH_WRITEMASK, 1, gl.DepthMask);
  changes.set(GL.STENCIL_WRITEMASK, 255, gl.StencilMaskSeparate, GL.FRONT);
  changes.set(GL.STENCIL_CLEAR_VALUE, 0, gl.ClearStencil);
  clearTo(GL.DEPTH_CLEAR_VALUE, gl.ClearDepth, [1], GL.DEPTH_BUFFER_BIT | GL.STENCIL_BUFFER_BIT);
}
