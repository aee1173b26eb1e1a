"""The matrix calls. Arguments keep their float64 value, so that exact depths are those that the author intended."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..scene.matrices import Matrix, rotation, scaling, translation, vec3
from . import constants as gl
from .machine import MATRIX_STACK_DEPTHS, GlError, StateMachine, gl_command, require_enum
from .transform import Transform

_MIN_UP_SINE = 1e-12
"""`up` counts as parallel to the view direction below this sine. It is a chosen value, just above rounding noise."""


class MatrixCalls(StateMachine):
    @property
    def _top(self) -> Transform:
        return self._matrix_stacks[self._gl_state.matrix_mode][-1]

    @_top.setter
    def _top(self, transform: Transform) -> None:
        mode = self._gl_state.matrix_mode
        self._matrix_stacks[mode] = (*self._matrix_stacks[mode][:-1], transform)

    @gl_command
    def glMatrixMode(self, mode: int) -> None:
        self._update_state(
            matrix_mode=require_enum(mode, MATRIX_STACK_DEPTHS, "GL_MODELVIEW, GL_PROJECTION or GL_TEXTURE")
        )

    @gl_command
    def glPushMatrix(self) -> None:
        mode = self._gl_state.matrix_mode
        if len(self._matrix_stacks[mode]) == MATRIX_STACK_DEPTHS[mode]:
            raise GlError(
                gl.GL_STACK_OVERFLOW,
                f"the stack is full at {MATRIX_STACK_DEPTHS[mode]} matrices. Is a glPopMatrix missing?",
            )
        self._matrix_stacks[mode] += (self._top,)

    @gl_command
    def glPopMatrix(self) -> None:
        mode = self._gl_state.matrix_mode
        if len(self._matrix_stacks[mode]) == 1:
            raise GlError(gl.GL_STACK_UNDERFLOW, "nothing was pushed in this matrix mode. Is a glPushMatrix missing?")
        self._matrix_stacks[mode] = self._matrix_stacks[mode][:-1]

    @gl_command
    def glLoadIdentity(self) -> None:
        self._top = Transform()

    @gl_command
    def glLoadMatrix(self, m: ArrayLike) -> None:
        """`m` is 16 numbers in column-major order, or a sequence of 4 columns."""
        self._multiply(Transform(), _as_4x4(m).T)

    @gl_command
    def glMultMatrix(self, m: ArrayLike) -> None:
        self._multiply(self._top, _as_4x4(m).T)

    @gl_command
    def glLoadTransposeMatrix(self, m: ArrayLike) -> None:
        self._multiply(Transform(), _as_4x4(m))

    @gl_command
    def glMultTransposeMatrix(self, m: ArrayLike) -> None:
        self._multiply(self._top, _as_4x4(m))

    def _multiply(self, left: Transform, matrix: Matrix) -> None:
        """Set the top of the stack to left * matrix, and decide whether `matrix` is a projection or a model matrix."""
        is_first_projection = self._gl_state.matrix_mode == gl.GL_PROJECTION and left.projection is None
        if np.array_equal(matrix, np.eye(4)):
            self._top = left
        elif is_first_projection or matrix[3, :3].any():
            self._top = left.times_projection(matrix)
        else:
            self._top = left.times(matrix)

    @gl_command
    def glTranslate(self, x: float, y: float, z: float) -> None:
        self._top = self._top.times(translation((x, y, z)))

    @gl_command
    def glScale(self, x: float, y: float, z: float) -> None:
        self._top = self._top.times(scaling((x, y, z)))

    @gl_command
    def glRotate(self, angle: float, x: float, y: float, z: float) -> None:
        if x or y or z:
            self._top = self._top.times(rotation(angle, (x, y, z)))
        elif angle:
            self._warn("a rotation about (0, 0, 0) is undefined. It is ignored, as in Mesa. Give it an axis.")

    glLoadMatrixf = glLoadMatrixd = glLoadMatrix
    glMultMatrixf = glMultMatrixd = glMultMatrix
    glLoadTransposeMatrixf = glLoadTransposeMatrixd = glLoadTransposeMatrix
    glMultTransposeMatrixf = glMultTransposeMatrixd = glMultTransposeMatrix
    glTranslatef = glTranslated = glTranslate
    glScalef = glScaled = glScale
    glRotatef = glRotated = glRotate

    @gl_command
    def glFrustum(self, left: float, right: float, bottom: float, top: float, near: float, far: float) -> None:
        if near <= 0 or far <= 0:
            raise GlError(gl.GL_INVALID_VALUE, f"near is {near:g} and far is {far:g}, but both must be above 0.")
        width, height, depth = _require_extents(right - left, top - bottom, far - near)
        projection = [
            [2 * near / width, 0, (right + left) / width, 0],
            [0, 2 * near / height, (top + bottom) / height, 0],
            [0, 0, -(far + near) / depth, -2 * far * near / depth],
            [0, 0, -1, 0],
        ]
        self._top = self._top.times_projection(np.array(projection, np.float64), (near, far))

    @gl_command
    def glOrtho(self, left: float, right: float, bottom: float, top: float, near: float, far: float) -> None:
        width, height, depth = _require_extents(right - left, top - bottom, far - near)
        projection = [
            [2 / width, 0, 0, -(right + left) / width],
            [0, 2 / height, 0, -(top + bottom) / height],
            [0, 0, -2 / depth, -(far + near) / depth],
            [0, 0, 0, 1],
        ]
        self._top = self._top.times_projection(np.array(projection, np.float64), (near, far))

    def gluOrtho2D(self, left: float, right: float, bottom: float, top: float) -> None:
        self.glOrtho(left, right, bottom, top, -1.0, 1.0)

    def gluPerspective(self, fovy: float, aspect: float, near: float, far: float) -> None:
        """Unlike glFrustum, this accepts near = 0, which puts every fragment on the far plane."""
        half_fovy = math.radians(fovy) / 2
        if near == far or aspect == 0 or math.sin(half_fovy) == 0:
            return self._warn("gluPerspective is silently ignored if fovy or aspect is 0, or if near equals far.")
        y_scale, depth = math.cos(half_fovy) / math.sin(half_fovy), far - near
        projection = [
            [y_scale / aspect, 0, 0, 0],
            [0, y_scale, 0, 0],
            [0, 0, -(far + near) / depth, -2 * far * near / depth],
            [0, 0, -1, 0],
        ]
        if self._begin_block:
            return self.glMultMatrix(projection)  # GLU calls this, and so raises its GL error
        self._top = self._top.times_projection(np.array(projection, np.float64), (near, far))

    @gl_command
    def gluLookAt(
        self,
        eye_x: float,
        eye_y: float,
        eye_z: float,
        center_x: float,
        center_y: float,
        center_z: float,
        up_x: float,
        up_y: float,
        up_z: float,
    ) -> None:
        eye, center, up = vec3((eye_x, eye_y, eye_z)), vec3((center_x, center_y, center_z)), vec3((up_x, up_y, up_z))
        forward = np.subtract(center, eye) / (math.dist(center, eye) or 1.0)
        if math.hypot(*np.cross(forward, up)) > _MIN_UP_SINE * math.hypot(*up):
            self._top = self._top.times_look_at((eye, center, up))
            return
        self._warn(
            "gluLookAt collapses all geometry: up is parallel to the view direction, or the eye is at the target."
        )
        collapsed = np.zeros((4, 4))
        collapsed[2, :3], collapsed[3, 3] = -forward, 1.0
        self._top = self._top.times(collapsed @ translation(np.negative(eye)))


def _as_4x4(m: ArrayLike) -> Matrix:
    numbers = np.array(m, np.float64)
    if numbers.size != 16:
        raise InputError(f"a matrix has 16 numbers, not {numbers.size}.")
    return numbers.reshape(4, 4)


def _require_extents(width: float, height: float, depth: float) -> tuple[float, float, float]:
    for extent, ends in ((width, "left and right"), (height, "bottom and top"), (depth, "near and far")):
        if extent == 0:
            raise GlError(gl.GL_INVALID_VALUE, f"{ends} are equal.")
    return width, height, depth
