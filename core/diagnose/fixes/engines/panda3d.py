"""Code for Panda3D. Each setting has a priority of 1, so that it overrides what a model's file has set."""

import math
from typing import Any

from ....scene import Clear, Draw
from ....scene.formats import DepthFormat
from ....scene.state import Cull, Func, Winding
from .engine import Lines, NoSettingError
from .python_library import EACH, PythonLibrary
from .text import number

_FUNCS = {Func.LEQUAL: "less_equal", Func.GEQUAL: "greater_equal", Func.NOTEQUAL: "not_equal"}
_BINARY_ALPHA = 0.5
"""The cut-off of M_binary."""
_ATTRIBUTES = "AlphaTestAttrib", "ColorWriteAttrib", "CullFaceAttrib", "DepthTestAttrib", "TransparencyAttrib"


class Panda3D(PythonLibrary):
    name = "Panda3D"

    def on_nodes(self, draws: list[Draw] | None, calls: Lines) -> Lines:
        """Call those methods of each draw's NodePath."""
        used = [name for name in _ATTRIBUTES if any(name in call for call in calls)]
        lines = self.for_each(draws, lambda node: [f"{self.node_of(node)}.{call}" for call in calls])
        return [f"from panda3d.core import {', '.join(used)}", *lines] if used else lines

    def depth_format(self, depth: DepthFormat) -> Lines:
        if depth.is_float:
            raise NoSettingError
        return [
            "from panda3d.core import loadPrcFileData",
            f'loadPrcFileData("", "depth-bits {depth.bits}")  # before the window is opened',
            f"# An offscreen buffer or a FilterManager takes FrameBufferProperties with set_depth_bits({depth.bits}).",
        ]

    def keep_depth(self, clear: Clear) -> Lines:
        return ["# For the display region that is drawn second:", "region.set_clear_depth_active(False)"]

    def projection(self, planes: dict[str, float]) -> Lines:
        self.new_planes(planes)
        return [f"{self.view()}.set_{key}({number(value)})" for key, value in planes.items()]

    def state(self, draws: list[Draw] | None, values: dict[str, Any], forward_values: dict[str, Any]) -> Lines:
        chosen = self.chosen(draws)
        settings = dict(values)
        if "test" in settings or "func" in settings:  # they are one attribute
            state = chosen[0].state
            is_tested, func = settings.pop("test", state.test), settings.pop("func", state.func)
            settings["func"] = func if is_tested else None
        if "front" in settings or "cull" in settings:
            cull, front = (settings.pop(key, getattr(chosen[0].state, key)) for key in ("cull", "front"))
            settings["cull"] = cull, front
        calls = self.material_settings(settings, _setting)
        if values.get("mask") and "alpha_cutoff" not in values and any(map(self.may_be_dual, chosen)):
            calls.append("set_transparency(TransparencyAttrib.M_alpha, 1)  # M_dual would turn the mask off again")
        return self.on_nodes(draws, calls)

    def make_opaque(self, draws: list[Draw]) -> Lines:
        # A cutoff that the capture had already only applies its coverage mask. One that this fix sets must stay.
        masked = {draw.name for _, draw in self.before.draws() if draw.state.alpha_cutoff is not None}
        is_cut_out = any(draw.state.alpha_cutoff == _BINARY_ALPHA and draw.name not in masked for draw in draws)
        mode = "M_binary" if is_cut_out else "M_none"
        return self.on_nodes(draws, [f"set_transparency(TransparencyAttrib.{mode}, 1)", "set_depth_write(True, 1)"])

    def depth_pre_pass(self, draws: list[Draw]) -> Lines:
        def body(node: str) -> Lines:
            node = self.node_of(node)
            return [
                f"{node}.set_attrib(DepthTestAttrib.make(DepthTestAttrib.M_less_equal), 1)",
                f"depth_only = {node}.copy_to({node})",
                "depth_only.clear_transform()",
                "depth_only.set_attrib(ColorWriteAttrib.make(ColorWriteAttrib.C_off), 2)",
                "depth_only.set_transparency(TransparencyAttrib.M_none, 2)",
                "depth_only.set_depth_write(True, 2)",
                'depth_only.set_bin("depth_only", 0, 2)',
            ]

        return [
            "from panda3d.core import ColorWriteAttrib, CullBinManager, DepthTestAttrib, TransparencyAttrib",
            "bins = CullBinManager.get_global_ptr()",
            'if bins.find_bin("depth_only") < 0:',
            '    bins.add_bin("depth_only", bins.BT_unsorted, 25)  # between the opaque and the transparent bin',
            *self.for_each(draws, body),
        ]

    def may_be_dual(self, draw: Draw) -> bool:
        """Whether its transparency may be M_dual, which draws it twice: its opaque texels, and then all others."""
        return draw.blended

    def node_of(self, expression: str) -> str:
        """The NodePath that holds an object's geometry."""
        return expression

    def remove(self, draws: list[Draw]) -> Lines:
        return self.on_nodes(self.whole_objects(draws), ["hide()"])

    def draw_first(self, draws: list[Draw]) -> Lines:
        return self.on_nodes(draws, ['set_bin("background", 0, 1)'])

    def draw_last(self, objects: list[str], previous: str) -> Lines:
        first = f"{self.node_of(previous)}.get_bin_draw_order() + 1"
        return [
            f"for order, {EACH} in enumerate([{', '.join(objects)}], {first}):",
            f'    {self.node_of(EACH)}.set_bin("fixed", order, 1)',
        ]


def _setting(key: str, value: Any) -> str | None:
    match key, value:
        case "func", None | Func.LESS:
            return f"set_depth_test({value is not None}, 1)"
        case "func", _:
            return f"set_attrib(DepthTestAttrib.make(DepthTestAttrib.M_{_FUNCS.get(value, value.name.lower())}), 1)"
        case "mask", _:
            return f"set_depth_write({value}, 1)"
        case "color_mask", _:
            return f"set_attrib(ColorWriteAttrib.make(ColorWriteAttrib.C_{'all' if value else 'off'}), 1)"
        case "offset", (factor, units) if factor * units >= 0:
            steps = math.ceil(max(abs(factor), abs(units)))
            return f"set_depth_offset({-steps if factor + units > 0 else steps}, 1)  # both the factor and the units"
        case "alpha_cutoff", _ if value == _BINARY_ALPHA:
            return "set_transparency(TransparencyAttrib.M_binary, 1)"
        case "alpha_cutoff", _ if value:
            return f"set_attrib(AlphaTestAttrib.make(AlphaTestAttrib.M_greater_equal, {number(value)}), 1)"
        case "cull", (Cull.NONE, _):
            return "set_two_sided(True, 1)"
        case "cull", (Cull.BACK | Cull.FRONT as cull, front):
            side = "clockwise" if (cull is Cull.BACK) == (front is Winding.CCW) else "counter_clockwise"
            return f"set_attrib(CullFaceAttrib.make(CullFaceAttrib.M_cull_{side}), 1)"
        case _:
            return None
