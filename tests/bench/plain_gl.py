"""The baseline: a scene's triangles, drawn as a careful OpenGL programmer would, without Depthscope's backend.

The vertex buffer and the readback arrays are allocated once. A frame is one clear, a matrix and a draw call for each
draw, and two readbacks: a triangle id and a depth for each pixel. It uses GL_LESS on 24 bits, and each draw's culling.
Vertices have no indices: on llvmpipe, indices with gl_PrimitiveID are slower, even where six triangles share a vertex.

The first draw's state decides whether the frame has a stencil test, a cut-out or logarithmic depth. The shaders hold
only what that needs.
"""

import ctypes
import math

import numpy as np

from depthscope.core.scene.mesh import Mode
from depthscope.core.scene.state import Cull, Winding
from depthscope.debugger.gpu.context import GlThread

VERTEX = """
layout(location = 0) in vec4 position;
uniform mat4 matrix;
flat out int triangle;
#ifdef CUTOFF
layout(location = 1) in vec2 corner_uv;
out vec2 uv;
#endif
#ifdef LOG_SCALE
out float w;
#endif
void main() {
    gl_Position = matrix * position;
    triangle = gl_VertexID / 3;
#ifdef CUTOFF
    uv = corner_uv;
#endif
#ifdef LOG_SCALE
    w = gl_Position.w;
#endif
}
"""
FRAGMENT = """
flat in int triangle;
#ifdef CUTOFF
in vec2 uv;
uniform sampler2D leaves;
#endif
#ifdef LOG_SCALE
in float w;
#endif
out int id;
void main() {
#ifdef CUTOFF
    if (texture(leaves, uv).a < CUTOFF) discard;
#endif
#ifdef LOG_SCALE
    gl_FragDepth = log2(1.0 + w) * LOG_SCALE;
#endif
    id = triangle;
}
"""


class PlainGl:
    """`with PlainGl(scene) as plain: ids, depth = plain.frame()`. It has a context of its own."""

    def __init__(self, scene):
        self._thread = GlThread()
        self._thread.call(self._set_up, scene)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._thread.close()

    def frame(self):
        """Two [height, width] arrays: the visible triangle's index (-1 for none), and packed depth and stencil."""
        return self._thread.call(self._frame)

    def _set_up(self, scene):
        from OpenGL import GL
        from OpenGL.GL.shaders import compileProgram, compileShader

        self._size = scene.framebuffer.size
        self._readback = np.empty(self._size[::-1], np.int32), np.empty(self._size[::-1], np.uint32)
        GL.glBindFramebuffer(GL.GL_FRAMEBUFFER, GL.glGenFramebuffers(1))
        buffers = {GL.GL_COLOR_ATTACHMENT0: GL.GL_R32I, GL.GL_DEPTH_STENCIL_ATTACHMENT: GL.GL_DEPTH24_STENCIL8}
        for attachment, storage in buffers.items():
            renderbuffer = GL.glGenRenderbuffers(1)
            GL.glBindRenderbuffer(GL.GL_RENDERBUFFER, renderbuffer)
            GL.glRenderbufferStorage(GL.GL_RENDERBUFFER, storage, *self._size)
            GL.glFramebufferRenderbuffer(GL.GL_FRAMEBUFFER, attachment, GL.GL_RENDERBUFFER, renderbuffer)
        GL.glViewport(0, 0, *self._size)
        GL.glEnable(GL.GL_DEPTH_TEST)

        self._calls, corners, first = [], [], 0
        for number, draw in scene.draws():
            if draw.mesh.mode is Mode.TRIANGLES:
                model, view, projection = scene.exact_matrices[number]
                matrix = (projection @ (view @ model)).astype(np.float32)
                self._calls.append((matrix, (draw.state.cull, draw.state.front), first, draw.mesh.indices.size))
                corners.append(draw.mesh.positions.astype(np.float32)[draw.mesh.indices.reshape(-1)])
                first += draw.mesh.indices.size
        vertices = np.concatenate(corners)
        GL.glBindVertexArray(GL.glGenVertexArrays(1))
        _upload_attribute(0, vertices)

        header = "#version 330 core\n" + _set_up_stages(scene)
        program = compileProgram(
            compileShader(header + VERTEX, GL.GL_VERTEX_SHADER), compileShader(header + FRAGMENT, GL.GL_FRAGMENT_SHADER)
        )
        GL.glUseProgram(program)
        self._matrix = GL.glGetUniformLocation(program, "matrix")

    def _frame(self):
        from OpenGL import GL
        from OpenGL.raw.GL.VERSION.GL_1_0 import glReadPixels

        GL.glClearBufferiv(GL.GL_COLOR, 0, np.full(4, -1, np.int32))
        GL.glClear(GL.GL_DEPTH_BUFFER_BIT | GL.GL_STENCIL_BUFFER_BIT)
        faces = {Cull.FRONT: GL.GL_FRONT, Cull.BOTH: GL.GL_FRONT_AND_BACK}
        culling = None
        for matrix, draw_culling, first, count in self._calls:
            if draw_culling != culling:
                cull, front = culling = draw_culling
                (GL.glDisable if cull is Cull.NONE else GL.glEnable)(GL.GL_CULL_FACE)
                GL.glCullFace(faces.get(cull, GL.GL_BACK))
                GL.glFrontFace(GL.GL_CW if front is Winding.CW else GL.GL_CCW)
            GL.glUniformMatrix4fv(self._matrix, 1, True, matrix)
            GL.glDrawArrays(GL.GL_TRIANGLES, first, count)
        ids, depth = self._readback
        glReadPixels(0, 0, *self._size, GL.GL_RED_INTEGER, GL.GL_INT, ctypes.c_void_p(ids.ctypes.data))
        packed = GL.GL_DEPTH_STENCIL, GL.GL_UNSIGNED_INT_24_8  # the fastest read: a plain copy
        glReadPixels(0, 0, *self._size, *packed, ctypes.c_void_p(depth.ctypes.data))
        return ids, depth


def _upload_attribute(location, values):
    from OpenGL import GL

    GL.glBindBuffer(GL.GL_ARRAY_BUFFER, GL.glGenBuffers(1))
    GL.glBufferData(GL.GL_ARRAY_BUFFER, values, GL.GL_STATIC_DRAW)
    GL.glEnableVertexAttribArray(location)
    GL.glVertexAttribPointer(location, values.shape[1], GL.GL_FLOAT, False, 0, None)


def _set_up_stages(scene):
    """Set OpenGL's state for the first draw's stages, and return the shaders' definitions for them."""
    from OpenGL import GL

    draws = [draw for _, draw in scene.draws()]
    state, definitions = draws[0].state, ""
    if scene.framebuffer.stencil and (stencil := state.stencil):
        GL.glEnable(GL.GL_STENCIL_TEST)
        GL.glStencilFunc(int(stencil.func), stencil.ref, stencil.read)
        GL.glStencilOp(int(stencil.fail), int(stencil.depth_fail), int(stencil.depth_pass))
    if state.alpha_cutoff is not None:
        pixels = draws[0].texture.image.pixels
        height, width, _ = pixels.shape
        GL.glBindTexture(GL.GL_TEXTURE_2D, GL.glGenTextures(1))
        GL.glTexImage2D(GL.GL_TEXTURE_2D, 0, GL.GL_RGBA8, width, height, 0, GL.GL_RGBA, GL.GL_UNSIGNED_BYTE, pixels)
        GL.glTexParameteri(GL.GL_TEXTURE_2D, GL.GL_TEXTURE_MIN_FILTER, GL.GL_LINEAR)
        _upload_attribute(1, np.concatenate([draw.mesh.uv.reshape(-1, 2) for draw in draws], dtype=np.float32))
        definitions += f"#define CUTOFF {state.alpha_cutoff}\n"
    if far := scene.log_far(state):
        definitions += f"#define LOG_SCALE {1 / math.log2(1 + far)}\n"
    return definitions
