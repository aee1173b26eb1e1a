"""A step's `State` as OpenGL calls. Only what differs from the last step is sent."""

from collections.abc import Callable
from operator import attrgetter
from typing import Any

from OpenGL import GL
from OpenGL.GL.ARB.clip_control import glClipControl

from ...core.errors import InputError, MissingSystemError
from ...core.limits import MAX_CLIP_PLANES
from ...core.scene import Clear, Framebuffer
from ...core.scene.state import Clip, Cull, PolygonMode, Rect, State, Stencil, Winding

_FACES = {Cull.BACK: GL.GL_BACK, Cull.FRONT: GL.GL_FRONT, Cull.BOTH: GL.GL_FRONT_AND_BACK}
_POLYGON_MODES = {
    PolygonMode.FILL: (GL.GL_FILL, GL.GL_POLYGON_OFFSET_FILL),
    PolygonMode.LINE: (GL.GL_LINE, GL.GL_POLYGON_OFFSET_LINE),
    PolygonMode.POINT: (GL.GL_POINT, GL.GL_POLYGON_OFFSET_POINT),
}
_STAGES = attrgetter(
    "stencil", "stencil_back", "alpha_to_coverage", "line_width", "point_size", "polygon_mode", "clip_planes"
)
"""The part of a state that few steps use, which is compared as a whole."""
_FAR_OFF = 1 << 30
"""A viewport that starts here is as far out of sight as any, and still fits OpenGL's integers."""


class Pipeline:
    """All state goes through this, so that it knows what the context holds."""

    def __init__(self) -> None:
        count = int(GL.glGetIntegerv(GL.GL_NUM_EXTENSIONS))
        extensions = {GL.glGetStringi(GL.GL_EXTENSIONS, number) for number in range(count)}
        version = int(GL.glGetIntegerv(GL.GL_MAJOR_VERSION)), int(GL.glGetIntegerv(GL.GL_MINOR_VERSION))
        self.clip_control = version >= (4, 5) or b"GL_ARB_clip_control" in extensions
        self._largest_viewport = tuple(map(int, GL.glGetIntegerv(GL.GL_MAX_VIEWPORT_DIMS)))
        # A forward-compatible context, which is all that macOS has, refuses wide lines.
        thin = int(GL.glGetIntegerv(GL.GL_CONTEXT_FLAGS)) & GL.GL_CONTEXT_FLAG_FORWARD_COMPATIBLE_BIT
        self._widest = 1.0 if thin else float(GL.glGetFloatv(GL.GL_ALIASED_LINE_WIDTH_RANGE)[1])
        self._largest_point = float(GL.glGetFloatv(GL.GL_POINT_SIZE_RANGE)[1])
        self._stages: object = None
        self._sent: dict[Any, Any] = {}
        self._state: State | None = None
        self.framebuffer = Framebuffer()
        GL.glDisable(GL.GL_DITHER)
        GL.glBlendFunc(GL.GL_ONE, GL.GL_ONE)

    def begin(self, framebuffer: Framebuffer) -> None:
        """Only the framebuffer's one sample is drawn, so that queries count only that."""
        self.framebuffer, self._state, self._stages = framebuffer, None, None
        self.switch(GL.GL_SAMPLE_MASK, framebuffer.samples > 1)
        self._send(GL.glSampleMaski, 0, 1 << framebuffer.sample)

    def apply(self, state: State) -> None:
        if state is self._state:
            return
        self._state = None
        self._apply_masks(state)
        self.switch(GL.GL_DEPTH_TEST, state.test)
        self._send(GL.glDepthFunc, int(state.func))
        self._send(GL.glDepthRange, *state.range)
        self.switch(_POLYGON_MODES[state.polygon_mode][1], any(state.offset))
        self._send(GL.glPolygonOffset, *state.offset)
        self.switch(GL.GL_DEPTH_CLAMP, state.clamp)
        self.switch(GL.GL_CULL_FACE, state.cull is not Cull.NONE)
        self._send(GL.glCullFace, _FACES.get(state.cull, GL.GL_BACK))
        self._send(GL.glFrontFace, GL.GL_CW if state.front is Winding.CW else GL.GL_CCW)
        self._apply_viewport(state.viewport or (0, 0, *self.framebuffer.size))
        self._apply_clip(state.clip or self.framebuffer.clip)
        if (stages := _STAGES(state)) != self._stages:
            self._apply_stages(state)
            self._stages = stages
        self._state = state

    def unmask(self) -> None:
        """Let a clear reach every buffer and pixel."""
        self._apply_masks(State())

    def clear(self, clear: Clear) -> None:
        self._apply_masks(clear.state)
        bits = GL.GL_DEPTH_BUFFER_BIT if clear.depth else 0
        if not self.framebuffer.stencil:
            bits |= bits and GL.GL_STENCIL_BUFFER_BIT  # a packed buffer clears faster whole
        elif clear.stencil is not None:
            bits, self._stages = bits | GL.GL_STENCIL_BUFFER_BIT, None
            GL.glStencilMask((clear.state.stencil or Stencil()).write)
            GL.glClearStencil(clear.stencil)
        GL.glClearDepth(clear.value)
        GL.glClear(bits)

    def switch(self, capability: int, on: bool) -> None:
        if self._sent.get(capability) != on:
            (GL.glEnable if on else GL.glDisable)(capability)
            self._sent[capability] = on

    def _apply_stages(self, state: State) -> None:
        self._stages = None
        if state.line_width > self._widest or state.point_size > self._largest_point:
            limits = f"lines {self._widest:g} and points {self._largest_point:g} pixels wide at most"
            raise MissingSystemError(f"this OpenGL driver draws {limits}. Use the CPU side.")
        self._send(GL.glLineWidth, state.line_width)
        self._send(GL.glPointSize, state.point_size)
        self._send(GL.glPolygonMode, GL.GL_FRONT_AND_BACK, _POLYGON_MODES[state.polygon_mode][0])
        for mode, (_, offset) in _POLYGON_MODES.items():
            self.switch(offset, mode is state.polygon_mode and any(state.offset))
        self.switch(GL.GL_SAMPLE_ALPHA_TO_COVERAGE, state.alpha_to_coverage and self.framebuffer.samples > 1)
        for plane in range(MAX_CLIP_PLANES):
            self.switch(GL.GL_CLIP_DISTANCE0 + plane, plane < len(state.clip_planes))
        # d24 has a stencil beside it whether or not the scene asks for one.
        self.switch(GL.GL_STENCIL_TEST, tested := self.framebuffer.stencil and state.stencil is not None)
        for face in (GL.GL_FRONT, GL.GL_BACK):
            it = (tested and state.stencil_of(face == GL.GL_BACK)) or Stencil()
            GL.glStencilFuncSeparate(face, int(it.func), it.ref, it.read)
            GL.glStencilOpSeparate(face, int(it.fail), int(it.depth_fail), int(it.depth_pass))
            GL.glStencilMaskSeparate(face, it.write)

    def _apply_masks(self, state: State) -> None:
        self._state = None
        self._send(GL.glDepthMask, state.mask)
        self._send(GL.glColorMask, *[state.color_mask] * 4)
        self.switch(GL.GL_SCISSOR_TEST, state.scissor is not None)
        if state.scissor is not None:
            self._send(GL.glScissor, *intersection(state.scissor, (0, 0, *self.framebuffer.size)))

    def _apply_viewport(self, viewport: Rect) -> None:
        x, y, width, height = viewport
        most_wide, most_high = self._largest_viewport
        if not (0 <= width <= most_wide and 0 <= height <= most_high):
            cause = f"this OpenGL driver has no {width}x{height} viewport. Use 0x0 to {most_wide}x{most_high}."
            raise InputError(cause, place="viewport")
        self._send(GL.glViewport, *(max(-_FAR_OFF, min(_FAR_OFF, start)) for start in (x, y)), width, height)

    def _apply_clip(self, clip: Clip) -> None:
        if self.clip_control:
            depths = GL.GL_ZERO_TO_ONE if clip is Clip.ZERO_TO_ONE else GL.GL_NEGATIVE_ONE_TO_ONE
            self._send(glClipControl, GL.GL_LOWER_LEFT, depths)
        elif clip is Clip.ZERO_TO_ONE:
            raise MissingSystemError(
                'this OpenGL driver has no glClipControl, which clip = "zero_to_one" needs (OpenGL 4.5 or '
                'GL_ARB_clip_control; macOS has neither). Use the CPU side, or set clip = "negative_one_to_one".'
            )

    def _send(self, function: Callable[..., Any], *arguments: Any) -> None:
        if self._sent.get(function.__name__) != arguments:
            function(*arguments)
            self._sent[function.__name__] = arguments


def intersection(one: Rect, other: Rect) -> Rect:
    """The pixels that are in both; (0, 0, 0, 0) if there are none."""
    x, y = max(one[0], other[0]), max(one[1], other[1])
    width, height = min(one[0] + one[2], other[0] + other[2]) - x, min(one[1] + one[3], other[1] + other[3]) - y
    return (x, y, width, height) if width > 0 and height > 0 else (0, 0, 0, 0)
