// Cuts each canvas's work into frames.
//
// A frame is what one task draws, or one round of animation callbacks. A task that draws only off the screen, as when
// it bakes a shadow map, is the start of the frame that next draws on the canvas. Buffers are read before the browser
// shows and wipes them.

/** @import { WebGlContext } from './context.js' */
import { restoreAttachments } from '../recorder/replacement_buffers.js';
import { FrameStream } from '../recorder/stream.js';
import { findEngineObjects, forgetCensus } from './callers.js';
import { agent } from './session.js';

/** A page may await between its draws. Its task is over once so many turns of the microtask queue bring no call. */
const QUIET_TURNS = 100;
/** A page may never draw on its canvas. After so many tasks its frame ends all the same. */
const MOST_OFFSCREEN_TASKS = 8;

export class CanvasStream extends FrameStream {
  /**
   * The task that is under way, and the animation tick that it is in.
   * @type {{tick: unknown} | null}
   */
  task = null;
  tasks = 0;
  turnsLeft = 0;
  /** The page has read a picture from off the screen. */
  hasReadPicture = false;

  /** @param {WebGlContext} context */
  constructor(context) {
    super(agent);
    this.context = context;
  }

  /** Called before each draw, clear and copy. */
  noteCall() {
    const tick = document.timeline.currentTime;
    if (this.task && this.task.tick !== tick && !this.turnsLeft) this.endTask();
    if (!this.task) {
      const task = (this.task = { tick });
      const { port1, port2 } = new MessageChannel();
      port1.onmessage = () => {
        port1.close();
        if (this.task === task) this.endTask();
      };
      port2.postMessage(0);
    }
    this.guarded(() => this.begin(this.context));
    if (!this.isOnlyCounted) void this.readBackSoon();
  }

  began() {
    this.context.startFrame(!this.isOnlyCounted);
    if (this.isOnlyCounted) return;
    forgetCensus();
    findEngineObjects();
  }

  async readBackSoon() {
    const isWaiting = this.turnsLeft > 0;
    this.turnsLeft = QUIET_TURNS;
    if (isWaiting) return;
    while (--this.turnsLeft) await null;
    this.guarded(() => {
      this.readBack(this.context);
      if (this.context.replacedAttachments) this.context.aside(() => restoreAttachments(this.context));
    });
  }

  endTask() {
    this.task = null;
    const hasDrawn = Boolean(this.counts?.draws);
    if (hasDrawn && !this.presented && !this.hasReadPicture && ++this.tasks < MOST_OFFSCREEN_TASKS) return;
    [this.tasks, this.hasReadPicture] = [0, false];
    this.guarded(() => this.end(this.context, this.presented ? 'present' : 'next frame', hasDrawn));
    this.context.startFrame(false);
  }

  /**
   * A fault of ours ends the capture, and not the page.
   * @template T
   * @param {() => T} work
   */
  guarded(work) {
    try {
      return work();
    } catch (error) {
      if (!this.context.raw.isContextLost()) agent.fail(error);
      this.recording = null;
      return undefined;
    }
  }
}
