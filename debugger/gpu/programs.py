"""The shaders, and the matrices that they read."""

import numpy as np
from numpy.typing import NDArray
from OpenGL import GL

from ...core.errors import MissingSystemError
from ...resources import FOLDER
from .geometry import TAG_BITS
from .plan import Run

_TABLE_STEPS = 256
"""Steps to a row of the table of matrices."""
_UNIFORMS = ("first_step", "step_weight", "matrices", "first_primitive", "corners")


class Programs:
    """One program for each number of matrices, for single steps and for batches, compiled when first needed."""

    def __init__(self) -> None:
        self._programs: dict[tuple[int, bool], tuple[int, dict[str, int]]] = {}
        self._matrices = np.zeros((0, 1, 4, 4), np.float32)
        self._table_is_stale = True
        self._step_weight = 0
        self._run: Run | None = None
        GL.glBindTexture(GL.GL_TEXTURE_2D, GL.glGenTextures(1))
        for setting in (GL.GL_TEXTURE_MIN_FILTER, GL.GL_TEXTURE_MAG_FILTER):
            GL.glTexParameteri(GL.GL_TEXTURE_2D, setting, GL.GL_NEAREST)

    def begin(self, matrices: NDArray[np.float32], step_weight: int) -> None:
        self._table_is_stale |= matrices is not self._matrices
        self._matrices, self._step_weight, self._run = matrices, step_weight, None

    def use(self, run: Run) -> None:
        """Set up all that a draw call needs but its state."""
        last, buffer, stages = self._run, run.piece.buffer, self._matrices.shape[1]
        if run is last:
            return
        self._run = run
        if (stages, buffer.batched) not in self._programs:
            self._programs[stages, buffer.batched] = _link(stages, buffer.batched)
        program, uniforms = self._programs[stages, buffer.batched]
        if last is None or last.piece.buffer is not buffer:
            GL.glBindVertexArray(buffer.array)
            GL.glUseProgram(program)
            GL.glUniform1i(uniforms["step_weight"], self._step_weight)
        elif last.first_step == run.first_step and buffer.batched:
            return
        GL.glUniform1i(uniforms["first_step"], run.first_step)
        if not buffer.batched:
            GL.glUniformMatrix4fv(uniforms["matrices"], stages, True, self._matrices[run.first_step])
            GL.glUniform1i(uniforms["first_primitive"], run.piece.primitive)
            GL.glUniform1i(uniforms["corners"], run.corners)
        elif self._table_is_stale:
            self._upload_table()

    def _upload_table(self) -> None:
        steps, stages = self._matrices.shape[:2]
        rows = -(-steps // _TABLE_STEPS)
        table = np.zeros((rows * _TABLE_STEPS, stages, 4, 4), np.float32)
        table[:steps] = self._matrices.swapaxes(2, 3)
        width = _TABLE_STEPS * stages * 4
        GL.glTexImage2D(GL.GL_TEXTURE_2D, 0, GL.GL_RGBA32F, width, rows, 0, GL.GL_RGBA, GL.GL_FLOAT, table)  # pyright: ignore[reportArgumentType]
        self._table_is_stale = False


def _link(stages: int, batched: bool) -> tuple[int, dict[str, int]]:
    constants = {"STAGES": stages, "BATCHED": int(batched), "TAG_BITS": TAG_BITS, "TABLE_STEPS": _TABLE_STEPS}
    head = "#version 330 core\n" + "".join(f"#define {name} {value}\n" for name, value in constants.items())
    program, log = int(GL.glCreateProgram()), b""
    for kind, name in ((GL.GL_VERTEX_SHADER, "scene.vert"), (GL.GL_FRAGMENT_SHADER, "scene.frag")):
        shader = GL.glCreateShader(kind)
        GL.glShaderSource(shader, head + (FOLDER / "shaders" / name).read_text(encoding="ascii"))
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
    return program, {name: GL.glGetUniformLocation(program, name) for name in _UNIFORMS}
