/* Vulkan with no window: a red rug fights with a grey floor. The picture is read back, and written to $PICTURE.

   fixed       cures the bug                          near        the bug is a near plane of 0.0001 instead
   holes       the rug discards its middle            cleared     the bug is a clear of depth before a second floor
   dynamic     depth state and viewport are dynamic   rendering   dynamic rendering and synchronization2
   msaa        4 samples, resolved by the pass        prepass     depth is drawn first, and colour under EQUAL
   reversed    reversed depth in floats               flipped     the viewport has a negative height
   stencil     the rug lies only where a stamp is     hdr         colours are half floats
   indirect    indirect draws                         secondary   the draws are in a secondary command buffer
   subpass     depth is first used in subpass 1       depth       the rug's shader writes depth
   glass       the bug is two panes, nearest first    split       each quad is two draws of one indirect call
   loop        frames go on for a minute              unread      the picture is not read back
   menu        every frame is flat                    splash      flat frames come first, and then a small solid
   zeros       every vertex is 0 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <vulkan/vulkan.h>

#include "depth_frag.h"
#include "quad_frag.h"
#include "quad_vert.h"

#define NEW(type, tag, ...) &(Vk##type){.sType = VK_STRUCTURE_TYPE_##tag, __VA_ARGS__}
#define EXTENSION(name) ((PFN_##name)vkGetInstanceProcAddr(instance, #name))
enum { WIDTH = 200, HEIGHT = 150, STAGES = VK_SHADER_STAGE_VERTEX_BIT | VK_SHADER_STAGE_FRAGMENT_BIT };
typedef struct { VkImage image; VkImageView view; } Image;
typedef struct { const char *name; VkCompareOp compare; int writes, colors, biased, own_depth, stencil, blends, untested; VkPipeline pipeline; } Material;

static char **words;
static VkInstance instance;
static VkDevice device;
static VkRenderPass pass;
static VkPipelineLayout layout;
static VkBuffer arguments;
static VkFormat color_format, depth_format;
static VkSampleCountFlagBits samples;
static VkViewport viewport = {0, 0, WIDTH, HEIGHT, 0, 1};
static const VkRect2D area = {{0, 0}, {WIDTH, HEIGHT}};

static int has(const char *word) {
    for (char **each = words; *each; each++)
        if (!strcmp(*each, word)) return 1;
    return 0;
}

static void set_name(VkObjectType type, void *object, const char *name) {
    EXTENSION(vkSetDebugUtilsObjectNameEXT)(device, NEW(DebugUtilsObjectNameInfoEXT, DEBUG_UTILS_OBJECT_NAME_INFO_EXT,
        .objectType = type, .objectHandle = (uint64_t)object, .pObjectName = name));
}

/* A software driver's first type of memory is visible to the host. */
static VkDeviceMemory allocate(VkMemoryRequirements needs) {
    VkDeviceMemory memory;
    vkAllocateMemory(device, NEW(MemoryAllocateInfo, MEMORY_ALLOCATE_INFO, .allocationSize = needs.size,
        .memoryTypeIndex = __builtin_ctz(needs.memoryTypeBits)), 0, &memory);
    return memory;
}

static Image make_image(const char *name, VkFormat format, VkSampleCountFlagBits count, VkImageUsageFlags usage, VkImageAspectFlags aspects) {
    Image made;
    VkMemoryRequirements needs;
    vkCreateImage(device, NEW(ImageCreateInfo, IMAGE_CREATE_INFO, .imageType = VK_IMAGE_TYPE_2D, .format = format,
        .extent = {WIDTH, HEIGHT, 1}, .mipLevels = 1, .arrayLayers = 1, .samples = count, .usage = usage), 0, &made.image);
    vkGetImageMemoryRequirements(device, made.image, &needs);
    vkBindImageMemory(device, made.image, allocate(needs), 0);
    vkCreateImageView(device, NEW(ImageViewCreateInfo, IMAGE_VIEW_CREATE_INFO, .image = made.image, .format = format,
        .viewType = VK_IMAGE_VIEW_TYPE_2D, .subresourceRange = {aspects, 0, 1, 0, 1}), 0, &made.view);
    set_name(VK_OBJECT_TYPE_IMAGE, made.image, name);
    return made;
}

static VkBuffer make_buffer(VkDeviceSize size, VkBufferUsageFlags usage, void **mapped) {
    VkBuffer buffer;
    VkMemoryRequirements needs;
    vkCreateBuffer(device, NEW(BufferCreateInfo, BUFFER_CREATE_INFO, .size = size, .usage = usage), 0, &buffer);
    vkGetBufferMemoryRequirements(device, buffer, &needs);
    VkDeviceMemory memory = allocate(needs);
    vkBindBufferMemory(device, buffer, memory, 0);
    vkMapMemory(device, memory, 0, size, 0, mapped);
    return buffer;
}

static VkPipelineShaderStageCreateInfo shader(VkShaderStageFlagBits stage, const uint32_t *code, size_t size) {
    VkShaderModule module;
    vkCreateShaderModule(device, NEW(ShaderModuleCreateInfo, SHADER_MODULE_CREATE_INFO, .codeSize = size, .pCode = code), 0, &module);
    return *NEW(PipelineShaderStageCreateInfo, PIPELINE_SHADER_STAGE_CREATE_INFO, .stage = stage, .module = module, .pName = "main");
}

static float towards_eye(const Material *material) { return material->biased * (has("reversed") ? 1 : -1); }

/* stencil: 1 stamps the value 7, and 2 draws only on that value. */
static void make_pipeline(Material *material) {
    VkPipelineShaderStageCreateInfo stages[] = {
        shader(VK_SHADER_STAGE_VERTEX_BIT, quad_vert, sizeof quad_vert),
        material->own_depth ? shader(VK_SHADER_STAGE_FRAGMENT_BIT, depth_frag, sizeof depth_frag)
                            : shader(VK_SHADER_STAGE_FRAGMENT_BIT, quad_frag, sizeof quad_frag)};
    VkDynamicState dynamic[] = {VK_DYNAMIC_STATE_VIEWPORT, VK_DYNAMIC_STATE_DEPTH_BIAS, VK_DYNAMIC_STATE_DEPTH_BIAS_ENABLE,
        VK_DYNAMIC_STATE_DEPTH_TEST_ENABLE, VK_DYNAMIC_STATE_DEPTH_WRITE_ENABLE, VK_DYNAMIC_STATE_DEPTH_COMPARE_OP};
    VkStencilOpState face = {.passOp = VK_STENCIL_OP_REPLACE, .compareMask = 255, .writeMask = 255, .reference = 7,
        .compareOp = material->stencil == 1 ? VK_COMPARE_OP_ALWAYS : VK_COMPARE_OP_EQUAL};
    int fixed_state = !has("dynamic");
    vkCreateGraphicsPipelines(device, 0, 1, NEW(GraphicsPipelineCreateInfo, GRAPHICS_PIPELINE_CREATE_INFO,
        .pNext = pass ? 0 : NEW(PipelineRenderingCreateInfo, PIPELINE_RENDERING_CREATE_INFO, .colorAttachmentCount = 1,
            .pColorAttachmentFormats = &color_format, .depthAttachmentFormat = depth_format,
            .stencilAttachmentFormat = has("stencil") ? depth_format : VK_FORMAT_UNDEFINED),
        .stageCount = 2, .pStages = stages, .layout = layout, .renderPass = pass, .subpass = has("subpass"),
        .pVertexInputState = NEW(PipelineVertexInputStateCreateInfo, PIPELINE_VERTEX_INPUT_STATE_CREATE_INFO),
        .pInputAssemblyState = NEW(PipelineInputAssemblyStateCreateInfo, PIPELINE_INPUT_ASSEMBLY_STATE_CREATE_INFO,
            .topology = VK_PRIMITIVE_TOPOLOGY_TRIANGLE_STRIP),
        .pViewportState = NEW(PipelineViewportStateCreateInfo, PIPELINE_VIEWPORT_STATE_CREATE_INFO, .viewportCount = 1,
            .pViewports = fixed_state ? &viewport : 0, .scissorCount = 1, .pScissors = &area),
        .pRasterizationState = NEW(PipelineRasterizationStateCreateInfo, PIPELINE_RASTERIZATION_STATE_CREATE_INFO,
            .lineWidth = 1, .depthBiasEnable = fixed_state && material->biased,
            .depthBiasSlopeFactor = towards_eye(material), .depthBiasConstantFactor = 4 * towards_eye(material)),
        .pMultisampleState = NEW(PipelineMultisampleStateCreateInfo, PIPELINE_MULTISAMPLE_STATE_CREATE_INFO, .rasterizationSamples = samples),
        .pDepthStencilState = NEW(PipelineDepthStencilStateCreateInfo, PIPELINE_DEPTH_STENCIL_STATE_CREATE_INFO,
            .depthTestEnable = fixed_state && !material->untested, .depthWriteEnable = fixed_state && material->writes,
            .depthCompareOp = fixed_state * material->compare, .stencilTestEnable = material->stencil > 0, .front = face, .back = face),
        .pColorBlendState = NEW(PipelineColorBlendStateCreateInfo, PIPELINE_COLOR_BLEND_STATE_CREATE_INFO, .attachmentCount = 1,
            .pAttachments = &(VkPipelineColorBlendAttachmentState){material->blends, VK_BLEND_FACTOR_SRC_ALPHA,
                VK_BLEND_FACTOR_ONE_MINUS_SRC_ALPHA, .colorWriteMask = 15 * material->colors}),
        .pDynamicState = fixed_state ? 0 : NEW(PipelineDynamicStateCreateInfo, PIPELINE_DYNAMIC_STATE_CREATE_INFO,
            .dynamicStateCount = 6, .pDynamicStates = dynamic)), 0, &material->pipeline);
    if (material->name) set_name(VK_OBJECT_TYPE_PIPELINE, material->pipeline, material->name);
}

static void draw(VkCommandBuffer commands, const char *label, Material *material, const float quad[12]) {
    float near = has("near") && !has("fixed") ? 0.0001f : 0.5f, far = 100;
    float lens[4] = {far / (near - far), near * far / (near - far), has("flipped") ? 1 : -1};
    if (has("reversed")) lens[0] = -1 - lens[0], lens[1] = -lens[1];
    if (!material->pipeline) make_pipeline(material);
    if (label) EXTENSION(vkCmdBeginDebugUtilsLabelEXT)(commands, NEW(DebugUtilsLabelEXT, DEBUG_UTILS_LABEL_EXT, .pLabelName = label));
    vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, material->pipeline);
    if (has("dynamic")) {
        vkCmdSetDepthWriteEnable(commands, material->writes);
        vkCmdSetDepthCompareOp(commands, material->compare);
        vkCmdSetDepthBiasEnable(commands, material->biased);
        vkCmdSetDepthBias(commands, 4 * towards_eye(material), 0, towards_eye(material));
    }
    vkCmdPushConstants(commands, layout, STAGES, 0, 48, quad);
    vkCmdPushConstants(commands, layout, STAGES, 48, 16, lens);
    if (has("zeros")) vkCmdPushConstants(commands, layout, STAGES, 0, 64, (float[16]){0});
    if (has("split")) vkCmdDrawIndirect(commands, arguments, 16, 2, 16);
    else if (has("indirect")) vkCmdDrawIndirect(commands, arguments, 0, 1, 16);
    else vkCmdDraw(commands, 4, 1, 0, 0);
    if (label) EXTENSION(vkCmdEndDebugUtilsLabelEXT)(commands);
}

/* The floor is named by a label, and the rug by its pipeline. */
static void draw_scene(VkCommandBuffer commands) {
    static Material floor, rug, stamp, floor_again, rug_again, pane = {0, VK_COMPARE_OP_LESS, .colors = 1, .blends = 1};
    int is_lifted = has("near") || has("cleared") || has("glass");
    const float floor_quad[] = {5, 5, 0.5f, -1.1f, 0, 0, -10, 0, 0.6f, 0.6f, 0.6f, 1};
    const float rug_quad[] = {3, 2.5f, 1.2f, -1.1f, 0, has("near") ? 0.02f : is_lifted, -10, has("holes"), 1, 0, 0, 1};
    if (!floor.pipeline) {
        VkCompareOp nearer = has("reversed") ? VK_COMPARE_OP_GREATER : VK_COMPARE_OP_LESS;
        floor = (Material){0, nearer, 1, !has("prepass")};
        rug = (Material){"rug", nearer, 1, !has("prepass"), has("fixed") && !is_lifted, has("depth"), 2 * has("stencil")};
        stamp = (Material){"stamp", VK_COMPARE_OP_ALWAYS, .stencil = 1};
        floor_again = (Material){0, VK_COMPARE_OP_EQUAL, 0, 1};
        rug_again = (Material){"rug", VK_COMPARE_OP_EQUAL, 0, 1, rug.biased};
    }
    if (has("dynamic")) {
        vkCmdSetViewport(commands, 0, 1, &viewport);
        vkCmdSetDepthTestEnable(commands, 1);
    }
    if (has("stencil")) draw(commands, 0, &stamp, (float[]){2, 4, 0, 0, -1.5f, 0, -10, 0, 0, 0, 0, 0});
    draw(commands, "floor", &floor, floor_quad);
    draw(commands, 0, &rug, rug_quad);
    if (has("prepass")) {
        draw(commands, "floor", &floor_again, floor_quad);
        draw(commands, 0, &rug_again, rug_quad);
    }
    const float panes[2][12] = {{1, 1, 0, 0.2f, 0, 0, -4, 0, 1, 1, 0, 0.6f}, {1.5f, 1, 0, 0.2f, 0.5f, 0, -5, 0, 0, 0, 1, 0.6f}};
    for (int each = 0; each < 2 * has("glass"); each++)
        draw(commands, each ^ has("fixed") ? "far pane" : "near pane", &pane, panes[each ^ has("fixed")]);
    if (has("cleared") && !has("fixed"))
        vkCmdClearAttachments(commands, 1, &(VkClearAttachment){VK_IMAGE_ASPECT_DEPTH_BIT, 0, {.depthStencil = {1}}}, 1, &(VkClearRect){area, 0, 1});
    if (has("cleared")) draw(commands, "cellar", &floor, (float[]){6, 6, 0, -1.1f, 0, -1, -12, 0, 0, 0.4f, 0, 1});
}

/* What a program shows while it loads. */
static void draw_screen(VkCommandBuffer commands, int is_solid) {
    static Material flat = {"logo", .colors = 1, .untested = 1}, solid = {"spinner", VK_COMPARE_OP_LESS, 1, 1};
    draw(commands, 0, is_solid ? &solid : &flat, (float[]){1, 1, 0, is_solid, 0, 0, -5, 0, 1, 1, 1, 1});
}

static void transition(VkCommandBuffer commands, VkImage image, VkImageAspectFlags aspects, VkImageLayout from) {
    if (has("rendering")) {
        vkCmdPipelineBarrier2(commands, NEW(DependencyInfo, DEPENDENCY_INFO, .imageMemoryBarrierCount = 1,
            .pImageMemoryBarriers = NEW(ImageMemoryBarrier2, IMAGE_MEMORY_BARRIER_2, .srcStageMask = VK_PIPELINE_STAGE_2_ALL_COMMANDS_BIT,
                .srcAccessMask = VK_ACCESS_2_MEMORY_WRITE_BIT, .dstStageMask = VK_PIPELINE_STAGE_2_ALL_COMMANDS_BIT,
                .dstAccessMask = VK_ACCESS_2_MEMORY_READ_BIT | VK_ACCESS_2_MEMORY_WRITE_BIT, .oldLayout = from,
                .newLayout = VK_IMAGE_LAYOUT_GENERAL, .image = image, .subresourceRange = {aspects, 0, 1, 0, 1})));
        return;
    }
    vkCmdPipelineBarrier(commands, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT, 0, 0, 0, 0, 0, 1,
        NEW(ImageMemoryBarrier, IMAGE_MEMORY_BARRIER, .srcAccessMask = VK_ACCESS_MEMORY_WRITE_BIT, .oldLayout = from,
            .dstAccessMask = VK_ACCESS_MEMORY_READ_BIT | VK_ACCESS_MEMORY_WRITE_BIT, .newLayout = VK_IMAGE_LAYOUT_GENERAL,
            .image = image, .subresourceRange = {aspects, 0, 1, 0, 1}));
}

static VkFramebuffer make_pass(const VkImageView views[3]) {
    const VkImageLayout general = VK_IMAGE_LAYOUT_GENERAL;
    const VkAttachmentLoadOp clear = VK_ATTACHMENT_LOAD_OP_CLEAR;
    VkAttachmentDescription attachments[] = {
        {0, color_format, samples, clear, .initialLayout = general, .finalLayout = general},
        {0, depth_format, samples, clear, .stencilLoadOp = clear, .initialLayout = general, .finalLayout = general},
        {0, color_format, 1, VK_ATTACHMENT_LOAD_OP_DONT_CARE, .initialLayout = general, .finalLayout = general}};
    VkAttachmentReference color = {0, general}, depth = {1, general}, resolved = {2, general};
    VkSubpassDescription subpasses[] = {
        {.colorAttachmentCount = 1, .pColorAttachments = &color},
        {.colorAttachmentCount = 1, .pColorAttachments = &color, .pDepthStencilAttachment = &depth, .pResolveAttachments = has("msaa") ? &resolved : 0}};
    VkFramebuffer framebuffer;
    vkCreateRenderPass(device, NEW(RenderPassCreateInfo, RENDER_PASS_CREATE_INFO, .attachmentCount = 2 + has("msaa"),
        .pAttachments = attachments, .subpassCount = 1 + has("subpass"), .pSubpasses = subpasses + !has("subpass")), 0, &pass);
    set_name(VK_OBJECT_TYPE_RENDER_PASS, pass, "room");
    vkCreateFramebuffer(device, NEW(FramebufferCreateInfo, FRAMEBUFFER_CREATE_INFO, .renderPass = pass, .attachmentCount = 2 + has("msaa"),
        .pAttachments = views, .width = WIDTH, .height = HEIGHT, .layers = 1), 0, &framebuffer);
    return framebuffer;
}

int main(int count, char **given) {
    words = given;
    color_format = has("hdr") ? VK_FORMAT_R16G16B16A16_SFLOAT : VK_FORMAT_R8G8B8A8_UNORM;
    depth_format = has("stencil") ? VK_FORMAT_D24_UNORM_S8_UINT : VK_FORMAT_X8_D24_UNORM_PACK32;
    if (has("reversed")) depth_format = has("stencil") ? VK_FORMAT_D32_SFLOAT_S8_UINT : VK_FORMAT_D32_SFLOAT;
    samples = has("msaa") ? 4 : 1;
    if (has("flipped")) viewport.y = HEIGHT, viewport.height = -HEIGHT;

    VkPhysicalDevice gpu;
    VkQueue queue;
    if (vkCreateInstance(NEW(InstanceCreateInfo, INSTANCE_CREATE_INFO, .enabledExtensionCount = 1,
        .pApplicationInfo = NEW(ApplicationInfo, APPLICATION_INFO, .apiVersion = VK_API_VERSION_1_3),
        .ppEnabledExtensionNames = &(const char *){VK_EXT_DEBUG_UTILS_EXTENSION_NAME}), 0, &instance)) return 1;
    vkEnumeratePhysicalDevices(instance, &(uint32_t){1}, &gpu);
    if (vkCreateDevice(gpu, NEW(DeviceCreateInfo, DEVICE_CREATE_INFO, .queueCreateInfoCount = 1,
        .pNext = NEW(PhysicalDeviceVulkan13Features, PHYSICAL_DEVICE_VULKAN_1_3_FEATURES, .dynamicRendering = 1, .synchronization2 = 1),
        .pEnabledFeatures = &(VkPhysicalDeviceFeatures){.multiDrawIndirect = 1},
        .pQueueCreateInfos = NEW(DeviceQueueCreateInfo, DEVICE_QUEUE_CREATE_INFO, .queueCount = 1, .pQueuePriorities = &(float){1})),
        0, &device)) return 1;
    vkGetDeviceQueue(device, 0, 0, &queue);

    const VkImageAspectFlags colors = VK_IMAGE_ASPECT_COLOR_BIT, depths = VK_IMAGE_ASPECT_DEPTH_BIT | VK_IMAGE_ASPECT_STENCIL_BIT * has("stencil");
    const VkImageUsageFlags usage = VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT | VK_IMAGE_USAGE_TRANSFER_SRC_BIT;
    Image picture = make_image("picture", color_format, 1, usage, colors);
    Image color = has("msaa") ? make_image("samples", color_format, samples, usage, colors) : picture;
    Image depth = make_image("room depth", depth_format, samples, VK_IMAGE_USAGE_DEPTH_STENCIL_ATTACHMENT_BIT, depths);
    VkFramebuffer framebuffer = has("rendering") ? 0 : make_pass((VkImageView[]){color.view, depth.view, picture.view});
    vkCreatePipelineLayout(device, NEW(PipelineLayoutCreateInfo, PIPELINE_LAYOUT_CREATE_INFO, .pushConstantRangeCount = 1,
        .pPushConstantRanges = &(VkPushConstantRange){STAGES, 0, 64}), 0, &layout);
    void *pixels, *counts;
    const size_t size = WIDTH * HEIGHT * (has("hdr") ? 8 : 4);
    VkBuffer readback = make_buffer(size, VK_BUFFER_USAGE_TRANSFER_DST_BIT, &pixels);
    arguments = make_buffer(48, VK_BUFFER_USAGE_INDIRECT_BUFFER_BIT, &counts);
    memcpy(counts, (VkDrawIndirectCommand[]){{4, 1}, {3, 1}, {3, 1, 1}}, 48);

    VkCommandPool pool;
    VkCommandBuffer commands, inner;
    vkCreateCommandPool(device, NEW(CommandPoolCreateInfo, COMMAND_POOL_CREATE_INFO), 0, &pool);
    vkAllocateCommandBuffers(device, NEW(CommandBufferAllocateInfo, COMMAND_BUFFER_ALLOCATE_INFO, .commandPool = pool, .commandBufferCount = 1), &commands);
    vkBeginCommandBuffer(commands, NEW(CommandBufferBeginInfo, COMMAND_BUFFER_BEGIN_INFO));
    transition(commands, color.image, colors, VK_IMAGE_LAYOUT_UNDEFINED);
    transition(commands, picture.image, colors, VK_IMAGE_LAYOUT_UNDEFINED);
    transition(commands, depth.image, depths, VK_IMAGE_LAYOUT_UNDEFINED);
    VkClearValue clears[] = {{.color = {{0, 0, 0.2f, 1}}}, {.depthStencil = {!has("reversed"), 3}}};
    if (pass) {
        vkCmdBeginRenderPass(commands, NEW(RenderPassBeginInfo, RENDER_PASS_BEGIN_INFO, .renderPass = pass, .framebuffer = framebuffer,
            .renderArea = area, .clearValueCount = 2, .pClearValues = clears), has("secondary"));
        if (has("subpass")) vkCmdNextSubpass(commands, has("secondary"));
    } else {
        VkRenderingAttachmentInfo *depth_info = NEW(RenderingAttachmentInfo, RENDERING_ATTACHMENT_INFO, .imageView = depth.view,
            .imageLayout = VK_IMAGE_LAYOUT_GENERAL, .loadOp = VK_ATTACHMENT_LOAD_OP_CLEAR, .clearValue = clears[1]);
        vkCmdBeginRendering(commands, NEW(RenderingInfo, RENDERING_INFO, .renderArea = area, .layerCount = 1, .colorAttachmentCount = 1,
            .pDepthAttachment = depth_info, .pStencilAttachment = has("stencil") ? depth_info : 0,
            .pColorAttachments = NEW(RenderingAttachmentInfo, RENDERING_ATTACHMENT_INFO, .imageView = color.view,
                .imageLayout = VK_IMAGE_LAYOUT_GENERAL, .loadOp = VK_ATTACHMENT_LOAD_OP_CLEAR, .clearValue = clears[0],
                .resolveMode = VK_RESOLVE_MODE_AVERAGE_BIT * has("msaa"), .resolveImageView = has("msaa") ? picture.view : 0,
                .resolveImageLayout = VK_IMAGE_LAYOUT_GENERAL)));
    }
    if (has("secondary")) {
        vkAllocateCommandBuffers(device, NEW(CommandBufferAllocateInfo, COMMAND_BUFFER_ALLOCATE_INFO, .commandPool = pool,
            .level = VK_COMMAND_BUFFER_LEVEL_SECONDARY, .commandBufferCount = 1), &inner);
        vkBeginCommandBuffer(inner, NEW(CommandBufferBeginInfo, COMMAND_BUFFER_BEGIN_INFO, .flags = VK_COMMAND_BUFFER_USAGE_RENDER_PASS_CONTINUE_BIT,
            .pInheritanceInfo = NEW(CommandBufferInheritanceInfo, COMMAND_BUFFER_INHERITANCE_INFO, .renderPass = pass, .subpass = has("subpass"))));
        draw_scene(inner);
        vkEndCommandBuffer(inner);
        vkCmdExecuteCommands(commands, 1, &inner);
    } else {
        draw_scene(commands);
    }
    (pass ? vkCmdEndRenderPass : vkCmdEndRendering)(commands);
    transition(commands, picture.image, colors, VK_IMAGE_LAYOUT_GENERAL);
    if (!has("unread"))
        vkCmdCopyImageToBuffer(commands, picture.image, VK_IMAGE_LAYOUT_GENERAL, readback, 1,
            &(VkBufferImageCopy){.imageSubresource = {colors, 0, 0, 1}, .imageExtent = {WIDTH, HEIGHT, 1}});
    vkEndCommandBuffer(commands);

    VkCommandBuffer screens[2];
    for (int each = 0; each < 2 * (has("splash") || has("menu")); each++) {
        vkAllocateCommandBuffers(device, NEW(CommandBufferAllocateInfo, COMMAND_BUFFER_ALLOCATE_INFO, .commandPool = pool, .commandBufferCount = 1), screens + each);
        vkBeginCommandBuffer(screens[each], NEW(CommandBufferBeginInfo, COMMAND_BUFFER_BEGIN_INFO));
        transition(screens[each], color.image, colors, VK_IMAGE_LAYOUT_UNDEFINED);
        transition(screens[each], depth.image, depths, VK_IMAGE_LAYOUT_UNDEFINED);
        vkCmdBeginRenderPass(screens[each], NEW(RenderPassBeginInfo, RENDER_PASS_BEGIN_INFO, .renderPass = pass, .framebuffer = framebuffer,
            .renderArea = area, .clearValueCount = 2, .pClearValues = clears), 0);
        draw_screen(screens[each], each);
        vkCmdEndRenderPass(screens[each]);
        vkEndCommandBuffer(screens[each]);
    }

    for (int frame = 0; frame < (has("loop") ? 1200 : 1); frame++) {
        VkCommandBuffer *shown = has("menu") ? screens : has("splash") && frame < 20 ? screens + frame / 10 : &commands;
        vkQueueSubmit(queue, 1, NEW(SubmitInfo, SUBMIT_INFO, .commandBufferCount = 1, .pCommandBuffers = shown), 0);
        vkQueueWaitIdle(queue);
        usleep(50000);
    }
    FILE *file = getenv("PICTURE") ? fopen(getenv("PICTURE"), "wb") : 0;
    if (file) fwrite(pixels, 1, size, file), fclose(file);
}
