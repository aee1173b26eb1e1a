"""Tests the driver with many tiny frames, as Wine's Direct3D does. Then draws one picture in another context."""

import time

import glfw
from OpenGL import GL


def draw(size, distance):
    GL.glViewport(0, 0, size, size)
    GL.glClear(GL.GL_COLOR_BUFFER_BIT | GL.GL_DEPTH_BUFFER_BIT)
    GL.glBegin(GL.GL_TRIANGLES)
    for x, y in (-1, -1), (1, -1), (0, 1):
        GL.glVertex4f(x, y, y / 2, distance)
    GL.glEnd()
    GL.glReadPixels(0, 0, 1, 1, GL.GL_RGB, GL.GL_UNSIGNED_BYTE)


glfw.init()
glfw.window_hint(glfw.VISIBLE, False)
probing, own = (glfw.create_window(size, size, "test", None, None) for size in (4, 128))
glfw.make_context_current(probing)
for _ in range(70):
    draw(4, 1)
glfw.make_context_current(own)
GL.glEnable(GL.GL_DEPTH_TEST)
draw(128, 2)
time.sleep(300)
