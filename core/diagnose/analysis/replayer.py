"""Runs the replay over a frame: on all pixels for a diagnosis, or on the prefilter's for the z-fighting mask."""

import threading
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ...raster.binned_scene import binned_scene_of
from ...raster.binning import BIN_ROWS
from ...raster.coverage import Box
from ...raster.depth_test import BLOCK
from ...raster.records import concatenate_records, copy_records
from ...results.frames import Frame, OffsetUnits
from ...runtime.pool import parallel
from ...scene import Draw, Origin, Scene
from ...scene.formats import DepthFormat
from ..exact.depths import exact_inputs_of
from ..exact.projections import projections_of
from ..exact.rounding import error_bound_matrices
from .fragment_pairs import FRAGMENT_PAIR
from .pair_metrics import PAIR_METRICS, measure_pairs
from .prefilter import CANDIDATE, mark_candidates
from .replay import NOBODY, STEP_EXTENT, STORED_FRAGMENT, VISIBILITY, Z_FIGHT, BinState, replay, start_bin
from .roles import role_table

MESA_UNITS = OffsetUnits()


@dataclass(frozen=True)
class ReplayResult:
    z_fights: NDArray[Any]
    """A FRAGMENT_PAIR for each z-fighting pixel: the front fragment, then the one behind it."""
    order_errors: NDArray[Any]
    """A FRAGMENT_PAIR for each pixel with an order error: the victim, then the culprit."""
    step_extents: NDArray[Any]
    """A STEP_EXTENT for each step."""


class Replayer:
    """Replays one scene."""

    def __init__(self, scene: Scene, offset_units: OffsetUnits) -> None:
        self.scene = scene
        self.binned = binned_scene_of(scene, offset_units)
        self.projections = projections_of(scene)
        self.roles = role_table(scene, self.projections)
        self._exact = exact_inputs_of(scene, self.binned)
        self._parts: dict[Box, ReplayResult] = {}
        """The result of each region that has been replayed."""
        self._scratch_arrays: dict[tuple[int, str], NDArray[Any]] = {}
        self._word_of_one = int(scene.framebuffer.depth.to_codes(1.0).view(np.int32))

    def mask(self) -> NDArray[np.bool_]:
        """[height, width]: the z-fighting pixels. This is faster than `run`."""
        binned = self.binned
        mask = np.zeros(binned.size[::-1], np.bool_)
        bound_matrices = error_bound_matrices(self._exact.matrices)
        no_visibility, no_extents = np.zeros((0, 0), VISIBILITY), np.zeros(0, STEP_EXTENT)

        def mask_bin(region: Box) -> None:
            is_fighting = mask[region[1] : region[3]]
            if binned.shader_data is None:
                batches = self._prefilter(region, bound_matrices, is_fighting)
            else:  # the prefilter models only the depth test
                batches = binned.batches(region)
                is_fighting[:] = True
            if is_fighting.any():
                self._replay_bin(batches, region[1], is_fighting, no_visibility, no_extents)

        parallel(mask_bin, binned.regions())
        return mask

    def run(self, only: list[Box] | None = None, earlier: Iterable["Replayer"] = ()) -> ReplayResult:
        """Find the z-fights and the order errors in the regions `only`, or else in the whole frame.

        A fix changes few draws. Where none of them reaches, the result of an `earlier` replay is taken over.
        """
        regions = only or self.binned.regions()
        for other in earlier:
            self._parts |= self._unchanged_parts(other)
        missing = [region for region in regions if region not in self._parts]
        self._parts.update(zip(missing, parallel(self._run_region, missing), strict=True))
        parts = [self._parts[region] for region in regions]
        self._scratch_arrays.clear()
        extents = np.zeros(len(self.roles), STEP_EXTENT)
        for name, combine in (("fragments", np.sum), ("nearest", np.min), ("farthest", np.max)):
            extents[name] = combine([part.step_extents[name] for part in parts], axis=0)
        return ReplayResult(
            concatenate_records([part.z_fights for part in parts], FRAGMENT_PAIR),
            concatenate_records([part.order_errors for part in parts], FRAGMENT_PAIR),
            extents,
        )

    def measure(self, pairs: NDArray[Any]) -> NDArray[Any]:
        """A PAIR_METRICS record for each FRAGMENT_PAIR."""
        metrics = np.empty(len(pairs), PAIR_METRICS)
        is_exported, width = self.scene.origin is not Origin.SCENE, self.binned.size[0]
        measure_pairs(self._exact, self.scene.exact_matrices, self.roles, width, is_exported, pairs, metrics)
        return metrics

    def _unchanged_parts(self, other: "Replayer") -> dict[Box, ReplayResult]:
        """The other's results for the regions that no differing draw may touch, in either scene."""
        scene, steps = self.scene, other.scene.steps
        is_same_view = (
            _view_of(scene) == _view_of(other.scene) and self.binned.offset_units == other.binned.offset_units
        )
        if not is_same_view or len(steps) != len(scene.steps):
            return {}
        differs = np.array(
            [not (step is old or step == old) for step, old in zip(scene.steps, steps, strict=True)], bool
        )
        differs |= self.roles != other.roles
        changed = (each[number] for number in np.flatnonzero(differs).tolist() for each in (scene.steps, steps))
        if not all(isinstance(step, Draw) for step in changed):  # a clear or a load
            return {}
        return {
            region: part
            for region, part in other._parts.items()
            if not any(differs[each.binned.entries(region)["step"]].any() for each in (self, other))
        }

    def _prefilter(
        self, region: Box, bound_matrices: NDArray[np.float64], is_candidate: NDArray[np.bool_]
    ) -> list[NDArray[Any]]:
        """Fill in `is_candidate` for one bin. Returns the bin's set-up primitives, for the replay to reuse."""
        binned, (_, bottom, width, top) = self.binned, region
        depths = self._scratch("depths", top - bottom, width + BLOCK, np.float32)
        uncertainties = self._scratch("uncertainties", top - bottom, width + BLOCK, np.float32)
        depths[:], uncertainties[:] = 1, 0
        if binned.initial.is_loaded:
            depths[:, :width] = self._depths_of(binned.initial.words[bottom:top])
        batches = []
        for setups in binned.batches(region):
            mark_candidates(self._exact, binned.inputs.positions, bound_matrices, setups, bottom, depths, uncertainties)
            batches.append(copy_records(setups))
        np.equal(uncertainties[:, :width], CANDIDATE, out=is_candidate)
        return batches

    def _run_region(self, region: Box) -> ReplayResult:
        _, bottom, _, top = region
        shape = top - bottom, self.binned.size[0]
        is_fighting, visibility = np.ones(shape, np.bool_), np.zeros(shape, VISIBILITY)
        visibility["shown"] = NOBODY
        extents = np.zeros(len(self.roles), STEP_EXTENT)
        extents["nearest"], extents["farthest"] = np.inf, -np.inf
        z_fights = self._replay_bin(self.binned.batches(region), bottom, is_fighting, visibility, extents)

        has_error = visibility["kind"] != 0
        order_errors = _pairs_where(has_error, visibility["victim"], visibility["culprit"], bottom)
        order_errors["kind"] = visibility["kind"][has_error]
        return ReplayResult(
            _pairs_where(is_fighting, z_fights["front"], z_fights["back"], bottom), order_errors, extents
        )

    def _replay_bin(
        self,
        batches: Iterable[NDArray[Any]],
        bottom: int,
        is_fighting: NDArray[np.bool_],
        visibility: NDArray[Any],
        extents: NDArray[Any],
    ) -> NDArray[Any]:
        """Replay the pixels that `is_fighting` marks, and leave only those marked that z-fight.

        Returns the bin's Z_FIGHT records, which are valid until this thread replays another bin.
        """
        binned, (rows, width) = self.binned, is_fighting.shape
        next_column = self._scratch("next_column", rows, width + 1, np.int16)
        stored = self._scratch("stored", rows, width, STORED_FRAGMENT)
        z_fights = self._scratch("z_fights", rows, width, Z_FIGHT)
        start_bin(is_fighting, self._word_of_one, next_column, stored)
        if binned.initial.is_loaded:
            stored["word"], stored["stencil"] = binned.initial.within((0, bottom, width, bottom + rows))
            if binned.initial.depth_step >= 0:
                stored["depth"], stored["id"] = self._depths_of(stored["word"]), binned.initial.depth_step << 32
        state = BinState(next_column, is_fighting, stored, z_fights, visibility, extents)
        for setups in batches:
            replay(self._exact, binned.inputs, binned.shader_data, self.roles, setups, bottom, state)
        return z_fights

    def _depths_of(self, words: NDArray[np.int32]) -> NDArray[np.float64]:
        depth_format = self.scene.framebuffer.depth
        return depth_format.to_depths(np.ascontiguousarray(words).view(depth_format.dtype))

    def _scratch(self, name: str, rows: int, columns: int, dtype: DTypeLike) -> NDArray[Any]:
        """An uninitialized array for one bin. Fresh memory is slow to touch, so each thread reuses its arrays."""
        if (key := (threading.get_ident(), name)) not in self._scratch_arrays:
            self._scratch_arrays[key] = np.empty((BIN_ROWS, columns), dtype)
        return self._scratch_arrays[key][:rows]


def _view_of(scene: Scene) -> tuple[object, ...]:
    """All that a replay depends on, apart from the steps."""
    return scene.framebuffer, scene.camera, scene.origin, scene.upper_left, scene.api


def _pairs_where(mask: NDArray[np.bool_], first: NDArray[Any], second: NDArray[Any], bottom: int) -> NDArray[Any]:
    """A FRAGMENT_PAIR for each pixel in the mask of a bin that starts at row `bottom`."""
    pixels = np.flatnonzero(mask)
    pairs = np.zeros(len(pixels), FRAGMENT_PAIR)
    if len(pixels):
        pairs["first"], pairs["second"], pairs["pixel"] = first[mask], second[mask], pixels + bottom * mask.shape[1]
    return pairs


def z_fighting_mask(
    scene: Scene, frame: Frame | None = None, offset_units: OffsetUnits = MESA_UNITS
) -> NDArray[np.bool_]:
    """The pixels where rounding decides which surface is shown, as [height, width] with row 0 at the bottom.

    `frame` is the scene's CPU frame, if the caller has one. It is only checked for its size. What makes the mask faster
    after a frame has been drawn is that the scene's binned primitives are still cached.
    """
    if frame is not None and frame.step.shape != scene.framebuffer.size[::-1]:
        raise ValueError("the frame is not this scene's")
    if scene.framebuffer.depth is DepthFormat.NONE:
        return np.zeros(scene.framebuffer.size[::-1], np.bool_)
    return Replayer(scene, offset_units).mask()
