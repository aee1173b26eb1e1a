// Lets a live patch give the depth of one pass to a draw in a later one.

/** @import { Gpu } from './adapter.js' */
/** @import { Pool } from './device.js' */
/** @import { LoggedDraw } from './draw_log.js' */
/** @import { TextureImage } from './objects.js' */
import { Unavailable } from '../recorder/errors.js';
import { fullView } from './calibration.js';
import { sampledImages } from './depth_reads.js';
import { depthTextureType, viewOf } from './images.js';
import { PLAIN_TEXTURE, requireFloats } from './known_depths.js';
import { hasDepthAspect, sizeOf } from './objects.js';
import { withResources } from './pipelines.js';

/**
 * A fragment shader that loads the first sample of a depth texture.
 * @type {(samples: number, output: string) => string}
 */
const loadingDepth = (samples, output) => `
  @group(0) @binding(0) var source: ${depthTextureType(samples)};
  @fragment fn main(@builtin(position) at: vec4<f32>) -> ${output} f32 {
    return textureLoad(source, vec2<u32>(at.xy), 0); }`;

/** @type {(pool: Pool, encoder: Gpu, source: TextureImage, format: string, samples: number) => Gpu} */
function copyDepth(pool, encoder, source, format, samples) {
  const [{ gpu }, isDepth] = [pool, hasDepthAspect(format)];
  const { view } = pool.knownTexture(`a copy of ${source.info.name}`, sizeOf(source), format, samples);
  const code = loadingDepth(source.info.samples, isDepth ? '@builtin(frag_depth)' : '@location(0)');
  const pipeline = gpu.once(`${code} ${samples}`, () =>
    gpu.lasting.keep(
      gpu.device.createRenderPipeline({
        layout: 'auto',
        vertex: { module: gpu.module(fullView()), entryPoint: 'main' },
        fragment: { module: gpu.module(code), entryPoint: 'main', targets: isDepth ? [] : [{ format }] },
        depthStencil: isDepth ? { format, depthCompare: 'always', depthWriteEnabled: true } : undefined,
        multisample: { count: samples },
      }),
    ),
  );
  const entries = [{ binding: 0, resource: viewOf(pool, source, 'depth-only') }];
  const group = pool.keep(gpu.device.createBindGroup({ layout: pool.keep(pipeline.getBindGroupLayout(0)), entries }));
  const target = isDepth
    ? { depthStencilAttachment: { view, depthClearValue: 1, depthLoadOp: 'clear', depthStoreOp: 'store' } }
    : { colorAttachments: [{ view, loadOp: 'load', storeOp: 'store' }] };
  pool.render(encoder, target, pass => {
    pass.setPipeline(pipeline);
    pass.setBindGroup(0, group, []);
    pass.draw(3, 1, 0, 0);
  });
  return view;
}

/** The depths that are on offer in one frame. */
export class DepthOffers {
  /**
   * Under each key, the image, and the views of its copies by their kind.
   * @type {Map<string, Record<'depth' | 'color' | 'multisampled', Gpu> & {image: TextureImage}>}
   */
  copies = new Map();

  /**
   * Copies a depth image, between two passes. Once a draw asks for it, that draw's pass has begun, so each kind of texture
   * that it may need is made now.
   * @type {(pool: Pool, encoder: Gpu, source: TextureImage, key: string) => void}
   */
  offer(pool, encoder, source, key) {
    const { samples } = source.info;
    this.copies.set(key, {
      image: source,
      depth: copyDepth(pool, encoder, source, 'depth32float', 1),
      color: copyDepth(pool, encoder, source, 'r32float', 1),
      multisampled: samples > 1 && copyDepth(pool, encoder, source, 'depth32float', samples),
    });
  }

  /** @param {string} key */
  copiesOf(key) {
    const copies = this.copies.get(key);
    if (!copies) throw new Unavailable('no earlier pass of this frame has drawn the depth that is needed');
    return copies;
  }

  /** @type {(key: string, kind: 'depth' | 'color' | 'multisampled') => Gpu} */
  viewOf(key, kind) {
    const copies = this.copiesOf(key);
    if (!copies[kind]) throw new Unavailable('the shader reads a multisampled depth, and the one on offer is not');
    return copies[kind];
  }

  /**
   * Returns the draw with the offered depth in place of each of those textures.
   * @type {(pool: Pool, draw: LoggedDraw, keys: Record<string, string>) => LoggedDraw}
   */
  giveTo(pool, draw, keys) {
    const all = sampledImages(draw);
    const given = Object.entries(keys).map(([name, key]) => {
      const { resource, image } = all.find(it => it.resource.name === name) ?? {};
      if (!resource || !image || !PLAIN_TEXTURE.test(resource.type))
        throw new Unavailable('the texture of depth is not a plain 2D one');
      const isDepth = hasDepthAspect(image.info.format);
      if (!isDepth) requireFloats(pool, draw, resource);
      return {
        resource,
        view: this.viewOf(key, image.info.samples > 1 ? 'multisampled' : isDepth ? 'depth' : 'color'),
      };
    });
    return withResources(
      pool,
      draw,
      (_, group, binding) =>
        given.find(({ resource }) => resource.group === group && resource.binding === binding)?.view,
    );
  }
}
