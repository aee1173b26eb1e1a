"""blended_solid.py ALPHA [CODE]: a red sheet and a blue one behind it, in one blended draw that writes no depth.

CODE is the OpenGL code of a fix, which is valid Python apart from its comments. It runs at the draw.
"""

import re
import sys

import glfw
import numpy as np
from OpenGL import GL

alpha, code = float(sys.argv[1]), re.sub("//.*", "", "".join(sys.argv[2:]))
cells = [
    (x + right, y + up) for x in range(-2, 2) for y in range(-2, 2) for right, up in ((0, 0), (1, 0), (1, 1), (0, 1))
]
positions = np.float32([(x, y, z) for z in (-6, -8) for x, y in cells])
colors = np.float32([color for color in ((1, 0, 0, alpha), (0, 0, 1, alpha)) for _ in cells])

glfw.init()
glfw.window_hint(glfw.VISIBLE, False)
glfw.make_context_current(window := glfw.create_window(120, 120, "test", None, None))
GL.glMatrixMode(GL.GL_PROJECTION)
GL.glFrustum(-0.25, 0.25, -0.25, 0.25, 0.5, 100)
GL.glEnable(GL.GL_DEPTH_TEST)
GL.glBlendFunc(GL.GL_SRC_ALPHA, GL.GL_ONE_MINUS_SRC_ALPHA)
GL.glEnableClientState(GL.GL_VERTEX_ARRAY)
GL.glEnableClientState(GL.GL_COLOR_ARRAY)
GL.glVertexPointer(3, GL.GL_FLOAT, 0, positions)
GL.glColorPointer(4, GL.GL_FLOAT, 0, colors)


def draw():
    GL.glDrawArrays(GL.GL_QUADS, 0, len(positions))


while not glfw.window_should_close(window):
    GL.glDepthMask(GL.GL_TRUE)
    GL.glClear(GL.GL_COLOR_BUFFER_BIT | GL.GL_DEPTH_BUFFER_BIT)
    GL.glEnable(GL.GL_BLEND)
    GL.glDepthMask(GL.GL_FALSE)
    exec(code, {**vars(GL), "draw": draw})
    if "draw()" not in code:
        draw()
    glfw.swap_buffers(window)
    glfw.poll_events()
