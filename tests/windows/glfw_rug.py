"""A rug in the plane of its floor. The rug's draw call is newer than OpenGL 1.1."""

import time

import glfw
import numpy as np
from OpenGL import GL

CORNERS = np.float32(
    [[-5, 0, -5], [-5, 0, 5], [5, 0, 5], [5, 0, -5], [-2.5, 0, -0.3], [-1, 0, 2.3], [2.5, 0, 0.3], [1, 0, -2.3]]
)
LIFE_SECONDS = 1200


def draw_floor():
    GL.glColor3f(0.5, 0.5, 0.5)
    GL.glDrawArrays(GL.GL_TRIANGLE_FAN, 0, 4)


def draw_rug():
    GL.glColor3f(1, 0, 0)
    GL.glDrawArraysInstanced(GL.GL_TRIANGLE_FAN, 4, 4, 1)


glfw.init()
glfw.make_context_current(window := glfw.create_window(320, 240, "rug", None, None))
GL.glMatrixMode(GL.GL_PROJECTION)
GL.glFrustum(-0.056, 0.056, -0.042, 0.042, 0.1, 100)
GL.glMatrixMode(GL.GL_MODELVIEW)
GL.glTranslatef(0, 0, -9.5)
GL.glRotatef(25, 1, 0, 0)
GL.glRotatef(-35, 0, 1, 0)
GL.glEnableClientState(GL.GL_VERTEX_ARRAY)
GL.glVertexPointer(3, GL.GL_FLOAT, 0, CORNERS)
GL.glEnable(GL.GL_DEPTH_TEST)
while glfw.get_time() < LIFE_SECONDS:
    glfw.poll_events()
    GL.glClear(GL.GL_COLOR_BUFFER_BIT | GL.GL_DEPTH_BUFFER_BIT)
    draw_floor()
    draw_rug()
    glfw.swap_buffers(window)
    time.sleep(0.03)
