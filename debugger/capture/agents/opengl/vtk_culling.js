// Finds the actors that VTK left out of a frame because they lie beyond its camera's planes. It needs VTK's Python API.

/** @import { CulledObject } from '../schema.js' */
import { beyondPlanes } from '../recorder/culling.js';
import { unlessItThrows } from '../recorder/errors.js';
import { findPython, hasVtk } from './callers.js';
import { unlocked } from './lock.js';

/** @type {((argument: string) => string | null) | null | undefined} */
let askPython;
/** @type {CulledObject[]} */
let culled = [];

/** Called at each clear of a recorded frame. VTK has then culled the actors of the renderer that clears. */
export function noteCulledActors() {
  if (!hasVtk()) return;
  if (askPython === undefined) askPython = unlessItThrows(() => findPython(SETTINGS.vtkActors)) ?? null;
  const lines = askPython && unlocked(() => askPython?.(''));
  culled = beyondPlanes(lines ? lines.split('\n').map(parseActor) : []);
}

export const culledByVtk = () => culled;

/**
 * @param {string} line As `describe` of vtk_actors.py writes it.
 * @returns {CulledObject}
 */
function parseActor(line) {
  const [name, ...fields] = line.split('\t');
  const [x, y, z, radius, near, far, scaleX, scaleY, shiftX, shiftY, isParallel] = fields.map(Number);
  /** @type {(shift: number) => [number, number]} */
  const shifted = shift => (isParallel ? [0, -shift] : [shift, 0]);
  return {
    name,
    center: [x, y, z],
    radius,
    x_row: [scaleX, 0, ...shifted(shiftX)],
    y_row: [0, scaleY, ...shifted(shiftY)],
    orthographic: Boolean(isParallel),
    near,
    far,
  };
}
