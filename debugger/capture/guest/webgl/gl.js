// Our own calls, spelled as the common files spell them: `gl.BindBuffer(…)` is the current context's bindBuffer.

const KINDS = [globalThis.WebGLRenderingContext, globalThis.WebGL2RenderingContext].filter(Boolean);
// The browser's own methods and constants, from before anything was wrapped.
const NATIVE = KINDS.map(({ prototype }) =>
  Object.fromEntries(Object.entries(Object.getOwnPropertyDescriptors(prototype)).map(([key, it]) => [key, it.value])),
);
let current;

const gl = new Proxy({}, { get: (known, name) => (known[name] ??= bind(name[0].toLowerCase() + name.slice(1))) });

// In WebGL 1, some come from an extension.
function bind(name) {
  return (...values) => {
    const method = NATIVE[current.version - 1][name];
    return method ? method.apply(current.raw, values) : current.borrowed(name)(...values);
  };
}

// 0 where the context does not know the name: asking would put a warning on the page's console.
function parameter(name) {
  return current.knows.has(name) ? gl.GetParameter(name) : 0;
}

// Most of these cost a trip to the browser's GPU process, and so are kept until the page sets one.
function floats(name, count) {
  const kept = current.answers?.get(name) ?? parameter(name);
  if (KEPT.has(name)) current.answers?.set(name, kept);
  return typeof kept === 'object' ? Array.from(kept, Number) : Array(count).fill(Number(kept));
}

const KEPT = new Set([
  ...[GL.DEPTH_FUNC, GL.DEPTH_RANGE, GL.CULL_FACE_MODE, GL.FRONT_FACE, GL.BLEND_SRC_RGB, GL.BLEND_DST_RGB],
  ...[GL.POLYGON_OFFSET_FACTOR, GL.POLYGON_OFFSET_UNITS, GL.LINE_WIDTH],
]);
const SET_KEPT = 'depthFunc depthRange cullFace frontFace blendFunc blendFuncSeparate polygonOffset lineWidth';
const ints = floats;
const on = capability => current.knows.has(capability) && gl.IsEnabled(capability);

function get(name) {
  const value = KEPT.has(name) ? floats(name, 1)[0] : parameter(name);
  return typeof value === 'boolean' ? Number(value) : value;
}

// WebGL's objects have no numbers of their own.
const numbers = new WeakMap();
let lastNumber = 0;

function numberOf(object) {
  if (!numbers.has(object)) numbers.set(object, ++lastNumber);
  return numbers.get(object);
}

// `around(real, values, self, name)` stands in for each method, which keeps its name and length.
function wrap(owner, names, around) {
  for (const name of names.split(/\s+/).filter(it => typeof owner?.[it] === 'function')) {
    const real = owner[name];
    const { [name]: wrapper } = {
      [name](...values) {
        return around(real, values, this, name);
      },
    };
    owner[name] = Object.defineProperty(wrapper, 'length', { value: real.length });
  }
}
