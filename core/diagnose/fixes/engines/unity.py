"""Unity, as C# and ShaderLab."""

import math
from typing import Any

from ....scene import Draw
from ....scene.formats import DepthFormat
from ....scene.state import Clip, Cull, Func
from .engine import Engine, Lines, NoSettingError, func_word, is_reversed, names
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
        if not (clip is Clip.ZERO_TO_ONE and is_reversed(self.after)):
            raise NoSettingError
        return []  # it reverses depth by itself wherever the graphics API lets it

    def projection(self, planes: dict[str, float]) -> Lines:
        if not all(map(math.isfinite, planes.values())):
            raise NoSettingError
        return [f"Camera.main.{key}ClipPlane = {c_float(value)};" for key, value in planes.items()]

    def clear(self, value: float, forward: float | None, unmasked: bool, unscissored: bool) -> Lines:
        return [] if forward is None else [f"GL.Clear(true, false, Color.clear, {c_float(forward)});"]

    def state(self, draws: list[Draw] | None, changed: dict[str, Any], forward: dict[str, Any]) -> Lines:
        lines = self.settings(forward, _setting)
        return lines and [f"// ShaderLab, in the Pass of {'every draw' if draws is None else names(draws)}:", *lines]

    def recentre(self, origin: tuple[float, ...], vertices: bool) -> Lines:
        return [
            *["// Vertices that are themselves this large must be exported again, less this origin."] * vertices,
            f"var origin = new Vector3({', '.join(map(c_float, origin))});",
            "foreach (var root in SceneManager.GetActiveScene().GetRootGameObjects())",
            "    root.transform.position -= origin;",
        ]

    def remove(self, draws: list[Draw]) -> Lines:
        if any(self.handle(draw).slot is not None for draw in draws):
            raise NoSettingError
        return [f"{self._renderer(draw)}.enabled = false;  // its children stay" for draw in draws]

    def reorder(self, draws: list[Draw], after: Draw) -> Lines:
        queue = "= 3000;  // the Transparent queue" if all(draw.blended for draw in draws) else "+= 1;"
        slots = [slot if isinstance(slot := self.handle(draw).slot, int) else 0 for draw in draws]
        return [
            f"{self._renderer(it)}.materials[{slot}].renderQueue {queue}" for it, slot in zip(draws, slots, strict=True)
        ]

    def _renderer(self, draw: Draw) -> str:
        return f"GameObject.Find({literal(self.handle(draw).name)}).GetComponent<Renderer>()"


def _setting(key: str, value: Any) -> str | None:
    match key:
        case "test":
            return f"ZTest {'LEqual' if value else 'Always'}"
        case "func":
            return f"ZTest {_SHORT.get(value) or func_word(value)}"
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
