"""mistakes.py KIND [fixed]: a small scene in fixed function, with one mistake that people really make."""

import sys
import time
from contextlib import contextmanager

import glfw
import numpy as np
from OpenGL import GL
from OpenGL.GL.shaders import compileProgram, compileShader

FIXED, SIZE = "fixed" in sys.argv, (200, 150)
COLOR, DEPTH, STENCIL = GL.GL_COLOR_BUFFER_BIT, GL.GL_DEPTH_BUFFER_BIT, GL.GL_STENCIL_BUFFER_BIT
SQUARE = (-1, -1), (1, -1), (1, 1), (-1, 1)
glfw.init()
glfw.window_hint(glfw.VISIBLE, False)
glfw.window_hint(glfw.STENCIL_BITS, 8 * (FIXED or sys.argv[1] != "no_stencil"))
glfw.make_context_current(window := glfw.create_window(*SIZE, "test", None, None))
made = {}


@contextmanager
def state(*switches, off=()):
    GL.glPushAttrib(GL.GL_ALL_ATTRIB_BITS)
    GL.glPushMatrix()
    [*map(GL.glEnable, switches), *map(GL.glDisable, off)]
    yield
    GL.glPopMatrix()
    GL.glPopAttrib()


def look(clear=COLOR | DEPTH | STENCIL, back=7, far=100, near=0.5):
    GL.glClear(clear)
    GL.glEnable(GL.GL_DEPTH_TEST)
    GL.glMatrixMode(GL.GL_PROJECTION)
    GL.glLoadIdentity()
    GL.glFrustum(-0.6 * near, 0.6 * near, -0.45 * near, 0.45 * near, near, far)
    GL.glMatrixMode(GL.GL_MODELVIEW)
    GL.glLoadIdentity()
    GL.glTranslatef(0, 0, -back)
    GL.glRotatef(20, 1, 1, 0)


def flat():
    for stack in GL.GL_PROJECTION, GL.GL_MODELVIEW:
        GL.glMatrixMode(stack)
        GL.glLoadIdentity()


def quads(color, corners):
    GL.glColor3f(*color)
    GL.glBegin(GL.GL_QUADS)
    for place, corner in enumerate(corners):
        GL.glTexCoord2f(*(np.array(SQUARE[place % 4]) + 1) / 2)
        GL.glVertex3f(*corner)
    GL.glEnd()


def card(color, side, x=0.0, y=0.0, z=0.0):
    quads(color, [(x + side * u, y + side * v, z) for u, v in SQUARE])


def faces(side, at):
    return [[np.roll((s * u, v, s), k) * side + at for u, v in SQUARE] for k in range(3) for s in (1, -1)]


def box(color, side, *at):
    quads(color, [corner for face in faces(side, at or (0, 0, 0)) for corner in face])


def target(name, color=SIZE, depth=SIZE):
    if name not in made:
        GL.glBindFramebuffer(GL.GL_FRAMEBUFFER, made.setdefault(name, GL.glGenFramebuffers(1)))
        parts = (
            (GL.GL_COLOR_ATTACHMENT0, GL.GL_RGBA8, color),
            (GL.GL_DEPTH_STENCIL_ATTACHMENT, GL.GL_DEPTH24_STENCIL8, depth),
        )
        for point, kind, size in parts:
            GL.glBindRenderbuffer(GL.GL_RENDERBUFFER, buffer := GL.glGenRenderbuffers(1))
            GL.glRenderbufferStorage(GL.GL_RENDERBUFFER, kind, *size)
            GL.glFramebufferRenderbuffer(GL.GL_FRAMEBUFFER, point, GL.GL_RENDERBUFFER, buffer)
    GL.glBindFramebuffer(GL.GL_FRAMEBUFFER, made[name])


def show(bits=COLOR):
    GL.glBindFramebuffer(GL.GL_DRAW_FRAMEBUFFER, 0)
    GL.glClear(COLOR | DEPTH | STENCIL)
    GL.glBlitFramebuffer(0, 0, *SIZE, 0, 0, *SIZE, bits, GL.GL_NEAREST)
    GL.glBindFramebuffer(GL.GL_FRAMEBUFFER, 0)


def stencil(func, op=GL.GL_KEEP, ref=1):
    GL.glStencilFunc(func, ref, 255)
    GL.glStencilOp(GL.GL_KEEP, GL.GL_KEEP, op)


RED, GREEN, BLUE, GREY = (1, 0, 0), (0, 1, 0), (0, 0, 1), (0.5, 0.5, 0.5)


def never_cleared():
    look(COLOR | DEPTH * FIXED)
    box(RED, 1)


def scissored_clear():
    with state(*[GL.GL_SCISSOR_TEST] * (not FIXED)):
        GL.glScissor(0, 0, 90, 150)
        GL.glClear(DEPTH)
    look(COLOR)
    box(RED, 1)


def small_depth():
    target("scene", depth=SIZE if FIXED else (110, 80))
    look()
    box(RED, 1.5)
    show()


def small_target():
    target("scene", *[SIZE if FIXED else (110, 80)] * 2)
    look()
    box(RED, 1.5)
    show()


def resolved():
    target("scene")
    look()
    box(RED, 1)
    show(COLOR | DEPTH * FIXED)
    box(GREEN, 0.7, 0.8, 0, -2)


def deferred():
    target("scene")
    look()
    box(RED, 1)
    show(DEPTH * FIXED)
    flat()
    with state(off=[GL.GL_DEPTH_TEST]):
        card(GREY, 1)
    look(0)
    box(GREEN, 0.7, 0.8, 0, -2)


def one_branch():
    source = "void main() { gl_FragColor = gl_Color; %s if (gl_TexCoord[0].x > 2.0) gl_FragDepth = 0.1; }"
    if "shader" not in made:
        fragment = source % ("if (gl_Color.a > 0.0) gl_FragDepth = gl_FragCoord.z;" * FIXED)
        made["shader"] = compileProgram(compileShader(fragment, GL.GL_FRAGMENT_SHADER))
    look()
    card(GREY, 1.2)
    GL.glUseProgram(made["shader"])
    card(RED, 1, -1, 0, 1)
    card(GREEN, 1, 1.5, 0, -1)
    GL.glUseProgram(0)


def interface():
    look()
    box(RED, 1)
    flat()
    with state(off=[GL.GL_DEPTH_TEST] * FIXED):
        GL.glColorPointer(3, GL.GL_FLOAT, 0, colors := np.repeat(np.float32([GREY, BLUE]), 4, axis=0))
        GL.glVertexPointer(
            2, GL.GL_FLOAT, 0, corners := np.float32([np.multiply(SQUARE, side) - 0.6 for side in (0.3, 0.1)])
        )
        [*map(GL.glEnableClientState, (GL.GL_COLOR_ARRAY, GL.GL_VERTEX_ARRAY))]
        GL.glDrawArrays(GL.GL_QUADS, 0, 8)
    return colors, corners


def sight():
    look(back=1.7)
    box(RED, 1)
    flat()
    with state(off=[GL.GL_DEPTH_TEST] * FIXED):
        card(GREEN, 0.1)


def sky():
    look(back=0)
    with state():
        GL.glDepthMask(not FIXED)
        for place, face in enumerate(faces(10, (0, 0, 0))):
            quads((0, place / 6, 1), face)
    look(0)
    box(RED, 1)
    box(GREEN, 2, 9, 0, -14)


def backdrop():
    GL.glClear(COLOR | DEPTH)
    flat()
    with state(GL.GL_DEPTH_TEST):
        GL.glDepthMask(not FIXED)
        card(BLUE, 1)
    look(0)
    box(RED, 1)


def mirror(writes=not FIXED, mask=255):
    look()
    with state(GL.GL_STENCIL_TEST):
        stencil(GL.GL_ALWAYS, GL.GL_REPLACE)
        GL.glDepthMask(writes)
        GL.glStencilMask(mask)
        card(GREY, 1.5)
        GL.glDepthMask(True)
        stencil(GL.GL_EQUAL)
        box(RED, 1, 1, 0, -2)


def no_stencil():
    mirror(False)


def unmarked():
    mirror(False, 255 * FIXED)


def stale_stencil():
    look(COLOR | DEPTH | STENCIL * FIXED)
    card(GREY, 2)
    with state(GL.GL_STENCIL_TEST):
        stencil(GL.GL_EQUAL, GL.GL_INCR, 0)
        card(BLUE, 1, z=0.1)


def masked_stencil_clear():
    GL.glStencilMask(255 * FIXED)
    look()
    GL.glStencilMask(255)
    card(GREY, 2)
    with state(GL.GL_STENCIL_TEST):
        stencil(GL.GL_EQUAL, GL.GL_INCR, 0)
        card(BLUE, 1, z=0.1)


def mirrored():
    look()
    with state(GL.GL_CULL_FACE):
        box(GREY, 1, -1.5, 0, 0)
        GL.glScalef(-1, 1, 1)
        GL.glFrontFace(GL.GL_CW if FIXED else GL.GL_CCW)
        for place, face in enumerate(faces(1, (-1.5, 0, 0))):
            quads((1, place / 6, 0), face)


def leaves():
    look()
    with state(GL.GL_BLEND, GL.GL_TEXTURE_2D, *[GL.GL_ALPHA_TEST] * FIXED):
        texels = np.full((16, 16, 4), 255, np.uint8)
        texels[..., 3] = 255 * (np.hypot(*np.mgrid[-1:1:16j, -1:1:16j]) < 0.8)
        GL.glTexImage2D(GL.GL_TEXTURE_2D, 0, GL.GL_RGBA8, 16, 16, 0, GL.GL_RGBA, GL.GL_UNSIGNED_BYTE, texels)
        GL.glTexParameteri(GL.GL_TEXTURE_2D, GL.GL_TEXTURE_MIN_FILTER, GL.GL_NEAREST)
        GL.glBlendFunc(GL.GL_SRC_ALPHA, GL.GL_ONE_MINUS_SRC_ALPHA)
        GL.glAlphaFunc(GL.GL_GREATER, 0.5)
        quads(GREEN, [(u + k, v + k, -k) for k in (0, 1) for u, v in SQUARE])


def far_out():
    away = 0 if FIXED else 300_000
    look()
    GL.glTranslatef(-away, 0, -away)
    card(GREY, 2, away, 0, away)
    quads(RED, [(away + u + 0.3 * v, v, away + 0.01) for u, v in SQUARE])


def distant():
    look(back=600, far=2000, near=100 if FIXED else 0.001)
    if "list" not in made:
        GL.glNewList(made.setdefault("list", 1), GL.GL_COMPILE)
        card(GREY, 200)
        GL.glLineWidth(1)
        quads(RED, [(90 * u + 30 * v, 90 * v, 0.5) for u, v in SQUARE])
        GL.glEndList()
    GL.glCallList(1)


def other_range():
    look()
    GL.glMatrixMode(GL.GL_PROJECTION)
    GL.glLoadMatrixf([1.5, 0, 0, 0, 0, 2, 0, 0, 0, 0, -(100 + FIXED) / 99, -1, 0, 0, -(100 + 100 * FIXED) / 99, 0])
    box(RED, 1)


if __name__ == "__main__":
    for _ in range(20_000):
        globals()[sys.argv[1]]()
        glfw.swap_buffers(window)
        time.sleep(0.005)
