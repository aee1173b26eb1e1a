// What the recorder needs from an API. `opengl` implements it inside a native program, and `webgl` inside a page.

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

/** One call of the program's. */
export interface Call {
  name: string;
  /** The arguments that may tell it from other calls of its kind. */
  arguments: Record<string, unknown>;
  /** Walks the stack, which is slow. */
  findCaller(): Caller;
}

export interface DrawCall extends Call {
  /** The primitive mode, or null if that is not known. */
  mode: number | null;
  /** Makes the call again. Null if that cannot be done. */
  redraw: (() => void) | null;
  /** It is one glBegin block, or one piece of a display list. */
  isPiece?: boolean;
  unmodelled?: string[];
}

export interface ClearCall extends Call {
  color: boolean;
  /** The depth and the stencil that are cleared to. Null for a buffer that is left alone. */
  values(): [number | null, number | null];
  clearsDepth: boolean;
  redraw: (() => void) | null;
}

export interface Adapter {
  /** The API in WebGL 2's spelling. Calls on it are never seen by the agent's hooks. */
  gl: WebGL2RenderingContext;
  api: string;
  /** OpenGL's version, or that of OpenGL ES: 2 for WebGL 1, and 3 for WebGL 2. */
  version: number;
  isEs: boolean;
  hasFixedFunction: boolean;
  /** Whether the read and draw framebuffers are bound separately, and can be blitted. */
  hasBlit: boolean;
  /** Whether a draw can be made again into a framebuffer of ours. */
  canRedraw: boolean;
  /** False where each query is a round trip to another process. */
  queriesAreCheap: boolean;
  windowName: string;

  /** Runs work of our own, whose errors do not reach the program. `work` is given the program's latest error. */
  aside<T>(work: (error: number) => T): T;
  takeError(): number;
  /** These give 0 or false for a name that the context does not know, and raise no error. */
  get(name: number): any;
  floats(name: number, count: number): number[];
  isOn(capability: number): boolean;
  /** Throws Unavailable if the context lacks the extension. */
  requireExtension(name: string): void;
  describeDriver(): Driver;
  measureBiasUnits(): number[] | null;
  /** What else the adapter knows about a recorded frame. */
  describeFrame(): Partial<Frame>;
  labelOf(kind: number, object: GlObject): string;
  numberOf(object: GlObject): number;

  /** Changes whenever the window's size may have. */
  windowKey(): string;
  windowSize(): number[] | null;
  /** Whether the window's buffers are cleared before each frame, as a browser does. */
  windowStartsCleared(): boolean;
  storageOf(
    attachment: Pick<BoundAttachment, 'object' | 'isTexture' | 'level'>,
  ): { size: number[]; format: number } | null;
  samplePositions(samples: number): number[][];
  /** Where depth cannot be read, runs `work` with a readable twin of the target bound. Null elsewhere. */
  inDepthTwin<T>(target: BoundTarget, work: (texture: GlObject, changes: StateChanges) => T): T | null;
  readBuffer(buffer: GlObject, offset: number, into: Float32Array): void;
  /** Whether two ranges of floats are equal. */
  sameFloats(one: Float32Array, start: number, other: Float32Array, otherStart: number, count: number): boolean;

  /** One program, one for each stage of a pipeline, or none under fixed function. */
  programsInUse(): GlObject[];
  /** As they were when the program was linked. Empty if they are gone. */
  sourcesOf(program: GlObject): ShaderSource[];
  rememberSources(program: GlObject, sources: ShaderSource[]): void;
  /** The uniform's current values. The array is the adapter's, and must not be changed. */
  readUniform(uniform: Uniform): ArrayLike<number>;
  /** `to` belongs to the program that is in use. */
  copyUniform(from: Uniform, to: Uniform): void;
  /** Changes whenever a uniform block's binding may have. */
  blockBindingsKey(): number;
  /** Puts a copy in use, with whatever it needs of the original's beyond uniforms and their blocks. */
  useProgram(changes: StateChanges, copy: GlObject, original?: ShaderProgram): void;
  /** The draw's vertices after its last vertex stage. Throws Unavailable if they cannot be read. */
  readGeometry(call: DrawCall, program: ShaderProgram, recording: FrameRecording): Geometry[];
  /** Whether the program is counting fragments, so that another draw would change its result. */
  isCountingFragments(): boolean;

  setDepthRange(near: number, far: number): void;
  setClearDepth(depth: number): void;
  setClipRange(mode: number): void;
  /** A framebuffer of ours is about to take the window's calls, and is bound. */
  prepareWindowReplacement(framebuffer: GlObject, size: number[]): void;
  presentWindowReplacement(framebuffer: GlObject, size: number[]): void;

  // WebGL has none of these.
  bindOutput?(program: GlObject, location: number, name: string): void;
  hasStorageBlocks?(program: GlObject): boolean;
  usesSeveralViewports?(): boolean;
  setPolygonMode?(changes: StateChanges, mode: number): void;
  /** The textures that fixed function samples. */
  fixedFunctionTextures?(): GlObject[];
  /** The edits of a live patch that fixed function needs in place of a shader's. */
  editFixedFunction?(changes: StateChanges, z: number[] | undefined, cutoff: number | undefined): void;
}

export type Context = BaseContext & Adapter;

/** What the host wants of an agent. `capture/orders.py` has the other half. */
export interface Orders {
  /** Count every frame, and record those that may turn out to be the one. */
  survey: boolean;
  /** Record the first frame, in case it is the only one. */
  keepFirst: boolean;
  /** Each new number asks for one recording. 0 asks for none. */
  request: number;
  /** The streams that are to answer it, or null for all. */
  streams: number[] | null;
  /** The request passes over a few frames that have no 3D scene. */
  wantsScene: boolean;
  /** The request is for a frame that the patch has had time to act on. */
  trial: boolean;
  picturesOnly: boolean;
  /** Each new number asks for the frames that have not ended, as far as they have come. */
  flush: number;
  /** Each new number asks that a program at rest be made to draw. */
  nudge: number;
  /** The recordings that the host may yet fetch. */
  keep: number[];
  patch?: Patch;
}

export interface Settings {
  orders: Orders;
  /** The first frame that may be recorded, if the user has named one. */
  firstFrame: number | null;
  /** Record each call's signature, so that a live patch can name it. */
  patchable: boolean;
  limits: { vertexBytes: number; maskBytes: number; readbackBytes: number; commands: number; passes: number };
  /** OpenGL: the program was running before the agent came. */
  joined: boolean;
  /** OpenGL: the source of python_callers.py. */
  pythonCallers: string;
  /** WebGL: make mediump and lowp floats highp. */
  widensFloats: boolean;
}

export interface ShaderEdit {
  z?: number[];
  cutoff?: number;
  define?: boolean;
  log?: number;
  bias?: number;
}
export interface PatchClear {
  depth: number | null;
  stencil: number | null;
  whole: boolean;
}
/** `capture/live_patch/patch.py` describes these. */
export interface Change {
  test?: boolean;
  func?: number;
  mask?: boolean;
  clamp?: boolean;
  cull?: number;
  turn?: boolean;
  range?: number[];
  offset?: number[];
  clip?: number;
  stencilWrite?: boolean;
  skip?: boolean;
  shader?: ShaderEdit;
  clear?: PatchClear;
  clearFirst?: PatchClear;
  source?: boolean;
  copy?: number[];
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
  attributes?: WebGLContextAttributes | null;
}

declare global {
  /** The host defines it before the agent's code. */
  const SETTINGS: Settings;
}
