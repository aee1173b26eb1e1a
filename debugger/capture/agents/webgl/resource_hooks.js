// Hooks the calls that track contexts, programs, uniforms and storage, and those that are signs of loading.

/** @import { GlObject, ShaderSource } from '../recorder/adapter.js' */
import { GL } from '../recorder/constants.js';
import { unlessItThrows } from '../recorder/errors.js';
import { forgetProgram } from '../recorder/programs.js';
import { followWebGpu } from '../webgpu/page.js';
import { detectEngine } from './callers.js';
import { canvasContexts, contexts, EXTENSION_DRAWS, onDraw } from './command_hooks.js';
import { CACHED_UNTIL, linkedSources, objectNumbers, storages, WebGlContext } from './context.js';
import { indexBytes } from './geometry.js';
import { agent } from './session.js';
import { forgetUniformValues, locations, noteUniformCall } from './uniform_values.js';
import { CONTEXT_CLASSES, NATIVE, wrap, wrapContexts } from './wrapping.js';

/** @type {Record<number, number>} */
const TEXTURE_BINDINGS = {
  [GL.TEXTURE_2D]: GL.TEXTURE_BINDING_2D,
  [GL.TEXTURE_3D]: GL.TEXTURE_BINDING_3D,
  [GL.TEXTURE_2D_ARRAY]: GL.TEXTURE_BINDING_2D_ARRAY,
};
const { loading } = agent;

followWebGpu();

/**
 * Calls `after` after each call of the named methods. It must not raise a GL error.
 * @param {string} names
 * @param {(context: WebGlContext, values: any[], result: any, name: string) => unknown} after
 */
function follow(names, after) {
  wrapContexts(names, (real, values, raw, name) => {
    const [result, context] = [real.apply(raw, values), contexts.get(raw)];
    if (context) unlessItThrows(() => after(context, values, result, name));
    return result;
  });
}

for (const { prototype } of [globalThis.HTMLCanvasElement, OffscreenCanvas].filter(Boolean)) {
  wrap(prototype, 'getContext', (real, values, canvas) => {
    const patched = /webgl/.test(values[0]) && agent.patch.attributes;
    const raw = real.apply(canvas, patched ? [values[0], { ...values[1], ...patched }] : values);
    if (!CONTEXT_CLASSES.some(Class => raw instanceof Class) || contexts.has(raw)) return raw;
    const context = new WebGlContext(raw);
    contexts.set(raw, context);
    canvasContexts.set(canvas, context);
    agent.contexts++;
    canvas.addEventListener('webglcontextrestored', () => context.forgetObjects());
    detectEngine(context);
    return raw;
  });
}

wrapContexts('getError', (real, values, raw) => {
  const context = contexts.get(raw);
  if (!context) return real.apply(raw, values);
  const held = context.heldError;
  context.heldError = 0;
  // A page that checks for errors during a frame must not see one that the agent raised.
  if (context.answers) context.hasSeenError = true;
  return held || real.apply(raw, values);
});

const wrappedExtensions = new WeakSet();
follow('getExtension', (context, _, extension) => {
  if (!extension || wrappedExtensions.has(extension)) return;
  wrappedExtensions.add(extension);
  context.learnNames(extension);
  for (const [setters, queries] of Object.entries(CACHED_UNTIL)) {
    wrap(extension, setters, (real, values, self) => {
      queries.forEach(query => context.answers?.delete(query));
      return real.apply(self, values);
    });
  }
  wrap(extension, EXTENSION_DRAWS, (...call) => onDraw(context, ...call));
});
for (const [setters, queries] of Object.entries(CACHED_UNTIL)) {
  follow(setters, ({ answers }) => answers && queries.forEach(query => answers.delete(query)));
}

/** @type {Record<string, number>} */
const lastNumbers = {};
follow(
  'createBuffer createTexture createVertexArray createFramebuffer createRenderbuffer createProgram',
  (_, __, made, name) => {
    objectNumbers.set(made, (lastNumbers[name] = (lastNumbers[name] ?? 0) + 1));
    if (name === 'createTexture' || name === 'createBuffer')
      loading.created(name === 'createTexture' ? 'texture' : 'buffer', 1);
  },
);
follow(
  'deleteTexture deleteBuffer',
  (_, [object], __, name) => object && loading.created(name === 'deleteTexture' ? 'texture' : 'buffer', -1),
);

// Shaders and uniforms

// With no display the browser draws through OpenGL ES, where a mediump float may have 16 bits. On a desktop it has 32.
if (SETTINGS.widensFloats) {
  wrapContexts('shaderSource', (real, [shader, source], raw) =>
    real.call(raw, shader, `${source}`.replace(/\b(mediump|lowp)(?=\s+(float|vec\d|mat\d(x\d)?)\b)/g, 'highp')),
  );
}

/**
 * Each shader's source at compile time.
 * @type {WeakMap<GlObject, ShaderSource>}
 */
const shaders = new WeakMap();
follow('createShader', (_, [stage], shader) => shaders.set(shader, { stage, source: '' }));
follow('compileShader', ({ gl }, [shader]) => {
  loading.compiledShader();
  shaders.set(shader, { stage: shaders.get(shader)?.stage ?? 0, source: gl.getShaderSource(shader) ?? '' });
});
follow('linkProgram', (context, [program]) => {
  loading.compiledShader();
  linkedSources.set(
    program,
    context.gl.getAttachedShaders(program)?.flatMap(shader => shaders.get(shader) ?? []) ?? [],
  );
  forgetProgram(context, program, true);
  forgetUniformValues(context, program);
});
follow('getUniformLocation', (_, [program, name], location) => location && locations.set(location, { program, name }));
const uniformSetters = Object.keys(NATIVE.at(-1) ?? {}).filter(name => /^uniform(\d|Matrix)/.test(name));
follow(
  uniformSetters.join(' '),
  (context, values, _, name) => (context.answers || agent.isPatchable) && noteUniformCall(context, name, values),
);
follow('uniformBlockBinding', context => context.blockBindings++);

// Storage

follow('texImage2D texImage3D texStorage2D texStorage3D', (context, values, _, name) => {
  const source = name === 'texImage2D' && values.length === 6 && values[5];
  const size = (
    source ? [source.videoWidth ?? source.width, source.videoHeight ?? source.height] : values.slice(3, 5)
  ).map(side => side >>> 0);
  const isStorage = name.includes('Storage');
  if (!isStorage && values.at(-1)) loading.uploaded(4 * size[0] * size[1]);
  const texture = context.get(TEXTURE_BINDINGS[values[0]] ?? GL.TEXTURE_BINDING_CUBE_MAP);
  if (isStorage || !values[1]) storages.set(texture, { size, format: values[2] });
});
follow('texSubImage2D compressedTexImage2D compressedTexSubImage2D', (_, values) => {
  const data = values.findLast(value => typeof value === 'object');
  loading.uploaded(data?.byteLength ?? 4 * data?.width * data?.height);
});
follow('renderbufferStorage renderbufferStorageMultisample', (context, values) =>
  context.noteRenderbufferStorage(values),
);

/** @param {any} data */
const bytesOf = data => new Uint8Array(data.buffer ?? data, data.byteOffset ?? 0, data.byteLength);

follow('bufferData bufferSubData', (context, [target, first, second, start, length], _, name) => {
  const data = name === 'bufferData' ? first : second;
  // The array may be a whole heap, with a start and a length after it.
  loading.uploaded(start !== undefined && length ? length * (data.BYTES_PER_ELEMENT ?? 1) : data.byteLength);
  if (context.version >= 3 || target !== GL.ELEMENT_ARRAY_BUFFER) return;
  const buffer = context.get(GL.ELEMENT_ARRAY_BUFFER_BINDING);
  if (name === 'bufferSubData') indexBytes.get(buffer)?.set(bytesOf(data), first);
  else indexBytes.set(buffer, typeof data === 'object' ? bytesOf(data).slice() : new Uint8Array(data));
});
