"""The calls that set state, and glClear."""

from dataclasses import replace

import numpy as np

from ..limits import MAX_SIDE
from ..scene.state import Rect, clamp_unit
from . import constants as gl
from .enums import CAPABILITIES, UNMODELED, enum_name
from .gl_state import CLIP_OF_DEPTH_MODE, CULL_OF_FACE
from .machine import ATTRIB_STACK_DEPTH, GlError, StateMachine, gl_command, require_enum, to_gl_boolean
from .recording import RecordedClear

_CLEAR_BITS = gl.GL_COLOR_BUFFER_BIT | gl.GL_DEPTH_BUFFER_BIT | gl.GL_STENCIL_BUFFER_BIT | gl.GL_ACCUM_BUFFER_BIT
_EXPECTED_FACE = "GL_FRONT, GL_BACK or GL_FRONT_AND_BACK"
EXPECTED_CAPABILITY = "a capability, such as GL_DEPTH_TEST"


class StateCalls(StateMachine):
    @gl_command
    def glEnable(self, cap: int) -> None:
        cap = require_enum(cap, CAPABILITIES, EXPECTED_CAPABILITY)
        if cap in UNMODELED:
            self._warn(f"{enum_name(cap)} is not modelled. Later draws are drawn as if it were disabled.")
        if cap == gl.GL_STENCIL_TEST and not self._stencil_is_specified:
            self._framebuffer = replace(self._framebuffer, stencil=True)
        elif cap == gl.GL_STENCIL_TEST and not self._framebuffer.stencil:
            self._warn("the framebuffer has no stencil buffer, so every stencil test passes.")
        self._update_state(enabled=self._gl_state.enabled | {cap})

    @gl_command
    def glDisable(self, cap: int) -> None:
        self._update_state(enabled=self._gl_state.enabled - {require_enum(cap, CAPABILITIES, EXPECTED_CAPABILITY)})

    @gl_command
    def glDepthFunc(self, func: int) -> None:
        self._update_state(
            func=require_enum(func, range(gl.GL_NEVER, gl.GL_ALWAYS + 1), "a depth function, such as GL_LEQUAL")
        )

    @gl_command
    def glDepthMask(self, flag: int) -> None:
        self._update_state(mask=to_gl_boolean(flag))

    @gl_command
    def glDepthRange(self, near: float, far: float) -> None:
        self._update_state(range=(clamp_unit(near), clamp_unit(far)))

    @gl_command
    def glDepthRangef(self, near: float, far: float) -> None:
        self.glDepthRange(_to_float32_depth(near), _to_float32_depth(far))

    @gl_command
    def glClearDepth(self, depth: float) -> None:
        self._update_state(clear_value=clamp_unit(depth))

    @gl_command
    def glClearDepthf(self, depth: float) -> None:
        self.glClearDepth(_to_float32_depth(depth))

    @gl_command
    def glClear(self, mask: int) -> None:
        bits, gl_state = int(mask), self._gl_state
        if bits & ~_CLEAR_BITS:
            reason = f"{enum_name(mask)} is not a mask of buffers. Use GL_COLOR_BUFFER_BIT | GL_DEPTH_BUFFER_BIT."
            raise GlError(gl.GL_INVALID_VALUE, reason)
        if gl.GL_RASTERIZER_DISCARD in gl_state.enabled:
            return self._warn("GL_RASTERIZER_DISCARD is enabled, so nothing is cleared.")
        if bits & gl.GL_COLOR_BUFFER_BIT and any(gl_state.color_mask[:3]):
            self._clear_color()
        depth, stencil = bool(bits & gl.GL_DEPTH_BUFFER_BIT), bool(bits & gl.GL_STENCIL_BUFFER_BIT)
        if depth or stencil:
            self._recording.append(RecordedClear(self._step_name("clear"), gl_state, depth, stencil))

    def _clear_color(self) -> None:
        """Model a colour clear. A scene has none, but the picture is the same if earlier draws write no colour."""
        if not self._visible_draws:
            return
        width, height = self._framebuffer.size
        scissor = self._gl_state.to_step_state((width, height), self._framebuffer.clip).scissor
        x, y, box_width, box_height = scissor or (0, 0, width, height)
        if x > 0 or y > 0 or x + box_width < width or y + box_height < height:
            return self._warn("a scissored colour clear is not modelled. Earlier draws stay in the picture.")
        self._warn("this colour clear erases the earlier draws, so they are recorded with the colour mask off.")
        while self._visible_draws:
            index, draw = self._visible_draws.popitem()
            self._recording[index] = replace(draw, erased=True)

    @gl_command
    def glPolygonOffset(self, factor: float, units: float) -> None:
        self._update_state(offset=(float(factor), float(units)), offset_clamp=0.0)

    @gl_command
    def glPolygonOffsetClamp(self, factor: float, units: float, clamp: float) -> None:
        self._update_state(offset=(float(factor), float(units)), offset_clamp=float(clamp))

    @gl_command
    def glPolygonMode(self, face: int, mode: int) -> None:
        mode = require_enum(mode, (gl.GL_POINT, gl.GL_LINE, gl.GL_FILL), "GL_POINT, GL_LINE or GL_FILL")
        face = require_enum(face, CULL_OF_FACE, _EXPECTED_FACE)
        front, back = self._gl_state.polygon_mode
        self._update_state(polygon_mode=(front if face == gl.GL_BACK else mode, back if face == gl.GL_FRONT else mode))

    @gl_command
    def glClipControl(self, origin: int, depth: int) -> None:
        self._update_state(
            origin=require_enum(origin, (gl.GL_LOWER_LEFT, gl.GL_UPPER_LEFT), "GL_LOWER_LEFT or GL_UPPER_LEFT"),
            depth_mode=require_enum(depth, CLIP_OF_DEPTH_MODE, "GL_NEGATIVE_ONE_TO_ONE or GL_ZERO_TO_ONE"),
        )

    @gl_command
    def glCullFace(self, mode: int) -> None:
        self._update_state(cull_face=require_enum(mode, CULL_OF_FACE, _EXPECTED_FACE))

    @gl_command
    def glFrontFace(self, mode: int) -> None:
        self._update_state(front_face=require_enum(mode, (gl.GL_CW, gl.GL_CCW), "GL_CW or GL_CCW"))

    @gl_command
    def glColorMask(self, red: int, green: int, blue: int, alpha: int) -> None:
        self._update_state(color_mask=tuple(map(to_gl_boolean, (red, green, blue, alpha))))

    @gl_command
    def glViewport(self, x: int, y: int, width: int, height: int) -> None:
        x, y, width, height = _require_rect(x, y, width, height)
        x, y = (min(max(corner, -2 * MAX_SIDE), 2 * MAX_SIDE - 1) for corner in (x, y))
        self._update_state(viewport=(x, y, min(width, MAX_SIDE), min(height, MAX_SIDE)))

    @gl_command
    def glScissor(self, x: int, y: int, width: int, height: int) -> None:
        self._update_state(scissor=_require_rect(x, y, width, height))

    @gl_command
    def glLineWidth(self, width: float) -> None:
        self._update_state(line_width=_require_positive(width))

    @gl_command
    def glPointSize(self, size: float) -> None:
        self._update_state(point_size=_require_positive(size))

    @gl_command
    def glPushAttrib(self, mask: int) -> None:
        if len(self._attrib_stack) == ATTRIB_STACK_DEPTH:
            raise GlError(
                gl.GL_STACK_OVERFLOW, f"the stack is full at {ATTRIB_STACK_DEPTH} entries. Is a glPopAttrib missing?"
            )
        self._attrib_stack += ((int(mask), self._gl_state),)

    @gl_command
    def glPopAttrib(self) -> None:
        if not self._attrib_stack:
            raise GlError(gl.GL_STACK_UNDERFLOW, "nothing was pushed. Is a glPushAttrib missing?")
        bits, saved = self._attrib_stack[-1]
        self._attrib_stack, self._gl_state = self._attrib_stack[:-1], self._gl_state.with_restored_groups(saved, bits)


def _require_positive(pixels: float) -> float:
    if not pixels > 0:
        raise GlError(gl.GL_INVALID_VALUE, f"{pixels:g} is not above 0.")
    return float(pixels)


def _to_float32_depth(depth: float) -> float:
    return float(np.float32(clamp_unit(depth)))


def _require_rect(*numbers: int) -> Rect:
    x, y, width, height = (min(max(int(number), -(2**31)), 2**31 - 1) for number in numbers)
    if width < 0 or height < 0:
        raise GlError(gl.GL_INVALID_VALUE, f"the size {width}x{height} is negative.")
    return x, y, width, height
