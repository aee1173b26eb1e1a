"""Sprites: points that are several pixels wide. Each lies at one depth, so two that overlap do so over an area."""

import numpy as np

from ...raster.records import select_records
from ...scene import Draw
from ...scene.mesh import Mode
from ..formatting import SPRITES
from .fragment_pairs import Pairs, is_coplanar, steps_of
from .frame_analysis import FrameAnalysis
from .thresholds import THIN_BAND

CHANCE_SHARE = 0.1
"""Among many sprites some share a depth code by chance, at any resolution: in a cloud that spans n codes and is k
sprites deep, at about k / n of its pixels. So only a larger share than this is a z-fight. It is a convention."""


def is_face(draw: Draw) -> bool:
    """Whether the program draws polygons here, so that a polygon offset would move them."""
    return draw.mode is Mode.TRIANGLES and not draw.material.startswith(SPRITES)


def are_sprites(analysis: FrameAnalysis, pairs: Pairs) -> bool:
    """Whether both steps of the first pair draw sprites."""
    return bool(len(pairs)) and all(analysis.is_draw(n) and _draws_sprites(analysis.draw(n)) for n in steps_of(pairs))


def without_ordinary_ties(analysis: FrameAnalysis, pairs: Pairs) -> Pairs:
    """Of the pairs of two steps' sprites, keep those that show a lack of precision.

    Sprites at one distance, as in a flat scatter plot, have no order to lose.
    """
    apart = select_records(pairs, ~is_coplanar(analysis.measure(pairs)))
    shown = max(analysis.visible_pixels[list(steps_of(pairs))])
    return apart if len(apart) > CHANCE_SHARE * shown else apart[:0]


def _draws_sprites(draw: Draw) -> bool:
    if draw.mesh.mode is not Mode.POINTS:
        return draw.material.startswith(SPRITES)
    return bool(np.max(draw.state.point_size if draw.point_sizes is None else draw.point_sizes) > THIN_BAND)
