"""Samples a texture as OpenGL does without mipmaps. Coordinates are in texels."""

from ..runtime.jit import inline
from .lanes import Lanes, absolute, floor, maximum, minimum, to_int32, where

REPEAT, CLAMP, MIRROR = range(3)
"""Wrap modes, by their position in `texture.Wrap`."""
_LARGEST_COORDINATE = 1e15
"""float64 holds whole numbers exactly up to about 9e15. A larger coordinate than this, or NaN, is taken as 0."""


@inline
def texel_pair(coordinate: Lanes, size: int, wrap: int, nearest: bool) -> tuple[Lanes, Lanes, Lanes]:
    """Along one axis of a texture: the two texels that the filter mixes, and the weight of the second."""
    coordinate = where(absolute(coordinate) < _LARGEST_COORDINATE, coordinate, 0.0) - (0.0 if nearest else 0.5)
    first = floor(coordinate)
    weight = where(nearest != 0, 0.0, coordinate - first)
    if wrap == CLAMP:
        return clamp_to_edge(first, size), clamp_to_edge(first + 1, size), weight

    # Take `first` modulo the period. The quotient may be off by one, which the second line corrects.
    # The product and the difference are exact.
    period = 2 * size if wrap == MIRROR else size
    texel = to_int32(first - floor(first * (1 / period)) * period)
    texel = to_int32(where(texel < 0, texel + period, where(texel < period, texel, texel - period)))
    following = to_int32(where(texel + 1 < period, texel + 1, 0))

    # Fold back the mirrored half of the period. This changes nothing for a repeating texture.
    return (
        to_int32(minimum(texel, 2 * size - 1 - texel)),
        to_int32(minimum(following, 2 * size - 1 - following)),
        weight,
    )


@inline
def bilinear(a: Lanes, b: Lanes, c: Lanes, d: Lanes, u_weight: Lanes, v_weight: Lanes) -> Lanes:
    """Mix the texels `a` and `b` of one row with `c` and `d` of the next."""
    first_row, second_row = a + u_weight * (b - a), c + u_weight * (d - c)
    return first_row + v_weight * (second_row - first_row)


@inline
def clamp_to_edge(texel: Lanes, size: int) -> Lanes:
    return to_int32(minimum(maximum(texel, 0.0), size - 1))
