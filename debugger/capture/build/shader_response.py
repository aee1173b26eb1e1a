"""Reduces what a shader did with known depths to its conversions, and to how its output follows the depth."""

import numpy as np
from numpy.typing import NDArray

from ....core.results.depth_reads import Conversion, ReadingShader
from .. import schema
from .naming import sanitize

_MIN_POINTS = 6
"""A divisor must have been computed at this many depths. Two would fit any line."""
_LINE_ERROR = 2.0**-16
"""How far a linear divisor may be from its line, as a fraction of its range. It allows for 256 float32 roundings."""
_CONSTANT_ERROR = 2.0**-10
_SAME_CHANGE = 2
"""In levels of 255. Dithering stays below it."""


def reading_shader(shader: schema.DepthShader, *, is_seen: bool) -> ReadingShader:
    """`is_seen` says that the draw is blended, or goes into a window."""
    lines = tuple((line.number, sanitize(line.text.expandtabs(1))) for line in shader.lines)
    uniforms = tuple((sanitize(it.name), tuple(map(_shortest, it.values))) for it in shader.uniforms)
    if not (response := shader.response):
        return ReadingShader(lines, uniforms, unmeasured=sanitize(shader.unmeasured) or "it was not measured")
    depths = np.array(response.depths)
    colors = 255 * np.nan_to_num(_floats(response.colors)).clip(0, 1).reshape(len(depths), -1, 4)
    moved = np.abs(np.diff(colors, axis=0, prepend=colors[:1])).cumsum(axis=0)
    curve, varies = (), False
    if moved.size:
        pixel, channel = np.unravel_index(moved[-1].argmax(), moved[-1].shape)
        curve = tuple(zip(response.depths, moved[:, pixel, channel].round(2).tolist(), strict=True))
        varies = bool(np.ptp(moved[-1, :, channel]) > _SAME_CHANGE)
    if response.divisions is None:
        return ReadingShader(lines, uniforms, None, curve, is_seen or varies, "its shader cannot be edited")
    conversions = tuple(filter(None, (_conversion(division, depths) for division in response.divisions)))
    if not (conversions or moved.size):
        return ReadingShader(lines, uniforms, unmeasured="it drew nothing when it was repeated")
    return ReadingShader(lines, uniforms, conversions, curve, is_seen or varies)


def _shortest(value: float) -> float:
    """The number with the fewest digits that rounds to the same float32."""
    return float(str(np.float32(np.clip(value, -3e38, 3e38))))


def _floats(blob: schema.Blob) -> NDArray[np.float64]:
    with np.errstate(invalid="ignore"):
        return np.frombuffer(blob.data, "<f4").astype(np.float64)


def _conversion(division: schema.Division, depths: NDArray[np.float64]) -> Conversion | None:
    divisors = _floats(division.divisors)
    known = np.isfinite(divisors) & (divisors != 0)
    x, y = depths[known], divisors[known]
    if len(np.unique(x)) < _MIN_POINTS or not np.ptp(y):
        return None
    (slope, intercept), *_ = np.linalg.lstsq(np.column_stack([x, np.ones_like(x)]), y)
    if not slope or np.abs(slope * x + intercept - y).max() > _LINE_ERROR * np.ptp(y):
        return None
    numerator = None
    if division.quotients:
        quotients = _floats(division.quotients)[known]
        products = quotients[np.isfinite(quotients)] * y[np.isfinite(quotients)]
        if len(products) >= _MIN_POINTS and np.ptp(products) < _CONSTANT_ERROR * np.abs(products).max():
            numerator = float(np.median(products))
    text = sanitize(division.text)
    return Conversion(division.number, division.line, text, float(slope), float(intercept), numerator)
