"""A far sign that lacks precision, seen by a swaying camera. For two frames only, a wall passes close beside it.

close_call.py DISTANCE [offscreen] [samples] [reversed] [cleared]: the wall's nearest point is DISTANCE
ahead. It passes after "go" exists in the current folder, and "gone" is written a second later.

The program ends with 3 if a frame finds an error, other bindings than it left, or another picture than it drew.
"""

import itertools
import math
import sys
import time
from pathlib import Path

import glfw
from OpenGL import GL

SIZE, NEAR, FAR = (320, 180), 0.05, 500
distance, options = float(sys.argv[1]), sys.argv[2:]
glfw.init()
glfw.window_hint(glfw.DEPTH_BITS, 16)
glfw.window_hint(glfw.STENCIL_BITS, 0)
glfw.window_hint(glfw.SAMPLES, 4 * ("samples" in options))
glfw.make_context_current(window := glfw.create_window(*SIZE, "", None, None))
framebuffer = 0
if "offscreen" in options:
    GL.glBindFramebuffer(GL.GL_FRAMEBUFFER, framebuffer := GL.glGenFramebuffers(1))
    for point, storage in (GL.GL_COLOR_ATTACHMENT0, GL.GL_RGBA8), (GL.GL_DEPTH_ATTACHMENT, GL.GL_DEPTH_COMPONENT16):
        GL.glBindRenderbuffer(GL.GL_RENDERBUFFER, buffer := GL.glGenRenderbuffers(1))
        GL.glRenderbufferStorage(GL.GL_RENDERBUFFER, storage, *SIZE)
        GL.glFramebufferRenderbuffer(GL.GL_FRAMEBUFFER, point, GL.GL_RENDERBUFFER, buffer)
GL.glEnable(GL.GL_DEPTH_TEST)
GL.glEnable(GL.GL_SCISSOR_TEST)
GL.glMatrixMode(GL.GL_PROJECTION)
if "reversed" in options:
    GL.glScalef(1, 1, -1)
    GL.glClearDepth(0)
    GL.glDepthFunc(GL.GL_GREATER)
GL.glFrustum(-NEAR, NEAR, -0.5625 * NEAR, 0.5625 * NEAR, NEAR, FAR)  # the sides of the view are at 45°
GL.glMatrixMode(GL.GL_MODELVIEW)


def rectangle(color, half_side, z):
    GL.glColor3f(*color)
    GL.glPushMatrix()
    GL.glTranslatef(0, 0, z)
    GL.glRectf(-half_side, -half_side / 2, half_side, half_side / 2)
    GL.glPopMatrix()


def state():
    names = GL.GL_DRAW_FRAMEBUFFER_BINDING, GL.GL_READ_FRAMEBUFFER_BINDING, GL.GL_RENDERBUFFER_BINDING
    return [*map(int, map(GL.glGetIntegerv, names)), GL.glIsEnabled(GL.GL_SCISSOR_TEST), GL.glGetError()]


def picture():
    return GL.glReadPixels(0, 0, *SIZE, GL.GL_RGBA, GL.GL_UNSIGNED_BYTE) if framebuffer else None


wall_frames, passed_at = 2, math.inf
for frame in itertools.count():
    GL.glBindFramebuffer(GL.GL_FRAMEBUFFER, framebuffer)
    GL.glClear(GL.GL_COLOR_BUFFER_BIT | GL.GL_DEPTH_BUFFER_BIT)
    GL.glLoadIdentity()
    GL.glTranslatef(0, 0, -30)
    GL.glRotatef(25 + 5 * math.sin(frame / 20), 0.2, 1, 0)
    rectangle((0.6, 0.6, 0.6), 15, 0)
    rectangle((0.9, 0.1, 0.1), 8, 0.08)
    GL.glLoadIdentity()
    if wall_frames and Path("go").exists():
        wall_frames, passed_at = wall_frames - 1, time.time()
        GL.glTranslatef(distance, 0, 0)
        GL.glRotatef(90, 0, 1, 0)
        rectangle((0.1, 0.6, 0.1), 4, 0)
    if "cleared" in options:
        GL.glClear(GL.GL_DEPTH_BUFFER_BIT)
    if framebuffer:
        GL.glBindFramebuffer(GL.GL_DRAW_FRAMEBUFFER, 0)
        GL.glBlitFramebuffer(0, 0, *SIZE, 0, 0, *SIZE, GL.GL_COLOR_BUFFER_BIT, GL.GL_NEAREST)
    before = state(), picture()
    glfw.swap_buffers(window)
    if (state(), picture()) != before:
        sys.exit(3)
    if time.time() > passed_at + 1:
        Path("gone").touch()
    time.sleep(0.02)
