"""A matrix of OpenGL's stacks, kept in factors so that the camera can later be separated from the model matrix."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..scene.matrices import Matrix, Vec3, look_at

IDENTITY = np.eye(4)
IDENTITY.flags.writeable = False

LookAtArgs = tuple[Vec3, Vec3, Vec3]
"""The eye, target and up vector of a gluLookAt."""


@dataclass(frozen=True, eq=False)
class Transform:
    """The product projection * view * model.

    A program may make any matrix call on either stack, so an entry of each stack has all three factors.
    """

    projection: Matrix | None = None
    """The product of everything up to and including the last projection."""
    near_far: tuple[float, float] | None = None
    """The near and far arguments of that projection. With near = 0, far cannot be recovered from the matrix."""
    look_at_args: LookAtArgs | None = None
    """The gluLookAt that directly followed the projection, if any did."""
    model: Matrix = field(default_factory=lambda: IDENTITY)

    @cached_property
    def view(self) -> Matrix:
        return IDENTITY if self.look_at_args is None else look_at(*self.look_at_args)

    @cached_property
    def view_projection(self) -> Matrix:
        return self.view if self.projection is None else product(self.projection, self.view)

    @cached_property
    def matrix(self) -> Matrix:
        return product(self.view_projection, self.model)

    @property
    def is_only_projection(self) -> bool:
        return self.look_at_args is None and np.array_equal(self.model, IDENTITY)

    def times(self, matrix: Matrix) -> Transform:
        return Transform(self.projection, self.near_far, self.look_at_args, product(self.model, matrix))

    def times_projection(self, projection: Matrix, near_far: tuple[float, float] | None = None) -> Transform:
        return Transform(product(self.matrix, projection), near_far)

    def times_look_at(self, arguments: LookAtArgs) -> Transform:
        if self.is_only_projection:
            return Transform(self.projection, self.near_far, arguments)
        return self.times(look_at(*arguments))

    def times_modelview(self, modelview: Transform) -> Transform:
        """Multiply this entry of the projection stack by an entry of the modelview stack."""
        if modelview.projection is not None:
            projection = product(self.matrix, modelview.projection)
            return Transform(projection, modelview.near_far, modelview.look_at_args, modelview.model)
        if self.is_only_projection:
            return Transform(self.projection, self.near_far, modelview.look_at_args, modelview.model)
        return self.times(modelview.matrix)

    def flipped_y(self) -> Transform:
        """Negate clip-space y, as glClipControl's upper-left origin does."""
        flip = np.diag([1.0, -1.0, 1.0, 1.0])
        projection = flip if self.projection is None else product(flip, self.projection)
        return Transform(projection, self.near_far, self.look_at_args, self.model)


def product(left: Matrix, right: Matrix) -> Matrix:
    """Return left @ right. Overflow is not an error in OpenGL: whatever is drawn with such a matrix is just lost."""
    if left is IDENTITY or right is IDENTITY:
        return right if left is IDENTITY else left
    with np.errstate(all="ignore"):
        return left @ right


def transform_planes(planes: ArrayLike, matrix: Matrix) -> Matrix:
    """Transform plane equations into the space that `matrix` maps points to.

    The matrix may be singular, as that of a planar shadow is.
    """
    if not (np.isfinite(matrix).all() and np.isfinite(planes).all()):
        return np.zeros(np.shape(planes))
    inverse = np.linalg.inv(matrix) if np.linalg.det(matrix) else np.linalg.pinv(matrix)
    return np.asarray(planes, np.float64) @ inverse
