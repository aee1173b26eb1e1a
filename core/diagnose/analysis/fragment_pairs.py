"""Arrays of fragment pairs, and tests of how the two surfaces lie at each pair's pixel.

A *fragment id* holds its step number in the high 32 bits, and its primitive in the low 32.
The id -1 stands for no fragment.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...raster.records import concatenate_records, copy_records, select_records
from ...runtime.jit import inline
from .thresholds import PARALLEL_SLOPES, THIN_BAND

FRAGMENT_PAIR = np.dtype([("first", "i8"), ("second", "i8"), ("pixel", "i4"), ("kind", "i4")])
"""The ids of two fragments at one pixel (y * width + x).

In a z-fight, `kind` is 0. In an order error, `first` should be visible, `second` is in its way, and `kind` says how.
"""

Pairs = NDArray[Any]
"""An array of FRAGMENT_PAIR."""
Metrics = NDArray[Any]
"""An array of `pair_metrics.PAIR_METRICS`."""


def make_fragment_ids(steps: NDArray[Any], primitives: NDArray[Any]) -> NDArray[np.int64]:
    return steps.astype(np.int64) << 32 | primitives


@inline
def step_of(ids: Any) -> Any:
    """Kernels pass one fragment id. Python may also pass an array of them."""
    return ids >> 32


@inline
def primitive_of(ids: Any) -> Any:
    return ids & 0xFFFFFFFF


def steps_of(pairs: Pairs) -> tuple[int, int]:
    """The step numbers of the first pair's two fragments."""
    return int(step_of(pairs["first"][0])), int(step_of(pairs["second"][0]))


def make_pairs(first: NDArray[Any] | int, second: NDArray[Any] | int, pixels: NDArray[Any]) -> Pairs:
    pairs = np.zeros(len(pixels), FRAGMENT_PAIR)
    pairs["first"], pairs["second"], pairs["pixel"] = first, second, pixels
    return pairs


def concatenate_pairs(arrays: Sequence[Pairs]) -> Pairs:
    return concatenate_records([np.ascontiguousarray(pairs) for pairs in arrays], FRAGMENT_PAIR)


def group_by_steps(pairs: Pairs, *, ordered: bool, largest: int | None = None) -> Iterator[Pairs]:
    """Split the pairs by their two steps and their kind. With `largest`, yield only that many groups.

    Unless `ordered`, it does not matter which of the two steps comes first.
    """
    first, second = step_of(pairs["first"]) + 1, step_of(pairs["second"]) + 1
    if not ordered:
        first, second = np.minimum(first, second), np.maximum(first, second)
    keys = first << 33 | second << 2 | pairs["kind"]
    if not len(keys):
        return
    if (keys == keys[0]).all():
        yield pairs
    elif largest:
        distinct, counts = np.unique(keys, return_counts=True)
        yield from (
            select_records(pairs, keys == key) for key in distinct[np.argsort(-counts, kind="stable")[:largest]]
        )
    else:
        order = np.argsort(keys, kind="stable")
        yield from np.split(select_records(pairs, order), np.flatnonzero(np.diff(keys[order])) + 1)


def subsample(records: NDArray[Any], at_most: int) -> NDArray[Any]:
    return select_records(records, np.arange(0, len(records), len(records) // at_most + 1))


def swap(pairs: Pairs, where: NDArray[np.bool_] | bool = True) -> Pairs:
    """Exchange the first and the second fragment of some pairs, or of all."""
    if not (len(pairs) and np.any(where)):
        return pairs
    swapped = copy_records(pairs)
    swapped["first"] = np.where(where, pairs["second"], pairs["first"])
    swapped["second"] = np.where(where, pairs["first"], pairs["second"])
    return swapped


def mostly(flags: NDArray[np.bool_]) -> bool:
    return bool(2 * np.count_nonzero(flags) > flags.size)


def typical(values: NDArray[np.floating]) -> float:
    """The median of up to 2,000 evenly spaced values."""
    return float(np.median(values[:: len(values) // 2000 + 1]))


def is_coplanar(metrics: Metrics) -> NDArray[np.bool_]:
    """Where the two surfaces lie in one plane.

    A line's depth is taken up to half a pixel away from a face's, so a line that close to a face counts as on it.
    """
    sampling = metrics["sampling"]
    on_the_face = (sampling > metrics["margin"]) & (
        np.abs(metrics["depth_delta"] - metrics["offset_delta"]) <= sampling
    )
    return (np.abs(metrics["gap"]) <= metrics["coplanar_tolerance"]) | on_the_face


def is_parallel(metrics: Metrics) -> NDArray[np.bool_]:
    return metrics["delta_gradient"] <= PARALLEL_SLOPES * metrics["slope"]


def covers_area(metrics: Metrics) -> NDArray[np.bool_]:
    """Where the two surfaces stay within rounding of each other over an area, and do not merely cross."""
    runs_along_a_face = (metrics["sampling"] > THIN_BAND * metrics["delta_gradient"]) & is_parallel(metrics)
    return (metrics["margin"] > THIN_BAND * metrics["delta_gradient"]) | runs_along_a_face
