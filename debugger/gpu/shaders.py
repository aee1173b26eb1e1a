"""Compiles the shaders that draw scenes, and sets their uniforms."""

import math
from dataclasses import replace

import numpy as np
from OpenGL import GL

from ...core.errors import MissingSystemError
from ...core.scene import Draw, Scene
from ...core.scene.state import Func, State
from ...core.scene.texture import CoverageMaskKind
from ...resources import FOLDER
from .geometry import TAG_PRIMITIVE_BITS, MeshRange
from .plan import DrawRun
from .textures import ALPHA_TEXTURE_UNIT, TextureCache

_STEPS_PER_TABLE_ROW = 256
"""A batch reads its matrices from a texture, the matrix table. Each row holds the matrices of this many steps."""
_NO_MASK, _HOLES_MASK, _DEPTH_MASK = range(3)
"""The values of the macro COVERAGE_MASK."""
_UNIFORMS = (
    *("first_step", "step_weight", "matrices", "first_primitive", "corners"),
    *("planes", "log_terms", "texels", "textured", "alpha_func", "alpha_ref"),
)
_VARIANT_MACROS = (
    "MATRIX_COUNT",
    "BATCHED",
    "MULTISAMPLED",
    "READS_ALPHA",
    "LOG_DEPTH",
    "CLIP_PLANES",
    "COVERAGE_MASK",
    "POINT_SIZES",
)
"""The macros that select a variant of scene.vert and scene.frag. Those files describe them."""


class SceneShaders:
    """Holds one program for each variant of the scene shaders. A variant is compiled when it is first needed."""

    def __init__(self) -> None:
        self.textures = TextureCache()
        self._programs: dict[tuple[int, ...], tuple[int, dict[str, int]]] = {}
        self._uniforms: dict[str, int] = {}
        self._scene = Scene()
        self._matrices = np.zeros((0, 1, 4, 4), np.float32)
        self._table_is_stale = True
        self._step_weight = 0
        self._run: DrawRun | None = None
        GL.glBindTexture(GL.GL_TEXTURE_2D, GL.glGenTextures(1))
        for setting in (GL.GL_TEXTURE_MIN_FILTER, GL.GL_TEXTURE_MAG_FILTER):
            GL.glTexParameteri(GL.GL_TEXTURE_2D, setting, GL.GL_NEAREST)

    def begin(self, scene: Scene, step_weight: int) -> None:
        """Start a scene. The shader writes step * step_weight + primitive as each fragment's id."""
        self._table_is_stale |= scene.shader_matrices is not self._matrices
        self._matrices, self._step_weight, self._run = scene.shader_matrices, step_weight, None
        self._scene = replace(scene, steps=())  # drop the steps, so as not to keep their meshes alive

    def invalidate(self) -> None:
        """Call this after other code has bound a different program or vertex array."""
        self._run = None

    def use(self, run: DrawRun, state: State) -> None:
        """Bind the program, the vertex array and the uniforms for a run. `state` may override the run's own state."""
        if run is not self._run:
            self._bind_run(run)
        if run.draw and run.state.reads_alpha:
            func = Func.ALWAYS if state.alpha_cutoff is None else state.alpha_func
            GL.glUniform1i(self._uniforms["alpha_func"], func & 0b111)  # the bits for less, equal and greater

    def _bind_run(self, run: DrawRun) -> None:
        last, buffer, state, matrix_count = self._run, run.mesh_range.buffer, run.state, self._matrices.shape[1]
        multisampled, far = self._scene.framebuffer.samples > 1, self._scene.log_far(state)
        coverage_mask = run.draw.coverage_mask if run.draw and state.reads_alpha else None
        mask_kind = _NO_MASK
        if coverage_mask:
            mask_kind = _DEPTH_MASK if coverage_mask.measured is CoverageMaskKind.DEPTH else _HOLES_MASK
        has_point_sizes = run.draw is not None and run.draw.point_sizes is not None
        key = (
            matrix_count,
            buffer.batched,
            multisampled,
            state.reads_alpha,
            bool(far),
            len(state.clip_planes),
            mask_kind,
            has_point_sizes,
        )
        if key not in self._programs:
            macros = dict(zip(_VARIANT_MACROS, map(int, key), strict=True))
            program = link_program(
                "scene",
                {**macros, "TAG_PRIMITIVE_BITS": TAG_PRIMITIVE_BITS, "STEPS_PER_TABLE_ROW": _STEPS_PER_TABLE_ROW},
            )
            self._programs[key] = program, {name: GL.glGetUniformLocation(program, name) for name in _UNIFORMS}
        program, uniforms = self._programs[key]
        needs_binding = last is None or last.mesh_range.buffer is not buffer or uniforms is not self._uniforms
        self._run, self._uniforms = run, uniforms
        if needs_binding:
            GL.glBindVertexArray(buffer.vertex_array)
            GL.glUseProgram(program)
            GL.glUniform1i(uniforms["step_weight"], self._step_weight)
        if far:
            GL.glUniform4f(uniforms["log_terms"], *self._scene.log_terms(state), state.shader_bias)
        if run.draw:
            self._send_draw_values(run.draw, run.mesh_range)
        if not needs_binding and last and last.first_step == run.first_step and buffer.batched:
            return
        GL.glUniform1i(uniforms["first_step"], run.first_step)
        if not buffer.batched:
            GL.glUniformMatrix4fv(uniforms["matrices"], matrix_count, True, self._matrices[run.first_step])
            GL.glUniform1i(uniforms["first_primitive"], run.mesh_range.first_primitive)
            GL.glUniform1i(uniforms["corners"], run.corners)
        elif self._table_is_stale:
            self._upload_matrix_table()

    def _send_draw_values(self, draw: Draw, mesh_range: MeshRange) -> None:
        uniforms, state = self._uniforms, draw.state
        if state.clip_planes:
            GL.glUniform4fv(uniforms["planes"], len(state.clip_planes), draw.model_space_clip_planes().ravel().tolist())
        if state.reads_alpha or draw.point_sizes is not None:
            mesh_range.buffer.upload_corner_values(mesh_range, draw)
        if state.reads_alpha:
            GL.glUniform1i(uniforms["texels"], ALPHA_TEXTURE_UNIT)
            GL.glUniform1i(uniforms["textured"], self.textures.bind(draw.coverage_mask or draw.base_color_texture))
            GL.glUniform1f(uniforms["alpha_ref"], state.alpha_cutoff or 0.0)

    def _upload_matrix_table(self) -> None:
        steps, matrix_count = self._matrices.shape[:2]
        rows = math.ceil(steps / _STEPS_PER_TABLE_ROW)
        table = np.zeros((rows * _STEPS_PER_TABLE_ROW, matrix_count, 4, 4), np.float32)
        table[:steps] = self._matrices.swapaxes(2, 3)
        width = _STEPS_PER_TABLE_ROW * matrix_count * 4
        GL.glTexImage2D(GL.GL_TEXTURE_2D, 0, GL.GL_RGBA32F, width, rows, 0, GL.GL_RGBA, GL.GL_FLOAT, table)  # pyright: ignore[reportArgumentType]
        self._table_is_stale = False


def link_program(name: str, constants: dict[str, int], vertex: str | None = None) -> int:
    """Link `name`.frag with `vertex`.vert, or by default `name`.vert. The constants are defined as macros in both."""
    preamble = "#version 330 core\n" + "".join(f"#define {key} {value}\n" for key, value in constants.items())
    program, log = int(GL.glCreateProgram()), b""
    for kind, file in ((GL.GL_VERTEX_SHADER, f"{vertex or name}.vert"), (GL.GL_FRAGMENT_SHADER, f"{name}.frag")):
        shader = GL.glCreateShader(kind)
        GL.glShaderSource(shader, preamble + (FOLDER / "shaders" / file).read_text(encoding="ascii"))
        GL.glCompileShader(shader)
        log += GL.glGetShaderInfoLog(shader) or b""
        GL.glAttachShader(program, shader)
        GL.glDeleteShader(shader)
    GL.glLinkProgram(program)
    if not GL.glGetProgramiv(program, GL.GL_LINK_STATUS):
        log += GL.glGetProgramInfoLog(program) or b""
        GL.glDeleteProgram(program)
        text = log.decode(errors="replace").strip()
        raise MissingSystemError(f"this OpenGL driver cannot compile a GLSL 3.30 shader ({text}). Update the driver.")
    return program
