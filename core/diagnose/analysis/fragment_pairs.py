"""Tables of fragments that meet at a pixel, and how the two surfaces lie there."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Rows = NDArray[Any]

FRAGMENT_PAIR = np.dtype([("first", "i8"), ("second", "i8"), ("pixel", "i4"), ("kind", "i4")])
"""Two fragments at a pixel (y * width + x): a fight's front and rival (kind 0), or a wrong's victim and culprit."""

FEWEST_PIXELS = 4
"""Fewer than this is a corner where surfaces touch, not an area."""
THIN = 3.0
"""In pixels. Where surfaces part this soon on either side, they only cross or meet."""
_PARALLEL = 0.02
"""Surfaces are parallel if their slopes differ by less than this part."""


def by_steps(meetings: Rows, *, ordered: bool, most: int | None = None) -> Iterator[Rows]:
    """The meetings of each pair of steps and kind, or of the `most` largest.

    Unless `ordered`, it does not matter which of the two is first.
    """
    first, second = (meetings["first"] >> 32) + 1, (meetings["second"] >> 32) + 1
    if not ordered:
        first, second = np.minimum(first, second), np.maximum(first, second)
    keys = first << 33 | second << 2 | meetings["kind"]
    if len(keys) and (keys == keys[0]).all():
        yield meetings
    elif len(keys) and most:
        kinds, counts = np.unique(keys, return_counts=True)
        yield from (picked(meetings, keys == key) for key in kinds[np.argsort(-counts, kind="stable")[:most]])
    elif len(keys):
        order = np.argsort(keys, kind="stable")
        yield from np.split(picked(meetings, order), np.flatnonzero(np.diff(keys[order])) + 1)


def picked(records: Rows, which: NDArray[Any]) -> Rows:
    """`records[which]`, many times faster: numpy copies records one field at a time."""
    places = np.flatnonzero(which) if which.dtype == np.bool_ else which
    return records.view(f"V{records.itemsize}").take(places).view(records.dtype)


def facing(meetings: Rows, turn: NDArray[np.bool_]) -> Rows:
    """The meetings with first and second swapped where `turn` says."""
    if not turn.any():
        return meetings
    turned = meetings.view(np.uint8).copy().view(meetings.dtype)
    turned["first"] = np.where(turn, meetings["second"], meetings["first"])
    turned["second"] = np.where(turn, meetings["first"], meetings["second"])
    return turned


def steps_of(meetings: Rows) -> tuple[int, int]:
    return int(meetings["first"][0] >> 32), int(meetings["second"][0] >> 32)


def sampled(records: Rows, about: int) -> Rows:
    return picked(records, np.arange(0, len(records), len(records) // about + 1))


def is_level(rows: Rows) -> NDArray[np.bool_]:
    """Where two surfaces are in one plane. A line within half a pixel of a face is in it, for all the test can tell."""
    sampled = (rows["sampling"] > rows["margin"]) & (
        np.abs(rows["depth_delta"] - rows["offset_delta"]) <= rows["sampling"]
    )
    return (np.abs(rows["gap"]) <= rows["coplanar_tolerance"]) | sampled


def is_parallel(rows: Rows) -> NDArray[np.bool_]:
    return rows["delta_gradient"] <= _PARALLEL * rows["slope"]


def is_area(rows: Rows) -> NDArray[np.bool_]:
    along_a_face = (rows["sampling"] > THIN * rows["delta_gradient"]) & is_parallel(rows)
    return (rows["margin"] > THIN * rows["delta_gradient"]) | along_a_face
