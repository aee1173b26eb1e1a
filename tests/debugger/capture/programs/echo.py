"""A red poster on a grey wall.

With "late", the window shows the picture of the frame before. With "mixed", it shows the mean of that and the new one.
"""

import sys
import time

import glfw
import numpy as np
from OpenGL import GL

SIZE = 160, 120
glfw.init()
glfw.make_context_current(window := glfw.create_window(*SIZE, "", None, None))
GL.glMatrixMode(GL.GL_PROJECTION)
GL.glFrustum(-0.4, 0.4, -0.3, 0.3, 1, 100)
GL.glMatrixMode(GL.GL_MODELVIEW)


def wall():
    GL.glColor3f(0.6, 0.6, 0.6)
    GL.glRectf(-3, -2, 3, 2)


def poster():
    GL.glColor3f(1, 0, 0)
    GL.glRectf(-1, -1, 1, 1)


last = None
while True:
    GL.glClear(GL.GL_COLOR_BUFFER_BIT | GL.GL_DEPTH_BUFFER_BIT)
    GL.glEnable(GL.GL_DEPTH_TEST)
    GL.glLoadIdentity()
    GL.glTranslatef(0, 0, -10)
    wall()
    GL.glTranslatef(0, 0, 1)
    poster()
    if "late" in sys.argv or "mixed" in sys.argv:
        picture = GL.glReadPixels(0, 0, *SIZE, GL.GL_RGBA, GL.GL_UNSIGNED_BYTE)
        GL.glDisable(GL.GL_DEPTH_TEST)
        GL.glWindowPos2i(0, 0)
        shown = np.frombuffer(last or picture, np.uint8)
        if "mixed" in sys.argv:
            shown = np.mean([shown, np.frombuffer(picture, np.uint8)], axis=0).astype(np.uint8)
        GL.glDrawPixels(*SIZE, GL.GL_RGBA, GL.GL_UNSIGNED_BYTE, shown)
        last = picture
    glfw.swap_buffers(window)
    time.sleep(0.01)
