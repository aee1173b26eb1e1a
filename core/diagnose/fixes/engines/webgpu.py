"""Code for WebGPU: in JavaScript, in Python for wgpu-py, and in C for webgpu.h. Shaders are WGSL."""

import json
import re
from collections import Counter
from pathlib import PurePath
from typing import Any

from ....scene import Api, Draw, Origin, Scene
from ....scene.formats import DepthFormat
from ....scene.state import Cull
from .engine import Lines, NoSettingError
from .pipeline_api import Fields, PipelineApi, whole_units
from .text import c_float, number

_ALL_CHANNELS = 0xF


class WebGpu(PipelineApi):
    name = "WebGPU"
    api = Api.WEBGPU
    position, frag_depth, window_depth, vector = "out.position", "out.depth", "in.position.z", "vec4f"
    clip_w = "1.0 / in.position.w"

    def assign(self, fields: Fields) -> Lines:
        return [
            f"{descriptor}.{name} = {'undefined' if value is None else json.dumps(value)};"
            for descriptor, values in fields.items()
            for name, value in values.items()
        ]

    def viewport_depth(self, low: float, high: float) -> Lines:
        if low > high:
            raise NoSettingError
        return [self._set_viewport(f"0, 0, width, height, {number(low)}, {number(high)}")]

    def _set_viewport(self, arguments: str) -> str:
        return f"pass.setViewport({arguments});"

    def shader(self, where: str, *statements: str) -> Lines:
        writes_depth = any(self.frag_depth in statement for statement in statements)
        note = self.comment("Its result `out` needs the member `@builtin(frag_depth) depth: f32`.") * writes_depth
        return [*self.comment(where), *note, *statements]

    def format_lines(self) -> Lines:
        name = self.words.format_of(self.after.framebuffer)
        feature = self.comment(f'The device needs the feature "{name}".') * (name == "depth32float-stencil8")
        return [
            *self.comment("In the descriptor of the depth texture:"),
            *feature,
            *self.assign({"depthTexture": {"format": name}}),
            *self.pipeline(None, {"depthStencil": {"format": name}}),
        ]

    def projection(self, planes: dict[str, float]) -> Lines:
        """This device may keep depth24plus as floats, and then the fix does not change the format. Others do not."""
        was_float = self.before.framebuffer.depth is DepthFormat.D32F
        needs_format = was_float and self.is_reversed and not self.was_reversed
        return [*(self.format_lines() if needs_format else []), *super().projection(planes)]

    def clear_fields(self, value: float | None) -> Fields:
        fields = {"depthLoadOp": "load"} if value is None else {"depthLoadOp": "clear", "depthClearValue": value}
        return {"depthAttachment": fields}

    def clear_stencil(self, value: int) -> Lines:
        fields = {"stencilLoadOp": "clear", "stencilClearValue": value, "stencilStoreOp": "store"}
        return self.attachment({"depthAttachment": fields})

    def state(self, draws: list[Draw] | None, values: dict[str, Any], forward_values: dict[str, Any]) -> Lines:
        feature = self.comment('The device needs the feature "depth-clip-control".') * bool(values.get("clamp"))
        return [*feature, *super().state(draws, values, forward_values)]

    def pipeline_fields(self, key: str, value: Any) -> Fields:
        match key:
            case "func":
                return {"depthStencil": {"depthCompare": self.words.funcs[value]}}
            case "mask":
                return {"depthStencil": {"depthWriteEnabled": value}}
            case "offset":
                return {"depthStencil": {"depthBias": whole_units(value[1]), "depthBiasSlopeScale": value[0] + 0.0}}
            case "stencil" | "stencil_back" if value:
                return {"depthStencil": {"stencilWriteMask": value.write}}
            case "clamp":
                return {"primitive": {"unclippedDepth": value}}
            case "cull" if value is not Cull.BOTH:
                return {"primitive": {"cullMode": value.value}}
            case "front":
                return {"primitive": {"frontFace": value.value}}
            case "color_mask":
                return {"colorTarget": {"writeMask": _ALL_CHANNELS * value}}
            case "blend":
                return {"colorTarget": {"blend": None}}
            case _:
                raise NoSettingError


class WgpuPy(WebGpu):
    """`dict` copies a plain dictionary and one of wgpu's structs alike."""

    comment_prefix = "#"

    def assign(self, fields: Fields) -> Lines:
        def line(descriptor: str, values: Any) -> str:
            arguments = (f"{_snake_case(name)}={value!r}".replace("'", '"') for name, value in values.items())
            return f"{descriptor} = dict({descriptor}, {', '.join(arguments)})"

        return [line(_snake_case(descriptor), values) for descriptor, values in fields.items()]

    def _set_viewport(self, arguments: str) -> str:
        return f"render_pass.set_viewport({arguments})"

    def set_element(self, index: int, value: str) -> str:
        return super().set_element(index, value).removesuffix(";")


class WebGpuC(WebGpu):
    _ENUMS = (
        ("format", "TextureFormat"),
        ("LoadOp", "LoadOp"),
        ("StoreOp", "StoreOp"),
        ("Compare", "CompareFunction"),
        ("cullMode", "CullMode"),
        ("frontFace", "FrontFace"),
    )
    """The end of a field's name, and the type of its values."""

    def assign(self, fields: Fields) -> Lines:
        return [
            f"{descriptor}.{name} = {self._constant(name, value)};"
            for descriptor, values in fields.items()
            for name, value in values.items()
        ]

    def _constant(self, name: str, value: Any) -> str:
        if name == "depthWriteEnabled":
            return f"WGPUOptionalBool_{value}"
        if isinstance(value, str):
            kind = next(kind for end, kind in self._ENUMS if name.endswith(end))
            return f"WGPU{kind}_{value.upper() if name == 'frontFace' else value.title().replace('-', '')}"
        return "NULL" if value is None else c_float(value) if isinstance(value, float) else str(int(value))

    def _set_viewport(self, arguments: str) -> str:
        return f"wgpuRenderPassEncoderSetViewport(pass, {arguments});"


def webgpu_for(scene: Scene) -> type[WebGpu]:
    """The spelling for the language that the scene's draws were made in. JavaScript's is the specification's own."""
    if scene.origin is not Origin.CAPTURE or scene.engine:
        return WebGpu
    files = (draw.lines[0].rpartition(":")[0] for _, draw in scene.draws() if draw.lines)
    suffixes = Counter(PurePath(file).suffix.lower() for file in files)
    suffix = max(suffixes, key=suffixes.__getitem__, default="")
    return WgpuPy if suffix in (".py", ".pyw") else WebGpu if suffix in (".html", ".js", ".mjs", ".ts") else WebGpuC


def _snake_case(name: str) -> str:
    return re.sub("[A-Z]", lambda letter: f"_{letter[0].lower()}", name)
