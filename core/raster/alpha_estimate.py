"""Decides the alpha test of a textured triangle from an estimate in float32, wherever its error bound allows.

The exact rule, `fragment_shader.alpha_and_word`, works in float64, with half as many lanes. The bound rests on
the filtered alpha changing by at most 1 over the width of a texel, under every wrap mode.
"""

import numpy as np

from ..runtime.jit import inline
from .depth_interpolation import Plane, value_at
from .fragment_queue import MAX_FRAGMENTS, NO_FRAGMENT, fragments_at
from .fragment_shader import ALPHA_TOLERANCE, ShadedPrimitive, alpha_passes, corner_attributes
from .lanes import (
    WIDTH,
    Lanes,
    absolute,
    broadcast,
    floor,
    lane_mask,
    lane_range,
    load,
    load_two_bytes,
    maximum,
    minimum,
    rounded,
    store,
    to_float32,
    to_int32,
    unsigned,
    where,
)
from .records import Record, local_record
from .shader_data import ShaderData, texture_pitch
from .step_table import NO_MASK, TRIANGLE
from .texture_sampling import MIRROR, REPEAT, bilinear
from .varyings import interpolation_error, least_inverse_w, plane_over_w
from .vertex_transform import Vec3

_ROUNDOFF = 2.0**-24
"""The most that one rounding to float32 changes a number, relatively."""
_MAX_TEXEL_ERROR = 1 / 16
"""In texels. With a larger error, too few fragments would be decided to pay for the estimate."""

_new_samples = local_record(
    np.dtype(
        [
            (name, kind, MAX_FRAGMENTS)
            for name, kind in {"texels": "i4", "u_weight": "f4", "v_weight": "f4", "factor": "f4"}.items()
        ]
    )
)
"""For each lane of the queue. `texels` is first the index of a square of four texels, and then holds their alphas.

`factor` is the vertices' alpha, or NaN if the nearest texel is in doubt.
"""


@inline
def estimate_alpha_test(
    queue: Record, count: int, shader_data: ShaderData, step: Record, shaded: ShadedPrimitive, setup: Record
) -> bool:
    """Discard the fragments that fail, except in the vectors that it marks as in doubt. False if it did nothing."""
    if step.drawn_as != TRIANGLE or step.mask_kind != NO_MASK or not step.texture_width:
        return False
    divisor = least_inverse_w(step, shaded.basis, setup)
    q, q_size = _local_plane(step, setup, shaded.basis[0], divisor)
    u, u_error, _ = _varying(step, shaded, setup, corner_attributes(shader_data, step, shaded, 0), divisor, q_size)
    v, v_error, _ = _varying(step, shaded, setup, corner_attributes(shader_data, step, shaded, 1), divisor, q_size)
    factor, factor_error, largest_factor = _varying(
        step, shaded, setup, corner_attributes(shader_data, step, shaded, 2), divisor, q_size
    )
    texel_error = u_error * step.texture_width + v_error * step.texture_height
    if not (texel_error < _MAX_TEXEL_ERROR and factor_error < 1):
        return False

    samples, (centre_x, centre_y) = _new_samples(), _centre(setup)
    for first in range(0, count, WIDTH):
        x, y, _ = fragments_at(queue, first)
        _locate(
            samples, first, step, (q, u, v, factor), to_float32(x - centre_x), to_float32(y - centre_y), texel_error
        )

    texels, pitch = shader_data.texel_alphas, texture_pitch(step)
    for k in range(unsigned(count)):
        index = step.texel_start + samples.texels[k]
        samples.texels[k] = load_two_bytes(texels, index) | load_two_bytes(texels, index + pitch) << 16

    # The filter and the comparisons add about a dozen roundings.
    least_error = factor_error + 16 * _ROUNDOFF * (largest_factor + abs(step.alpha_ref) + 1)
    sloped_error = least_error + (0.0 if step.nearest else texel_error * (largest_factor + factor_error))
    for first in range(0, count, WIDTH):
        words = fragments_at(queue, first)[2]
        alpha, is_flat = _filter(samples, first, words, texel_error)
        error = where(is_flat, least_error, broadcast(sloped_error, alpha))
        to_cutoff = absolute(absolute(alpha - step.alpha_ref) - ALPHA_TOLERANCE)
        is_sure = (to_cutoff > error) & (absolute(alpha - step.coverage_threshold) > error)
        queue.in_doubt[unsigned(first // WIDTH)] = lane_mask((lane_range(first, WIDTH) < count) & (is_sure ^ True))
        store(queue.words, first, where(is_sure & (alpha_passes(step, alpha) ^ True), NO_FRAGMENT, words))
    return True


@inline
def _centre(setup: Record) -> tuple[int, int]:
    """The pixel from which planes are measured, so that their terms stay small."""
    return (setup.x0 + setup.x1) >> 1, (setup.y0 + setup.y1) >> 1


@inline
def _local_plane(step: Record, setup: Record, plane: Plane, divisor: float) -> tuple[Plane, float]:
    """A plane ÷ `divisor` in float32, measured from `_centre`, and a bound on its terms' sum without their signs."""
    (x, y), scale = _centre(setup), 1 / divisor
    value, dx, dy = (
        value_at(plane, x + step.to_centre[0], y + step.to_centre[1]) * scale,
        plane[1] * scale,
        plane[2] * scale,
    )
    size = abs(value) + abs(dx) * (x - setup.x0) + abs(dy) * (y - setup.y0)
    return (to_float32(value), to_float32(dx), to_float32(dy)), size


@inline
def _varying(
    step: Record, shaded: ShadedPrimitive, setup: Record, values: Vec3, divisor: float, q_size: float
) -> tuple[Plane, float, float]:
    """The local plane of a value ÷ w, a bound on the error of the value's estimate, and a bound on the value.

    The plane of 1 / w is scaled to be at least 1. Each term of a plane is rounded four times, the division takes two
    roundings, and wrapping three. The rest is slack for the products of these errors.
    """
    plane, size = _local_plane(
        step, setup, plane_over_w(shaded.basis, TRIANGLE, values[0], values[1], values[2]), divisor
    )
    error = _ROUNDOFF * (size + 1) * (10 + 5 * q_size) + interpolation_error(shaded.basis, setup, divisor, values)
    return plane, error, size


@inline
def _locate(
    samples: Record, index: int, step: Record, planes: tuple[Plane, ...], x: Lanes, y: Lanes, texel_error: float
) -> None:
    """Find the texels and the weights for one vector."""
    w = 1.0 / value_at(planes[0], x, y)
    column, u_weight = _first_texel(value_at(planes[1], x, y) * w, step.texture_width, step.wrap_u)
    row, v_weight = _first_texel(value_at(planes[2], x, y) * w, step.texture_height, step.wrap_v)
    factor = value_at(planes[3], x, y) * w
    if step.nearest:
        is_clear = minimum(absolute(u_weight - 0.5), absolute(v_weight - 0.5)) > texel_error
        u_weight, v_weight, factor = rounded(u_weight), rounded(v_weight), where(is_clear, factor, np.nan)
    store(samples.texels, index, row * texture_pitch(step) + column)
    store(samples.u_weight, index, u_weight)
    store(samples.v_weight, index, v_weight)
    store(samples.factor, index, factor)


@inline
def _first_texel(coordinate: Lanes, size: int, wrap: int) -> tuple[Lanes, Lanes]:
    """Along one axis: the first of two adjacent texels, and the second's weight. The coordinate is normalized.

    The texel is in range for any coordinate, even NaN. After the last texel comes a copy of the first.
    """
    if wrap == REPEAT:
        shifted = coordinate - 0.5 / size
        position = maximum((shifted - floor(shifted)) * size, 0.0)
    else:
        if wrap == MIRROR:
            coordinate = absolute(coordinate - 2 * rounded(coordinate * 0.5))
        position = minimum(maximum(coordinate * size - 0.5, 0.0), size - 1)
    first = to_int32(minimum(position, size - 1))
    return first, position - to_float32(first)


@inline
def _filter(samples: Record, index: int, like: Lanes, texel_error: float) -> tuple[Lanes, Lanes]:
    """A vector's alpha, and whether the texture is flat as far as the error reaches."""
    texels = load(samples.texels, index, like)
    u_weight, v_weight = load(samples.u_weight, index, like), load(samples.v_weight, index, like)
    a, b = to_float32(texels & 255), to_float32(texels >> 8 & 255)
    c, d = to_float32(texels >> 16 & 255), to_float32(texels >> 24 & 255)
    is_inside = maximum(absolute(u_weight - 0.5), absolute(v_weight - 0.5)) < 0.5 - texel_error
    is_flat = ((texels ^ texels >> 8) << 8 == 0) & is_inside
    return bilinear(a, b, c, d, u_weight, v_weight) * (load(samples.factor, index, like) * (1 / 255)), is_flat
