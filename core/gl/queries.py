"""glGetError, glIsEnabled and glGet*. As in PyOpenGL a query returns its answer: one value, or a tuple."""

import math
from collections.abc import Callable
from typing import Any

from ..limits import MAX_SIDE
from . import constants as gl
from .enums import CAPABILITIES
from .machine import ATTRIB_DEPTH, INSIDE_BEGIN, STACK_DEPTHS, Machine, choice, command
from .state_calls import CAPABILITY

_LARGEST = 2**31 - 1
_NORMALISED = (gl.GL_DEPTH_RANGE, gl.GL_DEPTH_CLEAR_VALUE, gl.GL_CURRENT_COLOR, gl.GL_ALPHA_TEST_REF)
"""Read as integers, these map 1.0 to the largest one."""
_STENCIL = "FUNC REF VALUE_MASK WRITEMASK FAIL PASS_DEPTH_FAIL PASS_DEPTH_PASS"
_STACKS = {gl.GL_MODELVIEW: "MODELVIEW", gl.GL_PROJECTION: "PROJECTION", gl.GL_TEXTURE: "TEXTURE"}


class Queries(Machine):
    def glGetError(self) -> int:
        """The first error since the last call of this. Between glBegin and glEnd it is itself one, and returns 0."""
        if self._begun:
            self._flag("glGetError", INSIDE_BEGIN)
            return gl.GL_NO_ERROR
        error, self._error = self._error, gl.GL_NO_ERROR
        return error

    def glIsEnabled(self, cap: int) -> bool:
        @command
        def glIsEnabled(machine: Queries) -> bool:
            return choice(cap, CAPABILITIES, CAPABILITY) in machine._settings.enabled

        return bool(glIsEnabled(self))

    @command
    def glGetBooleanv(self, pname: int) -> Any:
        return self._get(pname, bool)

    @command
    def glGetIntegerv(self, pname: int) -> Any:
        scale = _LARGEST if pname in _NORMALISED else 1
        return self._get(pname, lambda value: _nearest(value * scale))

    @command
    def glGetDoublev(self, pname: int) -> Any:
        return self._get(pname, float)

    @command
    def glGetFloatv(self, pname: int) -> Any:
        return self._get(pname, float)

    glGetBoolean, glGetInteger, glGetFloat, glGetDouble = glGetBooleanv, glGetIntegerv, glGetFloatv, glGetDoublev
    glGetInteger64v = glGetIntegerv

    def _get(self, pname: int, convert: Callable[[float], Any]) -> Any:
        values = self._values()
        value = values[choice(pname, values, "a part of the state that bears on depth")]
        return tuple(map(convert, value)) if isinstance(value, tuple) else convert(value)

    def _values(self) -> dict[int, Any]:
        settings, whole = self._settings, (0, 0, *self._framebuffer.size)
        values: dict[int, Any] = {cap: cap in settings.enabled for cap in CAPABILITIES}
        for mode, name in _STACKS.items():
            stack = self._stacks[mode]
            values[getattr(gl, f"GL_{name}_MATRIX")] = tuple(stack[-1].matrix.T.flat)
            values[getattr(gl, f"GL_TRANSPOSE_{name}_MATRIX")] = tuple(stack[-1].matrix.flat)
            values[getattr(gl, f"GL_{name}_STACK_DEPTH")] = len(stack)
            values[getattr(gl, f"GL_MAX_{name}_STACK_DEPTH")] = STACK_DEPTHS[mode]
        for side, face in zip(("", "BACK_"), settings.stencil, strict=True):
            held = face[0], min(max(face[1], 0), 255), *face[2:]
            values |= {
                getattr(gl, f"GL_STENCIL_{side}{name}"): it for name, it in zip(_STENCIL.split(), held, strict=True)
            }
        return values | {
            gl.GL_STENCIL_BITS: 8 * (self._framebuffer.stencil or not self._stencil_said),
            gl.GL_STENCIL_CLEAR_VALUE: settings.clear_stencil,
            gl.GL_ALPHA_TEST_FUNC: settings.alpha_func,
            gl.GL_ALPHA_TEST_REF: settings.alpha_ref,
            gl.GL_SAMPLES: self._framebuffer.samples * (self._framebuffer.samples > 1),
            gl.GL_DEPTH_FUNC: settings.func,
            gl.GL_DEPTH_RANGE: settings.range,
            gl.GL_DEPTH_WRITEMASK: settings.mask,
            gl.GL_DEPTH_CLEAR_VALUE: settings.clear_value,
            gl.GL_DEPTH_BITS: self._framebuffer.depth.bits,
            gl.GL_POLYGON_OFFSET_FACTOR: settings.offset[0],
            gl.GL_POLYGON_OFFSET_UNITS: settings.offset[1],
            gl.GL_POLYGON_MODE: settings.polygon_mode,
            gl.GL_CLIP_ORIGIN: settings.origin,
            gl.GL_CLIP_DEPTH_MODE: settings.depth_mode,
            gl.GL_CULL_FACE_MODE: settings.cull_face,
            gl.GL_FRONT_FACE: settings.front_face,
            gl.GL_COLOR_WRITEMASK: settings.color_mask,
            gl.GL_VIEWPORT: settings.viewport or whole,
            gl.GL_SCISSOR_BOX: settings.scissor or whole,
            gl.GL_MAX_VIEWPORT_DIMS: (MAX_SIDE, MAX_SIDE),
            gl.GL_SUBPIXEL_BITS: 8,
            gl.GL_CURRENT_COLOR: settings.color or (1.0, 1.0, 1.0, 1.0),
            gl.GL_EDGE_FLAG: settings.edge_flag,
            gl.GL_LINE_WIDTH: settings.line_width,
            gl.GL_POINT_SIZE: settings.point_size,
            gl.GL_MATRIX_MODE: settings.matrix_mode,
            gl.GL_ATTRIB_STACK_DEPTH: len(self._attribs),
            gl.GL_MAX_ATTRIB_STACK_DEPTH: ATTRIB_DEPTH,
        }


def _nearest(value: float) -> int:
    held = min(_LARGEST, max(-_LARGEST - 1, value))
    return math.trunc(held + math.copysign(0.5, held))
