// Draws each variant into an r8uint texture. `paste` runs a fix's code on the descriptors that it names.
async (variants) => {
  const device = await (await navigator.gpu.requestAdapter()).requestDevice();
  const paste = (code, names) => new Function(...Object.keys(names), code)(...Object.values(names));
  const upload = (numbers, usage) => {
    const buffer = device.createBuffer({ size: 4 * numbers.length, usage: usage | GPUBufferUsage.COPY_DST });
    device.queue.writeBuffer(buffer, 0, Float32Array.from(numbers));
    return buffer;
  };
  const pictures = [];
  for (const variant of variants) {
    device.pushErrorScope('validation');
    const [width, height] = variant.size, usage = GPUTextureUsage.RENDER_ATTACHMENT, projection = variant.projection;
    const color = device.createTexture({ size: variant.size, format: 'r8uint', usage: usage | GPUTextureUsage.COPY_SRC });
    const depthTexture = { size: variant.size, format: variant.format, usage };
    const depthAttachment = { depthLoadOp: 'clear', depthClearValue: variant.clear, depthStoreOp: 'store' };
    paste(variant.code, { depthTexture, depthAttachment, projection });
    const encoder = device.createCommandEncoder(), uniforms = upload(projection, GPUBufferUsage.UNIFORM);
    const pass = encoder.beginRenderPass({
      colorAttachments: [{ view: color.createView(), loadOp: 'clear', storeOp: 'store' }],
      depthStencilAttachment: depthTexture.format ? { ...depthAttachment, view: device.createTexture(depthTexture).createView() } : undefined,
    });
    for (const draw of variant.draws) {
      const { depthStencil, primitive, colorTarget } = draw, module = device.createShaderModule({ code: draw.shader });
      paste(draw.pipeline, { depthStencil, primitive, colorTarget });
      const pipeline = device.createRenderPipeline({
        layout: 'auto',
        vertex: { module, buffers: [{ arrayStride: 16, attributes: [{ shaderLocation: 0, offset: 0, format: 'float32x4' }] }] },
        fragment: { module, targets: [colorTarget] },
        primitive,
        depthStencil: depthStencil.format ? depthStencil : undefined,
      });
      pass.setPipeline(pipeline);
      pass.setBindGroup(0, device.createBindGroup({ layout: pipeline.getBindGroupLayout(0), entries: [{ binding: 0, resource: { buffer: uniforms } }] }));
      pass.setVertexBuffer(0, upload(draw.corners, GPUBufferUsage.VERTEX));
      pass.setViewport(0, 0, width, height, ...draw.range);
      paste(draw.viewport, { pass, width, height });
      pass.draw(draw.corners.length / 4);
    }
    pass.end();
    const buffer = device.createBuffer({ size: 256 * height, usage: GPUBufferUsage.COPY_DST | GPUBufferUsage.MAP_READ });
    encoder.copyTextureToBuffer({ texture: color }, { buffer, bytesPerRow: 256 }, variant.size);
    device.queue.submit([encoder.finish()]);
    const error = await device.popErrorScope();
    if (error) throw new Error(`${variant.label}: ${error.message}`);
    await buffer.mapAsync(GPUMapMode.READ);
    pictures.push([...new Uint8Array(buffer.getMappedRange())].filter((_, at) => at % 256 < width));
  }
  return pictures;
}
