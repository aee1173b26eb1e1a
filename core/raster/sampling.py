"""Reads a texture as OpenGL does with no mipmaps. Coordinates are in texels."""

from ..runtime.jit import inline
from .lanes import Lanes, floor, greater, lesser, magnitude, to_int32, where

_CLAMP, _MIRROR = 1, 2
"""Places in `texture.Wrap`."""


@inline
def texel_pair(along: Lanes, size: int, wrap: int, nearest: bool) -> tuple[Lanes, Lanes, Lanes]:
    """Along one axis: the two texels that are mixed, and the weight of the second."""
    along = where(magnitude(along) < 1e15, along, 0.0) - (0.0 if nearest else 0.5)
    first = floor(along)
    weight = where(nearest != 0, 0.0, along - first)
    if wrap == _CLAMP:
        return clamped(first, size), clamped(first + 1, size), weight
    # The quotient may be one out, but its product and the difference are exact.
    period = 2 * size if wrap == _MIRROR else size
    texel = to_int32(first - floor(first * (1 / period)) * period)
    texel = to_int32(where(texel < 0, texel + period, where(texel < period, texel, texel - period)))
    following = to_int32(where(texel + 1 < period, texel + 1, 0))
    return to_int32(lesser(texel, 2 * size - 1 - texel)), to_int32(lesser(following, 2 * size - 1 - following)), weight


@inline
def bilinear(a: Lanes, b: Lanes, c: Lanes, d: Lanes, across: Lanes, up: Lanes) -> Lanes:
    """Between a and b of one row, and c and d of the next."""
    low, high = a + across * (b - a), c + across * (d - c)
    return low + up * (high - low)


@inline
def clamped(texel: Lanes, size: int) -> Lanes:
    return to_int32(lesser(greater(texel, 0.0), size - 1))
