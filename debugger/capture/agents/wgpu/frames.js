// Says where the frames of a native program end.
//
// Presenting a surface ends a frame. Without a surface, a frame ends when the program has copied its picture to a buffer,
// or else when it submits its work and then repeats its first clear.

/** @import { Recording } from '../schema.js' */
/** @import { Gpu, Recorder } from '../webgpu/adapter.js' */
import { realNow } from '../recorder/clock_hold.js';
import { waitWhilePaused } from '../opengl/pausing.js';
import { agent, announceRecordings, guarded } from '../opengl/session.js';

/** A program that shows its pictures may repeat a clear this often in one frame, as for the faces of a cube map. */
const REPEATS_IN_A_FRAME = 16;

/** The threads that have begun a render pass. @type {Set<number>} */
export const wgpuThreads = new Set();

class DeviceState {
  /** How the device's pictures reach the user, as far as is known. @type {'surface' | 'copy' | null} */
  shownBy = null;
  /** What the frame's first clear cleared. @type {{texture: Gpu, part: string} | null} */
  firstClear = null;
  repeats = 0;
  hasSubmitted = false;
}

export class Frames {
  /** @type {WeakMap<Gpu, DeviceState>} */
  states = new WeakMap();
  /** The device whose frame has just ended. @type {Gpu} */
  ended = null;

  /** @param {Recorder} recorder */
  constructor(recorder) {
    this.recorder = recorder;
  }

  /** @param {Gpu} device */
  stateOf(device) {
    let state = this.states.get(device);
    if (!state) this.states.set(device, (state = new DeviceState()));
    return state;
  }

  /**
   * The end of a frame that is not shown is found only from its draws.
   * @param {Gpu} device
   */
  needsCalls(device) {
    return !this.stateOf(device).shownBy || this.recorder.streamOf(device).needsCalls;
  }

  /** @param {Gpu} device */
  noteSurface(device) {
    this.stateOf(device).shownBy = 'surface';
  }

  /**
   * @param {Gpu} device
   * @param {Gpu} descriptor
   */
  beforePass(device, { depthStencilAttachment: depth, colorAttachments: [color] }) {
    wgpuThreads.add(Process.getCurrentThreadId());
    const view = depth?.depthLoadOp === 'clear' ? depth.view : color?.loadOp === 'clear' ? color.view : null;
    if (!view) return;
    const state = this.stateOf(device);
    // A program may make new attachments for each frame. They are alike, if it has released the last ones.
    const { texture, descriptor } = view;
    const part = `${texture?.format} ${descriptor?.baseMipLevel ?? 0} ${descriptor?.baseArrayLayer ?? 0}`;
    const first = state.firstClear;
    const isRepeat = first?.part === part && (first.texture === texture || !first.texture?.references);
    const isComplete = state.hasSubmitted && this.recorder.streamOf(device).counts?.draws;
    if (isRepeat && isComplete && (!state.shownBy || ++state.repeats >= REPEATS_IN_A_FRAME))
      this.end(device, 'next frame');
    if (!state.firstClear || !this.recorder.streamOf(device).counts?.draws) state.firstClear = { texture, part };
  }

  /** @param {Gpu} device */
  afterSubmit(device) {
    const state = this.stateOf(device);
    state.hasSubmitted = true;
    if (state.shownBy === 'surface' || !this.recorder.streamOf(device).presented) return;
    state.shownBy = 'copy';
    this.end(device, 'next frame');
  }

  /**
   * @param {Gpu} device
   * @param {Recording['ended_by']} endedBy
   */
  end(device, endedBy) {
    this.recorder.streamOf(device).endFrame(endedBy);
    Object.assign(this.stateOf(device), { firstClear: null, repeats: 0, hasSubmitted: false });
    const endedAt = realNow();
    if (announceRecordings(true)) agent.noteStall(endedAt);
    this.ended = device;
  }

  /** Called outside the agent's lock, once the program's call has been made. */
  waitIfEnded() {
    if (!this.ended) return;
    this.ended = null;
    guarded(waitWhilePaused);
  }
}
