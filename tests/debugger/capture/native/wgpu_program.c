// Draws a red rug in the plane of a blue floor through webgpu.h, with every default that the header allows. It draws one
// frame, or 600 if it has an argument. -DFIX='"file"' pastes code into the rug's pipeline.

#include <unistd.h>

#include "wgpu.h"

#define TEXT(text) {text, WGPU_STRLEN}

static WGPUDevice device;
static WGPUShaderModule module;

static void got_adapter(WGPURequestAdapterStatus status, WGPUAdapter adapter, WGPUStringView why, void *to, void *unused) {
  *(WGPUAdapter *)to = adapter;
}

static void got_device(WGPURequestDeviceStatus status, WGPUDevice made, WGPUStringView why, void *to, void *unused) {
  *(WGPUDevice *)to = made;
}

static WGPUTextureView attachment(WGPUTextureFormat format) {
  WGPUTextureDescriptor descriptor = WGPU_TEXTURE_DESCRIPTOR_INIT;
  descriptor.usage = WGPUTextureUsage_RenderAttachment;
  descriptor.size = (WGPUExtent3D){128, 96, 1};
  descriptor.format = format;
  WGPUTexture texture = wgpuDeviceCreateTexture(device, &descriptor);
  WGPUTextureView view = wgpuTextureCreateView(texture, NULL);
  wgpuTextureRelease(texture);
  return view;
}

static WGPURenderPipeline make_pipeline(int is_rug) {
  WGPUColorTargetState target = {.format = WGPUTextureFormat_RGBA8Unorm, .writeMask = WGPUColorWriteMask_All};
  WGPUDepthStencilState depthStencil = WGPU_DEPTH_STENCIL_STATE_INIT;
  depthStencil.format = WGPUTextureFormat_Depth24Plus;
  depthStencil.depthWriteEnabled = WGPUOptionalBool_True;
  depthStencil.depthCompare = WGPUCompareFunction_Less;
#ifdef FIX
  if (is_rug) {
#include FIX
  }
#endif
  WGPURenderPipelineDescriptor descriptor = WGPU_RENDER_PIPELINE_DESCRIPTOR_INIT;
  descriptor.vertex.module = module;
  descriptor.depthStencil = &depthStencil;
  descriptor.fragment = &(WGPUFragmentState){.module = module, .entryPoint = {is_rug ? "red" : "blue", WGPU_STRLEN}, .targetCount = 1, .targets = &target};
  return wgpuDeviceCreateRenderPipeline(device, &descriptor);
}

void draw_floor(WGPURenderPassEncoder pass) { wgpuRenderPassEncoderDraw(pass, 6, 1, 0, 0); }
void draw_rug(WGPURenderPassEncoder pass) { wgpuRenderPassEncoderDraw(pass, 6, 1, 6, 0); }

int main(int count, char **words) {
  WGPUAdapter adapter = NULL;
  WGPUCallbackMode at_once = WGPUCallbackMode_AllowSpontaneous;
  wgpuInstanceRequestAdapter(wgpuCreateInstance(NULL), NULL, (WGPURequestAdapterCallbackInfo){NULL, at_once, got_adapter, &adapter});
  wgpuAdapterRequestDevice(adapter, NULL, (WGPURequestDeviceCallbackInfo){NULL, at_once, got_device, &device});

  WGPUShaderSourceWGSL source = {{NULL, WGPUSType_ShaderSourceWGSL}, TEXT(
    "@vertex fn place(@builtin(vertex_index) n: u32) -> @builtin(position) vec4f {"
    "  var corners = array(0.0, 1.0, 2.0, 0.0, 2.0, 3.0);"
    "  let angle = 0.9 + 0.5 * f32(n / 6u) + 1.5707964 * corners[n % 6u];"
    "  let at = (4.0 - 1.6 * f32(n / 6u)) * vec2f(cos(angle), sin(angle));"
    "  let distance = 7.0 + 0.8 * at.y;"
    "  return vec4f(1.5 * at.x, 1.2 * at.y, (50.0 * distance - 25.0) / 49.5, distance); }"
    "@fragment fn red() -> @location(0) vec4f { return vec4f(1.0, 0.0, 0.0, 1.0); }"
    "@fragment fn blue() -> @location(0) vec4f { return vec4f(0.0, 0.0, 1.0, 1.0); }")};
  module = wgpuDeviceCreateShaderModule(device, &(WGPUShaderModuleDescriptor){&source.chain});
  WGPURenderPipeline floor = make_pipeline(0), rug = make_pipeline(1);
  WGPUQueue queue = wgpuDeviceGetQueue(device);
  WGPURenderPassColorAttachment color = {.view = attachment(WGPUTextureFormat_RGBA8Unorm), .depthSlice = WGPU_DEPTH_SLICE_UNDEFINED,
    .loadOp = WGPULoadOp_Clear, .storeOp = WGPUStoreOp_Store};
  WGPURenderPassDepthStencilAttachment depth = {.view = attachment(WGPUTextureFormat_Depth24Plus), .depthClearValue = 1,
    .depthLoadOp = WGPULoadOp_Clear, .depthStoreOp = WGPUStoreOp_Store};

  for (int frame = 0; frame < (count > 1 ? 600 : 1); frame++) {
    WGPUCommandEncoder encoder = wgpuDeviceCreateCommandEncoder(device, NULL);
    WGPURenderPassEncoder pass = wgpuCommandEncoderBeginRenderPass(encoder,
      &(WGPURenderPassDescriptor){.colorAttachmentCount = 1, .colorAttachments = &color, .depthStencilAttachment = &depth});
    wgpuRenderPassEncoderSetPipeline(pass, floor);
    draw_floor(pass);
    wgpuRenderPassEncoderSetPipeline(pass, rug);
    draw_rug(pass);
    wgpuRenderPassEncoderEnd(pass);
    wgpuRenderPassEncoderRelease(pass);
    WGPUCommandBuffer commands = wgpuCommandEncoderFinish(encoder, NULL);
    wgpuQueueSubmit(queue, 1, &commands);
    wgpuCommandBufferRelease(commands);
    wgpuCommandEncoderRelease(encoder);
    wgpuDevicePoll(device, 1, NULL);
    usleep(50000);
  }
  return 0;
}
