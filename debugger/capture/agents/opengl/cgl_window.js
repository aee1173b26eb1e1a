// Finds the size of a window's framebuffer on macOS. CGL reports only a size that the program has fixed itself.
//
// Any other size comes from AppKit, through the Objective-C runtime. The window server's own answer would be in points,
// and a Retina screen has more pixels than points.

import { ANSWER, ask, cFunction, INTS, system } from './entry_points.js';

const [SURFACE_BACKING_SIZE, HAS_SURFACE_BACKING_SIZE] = [304, 305];
const SIZE = ['double', 'double'];
const RECT = [...SIZE, ...SIZE];
/** @type {ReturnType<typeof findRuntime> | undefined} */
let runtime;

/** Returns the size in pixels for the current context, or [0, 0] if it draws into no view. */
export function cglWindowSize() {
  const context = system.CGLGetCurrentContext();
  if (ask(system.CGLIsEnabled, context, HAS_SURFACE_BACKING_SIZE)) {
    INTS.fill(0, 0, 2);
    system.CGLGetParameter(context, SURFACE_BACKING_SIZE, ANSWER);
    return [INTS[0], INTS[1]];
  }
  runtime ??= findRuntime();
  if (!runtime) return [0, 0];
  const pool = runtime.pushPool();
  try {
    return viewSize(runtime, context);
  } finally {
    runtime.popPool(pool);
  }
}

/**
 * @param {NonNullable<typeof runtime>} objectiveC
 * @param {NativePointer} context
 * @returns {number[]}
 */
function viewSize({ classNamed, send }, context) {
  const wrapper = send(classNamed('NSOpenGLContext'), 'currentContext');
  const view = send(wrapper, 'CGLContextObj').equals(context) ? send(wrapper, 'view') : NULL;
  if (view.isNull()) return [0, 0];
  const points = send(view, 'bounds', RECT).slice(2);
  const isScaled = send(view, 'wantsBestResolutionOpenGLSurface', 'uint8');
  /** @type {number[]} */
  const pixels = isScaled ? send(view, 'convertSizeToBacking:', SIZE, points) : points;
  return pixels.map(side => Math.round(Math.abs(side)));
}

function findRuntime() {
  if (!Module.findGlobalExportByName('objc_getClass')) return null;
  /** @type {(name: string, count: number) => import('./entry_points.js').CFunction} */
  const bind = (name, count) => cFunction(Module.getGlobalExportByName(name), 'pointer', Array(count).fill('pointer'));
  const [getClass, selectorOf, classOf] = ['objc_getClass', 'sel_registerName', 'object_getClass'].map(name =>
    bind(name, 1),
  );
  const methodOf = bind('class_getMethodImplementation', 2);
  return {
    pushPool: bind('objc_autoreleasePoolPush', 0),
    popPool: bind('objc_autoreleasePoolPop', 1),
    classNamed: (/** @type {string} */ name) => getClass(Memory.allocUtf8String(name)),
    /**
     * Calls the method itself, since on Intel objc_msgSend cannot return a rectangle. A null receiver gives null.
     * @param {NativePointer} receiver
     * @param {string} name
     * @param {string | string[]} [result]
     * @param {number[][]} sizes
     */
    send(receiver, name, result = 'pointer', ...sizes) {
      if (receiver.isNull()) return NULL;
      const selector = selectorOf(Memory.allocUtf8String(name));
      const types = ['pointer', 'pointer', ...sizes.map(() => SIZE)];
      return cFunction(methodOf(classOf(receiver), selector), result, types)(receiver, selector, ...sizes);
    },
  };
}
