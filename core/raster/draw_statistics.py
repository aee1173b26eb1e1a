"""Statistics for each draw: how many of its pixels are shown, which stage removed the rest, and what occludes it."""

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
from .binned_scene import BinnedScene, binned_scene_of
from .binning import BIN_ROWS
from .clipping import new_polygon
from .coverage import SETUP_PRIMITIVE, Box
from .depth_test import BLOCK, padded_width
from .draw_statistics_kernels import (
    DEPTH,
    INTS_PER_BLOCK,
    OCCLUSION,
    OUT_OF_SPACE,
    SETUP_LISTS,
    SHOWN,
    BinStatistics,
    Scratch,
    count_bin,
    keep_crossing_near_or_far,
    merge_occlusions,
    reset_scratch,
)
from .primitive_setup import MAX_SETUPS_PER_PRIMITIVE, set_up_primitives
from .records import concatenate_records, copy_records, select_records
from .spans import new_spans
from .step_table import TRIANGLE

STAGES = "clipped", "culled", "scissor", "discard", "stencil", "depth", "color_mask", "overdrawn"
"""The names of the stages that can remove a pixel, in pipeline order."""

_FLOAT32_MARGIN = 1e-6
"""A generous bound on the relative error of a clip coordinate in float32: about 16 roundings."""
_mesh_bounds: WeakKeyDictionary[Mesh, NDArray[np.float64]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class DrawStatistics:
    counts: NDArray[np.int64]
    """[steps, 9]: the pixels lost at each of the STAGES, and then the pixels shown. A blended draw hides nothing."""
    occlusions: NDArray[Any]
    """An OCCLUSION record for each combination of step, stage and occluding step. They are sorted by step."""
    stage_map: NDArray[np.int32] | None
    """[height, width]: for each pixel of the marked steps, its column in `counts`. Other pixels are -1."""

    @cached_property
    def covered(self) -> NDArray[np.int64]:
        """The pixels that each step would cover if no stage removed any."""
        return self.counts.sum(axis=1)

    @property
    def shown(self) -> NDArray[np.int64]:
        return self.counts[:, SHOWN]

    def lost(self, stage: str) -> NDArray[np.int64]:
        """The pixels that each step lost at one of the STAGES."""
        return self.counts[:, STAGES.index(stage)]

    def occlusions_of(self, number: int) -> NDArray[Any]:
        """The records of one step, with the largest loss first."""
        own = self.occlusions[self._step_starts[number] : self._step_starts[number + 1]]
        return own[np.argsort(-own["pixels"], kind="stable")]

    @cached_property
    def depth_occlusions(self) -> NDArray[Any]:
        """The records of the pixels that failed the depth test."""
        return self.occlusions[self.occlusions["stage"] == DEPTH]

    @cached_property
    def _step_starts(self) -> list[int]:
        return np.searchsorted(self.occlusions["step"], np.arange(len(self.counts) + 1)).tolist()


def count_draw_statistics(
    scene: Scene,
    offset_units: OffsetUnits = OffsetUnits(),  # noqa: B008
    marked: Collection[int] = (),
) -> DrawStatistics:
    """Count all draws of a scene. The steps in `marked` are also drawn into the result's `picture`."""
    counter = _Counter(scene, offset_units, marked)
    occlusions = concatenate_records(parallel(counter.count_region, counter.regions()), OCCLUSION)
    picture = counter.stage_map[:, : scene.framebuffer.size[0]] if marked else None
    return DrawStatistics(counter.total_counts(), _merged(occlusions, len(scene.steps)), picture)


def _merged(occlusions: NDArray[Any], step_count: int) -> NDArray[Any]:
    # With keys of 16 bits or fewer, numpy uses a radix sort.
    order = np.argsort(occlusions["step"].astype(np.min_scalar_type(step_count)), kind="stable")
    merged = np.empty(len(occlusions), OCCLUSION)
    return merged[: merge_occlusions(occlusions, order, np.full(2 * (step_count + 1), -1), merged)]


def _bounds_of(mesh: Mesh) -> NDArray[np.float64]:
    """[2, 4]: the least and the greatest of each homogeneous coordinate."""
    if mesh not in _mesh_bounds:
        axes = mesh.positions.T
        bounds = np.array([[np.min(axis) for axis in axes], [np.max(axis) for axis in axes]])
        _mesh_bounds[mesh] = np.pad(bounds, ((0, 0), (0, 4 - len(axes))), constant_values=1)
    return _mesh_bounds[mesh]


def _may_cross_near_or_far(scene: Scene, ndc_near: NDArray[np.float64]) -> NDArray[np.bool_]:
    """For each step, whether the bounding box of its mesh reaches the near plane or the far plane."""
    bounds = np.zeros((len(scene.steps), 2, 4))
    for number, draw in scene.draws():
        if len(draw.mesh):
            bounds[number] = _bounds_of(draw.mesh)
    with np.errstate(all="ignore"):
        model, view, projection = scene.exact_matrices.transpose(1, 0, 2, 3)
        z_row, w_row = (projection @ view @ model)[:, 2:].transpose(1, 0, 2)
        planes = np.stack([z_row - ndc_near[:, None] * w_row, w_row - z_row])  # in object space
        terms = planes[:, :, None] * bounds  # [plane, step, least or greatest, axis]
        margins = _FLOAT32_MARGIN * (np.abs(z_row) + np.abs(w_row))[:, None] * np.abs(bounds)
        least_distances = (terms - margins).min(axis=2).sum(axis=2)
        return ~(least_distances >= 0).all(axis=0)


def _without_scissors(scene: Scene, is_scissored: NDArray[np.bool_]) -> Scene:
    states = {state: replace(state, scissor=None) for state in {step.state for step in scene.steps}}
    steps = (
        replace(step, state=states[step.state]) if scissored else step
        for step, scissored in zip(scene.steps, is_scissored, strict=True)
    )
    return replace(scene, steps=tuple(steps))


class _ThreadMemory:
    """The arrays that one thread reuses for all of its bins. Those of unknown length start small and grow."""

    def __init__(self, step_count: int, pitch: int) -> None:
        pixels = BIN_ROWS * pitch
        blocks = pixels // BLOCK
        # Lists that are appended to without a branch need one spare element.
        self.scratch = Scratch(
            depth=np.empty(pixels, np.int32),
            depth_writers=np.empty(pixels, np.int32),
            color_writers=np.empty(pixels, np.int32),
            stencil=np.empty(pixels, np.uint8),
            pitch=pitch,
            masks=np.zeros(blocks * INTS_PER_BLOCK, np.int64),
            touched_blocks=np.empty(blocks + 1, np.int32),
            passed_blocks=np.empty((1 << 17, 3), np.int32),
            lost_blocks=np.empty(blocks + 1, np.int64),
            pixels_by_occluder=np.zeros(step_count + 1, np.int32),
            occluders=np.empty((step_count + 2, 2), np.int32),
            cursors=np.zeros(SETUP_LISTS, np.int64),
            spans=new_spans(),
        )
        self.counts = np.zeros((step_count, SHOWN + 1), np.int64)
        self.occlusions = np.empty(1 << 15, OCCLUSION)
        self.setups = [np.empty(1 << 13, SETUP_PRIMITIVE) for _ in range(SETUP_LISTS)]

    def grow_lists(self) -> None:
        passed_blocks = np.empty((4 * len(self.scratch.passed_blocks), 3), np.int32)
        self.scratch = self.scratch._replace(passed_blocks=passed_blocks)
        self.occlusions = np.empty(4 * len(self.occlusions), OCCLUSION)

    def reserve_setups(self, which: int, used: int, needed: int) -> NDArray[Any]:
        """One list of set-up primitives, with room for `needed` of them. The first `used` are kept."""
        if len(self.setups[which]) < needed:
            grown = np.empty(2 * needed, SETUP_PRIMITIVE)
            grown[:used].view(np.uint8)[:] = self.setups[which][:used].view(np.uint8)
            self.setups[which] = grown
        return self.setups[which]


class _Counter:
    """Counts a scene's bins.

    Clipping, culling and the scissor remove pixels before there are fragments to count. To find those pixels, the
    primitives are set up again under step tables in which that stage is switched off.
    """

    def __init__(self, scene: Scene, offset_units: OffsetUnits, marked: Collection[int]) -> None:
        self._binned = binned_scene_of(scene, offset_units)
        steps = self._binned.steps
        draws = [step if isinstance(step, Draw) else None for step in scene.steps]
        self._is_opaque = np.array([draw is not None and not draw.blended for draw in draws], bool)
        self._is_marked = np.isin(np.arange(len(draws)), list(marked))

        # The steps that can lose pixels at each of those three stages.
        self._may_be_clipped = _may_cross_near_or_far(scene, steps["ndc_near"]) & ~steps["depth_clamp"]
        self._may_be_culled = (steps["cull_ccw"] | steps["cull_cw"]) & (steps["corners"] == TRIANGLE)
        self._is_scissored = np.array([draw is not None and bool(draw.state.scissor) for draw in draws], bool)

        self._unscissored = self._binned
        if self._is_scissored.any():
            self._unscissored = BinnedScene(_without_scissors(scene, self._is_scissored), offset_units)
        self._unclipped_steps = self._unscissored.steps.copy()
        self._unclipped_steps["depth_clamp"] = True
        self._unclipped_steps["cull_ccw"] = self._unclipped_steps["cull_cw"] = False
        self._culled_face_steps = self._unscissored.steps.copy()
        self._culled_face_steps["cull_ccw"], self._culled_face_steps["cull_cw"] = ~steps["cull_ccw"], ~steps["cull_cw"]

        width, height = scene.framebuffer.size
        self._pitch = padded_width(width)
        self.stage_map = np.full((height if marked else BIN_ROWS, self._pitch), -1, np.int32)
        self._memory_by_thread: dict[int, _ThreadMemory] = {}

    def regions(self) -> list[Box]:
        return self._binned.regions()

    def total_counts(self) -> NDArray[np.int64]:
        zeros = np.zeros((len(self._is_opaque), SHOWN + 1), np.int64)
        return sum((memory.counts for memory in self._memory_by_thread.values()), zeros)

    def count_region(self, region: Box) -> NDArray[Any]:
        """Add one bin to this thread's counts, and return the bin's OCCLUSION records."""
        if (thread := threading.get_ident()) not in self._memory_by_thread:
            self._memory_by_thread[thread] = _ThreadMemory(len(self._is_opaque), self._pitch)
        memory, binned, (_, bottom, _, top) = self._memory_by_thread[thread], self._binned, region
        setup_lists = self._setup_lists(memory, region)
        stage_map = self.stage_map[bottom:top] if self._is_marked.any() else self.stage_map
        while True:
            scratch = memory.scratch
            self._start_bin(scratch, region)
            out = BinStatistics(np.zeros_like(memory.counts), memory.occlusions, self._is_marked, stage_map.reshape(-1))
            count = count_bin(binned.inputs, binned.shader_data, setup_lists, self._is_opaque, bottom, scratch, out)
            if count != OUT_OF_SPACE:
                memory.counts += out.counts
                return copy_records(out.occlusions[:count])
            memory.grow_lists()

    def _start_bin(self, scratch: Scratch, region: Box) -> None:
        initial = self._binned.initial
        reset_scratch(scratch, int(initial.words[0, 0]))
        if initial.is_loaded:
            words, stencil = initial.within(region)
            unpadded = np.s_[: words.shape[0], : words.shape[1]]
            scratch.depth.reshape(BIN_ROWS, -1)[unpadded] = words
            scratch.stencil.reshape(BIN_ROWS, -1)[unpadded] = stencil
            scratch.depth_writers[:] = initial.depth_step

    def _setup_lists(self, memory: _ThreadMemory, region: Box) -> tuple[NDArray[Any], ...]:
        """The bin's primitives without clipping, with the culled faces only, without the scissor, and as drawn."""
        entries = self._unscissored.entries(region)

        def entries_of(is_chosen_step: NDArray[np.bool_]) -> NDArray[Any]:
            if not is_chosen_step.any():
                return entries[:0]
            selected = is_chosen_step[entries["step"]]
            return entries if selected.all() else select_records(entries, selected)

        clipped = entries[:0]
        if self._may_be_clipped.any():
            crosses = self._may_be_clipped[entries["step"]]
            keep_crossing_near_or_far(self._unscissored.inputs, entries, crosses)
            clipped = select_records(entries, crosses)
        sources = (
            (self._unclipped_steps, clipped),
            (self._culled_face_steps, entries_of(self._may_be_culled)),
            (self._unscissored.steps, entries_of(self._is_scissored)),
            (self._binned.steps, entries),
        )
        return tuple(self._set_up_all(memory, which, *source, region) for which, source in enumerate(sources))

    def _set_up_all(
        self, memory: _ThreadMemory, which: int, steps: NDArray[Any], entries: NDArray[Any], region: Box
    ) -> NDArray[Any]:
        """Set up all of `entries` under the table `steps`, into the thread's list number `which`."""
        if not len(entries):
            return memory.setups[which][:0]
        inputs, shader_data = self._binned.inputs._replace(steps=steps), self._binned.shader_data
        total, polygon = 0, new_polygon()
        while len(entries):
            setups = memory.reserve_setups(which, total, total + len(entries) + MAX_SETUPS_PER_PRIMITIVE)
            used, made = set_up_primitives(inputs, shader_data, entries, region, setups[total:], polygon)
            entries, total = entries[used:], total + made
        return memory.setups[which][:total]
