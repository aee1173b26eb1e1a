// The clears and the copies of depth that a live patch adds. Inside a pass, only a draw over all of it can make them.

/** @import { PatchClear } from '../recorder/adapter.js' */
/** @import { Gpu } from './adapter.js' */
/** @import { Pool } from './device.js' */
/** @import { LoggedDraw } from './draw_log.js' */
/** @import { TextureImage } from './objects.js' */
/** @import { MadeDraw, OpenPass } from './render_pass.js' */
import { Unavailable } from '../recorder/errors.js';
import { literal } from '../recorder/shader_variants.js';
import { fullView } from './calibration.js';
import { setDynamicState } from './draw_log.js';
import { describeImage, hasStencilAspect } from './objects.js';

const NO_COLOR = '@fragment fn main() {}';

/**
 * Sets a pipeline that overwrites the pass's depth or stencil, or both, and returns it.
 * @type {(pool: Pool, pass: OpenPass, beside: LoggedDraw, writes: {depth: boolean, stencil: boolean}, code: string) => Gpu}
 */
function setOverwriting({ gpu }, { attachments, descriptor, object }, beside, { depth, stencil }, code) {
  const [format, given] = [attachments.depthStencil?.info.format, descriptor.depthStencilAttachment];
  if (!attachments.depth || given.depthReadOnly || (stencil && (!hasStencilAspect(format) || given.stencilReadOnly)))
    throw new Unavailable('the pass cannot write the buffer that is to be cleared or copied into');
  const face = stencil ? { passOp: 'replace' } : {};
  const targets = descriptor.colorAttachments.map(
    (/** @type {Gpu} */ it, /** @type {number} */ at) =>
      it && { format: beside.pipeline.descriptor.fragment?.targets[at]?.format, writeMask: 0 },
  );
  const depthStencil = {
    format,
    depthCompare: 'always',
    depthWriteEnabled: depth,
    stencilFront: face,
    stencilBack: face,
  };
  const pipeline = gpu.once(JSON.stringify([targets, depthStencil, attachments.samples, code]), () =>
    gpu.lasting.keep(
      gpu.device.createRenderPipeline({
        layout: 'auto',
        vertex: { module: gpu.module(fullView()), entryPoint: 'main' },
        fragment: { module: gpu.module(code), entryPoint: 'main', targets },
        depthStencil,
        multisample: { count: attachments.samples },
      }),
    ),
  );
  object.setPipeline(pipeline);
  return pipeline;
}

/** @type {(pool: Pool, pass: OpenPass, clear: PatchClear, beside: LoggedDraw) => void} */
export function addClear(pool, pass, { depth, stencil }, beside) {
  const { attachments, object } = pass;
  setOverwriting(pool, pass, beside, { depth: depth !== null, stencil: stencil !== null }, NO_COLOR);
  const viewport = [0, 0, ...attachments.size, depth ?? 0, depth ?? 0];
  setDynamicState(object, { viewport, scissor: null, stencilReference: stencil ?? 0 }, attachments.size);
  object.draw(3, 1, 0, 0);
  pass.commands.push({ depth, stencil, color: false, caller: beside.findCaller(), signature: null });
}

/**
 * Copies the corner of that size from another pass's depth into the viewport of the draw `beside`.
 * @type {(pool: Pool, pass: OpenPass, source: {image: TextureImage, depth: Gpu}, size: number[], beside: MadeDraw) => void}
 */
export function addDepthCopy(pool, pass, { image, depth: view }, size, beside) {
  const [{ attachments, object }, box] = [pass, beside.dynamic.viewport.slice(0, 4).map(Math.round)];
  const [start, scale] = [box.slice(0, 2), size.map((side, axis) => side / Math.max(box[2 + axis], 1))];
  const code = `@group(0) @binding(0) var source: texture_depth_2d;
    @fragment fn main(@builtin(position) at: vec4<f32>) -> @builtin(frag_depth) f32 {
      return textureLoad(source, vec2<u32>((at.xy - vec2<f32>(${start.map(literal)})) * vec2<f32>(${scale.map(literal)})), 0); }`;
  const pipeline = setOverwriting(pool, pass, beside.draw, { depth: true, stencil: false }, code);
  const [layout, entries] = [pool.keep(pipeline.getBindGroupLayout(0)), [{ binding: 0, resource: view }]];
  object.setBindGroup(0, pool.keep(pool.gpu.device.createBindGroup({ layout, entries })), []);
  setDynamicState(object, { viewport: [...box, 0, 1], scissor: null, stencilReference: 0 }, attachments.size);
  object.draw(3, 1, 0, 0);
  const rects = { source_rect: [0, 0, ...size], destination_rect: box };
  pass.commands.push({ type: 'copy', color: null, depth: describeImage(image), stencil: false, ...rects });
}
