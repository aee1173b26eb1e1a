"""Code for pygfx."""

from typing import Any

from ....scene import Draw
from ....scene.state import Cull, Func
from .engine import Lines, NoSettingError
from .python_library import PythonLibrary
from .text import number

_SHARED = "# If other objects share a material that is changed here, first give this one a material of its own."
_SIDES = {Cull.NONE: "both", Cull.BACK: "front", Cull.FRONT: "back"}
"""The side that is kept."""
_WITH_DEPTH = """\
from pygfx.renderers.wgpu import register_wgpu_render_function
from pygfx.renderers.wgpu.engine.utils import registry

def with_depth(thing, wgsl):  # call it before the first frame
    kind, base = type(type(thing).__name__, (type(thing),), {}), registry.get_render_function(thing)
    @register_wgpu_render_function(kind, type(thing.material))
    class Shader(base):
        def __init__(self, wobject):
            super().__init__(wobject)
            self["own_depth"] = wgsl
        def get_code(self):
            start, end, rest = super().get_code().rpartition("return out;")
            return start + f"let z = varyings.position.z;\\n    out.depth = {wgsl};\\n    " + end + rest
    thing.__class__ = kind
"""
"""The class is the object's own, so that other users of its material keep their shader."""


class Pygfx(PythonLibrary):
    name = "pygfx"
    _has_helper = False

    def projection(self, planes: dict[str, float]) -> Lines:
        near, far = self.new_planes(planes)
        return [f"{self.view()}.depth_range = {number(near)}, {number(far)}"]

    def state(self, draws: list[Draw] | None, values: dict[str, Any], forward_values: dict[str, Any]) -> Lines:
        values = dict(values)
        lines = self._bias(draws, *values.pop("offset")) if "offset" in values else []
        return lines + self._set(draws, self.material_settings(values, _setting))

    def _bias(self, draws: list[Draw] | None, factor: float, units: float) -> Lines:
        """pygfx has no depth bias, so the shader adds what WebGPU would add to a float depth."""
        if not all(draw.mesh.mode.corners == 3 for draw in self.chosen(draws)):
            raise NoSettingError
        slope, spacing = "max(abs(dpdx(z)), abs(dpdy(z)))", "exp2(floor(log2(z)) - 23.0)"
        wgsl = f"z + {number(factor)} * {slope} + {number(units)} * {spacing}"
        note = "# pygfx has no depth bias, so the fragment shader adds it. Moving the surfaces apart is simpler."
        helper = [] if self._has_helper else [note, *_WITH_DEPTH.split("\n")]
        self._has_helper = True
        return helper + self.for_each(draws, lambda it: [f'with_depth({it}, "{wgsl}")'])

    def _set(self, draws: list[Draw] | None, settings: Lines) -> Lines:
        def body(thing: str) -> Lines:
            return [f"{thing}.material.{line}" for setting in settings for line in setting.split("\n")]

        return settings and [*[_SHARED] * bool(draws), *self.for_each(draws, body)]

    def make_opaque(self, draws: list[Draw]) -> Lines:
        return self._set(draws, ['alpha_mode = "solid"', "depth_write = True"])

    def remove(self, draws: list[Draw]) -> Lines:
        return self.for_each(self.whole_objects(draws), lambda it: [f"{it}.material = None  # its children stay"])

    def draw_first(self, draws: list[Draw]) -> Lines:
        return self._set(draws, ["render_queue = 1000  # that of backgrounds"])

    def draw_last(self, objects: list[str], previous: str) -> Lines:
        queue = f"{previous}.material.render_queue"
        return [_SHARED, *(f"{it}.material.render_queue = {queue} + {n}" for n, it in enumerate(objects, 1))]


def _setting(key: str, value: Any) -> str | None:
    match key:
        case "func" if value is Func.ALWAYS:
            return "depth_test = False"
        case "func" if value.symbol:
            return f'depth_test = True\ndepth_compare = "{value.symbol}"'
        case "mask":
            return f"depth_write = {value}"
        case "alpha_cutoff" if value:
            return f"alpha_test = {number(value)}"
        case "cull" if value in _SIDES:
            return f'side = "{_SIDES[value]}"'
        case _:
            return None
