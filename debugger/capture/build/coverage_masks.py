"""Models what a draw's fragment shader was measured to do: nothing, discard, logarithmic depth, or any other depth.

The agent draws each suspect draw twice in isolation: `shaded` with its own fragment shader, and `rasterized` with one
that changes nothing. The difference becomes a coverage mask, a texture that `CoverageMaskKind` describes.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....core.diagnose.analysis.fragment_pairs import mostly
from ....core.limits import MAX_MASK_BYTES
from ....core.raster import CpuBackend
from ....core.scene import Draw, Framebuffer, Scene
from ....core.scene.caveats import Caveat
from ....core.scene.formats import DepthFormat
from ....core.scene.mesh import Mode
from ....core.scene.numbers import finite
from ....core.scene.state import Func, ShaderDepth
from ....core.scene.texture import CoverageMaskKind, Image, Texture, Wrap
from .. import schema
from .mask_atlas import pack_mask
from .sprites import as_squares, point_sizes

Bools = NDArray[np.bool_]
Floats = NDArray[np.float64]
_DISCARD_ALL, _KEEP_ALL = np.inf, -np.inf
"""The two special texel values of a coverage mask."""
_DEPTH_TOLERANCE = 1e-6
"""A copy of a vertex shader may round differently from its original, by less than this."""
_TRANSPARENT_ALPHA = 128
"""Texels with less alpha than this would be removed by the usual alpha cutoff of 0.5."""
_SLOPE_MARGIN = 3
"""A hole reaches this many pixels' worth of depth slope behind the measured depth, so it holds from nearby views."""
_NEIGHBORS = ((-1, 0), (1, 0), (0, -1), (0, 1)), ((-1, -1), (1, -1), (-1, 1), (1, 1))
"""The steps to a pixel's neighbors, nearest first: across its sides, then across its corners."""
_HOLE, _SURFACE = 1, 2
_MAX_MASKED_POINT_SIZE = 1.5
"""All fragments of a point read the texel at its centre, so a wider point is drawn as a square instead."""

# These fit the formula log2(1 + w) / log2(1 + far) + bias to shader-written depth.
_PROBE_FAR = 1e30
"""A far plane so distant that every logarithmic depth is below 1."""
_MIN_DEPTH_RANGE = 100 * _DEPTH_TOLERANCE
"""Depths that vary by less than this are at one distance, which any formula fits."""
_RATIO_TOLERANCE, _MIN_FITTING_SHARE = 1e-5, 0.3
"""The depth is logarithmic if this share of its pixels have the same ratio to the probe's, within this tolerance."""
_MIN_RATIO = 1e-3
"""A smaller ratio means a far plane below 0.07, and 1 or more means one beyond the probe's."""
_LAYER_TOLERANCE, _MIN_HOLE_SHARE = 1e-4, 0.01
"""A pixel whose ratio is lower by this much shows a farther layer. Fewer such pixels than this share are ignored."""
_MIN_BIAS, _MAX_BIAS = 3e-7, 2e-5
"""A smaller remainder is the rounding of a driver's logarithm, and a larger one means that the far plane is wrong."""


@dataclass
class MaskBudget:
    """The memory that is left for the coverage masks of one frame, and how exact their depths are."""

    bytes_left: int = MAX_MASK_BYTES
    snapping: float = 0.0
    """How far, in pixels, the device may move a vertex from where the CPU core puts it."""


class _LogDepth(NamedTuple):
    far: float
    bias: float
    shows_farther_layer: Bools
    """The pixels in which the nearest fragment was discarded, and one behind it was kept."""


def pixel_numbers(mask: schema.CoverageMask) -> NDArray[np.int64]:
    """Return the number of each pixel in the mask's runs, counted row by row within its box."""
    starts, lengths = np.frombuffer(mask.runs.data, "<u4").astype(np.int64).reshape(-1, 2).T
    pixels_before_run = np.cumsum(lengths) - lengths
    return np.arange(lengths.sum()) + np.repeat(starts - pixels_before_run, lengths)


def with_coverage(
    draw: Draw, mask: schema.CoverageMask, writes_depth: bool, framebuffer: Framebuffer, budget: MaskBudget
) -> Draw:
    """Apply a measurement to a draw in clip coordinates. If no mask can model it, the draw gets a caveat instead."""
    if not len(draw.mesh) or not len(mask.shaded):
        return draw
    builder = _MaskBuilder(mask, framebuffer, budget)
    if mask.colors is not None:
        return builder.with_transparent_texels(draw, mask.colors)
    assert mask.rasterized is not None
    if _has_wide_points(draw):
        draw = as_squares(draw, framebuffer) or draw
    shaded, rasterized = _depths(mask.shaded), _depths(mask.rasterized)
    depth_sign = builder.depth_sign
    kept = shaded != builder.clear_depth
    discarded = ~kept & (rasterized != builder.clear_depth)
    changed = kept & (np.abs(shaded - rasterized) > _DEPTH_TOLERANCE)

    def texels(where: Bools, values: Floats) -> Floats:
        measured = np.where(where, values, np.where(discarded, _DISCARD_ALL, _KEEP_ALL))
        return builder.with_rim(measured, discarded, is_covered=kept | discarded)

    # A discard can only uncover farther fragments. If that explains every change, the shader wrote no depth.
    only_discards = (depth_sign * (shaded - rasterized) > 0)[changed].all() and changed.sum() <= kept.sum() / 2
    has_undefined_depth = Caveat.UNDEFINED in draw.caveats
    if not writes_depth or (only_discards and not has_undefined_depth):
        return builder.with_mask(draw, CoverageMaskKind.HOLES, texels(changed, depth_sign * shaded))
    if not has_undefined_depth and (log := builder.fit_logarithmic_depth(draw, shaded, kept)):
        state = replace(draw.state, shader_depth=ShaderDepth.LOG, shader_far=log.far, shader_bias=log.bias)
        w = np.expm1((shaded - log.bias).clip(1e-9) * math.log1p(log.far))
        holes = texels(log.shows_farther_layer, -1 / w)
        return builder.with_mask(replace(draw, state=state), CoverageMaskKind.HOLES, holes)
    return builder.with_mask(_with_caveat(draw, Caveat.SHADER_DEPTH), CoverageMaskKind.DEPTH, texels(changed, shaded))


def _has_wide_points(draw: Draw) -> bool:
    return draw.mode is Mode.POINTS and bool(point_sizes(draw).max() > _MAX_MASKED_POINT_SIZE)


def _depths(blob: schema.Blob) -> Floats:
    return finite(np.frombuffer(blob.data, "<f4")).astype(np.float64)


def _with_caveat(draw: Draw, caveat: Caveat) -> Draw:
    return draw if caveat in draw.caveats else replace(draw, caveats=(*draw.caveats, caveat))


class _MaskBuilder:
    """Every array here has one value for each pixel in the runs of the measurement."""

    def __init__(self, mask: schema.CoverageMask, framebuffer: Framebuffer, budget: MaskBudget) -> None:
        self._mask, self._framebuffer, self._budget = mask, framebuffer, budget
        self.depth_sign, self.clear_depth = (-1, 0) if mask.greater_wins else (1, 1)
        self._numbers = pixel_numbers(mask)
        self._rows = self._numbers // mask.box[2]
        self._columns = self._numbers - self._rows * mask.box[2]

    def with_transparent_texels(self, draw: Draw, colors: schema.Blob) -> Draw:
        """Attach the holes that an alpha cutoff would make in the draw's nearest layer, but leave the cutoff off."""
        depth, alpha = _depths(self._mask.shaded), np.frombuffer(colors.data, np.uint8)[3::4]

        def difference_to_neighbor(offset: int) -> Floats:
            index, is_measured = self._find(self._numbers + offset)
            return np.abs(np.where(is_measured, depth[index], self.clear_depth) - depth)

        # On each axis the smaller difference is the surface's slope. The larger one may cross an edge.
        slope = sum(
            np.minimum(difference_to_neighbor(-offset), difference_to_neighbor(offset))
            for offset in (1, self._mask.box[2])
        )
        is_hole = (depth != self.clear_depth) & (alpha < _TRANSPARENT_ALPHA)
        texels = np.where(is_hole, self.depth_sign * depth + _SLOPE_MARGIN * slope + 10 * _DEPTH_TOLERANCE, _KEEP_ALL)
        texels = self.with_rim(texels, is_hole, is_covered=depth != self.clear_depth)
        return replace(self.with_mask(draw, CoverageMaskKind.HOLES, texels), state=draw.state, caveats=draw.caveats)

    def with_rim(self, texels: Floats, is_hole: Bools, is_covered: Bools) -> Floats:
        """Extend the holes over the pixels around the draw's outline, where nothing was measured.

        The draw misses their centres, but may cover some of their samples. Such a pixel is a hole if all of its nearest
        measured neighbors are. This changes `texels`, and returns them.
        """
        # The pixels get a border, in which nothing is covered.
        pitch = self._mask.box[2] + 2
        places = self._numbers + 2 * self._rows + (1 - self._rows[0]) * pitch + 1
        kinds = np.zeros((self._rows[-1] - self._rows[0] + 3) * pitch, np.uint8)
        kinds[places] = is_covered * np.where(is_hole, np.uint8(_HOLE), np.uint8(_SURFACE))
        rim = np.flatnonzero(~is_covered)
        places = places[rim]
        at_sides, at_corners = (
            reduce(np.bitwise_or, (kinds[places + (up * pitch + right)] for right, up in steps)) for steps in _NEIGHBORS
        )
        texels[rim[np.where(at_sides, at_sides, at_corners) == _HOLE]] = _DISCARD_ALL
        return texels

    def _find(self, numbers: NDArray[np.int64]) -> tuple[NDArray[np.int32], Bools]:
        """Return where those pixels are in the arrays, and whether they are in the runs at all."""
        index = self._indices.take(numbers - self._numbers[0] + 1, mode="clip")
        return index, index >= 0

    @cached_property
    def _indices(self) -> NDArray[np.int32]:
        """For each pixel from just before the runs to just after them, its place in the arrays, or -1."""
        indices = np.full(self._numbers[-1] - self._numbers[0] + 3, -1, np.int32)
        indices[self._numbers - self._numbers[0] + 1] = np.arange(len(self._numbers))
        return indices

    def with_mask(self, draw: Draw, kind: CoverageMaskKind, texels: NDArray[Any]) -> Draw:
        """Attach a coverage mask with these texels, and the texture coordinates at which the draw reads it."""
        has_effect = texels > _KEEP_ALL
        if not has_effect.any():
            return draw
        state = draw.state
        unmodelled = _with_caveat(draw, Caveat.DISCARD) if kind is CoverageMaskKind.HOLES else draw
        if _has_wide_points(draw):
            return unmodelled
        with np.errstate(all="ignore"):
            corners = (draw.mesh.positions @ self._clip_to_box(draw).T)[draw.mesh.indices]
            pixels = np.stack([self._columns[has_effect], self._rows[has_effect]]).T  # numpy is fast along a column
            bounds = _primitive_bounds(corners, self._mask.box[2:], state.line_width)
            image, shifts = pack_mask(pixels, texels[has_effect].astype(np.float32), bounds, _KEEP_ALL)
            corners[..., :2] += shifts[:, None] * corners[..., 3:]
        if image.nbytes > self._budget.bytes_left:
            return unmodelled
        self._budget.bytes_left -= image.nbytes
        if state.shader_depth:  # such a shader ignores z and uses only w, so the mask compares -1 / w instead
            corners[..., 2] = -1
        texture = Texture(Image.of_floats(image), (Wrap.CLAMP, Wrap.CLAMP), nearest=True, measured=kind)
        return replace(
            draw, mesh=draw.mesh.with_attributes(corners), texture=texture, state=replace(state, alpha_cutoff=0.5)
        )

    def _clip_to_box(self, draw: Draw) -> Floats:
        """Return the matrix from clip coordinates to a column and a row of the box, and depth times depth_sign."""
        state, (left, bottom, _, _) = draw.state, self._mask.box
        x, y, width, height = state.viewport or (0, 0, *self._framebuffer.size)
        (near, far), min_z = state.range, (state.clip or self._framebuffer.clip).bottom
        depth_scale = self.depth_sign * (far - near) / (1 - min_z)
        return np.array(
            [
                [width / 2, 0, 0, x + width / 2 - left],
                [0, height / 2, 0, y + height / 2 - bottom],
                [0, 0, depth_scale, self.depth_sign * near - min_z * depth_scale],
                [0, 0, 0, 1],
            ]
        )

    def fit_logarithmic_depth(self, draw: Draw, shaded: Floats, kept: Bools) -> _LogDepth | None:
        """Fit log2(1 + w) / log2(1 + far) + bias to the shader's depths. Returns None if they do not follow it.

        The draw is rendered with a known far plane. Logarithmic depth with any other far plane is a constant multiple
        of that probe.
        """
        if not kept.any() or (draw.mesh.positions[:, 3] == 1).all():
            return None
        frame = CpuBackend().render(scene := self._probe_scene(draw))
        probe, is_covered = frame.depth[self._rows, self._columns], frame.step[self._rows, self._columns] == 0
        usable = kept & is_covered & (shaded > 0)
        if usable.sum() < kept.sum() / 2 or np.ptp(shaded[usable]) < _MIN_DEPTH_RANGE:
            return None
        ratios = np.divide(probe, shaded, out=np.zeros(shaded.shape), where=usable)
        ratio = float(np.percentile(ratios[usable], 90))  # holes only lower the ratio, so the median could be wrong
        fitting_share = np.mean(np.abs(ratios[usable] / ratio - 1) < _RATIO_TOLERANCE)
        if fitting_share < _MIN_FITTING_SHARE or not _MIN_RATIO < ratio < 1:
            return None
        is_farther = usable & (ratios < ratio * (1 - _LAYER_TOLERANCE))
        # Where the draw has one layer there is no farther one. Then the formula only fits a part at one distance.
        if is_farther.any():
            layers = CpuBackend().count_overdraw(scene).covered[self._rows, self._columns]
            if mostly(layers[is_farther] < 2) and is_farther.sum() > _MIN_HOLE_SHARE * usable.sum():
                return None

        # A round far plane with a small bias is more likely than an odd far plane with none.
        far = bias = 0.0
        for digits in range(1, 5):
            far = float(f"{math.expm1(ratio * math.log1p(_PROBE_FAR)):.{digits}g}")
            predicted = probe.astype(np.float64) * math.log1p(_PROBE_FAR) / math.log1p(far)
            bias = float(np.median((shaded - predicted)[usable & ~is_farther]))
            if abs(bias) < _MAX_BIAS:
                break
        least_bias = _MIN_BIAS
        if self._budget.snapping:  # a moved vertex shifts the depths too, by their slope
            steps = (np.abs(np.diff(frame.depth, axis=n, append=0))[self._rows, self._columns][usable] for n in (0, 1))
            least_bias += self._budget.snapping * sum(map(np.median, steps)) / ratio
        bias = float(f"{bias:.2g}") if least_bias < abs(bias) < _MAX_BIAS else 0.0
        return _LogDepth(far, bias, is_farther & (is_farther.sum() > _MIN_HOLE_SHARE * usable.sum()))

    def _probe_scene(self, draw: Draw) -> Scene:
        """The draw alone in the mask's box, with logarithmic depth and `_PROBE_FAR`."""
        x, y, width, height = draw.state.viewport or (0, 0, *self._framebuffer.size)
        left, bottom, box_width, box_height = self._mask.box
        state = replace(
            draw.state,
            test=True,
            func=Func.LESS,
            mask=True,
            scissor=None,
            stencil=None,
            color_mask=True,
            viewport=(x - left, y - bottom, width, height),
            shader_depth=ShaderDepth.LOG,
            shader_far=_PROBE_FAR,
        )
        framebuffer = Framebuffer((box_width, box_height), DepthFormat.D32F, self._framebuffer.clip)
        return Scene((replace(draw, state=state),), framebuffer)


def _primitive_bounds(corners: Floats, size: tuple[int, int], line_width: float) -> NDArray[np.int64]:
    """Return left, bottom, right and top for each primitive. One that reaches behind the eye gets the whole box."""
    points, margin = corners[..., :2] / corners[..., 3:], math.ceil(line_width / 2) + 1
    is_bounded = ((corners[..., 3:] > 0) & np.isfinite(points)).all(axis=1)
    low = np.where(is_bounded, np.floor(points.min(axis=1)) - margin, 0).clip(0, size)
    high = np.where(is_bounded, np.ceil(points.max(axis=1)) + margin, size).clip(0, size)
    return np.hstack([low, high]).astype(np.int64)
