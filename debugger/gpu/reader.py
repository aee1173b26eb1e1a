"""Reads the target back. With multisampling, a shader first copies one sample out, because a resolve mixes them."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from OpenGL import GL

from ...core.scene.state import Clip, Func, State, Stencil
from .shaders import SceneShaders, link_program
from .state_cache import StateCache
from .target import R32F, RGBA8, Attachment, ColorFormat, GpuTarget, read_pixels

PixelPosition = tuple[int, int]
_SOURCE_TEXTURE_UNIT = 2


class TargetReader:
    """Each method reads a rectangle of `into`'s size at `origin`, and may overwrite `into` to hold the result."""

    def __init__(self, target: GpuTarget, state_cache: StateCache, shaders: SceneShaders) -> None:
        self._target, self._state_cache, self._shaders = target, state_cache, shaders
        self._gl_objects = cache(_gl_objects)
        self._copy_target_sizes: dict[int, tuple[int, int]] = {}

    def attachment(
        self, attachment: Attachment, into: NDArray[np.int32], origin: PixelPosition = (0, 0)
    ) -> NDArray[Any]:
        if self._target.samples == 1:
            return self._target.read(attachment, into, origin)
        return self._read_sample(GL.GL_COLOR_ATTACHMENT0 + attachment, self._target.format_of(attachment), into, origin)

    def depth(self, into: NDArray[np.int32], origin: PixelPosition = (0, 0)) -> NDArray[Any]:
        """Return depth codes in the format that the driver really provides."""
        depth = self._target.depth
        if not depth.bits:
            into[:] = 0
            return into
        if self._target.samples == 1:
            return self._target.read_depth(into, origin)
        return depth.to_codes(self._read_sample(GL.GL_DEPTH_ATTACHMENT, R32F, into, origin))

    def stencil(self, into: NDArray[np.int32], origin: PixelPosition = (0, 0)) -> NDArray[np.uint8]:
        target, state_cache = self._target, self._state_cache
        if target.samples == 1:
            return target.read_stencil(into.shape, origin)
        # Shaders cannot read stencil before OpenGL 4.3. So test each bit in turn, and add its value where it is set.
        attachments = target.attachments
        target.select_attachments(Attachment.STENCIL)
        state_cache.reset_write_masks()
        target.clear(Attachment.STENCIL)
        for bit in range(8):
            self._draw_rectangle(into, origin, 1 << bit, Stencil(Func.NOTEQUAL, read=1 << bit, write=0))
        target.select_attachments(*attachments)
        return self.attachment(Attachment.STENCIL, into, origin).astype(np.uint8)

    def _read_sample(
        self, point: int, color_format: ColorFormat, into: NDArray[np.int32], origin: PixelPosition
    ) -> NDArray[Any]:
        target, (framebuffer, renderbuffer) = self._target, self._gl_objects().copy_targets[color_format.storage]
        GL.glBindFramebuffer(GL.GL_FRAMEBUFFER, framebuffer)
        try:
            if self._copy_target_sizes.get(color_format.storage) != target.size:
                GL.glBindRenderbuffer(GL.GL_RENDERBUFFER, renderbuffer)
                GL.glRenderbufferStorage(GL.GL_RENDERBUFFER, color_format.storage, *target.size)
                GL.glFramebufferRenderbuffer(
                    GL.GL_FRAMEBUFFER, GL.GL_COLOR_ATTACHMENT0, GL.GL_RENDERBUFFER, renderbuffer
                )
                self._copy_target_sizes[color_format.storage] = target.size
            GL.glActiveTexture(GL.GL_TEXTURE0 + _SOURCE_TEXTURE_UNIT)
            GL.glBindTexture(GL.GL_TEXTURE_2D_MULTISAMPLE, target.attached[point])
            self._draw_rectangle(into, origin, self._state_cache.framebuffer.sample, None)
            return read_pixels(
                origin, color_format.pixel_format, color_format.pixel_type, into.view(color_format.dtype)
            )
        finally:
            GL.glActiveTexture(GL.GL_TEXTURE0)
            GL.glBindFramebuffer(GL.GL_FRAMEBUFFER, target.name)

    def _draw_rectangle(
        self, into: NDArray[np.int32], origin: PixelPosition, number: int, stencil: Stencil | None
    ) -> None:
        """With a `stencil`, add `number` wherever its test passes. Without one, copy the sample with that number."""
        objects, (height, width) = self._gl_objects(), into.shape
        program = objects.copy_program if stencil is None else objects.add_program
        self._shaders.invalidate()
        self._state_cache.apply(State(scissor=(*origin, width, height), stencil=stencil, clip=Clip.NEGATIVE_ONE_TO_ONE))
        self._state_cache.set_enabled(GL.GL_BLEND, stencil is not None)
        GL.glBindVertexArray(objects.empty_vertex_array)
        GL.glUseProgram(program)
        GL.glUniform1i(GL.glGetUniformLocation(program, "source"), _SOURCE_TEXTURE_UNIT)
        GL.glUniform1i(GL.glGetUniformLocation(program, "number"), number)
        GL.glDrawArrays(GL.GL_TRIANGLES, 0, 3)
        self._state_cache.set_enabled(GL.GL_BLEND, Attachment.COUNT in self._target.attachments)


class _GlObjects(NamedTuple):
    copy_targets: dict[int, tuple[int, int]]
    """A single-sampled framebuffer and its renderbuffer, for each internal format."""
    add_program: int
    copy_program: int
    empty_vertex_array: int


def _gl_objects() -> _GlObjects:
    targets = {
        color_format.storage: (int(GL.glGenFramebuffers(1)), int(GL.glGenRenderbuffers(1)))
        for color_format in (RGBA8, R32F)
    }
    add_program, copy_program = (link_program("copy", {"FETCH": fetch}) for fetch in (0, 1))
    return _GlObjects(targets, add_program, copy_program, int(GL.glGenVertexArrays(1)))
