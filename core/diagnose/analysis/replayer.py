"""Runs the replay over a frame: on the sieved pixels for the contested mask, and on all of them for a diagnosis."""

import threading
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ...raster.bands import BAND_ROWS
from ...raster.cover import Box
from ...raster.pieces import joined, walk_of
from ...results.frames import Frame, OffsetUnits
from ...runtime.pool import parallel
from ...scene import Origin, Scene
from ...scene.formats import DepthFormat
from ..exact.depths import source_of
from ..exact.projections import projections_of
from ..exact.rounding import ceiling_matrices
from .fragment_pairs import FRAGMENT_PAIR
from .pair_metrics import PAIR_METRICS, measure
from .prefilter import LANES, sieve
from .replay import FIGHT, HELD, NOBODY, SIGHT, STEP_EXTENT, prepare, replay
from .roles import role_table

MESA_UNITS = OffsetUnits()


@dataclass(frozen=True)
class ReplayResult:
    z_fights: NDArray[Any]
    order_errors: NDArray[Any]
    step_extents: NDArray[Any]
    """A REACH for each step."""


class Replayer:
    """A scene, made ready to replay."""

    def __init__(self, scene: Scene, offset_units: OffsetUnits) -> None:
        self.scene = scene
        self.walk = walk_of(scene, offset_units)
        self.source = source_of(scene, self.walk)
        self.projections = projections_of(scene)
        self.roles = role_table(scene, self.projections)
        self._rooms: dict[tuple[int, str], NDArray[Any]] = {}
        self._word = int(scene.framebuffer.depth.to_codes(1.0).view(np.int32))

    def mask(self) -> NDArray[np.bool_]:
        width, height = self.walk.size
        mask = np.zeros((height, width), np.bool_)

        positions, ceilings = self.walk.inputs[2], ceiling_matrices(self.source[1])
        unwatched = np.zeros((0, 0), SIGHT), np.zeros(0, STEP_EXTENT)

        def band(region: Box) -> None:
            bottom, top = region[1], region[3]
            if self.walk.stages is not None:  # the sieve knows only the depth test
                mask[bottom:top] = True
                self._replay(self.walk.pieces(region), bottom, mask[bottom:top], *unwatched)
                return
            depth, reaches = (self._room(name, top - bottom, width + LANES, np.float32) for name in ("depth", "reach"))
            depth[:], reaches[:], batches = 1, 0, []
            if self.walk.initial.is_loaded:
                depth[:, :width] = self._depths(self.walk.initial.words[bottom:top])
            for pieces in self.walk.pieces(region):
                sieve(self.source, positions, ceilings, pieces, bottom, depth, reaches)
                batches.append(pieces.view(np.uint8).copy().view(pieces.dtype))
            if np.equal(reaches[:, :width], np.inf, out=mask[bottom:top]).any():
                self._replay(batches, bottom, mask[bottom:top], *unwatched)

        parallel(band, self.walk.regions())
        return mask

    def run(self, only: list[Box] | None = None) -> ReplayResult:
        width = self.walk.size[0]

        def band(region: Box) -> ReplayResult:
            bottom, top = region[1], region[3]
            fighting, sights = np.ones((top - bottom, width), np.bool_), np.zeros((top - bottom, width), SIGHT)
            sights["shown"] = NOBODY
            reaches = np.zeros(len(self.roles), STEP_EXTENT)
            reaches["nearest"], reaches["farthest"] = np.inf, -np.inf
            fights = self._replay(self.walk.pieces(region), bottom, fighting, sights, reaches)
            wrongs = _meetings(sights["kind"] != 0, sights["victim"], sights["culprit"], bottom)
            wrongs["kind"] = sights["kind"][sights["kind"] != 0]
            return ReplayResult(_meetings(fighting, fights["front"], fights["rival"], bottom), wrongs, reaches)

        bands = parallel(band, only or self.walk.regions())
        self._rooms.clear()
        reaches = np.zeros(len(self.roles), STEP_EXTENT)
        for name, combine in (("fragments", np.sum), ("nearest", np.min), ("farthest", np.max)):
            reaches[name] = combine([part.step_extents[name] for part in bands], axis=0)
        fights, wrongs = (
            joined([part.z_fights for part in bands], FRAGMENT_PAIR),
            joined([part.order_errors for part in bands], FRAGMENT_PAIR),
        )
        return ReplayResult(fights, wrongs, reaches)

    def measure(self, meetings: NDArray[Any]) -> NDArray[Any]:
        """An ENCOUNTER for each of the meetings."""
        exported, found = self.scene.origin is not Origin.SCENE, np.empty(len(meetings), PAIR_METRICS)
        measure(self.source, self.scene.exact_matrices, self.roles, self.walk.size[0], exported, meetings, found)
        return found

    def _replay(
        self,
        batches: Iterable[NDArray[Any]],
        bottom: int,
        fighting: NDArray[np.bool_],
        sights: NDArray[Any],
        reaches: NDArray[Any],
    ) -> NDArray[Any]:
        rows, width = fighting.shape
        following = self._room("following", rows, width + 1, np.int16)
        held, fights = self._room("held", rows, width, HELD), self._room("fights", rows, width, FIGHT)
        prepare(fighting, self._word, following, held)
        if (initial := self.walk.initial).is_loaded:
            held["word"], held["stencil"] = initial.within((0, bottom, width, bottom + rows))
            if initial.depth_step >= 0:
                held["depth"], held["tag"] = self._depths(held["word"]), initial.depth_step << 32
        band = following, fighting, held, fights, sights, reaches
        for pieces in batches:
            replay(self.source, self.walk.inputs, self.walk.stages, self.roles, pieces, bottom, band)
        return fights

    def _depths(self, words: NDArray[np.int32]) -> NDArray[np.float64]:
        depth = self.scene.framebuffer.depth
        return depth.to_depths(np.ascontiguousarray(words).view(depth.dtype))

    def _room(self, name: str, rows: int, columns: int, dtype: DTypeLike) -> NDArray[Any]:
        """An array for one band. Fresh memory is slow to touch, so each thread uses the same again."""
        if (key := (threading.get_ident(), name)) not in self._rooms:
            self._rooms[key] = np.empty((BAND_ROWS, columns), dtype)
        return self._rooms[key][:rows]


def _meetings(where: NDArray[np.bool_], first: NDArray[Any], second: NDArray[Any], bottom: int) -> NDArray[Any]:
    pixels = np.flatnonzero(where)
    found = np.zeros(len(pixels), FRAGMENT_PAIR)
    if len(pixels):
        found["first"], found["second"], found["pixel"] = first[where], second[where], pixels + bottom * where.shape[1]
    return found


def z_fighting_mask(
    scene: Scene, frame: Frame | None = None, offset_units: OffsetUnits = MESA_UNITS
) -> NDArray[np.bool_]:
    """[height, width], row 0 at the bottom: where rounding picks the winner.

    `frame` is the scene's CPU frame, if the caller has it. The mask is the same without: what it reuses is the sorted
    primitives that drawing the frame left behind.
    """
    if frame is not None and frame.step.shape != scene.framebuffer.size[::-1]:
        raise ValueError("the frame is not this scene's")
    if scene.framebuffer.depth is DepthFormat.NONE:
        return np.zeros(scene.framebuffer.size[::-1], np.bool_)
    return Replayer(scene, offset_units).mask()
