// Cuts each thread's work into frames, and records those that the host asks for.
//
// A swap ends a frame for certain. Until one has come the program may be one that never swaps, so its work is cut
// into passes: a new one starts where it begins over. The host decides what a pass is worth.

const streams = new Map();
let armed = REQUEST.armed;
let glancing = false; // the host only wants to know whether a 3D scene has come
let patch = REQUEST.patch ?? NO_PATCH; // for the frames to come
let orders = { trial: false, bare: false }; // the host wants a frame that has had the patch; of that, only the picture
const ANIMATED = 250; // milliseconds between frames. A slower program may not draw the same again

function streamOfThread() {
  const thread = Process.getCurrentThreadId();
  if (!streams.has(thread)) streams.set(thread, new Stream(`${Process.id} ${thread}`));
  return streams.get(thread);
}

class Stream {
  constructor(id) {
    Object.assign(this, { id, number: 0, swaps: false, mending: new Mending(patch) });
    this.start();
    this.whole = !REQUEST.joined;
  }

  start() {
    Object.assign(this, { targets: new Map(), drew: false, shown: false, firstClear: null, picture: null });
    Object.assign(this, { bytes: 0, spent: 0, whole: true, recording: armed && this.number >= REQUEST.frame });
    this.recording &&= !orders.trial || this.mending.age > 0;
    [this.alike, this.bare] = [undefined, orders.bare];
  }

  // Whether this frame is only sampled. That is settled by its first step.
  get glance() {
    if (this.alike === undefined) this.alike = glancing && Date.now() - this.ended < ANIMATED ? new Map() : null;
    return this.alike !== null;
  }

  skips(context) {
    if (!this.glance) return false;
    const shader = context.version >= 2 && get(GL.CURRENT_PROGRAM);
    return glancedOver(this.alike, `${context.drawFramebuffer()} ${shader} ${on(GL.DEPTH_TEST)}`, this.number);
  }

  tell(type, message) {
    send({ type, stream: this.id, ...message });
  }

  checkRoom(bytes, taken = false) {
    if (this.bytes + bytes > REQUEST.mostBytes) {
      giveUp({ type: 'too large' });
      throw new Unavailable('memory');
    }
    if (taken) this.bytes += bytes;
  }

  kept(address, size) {
    this.checkRoom(size, true);
    return blob(address, size);
  }

  // `signature` tells one clear from another.
  beforeClear(context, signature) {
    if (!this.swaps && this.drew && (this.shown || signature === this.firstClear)) this.end(context, 'pass');
    if (!this.drew) this.firstClear ??= signature;
  }

  beforeDraw(context) {
    if (!this.swaps && this.drew && this.shown && this.firstClear === null) this.end(context, 'pass');
    Object.assign(this, { drew: true, shown: false });
  }

  // The target that is bound for drawing.
  target(context) {
    const framebuffer = get(GL.DRAW_FRAMEBUFFER_BINDING);
    const name = targetName(framebuffer, GL.DRAW_FRAMEBUFFER);
    const key = `${context.number} ${name}`;
    const target = this.targets.get(key) ?? Object.assign(new Target(context, framebuffer, name), { key });
    this.targets.delete(key);
    this.targets.set(key, target);
    target.touch(framebuffer);
    return target;
  }

  // Depth that no step of this frame put there is read, and is a step too.
  load(target) {
    const depth = target.known || this.glance || this.bare ? null : target.readDepth();
    if (depth) this.tell('step', { kind: 'load', target: target.key, depth: depth.sent() });
    target.known = true;
  }

  loadStencil(target) {
    const stencil =
      target.stencilKnown || !target.stencilBits || this.glance || this.bare ? null : target.readDepth(true);
    if (stencil) this.tell('step', { kind: 'load stencil', target: target.key, stencil: stencil.sent() });
    target.stencilKnown = true;
  }

  settle(context) {
    showStandIn(context);
    const unread = [...this.targets.values()].filter(target => target.unread && target.context === context);
    if (unread.length && !this.glance) context.aside(() => unread.forEach(target => target.settle()));
  }

  // Hands over all but the steps, which have gone ahead. With no context, nothing more can be read.
  handOver(context, how) {
    if (context) this.settle(context);
    const targets = Object.fromEntries([...this.targets].map(([key, target]) => [key, target.record()]));
    const { number, whole, glance, bare, shown, spent } = this;
    const surface = Boolean(context?.hasSurface());
    const picture = this.picture?.sent() ?? null;
    this.tell('frame', {
      how,
      number,
      whole,
      glance,
      bare,
      shown,
      spent,
      surface,
      targets,
      picture,
      mended: this.mending.report,
    });
  }

  end(context, how) {
    if (context) showStandIn(context);
    if (how === 'swap' && !this.swaps) {
      this.swaps = true;
      // Another context's passes were frames: a toolkit has had its view painted, and now shows it.
      if (this.passedBy === context) ((this.number = 0), this.tell('swaps'));
    } else if (how === 'pass') {
      this.passedBy = context;
    }
    if (this.recording) {
      this.handOver(context, how);
      recv(`verdict ${this.id}`, verdict => ({ armed, glancing } = verdict)).wait();
    } else {
      this.pulse();
    }
    if (context?.objects.size) context.aside(() => context.tidy());
    if (context) endStandIns(context);
    this.mending = new Mending(patch, this.mending);
    this.number++;
    this.ended = Date.now();
    this.start();
    chooseHooks();
  }

  // Tells the host, now and then, that the wanted frame is coming nearer.
  pulse() {
    if (Date.now() - (this.pulsed ?? 0) < 200 && this.number < REQUEST.frame - 1) return;
    if (this.number < REQUEST.frame) this.tell('count', { count: this.number + 1 });
    this.pulsed = Date.now();
  }
}

function giveUp(message) {
  send(message);
  stopRecording();
}

function stopRecording() {
  [armed, patch] = [false, NO_PATCH];
  streams.forEach(stream => (stream.recording = false));
}

function whenTold(type, work) {
  recv(type, message => (whenTold(type, work), whenFree(() => work(message))));
}

// A program that paints on demand is between frames now, and another may be in the middle of one.
whenTold('arm', message => {
  ({ armed, glancing } = message);
  for (const stream of streams.values()) {
    if (stream.recording || stream.number < REQUEST.frame) continue;
    stream.start();
    stream.whole = false;
  }
  chooseHooks();
});
whenTold('mend', message => {
  ({ patch, armed, glancing } = message);
  orders = { trial: true, bare: message.bare };
});
whenTold('hand over', () =>
  streams.forEach(stream => stream.recording && stream.drew && stream.handOver(null, 'quiet')),
);
// The recorder may leave once its objects are gone, and the program has had every error that was taken from it.
whenTold('stop', () => {
  stopRecording();
  const check = () => {
    chooseHooks();
    [...contexts.values()].some(
      it => it.error || it.objects.size || it.kept?.size || it.open || !it.stream.mending.idle,
    )
      ? setTimeout(() => whenFree(check), 50)
      : send({ type: 'stopped' });
  };
  check();
});
