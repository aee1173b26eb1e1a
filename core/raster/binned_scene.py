"""A scene whose primitives are sorted into bins, and set up on demand.

The frame, a pixel's history and the diagnosis are all kernels that loop over its set-up primitives:

    binned = binned_scene_of(scene)

    def visit(setups):                        # called on several threads, but never on two for the same rows
        my_kernel(binned.steps, setups, out)  # for setup in setups: for y in range(setup.y0, setup.y1):
                                              #     start, end = coverage.row_span(setup, y)
    binned.for_each_batch(visit)

Within a bin, set-up primitives come in drawing order. A clear is one of them too, with the primitive number -1.
"""

import math
import weakref
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..results.frames import OffsetUnits
from ..runtime.pool import parallel, thread_count
from ..scene import Scene
from ..scene.packing import pack
from .binning import BIN_ENTRY, BIN_ROWS, sort_into_bins
from .clipping import new_polygon
from .coverage import SETUP_PRIMITIVE, Box
from .initial_buffers import initial_buffers
from .primitive_setup import MAX_SETUPS_PER_PRIMITIVE, set_up_primitives
from .records import concatenate_records, select_records
from .shader_data import shader_data_of
from .step_table import step_table
from .vertex_transform import VertexInputs

_BATCH_SIZE = 4096
"""About how many primitives are set up at a time."""
_MIN_CHUNK, _MAX_CHUNK = 1 << 13, 1 << 18
"""The limits on how many primitives a thread bins in one task."""
_CACHED_SCENES = 4
_PREVIEW_SIXTEENTHS = 3, 6, 8, 10, 13
"""The heights of the preview rows, in sixteenths of the frame's height."""


class BinnedScene:
    """A scene's primitives, sorted into bins. It stores no fragments and no results.

    With a `margin`, `entries` also lists the primitives that come within that many pixels of a region.
    """

    def __init__(self, scene: Scene, offset_units: OffsetUnits, margin: float = 0.0) -> None:
        geometry = pack(scene)
        self.size = scene.framebuffer.size
        self.offset_units = offset_units
        self.steps = step_table(scene, geometry, offset_units)
        self.inputs = VertexInputs(self.steps, scene.shader_matrices, geometry.positions, geometry.indices)
        self.shader_data = shader_data_of(scene, self.steps)
        self.initial = initial_buffers(scene)

        # Threads bin consecutive chunks of the frame's primitives. `entries` joins their results in order.
        total = int(self.steps["end_primitive"][-1]) if len(self.steps) else 0
        chunk_size = min(max(math.ceil(total / thread_count()), _MIN_CHUNK), _MAX_CHUNK)
        chunks = pairwise([*range(0, total, chunk_size), total])
        bin_count = math.ceil(self.size[1] / BIN_ROWS)
        self._chunks = parallel(lambda chunk: sort_into_bins(self.inputs, chunk, bin_count, margin), chunks)

    def regions(self) -> list[Box]:
        """The pixels of each bin."""
        width, height = self.size
        return [(0, y, width, min(y + BIN_ROWS, height)) for y in range(0, height, BIN_ROWS)]

    def preview_rows(self) -> list[Box]:
        """Five single rows that are spread over the frame, for a quick look at it."""
        width, height = self.size
        return [(0, y, width, y + 1) for y in sorted({height * part // 16 for part in _PREVIEW_SIXTEENTHS})]

    def entries(self, region: Box) -> NDArray[Any]:
        """The primitives that may touch a region, in drawing order. The region must lie within one bin."""
        x0, y0, x1, y1 = region
        bin_number = y0 // BIN_ROWS
        parts = [entries[starts[bin_number] : starts[bin_number + 1]] for entries, starts in self._chunks]
        if x1 - x0 < self.size[0]:
            parts = [part[(part["x0"] < x1) & (part["x1"] > x0)] for part in parts]
        if y1 - y0 == 1:
            parts = [np.compress((part["y0"] < y1) & (part["y1"] > y0), part) for part in parts]
        return concatenate_records(parts, BIN_ENTRY)

    def sample_entries(self, count: int) -> tuple[NDArray[Any], int]:
        """About `count` entries from all over the frame, and the number of entries that each stands for."""
        interval = sum(len(entries) for entries, _ in self._chunks) // count + 1
        parts = [select_records(entries, np.arange(0, len(entries), interval)) for entries, _ in self._chunks]
        return concatenate_records(parts, BIN_ENTRY), interval

    def batches(self, region: Box, first_step: int = 0) -> Iterator[NDArray[Any]]:
        """The set-up primitives of a region within one bin, in batches. Each batch overwrites the one before.

        The steps before `first_step`, which must be clears, are left out.
        """
        entries = self.entries(region)
        while len(entries) and entries["step"][0] < first_step:
            entries = entries[1:]
        setups = np.empty(min(len(entries), _BATCH_SIZE) + 2 * MAX_SETUPS_PER_PRIMITIVE, SETUP_PRIMITIVE)
        polygon = new_polygon()
        while len(entries):
            used, made = set_up_primitives(self.inputs, self.shader_data, entries, region, setups, polygon)
            entries = entries[used:]
            yield setups[:made]

    def for_each_batch(self, visit: Callable[[NDArray[Any]], object]) -> None:
        """Call `visit` with every batch of the frame. Bins are visited in parallel."""

        def visit_bin(region: Box) -> None:
            for setups in self.batches(region):
                visit(setups)

        parallel(visit_bin, self.regions())


# The most recently used is last. Several threads use this list, so it is only ever copied or replaced as a whole.
_cache: list[tuple[weakref.ref[Scene], BinnedScene]] = []


def binned_scene_of(
    scene: Scene,
    offset_units: OffsetUnits = OffsetUnits(),  # noqa: B008
    *,
    rebuild: bool = False,
) -> BinnedScene:
    """Bin a scene, or reuse the result for one of the last few scenes unless `rebuild` is set.

    After a frame has been drawn, a pixel's history therefore costs only the work of its own bin.
    """
    cached = [(ref, binned) for ref, binned in _cache[:] if ref() is scene and binned.offset_units == offset_units]
    if cached and not rebuild:
        ref, binned = cached[0]
    else:
        ref, binned = weakref.ref(scene, _evict), BinnedScene(scene, offset_units)
    others = [entry for entry in _cache[:] if entry[0]() is not scene]
    _cache[:] = [*others, (ref, binned)][-_CACHED_SCENES:]
    return binned


def _evict(dead: weakref.ref[Scene]) -> None:
    _cache[:] = [entry for entry in _cache[:] if entry[0] is not dead]
