"""Converts OpenGL's and Vulkan's state at an event to the schema's format. Pixels count from the API's own origin."""

import re

from .api import exists, first_attribute, rd

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .shaders import ShaderInspector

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
_BLEND_FACTORS = {
    "Zero": "zero",
    "One": "one",
    "SrcAlpha": "src-alpha",
    "InvSrcAlpha": "one-minus-src-alpha",
    "DstCol": "dst",
    "InvDstCol": "one-minus-dst",
}
_STENCIL_OPERATIONS = {
    "Keep": "keep",
    "Zero": "zero",
    "Replace": "replace",
    "Invert": "invert",
    "IncSat": "increment-clamp",
    "DecSat": "decrement-clamp",
    "IncWrap": "increment-wrap",
    "DecWrap": "decrement-wrap",
}


def _stencil_face(face: "Any") -> "dict[str, Any]":
    return {
        "compare": _COMPARES[face.function.name],
        "reference": face.reference & 255,
        "read_mask": face.compareMask & 255,
        "write_mask": face.writeMask & 255,
        "fail": _STENCIL_OPERATIONS[face.failOperation.name],
        "depth_fail": _STENCIL_OPERATIONS[face.depthFailOperation.name],
        "depth_pass": _STENCIL_OPERATIONS[face.passOperation.name],
    }


def rect(box: "Any") -> "list[int]":
    """Return a viewport or a scissor as x, y, width and height. Vulkan's negative heights are made positive."""
    low, high = sorted((box.y, box.y + box.height))
    return [round(box.x), round(low), round(box.width), round(high - low)]


class Pipeline:
    """The state that OpenGL and Vulkan have in common."""

    origin = "bottom-left"

    def __init__(self, controller: "Any", shaders: "ShaderInspector") -> None:
        self.common_state, self.shaders = controller.GetPipelineState(), shaders
        self.rasterizer: Any = None

    def last_stage(self) -> "Any":
        """Return the reflection of the last shader before the rasterizer."""
        stages = (rd.ShaderStage.Geometry, rd.ShaderStage.Tess_Eval, rd.ShaderStage.Vertex)
        return next(filter(None, map(self.common_state.GetShaderReflection, stages)), None)

    def state(self, test: bool, func: "Any", bias: "tuple[bool, float]", front_ccw: bool) -> "dict[str, Any]":
        """Return the common fields of `schema.PipelineState`. `bias` holds whether depth bias is on, and its clamp."""
        viewport, rasterizer = self.common_state.GetViewport(0), self.rasterizer
        targets = [first_attribute(target, "resource", "resourceId") for target in self.common_state.GetOutputTargets()]
        blends = self.common_state.GetColorBlends()
        writes_color = any(exists(target) and blend.writeMask for target, blend in zip(targets, blends))  # noqa: B905
        return {
            "depth_test": bool(test),
            "depth_compare": _COMPARES[func.name],
            "depth_range": (viewport.minDepth, viewport.maxDepth),
            "depth_bias": (rasterizer.slopeScaledDepthBias, rasterizer.depthBias, bias[1]) if bias[0] else (0, 0, 0),
            "cull": _CULLS[rasterizer.cullMode.name],
            "color_write": writes_color,
            "front_face": "ccw" if front_ccw else "cw",
            "viewport": rect(viewport),
            "polygon_mode": _POLYGON_MODES.get(rasterizer.fillMode.name, "fill"),
        }

    def sampled_resources(self) -> "list[Any]":
        """Return the resources that the vertex and fragment shaders can read."""
        found = []
        for stage in (rd.ShaderStage.Vertex, rd.ShaderStage.Fragment):
            bindings = self.common_state.GetReadOnlyResources(stage)
            if not hasattr(self.common_state, "GetBindpointMapping"):
                found += [binding.descriptor.resource for binding in bindings]
                continue
            # Older versions of RenderDoc also list the texture units that the shader does not use.
            bind_points = self.common_state.GetBindpointMapping(stage).readOnlyResources
            used = {(point.bindset, point.bind) for point in bind_points if point.used}
            for binding in bindings:
                if (binding.bindPoint.bindset, binding.bindPoint.bind) in used:
                    found += [view.resourceId for view in binding.resources]
        return found

    def unmodelled(self, topologies: "set[str]", features: "dict[str, Any]") -> "list[str]":
        """Return the draw's caveats. `features` says which of the API-specific features are on."""
        mode = _POLYGON_MODES.get(self.rasterizer.fillMode.name, "")
        shapes = {mode if name.startswith("triangle") else name.partition("-")[0] for name in topologies}
        viewport = self.common_state.GetViewport(0)
        stencil_always_passes = all(
            face.function == rd.CompareFunction.AlwaysTrue for face in self.common_state.GetStencilFaces()
        )
        writes, shader = self.shaders.writes, self.last_stage()
        fragment = self.common_state.GetShaderReflection(rd.ShaderStage.Fragment)
        features = {
            **features,
            "stencil": features["stencil"] and not stencil_always_passes,
            "point size": "point" in shapes and features["point size"] and writes(shader, b"gl_PointSize", "PointSize"),
            "wide lines": "line" in shapes and self.rasterizer.lineWidth >= 1.5,
            "fractional viewport": any(side % 1 for side in (viewport.x, viewport.y, viewport.width, viewport.height)),
            "layered rendering": features["layered rendering"] and writes(shader, b"gl_Layer", "RTIndex"),
            "several viewports": writes(shader, b"gl_ViewportIndex", "ViewportIndex"),
            "cull distances": features.get("cull distances") and writes(shader, b"gl_CullDistance", "CullDistance"),
            "discard": self.shaders.discards(fragment),
            "shader-written depth": writes(fragment, b"gl_FragDepth|gl_FragDepthEXT", "DepthOutput"),
        }
        return [caveat for caveat, applies in features.items() if applies]


class OpenGlPipeline(Pipeline):
    def __init__(self, controller: "Any", shaders: "ShaderInspector") -> None:
        super().__init__(controller, shaders)
        self.api_state = controller.GetGLPipelineState()
        self.rasterizer = self.api_state.rasterizer.state

    def discards_primitives(self) -> bool:
        return self.api_state.vertexProcessing.discard

    def clear_state(self, name: str) -> "dict[str, Any]":
        scissor = self.common_state.GetScissor(0)
        if name.startswith("glClearTex"):
            return {"depth_write": True, "scissor": None}
        return {
            "depth_write": self.api_state.depthState.depthWrites,
            "scissor": rect(scissor) if scissor.enabled else None,
        }

    def clear_value_from_name(self, name: str) -> float:
        """Parse a clear's depth from its event name, for a clear that had no effect or cannot be read back."""
        number = re.search(r"Depth = <([^>]+)>|\(([-\d.]+)[,)]", name)
        return float(number[1] or number[2]) if number else 1.0

    def blitted_depth(self) -> "tuple[Any, Any]":
        """Return the depth attachments of the read framebuffer and of the draw framebuffer."""
        bound = self.api_state.framebuffer
        source, destination = (
            first_attribute(fbo.depthAttachment, "resource", "resourceId") for fbo in (bound.readFBO, bound.drawFBO)
        )
        return source, destination

    def draw_state(self) -> "dict[str, Any]":
        depth, vertex = self.api_state.depthState, self.api_state.vertexProcessing
        y_down, bias = not vertex.clipOriginLowerLeft, (True, self.rasterizer.offsetClamp)
        return {
            **self.state(depth.depthEnable, depth.depthFunction, bias, self.rasterizer.frontCCW != y_down),
            **self.clear_state(""),
            "depth_clamp": self.rasterizer.depthClamp,
            "clip_range": "negative_one_to_one" if vertex.clipNegativeOneToOne else "zero_to_one",
            "y_down": y_down,
            "point_size": self.rasterizer.pointSize,
        }

    def features(self) -> "dict[str, Any]":
        return {
            "stencil": self.api_state.stencilState.stencilEnable,
            "depth bounds": self.api_state.depthState.depthBounds,
            "alpha to coverage": self.rasterizer.alphaToCoverage,
            "clip planes": any(self.api_state.vertexProcessing.clipPlanes),
            "subroutines": len(self.api_state.vertexShader.subroutines),  # RenderDoc resets them to fetch vertices
            "point size": True,
            "cull distances": True,
        }


class VulkanPipeline(Pipeline):
    origin = "top-left"

    def __init__(self, controller: "Any", shaders: "ShaderInspector") -> None:
        super().__init__(controller, shaders)
        self.api_state = controller.GetVulkanPipelineState()
        self.rasterizer = self.api_state.rasterizer

    def discards_primitives(self) -> bool:
        return self.rasterizer.rasterizerDiscardEnable

    def draw_state(self) -> "dict[str, Any]":
        depth = self.api_state.depthStencil
        bias = first_attribute(self.rasterizer, "depthBiasEnable", default=True), self.rasterizer.depthBiasClamp
        negative_one_to_one = first_attribute(self.api_state.viewportScissor, "depthNegativeOneToOne")
        return {
            **self.state(depth.depthTestEnable, depth.depthFunction, bias, self.rasterizer.frontCCW),
            "depth_write": depth.depthWriteEnable,
            "scissor": rect(self.common_state.GetScissor(0)),
            "depth_clamp": self.rasterizer.depthClampEnable,
            "clip_range": "negative_one_to_one" if negative_one_to_one else "zero_to_one",
            "y_down": self.common_state.GetViewport(0).height > 0,
            "line_width": self.rasterizer.lineWidth,
            "blend": self._blend(),
            "stencil": list(map(_stencil_face, self.common_state.GetStencilFaces()))
            if depth.stencilTestEnable
            else None,
        }

    def _blend(self) -> "list[str] | None":
        blend = next(iter(self.common_state.GetColorBlends()), None)
        if blend is None or not blend.enabled:
            return None
        factors = blend.colorBlend.source, blend.colorBlend.destination
        return [_BLEND_FACTORS.get(factor.name, "other") for factor in factors]

    def features(self) -> "dict[str, Any]":
        return {
            "stencil": False,  # it is modelled
            "depth bounds": self.api_state.depthStencil.depthBoundsEnable,
            "alpha to coverage": self.api_state.colorBlend.alphaToCoverageEnable,
            "multiview": len(self.api_state.currentPass.renderpass.multiviews) > 1,
            "conservative rasterization": self.rasterizer.conservativeRasterization != rd.ConservativeRaster.Disabled,
            "point size": True,
        }
