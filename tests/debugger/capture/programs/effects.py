"""A shadow map, a scene with reversed float depth, and a filter pass into the window. One draw is not modelled."""

import sys
import time

import glfw
import numpy as np
import witness

# isort: split
import OpenGL.GL as gl

window = witness.core_window(glfw)
witness.positions([[-1, -1, 0], [1, -1, 0.5], [-1, 1, 0], [1, 1, 0.5], [-1, -1, 0], [3, -1, 0], [-1, 3, 0]])
VERTEX = "in vec3 p; uniform mat4 m; void main() { gl_Position = m * vec4(p, 1); }"
plain, cut, written, glass = (
    witness.program(vertex=VERTEX, fragment=f"out vec4 color; void main() {{ color = vec4(1); {code}\n}}")
    for code in (
        "// nothing to discard\n#ifdef CUT_OUT\ndiscard;\n#endif",
        "if (gl_FragCoord.y > 100) discard;",
        "gl_FragDepth = 0.5;",
        "color = vec4(1, 0, 0, 0.4);",
    )
)


def target(size, depth, color):
    name = gl.glGenFramebuffers(1)
    gl.glBindFramebuffer(gl.GL_FRAMEBUFFER, name)
    point = gl.GL_DEPTH_STENCIL_ATTACHMENT if color else gl.GL_DEPTH_ATTACHMENT
    for attachment, kind in [(point, depth), (gl.GL_COLOR_ATTACHMENT0, gl.GL_RGBA8)][: 1 + color]:
        gl.glBindTexture(gl.GL_TEXTURE_2D, texture := gl.glGenTextures(1))
        gl.glTexStorage2D(gl.GL_TEXTURE_2D, 1, kind, *size)
        gl.glFramebufferTexture(gl.GL_FRAMEBUFFER, attachment, texture, 0)
    return name


def draw(program, x, y, mode=gl.GL_TRIANGLE_STRIP):
    matrix = witness.perspective(1, 2).astype(float)
    matrix[2] = 0, 0, 0, 0.125  # reversed, with no far plane
    model = np.eye(4)
    model[:3, 3] = x, y, -8
    gl.glUseProgram(program)
    gl.glUniformMatrix4fv(0, 1, True, matrix @ model)
    gl.glDrawArrays(mode, 0, 4)


def frame():
    gl.glBindFramebuffer(gl.GL_FRAMEBUFFER, shadow)
    gl.glViewport(0, 0, 256, 256)
    gl.glClear(gl.GL_DEPTH_BUFFER_BIT)
    gl.glEnable(gl.GL_DEPTH_TEST)
    for x in range(-5, 6):
        draw(plain, x, x / 2)

    gl.glBindFramebuffer(gl.GL_FRAMEBUFFER, scene)
    gl.glViewport(0, 0, *witness.SIZE)
    gl.glClear(gl.GL_COLOR_BUFFER_BIT | gl.GL_DEPTH_BUFFER_BIT | gl.GL_STENCIL_BUFFER_BIT)
    gl.glEnable(gl.GL_POLYGON_OFFSET_FILL)
    gl.glPolygonOffset(2, 300)
    draw(plain, -4, -3)
    gl.glDisable(gl.GL_POLYGON_OFFSET_FILL)
    gl.glEnable(gl.GL_SCISSOR_TEST)
    gl.glScissor(10, 20, 30, 15)
    gl.glClearBufferfi(gl.GL_DEPTH_STENCIL, 0, 0.25, 0)
    gl.glDisable(gl.GL_SCISSOR_TEST)
    gl.glClipControl(gl.GL_UPPER_LEFT, gl.GL_ZERO_TO_ONE)
    gl.glEnable(gl.GL_CULL_FACE)
    draw(plain, 0, 3)
    gl.glDisable(gl.GL_CULL_FACE)
    gl.glClipControl(gl.GL_LOWER_LEFT, gl.GL_ZERO_TO_ONE)
    gl.glEnable(gl.GL_BLEND)
    draw(glass, 4, -3)
    draw(cut, -4, 2)
    gl.glDisable(gl.GL_BLEND)
    draw(written, -1, 2)
    gl.glEnable(gl.GL_STENCIL_TEST)
    draw(plain, 2, 2)
    gl.glDisable(gl.GL_STENCIL_TEST)
    draw(plain, 4.5, 2, gl.GL_POINTS)

    gl.glBindFramebuffer(gl.GL_FRAMEBUFFER, 0)
    gl.glClear(gl.GL_COLOR_BUFFER_BIT | gl.GL_DEPTH_BUFFER_BIT)
    gl.glUniformMatrix4fv(0, 1, False, np.eye(4))
    gl.glDrawArrays(gl.GL_TRIANGLES, 4, 3)


shadow, scene = target((256, 256), gl.GL_DEPTH_COMPONENT16, False), target(witness.SIZE, gl.GL_DEPTH32F_STENCIL8, True)
gl.glClipControl(gl.GL_LOWER_LEFT, gl.GL_ZERO_TO_ONE)
gl.glClearDepth(0)
gl.glDepthFunc(gl.GL_GREATER)
gl.glStencilFunc(gl.GL_EQUAL, 1, 1)
gl.glBlendFunc(gl.GL_SRC_ALPHA, gl.GL_ONE_MINUS_SRC_ALPHA)
gl.glPointSize(3)
for _ in range(2000 if "--loop" in sys.argv else 1):
    frame()
    glfw.swap_buffers(window)
    time.sleep(0.02)
