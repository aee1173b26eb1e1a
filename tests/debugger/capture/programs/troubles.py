"""Draws many small quads until it is ended, and logs each frame's picture and GL error.

troubles.py LOG QUADS WORD...: "daemon" draws in a fork whose parent has exited, and "orphan" leaves a sleeping fork
behind. Both write that fork's process id to LOG.pid. "slow" spends most of its time between glBegin and glEnd. "twin"
draws in a child that has the same command line.
"""

import itertools
import os
import subprocess
import sys
import time
import zlib
from pathlib import Path

import glfw
import OpenGL

OpenGL.ERROR_CHECKING = False
from OpenGL import GL  # noqa: E402

SIZE = 64
log, quads, *words = sys.argv[1:]


def become_daemon():
    os.setsid()
    if fork := os.fork():
        Path(f"{log}.pid").write_text(str(fork))
        os._exit(0)


if "twin" in words and "IS_TWIN" not in os.environ:
    sys.exit(subprocess.call(sys.orig_argv, env=os.environ | {"IS_TWIN": "1"}))
if "daemon" in words:
    if os.fork():
        os._exit(0)
    become_daemon()
if "orphan" in words:
    if not os.fork():
        become_daemon()
        time.sleep(600)
        os._exit(0)
    os.wait()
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
            if "slow" in words:
                time.sleep(0.1)
            GL.glEnd()
        picture = GL.glReadPixels(0, 0, SIZE, SIZE, GL.GL_RGB, GL.GL_UNSIGNED_BYTE)
        print(frame, zlib.crc32(picture), GL.glGetError(), file=lines)
        glfw.swap_buffers(window)
        time.sleep(0 if "slow" in words else 0.02)
