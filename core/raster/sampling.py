"""Reads a texture as OpenGL does with no mipmaps. Coordinates are in texels."""

import math

from ..jit import inline

_CLAMP, _MIRROR = 1, 2
"""Places in `texture.Wrap`."""


@inline
def texel_pair(along: float, size: int, wrap: int, nearest: bool) -> tuple[int, int, float]:
    """Along one axis: the two texels that are mixed, and the weight of the second."""
    along = along if abs(along) < 1e15 else 0.0
    first = math.floor(along if nearest else along - 0.5)
    return _wrapped(first, size, wrap), _wrapped(first + 1, size, wrap), 0.0 if nearest else along - 0.5 - first


@inline
def bilinear(a: float, b: float, c: float, d: float, across: float, up: float) -> float:
    """Between a and b of one row, and c and d of the next."""
    low, high = a + across * (b - a), c + across * (d - c)
    return low + up * (high - low)


@inline
def _wrapped(texel: int, size: int, wrap: int) -> int:
    if 0 <= texel < size:
        return texel
    if wrap == _CLAMP:
        return 0 if texel < 0 else size - 1
    texel %= 2 * size
    return texel if texel < size else 2 * size - 1 - texel if wrap == _MIRROR else texel - size
