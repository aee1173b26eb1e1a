"""The fate of every draw: how many of its pixels are shown, which stage took the others, and for whom."""

import threading
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from ..results.frames import OffsetUnits
from ..runtime.pool import parallel
from ..scene import Draw, Scene
from ..scene.mesh import Mesh
from .accounts import DEPTH, SHARE, SHOWN, WORDS, account, crossing, merge, wipe
from .bands import BAND_ROWS
from .clip import new_polygon
from .cover import PIECE, Box
from .depth_test import BLOCK
from .pieces import Walk, joined, walk_of
from .setup import MOST_PIECES, set_up
from .spans import new_spans

_boxes: WeakKeyDictionary[Mesh, NDArray[np.float64]] = WeakKeyDictionary()
STAGES = "clipped", "culled", "scissor", "discard", "stencil", "depth", "color_mask", "overdrawn"


@dataclass(frozen=True, eq=False)
class DrawStatistics:
    counts: NDArray[np.int64]
    """[steps, 9]: the pixels lost to each of STAGES, and then those shown. What is see-through hides nothing."""
    shares: NDArray[Any]
    """An `accounts.SHARE` for each step, stage and other step, by step."""
    picture: NDArray[np.int32] | None
    """[height, width]: the column of `counts` that each pixel of the marked steps is in, or else -1."""

    @cached_property
    def covered(self) -> NDArray[np.int64]:
        return self.counts.sum(axis=1)

    @property
    def shown(self) -> NDArray[np.int64]:
        return self.counts[:, SHOWN]

    def lost(self, stage: str) -> NDArray[np.int64]:
        return self.counts[:, STAGES.index(stage)]

    def shares_of(self, number: int) -> NDArray[Any]:
        """The largest first."""
        own = self.shares[slice(*self._starts[number : number + 2])]
        return own[np.argsort(-own["pixels"], kind="stable")]

    @cached_property
    def by_depth(self) -> NDArray[Any]:
        return self.shares[self.shares["stage"] == DEPTH]

    @cached_property
    def _starts(self) -> list[int]:
        return np.searchsorted(self.shares["step"], np.arange(len(self.counts) + 1)).tolist()


def count_draw_statistics(
    scene: Scene,
    offset_units: OffsetUnits = OffsetUnits(),  # noqa: B008
    marked: Collection[int] = (),
) -> DrawStatistics:
    ledger = _Ledger(scene, offset_units, marked)
    shares = joined(parallel(ledger.band, ledger.walk.regions()), SHARE)
    order = np.argsort(shares["step"].astype(np.min_scalar_type(len(scene.steps))), kind="stable")  # by radix
    merged = np.empty(len(shares), SHARE)
    places = np.full(2 * len(scene.steps) + 2, -1)
    merged = merged[: merge(shares, order, places, merged)]
    counts = sum((room.counts for room in ledger.rooms.values()), np.zeros((len(scene.steps), SHOWN + 1), np.int64))
    picture = ledger.picture[:, : scene.framebuffer.size[0]] if marked else None
    return DrawStatistics(counts, merged, picture)


def _may_cross(scene: Scene, bottoms: NDArray[np.float64]) -> NDArray[np.bool_]:
    """By step: whether the box around its mesh reaches the near or the far plane."""
    boxes = np.zeros((len(scene.steps), 2, 4))
    for number, draw in scene.draws():
        if len(draw.mesh):
            if draw.mesh not in _boxes:
                box = np.array(
                    [[np.min(it) for it in draw.mesh.positions.T], [np.max(it) for it in draw.mesh.positions.T]]
                )
                _boxes[draw.mesh] = np.pad(box, ((0, 0), (0, 4 - box.shape[1])), constant_values=1)
            boxes[number] = _boxes[draw.mesh]
    with np.errstate(all="ignore"):
        model, view, projection = scene.exact_matrices.transpose(1, 0, 2, 3)
        z, w = (projection @ view @ model)[:, 2:].transpose(1, 0, 2)
        terms = np.stack([z - bottoms[:, None] * w, w - z])[:, :, None] * boxes
        slack = 1e-6 * (np.abs(z) + np.abs(w))[:, None] * np.abs(boxes)  # for float32
        return ~((terms - slack).min(axis=2).sum(axis=2) >= 0).all(axis=0)


class _Room:
    """One thread's memory."""

    def __init__(self, steps: int, size: int) -> None:
        words, planes = (np.empty(size, np.int32) for _ in range(3)), np.zeros(size // BLOCK * WORDS, np.int64)
        self.buffers, self.touched = (*words, np.empty(size, np.uint8), planes), np.empty(size // BLOCK + 1, np.int32)
        self.counts, self.tally = np.zeros((steps, SHOWN + 1), np.int64), np.zeros((steps + 2, 3), np.int32)
        self.queue = np.empty(size // BLOCK + 1, np.int64)
        self.passes, self.shares = np.empty((1 << 17, 3), np.int32), np.empty(1 << 15, SHARE)
        self.pieces = [np.empty(1 << 13, PIECE) for _ in range(4)]


class _Ledger:
    def __init__(self, scene: Scene, offset_units: OffsetUnits, marked: Collection[int]) -> None:
        draws = [isinstance(step, Draw) for step in scene.steps]
        self._scissored = np.array(
            [draw and bool(it.state.scissor) for draw, it in zip(draws, scene.steps, strict=True)], bool
        )
        self._opaque = np.array([isinstance(step, Draw) and not step.blended for step in scene.steps], bool)
        self._marked = np.isin(np.arange(len(draws)), list(marked))
        self._real = real = walk_of(scene, offset_units)
        self.walk = real
        if self._scissored.any():
            states = {it.state: replace(it.state, scissor=None) for _, it in scene.draws()}
            steps = (
                replace(it, state=states.get(it.state, it.state)) if cut else it
                for it, cut in zip(scene.steps, self._scissored, strict=True)
            )
            self.walk = Walk(replace(scene, steps=tuple(steps)), offset_units)

        # Tables under which a step makes what clipping and culling take from it.
        self._unclipped, self._turned = self.walk.steps.copy(), self.walk.steps.copy()
        self._unclipped["clamp"], self._unclipped["cull_ccw"], self._unclipped["cull_cw"] = True, False, False
        self._turned["cull_ccw"], self._turned["cull_cw"] = ~real.steps["cull_ccw"], ~real.steps["cull_cw"]
        self._culls = (real.steps["cull_ccw"] | real.steps["cull_cw"]) & (real.steps["corners"] == 3)
        self._may_cross = _may_cross(scene, real.steps["bottom"]) & ~real.steps["clamp"]
        width, height = scene.framebuffer.size
        self._pitch = -(-width // BLOCK) * BLOCK
        self.picture = np.full((height if marked else BAND_ROWS, self._pitch), -1, np.int32)
        self.rooms: dict[int, _Room] = {}

    def band(self, region: Box) -> NDArray[Any]:
        if (thread := threading.get_ident()) not in self.rooms:
            self.rooms[thread] = _Room(len(self._opaque), BAND_ROWS * self._pitch)
        room, real, entries = self.rooms[thread], self._real, self.walk.entries(region)
        crosses: Any = ()
        if self._may_cross.any():
            crossing(self.walk.inputs, entries, crosses := self._may_cross[entries["step"]])
        levels = (
            (self._unclipped, crosses),
            (self._turned, self._culls[entries["step"]] if self._culls.any() else ()),
            (self.walk.steps, self._scissored[entries["step"]] if self.walk is not real else ()),
            (real.steps, None),
        )
        pieces = tuple(self._made(room, level, *it, entries, region) for level, it in enumerate(levels))
        picture = self.picture[region[1] : region[3]] if self._marked.any() else self.picture
        while True:
            counts, lists = np.zeros_like(room.counts), (room.passes, room.tally, np.zeros(4, np.int64), room.touched)
            work = *room.buffers, *lists, self._pitch, room.queue, new_spans()
            self._start(room, region)
            out = counts, room.shares, self._marked, picture.reshape(-1)
            if (count := account(real.inputs, real.stages, pieces, self._opaque, region[1], work, out)) >= 0:
                break
            room.passes, room.shares = (
                np.empty((4 * len(room.passes), 3), np.int32),
                np.empty(4 * len(room.shares), SHARE),
            )
        room.counts += counts
        return room.shares[:count].view(np.int32).copy().view(SHARE)

    def _start(self, room: _Room, region: Box) -> None:
        initial = self._real.initial
        wipe(room.buffers, int(initial.words[0, 0]))
        if initial.is_loaded:
            words, values = initial.within(region)
            depth, writers, _, stencil = (it.reshape(BAND_ROWS, -1) for it in room.buffers[:4])
            part = np.s_[: words.shape[0], : words.shape[1]]
            depth[part], stencil[part], writers[:] = words, values, initial.depth_step

    def _made(
        self, room: _Room, level: int, steps: NDArray[Any], which: Any, entries: NDArray[Any], region: Box
    ) -> Any:
        """All the pieces of those entries, under that table of steps."""
        if not (count := len(entries) if which is None else np.count_nonzero(which)):
            return room.pieces[level][:0]
        if count < len(entries):
            entries = entries.view(f"V{entries.itemsize}")[which].view(entries.dtype)
        made, polygon = 0, new_polygon()
        while len(entries):
            if len(room.pieces[level]) < made + len(entries) + MOST_PIECES:
                grown = np.empty(2 * (made + len(entries) + MOST_PIECES), PIECE)
                grown[:made].view(np.uint8)[:], room.pieces[level] = room.pieces[level][:made].view(np.uint8), grown
            rest = room.pieces[level][made:]
            used, more = set_up(steps, *self._real.inputs[1:], entries, region, rest, polygon, self._real.stages)
            entries, made = entries[used:], made + more
        return room.pieces[level][:made]
