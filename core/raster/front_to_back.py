"""Sorts set-up primitives roughly from front to back where that changes no result, so that early Z rejects more.

Consecutive draws that write depth under one ordering function leave the foremost fragment at each pixel, in any order.
Only ties depend on the order, and `draw_depth_only.undo_reordering` decides those by the fragments' numbers.
"""

import numpy as np

from ..runtime.jit import inline, lean_kernel
from .binned_scene import BinnedScene
from .binning import BIN_ROWS
from .lanes import float_bits, int64, maximum, minimum, to_float32, unsigned
from .records import Record, Records, local_record
from .step_table import GREATER_BIT

_BREAK_EVEN_AREA, _BREAK_EVEN_SHADED_AREA = 2048, 64
"""Sorting a primitive costs what it saves if its box in the bin has this many pixels, without a shader and with one."""
_CALL_COST = 300
"""Calling the kernel for a bin takes as long as sorting this many primitives."""
_SAMPLE_SIZE = 256
_OCTAVES, _SLOT_BITS = 24, 4
"""Distances are told apart over this many factors of 2, with 2**_SLOT_BITS slots in each."""
_SLOTS = (_OCTAVES << _SLOT_BITS) + 1
_ONE_AS_BITS, _FRACTION_BITS = 0x3F800000, 23
"""The layout of a float32."""

_new_counts = local_record(np.dtype([("next_free", "i4", _SLOTS + 1)]))


def sorting_pays(binned: BinnedScene) -> bool:
    """Whether a frame's primitives are large enough, as judged by a sample of them."""
    entries, interval = binned.sample_entries(_SAMPLE_SIZE)
    steps = entries["step"]
    areas = np.minimum(entries["y1"] - entries["y0"], BIN_ROWS, dtype=float) * (entries["x1"] - entries["x0"])
    break_even = np.where(binned.steps["needs_corners"][steps], _BREAK_EVEN_SHADED_AREA, _BREAK_EVEN_AREA)
    savings = (areas / break_even)[binned.steps["order_group"][steps] > 0].sum()
    return bool((savings - len(entries)) * interval > _CALL_COST * binned.size[1] / BIN_ROWS)


def front_to_back(steps: Records, setups: Records) -> Records:
    """A sorted copy of a batch."""
    result = np.empty_like(setups)
    _sort(steps, setups, result)
    return result


@lean_kernel
def _sort(steps: Records, setups: Records, result: Records) -> None:
    start, next_free = 0, _new_counts().next_free
    while start < len(setups):
        step, end = steps[setups[start].step], start + 1
        while end < len(setups) and step.order_group and steps[setups[end].step].order_group == step.order_group:
            end += 1
        if end == start + 1:
            result[start] = setups[start]
        else:  # a counting sort
            for slot in range(_SLOTS + 1):
                next_free[slot] = 0
            for k in range(start, end):
                next_free[unsigned(_slot(step, setups[k]) + 1)] += 1
            for slot in range(_SLOTS):
                next_free[slot + 1] += next_free[slot]
            for k in range(start, end):
                slot = unsigned(_slot(step, setups[k]))
                result[start + next_free[slot]] = setups[k]
                next_free[slot] += 1
        start = end


@inline
def _slot(step: Record, setup: Record) -> int:
    """It grows with the logarithm of the distance at the centre of the bounding box, in a perspective view."""
    depth = setup.z + 0.5 * (setup.dzdx * (setup.x0 + setup.x1) + setup.dzdy * (setup.y0 + setup.y1))
    nearness = minimum(maximum(depth if step.func & GREATER_BIT else 1 - depth, 2.0**-_OCTAVES), 1.0)
    return (_ONE_AS_BITS - int64(float_bits(to_float32(nearness)))) >> (_FRACTION_BITS - _SLOT_BITS)
