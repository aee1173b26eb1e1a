"""Code for Vulkan, in C. Shaders are GLSL."""

from typing import Any

from ....scene import Api, Draw
from ....scene.state import Cull, Winding
from .engine import Lines, NoSettingError
from .pipeline_api import Fields, PipelineApi
from .text import c_float

_DYNAMIC = {
    "test": "vkCmdSetDepthTestEnable",
    "func": "vkCmdSetDepthCompareOp",
    "mask": "vkCmdSetDepthWriteEnable",
    "offset": "vkCmdSetDepthBias",
    "stencil": "vkCmdSetStencilWriteMask",
    "cull": "vkCmdSetCullMode",
    "front": "vkCmdSetFrontFace",
}
"""The command that overrides the pipeline's field, if the pipeline declares that state dynamic."""
_ALL_CHANNELS = " | ".join(f"VK_COLOR_COMPONENT_{channel}_BIT" for channel in "RGBA")


class Vulkan(PipelineApi):
    name = "Vulkan"
    api = Api.VULKAN
    position, frag_depth, window_depth, vector = "gl_Position", "gl_FragDepth", "gl_FragCoord.z", "vec4"
    clip_w = "1.0 / gl_FragCoord.w"

    def assign(self, fields: Fields) -> Lines:
        return [
            f"{descriptor}.{name} = {_constant(value)};"
            for descriptor, values in fields.items()
            for name, value in values.items()
        ]

    def viewport_depth(self, low: float, high: float) -> Lines:
        return self.assign({"viewport": {"minDepth": float(low), "maxDepth": float(high)}})

    def format_lines(self) -> Lines:
        name = self.words.format_of(self.after.framebuffer)
        where = (
            "For the depth image, its view and its attachment (vkGetPhysicalDeviceFormatProperties tells if it can be):"
        )
        return [*self.comment(where), f"depthFormat = {name};"]

    def clear_fields(self, value: float | None) -> Fields:
        if value is None:
            return {"depthAttachment": {"loadOp": "VK_ATTACHMENT_LOAD_OP_LOAD"}}
        return {
            "depthAttachment": {"loadOp": "VK_ATTACHMENT_LOAD_OP_CLEAR"},
            "clearValue.depthStencil": {"depth": float(value)},
        }

    def clear_stencil(self, value: int) -> Lines:
        return self.attachment(
            {
                "depthAttachment": {"stencilLoadOp": "VK_ATTACHMENT_LOAD_OP_CLEAR"},
                "clearValue.depthStencil": {"stencil": value},
            }
        )

    def state(self, draws: list[Draw] | None, values: dict[str, Any], forward_values: dict[str, Any]) -> Lines:
        lines = super().state(draws, values, forward_values)
        if commands := [_DYNAMIC[key] for key in values if key in _DYNAMIC]:
            lines += self.comment(f"If that state is dynamic, give the values to {' and '.join(commands)}.")
        return lines + self.comment("The device needs the feature depthClamp.") * bool(values.get("clamp"))

    def pipeline_fields(self, key: str, value: Any) -> Fields:
        match key:
            case "test":
                return {"depthStencil": {"depthTestEnable": value}}
            case "func":
                return {"depthStencil": {"depthCompareOp": self.words.func(value)}}
            case "mask":
                return {"depthStencil": {"depthWriteEnable": value}}
            case "offset":
                factors = {"depthBiasConstantFactor": float(value[1]), "depthBiasSlopeFactor": float(value[0])}
                return {"rasterization": {"depthBiasEnable": any(value), **(factors if any(value) else {})}}
            case "stencil" | "stencil_back" if value:
                return {"depthStencil": {"front.writeMask": value.write, "back.writeMask": value.write}}
            case "clamp":
                return {"rasterization": {"depthClampEnable": value}}
            case "cull":
                mode = {Cull.NONE: "NONE", Cull.BOTH: "FRONT_AND_BACK"}.get(value, f"{value.name}_BIT")
                return {"rasterization": {"cullMode": f"VK_CULL_MODE_{mode}"}}
            case "front":
                return {"rasterization": {"frontFace": f"VK_FRONT_FACE_{'COUNTER_' * (value is Winding.CCW)}CLOCKWISE"}}
            case "color_mask":
                return {"blendAttachment": {"colorWriteMask": _ALL_CHANNELS if value else 0}}
            case "blend":
                return {"blendAttachment": {"blendEnable": value}}
            case _:
                raise NoSettingError


def _constant(value: str | float) -> str:
    if isinstance(value, bool):
        return "VK_TRUE" if value else "VK_FALSE"
    return c_float(value) if isinstance(value, float) else str(value)
