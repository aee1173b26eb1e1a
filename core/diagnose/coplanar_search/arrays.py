"""Array types and grouping, shared by the coplanar search and the repair."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]


def indices_by_label(labels: Ints) -> dict[int, Ints]:
    """Map each distinct label to the indices at which it occurs. Labels and indices are in ascending order."""
    order = np.argsort(labels, kind="stable")
    values, starts = np.unique(labels[order], return_index=True)
    return dict(zip(values.tolist(), np.split(order, starts[1:]), strict=False))
