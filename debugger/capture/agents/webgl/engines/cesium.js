// CesiumJS. Each draw command has an owner, which may draw a batch of several entities.

/** @import { EngineObject } from './drawn.js' */
import { watchConstruction } from './assignments.js';
import { beforeEach, describeDuring, handleByName, noteEngine } from './drawn.js';

/** The name of a batch lists this many of its members. */
const MAX_LISTED = 3;
/** Cesium makes up such an id, anew in each run, for an entity that was given none. */
const GUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/;
/** A property that only the tiles of the globe have. */
const GLOBE = 'replacementNext';
/** Owners that are parts of the scenery, by a property that only they have. Class names do not survive minifying. */
const SCENERY = {
  [GLOBE]: 'globe',
  _ellipsoidOffset: 'depth plane of the globe',
  perFragmentAtmosphere: 'sky atmosphere',
  sources: 'sky box',
  glowFactor: 'sun',
  onlySunLighting: 'moon',
};
/** The graphics of an entity that become the geometry of a primitive. */
const SHAPES = 'box corridor cylinder ellipse ellipsoid plane polygon polyline polylineVolume rectangle wall'.split(
  ' ',
);

/**
 * Its `Context` stores a new context as `_originalGLContext`.
 * @param {object} raw
 */
export function detectCesium(raw) {
  watchConstruction('_originalGLContext', (context, value) => {
    if (value !== raw) return false;
    noteEngine(raw, 'Cesium');
    describeDuring(context, 'draw', (self, { owner, vertexArray }) =>
      vertexArray === self.cache.viewportQuad_vertexArray
        ? { engine: 'Cesium', name: 'full-screen pass' }
        : describe(owner),
    );
    nameClears(context);
    return true;
  });
}

/**
 * A scene clears depth for each frustum, and by default once more after the globe, so that nothing is tested against it.
 * @param {any} context
 */
function nameClears(context) {
  let [hasDrawnGlobe, followsGlobe] = [false, false];
  beforeEach(context, 'draw', (_, { owner }) => (hasDrawnGlobe ||= Boolean(owner) && GLOBE in owner));
  beforeEach(context, 'clear', (_, { depth }) => {
    if (depth !== undefined) [followsGlobe, hasDrawnGlobe] = [hasDrawnGlobe, false];
  });
  describeDuring(context, 'clear', (_, command) => {
    const scene = command.owner;
    if (command !== scene?._depthClearCommand) return null;
    const name = followsGlobe && !scene.globe.depthTestAgainstTerrain ? 'after the globe' : 'for a frustum';
    return { engine: 'Cesium', name, isClear: true };
  });
}

/**
 * The slot of a handle is what is drawn: "globe", "primitive", or a graphic of entities, such as "billboard". Its name
 * is that of the only member, and is empty for a batch.
 * @param {any} owner
 * @returns {EngineObject | null}
 */
function describe(owner) {
  if (!owner) return null;
  const scenery = Object.entries(SCENERY).find(([key]) => key in owner)?.[1];
  if (scenery) return { engine: 'Cesium', name: scenery, handle: handleByName('', scenery) };
  if (owner.content?.tileset) return { engine: 'Cesium', name: `tileset ${fileOf(owner.content.tileset.resource)}` };
  const { kind, ids = [] } = contentsOf(owner) ?? {};
  if (!kind) return null;

  const members = [...new Set(ids)];
  const names = [...new Set(members.map(nameOf).filter(Boolean))];
  const more = names.length > MAX_LISTED ? ` and ${names.length - MAX_LISTED} more` : '';
  const listed = names.slice(0, MAX_LISTED).join(', ') + more || (kind === 'model' ? fileOf(owner._resource) : '');
  const areEntities = members.length > 0 && members.every(member => member?.entityCollection);
  const isFindable = members.length === 1 ? names.length === 1 && (areEntities || kind === 'primitive') : areEntities;
  const handle = isFindable ? handleByName(members.length === 1 ? names[0] : '', kind) : null;
  return { engine: 'Cesium', name: listed && `${listed} (${kind})`, kind, handle, stack: [] };
}

/**
 * Returns what an owner draws, and the `id` of each member.
 * @param {any} owner
 * @returns {{kind: string, ids: any[]} | null}
 */
function contentsOf(owner) {
  if ('activeAnimations' in owner) return { kind: 'model', ids: [owner.id] };
  const items = owner._billboards ?? owner._pointPrimitives ?? owner._polylines;
  if (Array.isArray(items)) {
    const shown = items.filter(item => item?.show);
    const isLabel = shown.some(item => item.pickPrimitive && 'text' in item.pickPrimitive);
    const kind = isLabel ? 'label' : owner._billboards ? 'billboard' : owner._polylines ? 'polyline' : 'point';
    return { kind, ids: shown.map(item => item.id ?? item.pickPrimitive?.text) };
  }
  // A primitive on the ground wraps a classification primitive, which wraps a plain one.
  const ids = [owner, owner._primitive, owner._primitive?._primitive].find(it => it?._instanceIds)?._instanceIds;
  if (!ids) return null;
  return { kind: (ids[0]?.entityCollection && SHAPES.find(shape => ids[0][shape])) || 'primitive', ids };
}

/** @param {any} id An entity, or whatever the page gave as an `id`. */
function nameOf(id) {
  const given = [id, id?.name, id?.id].find(name => typeof name === 'string' && name && !GUID.test(name));
  return given ?? (typeof id === 'number' ? `${id}` : '');
}

/**
 * The last part of a resource's path. Its query may hold an access token.
 * @param {any} resource
 */
function fileOf(resource) {
  const address = `${resource?.url ?? ''}`;
  return /^(data|blob):/.test(address) ? '' : (address.split(/[?#]/)[0].split('/').at(-1) ?? '');
}
