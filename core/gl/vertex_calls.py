"""glBegin, glEnd, and the calls that are allowed between them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..errors import InputError
from . import constants as gl
from .assembly import MODE_NAMES, incomplete_vertices
from .machine import GlError, StateMachine, gl_command, require_enum, to_gl_boolean
from .recording import BeginBlock, record_draws


def _vertex_calls(count: int, number_type: type[float] | type[int]) -> tuple[Callable[..., None], Callable[..., None]]:
    """Return a glVertex method that takes `count` numbers, and its `v` form that takes an array."""

    def call(self: VertexCalls, *numbers: float) -> None:
        self._add_vertex(tuple(map(number_type, _require_count(count, numbers))))

    return call, lambda self, v: call(self, *v[:count])


def _color_calls(
    count: int, number_type: type[np.integer] | None = None
) -> tuple[Callable[..., None], Callable[..., None]]:
    """Return a glColor method and its `v` form. The largest value of an integer type maps to 1."""

    def call(self: VertexCalls, *numbers: float) -> None:
        channels = [float(number) for number in _require_count(count, numbers)]
        if number_type:
            low, high = np.iinfo(number_type).min, np.iinfo(number_type).max
            channels = [max(((int(number) - low) % (high - low + 1) + low) / high, -1.0) for number in channels]
        self._set_color(channels)

    return call, lambda self, v: call(self, *v[:count])


def _require_count(count: int, numbers: Sequence[float]) -> Sequence[float]:
    if len(numbers) != count:
        raise InputError(f"it takes {count} numbers, not {len(numbers)}.")
    return numbers


def _flatten_arguments(numbers: Sequence[Any], minimum: int) -> list[float]:
    """Read the arguments of PyOpenGL's glVertex or glColor, which take either numbers or one sequence."""
    flat = np.ravel(np.array(numbers, np.float64)).tolist()
    if not minimum <= len(flat) <= 4:
        raise InputError(f"it takes {minimum} to 4 numbers, not {len(flat)}.")
    return flat


class VertexCalls(StateMachine):
    @gl_command
    def glBegin(self, mode: int) -> None:
        if mode == gl.GL_PATCHES:
            raise GlError(gl.GL_INVALID_OPERATION, "GL_PATCHES needs a tessellation shader.")
        mode = require_enum(mode, MODE_NAMES, "a primitive mode, such as GL_TRIANGLES, GL_LINES or GL_POINTS")
        self._begin_block = BeginBlock(mode, self._source_location(), self._step_name(MODE_NAMES[mode]))

    def glEnd(self) -> None:
        block, self._begin_block = self._begin_block, None
        if block is None:
            return self._record_error("glEnd", GlError(gl.GL_INVALID_OPERATION, "no glBegin is open."))
        if ignored := sum(incomplete_vertices(block.mode, stop - start) for start, stop in block.vertex_ranges()):
            message = f"the last {ignored} of these {len(block.positions):,} vertices do not complete a primitive"
            self._warn(f"{message}, so OpenGL ignores them.", block.location)
        if gl.GL_RASTERIZER_DISCARD in self._gl_state.enabled:
            return self._warn("GL_RASTERIZER_DISCARD is enabled, so nothing is drawn.", block.location)
        draws = record_draws(
            block,
            self._gl_state,
            self._current_transform,
            self._matrix_stacks[gl.GL_MODELVIEW][-1].matrix,
            self._material,
        )
        self._visible_draws.update(enumerate(draws, len(self._recording)))
        self._recording += draws

    def _add_vertex(self, position: Sequence[float]) -> None:
        block = self._begin_block
        if block is None:
            return self._warn("a vertex outside glBegin and glEnd draws nothing.")
        block.positions.append((*position, *(0.0, 0.0, 0.0, 1.0)[len(position) :]))
        block.colors.append(self._gl_state.color)
        block.edge_flags.append(self._gl_state.edge_flag)

    def _set_color(self, channels: Sequence[float]) -> None:
        self._update_state(color=(*channels, 1.0)[:4])
        if block := self._begin_block:
            block.color_names[len(block.positions)] = self._step_name(MODE_NAMES[block.mode])

    def glVertex(self, *numbers: Any) -> None:
        self._add_vertex(_flatten_arguments(numbers, 2))

    def glColor(self, *numbers: Any) -> None:
        self._set_color(_flatten_arguments(numbers, 3))

    def glEdgeFlag(self, flag: int) -> None:
        self._update_state(edge_flag=to_gl_boolean(flag))

    @gl_command
    def glRectf(self, x1: float, y1: float, x2: float, y2: float) -> None:
        self.glBegin(gl.GL_POLYGON)
        for corner in ((x1, y1), (x2, y1), (x2, y2), (x1, y2)):
            self._add_vertex(corner)
        self.glEnd()

    @gl_command
    def glRecti(self, x1: int, y1: int, x2: int, y2: int) -> None:
        self.glRectf(int(x1), int(y1), int(x2), int(y2))

    glRectd, glRects = glRectf, glRecti

    glVertex2f, glVertex2fv = glVertex2d, glVertex2dv = _vertex_calls(2, float)
    glVertex3f, glVertex3fv = glVertex3d, glVertex3dv = _vertex_calls(3, float)
    glVertex4f, glVertex4fv = glVertex4d, glVertex4dv = _vertex_calls(4, float)
    glVertex2i, glVertex2iv = glVertex2s, glVertex2sv = _vertex_calls(2, int)
    glVertex3i, glVertex3iv = glVertex3s, glVertex3sv = _vertex_calls(3, int)
    glVertex4i, glVertex4iv = glVertex4s, glVertex4sv = _vertex_calls(4, int)

    glColor3f, glColor3fv = glColor3d, glColor3dv = _color_calls(3)
    glColor4f, glColor4fv = glColor4d, glColor4dv = _color_calls(4)
    glColor3b, glColor3bv = _color_calls(3, np.int8)
    glColor4b, glColor4bv = _color_calls(4, np.int8)
    glColor3s, glColor3sv = _color_calls(3, np.int16)
    glColor4s, glColor4sv = _color_calls(4, np.int16)
    glColor3i, glColor3iv = _color_calls(3, np.int32)
    glColor4i, glColor4iv = _color_calls(4, np.int32)
    glColor3ub, glColor3ubv = _color_calls(3, np.uint8)
    glColor4ub, glColor4ubv = _color_calls(4, np.uint8)
    glColor3us, glColor3usv = _color_calls(3, np.uint16)
    glColor4us, glColor4usv = _color_calls(4, np.uint16)
    glColor3ui, glColor3uiv = _color_calls(3, np.uint32)
    glColor4ui, glColor4uiv = _color_calls(4, np.uint32)
