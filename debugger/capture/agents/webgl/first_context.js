// Tells when a worker first asks for a way to draw. Most never do, and the host does not poll them until then.

import { IS_WORKER, wrap } from './wrapping.js';

/** @type {Promise<void>} */
export const firstContext = new Promise(resolve => {
  if (!IS_WORKER) return resolve();
  wrap(OffscreenCanvas.prototype, 'getContext', (real, values, canvas) => {
    const context = real.apply(canvas, values);
    if (context && /webg/.test(values[0])) resolve();
    return context;
  });
  wrap(Reflect.get(globalThis, 'GPUAdapter')?.prototype, 'requestDevice', (real, values, adapter) => {
    resolve();
    return real.apply(adapter, values);
  });
});
