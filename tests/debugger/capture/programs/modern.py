"""A core profile under GLFW: every way to draw, every kind of uniform, and every shader stage."""

import ctypes
import sys
import time

import glfw
import numpy as np
import witness
from OpenGL import GL
from OpenGL.GL.ARB.draw_instanced import glDrawArraysInstancedARB
from OpenGL.raw.GL.VERSION.GL_1_1 import glDrawArrays as raw_draw_arrays

window = witness.core_window(glfw)
witness.positions([[x - 2.0, 2.0 * (x % 2) - 1, 0.3 * x] for x in range(6)])
witness.buffer(GL.GL_ELEMENT_ARRAY_BUFFER, np.array([0, 1, 2, 0xFFFF, 3, 4, 5], np.uint16))
witness.buffer(GL.GL_DRAW_INDIRECT_BUFFER, np.array([3, 2, 1, 0], np.uint32))

FRAGMENT = "out vec4 color; void main() { color = vec4(gl_FragCoord.xy / 200, 0.5, 1); }"
BLOCK = "layout(std140) uniform Lens { vec4 unused; mat4 projection; };"
VERTEX = f"""{BLOCK} in vec3 p; uniform vec3 at;
void main() {{ gl_Position = projection * vec4(p + at + vec3(0, gl_InstanceID, 0), 1); }}"""

# Each type's last component is 1, and a vertex is moved by their sum: one that is not copied shows.
TYPES = {"float": "1f", "double": "1d", "int": "1i", "uint": "1ui", "bool": "1i"}
for prefix, scalar in {"": "f", "d": "d", "i": "i", "u": "ui", "b": "i"}.items():
    TYPES.update({f"{prefix}vec{size}": f"{size}{scalar}" for size in "234"})
for shape in ("2", "3", "4", "2x3", "2x4", "3x2", "3x4", "4x2", "4x3"):
    TYPES.update({f"mat{shape}": f"Matrix{shape}f", f"dmat{shape}": f"Matrix{shape}d"})


def last(kind):
    if "mat" in kind:
        return f"u_{kind}[{int(kind.split('mat')[1][0]) - 1}][{int(kind[-1]) - 1}]"
    return f"u_{kind}[{int(kind[-1]) - 1}]" if "vec" in kind else f"u_{kind}"


UNIFORMS = f"""{BLOCK} in vec3 p; {" ".join(f"uniform {kind} u_{kind};" for kind in TYPES)}
struct Part {{ float values[3]; }}; uniform Part parts[2]; uniform sampler2D heights;
buffer Store {{ float stored; }};
subroutine float Term(); subroutine uniform Term term;
subroutine(Term) float none() {{ return 0; }} subroutine(Term) float one() {{ return 1; }}
subroutine(Term) float two() {{ return 2; }}
void main() {{
    float sum = {" + ".join(f"float({last(kind)})" for kind in TYPES)}
        + parts[1].values[2] + texelFetch(heights, ivec2(0), 0).r + stored + term();
    gl_Position = projection * vec4(p.xy * 3, -sum, 1);
}}"""
GEOMETRY = """layout(points) in; layout(triangle_strip, max_vertices = 4) out;
void main() {
    for (int i = 0; i < 4; i++) { gl_Position = gl_in[0].gl_Position + vec4(i % 2, i / 2, 0, 0); EmitVertex(); }
}"""
TESSELLATION = """layout(triangles) in;
void main() {
    gl_Position = mat3x4(gl_in[0].gl_Position, gl_in[1].gl_Position, gl_in[2].gl_Position) * gl_TessCoord;
}"""

plain = witness.program(vertex=VERTEX, fragment=FRAGMENT)
typed = witness.program(vertex=UNIFORMS, fragment=FRAGMENT)
sprites = witness.program(vertex=VERTEX, geometry=GEOMETRY, fragment=FRAGMENT)
patches = witness.program(vertex=VERTEX, tess_evaluation=TESSELLATION, fragment=FRAGMENT)
stage = witness.program(separable=True, vertex="out gl_PerVertex { vec4 gl_Position; };" + VERTEX)
pipeline = GL.glGenProgramPipelines(1)
GL.glUseProgramStages(pipeline, GL.GL_VERTEX_SHADER_BIT, stage)
GL.glUseProgramStages(pipeline, GL.GL_FRAGMENT_SHADER_BIT, witness.program(separable=True, fragment=FRAGMENT))

projection = np.concatenate([np.zeros(4, np.float32), witness.perspective(0.25, 300).T.ravel()])
GL.glBindBufferBase(GL.GL_UNIFORM_BUFFER, 5, witness.buffer(GL.GL_UNIFORM_BUFFER, projection))
GL.glBindBufferBase(GL.GL_SHADER_STORAGE_BUFFER, 2, witness.buffer(GL.GL_SHADER_STORAGE_BUFFER, np.ones(4, np.float32)))
for name in (plain, typed, sprites, patches, stage):
    GL.glUniformBlockBinding(name, 0, 5)
GL.glShaderStorageBlockBinding(typed, 0, 2)
GL.glActiveTexture(GL.GL_TEXTURE4)
GL.glBindTexture(GL.GL_TEXTURE_2D, GL.glGenTextures(1))
GL.glTexImage2D(GL.GL_TEXTURE_2D, 0, GL.GL_R32F, 1, 1, 0, GL.GL_RED, GL.GL_FLOAT, np.ones(1, np.float32))
GL.glUseProgram(typed)
for kind, ending in TYPES.items():
    values = np.ones(16, {"f": np.float32, "d": np.float64}.get(ending[-1], np.uint32 if "u" in ending else np.int32))
    transpose = (False,) if "mat" in kind else ()
    size = {"2": 4, "3": 9, "4": 16}.get(ending[6:-1]) or (
        int(ending[6]) * int(ending[8]) if transpose else int(ending[0])
    )
    getattr(GL, f"glUniform{ending}v")(GL.glGetUniformLocation(typed, f"u_{kind}"), 1, *transpose, values[:size])
GL.glUniform1f(GL.glGetUniformLocation(typed, "parts[1].values[2]"), 1)
GL.glUniform1i(GL.glGetUniformLocation(typed, "heights"), 4)
GL.glPatchParameterfv(GL.GL_PATCH_DEFAULT_OUTER_LEVEL, np.full(4, 2, np.float32))
GL.glPrimitiveRestartIndex(0xFFFF)
GL.glEnable(GL.GL_PRIMITIVE_RESTART)
GL.glEnable(GL.GL_DEPTH_TEST)


def place(name, cell, in_pipeline=False):
    GL.glUseProgram(0 if in_pipeline else name)
    GL.glProgramUniform3f(name, GL.glGetUniformLocation(name, "at"), cell % 5 * 6 - 12, cell // 5 * 4.5 - 9, -22)


def frame():
    GL.glClear(GL.GL_COLOR_BUFFER_BIT)
    GL.glClearBufferfv(GL.GL_DEPTH, 0, [1.0])
    for cell, mode in enumerate((0, 1, 2, 3, 4, 5, 6, 10, 11, 12, 13)):
        place(plain, cell)
        GL.glDrawArrays(mode, 0, 6)
    GL.glPushDebugGroup(GL.GL_DEBUG_SOURCE_APPLICATION, 0, 7, b"indexed")
    place(plain, 11)
    GL.glDrawElements(GL.GL_TRIANGLE_STRIP, 7, GL.GL_UNSIGNED_SHORT, None)
    place(plain, 12)
    GL.glDrawElementsInstancedBaseVertex(GL.GL_TRIANGLES, 3, GL.GL_UNSIGNED_SHORT, None, 3, 2)
    GL.glPopDebugGroup()
    place(plain, 13)
    glDrawArraysInstancedARB(GL.GL_TRIANGLES, 0, 3, 2)
    place(plain, 14)
    GL.glMultiDrawArrays(GL.GL_TRIANGLES, np.array([0, 3], np.int32), np.array([3, 3], np.int32), 2)
    place(plain, 15)
    GL.glDrawArraysIndirect(GL.GL_TRIANGLES, ctypes.c_void_p(0))
    place(sprites, 16)
    raw_draw_arrays(GL.GL_POINTS, 0, 6)
    place(patches, 17)
    GL.glDrawArrays(GL.GL_PATCHES, 0, 3)
    GL.glBindProgramPipeline(pipeline)
    place(stage, 18, in_pipeline=True)
    GL.glDrawArrays(GL.GL_TRIANGLES, 0, 3)
    GL.glBindProgramPipeline(0)
    GL.glUseProgram(typed)
    one = GL.glGetSubroutineIndex(typed, GL.GL_VERTEX_SHADER, b"one")
    GL.glUniformSubroutinesuiv(GL.GL_VERTEX_SHADER, 1, np.array([one], np.uint32))
    GL.glDrawArrays(GL.GL_TRIANGLES, 0, 3)
    GL.glDrawArrays(GL.GL_TRIANGLES, 3, 3)


if "--loop" in sys.argv:
    for _ in range(2000):
        frame()
        glfw.swap_buffers(window)
        time.sleep(0.02)
GL.glPixelStorei(GL.GL_PACK_ROW_LENGTH, 777)
witness.buffer(GL.GL_PIXEL_PACK_BUFFER, np.zeros(4, np.uint8))
GL.glBindBufferBase(GL.GL_TRANSFORM_FEEDBACK_BUFFER, 0, witness.buffer(GL.GL_ARRAY_BUFFER, np.zeros(4, np.uint8)))
frame()
witness.save_readback(terms=len(TYPES) + 4)
glfw.swap_buffers(window)
