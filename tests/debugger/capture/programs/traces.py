"""Makes every kind of draw under every kind of state, in a debug context, and saves everything that could reveal an
agent.

traces.py PROFILE OUT: PROFILE is core, compatibility or es. There is no window. Two threads draw, each in its own
context.
"""

import ctypes
import itertools
import os
import sys
import threading

os.environ["PYOPENGL_PLATFORM"] = "egl"
import numpy as np
import OpenGL

OpenGL.ERROR_CHECKING = False
from OpenGL import EGL, GL  # noqa: E402
from OpenGL.raw.GL.VERSION import GL_1_0 as raw  # noqa: E402

PROFILE, SIDE = sys.argv[1], 64
VERTEX = """layout(location = 0) in vec3 p; uniform vec2 at; out vec2 uv;
void main() { uv = p.xy; float w = 3.0 + p.z + float(gl_InstanceID);
gl_Position = vec4((p.xy * 0.6 + at) * 3.0, w * 1.02 - 1.01, w); gl_PointSize = 1.0; }"""
BODIES = "", "if (uv.x > 9.0) discard;", "if (length(uv) < 0.5) discard;", "gl_FragDepth = 0.7 + uv.x / 9.0;"
SWITCHES = GL.GL_BLEND, GL.GL_SCISSOR_TEST, GL.GL_STENCIL_TEST, GL.GL_CULL_FACE, GL.GL_POLYGON_OFFSET_FILL
STATE = """CURRENT_PROGRAM VIEWPORT SCISSOR_BOX DEPTH_FUNC DEPTH_WRITEMASK DEPTH_TEST BLEND SCISSOR_TEST READ_BUFFER
TRANSFORM_FEEDBACK_BUFFER_BINDING COPY_READ_BUFFER DRAW_FRAMEBUFFER_BINDING READ_FRAMEBUFFER_BINDING PACK_ALIGNMENT
RENDERBUFFER_BINDING TEXTURE_BINDING_2D RASTERIZER_DISCARD POLYGON_OFFSET_FILL DEBUG_OUTPUT PIXEL_PACK_BUFFER_BINDING"""
display = EGL.eglGetDisplay(EGL.EGL_DEFAULT_DISPLAY)
EGL.eglInitialize(display, None, None)
seen = {}


def open_context():
    EGL.eglBindAPI(EGL.EGL_OPENGL_ES_API if PROFILE == "es" else EGL.EGL_OPENGL_API)
    profile = [] if PROFILE == "es" else [0x30FD, 1 if PROFILE == "core" else 2]
    wanted = [0x3098, 3, 0x30FB, 2, 0x31B0, 1, *profile, EGL.EGL_NONE]
    context = EGL.eglCreateContext(display, EGL.EGLConfig(), EGL.EGL_NO_CONTEXT, (EGL.EGLint * len(wanted))(*wanted))
    assert EGL.eglMakeCurrent(display, EGL.EGL_NO_SURFACE, EGL.EGL_NO_SURFACE, context)


def program(body):
    name, head = GL.glCreateProgram(), "#version 300 es\nprecision highp float;\n"
    fragment = f"in vec2 uv; out vec4 color; void main() {{ color = vec4(uv, 1.0, 0.5); {body} }}"
    for kind, source in (GL.GL_VERTEX_SHADER, VERTEX), (GL.GL_FRAGMENT_SHADER, fragment):
        shader = GL.glCreateShader(kind)
        GL.glShaderSource(shader, head + source)
        GL.glCompileShader(shader)
        GL.glAttachShader(name, shader)
    GL.glLinkProgram(name)
    assert GL.glGetProgramiv(name, GL.GL_LINK_STATUS)
    return name


def work(thread):
    open_context()
    messages, log, pictures = [], [], []
    listener = GL.GLDEBUGPROC(
        lambda source, kind, *_: messages.append(kind) if kind == GL.GL_DEBUG_TYPE_ERROR else None
    )
    GL.glDebugMessageCallback(listener, None)
    GL.glEnable(GL.GL_DEBUG_OUTPUT_SYNCHRONOUS)
    GL.glBindFramebuffer(GL.GL_FRAMEBUFFER, GL.glGenFramebuffers(1))
    for point, kind in (GL.GL_COLOR_ATTACHMENT0, GL.GL_RGBA8), (GL.GL_DEPTH_STENCIL_ATTACHMENT, GL.GL_DEPTH24_STENCIL8):
        GL.glBindRenderbuffer(GL.GL_RENDERBUFFER, name := GL.glGenRenderbuffers(1))
        GL.glRenderbufferStorage(GL.GL_RENDERBUFFER, kind, SIDE, SIDE)
        GL.glFramebufferRenderbuffer(GL.GL_FRAMEBUFFER, point, GL.GL_RENDERBUFFER, name)
    GL.glBindVertexArray(GL.glGenVertexArrays(1))
    corners = np.float32([[-1, -1, 0], [1, -1, 0.5], [-1, 1, 0.2], [1, 1, 0.7]])
    for target, data in (GL.GL_ARRAY_BUFFER, corners), (GL.GL_ELEMENT_ARRAY_BUFFER, np.uint16([0, 1, 2, 3])):
        GL.glBindBuffer(target, GL.glGenBuffers(1))
        GL.glBufferData(target, data.nbytes, data, GL.GL_STATIC_DRAW)
    GL.glEnableVertexAttribArray(0)
    GL.glVertexAttribPointer(0, 3, GL.GL_FLOAT, False, 0, None)
    GL.glViewport(0, 0, SIDE, SIDE)
    GL.glScissor(4, 4, 50, 50)
    GL.glPolygonOffset(1, 2)
    GL.glBlendFunc(GL.GL_SRC_ALPHA, GL.GL_ONE_MINUS_SRC_ALPHA)
    GL.glStencilOp(GL.GL_KEEP, GL.GL_INCR, GL.GL_INVERT)
    GL.glPixelStorei(GL.GL_PACK_ALIGNMENT, 2)
    GL.glEnable(GL.GL_DEPTH_TEST)
    programs, query = [program(body) for body in BODIES], int(GL.glGenQueries(1)[0])
    calls = (
        lambda: GL.glDrawArrays(GL.GL_TRIANGLE_STRIP, 0, 4),
        lambda: GL.glDrawElementsInstanced(GL.GL_TRIANGLE_STRIP, 4, GL.GL_UNSIGNED_SHORT, None, 2),
        lambda: GL.glDrawArrays(GL.GL_TRIANGLES, 0, -1),
    )
    for _ in range(3):
        random = np.random.default_rng(thread)
        GL.glDisable(GL.GL_SCISSOR_TEST)
        GL.glClear(GL.GL_COLOR_BUFFER_BIT | GL.GL_DEPTH_BUFFER_BIT | GL.GL_STENCIL_BUFFER_BIT)
        for number, (name, call, switch) in enumerate(itertools.product(programs, calls, SWITCHES)):
            (GL.glEnable if random.random() < 0.5 else GL.glDisable)(switch)
            GL.glUseProgram(name)
            GL.glUniform2f(GL.glGetUniformLocation(name, "at"), *random.uniform(-0.7, 0.7, 2))
            if number % 7 == 0:
                GL.glDepthFunc(0)  # an error that is not asked for until after the draw
            if counted := number == 3:
                GL.glBeginQuery(GL.GL_ANY_SAMPLES_PASSED, query)
            call()
            if counted:
                GL.glEndQuery(GL.GL_ANY_SAMPLES_PASSED)
                log.append(int(GL.glGetQueryObjectuiv(query, GL.GL_QUERY_RESULT)))
            log += [int(GL.glGetError()), int(GL.glGetError())]
            for key in STATE.split():
                raw.glGetIntegerv(getattr(GL, f"GL_{key}"), values := (ctypes.c_int * 4)())
                log += values
        pictures.append(np.zeros((SIDE, SIDE, 4), np.uint8))
        raw.glReadPixels(0, 0, SIDE, SIDE, GL.GL_RGBA, GL.GL_UNSIGNED_BYTE, ctypes.c_void_p(pictures[-1].ctypes.data))
    seen.update({f"color {thread}": pictures, f"log {thread}": log, f"messages {thread}": messages})
    EGL.eglMakeCurrent(display, EGL.EGL_NO_SURFACE, EGL.EGL_NO_SURFACE, EGL.EGL_NO_CONTEXT)


other = threading.Thread(target=work, args=(1,))
other.start()
work(0)
other.join()
np.savez(sys.argv[2], **seen)
