"""glGetError, glIsEnabled and glGet*. As in PyOpenGL, a query returns its result: one value or a tuple."""

import math
from collections.abc import Callable
from typing import Any

from ..limits import MAX_SIDE
from . import constants as gl
from .enums import CAPABILITIES
from .machine import ATTRIB_STACK_DEPTH, INSIDE_BEGIN_ERROR, MATRIX_STACK_DEPTHS, StateMachine, gl_command, require_enum
from .state_calls import EXPECTED_CAPABILITY

_INT_MAX = 2**31 - 1
_NORMALIZED_QUERIES = (gl.GL_DEPTH_RANGE, gl.GL_DEPTH_CLEAR_VALUE, gl.GL_CURRENT_COLOR, gl.GL_ALPHA_TEST_REF)
"""glGetIntegerv scales these so that 1.0 becomes the largest integer."""
_STENCIL_QUERIES = ("FUNC", "REF", "VALUE_MASK", "WRITEMASK", "FAIL", "PASS_DEPTH_FAIL", "PASS_DEPTH_PASS")
"""The query for each field of a StencilFace, in order."""
_STACK_NAMES = {gl.GL_MODELVIEW: "MODELVIEW", gl.GL_PROJECTION: "PROJECTION", gl.GL_TEXTURE: "TEXTURE"}


class Queries(StateMachine):
    def glGetError(self) -> int:
        """Return and reset the error flag. Between glBegin and glEnd, this call is itself an error and returns 0."""
        if self._begin_block:
            self._record_error("glGetError", INSIDE_BEGIN_ERROR)
            return gl.GL_NO_ERROR
        error, self._error = self._error, gl.GL_NO_ERROR
        return error

    def glIsEnabled(self, cap: int) -> bool:
        # The inner function lets an error return False, where a decorated method would return None.
        @gl_command
        def glIsEnabled(machine: Queries) -> bool:
            return require_enum(cap, CAPABILITIES, EXPECTED_CAPABILITY) in machine._gl_state.enabled

        return bool(glIsEnabled(self))

    @gl_command
    def glGetBooleanv(self, pname: int) -> Any:
        return self._get(pname, bool)

    @gl_command
    def glGetIntegerv(self, pname: int) -> Any:
        scale = _INT_MAX if pname in _NORMALIZED_QUERIES else 1
        return self._get(pname, lambda value: _round_to_int(value * scale))

    @gl_command
    def glGetDoublev(self, pname: int) -> Any:
        return self._get(pname, float)

    @gl_command
    def glGetFloatv(self, pname: int) -> Any:
        return self._get(pname, float)

    glGetBoolean, glGetInteger, glGetFloat, glGetDouble = glGetBooleanv, glGetIntegerv, glGetFloatv, glGetDoublev
    glGetInteger64v = glGetIntegerv

    def _get(self, pname: int, convert: Callable[[float], Any]) -> Any:
        values = self._queryable_state()
        value = values[require_enum(pname, values, "a state variable that affects depth")]
        return tuple(map(convert, value)) if isinstance(value, tuple) else convert(value)

    def _queryable_state(self) -> dict[int, Any]:
        gl_state, full_rect = self._gl_state, (0, 0, *self._framebuffer.size)
        values: dict[int, Any] = {cap: cap in gl_state.enabled for cap in CAPABILITIES}
        for mode, name in _STACK_NAMES.items():
            stack = self._matrix_stacks[mode]
            values[getattr(gl, f"GL_{name}_MATRIX")] = tuple(stack[-1].matrix.T.flat)
            values[getattr(gl, f"GL_TRANSPOSE_{name}_MATRIX")] = tuple(stack[-1].matrix.flat)
            values[getattr(gl, f"GL_{name}_STACK_DEPTH")] = len(stack)
            values[getattr(gl, f"GL_MAX_{name}_STACK_DEPTH")] = MATRIX_STACK_DEPTHS[mode]
        for side, face in zip(("", "BACK_"), gl_state.stencil, strict=True):
            for name, value in zip(_STENCIL_QUERIES, face._replace(ref=min(max(face.ref, 0), 255)), strict=True):
                values[getattr(gl, f"GL_STENCIL_{side}{name}")] = value
        return values | {
            gl.GL_STENCIL_BITS: 8 if self._framebuffer.stencil or not self._stencil_is_specified else 0,
            gl.GL_STENCIL_CLEAR_VALUE: gl_state.clear_stencil,
            gl.GL_ALPHA_TEST_FUNC: gl_state.alpha_func,
            gl.GL_ALPHA_TEST_REF: gl_state.alpha_ref,
            gl.GL_SAMPLES: self._framebuffer.samples if self._framebuffer.samples > 1 else 0,
            gl.GL_DEPTH_FUNC: gl_state.func,
            gl.GL_DEPTH_RANGE: gl_state.range,
            gl.GL_DEPTH_WRITEMASK: gl_state.mask,
            gl.GL_DEPTH_CLEAR_VALUE: gl_state.clear_value,
            gl.GL_DEPTH_BITS: self._framebuffer.depth.bits,
            gl.GL_POLYGON_OFFSET_FACTOR: gl_state.offset[0],
            gl.GL_POLYGON_OFFSET_UNITS: gl_state.offset[1],
            gl.GL_POLYGON_MODE: gl_state.polygon_mode,
            gl.GL_CLIP_ORIGIN: gl_state.origin,
            gl.GL_CLIP_DEPTH_MODE: gl_state.depth_mode,
            gl.GL_CULL_FACE_MODE: gl_state.cull_face,
            gl.GL_FRONT_FACE: gl_state.front_face,
            gl.GL_COLOR_WRITEMASK: gl_state.color_mask,
            gl.GL_VIEWPORT: gl_state.viewport or full_rect,
            gl.GL_SCISSOR_BOX: gl_state.scissor or full_rect,
            gl.GL_MAX_VIEWPORT_DIMS: (MAX_SIDE, MAX_SIDE),
            gl.GL_SUBPIXEL_BITS: 8,
            gl.GL_CURRENT_COLOR: gl_state.color or (1.0, 1.0, 1.0, 1.0),
            gl.GL_EDGE_FLAG: gl_state.edge_flag,
            gl.GL_LINE_WIDTH: gl_state.line_width,
            gl.GL_POINT_SIZE: gl_state.point_size,
            gl.GL_MATRIX_MODE: gl_state.matrix_mode,
            gl.GL_ATTRIB_STACK_DEPTH: len(self._attrib_stack),
            gl.GL_MAX_ATTRIB_STACK_DEPTH: ATTRIB_STACK_DEPTH,
        }


def _round_to_int(value: float) -> int:
    clamped = min(_INT_MAX, max(-_INT_MAX - 1, value))
    return math.trunc(clamped + math.copysign(0.5, clamped))
