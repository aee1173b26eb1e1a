// Divides each canvas's WebGL calls into frames.
//
// A frame is what one browser task draws, or one round of animation callbacks. A task that draws only off screen, such
// as one that bakes a shadow map, is the start of the next frame that draws on the canvas. Buffers are read before the
// browser presents and clears them.

/** @import { WebGlContext } from './context.js' */
import { restoreAttachments } from '../recorder/replacement_buffers.js';
import { FrameStream } from '../recorder/stream.js';
import { refreshEngineObjects } from './callers.js';
import { animationTick, beforeWorkerPresents } from './clock.js';
import { agent } from './session.js';
import { culledByThree, forgetRenders } from './three_culling.js';
import { IS_WORKER } from './wrapping.js';

/** A page may await between its draws. Its task is assumed to be over after this many microtasks without a call. */
const QUIET_MICROTASKS = 100;
/** A page may never draw on its canvas. Its frame then ends after this many tasks. */
const MAX_OFFSCREEN_TASKS = 8;

export class CanvasStream extends FrameStream {
  /**
   * The task that is under way, and the animation tick that it is in.
   * @type {{tick: unknown} | null}
   */
  task = null;
  tasks = 0;
  microtasksLeft = 0;
  /** The page has read a picture back from an off-screen target. */
  hasReadPicture = false;
  /** The gauge has seen the frame with all of its calls so far. */
  isGauged = false;

  /** @param {WebGlContext} context */
  constructor(context) {
    super(agent);
    this.context = context;
  }

  /** Called before each draw, clear and copy. */
  noteCall() {
    const tick = animationTick();
    if (this.task && this.task.tick !== tick && !this.microtasksLeft) this.endTask();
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
    this.isGauged = false;
    if (!this.isOnlyCounted || (this.gauge && !this.gauge.reading.failure)) void this.readBackSoon();
  }

  ending() {
    if (!this.isGauged && this.gauge?.place) this.gauge.fail('unreadable');
  }

  status() {
    const { context } = this;
    if (!this.task) {
      this.guarded(() => {
        this.gauge?.catchUp(context);
        if (!this.counts) context.frameObjects.deleteAll(context);
      });
    }
    return super.status();
  }

  began() {
    this.context.startFrame(!this.isOnlyCounted);
    if (this.isOnlyCounted) return;
    refreshEngineObjects(this.context);
  }

  async readBackSoon() {
    const isWaiting = this.microtasksLeft > 0;
    this.microtasksLeft = QUIET_MICROTASKS;
    if (IS_WORKER) beforeWorkerPresents.add(this.readBackNow);
    if (isWaiting) return;
    while (--this.microtasksLeft) await null;
    if (!IS_WORKER || beforeWorkerPresents.has(this.readBackNow)) this.readBackNow();
  }

  readBackNow = () => {
    beforeWorkerPresents.delete(this.readBackNow);
    this.guarded(() => {
      this.readBack(this.context);
      this.isGauged = this.presented || this.hasReadPicture;
      if (this.isGauged) this.gaugeDepth(this.context);
      if (this.context.replacedAttachments) this.context.isolated(() => restoreAttachments(this.context));
    });
  };

  endTask() {
    this.task = null;
    const hasDrawn = Boolean(this.counts?.draws);
    if (hasDrawn && !this.presented && !this.hasReadPicture && ++this.tasks < MAX_OFFSCREEN_TASKS) return;
    [this.tasks, this.hasReadPicture] = [0, false];
    const { canvas } = this.context.raw;
    if (this.recording && !this.recording.picturesOnly) this.recording.about.culled = culledByThree(canvas);
    forgetRenders(canvas);
    this.guarded(() => this.end(this.context, this.presented ? 'present' : 'next frame', hasDrawn));
    this.context.startFrame(false);
  }

  /**
   * Runs `work`. An error in the agent ends the capture, but not the page.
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
