"""Draws many small quads until it is ended, and logs each frame's picture and GL error.

troubles.py LOG QUADS
"""

import itertools
import sys
import time
import zlib

import glfw
import OpenGL
import pausing

OpenGL.ERROR_CHECKING = False
from OpenGL import GL  # noqa: E402

SIZE = 64
log, quads, *words = sys.argv[1:]

glfw.init()
glfw.window_hint(glfw.VISIBLE, False)
glfw.make_context_current(window := glfw.create_window(SIZE, SIZE, "test", None, None))
GL.glEnable(GL.GL_DEPTH_TEST)
with open(log, "w", buffering=1) as lines:
    for frame in itertools.count():
        GL.glClear(GL.GL_COLOR_BUFFER_BIT | GL.GL_DEPTH_BUFFER_BIT)
        for quad in range(int(quads)):
            GL.glBegin(GL.GL_QUADS)
            for x, y in (0, 0), (1, 0), (1, 1), (0, 1):
                GL.glVertex3f(x / 2 - quad / 400, y / 2, x / 4)
            GL.glEnd()
        picture = GL.glReadPixels(0, 0, SIZE, SIZE, GL.GL_RGB, GL.GL_UNSIGNED_BYTE)
        print(frame, zlib.crc32(picture), GL.glGetError(), file=lines)
        glfw.swap_buffers(window)
        time.sleep(0.02)
        pausing.pause_if_asked()
