"""Measures shadow acne: stripes that disappear when the shadow pass gets a polygon offset.

Any offset lights some of the shadow. If it lights stripes, and a far larger offset lights no more of them, they were
acne. A shadow that merely detaches from its caster loses a single band, which widens with the offset.
"""

from bisect import bisect_left
from dataclasses import replace
from functools import cache

import numpy as np

from ....core.compare.masks import dilate
from ....core.diagnose.analysis.noticeable import VISIBLE_DIFFERENCE
from ....core.diagnose.fixes.candidate import change_state
from ....core.diagnose.vocabulary import words_of
from ....core.results.document import Document
from ....core.results.live import AcneResult, LiveFixResult, LiveResults
from ....core.scene.state import Func, State
from .from_edits import patch_of
from .patch import Patch
from .pictures import Mask, Picture, box_sums, channels_of, image_of, largest_channel
from .session import PatchSession
from .shadow_maps import casters_of, shadow_maps

Offset = tuple[float, float]

_OFFSETS = (0.5, 1.0), (0.75, 1.0), (1.0, 2.0), (1.5, 2.0), (2.0, 4.0), (3.0, 8.0), (4.0, 16.0)
"""The factors and units to try, in increasing order."""
_LARGE_OFFSET = 8.0, 64.0
_STRIPE_RADIUS, _STRIPE_EDGES = 24, 5
"""A pixel is striped if its row or its column has that many edges within that radius."""
_MIN_STRIPED_PIXELS = 200
_MAX_LEFT = 0.03
"""An offset works if it leaves no more than this fraction of the striped pixels."""
_MAX_DETACHED = 0.25
"""An offset fails if it lights more real shadow than this fraction of the striped pixels."""


def shadow_patch(document: Document, added: Offset) -> Patch:
    """Add an offset to the draws into all shadow maps."""
    patch = Patch()
    for scene in (target.scene for target in shadow_maps(document)):
        patch |= patch_of(scene, change_state(scene, casters_of(scene), lambda state: _add_offset(state, added)))
    return patch


def measure_acne(session: PatchSession) -> LiveResults:
    """Only `acne` and `remarks` of the result are set."""
    if not (maps := shadow_maps(session.document)):
        return LiveResults()
    unpatched, acne_free = session.unpatched_picture(), session.picture(shadow_patch(session.document, _LARGE_OFFSET))
    moving = session.motion(unpatched, session.unpatched_picture())
    remarks = ()
    if moving.any():
        remarks = (f"Shadow acne was looked for only in the {1 - moving.mean():.0%} of the picture that stood still.",)
    elif not _got_lighter(unpatched, acne_free).any():
        offset = words_of(session.document.scene).offset
        remark = f"No shadow in the picture responds to a {offset}, so there is no acne that one would fix."
        return LiveResults(remarks=(remark,))
    stripes = _stripes(unpatched, acne_free) & ~moving
    if (before := int(np.count_nonzero(stripes))) < _MIN_STRIPED_PIXELS:
        return LiveResults(remarks=remarks)

    @cache
    def try_offset(offset: Offset) -> tuple[Picture, int]:
        picture = session.picture(shadow_patch(session.document, offset))
        return picture, int(np.count_nonzero(_stripes(picture, acne_free) & stripes))

    index = bisect_left(_OFFSETS, True, key=lambda offset: try_offset(offset)[1] <= _MAX_LEFT * before)
    if index == len(_OFFSETS):
        return LiveResults(remarks=remarks)
    added = _OFFSETS[index]
    patched, after = try_offset(added)
    detached = int(np.count_nonzero(_got_lighter(unpatched, patched) & ~moving & ~dilate(stripes, _STRIPE_RADIUS)))
    if fails := detached > _MAX_DETACHED * before:
        message = f"In {session.place} this removes the stripes, but also lights {detached:,} pixels of real shadow."
    else:
        message = f"Proven in {session.place}. Striped pixels: {before:,} before, {after:,} after."

    first_map = maps[0]
    total = _add_offset(first_map.scene.steps[casters_of(first_map.scene)[0]].state, added).offset
    summary = f"Give the shadow pass {words_of(first_map.scene).an_offset(total)}"
    names, pictures = _most_striped_draws(session, stripes), (image_of(unpatched), image_of(patched))
    result = LiveFixResult("shadow-acne", names, "shadow-offset", summary, message, (before, after), fails, *pictures)
    map_name = first_map.captured.name if first_map.captured else ""
    return LiveResults(acne=AcneResult(map_name, image_of(stripes), added, total, result), remarks=remarks)


def _most_striped_draws(session: PatchSession, stripes: Mask) -> tuple[str, ...]:
    scene = session.target.scene
    steps, counts = np.unique(session.replay(scene).step[stripes], return_counts=True)
    return tuple(scene.steps[number].name for number in steps[np.argsort(-counts)].tolist() if number >= 0)[:2]


def _add_offset(state: State, added: Offset) -> State:
    away = -1 if state.func in (Func.GREATER, Func.GEQUAL) else 1
    return replace(state, offset=(state.offset[0] + away * added[0], state.offset[1] + away * added[1]))


def _got_lighter(before: Picture, after: Picture) -> Mask:
    return largest_channel(np.maximum(old, new) - old for old, new in channels_of(before, after)) > VISIBLE_DIFFERENCE


def _stripes(shadowed: Picture, lit: Picture) -> Mask:
    """Filtered acne darkens every pixel, but unevenly. The shadow is taken as a ratio, in which a texture cancels."""
    stripes = _got_lighter(shadowed, lit)
    if not len(rows := np.flatnonzero(stripes.any(axis=1))):
        return stripes
    # An edge depends on the two rows before it, and the last rows come before the first.
    start, end = rows[0] - _STRIPE_RADIUS - 2, rows[-1] + _STRIPE_RADIUS + 1
    near = slice(start, end) if start >= 0 else slice(None)
    dark, light = (
        largest_channel(channel for (channel,) in channels_of(picture[near])).astype(np.float32)
        for picture in (shadowed, lit)
    )
    shadow, is_striped = dark / np.maximum(light, 1), np.zeros(dark.shape, np.bool_)
    for axis in (0, 1):
        change = (shadow - np.roll(shadow, 1, axis)) * np.minimum(light, np.roll(light, 1, axis))
        slope = (change > VISIBLE_DIFFERENCE / 2).view(np.int8) - (change < -VISIBLE_DIFFERENCE / 2).view(np.int8)
        is_edge = (slope != 0) & (slope != np.roll(slope, 1, axis))
        is_striped |= box_sums(is_edge, _STRIPE_RADIUS, axis) >= _STRIPE_EDGES
    stripes[near] &= is_striped
    return stripes
