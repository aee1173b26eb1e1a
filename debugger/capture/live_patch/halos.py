"""Tells what a blended surface's depth plainly spoils from what it only makes different.

A thin line or a soft edge that writes depth is blended with the wrong backdrop. That shows only as a halo: a colour
that nothing near it has. Otherwise the line is a little bolder or fainter, as it is where it falls between two pixels.
"""

import math
from collections.abc import Collection
from contextlib import suppress
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....core.diagnose.analysis.diagnostic import Diagnostic
from ....core.diagnose.analysis.noticeable import VISIBLE_DIFFERENCE
from ....core.diagnose.analysis.thresholds import LARGE_AREA, SMALL_AREA
from ....core.diagnose.fixes.blending import CUT_OUT_ALPHA
from ....core.results.edits import Edit, SetState
from ....core.scene.blending import OPAQUE_ALPHA, blending_of
from .from_edits import patch_of
from .patch import CannotPatchError
from .pictures import Mask, Picture, captured_picture, differences, pixels_of
from .session import PatchSession


class Excused(NamedTuple):
    """Pixels that a cure changes, although little or nothing is wrong there."""

    opaque: Mask
    """The culprit's alpha is 1, so it is right to hide what lies behind it."""
    thin: Mask
    """They are part of no halo, and of nothing as wide as a speck."""


def excused_pixels(session: PatchSession, suspects: list[Diagnostic], cure: list[Edit], cured: Picture) -> Excused:
    """`cured` is the program's picture with `cure`. This takes up to two more, where they can change a verdict."""
    own, draw = captured_picture(session.target), session.analysis.draw
    changed = differences(own, cured)
    opaque, thin = np.zeros_like(changed), np.zeros_like(changed)
    hiding = [member for it in suspects for member in it.members if member.victim != member.culprit]
    # Only where a draw is blended over its backdrop does its alpha say how much it should hide.
    members = [member for member in hiding if blending_of(draw(member.culprit))]
    victims, culprits = {member.victim for member in hiding}, {member.culprit for member in members}

    # With no depth writes, what lies behind is drawn over the opaque parts too. That is different, but not better.
    if all(isinstance(edit, SetState) and edit.values == {"mask": False} for edit in cure):
        uneven = {number for number in culprits - victims if draw(number).coverage_mask}
        if (covered := changed & pixels_of([it for it in members if it.culprit in uneven], own.shape)).any():
            with suppress(CannotPatchError):
                opaque = covered & ~differences(own, _cut_out(session, uneven, OPAQUE_ALPHA / 255))

    reach, wrong = _pixel_size(session), changed & ~opaque & pixels_of(hiding, own.shape)
    in_area = _within_blocks(wrong, math.isqrt(SMALL_AREA) * reach)
    # The cut-out would remove a faint victim too, and then show nothing of what is missing.
    faint = {number for number in culprits if (color := draw(number).color) and color[3] < 255 * CUT_OUT_ALPHA}
    doubtful = wrong & ~in_area & pixels_of([it for it in members if it.victim not in faint], own.shape)
    unsettled = (it for it in suspects if in_area.reshape(-1)[it.pixels].sum() < LARGE_AREA * reach**2)
    if any(doubtful.reshape(-1)[it.pixels].any() for it in unsettled if it.is_error or it.harmless):
        with suppress(CannotPatchError):
            aliased = _cut_out(session, culprits, CUT_OUT_ALPHA)
            thin[doubtful] = _beyond_neighbors(own, aliased, doubtful, reach) <= VISIBLE_DIFFERENCE
    return Excused(opaque, thin)


def _cut_out(session: PatchSession, numbers: Collection[int], cutoff: float) -> Picture:
    return session.picture(patch_of(session.target.scene, [SetState(tuple(sorted(numbers)), {"alpha_cutoff": cutoff})]))


def _pixel_size(session: PatchSession) -> int:
    """The side of a pixel of the final picture, in pixels of the target."""
    return round(session.supersampling**0.5)


def _within_blocks(mask: Mask, side: int) -> Mask:
    """The part of a mask that is covered by the squares of that side which fit into it."""
    fits = mask.copy()
    for lines in (fits, fits.T):
        for _ in range(side - 1):
            lines[:-1] &= lines[1:]
            lines[-1] = False
    for lines in (fits, fits.T):
        for _ in range(side - 1):
            lines[1:] |= lines[:-1]
    return fits


def _beyond_neighbors(picture: Picture, reference: Picture, where: Mask, reach: int) -> NDArray[np.int16]:
    """For each of those pixels, how far its colour lies outside the range of the 3×3 around it in `reference`."""
    (rows, columns), (height, width) = np.nonzero(where), where.shape
    around = np.stack(
        [
            reference[(rows + up).clip(0, height - 1), (columns + right).clip(0, width - 1)]
            for up, right in product((-reach, 0, reach), repeat=2)
        ]
    )
    colors = picture[rows, columns].astype(np.int16)
    return np.maximum(around.min(axis=0) - colors, colors - around.max(axis=0)).max(axis=1)
