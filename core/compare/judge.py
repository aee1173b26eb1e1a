"""Runs a scene's primitives past the pixels where two frames differ, and asks whether each frame is possible."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..backend import Driver
from ..jit import inline, lean_kernel
from ..raster.clip import new_polygon
from ..raster.cover import PIECE, SUBPIXEL_BITS, Box, row_span
from ..raster.pieces import Walk, joined
from ..scene import Scene
from .allowance import ABSENT, AT_EDGE, FARTHEST, PRESENT, SHAPE, U, allowance, near_columns, prepare, transform
from .outcomes import advance, words_between

BY_ROUNDING, BY_EDGES, OURS = range(3)
"""The three questions: can the GPU's result be reached with the CPU's coverage; with any that is allowed; and can
the CPU's own."""

ANY_WINNER = -2


@dataclass(frozen=True, eq=False)
class Verdicts:
    """For each pixel that was asked about."""

    sets: NDArray[np.int32]
    """[pixels, question, 2, 3], as `outcomes` keeps them."""
    doubts: NDArray[np.int32]
    """[pixels, 2]: a presence other than ABSENT and PRESENT, if a primitive there had one, and that one's step."""

    def reached(self, question: int) -> NDArray[np.bool_]:
        return self.sets[:, question, 1, 2] > 0


class Judge:
    def __init__(self, scene: Scene, driver: Driver) -> None:
        self.walk = Walk(scene, driver.offset_units, reach=FARTHEST)
        self._unclipped = self.walk.steps.copy()
        self._unclipped["clamp"] = True
        self._initial = int(scene.framebuffer.depth.to_codes(1.0).view(np.int32))
        self._subpixel = 2.0 ** -min(max(driver.subpixel_bits, 4), SUBPIXEL_BITS)

    def verdicts(self, region: Box, asked: NDArray[np.bool_], goals: NDArray[np.int32]) -> Verdicts:
        """`asked` is a mask over a region of one band. `goals` is [its pixels, question, (word, step, primitive)]."""
        slots = np.full(asked.shape, -1, np.int32)
        slots[asked] = np.arange(len(goals))
        sets = np.empty((len(goals), 3, 2, 3), np.int32)
        sets[:] = 1, 0, 0
        sets[:, :, :, :2][np.stack([goals[..., 1] >= 0, goals[..., 1] < 0], axis=-1)] = self._initial
        sets[..., 2] = (sets[..., 0] == sets[..., 1]) & (goals[..., :1] == self._initial)
        verdicts = Verdicts(sets, np.zeros((len(goals), 2), np.int32))
        pieces = joined([batch.copy() for batch in self.walk.pieces(region)], PIECE)
        work = self.walk.entries(region), pieces, np.zeros(1, SHAPE), new_polygon()
        pixels = slots, goals, verdicts.sets, verdicts.doubts
        _judge(self.walk.inputs, self._unclipped, work, region, pixels, self._subpixel)
        return verdicts


@lean_kernel
def _judge(inputs: Any, unclipped: np.ndarray, work: Any, region: Box, pixels: Any, subpixel: float) -> None:
    steps, matrices, positions, indices = inputs
    entries, pieces, shapes, polygon = work
    slots, goals, sets, doubts = pixels
    shape, last = shapes[0], 0
    for at in range(len(entries)):
        entry = entries[at]
        number, primitive, step = entry.step, entry.primitive, steps[entry.step]
        first = last
        while last < len(pieces) and pieces[last].step == number and max(pieces[last].primitive, 0) == primitive:
            last += 1
        x0, x1 = max(entry.x0, region[0]), min(entry.x1, region[2])
        y0, y1 = max(entry.y0, region[1]), min(entry.y1, region[3])
        doubt = U * (0 < step.clear < 1)  # a driver may clear by drawing a rectangle at a float32 depth
        if step.corners:
            for k in range(3):
                index = indices[step.indices + primitive * step.corners + min(k, step.corners - 1)]
                transform(shape, k, step, matrices, number, positions[step.positions + index * step.stride :])
            if not prepare(shape, step, unclipped[number], polygon):
                continue

        for y in range(y0, y1):
            start, end = near_columns(shape, y + 0.5, x0, x1) if step.corners else (x0, x1)
            for x in range(start, end):
                slot = slots[y - region[1], x - region[0]]
                if slot < 0:
                    continue
                presence, lowest, highest, freedom = PRESENT, step.clear - doubt, step.clear + doubt, 0.0
                if step.corners:
                    presence, lowest, highest, freedom = allowance(shape, step, x + 0.5, y + 0.5, subpixel)
                if presence == ABSENT:
                    continue
                if presence == PRESENT and not (step.x0 <= x < step.x1 and step.y0 <= y < step.y1):
                    presence = AT_EDGE  # a point just outside its viewport
                if presence != PRESENT:
                    doubts[slot, 0], doubts[slot, 1] = presence, number
                for question in range(3):
                    strict = question == BY_ROUNDING
                    if strict and presence != PRESENT and not _covers(pieces[first:last], x, y):
                        continue
                    word, winner = goals[slot, question, 0], (goals[slot, question, 1], goals[slot, question, 2])
                    shows = int(winner == (number, primitive)) if step.colors and winner[0] != ANY_WINNER else -1
                    extra = 0.0 if strict else freedom
                    incoming = words_between(step, lowest - extra, highest + extra)
                    advance(sets[slot, question], step, incoming, presence != PRESENT and not strict, shows, word)


@inline
def _covers(pieces: np.ndarray, x: int, y: int) -> bool:
    covered = False
    for k in range(len(pieces)):
        start, end = row_span(pieces[k], y)
        covered |= pieces[k].y0 <= y < pieces[k].y1 and start <= x < end
    return covered
