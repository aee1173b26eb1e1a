// Passes a hooked draw or clear to the recorder.

/** @import { Caller } from '../schema.js' */
/** @import { ClearCall, DrawCall } from '../recorder/adapter.js' */
/** @import { NativeContext } from './context.js' */
/** @import { After, CallSite, HookGroup } from './session.js' */
import { GL } from '../recorder/constants.js';
import { describeAttachment, attachmentAt, keyOf } from '../recorder/framebuffers.js';
import { scissorOf } from '../recorder/pipeline_state.js';
import { findCaller } from './callers.js';
import { currentContext } from './context.js';
import { c } from './entry_points.js';
import { noteCulledActors } from './vtk_culling.js';

/** @param {NativePointer} argument */
export const int = argument => argument.toInt32();

/**
 * Like HookGroup.watch, but ignores calls that are made with no current context.
 * @param {HookGroup} group
 * @param {string} patterns
 * @param {(context: NativeContext, args: InvocationArguments, site: CallSite) => After} before
 */
export function watch(group, patterns, before) {
  group.watch(patterns, (args, site) => {
    const context = currentContext();
    return context && before(context, args, site);
  });
}

/**
 * Returns a function that gives the caller. The stack can be walked only on entry to the hook, so it is walked now if
 * the frame is being recorded.
 * @param {NativeContext} context
 * @param {CallSite} site
 * @param {string} name
 */
function callerFinder({ stream }, site, name) {
  /** @type {Caller | undefined} */
  let caller = stream.recording && !stream.recording.picturesOnly ? findCaller(site, name) : undefined;
  return () => (caller ??= findCaller(site, name));
}

/**
 * Counts a draw. Returns whether it must also be passed to `beforeDraw`.
 * @param {NativeContext} context
 * @param {number} vertices
 */
export function countDraw(context, vertices) {
  const { stream } = context;
  if (!stream.swaps) stream.noteDraw(context);
  stream.countDraw(context, vertices, () => c.IsEnabled(GL.DEPTH_TEST) !== 0);
  return !stream.isOnlyCounted;
}

/**
 * Returns the function to call after the draw, if there is one.
 * @param {NativeContext} context
 * @param {CallSite} site
 * @param {Pick<DrawCall, 'mode' | 'redraw'> & Partial<DrawCall>} details It becomes the call.
 */
export function beforeDraw(context, site, details) {
  details.name ??= site.name;
  details.arguments ??= {};
  details.findCaller = callerFinder(context, site, details.name);
  return context.stream.beforeDraw(context, /** @type {DrawCall} */ (details));
}

/**
 * Returns the function to call after the clear, if there is one.
 * @param {NativeContext} context
 * @param {CallSite} site
 * @param {number} bits
 * @param {ClearCall['values']} values
 */
export function beforeClear(context, site, bits, values) {
  const { stream } = context;
  const clearsDepth = Boolean(bits & GL.DEPTH_BUFFER_BIT);
  stream.noteClear(context, () => context.isolated(() => identifyClear(context, bits)));
  stream.countClear(context, clearsDepth);
  if (stream.isOnlyCounted) return null;
  const color = Boolean(bits & GL.COLOR_BUFFER_BIT);
  const findCaller = callerFinder(context, site, site.name);
  if (context.stream.recording && !context.stream.recording.picturesOnly) noteCulledActors();
  return stream.beforeClear(context, {
    name: site.name,
    arguments: { bits },
    findCaller,
    color,
    clearsDepth,
    values,
    redraw: null,
  });
}

/**
 * Returns a key that is equal for repeats of a clear. It includes the attachment, since one framebuffer may be cleared
 * for each face of a cube map.
 * @param {NativeContext} context
 * @param {number} bits
 */
function identifyClear(context, bits) {
  const framebuffer = context.get(GL.DRAW_FRAMEBUFFER_BINDING);
  const point = bits & GL.DEPTH_BUFFER_BIT ? GL.DEPTH_ATTACHMENT : GL.COLOR_ATTACHMENT0;
  const attachment = framebuffer && attachmentAt(context, context.drawSide(), point);
  const image = attachment && keyOf(describeAttachment(context, attachment));
  return `${context.id} ${framebuffer} ${image} ${bits} ${scissorOf(context)}`;
}
