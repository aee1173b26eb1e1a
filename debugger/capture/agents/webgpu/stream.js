// The frames of one device. The hooks report each pass and each submit, and the platform says where a frame ends.

/** @import { Caller, Recording, Stream } from '../schema.js' */
/** @import { Patch } from '../recorder/adapter.js' */
/** @import { Agent } from '../recorder/agent.js' */
/** @import { DescribedCall } from '../recorder/draw_signature.js' */
/** @import { Gpu, Platform } from './adapter.js' */
/** @import { Calibration } from './calibration.js' */
/** @import { LoggedDraw } from './draw_log.js' */
/** @import { TextureImage } from './objects.js' */
/** @import { Step } from './recording.js' */
import { CONTENTS } from '../recorder/base_recording.js';
import { BaseStream } from '../recorder/base_stream.js';
import { realNow } from '../recorder/clock_hold.js';
import { signatureOf } from '../recorder/draw_signature.js';
import { calibrate } from './calibration.js';
import { DepthGauge } from './depth_gauge.js';
import { OwnDevice, Pool } from './device.js';
import { bind, setDynamicState } from './draw_log.js';
import { PassPatch } from './live_patch.js';
import { copyOf, hasDepthAspect, imageOf, sizeOf } from './objects.js';
import { PassRecording } from './recording.js';
import { OpenPass } from './render_pass.js';

/** What the recorder knows of one of the program's command encoders, and then of its command buffer. */
export class EncoderState {
  /** @type {string[]} */
  debugGroups = [];
  /** @type {Step[]} */
  steps = [];

  /**
   * @param {DeviceStream} stream
   * @param {Gpu} object
   */
  constructor(stream, object) {
    this.stream = stream;
    this.object = object;
  }
}

/** @extends {BaseStream<Gpu, PassRecording, PassPatch>} */
export class DeviceStream extends BaseStream {
  /**
   * The encoders that have a part of the current frame, and have not been submitted.
   * @type {Set<EncoderState>}
   */
  unsubmitted = new Set();
  /**
   * The textures that the current frame has drawn or copied into.
   * @type {Set<object>}
   */
  drawn = new Set();
  /**
   * The frames that have ended, and wait for their buffers. Each has the status from before it.
   * @type {{recording: PassRecording, request: number, status: Stream, send: (calibration: Calibration) => void}[]}
   */
  waiting = [];
  /** @type {Calibration | null} */
  calibration = null;
  isCalibrating = false;
  /** The platform has been told that callers will be asked for in this frame. */
  hasCallers = false;

  /**
   * @param {Agent} agent
   * @param {Gpu} device
   * @param {Platform} platform
   */
  constructor(agent, device, platform) {
    super(agent);
    this.device = device;
    this.platform = platform;
    this.gpu = new OwnDevice(device, platform);
    /** What lasts as long as the patch, and what it makes for one frame. */
    this.patchObjects = new Pool(this.gpu);
    this.frameObjects = new Pool(this.gpu);
    this.gauge = SETTINGS.gaugeGrid && new DepthGauge(this.gpu, SETTINGS.gaugeGrid);
    agent.contexts++;
  }

  /**
   * @param {Patch} patch
   * @param {PassPatch | null} earlier
   * @returns {PassPatch}
   */
  newPatch(patch, earlier) {
    return new PassPatch(this, patch, earlier);
  }

  /** @param {boolean} picturesOnly */
  newRecording(picturesOnly) {
    return new PassRecording(picturesOnly, this.gpu, work => this.guarded(work));
  }

  dropPatchObjects() {
    this.patchObjects.free();
  }

  /** A request whose frame is being read needs no other. */
  get isRequested() {
    return super.isRequested && !this.waiting.some(({ request }) => request === this.agent.instructions.request);
  }

  /**
   * Runs `work`. An error in the agent ends the capture, but not the program.
   * @template T
   * @param {() => T} work
   */
  guarded(work) {
    try {
      return work();
    } catch (error) {
      this.waiting = [];
      return void this.agent.fail(error);
    }
  }

  /**
   * Returns the function that finds the caller of the current call, once.
   * @param {string} call
   */
  callerOf(call) {
    if (!this.hasCallers) this.platform.beforeCallers?.(this.device);
    this.hasCallers = true;
    /** @type {Caller | undefined} */
    let caller;
    return () => (caller ??= this.platform.findCaller(call, this.device));
  }

  began() {
    // An engine's objects are found before it draws the first of them.
    if (!this.isOnlyCounted) this.callerOf('');
  }

  /** @param {EncoderState} encoder */
  enter(encoder) {
    this.platform.beforePass?.(this);
    this.unsubmitted.add(encoder);
    return this.begin(this.device);
  }

  /** @param {TextureImage | undefined} image */
  noteDrawn(image) {
    if (image) this.drawn.add(image.info);
    this.presented ||= Boolean(image?.info.isSurface);
  }

  /**
   * Called before the program begins a pass. Returns null if the pass is only counted.
   * @param {EncoderState} encoder
   * @param {Gpu} descriptor
   */
  beforePass(encoder, descriptor) {
    const [counts, given] = [this.enter(encoder), descriptor.depthStencilAttachment];
    for (const color of descriptor.colorAttachments) this.noteDrawn(imageOf(color?.resolveTarget ?? color?.view));
    const cleared = given?.depthLoadOp === 'clear' && imageOf(given.view);
    if (cleared) [counts.clearsDepth, cleared.info.isReversed] = [true, given.depthClearValue === 0];
    if (this.isOnlyCounted) return null;
    const { recording, patch, gpu } = this;
    const pass = new OpenPass(copyOf(descriptor), encoder.debugGroups, this.id);
    if (!pass.attachments.areKnown) {
      recording?.notes.add('A pass is left out, because its textures were made where the capture could not see it.');
      return null;
    }
    const findCaller = this.callerOf('beginRenderPass');
    const call = pass.identifyClear(findCaller);
    if (!patch.isIdle) gpu.isolated(() => patch.beforePass(pass, call, encoder.object));
    const step = recording && !recording.skips(pass) ? this.record(encoder, pass, recording, call, findCaller) : null;
    if (patch.offersDepth) pass.keepDepth();
    return { pass, step };
  }

  /** @type {(encoder: EncoderState, pass: OpenPass, recording: PassRecording, call: DescribedCall, findCaller: () => Caller) => Step} */
  record(encoder, pass, recording, call, findCaller) {
    const clear = !recording.picturesOnly && pass.loadClear();
    if (clear)
      pass.commands.push({
        ...clear,
        caller: findCaller(),
        signature: this.agent.isPatchable ? signatureOf(call) : null,
      });
    const step = this.gpu.isolated(() => recording.beforePass(pass, encoder.object));
    encoder.steps.push(step);
    return step;
  }

  /**
   * Returns the function that gives a pass's depth to the gauge once the pass has ended, if there is a gauge.
   * @type {(encoder: EncoderState, descriptor: Gpu, step: Step | null | undefined) => (() => void) | null}
   */
  gaugeOf(encoder, { depthStencilAttachment: given }, step) {
    const [{ gauge, counts }, image] = [this, imageOf(given?.view)];
    if (!gauge || !counts || !image || !hasDepthAspect(image.info.format) || this.agent.isStopping) return null;
    const isKept = given.depthStoreOp !== 'discard' && !step?.discards.includes('depth');
    const before = counts.testedVertices;
    return () => gauge.afterPass(this.frameObjects, encoder.object, { image, isKept }, counts.testedVertices - before);
  }

  /** @type {(draws: number, testedVertices: number) => void} */
  countDraws(draws, testedVertices) {
    const counts = this.begin(this.device);
    if (!counts.draws) this.drewAt = realNow();
    this.draws += draws;
    counts.draws += draws;
    counts.testedVertices += testedVertices;
  }

  /**
   * Called before one draw, or the draws of some bundles. Returns true if a patch has made them in the program's place.
   * @param {OpenPass} pass
   * @param {LoggedDraw[]} draws
   * @param {boolean} isMeasured
   */
  beforeDraws(pass, draws, isMeasured) {
    const [{ patch }, { dynamic }] = [this, pass];
    const needsSignature = isMeasured && this.agent.isPatchable;
    const planned = draws.map(draw => {
      if (isMeasured) draw.findCaller();
      const call = needsSignature || !patch.isIdle ? pass.identifyDraw(draw) : null;
      const made = { draw, dynamic, signature: call && needsSignature ? signatureOf(call) : null };
      return { made, change: call && !patch.isIdle ? patch.changeOf(call, draw) : {} };
    });
    if (planned.every(({ change }) => patch.leavesAlone(pass, change))) {
      planned.forEach(({ made }) => pass.commands.push(made));
      return false;
    }
    this.gpu.isolated(() => {
      planned.forEach(({ made, change }) => patch.draw(pass, made, change));
      setDynamicState(pass.object, dynamic, pass.attachments.size);
      // With another depth buffer, every draw of the pass comes here and binds its own pipeline.
      if (!pass.hasReplacedDepth) bind(pass.object, draws[draws.length - 1]);
    });
    return true;
  }

  /** @type {(encoder: EncoderState, pass: OpenPass, step: Step | null) => void} */
  afterPass({ object }, pass, step) {
    this.gpu.isolated(() => {
      try {
        this.patch.afterPass(pass, object);
        if (step?.recording === this.recording) step.recording.afterPass(pass, object, step);
      } finally {
        pass.restoreDiscard(step?.pool ?? this.frameObjects, object);
      }
    });
  }

  /**
   * Called when a compute pass has been given a depth texture.
   * @type {(encoder: EncoderState, image: TextureImage, label: string) => void}
   */
  afterKernelRead(encoder, image, label) {
    this.enter(encoder);
    this.patch.beforeKernelRead(image.info.name);
    const { recording } = this;
    if (recording?.picturesOnly === false)
      encoder.steps.push(recording.readByKernel(image, label, this.callerOf('setBindGroup')()));
  }

  /** @type {(encoder: EncoderState, ends: {image: TextureImage, origin: number[]}[], extent: number[]) => void} */
  afterCopy(encoder, ends, extent) {
    const [from, to] = ends.map(end => end.image.info);
    if (!to.isSurface && !hasDepthAspect(to.format) && !this.drawn.has(from)) return;
    this.enter(encoder);
    this.noteDrawn(ends[1].image);
    this.patch.beforeCopy(from.name, to.name);
    const { recording } = this;
    const step =
      recording && this.gpu.isolated(() => recording.copy(encoder.object, ends, extent, encoder.debugGroups));
    if (step) encoder.steps.push(step);
  }

  /**
   * Called when the program copies from a texture to a buffer. A few pixels, or integers, are not its picture.
   * @type {(encoder: EncoderState, image: TextureImage, extent: number[]) => void}
   */
  afterReadback(encoder, image, [width, height]) {
    const [{ recording }, size] = [this, sizeOf(image)];
    if (!this.drawn.has(image.info) || /int$|depth|stencil/.test(image.info.format)) return;
    if (2 * width * height < size[0] * size[1]) return;
    this.unsubmitted.add(encoder);
    this.presented = true;
    if (recording) encoder.steps.push(this.gpu.isolated(() => recording.readByProgram(encoder.object, image)));
  }

  /** @param {EncoderState[]} encoders */
  afterSubmit(encoders) {
    encoders.forEach(encoder => this.unsubmitted.delete(encoder));
    for (const step of encoders.flatMap(encoder => encoder.steps.splice(0))) {
      const { recording } = step;
      if (recording !== this.recording) {
        step.pool.free();
        continue;
      }
      step.order = recording.steps.push(step);
      recording.unread++;
      step.read(() => {
        recording.unread--;
        this.sendFinished();
      });
    }
    if (this.recording && !this.isCalibrating) {
      this.isCalibrating = true;
      calibrate(this.gpu, calibration => {
        this.calibration = calibration;
        this.guarded(() => this.sendFinished());
      });
    }
    if (this.agent.isStopping && !this.unsubmitted.size) this.release();
    this.platform.afterSubmit?.(this);
  }

  /** @param {Recording['ended_by']} endedBy */
  endFrame(endedBy) {
    if (!this.counts) return;
    this.guarded(() => {
      // A platform need not report the draws of a frame that nobody looks at.
      const isUnseen = !this.counts?.draws && !this.needsCalls && this.presented;
      if (isUnseen) this.draws += this.schedule.previous.draws;
      if (endedBy !== 'exit' && !this.agent.isStopping) this.gaugeFrame();
      this.close(endedBy, isUnseen || Boolean(this.counts?.draws));
      // An encoder that is submitted later still needs what the patch has made, so that is left to the collector.
      if (this.unsubmitted.size) [this.frameObjects, this.patchObjects] = [new Pool(this.gpu), new Pool(this.gpu)];
      this.frameObjects.free();
    });
    this.unsubmitted.clear();
    this.drawn.clear();
    this.hasCallers = false;
  }

  gaugeFrame() {
    const { gauge, recording } = this;
    if (!gauge || !(this.presented || gauge.drawn.size)) return;
    if (!recording) return gauge.endFrame(!this.unsubmitted.size, null);
    recording.unread++;
    gauge.endFrame(!this.unsubmitted.size, span => {
      recording.about.gauged = span;
      recording.unread--;
      this.guarded(() => this.sendFinished());
    });
  }

  /** @param {Recording['ended_by']} endedBy */
  deliver(endedBy) {
    const { recording, number, schedule } = this;
    const [deliver, report] = [this.delivery(endedBy), this.patch.report()];
    if (!deliver || !recording?.steps.length) return;
    const endedAt = realNow();
    Object.assign(recording.about, this.platform.describeFrame?.(this.device));
    const send = (/** @type {Calibration} */ calibration) => {
      const frame = recording.toFrame(number, report, calibration);
      if (frame) deliver(frame, recording.isFaulty);
      this.agent.noteStall(endedAt);
      if (schedule.recorded.number !== number) return;
      Object.assign(schedule.recorded, {
        hasScene: CONTENTS[recording.content] === 'scene',
        loadsDepth: recording.loadsDepth,
      });
      if (recording.isFaulty) schedule.recorded.number = -1;
    };
    this.waiting.push({ recording, request: endedBy === 'nothing' ? 0 : this.request, status: super.status(), send });
    this.sendFinished();
  }

  sendFinished() {
    while (this.calibration && this.waiting[0]?.recording.unread === 0) this.waiting.shift()?.send(this.calibration);
  }

  /** The host hears of a frame only together with its recording. */
  status() {
    const { gauge, calls } = this;
    if (this.platform.mayCallAnyTime && !this.agent.isStopping) this.guarded(() => gauge?.readIfDue());
    return { ...(this.waiting[0]?.status ?? super.status()), calls, gauge: gauge?.status() ?? null };
  }

  /** Frees all that the recorder has made on the device. */
  release() {
    this.frameObjects.free();
    this.patchObjects.free();
    this.gpu.release();
  }
}
