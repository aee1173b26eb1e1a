"""The records that `paint` returns: pictures and their legend."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Rgb = tuple[int, int, int]
Pixels = NDArray[np.uint8]
"""[height, width, 4], opaque RGBA, with row 0 at the bottom."""


@dataclass(frozen=True)
class LegendEntry:
    """One entry of a legend: a colour and its meaning."""

    color: Rgb
    label: str
    """Plain text. It may be a name from the user's file, so never treat it as markup."""


@dataclass(frozen=True, eq=False)
class Ramp:
    """A colour bar from `low` to `high`."""

    colors: NDArray[np.uint8]
    """256 RGB colours, from `low` to `high`."""
    low: float
    high: float
    low_text: str
    high_text: str
    edges: NDArray[np.float64]
    """The edges of the histogram's bins. They span the automatic range, even if the user chose `low` and `high`."""
    histograms: tuple[NDArray[np.int64], ...]
    """For each side, the number of pixels in each bin."""


@dataclass(frozen=True)
class Legend:
    title: str
    entries: tuple[LegendEntry, ...] = ()
    ramp: Ramp | None = None


@dataclass(frozen=True, eq=False)
class Picture:
    rgba: Pixels
    note: str = ""
    """Text to show beside the picture, if this side cannot be painted in the mode that was asked for."""


@dataclass(frozen=True, eq=False)
class Painting:
    pictures: tuple[Picture, ...]
    """One picture for each side. A colour has the same meaning in all of them."""
    legend: Legend
