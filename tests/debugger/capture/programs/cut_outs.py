"""cut_outs.py [meet]: two cut-outs in one plane, under 4 samples. Each is opaque where the other has a hole.

With `meet`, the second is also opaque in a disc in its middle.
"""

import sys

import glfw
from OpenGL import GL
from OpenGL.GL.shaders import compileProgram, compileShader

SIZE = 200, 150
VERTEX = "varying vec2 at; void main() { at = gl_Vertex.xy; gl_Position = ftransform(); }"
FRAGMENT = """varying vec2 at; uniform float parity, radius;
void main() {
    if (mod(floor(1.7 * at.x) + floor(1.7 * at.y), 2.) != parity && length(at) >= radius) discard;
    gl_FragColor = vec4(parity, 0, 1. - parity, 1);
}"""

glfw.init()
glfw.window_hint(glfw.VISIBLE, False)
glfw.window_hint(glfw.SAMPLES, 4)
glfw.make_context_current(window := glfw.create_window(*SIZE, "test", None, None))
shaders = compileShader(VERTEX, GL.GL_VERTEX_SHADER), compileShader(FRAGMENT, GL.GL_FRAGMENT_SHADER)
GL.glUseProgram(program := compileProgram(*shaders))
GL.glEnable(GL.GL_DEPTH_TEST)
GL.glMatrixMode(GL.GL_PROJECTION)
GL.glFrustum(-0.3, 0.3, -0.225, 0.225, 0.5, 100)
GL.glMatrixMode(GL.GL_MODELVIEW)
GL.glTranslatef(0, 0, -6)
GL.glRotatef(35, 1, 1, 0.4)


def cut_out(parity, corners, radius=0.0):
    GL.glUniform1f(GL.glGetUniformLocation(program, "parity"), parity)
    GL.glUniform1f(GL.glGetUniformLocation(program, "radius"), radius)
    GL.glBegin(GL.GL_TRIANGLE_FAN)
    for corner in corners:
        GL.glVertex2f(*corner)
    GL.glEnd()


while not glfw.window_should_close(window):
    GL.glClear(GL.GL_COLOR_BUFFER_BIT | GL.GL_DEPTH_BUFFER_BIT)
    cut_out(0, [(-2, -2), (2, -2), (2, 2), (-2, 2)])
    cut_out(1, [(2, -2), (2, 1.5), (-1.5, 1.5), (-1.5, -2)], radius=0.5 * ("meet" in sys.argv))
    glfw.swap_buffers(window)
    glfw.poll_events()
