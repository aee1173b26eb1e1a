"""Operations on masks of pixels."""

import numpy as np
from numpy.typing import NDArray


def dilate(mask: NDArray[np.bool_], radius: int) -> NDArray[np.bool_]:
    """A mask, grown by `radius` pixels in every direction."""
    grown = mask.copy()
    for lines in (grown, grown.T):
        reach = 0
        while reach < radius:
            shift = min(reach + 1, radius - reach)
            before = lines.copy("K")
            lines[shift:] |= before[:-shift]
            lines[:-shift] |= before[shift:]
            reach += shift
    return grown


def mask_of_pixels(pixels: NDArray[np.integer], shape: tuple[int, ...]) -> NDArray[np.bool_]:
    """A mask of [height, width], from the numbers of its pixels."""
    mask = np.zeros(shape[:2], np.bool_)
    mask.reshape(-1)[pixels] = True
    return mask


def box_around(x: NDArray[np.integer], y: NDArray[np.integer]) -> tuple[int, int, int, int]:
    """The x, y, width and height of the smallest box that holds those pixels. There must be at least one."""
    left, bottom = int(x.min()), int(y.min())
    return left, bottom, int(x.max()) + 1 - left, int(y.max()) + 1 - bottom
