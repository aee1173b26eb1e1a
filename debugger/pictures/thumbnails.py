"""Small pictures of a pass and of a draw, for lists."""

import numpy as np
from numpy.typing import NDArray

from ...core.results.document import GpuReadback, View, ViewMode
from ...core.results.frames import Driver
from . import palette
from .depth_mode import paint_depth
from .legend import Painting, Pixels
from .modes import OUTLINE_COLOR, paint
from .overlays import outer_border
from .side import Side

_CONTEXT = 1.6
"""A draw's thumbnail shows this many times its extent, so that its surroundings say where it is."""
_MAX_ZOOM = 3
_DIMMING_STRENGTH = 0.6


def opaque(picture: NDArray[np.uint8]) -> Pixels:
    """A program's alpha says nothing of how its picture looks, and is often 0."""
    return np.pad(picture[..., :3], ((0, 0), (0, 0), (0, 1)), constant_values=255)


def shrunk(picture: NDArray[np.uint8], longest_side: int) -> Pixels:
    stride = _stride(picture, longest_side)
    return opaque(picture[::stride, ::stride])


def small_depth_painting(side: Side, longest_side: int) -> Painting:
    """Paint a side's depth buffer as the depth mode does, from a sample of its pixels."""
    depth = side.buffers.depth
    stride = _stride(depth, longest_side)
    return paint_depth([Side(side.scene, GpuReadback(Driver(""), depth[::stride, ::stride]))], False, None)


def whole_picture(side: Side) -> Pixels:
    """Return the shaded picture, or the depth buffer if nothing writes colour."""
    writes_color = any(draw.state.color_mask for _, draw in side.scene.draws())
    view = View(ViewMode.SHADED if writes_color else ViewMode.DEPTH)
    return paint([side], view).pictures[0].rgba


def draw_thumbnail(picture: NDArray[np.uint8], footprint: NDArray[np.intp], size: tuple[int, int]) -> Pixels:
    """Crop the picture around a draw's pixels, outline them, and dim the rest. Each pixel is y * width + x."""
    from PIL import Image

    height, width = picture.shape[:2]
    rows, columns = np.divmod(footprint, width)
    extents = (np.ptp(columns) + 1) / size[0], (np.ptp(rows) + 1) / size[1]
    scale = max(min(_CONTEXT * max(extents), max(width / size[0], height / size[1])), 1 / _MAX_ZOOM)

    def span(used: NDArray[np.intp], wanted: float, limit: int) -> slice:
        length = min(max(round(wanted), 1), limit)
        start = int(np.clip((used.min() + used.max() + 1 - length) // 2, 0, limit - length))
        return slice(start, start + length)

    crop = span(rows, scale * size[1], height), span(columns, scale * size[0], width)
    covered = np.zeros((height, width), np.float32)  # as floats, a thin line does not round to nothing when it shrinks
    covered.flat[footprint] = 1
    new_height, new_width = (max(round(side / scale), 1) for side in covered[crop].shape)
    colors, coverage = (
        np.asarray(Image.fromarray(each).resize((new_width, new_height), Image.Resampling.BOX))
        for each in (picture[crop][..., :3], covered[crop])
    )
    dimmed = palette.tinted(opaque(colors), coverage == 0, palette.BACKGROUND, _DIMMING_STRENGTH)
    return palette.tinted(dimmed, outer_border(coverage > 0), OUTLINE_COLOR, 1)


def _stride(picture: NDArray[np.generic], longest_side: int) -> int:
    return max(max(picture.shape[:2]) // longest_side, 1)
