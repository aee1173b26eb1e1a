"""A scene in a framebuffer, then a pass that makes mist of its depth, then a HUD. The options edit its source.

near=N, format=16|24|32F, reversed   what a fix would change
route=...    how the mist gets depth: texture, multisample, resolve, copy, image, blit, view, window or from-window
forward=N    draws N cards against the blitted depth
planes=...   how the mist knows the planes: floats, vector, matrix, inverse, world, constants, block or twice
"""

import sys
import time

import glfw
import numpy as np
import witness

# isort: split
import OpenGL.GL as gl

OPTIONS = dict(argument.partition("=")[::2] for argument in sys.argv[1:])
NEAR, FAR, REVERSED = float(OPTIONS.get("near", 0.25)), 500.0, "reversed" in OPTIONS
FORMAT = getattr(gl, f"GL_DEPTH_COMPONENT{OPTIONS.get('format', '16')}")
ROUTE, PLANES, SIZE = OPTIONS.get("route", "texture"), OPTIONS.get("planes", "floats"), witness.SIZE
LINEAR = "2 * {0} * {1} / ({1} + {0} - z * ({1} - {0}))"
DECLARATION, DISTANCE = {
    "floats": ("uniform float near, far;", LINEAR.format("near", "far")),
    "vector": ("uniform vec4 lens;", LINEAR.format("lens.x", "lens.y") + " * 4 * lens.w"),
    "matrix": ("uniform mat4 projection;", "projection[3][2] / (z + projection[2][2])"),
    "inverse": ("uniform mat4 inverted;", "1 / (inverted * vec4(0, 0, z, 1)).w"),
    "world": ("uniform mat4 world;", "7 - (world * vec4(0, 0, z, 1)).z / (world * vec4(0, 0, z, 1)).w"),
    "constants": ("", LINEAR.format(0.25, FAR)),
    "block": ("layout(std140, binding = 0) uniform Camera { float near, far; };", LINEAR.format("near", "far")),
    "twice": ("uniform float first, second;", LINEAR.format("first", FAR) + " * 4 * second"),
}[PLANES]

window = witness.core_window(glfw)
witness.positions([[-1, -1, 0], [1, -1, 0], [-1, 1, 0], [1, 1, 0]])
VERTEX = "in vec3 p; uniform mat4 m; void main() { gl_Position = m * vec4(p, 1); }"
PAINT = witness.program(vertex=VERTEX, fragment="uniform vec4 paint; out vec4 color; void main() { color = paint; }")
SAMPLER = "sampler2DMS" if ROUTE == "multisample" else "sampler2D"
MIST = witness.program(
    vertex="in vec3 p; void main() { gl_Position = vec4(p, 1); }",
    fragment=f"""layout(binding = 0) uniform {SAMPLER} image; layout(binding = 1) uniform {SAMPLER} depth;
    uniform float haze; {DECLARATION} out vec4 color;
    void main() {{
        float z = 2 * texelFetch(depth, ivec2(gl_FragCoord.xy), 0).r - 1;
        color = mix(vec4(1), texelFetch(image, ivec2(gl_FragCoord.xy), 0), exp(-({DISTANCE}) * haze / 50));
    }}""",
)


def target(samples=0, has_textures=True):
    """A framebuffer, with its color and its depth."""
    gl.glBindFramebuffer(gl.GL_FRAMEBUFFER, framebuffer := gl.glGenFramebuffers(1))
    images = []
    for point, kind in (gl.GL_COLOR_ATTACHMENT0, gl.GL_RGBA8), (gl.GL_DEPTH_ATTACHMENT, FORMAT):
        if not has_textures:
            gl.glBindRenderbuffer(gl.GL_RENDERBUFFER, image := gl.glGenRenderbuffers(1))
            gl.glRenderbufferStorageMultisample(gl.GL_RENDERBUFFER, samples, kind, *SIZE)
            gl.glFramebufferRenderbuffer(gl.GL_FRAMEBUFFER, point, gl.GL_RENDERBUFFER, image)
        elif samples:
            gl.glBindTexture(gl.GL_TEXTURE_2D_MULTISAMPLE, image := gl.glGenTextures(1))
            gl.glTexStorage2DMultisample(gl.GL_TEXTURE_2D_MULTISAMPLE, samples, kind, *SIZE, True)
        else:
            gl.glBindTexture(gl.GL_TEXTURE_2D, image := gl.glGenTextures(1))
            gl.glTexStorage2D(gl.GL_TEXTURE_2D, 1, kind, *SIZE)
        if has_textures:
            gl.glFramebufferTexture(gl.GL_FRAMEBUFFER, point, image, 0)
        images.append(image)
    return framebuffer, *images


scene, color, depth = target(4 * (ROUTE in ("multisample", "resolve")), ROUTE != "resolve")
scene = 0 if ROUTE == "from-window" else scene
if ROUTE == "view":
    gl.glTextureView(view := gl.glGenTextures(1), gl.GL_TEXTURE_2D, depth, FORMAT, 0, 1, 0, 1)
    depth = view
second, second_color, second_depth = target()
witness.buffer(gl.GL_UNIFORM_BUFFER, np.array([NEAR, FAR, 0, 0], np.float32))
gl.glBindBufferBase(gl.GL_UNIFORM_BUFFER, 0, gl.glGetIntegerv(gl.GL_UNIFORM_BUFFER_BINDING))
PROJECTION, VIEW = witness.perspective(NEAR, FAR).astype(float), np.eye(4)
VIEW[:3, 3] = 1, -2, -7
if REVERSED:
    PROJECTION[2, 2:] = NEAR / (FAR - NEAR), NEAR * FAR / (FAR - NEAR)


def card(x, distance, side, paint):
    model = np.diag([side, side, 1.0, 1.0])
    model[:3, 3], model[2, 0] = (x, 0, -distance), 0.4 * side
    gl.glUseProgram(PAINT)
    gl.glUniformMatrix4fv(gl.glGetUniformLocation(PAINT, "m"), 1, True, PROJECTION @ VIEW @ model)
    gl.glUniform4f(gl.glGetUniformLocation(PAINT, "paint"), *paint, 1)
    gl.glDrawArrays(gl.GL_TRIANGLE_STRIP, 0, 4)


def begin(name, framebuffer):
    gl.glPushDebugGroup(gl.GL_DEBUG_SOURCE_APPLICATION, 0, -1, name)
    gl.glBindFramebuffer(gl.GL_FRAMEBUFFER, framebuffer)


def blit(destination):
    gl.glBindFramebuffer(gl.GL_DRAW_FRAMEBUFFER, destination)
    gl.glBlitFramebuffer(0, 0, *SIZE, 0, 0, *SIZE, gl.GL_COLOR_BUFFER_BIT | gl.GL_DEPTH_BUFFER_BIT, gl.GL_NEAREST)


def draw_scene():
    """Returns the textures that the mist samples."""
    gl.glEnable(gl.GL_DEPTH_TEST)
    gl.glClipControl(gl.GL_LOWER_LEFT, gl.GL_ZERO_TO_ONE if REVERSED else gl.GL_NEGATIVE_ONE_TO_ONE)
    gl.glClearDepth(0 if REVERSED else 1)
    gl.glDepthFunc(gl.GL_GREATER if REVERSED else gl.GL_LESS)
    gl.glClear(gl.GL_COLOR_BUFFER_BIT | gl.GL_DEPTH_BUFFER_BIT)
    card(0, 100, 41, (0, 0, 1))
    card(0, 99.7, 23, (1, 0, 0))
    card(-13, 20, 4, (0, 1, 0))
    if ROUTE in ("resolve", "blit"):
        blit(second)
        for number in range(int(OPTIONS.get("forward", 0))):
            card(11 + number, 60 + number, 7, (1, 1, 0))
        return second_color, second_depth
    if ROUTE == "window":
        blit(0)
    elif ROUTE == "image":
        gl.glCopyImageSubData(depth, gl.GL_TEXTURE_2D, 0, 0, 0, 0, second_depth, gl.GL_TEXTURE_2D, 0, 0, 0, 0, *SIZE, 1)
        return color, second_depth
    elif ROUTE in ("copy", "from-window"):
        for texture in second_color, second_depth:
            gl.glBindTexture(gl.GL_TEXTURE_2D, texture)
            gl.glCopyTexSubImage2D(gl.GL_TEXTURE_2D, 0, 0, 0, 0, 0, *SIZE)
        return second_color, second_depth
    return color, depth


def draw_mist(*textures):
    gl.glDisable(gl.GL_DEPTH_TEST)
    gl.glClipControl(gl.GL_LOWER_LEFT, gl.GL_NEGATIVE_ONE_TO_ONE)
    gl.glUseProgram(MIST)
    for unit, texture in enumerate(textures):
        gl.glActiveTexture(gl.GL_TEXTURE0 + unit)
        gl.glBindTexture(gl.GL_TEXTURE_2D_MULTISAMPLE if ROUTE == "multisample" else gl.GL_TEXTURE_2D, texture)
    gl.glDrawArrays(gl.GL_TRIANGLE_STRIP, 0, 4)


def draw_hud():
    gl.glUseProgram(PAINT)
    gl.glUniformMatrix4fv(gl.glGetUniformLocation(PAINT, "m"), 1, True, np.diag([0.9, 0.03, 1, 1]))
    gl.glUniform4f(gl.glGetUniformLocation(PAINT, "paint"), 0.25, 0.5, 0.25, 1)
    gl.glDrawArrays(gl.GL_TRIANGLE_STRIP, 0, 4)


# These are set once, so a patch that did not restore them would show. Each 0.25 equals the near plane only by chance.
gl.glUseProgram(MIST)
for name, value in dict(near=NEAR, far=FAR, first=NEAR, second=0.25, haze=0.25 if PLANES == "floats" else 0.3).items():
    gl.glUniform1f(gl.glGetUniformLocation(MIST, name), value)
gl.glUniform4f(gl.glGetUniformLocation(MIST, "lens"), NEAR, FAR, 0, 0.25)
INVERSES = dict(inverted=np.linalg.inv(PROJECTION), world=np.linalg.inv(PROJECTION @ VIEW))
for name, matrix in dict(INVERSES, projection=PROJECTION).items():
    gl.glUniformMatrix4fv(gl.glGetUniformLocation(MIST, name), 1, True, matrix)

while True:
    begin("scene", scene)
    sampled = draw_scene()
    gl.glPopDebugGroup()
    begin("mist", 0)
    draw_mist(*sampled)
    draw_hud()
    gl.glPopDebugGroup()
    glfw.swap_buffers(window)
    time.sleep(0.02)
