"""The kernel that replays a frame with the exact depths beside the depth codes.

It tracks two things at each pixel:

- A *z-fight*: the two foremost fragments between which rounding decides.
- An *order error*: a fragment that the geometry says is visible (the victim), but that the depth test rejected, or
  allowed another fragment to cover. The fragment that is responsible is the culprit.

Either is forgotten when something opaque correctly hides it. Why an order error happened, and whether it was
intended, is decided later, by the causes.

A fragment is identified by one int64, with its step in the high 32 bits and its primitive in the low 32 bits.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...raster.coverage import row_span, span_at, span_edges
from ...raster.depth_interpolation import Plane, value_at
from ...raster.depth_test import clear_word, depth_row, passes, word_at
from ...raster.fragment import FAILED_DEPTH, kept_fragments, only_discards, process_fragment
from ...raster.fragment_shader import shaded_primitive
from ...raster.lanes import WIDTH, int64, lane_mask
from ...raster.records import Record, Records
from ...raster.shader_data import ShaderData
from ...raster.stencil_test import ON_DEPTH_PASS, apply_stencil_op
from ...raster.step_table import ALWAYS, CLEAR, EQUAL_BIT, GREATER_BIT, LESS_BIT, NEVER, TRIANGLE, line_or_point_size
from ...raster.vertex_transform import ALL_CORNERS, VertexInputs, to_clip
from ...runtime.jit import inline, lean_kernel
from ..exact.depths import (
    ExactInputs,
    Surface,
    depth_at,
    linearized_at,
    sampling_error,
    surface_of,
    vector_to_primitive,
)
from ..exact.rounding import code_spacing, z_fight_margin
from .fragment_pairs import primitive_of, step_of
from .thresholds import EQUAL_DEPTH

NOBODY = -1
"""The id that stands for no fragment, and for the buffer's contents before any clear."""

_NO_ERROR = 0
COVERED, REJECTED, REPEATED = 1, 2, 3
"""The kinds of order error. The victim was drawn over, or it failed the test, or it failed against a copy of itself."""

STORED_FRAGMENT = np.dtype(
    [("depth", "f8"), ("error", "f8"), ("id", "i8"), ("word", "i4"), ("corners", "i2"), ("stencil", "i2")]
)
"""What the buffers hold at a pixel: the exact depth and its error, the fragment that wrote it, and the real codes."""

Z_FIGHT = np.dtype([("front", "i8"), ("back", "i8"), ("front_depth", "f8"), ("back_depth", "f8")])
"""The ids of two fragments, and their exact depths. Those are multiplied by `depth_sign`, so that less is nearer."""

VISIBILITY = np.dtype(
    [
        ("shown", "i8"),  # the last opaque fragment that was drawn at the pixel
        *((name, "i8") for name in ("victim", "culprit", "kind")),  # the order error, unless `kind` is 0
        *((name, "f8") for name in ("shown_key", "victim_key")),  # see `distance_key`
    ]
)

STEP_EXTENT = np.dtype([("fragments", "i8"), ("nearest", "f8"), ("farthest", "f8")])
"""For one step: the number of its fragments, and their least and greatest `distance_key`."""

_IN_FRONT, _SAME_DISTANCE, _BEHIND, _INCOMPARABLE = -1, 0, 1, 2
_EQUAL, _LEQUAL, _GEQUAL = EQUAL_BIT, LESS_BIT | EQUAL_BIT, GREATER_BIT | EQUAL_BIT

_SAME_DISTANCE_FRACTION = 4e-6
"""Neither of two surfaces is in front if their distances differ by less than this fraction.

It is about 32 float32 steps. That is a chosen value, and not a derived bound: it leaves room for the roundings of a
model's positions and matrices, and amounts to 4 µm at a distance of 1 m.
"""
_SAME_DISTANCE_NDC = 1e-9
"""The same in normalized device coordinates, for an orthographic view, whose distances can be 0.

It lies far above float64's rounding error, and far below one step of a 24-bit buffer, which is 1.2e-7 there.
"""
_SAME_DEPTH_FRACTION = 1e-3
"""Two exact depths count as the same if they differ by less than this fraction of their float32 error.

Copies of one primitive differ only by float64's rounding, which is 2⁻²⁹ of float32's. So any value well between that
and 1 would do.
"""
_SAME_FIGHT_BOUNDS = 2
"""A fragment joins a pixel's z-fight if it is within this many margin bounds of the front fragment.

One bound leads from the front fragment to the stored one, and another from there to the new one.
"""


class BinState(NamedTuple):
    """The replay's state for one bin. The first five arrays are [rows, columns]."""

    next_column: NDArray[np.int16]
    """For each pixel, the first column at or after it that is replayed, or the width. It has one extra column."""
    is_fighting: NDArray[np.bool_]
    stored: Records
    z_fights: Records
    """Valid where `is_fighting` is set."""
    visibility: Records
    """If it is empty, only z-fights are tracked."""
    step_extents: Records


@inline
def distance_key(role: Record, surface: Surface) -> Plane:
    """A value that grows with the distance from the eye, whatever the projection does to depth.

    In perspective it is -1 / distance. In an orthographic view it is the distance itself.
    """
    if role.perspective:
        return -surface.inverse_w[0], -surface.inverse_w[1], -surface.inverse_w[2]
    return surface.ndc[0] * role.scale + role.origin, surface.ndc[1] * role.scale, surface.ndc[2] * role.scale


@lean_kernel
def start_bin(is_fighting: np.ndarray, word: int, next_column: np.ndarray, stored: Records) -> None:
    """Prepare the state of a bin whose depth buffer starts at depth 1, which is `word`.

    On entry, `is_fighting` marks the pixels to replay. On return, it is all False.
    """
    rows, width = is_fighting.shape
    for y in range(np.uint64(rows)):
        filled = 0
        for x in range(np.uint64(width)):
            if is_fighting[y, x]:
                is_fighting[y, x] = False
                pixel = stored[y, x]
                pixel.depth, pixel.error, pixel.id = 1.0, 0.0, NOBODY
                pixel.word, pixel.corners, pixel.stencil = word, CLEAR, 0
                for column in range(np.uint64(filled), x + np.uint64(1)):
                    next_column[y, column] = x
                filled = np.int64(x) + 1
        for column in range(np.uint64(filled), np.uint64(width + 1)):
            next_column[y, column] = width


@lean_kernel
def replay(
    exact: ExactInputs,
    inputs: VertexInputs,
    shader_data: ShaderData | None,
    roles: Records,
    setups: Records,
    bottom: int,
    state: BinState,
) -> None:
    """Replay set-up primitives in the bin that starts at row `bottom`."""
    steps = exact.steps
    next_column, is_fighting, stored, z_fights, visibility, step_extents = state
    tracks_order = len(visibility) > 0
    for k in range(len(setups)):
        setup = setups[k]
        if not _covers_a_replayed_pixel(setup, bottom, next_column):
            continue
        step, role = steps[setup.step], roles[setup.step]
        if step.corners == CLEAR:
            _clear(step, setup, bottom, state)
            continue

        fragment_id, func = np.int64(setup.step) << 32 | setup.primitive, step.func
        surface = whole_surface = surface_of(exact, setup.step, setup.primitive)
        shaded: Any = None if shader_data is None else shaded_primitive(inputs, setup.step, setup.primitive)
        key_plane, edges = distance_key(role, surface), span_edges(setup)
        count, nearest, farthest = 0, np.inf, -np.inf
        # Neighbouring pixels mostly store the same primitive, so two costly facts about the last one are cached.
        cached_surface_id, cached_surface = fragment_id, surface
        cached_copy_id, cached_is_copy = NOBODY, False

        for y in range(setup.y0, setup.y1):
            start, end = span_at(edges, y)
            if start >= end:
                continue
            depths, row = depth_row(step, setup, y), np.uint64(y - bottom)
            x: Any = np.int64(next_column[row, start])
            kept, kept_end = 0, 0  # the bits of `kept_fragments`, and the column after the last of them
            while x < end:
                column = np.uint64(x)

                # The real pipeline, on codes.
                pixel, word = stored[row, column], word_at(depths, x)
                if shader_data is not None:
                    if step.full_pipeline and only_discards(step):
                        if x >= kept_end:
                            kept, kept_end = kept_fragments(inputs, shader_data, step, shaded, x, y), x + WIDTH
                        if not (kept >> (x + WIDTH - kept_end)) & 1:
                            x = np.int64(next_column[row, column + np.uint64(1)])
                            continue
                    elif step.full_pipeline:
                        outcome, word, pixel.stencil = process_fragment(
                            inputs, shader_data, step, shaded, x, y, word, pixel.word, int64(pixel.stencil)
                        )
                        surface = linearized_at(step, whole_surface, float(x), float(y))
                        if outcome > FAILED_DEPTH:  # it was rejected before the depth test
                            x = np.int64(next_column[row, column + np.uint64(1)])
                            continue
                passed = passes(func, word, pixel.word)

                key = value_at(key_plane, x, y)
                count, nearest, farthest = count + 1, min(nearest, key), max(farthest, key)
                depth, error = depth_at(step, surface, x, y), abs(value_at(surface.error, x, y))
                if not step.writes_color:  # it can neither z-fight nor be seen in the wrong order
                    if passed and step.writes_depth:
                        _store(pixel, step, fragment_id, word, depth, error)
                    x = np.int64(next_column[row, column + np.uint64(1)])
                    continue

                # The same comparison on exact depths.
                depth_delta, key_shift, sampling = depth - pixel.depth, 0.0, 0.0
                is_face = step.corners == TRIANGLE
                if pixel.corners != CLEAR and (pixel.corners == TRIANGLE) != is_face:
                    # A line or a point is compared with a face where it really lies, not at the pixel's centre.
                    other_step = steps[step_of(pixel.id)]
                    if cached_surface_id != pixel.id:
                        cached_surface_id = pixel.id
                        cached_surface = surface_of(exact, step_of(pixel.id), primitive_of(pixel.id))
                    other = cached_surface
                    if shader_data is not None:
                        other = linearized_at(other_step, cached_surface, float(x), float(y))
                    face, line_or_point, sign = (surface, other, 1.0) if is_face else (other, surface, -1.0)
                    dx, dy = vector_to_primitive(line_or_point, float(x), y)
                    face_key = distance_key(role, face)
                    depth_delta += sign * (face.depth[1] * dx + face.depth[2] * dy)
                    key_shift = sign * (face_key[1] * dx + face_key[2] * dy)
                    sampling = sampling_error(face, line_or_point) * line_or_point_size(other_step if is_face else step)

                # Does rounding decide between the two? A cheap bound on the margin rules out most pixels.
                is_close = is_copy = False
                spacing = code_spacing(step, depth)
                margin_bound = 2 * (spacing + error + pixel.error + sampling)
                if abs(depth_delta) <= margin_bound and NEVER < func < ALWAYS and pixel.id != fragment_id:
                    should_pass = (func & (LESS_BIT if depth_delta < 0 else GREATER_BIT)) != 0
                    tie_is_correct = should_pass == ((func & EQUAL_BIT) != 0)
                    margin = z_fight_margin(spacing, error, pixel.error, tie_is_correct)
                    is_close = abs(depth_delta) <= margin + sampling or passed != should_pass
                    if pixel.corners == CLEAR:
                        is_close = is_close and _can_fight_clear_value(step, pixel, depth_delta)
                    elif word == pixel.word and abs(depth_delta) <= _SAME_DEPTH_FRACTION * error:
                        # An exact copy always gets the same codes, so it does not fight.
                        if cached_copy_id != pixel.id:
                            cached_copy_id, cached_is_copy = pixel.id, _is_exact_copy(inputs, fragment_id, pixel.id)
                        is_close, is_copy = not cached_is_copy, cached_is_copy

                # Start, join or end the pixel's z-fight.
                if is_close or (is_copy and is_fighting[row, column]):
                    fight, own_depth = z_fights[row, column], (pixel.depth + depth_delta) * role.depth_sign
                    if (
                        not is_fighting[row, column]
                        or abs(fight.front_depth - own_depth) > _SAME_FIGHT_BOUNDS * margin_bound
                    ):
                        fight.front, fight.front_depth = pixel.id, pixel.depth * role.depth_sign
                        fight.back, fight.back_depth = fragment_id, own_depth
                        _sort_fight(fight)
                    else:
                        _join_fight(inputs, roles, fight, fragment_id, own_depth, _SAME_DEPTH_FRACTION * error)
                    is_fighting[row, column] = True
                elif passed and role.opaque:
                    is_fighting[row, column] = False

                # Record or forget the pixel's order error.
                if tracks_order:
                    if passed:
                        _on_pass(roles, visibility[row, column], fragment_id, key, key_shift, is_close, is_copy)
                    elif not is_close and role.expects_to_show:
                        _on_fail(steps, roles, visibility[row, column], fragment_id, key, key_shift, pixel.id, is_copy)

                # A colour pass takes the place of the depth pre-pass that it repeats, so later z-fights name it.
                if passed and (step.writes_depth or is_copy):
                    _store(pixel, step, fragment_id, word, depth, error)
                x = np.int64(next_column[row, column + np.uint64(1)])

        if tracks_order:
            extent = step_extents[setup.step]
            extent.fragments += count
            extent.nearest, extent.farthest = min(extent.nearest, nearest), max(extent.farthest, farthest)


@inline
def _store(pixel: Record, step: Record, fragment_id: int, word: int, depth: float, error: float) -> None:
    pixel.depth, pixel.error, pixel.id = depth, error, fragment_id
    pixel.word, pixel.corners = word, step.corners


@inline
def _covers_a_replayed_pixel(setup: Record, bottom: int, next_column: np.ndarray) -> bool:
    for y in range(setup.y0, setup.y1):
        if next_column[y - bottom, setup.x0] < setup.x1:
            start, end = row_span(setup, y)
            if start < end and next_column[y - bottom, start] < end:
                return True
    return False


@inline
def _clear(step: Record, setup: Record, bottom: int, state: BinState) -> None:
    word = clear_word(step, setup)
    for row in range(setup.y0 - bottom, setup.y1 - bottom):
        x = state.next_column[row, setup.x0]
        while x < setup.x1:
            pixel = state.stored[row, x]
            if step.writes_depth:
                pixel.depth, pixel.error, pixel.word, pixel.corners = step.clear_depth, 0.0, word, CLEAR
                pixel.id = np.int64(setup.step) << 32
            if step.stencil_test:
                pixel.stencil = apply_stencil_op(step, 0, ON_DEPTH_PASS, int64(pixel.stencil))
            if len(state.visibility) and step.clears_depth:
                # Even if the depth mask blocks it, a clear says that earlier draws are not meant to hide later ones.
                state.visibility[row, x].shown, state.visibility[row, x].victim_key = NOBODY, np.inf
            x = state.next_column[row, x + 1]


@inline
def _can_fight_clear_value(step: Record, cleared: Record, depth_delta: float) -> bool:
    """Whether rounding can decide a test against the clear value.

    It cannot if the function passes ties at the end of the depth range, because nothing rounds past 0 or 1. Nor can it
    for a fragment that lies exactly at the clear value, such as a sky's, because that always ties.
    """
    always_passes = (cleared.depth == 1 and step.func == _LEQUAL) or (cleared.depth == 0 and step.func == _GEQUAL)
    return not always_passes and abs(depth_delta) > EQUAL_DEPTH


@inline
def _is_exact_copy(inputs: VertexInputs, one: int, other: int) -> bool:
    """Whether two primitives have bit-identical clip coordinates. Only then does OpenGL promise equal depths."""
    if min(one, other) < 0 or one == other:
        return False
    step, other_step = inputs.steps[step_of(one)], inputs.steps[step_of(other)]
    if step.corners != other_step.corners or step.drawn_as != other_step.drawn_as:
        return False
    a, b = to_clip(inputs, step_of(one), primitive_of(one)), to_clip(inputs, step_of(other), primitive_of(other))
    return lane_mask((a[0] == b[0]) & (a[1] == b[1]) & (a[2] == b[2]) & (a[3] == b[3])) == ALL_CORNERS


@inline
def _sort_fight(fight: Record) -> None:
    if fight.back_depth < fight.front_depth:
        fight.front, fight.back = fight.back, fight.front
        fight.front_depth, fight.back_depth = fight.back_depth, fight.front_depth


@inline
def _join_fight(
    inputs: VertexInputs, roles: Records, fight: Record, fragment_id: int, depth: float, tolerance: float
) -> None:
    """Add a third fragment to a z-fight, and keep the foremost two. Depths within `tolerance` count as equal."""
    # A copy of one of the two adds nothing. But it replaces a depth pre-pass, which has no colour to show.
    for is_front in (True, False):
        known, known_depth = (fight.front, fight.front_depth) if is_front else (fight.back, fight.back_depth)
        if abs(known_depth - depth) <= tolerance and _is_exact_copy(inputs, fragment_id, known):
            if not roles[step_of(known)].colors:
                fight.front, fight.back = (fragment_id, fight.back) if is_front else (fight.front, fragment_id)
            return

    # At equal depth the later fragment is kept, unless it looks like the front one: that would hide the z-fight.
    replaces_back = depth < fight.back_depth
    if abs(depth - fight.back_depth) <= tolerance and min(fight.front, fight.back) >= 0:
        replaces_back = roles[step_of(fight.front)].look != roles[step_of(fragment_id)].look
    if replaces_back:
        fight.back, fight.back_depth = fragment_id, depth
        _sort_fight(fight)


@inline
def _compare_distance(roles: Records, fragment_id: int, key: float, other_id: int, other_key: float) -> int:
    """Where a fragment lies relative to another: _IN_FRONT, _SAME_DISTANCE, _BEHIND or _INCOMPARABLE."""
    role = roles[step_of(fragment_id)]
    if other_id == NOBODY or other_key == np.inf or roles[step_of(other_id)].layer != role.layer:
        return _INCOMPARABLE
    tolerance = _SAME_DISTANCE_FRACTION * abs(key) + _SAME_DISTANCE_NDC * abs(role.scale)
    return _BEHIND * int(key > other_key + tolerance) + _IN_FRONT * int(key < other_key - tolerance)


@inline
def _record_order_error(pixel: Record, kind: int, victim: int, victim_key: float, culprit: int) -> None:
    pixel.kind, pixel.victim, pixel.victim_key, pixel.culprit = kind, victim, victim_key, culprit


@inline
def _on_pass(
    roles: Records, pixel: Record, fragment_id: int, key: float, key_shift: float, is_close: bool, is_copy: bool
) -> None:
    """Update a VISIBILITY record for a fragment that was drawn.

    `key_shift` corrects the key where a line or a point is compared with a face.
    """
    role = roles[step_of(fragment_id)]
    # An earlier error is forgotten if this fragment would have hidden its victim anyway.
    may_hide_victim = pixel.kind != _NO_ERROR and (role.opaque or is_copy)
    if may_hide_victim and _compare_distance(roles, fragment_id, key, pixel.victim, pixel.victim_key) != _BEHIND:
        pixel.kind = _NO_ERROR

    # It is an error to cover something nearer, or to win at the same distance only by a polygon offset.
    if pixel.kind == _NO_ERROR and not (is_close or is_copy):
        order = _compare_distance(roles, fragment_id, key + key_shift, pixel.shown, pixel.shown_key)
        if order == _BEHIND or (order == _SAME_DISTANCE and roles[step_of(pixel.shown)].offset != role.offset):
            _record_order_error(pixel, COVERED, pixel.shown, pixel.shown_key, fragment_id)
    if role.opaque:
        pixel.shown = NOBODY if role.backdrop else fragment_id
        pixel.shown_key = key


@inline
def _on_fail(
    steps: Records,
    roles: Records,
    pixel: Record,
    fragment_id: int,
    key: float,
    key_shift: float,
    stored_id: int,
    is_copy: bool,
) -> None:
    """Update a VISIBILITY record for a fragment that failed the depth test against the fragment `stored_id`."""
    order = _compare_distance(roles, fragment_id, key + key_shift, pixel.shown, pixel.shown_key)
    # A GL_EQUAL pass expects to find its own depth from a pre-pass, unless another such pass has taken the pixel.
    missed_pre_pass = (
        steps[step_of(fragment_id)].func == _EQUAL and stored_id != NOBODY and steps[step_of(stored_id)].func != _EQUAL
    )
    if not missed_pre_pass:
        # The failure is correct if what is shown lies in front, or belongs to another layer and holds the depth.
        if order == _BEHIND or (order == _INCOMPARABLE and pixel.shown != NOBODY and pixel.shown == stored_id):
            return
        # At the same distance either may win, unless a polygon offset decided or the fragment lost to its own copy.
        has_same_offset = roles[step_of(pixel.shown)].offset == roles[step_of(fragment_id)].offset
        if order == _SAME_DISTANCE and not is_copy and has_same_offset:
            return
    # Of several victims, keep the nearest.
    if pixel.kind == _NO_ERROR or _compare_distance(roles, fragment_id, key, pixel.victim, pixel.victim_key) != _BEHIND:
        _record_order_error(pixel, REPEATED if is_copy else REJECTED, fragment_id, key, stored_id)
