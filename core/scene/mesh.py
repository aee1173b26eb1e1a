"""Geometry as the file gave it: never welded, reordered or rounded."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import InputError
from ..limits import MAX_STROKE
from .texture import Texture


class Mode(StrEnum):
    TRIANGLES = "triangles"
    LINES = "lines"
    POINTS = "points"

    @property
    def corners(self) -> int:
        return {"triangles": 3, "lines": 2, "points": 1}[self.value]


@dataclass(frozen=True, eq=False)
class Mesh:
    """Read-only vertices and primitives. Meshes compare by identity, and steps may share one. Make with `of`."""

    positions: NDArray[np.float64]
    """[vertices, 3], or [vertices, 4] with w."""
    indices: NDArray[np.uint32]
    """[primitives, mode.corners]."""
    mode: Mode
    faces: NDArray[np.int32] | None = None
    """For each primitive, the number of the file's face that it came from; None if that is its own number."""
    uv: NDArray[np.float32] | None = None
    """[primitives, mode.corners, 2]."""
    alpha: NDArray[np.float32] | None = None
    """[primitives, mode.corners], in place of the alpha of the draw's colour."""
    sizes: NDArray[np.float32] | None = None
    """[points], in pixels, in place of the state's `point_size`."""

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

    def painted(self, uv: ArrayLike | None = None, alpha: ArrayLike | None = None) -> Mesh:
        """With values for each corner of each primitive. One that is not finite becomes 0."""

        def checked(key: str, values: ArrayLike | None, *each: int) -> NDArray[np.float32] | None:
            if values is None:
                return None
            if np.size(values) != self.indices.size * (each[0] if each else 1):
                raise InputError("it does not fit the mesh.", place=key)
            most = 1e18 if each == (4,) else 1e9
            finite = np.nan_to_num(np.asarray(values), posinf=0, neginf=0).clip(-most, most)
            return _frozen(np.ascontiguousarray(finite, np.float32).reshape(*self.indices.shape, *each))

        projective = uv is not None and np.size(uv) == 4 * self.indices.size > 0  # for a footprint
        return replace(self, uv=checked("uv", uv, 4 if projective else 2), alpha=checked("alpha", alpha))

    def sized(self, sizes: ArrayLike | None) -> Mesh:
        """With a size for each point. Sizes are clamped to what can be drawn."""
        if sizes is None:
            return self
        if self.mode is not Mode.POINTS or np.size(sizes) != len(self):
            raise InputError("sizes go with points, one for each.", place="sizes")
        clamped = np.nan_to_num(np.asarray(sizes, np.float32), nan=1).clip(1, MAX_STROKE)
        return replace(self, sizes=_frozen(clamped.reshape(-1)))

    def moved(self, positions: NDArray[np.float64]) -> Mesh:
        """With other positions for the same vertices."""
        return replace(self, positions=Mesh.of(positions, self.indices, self.mode).positions)

    def by_vertex(self, values: NDArray[np.float32]) -> NDArray[np.float32]:
        """`uv` or `alpha` for each position. Of corners that share one, the last counts."""
        found = np.zeros((len(self.positions), *values.shape[2:]), np.float32)
        found[self.indices] = values
        return found

    def __len__(self) -> int:
        return len(self.indices)

    def face(self, primitive: int) -> int:
        """The number under which the user finds this primitive in their own file."""
        return primitive if self.faces is None else int(self.faces[primitive])

    def drawn_as(self, mode: Mode) -> Mesh:
        """This mesh, or its edges as lines, or its corners as points."""
        if mode is self.mode:
            return self
        if mode.corners > self.mode.corners:
            raise InputError(f"this geometry is {self.mode}, and cannot be drawn as {mode}.", place="mode")
        if mode is Mode.POINTS:
            indices = np.unique(self.indices)
        else:
            indices = np.unique(np.sort(self.indices[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2), axis=1), axis=0)
        values = (None if it is None else self.by_vertex(it)[indices] for it in (self.uv, self.alpha))
        return Mesh.of(self.positions, indices, mode).painted(*values)

    def subset(self, primitives: ArrayLike) -> Mesh:
        """Only those primitives (numbers or a mask) and the vertices that they use. `face` still finds them."""
        kept = np.arange(len(self))[np.asarray(primitives)] if np.size(primitives) else np.zeros(0, np.int64)
        used, indices = np.unique(self.indices[kept], return_inverse=True)
        mesh = Mesh.of(self.positions[used], indices, self.mode, kept if self.faces is None else self.faces[kept])
        uv, alpha, sizes = (None if values is None else values[kept] for values in (self.uv, self.alpha, self.sizes))
        return mesh.painted(uv, alpha).sized(sizes)


@dataclass(frozen=True)
class ModelSource:
    """Says that a mesh is, unchanged, a part of a model file, so that a saved scene can refer to it."""

    path: Path
    part: int | None
    """Its place among the draws that the model opens as; None is the whole model in one mesh."""
    mesh: Mesh
    """The mesh as it was read. A step whose own mesh is another one has been edited, and is saved in full."""
    texture: Texture | None = None
    """The part's own."""
    address: tuple[int, ...] = field(default=(), compare=False)
    """Where its format keeps it: a glTF's node, primitive and instance, or an OBJ's object."""
    motion: int | None = field(default=-1, compare=False)
    """Equal for parts that no animation moves against each other; None if it bends."""
    instanced: bool = field(default=False, compare=False)
    """Whether it is one of a node's GPU instances."""


def _frozen(array: np.ndarray) -> np.ndarray:
    view = array.view()
    view.flags.writeable = False
    return view


SHAPES = ("quad", "box", "sphere")


@cache
def shape(name: str) -> Mesh:
    """One of SHAPES, filling the unit cube about the origin, counter-clockwise seen from outside."""
    square = np.array([[-0.5, -0.5, 0], [0.5, -0.5, 0], [0.5, 0.5, 0], [-0.5, 0.5, 0]])
    halves = np.array([0, 1, 2, 0, 2, 3])
    if name == "quad":
        return Mesh.of(square, halves).painted(square[halves, :2] + 0.5)
    if name == "box":
        front = square + np.array([0, 0, 0.5])
        sides = [np.roll(side, axis, axis=1) for axis in range(3) for side in (front, front * [-1, 1, -1])]
        return Mesh.of(np.concatenate(sides), halves + 4 * np.arange(6)[:, None]).painted(
            [square[halves, :2] + 0.5] * 6
        )
    return _sphere(rings=16, segments=32)


def _sphere(rings: int, segments: int) -> Mesh:
    down, around = np.meshgrid(
        np.linspace(0, np.pi, rings + 1), np.linspace(0, 2 * np.pi, segments, endpoint=False), indexing="ij"
    )
    radius = np.sin(down)
    radius[-1] = 0  # sin(pi) is not quite 0, and the pole must be one point
    positions = np.stack([radius * np.sin(around), np.cos(down), radius * np.cos(around)], axis=-1) / 2
    here = np.arange((rings + 1) * segments).reshape(rings + 1, segments)
    beside = np.roll(here, -1, axis=1)
    lower = np.stack([here[:-2], here[1:-1], beside[1:-1]], axis=-1)
    upper = np.stack([here[1:-1], beside[2:], beside[1:-1]], axis=-1)
    indices = np.concatenate([lower, upper]).reshape(-1, 3)
    ring, segment = np.divmod(indices, segments)
    segment[(segment == 0) & (segment.max(axis=1, keepdims=True) > 1)] = segments  # the seam
    return Mesh.of(positions.reshape(-1, 3), indices).painted(np.stack([segment / segments, 1 - ring / rings], axis=-1))
