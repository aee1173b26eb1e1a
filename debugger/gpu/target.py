"""The framebuffer object that scenes are drawn into."""

import ctypes
from dataclasses import replace
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from OpenGL import GL
from OpenGL.raw.GL.VERSION import GL_1_0  # pyright: ignore[reportAttributeAccessIssue]

from ...core.errors import InputError, MissingSystemError
from ...core.scene import STANDARD_SAMPLE_POSITIONS, Framebuffer
from ...core.scene.formats import DepthFormat


class Attachment(IntEnum):
    """The colour attachments."""

    ID = 0
    """The visible primitive, and its step too if both fit."""
    STEP = 1
    """The visible step, if it does not fit into the id."""
    COUNT = 2
    """The number of fragments, accumulated by additive blending."""
    STENCIL = 3
    """A copy of a multisampled stencil buffer, which cannot be read directly."""


class ColorFormat(NamedTuple):
    """An attachment's internal format, and the arguments that read it back."""

    storage: Any
    pixel_format: Any
    pixel_type: Any
    dtype: type[np.generic]


# Each format's storage without and with a stencil buffer. OpenGL has no 16-bit depth with a stencil.
# d24 always gets a stencil, because only the packed type reads its bits back exactly. Others may convert to float.
_DEPTH_STORAGE = {
    DepthFormat.NONE: (None, GL.GL_DEPTH24_STENCIL8),
    DepthFormat.D16: (GL.GL_DEPTH_COMPONENT16, GL.GL_DEPTH24_STENCIL8),
    DepthFormat.D24: (GL.GL_DEPTH24_STENCIL8, GL.GL_DEPTH24_STENCIL8),
    DepthFormat.D32F: (GL.GL_DEPTH_COMPONENT32F, GL.GL_DEPTH32F_STENCIL8),
}
R32I = ColorFormat(GL.GL_R32I, GL.GL_RED_INTEGER, GL.GL_INT, np.int32)
RGBA8 = ColorFormat(GL.GL_RGBA8, GL.GL_RGBA, GL.GL_UNSIGNED_BYTE, np.int32)
R32F = ColorFormat(GL.GL_R32F, GL.GL_RED, GL.GL_FLOAT, np.float32)
_MULTISAMPLE_TEXTURE = GL.GL_TEXTURE_2D_MULTISAMPLE


class GpuTarget:
    """The framebuffer object, which stays bound. A colour attachment is allocated when it is first used."""

    def __init__(self) -> None:
        self.name = int(GL.glGenFramebuffers(1))
        GL.glBindFramebuffer(GL.GL_FRAMEBUFFER, self.name)
        GL.glPixelStorei(GL.GL_PACK_ALIGNMENT, 1)
        GL.glPixelStorei(GL.GL_UNPACK_ALIGNMENT, 1)
        self._max_size = min(
            int(GL.glGetIntegerv(GL.GL_MAX_RENDERBUFFER_SIZE)), *GL.glGetIntegerv(GL.GL_MAX_VIEWPORT_DIMS)
        )
        self._max_samples = min(
            int(GL.glGetIntegerv(key)) for key in (GL.GL_MAX_COLOR_TEXTURE_SAMPLES, GL.GL_MAX_DEPTH_TEXTURE_SAMPLES)
        )
        self.attached: dict[int, int] = {}
        """The renderbuffer at each attachment point. With multisampling, these are textures."""
        self.size, self.samples = (0, 0), 1
        self.depth, self.depth_bits = DepthFormat.NONE, 0
        """The format that the driver really provides, which may differ from the requested one."""
        self.attachments: tuple[Attachment, ...] = ()
        self._allocated_for: object = None
        self._packed = False

    def allocate(self, framebuffer: Framebuffer) -> None:
        asked = framebuffer.requested_depth or framebuffer.depth
        request = framebuffer.size, asked, framebuffer.stencil, framebuffer.samples
        if request == self._allocated_for:
            return
        if max(framebuffer.size) > self._max_size:
            width, height = framebuffer.size
            cause = (
                f"{width}x{height} is too large for this OpenGL driver. Use at most {self._max_size:,} pixels a side."
            )
            raise InputError(cause, place="size")
        if framebuffer.samples > max(self._max_samples, 1):
            support = f"at most {self._max_samples} samples" if self._max_samples > 1 else "no multisampling"
            raise MissingSystemError(
                f"this OpenGL driver supports {support}, but the scene has {framebuffer.samples} samples. "
                "Use the CPU core."
            )
        self.release()
        self._allocated_for, self.size, self.samples = request, framebuffer.size, framebuffer.samples
        self.depth, self.depth_bits = DepthFormat.NONE, 0
        if storage := _DEPTH_STORAGE[asked][framebuffer.stencil]:
            self._packed = storage in (GL.GL_DEPTH24_STENCIL8, GL.GL_DEPTH32F_STENCIL8)
            points = [GL.GL_DEPTH_ATTACHMENT] * bool(asked.bits) + [GL.GL_STENCIL_ATTACHMENT] * self._packed
            self._attach(storage, *points)
        if asked.bits:
            self.depth_bits = bits = _query_depth_attachment(GL.GL_FRAMEBUFFER_ATTACHMENT_DEPTH_SIZE)
            is_float = _query_depth_attachment(GL.GL_FRAMEBUFFER_ATTACHMENT_COMPONENT_TYPE) == GL.GL_FLOAT
            self.depth = (
                DepthFormat.D32F if is_float or bits > 24 else DepthFormat.D24 if bits > 16 else DepthFormat.D16
            )

    def actual_framebuffer(self, framebuffer: Framebuffer) -> Framebuffer:
        """Return the framebuffer with the depth format and the sample positions that the driver really provides."""
        self.allocate(framebuffer)
        asked, positions = framebuffer.requested_depth or framebuffer.depth, ()
        if self.samples > 1:
            self.select_attachments(Attachment.COUNT)
            slots = [(ctypes.c_float * 2)() for _ in range(int(GL.glGetIntegerv(GL.GL_SAMPLES)))]
            for number, slot in enumerate(slots):
                GL.glGetMultisamplefv(GL.GL_SAMPLE_POSITION, number, slot)
            positions = tuple(map(tuple, slots))
        return replace(
            framebuffer,
            depth=self.depth,
            requested_depth=None if asked is self.depth else asked,
            samples=len(positions) or 1,
            sample_positions=() if positions == STANDARD_SAMPLE_POSITIONS[4] else positions,
        )

    def release(self) -> None:
        for name in set(self.attached.values()):
            delete = GL.glDeleteTextures if self.samples > 1 else GL.glDeleteRenderbuffers
            delete(1, [name])
        self.attached, self._allocated_for = {}, None

    def format_of(self, attachment: Attachment) -> ColorFormat:
        if attachment in (Attachment.COUNT, Attachment.STENCIL):
            return R32F
        return RGBA8 if self.samples > 1 else R32I  # many drivers have no multisampled integer formats

    def output_location(self, attachment: Attachment) -> int:
        """Return the location of the fragment shader's output that is written to an attachment (see scene.frag)."""
        if self.samples == 1:
            return int(attachment)
        return 0 if attachment in (Attachment.COUNT, Attachment.STENCIL) else attachment + 1

    def select_attachments(self, *attachments: Attachment) -> None:
        points: list[Any] = [GL.GL_NONE] * (max(map(self.output_location, attachments)) + 1)
        for attachment in attachments:
            points[self.output_location(attachment)] = point = GL.GL_COLOR_ATTACHMENT0 + attachment
            if point not in self.attached:
                self._attach(self.format_of(attachment).storage, point)
        self.attachments = attachments
        GL.glDrawBuffers(len(points), points)
        GL.glReadBuffer(GL.GL_COLOR_ATTACHMENT0 + attachments[0])
        if GL.glCheckFramebufferStatus(GL.GL_FRAMEBUFFER) != GL.GL_FRAMEBUFFER_COMPLETE:
            (width, height), depth = self.size, self.depth
            self.release()
            cause = f"this OpenGL driver cannot make a {width}x{height} {depth} framebuffer. Try a smaller one."
            raise InputError(cause, place="size")

    def clear(self, attachment: Attachment) -> None:
        """Set ids and steps to -1, and the other attachments to 0. In RGBA8, -1 is 1.0 in every channel."""
        if self.format_of(attachment) is R32I:
            GL.glClearBufferiv(GL.GL_COLOR, self.output_location(attachment), [-1] * 4)
        else:
            GL.glClearBufferfv(
                GL.GL_COLOR, self.output_location(attachment), [float(attachment < Attachment.COUNT)] * 4
            )

    def read(self, attachment: Attachment, into: NDArray[np.int32], origin: tuple[int, int]) -> NDArray[Any]:
        """Read a rectangle of `into`'s size from an attachment. The result is a view of `into`."""
        _, pixel_format, pixel_type, dtype = self.format_of(attachment)
        GL.glReadBuffer(GL.GL_COLOR_ATTACHMENT0 + attachment)
        return read_pixels(origin, pixel_format, pixel_type, into.view(dtype))

    def read_depth(self, into: NDArray[np.int32], origin: tuple[int, int]) -> NDArray[Any]:
        """Read the depth codes of a rectangle of `into`'s size. The result is a view of `into`."""
        if self.depth is DepthFormat.D16:
            into[:] = read_pixels(origin, GL.GL_DEPTH_COMPONENT, GL.GL_UNSIGNED_SHORT, np.empty(into.shape, np.uint16))
        elif self.depth is DepthFormat.D24:
            packed = GL.GL_DEPTH_STENCIL, GL.GL_UNSIGNED_INT_24_8
            pixel_format, pixel_type = packed if self._packed else (GL.GL_DEPTH_COMPONENT, GL.GL_UNSIGNED_INT)
            words = read_pixels(origin, pixel_format, pixel_type, into.view(np.uint32))
            words >>= 8
        else:
            return read_pixels(origin, GL.GL_DEPTH_COMPONENT, GL.GL_FLOAT, into.view(np.float32))
        return into

    def read_stencil(self, shape: tuple[int, ...], origin: tuple[int, int]) -> NDArray[np.uint8]:
        return read_pixels(origin, GL.GL_STENCIL_INDEX, GL.GL_UNSIGNED_BYTE, np.empty(shape, np.uint8))

    def _attach(self, storage: int, *points: int) -> None:
        if self.samples > 1:
            GL.glBindTexture(_MULTISAMPLE_TEXTURE, name := int(GL.glGenTextures(1)))
            self.attached |= dict.fromkeys(points, name)
            GL.glTexImage2DMultisample(_MULTISAMPLE_TEXTURE, self.samples, storage, *self.size, True)
            for point in points:
                GL.glFramebufferTexture2D(GL.GL_FRAMEBUFFER, point, _MULTISAMPLE_TEXTURE, name, 0)
            return
        GL.glBindRenderbuffer(GL.GL_RENDERBUFFER, name := int(GL.glGenRenderbuffers(1)))
        self.attached |= dict.fromkeys(points, name)
        GL.glRenderbufferStorage(GL.GL_RENDERBUFFER, storage, *self.size)
        for point in points:
            GL.glFramebufferRenderbuffer(GL.GL_FRAMEBUFFER, point, GL.GL_RENDERBUFFER, name)


def _query_depth_attachment(query: int) -> int:
    return int(GL.glGetFramebufferAttachmentParameteriv(GL.GL_FRAMEBUFFER, GL.GL_DEPTH_ATTACHMENT, query))


def read_pixels(origin: tuple[int, int], pixel_format: int, pixel_type: int, pixels: NDArray[Any]) -> NDArray[Any]:
    # This calls the raw function, because PyOpenGL's wrapper does not support packed depth types.
    GL_1_0.glReadPixels(*origin, *pixels.shape[::-1], pixel_format, pixel_type, ctypes.c_void_p(pixels.ctypes.data))
    return pixels
