"""The parts of OpenGL's compatibility state machine that affect depth. It records a Scene instead of drawing.

gl = Context(size=(640, 480), depth="d24")
gl.glEnable(GL_DEPTH_TEST)
gl.glRectf(-1, -1, 1, 1)
scene = gl.scene()
"""

from .constants import *  # noqa: F403
from .context import Context as Context
