"""stripes.py BACKDROP ALPHA…: blended stripes write depth, and then a dark panel is drawn behind them.

BACKDROP is the grey level of the clear. Each ALPHA is that of one column of a stripe, and the columns between two
stripes are discarded. With `mist`, the stripes' draw is also faint all over the two thirds that have no panel.
"""

import sys

import glfw
from OpenGL import GL
from OpenGL.GL.shaders import compileProgram, compileShader

SIZE, PERIOD = (256, 256), 16
BACKDROP, *ALPHAS = (float(word) for word in sys.argv[1:] if word != "mist")
COLUMNS = "".join(f"if (column == {number}.) alpha = {alpha};" for number, alpha in enumerate(ALPHAS))
VERTEX = "varying float height; void main() { height = gl_Vertex.y; gl_Position = ftransform(); }"
STRIPES = f"""varying float height;
void main() {{
    float column = mod(floor(gl_FragCoord.x), {PERIOD}.), alpha = 0.;
    {COLUMNS}
    {"if (height > -0.9) alpha = 0.2;" * ("mist" in sys.argv)}
    if (alpha == 0.) discard;
    gl_FragColor = vec4(0.6, 0.6, 0.6, alpha);
}}"""

glfw.init()
glfw.window_hint(glfw.VISIBLE, False)
glfw.make_context_current(window := glfw.create_window(*SIZE, "test", None, None))
vertex = compileShader(VERTEX, GL.GL_VERTEX_SHADER)
stripes = compileProgram(vertex, compileShader(STRIPES, GL.GL_FRAGMENT_SHADER))
GL.glEnable(GL.GL_DEPTH_TEST)
GL.glClearColor(BACKDROP, BACKDROP, BACKDROP, 1)
GL.glBlendFunc(GL.GL_SRC_ALPHA, GL.GL_ONE_MINUS_SRC_ALPHA)
GL.glMatrixMode(GL.GL_PROJECTION)
GL.glFrustum(-1, 1, -1, 1, 1, 20)


def rectangle(distance, top):
    GL.glBegin(GL.GL_TRIANGLE_FAN)
    for x, y in (-0.875, -0.875), (0.875, -0.875), (0.875, top), (-0.875, top):
        GL.glVertex3f(x * distance, y * distance, -distance)
    GL.glEnd()


def draw_stripes():
    GL.glEnable(GL.GL_BLEND)
    GL.glUseProgram(stripes)
    rectangle(3, 0.875)


def draw_panel():
    GL.glDisable(GL.GL_BLEND)
    GL.glUseProgram(0)
    GL.glColor3f(0.1, 0.1, 0.1)
    rectangle(5, -0.375)


while not glfw.window_should_close(window):
    GL.glClear(GL.GL_COLOR_BUFFER_BIT | GL.GL_DEPTH_BUFFER_BIT)
    draw_stripes()
    draw_panel()
    glfw.swap_buffers(window)
    glfw.poll_events()
