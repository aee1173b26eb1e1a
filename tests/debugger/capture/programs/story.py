"""Draws a splash screen, one transitional frame, and then a steady scene: a rug in a floor's plane, and a two-layer
fence.

story.py WORD...: "log" writes logarithmic depth, "flat" never leaves the splash screen, "ortho" has no perspective,
and "slow" has a long splash screen of many draws. The program prints each frame's number and GL error. It runs until
it is ended or its output is closed, so that it outlasts a test however slow that is.
"""

import itertools
import sys
import time

import glfw
from OpenGL import GL
from OpenGL.GL.shaders import compileProgram, compileShader

glfw.init()
glfw.window_hint(glfw.VISIBLE, False)
glfw.make_context_current(window := glfw.create_window(160, 120, "test", None, None))
DEPTH = "gl_FragDepth = log2(1.0 + 1.0 / gl_FragCoord.w) / log2(1001.0);" * ("log" in sys.argv)
FRAGMENT = f"""void main() {{ if (gl_Color.g > 0.9 && fract(gl_TexCoord[0].x) < 0.5) discard;
#if 0
if (gl_Color.r > 2.0) gl_FragDepth = 0.0;
#endif
gl_FragColor = gl_Color; {DEPTH} }}"""
shader = compileProgram(compileShader(FRAGMENT, GL.GL_FRAGMENT_SHADER))


def quad(side, color, heights=(0,)):
    GL.glColor3f(*color)
    GL.glBegin(GL.GL_QUADS)
    for y in heights:
        for x, z in (-1, -1), (-1, 1), (1, 1), (1, -1):
            GL.glTexCoord1f(2 * x + y)
            GL.glVertex3f(side * x, y, side * z)
    GL.glEnd()


def draw_scene():
    GL.glUseProgram(shader)
    GL.glMatrixMode(GL.GL_PROJECTION)
    GL.glLoadIdentity()
    GL.glOrtho(-8, 8, -6, 6, 1, 100) if "ortho" in sys.argv else GL.glFrustum(-0.4, 0.4, -0.3, 0.3, 1, 100)
    GL.glMatrixMode(GL.GL_MODELVIEW)
    GL.glLoadIdentity()
    GL.glTranslatef(0, 0, -14)
    GL.glRotatef(40, 1, 0.3, 0)
    quad(5, (0.6, 0.6, 0.6))
    GL.glRotatef(30, 0, 1, 0)
    quad(2, (1, 0, 0))
    GL.glTranslatef(3, 0, 0)
    quad(1.5, (0, 1, 0), (1, 1.25))


for frame in itertools.count():
    GL.glClear(GL.GL_COLOR_BUFFER_BIT | GL.GL_DEPTH_BUFFER_BIT)
    if frame < (100 if "slow" in sys.argv else 3) or "flat" in sys.argv:
        for _ in range(200 if "slow" in sys.argv else 1):
            GL.glRectf(-0.5, -0.5, 0.5, 0.5)
    else:
        draw_scene()
        GL.glEnable(GL.GL_DEPTH_TEST)
    glfw.swap_buffers(window)
    sys.stdout.write(f"{frame} {GL.glGetError()}\n")
    sys.stdout.flush()
    time.sleep(0.01)
