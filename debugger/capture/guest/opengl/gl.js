// Our own calls: `gl.BindBuffer(…)` is glBindBuffer, and `GL` has the constants.

const RESULTS = { GetString: 'pointer', MapBufferRange: 'pointer' };

const TYPES = {
  AlphaFunc: ['int', 'float'],
  ClearDepth: ['double'],
  ClearDepthf: ['float'],
  DepthRange: ['double', 'double'],
  DepthRangef: ['float', 'float'],
  PolygonOffset: ['float', 'float'],
};

// Any other prototype follows from the first call's arguments: a number is an int, and all else a pointer.
function bind(name, result) {
  let typed;
  return (...values) => {
    if (!typed) {
      const [address] = addresses(name);
      if (!address) throw new Unavailable(name);
      typed = native(
        address,
        result,
        TYPES[name.slice(2)] ?? values.map(it => (typeof it === 'number' ? 'int' : 'pointer')),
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
