// Reads the depth, the stencil or the color of a texture into a buffer, with a kernel that takes any format.

/** @import { Image } from '../schema.js' */
/** @import { Gpu } from './adapter.js' */
/** @import { Pool } from './device.js' */
/** @import { TextureImage } from './objects.js' */
import { sizeOf, TEXTURE } from './objects.js';

const SIDE = 8;

/**
 * An image that is in a buffer once its commands have run.
 * @typedef {{buffer: Gpu, size: number[], format: Image['format']}} PendingImage
 */

/** @type {(type: string, statements: string) => string} */
const kernel = (type, statements) => `
  @group(0) @binding(0) var source: ${type};
  @group(0) @binding(1) var<storage, read_write> words: array<u32>;
  @compute @workgroup_size(${SIDE}, ${SIDE}) fn main(@builtin(global_invocation_id) id: vec3<u32>) {
    let size = textureDimensions(source);
    if (any(id.xy >= size)) { return; }
    ${statements}
    words[id.y * size.x + id.x] = word;
  }`;

/** Loading from an sRGB texture decodes its values. */
const ENCODE_SRGB = `color = vec4<f32>(select(1.055 * pow(color.rgb, vec3<f32>(1.0 / 2.4)) - 0.055, 12.92 * color.rgb,
  color.rgb <= vec3<f32>(0.0031308)), color.a);`;

/** @type {(samples: number) => string} */
export const depthTextureType = samples => `texture_depth_${samples > 1 ? 'multisampled_' : ''}2d`;

/**
 * Depth and stencil are those of the first sample, and color is the mean of all.
 * @type {Record<string, (samples: number, format: string) => {aspect: string, format: Image['format'], code: string}>}
 */
const READERS = {
  depth: samples => ({
    aspect: 'depth-only',
    format: 'float32',
    code: kernel(depthTextureType(samples), 'let word = bitcast<u32>(textureLoad(source, id.xy, 0));'),
  }),
  stencil: samples => ({
    aspect: 'stencil-only',
    format: 'uint32',
    code: kernel(`texture_${samples > 1 ? 'multisampled_' : ''}2d<u32>`, 'let word = textureLoad(source, id.xy, 0).r;'),
  }),
  color: (samples, format) => ({
    aspect: 'all',
    format: 'rgba8',
    code: kernel(
      `texture_${samples > 1 ? 'multisampled_' : ''}2d<f32>`,
      `var color = vec4<f32>(0.0);
      for (var n = 0; n < ${samples}; n++) { color += textureLoad(source, id.xy, n) / ${samples}.0; }
      ${format.endsWith('srgb') ? ENCODE_SRGB : ''}
      let word = pack4x8unorm(color);`,
    ),
  }),
};

/** @type {(pool: Pool, image: TextureImage, aspect: string) => Gpu} */
export const viewOf = (pool, { info, level, layer }, aspect) =>
  pool.view(info.texture, {
    dimension: '2d',
    aspect,
    baseMipLevel: level,
    mipLevelCount: 1,
    baseArrayLayer: layer,
    arrayLayerCount: 1,
  });

/**
 * Encodes the reading of an image. Returns null if it cannot be read.
 * @param {Pool} pool
 * @param {Gpu} encoder
 * @param {TextureImage} image
 * @param {'depth' | 'stencil' | 'color'} what
 * @returns {PendingImage | null}
 */
export function readImage(pool, encoder, image, what) {
  const [{ info }, size] = [image, sizeOf(image)];
  if (info.isVolume || info.format.endsWith('int')) return null;
  const { aspect, format, code } = READERS[what](info.samples, info.format);
  if (info.usage & TEXTURE.BINDING) return readView(pool, encoder, viewOf(pool, image, aspect), size, { code, format });
  if (!info.isSurface || !(info.usage & TEXTURE.COPY_SRC)) return null;
  const copy = pool.texture(size, info.format, TEXTURE.COPY_DST);
  encoder.copyTextureToTexture(
    { texture: info.texture },
    { texture: copy },
    { width: size[0], height: size[1], depthOrArrayLayers: 1 },
  );
  return readView(pool, encoder, pool.view(copy), size, { code, format });
}

/** @type {(pool: Pool, encoder: Gpu, view: Gpu, size: number[], reader: {code: string, format: Image['format']}) => PendingImage} */
function readView(pool, encoder, view, size, { code, format }) {
  const buffer = pool.buffer(4 * size[0] * size[1]);
  pool.compute(
    encoder,
    code,
    [view, { buffer }],
    size.map(side => Math.ceil(side / SIDE)),
  );
  return { buffer, size, format };
}

/**
 * The same for a texture of the recorder's own, which has one sample.
 * @type {(pool: Pool, encoder: Gpu, texture: Gpu, size: number[], what: 'depth' | 'color') => PendingImage}
 */
export function readOwnTexture(pool, encoder, texture, size, what) {
  const reader = READERS[what](1, '');
  return readView(pool, encoder, pool.view(texture, { aspect: reader.aspect }), size, reader);
}

/** @type {(image: PendingImage) => [Gpu, number]} */
export const bytesToRead = ({ buffer, size }) => [buffer, 4 * size[0] * size[1]];
