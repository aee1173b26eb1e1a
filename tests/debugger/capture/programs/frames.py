"""Frame n draws at window depth (n + 1) / 16, then a second time after a clear of depth alone.

frames.py TOOLKIT [stale]: with "stale", only frame 0 clears, and each frame draws further right.
"""

import ctypes
import os
import sys
import time

toolkit, stale = sys.argv[1], "stale" in sys.argv
if toolkit == "egl":
    os.environ["PYOPENGL_PLATFORM"] = "egl"
elif toolkit == "glfw":
    from glfw import swap_buffers  # before PyOpenGL is imported

from OpenGL import GL  # noqa: E402


def frame(number):
    GL.glEnable(GL.GL_DEPTH_TEST)
    GL.glLoadIdentity()
    GL.glTranslatef(number / 4 * stale, 0, (number + 1) / 8 - 1)
    if not (stale and number):
        GL.glClear(GL.GL_COLOR_BUFFER_BIT | GL.GL_DEPTH_BUFFER_BIT)
    GL.glRectf(-1, -1, 0, 0)
    if not stale:
        GL.glClear(GL.GL_DEPTH_BUFFER_BIT)
        GL.glRectf(-0.5, -0.5, 0.5, 0.5)


if toolkit == "pygame":
    import pygame

    pygame.display.set_mode((64, 48), pygame.OPENGL | pygame.DOUBLEBUF)
    for number in range(6):
        frame(number)
        pygame.display.flip()
    pygame.quit()
elif toolkit == "glfw":
    import glfw

    glfw.init()
    glfw.window_hint(glfw.VISIBLE, False)
    glfw.window_hint(glfw.DECORATED, False)  # Windows widens a window until its title bar fits
    glfw.make_context_current(window := glfw.create_window(64, 48, "test", None, None))
    for number in range(6):
        frame(number)
        swap_buffers(window)
        time.sleep(0.4 if "slow" in sys.argv else 0)
elif toolkit == "qt":
    from PySide6.QtCore import Qt
    from PySide6.QtOpenGLWidgets import QOpenGLWidget
    from PySide6.QtWidgets import QApplication

    class View(QOpenGLWidget):
        shown = 0
        """Qt may paint twice for one swap while its window appears, so the swaps are counted."""

        def paintGL(self):
            frame(self.shown)
            self.update()

        def count_swap(self):
            self.shown += 1

    application, view = QApplication([]), View()
    view.frameSwapped.connect(view.count_swap)
    view.setWindowFlag(Qt.WindowType.FramelessWindowHint)
    view.resize(64, 48)
    view.show()
    application.exec()
else:
    from OpenGL import EGL

    display, config, count = EGL.eglGetDisplay(EGL.EGL_DEFAULT_DISPLAY), EGL.EGLConfig(), EGL.EGLint()
    EGL.eglInitialize(display, None, None)
    wanted = (
        EGL.EGL_SURFACE_TYPE,
        EGL.EGL_PBUFFER_BIT,
        EGL.EGL_DEPTH_SIZE,
        24,
        EGL.EGL_RENDERABLE_TYPE,
        8,
        EGL.EGL_NONE,
    )
    EGL.eglChooseConfig(display, (EGL.EGLint * 7)(*wanted), ctypes.pointer(config), 1, ctypes.pointer(count))
    EGL.eglBindAPI(EGL.EGL_OPENGL_API)
    size = (EGL.EGLint * 5)(EGL.EGL_WIDTH, 64, EGL.EGL_HEIGHT, 48, EGL.EGL_NONE)
    surface = EGL.eglCreatePbufferSurface(display, config, size)
    EGL.eglMakeCurrent(display, surface, surface, EGL.eglCreateContext(display, config, EGL.EGL_NO_CONTEXT, None))
    for number in range(6):
        frame(number)
    EGL.eglMakeCurrent(display, EGL.EGL_NO_SURFACE, EGL.EGL_NO_SURFACE, EGL.EGL_NO_CONTEXT)
