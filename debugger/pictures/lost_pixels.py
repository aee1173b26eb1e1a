"""Where a draw's pixels are lost, by stage, over a ghost of the frame."""

import numpy as np
from numpy.typing import NDArray

from .legend import Pixels, Rgb
from .palette import BACKGROUND, lookup, over

FATES: dict[str, Rgb] = {
    "clipped": (0, 114, 178),
    "culled": (204, 121, 167),
    "scissor": (240, 228, 66),
    "discard": (0, 158, 115),
    "stencil": (230, 159, 0),
    "depth": (213, 74, 0),
    "colour mask": (150, 110, 235),
    "drawn over": (86, 180, 233),
    "seen": (235, 235, 235),
}
"""In the order of `DrawStatistics.counts`."""


def fate_picture(stages: NDArray[np.int32], steps: NDArray[np.int32]) -> Pixels:
    """Row 0 is at the top."""
    greys = [BACKGROUND, *((shade,) * 3 for shade in (52, 70, 61, 79))]
    ghost = lookup(greys, np.where(steps < 0, 0, 1 + steps % 4))
    return np.ascontiguousarray(over(lookup(list(FATES.values()), stages.clip(0)), stages >= 0, ghost)[::-1])
