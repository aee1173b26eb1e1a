"""The gap that rounding cannot close between two surfaces, and which part of the rounding makes it so large."""

import math
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..exact.rounding import UNIT_ROUNDOFF
from .fragment_pairs import Metrics
from .thresholds import LARGE_COORDINATE_RATIO

_SAFE_MARGINS = 2.5
"""Twice the margin holds for 99.9% of fragments (docs/diagnosis.md). A quarter more allows for other views."""
_WORST_PERCENTILE = 99
"""The safe gap is that of this pixel, and not of the very worst, which may lie on a surface's horizon."""
_SURPRISING = 20
"""In resolutions. The roundings of two surfaces that face the eye need about 10, so twice that is explained."""


class Reason(Enum):
    """The largest part of a safe gap."""

    FARTHEST_PART = auto()
    VIEW_SCALE = auto()
    SAMPLING = auto()
    OFFSET = auto()
    SLOPE = auto()
    COORDINATES = auto()
    ARITHMETIC = auto()
    STORAGE = auto()


class SafeGap(NamedTuple):
    """Lengths are in scene units."""

    length: float
    reason: Reason
    part: float
    """The figure that goes with the reason."""
    distance: float
    """From the eye to the place that needs this gap."""


def safe_gap_of(metrics: Metrics, depth_per_unit: NDArray[np.float64], resolution: float, pixels: int) -> SafeGap:
    """`depth_per_unit` is along the view direction. `resolution` is the one quoted, and `pixels` the target's size."""
    # Off the centre of a wide view, or under a scaled view matrix, a gap makes less depth than its length suggests.
    own_difference = np.abs(metrics["depth_delta"] - metrics["offset_delta"])
    has_gap = (np.abs(metrics["gap"]) > metrics["coplanar_tolerance"]) & (own_difference > 0)
    unit_per_depth = np.maximum(1 / depth_per_unit, np.where(has_gap, np.abs(metrics["gap"]) / own_difference, 0))
    # A polygon offset that works against a gap has to be overcome too.
    offset = np.where(has_gap & (metrics["offset_delta"] * metrics["gap"] < 0), np.abs(metrics["offset_delta"]), 0)
    needed = (metrics["margin"] + metrics["sampling"] + offset) * unit_per_depth

    index = np.argsort(needed)[len(needed) * _WORST_PERCENTILE // 100]
    worst, scale = metrics[index], float(unit_per_depth[index])
    distance, tolerance = float(worst["distance"]), float(metrics["coplanar_tolerance"].max())
    length = max(_SAFE_MARGINS * float(needed[index]), 2 * resolution)
    if 2 * tolerance > length:
        return SafeGap(2 * tolerance, Reason.STORAGE, tolerance, distance)

    # What is needed there is the quoted resolution times three factors.
    resolution_there = float(worst["spacing"] / depth_per_unit[index])
    farther, shrunk = np.divide(resolution_there, resolution), scale * float(depth_per_unit[index])
    added = needed[index] / (resolution_there * shrunk)
    if farther > max(shrunk, added):
        return SafeGap(length, Reason.FARTHEST_PART, resolution_there, distance)
    if shrunk > added:
        return SafeGap(length, Reason.VIEW_SCALE, length / shrunk, distance)

    if worst["error"] > LARGE_COORDINATE_RATIO * worst["least_error"]:
        rounding = Reason.COORDINATES
    else:  # rounding x and y moves a surface sideways, by about twice the roundoff of the target's size
        is_steep = 2 * UNIT_ROUNDOFF * pixels * worst["slope"] > worst["least_error"]
        rounding = Reason.SLOPE if is_steep else Reason.ARITHMETIC
    parts = {rounding: worst["error"], Reason.SAMPLING: worst["sampling"], Reason.OFFSET: offset[index]}
    reason = max(parts, key=lambda each: parts[each])
    return SafeGap(length, reason, float(parts[reason]) * scale, distance)


def explain_safe_gap(length: float, resolution: float, reason: str) -> str:
    """A sentence to append, with its leading space, if the safe gap is far larger than the resolution."""
    if not 0 < _SURPRISING * resolution < length < math.inf:
        return ""
    return f" That is {float(f'{length / resolution:.2g}'):,.0f} times the resolution, mainly because {reason}."
