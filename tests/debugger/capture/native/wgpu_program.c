// Draws two triangles once through webgpu.h, at the depths 0.25 and 0.75, with every default that the header allows.

#include "webgpu.h"

#define TEXT(text) {text, WGPU_STRLEN}

static void got_adapter(WGPURequestAdapterStatus status, WGPUAdapter adapter, WGPUStringView why, void *to, void *unused) {
  *(WGPUAdapter *)to = adapter;
}

static void got_device(WGPURequestDeviceStatus status, WGPUDevice device, WGPUStringView why, void *to, void *unused) {
  *(WGPUDevice *)to = device;
}

static WGPUTextureView attachment(WGPUDevice device, WGPUTextureFormat format) {
  WGPUTextureDescriptor descriptor = WGPU_TEXTURE_DESCRIPTOR_INIT;
  descriptor.usage = WGPUTextureUsage_RenderAttachment;
  descriptor.size = (WGPUExtent3D){64, 48, 1};
  descriptor.format = format;
  WGPUTexture texture = wgpuDeviceCreateTexture(device, &descriptor);
  WGPUTextureView view = wgpuTextureCreateView(texture, NULL);
  wgpuTextureRelease(texture);
  return view;
}

void draw_near(WGPURenderPassEncoder pass) { wgpuRenderPassEncoderDraw(pass, 3, 1, 0, 0); }
void draw_far(WGPURenderPassEncoder pass) { wgpuRenderPassEncoderDraw(pass, 3, 1, 3, 0); }

int main(void) {
  WGPUAdapter adapter = NULL;
  WGPUDevice device = NULL;
  WGPUCallbackMode at_once = WGPUCallbackMode_AllowSpontaneous;
  wgpuInstanceRequestAdapter(wgpuCreateInstance(NULL), NULL, (WGPURequestAdapterCallbackInfo){NULL, at_once, got_adapter, &adapter});
  wgpuAdapterRequestDevice(adapter, NULL, (WGPURequestDeviceCallbackInfo){NULL, at_once, got_device, &device});

  WGPUShaderSourceWGSL source = {{NULL, WGPUSType_ShaderSourceWGSL}, TEXT(
    "@vertex fn place(@builtin(vertex_index) n: u32) -> @builtin(position) vec4f {"
    "  return vec4f(f32(n % 3u) - 1.0, f32(n & 1u) * 1.5 - 0.75, 0.25 + 0.5 * f32(n / 3u), 1.0); }"
    "@fragment fn paint() -> @location(0) vec4f { return vec4f(1.0); }")};
  WGPUShaderModule module = wgpuDeviceCreateShaderModule(device, &(WGPUShaderModuleDescriptor){&source.chain});
  WGPUColorTargetState target = {.format = WGPUTextureFormat_RGBA8Unorm, .writeMask = WGPUColorWriteMask_All};
  WGPUDepthStencilState depth = WGPU_DEPTH_STENCIL_STATE_INIT;
  depth.format = WGPUTextureFormat_Depth24Plus;
  depth.depthWriteEnabled = WGPUOptionalBool_True;
  depth.depthCompare = WGPUCompareFunction_Less;
  WGPURenderPipelineDescriptor descriptor = WGPU_RENDER_PIPELINE_DESCRIPTOR_INIT;
  descriptor.vertex.module = module;
  descriptor.depthStencil = &depth;
  descriptor.fragment = &(WGPUFragmentState){.module = module, .entryPoint = TEXT("paint"), .targetCount = 1, .targets = &target};
  WGPURenderPipeline pipeline = wgpuDeviceCreateRenderPipeline(device, &descriptor);

  WGPURenderPassColorAttachment color = {.view = attachment(device, target.format), .depthSlice = WGPU_DEPTH_SLICE_UNDEFINED,
    .loadOp = WGPULoadOp_Clear, .storeOp = WGPUStoreOp_Store};
  WGPURenderPassDepthStencilAttachment buffer = {.view = attachment(device, depth.format), .depthClearValue = 1,
    .depthLoadOp = WGPULoadOp_Clear, .depthStoreOp = WGPUStoreOp_Store};
  WGPUCommandEncoder encoder = wgpuDeviceCreateCommandEncoder(device, NULL);
  WGPURenderPassEncoder pass = wgpuCommandEncoderBeginRenderPass(encoder,
    &(WGPURenderPassDescriptor){.colorAttachmentCount = 1, .colorAttachments = &color, .depthStencilAttachment = &buffer});
  wgpuRenderPassEncoderSetPipeline(pass, pipeline);
  draw_near(pass);
  draw_far(pass);
  wgpuRenderPassEncoderEnd(pass);
  WGPUCommandBuffer commands = wgpuCommandEncoderFinish(encoder, NULL);
  wgpuQueueSubmit(wgpuDeviceGetQueue(device), 1, &commands);
  return 0;
}
