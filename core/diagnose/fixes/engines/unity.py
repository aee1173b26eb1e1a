"""Code for Unity, as C# and ShaderLab."""

import math
from typing import Any

from ....scene import Draw
from ....scene.formats import DepthFormat
from ....scene.state import Clip, Cull, Func
from .engine import EXPORT_AGAIN, ClearChange, Engine, Lines, NoSettingError, camel_case, list_names
from .text import c_float, literal

_FORMATS = {DepthFormat.D16: "D16_UNorm", DepthFormat.D24: "D24_UNorm_S8_UInt", DepthFormat.D32F: "D32_SFloat"}
_CULLS = {Cull.NONE: "Off", Cull.BACK: "Back", Cull.FRONT: "Front"}
_SHORT = {Func.LEQUAL: "LEqual", Func.GEQUAL: "GEqual"}


class Unity(Engine):
    name = "Unity"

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

    def recentre(self, origin: tuple[float, ...], moves_vertices: bool) -> Lines:
        return [
            *(self.comment(EXPORT_AGAIN) if moves_vertices else []),
            f"var origin = new Vector3({', '.join(map(c_float, origin))});",
            "foreach (var root in SceneManager.GetActiveScene().GetRootGameObjects())",
            "    root.transform.position -= origin;",
        ]

    def remove(self, draws: list[Draw]) -> Lines:
        if any(self.handle(draw).slot is not None for draw in draws):
            raise NoSettingError
        return [f"{self._find_renderer(draw)}.enabled = false;  // its children stay" for draw in draws]

    def draw_after(self, draws: list[Draw], after: Draw) -> Lines:
        queue = "= 3000;  // the Transparent queue" if all(draw.blended for draw in draws) else "+= 1;"
        slots = [slot if isinstance(slot := self.handle(draw).slot, int) else 0 for draw in draws]
        return [
            f"{self._find_renderer(it)}.materials[{slot}].renderQueue {queue}"
            for it, slot in zip(draws, slots, strict=True)
        ]

    def _find_renderer(self, draw: Draw) -> str:
        return f"GameObject.Find({literal(self.handle(draw).name)}).GetComponent<Renderer>()"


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
