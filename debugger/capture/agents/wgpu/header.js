// What the adapter knows of webgpu.h, as each supported version of wgpu-native declares it for a 64-bit program.
// Dawn has the structs and values of version 29, without wgpu-native's extensions.
//
// A member or an argument is written `name:type=default`, with the name that the JavaScript API gives it. `*T` points to
// a T, `[]T` is a count followed by a pointer, and a `?` marks a number whose largest value means "undefined".

import { expandNames } from '../opengl/names.js';

/** The major versions of wgpu-native. Its structs and the values of its enumerations change from one to the next. */
export const VERSIONS = [27, 29];

/**
 * The names of each enumeration's values, from 0 on. `-` stands for a value that the JavaScript API leaves out.
 * @param {number} version
 * @returns {Record<string, (string | undefined)[]>}
 */
export function enumerations(version) {
  const of16Bits = version >= 29 ? '16{unorm,snorm,uint,sint,float}' : '16{uint,sint,float}';
  const [of8Bits, of32Bits, srgb] = ['8{unorm,snorm,uint,sint}', '32{float,uint,sint}', 'unorm{,-srgb}'];
  const patterns = {
    BackendType: '- Null WebGPU D3D11 D3D12 Metal Vulkan OpenGL OpenGLES',
    BlendFactor: `- zero one {,one-minus-}src {,one-minus-}src-alpha {,one-minus-}dst {,one-minus-}dst-alpha
      src-alpha-saturated {,one-minus-}constant {,one-minus-}src1 {,one-minus-}src1-alpha`,
    BlendOperation: '- add subtract reverse-subtract min max',
    CompareFunction: '- never less equal less-equal greater not-equal greater-equal always',
    CullMode: '- none front back',
    FrontFace: '- ccw cw',
    IndexFormat: '- uint16 uint32',
    LoadOp: '- load clear',
    PolygonMode: 'fill line point',
    PrimitiveTopology: '- point-list {line,triangle}-{list,strip}',
    StencilOperation: '- keep zero replace invert {increment,decrement}-clamp {increment,decrement}-wrap',
    StoreOp: '- store discard',
    TextureAspect: '- all stencil-only depth-only',
    TextureDimension: '- 1d 2d 3d',
    TextureFormat: `- r${of8Bits} r${of16Bits} rg${of8Bits} r${of32Bits} rg${of16Bits} rgba8${srgb}
      rgba8{snorm,uint,sint} bgra8${srgb} rgb10a2{uint,unorm} rg11b10ufloat rgb9e5ufloat rg${of32Bits} rgba${of16Bits}
      rgba${of32Bits} stencil8 depth16unorm {depth24plus,depth32float}{,-stencil8} bc{1,2,3}-rgba-${srgb}
      {bc4-r,bc5-rg}-{unorm,snorm} bc6h-rgb-{ufloat,float} bc7-rgba-${srgb} etc2-{rgb8,rgb8a1,rgba8}${srgb}
      eac-{r,rg}11{unorm,snorm} astc-{4x4,5x4,5x5,6x5,6x6,8x5,8x6,8x8,10x5,10x6,10x8,10x10,12x10,12x12}-${srgb}`,
    TextureViewDimension: '- 1d 2d 2d-array cube cube-array 3d',
    VertexFormat: `- {uint,sint,unorm,snorm}8{,x2,x4} {uint,sint,unorm,snorm,float}16{,x2,x4}
      {float,uint,sint}32{,x2,x3,x4} unorm10-10-10-2 unorm8x4-bgra`,
    VertexStepMode: version >= 29 ? '- vertex instance' : '- - vertex instance',
  };
  const namesIn = (/** @type {string} */ text) => expandNames(text).map(name => (name === '-' ? undefined : name));
  return Object.fromEntries(Object.entries(patterns).map(([name, text]) => [name, namesIn(text)]));
}

/**
 * The members of each struct.
 * @param {number} version
 * @returns {Record<string, string>}
 */
export function structs(version) {
  const [next, labelled] = ['next:chain', 'next:chain label:string'];
  const newNext = version >= 29 ? next : '';
  const stage = `${next} module:GPUShaderModule entryPoint:string constants:[]ConstantEntry`;
  return {
    AdapterInfo: `${next} vendor:string architecture:string device:string description:string backendType:BackendType
      adapterType:u32 vendorID:u32 deviceID:u32 ${version >= 29 ? 'subgroupMinSize:u32 subgroupMaxSize:u32' : ''}`,
    BindGroupDescriptor: `${labelled} layout:GPUBindGroupLayout entries:[]BindGroupEntry`,
    BindGroupEntry: `${next} binding:u32 buffer:GPUBuffer offset:u64 size:u64? sampler:GPUSampler
      textureView:GPUTextureView`,
    BindGroupEntryExtras: `${next} sType:u32 buffers:pointer bufferCount:u64 samplers:pointer samplerCount:u64
      textureViews:pointer textureViewCount:u64`,
    BindGroupLayoutDescriptor: `${labelled} entries:[]BindGroupLayoutEntry`,
    BindGroupLayoutEntry: `${next} binding:u32 visibility:u64 ${version >= 29 ? 'bindingArraySize:u32' : ''}
      buffer:BufferBindingLayout sampler:SamplerBindingLayout texture:TextureBindingLayout
      storageTexture:StorageTextureBindingLayout`,
    BlendComponent: 'operation:BlendOperation=add srcFactor:BlendFactor=one dstFactor:BlendFactor=zero',
    BlendState: 'color:BlendComponent alpha:BlendComponent',
    BufferBindingLayout: `${next} type:u32 hasDynamicOffset:bool minBindingSize:u64`,
    BufferDescriptor: `${labelled} usage:u64 size:u64 mappedAtCreation:bool`,
    Color: 'r:f64 g:f64 b:f64 a:f64',
    ColorTargetState: `${next} format:TextureFormat blend:*BlendState writeMask:u64=15`,
    CommandBufferDescriptor: labelled,
    CommandEncoderDescriptor: labelled,
    ComputePassDescriptor: `${labelled} timestampWrites:*PassTimestampWrites`,
    ComputePipelineDescriptor: `${labelled} layout:GPUPipelineLayout compute:ComputeState`,
    ComputeState: stage,
    ConstantEntry: `${next} key:string value:f64`,
    DepthStencilState: `${next} format:TextureFormat depthWriteEnabled:optionalBool depthCompare:CompareFunction
      stencilFront:StencilFaceState stencilBack:StencilFaceState stencilReadMask:u32=0xffffffff
      stencilWriteMask:u32=0xffffffff depthBias:i32 depthBiasSlopeScale:f32 depthBiasClamp:f32`,
    Extent3D: 'width:u32 height:u32=1 depthOrArrayLayers:u32=1',
    FragmentState: `${stage} targets:[]ColorTargetState`,
    MultisampleState: `${next} count:u32=1 mask:u32=0xffffffff alphaToCoverageEnabled:bool`,
    Origin3D: 'x:u32 y:u32 z:u32',
    PassTimestampWrites: `${newNext} querySet:GPUQuerySet beginningOfPassWriteIndex:u32? endOfPassWriteIndex:u32?`,
    PrimitiveState: `${next} topology:PrimitiveTopology=triangle-list stripIndexFormat:IndexFormat
      frontFace:FrontFace=ccw cullMode:CullMode=none unclippedDepth:bool`,
    PrimitiveStateExtras: `${next} sType:u32 padding:u32 polygonMode:PolygonMode conservative:bool`,
    RenderBundleDescriptor: labelled,
    RenderBundleEncoderDescriptor: `${labelled} colorFormats:[]TextureFormat depthStencilFormat:TextureFormat
      sampleCount:u32=1 depthReadOnly:bool stencilReadOnly:bool`,
    RenderPassColorAttachment: `${next} view:GPUTextureView depthSlice:u32? resolveTarget:GPUTextureView loadOp:LoadOp
      storeOp:StoreOp clearValue:Color`,
    RenderPassDepthStencilAttachment: `${newNext} view:GPUTextureView depthLoadOp:LoadOp depthStoreOp:StoreOp
      depthClearValue:f32 depthReadOnly:bool stencilLoadOp:LoadOp stencilStoreOp:StoreOp stencilClearValue:u32
      stencilReadOnly:bool`,
    RenderPassDescriptor: `${labelled} colorAttachments:[]RenderPassColorAttachment
      depthStencilAttachment:*RenderPassDepthStencilAttachment occlusionQuerySet:GPUQuerySet
      timestampWrites:*PassTimestampWrites`,
    RenderPipelineDescriptor: `${labelled} layout:GPUPipelineLayout vertex:VertexState primitive:PrimitiveState
      depthStencil:*DepthStencilState multisample:MultisampleState fragment:*FragmentState`,
    SamplerBindingLayout: `${next} type:u32`,
    ShaderModuleDescriptor: labelled,
    ShaderSourceWGSL: `${next} sType:u32 code:string`,
    StencilFaceState: `compare:CompareFunction=always failOp:StencilOperation=keep depthFailOp:StencilOperation=keep
      passOp:StencilOperation=keep`,
    StorageTextureBindingLayout: `${next} access:u32 format:TextureFormat viewDimension:TextureViewDimension`,
    SurfaceConfiguration: `next:pointer device:pointer format:TextureFormat usage:u64 width:u32 height:u32
      viewFormats:[]TextureFormat alphaMode:u32 presentMode:u32`,
    SurfaceCapabilities: `next:pointer usages:u64 formatCount:u64 formats:pointer presentModeCount:u64
      presentModes:pointer alphaModeCount:u64 alphaModes:pointer`,
    SurfaceTexture: `${next} texture:pointer status:u32`,
    TexelCopyBufferInfo: 'offset:u64 bytesPerRow:u32? rowsPerImage:u32? buffer:GPUBuffer',
    TexelCopyBufferLayout: 'offset:u64 bytesPerRow:u32? rowsPerImage:u32?',
    TexelCopyTextureInfo: 'texture:GPUTexture mipLevel:u32 origin:Origin3D aspect:TextureAspect=all',
    TextureBindingLayout: `${next} sampleType:u32 viewDimension:TextureViewDimension multisampled:bool`,
    TextureDescriptor: `${labelled} usage:u64 dimension:TextureDimension=2d size:Extent3D format:TextureFormat
      mipLevelCount:u32=1 sampleCount:u32=1 viewFormats:[]TextureFormat`,
    TextureViewDescriptor: `${labelled} format:TextureFormat dimension:TextureViewDimension baseMipLevel:u32
      mipLevelCount:u32? baseArrayLayer:u32 arrayLayerCount:u32? aspect:TextureAspect=all usage:u64`,
    VertexAttribute: `${newNext} format:VertexFormat offset:u64 shaderLocation:u32`,
    VertexBufferLayout: `${newNext} stepMode:VertexStepMode arrayStride:u64 attributes:[]VertexAttribute`,
    VertexState: `${stage} buffers:[]VertexBufferLayout`,
  };
}

/**
 * The features that the recorder asks about.
 * @param {number} version
 * @returns {Record<string, number>}
 */
export const features = version => ({
  'depth-clip-control': version >= 29 ? 2 : 1,
  'depth32float-stencil8': version >= 29 ? 3 : 2,
});

/**
 * The `sType` of each struct that may be chained to another.
 * @param {number} version
 * @returns {Record<string, number>}
 */
export const extensions = version => ({
  ShaderSourceWGSL: 2,
  BindGroupEntryExtras: version >= 29 ? 0x30005 : 0x30007,
  PrimitiveStateExtras: version >= 29 ? 0x3000a : 0x3000c,
});

const DEBUG_GROUPS = { pushDebugGroup: 'string', popDebugGroup: '' };
const BINDINGS = { setBindGroup: 'u32 GPUBindGroup []u32' };
const RENDER_COMMANDS = {
  ...BINDINGS,
  setPipeline: 'GPURenderPipeline',
  setImmediates: 'u32 bytes',
  setVertexBuffer: 'u32 GPUBuffer u64 u64?',
  setIndexBuffer: 'GPUBuffer IndexFormat u64 u64?',
  draw: 'u32 u32=1 u32 u32',
  drawIndexed: 'u32 u32=1 u32 i32 u32',
  drawIndirect: 'GPUBuffer u64',
  drawIndexedIndirect: 'GPUBuffer u64',
};

/**
 * The types of each method's arguments, and after `->` the class of its result. `GPUQueue.submit` is wgpuQueueSubmit.
 * @type {Record<string, Record<string, string>>}
 */
export const METHODS = {
  GPUBindGroup: {},
  GPUBindGroupLayout: {},
  GPUBuffer: { destroy: '' },
  GPUCommandBuffer: {},
  GPUCommandEncoder: {
    ...DEBUG_GROUPS,
    beginComputePass: '*ComputePassDescriptor -> GPUComputePassEncoder',
    beginRenderPass: '*RenderPassDescriptor -> GPURenderPassEncoder',
    copyBufferToBuffer: 'GPUBuffer u64 GPUBuffer u64 u64',
    copyTextureToBuffer: '*TexelCopyTextureInfo *TexelCopyBufferInfo *Extent3D',
    copyTextureToTexture: '*TexelCopyTextureInfo *TexelCopyTextureInfo *Extent3D',
    finish: '*CommandBufferDescriptor -> GPUCommandBuffer',
  },
  GPUComputePassEncoder: {
    ...BINDINGS,
    setPipeline: 'GPUComputePipeline',
    dispatchWorkgroups: 'u32 u32=1 u32=1',
    dispatchWorkgroupsIndirect: 'GPUBuffer u64',
    end: '',
  },
  GPUComputePipeline: { getBindGroupLayout: 'u32 -> GPUBindGroupLayout' },
  GPUDevice: {
    createBindGroup: '*BindGroupDescriptor -> GPUBindGroup',
    createBindGroupLayout: '*BindGroupLayoutDescriptor -> GPUBindGroupLayout',
    createBuffer: '*BufferDescriptor -> GPUBuffer',
    createCommandEncoder: '*CommandEncoderDescriptor -> GPUCommandEncoder',
    createComputePipeline: '*ComputePipelineDescriptor -> GPUComputePipeline',
    createRenderBundleEncoder: '*RenderBundleEncoderDescriptor -> GPURenderBundleEncoder',
    createRenderPipeline: '*RenderPipelineDescriptor -> GPURenderPipeline',
    createShaderModule: '*ShaderModuleDescriptor -> GPUShaderModule',
    createTexture: '*TextureDescriptor -> GPUTexture',
    getQueue: '-> GPUQueue',
  },
  GPUPipelineLayout: {},
  GPUQuerySet: {},
  GPUQueue: {
    submit: '[]GPUCommandBuffer',
    writeBuffer: 'GPUBuffer u64 bytes',
    writeTexture: '*TexelCopyTextureInfo bytes *TexelCopyBufferLayout *Extent3D',
  },
  GPURenderBundle: {},
  // The functions for a bundle's debug groups are empty, and so too short to be replaced.
  GPURenderBundleEncoder: { ...RENDER_COMMANDS, finish: '*RenderBundleDescriptor -> GPURenderBundle' },
  GPURenderPassEncoder: {
    ...DEBUG_GROUPS,
    ...RENDER_COMMANDS,
    setViewport: 'f32 f32 f32 f32 f32 f32',
    setScissorRect: 'u32 u32 u32 u32',
    setStencilReference: 'u32',
    executeBundles: '[]GPURenderBundle',
    end: '',
  },
  GPURenderPipeline: { getBindGroupLayout: 'u32 -> GPUBindGroupLayout' },
  GPUSampler: {},
  GPUShaderModule: {},
  GPUTexture: { createView: '*TextureViewDescriptor -> GPUTextureView', destroy: '' },
  GPUTextureView: {},
};
