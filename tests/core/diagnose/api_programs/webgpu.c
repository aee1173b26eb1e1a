/* Draws each variant of "variants.h" through webgpu.h into an R8Uint texture, and writes the pictures to its output.
   wgpu-native aborts at any validation error. */
#include <stdio.h>
#include <string.h>

#include "wgpu.h"

enum { WIDTH = 160, HEIGHT = 120, ROW_BYTES = 256 };
static const WGPUExtent3D size = {WIDTH, HEIGHT, 1};
static WGPUDevice device;
static WGPUQueue queue;
static WGPUCommandEncoder encoder;
static WGPUTexture picture;

/* What a fix's code names. */
static const float width = WIDTH, height = HEIGHT;
static WGPUTextureDescriptor depthTexture;
static WGPURenderPassDepthStencilAttachment depthAttachment;
static float projection[16];
static WGPUDepthStencilState depthStencil;
static WGPUPrimitiveState primitive;
static WGPUColorTargetState colorTarget;
static WGPURenderPassEncoder pass;

static void got_adapter(WGPURequestAdapterStatus status, WGPUAdapter adapter, WGPUStringView why, void *to, void *unused) {
  *(WGPUAdapter *)to = adapter;
}

static void got_device(WGPURequestDeviceStatus status, WGPUDevice made, WGPUStringView why, void *unused, void *other) {
  device = made;
}

static void was_mapped(WGPUMapAsyncStatus status, WGPUStringView why, void *unused, void *other) {}

static WGPUBuffer upload(const void *bytes, size_t count, WGPUBufferUsage usage) {
  WGPUBuffer buffer = wgpuDeviceCreateBuffer(device, &(WGPUBufferDescriptor){.usage = usage | WGPUBufferUsage_CopyDst, .size = count});
  if (bytes) wgpuQueueWriteBuffer(queue, buffer, 0, bytes, count);
  return buffer;
}

static WGPUTextureDescriptor attachment(WGPUTextureFormat format, WGPUTextureUsage usage) {
  return (WGPUTextureDescriptor){.usage = usage | WGPUTextureUsage_RenderAttachment, .size = size, .format = format, .mipLevelCount = 1, .sampleCount = 1};
}

static void usual_pass(WGPUTextureFormat format, float clear, const float *matrix) {
  depthTexture = attachment(format, 0);
  depthAttachment = (WGPURenderPassDepthStencilAttachment){.depthLoadOp = WGPULoadOp_Clear, .depthClearValue = clear, .depthStoreOp = WGPUStoreOp_Store};
  memcpy(projection, matrix, sizeof projection);
}

static void begin_pass(void) {
  WGPUTextureDescriptor descriptor = attachment(WGPUTextureFormat_R8Uint, WGPUTextureUsage_CopySrc);
  picture = wgpuDeviceCreateTexture(device, &descriptor);
  WGPURenderPassColorAttachment color = {.view = wgpuTextureCreateView(picture, NULL), .depthSlice = WGPU_DEPTH_SLICE_UNDEFINED,
    .loadOp = WGPULoadOp_Clear, .storeOp = WGPUStoreOp_Store};
  if (depthTexture.format) depthAttachment.view = wgpuTextureCreateView(wgpuDeviceCreateTexture(device, &depthTexture), NULL);
  encoder = wgpuDeviceCreateCommandEncoder(device, NULL);
  pass = wgpuCommandEncoderBeginRenderPass(encoder, &(WGPURenderPassDescriptor){.colorAttachmentCount = 1, .colorAttachments = &color,
    .depthStencilAttachment = depthTexture.format ? &depthAttachment : NULL});
}

static void usual_pipeline(WGPUTextureFormat format, int compare, int writes, int bias, float slope, int cull, int front, int colors,
                           float low, float high) {
  depthStencil = (WGPUDepthStencilState)WGPU_DEPTH_STENCIL_STATE_INIT;
  depthStencil.format = format;
  depthStencil.depthCompare = WGPUCompareFunction_Never + compare;
  depthStencil.depthWriteEnabled = writes;
  depthStencil.depthBias = bias;
  depthStencil.depthBiasSlopeScale = slope;
  primitive = (WGPUPrimitiveState){.cullMode = WGPUCullMode_None + cull, .frontFace = WGPUFrontFace_CCW + front};
  colorTarget = (WGPUColorTargetState){.format = WGPUTextureFormat_R8Uint, .writeMask = colors};
  wgpuRenderPassEncoderSetViewport(pass, 0, 0, width, height, low, high);
}

static void draw(const char *shader, const float *corners, size_t bytes) {
  WGPUShaderSourceWGSL source = {{NULL, WGPUSType_ShaderSourceWGSL}, {shader, WGPU_STRLEN}};
  WGPUShaderModule module = wgpuDeviceCreateShaderModule(device, &(WGPUShaderModuleDescriptor){&source.chain});
  WGPUVertexBufferLayout vertices = {.stepMode = WGPUVertexStepMode_Vertex, .arrayStride = 16, .attributeCount = 1,
    .attributes = &(WGPUVertexAttribute){.format = WGPUVertexFormat_Float32x4}};
  WGPURenderPipeline pipeline = wgpuDeviceCreateRenderPipeline(device, &(WGPURenderPipelineDescriptor){
    .vertex = {.module = module, .entryPoint = {"place", WGPU_STRLEN}, .bufferCount = 1, .buffers = &vertices},
    .fragment = &(WGPUFragmentState){.module = module, .entryPoint = {"paint", WGPU_STRLEN}, .targetCount = 1, .targets = &colorTarget},
    .primitive = primitive, .depthStencil = depthStencil.format ? &depthStencil : NULL, .multisample = {.count = 1, .mask = ~0u}});
  WGPUBindGroupEntry camera = {.buffer = upload(projection, sizeof projection, WGPUBufferUsage_Uniform), .size = sizeof projection};
  WGPUBindGroup group = wgpuDeviceCreateBindGroup(device,
    &(WGPUBindGroupDescriptor){.layout = wgpuRenderPipelineGetBindGroupLayout(pipeline, 0), .entryCount = 1, .entries = &camera});
  wgpuRenderPassEncoderSetPipeline(pass, pipeline);
  wgpuRenderPassEncoderSetBindGroup(pass, 0, group, 0, NULL);
  wgpuRenderPassEncoderSetVertexBuffer(pass, 0, upload(corners, bytes, WGPUBufferUsage_Vertex), 0, bytes);
  wgpuRenderPassEncoderDraw(pass, bytes / 16, 1, 0, 0);
}

static void end_pass(void) {
  wgpuRenderPassEncoderEnd(pass);
  WGPUBuffer buffer = upload(NULL, ROW_BYTES * HEIGHT, WGPUBufferUsage_MapRead);
  wgpuCommandEncoderCopyTextureToBuffer(encoder, &(WGPUTexelCopyTextureInfo){picture},
    &(WGPUTexelCopyBufferInfo){{0, ROW_BYTES, HEIGHT}, buffer}, &size);
  WGPUCommandBuffer commands = wgpuCommandEncoderFinish(encoder, NULL);
  wgpuQueueSubmit(queue, 1, &commands);
  wgpuBufferMapAsync(buffer, WGPUMapMode_Read, 0, ROW_BYTES * HEIGHT, (WGPUBufferMapCallbackInfo){NULL, WGPUCallbackMode_AllowSpontaneous, was_mapped});
  wgpuDevicePoll(device, 1, NULL);
  const char *rows = wgpuBufferGetConstMappedRange(buffer, 0, ROW_BYTES * HEIGHT);
  for (int row = 0; row < HEIGHT; row++) fwrite(rows + row * ROW_BYTES, 1, WIDTH, stdout);
}

int main(void) {
  WGPUAdapter adapter = NULL;
  WGPUCallbackMode at_once = WGPUCallbackMode_AllowSpontaneous;
  wgpuInstanceRequestAdapter(wgpuCreateInstance(NULL), NULL, (WGPURequestAdapterCallbackInfo){NULL, at_once, got_adapter, &adapter});
  wgpuAdapterRequestDevice(adapter, NULL, (WGPURequestDeviceCallbackInfo){NULL, at_once, got_device});
  queue = wgpuDeviceGetQueue(device);
#include "variants.h"
  return 0;
}
