"""Applies a step's `State` to the OpenGL context. Only the calls that change something are made."""

from collections.abc import Callable
from operator import attrgetter
from typing import Any

from OpenGL import GL
from OpenGL.GL.ARB.clip_control import glClipControl
from OpenGL.GL.ARB.polygon_offset_clamp import glPolygonOffsetClamp

from ...core.errors import InputError, MissingSystemError
from ...core.limits import MAX_CLIP_PLANES
from ...core.results.frames import OffsetUnits
from ...core.scene import Clear, Framebuffer
from ...core.scene.state import Clip, Cull, PolygonMode, Rect, State, Stencil, Winding

_FACES = {Cull.BACK: GL.GL_BACK, Cull.FRONT: GL.GL_FRONT, Cull.BOTH: GL.GL_FRONT_AND_BACK}
_POLYGON_MODES = {
    PolygonMode.FILL: (GL.GL_FILL, GL.GL_POLYGON_OFFSET_FILL),
    PolygonMode.LINE: (GL.GL_LINE, GL.GL_POLYGON_OFFSET_LINE),
    PolygonMode.POINT: (GL.GL_POINT, GL.GL_POLYGON_OFFSET_POINT),
}
_rare_fields = attrgetter(
    "stencil", "stencil_back", "alpha_to_coverage", "line_width", "point_size", "polygon_mode", "clip_planes"
)
"""Gets the fields of a State that few steps use. They are compared and applied together."""
_MAX_VIEWPORT_OFFSET = 1 << 30
"""A viewport's position is clamped to this. It is far outside any framebuffer, and still fits a GLint."""


class StateCache:
    """Remembers the context's state. Every state change must go through it, or its memory becomes wrong."""

    def __init__(self) -> None:
        count = int(GL.glGetIntegerv(GL.GL_NUM_EXTENSIONS))
        extensions = {GL.glGetStringi(GL.GL_EXTENSIONS, number) for number in range(count)}
        version = int(GL.glGetIntegerv(GL.GL_MAJOR_VERSION)), int(GL.glGetIntegerv(GL.GL_MINOR_VERSION))
        self.clip_control = version >= (4, 5) or b"GL_ARB_clip_control" in extensions
        self._has_offset_clamp = b"GL_ARB_polygon_offset_clamp" in extensions
        self.offset_units = OffsetUnits()
        """The driver's own, once they have been measured."""
        self._unit_scale = 1.0
        self._max_viewport = tuple(map(int, GL.glGetIntegerv(GL.GL_MAX_VIEWPORT_DIMS)))
        # A forward-compatible context rejects wide lines. macOS offers no other kind.
        forward_compatible = int(GL.glGetIntegerv(GL.GL_CONTEXT_FLAGS)) & GL.GL_CONTEXT_FLAG_FORWARD_COMPATIBLE_BIT
        self._max_line_width = 1.0 if forward_compatible else float(GL.glGetFloatv(GL.GL_ALIASED_LINE_WIDTH_RANGE)[1])
        self._max_point_size = float(GL.glGetFloatv(GL.GL_POINT_SIZE_RANGE)[1])
        self._last_rare_fields: object = None
        self._sent: dict[Any, Any] = {}
        self._last_state: State | None = None
        self.framebuffer = Framebuffer()
        GL.glDisable(GL.GL_DITHER)
        GL.glBlendFunc(GL.GL_ONE, GL.GL_ONE)

    def begin(self, framebuffer: Framebuffer) -> None:
        """Start a scene. Only the selected sample is drawn, so that occlusion queries count only that sample."""
        self.framebuffer, self._last_state, self._last_rare_fields = framebuffer, None, None
        own_unit = self.offset_units.of(framebuffer.depth)
        self._unit_scale = self.offset_units.unit_in(framebuffer) / own_unit if own_unit else 1.0
        self.set_enabled(GL.GL_SAMPLE_MASK, framebuffer.samples > 1)
        self._send(GL.glSampleMaski, 0, 1 << framebuffer.sample)

    def apply(self, state: State) -> None:
        if state is self._last_state:
            return
        self._last_state = None
        self._apply_masks(state)
        self.set_enabled(GL.GL_DEPTH_TEST, state.test)
        self._send(GL.glDepthFunc, int(state.func))
        self._send(GL.glDepthRange, *state.range)
        self.set_enabled(_POLYGON_MODES[state.polygon_mode][1], any(state.offset))
        self._apply_offset(state)
        self.set_enabled(GL.GL_DEPTH_CLAMP, state.clamp)
        self.set_enabled(GL.GL_CULL_FACE, state.cull is not Cull.NONE)
        self._send(GL.glCullFace, _FACES.get(state.cull, GL.GL_BACK))
        self._send(GL.glFrontFace, GL.GL_CW if state.front is Winding.CW else GL.GL_CCW)
        self._apply_viewport(state.viewport or (0, 0, *self.framebuffer.size))
        self._apply_clip(state.clip or self.framebuffer.clip)
        if (rare_fields := _rare_fields(state)) != self._last_rare_fields:
            self._apply_rare_fields(state)
            self._last_rare_fields = rare_fields
        self._last_state = state

    def reset_write_masks(self) -> None:
        """Enable the depth and colour masks and disable the scissor test, so that a clear affects every pixel."""
        self._apply_masks(State())

    def clear(self, clear: Clear) -> None:
        self._apply_masks(clear.state)
        bits = GL.GL_DEPTH_BUFFER_BIT if clear.depth else 0
        if not self.framebuffer.stencil:
            if clear.depth:
                bits |= GL.GL_STENCIL_BUFFER_BIT  # a packed buffer is cleared faster as a whole
        elif clear.stencil is not None:
            bits, self._last_rare_fields = bits | GL.GL_STENCIL_BUFFER_BIT, None
            GL.glStencilMask((clear.state.stencil or Stencil()).write)
            GL.glClearStencil(clear.stencil)
        GL.glClearDepth(clear.value)
        GL.glClear(bits)

    def set_enabled(self, capability: int, on: bool) -> None:
        if self._sent.get(capability) != on:
            (GL.glEnable if on else GL.glDisable)(capability)
            self._sent[capability] = on

    def _apply_rare_fields(self, state: State) -> None:
        self._last_rare_fields = None
        if state.line_width > self._max_line_width or state.point_size > self._max_point_size:
            raise MissingSystemError(
                f"this OpenGL driver limits the line width to {self._max_line_width:g} and the point size to "
                f"{self._max_point_size:g}. Use the CPU core."
            )
        self._send(GL.glLineWidth, state.line_width)
        self._send(GL.glPointSize, state.point_size)
        self._send(GL.glPolygonMode, GL.GL_FRONT_AND_BACK, _POLYGON_MODES[state.polygon_mode][0])
        for mode, (_, offset) in _POLYGON_MODES.items():
            self.set_enabled(offset, mode is state.polygon_mode and any(state.offset))
        self.set_enabled(GL.GL_SAMPLE_ALPHA_TO_COVERAGE, state.alpha_to_coverage and self.framebuffer.samples > 1)
        for plane in range(MAX_CLIP_PLANES):
            self.set_enabled(GL.GL_CLIP_DISTANCE0 + plane, plane < len(state.clip_planes))
        # d24 is stored with a stencil buffer even if the scene has none. The stencil test must then stay off.
        self.set_enabled(GL.GL_STENCIL_TEST, tested := self.framebuffer.stencil and state.stencil is not None)
        for face in (GL.GL_FRONT, GL.GL_BACK):
            stencil = (tested and state.stencil_of(face == GL.GL_BACK)) or Stencil()
            GL.glStencilFuncSeparate(face, int(stencil.func), stencil.ref, stencil.read)
            GL.glStencilOpSeparate(face, int(stencil.fail), int(stencil.depth_fail), int(stencil.depth_pass))
            GL.glStencilMaskSeparate(face, stencil.write)

    def _apply_offset(self, state: State) -> None:
        """The units are scaled so that the offset is as large as on the device that the scene was captured from."""
        factor, units = state.offset[0], state.offset[1] * self._unit_scale
        clamp = state.offset_clamp if any(state.offset) else 0.0
        if self._sent.get("offset") == (factor, units, clamp):
            return
        if not clamp:
            GL.glPolygonOffset(factor, units)
        elif self._has_offset_clamp:
            glPolygonOffsetClamp(factor, units, clamp)
        else:
            raise MissingSystemError(
                "offset_clamp needs GL_ARB_polygon_offset_clamp, which this OpenGL driver lacks (as macOS does). "
                "Use the CPU core, or set offset_clamp = 0."
            )
        self._sent["offset"] = factor, units, clamp

    def _apply_masks(self, state: State) -> None:
        self._last_state = None
        self._send(GL.glDepthMask, state.mask)
        self._send(GL.glColorMask, *[state.color_mask] * 4)
        self.set_enabled(GL.GL_SCISSOR_TEST, state.scissor is not None)
        if state.scissor is not None:
            self._send(GL.glScissor, *intersection(state.scissor, (0, 0, *self.framebuffer.size)))

    def _apply_viewport(self, viewport: Rect) -> None:
        x, y, width, height = viewport
        max_width, max_height = self._max_viewport
        if not (0 <= width <= max_width and 0 <= height <= max_height):
            cause = f"this OpenGL driver cannot set a {width}x{height} viewport. Use 0x0 to {max_width}x{max_height}."
            raise InputError(cause, place="viewport")
        self._send(
            GL.glViewport,
            *(max(-_MAX_VIEWPORT_OFFSET, min(_MAX_VIEWPORT_OFFSET, start)) for start in (x, y)),
            width,
            height,
        )

    def _apply_clip(self, clip: Clip) -> None:
        if self.clip_control:
            depth_mode = GL.GL_ZERO_TO_ONE if clip is Clip.ZERO_TO_ONE else GL.GL_NEGATIVE_ONE_TO_ONE
            self._send(glClipControl, GL.GL_LOWER_LEFT, depth_mode)
        elif clip is Clip.ZERO_TO_ONE:
            raise MissingSystemError(
                'this OpenGL driver has no glClipControl, which clip = "zero_to_one" needs (OpenGL 4.5 or '
                'GL_ARB_clip_control; macOS has neither). Use the CPU core, or set clip = "negative_one_to_one".'
            )

    def _send(self, function: Callable[..., Any], *arguments: Any) -> None:
        if self._sent.get(function.__name__) != arguments:
            function(*arguments)
            self._sent[function.__name__] = arguments


def intersection(one: Rect, other: Rect) -> Rect:
    """Return the overlap of two rectangles, or (0, 0, 0, 0) if they do not overlap."""
    x, y = max(one[0], other[0]), max(one[1], other[1])
    width, height = min(one[0] + one[2], other[0] + other[2]) - x, min(one[1] + one[3], other[1] + other[3]) - y
    return (x, y, width, height) if width > 0 and height > 0 else (0, 0, 0, 0)
