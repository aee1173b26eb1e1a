// Draws each job into a depth texture with the browser's WebGPU, and returns the depths of sample 0, top row first.
async ([shaders, jobs]) => {
  const device = await (await navigator.gpu.requestAdapter()).requestDevice();
  device.pushErrorScope('validation');
  const results = [];
  for (const { side, format, samples, vertices, topology, bias, viewport } of jobs) {
    const code = shaders.replace(': DEPTH_TEXTURE', `: texture_depth${samples > 1 ? '_multisampled' : ''}_2d`);
    const module = device.createShaderModule({ code });
    const usage = GPUTextureUsage.RENDER_ATTACHMENT | GPUTextureUsage.TEXTURE_BINDING;
    const view = device.createTexture({ size: [side, side], format, sampleCount: samples, usage }).createView();
    const { VERTEX, COPY_DST, COPY_SRC, STORAGE, MAP_READ } = GPUBufferUsage;
    const corners = device.createBuffer({ size: 4 * vertices.length, usage: VERTEX | COPY_DST });
    device.queue.writeBuffer(corners, 0, new Float32Array(vertices));
    const size = 4 * side * side;
    const [stored, mapped] = [STORAGE | COPY_SRC, COPY_DST | MAP_READ].map(usage => device.createBuffer({ size, usage }));

    const encoder = device.createCommandEncoder();
    const depthStencilAttachment = { view, depthLoadOp: 'clear', depthClearValue: 1, depthStoreOp: 'store' };
    const pass = encoder.beginRenderPass({ colorAttachments: [], depthStencilAttachment });
    const [depthBiasSlopeScale, depthBias, depthBiasClamp] = bias;
    const test = { depthWriteEnabled: true, depthCompare: 'always' };
    const buffers = [{ arrayStride: 16, attributes: [{ shaderLocation: 0, offset: 0, format: 'float32x4' }] }];
    pass.setPipeline(
      device.createRenderPipeline({
        layout: 'auto',
        vertex: { module, buffers },
        primitive: { topology },
        multisample: { count: samples },
        depthStencil: { format, ...test, depthBiasSlopeScale, depthBias, depthBiasClamp },
      }),
    );
    pass.setViewport(...viewport, 0, 1);
    pass.setVertexBuffer(0, corners);
    pass.draw(vertices.length / 4);
    pass.end();

    const reader = device.createComputePipeline({ layout: 'auto', compute: { module } });
    const entries = [view, { buffer: stored }].map((resource, binding) => ({ binding, resource }));
    const reading = encoder.beginComputePass();
    reading.setPipeline(reader);
    reading.setBindGroup(0, device.createBindGroup({ layout: reader.getBindGroupLayout(0), entries }));
    reading.dispatchWorkgroups(side, side);
    reading.end();
    encoder.copyBufferToBuffer(stored, 0, mapped, 0, size);
    device.queue.submit([encoder.finish()]);
    await mapped.mapAsync(GPUMapMode.READ);
    results.push([...new Float32Array(mapped.getMappedRange())]);
  }
  const error = await device.popErrorScope();
  if (error) throw new Error(error.message);
  return JSON.stringify(results);
}
