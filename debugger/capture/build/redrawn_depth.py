"""Examines a pass that draws the view's geometry again, for an effect that needs its depth."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from ....core.scene.formats import DepthFormat
from .. import schema
from . import images

_JITTER = 0.01
"""Two draws are the same if their vertices differ by less than this in normalized coordinates, as with antialiasing."""
_MAX_ALIKE = 2048
"""A draw is compared with this many of those that have as many vertices. It bounds the work."""
_COMPARED_PIXELS, _STRIDES = 8192, 64
"""Sorted by depth, each pixel is compared with one a 64th further on, so that a packing's rounding does not count."""
_MIN_IN_ORDER = 0.98
"""The rest allows for the edges of a multisampled pass."""
_MIN_LEVELS = 16
"""Fewer colours may follow the depth by chance, as those of a few flat objects do."""
_TOP_BYTE_ERROR = 2 / 255
"""Packings scale by 255 or by 256, and the top byte may be rounded."""


class ViewDraws:
    """Finds the draw of the view that another draw repeats."""

    def __init__(self, draws: Iterable[schema.Draw]) -> None:
        by_count: dict[int, list[schema.Draw]] = defaultdict(list)
        for draw in draws:
            if (count := _vertex_count(draw)) and len(by_count[count]) < _MAX_ALIKE:
                by_count[count].append(draw)
        self._alike = {count: (each, np.stack(list(map(_landmarks, each)))) for count, each in by_count.items()}

    def original_of(self, draw: schema.Draw) -> schema.Draw | None:
        if not (alike := self._alike.get(_vertex_count(draw))):
            return None
        own = _landmarks(draw)
        errors = np.abs(alike[1] - own).max(axis=(1, 2))
        return alike[0][int(errors.argmin())] if errors.min() <= _JITTER * np.abs(own[:, 2]).max() else None


def _vertex_count(draw: schema.Draw) -> int:
    return draw.geometry[0].vertex_count if draw.geometry else 0


def _landmarks(draw: schema.Draw) -> NDArray[np.float64]:
    """x, y and w of the first, the middle and the last vertex."""
    assert draw.geometry
    part = draw.geometry[0]
    vertices = np.ndarray((part.vertex_count, 4), "<f4", part.vertices.data, 0, (part.stride, 4))
    with np.errstate(invalid="ignore"):  # the data may hold a signalling NaN
        return np.nan_to_num(vertices[np.ix_([0, len(vertices) // 2, -1], [0, 1, 3])]).astype(np.float64)


def final_depths(record: schema.RenderPass, step: int = 1) -> NDArray[np.float64] | None:
    """Those of every `step`th row and column."""
    if not record.final_depth:
        return None
    depth_format = DepthFormat(record.target.depth_format)
    return depth_format.to_depths(images.codes(record.final_depth, depth_format, step))


def packs_depth(record: schema.RenderPass) -> bool:
    """Whether the pass's colours are a function of its depths alone."""
    if not record.final_color or (depths := final_depths(record)) is None:
        return False
    colors = images.rgba(record.final_color)
    return colors.shape[:2] == depths.shape and follows_depth(colors.reshape(-1, 4), depths.reshape(-1))


def follows_depth(colors: NDArray[np.uint8], depths: NDArray[np.float64]) -> bool:
    """Whether the colours only rise or only fall with the depth, as numbers of four bytes in either order."""
    covered = np.flatnonzero((depths > 0) & (depths < 1))
    covered = covered[:: len(covered) // _COMPARED_PIXELS + 1]
    if len(covered) < _STRIDES:
        return False
    covered = covered[np.argsort(depths[covered])]
    depths, stride = depths[covered], len(covered) // _STRIDES
    differ = depths[stride:] > depths[:-stride]
    for byte_order in "<>":
        numbers = np.ascontiguousarray(colors[covered]).view(f"{byte_order}u4")[:, 0] / 2**32
        steps = (numbers[stride:] - numbers[:-stride])[differ]
        rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
        is_depth = any(
            (np.abs(it - depths) <= _TOP_BYTE_ERROR).mean() >= _MIN_IN_ORDER for it in (numbers, 1 - numbers)
        )
        has_levels = len(np.unique(numbers)) >= (2 if is_depth else _MIN_LEVELS)
        if has_levels and max(rises, falls) >= _MIN_IN_ORDER * (rises + falls) > 0:
            return True
    return False
