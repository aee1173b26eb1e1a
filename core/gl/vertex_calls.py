"""glBegin and glEnd, and the calls that may stand between them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..errors import InputError
from . import constants as gl
from .assembly import MODE_NAMES, left_over
from .machine import GlError, Machine, boolean, choice, command
from .record import Begun, split


def _vertex(count: int, kind: type[float] | type[int]) -> tuple[Callable[..., None], Callable[..., None]]:
    """The call that takes `count` numbers, and its v form."""

    def call(self: VertexCalls, *numbers: float) -> None:
        self._add(tuple(map(kind, _exactly(count, numbers))))

    return call, lambda self, v: call(self, *v[:count])


def _color(count: int, kind: type[np.integer] | None = None) -> tuple[Callable[..., None], Callable[..., None]]:
    """The same for a colour. The largest value of an integer type means 1."""

    def call(self: VertexCalls, *numbers: float) -> None:
        channels = [float(number) for number in _exactly(count, numbers)]
        if kind:
            low, high = np.iinfo(kind).min, np.iinfo(kind).max
            channels = [max(((int(number) - low) % (high - low + 1) + low) / high, -1.0) for number in channels]
        self._paint(channels)

    return call, lambda self, v: call(self, *v[:count])


def _exactly(count: int, numbers: Sequence[float]) -> Sequence[float]:
    if len(numbers) != count:
        raise InputError(f"it takes {count} numbers, not {len(numbers)}.")
    return numbers


def _loose(numbers: Sequence[Any], fewest: int) -> list[float]:
    """PyOpenGL's forms with no suffix take numbers, or one sequence of them."""
    flat = np.ravel(np.array(numbers, np.float64)).tolist()
    if not fewest <= len(flat) <= 4:
        raise InputError(f"it takes {fewest} to 4 numbers, not {len(flat)}.")
    return flat


class VertexCalls(Machine):
    @command
    def glBegin(self, mode: int) -> None:
        if mode == gl.GL_PATCHES:
            raise GlError(gl.GL_INVALID_OPERATION, "GL_PATCHES needs a tessellation shader.")
        mode = choice(mode, MODE_NAMES, "a primitive mode, such as GL_TRIANGLES, GL_LINES or GL_POINTS")
        self._begun = Begun(mode, self._place(), self._name(MODE_NAMES[mode]))

    def glEnd(self) -> None:
        begun, self._begun = self._begun, None
        if begun is None:
            return self._flag("glEnd", GlError(gl.GL_INVALID_OPERATION, "no glBegin is open."))
        if spare := sum(left_over(begun.mode, stop - start) for start, stop in begun.runs()):
            message = f"the last {spare} of these {len(begun.positions):,} vertices make no whole primitive"
            self._warn(f"{message}, so OpenGL ignores them.", begun.place)
        if gl.GL_RASTERIZER_DISCARD in self._settings.enabled:
            return self._warn("GL_RASTERIZER_DISCARD is enabled, so nothing is drawn.", begun.place)
        records = split(begun, self._settings, self._current, self._stacks[gl.GL_MODELVIEW][-1].matrix, self._material)
        self._shown.update(enumerate(records, len(self._record)))
        self._record += records

    def _add(self, position: Sequence[float]) -> None:
        begun = self._begun
        if begun is None:
            return self._warn("a vertex outside glBegin and glEnd draws nothing.")
        begun.positions.append((*position, *(0.0, 0.0, 0.0, 1.0)[len(position) :]))
        begun.colors.append(self._settings.color)
        begun.edge_flags.append(self._settings.edge_flag)

    def _paint(self, channels: Sequence[float]) -> None:
        self._set(color=(*channels, 1.0)[:4])
        if begun := self._begun:
            begun.color_names[len(begun.positions)] = self._name(MODE_NAMES[begun.mode])

    def glVertex(self, *numbers: Any) -> None:
        self._add(_loose(numbers, 2))

    def glColor(self, *numbers: Any) -> None:
        self._paint(_loose(numbers, 3))

    def glEdgeFlag(self, flag: int) -> None:
        self._set(edge_flag=boolean(flag))

    @command
    def glRectf(self, x1: float, y1: float, x2: float, y2: float) -> None:
        self.glBegin(gl.GL_POLYGON)
        for corner in ((x1, y1), (x2, y1), (x2, y2), (x1, y2)):
            self._add(corner)
        self.glEnd()

    @command
    def glRecti(self, x1: int, y1: int, x2: int, y2: int) -> None:
        self.glRectf(int(x1), int(y1), int(x2), int(y2))

    glRectd, glRects = glRectf, glRecti

    glVertex2f, glVertex2fv = glVertex2d, glVertex2dv = _vertex(2, float)
    glVertex3f, glVertex3fv = glVertex3d, glVertex3dv = _vertex(3, float)
    glVertex4f, glVertex4fv = glVertex4d, glVertex4dv = _vertex(4, float)
    glVertex2i, glVertex2iv = glVertex2s, glVertex2sv = _vertex(2, int)
    glVertex3i, glVertex3iv = glVertex3s, glVertex3sv = _vertex(3, int)
    glVertex4i, glVertex4iv = glVertex4s, glVertex4sv = _vertex(4, int)

    glColor3f, glColor3fv = glColor3d, glColor3dv = _color(3)
    glColor4f, glColor4fv = glColor4d, glColor4dv = _color(4)
    glColor3b, glColor3bv = _color(3, np.int8)
    glColor4b, glColor4bv = _color(4, np.int8)
    glColor3s, glColor3sv = _color(3, np.int16)
    glColor4s, glColor4sv = _color(4, np.int16)
    glColor3i, glColor3iv = _color(3, np.int32)
    glColor4i, glColor4iv = _color(4, np.int32)
    glColor3ub, glColor3ubv = _color(3, np.uint8)
    glColor4ub, glColor4ubv = _color(4, np.uint8)
    glColor3us, glColor3usv = _color(3, np.uint16)
    glColor4us, glColor4usv = _color(4, np.uint16)
    glColor3ui, glColor3uiv = _color(3, np.uint32)
    glColor4ui, glColor4uiv = _color(4, np.uint32)
