// deck.gl, on its own canvas or interleaved with a map.

/** @import { EngineObject } from './drawn.js' */
import { watchAssignments } from './assignments.js';
import { beforeEach, describeDuring, handleByName, noteEngine } from './drawn.js';

let hasLayerClass = false;

/**
 * luma.gl marks a context that it uses. The state of the first layer after that leads to the class of all layers.
 * @param {object} raw
 */
export function detectDeck(raw) {
  watchAssignments(raw, 'luma', () => {
    if (hasLayerClass) return true;
    watchAssignments(Object.prototype, 'usesPickingColorCache', ({ component: layer }) => {
      const note = (/** @type {any} */ { context }) => noteEngine(context.gl, 'deck.gl');
      describeDuring(layer, '_drawLayer', describe);
      beforeEach(layer, '_initialize', note);
      note(layer);
      return (hasLayerClass = true);
    });
    return true;
  });
}

/**
 * The handle names the layer that the page made. Its slot is the class of the layer that draws, and then the key of
 * that layer in `_subLayerProps`, if it has one.
 * @param {any} layer
 * @returns {EngineObject}
 */
function describe(layer) {
  let [top, child] = [layer, layer];
  while (top.parent) [top, child] = [top.parent, top];
  // The sublayers of tiles come from the page's `renderSubLayers`, and their ids change with the view.
  const isTiled = 'renderSubLayers' in top.props || 'onTileLoad' in top.props;
  const key = !isTiled && child.id.startsWith(`${top.id}-`) ? child.id.slice(`${top.id}-`.length) : '';
  const handle = handleByName(`${top.id}`, `${layer.constructor.layerName} ${key}`.trim());
  return { engine: 'deck.gl', name: isTiled ? `${top.id} ${layer.constructor.layerName}` : `${layer.id}`, handle };
}
