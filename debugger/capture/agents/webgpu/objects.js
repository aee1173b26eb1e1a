// What the recorder knows of the program's objects. WebGPU has no queries, so each descriptor is kept from its creation.

/** @import { Attachment } from '../schema.js' */
/** @import { Gpu } from './adapter.js' */
/** @import { LoggedDraw } from './draw_log.js' */
import { hashOf } from '../recorder/hash.js';
import { Unavailable } from '../recorder/errors.js';
import { WgslModule } from './wgsl.js';

export const BUFFER = {
  MAP_READ: 1,
  COPY_SRC: 4,
  COPY_DST: 8,
  INDEX: 16,
  VERTEX: 32,
  UNIFORM: 64,
  STORAGE: 128,
  INDIRECT: 256,
};
export const TEXTURE = { COPY_SRC: 1, COPY_DST: 2, BINDING: 4, ATTACHMENT: 16, TRANSIENT: 32 };

/**
 * @typedef {object} TextureInfo
 * @property {Gpu} texture
 * @property {string} name
 * @property {number[]} size Width, height and layers.
 * @property {string} format
 * @property {number} usage
 * @property {number} samples
 * @property {number} levels
 * @property {boolean} isVolume
 * @property {boolean} isSurface
 * @property {boolean} [isReversed] Its depth was last cleared to 0.
 *
 * @typedef {{info: TextureInfo, level: number, layer: number, aspect?: string}} TextureImage
 */

/** How many objects of each kind have been numbered. */
export const counts = { buffer: 0, texture: 0, group: 0 };
/** @type {WeakMap<Gpu, {number: number, size: number, usage: number}>} */
export const buffers = new WeakMap();
/** @type {WeakMap<Gpu, TextureInfo>} */
export const textures = new WeakMap();
/** @type {WeakMap<Gpu, TextureImage>} */
export const views = new WeakMap();
/** @type {WeakMap<Gpu, {code: string | undefined, parsed?: WgslModule, hash?: number}>} */
export const modules = new WeakMap();
/** @type {WeakMap<Gpu, {number: number, layout: Gpu, entries: {binding: number, resource: Gpu}[]}>} */
export const bindGroups = new WeakMap();
/**
 * The bindings of each bind group layout that take a dynamic offset.
 * @type {WeakMap<Gpu, number[]>}
 */
export const dynamicBindings = new WeakMap();
/**
 * Those that take a texture of floats which cannot be filtered.
 * @type {WeakMap<Gpu, number[]>}
 */
export const unfilteredBindings = new WeakMap();
/** @type {WeakMap<Gpu, {draws: LoggedDraw[], testedVertices: number}>} */
export const bundles = new WeakMap();

/** The members of descriptors that hold an object, and not a dictionary. */
const HANDLES = new Set('device layout module buffer view resolveTarget texture querySet occlusionQuerySet'.split(' '));

/**
 * Copies a descriptor, since an engine may fill the same one again for its next call.
 * @type {(value: any) => any}
 */
export function copyOf(value) {
  if (typeof value !== 'object' || value === null) return value;
  if (value[Symbol.iterator]) return Array.from(value, copyOf);
  /** @type {Record<string, any>} */
  const copy = {};
  for (const key in value) copy[key] = HANDLES.has(key) ? value[key] : copyOf(value[key]);
  return copy;
}

/** @type {(extent: any) => number[]} */
export function extentOf(extent) {
  const [width, height, layers] = extent[Symbol.iterator]
    ? extent
    : [extent.width, extent.height, extent.depthOrArrayLayers];
  return [width, height ?? 1, layers ?? 1].map(side => side >>> 0);
}

/**
 * The image that a view stands for. A texture may be used in place of its default view.
 * @type {(view: Gpu) => TextureImage | undefined}
 */
export function imageOf(view) {
  const info = textures.get(view);
  return info ? { info, level: 0, layer: 0 } : views.get(view);
}

/** @type {(image: TextureImage) => number[]} */
export const sizeOf = ({ info, level }) => info.size.slice(0, 2).map(side => Math.max(side >> level, 1));
/** @type {(image: TextureImage) => string} */
export const keyOf = ({ info, level, layer }) => `${info.name} ${level} ${layer}`;
export const hasDepthAspect = (format = '') => format.startsWith('depth');
export const hasStencilAspect = (format = '') => format.includes('stencil');
/** @type {(object: Gpu) => string} */
export const labelOf = object => `${object?.label ?? ''}`;

/** @type {(image: TextureImage) => Attachment} */
export function describeImage({ info, level, layer }) {
  const parts = [info.size[2] > 1 && `layer ${layer}`, level > 0 && `level ${level}`].filter(Boolean);
  return { resource: info.name, subresource: parts.join(', '), label: info.isSurface ? '' : labelOf(info.texture) };
}

/** @param {Gpu} module */
export function parsedModule(module) {
  const known = modules.get(module);
  if (typeof known?.code !== 'string') throw new Unavailable('the shader was not given as WGSL');
  return (known.parsed ??= new WgslModule(known.code));
}

/** @param {Gpu} module */
export function hashOfModule(module) {
  const known = modules.get(module);
  return known ? (known.hash ??= hashOf(known.code ?? '')) : 0;
}
