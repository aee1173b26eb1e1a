// Counts the names and the materials in a scene, so that a handle can tell namesakes apart.

/** @typedef {{object: object, name: string, materials: unknown[]}} Member */

/**
 * For each scene: how many objects have each name and each material, and each object's index among those with its name.
 * @type {WeakMap<object, {counts: Map<unknown, number>, places: Map<object, number>}>}
 */
let sceneIndexes = new WeakMap();

export function forgetSceneIndexes() {
  sceneIndexes = new WeakMap();
}

/**
 * Returns an object's index among those with its name, and whether no other object uses its material. If others do, it
 * also returns the engine's number for the material.
 * @param {object} scene
 * @param {() => Member[]} listMembers
 * @param {object} object
 * @param {any} material
 */
export function positionInScene(scene, listMembers, object, material) {
  let sceneIndex = sceneIndexes.get(scene);
  if (!sceneIndex) {
    sceneIndexes.set(scene, (sceneIndex = { counts: new Map(), places: new Map() }));
    const { counts, places } = sceneIndex;
    for (const member of listMembers()) {
      places.set(member.object, counts.get(member.name) ?? 0);
      for (const key of [member.name, ...member.materials]) counts.set(key, (counts.get(key) ?? 0) + 1);
    }
  }
  const users = material ? (sceneIndex.counts.get(material) ?? 0) : 0;
  const id = material?.uniqueId ?? material?.id;
  const shared = users > 1 && Number.isSafeInteger(id) && id >= 0 ? id : null;
  return { nth: sceneIndex.places.get(object) ?? 0, alone: users === 1, shared_material: shared };
}
