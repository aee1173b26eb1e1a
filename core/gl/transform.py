"""A matrix of the stacks, kept in three factors so that the camera can be told from the model afterwards."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..scene.matrices import Matrix, Vec3, look_at

IDENTITY = np.eye(4)
IDENTITY.flags.writeable = False

Look = tuple[Vec3, Vec3, Vec3]
"""Eye, target and up."""


@dataclass(frozen=True, eq=False)
class Transform:
    """lens * view * model. Any call may come on either stack, so each stack has all three."""

    lens: Matrix | None = None
    """Everything up to and including the last projection."""
    planes: tuple[float, float] | None = None
    """Near and far as they were given. With near = 0 the matrix forgets far."""
    look: Look | None = None
    """A gluLookAt that came straight after the lens."""
    model: Matrix = field(default_factory=lambda: IDENTITY)

    @cached_property
    def view(self) -> Matrix:
        return IDENTITY if self.look is None else look_at(*self.look)

    @cached_property
    def projection(self) -> Matrix:
        """lens * view."""
        return self.view if self.lens is None else product(self.lens, self.view)

    @cached_property
    def matrix(self) -> Matrix:
        return product(self.projection, self.model)

    @property
    def only_lens(self) -> bool:
        return self.look is None and np.array_equal(self.model, IDENTITY)

    def times(self, matrix: Matrix) -> Transform:
        return Transform(self.lens, self.planes, self.look, product(self.model, matrix))

    def times_lens(self, lens: Matrix, planes: tuple[float, float] | None = None) -> Transform:
        return Transform(product(self.matrix, lens), planes)

    def times_look(self, look: Look) -> Transform:
        return Transform(self.lens, self.planes, look) if self.only_lens else self.times(look_at(*look))

    def then(self, modelview: Transform) -> Transform:
        """This projection matrix times that modelview matrix."""
        if modelview.lens is not None:
            return Transform(product(self.matrix, modelview.lens), modelview.planes, modelview.look, modelview.model)
        if self.only_lens:
            return Transform(self.lens, self.planes, modelview.look, modelview.model)
        return self.times(modelview.matrix)

    def upside_down(self) -> Transform:
        """With clip y negated, as an upper-left origin does."""
        flip = np.diag([1.0, -1.0, 1.0, 1.0])
        return Transform(flip if self.lens is None else product(flip, self.lens), self.planes, self.look, self.model)


def product(left: Matrix, right: Matrix) -> Matrix:
    """Overflow is no error in OpenGL: what is drawn with such a matrix is simply lost."""
    if left is IDENTITY or right is IDENTITY:
        return right if left is IDENTITY else left
    with np.errstate(all="ignore"):
        return left @ right


def through_inverse(planes: ArrayLike, matrix: Matrix) -> Matrix:
    """Planes in the space that `matrix` leads to. One that flattens space, as a planar shadow's does, serves too."""
    if not (np.isfinite(matrix).all() and np.isfinite(planes).all()):
        return np.zeros(np.shape(planes))
    return np.asarray(planes, np.float64) @ (np.linalg.inv(matrix) if np.linalg.det(matrix) else np.linalg.pinv(matrix))
