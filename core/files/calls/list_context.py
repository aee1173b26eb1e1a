"""The GL context that a call list drives. It adds source locations, vertex arrays and shapes to `Context`."""

import inspect
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from ...errors import InputError
from ...gl import Context
from ...gl import constants as gl
from ...gl.enums import ENUMS
from ...gl.machine import GlError, gl_command
from . import solids
from .arrays import ArrayCalls
from .toolkits import TOOLKIT_CONSTANTS
from .values import Value, require_number, require_numbers

_QUADRIC_DRAW_STYLES = {TOOLKIT_CONSTANTS[f"GLU_{style}"]: ENUMS[f"GL_{style}"] for style in ("POINT", "LINE", "FILL")}


class CallListContext(ArrayCalls):
    def __init__(self) -> None:
        super().__init__()
        self.location = ""
        """Where the current call is in the text, such as "line 7"."""
        self.current_call = ""
        """The current call's name, as OpenGL spells it. Errors name it, not a call that implements it."""
        self.name_step: Callable[[str], str] = str
        """Turns a description such as "triangles" into a step's name. The interpreter sets it."""

    def _record_error(self, call: str, error: GlError) -> None:
        super()._record_error(self.current_call, error)

    def _warn(self, message: str, location: str = "") -> None:
        super()._warn(message, location or self.location)

    def _source_location(self) -> str:
        return self.location

    def _step_name(self, description: str) -> str:
        return self.name_step(description)

    glFrustumf, glOrthof = Context.glFrustum, Context.glOrtho

    def gluQuadricDrawStyle(self, style: int) -> None:
        self._client = replace(self._client, quadric_mode=_QUADRIC_DRAW_STYLES.get(style, gl.GL_LINE))

    @gl_command
    def _draw_shape(self, name: str, polygons: solids.Polygons, mode: int) -> None:
        """Draw a shape in a polygon mode. A wireframe is drawn as GL_LINES, so polygon state does not affect it."""
        name_step, corners = self.name_step, polygons.reshape(-1, 3)
        self.name_step = lambda _: name_step(name)
        if mode == gl.GL_FILL:
            self.glBegin(gl.GL_QUADS if polygons.shape[1] == 4 else gl.GL_TRIANGLES)
        else:
            self.glBegin(gl.GL_LINES if mode == gl.GL_LINE else gl.GL_POINTS)
            corners = solids.edges(polygons) if mode == gl.GL_LINE else np.unique(corners + 0.0, axis=0)
        for corner in corners.tolist():
            self._add_vertex(corner)
        self.glEnd()
        self.generated_vertices += len(corners)
        self.name_step = name_step


def _shape_method(name: str, build: Callable[..., solids.Polygons], mode: int | None) -> Callable[..., None]:
    """Return the method that draws a shape. If `mode` is None, it uses the quadric draw style."""

    def call(self: CallListContext, *sizes: float) -> None:
        _require_argument_count(len(inspect.signature(build).parameters), sizes)
        self._draw_shape(name, build(*sizes), mode or self._client.quadric_mode)

    return call


GL_METHODS: dict[str, Callable[..., Any]] = {
    **{name: getattr(CallListContext, name) for name in dir(CallListContext) if name.startswith("gl")},
    **{
        f"glutSolid{name.title()}": _shape_method(name, build, gl.GL_FILL) for name, build in solids.GLUT_SHAPES.items()
    },
    **{f"glutWire{name.title()}": _shape_method(name, build, gl.GL_LINE) for name, build in solids.GLUT_SHAPES.items()},
    **{f"glu{name.title()}": _shape_method(name, build, None) for name, build in solids.GLU_SHAPES.items()},
}
"""The method for each call that affects depth, by the call's name as OpenGL spells it."""
_TAKES_QUADRIC = frozenset({"gluQuadricDrawStyle", *(f"glu{name.title()}" for name in solids.GLU_SHAPES)})


@cache
def _parameter_names(name: str) -> tuple[str, ...] | None:
    """Return None for a method that takes any number of arguments, and checks their count itself."""
    found = list(inspect.signature(GL_METHODS[name]).parameters.values())[1:]
    return (
        None
        if any(parameter.kind is parameter.VAR_POSITIONAL for parameter in found)
        else tuple(parameter.name for parameter in found)
    )


def convert_arguments(name: str, arguments: list[Value]) -> list[Any]:
    """Convert the arguments of one of GL_METHODS to numbers and flat arrays, or raise InputError."""
    arguments = arguments[1:] if name in _TAKES_QUADRIC else arguments
    names = _parameter_names(name)
    if names is None:
        takes_sequence = name in ("glVertex", "glColor")
        return [*require_numbers(arguments)] if takes_sequence else [require_number(value) for value in arguments]
    _require_argument_count(len(names), arguments)
    return [_convert_argument(key, value) for key, value in zip(names, arguments, strict=True)]


def _convert_argument(parameter: str, value: Value) -> Any:
    """By convention, the parameters named `v`, `m` and `pointer` take arrays."""
    if parameter not in ("v", "m", "pointer"):
        return require_number(value)
    flat = require_numbers(value)
    return value if parameter == "pointer" else flat  # OpenGL reads through a pointer only when it draws


def _require_argument_count(wanted: int, arguments: Any) -> None:
    if len(arguments) != wanted:
        raise InputError(f"it takes {wanted or 'no'} argument{'s' * (wanted != 1)}, not {len(arguments)}.")
