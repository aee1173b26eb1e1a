"""What the editors' rows are called in WebGPU and in Vulkan. The editors themselves are written in OpenGL's words."""

from ....core.scene import Api

Tips = dict[str, tuple[str | None, str | None]]
"""For the first key of a row, its tooltip in WebGPU and in Vulkan. None means that the API has no such setting."""


def _both(tip: str) -> tuple[str, str]:
    return tip, tip


def _stencil(key: str, webgpu: str, vulkan: str) -> Tips:
    needs = "The depth format must have a stencil part"
    return {
        key: (f"{webgpu}.compare. {needs}", f"{vulkan}.compareOp. {needs}"),
        f"{key}.numbers": (
            "setStencilReference, stencilReadMask and stencilWriteMask",
            f"reference, compareMask and writeMask of {vulkan}",
        ),
        f"{key}.fail": (f"{webgpu}.failOp", f"{vulkan}.failOp"),
        f"{key}.depth_fail": (f"{webgpu}.depthFailOp", f"{vulkan}.depthFailOp"),
        f"{key}.depth_pass": (f"{webgpu}.passOp", f"{vulkan}.passOp"),
    }


_WHOLE = "counted from the top left. Leave it blank for the whole attachment"
_CUTS = "It cuts away where a x + b y + c z + d < 0, in world space"
_CLIP = None, "negativeOneToOne, of VK_EXT_depth_clip_control"
STATE_TIPS: Tips = {
    "value": ('depthClearValue, with depthLoadOp: "clear"', "The clear value, with VK_ATTACHMENT_LOAD_OP_CLEAR"),
    "test": (None, "depthTestEnable"),
    "func": ("depthCompare", "depthCompareOp"),
    "mask": ("depthWriteEnabled", "depthWriteEnable"),
    "offset": ("depthBiasSlopeScale, then depthBias", "depthBiasSlopeFactor, then depthBiasConstantFactor"),
    "range": ("minDepth and maxDepth of setViewport", "minDepth and maxDepth of VkViewport"),
    "cull": _both("cullMode"),
    "color_mask": ("writeMask of the colour target", "colorWriteMask"),
    "clamp": ("unclippedDepth", "depthClampEnable"),
    "front": _both("frontFace"),
    "viewport": (f"setViewport, {_WHOLE}", f"VkViewport, {_WHOLE}"),
    "scissor": (f"setScissorRect, {_WHOLE}", f"vkCmdSetScissor, {_WHOLE}"),
    "clip": _CLIP,
    **_stencil("stencil", "stencilFront", "front"),
    **_stencil("stencil_back", "stencilBack", "back"),
    "alpha_func": _both("A shader's discard. Leave the cutoff blank for no alpha test"),
    "alpha_to_coverage": ("alphaToCoverageEnabled", "alphaToCoverageEnable"),
    "shader_depth": ("What the shader writes to frag_depth", "What the shader writes to FragDepth"),
    "polygon_mode": (None, "polygonMode"),
    "line_width": (None, "lineWidth"),
    "point_size": (None, "What the shader writes to PointSize"),
    "clip_planes": (f"clip_distances. {_CUTS}", f"ClipDistance. {_CUTS}"),
}
CAMERA_TIPS: Tips = {
    "kind": _both("The kind of projection matrix"),
    "near": _both("The projection's near distance. Up and Down step through round numbers"),
    "far": _both("The projection's far distance, or inf"),
    "reversed": (
        'The near plane maps to the largest depth. It goes with depthCompare: "greater"',
        "The near plane maps to the largest depth. It goes with VK_COMPARE_OP_GREATER",
    ),
    "fov": _both("Vertical, in degrees"),
    "height": _both("The height of the orthographic view, in scene units"),
    "eye": _both("Where the camera is"),
    "target": _both("The point in the middle of the view"),
    "up": _both("The direction that is up in the picture"),
    "aspect": _both("Width over height"),
    "shift": _both("The centre of an off-axis projection"),
}
FRAMEBUFFER_TIPS: Tips = {
    "size": ("size of the depth texture, in pixels", "extent of the depth image, in pixels"),
    "depth": ("format of the depth texture", "format of the depth image"),
    "stencil": ("Eight bits, as in depth24plus-stencil8", "Eight bits, as in VK_FORMAT_D24_UNORM_S8_UINT"),
    "samples": ("sampleCount: 1 or 4", "rasterizationSamples: 1 or 4"),
    "clip": _CLIP,
}
LABELS = {"offset": "Depth bias"}


def tips_in(api: Api, tips: Tips) -> dict[str, str | None]:
    return {} if api is Api.OPENGL else {key: pair[api is Api.VULKAN] for key, pair in tips.items()}
