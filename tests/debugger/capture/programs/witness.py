"""Code that the test programs share. They save their own readback, which the tests compare with a capture."""

import ctypes
import os
import sys

import numpy as np
from OpenGL import platform

if "--loop" in sys.argv:  # RenderDoc hooks libGL, and not the libOpenGL that PyOpenGL prefers
    platform.PLATFORM.GL = ctypes.CDLL("libGL.so.1")

from OpenGL import GL
from OpenGL.raw.GL.VERSION import GL_1_1 as raw

SIZE = (200, 150)
STATE = """CURRENT_PROGRAM PROGRAM_PIPELINE_BINDING ARRAY_BUFFER_BINDING VERTEX_ARRAY_BINDING COPY_READ_BUFFER VIEWPORT
TRANSFORM_FEEDBACK_BUFFER_BINDING PIXEL_PACK_BUFFER_BINDING DRAW_FRAMEBUFFER_BINDING READ_FRAMEBUFFER_BINDING BLEND
RENDERBUFFER_BINDING TEXTURE_BINDING_2D RASTERIZER_DISCARD SCISSOR_TEST PACK_ROW_LENGTH PACK_ALIGNMENT CULL_FACE"""


def perspective(near, far, fov=60.0):
    y = 1 / np.tan(np.radians(fov) / 2)
    a, b = (far + near) / (far - near), -2 * far * near / (far - near)
    return np.array([[y * SIZE[1] / SIZE[0], 0, 0, 0], [0, y, 0, 0], [0, 0, -a, b], [0, 0, -1, 0]], np.float32)


def state():
    values = []
    for name in STATE.split():
        value = (ctypes.c_int * 4)()
        raw.glGetIntegerv(getattr(GL, f"GL_{name}"), value)
        values.append(list(value))
    return values


def save_readback(**more):
    """Save the picture, the depth and the state to the file that WITNESS names."""
    seen = state()
    color, depth = np.zeros((*SIZE[::-1], 4), np.uint8), np.zeros(SIZE[::-1], np.float32)
    GL.glPixelStorei(GL.GL_PACK_ROW_LENGTH, 0)
    GL.glBindBuffer(GL.GL_PIXEL_PACK_BUFFER, 0)
    raw.glReadPixels(0, 0, *SIZE, GL.GL_RGBA, GL.GL_UNSIGNED_BYTE, ctypes.c_void_p(color.ctypes.data))
    raw.glReadPixels(0, 0, *SIZE, GL.GL_DEPTH_COMPONENT, GL.GL_FLOAT, ctypes.c_void_p(depth.ctypes.data))
    if "WITNESS" in os.environ:
        np.savez(os.environ["WITNESS"], color=color, depth=depth, state=seen, **more)


def program(separable=False, **sources):
    """Return a linked program whose shaders have been detached and deleted."""
    name = GL.glCreateProgram()
    shaders = [GL.glCreateShader(getattr(GL, f"GL_{stage.upper()}_SHADER")) for stage in sources]
    for shader, source in zip(shaders, sources.values(), strict=True):
        GL.glShaderSource(shader, f"#version 430\n{source}")
        GL.glCompileShader(shader)
        assert GL.glGetShaderiv(shader, GL.GL_COMPILE_STATUS), GL.glGetShaderInfoLog(shader)
        GL.glAttachShader(name, shader)
    GL.glBindAttribLocation(name, 3, "p")
    GL.glProgramParameteri(name, GL.GL_PROGRAM_SEPARABLE, separable)
    GL.glLinkProgram(name)
    assert GL.glGetProgramiv(name, GL.GL_LINK_STATUS), GL.glGetProgramInfoLog(name)
    for shader in shaders:
        GL.glDetachShader(name, shader)
        GL.glDeleteShader(shader)
    return name


def buffer(target, array):
    name = GL.glGenBuffers(1)
    GL.glBindBuffer(target, name)
    GL.glBufferData(target, array.nbytes, array, GL.GL_STATIC_DRAW)
    return name


def core_window(glfw):
    glfw.init()
    glfw.window_hint(glfw.CONTEXT_VERSION_MAJOR, 4)
    glfw.window_hint(glfw.CONTEXT_VERSION_MINOR, 3)
    glfw.window_hint(glfw.OPENGL_PROFILE, glfw.OPENGL_CORE_PROFILE)
    glfw.window_hint(glfw.VISIBLE, False)
    window = glfw.create_window(*SIZE, "test", None, None)
    glfw.make_context_current(window)
    GL.glBindVertexArray(GL.glGenVertexArrays(1))
    return window


def positions(points):
    """Upload the points as the vertex attribute `p`."""
    buffer(GL.GL_ARRAY_BUFFER, np.array(points, np.float32))
    GL.glEnableVertexAttribArray(3)
    GL.glVertexAttribPointer(3, 3, GL.GL_FLOAT, False, 0, None)
