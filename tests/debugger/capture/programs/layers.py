"""layers.py CASE: a red sheet and a blue one behind it, in one draw, with several ways to make them transparent."""

import sys

import glfw
import numpy as np
from OpenGL import GL
from OpenGL.GL.shaders import compileProgram, compileShader

CASE = sys.argv[1]
HAS_DEPTH = CASE in ("two-pass", "writes-depth", "unsorted")
CORNERS = (-1, -1), (1, -1), (1, 1), (-1, 1)

glfw.init()
glfw.window_hint(glfw.VISIBLE, False)
glfw.window_hint(glfw.DEPTH_BITS, 24 * HAS_DEPTH)
glfw.window_hint(glfw.STENCIL_BITS, 0)
glfw.make_context_current(window := glfw.create_window(360, 120, "test", None, None))
GL.glMatrixMode(GL.GL_PROJECTION)
GL.glFrustum(-0.75, 0.75, -0.25, 0.25, 0.5, 100)
VERTEX = """varying vec3 at;
void main() { at = gl_MultiTexCoord0.xyz; gl_FrontColor = gl_Color; gl_Position = ftransform(); }"""
FRAGMENT = """varying vec3 at; uniform float alpha, cutoff, layer;
void main() {
  float a = alpha > 0.0 ? alpha : clamp(2.0 - 2.0 * length(at.xy), 0.0, 1.0);
  if (a < cutoff || (layer > 0.0 && abs(at.z - layer) > 0.5)) discard;
  gl_FragColor = vec4(gl_Color.rgb, a);
}"""
program = compileProgram(compileShader(VERTEX, GL.GL_VERTEX_SHADER), compileShader(FRAGMENT, GL.GL_FRAGMENT_SHADER))
GL.glUseProgram(program)
for array in (GL.GL_VERTEX_ARRAY, GL.GL_COLOR_ARRAY, GL.GL_TEXTURE_COORD_ARRAY):
    GL.glEnableClientState(array)
colors = np.float32([color for color in ((1, 0, 0), (0, 0, 1)) for _ in CORNERS])
places = np.float32([(x, y, layer) for layer in (1, 2) for x, y in CORNERS])


def corner_at(column, x, y, w):
    return (column + (x + w - 6.5) / 4) * w, y / 4 * w, -w


def draw(column, alpha=0.0, cutoff=0.0, layer=0):
    """The sheets have 60 by 60 pixels, and share half of them. With no alpha, they are discs with soft edges."""
    positions = np.float32([corner_at(column, x, y, w) for w in (6, 7) for x, y in CORNERS])
    for name, value in {"alpha": alpha, "cutoff": cutoff, "layer": layer}.items():
        GL.glUniform1f(GL.glGetUniformLocation(program, name), value)
    GL.glVertexPointer(3, GL.GL_FLOAT, 0, positions)
    GL.glColorPointer(3, GL.GL_FLOAT, 0, colors)
    GL.glTexCoordPointer(3, GL.GL_FLOAT, 0, places)
    GL.glDrawArrays(GL.GL_QUADS, 0, len(positions))


def two_pass():
    for column, func in ((-1, GL.GL_LESS), (1, GL.GL_LEQUAL)):
        GL.glDepthFunc(func)
        GL.glDepthMask(GL.GL_TRUE)
        GL.glDisable(GL.GL_BLEND)
        draw(column, cutoff=0.99)
        GL.glDepthMask(GL.GL_FALSE)
        GL.glEnable(GL.GL_BLEND)
        draw(column)


def writes_depth():
    draw(-1, cutoff=0.1)
    draw(0, alpha=0.15)
    draw(1, alpha=0.95)


def unsorted():
    """Two pairs of sheets in one draw, one of them in the right order. As fans, they are a surface and not cards."""
    fan = [corner for at in range(4) for corner in ((0, 0), CORNERS[at - 1], CORNERS[at])]
    sheets = (-1, 6), (-1, 7), (1, 7), (1, 6)
    positions = np.float32([corner_at(column, x, y, w) for column, w in sheets for x, y in fan])
    paints = np.float32([(w == 6, 0, w == 7) for _, w in sheets for _ in fan])
    GL.glUniform1f(GL.glGetUniformLocation(program, "alpha"), 0.7)
    GL.glDepthMask(GL.GL_FALSE)
    GL.glDisableClientState(GL.GL_TEXTURE_COORD_ARRAY)
    GL.glVertexPointer(3, GL.GL_FLOAT, 0, positions)
    GL.glColorPointer(3, GL.GL_FLOAT, 0, paints)
    GL.glDrawArrays(GL.GL_TRIANGLES, 0, len(positions))


def any_order():
    """As the passes of dual depth peeling, and the sums of weighted blending."""
    for column, equation, factors in (
        (-1, GL.GL_MAX, (GL.GL_ONE, GL.GL_ZERO)),
        (0, GL.GL_MAX, (GL.GL_SRC_ALPHA, GL.GL_ONE_MINUS_SRC_ALPHA)),
        (1, GL.GL_FUNC_ADD, (GL.GL_ONE, GL.GL_ONE)),
    ):
        GL.glBlendEquation(equation)
        GL.glBlendFunc(*factors)
        draw(column, alpha=1)


def one_layer():
    """As a peel whose shader does the depth test."""
    GL.glDisable(GL.GL_BLEND)
    draw(0, alpha=1, layer=1)


def opaque():
    draw(0, alpha=1)


if HAS_DEPTH:
    GL.glEnable(GL.GL_DEPTH_TEST)
while not glfw.window_should_close(window):
    GL.glDepthMask(GL.GL_TRUE)
    GL.glClear(GL.GL_COLOR_BUFFER_BIT | GL.GL_DEPTH_BUFFER_BIT * HAS_DEPTH)
    GL.glEnable(GL.GL_BLEND)
    GL.glBlendFunc(GL.GL_SRC_ALPHA, GL.GL_ONE_MINUS_SRC_ALPHA)
    globals()[CASE.replace("-", "_")]()
    glfw.swap_buffers(window)
    glfw.poll_events()
