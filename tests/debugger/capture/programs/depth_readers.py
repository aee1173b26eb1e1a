"""A scene, and passes that make fog of its depth. Each shader that the arguments name gets a strip of the window.

fixed      every shader converts depth rightly, and gets the scene's depth
reversed, log, ortho    how the scene writes depth
cleared, weapon, unattached, frozen, unbound, incomplete    why the fog does not get the scene's depth
feedback   a draw samples its own depth attachment, and writes depth
extras     adds sound uses: a cached shadow map, a placeholder, the previous frame's depth, and a soft particle
"""

import sys
import time

import glfw
import numpy as np
import witness

# isort: split
import OpenGL.GL as gl

HAS = set(sys.argv[1:]).__contains__
NEAR, FAR, SIZE = 0.5, 200.0, witness.SIZE
LINEAR = "2 * {0} * {1} / ({1} + {0} - ({2}) * ({1} - {0}))"
PERSPECTIVE = LINEAR.format(NEAR, FAR, "1 - 2 * d" if HAS("reversed") else "2 * d - 1")
TRUE = f"pow({FAR + 1}, d) - 1" if HAS("log") else f"mix({NEAR}, {FAR}, d)" if HAS("ortho") else PERSPECTIVE
DISTANCES = {
    "right": TRUE,
    "uniforms": LINEAR.format("near", "far", "2 * d - 1"),
    "fraction": "far / (lens.x * d + lens.y)",
    "inverse": "-unprojected(inverted, d).z",
    "sky": "d < 1 ? 0 : 200",
    "stale-uniforms": LINEAR.format("oldNear", "far", "2 * d - 1"),
    "stale-inverse": "-unprojected(oldInverted, d).z",
    "constants": LINEAR.format(0.1, 100.0, "2 * d - 1"),
    "unscaled": LINEAR.format("near", "far", "d"),
    "raw": "100 * d",
    "macro": "CONVERTED(d)",
    "discarding": LINEAR.format(0.1, 100.0, "2 * d - 1"),
    "terms": "lensMatrix[3][2] / (2 * d - 1 + lensMatrix[2][2])",
    "quad-terms": "quadMatrix[3][2] / (2 * d - 1 + quadMatrix[2][2])",
    "reciprocal": f"900 / ({TRUE})",
    "either": f"mix(lensMatrix[3][2] / (2 * d - 1 + lensMatrix[2][2]), {TRUE}, lensMatrix[3][3])",
}

window = witness.core_window(glfw)
witness.positions([[-1, -1, 0], [1, -1, 0], [-1, 1, 0], [1, 1, 0]])
VERTEX = "in vec3 p; uniform mat4 m; void main() { gl_Position = m * vec4(p, 1); }"
LOG = f"gl_FragDepth = log2(1 + 1 / gl_FragCoord.w) / log2({FAR + 1});" if HAS("log") else ""
HEAD = """layout(binding = 0) uniform sampler2D image; layout(binding = 1) uniform sampler2D depth;
layout(binding = 2) uniform sampler2D other; out vec4 color; uniform vec4 paint;
uniform float near, far, oldNear; uniform vec2 lens; uniform mat4 inverted, oldInverted, alone;
uniform mat4 quadMatrix; layout(std140, binding = 0) uniform Lens { mat4 lensMatrix; };
#define INVERSE(x) (1.0 / float(x))
#define CONVERTED(d) (oldNear * far / \\
    (far - (d) * (far - oldNear)))
const float HALF = INVERSE(2);
vec3 unprojected(mat4 m, float d) { vec4 at = m * vec4(0, 0, 2 * d - 1, 1); return at.xyz / at.w; }
float distanceOf(float d) { return %s; }
#define AT(texture) texelFetch(texture, ivec2(gl_FragCoord.xy), 0)
"""


def projection(near):
    matrix = witness.perspective(near, FAR).astype(float)
    if HAS("ortho"):
        matrix = np.diag([1 / 40, 1 / 30, -2 / (FAR - near), 1])
        matrix[2, 3] = -(FAR + near) / (FAR - near)
    return np.diag([1, 1, -1 if HAS("reversed") else 1, 1]) @ matrix


def shader(body, distance=TRUE):
    gl.glUseProgram(name := witness.program(vertex=VERTEX, fragment=f"{HEAD % distance}void main() {{\n{body}\n}}"))
    for uniform, value in dict(near=NEAR, far=FAR, oldNear=2.0).items():
        gl.glUniform1f(gl.glGetUniformLocation(name, uniform), value)
    gl.glUniform2f(gl.glGetUniformLocation(name, "lens"), 1 - FAR / NEAR, FAR / NEAR)
    for uniform, near in ("inverted", NEAR), ("oldInverted", 2.0):
        gl.glUniformMatrix4fv(gl.glGetUniformLocation(name, uniform), 1, True, np.linalg.inv(projection(near)))
    quad = [[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, -2, -1], [0, 0, 0, 1]]  # orthographic, with near 0 and far 1
    gl.glUniformMatrix4fv(gl.glGetUniformLocation(name, "quadMatrix"), 1, True, quad)
    return name


gl.glBindBufferBase(gl.GL_UNIFORM_BUFFER, 0, gl.glGenBuffers(1))
gl.glBufferData(gl.GL_UNIFORM_BUFFER, np.ascontiguousarray(projection(NEAR).T, "f4"), gl.GL_STATIC_DRAW)
FOG = "color = mix(vec4(1), AT(image), exp(-distanceOf(AT(depth).r) / 60));"
BODIES = {
    "discarding": "float at = distanceOf(AT(depth).r); if (at < 3 || at > 30) discard; else color = vec4(at / 30);"
}
FOGS = {
    name: shader(BODIES.get(name, FOG), TRUE if HAS("fixed") else text) for name, text in DISTANCES.items() if HAS(name)
}
# An orthographic view's planes show only in a uniform that holds the projection alone.
PAINT = shader("color = paint * alone[3][3];" if HAS("ortho") else f"color = paint; {LOG}")
gl.glUniformMatrix4fv(gl.glGetUniformLocation(PAINT, "alone"), 1, True, projection(NEAR))
SHADOWED = shader("color = paint * (texture(other, vec2(HALF)).r < 0.2 ? HALF : 1);")
PARTICLE = shader("color = paint * clamp((distanceOf(AT(depth).r) - distanceOf(gl_FragCoord.z)) / 50, 0, 1);")
TEMPORAL = shader("color = vec4(abs(distanceOf(AT(depth).r) - distanceOf(AT(other).r)) < 1);")


def texture(kind, size=SIZE):
    gl.glBindTexture(gl.GL_TEXTURE_2D, name := gl.glGenTextures(1))
    if kind != gl.GL_RGBA8 and HAS("incomplete") and not HAS("fixed"):  # the default filter needs mipmaps
        gl.glTexImage2D(gl.GL_TEXTURE_2D, 0, kind, *size, 0, gl.GL_DEPTH_COMPONENT, gl.GL_FLOAT, None)
    else:
        gl.glTexStorage2D(gl.GL_TEXTURE_2D, 1, kind, *size)
    return name


def target(size=SIZE):
    """A cleared framebuffer, with its color and its depth."""
    gl.glBindFramebuffer(gl.GL_FRAMEBUFFER, framebuffer := gl.glGenFramebuffers(1))
    color, depth = texture(gl.GL_RGBA8, size), texture(gl.GL_DEPTH_COMPONENT24, size)
    gl.glFramebufferTexture(gl.GL_FRAMEBUFFER, gl.GL_COLOR_ATTACHMENT0, color, 0)
    gl.glFramebufferTexture(gl.GL_FRAMEBUFFER, gl.GL_DEPTH_ATTACHMENT, depth, 0)
    gl.glClear(gl.GL_COLOR_BUFFER_BIT | gl.GL_DEPTH_BUFFER_BIT)
    return framebuffer, color, depth


def draw(name, program, matrix, *textures, paint=(0.2, 0.1, 0.0)):
    gl.glPushDebugGroup(gl.GL_DEBUG_SOURCE_APPLICATION, 0, -1, name)
    for unit, each in enumerate(textures):
        gl.glActiveTexture(gl.GL_TEXTURE0 + unit)
        gl.glBindTexture(gl.GL_TEXTURE_2D, each)
    gl.glUseProgram(program)
    gl.glUniformMatrix4fv(gl.glGetUniformLocation(program, "m"), 1, True, matrix)
    gl.glUniform4f(gl.glGetUniformLocation(program, "paint"), *paint, 1)
    gl.glDrawArrays(gl.GL_TRIANGLE_STRIP, 0, 4)
    gl.glPopDebugGroup()


def card(y, distance, width, height):
    model = np.diag([width, height, 1.0, 1.0])
    model[:3, 3], model[2, 0] = (0, y, -distance), 0.1 * width
    return projection(NEAR) @ model


def draw_scene(framebuffer, shift=0):
    gl.glBindFramebuffer(gl.GL_FRAMEBUFFER, framebuffer)
    gl.glEnable(gl.GL_DEPTH_TEST)
    gl.glClear(gl.GL_COLOR_BUFFER_BIT | gl.GL_DEPTH_BUFFER_BIT)
    draw("wall", PAINT, card(shift, 70, 70, 25))
    draw("fence", PAINT, card(shift - 5, 20, 20, 3), paint=(0, 0.2, 0))


gl.glClearDepth(0 if HAS("reversed") else 1)
gl.glDepthFunc(gl.GL_GREATER if HAS("reversed") else gl.GL_LESS)
(scene, color, depth), (spare, _, spare_depth) = target(), target()
placeholder, (shadow, _, shadow_map) = target((1, 1))[2], target((64, 64))
draw_scene(shadow)
if HAS("frozen") or HAS("extras"):
    draw_scene(spare, 8)
is_faulty = not HAS("fixed")

while True:
    draw_scene(scene)
    if HAS("extras"):
        draw("shadowed", SHADOWED, card(3, 30, 2, 2), 0, 0, shadow_map)
        draw("unshadowed", SHADOWED, card(-3, 10, 1, 1), 0, 0, placeholder)
        gl.glDepthMask(False)
        draw("particle", PARTICLE, card(3, 12, 1, 1), 0, depth)
        gl.glDepthMask(True)
    if HAS("feedback"):
        draw("water", PARTICLE, card(3, 12, 3, 2), 0, depth, paint=(0, 0, 1))
    if is_faulty and (HAS("cleared") or HAS("weapon")):
        gl.glClear(gl.GL_DEPTH_BUFFER_BIT)
    if HAS("weapon"):
        draw("weapon", PAINT, card(-0.5, 1, 0.1, 0.1))

    gl.glBindFramebuffer(gl.GL_FRAMEBUFFER, 0)
    gl.glClear(gl.GL_COLOR_BUFFER_BIT)
    gl.glDisable(gl.GL_DEPTH_TEST)
    sampled = depth
    if is_faulty:
        sampled = 0 if HAS("unbound") else spare_depth if HAS("unattached") or HAS("frozen") else depth
    if HAS("extras"):
        draw("temporal", TEMPORAL, np.eye(4), color, depth, spare_depth)
    gl.glEnable(gl.GL_SCISSOR_TEST)
    for index, (name, program) in enumerate(FOGS.items()):
        width = SIZE[0] // (len(FOGS) + HAS("extras"))
        gl.glScissor(index * width, 0, width, SIZE[1])
        draw(name, program, np.eye(4), color, sampled)
    gl.glDisable(gl.GL_SCISSOR_TEST)
    glfw.swap_buffers(window)
    time.sleep(0.02)
