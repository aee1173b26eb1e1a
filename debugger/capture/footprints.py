"""Gives a captured draw what its shader was measured to do: nothing, holes, logarithmic depth, or other depths."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.caveats import Caveat
from ...core.formats import DepthFormat
from ...core.raster import CpuBackend
from ...core.scene import Draw, Framebuffer, Scene
from ...core.state import Clip, Func, ShaderDepth
from ...core.texture import Image, Measured, Texture, Wrap
from . import geometry
from .geometry import Record

Mask = NDArray[np.bool_]
_SAME = 1e-6
"""A copy of a vertex shader may round otherwise than its original, by less than this."""
_LEAST_BIAS, _MOST_BIAS = 3e-7, 2e-5
"""Less is the rounding of a driver's logarithm, and more is another far."""
_HUGE = 1e30
"""A far plane under which every logarithmic depth is below 1."""


def with_footprint(draw: Draw, record: Record, framebuffer: Framebuffer) -> Draw:
    """`draw` is in clip coordinates."""
    if (texels := record.get("texels")) and len(draw.mesh):
        return _with_clear_texels(draw, texels, framebuffer)
    if not (found := record.get("footprint")) or not len(draw.mesh):
        return draw
    sense, empty = (-1, 0) if found["greater"] else (1, 1)
    own, plain = (geometry.depths(found[key]) for key in ("own", "plain"))
    made, lost = own != empty, (own == empty) & (plain != empty)
    moved = made & (np.abs(own - plain) > _SAME)
    # A shader that may do both has only discarded, if all that changed lies behind what the rasteriser made.
    behind = (sense * (own - plain) > 0)[moved].all() and moved.sum() <= made.sum() / 2
    undefined = Caveat.UNDEFINED in draw.caveats
    if record["writes_depth"] and (undefined or not behind):
        if fitted := not undefined and _logarithmic(draw, found["corner"], own, made):
            far, bias, deeper = fitted
            draw = replace(
                draw, state=replace(draw.state, shader_depth=ShaderDepth.LOG, shader_far=far, shader_bias=bias)
            )
            limits = np.select(
                [deeper, lost], [-1 / np.expm1((own - bias).clip(1e-9) * math.log1p(far)), np.inf], -np.inf
            )
            return _measured(draw, Measured.HOLES, limits, found, framebuffer) if (deeper | lost).any() else draw
        draw = replace(draw, caveats=(*draw.caveats, Caveat.SHADER_DEPTH))
        return _measured(draw, Measured.DEPTH, np.select([moved, lost], [own, np.inf], -np.inf), found, framebuffer)
    if not (lost.any() or moved.any()):
        return draw
    return _measured(draw, Measured.HOLES, np.select([moved, lost], [sense * own, np.inf], -np.inf), found, framebuffer)


def _with_clear_texels(draw: Draw, found: Record, framebuffer: Framebuffer) -> Draw:
    """With the holes that a cutoff would make in its nearest layer, and no cutoff."""
    sense, own = -1 if found["greater"] else 1, geometry.depths(found["own"])
    alpha = np.frombuffer(found["colors"]["bytes"], np.uint8)[3::4].reshape(own.shape)
    slope = sum(np.minimum(*(np.abs(np.roll(own, by, axis) - own) for by in (-1, 1))) for axis in (0, 1))
    limits = np.where((own != (not found["greater"])) & (alpha < 128), sense * own + 3 * slope + 10 * _SAME, -np.inf)
    return replace(_measured(draw, Measured.HOLES, limits, found, framebuffer), state=draw.state)


def _measured(draw: Draw, kind: Measured, depths: NDArray[Any], found: Record, framebuffer: Framebuffer) -> Draw:
    state, (left, bottom) = draw.state, found["corner"]
    x, y, width, height = state.viewport or (0, 0, *framebuffer.size)
    (near, far), low = state.range, (state.clip or framebuffer.clip).bottom
    scale, sense = (far - near) / (1 - low), -1 if found["greater"] else 1
    to_texels = [
        [width / 2, 0, 0, x + width / 2 - left],
        [0, height / 2, 0, y + height / 2 - bottom],
        [0, 0, sense * scale, sense * (near - low * scale)],
        [0, 0, 0, 1],
    ]
    with np.errstate(all="ignore"):
        places = draw.mesh.positions @ np.transpose(to_texels)
    if state.shader_depth:  # of what the shader wrote, only w is the rasteriser's. So -1 / w stands for depth.
        places[:, 2] = -1
    mesh = draw.mesh.painted(places[draw.mesh.indices])
    image = Image(depths.astype("<f4")[..., None].view(np.uint8))
    texture = Texture(image, (Wrap.CLAMP, Wrap.CLAMP), nearest=True, measured=kind)
    return replace(draw, mesh=mesh, texture=texture, state=replace(state, alpha_cutoff=0.5))


def _logarithmic(draw: Draw, corner: list[int], own: NDArray[Any], made: Mask) -> tuple[float, float, Mask] | None:
    """The far and bias of log2(1 + w) / log2(1 + far) + bias, and where a hole shows a farther layer."""
    if not made.any() or (draw.mesh.positions[:, 3] == 1).all():
        return None
    state = replace(draw.state, test=True, func=Func.LESS, mask=True, scissor=None, stencil=None, color_mask=True)
    x, y, width, height = state.viewport or (0, 0, 0, 0)
    state = replace(
        state, viewport=(x - corner[0], y - corner[1], width, height), clip=state.clip or Clip.NEGATIVE_ONE_TO_ONE
    )
    probe = replace(draw, state=replace(state, shader_depth=ShaderDepth.LOG, shader_far=_HUGE))
    frame = CpuBackend().render(Scene((probe,), Framebuffer((own.shape[1], own.shape[0]), DepthFormat.D32F)))
    both = made & (frame.step == 0) & (own > 0)
    if both.sum() < made.sum() / 2 or np.ptp(own[both]) < 100 * _SAME:  # one distance alone fits any formula
        return None
    ratios = np.divide(frame.depth, own, out=np.zeros(own.shape), where=both)
    ratio = float(np.percentile(ratios[both], 90))
    if np.mean(np.abs(ratios[both] / ratio - 1) < 1e-5) < 0.3 or not 1e-3 < ratio < 1:
        return None
    deeper = both & (ratios < ratio * (1 - 1e-4))
    # A far of few digits with a small bias is likelier than one of many digits with none.
    far = bias = 0.0
    for digits in range(1, 5):
        far = float(f"{math.expm1(ratio * math.log1p(_HUGE)):.{digits}g}")
        left = (own - frame.depth.astype(np.float64) * math.log1p(_HUGE) / math.log1p(far))[both & ~deeper]
        if abs(bias := float(np.median(left))) < _MOST_BIAS:
            break
    bias = float(f"{bias:.2g}") if _LEAST_BIAS < abs(bias) < _MOST_BIAS else 0.0
    return far, bias, deeper & (deeper.sum() > 0.01 * both.sum())
