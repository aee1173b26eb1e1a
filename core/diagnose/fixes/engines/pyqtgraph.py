"""Code for pyqtgraph's GLViewWidget."""

import math
import re
from typing import Any

from ....scene import Draw
from ....scene.state import Cull, Func, State
from .engine import Lines, NoSettingError
from .python_library import PythonLibrary
from .text import components, indented, number

_IMPORT = "from OpenGL import GL"
_SET_BY_EVERY_ITEM = "test", "cull"
"""Any other state that an item sets stays for the next item, and for the next frame's clear."""


class PyQtGraph(PythonLibrary):
    name = "pyqtgraph"

    def projection(self, planes: dict[str, float]) -> Lines:
        near, far = self.new_planes(planes)
        if math.isinf(far):
            raise NoSettingError
        return [
            "# The view takes its planes from the camera's distance, and has no setting for them.",
            "from pyqtgraph.Qt import QtGui",
            f"def projection_matrix(*arguments, original={self.view()}.projectionMatrix):",
            f"    near, far = {components((near, far))}",
            "    matrix = original(*arguments)",
            "    matrix.setRow(2, QtGui.QVector4D(0, 0, (far + near) / (near - far), 2 * far * near / (near - far)))",
            "    return matrix",
            f"{self.view()}.projectionMatrix = projection_matrix",
        ]

    def state(self, draws: list[Draw] | None, values: dict[str, Any], forward_values: dict[str, Any]) -> Lines:
        options = self.material_settings(values, _option)
        leaked = [key for key in values if key not in _SET_BY_EVERY_ITEM and values[key] != getattr(State(), key)]
        restore = [call for key, old in self.earlier_values(draws, leaked).items() for call in _calls(key, old)]

        def body(item: str) -> Lines:
            update = f"{item}.updateGLOptions({{{', '.join(options)}}})"
            paint = ["original()", "# The next item would inherit the setting.", *restore]
            return [update, *_replace_paint(item, paint)] if restore else [update]

        return [_IMPORT, *self.for_each(draws, body)]

    def make_opaque(self, draws: list[Draw]) -> Lines:
        options = '{GL.GL_BLEND: False, "glDepthMask": (True,)}'
        return [_IMPORT, *self.for_each(draws, lambda item: [f"{item}.updateGLOptions({options})"])]

    def depth_pre_pass(self, draws: list[Draw]) -> Lines:
        earlier = self.earlier_values(draws, ("mask", "func"))

        def body(item: str) -> Lines:
            paint = [
                *(call for setting in (("color_mask", False), ("mask", True)) for call in _calls(*setting)),
                "original()",
                *(call for setting in (("color_mask", True), ("func", Func.LEQUAL)) for call in _calls(*setting)),
                "original()",
                *(call for setting in earlier.items() for call in _calls(*setting)),
            ]
            unset = f'{item}.updateGLOptions({{"glDepthMask": None, "glDepthFunc": None}})'
            return [unset, *_replace_paint(item, paint)]

        return [_IMPORT, *self.for_each(draws, body)]

    def remove(self, draws: list[Draw]) -> Lines:
        return self.for_each(self.whole_objects(draws), lambda item: [f"{item}.hide()"])

    def draw_first(self, draws: list[Draw]) -> Lines:
        items = dict.fromkeys(self.ordered_unit(self.object_of(draw)) for draw in draws)
        return [f"{item}.setDepthValue(-1000)" for item in items]

    def draw_last(self, objects: list[str], previous: str) -> Lines:
        return [f"{item}.setDepthValue({previous}.depthValue() + {n})" for n, item in enumerate(objects, 1)]

    def ordered_unit(self, expression: str) -> str:
        """A depth value orders an item only among its siblings."""
        return re.sub(r"(\.childItems\(\)\[\d+\])+$", "", expression)


def _replace_paint(item: str, body: Lines) -> Lines:
    return [f"def fixed_paint(original={item}.paint):", *indented(body, "    "), f"{item}.paint = fixed_paint"]


def _settings(key: str, value: Any) -> dict[str, bool | str]:
    """Whether each capability is enabled, and the arguments of each function. Empty if there is no such setting."""
    match key:
        case "test":
            return {"GL_DEPTH_TEST": value}
        case "func":
            return {"glDepthFunc": f"GL.GL_{value.name}"}
        case "mask":
            return {"glDepthMask": str(value)}
        case "color_mask":
            return {"glColorMask": ", ".join([str(value)] * 4)}
        case "offset":
            return {"GL_POLYGON_OFFSET_FILL": any(value), "glPolygonOffset": components(value)}
        case "range":
            return {"glDepthRange": components(value)}
        case "front":
            return {"glFrontFace": f"GL.GL_{value.name}"}
        case "cull" if value is Cull.NONE:
            return {"GL_CULL_FACE": False}
        case "cull" if value in (Cull.BACK, Cull.FRONT):
            return {"GL_CULL_FACE": True, "glCullFace": f"GL.GL_{value.name}"}
        case "alpha_cutoff" if value:
            return {"GL_ALPHA_TEST": True, "glAlphaFunc": f"GL.GL_GEQUAL, {number(value)}"}
        case "alpha_cutoff":
            return {"GL_ALPHA_TEST": False}
        case _:
            return {}


def _option(key: str, value: Any) -> str | None:
    entries = (
        f"GL.{name}: {it}" if isinstance(it, bool) else f'"{name}": ({it}{"" if "," in it else ","})'
        for name, it in _settings(key, value).items()
    )
    return ", ".join(entries) or None


def _calls(key: str, value: Any) -> Lines:
    return [
        f"GL.gl{'Enable' if it else 'Disable'}(GL.{name})" if isinstance(it, bool) else f"GL.{name}({it})"
        for name, it in _settings(key, value).items()
    ]
