// The adapter for a native OpenGL or OpenGL ES context.

/** @import { Driver } from '../schema.js' */
/** @import { Adapter, DrawCall, ShaderSource } from '../recorder/adapter.js' */
/** @import { ShaderProgram } from '../recorder/programs.js' */
/** @import { FrameRecording } from '../recorder/recording.js' */
/** @import { StateChanges } from '../recorder/state_changes.js' */
/** @import { Uniform } from '../recorder/uniforms.js' */
import { measureBiasUnits } from '../recorder/calibration.js';
import { GL } from '../recorder/constants.js';
import { BaseContext } from '../recorder/context.js';
import { ifAvailable, Unavailable } from '../recorder/errors.js';
import { cglWindowSize } from './cgl_window.js';
import {
  addLookup,
  addressOf,
  ANSWER,
  ask,
  c,
  cFunction,
  exported,
  FLOATS,
  INTS,
  rememberEntryPoints,
  system,
  WINDOW_SYSTEMS,
} from './entry_points.js';
import { editFixedFunction, fixedFunctionTextures } from './fixed_function.js';
import { isQueryActive, readGeometry } from './geometry.js';
import { unhooked } from './lock.js';
import { copyUniform, readUniform, rememberSources, sourcesOf, useProgram } from './programs.js';
import { agent, attachMissingHooks, hooks } from './session.js';
import { chooseHooks, contexts, streamOfThread } from './thread_stream.js';
import { askName, webGlInterface } from './webgl_interface.js';
import { culledByVtk } from './vtk_culling.js';

const [GLX_WIDTH, GLX_HEIGHT, EGL_WIDTH, EGL_HEIGHT, EGL_DRAW] = [0x801d, 0x801e, 0x3057, 0x3056, 0x3059];
const EGL_LARGEST_PBUFFER = 0x3058;
const PIPELINE_STAGES = [
  GL.VERTEX_SHADER,
  GL.TESS_CONTROL_SHADER,
  GL.TESS_EVALUATION_SHADER,
  GL.GEOMETRY_SHADER,
  GL.FRAGMENT_SHADER,
];
/** The kinds of texture that can be attached, each with the query for its binding. */
export const TEXTURE_KINDS = new Map([
  [GL.TEXTURE_2D, GL.TEXTURE_BINDING_2D],
  [GL.TEXTURE_2D_MULTISAMPLE, GL.TEXTURE_BINDING_2D_MULTISAMPLE],
  [GL.TEXTURE_2D_ARRAY, GL.TEXTURE_BINDING_2D_ARRAY],
  [GL.TEXTURE_CUBE_MAP, GL.TEXTURE_BINDING_CUBE_MAP],
  [GL.TEXTURE_RECTANGLE, GL.TEXTURE_BINDING_RECTANGLE],
  [GL.TEXTURE_CUBE_MAP_ARRAY, GL.TEXTURE_BINDING_CUBE_MAP_ARRAY],
  [GL.TEXTURE_3D, GL.TEXTURE_BINDING_3D],
]);

/** It is called so often, and returns so soon, that Frida's precautions and pointers would take most of its time. */
const memcmp = new NativeFunction(Module.getGlobalExportByName('memcmp'), 'int', ['size_t', 'size_t', 'size_t'], {
  exceptions: 'propagate',
  scheduling: 'exclusive',
  traps: 'none',
});
const FIRST_PROCESS = Process.id;
const processId =
  Process.platform === 'windows' ? () => FIRST_PROCESS : cFunction(Module.getGlobalExportByName('getpid'), 'int', []);
/** A forked process inherits the hooks, but has no connection to the host. */
export const isFork = () => processId() !== FIRST_PROCESS;

/**
 * Caches each thread's current context, until the thread makes another one current.
 * @type {Map<number, NativeContext | null>}
 */
export const currentContexts = new Map();

export function currentContext() {
  if (isFork()) return null;
  const thread = Process.getCurrentThreadId();
  let context = currentContexts.get(thread);
  if (!context) currentContexts.set(thread, (context = findCurrentContext()));
  return context;
}

function findCurrentContext() {
  for (const [name, [getCurrent]] of Object.entries(WINDOW_SYSTEMS)) {
    const handle = exported(getCurrent).length ? system[getCurrent]() : NULL;
    if (handle.isNull()) continue;
    let context = contexts.get(`${handle}`);
    if (!context) {
      findEntryPoints(name, `${handle}`);
      contexts.set(`${handle}`, (context = new NativeContext(name)));
      agent.contexts++;
      chooseHooks();
    }
    return context;
  }
  return null;
}

/**
 * Hooks the entry points that a new context makes known. Under WGL, each context may have its own.
 * @param {string} windowSystem
 * @param {string} handle
 */
function findEntryPoints(windowSystem, handle) {
  const isFirst = addLookup(windowSystem);
  if (windowSystem === 'wgl') {
    const names = Object.values(hooks).flatMap(group => group.wanted.map(([name]) => name));
    rememberEntryPoints(handle, names);
  }
  if (isFirst || windowSystem === 'wgl') attachMissingHooks();
}

/** @implements {Adapter} */
export class NativeContext extends BaseContext {
  id = agent.contexts;
  stream = streamOfThread();
  gl = webGlInterface(false, false);
  api = 'OpenGL';
  version = 0;
  isEs = false;
  hasFixedFunction = false;
  hasFramebuffers = false;
  hasBlit = false;
  canRedraw = false;
  queriesAreCheap = true;
  hasSwapped = false;
  isWorking = false;
  /**
   * Caches whether the context supports each enum that has been queried.
   * @type {Map<number, boolean>}
   */
  known = new Map();
  /** An error that one of the agent's calls had raised before such a check. `takeError` returns it next. */
  pendingError = 0;
  /**
   * The display list that is being compiled.
   * @type {import('./display_lists.js').OpenList | null}
   */
  openList = null;
  /**
   * The open block, between glBegin and glEnd.
   * @type {import('./draw_hooks.js').Block | null}
   */
  block = null;
  feedbackBytes = 0;

  /** @param {string} windowSystem */
  constructor(windowSystem) {
    super();
    this.windowSystem = windowSystem;
    this.windowName = 'window';
    this.isolated(() => {
      const version = this.string(GL.VERSION);
      const [, major = 0, minor = 0] = /(\d+)\.(\d+)/.exec(version) ?? [];
      this.version = Number(`${major}.${minor}`);
      this.isEs = version.startsWith('OpenGL ES');
      this.hasFixedFunction = this.get(GL.MAX_LIST_NESTING) > 0;
      this.hasFramebuffers = this.get(GL.MAX_RENDERBUFFER_SIZE) > 0;
      this.hasBlit = this.version >= 3 || (!this.isEs && this.knows(GL.READ_FRAMEBUFFER_BINDING));
      this.canRedraw = this.version >= 3;
      this.gl = webGlInterface(this.version >= (this.isEs ? 3.2 : 3), !this.isEs && this.get(GL.MAX_VIEWPORTS) > 1);
    });
  }

  /**
   * This also turns debug output off, so that the program receives no messages about the agent's calls.
   * @template T
   * @param {(error: number) => T} work
   * @returns {T}
   */
  isolated(work) {
    if (this.isWorking) return unhooked(() => work(0));
    return unhooked(() => {
      this.isWorking = true;
      const error = this.takeError();
      this.heldError ||= error;
      const hasDebugOutput = this.isOn(GL.DEBUG_OUTPUT);
      try {
        if (hasDebugOutput) c.Disable(GL.DEBUG_OUTPUT);
        return work(error);
      } finally {
        if (hasDebugOutput) c.Enable(GL.DEBUG_OUTPUT);
        this.takeError();
        this.isWorking = false;
        if (this.heldError) hooks.errors.switch(true);
      }
    });
  }

  /**
   * Clears all pending errors and returns the first. The loop is bounded, since a lost context reports errors forever.
   */
  takeError() {
    const pending = this.pendingError;
    const first = c.GetError();
    for (let count = 0; first && count < 8 && c.GetError(); count++);
    this.pendingError = 0;
    return pending || first;
  }

  /**
   * @param {number} name
   * @param {boolean} [isCapability]
   */
  knows(name, isCapability = false) {
    const key = isCapability ? -name : name;
    let known = this.known.get(key);
    if (known === undefined) {
      this.pendingError = this.takeError();
      if (isCapability) c.IsEnabled(name);
      else c.GetIntegerv(name, ANSWER);
      this.known.set(key, (known = c.GetError() !== GL.INVALID_ENUM));
    }
    return known;
  }

  /** @param {number} name */
  get(name) {
    if (!(this.known.get(name) ?? this.knows(name))) return 0;
    INTS[0] = 0;
    c.GetIntegerv(name, ANSWER);
    return INTS[0];
  }

  /**
   * @param {number} name
   * @param {number} count
   */
  floats(name, count) {
    const isKnown = this.knows(name);
    FLOATS.fill(0, 0, count);
    if (isKnown) c.GetFloatv(name, ANSWER);
    const values = [];
    for (let at = 0; at < count; at++) values.push(FLOATS[at]);
    return values;
  }

  /** @param {number} capability */
  isOn(capability) {
    return (this.known.get(-capability) ?? this.knows(capability, true)) && c.IsEnabled(capability) !== 0;
  }

  /** @param {number} name */
  string(name) {
    return c.GetString(name).readCString() ?? '';
  }

  /** @param {string} name */
  requireExtension(name) {
    if (name === 'EXT_clip_control' && !this.get(GL.CLIP_ORIGIN))
      throw new Unavailable('the context has no glClipControl');
  }

  /** @returns {Driver} */
  describeDriver() {
    const [renderer, vendor, version] = [GL.RENDERER, GL.VENDOR, GL.VERSION].map(query => this.string(query));
    const subpixel_bits = Math.min(this.get(GL.SUBPIXEL_BITS) || 8, 32);
    return { renderer, vendor, version, subpixel_bits, clip_control: this.get(GL.CLIP_ORIGIN) !== 0 };
  }

  measureBiasUnits() {
    return measureBiasUnits(this);
  }

  describeFrame() {
    return { api: this.isEs ? 'OpenGL ES' : 'OpenGL', culled: culledByVtk() };
  }

  /**
   * @param {number} kind
   * @param {number} object
   */
  labelOf(kind, object) {
    if (!object || !this.get(GL.MAX_LABEL_LENGTH)) return '';
    return ifAvailable(() => askName((...into) => c.GetObjectLabel(kind, object, ...into))) ?? '';
  }

  /** @param {number | null} object */
  numberOf(object) {
    return object ?? 0;
  }

  /** Whether the context has a default framebuffer. */
  hasSurface() {
    if (this.windowSystem === 'egl') return !system.eglGetCurrentSurface(EGL_DRAW).isNull();
    return this.windowSystem === 'glX' ? !system.glXGetCurrentDrawable().isNull() : this.windowSystem !== 'OSMesa';
  }

  /** Whether frames are expected to end with a swap. Those of a pbuffer are not. */
  hasWindow() {
    if (this.windowSystem !== 'egl' || !this.hasSurface()) return this.hasSurface();
    // This query writes its result only for a pbuffer.
    INTS[0] = -1;
    system.eglQuerySurface(
      system.eglGetCurrentDisplay(),
      system.eglGetCurrentSurface(EGL_DRAW),
      EGL_LARGEST_PBUFFER,
      ANSWER,
    );
    return INTS[0] === -1;
  }

  windowKey() {
    return '';
  }

  /** Returns null if the window system does not report the size. */
  windowSize() {
    let size = [0, 0];
    if (this.windowSystem === 'glX' && this.hasSurface()) {
      const drawable = [system.glXGetCurrentDisplay(), system.glXGetCurrentDrawable()];
      size = [GLX_WIDTH, GLX_HEIGHT].map(side => ask(system.glXQueryDrawable, ...drawable, side));
    } else if (this.windowSystem === 'egl' && this.hasSurface()) {
      const surface = [system.eglGetCurrentDisplay(), system.eglGetCurrentSurface(EGL_DRAW)];
      size = [EGL_WIDTH, EGL_HEIGHT].map(side => ask(system.eglQuerySurface, ...surface, side));
    } else if (this.windowSystem === 'wgl') {
      /** @type {(name: string, ...values: NativePointer[]) => NativePointer} */
      const user32 = (name, ...values) =>
        cFunction(
          Module.getGlobalExportByName(name),
          'pointer',
          values.map(() => 'pointer'),
        )(...values);
      user32('GetClientRect', user32('WindowFromDC', system.wglGetCurrentDC()), ANSWER);
      size = [INTS[2], INTS[3]];
    } else if (this.windowSystem === 'CGL') {
      size = cglWindowSize();
    }
    return size.every(side => side > 0) ? size : null;
  }

  windowStartsCleared() {
    return false;
  }

  /** @type {Adapter['storageOf']} */
  storageOf({ object, isTexture, level }) {
    if (!isTexture) {
      return this.changing(changes => {
        changes.set(GL.RENDERBUFFER_BINDING, object, c.BindRenderbuffer, GL.RENDERBUFFER);
        const queries = [GL.RENDERBUFFER_WIDTH, GL.RENDERBUFFER_HEIGHT, GL.RENDERBUFFER_INTERNAL_FORMAT];
        const [width, height, format] = queries.map(query => ask(c.GetRenderbufferParameteriv, GL.RENDERBUFFER, query));
        return { size: [width, height], format };
      });
    }
    const found = this.askTexture(object, level, [GL.TEXTURE_WIDTH, GL.TEXTURE_HEIGHT, GL.TEXTURE_INTERNAL_FORMAT]);
    return found && { size: found.slice(0, 2), format: found[2] };
  }

  /**
   * Queries a texture level. Before OpenGL 4.5, the only way to learn a texture's target is to try binding it to each.
   * @param {number} texture
   * @param {number} level
   * @param {number[]} queries
   */
  askTexture(texture, level, queries) {
    for (const [kind, binding] of TEXTURE_KINDS) {
      const image = kind === GL.TEXTURE_CUBE_MAP ? GL.TEXTURE_CUBE_MAP_POSITIVE_X : kind;
      const asked = () =>
        this.changing(changes => {
          changes.set(binding, texture, c.BindTexture, kind);
          return queries.map(query => ask(c.GetTexLevelParameteriv, image, level, query));
        });
      const answers = ifAvailable(() => this.attempt('a texture of that kind', asked));
      if (answers) return answers;
    }
    return null;
  }

  /** @param {number} samples */
  samplePositions(samples) {
    return Array.from({ length: this.version >= 3.1 && samples <= 32 ? samples : 0 }, (_, sample) => {
      c.GetMultisamplefv(GL.SAMPLE_POSITION, sample, ANSWER);
      return [FLOATS[0], FLOATS[1]];
    });
  }

  withReadableDepth() {
    return null;
  }

  /** @type {Adapter['readBuffer']} */
  readBuffer(buffer, offset, into) {
    this.changing(changes => {
      changes.set(GL.COPY_READ_BUFFER_BINDING, buffer, c.BindBuffer, GL.COPY_READ_BUFFER);
      this.gl.getBufferSubData(GL.COPY_READ_BUFFER, offset, into);
    });
  }

  /** @type {Adapter['differenceTest']} */
  differenceTest(one, other, isUniform) {
    // The arrays stand beside their addresses, which keeps them alive.
    const held = { arrays: [one, other], first: addressOf(one), second: addressOf(other) };
    const stride = isUniform ? 0 : 4;
    return (start, count) => memcmp(held.first + 4 * start, held.second + stride * start, 4 * count) !== 0;
  }

  programsInUse() {
    const program = this.get(GL.CURRENT_PROGRAM);
    if (program) return [program];
    const pipeline = this.get(GL.PROGRAM_PIPELINE_BINDING);
    const programs = pipeline ? PIPELINE_STAGES.map(stage => ask(c.GetProgramPipelineiv, pipeline, stage)) : [];
    return [...new Set(programs)].filter(Boolean);
  }

  /** @param {number} program */
  sourcesOf(program) {
    return sourcesOf(this, program);
  }

  /**
   * @param {number} program
   * @param {ShaderSource[]} sources
   */
  rememberSources(program, sources) {
    rememberSources(this, program, sources);
  }

  /** @param {Uniform} uniform */
  readUniform(uniform) {
    return readUniform(uniform);
  }

  /** @type {Adapter['copyUniform']} */
  copyUniform(from, to) {
    copyUniform(from, to);
  }

  /** Bindings are cheap to query, so this returns null, which makes the caller copy them every time. */
  blockBindingsKey() {
    return null;
  }

  /**
   * @param {StateChanges} changes
   * @param {number} copy
   * @param {ShaderProgram} [original]
   */
  useProgram(changes, copy, original) {
    useProgram(changes, copy, original);
  }

  /** @type {NonNullable<Adapter['bindOutput']>} */
  bindOutput(program, location, name) {
    c.BindFragDataLocation(program, location, Memory.allocUtf8String(name));
  }

  /** @type {NonNullable<Adapter['drawFromInstance']>} */
  drawFromInstance(...values) {
    c.DrawArraysInstancedBaseInstanceEXT(...values);
  }

  /** @param {number} program */
  hasStorageBlocks(program) {
    const mayHave = this.get(GL.MAX_SHADER_STORAGE_BUFFER_BINDINGS) > 0;
    return mayHave && ask(c.GetProgramInterfaceiv, program, GL.SHADER_STORAGE_BLOCK, GL.ACTIVE_RESOURCES) > 0;
  }

  fixedFunctionTextures() {
    return fixedFunctionTextures(this);
  }

  /**
   * @param {DrawCall} call
   * @param {ShaderProgram} program
   * @param {FrameRecording} recording
   */
  readGeometry(call, program, recording) {
    return readGeometry(this, call, program, recording);
  }

  isCountingFragments() {
    return isQueryActive(GL.SAMPLES_PASSED, GL.ANY_SAMPLES_PASSED, GL.ANY_SAMPLES_PASSED_CONSERVATIVE);
  }

  usesSeveralViewports() {
    const viewports = Array.from({ length: Math.min(this.get(GL.MAX_VIEWPORTS), 16) }, (_, index) => {
      c.GetFloati_v(GL.VIEWPORT, index, ANSWER);
      return `${FLOATS.subarray(0, 4)}`;
    });
    return new Set(viewports).size > 1;
  }

  /** @type {Adapter['setDepthRange']} */
  setDepthRange(near, far) {
    (this.isEs ? c.DepthRangef : c.DepthRange)(near, far);
  }

  /** @param {number} depth */
  setClearDepth(depth) {
    (this.isEs ? c.ClearDepthf : c.ClearDepth)(depth);
  }

  /** @param {number} mode */
  setClipRange(mode) {
    (this.isEs ? c.ClipControlEXT : c.ClipControl)(this.get(GL.CLIP_ORIGIN), mode);
  }

  /** @type {NonNullable<Adapter['setPolygonMode']>} */
  setPolygonMode(changes, mode) {
    const [front, back] = this.floats(GL.POLYGON_MODE, 2);
    if (this.isEs || (front === mode && (back || mode) === mode)) return;
    c.PolygonMode(GL.FRONT_AND_BACK, mode);
    changes.later(() => {
      c.PolygonMode(GL.FRONT_AND_BACK, front);
      if (back && back !== front) c.PolygonMode(GL.BACK, back);
    });
  }

  /** @type {NonNullable<Adapter['editFixedFunction']>} */
  editFixedFunction(changes, edit) {
    editFixedFunction(changes, edit);
  }

  /** @type {Adapter['prepareWindowReplacement']} */
  prepareWindowReplacement(framebuffer, size) {
    this.copyColor(0, framebuffer, size);
  }

  /** @type {Adapter['presentWindowReplacement']} */
  presentWindowReplacement(framebuffer, size) {
    this.copyColor(framebuffer, 0, size);
  }

  /**
   * @param {number} from
   * @param {number} to
   * @param {number[]} size
   */
  copyColor(from, to, size) {
    this.changing(changes => {
      changes.readFrom(from);
      changes.drawInto(to);
      changes.switch(false, GL.SCISSOR_TEST, GL.FRAMEBUFFER_SRGB);
      c.BlitFramebuffer(0, 0, ...size, 0, 0, ...size, GL.COLOR_BUFFER_BIT, GL.NEAREST);
    });
  }
}
