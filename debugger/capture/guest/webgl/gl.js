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

// Each of these costs a trip to the browser's GPU process, and so is kept until the page makes one of its calls.
const KEPT_UNTIL = {
  depthFunc: [GL.DEPTH_FUNC],
  depthMask: [GL.DEPTH_WRITEMASK],
  depthRange: [GL.DEPTH_RANGE],
  'colorMask colorMaskiOES': [GL.COLOR_WRITEMASK],
  cullFace: [GL.CULL_FACE_MODE],
  frontFace: [GL.FRONT_FACE],
  'blendFunc blendFuncSeparate blendFunciOES blendFuncSeparateiOES': [GL.BLEND_SRC_RGB, GL.BLEND_DST_RGB],
  'polygonOffset polygonOffsetClampEXT': [GL.POLYGON_OFFSET_FACTOR, GL.POLYGON_OFFSET_UNITS, GL.POLYGON_OFFSET_CLAMP],
  clipControlEXT: [GL.CLIP_ORIGIN, GL.CLIP_DEPTH_MODE],
  lineWidth: [GL.LINE_WIDTH],
  scissor: [GL.SCISSOR_BOX],
  pixelStorei: [GL.PACK_ALIGNMENT, GL.PACK_ROW_LENGTH, GL.PACK_SKIP_ROWS, GL.PACK_SKIP_PIXELS],
  'beginTransformFeedback endTransformFeedback bindTransformFeedback': [GL.TRANSFORM_FEEDBACK_ACTIVE],
};
const KEPT = new Set(Object.values(KEPT_UNTIL).flat());

// 0 where the context does not know the name: asking would put a warning on the page's console.
function get(name) {
  const value = current.answers?.get(name) ?? (current.knows.has(name) ? gl.GetParameter(name) : 0);
  if (KEPT.has(name)) current.answers?.set(name, value);
  return typeof value === 'boolean' ? Number(value) : value;
}

function floats(name, count) {
  const value = get(name);
  return typeof value === 'object' ? Array.from(value, Number) : Array(count).fill(value);
}

const ints = floats;
const on = capability => current.knows.has(capability) && gl.IsEnabled(capability);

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
