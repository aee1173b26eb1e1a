"""numpy's structured arrays, in which Python and the kernels exchange their data."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Record = Any
"""One element of a structured array. A kernel reads its fields as attributes."""
Records = Any
"""A structured array. It is `Any` because numpy's type annotations do not allow fields as attributes."""


def concatenate_records(parts: list[NDArray[Any]], dtype: np.dtype[Any]) -> NDArray[Any]:
    """Concatenate contiguous structured arrays. A single array is returned without a copy.

    They are copied as bytes, because numpy copies records one field at a time, which is far slower.
    """
    if len(parts) == 1:
        return parts[0]
    return np.concatenate([np.zeros(0, np.uint8), *(part.view(np.uint8) for part in parts)]).view(dtype)


def copy_records(records: NDArray[Any]) -> NDArray[Any]:
    """Copy a contiguous structured array, as bytes."""
    return records.view(np.uint8).copy().view(records.dtype)


def select_records(records: NDArray[Any], selection: NDArray[Any]) -> NDArray[Any]:
    """The same as `records[selection]`, but many times faster, since each record is copied as a whole."""
    indices = np.flatnonzero(selection) if selection.dtype == np.bool_ else selection
    return records.view(f"V{records.itemsize}").take(indices).view(records.dtype)
