"""Runs a scene's primitives past the pixels where two frames differ, and asks whether each frame is possible."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..raster.clip import new_polygon
from ..raster.cover import PIECE, SUBPIXEL_BITS, Box, row_span
from ..raster.fragment import DISCARD, fate_of, shaded
from ..raster.pieces import Walk, joined
from ..raster.stages import Stages, size_of_point
from ..results.frames import Driver
from ..runtime.jit import inline, lean_kernel
from ..scene import Scene
from .allowance import (
    ABSENT,
    AT_EDGE,
    FARTHEST,
    PRESENT,
    SHAPE,
    UNIT_ROUNDOFF,
    Allowance,
    allowance,
    edge_name,
    near_columns,
    prepare,
    transform,
)
from .outcomes import ANY_STENCIL, LANES, UNUSED, advance, advance_lanes, words_between
from .shading import shaded_allowance

BY_ROUNDING, BY_EDGES, OURS = range(3)
"""The three questions: can the GPU's result be reached with the CPU's coverage; with any that is allowed; and can
the CPU's own."""

ANY = -2
"""In a goal: a winner or a stencil value that was not measured."""
_EDGES = 3
"""How many edges at a pixel are followed to either side. Each triangle at a further one may simply be missing."""


@dataclass(frozen=True, eq=False)
class Verdicts:
    """For each pixel that was asked about."""

    sets: NDArray[np.int32]
    """[pixels, question, lane, 2, 3], as `outcomes` keeps them."""
    reached: NDArray[np.bool_]
    """[pixels, question]."""
    doubts: NDArray[np.int32]
    """[pixels, 2]: a presence other than ABSENT and PRESENT, if a primitive there had one, and that one's step."""


class Judge:
    def __init__(self, scene: Scene, driver: Driver) -> None:
        self.walk = Walk(scene, driver.offset_units, reach=FARTHEST)
        self._unclipped = self.walk.steps.copy()
        self._unclipped["clamp"] = True
        # A driver loads an image by drawing its float32 depths, which it may round to the next code.
        self._load_error = int(self.walk.initial.depth_step >= 0 and not scene.framebuffer.depth.is_float)
        self._max_code = scene.framebuffer.depth.max_code
        self._subpixel = 2.0 ** -min(max(driver.subpixel_bits, 4), SUBPIXEL_BITS)
        self._lanes = LANES if self.walk.steps["stencilled"].any() else 1

    def verdicts(self, region: Box, asked: NDArray[np.bool_], goals: NDArray[np.int32]) -> Verdicts:
        """`asked` masks a region of one band. `goals` is [its pixels, question, (word, step, primitive, stencil)]."""
        pieces = joined([batch.copy() for batch in self.walk.pieces(region)], PIECE)
        work = self.walk.entries(region), pieces, np.zeros(1, SHAPE), new_polygon(), self.walk.steps[:1].copy()
        verdicts = self._run(region, work, asked, goals, 0)

        # Triangles that share an edge leave no gap. So each edge is tried with the pixel on one side, then the other.
        excused = verdicts.reached[:, BY_EDGES] & ~verdicts.reached[:, BY_ROUNDING]
        if excused.any():
            again = np.zeros_like(asked)
            again[asked] = excused
            ways = np.repeat(goals[excused, BY_EDGES, None], 1 << _EDGES, axis=1)
            verdicts.reached[excused, BY_EDGES] = self._run(region, work, again, ways, _EDGES).reached.any(axis=1)
        return verdicts

    def _run(self, region: Box, work: Any, asked: NDArray[np.bool_], goals: NDArray[np.int32], edges: int) -> Verdicts:
        slots = np.full(asked.shape, -1, np.int32)
        slots[asked] = np.arange(len(goals))
        sets = np.empty((*goals.shape[:2], self._lanes, 2, 3), np.int32)
        sets[:] = 1, 0, 0
        first, values = sets[:, :, 0], np.full(sets.shape[:3], UNUSED, np.int32)
        words, stencil = (it[asked][:, None, None] for it in self.walk.initial.within(region))
        error = self._load_error * ((words > 0) & (words < self._max_code))
        starts = np.stack([goals[..., 1] >= 0, goals[..., 1] < 0], axis=-1)
        first[..., 0], first[..., 1] = np.where(starts, words - error, 1), np.where(starts, words + error, 0)
        first[..., 2] = (first[..., 0] <= goals[..., :1]) & (goals[..., :1] <= first[..., 1])
        values[..., 0] = stencil[..., 0]
        doubts, names = np.zeros((len(goals), 2), np.int32), np.zeros((len(goals), edges), np.int64)
        pixels = slots, goals, sets, values, doubts, names, (sets[0, 0].copy(), values[0, 0].copy())
        _judge(self.walk.inputs, self.walk.stages, self._unclipped, work, region, pixels, self._subpixel)
        right_stencil = (values == goals[..., 3:]) | (values == ANY_STENCIL) | (goals[..., 3:] == ANY)
        return Verdicts(sets, ((sets[..., 1, 2] > 0) & right_stencil).any(axis=2), doubts)


@lean_kernel
def _judge(
    inputs: Any, stages: Stages | None, unclipped: np.ndarray, work: Any, region: Box, pixels: Any, subpixel: float
) -> None:
    """With room for the `names` of edges, a question's bits say which side of each the pixel is on."""
    steps, matrices, positions, indices = inputs
    entries, pieces, shapes, polygon, resized = work
    slots, goals, sets, values, doubts, names, spare = pixels
    shape, last, sided = shapes[0], 0, names.shape[1] > 0
    for at in range(len(entries)):
        entry = entries[at]
        number, primitive, step = entry.step, entry.primitive, steps[entry.step]
        first = last
        while last < len(pieces) and pieces[last].step == number and max(pieces[last].primitive, 0) == primitive:
            last += 1
        x0, x1 = max(entry.x0, region[0]), min(entry.x1, region[2])
        y0, y1 = max(entry.y0, region[1]), min(entry.y1, region[3])
        if not _any_asked(slots, x0 - region[0], y0 - region[1], x1 - region[0], y1 - region[1]):
            continue
        if stages is not None:  # noqa: SIM102 (numba prunes only a bare test)
            if step.sized:
                resized[0] = step
                resized[0].point_size = size_of_point(stages, step, primitive)
                step = resized[0]
        doubt = UNIT_ROUNDOFF * (0 < step.clear < 1)  # a driver may clear by drawing a rectangle at a float32 depth
        if step.corners:
            for k in range(3):
                index = indices[step.indices + primitive * step.corners + min(k, step.corners - 1)]
                transform(shape, k, step, matrices, number, positions[step.positions + index * step.stride :])
            if not prepare(shape, step, unclipped[number], polygon):
                continue
        it: Any = None if stages is None else shaded(inputs, number, primitive)

        for y in range(y0, y1):
            start, end = near_columns(shape, step, y + 0.5, x0, x1) if step.corners else (x0, x1)
            for x in range(start, end):
                slot = slots[y - region[1], x - region[0]]
                if slot < 0:
                    continue
                may = Allowance(PRESENT, step.clear - doubt, step.clear + doubt, 0.0, 0.0, 0, PRESENT)
                if step.corners:
                    may = allowance(shape, step, x + 0.5, y + 0.5, subpixel)
                ours = -1
                if stages is not None:  # noqa: SIM102 (numba prunes only a bare test)
                    if step.staged and step.corners and may.presence != ABSENT:
                        may = shaded_allowance(inputs, stages, shape, step, it, x, y, may)
                        ours = 0 if fate_of(inputs, stages, step, it, x, y, 0, 0, 0)[0] >= DISCARD else -1
                presence = may.presence
                if presence == ABSENT:
                    continue
                if presence == PRESENT and not (step.x0 <= x < step.x1 and step.y0 <= y < step.y1):
                    presence = AT_EDGE  # a stroke just outside its viewport
                if presence != PRESENT:
                    doubts[slot, 0], doubts[slot, 1] = presence, number
                known, sides, decided = _sides(shape, number, may.edges if sided else 0, names[slot])
                for question in range(goals.shape[1]):
                    strict, optional, times = question == BY_ROUNDING and not sided, presence != PRESENT, 1
                    if question & known != sides:
                        continue
                    if strict and optional:
                        optional, times = False, _covers(pieces[first:last], x, y) if ours else 0
                    elif decided:
                        optional = may.within != PRESENT
                    elif step.stencilled and (step.fill < step.corners or may.blur == np.inf):
                        times = 6  # any of an outline's edges may come here, and a sliver may face either way
                    goal = goals[slot, question]
                    shows = int((goal[1], goal[2]) == (number, primitive)) if step.colors and goal[1] != ANY else -1
                    extra = 0.0 if strict else may.freedom
                    incoming = words_between(step, may.lowest - extra, may.highest + extra)
                    for turn in range(times):
                        if stages is None:
                            advance(sets[slot, question, 0], step, incoming, optional, shows, goal[0])
                        else:
                            lanes = sets[slot, question], values[slot, question]
                            back = it.back ^ (turn & 1) if may.blur == np.inf and not strict else it.back
                            advance_lanes(lanes, spare, step, back, incoming, optional, shows, goal[0])


@inline
def _any_asked(slots: np.ndarray, x0: int, y0: int, x1: int, y1: int) -> bool:
    for y in range(y0, y1):
        for x in range(x0, x1):
            if slots[y, x] >= 0:
                return True
    return False


@inline
def _sides(shape: Any, number: int, edges: int, names: np.ndarray) -> tuple[int, int, bool]:
    """The bits of a question that decide on a triangle, their values if it covers, and whether they settle it."""
    known, sides, decided = 0, 0, edges != 0
    for k in range(3):
        if edges >> k & 1:
            (name, side), place = edge_name(shape, number, k), 0
            while place < len(names) and names[place] != name and names[place] != 0:
                place += 1
            if place < len(names):
                names[place], known, sides = name, known | 1 << place, sides | int(side) << place
            else:
                decided = False
    return known, sides, decided


@inline
def _covers(pieces: np.ndarray, x: int, y: int) -> int:
    """How many of them cover the pixel."""
    count = 0
    for k in range(len(pieces)):
        start, end = row_span(pieces[k], y)
        count += pieces[k].y0 <= y < pieces[k].y1 and start <= x < end
    return count
