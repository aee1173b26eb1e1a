// Hooks the page's draws, clears and copies.

/** @import { Caller } from '../schema.js' */
/** @import { ClearCall } from '../recorder/adapter.js' */
/** @import { Part } from '../recorder/vertex_runs.js' */
/** @import { WebGlContext } from './context.js' */
/** @import { WebGlDrawCall } from './geometry.js' */
import { GL } from '../recorder/constants.js';
import { presentReplacement } from '../recorder/replacement_buffers.js';
import { findCaller } from './callers.js';
import { CanvasStream } from './canvas_stream.js';
import { storages } from './context.js';
import { wrap, wrapContexts } from './wrapping.js';

export const EXTENSION_DRAWS = `drawArraysInstancedANGLE drawElementsInstancedANGLE multiDrawArraysWEBGL multiDrawElementsWEBGL
  multiDrawArraysInstancedWEBGL multiDrawElementsInstancedWEBGL`;

/**
 * The adapter for each of the page's contexts.
 * @type {WeakMap<object, WebGlContext>}
 */
export const contexts = new WeakMap();
/**
 * The adapter for each canvas.
 * @type {WeakMap<object, WebGlContext>}
 */
export const canvasContexts = new WeakMap();

/**
 * Reports a command to the context's stream, and returns the stream.
 * @param {WebGlContext} context
 * @param {boolean} draws The command puts color into the bound framebuffer.
 */
function streamFor(context, draws) {
  const stream = (context.stream ??= new CanvasStream(context));
  stream.noteCall();
  if (draws && !stream.presented) stream.presented = !context.gl.getParameter(GL.DRAW_FRAMEBUFFER_BINDING);
  return stream;
}

/**
 * @param {WebGlContext} context
 * @param {string} name
 */
function callerFinder(context, name) {
  /** @type {Caller | undefined} */
  let caller;
  return () => (caller ??= findCaller(context, name));
}

/**
 * @param {string} name
 * @param {any[]} values
 */
function partsOf(name, values) {
  const [isIndexed, isInstanced, isMulti] = [
    name.includes('Elements'),
    name.includes('Instanced'),
    name.startsWith('multi'),
  ];
  const rest = values.slice(name.includes('Range') ? 3 : 1);
  const indexType = isIndexed ? rest.splice(isMulti ? 2 : 1, 1)[0] : 0;
  /** @type {(numbers: any[]) => Part} */
  const part = ([first, second, instances]) => ({
    start: (isIndexed ? second : first) >>> 0,
    count: (isIndexed ? first : second) >>> 0,
    instances: isInstanced ? instances >>> 0 : 1,
  });
  if (!isMulti) return { indexType, parts: [part(rest)] };
  // In the arguments, each array is followed by its start offset. The number of draws comes last.
  const lists = isInstanced ? [0, 2, 4] : [0, 2];
  const parts = Array.from({ length: rest[2 * lists.length] }, (_, at) =>
    part(lists.map(list => rest[list][rest[list + 1] + at])),
  );
  return { indexType, parts };
}

/**
 * @param {WebGlContext} context
 * @param {Function} real
 * @param {any[]} values
 * @param {unknown} self
 * @param {string} name
 */
export function onDraw(context, real, values, self, name) {
  const stream = streamFor(context, true);
  const redraw = () => real.apply(self, values);
  const after = stream.guarded(() => {
    const { indexType, parts } = partsOf(name, values);
    const vertices = parts.reduce((sum, part) => sum + part.count * part.instances, 0);
    stream.countDraw(context, vertices, () => context.gl.isEnabled(GL.DEPTH_TEST));
    if (stream.isOnlyCounted) return null;
    const numbers = name.startsWith('multi') ? {} : { range: values };
    /** @type {WebGlDrawCall} */
    const call = {
      name,
      mode: values[0],
      arguments: numbers,
      redraw,
      findCaller: callerFinder(context, name),
      indexType,
      parts,
    };
    return stream.beforeDraw(context, call);
  });
  redraw();
  if (after) stream.guarded(() => after());
}

/**
 * Wraps context methods. Calls on a context that the agent does not know are passed through.
 * @param {string} names
 * @param {(context: WebGlContext, real: Function, values: any[], self: unknown, name: string) => unknown} around
 */
function wrapKnown(names, around) {
  wrapContexts(names, (real, values, raw, name) => {
    const context = contexts.get(raw);
    return context ? around(context, real, values, raw, name) : real.apply(raw, values);
  });
}

/**
 * @param {string} name
 * @param {any[]} values
 * @param {WebGlContext} context
 * @returns {{bits: number, values: ClearCall['values']}}
 */
function describeClear(name, values, context) {
  if (name === 'clear') {
    const [bits] = values;
    const value = (/** @type {number} */ bit, /** @type {number} */ query) => (bits & bit ? context.get(query) : null);
    return {
      bits,
      values: () => [
        value(GL.DEPTH_BUFFER_BIT, GL.DEPTH_CLEAR_VALUE),
        value(GL.STENCIL_BUFFER_BIT, GL.STENCIL_CLEAR_VALUE),
      ],
    };
  }
  const [buffer, , first, second] = values;
  if (buffer === GL.DEPTH) return { bits: GL.DEPTH_BUFFER_BIT, values: () => [Number(first[second ?? 0]), null] };
  if (buffer === GL.STENCIL) return { bits: GL.STENCIL_BUFFER_BIT, values: () => [null, Number(first[second ?? 0])] };
  if (buffer !== GL.DEPTH_STENCIL) return { bits: GL.COLOR_BUFFER_BIT, values: () => [null, null] };
  return { bits: GL.DEPTH_BUFFER_BIT | GL.STENCIL_BUFFER_BIT, values: () => [Number(first), Number(second)] };
}

wrapKnown('drawArrays drawElements drawRangeElements drawArraysInstanced drawElementsInstanced', onDraw);

wrapKnown('clear clearBufferfv clearBufferiv clearBufferuiv clearBufferfi', (context, real, args, raw, name) => {
  const stream = streamFor(context, false);
  const redraw = () => real.apply(raw, args);
  const after = stream.guarded(() => {
    const { bits, values } = describeClear(name, args, context);
    const [clearsDepth, color] = [GL.DEPTH_BUFFER_BIT, GL.COLOR_BUFFER_BIT].map(bit => Boolean(bits & bit));
    stream.countClear(context, clearsDepth);
    const call = {
      name,
      arguments: { bits },
      findCaller: callerFinder(context, name),
      color,
      clearsDepth,
      values,
      redraw,
    };
    return !stream.isOnlyCounted && stream.beforeClear(context, call);
  });
  redraw();
  if (after) stream.guarded(after);
});

/**
 * The canvas is about to be read. If a live patch draws into a replacement framebuffer, that is copied to it first.
 * @param {WebGlContext} context
 */
function beforeReading(context) {
  const { stream } = context;
  if (stream && context.unpresented) stream.guarded(() => context.isolated(() => presentReplacement(context, stream)));
}

wrapKnown('blitFramebuffer', (context, real, values, raw) => {
  const stream = streamFor(context, true);
  beforeReading(context);
  const corners = values.slice(0, 8).map(value => value | 0);
  stream.guarded(() => stream.patch.beforeBlit(context, values[8]));
  if (stream.recording)
    stream.guarded(() => context.isolated(() => stream.recording?.blit(context, corners, values[8])));
  return real.apply(raw, values);
});

wrapKnown('copyTexImage2D copyTexSubImage2D', (context, real, values, raw, name) => {
  beforeReading(context);
  real.apply(raw, values);
  const [target, level, ...rest] = values.map(value => value | 0);
  const [to, from] = name.includes('Sub') ? [rest.slice(0, 2), rest.slice(2, 6)] : [[0, 0], rest.slice(1, 5)];
  const isFace = target !== GL.TEXTURE_2D;
  const object = context.get(isFace ? GL.TEXTURE_BINDING_CUBE_MAP : GL.TEXTURE_BINDING_2D);
  if (object && name === 'copyTexImage2D' && !level) storages.set(object, { size: from.slice(2), format: rest[0] });
  const { stream } = context;
  if (!object || !stream?.recording) return;
  const texture = { object, face: isFace ? target : 0, level, isDepth: false };
  const rects = { source_rect: from, destination_rect: [...to, ...from.slice(2)] };
  stream.guarded(() => context.isolated(() => stream.recording?.copyToTexture(context, texture, rects)));
});

wrapKnown('readPixels', (context, real, values, raw) => {
  beforeReading(context);
  const { stream } = context;
  // Reading more than one pixel from an off-screen target counts as presenting it.
  if (stream?.counts?.draws && !stream.presented && values[2] * values[3] > 1) {
    stream.hasReadPicture = true;
    stream.guarded(() => stream.recording && context.isolated(() => stream.recording?.readByProgram(context)));
  }
  return real.apply(raw, values);
});

// After any of these calls, a buffer that was drawn into may no longer be readable, so it is read first.
wrapKnown(
  `framebufferTexture2D framebufferTextureLayer framebufferRenderbuffer deleteFramebuffer deleteRenderbuffer deleteTexture
  renderbufferStorage renderbufferStorageMultisample invalidateFramebuffer invalidateSubFramebuffer`,
  (context, real, values, raw) => {
    context.stream?.guarded(() => context.stream?.readBack(context));
    return real.apply(raw, values);
  },
);

// This call clears the canvas, so the canvas is read first.
wrap(OffscreenCanvas.prototype, 'transferToImageBitmap', (real, values, canvas) => {
  const context = canvasContexts.get(canvas);
  context?.stream?.guarded(() => context.stream?.readBack(context));
  return real.apply(canvas, values);
});
