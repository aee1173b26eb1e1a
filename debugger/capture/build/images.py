"""Converts an agent's images to arrays. After `origin.from_bottom_left`, row 0 is the bottom row."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....core.scene.formats import DepthFormat
from ....core.scene.numbers import finite
from ..schema import Image

_WORD_TYPES = {"unorm16": "<u2", "float32": "<f4"}
_BITS = {"unorm16": 16, "unorm24": 24, "unorm32": 32}


def words(image: Image) -> NDArray[Any]:
    """Return the first word of each pixel, with shape [height, width]."""
    (width, height), data = image.size, image.data.data
    if image.stride == 3:
        data = bytes(data) + bytes(1)  # the last pixel is read as four bytes too
    return np.ndarray(
        (height, width), _WORD_TYPES.get(image.format, "<u4"), data, 0, (width * image.stride, image.stride)
    )


def codes(image: Image, depth: DepthFormat, step: int = 1) -> NDArray[Any]:
    """Return the depths as a buffer of the format `depth` stores them, for every `step`th row and column."""
    values = words(image)[::step, ::step]
    if image.format == "float32":
        return depth.to_codes(finite(values))
    if image.format == "unorm32" and not (depth.is_float or image.widened):
        # A driver widens a code to 32 bits by scaling or by shifting. Either way its top bits are the code.
        return (values >> (32 - depth.bits)).view(depth.dtype)
    max_code = 2 ** _BITS[image.format] - 1
    return depth.to_codes((values & max_code) / max_code)


def rgba(image: Image) -> NDArray[np.uint8]:
    """Return the colors, with shape [height, width, 4]."""
    return np.ascontiguousarray(words(image))[..., None].view(np.uint8)
