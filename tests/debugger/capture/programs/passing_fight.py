"""A poster that lies in its wall's plane for a while, and well in front of it otherwise. The wall turns slowly.

passing_fight.py FROM TO [crash=S] [exit=S] [log=FILE] [still=1]: times are seconds from the first frame.

With "still" the wall does not turn. "log" gets the time of each frame.
"""

import ctypes
import math
import os
import sys
import time

import glfw
from OpenGL import GL

fight_from, fight_to = map(float, sys.argv[1:3])
options = dict(word.split("=", 1) for word in sys.argv[3:])
glfw.init()
glfw.make_context_current(window := glfw.create_window(480, 360, "", None, None))
GL.glEnable(GL.GL_DEPTH_TEST)
GL.glMatrixMode(GL.GL_PROJECTION)
GL.glFrustum(-0.4, 0.4, -0.3, 0.3, 1, 100)
GL.glMatrixMode(GL.GL_MODELVIEW)


def wall():
    GL.glColor3f(0.6, 0.6, 0.6)
    GL.glRectf(-3, -2, 3, 2)


def poster():
    GL.glColor3f(0.9, 0.1, 0.1)
    GL.glRectf(-1.1, -0.7, 0.9, 1.2)


log = open(options.get("log", os.devnull), "w", buffering=1)  # noqa: SIM115
start = time.time()
while (now := time.time() - start) < float(options.get("exit", math.inf)):
    if now > float(options.get("crash", math.inf)):
        ctypes.string_at(0)
    GL.glClear(GL.GL_COLOR_BUFFER_BIT | GL.GL_DEPTH_BUFFER_BIT)
    GL.glLoadIdentity()
    GL.glTranslatef(0, 0, -10)
    GL.glRotatef(30 if "still" in options else 30 + 5 * math.sin(now), 0.2, 1, 0)
    wall()
    GL.glTranslatef(0, 0, 0 if fight_from <= now < fight_to else 0.5)
    poster()
    glfw.swap_buffers(window)
    print(time.time(), file=log)
    time.sleep(0.01)
