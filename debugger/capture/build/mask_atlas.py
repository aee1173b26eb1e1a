"""Packs the pixels of a coverage mask into an image whose size is close to the area that the draw covers."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
# A mask is only cropped, and no atlas is tried, if the crop is small or most of its texels are used.
_SMALL_AREA = 64 * 64
_MAX_TEXELS_PER_PIXEL = 4


def pack_mask(
    pixels: Ints, values: NDArray[np.float32], bounds: Ints, filler: float
) -> tuple[NDArray[np.float32], Ints]:
    """Return the image, and for each primitive the shift from a pixel's coordinates to its texel's.

    `pixels` has x and y for each value, sorted by y. `bounds` has left, bottom, right and top for each primitive, with
    right and top exclusive. The image gets a border of `filler`, so that it can be sampled with clamping.
    """
    low, high = pixels.min(axis=0) - 1, pixels.max(axis=0) + 2
    cropped_area = math.prod((high - low).tolist())
    is_wasteful = cropped_area > max(_SMALL_AREA, _MAX_TEXELS_PER_PIXEL * len(pixels))
    if is_wasteful and (atlas := _pack_atlas(pixels, values, bounds, filler, max_area=cropped_area // 2)):
        return atlas
    image = np.full((high - low)[::-1], filler, np.float32)
    image[pixels[:, 1] - low[1], pixels[:, 0] - low[0]] = values
    return image, np.tile(-low, (len(bounds), 1))


def _pack_atlas(
    pixels: Ints, values: NDArray[np.float32], bounds: Ints, filler: float, max_area: int
) -> tuple[NDArray[np.float32], Ints] | None:
    """Give each island of primitives its own tile. Returns None if the atlas would be larger than `max_area`."""
    islands = list(_islands(bounds))
    lows = np.array([bounds[island, :2].min(axis=0) - 1 for island in islands])
    sizes = np.array([bounds[island, 2:].max(axis=0) + 1 for island in islands]) - lows

    # Place the tiles in rows, tallest first, in an image that is roughly square.
    width = max(int(sizes[:, 0].max()), math.isqrt(int(sizes.prod(axis=1).sum())))
    origins = np.zeros_like(lows)
    x = y = height = 0
    for tile in np.argsort(-sizes[:, 1], kind="stable").tolist():
        tile_width, tile_height = sizes[tile].tolist()
        if x + tile_width > width:
            x, y = 0, height
        origins[tile] = x, y
        x += tile_width
        height = max(height, y + tile_height)
    if width * height > max_area:
        return None

    image, shifts = np.full((height, width), filler, np.float32), np.zeros((len(bounds), 2), np.int64)
    for island, low, size, origin in zip(islands, lows, sizes, origins, strict=True):
        shifts[island] = shift = origin - low
        in_rows = slice(*np.searchsorted(pixels[:, 1], [low[1] + 1, low[1] + size[1] - 1]))
        in_columns = (pixels[in_rows, 0] > low[0]) & (pixels[in_rows, 0] < low[0] + size[0] - 1)
        columns, rows = (pixels[in_rows][in_columns] + shift).T
        image[rows, columns] = values[in_rows][in_columns]
    return image, shifts


def _islands(bounds: Ints) -> Iterator[Ints]:
    """Yield groups of primitives. A group is split at vertical and horizontal gaps in turn, until it has neither."""
    pending = [(np.arange(len(bounds)), 0, False)]
    while pending:
        group, axis, other_axis_has_no_gap = pending.pop()
        group = group[np.argsort(bounds[group, axis], kind="stable")]
        ends_so_far = np.maximum.accumulate(bounds[group[:-1], axis + 2])
        gaps = np.flatnonzero(bounds[group[1:], axis] >= ends_so_far + 2)  # room for both tiles' borders
        if len(gaps) or not other_axis_has_no_gap:
            pending += [(part, 1 - axis, True) for part in np.split(group, gaps + 1)]
        else:
            yield group
