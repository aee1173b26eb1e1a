// Asks a page that draws on demand to draw once more, by telling it that its size may have changed.

import { unlessItThrows } from '../recorder/errors.js';
import { IS_WORKER, wrap } from './wrapping.js';

const MAX_OBSERVATIONS = 256;

/** @type {Set<{observer: ResizeObserver, element: Element, options: ResizeObserverOptions | undefined}>} */
const observations = new Set();
/** A worker has none. It draws again if the page passes the new size on. */
const prototype = globalThis.ResizeObserver?.prototype;
const [observe, unobserve] = [prototype?.observe, prototype?.unobserve];

wrap(prototype, 'observe', (real, [element, options], observer) => {
  if (observations.size < MAX_OBSERVATIONS) observations.add({ observer, element, options });
  return real.call(observer, element, options);
});
wrap(prototype, 'unobserve disconnect', (real, values, observer) => {
  for (const observation of observations) {
    if (observation.observer === observer && (!values.length || observation.element === values[0]))
      observations.delete(observation);
  }
  return real.apply(observer, values);
});

export function askForRedraw() {
  if (IS_WORKER) return;
  dispatchEvent(new Event('resize'));
  // A ResizeObserver receives an element's size whenever it starts to observe that element.
  for (const { observer, element, options } of observations) {
    unlessItThrows(() => {
      unobserve.call(observer, element);
      observe.call(observer, element, options);
    });
  }
}
