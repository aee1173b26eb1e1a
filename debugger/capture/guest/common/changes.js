// Calls of our own that may fail, and changes that the program must not notice.

class Unavailable extends Error {}

// Takes all that OpenGL has noted, and gives the first. A lost context notes errors for ever.
function takeError() {
  const first = gl.GetError();
  for (let count = 0; first && count < 8 && gl.GetError(); count++);
  return first;
}

function attempt(what, work) {
  takeError();
  const result = work();
  if (takeError()) throw new Unavailable(what);
  return result;
}

function ifAvailable(work) {
  try {
    return work();
  } catch (error) {
    if (error instanceof Unavailable) return null;
    throw error;
  }
}

// Changes to the program's state, which are undone in the opposite order.
class Changes {
  static during(work) {
    const changes = new Changes();
    try {
      return work(changes);
    } finally {
      changes.undo();
    }
  }

  undoers = [];

  undo() {
    while (this.undoers.length) this.undoers.pop()();
  }

  later(undo) {
    this.undoers.push(undo);
  }

  switch(wanted, ...capabilities) {
    for (const capability of capabilities.filter(it => on(it) !== wanted)) {
      (wanted ? gl.Enable : gl.Disable)(capability);
      this.later(() => (wanted ? gl.Disable : gl.Enable)(capability));
    }
  }

  // Calls `setter(...leading, value)`, unless `query` has that value already.
  set(query, value, setter, ...leading) {
    const before = get(query);
    if (before === value) return;
    setter(...leading, value);
    this.later(() => setter(...leading, before));
  }

  readFrom(framebuffer) {
    this.set(GL.READ_FRAMEBUFFER_BINDING, framebuffer, gl.BindFramebuffer, GL.READ_FRAMEBUFFER);
  }

  drawInto(framebuffer) {
    this.set(GL.DRAW_FRAMEBUFFER_BINDING, framebuffer, gl.BindFramebuffer, GL.DRAW_FRAMEBUFFER);
  }

  viewport(...box) {
    const before = floats(GL.VIEWPORT, 4);
    gl.Viewport(...box);
    const whole = before.every(Number.isInteger);
    this.later(() => (whole ? gl.Viewport(...before) : gl.ViewportIndexedfv(0, array(before, Float32Array))));
  }
}

// For what may fail through no fault of ours.
function tried(work) {
  try {
    return work();
  } catch {
    return undefined;
  }
}
