// The interface between the recorder and a graphics API. `opengl` implements it in a native program, and `webgl` in a
// page.

import type { Caller, Driver, Frame, Geometry } from '../schema.js';
import type { BaseContext } from './context.js';
import type { BoundAttachment, BoundTarget } from './framebuffers.js';
import type { ShaderProgram } from './programs.js';
import type { FrameRecording } from './recording.js';
import type { StateChanges } from './state_changes.js';
import type { Uniform } from './uniforms.js';

/** A GL object: a number on the desktop, and an object in WebGL. "None" is 0 or null. */
export type GlObject = any;
export type Shape = 'points' | 'lines' | 'triangles';
export interface ShaderSource {
  stage: number;
  source: string;
}

/** One API call that the program made. */
export interface Call {
  name: string;
  /** The arguments that may distinguish this call from others of its kind. */
  arguments: Record<string, unknown>;
  /** Walks the stack, which is slow. */
  findCaller(): Caller;
}

export interface DrawCall extends Call {
  /** The primitive mode, or null if that is not known. */
  mode: number | null;
  /** Repeats the call. Null if it cannot be repeated. */
  redraw: (() => void) | null;
  /** The draw is one glBegin block or one segment of a display list, and so may be only a part of a model. */
  isPartOfModel?: boolean;
  unmodelled?: string[];
}

export interface ClearCall extends Call {
  color: boolean;
  /** Returns the depth and stencil clear values. Each is null if that buffer is not cleared. */
  values(): [number | null, number | null];
  clearsDepth: boolean;
  redraw: (() => void) | null;
}

export interface Adapter {
  /** The API, with WebGL 2's interface. The agent's hooks ignore calls made through it. */
  gl: WebGL2RenderingContext;
  api: string;
  /** OpenGL's version, or that of OpenGL ES: 2 for WebGL 1, and 3 for WebGL 2. */
  version: number;
  isEs: boolean;
  hasFixedFunction: boolean;
  /** Whether the read and draw framebuffers are bound separately, and can be blitted. */
  hasBlit: boolean;
  /** Whether a draw can be repeated into one of the agent's framebuffers. */
  canRedraw: boolean;
  /** False where each query is a round trip to another process. */
  queriesAreCheap: boolean;
  windowName: string;

  /**
   * Runs the agent's own GL calls, and hides their errors from the program. `work` receives the program's latest error.
   */
  isolated<T>(work: (error: number) => T): T;
  takeError(): number;
  /** These queries return 0 or false for an enum that the context does not support, and raise no error. */
  get(name: number): any;
  floats(name: number, count: number): number[];
  isOn(capability: number): boolean;
  /** Throws Unavailable if the context lacks the extension. */
  requireExtension(name: string): void;
  describeDriver(): Driver;
  measureBiasUnits(): number[] | null;
  /** Returns how many bits the bound depth buffer really has, if the API may report fewer. Null is the window. */
  storedDepthBits?(reported: number, hasStencil: boolean, attachment: BoundAttachment | null): number;
  /** Returns the fields of a recorded frame that only the adapter knows. */
  describeFrame(): Partial<Frame>;
  labelOf(kind: number, object: GlObject): string;
  numberOf(object: GlObject): number;

  /** Returns a key that changes whenever the window's size may have changed. */
  windowKey(): string;
  windowSize(): number[] | null;
  /** Whether the window's buffers are cleared before each frame, as a browser does. */
  windowStartsCleared(): boolean;
  storageOf(
    attachment: Pick<BoundAttachment, 'object' | 'isTexture' | 'level'>,
  ): { size: number[]; format: number } | null;
  samplePositions(samples: number): number[][];
  /** If depth cannot be read, runs `work` with a readable copy of the target bound. Otherwise returns null. */
  withReadableDepth<T>(target: BoundTarget, work: (texture: GlObject, changes: StateChanges) => T): T | null;
  readBuffer(buffer: GlObject, offset: number, into: Float32Array): void;
  /** Returns a test of whether two arrays differ in a range. If `other` is uniform, it need only be as long as a range. */
  differenceTest(
    one: Float32Array,
    other: Float32Array,
    isUniform?: boolean,
  ): (start: number, count: number) => boolean;

  /** Returns the current program, or one for each stage of a program pipeline, or none with fixed function. */
  programsInUse(): GlObject[];
  /** Returns the sources as they were at link time. Empty if they are not available. */
  sourcesOf(program: GlObject): ShaderSource[];
  rememberSources(program: GlObject, sources: ShaderSource[]): void;
  /** The uniform's current values. The array is the adapter's, and must not be changed. */
  readUniform(uniform: Uniform): ArrayLike<number>;
  /** Called when the agent has set a uniform of that program, if the adapter caches their values. */
  forgetUniforms?(program: GlObject): void;
  /** `to` belongs to the program that is in use. */
  copyUniform(from: Uniform, to: Uniform): void;
  /** Returns a key that changes whenever a uniform block's binding may have changed, or null if that is unknown. */
  blockBindingsKey(): number | null;
  /** Makes a copy of a program current, with the original's state other than uniforms and uniform blocks. */
  useProgram(changes: StateChanges, copy: GlObject, original?: ShaderProgram): void;
  /** The draw's vertices after its last vertex stage. Throws Unavailable if they cannot be read. */
  readGeometry(call: DrawCall, program: ShaderProgram, recording: FrameRecording): Geometry[];
  /** Whether an occlusion query is active, so that repeating a draw would change its result. */
  isCountingFragments(): boolean;

  setDepthRange(near: number, far: number): void;
  setClearDepth(depth: number): void;
  setClipRange(mode: number): void;
  /**
   * Called when a replacement framebuffer, which is bound, is about to receive the draws that were meant for the
   * window.
   */
  prepareWindowReplacement(framebuffer: GlObject, size: number[]): void;
  presentWindowReplacement(framebuffer: GlObject, size: number[]): void;

  /** Only WebGL, where a stale call cannot crash: returns the function that brings back the state of this draw. */
  saveDrawState?(number: number): (changes: StateChanges) => void;

  // WebGL has none of these.
  bindOutput?(program: GlObject, location: number, name: string): void;
  drawFromInstance?(mode: number, first: number, count: number, instances: number, baseInstance: number): void;
  hasStorageBlocks?(program: GlObject): boolean;
  usesSeveralViewports?(): boolean;
  setPolygonMode?(changes: StateChanges, mode: number): void;
  /** The textures that fixed function samples. */
  fixedFunctionTextures?(): GlObject[];
  /** The edits of a live patch that fixed function needs in place of a shader's. */
  editFixedFunction?(changes: StateChanges, edit: ShaderEdit): void;
}

export type Context = BaseContext & Adapter;

/** The host's instructions. `capture/instructions.py` builds them. */
export interface Instructions {
  /** Count every frame, and record those that may turn out to be the one. */
  monitor: boolean;
  /** Record the first frame, in case it is the only one. */
  keepFirst: boolean;
  /** Each new number asks for one recording. 0 asks for none. */
  request: number;
  /** The streams that must answer the request, or null for all. */
  streams: number[] | null;
  /** The request may skip a few frames that have no 3D scene. */
  wantsScene: boolean;
  /** The request is for a frame on which the live patch has taken full effect. */
  wantsPatchedFrame: boolean;
  picturesOnly: boolean;
  /** Of the pictures, only the window's is needed. */
  windowOnly: boolean;
  /** The requested recording leaves out the off-screen targets of these sizes, each as "width,height". */
  skippedSizes: string[];
  /** The far plane and the bias of the shaders whose depth has been measured. They are not measured again. */
  logDepth: number[] | null;
  /** Each new number asks for the unfinished frames, as far as they have been drawn. */
  flush: number;
  /** Each new number asks the agent to make an idle page draw again. */
  redraw: number;
  /** Hold the program's clock, so that a scene that moves with time stands still. */
  holdClock: boolean;
  /** Hold the program between frames until a recording is requested. */
  pause: boolean;
  /** For a page's document: a worker draws, and does not wait for the document's clock. */
  isWorkerDrawing?: boolean;
  /** Record each call's signature, as the setting `patchable` does. */
  signatures: boolean;
  /** The recordings that the host may still fetch. */
  keep: number[];
  patch?: Patch;
}

export interface Settings {
  instructions: Instructions;
  /** The first frame that may be recorded, if the user has named one. */
  firstFrame: number | null;
  /** Record each call's signature, so that a live patch can identify the call. */
  patchable: boolean;
  /** The columns and rows of depths that the gauge reads in every frame. Null if there is no gauge. */
  gaugeGrid: number[] | null;
  limits: { vertexBytes: number; maskBytes: number; readbackBytes: number; commands: number; passes: number };
  /** OpenGL: the program was already running when the agent was loaded. */
  attachedLate: boolean;
  /** OpenGL: the source of opengl/python, as one module. */
  pythonCallers: string;
  /** OpenGL: the source of vtk_actors.py. */
  vtkActors: string;
  /** WebGL: make mediump and lowp floats highp. */
  widensFloats: boolean;
}

export interface ShaderEdit {
  z?: number[];
  cutoff?: number;
  define?: boolean;
  keep?: boolean;
  log?: number;
  bias?: number;
  /** Red, green and blue, and their share in the new color. */
  tint?: number[];
}
export interface PatchClear {
  depth: number | null;
  stencil: number | null;
  whole: boolean;
}
export interface Delay {
  /** The `release` of the call that the draw is to follow. */
  until: number;
  /** Draws that follow one call are made in this order. */
  rank: number;
}
export interface PlaneChange {
  old: number;
  new: number;
  /** How far the program's own number may be from `old`. */
  tolerance: number;
}
export interface CameraChange {
  /** a and b in clip z = a * distance + b: before the change, and then after it. */
  terms: number[];
  orthographic: boolean;
  /** Null for a plane at infinity. */
  near: PlaneChange | null;
  far: PlaneChange | null;
}
/** `capture/live_patch/patch.py` describes these. */
export interface Change {
  test?: boolean;
  func?: number;
  mask?: boolean;
  blend?: boolean;
  prePass?: boolean;
  delay?: Delay;
  release?: number;
  clamp?: boolean;
  cull?: number;
  turn?: boolean;
  range?: number[];
  /** The factor, the units, OpenGL's capability for the polygon mode, and the clamp if that changes. */
  offset?: number[];
  clip?: number;
  stencilWrite?: boolean;
  skip?: boolean;
  shader?: ShaderEdit;
  clear?: PatchClear;
  clearFirst?: PatchClear;
  source?: boolean;
  copy?: number[];
  camera?: CameraChange;
  reads?: import('./depth_read_patch.js').DepthReadChange;
  storage?: { format: number; stencil: boolean; least: number[] | null };
}
export interface Member {
  change: Change;
  traits: Record<number, number>;
}
export interface Family {
  number: number;
  members: Member[];
  seen: Record<number, Record<number, number>>;
}
export interface Patch {
  id: number;
  kinds: Record<string, Record<number, Family>>;
  rules: { surface: number; place: string; views: string[]; all?: Change; tested?: Change }[];
  /** A frame that is recorded does not get the patch. */
  sparesRecordings?: boolean;
  attributes?: WebGLContextAttributes | null;
}

declare global {
  /** The host defines it before the agent's code. */
  const SETTINGS: Settings;
}
