// What each context is, and the objects of ours that live in it for the length of a frame.

const contexts = new Map();
const currentOf = new Map(); // by thread, until it makes another one current

const processId =
  Process.platform === 'windows' ? () => Process.id : native(Module.getGlobalExportByName('getpid'), 'int', []);
const FIRST_ID = Process.id;

// A fork has our hooks, but no way to the host.
const isFork = () => processId() !== FIRST_ID;

function currentContext() {
  if (isFork()) return null;
  const thread = Process.getCurrentThreadId();
  if (!currentOf.get(thread)) currentOf.set(thread, askForContext());
  return currentOf.get(thread);
}

function askForContext() {
  for (const [name, [current]] of Object.entries(SYSTEMS)) {
    const handle = exported(current).length ? system[current]() : NULL;
    if (handle.isNull()) continue;
    if (!contexts.has(`${handle}`)) {
      addLookup(name);
      contexts.set(`${handle}`, new Context(name, `${handle}`));
      contexts.get(`${handle}`).aside(() => send({ type: 'context' }));
      chooseHooks();
    }
    return contexts.get(`${handle}`);
  }
  return null;
}

class Context {
  static count = 0;

  constructor(system, handle) {
    Object.assign(this, { system, handle, number: ++Context.count, stream: streamOfThread() });
    this.error = 0; // one that the program had yet to ask for when we took it
    this.objects = new Map();
    this.groups = []; // the program's debug groups
  }

  // Our own work, whose errors and debug messages do not reach the program. `work` gets the program's latest error.
  aside(work) {
    if (this.working) return work(0);
    const started = Date.now();
    busy = this.working = true;
    const error = takeError();
    this.error ||= error;
    try {
      return Changes.during(changes => {
        changes.switch(false, GL.DEBUG_OUTPUT);
        this.driver ??= this.describe();
        return work(error);
      });
    } finally {
      takeError();
      busy = this.working = false;
      if (this.error) holdingError.switch(true);
      this.stream.spent += Date.now() - started;
    }
  }

  describe() {
    const version = text(GL.VERSION);
    const [, major, minor] = /(\d+)\.(\d+)/.exec(version) ?? [0, 0, 0];
    this.version = Number(`${major}.${minor}`);
    this.es = version.startsWith('OpenGL ES');
    this.fixedFunction = get(GL.MAX_LIST_NESTING) > 0;
    this.framebuffers = get(GL.MAX_RENDERBUFFER_SIZE) > 0;
    const names = { renderer: text(GL.RENDERER), vendor: text(GL.VENDOR), version };
    return { ...names, subpixel_bits: get(GL.SUBPIXEL_BITS), clip_control: get(GL.CLIP_ORIGIN) !== 0 };
  }

  // A name of our own among the "Buffers", "Queries", "Framebuffers" or "Renderbuffers".
  own(kind, use, prepare = () => {}) {
    if (!this.objects.has(`${kind} ${use}`)) {
      const name = ask(gl[`Gen${kind}`], 1);
      this.objects.set(`${kind} ${use}`, () => gl[`Delete${kind}`](1, array([name])));
      this.objects.get(`${kind} ${use}`).number = name;
      prepare(name);
    }
    return this.objects.get(`${kind} ${use}`).number;
  }

  // Draw into a framebuffer of our own for a while. `storage` has a format for each attachment point.
  scratch(changes, storage, size) {
    const use = JSON.stringify([storage, size]);
    const framebuffer = this.own('Framebuffers', use, name =>
      Changes.during(setUp => {
        setUp.drawInto(name);
        for (const [point, format] of Object.entries(storage)) {
          const buffer = this.own('Renderbuffers', use + point);
          setUp.set(GL.RENDERBUFFER_BINDING, buffer, gl.BindRenderbuffer, GL.RENDERBUFFER);
          gl.RenderbufferStorage(GL.RENDERBUFFER, format, ...size);
          gl.FramebufferRenderbuffer(GL.DRAW_FRAMEBUFFER, Number(point), GL.RENDERBUFFER, buffer);
        }
        if (!(GL.COLOR_ATTACHMENT0 in storage)) {
          setUp.readFrom(name);
          gl.DrawBuffers(1, array([GL.NONE]));
          gl.ReadBuffer(GL.NONE);
        }
      }),
    );
    changes.drawInto(framebuffer);
    changes.switch(false, GL.SCISSOR_TEST, GL.FRAMEBUFFER_SRGB);
    return framebuffer;
  }

  // Raises no error, so it needs no `aside`.
  drawFramebuffer() {
    return this.framebuffers ? get(GL.DRAW_FRAMEBUFFER_BINDING) : 0;
  }

  tidy() {
    this.objects.forEach(remove => remove());
    this.objects.clear();
    this.feedbackBytes = 0;
  }

  // Whether it has somewhere to show its frames, so that a swap may come.
  hasSurface() {
    if (this.system === 'egl') return !system.eglGetCurrentSurface(EGL_DRAW).isNull();
    return this.system === 'glX' ? !system.glXGetCurrentDrawable().isNull() : this.system !== 'OSMesa';
  }

  // Null where the window system will not say.
  windowSize() {
    let size = [0, 0];
    if (this.system === 'glX' && this.hasSurface()) {
      const place = [system.glXGetCurrentDisplay(), system.glXGetCurrentDrawable()];
      size = [GLX_WIDTH, GLX_HEIGHT].map(side => ask(system.glXQueryDrawable, ...place, side));
    } else if (this.system === 'egl' && this.hasSurface()) {
      const place = [system.eglGetCurrentDisplay(), system.eglGetCurrentSurface(EGL_DRAW)];
      size = [EGL_WIDTH, EGL_HEIGHT].map(side => ask(system.eglQuerySurface, ...place, side));
    } else if (this.system === 'wgl') {
      const user = (name, count) => native(Module.getGlobalExportByName(name), 'pointer', Array(count).fill('pointer'));
      user('GetClientRect', 2)(user('WindowFromDC', 1)(system.wglGetCurrentDC()), ANSWER);
      size = [INTS[2], INTS[3]];
    }
    return size.every(side => side > 0) ? size : null;
  }
}

const [GLX_WIDTH, GLX_HEIGHT, EGL_WIDTH, EGL_HEIGHT, EGL_DRAW] = [0x801d, 0x801e, 0x3057, 0x3056, 0x3059];
