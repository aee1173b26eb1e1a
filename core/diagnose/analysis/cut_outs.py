"""Tells whether two cut-outs that overlap in one plane really meet, where the replay keeps a fragment of both."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ...raster.colors import multiply_by_texture, texture_coordinates
from ...raster.records import select_records
from ...scene import Draw
from ...scene.texture import CoverageMaskKind
from .fragment_pairs import Pairs, primitive_of, steps_of
from .frame_analysis import FrameAnalysis
from .replayer import z_fighting_mask

_ONE_OPAQUE_TEXEL = 255 + 1
"""Filtered alphas of texels that never meet add up to 255 at most, and to one more once each is rounded."""


def without_fringes(analysis: FrameAnalysis, pairs: Pairs) -> Pairs:
    """Drop the pairs at which only the filtered edges of two cut-outs overlap. All pairs must be of the same steps.

    Alpha to coverage gives the first sample to any alpha above 0, so two that only abut share it along their edge.
    """
    steps = steps_of(pairs)
    draws = [analysis.draw(number) for number in steps if analysis.is_draw(number)]
    uses_coverage = analysis.scene.framebuffer.samples > 1 and any(draw.state.alpha_to_coverage for draw in draws)
    if not (uses_coverage and len(draws) == 2 and all(map(_is_textured_cut_out, draws))):
        return pairs
    first, second = (
        _texture_alpha(analysis, number, pairs["pixel"], primitive_of(pairs[side]))
        for number, side in zip(steps, ("first", "second"), strict=True)
    )
    return select_records(pairs, first + second > _ONE_OPAQUE_TEXEL)


def share_that_meets(analysis: FrameAnalysis, number: int) -> float:
    """Of the pixels at which a draw fights itself, the share at which its shader is expected to keep both fragments.

    A coverage mask records only that it kept one, as in the overlapping quads of a line of text. If each fragment is a
    hole with the probability h, then h² of the overlap is empty, and both are kept in (1 - h) / (1 + h) of the rest.
    """
    draw = analysis.draw(number)
    if not (draw.coverage_mask and draw.coverage_mask.measured is CoverageMaskKind.HOLES and draw.state.reads_alpha):
        return 1.0
    solid = replace(draw, state=replace(draw.state, alpha_cutoff=None))
    kept, overlap = (_pixels_fought_alone(analysis, each) for each in (draw, solid))
    if not 0 < kept < overlap:
        return 1.0
    hole = (1 - kept / overlap) ** 0.5
    return (1 - hole) / (1 + hole)


def _is_textured_cut_out(draw: Draw) -> bool:
    alpha = draw.base_color_texture.alpha if draw.base_color_texture else None
    return draw.state.reads_alpha and draw.mesh.uv is not None and alpha is not None and alpha.max() == 255


def _texture_alpha(
    analysis: FrameAnalysis, number: int, pixels: NDArray[np.int32], primitives: NDArray[np.int64]
) -> NDArray[np.int64]:
    draw, colors = analysis.draw(number), np.full((len(pixels), 4), 255, np.uint8)
    assert draw.base_color_texture
    uv = texture_coordinates(analysis.scene, number, draw, pixels.astype(np.intp), primitives.astype(np.int32))
    multiply_by_texture(colors, np.arange(len(pixels)), uv, draw.base_color_texture, with_alpha=True)
    return colors[:, 3].astype(np.int64)


def _pixels_fought_alone(analysis: FrameAnalysis, draw: Draw) -> int:
    clears = (clear for _, clear in analysis.scene.clears()[:1])
    alone = replace(analysis.scene, steps=(*clears, draw))
    return int(np.count_nonzero(z_fighting_mask(alone, offset_units=analysis.cpu.offset_units)))
