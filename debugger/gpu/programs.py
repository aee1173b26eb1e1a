"""The shaders, and the matrices that they read."""

import math
from dataclasses import replace

import numpy as np
from OpenGL import GL

from ...core.errors import MissingSystemError
from ...core.scene import Draw, Scene
from ...core.scene.state import Func, State
from ...core.scene.texture import CoverageMaskKind
from ...resources import FOLDER
from .geometry import TAG_BITS, Piece
from .plan import Run
from .textures import UNIT, Textures

_TABLE_STEPS = 256
"""Steps to a row of the table of matrices."""
_UNIFORMS = (
    *("first_step", "step_weight", "matrices", "first_primitive", "corners"),
    *("planes", "log_terms", "texels", "textured", "alpha_func", "alpha_ref"),
)
_SWITCHES = ("STAGES", "BATCHED", "SAMPLED", "ALPHA", "LOG", "PLANES", "FOOTPRINT", "SIZED")


class Programs:
    """One program for each setting of the shaders' switches, compiled when first needed."""

    def __init__(self) -> None:
        self.textures = Textures()
        self._programs: dict[tuple[int, ...], tuple[int, dict[str, int]]] = {}
        self._uniforms: dict[str, int] = {}
        self._scene = Scene()
        self._matrices = np.zeros((0, 1, 4, 4), np.float32)
        self._table_is_stale = True
        self._step_weight = 0
        self._run: Run | None = None
        GL.glBindTexture(GL.GL_TEXTURE_2D, GL.glGenTextures(1))
        for setting in (GL.GL_TEXTURE_MIN_FILTER, GL.GL_TEXTURE_MAG_FILTER):
            GL.glTexParameteri(GL.GL_TEXTURE_2D, setting, GL.GL_NEAREST)

    def begin(self, scene: Scene, step_weight: int) -> None:
        self._table_is_stale |= scene.shader_matrices is not self._matrices
        self._matrices, self._step_weight, self._run = scene.shader_matrices, step_weight, None
        self._scene = replace(scene, steps=())  # its meshes must not be kept alive

    def forget(self) -> None:
        """Another program has been used."""
        self._run = None

    def use(self, run: Run, state: State) -> None:
        """Set up all that a draw call needs but its state, which may be another than the run's own."""
        if run is not self._run:
            self._change_to(run)
        if run.draw and run.state.reads_alpha:
            func = Func.ALWAYS if state.alpha_cutoff is None else state.alpha_func
            GL.glUniform1i(self._uniforms["alpha_func"], func & 7)

    def _change_to(self, run: Run) -> None:
        last, buffer, state, stages = self._run, run.piece.buffer, run.state, self._matrices.shape[1]
        sampled, far = self._scene.framebuffer.samples > 1, self._scene.log_far(state)
        coverage_mask = run.draw.coverage_mask if run.draw and state.reads_alpha else None
        measured = 1 + (coverage_mask.measured is CoverageMaskKind.DEPTH) if coverage_mask else 0
        sized = run.draw is not None and run.draw.point_sizes is not None
        key = stages, buffer.batched, sampled, state.reads_alpha, bool(far), len(state.clip_planes), measured, sized
        if key not in self._programs:
            switches = dict(zip(_SWITCHES, map(int, key), strict=True))
            program = link("scene", {**switches, "TAG_BITS": TAG_BITS, "TABLE_STEPS": _TABLE_STEPS})
            self._programs[key] = program, {name: GL.glGetUniformLocation(program, name) for name in _UNIFORMS}
        program, uniforms = self._programs[key]
        anew = last is None or last.piece.buffer is not buffer or uniforms is not self._uniforms
        self._run, self._uniforms = run, uniforms
        if anew:
            GL.glBindVertexArray(buffer.array)
            GL.glUseProgram(program)
            GL.glUniform1i(uniforms["step_weight"], self._step_weight)
        if far:
            GL.glUniform2f(uniforms["log_terms"], math.log(2) / math.log1p(far), state.shader_bias)
        if run.draw:
            self._send_own(run.draw, run.piece)
        if not anew and last and last.first_step == run.first_step and buffer.batched:
            return
        GL.glUniform1i(uniforms["first_step"], run.first_step)
        if not buffer.batched:
            GL.glUniformMatrix4fv(uniforms["matrices"], stages, True, self._matrices[run.first_step])
            GL.glUniform1i(uniforms["first_primitive"], run.piece.primitive)
            GL.glUniform1i(uniforms["corners"], run.corners)
        elif self._table_is_stale:
            self._upload_table()

    def _send_own(self, draw: Draw, piece: Piece) -> None:
        uniforms, state = self._uniforms, draw.state
        if state.clip_planes:
            GL.glUniform4fv(uniforms["planes"], len(state.clip_planes), draw.own_clip_planes().ravel().tolist())
        if state.reads_alpha or draw.point_sizes is not None:
            piece.buffer.paint(piece, draw)
        if state.reads_alpha:
            GL.glUniform1i(uniforms["texels"], UNIT)
            GL.glUniform1i(uniforms["textured"], self.textures.bind(draw.coverage_mask or draw.base_color_texture))
            GL.glUniform1f(uniforms["alpha_ref"], state.alpha_cutoff or 0.0)

    def _upload_table(self) -> None:
        steps, stages = self._matrices.shape[:2]
        rows = -(-steps // _TABLE_STEPS)
        table = np.zeros((rows * _TABLE_STEPS, stages, 4, 4), np.float32)
        table[:steps] = self._matrices.swapaxes(2, 3)
        width = _TABLE_STEPS * stages * 4
        GL.glTexImage2D(GL.GL_TEXTURE_2D, 0, GL.GL_RGBA32F, width, rows, 0, GL.GL_RGBA, GL.GL_FLOAT, table)  # pyright: ignore[reportArgumentType]
        self._table_is_stale = False


def link(name: str, constants: dict[str, int], vertex: str | None = None) -> int:
    """`vertex` names the vertex shader, if that has another name than the fragment shader."""
    head = "#version 330 core\n" + "".join(f"#define {key} {value}\n" for key, value in constants.items())
    program, log = int(GL.glCreateProgram()), b""
    for kind, file in ((GL.GL_VERTEX_SHADER, f"{vertex or name}.vert"), (GL.GL_FRAGMENT_SHADER, f"{name}.frag")):
        shader = GL.glCreateShader(kind)
        GL.glShaderSource(shader, head + (FOLDER / "shaders" / file).read_text(encoding="ascii"))
        GL.glCompileShader(shader)
        log += GL.glGetShaderInfoLog(shader) or b""
        GL.glAttachShader(program, shader)
        GL.glDeleteShader(shader)
    GL.glLinkProgram(program)
    if not GL.glGetProgramiv(program, GL.GL_LINK_STATUS):
        log += GL.glGetProgramInfoLog(program) or b""
        GL.glDeleteProgram(program)
        text = log.decode(errors="replace").strip()
        raise MissingSystemError(f"this OpenGL driver refuses a GLSL 3.30 shader ({text}). Update the driver.")
    return program
