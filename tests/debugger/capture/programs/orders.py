"""orders.py KIND [fixed]: a green box shows through a red wall, because of one piece of state."""

import sys
import time

import glfw
from mistakes import COLOR, DEPTH, FIXED, GREEN, GREY, RED, box, card, look, made, show, state, target, window
from OpenGL import GL
from OpenGL.GL.shaders import compileProgram, compileShader

VERTEX = "void main() { gl_FrontColor = gl_Color; gl_Position = ftransform(); %s }"
FRAGMENT = "void main() { gl_FragColor = gl_Color; %s }"


def use(vertex="", fragment=""):
    if (vertex, fragment) not in made:
        stages = (VERTEX % vertex, GL.GL_VERTEX_SHADER), (FRAGMENT % fragment, GL.GL_FRAGMENT_SHADER)
        made[vertex, fragment] = compileProgram(*(compileShader(*stage) for stage in stages))
    GL.glUseProgram(made[vertex, fragment])


def wall():
    look()
    card(GREY, 3, z=-4)
    card(RED, 1.2, z=1)


def behind():
    box(GREEN, 0.6, 0.3, 0, -1.5)


def untested():
    wall()
    with state(off=[GL.GL_DEPTH_TEST] * (not FIXED)):
        behind()


def unwritten():
    look()
    card(GREY, 3, z=-4)
    with state():
        GL.glDepthMask(FIXED)
        card(RED, 1.2, z=1)
    behind()


def cleared():
    wall()
    if not FIXED:
        GL.glClear(DEPTH)
    behind()


def cleared_in_the_next_pass():
    target("scene")
    wall()
    show(COLOR | DEPTH * FIXED)
    if not FIXED:
        GL.glClear(DEPTH)
    behind()


def narrow_range():
    wall()
    with state():
        GL.glDepthRange(0, 1 if FIXED else 0.1)
        behind()


def flat_z():
    wall()
    use(vertex="" if FIXED else "gl_Position.z = 0.0;")
    behind()
    GL.glUseProgram(0)


def flat_fragment_depth():
    wall()
    use(fragment="" if FIXED else "gl_FragDepth = 0.1;")
    behind()
    GL.glUseProgram(0)


def markers_with_shifted_log_depth():
    """Depth counts from the near plane, as in CesiumJS. One draw has two markers, each at one distance."""
    use(fragment="gl_FragDepth = log2(1.0 / gl_FragCoord.w - 2.0) / log2(100.0);")
    wall()
    if not FIXED:
        GL.glClear(DEPTH)
    GL.glLoadIdentity()
    GL.glColor3f(*GREEN)
    GL.glBegin(GL.GL_QUADS)
    for x, z in (-1.5, -4), (0.3, -9):
        for u, v in (-1, -1), (1, -1), (1, 1), (-1, 1):
            GL.glVertex3f(x + 0.4 * u, 0.4 * v - 0.5, z)
    GL.glEnd()


if __name__ == "__main__":
    for _ in range(20_000):
        globals()[sys.argv[1]]()
        glfw.swap_buffers(window)
        time.sleep(0.005)
