"""yard.py KIND [WORD ...]: scenes with shaders, for the live patch tests.

`fixed` corrects the scene's bug in the source. `turning` moves the camera, by the frame or, with `clock`, by the
time. `shuffled` changes the order of the draws. `once` draws one frame and reads it back. `shot=FILE` saves the
latest picture in that file. `log=FILE` adds a line to that file. `veil` blends a sheet over the rug's left half.
"""

import functools
import os
import random
import sys
import time
from contextlib import suppress

import glfw
import numpy as np
from OpenGL import GL
from OpenGL.GL.shaders import compileProgram, compileShader

KIND, WORDS, SIZE = sys.argv[1], set(sys.argv[2:]), (240, 180)
FIXED = "fixed" in WORDS
RED, GREEN, BLUE, GREY = (1, 0, 0), (0, 1, 0), (0, 0, 1), (0.6, 0.6, 0.6)
glfw.init()
glfw.window_hint(glfw.VISIBLE, False)
glfw.window_hint(glfw.SAMPLES, 4 * ("samples" in WORDS))
glfw.make_context_current(window := glfw.create_window(*SIZE, "test", None, None))

VERTEX = """uniform mat4 eye, sun, model; out vec3 lit; const vec2 corners[4] = vec2[](vec2(-1, -1), vec2(1, -1),
vec2(-1, 1), vec2(1, 1)); void main() { vec4 p = model * vec4(corners[gl_VertexID], 0, 1);
lit = (sun * p).xyz * .5 + .5; gl_Position = eye * p; }"""
GEOMETRY = """layout(triangles) in; layout(triangle_strip, max_vertices = 3) out;
void main() { for (int k = 0; k < 3; k++) { gl_Position = gl_in[k].gl_Position; EmitVertex(); } }"""
PLAIN = "uniform vec3 color; out vec4 shown; void main() { shown = vec4(color, 1); }"
SHADOWED = """uniform vec3 color; uniform float bias; uniform sampler2D map; in vec3 lit; out vec4 shown;
void main() { shown = vec4(color * (lit.z - bias > texture(map, lit.xy).r ? .3 : 1.), 1); }"""
STRIPED = PLAIN.replace("vec4(color, 1)", "vec4(color * (.5 + fract(gl_FragCoord.x / 8.) / 2.), 1)")
FOGGED = PLAIN.replace("vec4(color, 1)", "vec4(color * (gl_FragCoord.z > .9999 ? .5 : 1.), 1)")
UPSIDE_DOWN = """uniform sampler2D canvas; out vec4 shown;
void main() { shown = texelFetch(canvas, ivec2(gl_FragCoord.x, 180. - gl_FragCoord.y), 0); }"""
VEIL = "in vec3 lit; out vec4 shown; void main() { shown = vec4(1, 1, 0, float(lit.x < .5)); }"


def linked(fragment, geometry=None):
    stages = (GL.GL_VERTEX_SHADER, VERTEX), (GL.GL_GEOMETRY_SHADER, geometry), (GL.GL_FRAGMENT_SHADER, fragment)
    return compileProgram(*(compileShader(f"#version 330\n{text}", stage) for stage, text in stages if text))


fragment = FOGGED if "fog" in WORDS else STRIPED if "striped" in WORDS else PLAIN
plain, shadowed = linked(fragment, GEOMETRY * ("geometry" in WORDS)), linked(SHADOWED)
veil = linked(VEIL) if "veil" in WORDS else None
GL.glBindVertexArray(GL.glGenVertexArrays(1))


def placed(at=(0, 0, 0), size=(1, 1), spin=0.0, tilt=0.0, turn=0.0):
    matrix = np.diag([*size, 1.0, 1.0])
    for angle, (a, b) in (spin, (0, 1)), (tilt, (1, 2)), (turn, (2, 0)):
        rotation = np.eye(4)
        rotation[[a, a, b, b], [a, b, a, b]] = np.cos(angle), -np.sin(angle), np.sin(angle), np.cos(angle)
        matrix = rotation @ matrix
    matrix[:3, 3] = at
    return matrix


def use(program, **matrices):
    GL.glUseProgram(program)
    for name, matrix in matrices.items():
        GL.glUniformMatrix4fv(GL.glGetUniformLocation(program, name), 1, True, matrix.astype("f4"))


def camera(frame, near=0.1, far=100, back=6):
    projection = np.array([[1.5, 0, 0, 0], [0, 2, 0, 0], [0, 0, far + near, 2 * far * near], [0, 0, -1, 0]])
    projection[2] /= near - far
    frame = time.monotonic() * 60 if "clock" in WORDS else frame
    return projection @ placed((0, 0, -back), tilt=-0.5, turn=0.3 + 0.2 * np.sin(frame / 30) * ("turning" in WORDS))


def card(program, color, model, offset=False):
    use(program, model=model)
    GL.glUniform3f(GL.glGetUniformLocation(program, "color"), *color)
    GL.glPolygonOffset(-1, -4)
    (GL.glEnable if offset else GL.glDisable)(GL.GL_POLYGON_OFFSET_FILL)
    GL.glDrawArrays(GL.GL_TRIANGLE_STRIP, 0, 4)


def depth_texture(*size):
    GL.glBindTexture(GL.GL_TEXTURE_2D, texture := GL.glGenTextures(1))
    GL.glTexImage2D(GL.GL_TEXTURE_2D, 0, GL.GL_DEPTH_COMPONENT24, *size, 0, GL.GL_DEPTH_COMPONENT, GL.GL_FLOAT, None)
    for key in GL.GL_TEXTURE_MIN_FILTER, GL.GL_TEXTURE_MAG_FILTER:
        GL.glTexParameteri(GL.GL_TEXTURE_2D, key, GL.GL_NEAREST)
    GL.glBindFramebuffer(GL.GL_FRAMEBUFFER, framebuffer := GL.glGenFramebuffers(1))
    GL.glFramebufferTexture2D(GL.GL_FRAMEBUFFER, GL.GL_DEPTH_ATTACHMENT, GL.GL_TEXTURE_2D, texture, 0)
    GL.glDrawBuffer(GL.GL_NONE)
    GL.glReadBuffer(GL.GL_NONE)
    return framebuffer


def start(framebuffer=0, size=SIZE):
    GL.glBindFramebuffer(GL.GL_FRAMEBUFFER, framebuffer)
    GL.glViewport(0, 0, *size)
    GL.glEnable(GL.GL_DEPTH_TEST)
    GL.glClear(GL.GL_COLOR_BUFFER_BIT | GL.GL_DEPTH_BUFFER_BIT)


def rug(frame):
    """One line draws them all. The stamp lies just under the floor, and an offset would bring it out."""
    start()
    use(plain, eye=camera(frame))
    cards = [
        (GREY, placed(size=(3, 2.5))),
        (GREY if "grey" in WORDS else RED, placed(size=(1.2, 0.9), spin=0.4), FIXED),
        (GREEN, placed((2.2, 1.5, -0.002), (0.4, 0.4))),
        (BLUE, placed((-2, -1.5, 0.5), (0.4, 0.4))),
    ]
    for it in random.sample(cards, 4) if "shuffled" in WORDS else cards:
        card(plain, *it)
    if "veil" in WORDS:
        GL.glDisable(GL.GL_DEPTH_TEST)
        GL.glEnable(GL.GL_BLEND)
        GL.glBlendFunc(GL.GL_SRC_ALPHA, GL.GL_ONE_MINUS_SRC_ALPHA)
        use(veil, eye=np.eye(4), sun=np.eye(4))
        card(veil, GREY, placed())
        GL.glDisable(GL.GL_BLEND)


def twice(frame):
    """A correct scene is drawn twice. The blue card stands in the floor."""
    start()
    use(plain, eye=camera(frame))
    for _ in range(2):
        card(plain, GREY, placed(size=(3, 2.5)))
        card(plain, BLUE, placed(size=(2, 1), tilt=1.2))


def outlined(frame):
    """Lines lie on a card, with no offset."""
    start()
    use(plain, eye=camera(frame))
    card(plain, GREY, placed(size=(3, 2.5)))
    GL.glUniform3f(GL.glGetUniformLocation(plain, "color"), *BLUE)
    use(plain, model=placed(size=(2, 1.5), spin=0.2))
    GL.glDrawArrays(GL.GL_LINE_LOOP, 0, 4)


@functools.cache
def canvas_objects():
    GL.glBindTexture(GL.GL_TEXTURE_2D, texture := GL.glGenTextures(1))
    GL.glTexImage2D(GL.GL_TEXTURE_2D, 0, GL.GL_RGBA8, *SIZE, 0, GL.GL_RGBA, GL.GL_UNSIGNED_BYTE, None)
    GL.glTexParameteri(GL.GL_TEXTURE_2D, GL.GL_TEXTURE_MIN_FILTER, GL.GL_NEAREST)
    GL.glBindFramebuffer(GL.GL_FRAMEBUFFER, framebuffer := GL.glGenFramebuffers(1))
    GL.glFramebufferTexture2D(GL.GL_FRAMEBUFFER, GL.GL_COLOR_ATTACHMENT0, GL.GL_TEXTURE_2D, texture, 0)
    return framebuffer, linked(UPSIDE_DOWN)


def canvas(frame):
    """The scene goes into a texture with no depth buffer. The window shows it upside down, under a tested label."""
    framebuffer, upside_down = canvas_objects()
    start(framebuffer)
    use(plain, eye=camera(frame))
    card(plain, RED, placed((0, 1, 1), (1, 0.5)))
    card(plain, GREY, placed((0, 1, 0), (3, 1.5)))
    start()
    use(upside_down, eye=np.eye(4))
    card(upside_down, GREY, placed())
    use(plain, eye=np.eye(4))
    card(plain, BLUE, placed((-0.8, 0.8, -0.5), (0.1, 0.05)))


def distant(frame):
    start()
    use(plain, eye=camera(frame, 100 if FIXED else 0.001, 2000, 600))
    card(plain, GREY, placed(size=(250, 200)))
    card(plain, RED, placed((0, 0, 0.5), (120, 90), 0.4))


def shadows(frame):
    """With a fence, whose shadows are stripes that must stay."""
    sun = np.diag([0.25, 0.25, -0.1, 1]) @ placed(tilt=0.7, turn=0.4)
    for program, eye, target in (plain, sun, (own, (256, 256))), (shadowed, camera(frame), ()):
        start(*target)
        use(program, eye=eye, sun=sun)
        GL.glUniform1f(GL.glGetUniformLocation(program, "bias"), 0.004 * FIXED)
        card(program, GREY, placed(size=(3, 2.5)))
        for x in np.linspace(-1.5, 1.5, 12):
            card(program, RED, placed((x, 0, 0.5), (0.06, 0.5), tilt=np.pi / 2))


for log in (word[4:] for word in WORDS if word.startswith("log=")):
    with open(log, "a") as file:
        file.write("run\n")
own = depth_texture(256, 256)
for frame in range(20_000):
    globals()[KIND](frame)
    if "once" in WORDS:
        GL.glReadPixels(0, 0, *SIZE, GL.GL_RGB, GL.GL_UNSIGNED_BYTE)
        break
    for shot in (word[5:] for word in WORDS if word.startswith("shot=")):
        pixels = GL.glReadPixels(0, 0, *SIZE, GL.GL_RGB, GL.GL_UNSIGNED_BYTE)
        np.save(f"{shot}.new.npy", np.frombuffer(pixels, np.uint8).reshape(*SIZE[::-1], 3))
        with suppress(PermissionError):  # on Windows, while the test reads the last one
            os.replace(f"{shot}.new.npy", shot)
    glfw.swap_buffers(window)
    time.sleep(0.005)
