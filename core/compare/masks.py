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
