"""Helpers for lists of varying length, stored as one flat array plus the size of each run."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Integers = NDArray[Any]


def run_starts(sizes: Integers) -> Integers:
    """Return the start of each run, when runs of these sizes are concatenated."""
    return np.cumsum(sizes, dtype=np.int64) - sizes


def concatenated_ranges(starts: Integers, sizes: Integers) -> Integers:
    """Return `range(start, start + size)` for each pair, concatenated."""
    return np.repeat(starts - run_starts(sizes), sizes) + np.arange(int(sizes.sum()))


def group_indices(keys: Integers) -> list[Integers]:
    """Return the ascending indices of each distinct key. The groups are in the order of each key's first use."""
    order = np.argsort(keys, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if len(keys) else []
    return sorted(groups, key=lambda indices: indices[0])


def concatenated(arrays: list[NDArray[Any]], dtype: Any = np.int64) -> NDArray[Any]:
    """Concatenate the arrays. The list is emptied, so that their memory is freed."""
    result = np.concatenate(arrays) if arrays else np.zeros(0, dtype)
    arrays.clear()
    return result
