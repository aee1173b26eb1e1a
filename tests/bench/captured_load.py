"""The program that bench_capture.py captures. It writes each frame's time to LOG.

    captured_load.py LOG DRAWS TRIANGLES_PER_DRAW SECONDS [flat]

With `flat` it draws in 2D with no depth test, like a splash screen.
"""

import ctypes
import sys
import time

import glfw
import numpy as np
from OpenGL import GL
from OpenGL.GL.shaders import compileProgram, compileShader

GL_TRIANGLES = int(GL.GL_TRIANGLES)
log = open(sys.argv[1], "w", buffering=1)  # noqa: SIM115
draws, per_draw, flat = int(sys.argv[2]), int(sys.argv[3]), "flat" in sys.argv
glfw.init()
glfw.make_context_current(window := glfw.create_window(1280, 720, "", None, None))
glfw.swap_interval(0)
vertex = "#version 330\nin vec4 p; void main() { gl_Position = p; }"
fragment = "#version 330\nout vec4 c; void main() { c = vec4(gl_FragCoord.z); }"
GL.glUseProgram(
    compileProgram(compileShader(vertex, GL.GL_VERTEX_SHADER), compileShader(fragment, GL.GL_FRAGMENT_SHADER))
)
random = np.random.default_rng(0)
draw_centres = random.uniform(-0.9, 0.9, (draws, 1, 1, 2))
triangle_centres = draw_centres + random.normal(0, 0.03, (draws, per_draw, 1, 2))
xy = (triangle_centres + random.uniform(-0.006, 0.006, (draws, per_draw, 3, 2))).reshape(-1, 2)
w = np.ones((len(xy), 1)) if flat else np.repeat(random.uniform(2, 50, (draws * per_draw, 1)), 3, axis=0)
points = np.hstack([xy * w, w * 1.02 - 2.02, w]).astype("f4")  # clip space, with near 1 and far 100
GL.glBindBuffer(GL.GL_ARRAY_BUFFER, GL.glGenBuffers(1))
GL.glBufferData(GL.GL_ARRAY_BUFFER, points, GL.GL_STATIC_DRAW)
GL.glEnableVertexAttribArray(0)
GL.glVertexAttribPointer(0, 4, GL.GL_FLOAT, False, 0, None)
if not flat:
    GL.glEnable(GL.GL_DEPTH_TEST)
draw_arrays = ctypes.CDLL("libGL.so.1").glDrawArrays  # PyOpenGL's own overhead would hide the agent's
end = time.monotonic() + float(sys.argv[4])
while (start := time.monotonic()) < end:
    GL.glClear(GL.GL_COLOR_BUFFER_BIT | GL.GL_DEPTH_BUFFER_BIT)
    for number in range(draws):
        draw_arrays(GL_TRIANGLES, 3 * per_draw * number, 3 * per_draw)
    glfw.swap_buffers(window)
    print(time.monotonic() - start, file=log)
