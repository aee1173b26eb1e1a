// The interface between the WebGPU recorder and a platform: a page, a worker, or a native program that uses webgpu.h.
//
// The recorder sees only objects that are shaped like the JavaScript API: descriptors are dictionaries, enumerations are
// strings, and a member that has its default value may be missing. `installRecorder(agent, platform)` in `hooks.js` wraps
// the prototypes of the classes, and returns a `Recorder`. The program's calls must go through the wrapped methods. The
// methods that were there before make the real calls.
//
// A native handle must always be the same object, since the recorder keeps what it knows in WeakMaps. An object must stay
// usable while another that was made from it lives: a pipeline's modules and layout, a bind group's resources, a view's
// texture, and all that a bundle uses. What a render pass uses must stay usable until its `end` has returned.

import type { Caller, Driver, Frame, Recording } from '../schema.js';

/** An object or a descriptor of the WebGPU API. */
export type Gpu = any;
type Class = { prototype: any };

/**
 * Each comment lists the methods that the recorder wraps if they exist, and then those that it only calls. Any object may
 * have a `label`.
 */
export interface Classes {
  /**
   * createBuffer, createTexture, createShaderModule, createBindGroupLayout, createBindGroup, createRenderPipeline,
   * createRenderPipelineAsync, createCommandEncoder, createRenderBundleEncoder. Calls createComputePipeline (with layout
   * 'auto'), and reads `queue` and, if there is one, the set `features`.
   */
  GPUDevice: Class;
  /** submit, writeBuffer, writeTexture. The recorder calls writeBuffer(buffer, offset, typedArray). */
  GPUQueue: Class;
  /** destroy. */
  GPUBuffer: Class;
  /** createView, destroy. */
  GPUTexture: Class;
  /**
   * beginRenderPass, beginComputePass, copyTextureToTexture, copyTextureToBuffer, pushDebugGroup, popDebugGroup, finish.
   * Calls copyBufferToBuffer (with five arguments).
   */
  GPUCommandEncoder: Class;
  /**
   * setPipeline, setBindGroup(index, group, offsets), setVertexBuffer, setIndexBuffer, setViewport, setScissorRect,
   * setStencilReference, setImmediates(offset, bytes), draw, drawIndexed, drawIndirect, drawIndexedIndirect, executeBundles, pushDebugGroup,
   * popDebugGroup, end. A size that means "the rest of the buffer" is undefined.
   */
  GPURenderPassEncoder: Class;
  /** The same setters of the pipeline, bind groups and buffers, the same draws and debug groups, and finish. */
  GPURenderBundleEncoder: Class;
  /** setBindGroup. Calls setPipeline, dispatchWorkgroups and end. */
  GPUComputePassEncoder: Class;
  // Nothing else is wrapped. The recorder calls getBindGroupLayout on both kinds of pipeline.
}

export interface Platform {
  classes: Classes;
  /** The code that is making the current call. `call` is the method's name. A clear is 'beginRenderPass'. */
  findCaller(call: string, device: Gpu): Caller;
  describeDriver(device: Gpu): Driver;
  /** The fields of a recorded frame that only the platform knows, such as `engine`. */
  describeFrame?(device: Gpu): Partial<Frame>;
  /**
   * Maps a whole buffer of the recorder's (MAP_READ | COPY_DST) once the submitted work is done, and gives `done` a copy
   * of its bytes, or null if that fails. A native program does so at once, and a page later.
   */
  readBuffer(device: Gpu, buffer: Gpu, size: number, done: (bytes: ArrayBuffer | null) => void): void;
  /**
   * Runs the recorder's own calls, and hides their errors from the program, as an error scope does. `failed` gets the
   * first error's message, at once or later, but before any `readBuffer` that is asked for afterwards is done.
   */
  isolated<T>(device: Gpu, work: () => T, failed: (message: string) => void): T;
  /** The recorder may also make calls while the host polls, and not only inside the program's own. */
  mayCallAnyTime?: boolean;
  /** Drops the reference to an object that the recorder made. Buffers and textures have been destroyed by then. */
  release?(object: Gpu): void;
  /** Called before the program begins a render pass or copies a texture. The platform may end the last frame here. */
  beforePass?(stream: DeviceFrames): void;
  /** Called when a frame has begun that is recorded or patched, so that callers will be asked for. */
  beforeCallers?(device: Gpu): void;
  /** Called after each of the program's submits. */
  afterSubmit?(stream: DeviceFrames): void;
}

/** The frames of one device. A frame begins at its first render pass, and the platform says where it ends. */
export interface DeviceFrames {
  readonly device: Gpu;
  /** The current frame's counts, or null between frames. */
  readonly counts: { draws: number } | null;
  /** The frame has drawn into a surface's texture, or the program has copied a picture that it drew to a buffer. */
  readonly presented: boolean;
  /** False while the calls on render pass encoders, other than `end`, may bypass the recorder. Ask after beginRenderPass. */
  readonly needsCalls: boolean;
  /** Ends the frame. A recording goes to the agent's `deliver` as soon as its buffers have been read. */
  endFrame(endedBy: Recording['ended_by']): void;
}

export interface Recorder {
  streamOf(device: Gpu): DeviceFrames;
  /** Tells the recorder that a native program has dropped its last reference to an object. */
  noteReleased(object: Gpu): void;
  /**
   * Tells the recorder of a texture that a surface or a canvas has handed out. The platform must have added COPY_SRC to
   * the surface's usage, and TEXTURE_BINDING too if the format does not have 8 bits a channel.
   */
  noteSurfaceTexture(
    device: Gpu,
    texture: Gpu,
    description: { size: number[]; format: string; usage: number; name: string },
  ): void;
}
