"""The framebuffer object that scenes are drawn into, and how its buffers are read."""

import ctypes
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray
from OpenGL import GL
from OpenGL.raw.GL.VERSION import GL_1_0  # pyright: ignore[reportAttributeAccessIssue]

from ...core.errors import InputError
from ...core.formats import DepthFormat
from ...core.scene import Framebuffer


class Layer(IntEnum):
    """A colour attachment, numbered as the fragment shader's outputs are."""

    ID = 0
    STEP = 1
    COUNT = 2


# Storage, and the format and type that read its bits back unconverted. Only with a stencil beside it has d24 such
# a type: any other read may pass through a float.
_DEPTHS = {
    DepthFormat.D16: (GL.GL_DEPTH_COMPONENT16, GL.GL_DEPTH_COMPONENT, GL.GL_UNSIGNED_SHORT, np.uint16),
    DepthFormat.D24: (GL.GL_DEPTH24_STENCIL8, GL.GL_DEPTH_STENCIL, GL.GL_UNSIGNED_INT_24_8, np.uint32),
    DepthFormat.D32F: (GL.GL_DEPTH_COMPONENT32F, GL.GL_DEPTH_COMPONENT, GL.GL_FLOAT, np.float32),
}
_INTEGERS = (GL.GL_R32I, GL.GL_RED_INTEGER, GL.GL_INT, np.int32)
_LAYERS = {Layer.ID: _INTEGERS, Layer.STEP: _INTEGERS, Layer.COUNT: (GL.GL_R32F, GL.GL_RED, GL.GL_FLOAT, np.float32)}


class Target:
    """Stays bound. A layer gets its memory when it is first used."""

    def __init__(self) -> None:
        GL.glBindFramebuffer(GL.GL_FRAMEBUFFER, GL.glGenFramebuffers(1))
        GL.glPixelStorei(GL.GL_PACK_ALIGNMENT, 1)
        self._limit = min(
            int(GL.glGetIntegerv(GL.GL_MAX_RENDERBUFFER_SIZE)), *GL.glGetIntegerv(GL.GL_MAX_VIEWPORT_DIMS)
        )
        self._attached: dict[int, int] = {}
        self._size, self._depth = (0, 0), DepthFormat.NONE

    def fit(self, framebuffer: Framebuffer) -> None:
        if (framebuffer.size, framebuffer.depth) == (self._size, self._depth):
            return
        if max(framebuffer.size) > self._limit:
            width, height = framebuffer.size
            cause = f"{width}x{height} is too large for this OpenGL driver. Use at most {self._limit:,} pixels a side."
            raise InputError(cause, place="size")
        self.release()
        self._size, self._depth = framebuffer.size, framebuffer.depth
        if self._depth is not DepthFormat.NONE:
            point = GL.GL_DEPTH_STENCIL_ATTACHMENT if self._depth is DepthFormat.D24 else GL.GL_DEPTH_ATTACHMENT
            self._attach(point, _DEPTHS[self._depth][0])

    def release(self) -> None:
        for renderbuffer in self._attached.values():
            GL.glDeleteRenderbuffers(1, [renderbuffer])
        self._attached, self._size = {}, (0, 0)

    def draw_into(self, *layers: Layer) -> None:
        for layer in layers:
            if GL.GL_COLOR_ATTACHMENT0 + layer not in self._attached:
                self._attach(GL.GL_COLOR_ATTACHMENT0 + layer, _LAYERS[layer][0])
        points = [GL.GL_COLOR_ATTACHMENT0 + layer if layer in layers else GL.GL_NONE for layer in Layer]
        GL.glDrawBuffers(max(layers) + 1, points[: max(layers) + 1])
        GL.glReadBuffer(points[layers[0]])
        if GL.glCheckFramebufferStatus(GL.GL_FRAMEBUFFER) != GL.GL_FRAMEBUFFER_COMPLETE:
            (width, height), depth = self._size, self._depth
            self.release()
            cause = f"this OpenGL driver cannot make a {width}x{height} {depth} framebuffer. Try a smaller one."
            raise InputError(cause, place="size")

    def depth_bits(self) -> int:
        if self._depth is DepthFormat.NONE:
            return 0
        size = GL.GL_FRAMEBUFFER_ATTACHMENT_DEPTH_SIZE
        return int(GL.glGetFramebufferAttachmentParameteriv(GL.GL_FRAMEBUFFER, GL.GL_DEPTH_ATTACHMENT, size))

    def read(self, layer: Layer, into: NDArray[np.int32], corner: tuple[int, int] = (0, 0)) -> NDArray[Any]:
        """A layer's rectangle the size of `into`, in its memory."""
        _, layout, kind, dtype = _LAYERS[layer]
        GL.glReadBuffer(GL.GL_COLOR_ATTACHMENT0 + layer)
        return _read(corner, layout, kind, into.view(dtype))

    def read_depth(self, into: NDArray[np.int32], corner: tuple[int, int] = (0, 0)) -> NDArray[Any]:
        """The codes of a rectangle the size of `into`, in its memory."""
        if self._depth is DepthFormat.NONE:
            into[:] = 0
            return into
        _, layout, kind, dtype = _DEPTHS[self._depth]
        if self._depth is DepthFormat.D16:
            into[:] = _read(corner, layout, kind, np.empty(into.shape, dtype))
            return into
        words = _read(corner, layout, kind, into.view(dtype))
        if self._depth is DepthFormat.D24:
            words >>= 8
        return into.view(self._depth.dtype)

    def _attach(self, point: int, storage: int) -> None:
        self._attached[point] = renderbuffer = int(GL.glGenRenderbuffers(1))
        GL.glBindRenderbuffer(GL.GL_RENDERBUFFER, renderbuffer)
        GL.glRenderbufferStorage(GL.GL_RENDERBUFFER, storage, *self._size)
        GL.glFramebufferRenderbuffer(GL.GL_FRAMEBUFFER, point, GL.GL_RENDERBUFFER, renderbuffer)


def _read(corner: tuple[int, int], layout: int, kind: int, pixels: NDArray[Any]) -> NDArray[Any]:
    # The raw function, since PyOpenGL's wrapper does not know packed depth.
    GL_1_0.glReadPixels(*corner, *pixels.shape[::-1], layout, kind, ctypes.c_void_p(pixels.ctypes.data))
    return pixels
