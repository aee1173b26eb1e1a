"""The calls that set state, and glClear."""

from dataclasses import replace

import numpy as np

from ..limits import MAX_SIDE
from ..scene.state import Rect, clamp_unit
from . import constants as gl
from .enums import CAPABILITIES, UNMODELLED, enum_name
from .machine import ATTRIB_DEPTH, GlError, Machine, boolean, choice, command
from .record import Cleared
from .settings import CLIPS, CULLS

_CLEAR_BITS = gl.GL_COLOR_BUFFER_BIT | gl.GL_DEPTH_BUFFER_BIT | gl.GL_STENCIL_BUFFER_BIT | gl.GL_ACCUM_BUFFER_BIT
_FACES = "GL_FRONT, GL_BACK or GL_FRONT_AND_BACK"
CAPABILITY = "a capability, such as GL_DEPTH_TEST"


class StateCalls(Machine):
    @command
    def glEnable(self, cap: int) -> None:
        cap = choice(cap, CAPABILITIES, CAPABILITY)
        if cap in UNMODELLED:
            self._warn(f"{enum_name(cap)} is not modelled: what follows is drawn as if it were disabled.")
        if cap == gl.GL_STENCIL_TEST and not self._stencil_said:
            self._framebuffer = replace(self._framebuffer, stencil=True)
        elif cap == gl.GL_STENCIL_TEST and not self._framebuffer.stencil:
            self._warn("no stencil buffer was asked for, so every stencil test passes.")
        self._set(enabled=self._settings.enabled | {cap})

    @command
    def glDisable(self, cap: int) -> None:
        self._set(enabled=self._settings.enabled - {choice(cap, CAPABILITIES, CAPABILITY)})

    @command
    def glDepthFunc(self, func: int) -> None:
        self._set(func=choice(func, range(gl.GL_NEVER, gl.GL_ALWAYS + 1), "a depth func, such as GL_LEQUAL"))

    @command
    def glDepthMask(self, flag: int) -> None:
        self._set(mask=boolean(flag))

    @command
    def glDepthRange(self, near: float, far: float) -> None:
        self._set(range=(clamp_unit(near), clamp_unit(far)))

    @command
    def glDepthRangef(self, near: float, far: float) -> None:
        self.glDepthRange(_single(near), _single(far))

    @command
    def glClearDepth(self, depth: float) -> None:
        self._set(clear_value=clamp_unit(depth))

    @command
    def glClearDepthf(self, depth: float) -> None:
        self.glClearDepth(_single(depth))

    @command
    def glClear(self, mask: int) -> None:
        bits, settings = int(mask), self._settings
        if bits & ~_CLEAR_BITS:
            why = f"{enum_name(mask)} is not made of buffer bits. Use GL_COLOR_BUFFER_BIT | GL_DEPTH_BUFFER_BIT."
            raise GlError(gl.GL_INVALID_VALUE, why)
        if gl.GL_RASTERIZER_DISCARD in settings.enabled:
            return self._warn("GL_RASTERIZER_DISCARD is enabled, so nothing is cleared.")
        if bits & gl.GL_COLOR_BUFFER_BIT and any(settings.color_mask[:3]):
            self._clear_color()
        depth, stencil = bool(bits & gl.GL_DEPTH_BUFFER_BIT), bool(bits & gl.GL_STENCIL_BUFFER_BIT)
        if depth or stencil:
            self._record.append(Cleared(self._name("clear"), settings, depth, stencil))

    def _clear_color(self) -> None:
        """A scene clears no colour. What a colour clear wipes out is the same as drawn with the colour mask off."""
        if not self._shown:
            return
        width, height = self._framebuffer.size
        x, y, across, up = self._settings.state((width, height), self._framebuffer.clip).scissor or (
            0,
            0,
            width,
            height,
        )
        if x > 0 or y > 0 or x + across < width or y + up < height:
            return self._warn("a colour clear under a scissor is not modelled: earlier draws stay in the picture.")
        self._warn("this colour clear wipes out the earlier draws, so they are recorded with the colour mask off.")
        while self._shown:
            number, drawn = self._shown.popitem()
            self._record[number] = replace(drawn, wiped=True)

    @command
    def glPolygonOffset(self, factor: float, units: float) -> None:
        self._set(offset=(float(factor), float(units)))

    @command
    def glPolygonMode(self, face: int, mode: int) -> None:
        mode = choice(mode, (gl.GL_POINT, gl.GL_LINE, gl.GL_FILL), "GL_POINT, GL_LINE or GL_FILL")
        face = choice(face, CULLS, _FACES)
        front, back = self._settings.polygon_mode
        self._set(polygon_mode=(front if face == gl.GL_BACK else mode, back if face == gl.GL_FRONT else mode))

    @command
    def glClipControl(self, origin: int, depth: int) -> None:
        self._set(
            origin=choice(origin, (gl.GL_LOWER_LEFT, gl.GL_UPPER_LEFT), "GL_LOWER_LEFT or GL_UPPER_LEFT"),
            depth_mode=choice(depth, CLIPS, "GL_NEGATIVE_ONE_TO_ONE or GL_ZERO_TO_ONE"),
        )

    @command
    def glCullFace(self, mode: int) -> None:
        self._set(cull_face=choice(mode, CULLS, _FACES))

    @command
    def glFrontFace(self, mode: int) -> None:
        self._set(front_face=choice(mode, (gl.GL_CW, gl.GL_CCW), "GL_CW or GL_CCW"))

    @command
    def glColorMask(self, red: int, green: int, blue: int, alpha: int) -> None:
        self._set(color_mask=tuple(map(boolean, (red, green, blue, alpha))))

    @command
    def glViewport(self, x: int, y: int, width: int, height: int) -> None:
        x, y, width, height = _rect(x, y, width, height)
        x, y = (min(max(corner, -2 * MAX_SIDE), 2 * MAX_SIDE - 1) for corner in (x, y))
        self._set(viewport=(x, y, min(width, MAX_SIDE), min(height, MAX_SIDE)))

    @command
    def glScissor(self, x: int, y: int, width: int, height: int) -> None:
        self._set(scissor=_rect(x, y, width, height))

    @command
    def glLineWidth(self, width: float) -> None:
        self._set(line_width=_thickness(width))

    @command
    def glPointSize(self, size: float) -> None:
        self._set(point_size=_thickness(size))

    @command
    def glPushAttrib(self, mask: int) -> None:
        if len(self._attribs) == ATTRIB_DEPTH:
            raise GlError(gl.GL_STACK_OVERFLOW, f"the stack holds {ATTRIB_DEPTH}. Is a glPopAttrib missing?")
        self._attribs += ((int(mask), self._settings),)

    @command
    def glPopAttrib(self) -> None:
        if not self._attribs:
            raise GlError(gl.GL_STACK_UNDERFLOW, "nothing was pushed. Is a glPushAttrib missing?")
        bits, saved = self._attribs[-1]
        self._attribs, self._settings = self._attribs[:-1], self._settings.restored(saved, bits)


def _thickness(pixels: float) -> float:
    if not pixels > 0:
        raise GlError(gl.GL_INVALID_VALUE, f"{pixels:g} is not above 0.")
    return float(pixels)


def _single(depth: float) -> float:
    return float(np.float32(clamp_unit(depth)))


def _rect(*numbers: int) -> Rect:
    x, y, width, height = (min(max(int(number), -(2**31)), 2**31 - 1) for number in numbers)
    if width < 0 or height < 0:
        raise GlError(gl.GL_INVALID_VALUE, f"the size {width}x{height} is negative.")
    return x, y, width, height
