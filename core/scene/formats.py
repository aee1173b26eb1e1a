"""Depth buffer formats, and the codes that they store."""

from enum import StrEnum
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Code = int | float
"""What a depth buffer stores: an integer for d16 and d24, a float32's value for d32f."""

_ROWS_AT_ONCE = 64
"""A buffer is converted so many rows at a time, so that their float64 values stay in the processor's cache."""


class DepthFormat(StrEnum):
    D16 = "d16"
    D24 = "d24"
    D32F = "d32f"
    NONE = "none"

    @property
    def bits(self) -> int:
        return {"d16": 16, "d24": 24, "d32f": 32, "none": 0}[self.value]

    @property
    def is_float(self) -> bool:
        return self is DepthFormat.D32F

    @property
    def max_code(self) -> int:
        """The code of window depth 1."""
        return 1 if self.is_float else 2**self.bits - 1

    @property
    def dtype(self) -> np.dtype[Any]:
        """The type of an array of codes. Integer codes are signed so that they can be subtracted."""
        return np.dtype(np.float32 if self.is_float else np.int32)

    def to_codes(self, depth: ArrayLike) -> NDArray[Any]:
        """Convert window depths to codes: clamp them to [0, 1], then round to the nearest code."""
        if isinstance(depth, np.ndarray) and depth.ndim == 2 and min(depth.shape) > _ROWS_AT_ONCE:
            converted = np.empty(depth.shape, self.dtype)
            for rows in (slice(start, start + _ROWS_AT_ONCE) for start in range(0, len(depth), _ROWS_AT_ONCE)):
                converted[rows] = self.to_codes(depth[rows])
            return converted
        codes = np.array(depth, np.float64)
        codes.clip(0.0, 1.0, out=codes)
        if not self.is_float:
            codes *= self.max_code
            codes += 0.5
        return codes.astype(self.dtype)

    def to_depths(self, codes: ArrayLike) -> NDArray[np.float64]:
        """Convert codes to window depths in [0, 1]."""
        return np.divide(codes, max(self.max_code, 1), dtype=np.float64)

    def spacing(self, depth: ArrayLike) -> NDArray[np.float64]:
        """Return the distance in window depth between neighbouring codes at `depth`."""
        if self.is_float:
            return np.spacing(np.abs(np.asarray(depth, np.float32))).astype(np.float64)
        return np.full(np.shape(depth), 1.0 / max(self.max_code, 1))

    def code_text(self, code: Code | None) -> str:
        """Format a code in decimal, with just enough digits to tell it from its neighbours."""
        if code is None:
            return "–"
        return str(np.float32(code)) if self.is_float else str(int(code))

    def code_hex(self, code: Code | None) -> str:
        """Format a code's bits in hexadecimal."""
        if code is None:
            return "–"
        bits = int(np.float32(code).view(np.uint32)) if self.is_float else int(code)
        return f"0x{bits:0{self.bits // 4}X}"
