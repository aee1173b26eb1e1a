"""The matrix stacks. Arguments keep their float64 value, so that the exact depths are those that were meant."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..scene.matrices import Matrix, rotation, scaling, translation, vec3
from . import constants as gl
from .machine import STACK_DEPTHS, GlError, Machine, choice, command
from .transform import Transform


class MatrixCalls(Machine):
    @property
    def _top(self) -> Transform:
        return self._stacks[self._settings.matrix_mode][-1]

    @_top.setter
    def _top(self, transform: Transform) -> None:
        mode = self._settings.matrix_mode
        self._stacks[mode] = (*self._stacks[mode][:-1], transform)

    @command
    def glMatrixMode(self, mode: int) -> None:
        self._set(matrix_mode=choice(mode, STACK_DEPTHS, "GL_MODELVIEW, GL_PROJECTION or GL_TEXTURE"))

    @command
    def glPushMatrix(self) -> None:
        mode = self._settings.matrix_mode
        if len(self._stacks[mode]) == STACK_DEPTHS[mode]:
            raise GlError(gl.GL_STACK_OVERFLOW, f"the stack holds {STACK_DEPTHS[mode]}. Is a glPopMatrix missing?")
        self._stacks[mode] += (self._top,)

    @command
    def glPopMatrix(self) -> None:
        mode = self._settings.matrix_mode
        if len(self._stacks[mode]) == 1:
            raise GlError(gl.GL_STACK_UNDERFLOW, "nothing was pushed in this matrix mode. Is a glPushMatrix missing?")
        self._stacks[mode] = self._stacks[mode][:-1]

    @command
    def glLoadIdentity(self) -> None:
        self._top = Transform()

    @command
    def glLoadMatrix(self, m: ArrayLike) -> None:
        """`m` is 16 numbers, column by column; or 4 columns."""
        self._multiply(Transform(), _rows(m).T)

    @command
    def glMultMatrix(self, m: ArrayLike) -> None:
        self._multiply(self._top, _rows(m).T)

    @command
    def glLoadTransposeMatrix(self, m: ArrayLike) -> None:
        self._multiply(Transform(), _rows(m))

    @command
    def glMultTransposeMatrix(self, m: ArrayLike) -> None:
        self._multiply(self._top, _rows(m))

    def _multiply(self, left: Transform, matrix: Matrix) -> None:
        first_of_projection = self._settings.matrix_mode == gl.GL_PROJECTION and left.lens is None
        if np.array_equal(matrix, np.eye(4)):
            self._top = left
        elif first_of_projection or matrix[3, :3].any():
            self._top = left.times_lens(matrix)
        else:
            self._top = left.times(matrix)

    @command
    def glTranslate(self, x: float, y: float, z: float) -> None:
        self._top = self._top.times(translation((x, y, z)))

    @command
    def glScale(self, x: float, y: float, z: float) -> None:
        self._top = self._top.times(scaling((x, y, z)))

    @command
    def glRotate(self, angle: float, x: float, y: float, z: float) -> None:
        if x or y or z:
            self._top = self._top.times(rotation(angle, (x, y, z)))
        elif angle:
            self._warn("a rotation about (0, 0, 0) is undefined. It is left out, as Mesa does. Give it an axis.")

    glLoadMatrixf = glLoadMatrixd = glLoadMatrix
    glMultMatrixf = glMultMatrixd = glMultMatrix
    glLoadTransposeMatrixf = glLoadTransposeMatrixd = glLoadTransposeMatrix
    glMultTransposeMatrixf = glMultTransposeMatrixd = glMultTransposeMatrix
    glTranslatef = glTranslated = glTranslate
    glScalef = glScaled = glScale
    glRotatef = glRotated = glRotate

    @command
    def glFrustum(self, left: float, right: float, bottom: float, top: float, near: float, far: float) -> None:
        if near <= 0 or far <= 0:
            raise GlError(gl.GL_INVALID_VALUE, f"near is {near:g} and far is {far:g}, but both must be above 0.")
        width, height, depth = _extents(right - left, top - bottom, far - near)
        lens = [
            [2 * near / width, 0, (right + left) / width, 0],
            [0, 2 * near / height, (top + bottom) / height, 0],
            [0, 0, -(far + near) / depth, -2 * far * near / depth],
            [0, 0, -1, 0],
        ]
        self._top = self._top.times_lens(np.array(lens, np.float64), (near, far))

    @command
    def glOrtho(self, left: float, right: float, bottom: float, top: float, near: float, far: float) -> None:
        width, height, depth = _extents(right - left, top - bottom, far - near)
        lens = [
            [2 / width, 0, 0, -(right + left) / width],
            [0, 2 / height, 0, -(top + bottom) / height],
            [0, 0, -2 / depth, -(far + near) / depth],
            [0, 0, 0, 1],
        ]
        self._top = self._top.times_lens(np.array(lens, np.float64), (near, far))

    def gluOrtho2D(self, left: float, right: float, bottom: float, top: float) -> None:
        self.glOrtho(left, right, bottom, top, -1.0, 1.0)

    def gluPerspective(self, fovy: float, aspect: float, near: float, far: float) -> None:
        """Unlike glFrustum it checks nothing: near = 0 is taken, and puts every fragment at the far plane."""
        half = math.radians(fovy) / 2
        if near == far or aspect == 0 or math.sin(half) == 0:
            return self._warn("gluPerspective does nothing, with no error, if fovy or aspect is 0 or near equals far.")
        y, depth = math.cos(half) / math.sin(half), far - near
        lens = [
            [y / aspect, 0, 0, 0],
            [0, y, 0, 0],
            [0, 0, -(far + near) / depth, -2 * far * near / depth],
            [0, 0, -1, 0],
        ]
        if self._begun:
            return self.glMultMatrix(lens)  # for its error
        self._top = self._top.times_lens(np.array(lens, np.float64), (near, far))

    @command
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
        if math.hypot(*np.cross(forward, up)) > 1e-12 * math.hypot(*up):
            self._top = self._top.times_look((eye, center, up))
            return
        self._warn("gluLookAt has up along the line of sight, or the eye on its target, so everything collapses.")
        collapsed = np.zeros((4, 4))
        collapsed[2, :3], collapsed[3, 3] = -forward, 1.0
        self._top = self._top.times(collapsed @ translation(np.negative(eye)))


def _rows(m: ArrayLike) -> Matrix:
    numbers = np.array(m, np.float64)
    if numbers.size != 16:
        raise InputError(f"a matrix has 16 numbers, not {numbers.size}.")
    return numbers.reshape(4, 4)


def _extents(width: float, height: float, depth: float) -> tuple[float, float, float]:
    for extent, ends in ((width, "left and right"), (height, "bottom and top"), (depth, "near and far")):
        if extent == 0:
            raise GlError(gl.GL_INVALID_VALUE, f"{ends} are equal.")
    return width, height, depth
