// The adapter for a WebGL context.

/** @import { Driver, Frame } from '../schema.js' */
/** @import { Adapter, GlObject, ShaderSource } from '../recorder/adapter.js' */
import { measureBiasUnits } from '../recorder/calibration.js';
import { GL } from '../recorder/constants.js';
import { BaseContext, ObjectPool } from '../recorder/context.js';
import { ifAvailable, Unavailable } from '../recorder/errors.js';
import { blitToScratch } from '../recorder/readback.js';
import { clearDepthAndStencil } from '../recorder/recording.js';
import { drawOwn, fullScreenTriangle, usePlainState, useScratch } from '../recorder/scratch.js';
import { measureDepthBits } from './depth_probe.js';
import { readGeometry } from './geometry.js';
import { saveDrawState } from './saved_draw.js';
import { agent } from './session.js';
import { copyUniform, forgetUniformValues, readUniform } from './uniform_values.js';
import { CONTEXT_CLASSES, NATIVE, privateContext } from './wrapping.js';

/**
 * Each of these queries is a round trip to the browser's GPU process. So its answer is cached until one of the setters
 * in the key is called.
 */
export const CACHED_UNTIL = {
  depthFunc: [GL.DEPTH_FUNC],
  depthMask: [GL.DEPTH_WRITEMASK],
  depthRange: [GL.DEPTH_RANGE],
  clearDepth: [GL.DEPTH_CLEAR_VALUE],
  clearColor: [GL.COLOR_CLEAR_VALUE],
  'colorMask colorMaskiOES': [GL.COLOR_WRITEMASK],
  cullFace: [GL.CULL_FACE_MODE],
  frontFace: [GL.FRONT_FACE],
  'blendFunc blendFuncSeparate blendFunciOES blendFuncSeparateiOES': [GL.BLEND_SRC_RGB, GL.BLEND_DST_RGB],
  'blendEquation blendEquationSeparate blendEquationiOES blendEquationSeparateiOES': [GL.BLEND_EQUATION_RGB],
  'polygonOffset polygonOffsetClampEXT': [GL.POLYGON_OFFSET_FACTOR, GL.POLYGON_OFFSET_UNITS, GL.POLYGON_OFFSET_CLAMP],
  clipControlEXT: [GL.CLIP_ORIGIN, GL.CLIP_DEPTH_MODE],
  lineWidth: [GL.LINE_WIDTH],
  scissor: [GL.SCISSOR_BOX],
  pixelStorei: [GL.PACK_ALIGNMENT, GL.PACK_ROW_LENGTH, GL.PACK_SKIP_ROWS, GL.PACK_SKIP_PIXELS],
  'beginTransformFeedback endTransformFeedback bindTransformFeedback': [GL.TRANSFORM_FEEDBACK_ACTIVE],
  '': [GL.MAX_DRAW_BUFFERS, GL.ALIASED_POINT_SIZE_RANGE],
};
const CACHED_QUERIES = new Set(Object.values(CACHED_UNTIL).flat());
/**
 * Errors are always checked around this many commands of a frame. Later ones are checked only if there has been an
 * error.
 */
const CHECKED_COMMANDS = 30;
/** The usual positions of four samples. WebGL does not tell its own, so the host also tries their mirror images. */
const FOUR_SAMPLES = [
  [0.375, 0.125],
  [0.875, 0.375],
  [0.125, 0.625],
  [0.625, 0.875],
];
const READABLE_DEPTH_NOTE =
  "WebGL 1 cannot read depth, so the page's depth was read from a single-sampled buffer in which each call was repeated.";
/** @type {(reported: number, stored: number) => string} */
const depthFormatNote = (reported, stored) =>
  `The browser reports ${reported} bits of depth, but it stores ${stored > 24 ? 'd32f' : `d${stored}`}. Other GPUs may not.`;

/**
 * The size and format of each texture and renderbuffer. WebGL does not report them for a texture, or for a deleted
 * renderbuffer that is still attached.
 * @type {WeakMap<GlObject, {size: number[], format: number}>}
 */
export const storages = new WeakMap();
/**
 * Each program's sources at link time. Its shaders may have been deleted since.
 * @type {WeakMap<GlObject, ShaderSource[]>}
 */
export const linkedSources = new WeakMap();
/**
 * Objects are numbered by kind as the page makes them, which gives the same numbers in each run.
 * @type {WeakMap<GlObject, number>}
 */
export const objectNumbers = new WeakMap();
/** The agent's own objects are numbered from here on. */
let lastOwnNumber = 2 ** 30;
/** @type {number[] | null | undefined} */
let biasUnits;

/** @implements {Adapter} */
export class WebGlContext extends BaseContext {
  isEs = true;
  hasFixedFunction = false;
  canRedraw = true;
  queriesAreCheap = false;
  windowName = 'canvas';
  /** @type {Frame['engine']} */
  engine = 'WebGL';
  /** @type {import('./canvas_stream.js').CanvasStream | null} */
  stream = null;
  /**
   * The enums that the context supports. Querying any other would put a warning on the page's console.
   * @type {Set<number>}
   */
  known = new Set();
  /** @type {Map<string, any>} */
  extensions = new Map();
  /**
   * The cached query results. Null unless the frame is recorded or patched.
   * @type {Map<number, any> | null}
   */
  answers = null;
  /** WebGL 1's readable copies of depth buffers. They last from frame to frame, as the page's own buffers do. */
  readableDepths = new ObjectPool();
  /**
   * The measured bits of each kind of depth buffer.
   * @type {Map<string, number>}
   */
  measuredDepthBits = new Map();
  /**
   * A note for each depth format that the browser has replaced by another.
   * @type {Set<string>}
   */
  depthFormatNotes = new Set();
  blockBindings = 0;
  hasSeenError = false;
  isWorking = false;
  isReplacementCleared = false;

  /** @param {WebGLRenderingContext | WebGL2RenderingContext} raw */
  constructor(raw) {
    super();
    this.raw = raw;
    this.version = raw instanceof CONTEXT_CLASSES[0] ? 2 : 3;
    this.api = `WebGL ${this.version - 1}`;
    this.hasBlit = this.version >= 3;
    this.native = NATIVE[this.version - 2];
    this.attributes = this.native.getContextAttributes.call(raw) ?? {};
    this.gl = this.unwrappedMethods();
    this.learnNames(this.native);
  }

  /** @returns {WebGL2RenderingContext} */
  unwrappedMethods() {
    /** @type {(name: string) => (...values: any[]) => any} */
    const bound = name => {
      const stale = Object.entries(CACHED_UNTIL).find(([setters]) => setters.split(' ').includes(name))?.[1] ?? [];
      return (...values) => {
        stale.forEach(query => this.answers?.delete(query));
        if (name.startsWith('renderbufferStorage')) this.noteRenderbufferStorage(values);
        return this.native[name] ? this.native[name].apply(this.raw, values) : this.extensionMethod(name)(...values);
      };
    };
    /** @type {any} */
    const methods = {};
    return new Proxy(methods, { get: (_, name) => (methods[name] ??= bound(String(name))) });
  }

  /**
   * Returns a WebGL 2 method that WebGL 1 has only in an extension.
   * @param {string} name
   */
  extensionMethod(name) {
    const [suffix, extensionName] = name.includes('VertexArray')
      ? ['OES', 'OES_vertex_array_object']
      : ['ANGLE', 'ANGLE_instanced_arrays'];
    const extension = this.requireExtension(extensionName);
    return Object.getPrototypeOf(extension)[name + suffix].bind(extension);
  }

  /** @param {any[]} values The arguments of renderbufferStorage, with samples or without. */
  noteRenderbufferStorage(values) {
    const [format, width, height] = values.slice(-3);
    const renderbuffer = this.get(GL.RENDERBUFFER_BINDING);
    if (renderbuffer) storages.set(renderbuffer, { format, size: [width >>> 0, height >>> 0] });
  }

  /** @param {Record<string, unknown>} owner A context's constants, or an extension. */
  learnNames(owner) {
    for (const key in owner) if (typeof owner[key] === 'number') this.known.add(owner[key]);
    this.answers?.clear();
  }

  /** @param {boolean} isWatched The frame is recorded or patched. */
  startFrame(isWatched) {
    this.answers = isWatched ? new Map() : null;
    this.isReplacementCleared = false;
    this.blockBindings++;
    if (!agent.isPatchable) forgetUniformValues(this);
  }

  /** Whether to check for errors, which takes a round trip. In a frame that is only counted, the agent raises none. */
  get checksErrors() {
    const commands = this.stream?.recording?.commands ?? Infinity;
    return !this.stream?.isOnlyCounted && (this.hasSeenError || commands <= CHECKED_COMMANDS);
  }

  /** Called when a lost context has been restored. All of the agent's objects in it are gone. */
  forgetObjects() {
    [this.frameObjects, this.patchObjects, this.gaugeObjects, this.readableDepths].forEach(pool =>
      pool.objects.clear(),
    );
    [this.shaderPrograms, this.ownPrograms, this.extensions].forEach(map => map.clear());
    [this.measuredDepthBits, this.depthFormatNotes].forEach(measured => measured.clear());
    this.replacedAttachments = this.unpresented = null;
    this.known.clear();
    this.learnNames(this.native);
  }

  /**
   * @template T
   * @param {(error: number) => T} work
   * @returns {T}
   */
  isolated(work) {
    if (this.isWorking) return work(0);
    const { checksErrors } = this;
    const error = checksErrors ? this.takeError() : 0;
    this.heldError ||= error;
    this.isWorking = true;
    try {
      return work(error);
    } finally {
      if (checksErrors || this.checksErrors) this.takeError();
      this.isWorking = false;
    }
  }

  takeError() {
    const first = this.gl.getError();
    for (let count = 0; first && count < 8 && this.gl.getError(); count++);
    this.hasSeenError ||= first !== 0;
    return first;
  }

  /** @param {number} name */
  get(name) {
    const value = this.answers?.get(name) ?? (this.known.has(name) ? this.gl.getParameter(name) : 0);
    if (CACHED_QUERIES.has(name)) this.answers?.set(name, value);
    return typeof value === 'boolean' ? Number(value) : value;
  }

  /**
   * @param {number} name
   * @param {number} count
   * @returns {number[]}
   */
  floats(name, count) {
    const value = this.get(name) ?? 0;
    return typeof value === 'object' ? Array.from(value, Number) : Array(count).fill(value);
  }

  /** @param {number} capability */
  isOn(capability) {
    return this.known.has(capability) && this.gl.isEnabled(capability);
  }

  /** @param {string} name */
  requireExtension(name) {
    if (!this.extensions.has(name)) {
      this.extensions.set(name, this.gl.getExtension(name));
      this.learnNames(this.extensions.get(name) ?? {});
    }
    if (!this.extensions.get(name)) throw new Unavailable(`the browser has no ${name}`);
    return this.extensions.get(name);
  }

  /** @returns {Driver} */
  describeDriver() {
    const unmasked = ifAvailable(() => this.requireExtension('WEBGL_debug_renderer_info'));
    const names = unmasked
      ? [unmasked.UNMASKED_RENDERER_WEBGL, unmasked.UNMASKED_VENDOR_WEBGL]
      : [GL.RENDERER, GL.VENDOR];
    const [renderer, vendor, version] = [...names, GL.VERSION].map(name => `${this.gl.getParameter(name)}`);
    // ANGLE reports 4 subpixel bits for every driver. Direct3D 11 requires 8, and Mesa has 8.
    const subpixel_bits = renderer.includes('SwiftShader') ? this.get(GL.SUBPIXEL_BITS) : 8;
    const clip_control = Boolean(this.gl.getSupportedExtensions()?.includes('EXT_clip_control'));
    return { renderer, vendor, version, subpixel_bits, clip_control };
  }

  /** WebGL 1 has no float depth, so the units are always measured in a separate WebGL 2 context. */
  measureBiasUnits() {
    if (biasUnits === undefined) {
      const raw = privateContext();
      biasUnits = raw && measureBiasUnits(new WebGlContext(raw));
      raw?.getExtension('WEBGL_lose_context')?.loseContext();
    }
    return biasUnits;
  }

  /** @type {NonNullable<Adapter['storedDepthBits']>} */
  storedDepthBits(reported, hasStencil, attachment) {
    if (reported > 24) return reported;
    // A canvas has a packed renderbuffer, even if the page asked for no stencil.
    const wide = hasStencil || !attachment ? GL.DEPTH24_STENCIL8 : GL.DEPTH_COMPONENT24;
    const [format, isTexture] = [reported <= 16 ? GL.DEPTH_COMPONENT16 : wide, Boolean(attachment?.isTexture)];
    const kind = `${format} ${isTexture}`;
    const bits = this.measuredDepthBits.get(kind) ?? measureDepthBits(this, format, isTexture);
    if (!bits) return reported;
    this.measuredDepthBits.set(kind, bits);
    if (bits !== reported) this.depthFormatNotes.add(depthFormatNote(reported, bits));
    return bits;
  }

  describeFrame() {
    const { canvas } = this.raw;
    return {
      engine: this.engine,
      surface_name: 'id' in canvas ? `${canvas.id}` : '',
      notes: [...(this.version < 3 ? [READABLE_DEPTH_NOTE] : []), ...this.depthFormatNotes],
    };
  }

  labelOf() {
    return '';
  }

  /** @param {GlObject} object */
  numberOf(object) {
    if (object && !objectNumbers.has(object)) objectNumbers.set(object, ++lastOwnNumber);
    return (object && objectNumbers.get(object)) || 0;
  }

  windowKey() {
    return `${this.windowSize()}`;
  }

  windowSize() {
    const size = [this.raw.drawingBufferWidth, this.raw.drawingBufferHeight];
    return size.every(side => side > 0) ? size : null;
  }

  windowStartsCleared() {
    return !this.attributes.preserveDrawingBuffer;
  }

  /** @type {Adapter['storageOf']} */
  storageOf({ object, level }) {
    const storage = storages.get(object);
    return storage ? { ...storage, size: storage.size.map(side => Math.max(side >> level, Math.min(side, 1))) } : null;
  }

  /** @param {number} samples */
  samplePositions(samples) {
    return samples === 4 && this.version >= 3 ? FOUR_SAMPLES : [];
  }

  /**
   * WebGL 1 can neither read nor copy depth. So each clear and draw is repeated into a framebuffer with a depth
   * texture.
   * @type {Adapter['withReadableDepth']}
   */
  withReadableDepth({ depthKey, depthBits, record }, work) {
    if (this.version >= 3 || !depthKey) return null;
    const format = depthBits > 16 || record.has_stencil ? GL.DEPTH24_STENCIL8 : GL.DEPTH_COMPONENT16;
    return ifAvailable(() =>
      this.changing(changes => {
        const scissors = this.isOn(GL.SCISSOR_TEST);
        const { textures } = useScratch(changes, [format], record.size, depthKey, this.readableDepths);
        changes.switch(scissors, GL.SCISSOR_TEST);
        if (!record.has_stencil) changes.switch(false, GL.STENCIL_TEST);
        return work(textures[0], changes);
      }),
    );
  }

  /** @type {Adapter['readBuffer']} */
  readBuffer(buffer, offset, into) {
    this.changing(changes => {
      changes.set(GL.COPY_READ_BUFFER_BINDING, buffer, this.gl.bindBuffer, GL.COPY_READ_BUFFER);
      const isInside = offset + into.byteLength <= this.gl.getBufferParameter(GL.COPY_READ_BUFFER, GL.BUFFER_SIZE);
      if (isInside) this.gl.getBufferSubData(GL.COPY_READ_BUFFER, offset, into);
    });
  }

  /** @type {Adapter['differenceTest']} */
  differenceTest(one, other, isUniform) {
    return (start, count) => {
      for (let at = start; at < start + count; at++) if (one[at] !== other[isUniform ? 0 : at]) return true;
      return false;
    };
  }

  programsInUse() {
    return [this.get(GL.CURRENT_PROGRAM)].filter(Boolean);
  }

  /** @param {GlObject} program */
  sourcesOf(program) {
    return linkedSources.get(program) ?? [];
  }

  /** @type {Adapter['rememberSources']} */
  rememberSources(program, sources) {
    linkedSources.set(program, sources);
  }

  /** @type {Adapter['readUniform']} */
  readUniform(uniform) {
    return readUniform(this, uniform);
  }

  /** @param {GlObject} program */
  forgetUniforms(program) {
    forgetUniformValues(this, program);
  }

  /** @type {Adapter['copyUniform']} */
  copyUniform(from, to) {
    copyUniform(this, from, to);
  }

  /** @param {number} number */
  saveDrawState(number) {
    return saveDrawState(this, number);
  }

  blockBindingsKey() {
    return this.blockBindings;
  }

  /** @type {Adapter['useProgram']} */
  useProgram(changes, copy) {
    const before = this.get(GL.CURRENT_PROGRAM);
    if (before && this.gl.getProgramParameter(before, GL.DELETE_STATUS)) {
      throw new Unavailable('the current shader program has been deleted, so switching away would destroy it');
    }
    changes.set(GL.CURRENT_PROGRAM, copy, this.gl.useProgram);
  }

  /** @type {Adapter['readGeometry']} */
  readGeometry(call, program, recording) {
    return readGeometry(this, call, program, recording);
  }

  isCountingFragments() {
    const counters = this.version >= 3 ? [GL.ANY_SAMPLES_PASSED, GL.ANY_SAMPLES_PASSED_CONSERVATIVE] : [];
    return counters.some(target => this.gl.getQuery(target, GL.CURRENT_QUERY));
  }

  /** @type {Adapter['setDepthRange']} */
  setDepthRange(near, far) {
    this.gl.depthRange(near, far);
  }

  /** @param {number} depth */
  setClearDepth(depth) {
    this.gl.clearDepth(depth);
  }

  /** @param {number} mode */
  setClipRange(mode) {
    const extension = this.requireExtension('EXT_clip_control');
    Object.getPrototypeOf(extension).clipControlEXT.call(extension, this.get(GL.CLIP_ORIGIN), mode);
    this.answers?.delete(GL.CLIP_DEPTH_MODE);
  }

  /**
   * The replacement starts cleared, as the canvas would, unless preserveDrawingBuffer is set.
   * @type {Adapter['prepareWindowReplacement']}
   */
  prepareWindowReplacement(_, size) {
    if (!this.windowStartsCleared() || this.isReplacementCleared) return;
    this.isReplacementCleared = true;
    this.changing(changes => {
      usePlainState(changes, [0, 0, ...size]);
      clearDepthAndStencil(changes);
      changes.setAll([GL.COLOR_CLEAR_VALUE], [0, 0, 0, 0], this.gl.clearColor);
      this.gl.clear(GL.COLOR_BUFFER_BIT);
    });
  }

  /**
   * Nothing can be blitted to a multisampled canvas, so the picture is drawn on it.
   * @type {Adapter['presentWindowReplacement']}
   */
  presentWindowReplacement(framebuffer, size) {
    const texture = this.changing(changes => {
      changes.readFrom(framebuffer);
      return blitToScratch(changes, [GL.RGBA8], size, GL.COLOR_BUFFER_BIT);
    });
    this.changing(changes => {
      changes.drawInto(null);
      changes.bindTexture(texture);
      usePlainState(changes, [0, 0, ...size]);
      drawOwn(changes, GL.TRIANGLES, fullScreenTriangle(0), 'TEXEL', size);
    });
  }
}
