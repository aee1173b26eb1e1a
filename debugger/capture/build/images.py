"""An agent's images as arrays. Row 0 is at the bottom, once `origin` has had the frame."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....core.scene.formats import DepthFormat
from ..schema import Image

_WORDS = {"unorm16": "<u2", "float32": "<f4"}
_BITS = {"unorm16": 16, "unorm24": 24, "unorm32": 32}


def words(image: Image) -> NDArray[Any]:
    """[height, width]: each pixel's first word."""
    (width, height), data = image.size, image.data.data
    data = bytes(data) + bytes(1) if image.stride == 3 else data
    return np.ndarray((height, width), _WORDS.get(image.format, "<u4"), data, 0, (width * image.stride, image.stride))


def codes(image: Image, depth: DepthFormat) -> NDArray[Any]:
    """[height, width]: the depths as a buffer of that format holds them."""
    values = words(image)
    if image.format == "float32":
        return depth.to_codes(np.nan_to_num(values).astype(np.float64))
    if image.format == "unorm32" and not (depth.is_float or image.widened):
        # A driver widens a code to 32 bits by scaling or by shifting. Either way its top bits are the code.
        return (values >> (32 - depth.bits)).astype(depth.dtype)
    top = 2 ** _BITS[image.format] - 1
    return depth.to_codes((values & top) / top)


def rgba(image: Image) -> NDArray[np.uint8]:
    """[height, width, 4]."""
    return np.ascontiguousarray(words(image))[..., None].view(np.uint8)
