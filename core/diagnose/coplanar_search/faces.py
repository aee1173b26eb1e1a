"""A model's triangles in one table, in world space, each with how exactly the file can have placed it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...runtime.jit import kernel
from ...scene import Draw, Scene
from ...scene.mesh import Mode
from ...scene.state import Cull, Winding
from .vectors import cross, load, minus, norm

Floats = NDArray[np.float64]
Numbers = NDArray[np.int64]

# The columns of the table. The first nine are the corners, counter-clockwise seen from the front.
NORMAL = 9
PLAY = 12
"""How far the face may lie from where it was meant to be."""
GIRTH = 13
"""2 * area / perimeter: the radius of the inscribed circle. 0 for a face with no plane."""
SIDES = 14
"""FRONT | BACK: the sides that culling leaves."""
COLUMNS = 15

FRONT, BACK = 1, 2
_SIDES = {Cull.NONE: FRONT | BACK, Cull.BACK: FRONT, Cull.FRONT: BACK}

# Eight float32 steps: an exporter rounds a vertex and each matrix above it.
_ROUNDING = 2.0**-20


@dataclass(frozen=True, eq=False)
class Faces:
    table: Floats
    """[faces, COLUMNS], in the order of drawing, measured from `centre`."""
    step: Numbers
    start: Numbers
    """For each step, the row of its primitive 0; -1 if it has no rows."""
    bounds: Floats
    """[steps, 2, 3]: each step's box, measured from `centre`."""
    centre: Floats
    size: float
    """The longest side of the model's box."""

    def corners(self, rows: Numbers) -> Floats:
        return self.table[rows, :NORMAL].reshape(-1, 3, 3)

    def normals(self, rows: Numbers) -> Floats:
        return self.table[rows, NORMAL:PLAY]

    def sizes(self, steps: Numbers) -> Floats:
        """The diagonal of each step's box."""
        return np.linalg.norm(self.bounds[steps, 1] - self.bounds[steps, 0], axis=1)

    def weights(self, rows: Numbers, points: Floats) -> Floats:
        """[points, 3]: of each face's corners, for a point in its plane."""
        arms = self.corners(rows) - points[:, None]
        areas = (np.cross(np.roll(arms, -1, axis=1), np.roll(arms, -2, axis=1)) * self.normals(rows)[:, None]).sum(2)
        return areas / areas.sum(axis=1, keepdims=True)

    def parts(self, pairs: Numbers) -> Numbers:
        """A number for each pair of faces, which those of the same two steps share."""
        return self.step[pairs] @ np.array([len(self.start), 1])

    def primitives(self, rows: Numbers) -> Numbers:
        return rows - self.start[self.step[rows]]


def faces_of(scene: Scene) -> Faces | None:
    """The triangles that can take part in a fight or hide one; None if there are none."""
    parts = [(number, draw, draw.world_positions()) for number, draw in scene.draws() if _takes_part(draw)]
    bounds = np.zeros((len(scene.steps), 2, 3))
    placed = []
    for number, draw, world in parts:
        used = np.zeros(len(world), np.bool_)
        used[draw.mesh.indices] = True
        if len(finite := world[used & np.isfinite(world).all(axis=1)]):
            bounds[number] = finite.min(axis=0), finite.max(axis=0)
            placed.append((number, draw, world))
    if not placed:
        return None
    boxes = bounds[[number for number, _, _ in placed]]
    # Medians, so that neither a vast ground plane nor a stray part sets the scale for all the rest.
    centre = np.median(boxes.mean(axis=1), axis=0)
    radius = float(np.median(np.abs(boxes - centre).max(axis=(1, 2))))

    counts = [len(draw.mesh) for _, draw, _ in placed]
    table, start = np.empty((sum(counts), COLUMNS)), np.full(len(scene.steps), -1, np.int64)
    row = 0
    for number, draw, world in placed:
        start[number], rows = row, table[row : row + len(draw.mesh)]
        stored = min(_ROUNDING / 4 * np.abs(bounds[number]).max(), 1e-5 * radius)
        printed = min(_last_decimal(draw), 1e-4 * radius)
        flip = draw.state.front is Winding.CW
        _fill(rows, world - centre, draw.mesh.indices, flip, max(stored, _ROUNDING * radius), printed)
        rows[:, SIDES] = _SIDES[draw.state.cull]
        row += len(rows)
    step = np.repeat(np.array([number for number, _, _ in placed], np.int64), counts)
    size = float((boxes[:, 1].max(axis=0) - boxes[:, 0].min(axis=0)).max())
    return Faces(table, step, start, bounds - centre, centre, size)


def _takes_part(draw: Draw) -> bool:
    state = draw.state
    drawn = state.test and state.color_mask and state.cull is not Cull.BOTH
    return drawn and draw.mode is Mode.TRIANGLES and draw.projection is None


def _last_decimal(draw: Draw) -> float:
    """What a vertex may have lost, in world units, if the file prints it with 3 to 6 decimals; else 0."""
    sample = draw.mesh.positions[:256, :3]
    with np.errstate(all="ignore"):
        scaled = sample.reshape(-1) * 10.0 ** np.arange(2, 7)[:, None]
        whole = [bool((np.abs(row - np.round(row)) <= 1e-12 * np.abs(row)).all()) for row in scaled]
    if whole[0] or not any(whole):
        return 0.0
    return float(10.0 ** -(2 + whole.index(True)) * np.abs(draw.model[:3, :3]).max())


@kernel
def _fill(rows: Floats, world: Floats, indices: NDArray[np.uint32], flip: bool, least: float, printed: float) -> None:
    for row in range(len(rows)):
        reach = 0.0
        for corner in range(3):
            for axis in range(3):
                value = world[indices[row, 2 - corner if flip else corner], axis]
                rows[row, 3 * corner + axis] = value
                reach = max(reach, abs(value))
        a, b, c = load(rows, row, 0), load(rows, row, 3), load(rows, row, 6)
        normal = cross(minus(b, a), minus(c, a))
        doubled = norm(normal)
        if not 0 < doubled < np.inf:
            for column in range(COLUMNS):
                rows[row, column] = 0.0
            continue
        for axis in range(3):
            rows[row, NORMAL + axis] = normal[axis] / doubled
        # Equal numbers print alike, so printing leaves a face that is square to an axis in its plane.
        slanted = max(abs(normal[0]), abs(normal[1]), abs(normal[2])) < doubled * (1 - 1e-12)
        rows[row, PLAY] = max(least, _ROUNDING * reach, printed if slanted else 0.0)
        rows[row, GIRTH] = doubled / (norm(minus(b, a)) + norm(minus(c, b)) + norm(minus(a, c)))
