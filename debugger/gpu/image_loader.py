"""Performs a scene's Load steps, by drawing their images into the depth and stencil buffers."""

from functools import cache

from OpenGL import GL

from ...core.scene import Load
from ...core.scene.state import Clip, Func, State, Stencil, StencilOp
from .shaders import SceneShaders, link_program
from .state_cache import StateCache

_IMAGE_TEXTURE_UNIT = 3
_NO_COLOR = {"color_mask": False, "clip": Clip.NEGATIVE_ONE_TO_ONE}


class ImageLoader:
    def __init__(self, state_cache: StateCache, shaders: SceneShaders) -> None:
        self._state_cache, self._shaders = state_cache, shaders
        self._gl_objects = cache(_gl_objects)
        self._uploaded: object = None

    def load(self, load: Load) -> None:
        """Draw the image into its buffer, which must have just been cleared."""
        programs, array, texture = self._gl_objects()
        program, size = programs[not load.depth], self._state_cache.framebuffer.size
        GL.glActiveTexture(GL.GL_TEXTURE0 + _IMAGE_TEXTURE_UNIT)
        try:
            GL.glBindTexture(GL.GL_TEXTURE_2D, texture)
            if self._uploaded != (load.image, load.depth, size):
                texels = load.contents(size).tobytes()
                GL.glTexImage2D(GL.GL_TEXTURE_2D, 0, GL.GL_R32F, *size, 0, GL.GL_RED, GL.GL_FLOAT, texels)
                GL.glTexParameteri(GL.GL_TEXTURE_2D, GL.GL_TEXTURE_MIN_FILTER, GL.GL_NEAREST)
                self._uploaded = load.image, load.depth, size
        finally:
            GL.glActiveTexture(GL.GL_TEXTURE0)
        self._shaders.invalidate()
        GL.glBindVertexArray(array)
        GL.glUseProgram(program)
        GL.glUniform1i(GL.glGetUniformLocation(program, "image"), _IMAGE_TEXTURE_UNIT)
        if load.depth:
            self._draw_full_screen(State(test=True, func=Func.ALWAYS, **_NO_COLOR))
            return
        # A shader cannot write stencil values, so each of the 8 bits is set by a separate draw.
        for bit in (1 << place for place in range(8)):
            GL.glUniform1i(GL.glGetUniformLocation(program, "bit"), bit)
            self._draw_full_screen(
                State(stencil=Stencil(ref=255, write=bit, depth_pass=StencilOp.REPLACE), **_NO_COLOR)
            )

    def _draw_full_screen(self, state: State) -> None:
        self._state_cache.apply(state)
        GL.glDrawArrays(GL.GL_TRIANGLES, 0, 3)


def _gl_objects() -> tuple[list[int], int, int]:
    """Create the programs for depth and for stencil, an empty vertex array, and a texture."""
    programs = [link_program("load", {"STENCIL": stencil}, vertex="copy") for stencil in (0, 1)]
    return programs, int(GL.glGenVertexArrays(1)), int(GL.glGenTextures(1))
