"""A wall of 7,200 triangles, whose every frame takes 0.12 CPU seconds. With "late", a poster appears after 0.8 s."""

import sys
import time

import glfw
import numpy as np
from OpenGL import GL

glfw.init()
glfw.make_context_current(window := glfw.create_window(160, 120, "", None, None))
GL.glMatrixMode(GL.GL_PROJECTION)
GL.glFrustum(-0.4, 0.4, -0.3, 0.3, 1, 100)
GL.glEnable(GL.GL_DEPTH_TEST)
GL.glEnableClientState(GL.GL_VERTEX_ARRAY)


def tiles(half_side, z):
    corners = np.array([(0, 0), (1, 0), (1, 1), (0, 0), (1, 1), (0, 1)])
    points = (np.argwhere(np.ones((60, 60)))[:, None] + corners).reshape(-1, 2) / 30 - 1
    return np.column_stack([points * half_side, np.full(len(points), z)]).astype(np.float32)


def draw(vertices, *color):
    GL.glColor3f(*color)
    GL.glVertexPointer(3, GL.GL_FLOAT, 0, vertices)
    GL.glDrawArrays(GL.GL_TRIANGLES, 0, len(vertices))


wall, poster, first_shown_at = tiles(3, -10), tiles(1, -9), None
while True:
    GL.glClear(GL.GL_COLOR_BUFFER_BIT | GL.GL_DEPTH_BUFFER_BIT)
    draw(wall, 0.6, 0.6, 0.6)
    if "late" in sys.argv and first_shown_at and time.monotonic() - first_shown_at > 0.8:
        draw(poster, 1, 0, 0)
    glfw.swap_buffers(window)
    first_shown_at = first_shown_at or time.monotonic()
    busy_until = time.thread_time() + 0.12
    while time.thread_time() < busy_until:
        pass
