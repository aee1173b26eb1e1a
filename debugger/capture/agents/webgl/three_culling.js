// Finds the objects that three.js left out of a frame because they lie beyond its camera's planes. It only reads.

/** @import { CulledObject } from '../schema.js' */
import { beyondPlanes, isBetweenPlanes } from '../recorder/culling.js';
import { unlessItThrows } from '../recorder/errors.js';
import { wrap } from './wrapping.js';

/**
 * A camera as it was for one call of `render`. A page may change it, and render again.
 * @typedef {{scene: any, view: number[], projection: number[], near: number, far: number, layers: number}} Render
 */

const MAX_RENDERS = 32;
const MAX_OBJECTS = 20000;

/**
 * The renders of each canvas's current frame.
 * @type {WeakMap<object, Render[]>}
 */
const rendersByCanvas = new WeakMap();

/** three.js announces its renderers to its own browser extension. */
export function watchThreeRenders() {
  /** @type {any} */
  const page = globalThis;
  (page.__THREE_DEVTOOLS__ ??= new EventTarget()).addEventListener('observe', (/** @type {CustomEvent} */ event) =>
    unlessItThrows(() =>
      wrap(event.detail, 'render', (real, values, self) => {
        const result = real.apply(self, values);
        unlessItThrows(() => noteRender(self.domElement, values[0], values[1]));
        return result;
      }),
    ),
  );
}

/**
 * @param {object} canvas
 * @param {any} scene
 * @param {any} camera
 */
function noteRender(canvas, scene, camera) {
  const renders = rendersByCanvas.get(canvas) ?? [];
  if (!scene.isScene || renders.length === MAX_RENDERS) return;
  const [view, projection] = [[...camera.matrixWorldInverse.elements], [...camera.projectionMatrix.elements]];
  renders.push({ scene, view, projection, near: camera.near, far: camera.far, layers: camera.layers.mask });
  rendersByCanvas.set(canvas, renders);
}

/** @param {object} canvas */
export function forgetRenders(canvas) {
  rendersByCanvas.delete(canvas);
}

/**
 * Returns the objects that are beyond the planes in every render of this frame. Fog hides the distance on purpose.
 * @param {object} canvas
 */
export function culledByThree(canvas) {
  const renders = rendersByCanvas.get(canvas) ?? [];
  /** @type {CulledObject[]} */
  const spheres = [];
  for (const scene of new Set(renders.map(render => render.scene))) {
    let visited = 0;
    const visit = (/** @type {any} */ object) => {
      if (++visited > MAX_OBJECTS || !object.frustumCulled || !object.geometry || !object.material?.visible) return;
      const views = renders.filter(render => render.scene === scene && render.layers & object.layers.mask);
      const seen = views.flatMap(render => sphereOf(object, render) ?? []);
      const last = seen.at(-1);
      if (last && !seen.some(isBetweenPlanes) && !(scene.fog && -last.center[2] > last.far)) spheres.push(last);
    };
    unlessItThrows(() => scene.traverseVisible(visit));
  }
  return beyondPlanes(spheres);
}

/**
 * Returns the sphere that three.js tested, in eye space.
 * @param {any} object
 * @param {Render} render
 * @returns {CulledObject | null}
 */
function sphereOf(object, { view, projection, near, far }) {
  const sphere = object.boundingSphere ?? object.geometry.boundingSphere;
  if (!sphere) return null;
  const [x, y, z] = transform(view, transform(object.matrixWorld.elements, sphere.center.toArray()));
  /** @type {(row: number) => [number, number, number, number]} */
  const rowOf = row => [projection[row], projection[row + 4], projection[row + 8], projection[row + 12]];
  return {
    name: `${object.name || object.geometry.type}`,
    center: [x, y, z],
    radius: sphere.radius * object.matrixWorld.getMaxScaleOnAxis(),
    x_row: rowOf(0),
    y_row: rowOf(1),
    orthographic: projection[15] === 1,
    near,
    far,
  };
}

/**
 * @param {number[]} matrix Affine, and column-major.
 * @param {number[]} point
 */
function transform(matrix, [x, y, z]) {
  return [0, 1, 2].map(row => matrix[row] * x + matrix[row + 4] * y + matrix[row + 8] * z + matrix[row + 12]);
}
