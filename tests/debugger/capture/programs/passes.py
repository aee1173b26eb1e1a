"""A frame as a deferred engine draws it, at 64x48, which is shown upside down at twice the size.

passes.py [fixed] [--loop]. The rug lies in the floor's plane unless it is `fixed`.
"""

import sys
import time

import glfw
import numpy as np
import witness  # noqa: F401 (it chooses the library that RenderDoc hooks)

# isort: split
from OpenGL import GL
from OpenGL.GL.shaders import compileProgram, compileShader

WIDTH, HEIGHT = 64, 48
glfw.init()
for hint, value in (
    (glfw.CONTEXT_VERSION_MAJOR, 4),
    (glfw.CONTEXT_VERSION_MINOR, 3),
    (glfw.OPENGL_PROFILE, glfw.OPENGL_CORE_PROFILE),
    (glfw.VISIBLE, False),
):
    glfw.window_hint(hint, value)
glfw.make_context_current(window := glfw.create_window(2 * WIDTH, 2 * HEIGHT, "passes", None, None))
GL.glBindVertexArray(GL.glGenVertexArrays(1))
GL.glBindBuffer(GL.GL_ARRAY_BUFFER, GL.glGenBuffers(1))
GL.glEnableVertexAttribArray(0)
GL.glVertexAttribPointer(0, 3, GL.GL_FLOAT, False, 0, None)


def link(vertex, fragment):
    stages = (vertex, GL.GL_VERTEX_SHADER), (fragment, GL.GL_FRAGMENT_SHADER)
    return compileProgram(*(compileShader(f"#version 430\n{text}", stage) for text, stage in stages), validate=False)


# Its text names gl_Layer, gl_FragDepth and discard, and it uses none of them. One matrix holds NaN.
IN_SPACE = """#define gpu_Layer gl_Layer
in vec3 position; uniform mat4 projection, spare; uniform bool uses_spare;
void main() { gl_Position = (uses_spare ? spare : projection) * vec4(position, 1);
gl_PointSize = 3 + 2 * gl_VertexID; }"""
PLAIN = link(
    IN_SPACE,
    """layout(depth_any) out float gl_FragDepth; uniform vec3 color; out vec4 result;
void main() {
#if 1 > 2
discard;
#endif
result = vec4(color, 1); }""",
)
STRIPED = link(
    IN_SPACE,
    """uniform vec3 color; out vec4 result;
void main() { if (int(gl_FragCoord.x) % 4 < 2) discard; result = vec4(color, 1); }""",
)
ON_SCREEN = (
    "in vec3 position; out vec2 uv; void main() { gl_Position = vec4(position, 1); uv = position.xy / 2 + 0.5; }"
)
SAMPLERS = "in vec2 uv; out vec4 result; layout(binding = 0) uniform sampler2D image;"
LIGHT = link(
    ON_SCREEN,
    f"""{SAMPLERS} layout(binding = 1) uniform sampler2D shadow;
void main() {{ result = texture(image, uv) * float(texture(shadow, uv).r >= 0); }}""",
)
FLIP = link(ON_SCREEN, f"{SAMPLERS} void main() {{ result = texture(image, vec2(uv.x, 1 - uv.y)); }}")
NEAR, FAR = 1, 50
PROJECTION = [
    [1.5, 0, 0, 0],
    [0, 2, 0, 0],
    [0, 0, (FAR + NEAR) / (NEAR - FAR), 2 * FAR * NEAR / (NEAR - FAR)],
    [0, 0, -1, 0],
]


def target(size, has_color=True):
    """A framebuffer, with its textures."""
    framebuffer, textures = GL.glGenFramebuffers(1), {}
    GL.glBindFramebuffer(GL.GL_FRAMEBUFFER, framebuffer)
    slots = [
        ("depth", GL.GL_DEPTH_ATTACHMENT, GL.GL_DEPTH_COMPONENT24),
        ("color", GL.GL_COLOR_ATTACHMENT0, GL.GL_RGBA8),
    ]
    for name, point, kind in slots[: 1 + has_color]:
        textures[name] = GL.glGenTextures(1)
        GL.glBindTexture(GL.GL_TEXTURE_2D, textures[name])
        GL.glTexStorage2D(GL.GL_TEXTURE_2D, 1, kind, *size)
        GL.glTexParameteri(GL.GL_TEXTURE_2D, GL.GL_TEXTURE_MAG_FILTER, GL.GL_NEAREST)
        GL.glFramebufferTexture2D(GL.GL_FRAMEBUFFER, point, GL.GL_TEXTURE_2D, textures[name], 0)
    GL.glDrawBuffer(GL.GL_COLOR_ATTACHMENT0 if has_color else GL.GL_NONE)
    return framebuffer, textures


def begin(name, framebuffer, size):
    GL.glPushDebugGroup(GL.GL_DEBUG_SOURCE_APPLICATION, 0, -1, name)
    GL.glBindFramebuffer(GL.GL_FRAMEBUFFER, framebuffer)
    GL.glViewport(0, 0, *size)


def draw(program, mode, points, color=(1, 1, 1)):
    GL.glUseProgram(program)
    GL.glUniformMatrix4fv(GL.glGetUniformLocation(program, "projection"), 1, True, np.array(PROJECTION, "f4"))
    GL.glUniformMatrix4fv(GL.glGetUniformLocation(program, "spare"), 1, True, np.full(16, np.nan, "f4"))
    GL.glUniform3f(GL.glGetUniformLocation(program, "color"), *color)
    GL.glBufferData(GL.GL_ARRAY_BUFFER, np.array(points, "f4"), GL.GL_STREAM_DRAW)
    GL.glDrawArrays(mode, 0, len(points))


def on_slope(left, right, low, high, lift=0.0):
    return [(x, y, -8 - 0.9 * y + 0.3 * x + lift) for x, y in ((left, low), (right, low), (left, high), (right, high))]


def floor():
    draw(PLAIN, GL.GL_TRIANGLE_STRIP, on_slope(-4, 4, -3, 2), (0.5, 0.5, 0.5))


def rug():
    draw(PLAIN, GL.GL_TRIANGLE_STRIP, on_slope(-3.1, 0.7, -2.3, 1.1, 0.1 * ("fixed" in sys.argv)), (1, 0, 0))


def fence():
    draw(STRIPED, GL.GL_TRIANGLE_STRIP, [(1 + n // 2 / 20, n % 2 - 1, -5) for n in range(42)], (0, 1, 0))


def sparks():
    draw(PLAIN, GL.GL_POINTS, [(-1.71, 1.68, -4), (0.13, 1.68, -4)], (1, 1, 0))


def cover(program, *textures):
    for unit, texture in enumerate(textures):
        GL.glActiveTexture(GL.GL_TEXTURE0 + unit)
        GL.glBindTexture(GL.GL_TEXTURE_2D, texture)
    GL.glDisable(GL.GL_DEPTH_TEST)
    draw(program, GL.GL_TRIANGLES, [(-1, -1, 0), (3, -1, 0), (-1, 3, 0)])
    GL.glEnable(GL.GL_DEPTH_TEST)


SIZE = WIDTH, HEIGHT
(shadow, shadow_textures), (gbuffer, gbuffer_textures), (lit, lit_textures) = (
    target((32, 32), False),
    target(SIZE),
    target(SIZE),
)
GL.glEnable(GL.GL_DEPTH_TEST)
GL.glEnable(GL.GL_PROGRAM_POINT_SIZE)
GL.glDepthFunc(GL.GL_LEQUAL)
for _ in range(3000 if "--loop" in sys.argv else 3):
    begin("shadow map", shadow, (32, 32))
    GL.glClear(GL.GL_DEPTH_BUFFER_BIT)
    floor()
    GL.glPopDebugGroup()

    begin("G-buffer", gbuffer, SIZE)
    GL.glClear(GL.GL_COLOR_BUFFER_BIT | GL.GL_DEPTH_BUFFER_BIT)
    floor()
    rug()
    fence()
    GL.glPopDebugGroup()

    begin("lighting", lit, SIZE)
    GL.glBindFramebuffer(GL.GL_READ_FRAMEBUFFER, gbuffer)
    GL.glBlitFramebuffer(0, 0, *SIZE, 0, 0, *SIZE, GL.GL_DEPTH_BUFFER_BIT, GL.GL_NEAREST)
    cover(LIGHT, gbuffer_textures["color"], shadow_textures["depth"])
    sparks()
    GL.glPopDebugGroup()

    begin("present", 0, (2 * WIDTH, 2 * HEIGHT))
    GL.glClear(GL.GL_COLOR_BUFFER_BIT | GL.GL_DEPTH_BUFFER_BIT)
    cover(FLIP, lit_textures["color"])
    GL.glPopDebugGroup()

    # After the picture has been made, as for picking.
    begin("marker", gbuffer, SIZE)
    draw(PLAIN, GL.GL_TRIANGLES, [(-3, -2, -7.5), (3, -2, -7.5), (0, 2, -7.5)], (0, 0, 1))
    GL.glPopDebugGroup()
    glfw.swap_buffers(window)
    time.sleep(0.01)
