"""beads.py REACH: round sprites, 0.1 deep, between orthographic planes at about ±REACH. With 0 it only clears."""

import sys

import glfw
import numpy as np
from OpenGL import GL
from OpenGL.GL.shaders import compileProgram, compileShader

VERTEX = """#version 120
varying float nearness;
void main() { nearness = 10. * gl_Vertex.z; gl_Position = ftransform(); gl_PointSize = 14. + 80. * gl_Vertex.z; }"""
FRAGMENT = """#version 120
varying float nearness;
void main() {
    if (length(gl_PointCoord - .5) > .45) discard;
    gl_FragColor = vec4(nearness, .5, 1. - nearness, 1);
}"""
REACH = float(sys.argv[1])
PLACES = np.random.default_rng(3).uniform((-1, -0.7, 0), (1, 0.7, 0.1), (150, 3)).astype(np.float32)

glfw.init()
glfw.window_hint(glfw.VISIBLE, False)
glfw.make_context_current(window := glfw.create_window(200, 150, "test", None, None))
GL.glUseProgram(
    compileProgram(compileShader(VERTEX, GL.GL_VERTEX_SHADER), compileShader(FRAGMENT, GL.GL_FRAGMENT_SHADER))
)
for capability in (GL.GL_DEPTH_TEST, GL.GL_PROGRAM_POINT_SIZE, GL.GL_POINT_SPRITE, GL.GL_CULL_FACE):
    GL.glEnable(capability)
GL.glFrontFace(GL.GL_CW)  # points are never culled
GL.glMatrixMode(GL.GL_PROJECTION)
GL.glOrtho(-1.2, 1.2, -0.9, 0.9, -REACH - 1, REACH + 1)
GL.glEnableClientState(GL.GL_VERTEX_ARRAY)
GL.glVertexPointer(3, GL.GL_FLOAT, 0, PLACES)

while not glfw.window_should_close(window):
    GL.glClear(GL.GL_COLOR_BUFFER_BIT | GL.GL_DEPTH_BUFFER_BIT)
    if REACH:
        GL.glDrawArrays(GL.GL_POINTS, 0, len(PLACES))
    glfw.swap_buffers(window)
    glfw.wait_events_timeout(0.02)
