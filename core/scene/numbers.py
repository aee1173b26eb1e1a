"""Makes untrusted numbers finite."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def finite(values: NDArray[Any], **replacements: float) -> NDArray[Any]:
    """Like `np.nan_to_num`, but several times as fast if all values are finite. It then returns them, and no copy."""
    return values if np.isfinite(values).all() else np.nan_to_num(values, **replacements)  # pyright: ignore
