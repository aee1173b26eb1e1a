"""A model's triangles in one table, in world space, each with a tolerance for the file's rounding."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...runtime.jit import kernel
from ...scene import Draw, Scene
from ...scene.mesh import Mode
from ...scene.state import Cull, Winding
from .arrays import Floats, Ints
from .vectors import cross, load, minus, norm

# The columns of the table. Columns 0 to 8 are the three corners, counter-clockwise as seen from the front.
NORMAL = 9
"""The first of the three columns of the unit normal."""
TOLERANCE = 12
"""How far rounding may have moved the face from where its author put it, in world units."""
INRADIUS = 13
"""The radius of the inscribed circle, 2 * area / perimeter. It is 0 for a degenerate face."""
SIDES = 14
"""The sides that are not culled, as FRONT | BACK bits."""
COLUMN_COUNT = 15

FRONT = 1
BACK = 2
_UNCULLED_SIDES = {Cull.NONE: FRONT | BACK, Cull.BACK: FRONT, Cull.FRONT: BACK}

_EXPORT_ROUNDING = 2.0**-20
"""The relative error of an exported position: eight float32 ulps, for the vertex and each matrix above it."""
_STORAGE_ROUNDING = 2.0**-22
"""The relative error of a stored coordinate: two float32 ulps. It matters for a model far from the origin."""
_MAX_STORAGE_TOLERANCE = 1e-5
"""The cap on the tolerance for float32 storage, as a fraction of the model's radius.

It is a chosen value. Without it, a model very far from the origin would have its real gaps taken for rounding.
"""
_MAX_DECIMAL_TOLERANCE = 1e-4
"""The same cap for a text file's last decimal. It is chosen too: 1 mm in a model with a radius of 10 m."""
_FLOAT64_NOISE = 1e-12
"""A relative difference that is taken for equality: far above float64's 2e-16, and far below float32's 1e-7."""
_SAMPLED_VERTICES = 256
"""How many vertices of a mesh are read to guess with how many decimals the file was printed."""


@dataclass(frozen=True, eq=False)
class FaceTable:
    """The faces of a scene. A face is identified by its row."""

    table: Floats
    """[faces, COLUMN_COUNT], in draw order. Positions are relative to `center`."""
    step: Ints
    """The step that draws each face."""
    first_row: Ints
    """For each step, the row of its primitive 0, or -1 if it has no rows."""
    bounds: Floats
    """[steps, 2, 3]: each step's bounding box, relative to `center`."""
    center: Floats
    size: float
    """The longest side of the model's bounding box."""

    def corners(self, rows: Ints) -> Floats:
        return self.table[rows, :NORMAL].reshape(-1, 3, 3)

    def normals(self, rows: Ints) -> Floats:
        return self.table[rows, NORMAL : NORMAL + 3]

    def areas(self, rows: Ints) -> Floats:
        corners = self.corners(rows)
        return np.linalg.norm(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]), axis=1) / 2

    def diagonals(self, steps: Ints) -> Floats:
        """Return the length of the diagonal of each step's bounding box."""
        return np.linalg.norm(self.bounds[steps, 1] - self.bounds[steps, 0], axis=1)

    def barycentrics(self, rows: Ints, points: Floats) -> Floats:
        """Return [points, 3] barycentric coordinates. Each point must lie in the plane of its face."""
        to_corners = self.corners(rows) - points[:, None]
        crossed = np.cross(np.roll(to_corners, -1, axis=1), np.roll(to_corners, -2, axis=1))
        areas = (crossed * self.normals(rows)[:, None]).sum(axis=2)
        return areas / areas.sum(axis=1, keepdims=True)

    def part_pair_ids(self, pairs: Ints) -> Ints:
        """Return a number for each pair of faces. Pairs from the same two steps get the same number."""
        return self.step[pairs] @ np.array([len(self.first_row), 1])

    def primitives(self, rows: Ints) -> Ints:
        """Return each face's primitive index within its draw."""
        return rows - self.first_row[self.step[rows]]


def build_face_table(scene: Scene) -> FaceTable | None:
    """Collect the triangles that can z-fight or hide a z-fight. Return None if there are none."""
    bounds = np.zeros((len(scene.steps), 2, 3))
    parts = []
    for step, draw in scene.draws():
        if not _is_searched(draw):
            continue
        world = draw.world_positions()
        used = np.zeros(len(world), np.bool_)
        used[draw.mesh.indices] = True
        finite = world[used & np.isfinite(world).all(axis=1)]
        if len(finite):
            bounds[step] = finite.min(axis=0), finite.max(axis=0)
            parts.append((step, draw, world))
    if not parts:
        return None
    steps = np.array([step for step, _, _ in parts], np.int64)
    boxes = bounds[steps]
    # Medians keep a vast ground plane or a stray part from setting the scale for everything else.
    center = np.median(boxes.mean(axis=1), axis=0)
    radius = float(np.median(np.abs(boxes - center).max(axis=(1, 2))))

    counts = [len(draw.mesh) for _, draw, _ in parts]
    table = np.empty((sum(counts), COLUMN_COUNT))
    first_row = np.full(len(scene.steps), -1, np.int64)
    row = 0
    for step, draw, world in parts:
        first_row[step] = row
        rows = table[row : row + len(draw.mesh)]
        storage_tolerance = min(_STORAGE_ROUNDING * np.abs(bounds[step]).max(), _MAX_STORAGE_TOLERANCE * radius)
        min_tolerance = max(storage_tolerance, _EXPORT_ROUNDING * radius)
        decimal_tolerance = min(_last_decimal(draw), _MAX_DECIMAL_TOLERANCE * radius)
        clockwise = draw.state.front is Winding.CW
        _fill_rows(rows, world - center, draw.mesh.indices, clockwise, min_tolerance, decimal_tolerance)
        rows[:, SIDES] = _UNCULLED_SIDES[draw.state.cull]
        row += len(rows)
    size = float((boxes[:, 1].max(axis=0) - boxes[:, 0].min(axis=0)).max())
    return FaceTable(table, np.repeat(steps, counts), first_row, bounds - center, center, size)


def _is_searched(draw: Draw) -> bool:
    state = draw.state
    drawn = state.test and state.color_mask and state.cull is not Cull.BOTH
    return drawn and draw.mode is Mode.TRIANGLES and draw.projection is None


def _last_decimal(draw: Draw) -> float:
    """Return the value of the last decimal, in world units, if the positions have 3 to 6 decimals. Otherwise return 0.

    Positions with two decimals or fewer are taken to be exact.
    """
    coordinates = draw.mesh.positions[:_SAMPLED_VERTICES, :3].reshape(-1)
    decimals = np.arange(2, 7)
    with np.errstate(all="ignore"):
        scaled = coordinates * 10.0 ** decimals[:, None]
        fits = [bool((np.abs(row - np.round(row)) <= _FLOAT64_NOISE * np.abs(row)).all()) for row in scaled]
    if fits[0] or not any(fits):
        return 0.0
    return float(10.0 ** -int(decimals[fits.index(True)]) * np.abs(draw.model[:3, :3]).max())


@kernel
def _fill_rows(
    rows: Floats,
    world: Floats,
    indices: NDArray[np.uint32],
    clockwise: bool,
    min_tolerance: float,
    decimal_tolerance: float,
) -> None:
    for row in range(len(rows)):
        magnitude = 0.0
        for corner in range(3):
            for axis in range(3):
                value = world[indices[row, 2 - corner if clockwise else corner], axis]
                rows[row, 3 * corner + axis] = value
                magnitude = max(magnitude, abs(value))
        a, b, c = load(rows, row, 0), load(rows, row, 3), load(rows, row, 6)
        normal = cross(minus(b, a), minus(c, a))
        twice_area = norm(normal)
        if not 0 < twice_area < np.inf:
            for column in range(COLUMN_COUNT):
                rows[row, column] = 0.0
            continue
        for axis in range(3):
            rows[row, NORMAL + axis] = normal[axis] / twice_area
        # Equal numbers are printed alike, so printing cannot move an axis-aligned face out of a shared plane.
        slanted = max(abs(normal[0]), abs(normal[1]), abs(normal[2])) < twice_area * (1 - _FLOAT64_NOISE)
        rows[row, TOLERANCE] = max(min_tolerance, _EXPORT_ROUNDING * magnitude, decimal_tolerance if slanted else 0.0)
        rows[row, INRADIUS] = twice_area / (norm(minus(b, a)) + norm(minus(c, b)) + norm(minus(a, c)))
