"""An independent OpenGL program that draws a scene, to check both backends against. It shares no drawing code.

Wherever it can, it uses a different technique from the GPU backend: the compatibility profile, glBegin, the
fixed-function alpha test and clip planes, w from gl_FragCoord, and the stencil read as a texture.

It runs as a separate process, so that any driver can be chosen. `python -m support.witness_gl SEEDS` prints, for each
kind of scene, the seeds for which `compare` finds unexplained pixels.
"""

import ctypes
import json
import math
import sys

import numpy as np

from depthscope.core.results.frames import Frame
from depthscope.core.scene import Clear
from depthscope.debugger.gpu.context import GlThread

VERTEX = """#version 150 compatibility
uniform mat4 first, second, third, model;
out vec2 uv;
out float alpha;
void main() {
    gl_Position = third * (second * (first * gl_Vertex));
    gl_ClipVertex = model * gl_Vertex;
    uv = gl_MultiTexCoord0.xy;
    alpha = gl_MultiTexCoord0.z;
}"""
FRAGMENT = """#version 150 compatibility
uniform sampler2D image;
uniform vec2 owner;
uniform float far, bias;
in vec2 uv;
in float alpha;
void main() {
    gl_FragColor = vec4(owner, 0.0, alpha * texture(image, uv).a);
    %s
}"""
LOG = "gl_FragDepth = log(1.0 + 1.0 / gl_FragCoord.w) / log(1.0 + far) + bias;"
PASS_THROUGH = "#version 150 compatibility\nvoid main() { gl_Position = gl_Vertex; }"
FETCH = """#version 150 compatibility
uniform %ssampler2DMS source;
uniform int index;
void main() { gl_FragColor = vec4(texelFetch(source, ivec2(gl_FragCoord.xy), index)); }"""


class ReferenceProgram:
    def __init__(self):
        self._thread = GlThread(compatibility=True)
        self._thread.call(self._compile)

    def render(self, scene):
        return self._thread.call(self._render, scene)

    def _compile(self):
        from OpenGL import GL
        from OpenGL.GL.shaders import compileProgram, compileShader

        def program(vertex, fragment):
            shaders = compileShader(vertex, GL.GL_VERTEX_SHADER), compileShader(fragment, GL.GL_FRAGMENT_SHADER)
            return compileProgram(*shaders, validate=False)

        self.GL = GL
        self._plain, self._log = (program(VERTEX, FRAGMENT % line) for line in ("", LOG))
        self._floats, self._integers = (program(PASS_THROUGH, FETCH % prefix) for prefix in ("", "u"))

    def _render(self, scene):
        GL, buffer = self.GL, scene.framebuffer
        GL.glPushAttrib(GL.GL_ALL_ATTRIB_BITS)
        framebuffers, textures = GL.glGenFramebuffers(2), GL.glGenTextures(3)
        color, depth, copy = map(int, textures)
        self._attach(buffer, framebuffers[1], copy, GL.GL_RGBA32F, GL.GL_COLOR_ATTACHMENT0, 1)
        self._attach(buffer, framebuffers[0], color, GL.GL_RGBA32F, GL.GL_COLOR_ATTACHMENT0, buffer.samples)
        storage = {"d16": GL.GL_DEPTH_COMPONENT16, "d24": GL.GL_DEPTH24_STENCIL8, "d32f": GL.GL_DEPTH32F_STENCIL8}
        point = GL.GL_DEPTH_STENCIL_ATTACHMENT if buffer.stencil else GL.GL_DEPTH_ATTACHMENT
        self._attach(buffer, framebuffers[0], depth, storage[buffer.depth], point, buffer.samples)
        GL.glClampColor(GL.GL_CLAMP_FRAGMENT_COLOR, GL.GL_FALSE)
        GL.glClearColor(-1, -1, 0, 0)
        GL.glClear(GL.GL_COLOR_BUFFER_BIT | GL.GL_DEPTH_BUFFER_BIT | GL.GL_STENCIL_BUFFER_BIT)
        for number, step in enumerate(scene.steps):
            GL.glPushAttrib(GL.GL_ALL_ATTRIB_BITS)
            self._set(scene, step.state)
            self._clear(step) if isinstance(step, Clear) else self._draw(scene, number, step)
            GL.glPopAttrib()

        def read(layout, kind, dtype, *channels):
            pixels = np.empty((*buffer.size[::-1], *channels), dtype)
            GL.glReadPixels(0, 0, *buffer.size, layout, kind, ctypes.c_void_p(pixels.ctypes.data))
            return pixels

        def read_sample(texture, part):
            GL.glBindTexture(GL.GL_TEXTURE_2D_MULTISAMPLE, texture)
            GL.glTexParameteri(GL.GL_TEXTURE_2D_MULTISAMPLE, GL.GL_DEPTH_STENCIL_TEXTURE_MODE, part)
            GL.glUseProgram(program := self._integers if part == GL.GL_STENCIL_INDEX else self._floats)
            GL.glUniform1i(GL.glGetUniformLocation(program, "index"), buffer.sample)
            GL.glRectf(-1, -1, 1, 1)
            return read(GL.GL_RGBA, GL.GL_FLOAT, np.float32, 4)

        if buffer.samples > 1:
            GL.glBindFramebuffer(GL.GL_FRAMEBUFFER, framebuffers[1])
            GL.glViewport(0, 0, *buffer.size)
            owners, depths = (read_sample(texture, GL.GL_DEPTH_COMPONENT) for texture in (color, depth))
            codes = buffer.depth.to_codes(depths[..., 0])
            stencil = read_sample(depth, GL.GL_STENCIL_INDEX)[..., 0].astype(np.uint8) if buffer.stencil else None
        else:
            owners = read(GL.GL_RGBA, GL.GL_FLOAT, np.float32, 4)
            if buffer.depth.is_float:
                codes = read(GL.GL_DEPTH_COMPONENT, GL.GL_FLOAT, np.float32)
            else:
                codes = read(GL.GL_DEPTH_COMPONENT, GL.GL_UNSIGNED_INT, np.uint32) >> 32 - buffer.depth.bits
            stencil = read(GL.GL_STENCIL_INDEX, GL.GL_UNSIGNED_BYTE, np.uint8) if buffer.stencil else None
        GL.glDeleteFramebuffers(2, framebuffers)
        GL.glDeleteTextures(textures)
        GL.glPopAttrib()
        return Frame(codes.astype(buffer.depth.dtype), *(owners[..., k].astype(np.int32) for k in (0, 1)), stencil)

    def _attach(self, buffer, framebuffer, texture, storage, point, samples):
        GL = self.GL
        GL.glBindFramebuffer(GL.GL_FRAMEBUFFER, framebuffer)
        if samples > 1:
            GL.glBindTexture(GL.GL_TEXTURE_2D_MULTISAMPLE, texture)
            GL.glTexStorage2DMultisample(GL.GL_TEXTURE_2D_MULTISAMPLE, samples, storage, *buffer.size, True)
        else:
            GL.glBindTexture(GL.GL_TEXTURE_2D, texture)
            GL.glTexStorage2D(GL.GL_TEXTURE_2D, 1, storage, *buffer.size)
        GL.glFramebufferTexture(GL.GL_FRAMEBUFFER, point, texture, 0)

    def _set(self, scene, state):
        GL = self.GL
        switches = {
            GL.GL_DEPTH_TEST: state.test,
            GL.GL_DEPTH_CLAMP: state.clamp,
            GL.GL_CULL_FACE: state.cull != "none",
            GL.GL_SCISSOR_TEST: state.scissor,
            GL.GL_STENCIL_TEST: state.stencil,
            GL.GL_ALPHA_TEST: state.alpha_cutoff is not None,
            GL.GL_SAMPLE_ALPHA_TO_COVERAGE: state.alpha_to_coverage,
            GL.GL_POLYGON_OFFSET_FILL: True,
            GL.GL_POLYGON_OFFSET_LINE: True,
            GL.GL_POLYGON_OFFSET_POINT: True,
            GL.GL_POINT_SPRITE: True,  # keeps multisampled points square, as in the core profile
        }
        for switch, on in switches.items():
            (GL.glEnable if on else GL.glDisable)(switch)
        GL.glDepthFunc(int(state.func))
        GL.glDepthMask(state.mask)
        GL.glDepthRange(*state.range)
        GL.glPolygonOffset(*state.offset)
        GL.glColorMask(*[state.color_mask] * 4)
        GL.glCullFace({"front": GL.GL_FRONT, "both": GL.GL_FRONT_AND_BACK}.get(state.cull, GL.GL_BACK))
        GL.glFrontFace(getattr(GL, f"GL_{state.front.upper()}"))
        GL.glViewport(*(state.viewport or (0, 0, *scene.framebuffer.size)))
        GL.glScissor(*(state.scissor or (0, 0, 0, 0)))
        GL.glClipControl(GL.GL_LOWER_LEFT, getattr(GL, f"GL_{(state.clip or scene.framebuffer.clip).upper()}"))
        GL.glAlphaFunc(int(state.alpha_func), state.alpha_cutoff or 0)
        GL.glLineWidth(state.line_width)
        GL.glPointSize(state.point_size)
        GL.glPolygonMode(GL.GL_FRONT_AND_BACK, getattr(GL, f"GL_{state.polygon_mode.upper()}"))
        for side, face in (GL.GL_FRONT, state.stencil), (GL.GL_BACK, state.stencil_back or state.stencil):
            if state.stencil:
                GL.glStencilFuncSeparate(side, int(face.func), face.ref, face.read)
                GL.glStencilOpSeparate(side, int(face.fail), int(face.depth_fail), int(face.depth_pass))
                GL.glStencilMaskSeparate(side, face.write)
        for index, plane in enumerate(state.clip_planes):
            GL.glEnable(GL.GL_CLIP_PLANE0 + index)
            GL.glClipPlane(GL.GL_CLIP_PLANE0 + index, plane)

    def _clear(self, step):
        GL = self.GL
        GL.glClearDepth(step.value)
        GL.glClearStencil(step.stencil or 0)
        GL.glClear(GL.GL_DEPTH_BUFFER_BIT * step.depth | GL.GL_STENCIL_BUFFER_BIT * (step.stencil is not None))

    def _draw(self, scene, number, step):
        GL, mesh, texture = self.GL, step.mesh, step.texture
        GL.glUseProgram(program := self._log if step.state.shader_depth else self._plain)

        def location(name):
            return GL.glGetUniformLocation(program, name)

        matrices = [step.model, *scene.shader_matrices[number], np.eye(4), np.eye(4)]
        for name, matrix in zip(("model", "first", "second", "third"), matrices, strict=False):
            GL.glUniformMatrix4fv(location(name), 1, True, np.float32(matrix))
        GL.glUniform1f(location("far"), scene.camera.far if scene.camera and math.isfinite(scene.camera.far) else 1e9)
        GL.glUniform1f(location("bias"), step.state.shader_bias)

        pixels = texture.image.pixels if texture else np.full((1, 1, 4), 255, np.uint8)
        GL.glBindTexture(GL.GL_TEXTURE_2D, 0)
        GL.glTexImage2D(
            GL.GL_TEXTURE_2D, 0, GL.GL_RGBA8, *pixels.shape[1::-1], 0, GL.GL_RGBA, GL.GL_UNSIGNED_BYTE, pixels
        )
        for name in GL.GL_TEXTURE_MIN_FILTER, GL.GL_TEXTURE_MAG_FILTER:
            GL.glTexParameteri(GL.GL_TEXTURE_2D, name, GL.GL_NEAREST if texture and texture.nearest else GL.GL_LINEAR)
        wraps = {"repeat": GL.GL_REPEAT, "clamp": GL.GL_CLAMP_TO_EDGE, "mirror": GL.GL_MIRRORED_REPEAT}
        for name, wrap in zip(
            (GL.GL_TEXTURE_WRAP_S, GL.GL_TEXTURE_WRAP_T), texture.wrap if texture else (), strict=False
        ):
            GL.glTexParameteri(GL.GL_TEXTURE_2D, name, wraps[wrap])

        opacity = step.color[3] / 255 if step.color else 1
        for primitive, corners in enumerate(mesh.indices):
            GL.glUniform2f(location("owner"), number, primitive)
            GL.glBegin((GL.GL_POINTS, GL.GL_LINES, GL.GL_TRIANGLES)[len(corners) - 1])
            for corner, vertex in enumerate(corners):
                u, v = (0, 0) if mesh.uv is None else mesh.uv[primitive, corner]
                GL.glTexCoord3f(u, v, opacity if mesh.alpha is None else mesh.alpha[primitive, corner])
                GL.glVertex3f(*mesh.positions[vertex])
            GL.glEnd()


def main(seeds):
    from depthscope.core.compare import compare
    from depthscope.core.raster import CpuBackend
    from depthscope.debugger.gpu import open_gpu
    from support.staged_scenes import KINDS, staged_scene

    gpu, witness = open_gpu(), ReferenceProgram()
    cpu, found = CpuBackend(gpu.driver.offset_units), {}
    for kind in KINDS:
        found[kind] = counts = {"drawn": 0, "cpu": [], "gpu": [], "between": []}
        for seed in range(seeds):
            scene = gpu.with_actual_framebuffer(
                staged_scene(kind, seed, masked_clears="zink" not in gpu.driver.renderer)
            )
            ours, theirs, plain = cpu.render(scene), gpu.render(scene), witness.render(scene)
            counts["drawn"] += int((plain.step >= 0).sum())
            for name, pair in ("cpu", (ours, plain)), ("gpu", (theirs, plain)), ("between", (ours, theirs)):
                if unexplained := compare(scene, *pair, gpu.driver).counts["unexplained"]:
                    counts[name].append([seed, unexplained])
    print(json.dumps({"renderer": gpu.driver.renderer, "kinds": found}))


if __name__ == "__main__":
    main(int(sys.argv[1]))
