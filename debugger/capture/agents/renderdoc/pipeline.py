"""OpenGL's and Vulkan's state at an event, in the schema's terms. Pixels count from the API's own origin."""

from __future__ import annotations

import re

from .api import exists, field, find, rd

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .shaders import Shaders

_COMPARES = {
    "Never": "never",
    "Less": "less",
    "Equal": "equal",
    "LessEqual": "less-equal",
    "Greater": "greater",
    "NotEqual": "not-equal",
    "GreaterEqual": "greater-equal",
    "AlwaysTrue": "always",
}
_CULLS = {"NoCull": "none", "Back": "back", "Front": "front", "FrontAndBack": "both"}
_POLYGON_MODES = {"Wireframe": "line", "Point": "point"}


def rect(box: Any) -> list[int]:
    low, high = sorted((box.y, box.y + box.height))
    return [round(box.x), round(low), round(box.width), round(high - low)]


class Pipeline:
    """What the two have in common."""

    origin = "bottom-left"

    def __init__(self, controller: Any, shaders: Shaders) -> None:
        self.common, self.shaders = controller.GetPipelineState(), shaders
        self.raster: Any = None

    def last_stage(self) -> Any:
        """The reflection of the last shader before the rasterizer."""
        stages = (rd.ShaderStage.Geometry, rd.ShaderStage.Tess_Eval, rd.ShaderStage.Vertex)
        return next(filter(None, map(self.common.GetShaderReflection, stages)), None)

    def state(self, test: bool, func: Any, bias: tuple[bool, float], front_ccw: bool) -> dict[str, Any]:
        """`bias` is whether it is on, and its clamp."""
        viewport, raster = self.common.GetViewport(0), self.raster
        targets = [field(target, "resource", "resourceId") for target in self.common.GetOutputTargets()]
        blends = self.common.GetColorBlends()
        return {
            "depth_test": bool(test),
            "depth_compare": _COMPARES[func.name],
            "depth_range": (viewport.minDepth, viewport.maxDepth),
            "depth_bias": (raster.slopeScaledDepthBias, raster.depthBias, bias[1]) if bias[0] else (0, 0, 0),
            "cull": _CULLS[raster.cullMode.name],
            "color_write": any(exists(it) and blends[slot].writeMask for slot, it in enumerate(targets[: len(blends)])),
            "front_face": "ccw" if front_ccw else "cw",
            "viewport": rect(viewport),
            "polygon_mode": _POLYGON_MODES.get(raster.fillMode.name, "fill"),
        }

    def sampled(self) -> list[Any]:
        """The resources that its shaders can read."""
        found = []
        for stage in (rd.ShaderStage.Vertex, rd.ShaderStage.Fragment):
            bindings = self.common.GetReadOnlyResources(stage)
            if hasattr(self.common, "GetBindpointMapping"):  # in older versions, unused texture units are listed too
                used = {
                    (it.bindset, it.bind) for it in self.common.GetBindpointMapping(stage).readOnlyResources if it.used
                }
                arrays = (it.resources for it in bindings if (it.bindPoint.bindset, it.bindPoint.bind) in used)
                found += [view.resourceId for views in arrays for view in views]
            else:
                found += [it.descriptor.resource for it in bindings]
        return found

    def unmodelled(self, topologies: set[str], flags: dict[str, Any]) -> list[str]:
        """`flags`: the caveats that only one API's state shows, with whether each applies."""
        mode = _POLYGON_MODES.get(self.raster.fillMode.name, "")
        drawn = {mode if it.startswith("triangle") else it.partition("-")[0] for it in topologies}
        viewport = self.common.GetViewport(0)
        always = all(face.function == rd.CompareFunction.AlwaysTrue for face in self.common.GetStencilFaces())
        writes, last = self.shaders.writes, self.last_stage()
        fragment = self.common.GetShaderReflection(rd.ShaderStage.Fragment)
        flags = {
            **flags,
            "stencil": flags["stencil"] and not always,
            "point size": "point" in drawn and flags["point size"] and writes(last, b"gl_PointSize", "PointSize"),
            "wide lines": "line" in drawn and self.raster.lineWidth >= 1.5,
            "fractional viewport": any(side % 1 for side in (viewport.x, viewport.y, viewport.width, viewport.height)),
            "layered rendering": flags["layered rendering"] and writes(last, b"gl_Layer", "RTIndex"),
            "several viewports": writes(last, b"gl_ViewportIndex", "ViewportIndex"),
            "cull distances": flags.get("cull distances") and writes(last, b"gl_CullDistance", "CullDistance"),
            "discard": self.shaders.discards(fragment),
            "shader-written depth": writes(fragment, b"gl_FragDepth|gl_FragDepthEXT", "DepthOutput"),
        }
        return [caveat for caveat, applies in flags.items() if applies]


class OpenGL(Pipeline):
    def __init__(self, controller: Any, shaders: Shaders) -> None:
        super().__init__(controller, shaders)
        self.own = controller.GetGLPipelineState()
        self.raster = self.own.rasterizer.state

    def discards_all(self) -> bool:
        return self.own.vertexProcessing.discard

    def clear_state(self, name: str, _chunk: Any) -> dict[str, Any]:
        scissor = self.common.GetScissor(0)
        if name.startswith("glClearTex"):
            return {"depth_write": True, "scissor": None}
        return {"depth_write": self.own.depthState.depthWrites, "scissor": rect(scissor) if scissor.enabled else None}

    def asked_value(self, name: str) -> float:
        """The value of a clear that did nothing or cannot be read back, which only its event's name tells."""
        number = re.search(r"Depth = <([^>]+)>|\(([-\d.]+)[,)]", name)
        return float(number[1] or number[2]) if number else 1.0

    def blitted_depth(self) -> tuple[Any, Any]:
        """The depth attachments of the read and the draw framebuffer."""
        bound = self.own.framebuffer
        source, destination = (
            field(it.depthAttachment, "resource", "resourceId") for it in (bound.readFBO, bound.drawFBO)
        )
        return source, destination

    def draw_state(self) -> dict[str, Any]:
        depth, vertex = self.own.depthState, self.own.vertexProcessing
        y_down, bias = not vertex.clipOriginLowerLeft, (True, self.raster.offsetClamp)
        return {
            **self.state(depth.depthEnable, depth.depthFunction, bias, self.raster.frontCCW != y_down),
            **self.clear_state("", None),
            "depth_clamp": self.raster.depthClamp,
            "clip_range": "negative_one_to_one" if vertex.clipNegativeOneToOne else "zero_to_one",
            "y_down": y_down,
            "point_size": self.raster.pointSize,
        }

    def flags(self) -> dict[str, Any]:
        return {
            "stencil": self.own.stencilState.stencilEnable,
            "depth bounds": self.own.depthState.depthBounds,
            "alpha to coverage": self.raster.alphaToCoverage,
            "clip planes": any(self.own.vertexProcessing.clipPlanes),
            "subroutines": len(self.own.vertexShader.subroutines),  # RenderDoc forgets them as it fetches vertices
            "point size": True,
            "cull distances": True,
        }


class Vulkan(Pipeline):
    origin = "top-left"

    def __init__(self, controller: Any, shaders: Shaders) -> None:
        super().__init__(controller, shaders)
        self.own = controller.GetVulkanPipelineState()
        self.raster = self.own.rasterizer

    def discards_all(self) -> bool:
        return self.raster.rasterizerDiscardEnable

    def clear_state(self, name: str, chunk: Any) -> dict[str, Any]:
        scissor = None
        if name.startswith("vkCmdClearAttachments") and (area := find(chunk, "pRects", 0, "rect")):
            scissor = [find(area, "offset", side).AsInt() for side in "xy"]
            scissor += [find(area, "extent", side).AsInt() for side in ("width", "height")]
        elif not name.startswith("vkCmdClear"):
            scissor = rect(self.own.currentPass.renderArea)
        return {"depth_write": True, "scissor": scissor}

    def asked_value(self, _name: str) -> float:
        return 1.0

    def draw_state(self) -> dict[str, Any]:
        depth = self.own.depthStencil
        bias = field(self.raster, "depthBiasEnable", default=True), self.raster.depthBiasClamp
        wide = field(self.own.viewportScissor, "depthNegativeOneToOne")
        return {
            **self.state(depth.depthTestEnable, depth.depthFunction, bias, self.raster.frontCCW),
            "depth_write": depth.depthWriteEnable,
            "scissor": rect(self.common.GetScissor(0)),
            "depth_clamp": self.raster.depthClampEnable,
            "clip_range": "negative_one_to_one" if wide else "zero_to_one",
            "y_down": self.common.GetViewport(0).height > 0,
        }

    def flags(self) -> dict[str, Any]:
        return {
            "stencil": self.own.depthStencil.stencilTestEnable,
            "depth bounds": self.own.depthStencil.depthBoundsEnable,
            "alpha to coverage": self.own.colorBlend.alphaToCoverageEnable,
            "multiview": len(self.own.currentPass.renderpass.multiviews) > 1,
            "conservative rasterization": self.raster.conservativeRasterization != rd.ConservativeRaster.Disabled,
            "point size": True,
        }
