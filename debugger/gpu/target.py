"""The framebuffer object that scenes are drawn into, and how its buffers are read."""

import ctypes
from dataclasses import replace
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray
from OpenGL import GL
from OpenGL.raw.GL.VERSION import GL_1_0  # pyright: ignore[reportAttributeAccessIssue]

from ...core.errors import InputError, MissingSystemError
from ...core.scene import USUAL_POSITIONS, Framebuffer
from ...core.scene.formats import DepthFormat


class Layer(IntEnum):
    """A colour attachment."""

    ID = 0
    STEP = 1
    COUNT = 2
    STENCIL = 3
    """Where a multisampled stencil buffer is copied to."""


# Without a stencil buffer, and with one. Only with a stencil beside it has d24 a type that reads its bits back
# unconverted: any other read may pass through a float. OpenGL has no 16-bit depth with a stencil.
_DEPTHS = {
    DepthFormat.NONE: (None, GL.GL_DEPTH24_STENCIL8),
    DepthFormat.D16: (GL.GL_DEPTH_COMPONENT16, GL.GL_DEPTH24_STENCIL8),
    DepthFormat.D24: (GL.GL_DEPTH24_STENCIL8, GL.GL_DEPTH24_STENCIL8),
    DepthFormat.D32F: (GL.GL_DEPTH_COMPONENT32F, GL.GL_DEPTH32F_STENCIL8),
}
# Storage, and the format and types that read it back.
_INTEGERS = (GL.GL_R32I, GL.GL_RED_INTEGER, GL.GL_INT, np.int32)
BYTES = (GL.GL_RGBA8, GL.GL_RGBA, GL.GL_UNSIGNED_BYTE, np.int32)
FLOATS = (GL.GL_R32F, GL.GL_RED, GL.GL_FLOAT, np.float32)
_SAMPLED = GL.GL_TEXTURE_2D_MULTISAMPLE


class Target:
    """Stays bound. A layer gets its memory when it is first used."""

    def __init__(self) -> None:
        self.name = int(GL.glGenFramebuffers(1))
        GL.glBindFramebuffer(GL.GL_FRAMEBUFFER, self.name)
        GL.glPixelStorei(GL.GL_PACK_ALIGNMENT, 1)
        GL.glPixelStorei(GL.GL_UNPACK_ALIGNMENT, 1)
        self._limit = min(
            int(GL.glGetIntegerv(GL.GL_MAX_RENDERBUFFER_SIZE)), *GL.glGetIntegerv(GL.GL_MAX_VIEWPORT_DIMS)
        )
        self._most_samples = min(
            int(GL.glGetIntegerv(key)) for key in (GL.GL_MAX_COLOR_TEXTURE_SAMPLES, GL.GL_MAX_DEPTH_TEXTURE_SAMPLES)
        )
        self.attached: dict[int, int] = {}
        """Renderbuffers, or with several samples textures, by their attachment points."""
        self.size, self.samples = (0, 0), 1
        self.depth, self.depth_bits = DepthFormat.NONE, 0
        """As the driver really holds it."""
        self.layers: tuple[Layer, ...] = ()
        self._wanted: object = None
        self._packed = False

    def fit(self, framebuffer: Framebuffer) -> None:
        asked = framebuffer.asked or framebuffer.depth
        wanted = framebuffer.size, asked, framebuffer.stencil, framebuffer.samples
        if wanted == self._wanted:
            return
        if max(framebuffer.size) > self._limit:
            width, height = framebuffer.size
            cause = f"{width}x{height} is too large for this OpenGL driver. Use at most {self._limit:,} pixels a side."
            raise InputError(cause, place="size")
        if framebuffer.samples > max(self._most_samples, 1):
            most = f"{self._most_samples} samples at most" if self._most_samples > 1 else "no multisampling"
            raise MissingSystemError(
                f"this OpenGL driver has {most}, and the scene {framebuffer.samples}. Use the CPU side."
            )
        self.release()
        self._wanted, self.size, self.samples = wanted, framebuffer.size, framebuffer.samples
        self.depth, self.depth_bits = DepthFormat.NONE, 0
        if storage := _DEPTHS[asked][framebuffer.stencil]:
            self._packed = storage in (GL.GL_DEPTH24_STENCIL8, GL.GL_DEPTH32F_STENCIL8)
            points = [GL.GL_DEPTH_ATTACHMENT] * bool(asked.bits) + [GL.GL_STENCIL_ATTACHMENT] * self._packed
            self._attach(storage, *points)
        if asked.bits:
            self.depth_bits = bits = _of_depth(GL.GL_FRAMEBUFFER_ATTACHMENT_DEPTH_SIZE)
            floats = _of_depth(GL.GL_FRAMEBUFFER_ATTACHMENT_COMPONENT_TYPE) == GL.GL_FLOAT
            self.depth = DepthFormat.D32F if floats or bits > 24 else DepthFormat.D24 if bits > 16 else DepthFormat.D16

    def holding(self, framebuffer: Framebuffer) -> Framebuffer:
        """The framebuffer as the driver makes it: with its real depth format and its own samples."""
        self.fit(framebuffer)
        asked, positions = framebuffer.asked or framebuffer.depth, ()
        if self.samples > 1:
            self.draw_into(Layer.COUNT)
            slots = [(ctypes.c_float * 2)() for _ in range(int(GL.glGetIntegerv(GL.GL_SAMPLES)))]
            for number, slot in enumerate(slots):
                GL.glGetMultisamplefv(GL.GL_SAMPLE_POSITION, number, slot)
            positions = tuple(map(tuple, slots))
        return replace(
            framebuffer,
            depth=self.depth,
            asked=None if asked is self.depth else asked,
            samples=len(positions) or 1,
            sample_positions=() if positions == USUAL_POSITIONS[4] else positions,
        )

    def release(self) -> None:
        for name in set(self.attached.values()):
            GL.glDeleteTextures(1, [name]) if self.samples > 1 else GL.glDeleteRenderbuffers(1, [name])
        self.attached, self._wanted = {}, None

    def kind(self, layer: Layer) -> tuple[Any, ...]:
        return FLOATS if layer >= Layer.COUNT else BYTES if self.samples > 1 else _INTEGERS

    def output(self, layer: Layer) -> int:
        """The number of the fragment shader's output that goes into a layer."""
        return int(layer) if self.samples == 1 else 0 if layer >= Layer.COUNT else layer + 1

    def draw_into(self, *layers: Layer) -> None:
        points: list[Any] = [GL.GL_NONE] * (max(map(self.output, layers)) + 1)
        for layer in layers:
            points[self.output(layer)] = point = GL.GL_COLOR_ATTACHMENT0 + layer
            if point not in self.attached:
                self._attach(self.kind(layer)[0], point)
        self.layers = layers
        GL.glDrawBuffers(len(points), points)
        GL.glReadBuffer(GL.GL_COLOR_ATTACHMENT0 + layers[0])
        if GL.glCheckFramebufferStatus(GL.GL_FRAMEBUFFER) != GL.GL_FRAMEBUFFER_COMPLETE:
            (width, height), depth = self.size, self.depth
            self.release()
            cause = f"this OpenGL driver cannot make a {width}x{height} {depth} framebuffer. Try a smaller one."
            raise InputError(cause, place="size")

    def clear(self, layer: Layer) -> None:
        """Ids become -1, and all else 0."""
        if self.kind(layer) is _INTEGERS:
            GL.glClearBufferiv(GL.GL_COLOR, self.output(layer), [-1] * 4)
        else:
            GL.glClearBufferfv(GL.GL_COLOR, self.output(layer), [float(layer < Layer.COUNT)] * 4)

    def read(self, layer: Layer, into: NDArray[np.int32], corner: tuple[int, int]) -> NDArray[Any]:
        """A layer's rectangle the size of `into`, in its memory."""
        _, layout, kind, dtype = self.kind(layer)
        GL.glReadBuffer(GL.GL_COLOR_ATTACHMENT0 + layer)
        return read_pixels(corner, layout, kind, into.view(dtype))

    def read_depth(self, into: NDArray[np.int32], corner: tuple[int, int]) -> NDArray[Any]:
        """The codes of a rectangle the size of `into`, in its memory."""
        if self.depth is DepthFormat.D16:
            into[:] = read_pixels(corner, GL.GL_DEPTH_COMPONENT, GL.GL_UNSIGNED_SHORT, np.empty(into.shape, np.uint16))
        elif self.depth is DepthFormat.D24:
            packed = GL.GL_DEPTH_STENCIL, GL.GL_UNSIGNED_INT_24_8
            layout, kind = packed if self._packed else (GL.GL_DEPTH_COMPONENT, GL.GL_UNSIGNED_INT)
            words = read_pixels(corner, layout, kind, into.view(np.uint32))
            words >>= 8
        else:
            return read_pixels(corner, GL.GL_DEPTH_COMPONENT, GL.GL_FLOAT, into.view(np.float32))
        return into

    def read_stencil(self, shape: tuple[int, ...], corner: tuple[int, int]) -> NDArray[np.uint8]:
        return read_pixels(corner, GL.GL_STENCIL_INDEX, GL.GL_UNSIGNED_BYTE, np.empty(shape, np.uint8))

    def _attach(self, storage: int, *points: int) -> None:
        if self.samples > 1:
            GL.glBindTexture(_SAMPLED, name := int(GL.glGenTextures(1)))
            self.attached |= dict.fromkeys(points, name)
            GL.glTexImage2DMultisample(_SAMPLED, self.samples, storage, *self.size, True)
            for point in points:
                GL.glFramebufferTexture2D(GL.GL_FRAMEBUFFER, point, _SAMPLED, name, 0)
            return
        GL.glBindRenderbuffer(GL.GL_RENDERBUFFER, name := int(GL.glGenRenderbuffers(1)))
        self.attached |= dict.fromkeys(points, name)
        GL.glRenderbufferStorage(GL.GL_RENDERBUFFER, storage, *self.size)
        for point in points:
            GL.glFramebufferRenderbuffer(GL.GL_FRAMEBUFFER, point, GL.GL_RENDERBUFFER, name)


def _of_depth(query: int) -> int:
    return int(GL.glGetFramebufferAttachmentParameteriv(GL.GL_FRAMEBUFFER, GL.GL_DEPTH_ATTACHMENT, query))


def read_pixels(corner: tuple[int, int], layout: int, kind: int, pixels: NDArray[Any]) -> NDArray[Any]:
    # The raw function, since PyOpenGL's wrapper does not know packed depth.
    GL_1_0.glReadPixels(*corner, *pixels.shape[::-1], layout, kind, ctypes.c_void_p(pixels.ctypes.data))
    return pixels
