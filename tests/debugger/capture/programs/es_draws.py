"""Every way to draw in OpenGL ES 3.0 and its extensions. With "indirect", also those that OpenGL ES 3.1 adds."""

import ctypes
import os
import sys

import numpy as np
from gles import EGL, SIZE, ask, gl, link, swap
from gles import GLES3 as GL

VERTEX = """layout(location = 0) in vec3 p; layout(location = 1) in float rise; uniform int cell;
void main() {
    vec3 at = p + vec3(cell % 6 * 6 - 15, cell / 6 * 5 - 10, -20) + vec3(0, rise, gl_InstanceID);
    gl_Position = vec4(at.xy, -1.02 * at.z - 2.02, -at.z);
    gl_PointSize = float(gl_VertexID + 1);
}"""
BYTE, SHORT, INT = GL.GL_UNSIGNED_BYTE, GL.GL_UNSIGNED_SHORT, GL.GL_UNSIGNED_INT
TRIANGLES, STRIP, INDICES = GL.GL_TRIANGLES, GL.GL_TRIANGLE_STRIP, GL.GL_ELEMENT_ARRAY_BUFFER
DRAW_INDIRECT_BUFFER = 0x8F3F
LARGE_DRAW = 210_000
"""More vertices than fit in the agent's first feedback buffer."""
offset = ctypes.c_void_p


def extension(name):
    return ctypes.CFUNCTYPE(None)(ctypes.cast(EGL.eglGetProcAddress(name.encode()), ctypes.c_void_p).value)


def array(values, kind=np.int32):
    return np.array(values, kind).tobytes()


def buffer(target, data):
    gl.glBindBuffer(target, ask(gl.glGenBuffers, 1))
    gl.glBufferData(target, ctypes.c_ssize_t(len(data)), data, GL.GL_STATIC_DRAW)


def attribute(location, size, data):
    buffer(GL.GL_ARRAY_BUFFER, data)
    gl.glVertexAttribPointer(location, size, GL.GL_FLOAT, False, 0, None)
    gl.glEnableVertexAttribArray(location)


def draw(call, *arguments):
    gl.glUniform1i(gl.glGetUniformLocation(program, b"cell"), next(cells))
    call(*arguments)


program, cells = link(gl.glCreateProgram(), VERTEX), iter(range(30))
corners = [[x / 2 - 2, 2 * (x % 2) - 1, 0.3 * x] for x in range(9)]
attribute(0, 3, array(corners, np.float32).ljust(12 * LARGE_DRAW, b"\0"))
attribute(1, 1, array([0, 0.5, 1, 1.5], np.float32))
gl.glVertexAttribDivisor(1, 1)
for target in (GL.GL_COPY_READ_BUFFER, GL.GL_COPY_WRITE_BUFFER, GL.GL_TRANSFORM_FEEDBACK_BUFFER):
    buffer(target, bytes(4))
gl.glUseProgram(program)
gl.glEnable(GL.GL_DEPTH_TEST)
gl.glClear(GL.GL_COLOR_BUFFER_BIT | GL.GL_DEPTH_BUFFER_BIT)

for mode in range(7):
    draw(gl.glDrawArrays, mode, 1, 6)
draw(gl.glDrawArrays, TRIANGLES, 0, LARGE_DRAW)
draw(gl.glDrawElements, TRIANGLES, 6, BYTE, bytes([5, 3, 4, 8, 7, 6]))
draw(gl.glDrawElements, GL.GL_POINTS, 2, INT, array([6, 2]))
draw(gl.glDrawElements, GL.GL_LINES, 2, BYTE, bytes([2, 255]))

buffer(INDICES, array([4, 2, 3, 0xFFFF, 3, 4, 5, 6], np.uint16))
gl.glEnable(GL.GL_PRIMITIVE_RESTART_FIXED_INDEX)
draw(gl.glDrawElements, STRIP, 8, SHORT, None)
draw(gl.glDrawElements, STRIP, 0, SHORT, None)
draw(gl.glDrawRangeElements, STRIP, 3, 6, 4, SHORT, offset(8))
draw(gl.glDrawElementsInstanced, TRIANGLES, 3, SHORT, None, 3)
draw(extension("glDrawRangeElementsBaseVertexEXT"), TRIANGLES, 2, 4, 3, SHORT, None, -2)
draw(extension("glDrawElementsInstancedBaseVertexBaseInstanceEXT"), TRIANGLES, 3, SHORT, None, 2, 3, 1)
draw(extension("glDrawArraysInstancedBaseInstanceEXT"), TRIANGLES, 3, 3, 2, 2)
draw(extension("glMultiDrawArraysEXT"), STRIP, array([0, 4]), array([3, 5]), 2)
draw(extension("glMultiDrawElementsEXT"), STRIP, array([3, 4]), SHORT, array([0, 8], np.intp), 2)
draw(
    extension("glMultiDrawElementsBaseVertexEXT"),
    STRIP,
    array([3, 4]),
    SHORT,
    array([0, 8], np.intp),
    2,
    array([-1, 2]),
)
if "indirect" in sys.argv:
    # An indirect draw needs a vertex array of the program's own.
    gl.glBindVertexArray(ask(gl.glGenVertexArrays, 1))
    attribute(0, 3, array(corners, np.float32))
    buffer(INDICES, array([4, 2, 3, 5, 6]))
    buffer(DRAW_INDIRECT_BUFFER, array([4, 2, 1, 0, 0, 0, 3, 1, 2, 1, 0]))
    draw(gl.glDrawArraysIndirect, STRIP, None)
    draw(gl.glDrawElementsIndirect, STRIP, INT, offset(24))

BINDINGS = "COPY_READ_BUFFER COPY_WRITE_BUFFER TRANSFORM_FEEDBACK_BUFFER TRANSFORM_FEEDBACK DRAW_FRAMEBUFFER"
state = [ask(gl.glGetIntegerv, getattr(GL, f"GL_{name}_BINDING")) for name in BINDINGS.split()]
color = np.zeros((*SIZE[::-1], 4), np.uint8)
gl.glReadPixels(0, 0, *SIZE, GL.GL_RGBA, BYTE, offset(color.ctypes.data))
if "WITNESS" in os.environ:
    np.savez(os.environ["WITNESS"], color=color, state=state, error=gl.glGetError())
swap()
