"""Reads the target back. One sample of several is first copied out by a shader, since a resolve would mix them."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from OpenGL import GL

from ...core.scene.state import Clip, Func, State, Stencil
from .pipeline import Pipeline
from .programs import Programs, link
from .target import BYTES, FLOATS, Layer, Target, read_pixels

Corner = tuple[int, int]
_SAMPLES_UNIT = 2


class Reader:
    """Each method reads a rectangle the size of `into`, and may use its memory."""

    def __init__(self, target: Target, pipeline: Pipeline, programs: Programs) -> None:
        self._target, self._pipeline, self._programs = target, pipeline, programs
        self._objects = cache(_objects)
        self._storage: dict[int, tuple[int, int]] = {}

    def layer(self, layer: Layer, into: NDArray[np.int32], corner: Corner = (0, 0)) -> NDArray[Any]:
        if self._target.samples == 1:
            return self._target.read(layer, into, corner)
        return self._fetched(GL.GL_COLOR_ATTACHMENT0 + layer, self._target.kind(layer), into, corner)

    def depth(self, into: NDArray[np.int32], corner: Corner = (0, 0)) -> NDArray[Any]:
        """Codes, in the format that the driver holds."""
        depth = self._target.depth
        if not depth.bits:
            into[:] = 0
            return into
        if self._target.samples == 1:
            return self._target.read_depth(into, corner)
        return depth.to_codes(self._fetched(GL.GL_DEPTH_ATTACHMENT, FLOATS, into, corner))

    def stencil(self, into: NDArray[np.int32], corner: Corner = (0, 0)) -> NDArray[np.uint8]:
        target, pipeline = self._target, self._pipeline
        if target.samples == 1:
            return target.read_stencil(into.shape, corner)
        # Only OpenGL 4.3 lets a shader read stencil. So each bit in turn lets its value be added to a layer.
        layers = target.layers
        target.draw_into(Layer.STENCIL)
        pipeline.unmask()
        target.clear(Layer.STENCIL)
        for bit in range(8):
            self._fill(into, corner, 1 << bit, Stencil(Func.NOTEQUAL, read=1 << bit, write=0))
        target.draw_into(*layers)
        return self.layer(Layer.STENCIL, into, corner).astype(np.uint8)

    def _fetched(self, point: int, kind: tuple[Any, ...], into: NDArray[np.int32], corner: Corner) -> NDArray[Any]:
        target, (framebuffer, renderbuffer) = self._target, self._objects()[0][kind[0]]
        GL.glBindFramebuffer(GL.GL_FRAMEBUFFER, framebuffer)
        try:
            if self._storage.get(kind[0]) != target.size:
                GL.glBindRenderbuffer(GL.GL_RENDERBUFFER, renderbuffer)
                GL.glRenderbufferStorage(GL.GL_RENDERBUFFER, kind[0], *target.size)
                GL.glFramebufferRenderbuffer(
                    GL.GL_FRAMEBUFFER, GL.GL_COLOR_ATTACHMENT0, GL.GL_RENDERBUFFER, renderbuffer
                )
                self._storage[kind[0]] = target.size
            GL.glActiveTexture(GL.GL_TEXTURE0 + _SAMPLES_UNIT)
            GL.glBindTexture(GL.GL_TEXTURE_2D_MULTISAMPLE, target.attached[point])
            self._fill(into, corner, self._pipeline.framebuffer.sample, None)
            return read_pixels(corner, kind[1], kind[2], into.view(kind[3]))
        finally:
            GL.glActiveTexture(GL.GL_TEXTURE0)
            GL.glBindFramebuffer(GL.GL_FRAMEBUFFER, target.name)

    def _fill(self, into: NDArray[np.int32], corner: Corner, number: int, stencil: Stencil | None) -> None:
        """Under a stencil test, add `number`. With none, copy the sample of that number."""
        _, programs, array = self._objects()
        program, height, width = programs[stencil is None], *into.shape
        self._programs.forget()
        self._pipeline.apply(State(scissor=(*corner, width, height), stencil=stencil, clip=Clip.NEGATIVE_ONE_TO_ONE))
        self._pipeline.switch(GL.GL_BLEND, stencil is not None)
        GL.glBindVertexArray(array)
        GL.glUseProgram(program)
        GL.glUniform1i(GL.glGetUniformLocation(program, "source"), _SAMPLES_UNIT)
        GL.glUniform1i(GL.glGetUniformLocation(program, "number"), number)
        GL.glDrawArrays(GL.GL_TRIANGLES, 0, 3)
        self._pipeline.switch(GL.GL_BLEND, Layer.COUNT in self._target.layers)


def _objects() -> tuple[dict[int, tuple[int, int]], list[int], int]:
    """A framebuffer and a renderbuffer for each storage, the two programs, and an empty vertex array."""
    plain = {kind[0]: (int(GL.glGenFramebuffers(1)), int(GL.glGenRenderbuffers(1))) for kind in (BYTES, FLOATS)}
    return plain, [link("copy", {"FETCH": fetch}) for fetch in (0, 1)], int(GL.glGenVertexArrays(1))
