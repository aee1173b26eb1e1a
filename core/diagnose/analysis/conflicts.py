"""The places where a frame may be wrong: one clash for each pair of steps, for the causes to explain.

A clash that no cause explains is looked at `closer`, which gives narrower kinds and leaves out what was plainly meant.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...raster.colors import VISIBLE_COLOR_CHANGE
from ...scene import Origin
from ...scene.state import Func
from .fragment_pairs import (
    FEWEST_PIXELS,
    Rows,
    by_steps,
    facing,
    is_area,
    is_level,
    is_parallel,
    picked,
    sampled,
    steps_of,
)
from .frame_analysis import FrameAnalysis
from .replay import COVERED, REPEATED
from .roles import tests

HOPELESS = 0.6
"""A lead under this part of the margin will be lost in some view or on some driver, even if it holds here."""
_SEAM = 0.01
"""In pixels. Snapping lets faces that only abut share a pixel whose centre is this near their edge."""


@dataclass(eq=False)
class Conflict:
    """Its first four fields are those of a `Diagnostic`."""

    seen: FrameAnalysis
    victim: int
    culprit: int
    meetings: Rows
    measured: Rows | None = None

    @property
    def rows(self) -> Rows:
        """An ENCOUNTER for each meeting. In a fight, the later fragment is its first."""
        if self.measured is None:
            self.measured = self.seen.measure(self.meetings)
        return self.measured

    def differ_in(self, role: str) -> bool:
        return bool(self.seen.roles[self.victim][role] != self.seen.roles[self.culprit][role])

    def closer(self) -> Iterator[Conflict]:
        return iter(())

    def _as(self, kind: type[Conflict]) -> Conflict:
        return kind(self.seen, self.victim, self.culprit, self.meetings, self.measured)

    def _pushed(self) -> Iterator[Conflict]:
        # Far from the origin, a capture cannot tell which of the two is in front.
        known = not all(self.seen.draw(number).world_magnitude for number in (self.victim, self.culprit))
        if self.differ_in("offset") and not self.differ_in("layer") and known:
            yield self._as(Pushed)


class Covering(Conflict):
    """The culprit passed, over a victim that is nearer. Rounding has no part in it."""

    def closer(self) -> Iterator[Conflict]:
        seen, victim, culprit, meetings = self.seen, self.victim, self.culprit, self.meetings
        under, over = seen.draw(victim), seen.draw(culprit)
        written = under.state.test and (under.state.mask or under.state.func is Func.EQUAL)
        if (
            seen.buffered
            and tests(over)
            and (written or (self.differ_in("offset") and is_level(self.rows).mean() > 0.5))
        ):
            yield from self._pushed()
            return
        if self.differ_in("offset") or under.mode is not over.mode:
            meetings = picked(meetings, ~is_level(self.rows))
        # A stencil test may stand in for the depth test, as it does for a decal or an outline.
        stands_in = seen.scene.framebuffer.stencil and over.state.stencil and over.state.stencil.func is not Func.ALWAYS
        if len(meetings) >= FEWEST_PIXELS and not (stands_in and seen.buffered):
            untested = Untested(seen, victim, culprit, meetings)
            if tests(over) or not (seen.any_tests if seen.buffered else seen.any_writes) or untested.wipes_out:
                yield untested


class Untested(Conflict):
    """A `Covering` in which the two depths were never compared."""

    @property
    def wipes_out(self) -> bool:
        """In a scene that is otherwise tested, an untested draw is an overlay or a backdrop, unless it does this."""
        seen, victim = self.seen, self.victim
        gone = seen.coverage[victim] < seen.coverage[self.culprit] and len(self.meetings) > seen.shown[victim]
        return gone and not seen.draw(self.culprit).blended and seen.scene.origin is not Origin.CAPTURE


class Rejection(Conflict):
    """The victim failed, against a depth that the culprit left. Rounding has no part in it."""

    def closer(self) -> Iterator[Conflict]:
        if not self.seen.is_draw(self.culprit):
            meetings = self.seen.against_background(self.culprit, self.meetings)
            if len(meetings) and not self.seen.faces_the_wrong_way(self.victim):
                yield Blocked(self.seen, self.victim, self.culprit, meetings)
        elif self.meetings["kind"][0] == REPEATED:
            yield self._as(Repeat)
        elif len(self.meetings) >= FEWEST_PIXELS:
            yield self._as(Hidden)


class Blocked(Conflict):
    """A `Rejection` by the cleared depth."""

    @cached_property
    def sample(self) -> Rows:
        return self.seen.measure(sampled(self.meetings, 500))

    @property
    def at_the_far_end(self) -> bool:
        """Whether the buffer was cleared to the far end of depth, or to the victim's own."""
        value, far_end = self.seen.cleared_to(self.culprit), float(self.seen.roles[self.victim]["depth_sign"] > 0)
        return value == far_end or (
            value != 1 - far_end and all(abs(self.sample["depth_delta"]) <= self.sample["margin"])
        )


class Repeat(Conflict):
    """A `Rejection` by the very same primitives."""


class Hidden(Conflict):
    """A `Rejection` by another surface."""

    def closer(self) -> Iterator[Conflict]:
        if self.seen.draw(self.victim).state.func is not Func.EQUAL:
            yield from self._pushed()


class Pushed(Conflict):
    """A `Covering` or `Hidden` between surfaces whose polygon offsets differ."""


class Fight(Conflict):
    """Rounding picks the winner, over an area. The victim is the later of the two."""

    def closer(self) -> Iterator[Conflict]:
        if self.seen.is_draw(self.culprit):
            if not self._both_pinned():
                yield self._as(Contest)
        elif not self.seen.faces_the_wrong_way(self.victim):
            meetings = self.seen.against_background(self.culprit, self.meetings)
            if self.seen.loses(meetings):
                yield Tie(self.seen, self.victim, self.culprit, meetings)

    def _both_pinned(self) -> bool:
        """Whether both were put at one depth on purpose, as a sky and its sun are, or by the depth clamp."""
        seen, rows = self.seen, self.rows
        states = seen.draw(self.culprit).state, seen.draw(self.victim).state
        if all(state.range[0] == state.range[1] for state in states):
            return any(draw.state.range != states[0].range for _, draw in seen.scene.draws())
        at_an_end = np.minimum(*(np.abs(rows["depth"] - end) for end in states[1].range)) < 1e-13
        return bool(np.mean(at_an_end & (np.abs(rows["depth_delta"]) < 1e-13)) > 0.9)


class Tie(Conflict):
    """A `Fight` with the cleared depth, which the victim loses."""


class Contest(Conflict):
    """A `Fight` between two draws, or within one."""

    @cached_property
    def level(self) -> NDArray[np.bool_]:
        rows = self.rows
        # Planes that were typed or exported with few digits cross at a hair's angle, and are one plane all the same.
        crossing = rows["gap"].min() < 0 < rows["gap"].max() and is_parallel(rows).all()
        return is_level(rows) | bool(crossing and np.abs(rows["gap"]).max() < 2e-5 * np.abs(rows["distance"]).min())

    def closer(self) -> Iterator[Conflict]:
        # Two parts may share a plane in one place and be merely close in another. A sprinkling of either is neither.
        share = self.level.mean()
        level = self.level if 0.2 < share < 0.8 else np.full(len(self.level), share > 0.5)
        for which, kind in ((level, Level), (~level, Apart)):
            if np.count_nonzero(which) >= FEWEST_PIXELS:
                yield kind(self.seen, self.victim, self.culprit, picked(self.meetings, which), picked(self.rows, which))


class Rivals(Conflict):
    """A part of a `Contest`, turned so that the victim is the one that should win."""

    def __init__(self, seen: FrameAnalysis, later: int, earlier: int, meetings: Rows, rows: Rows) -> None:
        super().__init__(seen, later, earlier, meetings, rows)
        self.later, self.earlier, self.as_drawn = later, earlier, meetings
        self.shows = not (seen.draw(earlier).state.color_mask and seen.look_alike(earlier, later))
        if self.shows and (levels := seen.color_change(meetings)) is not None:
            self.shows = int(np.count_nonzero(levels > VISIBLE_COLOR_CHANGE)) * len(meetings) >= FEWEST_PIXELS * len(
                levels
            )
        self.victim = self._winner()
        self.culprit = earlier + later - self.victim
        self.meetings = facing(meetings, self._turned())

    def _winner(self) -> int:
        return self.earlier if (self.rows["gap"] < 0).mean() > 0.5 else self.later

    def _turned(self) -> NDArray[np.bool_]:
        return np.full(len(self.as_drawn), self.victim != self.later)


class Level(Rivals):
    """They are in one plane."""

    def _winner(self) -> int:
        sizes, push = self.seen.coverage[[self.earlier, self.later]], np.median(self.rows["offset_delta"])
        if self.differ_in("offset") and push and sizes.min() >= 0.9 * sizes.max():
            return self.later if push > 0 else self.earlier
        return self.seen.should_win(self.earlier, self.later)


class Apart(Rivals):
    """There is a real gap between them."""

    def _turned(self) -> NDArray[np.bool_]:
        return self.rows["gap"] < 0 if self.earlier == self.later else super()._turned()

    @cached_property
    def lost(self) -> bool:
        """Whether the gap is lost, here or in some view."""
        rows = self.rows
        hopeless = typical(np.abs(rows["depth_delta"]) / np.maximum(rows["spacing"], HOPELESS * rows["margin"])) < 1
        return hopeless or self.seen.loses(facing(self.as_drawn, rows["gap"] < 0))


def typical(values: NDArray[np.floating]) -> float:
    return float(np.median(values[:: len(values) // 2000 + 1]))


def wrongs(seen: FrameAnalysis, most: int | None = None) -> Iterator[Conflict]:
    for meetings in by_steps(seen.replay.order_errors, ordered=True, most=most):
        yield (Covering if meetings["kind"][0] == COVERED else Rejection)(seen, *steps_of(meetings), meetings)


def fights(seen: FrameAnalysis, most: int | None = None) -> Iterator[Conflict]:
    for meetings in by_steps(seen.replay.z_fights, ordered=False, most=most):
        if len(meetings) >= FEWEST_PIXELS:
            meetings = facing(meetings, meetings["first"] < meetings["second"])
            rows = seen.measure(meetings)
            area = is_area(rows)
            if np.count_nonzero(area & (rows["overlap"] > _SEAM)) >= FEWEST_PIXELS:
                yield Fight(seen, *steps_of(meetings), picked(meetings, area), picked(rows, area))
