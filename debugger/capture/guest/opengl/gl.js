// Our own calls: `gl.BindBuffer(…)` is glBindBuffer, and `GL` has the constants.

class Unavailable extends Error {}

const RESULTS = { GetString: 'pointer', MapBufferRange: 'pointer' };

// The prototype follows from the first call's arguments: a number is an int, and all else a pointer.
function bind(name, result) {
  let typed;
  return (...values) => {
    if (!typed) {
      const [address] = addresses(name);
      if (!address) throw new Unavailable(name);
      typed = native(
        address,
        result,
        values.map(it => (typeof it === 'number' ? 'int' : 'pointer')),
      );
    }
    return typed(...values);
  };
}

const gl = new Proxy(
  {},
  {
    get: (known, name) =>
      (known[name] ??= bind(`gl${name}`, RESULTS[name] ?? (name.startsWith('Is') ? 'uint8' : 'int'))),
  },
);
const system = new Proxy({}, { get: (known, name) => (known[name] ??= bind(name, 'pointer')) });

const ANSWER = Memory.alloc(256);
const [INTS, FLOATS, DOUBLES] = [Int32Array, Float32Array, Float64Array].map(
  it => new it(ArrayBuffer.wrap(ANSWER, 256)),
);

// What a query writes through its last argument. As for all queries here, 0 where the context does not know it.
function ask(query, ...values) {
  INTS[0] = 0;
  query(...values, ANSWER);
  return INTS[0];
}

const get = name => ask(gl.GetIntegerv, name);
const on = capability => gl.IsEnabled(capability) !== 0;
const text = name => gl.GetString(name).readCString() ?? '';

function ints(name, count) {
  INTS.fill(0, 0, count);
  gl.GetIntegerv(name, ANSWER);
  return [...INTS.subarray(0, count)];
}

function floats(name, count) {
  FLOATS.fill(0, 0, count);
  gl.GetFloatv(name, ANSWER);
  return [...FLOATS.subarray(0, count)];
}

function array(values, Kind = Int32Array) {
  const memory = Memory.alloc(4 * values.length);
  return (memory.writeByteArray(new Kind(values).buffer), memory);
}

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
      changes.undoers.reverse().forEach(undo => undo());
    }
  }

  undoers = [];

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

// Bytes for the host. A message stands for them by {blob: number}.
const MESSAGE_BYTES = 32 << 20;
let blobs = 0;

function blob(address, size) {
  const number = ++blobs;
  for (let at = 0; at === 0 || at < size; at += MESSAGE_BYTES) {
    send({ type: 'blob', number }, ArrayBuffer.wrap(address.add(at), Math.min(MESSAGE_BYTES, size - at)));
  }
  return { blob: number };
}
