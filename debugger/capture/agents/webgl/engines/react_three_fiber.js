// react-three-fiber. It marks each object that JSX declares with `__r3f`, and React's fibers name the components.

/** @import { EngineObject } from './drawn.js' */
import { watchAssignments } from './assignments.js';
import { noteEngine } from './drawn.js';

/** React's tag for the fiber at the top of a tree. */
const HOST_ROOT = 3;
/** Minifiers use names of up to this many characters. */
const MAX_MINIFIED_LENGTH = 3;

/**
 * The top fiber of each tree, by its container, which for react-three-fiber is the store of a canvas.
 * @type {WeakMap<object, any>}
 */
const trees = new WeakMap();
/**
 * For the top fiber that is current in each tree, the component that declares each object.
 * @type {WeakMap<object, Map<object, string>>}
 */
const components = new WeakMap();

/**
 * If react-three-fiber adopts this scene, catches the top fiber that React makes when it first renders into it.
 * @param {any} scene
 */
export function watchForFiber(scene) {
  watchAssignments(scene, '__r3f', (_, { root: store }) => {
    // A fiber learns its container only after its constructor, so each one is looked at when the next is made.
    /** @type {any} */
    let top;
    if (!trees.has(store) && !store.getState().previousRoot)
      watchAssignments(Object.prototype, 'childLanes', fiber => {
        if (top?.stateNode?.containerInfo === store) trees.set(store, top);
        if (fiber.tag === HOST_ROOT) top = fiber;
        return trees.has(store);
      });
    noteEngine(store.getState().gl.getContext(), 'react-three-fiber');
    return true;
  });
}

/**
 * Names an object that has no name after the component that declares it, or else after a named ancestor.
 * @param {any} object
 * @param {any} root
 * @param {EngineObject} described What three.js knows of it.
 * @returns {EngineObject | null}
 */
export function fiberObject(object, root, described) {
  if (!root.__r3f) return null;
  let declared = object;
  while (!declared.__r3f) declared = declared.parent;
  const owner = componentsOf(root.__r3f.root).get(declared) || described.handle?.name;
  const name = described.name || (owner ? `${owner} ${described.kind}` : '');
  // The slot of a material that is an element is that element's tag.
  const tag = object.material.__r3f?.type;
  const isElement = declared === object && tag && tag !== 'primitive' && described.handle?.alone;
  const handle = described.handle && { ...described.handle, slot: isElement ? tag : described.handle.slot };
  // React adds the objects that JSX declares, so those stacks hold none of the page's own code.
  return { ...described, engine: 'react-three-fiber', name, handle, stack: declared === object ? [] : described.stack };
}

/**
 * Returns "<Rug>" or '<Tile key="4">' for each object.
 * @param {object} store
 * @returns {Map<object, string>}
 */
function componentsOf(store) {
  const top = trees.get(store)?.stateNode.current;
  if (!top) return new Map();
  const known = components.get(top);
  if (known) return known;
  const found = new Map();
  // React reuses two top fibers in turn, so this is good only until the page's next task.
  components.set(top, found);
  queueMicrotask(() => components.delete(top));

  // The library's own outermost component tells whether names were minified.
  const isMinified = !/^Provider/.test(top.child?.type?.name);
  const waiting = [{ fiber: top.child?.child, label: '' }];
  for (let next = waiting.pop(); next; next = waiting.pop()) {
    for (let { fiber } = next; fiber; fiber = fiber.sibling) {
      const name = componentName(fiber, isMinified);
      const label = name ? `<${name}${fiber.key === null ? '' : ` key="${fiber.key}"`}>` : next.label;
      if (typeof fiber.type === 'string') found.set(fiber.stateNode?.object ?? fiber.stateNode, label);
      waiting.push({ fiber: fiber.child, label });
    }
  }
  return found;
}

/**
 * Returns nothing for what is not a component of the page: an element, a context, or what `<Canvas>` wraps around them.
 * @param {any} fiber
 * @param {boolean} isMinified
 */
function componentName({ type, elementType }, isMinified) {
  const render = type?.render ?? type;
  if (typeof render !== 'function') return '';
  const displayName = elementType?.displayName ?? type.displayName;
  const name = `${displayName ?? render.name}`;
  if (/(Provider|Bridge|Boundary)\d*$/.test(name) || !/^[A-Z]/.test(name)) return '';
  return isMinified && !displayName && name.length <= MAX_MINIFIED_LENGTH ? '' : name;
}
