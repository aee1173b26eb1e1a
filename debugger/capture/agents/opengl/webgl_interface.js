// Wraps OpenGL's C functions in WebGL's interface, which is the one that the recorder uses.

/** @import { CFunction } from './entry_points.js' */
import { GL } from '../recorder/constants.js';
import { Unavailable } from '../recorder/errors.js';
import { ANSWER, ask, c, INTS, lazyTable, pointerTo, withArray } from './entry_points.js';

const MAX_NAME_LENGTH = 1024;
const NAME = Memory.alloc(MAX_NAME_LENGTH);
const POOLED = {
  Buffer: 'Buffers',
  Framebuffer: 'Framebuffers',
  Query: 'Queries',
  Renderbuffer: 'Renderbuffers',
  Texture: 'Textures',
  TransformFeedback: 'TransformFeedbacks',
  VertexArray: 'VertexArrays',
};

const text = Memory.allocUtf8String;

/**
 * Calls `work` with an array of C strings.
 * @param {string[]} texts
 * @param {(list: NativePointer) => void} work
 */
function withStrings(texts, work) {
  const [strings, list] = [texts.map(string => text(string)), Memory.alloc(texts.length * Process.pointerSize)];
  strings.forEach((string, at) => list.add(at * Process.pointerSize).writePointer(string));
  work(list);
  return strings;
}

/**
 * Returns the string that a query writes into a buffer.
 * @param {(size: number, length: NativePointer, into: NativePointer) => void} query
 */
export function askName(query) {
  NAME.writeU8(0);
  query(MAX_NAME_LENGTH, NULL, NAME);
  return NAME.readCString() ?? '';
}

/**
 * Reads a part of the bound buffer by mapping it. OpenGL ES has no glGetBufferSubData.
 * @param {number} target
 * @param {number} offset
 * @param {number} bytes
 */
export function readMapped(target, offset, bytes) {
  const address = c.MapBufferRange(target, ptr(offset), ptr(bytes), GL.MAP_READ_BIT);
  if (address.isNull()) throw new Unavailable('glMapBufferRange');
  const data = address.readByteArray(bytes);
  c.UnmapBuffer(target);
  return data;
}

/** @type {(query: CFunction, program: number, index: number) => WebGLActiveInfo} */
function activeInfo(query, program, index) {
  const name = askName((size, length, into) => query(program, index, size, length, ANSWER, ANSWER.add(4), into));
  return { name, size: INTS[0], type: INTS[1] };
}

/**
 * The functions whose arguments are not just integers.
 * @type {Record<string, CFunction>}
 */
const RENAMED = {
  clearColor: (...color) => c.ClearColor(...color),
  polygonOffset: (factor, units) => c.PolygonOffset(factor, units),
  drawBuffers: buffers => withArray(c.DrawBuffers, [buffers.length], new Int32Array(buffers)),
  texImage2D: (...values) => c.TexImage2D(...values.slice(0, 8), NULL),
  readPixels: (...values) => withArray(c.ReadPixels, values.slice(0, 6), values[6]),
  bufferData: (target, data, usage) =>
    typeof data === 'number'
      ? c.BufferData(target, ptr(data), NULL, usage)
      : c.BufferData(target, ptr(data.byteLength), pointerTo(data), usage),
  getBufferSubData(target, offset, { buffer, byteOffset, byteLength }) {
    new Uint8Array(buffer, byteOffset).set(new Uint8Array(readMapped(target, offset, byteLength)));
  },
  vertexAttribPointer: (index, size, type, _, stride, offset) =>
    c.VertexAttribPointer(index, size, type, 0, stride, ptr(offset)),
  uniform1i: (location, value) => c.Uniform1i(location ?? -1, value),
  uniformMatrix4fv: (location, _, values) => withArray(c.UniformMatrix4fv, [location ?? -1, 1, 0], values),
  getTexParameter: (kind, name) => ask(c.GetTexParameteriv, kind, name),
  shaderSource: (shader, source) => withStrings([source], list => c.ShaderSource(shader, 1, list, NULL)),
  transformFeedbackVaryings: (program, names, mode) =>
    withStrings(names, list => c.TransformFeedbackVaryings(program, names.length, list, mode)),
  bindAttribLocation: (program, location, name) => c.BindAttribLocation(program, location, text(name)),
  getAttribLocation: (program, name) => c.GetAttribLocation(program, text(name)),
  getFragDataLocation: (program, name) => c.GetFragDataLocation(program, text(name)),
  getUniformBlockIndex: (program, name) => c.GetUniformBlockIndex(program, text(name)),
  getUniformLocation(program, name) {
    const location = c.GetUniformLocation(program, text(name));
    return location < 0 ? null : location;
  },
  getShaderParameter: (shader, name) => ask(c.GetShaderiv, shader, name),
  getProgramParameter: (program, name) => ask(c.GetProgramiv, program, name),
  getActiveUniform: (program, index) => activeInfo(c.GetActiveUniform, program, index),
  getActiveAttrib: (program, index) => activeInfo(c.GetActiveAttrib, program, index),
  getActiveUniforms(program, [index], name) {
    const indices = new Int32Array([index]);
    return [ask(c.GetActiveUniformsiv, program, 1, pointerTo(indices), name)];
  },
  getActiveUniformBlockName: (program, index) =>
    askName((...into) => c.GetActiveUniformBlockName(program, index, ...into)),
  getActiveUniformBlockParameter: (program, index, name) => ask(c.GetActiveUniformBlockiv, program, index, name),
  getIndexedParameter: (name, index) => ask(c.GetIntegeri_v, name, index),
  getFramebufferAttachmentParameter: (side, point, name) =>
    ask(c.GetFramebufferAttachmentParameteriv, side, point, name),
};
for (const size of [1, 2, 3, 4]) {
  RENAMED[`uniform${size}fv`] = (location, values) => withArray(c[`Uniform${size}fv`], [location ?? -1, 1], values);
}
for (const [kind, plural] of Object.entries(POOLED)) {
  RENAMED[`create${kind}`] = () => ask(c[`Gen${plural}`], 1);
  RENAMED[`delete${kind}`] = name => withArray(c[`Delete${plural}`], [1], new Int32Array([name]));
}

/**
 * @param {boolean} hasIndexedColors The program may have set the mask and blending per draw buffer.
 * @param {boolean} hasIndexedViewports The program may have several viewports. Only index 0 is then changed.
 */
export function webGlInterface(hasIndexedColors, hasIndexedViewports) {
  /** @type {Record<string, CFunction>} */
  const own = { ...RENAMED };
  if (hasIndexedColors) {
    own.colorMask = (...mask) => c.ColorMaski(0, ...mask);
    own.enable = capability => (capability === GL.BLEND ? c.Enablei(capability, 0) : c.Enable(capability));
    own.disable = capability => (capability === GL.BLEND ? c.Disablei(capability, 0) : c.Disable(capability));
  }
  if (hasIndexedViewports) own.viewport = (...box) => c.ViewportIndexedf(0, ...box);
  // These are called most often, and their arguments are numbers already.
  own.enable ??= capability => c.Enable(capability);
  own.disable ??= capability => c.Disable(capability);
  const gl = lazyTable(name => {
    const cName = name[0].toUpperCase() + name.slice(1);
    return own[name] ?? ((...values) => c[cName](...values.map(Number))); // null and false become 0
  });
  return /** @type {WebGL2RenderingContext} */ (/** @type {unknown} */ (gl));
}
