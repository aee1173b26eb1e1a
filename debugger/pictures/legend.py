"""The plain records that painting returns."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Rgb = tuple[int, int, int]
Pixels = NDArray[np.uint8]
"""[height, width, 4], opaque RGBA, with row 0 at the bottom."""


@dataclass(frozen=True)
class Swatch:
    color: Rgb
    label: str
    """Plain text, which may hold a user's name for a step."""


@dataclass(frozen=True, eq=False)
class Ramp:
    """A colour bar from `low` to `high`."""

    colors: NDArray[np.uint8]
    """[256, 3]."""
    low: float
    high: float
    low_text: str
    high_text: str
    edges: NDArray[np.float64]
    """The edges of the histogram's bins. They span the automatic range, even when `low` and `high` were chosen."""
    histograms: tuple[NDArray[np.int64], ...]
    """For each side, its pixels in each bin."""


@dataclass(frozen=True)
class Legend:
    title: str
    swatches: tuple[Swatch, ...] = ()
    ramp: Ramp | None = None


@dataclass(frozen=True, eq=False)
class Picture:
    rgba: Pixels
    note: str = ""
    """What this side cannot show in this mode, and what it shows instead. Put it beside the picture."""


@dataclass(frozen=True, eq=False)
class Painting:
    pictures: tuple[Picture, ...]
    """One for each side, in colours that mean the same on all."""
    legend: Legend
