"""The frame, replayed with the exact depths beside the codes.

Each pixel keeps two things. Its *fight*: the two foremost fragments between which rounding picks. And its *wrong*:
a fragment that the geometry says should be seen, but that the test turned away or let be covered. Either is
forgotten when something opaque rightly hides it. Why a wrong happened, and whether it was meant, is judged later.

A fragment is named by a *tag*: its step in the high 32 bits, its primitive in the low.
"""

from typing import Any

import numpy as np

from ...raster.cover import edges_of, row_span, span_in
from ...raster.depth_test import passes, row_rule, word_at
from ...raster.fragment import DEPTH, PASSED, fate_of, shaded, stencil_after
from ...raster.interpolate import Plane
from ...raster.lanes import bits, int64
from ...raster.stages import Stages
from ...raster.steps import Record, Records, stroke_width
from ...raster.transform import to_clip
from ...raster.varyings import at
from ...runtime.jit import inline, lean_kernel
from ..exact.depths import Source, Surface, depth_at, near, sampling_error, surface_of, way_to
from ..exact.rounding import code_spacing, margin

NOBODY = -1
"""The tag of nothing, and of the buffer's contents before any clear."""
COVERED, REJECTED, REPEATED = 1, 2, 3
"""The kinds of wrong. A REPEATED fragment failed against a bit-for-bit copy of itself."""

HELD = np.dtype([("depth", "f8"), ("error", "f8"), ("tag", "i8"), ("word", "i4"), ("corners", "i2"), ("stencil", "i2")])
FIGHT = np.dtype([("front", "i8"), ("rival", "i8"), ("front_depth", "f8"), ("rival_depth", "f8")])
SIGHT = np.dtype(
    [
        *((name, "i8") for name in ("shown", "victim", "culprit", "kind")),
        *((name, "f8") for name in ("shown_away", "victim_away")),
    ]
)
STEP_EXTENT = np.dtype([("fragments", "i8"), ("nearest", "f8"), ("farthest", "f8")])
"""Per step: how many fragments it has, and their least and greatest `away`."""

_EQUAL = 2
_LEVEL = 4e-6
"""Surfaces whose distances differ by less than this part are level: neither is in front."""


@inline
def away_of(role: Record, surface: Surface) -> Plane:
    """A plane that grows with the distance from the eye, whatever the projection does to depth."""
    if role.perspective:
        return -surface.inverse_w[0], -surface.inverse_w[1], -surface.inverse_w[2]
    return surface.ndc[0] * role.scale + role.origin, surface.ndc[1] * role.scale, surface.ndc[2] * role.scale


@lean_kernel
def prepare(fighting: np.ndarray, word: int, following: np.ndarray, held: np.ndarray) -> None:
    """Start a band. `fighting` comes in as the pixels to replay; `following` gets the next of them from each x."""
    rows, width = fighting.shape
    for y in range(np.uint64(rows)):
        start = 0
        for x in range(np.uint64(width)):
            if fighting[y, x]:
                pixel, fighting[y, x] = held[y, x], False
                pixel.depth, pixel.error, pixel.tag, pixel.word, pixel.corners = 1.0, 0.0, NOBODY, word, 0
                pixel.stencil = 0
                for before in range(np.uint64(start), x + np.uint64(1)):
                    following[y, before] = x
                start = np.int64(x) + 1
        for before in range(np.uint64(start), np.uint64(width + 1)):
            following[y, before] = width


@lean_kernel
def replay(
    source: Source,
    rounded: tuple[Records, np.ndarray, np.ndarray, np.ndarray],
    stages: Stages | None,
    roles: Records,
    pieces: Records,
    bottom: int,
    band: tuple[np.ndarray, np.ndarray, Records, Records, Records, Records],
) -> None:
    """Run pieces over a band that starts at row `bottom`. With no SIGHT records, only fights are kept."""
    steps = source[0]
    following, fighting, held, fights, sights, step_extents = band
    watching = len(sights) > 0
    for k in range(len(pieces)):
        piece = pieces[k]
        if not _touches(piece, bottom, following):
            continue
        step, role = steps[piece.step], roles[piece.step]
        if step.corners == 0:
            _clear(step, piece, bottom, following, held, sights)
            continue
        tag, func = np.int64(piece.step) << 32 | piece.primitive, step.func
        surface = other = surface_of(source, piece.step, piece.primitive)
        whole, it = surface, None if stages is None else shaded(rounded, piece.step, piece.primitive)
        away, other_tag, copy_tag, copy = away_of(role, surface), tag, NOBODY, False
        count, nearest, farthest, edges = 0, np.inf, -np.inf, edges_of(piece)
        for y in range(piece.y0, piece.y1):
            start, end = span_in(edges, y)
            if start >= end:
                continue
            rule, row = row_rule(step, piece, y), np.uint64(y - bottom)
            column: Any = np.int64(following[row, start])
            while column < end:
                x = np.uint64(column)
                pixel, word = held[row, x], word_at(rule, column)
                if stages is not None:  # noqa: SIM102 (numba prunes only a bare test)
                    if step.staged:
                        found = fate_of(rounded, stages, step, it, column, y, word, pixel.word, int64(pixel.stencil))  # pyright: ignore
                        surface, word, pixel.stencil = near(step, whole, float(column), float(y)), found[1], found[2]
                        if found[0] > DEPTH:  # it never comes to the depth test
                            column = np.int64(following[row, x + np.uint64(1)])
                            continue
                passed = passes(func, word, pixel.word)
                depth, error = depth_at(step, surface, column, y), abs(at(surface.error, column, y))
                lead, sampling = depth - pixel.depth, 0.0

                # A line or a point meets a face where it really is, not at the pixel's centre.
                nudge = 0.0
                if pixel.corners > 0 and (pixel.corners == 3) != (step.corners == 3):
                    if other_tag != pixel.tag:
                        other_tag, other = pixel.tag, surface_of(source, pixel.tag >> 32, pixel.tag & 0xFFFFFFFF)
                    met = other if stages is None else near(steps[pixel.tag >> 32], other, float(column), float(y))
                    face, stroke, sign = (surface, met, 1.0) if step.corners == 3 else (met, surface, -1.0)
                    (dx, dy), slope = way_to(stroke, float(column), y), away_of(role, face)
                    lead += sign * (face.depth[1] * dx + face.depth[2] * dy)
                    nudge = sign * (slope[1] * dx + slope[2] * dy)
                    sampling = sampling_error(face, stroke)
                    sampling *= stroke_width(steps[pixel.tag >> 32] if step.corners == 3 else step)

                close = repeat = False
                spacing = code_spacing(step, depth)
                widest = 2 * (spacing + error + pixel.error + sampling)
                if abs(lead) <= widest and 0 < func < 7 and pixel.tag != tag:
                    should_pass = (func & (1 if lead < 0 else 4)) != 0
                    allowed = margin(spacing, error, pixel.error, should_pass == ((func & _EQUAL) != 0))
                    close = abs(lead) <= allowed + sampling or passed != should_pass
                    if pixel.corners == 0:
                        close = close and _may_tie(step, pixel, lead)
                    elif word == pixel.word and abs(lead) <= 1e-3 * error:
                        if copy_tag != pixel.tag:
                            copy_tag, copy = pixel.tag, _same_corners(rounded, tag, pixel.tag)
                        close, repeat = not copy, copy

                if step.colors:
                    if close or (repeat and fighting[row, x]):
                        fight, mine = fights[row, x], (pixel.depth + lead) * role.depth_sign
                        if not fighting[row, x] or abs(fight.front_depth - mine) > 2 * widest:
                            fight.front, fight.front_depth, fight.rival = pixel.tag, pixel.depth * role.depth_sign, tag
                            fight.rival_depth = mine
                            _put_in_order(fight)
                        else:
                            _join(rounded, roles, fight, tag, mine, 1e-3 * error)
                        fighting[row, x] = True
                    elif passed and role.opaque:
                        fighting[row, x] = False
                if watching:
                    here = at(away, column, y)
                    count, nearest, farthest = count + 1, min(nearest, here), max(farthest, here)
                    if step.colors and passed:
                        _passed(roles, sights[row, x], tag, here, nudge, close, repeat)
                    elif step.colors and not close and role.expects_to_show:
                        _failed(steps, roles, sights[row, x], tag, here, nudge, pixel.tag, repeat)

                # A colour pass takes over from the pre-pass that it repeats, so that fights are in its name.
                if passed and (step.writes or (repeat and step.colors)):
                    pixel.depth, pixel.error, pixel.tag = depth, error, tag
                    pixel.word, pixel.corners = word, step.corners
                column = np.int64(following[row, x + np.uint64(1)])
        if watching:
            reach = step_extents[piece.step]
            reach.fragments += count
            reach.nearest, reach.farthest = min(reach.nearest, nearest), max(reach.farthest, farthest)


@inline
def _touches(piece: Record, bottom: int, following: np.ndarray) -> bool:
    for y in range(piece.y0, piece.y1):
        if following[y - bottom, piece.x0] < piece.x1:
            start, end = row_span(piece, y)
            if start < end and following[y - bottom, start] < end:
                return True
    return False


@inline
def _clear(
    step: Record, piece: Record, bottom: int, following: np.ndarray, held: np.ndarray, sights: np.ndarray
) -> None:
    """Even a clear that the mask stops says that what was drawn before is not meant to hide what comes after."""
    word = word_at(row_rule(step, piece, 0), 0)
    for row in range(piece.y0 - bottom, piece.y1 - bottom):
        x = following[row, piece.x0]
        while x < piece.x1:
            if step.writes:
                pixel = held[row, x]
                pixel.depth, pixel.error, pixel.word, pixel.corners = step.clear, 0.0, word, 0
                pixel.tag = np.int64(piece.step) << 32
            if step.stencilled:
                held[row, x].stencil = stencil_after(step, 0, PASSED, int64(held[row, x].stencil))
            if len(sights) and step.clears_depth:
                sights[row, x].shown, sights[row, x].victim_away = NOBODY, np.inf
            x = following[row, x + 1]


@inline
def _may_tie(step: Record, cleared: Record, lead: float) -> bool:
    """Whether rounding has a say against a cleared value. Nothing rounds past 0 or 1, and a sky ties for certain."""
    safe = (cleared.depth == 1 and step.func == 3) or (cleared.depth == 0 and step.func == 6)
    return not safe and abs(lead) > 1e-13


@inline
def _same_corners(rounded: tuple[Records, np.ndarray, np.ndarray, np.ndarray], one: int, other: int) -> bool:
    """Whether two primitives reach clip space bit for bit alike, which is when OpenGL promises equal depths."""
    steps, matrices, positions, indices = rounded
    if min(one, other) < 0 or one == other or steps[one >> 32].corners != steps[other >> 32].corners:
        return False
    if steps[one >> 32].fill != steps[other >> 32].fill:
        return False
    a = to_clip(steps, one >> 32, matrices, positions, indices, one & 0xFFFFFFFF)
    b = to_clip(steps, other >> 32, matrices, positions, indices, other & 0xFFFFFFFF)
    return bits((a[0] == b[0]) & (a[1] == b[1]) & (a[2] == b[2]) & (a[3] == b[3])) == 15


@inline
def _put_in_order(fight: Record) -> None:
    if fight.rival_depth < fight.front_depth:
        fight.front, fight.rival = fight.rival, fight.front
        fight.front_depth, fight.rival_depth = fight.rival_depth, fight.front_depth


@inline
def _join(
    rounded: tuple[Records, np.ndarray, np.ndarray, np.ndarray],
    roles: Records,
    fight: Record,
    tag: int,
    depth: float,
    tiny: float,
) -> None:
    """Keep the foremost two of three. Among equals keep the latest, unless it looks like the first."""
    for first in (True, False):
        known, known_depth = (fight.front, fight.front_depth) if first else (fight.rival, fight.rival_depth)
        if abs(known_depth - depth) <= tiny and _same_corners(rounded, tag, known):
            if not roles[known >> 32].colors:
                fight.front, fight.rival = (tag, fight.rival) if first else (fight.front, tag)
            return
    ahead = depth < fight.rival_depth
    if abs(depth - fight.rival_depth) <= tiny and min(fight.front, fight.rival) >= 0:
        ahead = roles[fight.front >> 32].look != roles[tag >> 32].look
    if ahead:
        fight.rival, fight.rival_depth = tag, depth
        _put_in_order(fight)


@inline
def _behind(roles: Records, tag: int, away: float, other: int, other_away: float) -> int:
    """1 if a fragment is behind the other, -1 if in front, 0 if level, and 2 if their distances do not compare."""
    role = roles[tag >> 32]
    if other == NOBODY or other_away == np.inf or roles[other >> 32].layer != role.layer:
        return 2
    slack = _LEVEL * abs(away) + 1e-9 * abs(role.scale)
    return int(away > other_away + slack) - int(away < other_away - slack)


@inline
def _accuse(sight: Record, kind: int, victim: int, away: float, culprit: int) -> None:
    sight.kind, sight.victim, sight.victim_away, sight.culprit = kind, victim, away, culprit


@inline
def _passed(roles: Records, sight: Record, tag: int, away: float, nudge: float, close: bool, repeat: bool) -> None:
    role = roles[tag >> 32]
    if sight.kind and (role.opaque or repeat) and _behind(roles, tag, away, sight.victim, sight.victim_away) != 1:
        sight.kind = 0
    if not (sight.kind or close or repeat):
        order = _behind(roles, tag, away + nudge, sight.shown, sight.shown_away)
        if order == 1 or (order == 0 and roles[sight.shown >> 32].offset != role.offset):
            _accuse(sight, COVERED, sight.shown, sight.shown_away, tag)
    if role.opaque:
        sight.shown, sight.shown_away = NOBODY if role.backdrop else tag, away


@inline
def _failed(
    steps: Records, roles: Records, sight: Record, tag: int, away: float, nudge: float, holder: int, repeat: bool
) -> None:
    order = _behind(roles, tag, away + nudge, sight.shown, sight.shown_away)
    # A pass that tests for equality expects to meet itself, until another such pass has.
    unmet = steps[tag >> 32].func == _EQUAL and holder != NOBODY and steps[holder >> 32].func != _EQUAL
    if not unmet:
        if order == 1 or (order == 2 and sight.shown != NOBODY and sight.shown == holder):
            return
        if order == 0 and not repeat and roles[sight.shown >> 32].offset == roles[tag >> 32].offset:
            return
    if not sight.kind or _behind(roles, tag, away, sight.victim, sight.victim_away) != 1:
        _accuse(sight, REPEATED if repeat else REJECTED, tag, away, holder)
