"""The state machine as a call list sees it: it knows the current line, and has display lists, arrays and shapes."""

import inspect
from collections.abc import Callable
from functools import cache
from typing import Any

from ...errors import InputError
from ...gl import Context
from ...gl import constants as gl
from ...gl.enums import ENUMS
from ...gl.machine import GlError, command
from . import solids
from .toolkits import CONSTANTS
from .values import Value, numbers, scalar

_BYTES = {"BYTE": 1, "SHORT": 2, "INT": 4, "FLOAT": 4, "DOUBLE": 8}
_TYPES = {value: size for name, value in ENUMS.items() if (size := _BYTES.get(name[3:].removeprefix("UNSIGNED_")))}
_VERTICES, _COLORS = ENUMS["GL_VERTEX_ARRAY"], ENUMS["GL_COLOR_ARRAY"]
_STYLES = {CONSTANTS[f"GLU_{style}"]: ENUMS[f"GL_{style}"] for style in ("POINT", "LINE", "FILL")}


class ListedContext(Context):
    def __init__(self) -> None:
        super().__init__()
        self.place = ""
        self.called = ""
        """The current call, as OpenGL spells it."""
        self.namer: Callable[[str], str] = str
        self.vertices = 0
        """How many vertices arrays and shapes have made, for the reader to limit."""
        self._arrays: dict[int, tuple[int, int, float, list[int | float]]] = {}
        self._enabled_arrays: set[int] = set()
        self._quadric_mode = gl.GL_FILL

    def _flag(self, call: str, error: GlError) -> None:
        super()._flag(self.called, error)

    def _warn(self, message: str, place: str = "") -> None:
        super()._warn(message, place or self.place)

    def _place(self) -> str:
        return self.place

    def _name(self, what: str) -> str:
        return self.namer(what)

    glFrustumf, glOrthof = Context.glFrustum, Context.glOrtho

    @command
    def glEnableClientState(self, cap: int) -> None:
        self._enabled_arrays.add(cap)

    @command
    def glDisableClientState(self, cap: int) -> None:
        self._enabled_arrays.discard(cap)

    @command
    def glVertexPointer(self, size: int, kind: int, stride: int, v: list[int | float]) -> None:
        self._point(_VERTICES, size, kind, stride, v)

    @command
    def glColorPointer(self, size: int, kind: int, stride: int, v: list[int | float]) -> None:
        self._point(_COLORS, size, kind, stride, v)

    def _point(self, array: int, size: int, kind: int, stride: int, data: list[int | float]) -> None:
        if size not in range(2 + (array == _COLORS), 5) or stride < 0:
            raise GlError(gl.GL_INVALID_VALUE, f"the size is {size:g} and the stride {stride:g}.")
        if kind not in _TYPES:
            raise GlError(gl.GL_INVALID_ENUM, "its type is not one such as GL_FLOAT.")
        if stride % _TYPES[kind]:
            raise InputError(f"a stride of {stride:g} bytes falls between two numbers of the array.")
        largest = 256 ** _TYPES[kind] - 1 if kind < ENUMS["GL_FLOAT"] else 1
        self._arrays[array] = (int(size), int(stride // _TYPES[kind] or size), largest, data)

    @command
    def glDrawArrays(self, mode: int, first: int, count: int) -> None:
        self._draw(mode, range(int(first), int(first + count)), min(first, count))

    @command
    def glDrawElements(self, mode: int, count: int, kind: int, v: list[int | float]) -> None:
        if count > len(v):
            raise InputError(f"it asks for {count:g} indices, but the array has {len(v):,}.")
        self._draw(mode, [int(index) for index in v[: int(count)]], count)

    def _draw(self, mode: int, indices: range | list[int], least: int) -> None:
        if least < 0:
            raise GlError(gl.GL_INVALID_VALUE, f"{least:g} is negative.")
        if _VERTICES not in self._arrays:
            raise InputError(
                "its vertices are not in the list. Give them with glVertexPointer and a constant array, "
                "or take the frame from the running program with `depthscope capture`."
            )
        if _VERTICES not in self._enabled_arrays:
            return self._warn("nothing is drawn without glEnableClientState(GL_VERTEX_ARRAY).")
        self.glBegin(mode)
        if not self._begun:
            return
        for index in indices:
            if _COLORS in self._enabled_arrays and _COLORS in self._arrays:
                self.glColor([channel / self._arrays[_COLORS][2] for channel in self._element(_COLORS, index)])
            self._add(self._element(_VERTICES, index))
            self.vertices += 1
        self.glEnd()

    def _element(self, array: int, index: int) -> list[int | float]:
        size, stride, _, data = self._arrays[array]
        if not 0 <= index * stride <= len(data) - size:
            raise InputError(f"vertex {index:,} is outside an array of {len(data):,} numbers.")
        return data[index * stride : index * stride + size]

    def gluQuadricDrawStyle(self, style: int) -> None:
        self._quadric_mode = _STYLES.get(style, gl.GL_LINE)

    @command
    def _shape(self, name: str, polygons: solids.Polygons, mode: int) -> None:
        kept, namer = self._settings, self.namer
        self.namer = lambda _: namer(name)
        if mode != gl.GL_FILL:
            # These are true lines or points, which no polygon state touches.
            self._set(polygon_mode=(mode, mode), enabled=kept.enabled - {gl.GL_CULL_FACE}, offset=(0.0, 0.0))
        self.glBegin(gl.GL_QUADS if polygons.shape[1] == 4 else gl.GL_TRIANGLES)
        for corner in polygons.reshape(-1, 3).tolist():
            self._add(corner)
        self.glEnd()
        self.vertices += polygons.size // 3
        self._settings, self.namer = kept, namer


def _drawing(name: str, make: Callable[..., solids.Polygons], mode: int | None) -> Callable[..., None]:
    def call(self: ListedContext, *sizes: float) -> None:
        _check_count(len(inspect.signature(make).parameters), sizes)
        self._shape(name, make(*sizes), mode or self._quadric_mode)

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
    return [numbers(value) if key in ("v", "m") else scalar(value) for key, value in zip(names, arguments, strict=True)]


def _check_count(wanted: int, arguments: Any) -> None:
    if len(arguments) != wanted:
        raise InputError(f"it takes {wanted or 'no'} argument{'s' * (wanted != 1)}, not {len(arguments)}.")
