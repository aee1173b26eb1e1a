// A-Frame. Each element has a three.js group, which points back to it as `el`.

/** @import { EngineObject } from './drawn.js' */
import { positionInScene } from './scene_index.js';

/** The slot of a mesh whose material belongs to its element's `material` component. */
const MATERIAL_COMPONENT = 'material';

/** @param {Element} element */
const selectorOf = element => (element.id ? `#${CSS.escape(element.id)}` : element.localName);

/**
 * Names an object after its element. Its handle is a selector, and the path from that element's group.
 * @param {any} object
 * @param {EngineObject} described What three.js knows of it.
 * @returns {EngineObject | null}
 */
export function aFrameObject(object, described) {
  let group = object;
  /** @type {number[]} */
  const path = [];
  for (; group && group.el?.object3D !== group; group = group.parent)
    path.unshift(group.parent?.children.indexOf(group));
  const element = group?.el;
  if (!element?.isEntity) return null;

  const part = described.name || Object.keys(element.object3DMap).find(key => element.object3DMap[key] === object);
  const name = [nameOf(element), part !== 'mesh' && (part ?? described.kind)].filter(Boolean).join(' ');
  const listMembers = () =>
    [...document.querySelectorAll('*')].map(member => ({ object: member, name: member.localName, materials: [] }));
  const isComponents = object === element.object3DMap.mesh && object.material === element.components.material?.material;
  const handle = described.handle && {
    ...described.handle,
    name: selectorOf(element),
    nth: element.id
      ? [...document.querySelectorAll(selectorOf(element))].indexOf(element)
      : positionInScene(document, listMembers, element, null).nth,
    path,
    slot: isComponents ? MATERIAL_COMPONENT : described.handle.slot,
  };
  return { engine: 'A-Frame', name, handle: document.contains(element) ? handle : null };
}

/**
 * Returns "#door", or for an element without an id "#room a-box.crate".
 * @param {Element} element
 */
function nameOf(element) {
  if (element.id) return `#${element.id}`;
  const [container, mixin] = [element.parentElement?.closest('a-scene [id]'), element.getAttributeNode('mixin')?.value];
  const detail = element.classList.length ? `.${element.classList[0]}` : mixin ? `[mixin="${mixin}"]` : '';
  return `${container ? `#${container.id} ` : ''}${element.localName}${detail}`;
}
