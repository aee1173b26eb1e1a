"""Draws the images that a scene loads into the depth and stencil buffers."""

from functools import cache

from OpenGL import GL

from ...core.scene import Load
from ...core.scene.state import Clip, Func, State, Stencil, StencilOp
from .pipeline import Pipeline
from .programs import Programs, link

_UNIT = 3
_NO_COLOR = {"color_mask": False, "clip": Clip.NEGATIVE_ONE_TO_ONE}


class Loader:
    def __init__(self, pipeline: Pipeline, programs: Programs) -> None:
        self._pipeline, self._programs = pipeline, programs
        self._objects = cache(_objects)
        self._uploaded: object = None

    def load(self, load: Load) -> None:
        """The buffers have just been cleared."""
        programs, array, texture = self._objects()
        program, size = programs[not load.depth], self._pipeline.framebuffer.size
        GL.glActiveTexture(GL.GL_TEXTURE0 + _UNIT)
        try:
            GL.glBindTexture(GL.GL_TEXTURE_2D, texture)
            if self._uploaded != (load.image, load.depth, size):
                texels = load.contents(size).tobytes()
                GL.glTexImage2D(GL.GL_TEXTURE_2D, 0, GL.GL_R32F, *size, 0, GL.GL_RED, GL.GL_FLOAT, texels)
                GL.glTexParameteri(GL.GL_TEXTURE_2D, GL.GL_TEXTURE_MIN_FILTER, GL.GL_NEAREST)
                self._uploaded = load.image, load.depth, size
        finally:
            GL.glActiveTexture(GL.GL_TEXTURE0)
        self._programs.forget()
        GL.glBindVertexArray(array)
        GL.glUseProgram(program)
        GL.glUniform1i(GL.glGetUniformLocation(program, "image"), _UNIT)
        if load.depth:
            self._fill(State(test=True, func=Func.ALWAYS, **_NO_COLOR))
            return
        # A shader cannot write the stencil, so each bit is set by a draw of its own.
        for bit in (1 << place for place in range(8)):
            GL.glUniform1i(GL.glGetUniformLocation(program, "bit"), bit)
            self._fill(State(stencil=Stencil(ref=255, write=bit, depth_pass=StencilOp.REPLACE), **_NO_COLOR))

    def _fill(self, state: State) -> None:
        self._pipeline.apply(state)
        GL.glDrawArrays(GL.GL_TRIANGLES, 0, 3)


def _objects() -> tuple[list[int], int, int]:
    """The programs for depth and for stencil, an empty vertex array, and a texture."""
    programs = [link("load", {"STENCIL": stencil}, vertex="copy") for stencil in (0, 1)]
    return programs, int(GL.glGenVertexArrays(1)), int(GL.glGenTextures(1))
