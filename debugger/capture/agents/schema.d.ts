// Generated from ../schema.py by packaging/agent_types.py. That file describes every field.

export interface GaugeReading {
  frames: number;
  least: number;
  greatest: number;
  failure: "moved" | "too fast" | "unreadable" | null;
  is_behind: boolean;
}

export interface Stream {
  id: number;
  frames: number;
  calls: number;
  draws: number;
  open: boolean;
  last_load: number;
  last_change: number;
  last_difference: number;
  gauge?: GaugeReading | null;
}

export interface Recording {
  id: number;
  stream: number;
  number: number;
  content: "flat" | "layers" | "nothing" | "scene";
  primitives: number;
  whole: boolean;
  presented: boolean;
  ended_by: "exit" | "next frame" | "nothing" | "present";
  loads_depth: boolean;
  streak: number;
  request: number;
  short_side?: number | null;
  blank?: boolean;
  drew_at_ms?: number;
  pictures_only?: boolean;
}

export interface Status {
  version: 1;
  agent: number;
  contexts: number;
  loads: number;
  uploads: number;
  streams: Array<Stream>;
  recordings: Array<Recording>;
  unreached: Array<"Vulkan" | "Vulkan pass" | "WebGPU">;
  too_large: boolean;
  fault: string | null;
  stopped: boolean;
  stalled_ms?: number;
  save_presses?: number;
}

export interface Driver {
  renderer: string;
  vendor?: string;
  version?: string;
  subpixel_bits?: number;
  clip_control?: boolean;
  bias_units?: Array<number> | null;
}

export interface Attachment {
  resource: string;
  subresource?: string;
  label?: string;
}

export interface Target {
  size: Array<number>;
  colors: Array<Attachment>;
  depth?: Attachment | null;
  depth_format?: "d16" | "d24" | "d32f" | "none";
  has_stencil?: boolean;
  samples?: number;
  sample_positions?: Array<Array<number>>;
  attachment_sizes?: Record<string, Array<number>>;
  presented?: boolean;
  label?: string;
}

export interface CallSignature {
  kind: string;
  who: number;
  place: "offscreen" | "window";
  surface: number;
  view: Array<number>;
  traits: Array<Array<number>>;
}

export interface Clear {
  type: "clear";
  caller: number;
  depth: number | null;
  stencil: number | null;
  color: boolean;
  depth_write?: boolean;
  stencil_write_mask?: number;
  scissor?: Array<number> | null;
  groups?: Array<string>;
  signature?: CallSignature | null;
}

export interface StencilFace {
  compare: "always" | "equal" | "greater" | "greater-equal" | "less" | "less-equal" | "never" | "not-equal";
  reference: number;
  read_mask: number;
  write_mask: number;
  fail: "decrement-clamp" | "decrement-wrap" | "increment-clamp" | "increment-wrap" | "invert" | "keep" | "replace" | "zero";
  depth_fail: "decrement-clamp" | "decrement-wrap" | "increment-clamp" | "increment-wrap" | "invert" | "keep" | "replace" | "zero";
  depth_pass: "decrement-clamp" | "decrement-wrap" | "increment-clamp" | "increment-wrap" | "invert" | "keep" | "replace" | "zero";
}

export interface PipelineState {
  depth_test: boolean;
  depth_compare: "always" | "equal" | "greater" | "greater-equal" | "less" | "less-equal" | "never" | "not-equal";
  depth_write: boolean;
  depth_range: Array<number>;
  depth_bias: Array<number>;
  depth_clamp: boolean;
  clip_range: "negative_one_to_one" | "zero_to_one";
  y_down: boolean;
  cull: "back" | "both" | "front" | "none";
  front_face: "ccw" | "cw";
  viewport: Array<number>;
  scissor: Array<number> | null;
  color_write: boolean;
  blend?: Array<"dst" | "one" | "one-minus-dst" | "one-minus-src-alpha" | "other" | "src-alpha" | "zero"> | null;
  stencil?: Array<StencilFace> | null;
  polygon_mode?: "fill" | "line" | "point";
  line_width?: number;
  point_size?: number;
}

export interface Geometry {
  topology: "line-list" | "line-list-adjacency" | "line-loop" | "line-strip" | "line-strip-adjacency" | "point-list" | "triangle-fan" | "triangle-list" | "triangle-list-adjacency" | "triangle-strip" | "triangle-strip-adjacency";
  vertices: ArrayBufferView;
  stride?: number;
  space?: "clip" | "window";
  instances?: number;
  indices?: ArrayBufferView | null;
  index_size?: 1 | 2 | 4;
  base_vertex?: number;
  restart_index?: number | null;
  point_sizes?: ArrayBufferView | null;
}

export interface DepthRead {
  sampler: string;
  texture: Attachment;
  size: Array<number> | null;
  compares: boolean;
  shader: number | null;
}

export interface CoverageMask {
  box: Array<number>;
  runs: ArrayBufferView;
  shaded: ArrayBufferView;
  rasterized: ArrayBufferView | null;
  colors: ArrayBufferView | null;
  greater_wins: boolean;
}

export interface Draw {
  type: "draw";
  caller: number;
  state: PipelineState;
  geometry: Array<Geometry> | null;
  groups?: Array<string>;
  labels?: Array<string>;
  samples?: Array<string>;
  depth_reads?: Array<DepthRead>;
  matrices?: ArrayBufferView | null;
  thumbnail?: ArrayBufferView | null;
  coverage?: CoverageMask | null;
  writes_depth?: boolean;
  depth_uniforms?: Array<number>;
  log_depth?: Array<number> | null;
  unmodelled?: Array<string>;
  batch_key?: number | null;
  signature?: CallSignature | null;
}

export interface Copy {
  type: "copy";
  color: Attachment | null;
  depth: Attachment | null;
  stencil: boolean;
  source_rect: Array<number>;
  destination_rect: Array<number>;
  groups?: Array<string>;
}

export interface Image {
  size: Array<number>;
  format: "float32" | "rgba8" | "uint32" | "unorm16" | "unorm24" | "unorm32";
  data: ArrayBufferView;
  stride?: number;
  widened?: boolean;
}

export interface RenderPass {
  target: Target;
  commands: Array<Clear | Draw | Copy>;
  label?: string;
  initial_depth?: Image | null;
  initial_stencil?: Image | null;
  final_depth?: Image | null;
  final_color?: Image | null;
}

export interface StackFrame {
  function: string;
  file: string;
  line?: number;
  column?: number;
  function_start?: Array<number> | null;
}

export interface Handle {
  name: string;
  nth: number;
  path: Array<number>;
  slot: number | string | null;
  alone: boolean;
  shared_material?: number | null;
}

export interface LibraryObject {
  name: "LOVE" | "Panda3D" | "PyVista" | "Ursina" | "VTK" | "pygfx" | "pyqtgraph" | "vispy";
  expression?: string;
  view?: string;
  is_stroke?: boolean;
}

export interface Caller {
  call: string;
  stack?: Array<StackFrame>;
  object_name?: string;
  object_kind?: string;
  handle?: Handle | null;
  library?: LibraryObject | null;
  toolkit?: boolean;
}

export interface Readback {
  source: Attachment;
  image: Image;
}

export interface PatchReport {
  id?: number;
  count?: number;
  refusals?: Array<string>;
}

export interface CulledObject {
  name: string;
  center: Array<number>;
  radius: number;
  x_row: Array<number>;
  y_row: Array<number>;
  orthographic: boolean;
  near: number;
  far: number;
}

export interface ShaderLine {
  number: number;
  text: string;
}

export interface Uniform {
  name: string;
  values: Array<number>;
}

export interface Division {
  number: number;
  line: number;
  text: string;
  divisors: ArrayBufferView;
  quotients: ArrayBufferView | null;
}

export interface DepthResponse {
  depths: Array<number>;
  colors: ArrayBufferView;
  divisions: Array<Division> | null;
}

export interface DepthShader {
  lines: Array<ShaderLine>;
  uniforms: Array<Uniform>;
  only_depth?: number | null;
  response?: DepthResponse | null;
  unmeasured?: string;
}

export interface ComputeRead {
  after: number;
  label: string;
  caller: number;
  texture: Attachment;
  size: Array<number>;
}

export interface Frame {
  version: 1;
  api: string;
  origin: "bottom-left" | "top-left";
  driver: Driver;
  number: number | null;
  passes: Array<RenderPass>;
  callers: Array<Caller>;
  readback?: Readback | null;
  engine?: "" | "A-Frame" | "Babylon.js" | "Cesium" | "MapLibre" | "PlayCanvas" | "WebGL" | "deck.gl" | "react-three-fiber" | "three.js";
  surface_name?: string;
  patch?: PatchReport;
  notes?: Array<string>;
  culled?: Array<CulledObject>;
  depth_shaders?: Array<DepthShader>;
  compute_reads?: Array<ComputeRead>;
  gauged?: Array<number> | null;
}
