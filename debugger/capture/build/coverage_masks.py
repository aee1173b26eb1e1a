"""Gives a captured draw what its shader was measured to do: nothing, holes, logarithmic depth, or other depths."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....core.limits import MAX_MASK_BYTES
from ....core.raster import CpuBackend
from ....core.scene import Draw, Framebuffer, Scene
from ....core.scene.caveats import Caveat
from ....core.scene.formats import DepthFormat
from ....core.scene.mesh import Mode
from ....core.scene.state import Func, ShaderDepth
from ....core.scene.texture import CoverageMaskKind, Image, Texture, Wrap
from ..schema import Blob, CoverageMask
from .mask_atlas import packed

Mask = NDArray[np.bool_]
Floats = NDArray[np.float64]
_SAME = 1e-6
"""A copy of a vertex shader may round otherwise than its original, by less than this."""
_LEAST_BIAS, _MOST_BIAS = 3e-7, 2e-5
"""Less is the rounding of a driver's logarithm, and more is another far."""
_HUGE = 1e30
"""A far plane under which every logarithmic depth is below 1."""


@dataclass
class MaskBudget:
    """What is left for the masks of one frame."""

    bytes_left: int = MAX_MASK_BYTES


def pixel_numbers(mask: CoverageMask) -> NDArray[np.int64]:
    """Of each pixel of the runs, counted row by row within the box."""
    starts, lengths = np.frombuffer(mask.runs.data, "<u4").astype(np.int64).reshape(-1, 2).T
    return np.arange(lengths.sum()) + np.repeat(starts - (np.cumsum(lengths) - lengths), lengths)


def with_coverage(
    draw: Draw, mask: CoverageMask, writes_depth: bool, framebuffer: Framebuffer, budget: MaskBudget
) -> Draw:
    """`draw` is in clip coordinates. If the mask cannot be kept, the draw is marked as not modelled."""
    if not len(draw.mesh) or not len(mask.shaded):
        return draw
    measured = _Measurement(mask, framebuffer, budget)
    if mask.colors is not None:
        return measured.with_clear_texels(draw, mask.colors)
    assert mask.rasterized is not None
    own, plain = _depths(mask.shaded), _depths(mask.rasterized)
    sign, empty = measured.depth_sign, measured.empty
    made, lost = own != empty, (own == empty) & (plain != empty)
    moved = made & (np.abs(own - plain) > _SAME)
    # A shader that may do both has only discarded, if all that changed lies behind what the rasteriser made.
    behind = (sign * (own - plain) > 0)[moved].all() and moved.sum() <= made.sum() / 2
    undefined = Caveat.UNDEFINED in draw.caveats
    if not (writes_depth and (undefined or not behind)):
        return measured.masked(draw, CoverageMaskKind.HOLES, np.select([moved, lost], [sign * own, np.inf], -np.inf))
    if fitted := not undefined and measured.logarithmic(draw, own, made):
        far, bias, deeper = fitted
        draw = replace(draw, state=replace(draw.state, shader_depth=ShaderDepth.LOG, shader_far=far, shader_bias=bias))
        limits = np.select([deeper, lost], [-1 / np.expm1((own - bias).clip(1e-9) * math.log1p(far)), np.inf], -np.inf)
        return measured.masked(draw, CoverageMaskKind.HOLES, limits)
    draw = _marked(draw, Caveat.SHADER_DEPTH)
    return measured.masked(draw, CoverageMaskKind.DEPTH, np.select([moved, lost], [own, np.inf], -np.inf))


def _depths(blob: Blob) -> Floats:
    return np.nan_to_num(np.frombuffer(blob.data, "<f4")).astype(np.float64)


def _marked(draw: Draw, caveat: Caveat) -> Draw:
    return draw if caveat in draw.caveats else replace(draw, caveats=(*draw.caveats, caveat))


class _Measurement:
    """Its arrays have one value for each pixel of the mask's runs."""

    def __init__(self, mask: CoverageMask, framebuffer: Framebuffer, budget: MaskBudget) -> None:
        self._mask, self._framebuffer, self._budget = mask, framebuffer, budget
        self.depth_sign, self.empty = (-1, 0) if mask.greater_wins else (1, 1)
        self._numbers = pixel_numbers(mask)
        self._rows, self._columns = np.divmod(self._numbers, mask.box[2])

    def with_clear_texels(self, draw: Draw, colors: Blob) -> Draw:
        """With the holes that a cutoff would make in its nearest layer, and no cutoff."""
        own, alpha = _depths(self._mask.shaded), np.frombuffer(colors.data, np.uint8)[3::4]

        def change(step: int) -> Floats:
            place = np.searchsorted(self._numbers, self._numbers + step).clip(max=len(own) - 1)
            return np.abs(np.where(self._numbers[place] == self._numbers + step, own[place], self.empty) - own)

        slope = sum(np.minimum(change(-step), change(step)) for step in (1, self._mask.box[2]))
        limits = np.where((own != self.empty) & (alpha < 128), self.depth_sign * own + 3 * slope + 10 * _SAME, -np.inf)
        masked = self.masked(draw, CoverageMaskKind.HOLES, limits)
        return replace(masked, state=draw.state, caveats=draw.caveats)

    def masked(self, draw: Draw, kind: CoverageMaskKind, limits: NDArray[Any]) -> Draw:
        """`limits` are the texels, as `CoverageMaskKind` describes them."""
        if not (counts := limits > -np.inf).any():
            return draw
        state, (left, bottom, across, up) = draw.state, self._mask.box
        unmodelled = _marked(draw, Caveat.DISCARD) if kind is CoverageMaskKind.HOLES else draw
        # All of a point's fragments read one texel, that of its centre.
        if draw.mode is Mode.POINTS and np.max(state.point_size if draw.mesh.sizes is None else draw.mesh.sizes) > 1.5:
            return unmodelled
        x, y, width, height = state.viewport or (0, 0, *self._framebuffer.size)
        (near, far), low = state.range, (state.clip or self._framebuffer.clip).bottom
        scale = self.depth_sign * (far - near) / (1 - low)
        to_box = [
            [width / 2, 0, 0, x + width / 2 - left],
            [0, height / 2, 0, y + height / 2 - bottom],
            [0, 0, scale, self.depth_sign * near - low * scale],
            [0, 0, 0, 1],
        ]
        with np.errstate(all="ignore"):
            corners = (draw.mesh.positions @ np.transpose(to_box))[draw.mesh.indices]
            pixels = np.column_stack([self._columns[counts], self._rows[counts]])
            boxes = _pixel_boxes(corners, (across, up), state.line_width)
            texels, shifts = packed(pixels, limits[counts].astype(np.float32), boxes, -np.inf)
            corners[..., :2] += shifts[:, None] * corners[..., 3:]
        if texels.nbytes > self._budget.bytes_left:
            return unmodelled
        self._budget.bytes_left -= texels.nbytes
        if state.shader_depth:  # of what the shader wrote, only w is the rasteriser's. So -1 / w stands for depth.
            corners[..., 2] = -1
        texture = Texture(Image.of_floats(texels), (Wrap.CLAMP, Wrap.CLAMP), nearest=True, measured=kind)
        return replace(draw, mesh=draw.mesh.painted(corners), texture=texture, state=replace(state, alpha_cutoff=0.5))

    def logarithmic(self, draw: Draw, own: Floats, made: Mask) -> tuple[float, float, Mask] | None:
        """The far and bias of log2(1 + w) / log2(1 + far) + bias, and where a hole shows a farther layer."""
        if not made.any() or (draw.mesh.positions[:, 3] == 1).all():
            return None
        x, y, width, height = draw.state.viewport or (0, 0, *self._framebuffer.size)
        left, bottom, across, up = self._mask.box
        state = replace(draw.state, test=True, func=Func.LESS, mask=True, scissor=None, stencil=None, color_mask=True)
        state = replace(state, viewport=(x - left, y - bottom, width, height), shader_depth=ShaderDepth.LOG)
        probe = replace(draw, state=replace(state, shader_far=_HUGE))
        frame = CpuBackend().render(
            Scene((probe,), Framebuffer((across, up), DepthFormat.D32F, self._framebuffer.clip))
        )
        depth, step = (it[self._rows, self._columns] for it in (frame.depth, frame.step))
        both = made & (step == 0) & (own > 0)
        if both.sum() < made.sum() / 2 or np.ptp(own[both]) < 100 * _SAME:  # one distance alone fits any formula
            return None
        ratios = np.divide(depth, own, out=np.zeros(own.shape), where=both)
        ratio = float(np.percentile(ratios[both], 90))
        if np.mean(np.abs(ratios[both] / ratio - 1) < 1e-5) < 0.3 or not 1e-3 < ratio < 1:
            return None
        deeper = both & (ratios < ratio * (1 - 1e-4))
        # A far of few digits with a small bias is likelier than one of many digits with none.
        far = bias = 0.0
        for digits in range(1, 5):
            far = float(f"{math.expm1(ratio * math.log1p(_HUGE)):.{digits}g}")
            left = (own - depth.astype(np.float64) * math.log1p(_HUGE) / math.log1p(far))[both & ~deeper]
            if abs(bias := float(np.median(left))) < _MOST_BIAS:
                break
        bias = float(f"{bias:.2g}") if _LEAST_BIAS < abs(bias) < _MOST_BIAS else 0.0
        return far, bias, deeper & (deeper.sum() > 0.01 * both.sum())


def _pixel_boxes(corners: Floats, size: tuple[int, int], stroke: float) -> NDArray[np.int64]:
    """[primitives, 4]: left, bottom, right and top. One that reaches behind the eye may be anywhere."""
    points, margin = corners[..., :2] / corners[..., 3:], math.ceil(stroke / 2) + 1
    known = ((corners[..., 3:] > 0) & np.isfinite(points)).all(axis=1)
    low = np.where(known, np.floor(points.min(axis=1)) - margin, 0).clip(0, size)
    high = np.where(known, np.ceil(points.max(axis=1)) + margin, size).clip(0, size)
    return np.hstack([low, high]).astype(np.int64)
