// Captures the frames of a Vulkan program that has no window, through RenderDoc's in-application API.
//
// With nothing presented, a frame ends after the submission that reads an image back, before one that clears a target
// which this frame has cleared already, or when the device or the process goes. All offsets are those of 64 bits.

import { observeModules } from '../opengl/modules.js';

/**
 * `frame` is the first to capture, or null to wait for a trigger. With `takesNext` the one after it is captured too.
 * @type {{folder: string, frame: number | null, takesNext: boolean}}
 */
const settings = /** @type {any} */ (SETTINGS);

const RENDERDOC_API_1_1_2 = 10102;
/** Indices into that API's table of functions. */
const [SET_PATH, START_CAPTURE, END_CAPTURE] = [11, 19, 21];
const LOAD_OP_CLEAR = 1;

/** @typedef {{renders: boolean, reads: boolean, cleared: string[]}} Work What a command buffer or a frame does. */
/** @type {() => Work} */
const noWork = () => ({ renders: false, reads: false, cleared: [] });
/** @type {Map<string, Work>} */
const commandBuffers = new Map();
/** @type {Set<string>} */
const hooked = new Set();
/** @type {NativePointer | null} */
let api = null;
let [frame, number, wantedFrom] = [noWork(), 0, settings.frame ?? Infinity];
let [hasDevice, isCapturing] = [false, false];

/**
 * @param {number} index
 * @param {NativePointer[]} values
 */
function callRenderDoc(index, ...values) {
  const entry = /** @type {NativePointer} */ (api).add(index * Process.pointerSize).readPointer();
  return new NativeFunction(entry, 'uint32', ['pointer', 'pointer'])(values[0] ?? NULL, values[1] ?? NULL);
}

function findRenderDoc() {
  const library = Process.enumerateModules().find(({ name }) => /^(lib)?renderdoc\.(so|dll)/i.test(name));
  const getApi = library?.findExportByName('RENDERDOC_GetAPI');
  if (!getApi) return null;
  const result = Memory.alloc(Process.pointerSize);
  return new NativeFunction(getApi, 'int', ['int', 'pointer'])(RENDERDOC_API_1_1_2, result)
    ? result.readPointer()
    : null;
}

function beginFrame() {
  if (!hasDevice || isCapturing || number < wantedFrom) return;
  isCapturing = true;
  callRenderDoc(START_CAPTURE);
}

function endFrame() {
  const [wasCapturing, { renders }, name] = [
    isCapturing,
    frame,
    `${frame.renders ? 'frame' : 'empty'}-${Process.id}-${number}`,
  ];
  [isCapturing, frame] = [false, noWork()];
  if (renders) number++;
  if (!wasCapturing) return;
  callRenderDoc(SET_PATH, Memory.allocUtf8String(`${settings.folder}/${name}`));
  if (callRenderDoc(END_CAPTURE) && renders) {
    if (!settings.takesNext) wantedFrom = Infinity;
    settings.takesNext = false;
    send({ type: 'captured', name });
  }
}

function nextFrame() {
  endFrame();
  beginFrame();
}

/** @param {NativePointer} handle */
function workOf(handle) {
  const work = commandBuffers.get(handle.toString()) ?? noWork();
  commandBuffers.set(handle.toString(), work);
  return work;
}

/**
 * @param {NativePointer} handle
 * @param {string | null} cleared Names the pass's target, if the pass clears it.
 */
function onPass(handle, cleared) {
  workOf(handle).renders = true;
  if (cleared) workOf(handle).cleared.push(cleared);
}

/** @type {(start: NativePointer, count: number, size: number) => NativePointer[]} */
const elements = (start, count, size) => Array.from({ length: count }, (_, at) => start.add(at * size));

/**
 * @param {(submitInfos: NativePointer, count: number) => NativePointer[]} handlesIn
 * @returns {ScriptInvocationListenerCallbacks}
 */
function submission(handlesIn) {
  return {
    onEnter(args) {
      const works = handlesIn(args[2], args[1].toUInt32()).map(workOf);
      const cleared = works.flatMap(work => work.cleared);
      if (frame.cleared.includes(cleared[0])) nextFrame();
      else if (!frame.renders) beginFrame();
      frame.cleared.push(...cleared);
      frame.renders ||= works.some(work => work.renders);
      frame.reads = frame.renders && works.some(work => work.reads);
    },
    onLeave() {
      if (frame.reads) nextFrame();
    },
  };
}

/** @type {Record<string, ScriptInvocationListenerCallbacks>} By a function's names. */
const DEVICE_HOOKS = {
  vkCreateSwapchainKHR: { onEnter: () => send({ type: 'window' }) },
  vkBeginCommandBuffer: { onEnter: args => void commandBuffers.delete(args[0].toString()) },
  'vkCmdBeginRenderPass vkCmdBeginRenderPass2 vkCmdBeginRenderPass2KHR': {
    onEnter(args) {
      const [renderPass, framebuffer] = [16, 24].map(offset => args[1].add(offset).readPointer());
      const hasClearValues = args[1].add(48).readU32() > 0;
      onPass(args[0], hasClearValues ? `${renderPass} ${framebuffer}` : null);
    },
  },
  'vkCmdBeginRendering vkCmdBeginRenderingKHR': {
    onEnter(args) {
      const hasColor = args[1].add(44).readU32() > 0;
      const attachment = args[1].add(hasColor ? 48 : 56).readPointer();
      const clears = !attachment.isNull() && attachment.add(44).readU32() === LOAD_OP_CLEAR;
      onPass(args[0], clears ? attachment.add(16).readPointer().toString() : null);
    },
  },
  'vkCmdCopyImageToBuffer vkCmdCopyImageToBuffer2 vkCmdCopyImageToBuffer2KHR': {
    onEnter: args => void (workOf(args[0]).reads = true),
  },
  vkQueueSubmit: submission((infos, count) =>
    elements(infos, count, 72)
      .flatMap(info => elements(info.add(48).readPointer(), info.add(40).readU32(), 8))
      .map(entry => entry.readPointer()),
  ),
  'vkQueueSubmit2 vkQueueSubmit2KHR': submission((infos, count) =>
    elements(infos, count, 64)
      .flatMap(info => elements(info.add(40).readPointer(), info.add(32).readU32(), 32))
      .map(entry => entry.add(16).readPointer()),
  ),
  vkDestroyDevice: { onEnter: leave },
};

function leave() {
  hasDevice = false;
  endFrame();
}

/**
 * @param {NativePointer | null} address
 * @param {ScriptInvocationListenerCallbacks} callbacks
 */
function hook(address, callbacks) {
  if (!address || address.isNull() || hooked.has(address.toString())) return;
  hooked.add(address.toString());
  Interceptor.attach(address, callbacks);
}

/**
 * The device's own entry points are hooked, since a program may call them without going through the loader.
 * @param {Module} loader
 * @param {NativePointer} device
 */
function onDevice(loader, device) {
  api = Process.pointerSize === 8 ? findRenderDoc() : null;
  send({ type: api ? 'device' : 'no layer' });
  if (!api) return;
  const getAddress = new NativeFunction(loader.getExportByName('vkGetDeviceProcAddr'), 'pointer', [
    'pointer',
    'pointer',
  ]);
  for (const [names, callbacks] of Object.entries(DEVICE_HOOKS))
    for (const name of names.split(' ')) hook(getAddress(device, Memory.allocUtf8String(name)), callbacks);
  for (const name of ['exit', '_exit', 'ExitProcess']) hook(Module.findGlobalExportByName(name), { onEnter: onExit });
  Interceptor.flush();
  hasDevice = true;
  beginFrame();
}

/** A child that was forked has these hooks too, but no working RenderDoc. */
const [ownId, getId] = [Process.id, Module.findGlobalExportByName('getpid')];
function onExit() {
  if (!getId || new NativeFunction(getId, 'int', [])() === ownId) leave();
}

observeModules(loader => {
  if (!/^(libvulkan\.|vulkan-1\.dll)/i.test(loader.name)) return;
  hook(loader.findExportByName('vkCreateDevice'), {
    onEnter(args) {
      this.device = args[3];
    },
    onLeave(result) {
      if (result.toInt32() === 0) onDevice(loader, this.device.readPointer());
    },
  });
});

/** @param {{type: string}} message */
function onMessage({ type }) {
  if (type === 'trigger') wantedFrom = 0;
  else if (frame.renders) endFrame();
  recv(onMessage);
}
recv(onMessage);
