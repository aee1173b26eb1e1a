"""Code for Unity, as C# and ShaderLab."""

import math
from typing import Any

from ....scene import Clear, Draw, Origin
from ....scene.formats import DepthFormat
from ....scene.state import Clip, Cull, Func
from .engine import EXPORT_AGAIN, FOUND_BY_ORDER, ClearChange, Engine, Lines, NoSettingError, camel_case, list_names
from .text import c_float, literal

_FORMATS = {DepthFormat.D16: "D16_UNorm", DepthFormat.D24: "D24_UNorm_S8_UInt", DepthFormat.D32F: "D32_SFloat"}
_CULLS = {Cull.NONE: "Off", Cull.BACK: "Back", Cull.FRONT: "Front"}
_SHORT = {Func.LEQUAL: "LEqual", Func.GEQUAL: "GEqual"}


class Unity(Engine):
    name = "Unity"
    pre_pass_sets_func = True

    def depth_format(self, depth: DepthFormat) -> Lines:
        line = f"renderTexture.depthStencilFormat = GraphicsFormat.{_FORMATS[depth]};"
        return ["// Before the texture is created:", line]

    def clip_control(self, clip: Clip) -> Lines:
        if not (clip is Clip.ZERO_TO_ONE and self.is_reversed):
            raise NoSettingError
        return []  # Unity reverses depth by itself wherever the graphics API allows

    def projection(self, planes: dict[str, float]) -> Lines:
        if not all(map(math.isfinite, planes.values())):
            raise NoSettingError
        return [f"Camera.main.{key}ClipPlane = {c_float(value)};" for key, value in planes.items()]

    def clear(self, change: ClearChange) -> Lines:
        return [] if change.only_reversed else [f"GL.Clear(true, false, Color.clear, {c_float(change.forward_value)});"]

    def state(self, draws: list[Draw] | None, values: dict[str, Any], forward_values: dict[str, Any]) -> Lines:
        lines = self.material_settings(forward_values, _material_setting)
        return lines and [
            f"// ShaderLab, in the Pass of {'every draw' if draws is None else list_names(draws)}:",
            *lines,
        ]

    def make_opaque(self, draws: list[Draw]) -> Lines:
        return [
            f"// ShaderLab, in the SubShader of {list_names(draws)}. With a built-in shader, choose the Opaque mode.",
            'Tags { "Queue" = "Geometry" "RenderType" = "Opaque" }',
            "Blend Off",
            "ZWrite On",
        ]

    def depth_pre_pass(self, draws: list[Draw]) -> Lines:
        return [
            f"// ShaderLab, as the first Pass of {list_names(draws)}, in the built-in render pipeline:",
            "Pass { ZWrite On ColorMask 0 }",
            "// The Pass after it needs ZTest LEqual, which is the default.",
        ]

    def keep_depth(self, clear: Clear) -> Lines:
        return [
            "// For the camera that draws second. In URP, turn off Clear Depth on the overlay camera.",
            "secondCamera.clearFlags = CameraClearFlags.Nothing;",
        ]

    def recentre(self, origin: tuple[float, ...], moves_vertices: bool) -> Lines:
        x, y, z = origin
        is_imported = self.before.origin is Origin.MODEL
        vector = ", ".join(map(c_float, (-x if is_imported else x, y, z)))
        return [
            *(self.comment(EXPORT_AGAIN) if moves_vertices else []),
            *(self.comment("Unity is left-handed, and negates X when it imports a model.") if is_imported else []),
            f"var origin = new Vector3({vector});",
            "foreach (var root in SceneManager.GetActiveScene().GetRootGameObjects())",
            "    root.transform.position -= origin;",
        ]

    def remove(self, draws: list[Draw]) -> Lines:
        if any(self.handle(draw).slot is not None for draw in draws):
            raise NoSettingError
        return [line for draw in draws for line in self._on_renderer(draw, "enabled = false;  // its children stay")]

    def draw_after(self, draws: list[Draw], after: Draw) -> Lines:
        queue = "= 3000;  // the Transparent queue" if all(draw.blended for draw in draws) else "+= 1;"

        def set_queue(chosen: list[Draw], materials: str) -> Lines:
            lines = []
            for draw in chosen:
                slot = self.handle(draw).slot
                lines += self._on_renderer(
                    draw, f"{materials}[{slot if isinstance(slot, int) else 0}].renderQueue {queue}"
                )
            return lines

        return self.by_material(
            draws, lambda users: set_queue(users, "sharedMaterials"), lambda others: set_queue(others, "materials")
        )

    def _on_renderer(self, draw: Draw, statement: str) -> Lines:
        handle = self.handle(draw)
        if not handle.order:
            return [f"GameObject.Find({literal(handle.name)}).GetComponent<Renderer>().{statement}"]
        (index, count), renderers = handle.order, "model.GetComponentsInChildren<Renderer>(true)"
        return [
            *self.comment(FOUND_BY_ORDER),
            *self.comment("For an FBX or OBJ file, turn off Sort Hierarchy By Name in its import settings."),
            f"if ({renderers}.Length != {count})",
            '    throw new System.InvalidOperationException("The import has other meshes than the file.");',
            f"{renderers}[{index}].{statement}",
        ]


def _material_setting(key: str, value: Any) -> str | None:
    match key:
        case "test":
            return f"ZTest {'LEqual' if value else 'Always'}"
        case "func":
            return f"ZTest {_SHORT.get(value) or camel_case(value)}"
        case "mask":
            return f"ZWrite {'On' if value else 'Off'}"
        case "color_mask":
            return f"ColorMask {'RGBA' if value else '0'}"
        case "clamp":
            return f"ZClip {'False' if value else 'True'}"
        case "offset":
            return "Offset {:.7g}, {:.7g}".format(*(part + 0.0 for part in value))
        case "alpha_cutoff" if value:
            return f"clip(color.a - {value:g});  // in its fragment function"
        case "cull" if value in _CULLS:
            return f"Cull {_CULLS[value]}"
        case _:
            return None
