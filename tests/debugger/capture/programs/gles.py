"""An OpenGL ES 3 context with no window, for the test programs. Call `gl` with C's arguments."""

import ctypes
import os

os.environ["PYOPENGL_PLATFORM"] = "egl"

from OpenGL import EGL, GLES3

SIZE = (200, 150)
gl = ctypes.CDLL("libGLESv2.so.2")

_display, _config = EGL.eglGetDisplay(EGL.EGL_DEFAULT_DISPLAY), EGL.EGLConfig()


def _attributes(**values):
    pairs = [number for name, value in values.items() for number in (getattr(EGL, f"EGL_{name.upper()}"), value)]
    return (EGL.EGLint * (len(pairs) + 1))(*pairs, EGL.EGL_NONE)


EGL.eglInitialize(_display, None, None)
_wanted = _attributes(
    surface_type=EGL.EGL_PBUFFER_BIT, renderable_type=EGL.EGL_OPENGL_ES3_BIT, depth_size=24, red_size=8
)
EGL.eglChooseConfig(_display, _wanted, ctypes.pointer(_config), 1, ctypes.pointer(EGL.EGLint()))
_surface = EGL.eglCreatePbufferSurface(_display, _config, _attributes(width=SIZE[0], height=SIZE[1]))
_context = EGL.eglCreateContext(_display, _config, EGL.EGL_NO_CONTEXT, _attributes(context_client_version=3))
EGL.eglMakeCurrent(_display, _surface, _surface, _context)


def ask(query, *arguments):
    """Return the integer that a call writes through its last argument."""
    answer = ctypes.c_int()
    query(*arguments, ctypes.byref(answer))
    return answer.value


def link(program, vertex):
    fragment = "out lowp vec4 color; void main() { color = vec4(gl_FragCoord.z, 0.5, 1, 1); }"
    for stage, source in ((GLES3.GL_VERTEX_SHADER, vertex), (GLES3.GL_FRAGMENT_SHADER, fragment)):
        shader = gl.glCreateShader(stage)
        gl.glShaderSource(shader, 1, ctypes.byref(ctypes.c_char_p(f"#version 300 es\n{source}".encode())), None)
        gl.glCompileShader(shader)
        gl.glAttachShader(program, shader)
    gl.glLinkProgram(program)
    assert ask(gl.glGetProgramiv, program, GLES3.GL_LINK_STATUS)
    return program


def swap():
    EGL.eglSwapBuffers(_display, _surface)
