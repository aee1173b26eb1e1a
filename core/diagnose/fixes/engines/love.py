"""Code for LÖVE 11, as Lua. It has no camera and no polygon offset: a program's own shader does that work."""

from typing import Any

from ....scene import Clear, Draw
from ....scene.formats import DepthFormat
from ....scene.state import Cull, Func, State
from .engine import ClearChange, Engine, Lines, list_names
from .text import number

_FORMATS = {DepthFormat.D16: "depth16", DepthFormat.D24: "depth24", DepthFormat.D32F: "depth32f"}
_IN_PLACE_OF_SET_CANVAS = "-- In place of love.graphics.setCanvas(canvas):"
_DRAW = "draw()"


class Love(Engine):
    name = "LOVE"
    comment_prefix = "--"
    pre_pass_sets_func = True

    def depth_format(self, depth: DepthFormat) -> Lines:
        window = f"-- The window takes depth = {depth.bits} among the flags of love.window.setMode."
        if self.before.framebuffer.depth is DepthFormat.NONE and depth is DepthFormat.D24:
            return [_IN_PLACE_OF_SET_CANVAS, "love.graphics.setCanvas({canvas, depth = true})", window]
        options = f'{{format = "{_FORMATS[depth]}", msaa = canvas:getMSAA()}}'
        return [
            _IN_PLACE_OF_SET_CANVAS,
            f"depthCanvas = depthCanvas or love.graphics.newCanvas(canvas:getWidth(), canvas:getHeight(), {options})",
            "love.graphics.setCanvas({canvas, depthstencil = depthCanvas})",
            *([] if depth.is_float else [window]),
        ]

    def clear(self, change: ClearChange) -> Lines:
        return [
            "-- In each frame, before the first draw:",
            f"love.graphics.clear(false, false, {number(change.value)})",
        ]

    def state(self, draws: list[Draw] | None, values: dict[str, Any], forward_values: dict[str, Any]) -> Lines:
        values = dict(values)
        lines, whom = [], "everything" if draws is None else list_names(draws)
        if cutoff := values.pop("alpha_cutoff", None):
            lines += [f"-- In `effect` in the shader of {whom}, once it has its `pixel`:"]
            lines += [f"--   if (pixel.a < {number(cutoff)}) discard;"]
        old = (draws or [draw for _, draw in self.before.draws()])[0].state
        depth = {key: values.pop(key) for key in ("test", "func", "mask") if key in values}
        calls = [*([_depth_mode(old, **depth)] if depth else []), *self.material_settings(values, _setting)]
        return lines + (_around(whom, calls) if calls else [])

    def make_opaque(self, draws: list[Draw]) -> Lines:
        calls = [
            "local red, green, blue = love.graphics.getColor()",
            "love.graphics.setColor(red, green, blue, 1)  -- a canvas stores alpha, so a texture's must be 1 too",
            'love.graphics.setBlendMode("replace", "premultiplied")',
            _depth_mode(draws[0].state, mask=True),
        ]
        return _around(list_names(draws), calls)

    def depth_pre_pass(self, draws: list[Draw]) -> Lines:
        state = draws[0].state
        calls = [
            "love.graphics.setColorMask(false, false, false, false)",
            _depth_mode(state, mask=True),
            _DRAW,
            "love.graphics.setColorMask(true, true, true, true)",
            _depth_mode(state, func=Func.GEQUAL if self.is_reversed else Func.LEQUAL),
        ]
        return _around(list_names(draws), calls)

    def keep_depth(self, clear: Clear) -> Lines:
        return [
            "-- In place of the later love.graphics.clear. The last argument keeps the depth.",
            "-- setCanvas clears it too, unless the canvas has a depthstencil canvas of its own.",
            "love.graphics.clear(false, true, false)",
        ]


def _around(whom: str, calls: Lines) -> Lines:
    return [
        f"-- With draw() for the code that draws {whom}:",
        'love.graphics.push("all")',
        *calls,
        _DRAW,
        "love.graphics.pop()",
    ]


def _depth_mode(old: State, **values: Any) -> str:
    """LÖVE turns the test off when the mode is "always" and nothing is written."""
    new = {"test": old.test, "func": old.func, "mask": old.mask, **values}
    if not new["test"]:
        return 'love.graphics.setDepthMode("always", false)'
    return f'love.graphics.setDepthMode("{new["func"].name.lower()}", {str(new["mask"]).lower()})'


def _setting(key: str, value: Any) -> str | None:
    match key:
        case "color_mask":
            return f"love.graphics.setColorMask({', '.join([str(value).lower()] * 4)})"
        case "cull" if value in (Cull.NONE, Cull.BACK, Cull.FRONT):
            return f'love.graphics.setMeshCullMode("{value.name.lower()}")'
        case "front":  # on a canvas LÖVE gives OpenGL the other winding, so only the change is known
            return 'love.graphics.setFrontFaceWinding(love.graphics.getFrontFaceWinding() == "ccw" and "cw" or "ccw")'
        case _:
            return None
