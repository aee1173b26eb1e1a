"""The test program. It draws the poster in a small window, with shaders and indexed draws in a core profile."""

import os
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from PySide6.QtCore import QSize, Qt, QtMsgType, qInstallMessageHandler
from PySide6.QtGui import QGuiApplication, QOpenGLContext, QSurfaceFormat, QWindow

from .poster import COLORS, DRIVER_FILE, ONCE, PROJECTION, QUAD_INDICES, QUADS, SIZE

_LIFETIME_SECONDS = 600.0
"""The program ends by itself, in case the self-test is killed."""
_FRAME_SECONDS = 0.03
_VERTEX_SHADER = """#version 330 core
uniform mat4 projection;
layout(location = 0) in vec4 position;
void main() { gl_Position = projection * position; }
"""
_FRAGMENT_SHADER = """#version 330 core
uniform vec3 paint;
out vec4 color;
void main() { color = vec4(paint, 1.0); }
"""


def main(arguments: list[str]) -> int:
    qInstallMessageHandler(_on_qt_message)
    application = QGuiApplication(sys.argv[:1])
    window, context = _create_window(), QOpenGLContext()
    context.setFormat(window.requestedFormat())
    if not (context.create() and context.makeCurrent(window)) or context.format().version() < (3, 3):
        print("The driver gives a window no OpenGL 3.3 context.", file=sys.stderr)
        return 1
    draw = _prepare_drawing()
    deadline = time.monotonic() + _LIFETIME_SECONDS
    while window.isVisible() and time.monotonic() < deadline:
        if window.isExposed() and context.makeCurrent(window):
            draw(window.size() * window.devicePixelRatio())
            context.swapBuffers(window)
            if ONCE in arguments:
                Path(DRIVER_FILE).write_text("\n".join([*_driver_strings(), application.platformName()]), "utf-8")
                break
        time.sleep(_FRAME_SECONDS)
        application.processEvents()
    context.doneCurrent()
    return 0


def _on_qt_message(kind: QtMsgType, _context: object, message: str) -> None:
    """Qt would abort without a display, and some systems then show a crash report."""
    print(message, file=sys.stderr, flush=True)
    if kind is QtMsgType.QtFatalMsg:
        os._exit(1)


def _create_window() -> QWindow:
    requested = QSurfaceFormat()
    requested.setRenderableType(QSurfaceFormat.RenderableType.OpenGL)
    requested.setVersion(3, 3)
    requested.setProfile(QSurfaceFormat.OpenGLContextProfile.CoreProfile)
    requested.setDepthBufferSize(24)
    window = QWindow()
    window.setSurfaceType(QWindow.SurfaceType.OpenGLSurface)
    window.setFormat(requested)
    window.setTitle("Depthscope self-test")
    # What a driver keeps of a covered window's pixels is undefined.
    window.setFlags(Qt.WindowType.WindowStaysOnTopHint | Qt.WindowType.WindowDoesNotAcceptFocus)
    window.setMinimumSize(QSize(*SIZE))
    window.setMaximumSize(QSize(*SIZE))
    window.resize(*SIZE)
    window.showNormal()
    return window


def _prepare_drawing() -> Callable[[QSize], None]:
    """Upload the scene, and return a function that draws a frame of a given size."""
    from OpenGL import GL

    program = GL.glCreateProgram()
    for stage, source in (GL.GL_VERTEX_SHADER, _VERTEX_SHADER), (GL.GL_FRAGMENT_SHADER, _FRAGMENT_SHADER):
        shader = GL.glCreateShader(stage)
        GL.glShaderSource(shader, source)
        GL.glCompileShader(shader)
        GL.glAttachShader(program, shader)
    GL.glLinkProgram(program)
    GL.glUseProgram(program)
    GL.glUniformMatrix4fv(GL.glGetUniformLocation(program, "projection"), 1, True, PROJECTION.tolist())
    paint = GL.glGetUniformLocation(program, "paint")
    vertex_arrays = [_upload(quad) for quad in QUADS]
    GL.glEnable(GL.GL_DEPTH_TEST)
    GL.glClearColor(0, 0, 0, 1)

    def draw(size: QSize) -> None:
        GL.glViewport(0, 0, size.width(), size.height())
        GL.glClear(GL.GL_COLOR_BUFFER_BIT | GL.GL_DEPTH_BUFFER_BIT)
        for vertex_array, color in zip(vertex_arrays, COLORS, strict=True):
            GL.glBindVertexArray(vertex_array)
            GL.glUniform3f(paint, *color)
            GL.glDrawElements(GL.GL_TRIANGLES, len(QUAD_INDICES), GL.GL_UNSIGNED_SHORT, None)

    return draw


def _upload(quad: np.ndarray) -> int:
    from OpenGL import GL

    vertex_array = GL.glGenVertexArrays(1)
    GL.glBindVertexArray(vertex_array)
    for target, data in (GL.GL_ARRAY_BUFFER, quad), (GL.GL_ELEMENT_ARRAY_BUFFER, QUAD_INDICES):
        GL.glBindBuffer(target, GL.glGenBuffers(1))
        GL.glBufferData(target, data.nbytes, data, GL.GL_STATIC_DRAW)
    GL.glEnableVertexAttribArray(0)
    GL.glVertexAttribPointer(0, 4, GL.GL_FLOAT, False, 0, None)
    return vertex_array


def _driver_strings() -> list[str]:
    from OpenGL import GL

    names = GL.GL_VENDOR, GL.GL_RENDERER, GL.GL_VERSION
    return [" ".join((GL.glGetString(name) or b"").decode(errors="replace").split()) for name in names]
