"""Packs the pixels of a coverage mask into an image that costs about what the draw covers."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
_SMALL, _WASTE = 64 * 64, 4
"""A mask is simply cropped if that gives a small image, or one with at most so many texels for each that counts."""


def packed(pixels: Ints, values: NDArray[np.float32], boxes: Ints, filler: float) -> tuple[NDArray[np.float32], Ints]:
    """The image, and for each primitive the shift from a pixel to its texel.

    `pixels` is [n, 2], x and y. `boxes` is [primitives, 4]: the left, bottom, right and top, exclusive, of each one's
    pixels. The image has a border of `filler`, so that it may be read with clamping.
    """
    low, high = pixels.min(axis=0) - 1, pixels.max(axis=0) + 2
    area = math.prod((high - low).tolist())
    if area > max(_SMALL, _WASTE * len(pixels)) and (atlas := _atlas(pixels, values, boxes, filler, area // 2)):
        return atlas
    image = np.full((high - low)[::-1], filler, np.float32)
    image[pixels[:, 1] - low[1], pixels[:, 0] - low[0]] = values
    return image, np.tile(-low, (len(boxes), 1))


def _atlas(
    pixels: Ints, values: NDArray[np.float32], boxes: Ints, filler: float, most: int
) -> tuple[NDArray[np.float32], Ints] | None:
    """With a tile for each island of primitives, in rows. None if that takes more than `most` texels."""
    islands = list(_islands(boxes))
    lows = np.array([boxes[it, :2].min(axis=0) - 1 for it in islands])
    sizes = np.array([boxes[it, 2:].max(axis=0) + 1 for it in islands]) - lows
    width = max(int(sizes[:, 0].max()), math.isqrt(int(sizes.prod(axis=1).sum())))
    places, x, y, top = np.zeros_like(lows), 0, 0, 0
    for tile in np.argsort(-sizes[:, 1], kind="stable").tolist():
        across, up = sizes[tile].tolist()
        x, y = (0, top) if x + across > width else (x, y)
        places[tile], x, top = (x, y), x + across, max(top, y + up)
    if width * top > most:
        return None
    image, shifts = np.full((top, width), filler, np.float32), np.zeros((len(boxes), 2), np.int64)
    for island, low, size, place in zip(islands, lows, sizes, places, strict=True):
        shifts[island] = shift = place - low
        # The pixels are in rows, from the bottom.
        rows = slice(*np.searchsorted(pixels[:, 1], [low[1] + 1, low[1] + size[1] - 1]))
        inside = (pixels[rows, 0] > low[0]) & (pixels[rows, 0] < low[0] + size[0] - 1)
        columns, lines = (pixels[rows][inside] + shift).T
        image[lines, columns] = values[rows][inside]
    return image, shifts


def _islands(boxes: Ints) -> Iterator[Ints]:
    """The groups of boxes that gaps right across or right down part from each other."""
    waiting = [(np.arange(len(boxes)), 0, False)]
    while waiting:
        group, axis, other_axis_is_whole = waiting.pop()
        group = group[np.argsort(boxes[group, axis], kind="stable")]
        gaps = np.flatnonzero(boxes[group[1:], axis] >= np.maximum.accumulate(boxes[group[:-1], axis + 2]) + 2)
        if len(gaps) or not other_axis_is_whole:
            waiting += [(part, 1 - axis, True) for part in np.split(group, gaps + 1)]
        else:
            yield group
