"""Code for vispy's scene API."""

import math
from typing import Any

import numpy as np

from ....scene import Draw
from ....scene.state import Cull, State
from ...exact.projections import clip_positions
from ..candidate import round_safely
from .engine import Lines, NoSettingError
from .python_library import PythonLibrary
from .text import components, indented, number

_DEFAULT_RATIO = 1e7
"""Of the far plane to the near one. float32 cannot tell that far plane from infinity."""
_USUAL_STATE = State(test=True)
_FIRST_DRAW = "# Before the first draw, when the canvas settles its order:"


class Vispy(PythonLibrary):
    name = "vispy"

    def projection(self, planes: dict[str, float]) -> Lines:
        """One number sets both planes. They lie around the eye, or in perspective around the camera's centre."""
        (near, far), old, target = self.new_planes(planes), self.before.camera, f"{self.view()}.camera.depth_value"
        assert old
        if old.orthographic:
            return [f"{target} = {number(max(abs(near), abs(far)))}  # the planes are this far on either side"]
        # near = centre / k and far = centre * k, where k is proportional to the square root of the depth value.
        old_far = old.far if math.isfinite(old.far) else old.near * _DEFAULT_RATIO
        needed_far = far if far > old.far else min(far, self._farthest())
        scale = max(old.near / near, needed_far / old_far)
        if near > old.near and scale > old.near / near:  # the far plane would cut into the scene
            raise NoSettingError
        factor = round_safely(scale**2, up=near <= old.near)
        return [f"{target} *= {number(factor)}  # once; it moves both planes"]

    def _farthest(self) -> float:
        distances = (clip_positions(self.before, n, draw.mesh.positions)[:, 3] for n, draw in self.before.draws())
        return max((float(np.max(each, initial=0, where=np.isfinite(each))) for each in distances), default=0.0)

    def state(self, draws: list[Draw] | None, values: dict[str, Any], forward_values: dict[str, Any]) -> Lines:
        values = dict(values)
        lines = self._cut_out(draws, values.pop("alpha_cutoff")) if values.get("alpha_cutoff") else []
        if not values:
            return lines
        settings = ", ".join(self.material_settings(values, _setting))
        leaked = [key for key in values if values[key] != getattr(_USUAL_STATE, key)]
        restore = ", ".join(self.material_settings(self.earlier_values(draws, leaked), _setting))

        def body(visual: str) -> Lines:
            update = f"{visual}.update_gl_state({settings})"
            draw = ["original()", f"gloo.set_state({restore})  # the next visual would inherit the setting"]
            return [update, *_replace_draw(visual, draw)] if restore else [update]

        return [*lines, *(["from vispy import gloo"] if restore else []), *self.for_each(draws, body)]

    def _cut_out(self, draws: list[Draw] | None, cutoff: float) -> Lines:
        shader = f"void cut_out() {{ if (gl_FragColor.a < {number(cutoff)}) discard; }}"
        attach = self.for_each(draws, lambda visual: [f'{visual}.attach(Filter(fcode="{shader}"))'])
        return ["from vispy.visuals.filters.base_filter import Filter", *attach]

    def make_opaque(self, draws: list[Draw]) -> Lines:
        return self.for_each(draws, lambda it: [f"{it}.update_gl_state(blend=False, depth_mask=True)"])

    def depth_pre_pass(self, draws: list[Draw]) -> Lines:
        restore = ", ".join(self.material_settings(self.earlier_values(draws, ("func", "mask")), _setting))
        draw = [
            f"visual.update_gl_state({_setting('color_mask', False)}, depth_mask=True)",
            "original()",
            f'visual.update_gl_state({_setting("color_mask", True)}, depth_func="lequal")',
            "original()",
            f"gloo.set_state({restore})",
        ]
        return ["from vispy import gloo", *self.for_each(draws, lambda it: _replace_draw(it, draw, True))]

    def remove(self, draws: list[Draw]) -> Lines:
        return self.for_each(self.whole_objects(draws), lambda visual: [f"{visual}.visible = False"])

    def draw_first(self, draws: list[Draw]) -> Lines:
        return [_FIRST_DRAW, *self.for_each(draws, lambda visual: [f"{visual}.order = -1000"])]

    def draw_last(self, objects: list[str], previous: str) -> Lines:
        return [_FIRST_DRAW, *(f"{visual}.order = {previous}.order + {n}" for n, visual in enumerate(objects, 1))]


def _replace_draw(visual: str, body: Lines, needs_visual: bool = False) -> Lines:
    parameters = f"{f'visual={visual}, ' if needs_visual else ''}original={visual}.draw"
    return [f"def fixed_draw({parameters}):", *indented(body, "    "), f"{visual}.draw = fixed_draw"]


def _setting(key: str, value: Any) -> str | None:
    match key:
        case "test" | "mask":
            return f"depth_{key}={value}"
        case "func":
            return f'depth_func="{value.name.lower()}"'
        case "color_mask":
            return f"color_mask=({value},) * 4"
        case "offset":
            return f"polygon_offset_fill={any(value)}, polygon_offset=({components(value)})"
        case "range":
            return f"depth_range=({components(value)})"
        case "front":
            return f'front_face="{value.name.lower()}"'
        case "cull" if value is Cull.NONE:
            return "cull_face=False"
        case "cull" if value in (Cull.BACK, Cull.FRONT):
            return f'cull_face="{value.name.lower()}"'
        case _:
            return None
