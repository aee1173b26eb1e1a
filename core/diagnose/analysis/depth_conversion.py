"""Compares the distance that a shader was measured to compute from a depth with the one that the depth stands for.

A conversion is numerator / (slope * depth + intercept). Its *pole*, the depth at which that is infinite, fixes the
ratio of the planes and the convention, whatever unit the shader counts in. Its *scale* then gives the planes.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import Enum
from itertools import permutations

import numpy as np

from ...results.depth_reads import Conversion, DepthMapping, DepthRead, Encoding, ReadingShader

_POLE_ROUNDING = 2.0**-20
"""A few float32 roundings of a depth near 1, in the shader and in the matrix from which the planes were recovered."""
_PLANE_TOLERANCE = 0.05
"""A recovered far plane is rounded to few digits, and one rounded to two is within this fraction of the true one."""
_EXPLAINED = 0.01
"""Uniforms explain a conversion if they give its pole and its scale to within this fraction."""
_FARTHEST_POLE = 1 / 3
"""A pole farther outside 0 to 1 would mean a far plane under four times the near one. That is some other division."""
_ROUND = 2e-5
"""A measured plane is taken for a round number within this fraction, which is 300 float32 roundings."""
_MIN_STEP = 0.1
"""A response is gradual if it makes this share of its change in each of two steps. A comparison makes all in one."""
_MAX_NUMBERS = 64
_MOST_OF_CHANGE = 0.05, 0.95
_PLANE_NAMES = re.compile(r"(?<!li)near|min_?z", re.IGNORECASE), re.compile(r"far|max_?z", re.IGNORECASE)


class Convention(Enum):
    """A way to misread a depth d as a * d + b, with the words for it."""

    SAME = 1, 0, ""
    UNSCALED = 0.5, 0.5, "takes the depth, which runs from 0 to 1, for a clip z from -1 to 1"
    RESCALED = 2, -1, "maps the depth to -1 to 1, although its formula is for 0 to 1"
    FLIPPED = -1, 1, "takes the depth to run the other way"

    @property
    def words(self) -> str:
        return self.value[2]

    def apply(self, mapping: DepthMapping) -> DepthMapping:
        """The mapping of the depths that a shader would get right, if it misreads `mapping` in this way."""
        a, b, _ = self.value
        return replace(mapping, depths=((mapping.depths[0] - b) / a, (mapping.depths[1] - b) / a))


@dataclass(frozen=True)
class CameraUniforms:
    """The uniforms that hold the planes which a shader uses."""

    near: float
    far: float | None
    terms: tuple[float, float]
    """a and b in clip z = a * distance + b."""
    planes: tuple[str, ...]
    """The names of the near and the far plane, if it has them as numbers."""
    matrices: tuple[str, ...]


@dataclass(frozen=True)
class Misreading:
    conversion: Conversion
    assumed: DepthMapping
    """The perspective that the shader's formula is for."""
    convention: Convention
    unit: float
    """The conversion's result for a distance of 1."""
    is_certain: bool
    """False if the division may serve another purpose, or count in a unit of its own."""
    uniforms: CameraUniforms | None = None
    has_orthographic_terms: bool = False
    """Whether the formula takes its two terms from an orthographic projection matrix."""

    def distance(self, depth: float) -> float:
        """The distance that the shader takes a depth for."""
        return _value(self.conversion, depth) / self.unit


def misreading(read: DepthRead) -> Misreading | None:
    """The first of the shader's conversions that fits none of the writer's mappings."""
    if not (read.mappings and read.mappings[0].has_planes):
        return None
    conversions = read.shader.conversions or ()
    wrong = [it for it in conversions if not any(_is_right(it, mapping, read.shader) for mapping in read.mappings)]
    found = [it for each in wrong if (it := _explain(each, read.mappings[0], read.shader))]
    if len(wrong) < len(conversions):  # the shader has the true distance, so it may be projecting that again
        found = [it for it in found if it.uniforms]
    return max(found, key=lambda it: (it.uniforms is not None, it.is_certain), default=None)


def converts_rightly(read: DepthRead) -> bool:
    return any(_is_right(it, mapping, read.shader) for it in read.shader.conversions or () for mapping in read.mappings)


def converts_perspective(read: DepthRead) -> bool:
    """Whether the shader treats what it samples as some perspective's depth."""
    conversions = read.shader.conversions or ()
    return any(map(_is_perspective, conversions)) or has_orthographic_terms(read)


def has_orthographic_terms(read: DepthRead) -> bool:
    """Whether the shader puts an orthographic depth, and the terms of such a projection, into a perspective formula."""
    if not read.mappings or read.mappings[0].encoding is not Encoding.ORTHOGRAPHIC:
        return False
    return any(_has_orthographic_terms(it, read.mappings[0], read.shader) for it in read.shader.conversions or ())


def changing_distances(read: DepthRead) -> tuple[float, float] | None:
    """The true distances between which the shader's output makes most of its change."""
    if not (read.mappings and read.mappings[0].has_planes and read.shader.response and read.shader.response[-1][1] > 0):
        return None
    depths, moved = np.array(read.shader.response).T
    first = np.searchsorted(moved, _MOST_OF_CHANGE[0] * moved[-1], "right") - 1
    last = np.searchsorted(moved, _MOST_OF_CHANGE[1] * moved[-1])
    start, end = sorted(read.mappings[0].distance(depths.take([first, last], mode="clip")).tolist())
    return start, end


def change_between(read: DepthRead, start: float, end: float) -> float:
    """By how many levels of 255 the shader's output moves between two true distances."""
    depths, moved = np.array(read.shader.response).T
    at_start, at_end = (np.interp(depth_at(read.mappings[0], distance), depths, moved) for distance in (start, end))
    return float(abs(at_end - at_start))


def is_gradual(shader: ReadingShader) -> bool:
    steps = np.diff([moved for _, moved in shader.response])
    return int(np.count_nonzero(steps > _MIN_STEP * steps.sum())) > 1


def depth_at(mapping: DepthMapping, distance: float) -> float:
    a, b = mapping.linear_terms()
    with np.errstate(all="ignore"):
        length = np.float64(distance)
        linear = {Encoding.PERSPECTIVE: 1 / length, Encoding.LOGARITHMIC: np.log2((not mapping.from_near) + length)}
        return float((linear.get(mapping.encoding, length) - b) / a)


def clip_terms(mapping: DepthMapping) -> tuple[float, float]:
    """a and b in clip z = a * distance + b, for a perspective mapping."""
    at_near, at_far = _clip_ends(mapping)
    b = _ratio(at_near - at_far, _ratio(1, mapping.near) - _ratio(1, mapping.far or math.inf))
    return at_near - _ratio(b, mapping.near), b


def _clip_ends(mapping: DepthMapping) -> tuple[float, float]:
    return (1.0, mapping.clip.bottom) if mapping.reversed else (mapping.clip.bottom, 1.0)


def _ratio(numerator: float, divisor: float) -> float:
    return numerator / divisor if divisor else math.inf


def _value(conversion: Conversion, depth: float) -> float:
    """In a division by w, 1 / w is the distance."""
    return abs(_ratio(conversion.numerator or 1.0, conversion.slope * depth + conversion.intercept))


def _pole(conversion: Conversion) -> float:
    return _ratio(-conversion.intercept, conversion.slope)


def _is_perspective(conversion: Conversion) -> bool:
    return -_POLE_ROUNDING <= max(_pole(conversion) - 1, -_pole(conversion)) <= _FARTHEST_POLE


def _has_pole(conversion: Conversion, mapping: DepthMapping, tolerance: float = _PLANE_TOLERANCE) -> bool:
    pole = depth_at(mapping, math.inf)
    return abs(_pole(conversion) - pole) <= _POLE_ROUNDING + tolerance * abs(pole - mapping.depths[1]) < math.inf


def _unit(conversion: Conversion, mapping: DepthMapping) -> float:
    return _ratio(_value(conversion, mapping.depths[0]), mapping.near)


def _has_usual_unit(conversion: Conversion, mapping: DepthMapping) -> bool:
    """A shader may count in the planes' distances, and leave a factor of 2 or the whole numerator for later."""
    near, far, unit = mapping.near, mapping.far or math.inf, _unit(conversion, mapping)
    lengths = 1, near, far, far - near, near * far, _ratio(near * far, far - near)
    return any(abs(unit * length * factor - 1) <= _PLANE_TOLERANCE for length in lengths for factor in (0.5, 1, 2))


def _has_orthographic_terms(conversion: Conversion, mapping: DepthMapping, shader: ReadingShader) -> bool:
    """Whether it is P[3][2] / (z + P[2][2]), where P is the writer's or a uniform's orthographic projection."""
    terms = [(it[10], it[14]) for _, it in shader.uniforms if it[3::4] == (0, 0, 0, 1) and conversion.numerator]
    if mapping.encoding is Encoding.ORTHOGRAPHIC and mapping.far is not None:
        at_near, at_far = _clip_ends(mapping)
        per_distance = _ratio(at_far - at_near, mapping.far - mapping.near)
        terms.append((-per_distance, at_near - per_distance * mapping.near))
    scale = conversion.numerator and abs(_ratio(conversion.numerator, conversion.slope))
    return any(
        abs(a * _pole(conversion) + b + addend) <= 2 * _POLE_ROUNDING + _EXPLAINED * abs(addend) < math.inf
        and (scale is None or math.isclose(a * scale, abs(numerator), rel_tol=_EXPLAINED))
        for addend, numerator in terms
        for a, b, _ in (Convention.RESCALED.value, Convention.SAME.value)
    )


def _divides_by_distance(conversion: Conversion, mapping: DepthMapping) -> bool:
    """For an orthographic depth. Only the scale tells that from the formula of a reversed perspective."""
    eye, flipped = depth_at(mapping, 0), Convention.FLIPPED.apply(replace(mapping, encoding=Encoding.PERSPECTIVE))
    is_zero_at_eye = abs(_pole(conversion) - eye) <= _POLE_ROUNDING + _PLANE_TOLERANCE * abs(eye - mapping.depths[0])
    return is_zero_at_eye and not abs(_unit(conversion, flipped) - 1) <= _EXPLAINED


def _is_right(conversion: Conversion, mapping: DepthMapping, shader: ReadingShader) -> bool:
    if mapping.encoding is Encoding.ORTHOGRAPHIC and mapping.has_planes:
        return _divides_by_distance(conversion, mapping)
    if mapping.encoding is not Encoding.PERSPECTIVE or not _has_pole(conversion, mapping):
        return False
    if abs(_unit(conversion, mapping) - 1) <= _PLANE_TOLERANCE:
        return True
    return _has_usual_unit(conversion, mapping) and not _camera_uniforms(conversion, mapping, shader)


def _explain(conversion: Conversion, mapping: DepthMapping, shader: ReadingShader) -> Misreading | None:
    is_perspective = mapping.encoding is Encoding.PERSPECTIVE
    if is_perspective and (uniforms := _camera_uniforms(conversion, mapping, shader)):
        assumed = replace(mapping, near=uniforms.near, far=uniforms.far)
        return Misreading(conversion, assumed, Convention.SAME, _unit(conversion, assumed), True, uniforms)
    perspective = replace(mapping, encoding=Encoding.PERSPECTIVE)
    for convention in list(Convention)[is_perspective:]:
        misread = convention.apply(perspective)
        if _has_pole(conversion, misread) and _has_usual_unit(conversion, misread):
            return Misreading(conversion, perspective, convention, _unit(conversion, misread), True)
    if conversion.numerator and _has_orthographic_terms(conversion, mapping, shader):
        return Misreading(conversion, perspective, Convention.SAME, 1.0, True, has_orthographic_terms=True)

    if not _is_perspective(conversion):
        return None
    pole = _pole(conversion)
    ends = (0.0, 1.0) if pole > _FARTHEST_POLE else (1.0, 0.0)
    standard = DepthMapping(Encoding.PERSPECTIVE, 1.0, None, ends, mapping.clip)
    # Several conventions give the same formula, each with other planes. A program's own are round numbers.
    near, convention = min(
        ((_value(conversion, it.apply(standard).depths[0]), it) for it in (Convention.SAME, Convention.UNSCALED)),
        key=lambda pair: _digits(pair[0]),
    )
    far = _value(conversion, ends[1]) if abs(pole - ends[1]) > _POLE_ROUNDING else None
    unit = 1.0
    if far and mapping.far and abs(far - 1) <= _EXPLAINED:  # it counts from 0 to 1
        unit = 1 / mapping.far
    elif not far and abs(near - 1) <= _EXPLAINED and mapping.near > 0:  # it leaves the near plane for later
        unit = 1 / mapping.near
    if not 0 < near < math.inf:
        return None
    assumed = replace(standard, near=_rounded(near / unit), far=far and _rounded(far / unit))
    is_certain = conversion.numerator is not None and not (is_perspective and _has_pole(conversion, mapping))
    return Misreading(conversion, assumed, convention, unit, is_certain)


def _digits(value: float) -> int:
    return next((count for count in range(1, 5) if abs(float(f"{value:.{count}g}") - value) <= _ROUND * value), 5)


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")


def _camera_uniforms(conversion: Conversion, mapping: DepthMapping, shader: ReadingShader) -> CameraUniforms | None:
    """The uniforms whose values give the conversion under the writer's convention."""

    def explains(near: float, far: float | None, *, is_named: bool = False) -> bool:
        if not 0 < near < (far or math.inf):
            return False
        assumed = replace(mapping, near=near, far=far)
        has_scale = is_named or abs(_unit(conversion, assumed) - 1) <= _EXPLAINED
        return has_scale and _has_pole(conversion, assumed, _EXPLAINED)

    def is_named(*names: str) -> bool:
        return all(pattern.search(name) for pattern, name in zip(_PLANE_NAMES, names, strict=True))

    numbers = [
        (name if len(values) == 1 else f"{name}.{'xyzw'[index]}", value)
        for name, values in shader.uniforms
        if len(values) <= 4
        for index, value in enumerate(values)
        if value > 0
    ]
    numbers.sort(key=lambda number: not any(pattern.search(number[0]) for pattern in _PLANE_NAMES))
    pairs = sorted(permutations(numbers[:_MAX_NUMBERS], 2), key=lambda pair: not is_named(pair[0][0], pair[1][0]))
    pair = next((it for it in pairs if explains(it[0][1], it[1][1], is_named=is_named(it[0][0], it[1][0]))), None)
    matrices = [
        (name, terms)
        for name, values in shader.uniforms
        for terms in _terms_of(values)
        if explains(*_planes_of(terms, mapping))
    ]
    if pair:
        near, far = pair[0][1], pair[1][1]
    elif matrices:
        near, far = _planes_of(matrices[0][1], mapping)
    else:
        return None
    if abs(near - mapping.near) <= _PLANE_TOLERANCE * near and _has_pole(conversion, mapping):
        return None
    terms = matrices[0][1] if matrices else clip_terms(replace(mapping, near=near, far=far))
    names = tuple(name for name, _ in pair or ())
    return CameraUniforms(near, far, terms, names, tuple(dict.fromkeys(name for name, _ in matrices)))


def _terms_of(matrix: tuple[float, ...]) -> Iterator[tuple[float, float]]:
    """The depth terms that a matrix has if it is a projection, or the inverse of one with any view."""
    for z_of_w, w_of_z in ((14, 11), (11, 14)) if len(matrix) == 16 else ():
        if matrix[w_of_z] == -1 and not matrix[15]:
            yield -matrix[10], matrix[z_of_w]
        elif matrix[w_of_z]:
            yield -matrix[15] / matrix[w_of_z], 1 / matrix[w_of_z]


def _planes_of(terms: tuple[float, float], mapping: DepthMapping) -> tuple[float, float | None]:
    near, far = (_ratio(terms[1], end - terms[0]) for end in _clip_ends(mapping))
    return _rounded(near), _rounded(far) if 0 < far < math.inf else None
