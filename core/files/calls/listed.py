"""The state machine as a call list sees it: it knows the current line, and has arrays and shapes."""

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
from ...gl.machine import GlError, command
from . import solids
from .arrays import ArrayCalls
from .toolkits import CONSTANTS
from .values import Value, numbers, scalar

_STYLES = {CONSTANTS[f"GLU_{style}"]: ENUMS[f"GL_{style}"] for style in ("POINT", "LINE", "FILL")}


class ListedContext(ArrayCalls):
    def __init__(self) -> None:
        super().__init__()
        self.place = ""
        self.called = ""
        """The current call, as OpenGL spells it."""
        self.namer: Callable[[str], str] = str

    def _flag(self, call: str, error: GlError) -> None:
        super()._flag(self.called, error)

    def _warn(self, message: str, place: str = "") -> None:
        super()._warn(message, place or self.place)

    def _place(self) -> str:
        return self.place

    def _name(self, what: str) -> str:
        return self.namer(what)

    glFrustumf, glOrthof = Context.glFrustum, Context.glOrtho

    def gluQuadricDrawStyle(self, style: int) -> None:
        self._client = replace(self._client, quadric_mode=_STYLES.get(style, gl.GL_LINE))

    @command
    def _shape(self, name: str, polygons: solids.Polygons, mode: int) -> None:
        """In wire, each edge is one true line, which no polygon state touches."""
        namer, corners = self.namer, polygons.reshape(-1, 3)
        self.namer = lambda _: namer(name)
        if mode == gl.GL_FILL:
            self.glBegin(gl.GL_QUADS if polygons.shape[1] == 4 else gl.GL_TRIANGLES)
        else:
            self.glBegin(gl.GL_LINES if mode == gl.GL_LINE else gl.GL_POINTS)
            corners = solids.edges(polygons) if mode == gl.GL_LINE else np.unique(corners + 0.0, axis=0)
        for corner in corners.tolist():
            self._add(corner)
        self.glEnd()
        self.vertices += len(corners)
        self.namer = namer


def _drawing(name: str, make: Callable[..., solids.Polygons], mode: int | None) -> Callable[..., None]:
    def call(self: ListedContext, *sizes: float) -> None:
        _check_count(len(inspect.signature(make).parameters), sizes)
        self._shape(name, make(*sizes), mode or self._client.quadric_mode)

    return call


METHODS: dict[str, Callable[..., Any]] = {
    **{name: getattr(ListedContext, name) for name in dir(ListedContext) if name.startswith("gl")},
    **{f"glutSolid{name.title()}": _drawing(name, make, gl.GL_FILL) for name, make in solids.GLUT.items()},
    **{f"glutWire{name.title()}": _drawing(name, make, gl.GL_LINE) for name, make in solids.GLUT.items()},
    **{f"glu{name.title()}": _drawing(name, make, None) for name, make in solids.GLU.items()},
}
"""Every call that bears on depth, by OpenGL's spelling."""
_ON_QUADRIC = frozenset({"gluQuadricDrawStyle", *(f"glu{name.title()}" for name in solids.GLU)})


@cache
def parameters(name: str) -> tuple[str, ...] | None:
    """None for a call that counts its own arguments."""
    found = list(inspect.signature(METHODS[name]).parameters.values())[1:]
    return None if any(one.kind is one.VAR_POSITIONAL for one in found) else tuple(one.name for one in found)


def checked(name: str, arguments: list[Value]) -> list[Any]:
    """The arguments of one of METHODS as plain numbers and flat arrays, or an InputError."""
    arguments = arguments[1:] if name in _ON_QUADRIC else arguments
    names = parameters(name)
    if names is None:
        loose = name in ("glVertex", "glColor")
        return [*numbers(arguments)] if loose else [scalar(value) for value in arguments]
    _check_count(len(names), arguments)
    return [_checked(key, value) for key, value in zip(names, arguments, strict=True)]


def _checked(parameter: str, value: Value) -> Any:
    if parameter not in ("v", "m", "pointer"):
        return scalar(value)
    flat = numbers(value)
    return value if parameter == "pointer" else flat  # OpenGL reads through a pointer only when it draws


def _check_count(wanted: int, arguments: Any) -> None:
    if len(arguments) != wanted:
        raise InputError(f"it takes {wanted or 'no'} argument{'s' * (wanted != 1)}, not {len(arguments)}.")
