/* Draws each variant of "variants.h" into an R8_UINT image, and writes the pictures to its output. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <vulkan/vulkan.h>
#define MAKE(type, name, ...) ((Vk##type){.sType = VK_STRUCTURE_TYPE_##name, __VA_ARGS__})
#define OK(call) do { if (call) { fprintf(stderr, "%s failed\n", #call); exit(1); } } while (0)
enum { WIDTH = 160, HEIGHT = 120 };
static const VkRect2D area = {{0, 0}, {WIDTH, HEIGHT}};
static VkPhysicalDevice gpu;
static VkDevice device;
static VkCommandPool pool;
static VkCommandBuffer commands;
static VkPipelineLayout layout;
static VkRenderPass pass;
static VkImage picture;

/* What a fix's code sets. */
static VkFormat depthFormat;
static VkAttachmentDescription depthAttachment;
static VkClearValue clearValue;
static float projection[16];
static VkViewport viewport;
static VkPipelineDepthStencilStateCreateInfo depthStencil;
static VkPipelineRasterizationStateCreateInfo rasterization;
static VkPipelineColorBlendAttachmentState blendAttachment;

static VkDeviceMemory allocate(VkMemoryRequirements needs, VkMemoryPropertyFlags flags) {
    VkPhysicalDeviceMemoryProperties types;
    VkDeviceMemory memory;
    uint32_t type = 0;
    vkGetPhysicalDeviceMemoryProperties(gpu, &types);
    while (!(needs.memoryTypeBits >> type & 1) || (types.memoryTypes[type].propertyFlags & flags) != flags) type++;
    OK(vkAllocateMemory(device, &MAKE(MemoryAllocateInfo, MEMORY_ALLOCATE_INFO, .allocationSize = needs.size, .memoryTypeIndex = type), 0, &memory));
    return memory;
}

static void *mapped_buffer(size_t size, VkBufferUsageFlags usage, VkBuffer *buffer) {
    VkMemoryRequirements needs;
    void *bytes;
    OK(vkCreateBuffer(device, &MAKE(BufferCreateInfo, BUFFER_CREATE_INFO, .size = size, .usage = usage), 0, buffer));
    vkGetBufferMemoryRequirements(device, *buffer, &needs);
    VkDeviceMemory memory = allocate(needs, VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT | VK_MEMORY_PROPERTY_HOST_COHERENT_BIT);
    OK(vkBindBufferMemory(device, *buffer, memory, 0));
    OK(vkMapMemory(device, memory, 0, size, 0, &bytes));
    return bytes;
}

static VkImageView attachment(VkFormat format, VkImageUsageFlags usage, VkImageAspectFlags aspect, VkImage *image) {
    VkMemoryRequirements needs;
    VkImageView view;
    OK(vkCreateImage(device, &MAKE(ImageCreateInfo, IMAGE_CREATE_INFO, .imageType = VK_IMAGE_TYPE_2D, .format = format,
        .extent = {WIDTH, HEIGHT, 1}, .mipLevels = 1, .arrayLayers = 1, .samples = 1, .usage = usage), 0, image));
    vkGetImageMemoryRequirements(device, *image, &needs);
    OK(vkBindImageMemory(device, *image, allocate(needs, 0), 0));
    OK(vkCreateImageView(device, &MAKE(ImageViewCreateInfo, IMAGE_VIEW_CREATE_INFO, .image = *image,
        .viewType = VK_IMAGE_VIEW_TYPE_2D, .format = format, .subresourceRange = {aspect, 0, 1, 0, 1}), 0, &view));
    return view;
}

static void usual_pass(VkFormat format, float clear, const float *matrix) {
    depthFormat = format;
    depthAttachment = (VkAttachmentDescription){.samples = 1, .loadOp = VK_ATTACHMENT_LOAD_OP_CLEAR,
        .finalLayout = VK_IMAGE_LAYOUT_DEPTH_STENCIL_ATTACHMENT_OPTIMAL};
    clearValue.depthStencil.depth = clear;
    memcpy(projection, matrix, sizeof projection);
}

static void begin_pass(void) {
    VkImage depth;
    VkFramebuffer framebuffer;
    uint32_t count = depthFormat ? 2 : 1;
    VkImageView views[2] = {attachment(VK_FORMAT_R8_UINT, VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT | VK_IMAGE_USAGE_TRANSFER_SRC_BIT,
        VK_IMAGE_ASPECT_COLOR_BIT, &picture)};
    if (depthFormat) views[1] = attachment(depthFormat, VK_IMAGE_USAGE_DEPTH_STENCIL_ATTACHMENT_BIT, VK_IMAGE_ASPECT_DEPTH_BIT, &depth);
    depthAttachment.format = depthFormat;
    VkAttachmentDescription attachments[] = {{.format = VK_FORMAT_R8_UINT, .samples = 1, .loadOp = VK_ATTACHMENT_LOAD_OP_CLEAR,
        .finalLayout = VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL}, depthAttachment};
    VkAttachmentReference uses[] = {{0, VK_IMAGE_LAYOUT_COLOR_ATTACHMENT_OPTIMAL}, {1, VK_IMAGE_LAYOUT_DEPTH_STENCIL_ATTACHMENT_OPTIMAL}};
    VkSubpassDescription subpass = {.colorAttachmentCount = 1, .pColorAttachments = uses, .pDepthStencilAttachment = depthFormat ? uses + 1 : 0};
    VkSubpassDependency copied = {0, VK_SUBPASS_EXTERNAL, VK_PIPELINE_STAGE_COLOR_ATTACHMENT_OUTPUT_BIT, VK_PIPELINE_STAGE_TRANSFER_BIT,
        VK_ACCESS_COLOR_ATTACHMENT_WRITE_BIT, VK_ACCESS_TRANSFER_READ_BIT};
    OK(vkCreateRenderPass(device, &MAKE(RenderPassCreateInfo, RENDER_PASS_CREATE_INFO, .attachmentCount = count, .pAttachments = attachments,
        .subpassCount = 1, .pSubpasses = &subpass, .dependencyCount = 1, .pDependencies = &copied), 0, &pass));
    OK(vkCreateFramebuffer(device, &MAKE(FramebufferCreateInfo, FRAMEBUFFER_CREATE_INFO, .renderPass = pass, .attachmentCount = count,
        .pAttachments = views, .width = WIDTH, .height = HEIGHT, .layers = 1), 0, &framebuffer));
    OK(vkAllocateCommandBuffers(device, &MAKE(CommandBufferAllocateInfo, COMMAND_BUFFER_ALLOCATE_INFO, .commandPool = pool, .commandBufferCount = 1), &commands));
    OK(vkBeginCommandBuffer(commands, &MAKE(CommandBufferBeginInfo, COMMAND_BUFFER_BEGIN_INFO)));
    VkClearValue values[] = {{{{0}}}, clearValue};
    vkCmdBeginRenderPass(commands, &MAKE(RenderPassBeginInfo, RENDER_PASS_BEGIN_INFO, .renderPass = pass, .framebuffer = framebuffer,
        .renderArea = area, .clearValueCount = count, .pClearValues = values), VK_SUBPASS_CONTENTS_INLINE);
}

static void usual_pipeline(VkBool32 test, VkBool32 writes, VkCompareOp compare, float slope, float units, VkCullModeFlags cull,
                           VkFrontFace front, VkColorComponentFlags colors, float low, float high) {
    depthStencil = MAKE(PipelineDepthStencilStateCreateInfo, PIPELINE_DEPTH_STENCIL_STATE_CREATE_INFO, .depthTestEnable = test,
        .depthWriteEnable = writes, .depthCompareOp = compare);
    rasterization = MAKE(PipelineRasterizationStateCreateInfo, PIPELINE_RASTERIZATION_STATE_CREATE_INFO, .lineWidth = 1, .cullMode = cull,
        .frontFace = front, .depthBiasEnable = slope || units, .depthBiasSlopeFactor = slope, .depthBiasConstantFactor = units);
    blendAttachment = (VkPipelineColorBlendAttachmentState){.colorWriteMask = colors};
    viewport = (VkViewport){0, 0, WIDTH, HEIGHT, low, high};
}

static VkPipelineShaderStageCreateInfo stage(VkShaderStageFlagBits which, const char *path) {
    static uint32_t words[1 << 14];
    VkShaderModule module;
    FILE *file = fopen(path, "rb");
    size_t size = fread(words, 1, sizeof words, file);
    fclose(file);
    OK(vkCreateShaderModule(device, &MAKE(ShaderModuleCreateInfo, SHADER_MODULE_CREATE_INFO, .codeSize = size, .pCode = words), 0, &module));
    return MAKE(PipelineShaderStageCreateInfo, PIPELINE_SHADER_STAGE_CREATE_INFO, .stage = which, .module = module, .pName = "main");
}

/* The draw's number is its first instance, which the shaders turn into its colour. */
static void draw(uint32_t number, const char *fragment_shader, const float *corners, size_t size) {
    VkPipelineShaderStageCreateInfo stages[] = {stage(VK_SHADER_STAGE_VERTEX_BIT, "vertex.spv"), stage(VK_SHADER_STAGE_FRAGMENT_BIT, fragment_shader)};
    VkVertexInputBindingDescription binding = {0, 16};
    VkVertexInputAttributeDescription attribute = {0, 0, VK_FORMAT_R32G32B32A32_SFLOAT};
    VkPipeline pipeline;
    VkBuffer buffer;
    OK(vkCreateGraphicsPipelines(device, 0, 1, &MAKE(GraphicsPipelineCreateInfo, GRAPHICS_PIPELINE_CREATE_INFO, .stageCount = 2, .pStages = stages,
        .pVertexInputState = &MAKE(PipelineVertexInputStateCreateInfo, PIPELINE_VERTEX_INPUT_STATE_CREATE_INFO, .vertexBindingDescriptionCount = 1,
            .pVertexBindingDescriptions = &binding, .vertexAttributeDescriptionCount = 1, .pVertexAttributeDescriptions = &attribute),
        .pInputAssemblyState = &MAKE(PipelineInputAssemblyStateCreateInfo, PIPELINE_INPUT_ASSEMBLY_STATE_CREATE_INFO, .topology = VK_PRIMITIVE_TOPOLOGY_TRIANGLE_LIST),
        .pViewportState = &MAKE(PipelineViewportStateCreateInfo, PIPELINE_VIEWPORT_STATE_CREATE_INFO, .viewportCount = 1, .pViewports = &viewport,
            .scissorCount = 1, .pScissors = &area),
        .pMultisampleState = &MAKE(PipelineMultisampleStateCreateInfo, PIPELINE_MULTISAMPLE_STATE_CREATE_INFO, .rasterizationSamples = 1),
        .pColorBlendState = &MAKE(PipelineColorBlendStateCreateInfo, PIPELINE_COLOR_BLEND_STATE_CREATE_INFO, .attachmentCount = 1, .pAttachments = &blendAttachment),
        .pRasterizationState = &rasterization, .pDepthStencilState = &depthStencil, .layout = layout, .renderPass = pass), 0, &pipeline));
    memcpy(mapped_buffer(size, VK_BUFFER_USAGE_VERTEX_BUFFER_BIT, &buffer), corners, size);
    vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, pipeline);
    vkCmdBindVertexBuffers(commands, 0, 1, &buffer, &(VkDeviceSize){0});
    vkCmdPushConstants(commands, layout, VK_SHADER_STAGE_VERTEX_BIT, 0, sizeof projection, projection);
    vkCmdDraw(commands, size / 16, 1, 0, number);
}

static void end_pass(void) {
    VkBuffer buffer;
    VkQueue queue;
    void *bytes = mapped_buffer(WIDTH * HEIGHT, VK_BUFFER_USAGE_TRANSFER_DST_BIT, &buffer);
    VkBufferImageCopy whole = {.imageSubresource = {VK_IMAGE_ASPECT_COLOR_BIT, 0, 0, 1}, .imageExtent = {WIDTH, HEIGHT, 1}};
    vkCmdEndRenderPass(commands);
    vkCmdCopyImageToBuffer(commands, picture, VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL, buffer, 1, &whole);
    OK(vkEndCommandBuffer(commands));
    vkGetDeviceQueue(device, 0, 0, &queue);
    OK(vkQueueSubmit(queue, 1, &MAKE(SubmitInfo, SUBMIT_INFO, .commandBufferCount = 1, .pCommandBuffers = &commands), 0));
    OK(vkQueueWaitIdle(queue));
    fwrite(bytes, 1, WIDTH * HEIGHT, stdout);
}

int main(void) {
    VkInstance instance;
    VkPushConstantRange range = {VK_SHADER_STAGE_VERTEX_BIT, 0, sizeof projection};
    OK(vkCreateInstance(&MAKE(InstanceCreateInfo, INSTANCE_CREATE_INFO), 0, &instance));
    OK(vkEnumeratePhysicalDevices(instance, &(uint32_t){1}, &gpu) < 0 || !gpu);
    OK(vkCreateDevice(gpu, &MAKE(DeviceCreateInfo, DEVICE_CREATE_INFO, .queueCreateInfoCount = 1,
        .pQueueCreateInfos = &MAKE(DeviceQueueCreateInfo, DEVICE_QUEUE_CREATE_INFO, .queueCount = 1, .pQueuePriorities = &(float){1})), 0, &device));
    OK(vkCreateCommandPool(device, &MAKE(CommandPoolCreateInfo, COMMAND_POOL_CREATE_INFO), 0, &pool));
    OK(vkCreatePipelineLayout(device, &MAKE(PipelineLayoutCreateInfo, PIPELINE_LAYOUT_CREATE_INFO, .pushConstantRangeCount = 1, .pPushConstantRanges = &range), 0, &layout));
#include "variants.h"
}
