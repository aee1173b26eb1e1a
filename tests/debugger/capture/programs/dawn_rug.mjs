// Dawn in Node.js: a rug lies in the plane of a floor. The arguments are the path of dawn.node, and then words.
// `fixed` lifts the rug, and `async` makes its pipeline in the background. WITNESS names a file for the last picture.

import { writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';

const [library, ...words] = process.argv.slice(2);
const { create, globals } = createRequire(import.meta.url)(library);
const { GPUBufferUsage, GPUTextureUsage, GPUMapMode } = globals;
const gpu = (globalThis.gpu = create([]));
const device = await (await gpu.requestAdapter()).requestDevice();
const size = [128, 96];

const code = `
override scale: f32; override turn: f32; override height: f32; override red: f32;
@vertex fn place(@builtin(vertex_index) n: u32) -> @builtin(position) vec4f {
  let angle = turn + 1.5707964 * f32(array(0, 1, 2, 0, 2, 3)[n]);
  let at = vec3f(scale * cos(angle), scale * sin(angle), height);
  let view = vec3f(at.x, 0.6 * at.y + 0.8 * at.z, -0.8 * at.y + 0.6 * at.z - 7.0);
  return vec4f(1.5 * view.x, 2.0 * view.y, (-50.0 * view.z - 25.0) / 49.5, -view.z);
}
@fragment fn paint() -> @location(0) vec4f { return vec4f(red, 0, 1 - red, 1); }`;

function describe(label, constants, red) {
  const module = device.createShaderModule({ code });
  return {
    label,
    layout: 'auto',
    vertex: { module, constants },
    fragment: { module, constants: { red }, targets: [{ format: 'rgba8unorm' }] },
    depthStencil: { format: 'depth32float', depthWriteEnabled: true, depthCompare: 'less' },
  };
}

const floor = device.createRenderPipeline(describe('floor', { scale: 4, turn: 0.9, height: 0 }, 0));
const rug = await device[words.includes('async') ? 'createRenderPipelineAsync' : 'createRenderPipeline'](
  describe('rug', { scale: 2.4, turn: 1.4, height: words.includes('fixed') ? 0.1 : 0 }, 1),
);
const usage = GPUTextureUsage.RENDER_ATTACHMENT;
const color = device.createTexture({ size, format: 'rgba8unorm', usage: usage | GPUTextureUsage.COPY_SRC });
const depth = device.createTexture({ size, format: 'depth32float', usage });
const buffer = device.createBuffer({ size: 4 * size[0] * size[1], usage: GPUBufferUsage.COPY_DST | GPUBufferUsage.MAP_READ });

for (let frame = 0; frame < 3 || words.includes('endless'); frame++) {
  const encoder = device.createCommandEncoder();
  const pass = encoder.beginRenderPass({
    colorAttachments: [{ view: color.createView(), loadOp: 'clear', storeOp: 'store' }],
    depthStencilAttachment: { view: depth.createView(), depthClearValue: 1, depthLoadOp: 'clear', depthStoreOp: 'discard' },
  });
  for (const pipeline of [floor, rug]) {
    pass.setPipeline(pipeline);
    pass.draw(6);
  }
  pass.end();
  encoder.copyTextureToBuffer({ texture: color }, { buffer, bytesPerRow: 4 * size[0] }, size);
  device.queue.submit([encoder.finish()]);
  await buffer.mapAsync(GPUMapMode.READ);
  if (process.env.WITNESS) writeFileSync(process.env.WITNESS, new Uint8Array(buffer.getMappedRange()));
  buffer.unmap();
  await new Promise(resolve => setTimeout(resolve, 20));
}
device.destroy();
process.exit(0);
