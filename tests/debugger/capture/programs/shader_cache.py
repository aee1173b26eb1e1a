"""Draws a triangle with a shader program from a cache file, and writes what it did to a log beside that file.

shader_cache.py FILE HABIT. If the cached binary is refused, the habit says what happens next:
"replace" compiles a new program, "relink" compiles into the same one, "reload" compiles and then insists on loading
what it has saved, and "ignore" uses the program all the same, beside one that it compiles.
"""

import ctypes
import sys
from pathlib import Path

from gles import GLES3, ask, gl, link, swap

VERTEX = "void main() { gl_Position = vec4(gl_VertexID & 1, gl_VertexID / 2, float(gl_VertexID) / 4.0, 1); }"
cache, habit, log = Path(sys.argv[1]), sys.argv[2], []


def load(program):
    if not cache.exists():
        return False
    saved = cache.read_bytes()
    gl.glProgramBinary(program, int.from_bytes(saved[:4]), saved[4:], len(saved) - 4)
    is_linked = ask(gl.glGetProgramiv, program, GLES3.GL_LINK_STATUS)
    log.append("loaded" if is_linked else "refused")
    return is_linked


def save(program):
    binary = ctypes.create_string_buffer(ask(gl.glGetProgramiv, program, GLES3.GL_PROGRAM_BINARY_LENGTH))
    kind = ctypes.c_uint()
    gl.glGetProgramBinary(program, len(binary), None, ctypes.byref(kind), binary)
    cache.write_bytes(kind.value.to_bytes(4) + binary.raw)
    log.append("saved")


programs = [gl.glCreateProgram()]
if not load(programs[0]):
    if habit == "ignore":
        programs.append(link(gl.glCreateProgram(), VERTEX))
    else:
        programs = [link(programs[0] if habit == "relink" else gl.glCreateProgram(), VERTEX)]
        save(programs[0])
    if habit == "reload":
        programs = [gl.glCreateProgram()]
        assert load(programs[0])

gl.glEnable(GLES3.GL_DEPTH_TEST)
gl.glClear(GLES3.GL_COLOR_BUFFER_BIT | GLES3.GL_DEPTH_BUFFER_BIT)
for program in programs:
    gl.glUseProgram(program)
    gl.glDrawArrays(GLES3.GL_TRIANGLES, 0, 3)
cache.with_suffix(".log").write_text(" ".join([*log, f"error {gl.glGetError()}"]))
swap()
