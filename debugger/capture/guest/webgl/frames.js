// Cuts each context's work into frames, and records those that the host may want.
//
// A frame is what one task draws, or one round of animation callbacks. Its buffers are read before the browser shows
// and wipes them. A page may draw only now and then, so its first frames after a pause are recorded unasked.

const ANIMATED = 100; // milliseconds between frames
const MANY_STEPS = 100; // one such frame is all that is recorded unasked
const AT_REST = 500;
const QUIET_TURNS = 100; // of the microtask queue, for pages that await between their draws
const now = performance.now.bind(performance);
const streams = [];
const report = { document: Math.random(), failure: null, cleared: false, unreached: [] };
let orders = { armed: REQUEST.armed, resting: [], glancing: [] };
let patch = REQUEST.patch ?? NO_PATCH; // for the frames to come

class Stream {
  constructor(context) {
    Object.assign(this, { context, id: streams.length, number: 0, run: 0, ended: -Infinity, waiting: [] });
    streams.push(this);
  }

  get armed() {
    return orders.armed && !orders.resting.includes(this.id) && this.number >= REQUEST.frame;
  }

  // A step is coming. Returns its frame, if that is being recorded.
  step() {
    const tick = document.timeline.currentTime;
    if (this.open && tick !== this.open.tick && !this.unsettled) this.end();
    if (!this.open) this.begin(tick);
    if (this.frame || !this.mending.idle) this.settleSoon();
    return this.frame;
  }

  begin(tick) {
    const open = (this.open = { tick, drew: false });
    if (this.mending?.patch.id !== patch.id) this.guarded(() => dropStandIns(this.context));
    if (this.drew !== false || this.mending.patch !== patch) this.mending = new Mending(patch, this.mending);
    if (REQUEST.renews && now() - this.ended > ANIMATED) this.run = 0;
    const unasked = !orders.armed && !orders.trial && !REQUEST.armed && this.run < REQUEST.unasked;
    // A trial waits for the patch's second frame, if the page draws by itself.
    const settled = !orders.trial || this.mending.age > 0 || now() - this.ended > AT_REST;
    const wanted = !report.failure && (unasked || (this.armed && settled && !this.waiting.length && !sending));
    const glance = orders.glancing.includes(this.id) && now() - this.ended < ANIMATED;
    this.frame = wanted
      ? Object.assign(new Frame(this.number, glance, orders.bare), {
          unasked,
          began: now(),
          mending: this.mending,
          trial: orders.trial,
        })
      : null;
    this.context.answers = wanted || !this.mending.idle ? new Map() : null;
    if (this.context.answers) findEngineObjects();
    const { port1, port2 } = new MessageChannel();
    port1.onmessage = () => (port1.close(), this.open === open && this.end());
    port2.postMessage(0);
  }

  async settleSoon() {
    const waits = this.unsettled > 0;
    this.unsettled = QUIET_TURNS;
    if (waits) return;
    while (--this.unsettled) await null;
    this.guarded(() => (showStandIn(this.context), this.frame?.settle(), this.context.lasting.undo()));
  }

  end() {
    const { frame, open } = this;
    Object.assign(this, { frame: null, open: null });
    this.drew = open.drew;
    report.cleared ||= !open.drew;
    if (!open.drew) return;
    Object.assign(this, { number: this.number + 1, run: this.run + 1, ended: now(), nudged: false });
    if (frame) frame.seconds = (now() - frame.began) / 1000;
    if (frame?.unasked && frame.steps.length > MANY_STEPS) this.run = REQUEST.unasked;
    if (frame?.unasked) this.spare = frame;
    else if (frame) this.waiting.push(frame);
    if (frame && !frame.unasked && !frame.glance) [this.spare, this.served] = [null, true];
  }

  // A fault of ours ends the capture, and not the page.
  guarded(work, hasty) {
    try {
      return this.context.aside(work, hasty);
    } catch (error) {
      if (!this.context.raw.isContextLost()) {
        report.failure = error instanceof TooLarge ? 'too large' : `${error.stack ?? error}`;
      }
      this.frame = null;
      return undefined;
    }
  }

  // The next frame for the host. A page at rest is told that its window was resized, on which most draw again.
  next() {
    if (this.waiting.length || !this.armed || this.served || this.open) return this.waiting.shift();
    if (now() - this.ended < AT_REST) return undefined;
    const fresh = this.spare?.number === this.number - 1;
    if (!fresh && !this.nudged && this.number) {
      Object.assign(this, { nudged: true, ended: now() });
      return void dispatchEvent(new Event('resize'));
    }
    this.served = Boolean(this.spare);
    return this.spare && Object.assign(this.spare, { stale: !fresh });
  }
}

let outgoing = [];
let sending = false;
let units;

// What the host calls. Bytes stand in the message as {blob: number}, and follow it through `bytes`.
const exchange = Object.freeze({
  poll(asText) {
    const given = JSON.parse(asText);
    const { patch: next = patch, ...rest } = given;
    const [changed, asked] = [next.id !== patch.id, given.trial !== orders.trial];
    [orders, patch] = [rest, next];
    if (asked) streams.forEach(it => Object.assign(it, { waiting: [], spare: null, served: false, nudged: false }));
    if (changed && !orders.armed && streams.some(it => now() - it.ended > AT_REST)) dispatchEvent(new Event('resize'));
    outgoing = [];
    const frames = streams.flatMap(stream => [stream.next()].filter(Boolean).map(frame => message(stream, frame)));
    const text = JSON.stringify(frames, (_, it) =>
      ArrayBuffer.isView(it)
        ? { blob: outgoing.push(new Uint8Array(it.buffer, it.byteOffset, it.byteLength)) - 1 }
        : it,
    );
    const [sizes, counts] = [outgoing.map(it => it.length), streams.map(it => it.number)];
    outgoing = new Blob(outgoing);
    sending = frames.length > 0;
    return `[${JSON.stringify({ ...report, sizes, counts })},${text}]`;
  },
  bytes(start, end) {
    const reader = new FileReader();
    reader.readAsDataURL(outgoing.slice(start, end));
    return new Promise(done => (reader.onloadend = () => done(reader.result?.split(',')[1])));
  },
  // Through the page, so that no more can be asked for than the page itself may have.
  async text(url) {
    return (await realFetch(url)).text();
  },
});
const realFetch = fetch.bind(globalThis);

function message(
  { id, context },
  { number, glance, steps, targets, stacks, driver, seconds, mending, trial, stale = false },
) {
  if (steps.some(step => step.state?.offset?.[1])) units ??= offsetUnits();
  return {
    steps: steps.filter(step => targets.get(step.target).usable),
    ...{ id, number, glance, seconds, stale, driver, units, version: context.version, engine: context.engine ?? null },
    mended: mending.report,
    trial,
    canvas: context.raw.canvas.id ?? '',
    stacks: [...stacks.keys()].map(it => JSON.parse(it)),
    targets: [...targets.values()].filter(it => it.usable).map(it => it.record()),
  };
}

Object.defineProperty(globalThis, Symbol.for('depthscope'), { value: exchange });
