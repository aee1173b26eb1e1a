"""Meshes and the built-in shapes. Geometry stays as its file gave it: it is never welded, reordered or rounded."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import InputError
from ..limits import MAX_LINE_OR_POINT_SIZE
from .numbers import finite
from .texture import Texture

_MAX_ATTRIBUTE, _MAX_MASK_COORDINATE = 1e9, 1e18
"""Attributes are clamped so that float32 interpolation cannot overflow. A mask's are larger, being multiplied by w."""


class Mode(StrEnum):
    TRIANGLES = "triangles"
    LINES = "lines"
    POINTS = "points"

    @property
    def corners(self) -> int:
        return {"triangles": 3, "lines": 2, "points": 1}[self.value]


@dataclass(frozen=True, eq=False)
class Mesh:
    """Read-only vertices and primitives, created with `Mesh.of`. Meshes compare by identity. Steps may share one."""

    positions: NDArray[np.float64]
    """[vertices, 3], or [vertices, 4] with w."""
    indices: NDArray[np.uint32]
    """[primitives, mode.corners]."""
    mode: Mode
    faces: NDArray[np.int32] | None = None
    """For each primitive, the index of the file's face that it came from. None means the primitive's own index."""
    uv: NDArray[np.float32] | None = None
    """[primitives, mode.corners, 2], or 4 numbers a corner for a coverage mask."""
    alpha: NDArray[np.float32] | None = None
    """[primitives, mode.corners]. Overrides the alpha of the draw's colour."""
    sizes: NDArray[np.float32] | None = None
    """[points], in pixels. Overrides the state's `point_size`."""

    @classmethod
    def of(
        cls,
        positions: ArrayLike,
        indices: ArrayLike | None = None,
        mode: Mode = Mode.TRIANGLES,
        faces: ArrayLike | None = None,
    ) -> Mesh:
        """Check and freeze the arrays. Kernels trust a Mesh's indices, so every mesh is made here."""
        points = np.ascontiguousarray(positions, np.float64)
        if points.size == 0:
            points = points.reshape(0, 3)
        if points.ndim != 2 or points.shape[1] not in (3, 4):
            raise InputError("each position needs 3 numbers, or 4 with w.", place="positions")
        key = "positions" if indices is None else "indices"
        flat = np.arange(len(points), dtype=np.uint32) if indices is None else np.asarray(indices).reshape(-1)
        if len(flat) % mode.corners:
            cause = f"{len(flat):,} {key} do not make whole {mode}. Give a multiple of {mode.corners}."
            raise InputError(cause, place=key)
        if len(flat) and (flat.min() < 0 or flat.max() >= len(points)):
            wrong = flat[(flat < 0) | (flat >= len(points))][0]
            cause = f"index {wrong} is out of range: there are {len(points):,} positions, counted from 0."
            raise InputError(cause, place=key)
        primitives = np.ascontiguousarray(flat, np.uint32).reshape(-1, mode.corners)
        numbers = None if faces is None else _frozen(np.ascontiguousarray(faces, np.int32))
        if numbers is not None and numbers.shape != (len(primitives),):
            raise InputError(f"give one number for each of the {len(primitives):,} {mode}.", place="faces")
        return cls(_frozen(points), _frozen(primitives), mode, numbers)

    def with_attributes(self, uv: ArrayLike | None = None, alpha: ArrayLike | None = None) -> Mesh:
        """Return the mesh with this uv and alpha at each corner of each primitive. Non-finite values become 0."""
        is_mask = uv is not None and np.size(uv) == 4 * self.indices.size > 0
        uv_width, uv_limit = (4, _MAX_MASK_COORDINATE) if is_mask else (2, _MAX_ATTRIBUTE)
        return replace(
            self,
            uv=_corner_attribute("uv", uv, (*self.indices.shape, uv_width), uv_limit),
            alpha=_corner_attribute("alpha", alpha, self.indices.shape, _MAX_ATTRIBUTE),
        )

    def with_point_sizes(self, sizes: ArrayLike | None) -> Mesh:
        """Return the mesh with a size for each point. Sizes are clamped to what can be drawn."""
        if sizes is None:
            return self
        if self.mode is not Mode.POINTS or np.size(sizes) != len(self):
            raise InputError("only points can have sizes, and each point needs one.", place="sizes")
        clamped = np.nan_to_num(np.asarray(sizes, np.float32), nan=1).clip(1, MAX_LINE_OR_POINT_SIZE)
        return replace(self, sizes=_frozen(clamped.reshape(-1)))

    def with_positions(self, positions: NDArray[np.float64]) -> Mesh:
        """Return the mesh with new positions for the same vertices."""
        return replace(self, positions=Mesh.of(positions, self.indices, self.mode).positions)

    def by_vertex(self, values: NDArray[np.float32]) -> NDArray[np.float32]:
        """Convert a per-corner attribute to a per-vertex one. If corners share a vertex, the last corner wins."""
        per_vertex = np.zeros((len(self.positions), *values.shape[2:]), np.float32)
        per_vertex[self.indices] = values
        return per_vertex

    def __len__(self) -> int:
        return len(self.indices)

    def face(self, primitive: int) -> int:
        """Return the index of the face in the user's own file that this primitive came from."""
        return primitive if self.faces is None else int(self.faces[primitive])

    def drawn_as(self, mode: Mode) -> Mesh:
        """Return this mesh, or its edges as lines, or its corners as points."""
        if mode is self.mode:
            return self
        if mode.corners > self.mode.corners:
            raise InputError(f"this geometry is {self.mode}, and cannot be drawn as {mode}.", place="mode")
        if mode is Mode.POINTS:
            indices = np.unique(self.indices)
        else:
            indices = np.unique(np.sort(self.indices[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2), axis=1), axis=0)
        values = (None if it is None else self.by_vertex(it)[indices] for it in (self.uv, self.alpha))
        return Mesh.of(self.positions, indices, mode).with_attributes(*values)

    def subset(self, primitives: ArrayLike) -> Mesh:
        """Keep only these primitives (indices or a mask) and their vertices. `face` still gives the original faces."""
        kept = np.arange(len(self))[np.asarray(primitives)] if np.size(primitives) else np.zeros(0, np.int64)
        used, indices = np.unique(self.indices[kept], return_inverse=True)
        mesh = Mesh.of(self.positions[used], indices, self.mode, kept if self.faces is None else self.faces[kept])
        uv, alpha, sizes = (None if values is None else values[kept] for values in (self.uv, self.alpha, self.sizes))
        return mesh.with_attributes(uv, alpha).with_point_sizes(sizes)


@dataclass(frozen=True)
class ModelSource:
    """The part of a model file that a mesh came from. A saved scene refers to that file instead of copying the mesh."""

    path: Path
    part: int | None
    """The part's index among the model's draws. None means the whole model, merged into one mesh."""
    mesh: Mesh
    """The mesh as it was read. A step whose own mesh is another one has been edited, and is saved in full."""
    texture: Texture | None = None
    """The part's texture as it was read."""
    address: tuple[int, ...] = field(default=(), compare=False)
    """Where the part is in the file: (node, primitive, instance) in glTF, or (object,) in OBJ."""
    motion: int | None = field(default=-1, compare=False)
    """Parts with equal values move together in every animation. None means that the part deforms."""
    instanced: bool = field(default=False, compare=False)
    """Whether the part is one of a node's GPU instances."""


def _corner_attribute(
    key: str, values: ArrayLike | None, dimensions: tuple[int, ...], limit: float
) -> NDArray[np.float32] | None:
    if values is None:
        return None
    if np.size(values) != math.prod(dimensions):
        raise InputError("the number of values does not match the mesh.", place=key)
    limited = finite(np.asarray(values), posinf=0, neginf=0).clip(-limit, limit)
    return _frozen(np.ascontiguousarray(limited, np.float32).reshape(dimensions))


def _frozen(array: np.ndarray) -> np.ndarray:
    view = array.view()
    view.flags.writeable = False
    return view


SHAPES = ("quad", "box", "sphere")


@cache
def shape(name: str) -> Mesh:
    """Return one of SHAPES. It fits the unit cube around the origin, and is counter-clockwise seen from outside."""
    square = np.array([[-0.5, -0.5, 0], [0.5, -0.5, 0], [0.5, 0.5, 0], [-0.5, 0.5, 0]])
    two_triangles = np.array([0, 1, 2, 0, 2, 3])
    if name == "quad":
        return Mesh.of(square, two_triangles).with_attributes(square[two_triangles, :2] + 0.5)
    if name == "box":
        front = square + np.array([0, 0, 0.5])
        sides = [np.roll(side, axis, axis=1) for axis in range(3) for side in (front, front * [-1, 1, -1])]
        indices = two_triangles + 4 * np.arange(6)[:, None]
        return Mesh.of(np.concatenate(sides), indices).with_attributes([square[two_triangles, :2] + 0.5] * 6)
    return _sphere(rings=16, segments=32)


def _sphere(rings: int, segments: int) -> Mesh:
    polar, azimuth = np.meshgrid(
        np.linspace(0, np.pi, rings + 1), np.linspace(0, 2 * np.pi, segments, endpoint=False), indexing="ij"
    )
    radius = np.sin(polar)
    radius[-1] = 0  # sin(pi) is not quite 0, and the pole must be one point
    positions = np.stack([radius * np.sin(azimuth), np.cos(polar), radius * np.cos(azimuth)], axis=-1) / 2
    grid = np.arange((rings + 1) * segments).reshape(rings + 1, segments)
    next_in_ring = np.roll(grid, -1, axis=1)
    lower = np.stack([grid[:-2], grid[1:-1], next_in_ring[1:-1]], axis=-1)
    upper = np.stack([grid[1:-1], next_in_ring[2:], next_in_ring[1:-1]], axis=-1)
    indices = np.concatenate([lower, upper]).reshape(-1, 3)
    ring, segment = np.divmod(indices, segments)
    segment[(segment == 0) & (segment.max(axis=1, keepdims=True) > 1)] = segments  # u is 1, not 0, at the seam
    return Mesh.of(positions.reshape(-1, 3), indices).with_attributes(
        np.stack([segment / segments, 1 - ring / rings], axis=-1)
    )
