"""Recognises logarithmic depth under WebGPU, where its formula may have a near plane, and snapping may be coarse.

Either leaves too little precision to read the formula off one draw. So likely formulas are tried in turn, and all
draws of a frame that fit the same one get exactly the same numbers.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import schema

Floats = NDArray[np.float64]

_ROUNDING = 2e-6
"""The error of a device's logarithm and of its interpolated w, in depth."""
_LEAST_BIAS = 3e-7
"""A smaller remainder is the rounding of that logarithm."""
_KNOWN_BIAS = 2e-3
"""The greatest bias that is accepted with another draw's formula, or with a far plane that is a uniform."""
_FAR_ERROR = 0.05
"""Such a bias changes the apparent far plane by less than this fraction."""
_ROUND_BIAS, _BIAS_PER_SNAPPING = 2e-5, 16
"""With a far plane of one digit: a constant, and a multiple of the error that a bias against z-fights must exceed."""
_MIN_FITTING_SHARE = 0.9
"""Of the pixels that are not behind the formula. Those that are may show a farther layer through a hole."""
_MAX_HOLE_SHARE = 0.5
_MAX_DIGITS = 6
"""Those of a float32."""
_MAX_KNOWN, _MAX_EXTRAPOLATION = 4, 64
_MIN_DEPTH_RANGE = 1e-4
"""A draw whose depths vary by less is at one distance, which any formula fits. Its far plane must be a round number."""
_FAR_OVER_NEAR = 2, 1e36


class Formula(NamedTuple):
    """See `State.shader_near`."""

    near: float | None
    far: float

    @property
    def log_range(self) -> float:
        return math.log(self.far / self.near) if self.near else math.log1p(self.far)


@dataclass(frozen=True)
class Pixels:
    """What is known of each pixel that a draw has kept."""

    depths: Floats
    w: Floats
    w_errors: Floats
    """How far the device's snapping may have moved w, as a fraction of it."""

    def logarithms(self, near: float | None) -> Floats:
        return np.log(self.w / near) if near else np.log1p(self.w)


class Fit(NamedTuple):
    formula: Formula
    bias: float
    is_farther: NDArray[np.bool_]


def near_planes(matrices: schema.Blob | None) -> list[float]:
    """Those of the perspective projections among a draw's uniforms."""
    found = []
    for matrix in np.frombuffer(matrices.data if matrices else b"", "<f4").reshape(-1, 16).tolist():
        if abs(matrix[11]) == 1 and not matrix[15] and matrix[10]:
            found.append(float(f"{abs(matrix[14] / matrix[10]):.{_MAX_DIGITS}g}"))
    return [near for near in dict.fromkeys(found) if 1e-30 < near < 1e30][:2]


def extrapolations(corners: Floats, points: Floats) -> Floats:
    """By what factor the snapping of its triangle's corners is magnified at each point. It is 1 between the corners.

    What is seen of a triangle with a corner behind the eye lies outside its projected corners. `corners` has x, y and w
    of three corners for each of the `points`, which are in normalized device coordinates.
    """
    weights = np.cross(np.roll(corners, 1, axis=1), np.roll(corners, 2, axis=1))
    weights = (weights[..., 0] * points[:, :1] + weights[..., 1] * points[:, 1:] + weights[..., 2]) * corners[..., 2]
    with np.errstate(all="ignore"):
        return np.nan_to_num(np.abs(weights).sum(axis=1) / np.abs(weights.sum(axis=1)), nan=1).clip(
            1, _MAX_EXTRAPOLATION
        )


def fit_formula(pixels: Pixels, nears: list[float], known: list[Formula], uniforms: Sequence[float] = ()) -> Fit | None:
    """`known` are the formulas of the frame's other draws, and `uniforms` are some of the shader's numbers."""
    for formulas, most_bias in _candidates(pixels, [None, *nears], known, uniforms):
        if fits := [fit for formula in formulas if (fit := _fit(pixels, formula, most_bias))]:
            return min(fits, key=lambda fit: (np.count_nonzero(fit.is_farther), abs(fit.bias)))
    return None


def _candidates(
    pixels: Pixels, nears: list[float | None], known: list[Formula], uniforms: Sequence[float]
) -> Iterator[tuple[list[Formula], float]]:
    """Groups of formulas, the likeliest first. Each group has the greatest bias that it may be given."""
    known = [formula for formula in known if formula.near in nears][:_MAX_KNOWN]
    yield known, 0
    ranges = {near: float(np.median(pixels.logarithms(near) / pixels.depths)) for near in nears}
    least, most = map(math.log, _FAR_OVER_NEAR)
    fars = {near: near * math.exp(it) if near else math.expm1(it) for near, it in ranges.items() if least < it < most}

    def rounded(digits: int) -> list[Formula]:
        return [Formula(near, float(f"{far:.{digits}g}")) for near, far in fars.items() if 1e-5 < far < 1e37]

    yield rounded(1), 0
    # Babylon.js and many a page have 2 / log2(1 + far) as a uniform, which leaves five digits of it.
    given = [float(f"{it:.7g}") for it in uniforms] + [
        float(f"{2 ** (2 / it) - 1:.5g}") for it in uniforms if it > 0.02
    ]
    close = [(near, it) for near, far in fars.items() for it in given if abs(it - far) < _FAR_ERROR * far < 1e35]
    yield [Formula(*it) for it in close if it[1] > 1e-5], _KNOWN_BIAS
    yield rounded(2), 0
    yield known, _KNOWN_BIAS
    for formula in rounded(1):
        yield [formula], _ROUND_BIAS + _BIAS_PER_SNAPPING * float(np.median(pixels.w_errors)) / formula.log_range
    if np.ptp(pixels.depths) >= _MIN_DEPTH_RANGE:
        yield from ((rounded(digits), 0) for digits in range(3, _MAX_DIGITS + 1))


def _fit(pixels: Pixels, formula: Formula, most_bias: float) -> Fit | None:
    remainders = pixels.depths - pixels.logarithms(formula.near) / formula.log_range
    snapping = pixels.w_errors / formula.log_range
    bias, unknown_bias = float(np.median(remainders)), float(np.median(snapping))
    errors, tolerances = remainders - bias, _ROUNDING + snapping + unknown_bias
    is_farther = errors > tolerances
    if abs(bias) > most_bias + _ROUNDING + unknown_bias or is_farther.mean() > _MAX_HOLE_SHARE:
        return None
    if np.mean((errors >= -tolerances)[~is_farther]) < _MIN_FITTING_SHARE:
        return None
    return Fit(formula, float(f"{bias:.2g}") if abs(bias) > _LEAST_BIAS + unknown_bias else 0.0, is_farther)
