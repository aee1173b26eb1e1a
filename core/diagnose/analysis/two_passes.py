"""Recognises two-pass transparency: an object's opaque texels are drawn as a cut-out, and then the rest is blended.

The second pass draws the same triangles, and is meant to fail the depth test wherever the first one drew.
Or the cut-out writes only depth, and the second pass gives all the colour.
"""

from collections import defaultdict
from collections.abc import Hashable
from weakref import WeakKeyDictionary

import numpy as np

from ...scene import Draw
from ...scene.blending import Blending, blending_of, material_without_blending
from .frame_analysis import FrameAnalysis
from .misblended import is_blended_over
from .noticeable import VISIBLE_DIFFERENCE

_found: WeakKeyDictionary[FrameAnalysis, dict[int, int]] = WeakKeyDictionary()


def second_passes(analysis: FrameAnalysis) -> dict[int, int]:
    """For each second pass, its first."""
    if analysis not in _found:
        _found[analysis] = _find(analysis)
    return _found[analysis]


def _find(analysis: FrameAnalysis) -> dict[int, int]:
    draws = {number: analysis.draw(number) for number in analysis.tested_draws}
    blended = {
        number for number, draw in draws.items() if draw.state.color_mask and is_blended_over(analysis.scene, draw)
    }
    sizes = {len(draws[number].mesh) for number in blended}
    first_passes: dict[Hashable, list[int]] = defaultdict(list)
    found = {}
    for number, draw in draws.items():
        if number in blended:
            if firsts := [n for n in first_passes[_place(draw)] if _draws_the_rest(draws[n], draw)]:
                found[number] = firsts[0]
        elif draw.state.mask and not draw.blended and len(draw.mesh) in sizes:
            first_passes[_place(draw)].append(number)
    return found


def _place(draw: Draw) -> Hashable:
    """Equal for the same primitives in the same place, in whatever order."""
    points = draw.world_positions()
    return draw.mesh.indices.shape, points.min(axis=0).tobytes(), points.max(axis=0).tobytes()


def _draws_the_rest(first: Draw, second: Draw) -> bool:
    if first.state.reads_alpha:
        return not (first.state.color_mask and _is_a_tint(first, second))
    # A capture sees no cut-out where every texel is opaque.
    has_same_color = bool(first.color and second.color and first.color[:3] == second.color[:3])
    return first.state.color_mask and has_same_color and blending_of(second) is Blending.ALPHA_ONE


def _is_a_tint(cut_out: Draw, blended: Draw) -> bool:
    """Whether the blended draw has one colour, which is not the cut-out's. It may be multiplied by its alpha."""
    if blended.patterned or material_without_blending(blended) or not (cut_out.color and blended.color):
        return False
    own, other = np.array(blended.color[:3]), np.array(cut_out.color[:3])
    return bool(np.abs(own - other * min(1, own.max() / max(other.max(), 1))).max() > VISIBLE_DIFFERENCE)
