// MapLibre GL JS.

/** @import { EngineObject } from './drawn.js' */
import { currentStack } from '../stack.js';
import { watchConstruction } from './assignments.js';
import { describeDuring, handleByName, noteEngine } from './drawn.js';

/** What the painter draws besides layers. */
const SCENERY = ['sky', 'atmosphere', 'fog', 'terrain'];

/**
 * Its painter is made right after the context, and stores a wrapper of it as `context`.
 * @param {any} raw
 */
export function detectMapLibre(raw) {
  if (!raw.canvas.classList?.contains('maplibregl-canvas')) return;
  watchConstruction('context', (painter, context) => {
    if (context?.gl !== raw || typeof painter.renderLayer !== 'function') return false;
    noteEngine(raw, 'MapLibre');
    // Such draws are mostly the stencil masks of tiles.
    describeDuring(painter, 'render', () => ({ engine: 'MapLibre', name: 'map, outside its layers' }));
    describeDuring(painter, 'renderLayer', (_, __, ___, layer) => describe(layer));
    for (const name of SCENERY) describeDuring(painter.drawFunctions, name, () => ({ engine: 'MapLibre', name }));
    return true;
  });
}

/**
 * The slot of a handle is the layer's type.
 * @param {any} layer
 * @returns {EngineObject}
 */
function describe({ id, type }) {
  const stack = type === 'custom' ? currentStack() : [];
  return { engine: 'MapLibre', name: `${id}`, handle: handleByName(`${id}`, `${type}`), stack };
}
