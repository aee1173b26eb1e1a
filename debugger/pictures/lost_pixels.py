"""The picture of `depthscope why`: the pipeline stage at which each of a draw's pixels was lost."""

import numpy as np
from numpy.typing import NDArray

from .legend import Pixels, Rgb
from .palette import BACKGROUND, lookup, over

STAGE_COLORS: dict[str, Rgb] = {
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
"""The name and colour of each stage, in the order of `DrawStatistics.counts`."""
_BACKDROP_GREYS = (52, 70, 61, 79)
"""Consecutive steps take these in turn, so that the frame's shapes stay visible behind the colours."""


def lost_pixel_picture(stages: NDArray[np.int32], steps: NDArray[np.int32]) -> Pixels:
    """Colour each pixel by its stage. Where that is -1, show its winning step in grey. Row 0 is at the top."""
    greys = [BACKGROUND, *((grey, grey, grey) for grey in _BACKDROP_GREYS)]
    backdrop = lookup(greys, np.where(steps < 0, 0, 1 + steps % len(_BACKDROP_GREYS)))
    colored = lookup(list(STAGE_COLORS.values()), stages.clip(0))
    return np.ascontiguousarray(over(colored, stages >= 0, backdrop)[::-1])
