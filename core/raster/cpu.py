"""The CPU rasteriser's implementation of the `Backend` interface."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..results.frames import Fragment, Frame, OffsetUnits, OverdrawCounts
from ..runtime.memory import frame_buffers
from ..runtime.pool import parallel
from ..scene import Scene
from ..scene.formats import DepthFormat
from ..scene.state import Rect
from .binned_scene import BinnedScene, binned_scene_of
from .coverage import Box
from .depth_test import padded_width
from .draw_depth_only import FrameBuffers, draw_depth_only
from .draw_full_pipeline import draw_full_pipeline
from .fragment import DISCARDED, FAILED_DEPTH, FAILED_STENCIL, PASSED
from .fragment_queries import ALL_STEPS, FRAGMENT, DepthAndStencil, count_fragments, list_fragments
from .front_to_back import front_to_back, sorting_pays
from .records import concatenate_records
from .spans import new_spans
from .stencil_test import STENCIL_REF
from .step_table import CLEAR

_REJECTION_REASONS: dict[int, Any] = {FAILED_DEPTH: "depth", FAILED_STENCIL: "stencil", DISCARDED: "discard"}


@dataclass(frozen=True)
class CpuBackend:
    """Draws scenes on the CPU. Several threads may use one instance at once."""

    offset_units: OffsetUnits = field(default_factory=OffsetUnits)

    def render(self, scene: Scene) -> Frame:
        return self.render_binned(scene, binned_scene_of(scene, self.offset_units, rebuild=True))

    def render_binned(self, scene: Scene, binned: BinnedScene) -> Frame:
        return _draw(scene, binned, None)

    def steps_within(self, scene: Scene, rect: Rect) -> NDArray[np.int32]:
        return self.ids_within(scene, rect)[0]

    def ids_within(self, scene: Scene, rect: Rect) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
        """Return that part of `render(scene)`'s `step` and `primitive`."""
        binned, (x, y, width, height) = binned_scene_of(scene, self.offset_units), rect
        bins = ((max(bottom, y), min(top, y + height)) for _, bottom, _, top in binned.regions())
        regions = [(x, bottom, x + width, top) for bottom, top in bins if bottom < top]
        buffers, box = _draw_regions(scene, binned, regions), np.s_[y : y + height, x : x + width]
        return buffers.step[box].copy(), buffers.primitive[box].copy()

    def count_overdraw(self, scene: Scene, step: int | None = None) -> OverdrawCounts:
        binned = binned_scene_of(scene, self.offset_units)
        buffers = _copy_initial_buffers(binned, (0, 0, *binned.size))
        covered, passed = (np.zeros(binned.size[::-1], np.int32) for _ in range(2))
        counted_step = ALL_STEPS if step is None else int(step)

        def count(setups: NDArray[Any]) -> None:
            count_fragments(binned.inputs, binned.shader_data, setups, counted_step, buffers, covered, passed)

        binned.for_each_batch(count)
        return OverdrawCounts(covered, passed)

    def history(self, scene: Scene, x: int, y: int) -> list[Fragment]:
        scene.framebuffer.check_pixel(x, y)
        region = int(x), int(y), int(x) + 1, int(y) + 1
        records = _list_fragments(binned_scene_of(scene, self.offset_units), region, np.ones((1, 1), np.bool_))
        depth_format, has_stencil = scene.framebuffer.depth, scene.framebuffer.stencil

        def codes(name: str) -> list[Any]:
            if depth_format is DepthFormat.NONE:
                return [None] * len(records)
            return records[name].view(depth_format.dtype).tolist()

        history = []
        for record, incoming, stored in zip(records, codes("incoming"), codes("stored"), strict=True):
            step, outcome, written = scene.steps[record["step"]], int(record["outcome"]), bool(record["written"])
            history.append(
                Fragment(
                    step=int(record["step"]),
                    name=step.name,
                    primitive=int(record["primitive"]),
                    incoming=incoming,
                    stored=stored,
                    after=incoming if written else stored,
                    test=step.state.test,
                    func=step.state.func.gl_name,
                    result="pass" if outcome == PASSED else "fail",
                    written=written,
                    reason=_REJECTION_REASONS.get(outcome),
                    stencil_before=int(record["stencil_before"]) if has_stencil else None,
                    stencil_after=int(record["stencil_after"]) if has_stencil else None,
                )
            )
        return history

    def fragments(self, scene: Scene, mask: NDArray[np.bool_]) -> NDArray[Any]:
        """Every fragment of the pixels in `mask`, as `fragment_queries.FRAGMENT` records.

        Each pixel's fragments are in drawing order. `incoming` and `stored` are depth words, which
        `.view(format.dtype)` turns into codes.
        """
        if mask.shape != scene.framebuffer.size[::-1]:
            raise ValueError("the mask must have the framebuffer's shape")
        binned = binned_scene_of(scene, self.offset_units)

        def list_bin(region: Box) -> NDArray[Any]:
            _, y0, _, y1 = region
            columns = np.flatnonzero(mask[y0:y1].any(axis=0))
            if not len(columns):
                return np.zeros(0, FRAGMENT)
            x0, x1 = int(columns[0]), int(columns[-1]) + 1
            return _list_fragments(binned, (x0, y0, x1, y1), np.array(mask[y0:y1, x0:x1], np.bool_, order="C"))

        return concatenate_records(parallel(list_bin, binned.regions()), FRAGMENT)


class PreviewBackend(CpuBackend):
    """Draws only a frame's `preview_rows`. The other rows keep their initial contents."""

    def render(self, scene: Scene) -> Frame:
        return self.render_binned(scene, binned_scene_of(scene, self.offset_units))

    def render_binned(self, scene: Scene, binned: BinnedScene) -> Frame:
        return _draw(scene, binned, binned.preview_rows())


def render_depth(scene: Scene, offset_units: OffsetUnits) -> Frame:
    """A frame with depth and stencil, in which no step is shown. It touches a third of a whole frame's memory."""
    binned = BinnedScene(scene, offset_units)
    binned.steps["writes_color"] = False
    return _draw(scene, binned, None, has_ids=False)


def _draw(scene: Scene, binned: BinnedScene, only: list[Box] | None, *, has_ids: bool = True) -> Frame:
    """Draw the regions in `only`, or else the whole frame. Without `has_ids`, no step may write colour."""
    width, height = scene.framebuffer.size
    buffers = _draw_regions(scene, binned, only or binned.regions(), has_ids=has_ids, initializes_all=bool(only))
    words, no_ids = np.ascontiguousarray(buffers.depth[:, :width]), np.broadcast_to(np.int32(-1), (height, width))
    steps, primitives = (np.ascontiguousarray(padded[:, :width]) if has_ids else no_ids for padded in buffers[1:3])
    stencil = np.ascontiguousarray(buffers.stencil[:, :width]) if buffers.stencil.size else None
    return Frame(words.view(scene.framebuffer.depth.dtype), steps, primitives, stencil)


def _draw_regions(
    scene: Scene, binned: BinnedScene, regions: list[Box], *, has_ids: bool = True, initializes_all: bool = False
) -> FrameBuffers:
    """The buffers have padded rows. Unless `initializes_all`, they are undefined outside the regions."""
    (width, height), initial = scene.framebuffer.size, binned.initial
    shape = height, padded_width(width)
    stencil = np.empty(shape if scene.framebuffer.stencil else (0, 0), np.uint8)
    planes = frame_buffers(*shape) if has_ids else [np.empty(shape, np.int32) for _ in range(3)]
    buffers = FrameBuffers(*planes, stencil=stencil)
    first_step, is_reordered = _idle_clears(binned), has_ids and sorting_pays(binned)  # sorting breaks ties by the ids

    def initialize(rows: slice) -> None:
        for ids in (buffers.step, buffers.primitive) if has_ids else ():
            ids[rows].view(np.int8).fill(-1)  # as bytes, which the processor can write without reading them first
        buffers.depth[rows] = initial.words[0, 0]
        stencil[rows] = 0
        if initial.is_loaded:
            buffers.depth[rows, :width] = initial.words[rows]
            if stencil.size:
                stencil[rows, :width] = initial.stencil[rows]

    def draw_region(region: Box) -> None:
        initialize(slice(region[1], region[3]))  # on the thread that draws these rows, so that they are in its cache
        spans = new_spans()
        for setups in binned.batches(region, first_step):
            batch = front_to_back(binned.steps, setups) if is_reordered else setups
            if binned.shader_data is None:
                draw_depth_only(binned.steps, batch, is_reordered, buffers, spans)
            else:
                draw_full_pipeline(binned.inputs, binned.shader_data, batch, is_reordered, buffers, spans)

    if initializes_all:
        initialize(slice(None))
    parallel(draw_region, regions)
    return buffers


def _idle_clears(binned: BinnedScene) -> int:
    """How many steps at the frame's start are clears to what the buffers hold at first."""
    if binned.initial.is_loaded:
        return 0
    steps = binned.steps
    is_idle = (steps["corners"] == CLEAR) & (steps["clear_depth"] == 1) & (steps["stencil"][:, 0, STENCIL_REF] == 0)
    return int(np.append(is_idle, False).argmin())


def _list_fragments(binned: BinnedScene, region: Box, wanted: NDArray[np.bool_]) -> NDArray[Any]:
    buffers = _copy_initial_buffers(binned, region)
    parts = [
        list_fragments(binned.inputs, binned.shader_data, setups, region[:2], wanted, buffers)
        for setups in binned.batches(region)
    ]
    return concatenate_records(parts, FRAGMENT)


def _copy_initial_buffers(binned: BinnedScene, region: Box) -> DepthAndStencil:
    depth, stencil = binned.initial.within(region)
    return np.array(depth, order="C"), np.array(stencil, order="C")
