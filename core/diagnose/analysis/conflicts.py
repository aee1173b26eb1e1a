"""Conflicts: the places where a frame may be wrong. Each holds all fragment pairs of two steps.

Every cause is asked to explain a conflict. If none does, `narrow` turns it into more specific ones and drops what was
plainly intended, and the causes are asked again:

    DrawnOverNearer ─▶ UntestedOverdraw, OffsetConflict
    Rejected        ─▶ RejectedByClear, RejectedByDuplicate, RejectedBySurface ─▶ OffsetConflict
    ZFight          ─▶ TieWithClear, CoplanarZFight, NearCoplanarZFight
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...raster.records import select_records
from ...scene import Origin
from ...scene.formats import DepthFormat
from ...scene.state import Clip, Func
from ..exact.projections import clip_positions
from .cut_outs import without_fringes
from .fragment_pairs import (
    Metrics,
    Pairs,
    covers_area,
    group_by_steps,
    is_coplanar,
    is_parallel,
    mostly,
    steps_of,
    subsample,
    swap,
    typical,
)
from .frame_analysis import FrameAnalysis
from .replay import COVERED, REPEATED
from .roles import is_depth_tested
from .sprites import are_sprites, without_ordinary_ties
from .thresholds import EQUAL_DEPTH, MIN_AREA, UNSAFE_PART_OF_MARGIN

_SEAM_WIDTH = 0.01
"""In pixels. Snapping to 8 sub-pixel bits moves an edge by up to 0.003, so faces that only abut can share a pixel whose
centre is this close to their edge."""
_ROUNDED_PLANE_GAP = 2e-5
"""As a fraction of the distance. Two copies of one plane that were written with five digits cross within this gap."""
_MIN_SHARE = 0.2
"""A z-fight is split into a coplanar and a near-coplanar part only if each has this share of the pixels. It is a
convention: scattered pixels of the other kind are noise in the classification."""
_NEARLY_ALL = 0.9


@dataclass(eq=False)
class Conflict:
    analysis: FrameAnalysis
    victim: int
    """The step that should be visible."""
    culprit: int
    """The step in its way. It may be a clear, or -1 for a buffer that was never cleared."""
    pairs: Pairs
    known_metrics: Metrics | None = None

    @property
    def metrics(self) -> Metrics:
        """One for each pair. In a z-fight they are always measured with the later fragment first."""
        if self.known_metrics is None:
            self.known_metrics = self.analysis.measure(self.pairs)
        return self.known_metrics

    @property
    def offsets_differ(self) -> bool:
        return self._roles_differ("offset")

    @property
    def layers_differ(self) -> bool:
        """Whether the two have different projections, depth ranges or viewports, so that no distance compares."""
        return self._roles_differ("layer")

    def narrow(self) -> Iterator[Conflict]:
        return iter(())

    def _roles_differ(self, name: str) -> bool:
        return bool(self.analysis.roles[self.victim][name] != self.analysis.roles[self.culprit][name])

    def _as(self, kind: type[Conflict]) -> Conflict:
        return kind(self.analysis, self.victim, self.culprit, self.pairs, self.known_metrics)

    def _offset_conflict(self) -> Iterator[Conflict]:
        # Far from the origin, a capture's rounded vertices cannot tell which of the two is in front.
        order_is_known = not all(self.analysis.draw(n).world_magnitude for n in (self.victim, self.culprit))
        if self.offsets_differ and not self.layers_differ and order_is_known:
            yield self._as(OffsetConflict)


class DrawnOverNearer(Conflict):
    """The culprit is drawn over a victim that is nearer, and not because of rounding."""

    def narrow(self) -> Iterator[Conflict]:
        analysis, pairs = self.analysis, self.pairs
        under, over = analysis.draw(self.victim), analysis.draw(self.culprit)
        depth_is_stored = under.state.test and (under.state.mask or under.state.func is Func.EQUAL)
        is_tested = analysis.has_depth_buffer and is_depth_tested(over)
        if is_tested and (depth_is_stored or (self.offsets_differ and mostly(is_coplanar(self.metrics)))):
            yield from self._offset_conflict()
            return

        if self.offsets_differ or under.mode is not over.mode:
            pairs = select_records(pairs, ~is_coplanar(self.metrics))
        # A stencil test may take the place of the depth test, as it does for a decal or an outline.
        stencil = over.state.stencil if analysis.scene.framebuffer.stencil else None
        if len(pairs) < MIN_AREA or (analysis.has_depth_buffer and stencil and stencil.func is not Func.ALWAYS):
            return
        overdraw = UntestedOverdraw(analysis, self.victim, self.culprit, pairs)
        uses_depth = analysis.any_draw_tests if analysis.has_depth_buffer else analysis.any_draw_tests_and_writes
        # In a scene that uses depth, an untested draw is usually an intended overlay.
        if is_depth_tested(over) or not uses_depth or overdraw.hides_a_smaller_surface:
            yield overdraw


class UntestedOverdraw(Conflict):
    """The culprit is drawn over a nearer victim because the two depths are never compared."""

    @property
    def hides_a_smaller_surface(self) -> bool:
        """Whether an opaque culprit hides most of a smaller victim, which an overlay is not meant to do."""
        analysis = self.analysis
        is_smaller = analysis.fragment_counts[self.victim] < analysis.fragment_counts[self.culprit]
        is_mostly_hidden = len(self.pairs) > analysis.owned_pixels[self.victim]
        is_opaque = not analysis.draw(self.culprit).blended
        return is_smaller and is_mostly_hidden and is_opaque and analysis.scene.origin is not Origin.CAPTURE


class Rejected(Conflict):
    """The victim fails the depth test against the culprit's depth, and not because of rounding."""

    def narrow(self) -> Iterator[Conflict]:
        analysis = self.analysis
        if not analysis.is_draw(self.culprit):
            pairs = analysis.on_background(self.culprit, self.pairs)
            if len(pairs) and not analysis.has_wrong_func(self.victim):
                yield RejectedByClear(analysis, self.victim, self.culprit, pairs)
        elif self.pairs["kind"][0] == REPEATED:
            if len(pairs := without_fringes(analysis, self.pairs)):
                yield RejectedByDuplicate(analysis, self.victim, self.culprit, pairs)
        elif len(self.pairs) >= MIN_AREA:
            yield self._as(RejectedBySurface)


class RejectedByClear(Conflict):
    """The victim fails against the cleared depth."""

    @cached_property
    def sampled_metrics(self) -> Metrics:
        return self.analysis.measure(subsample(self.pairs, 500))

    @property
    def clear_is_far(self) -> bool:
        """Whether the buffer is cleared to the far end of depth, or to the victim's own depth."""
        value, far = self.analysis.clear_value(self.culprit), self.analysis.far_depth(self.victim)
        if value in (0, 1):
            return value == far
        return all(abs(self.sampled_metrics["depth_delta"]) <= self.sampled_metrics["margin"])


class RejectedByDuplicate(Conflict):
    """The victim fails against an earlier copy of the same primitives."""


class RejectedBySurface(Conflict):
    """The victim fails against another surface."""

    def narrow(self) -> Iterator[Conflict]:
        if self.analysis.draw(self.victim).state.func is not Func.EQUAL:
            yield from self._offset_conflict()


class OffsetConflict(Conflict):
    """The victim loses to a surface that has a different polygon offset."""


class ZFight(Conflict):
    """Rounding picks the winner, over an area. The victim is the later of the two steps."""

    @cached_property
    def is_between_surfaces(self) -> bool:
        """False if the culprit is a clear, or if both draws are put at one depth on purpose."""
        return self.analysis.is_draw(self.culprit) and not self._both_are_pinned()

    @cached_property
    def coplanar(self) -> NDArray[np.bool_]:
        """For each pair, whether the two surfaces lie in one plane there."""
        metrics, gaps = self.metrics, self.metrics["gap"]
        cross_at_a_tiny_angle = gaps.min() < 0 < gaps.max() and is_parallel(metrics).all()
        stay_close = np.abs(gaps).max() < _ROUNDED_PLANE_GAP * np.abs(metrics["distance"]).min()
        return is_coplanar(metrics) | bool(cross_at_a_tiny_angle and stay_close)

    def narrow(self) -> Iterator[Conflict]:
        analysis, later, earlier = self.analysis, self.victim, self.culprit
        if self.is_between_surfaces:
            # Two backdrops that write no depth are each close to the clear value, but are never compared.
            if all(not analysis.draw(n).state.mask and self._exact_depth(n) is not None for n in (earlier, later)):
                return
            # Two meshes may share a plane in one place and be merely close in another.
            coplanar = self.coplanar
            if not _MIN_SHARE < coplanar.mean() < 1 - _MIN_SHARE:
                coplanar = np.full(len(coplanar), mostly(coplanar))
            for part, kind in ((coplanar, CoplanarZFight), (~coplanar, NearCoplanarZFight)):
                if np.count_nonzero(part) >= MIN_AREA:
                    yield kind(
                        analysis, later, earlier, select_records(self.pairs, part), select_records(self.metrics, part)
                    )
        elif not analysis.is_draw(earlier) and not analysis.has_wrong_func(later):
            pairs = analysis.on_background(earlier, self.pairs)
            if analysis.first_loses(pairs) and not self._is_exactly_inside():
                yield TieWithClear(analysis, later, earlier, pairs)

    def _is_exactly_inside(self) -> bool:
        depth = self._exact_depth(self.victim)
        return depth is not None and depth != np.float32(self.analysis.clear_value(self.culprit))

    def _exact_depth(self, number: int) -> np.float32 | None:
        """That of a backdrop with one z and a w of 1, which a float buffer stores with no rounding."""
        scene, draw = self.analysis.scene, self.analysis.draw(number)
        if scene.framebuffer.depth is not DepthFormat.D32F or scene.framebuffer.clip is not Clip.ZERO_TO_ONE:
            return None
        z, w = clip_positions(scene, number, draw.mesh.positions)[:, 2:].T
        is_unmoved = draw.state.range == (0, 1) and draw.state.offset == (0, 0) and draw.state.shader_depth is None
        is_flat = bool((w == 1).all() and (z == z[0]).all())
        return np.float32(z[0]) if is_unmoved and is_flat else None

    def _both_are_pinned(self) -> bool:
        """A sky and its sun may share one depth through their depth range, their shaders or the depth clamp."""
        analysis, metrics = self.analysis, self.metrics
        earlier, later = analysis.draw(self.culprit).state, analysis.draw(self.victim).state
        if all(state.range[0] == state.range[1] for state in (earlier, later)):
            return any(draw.state.range != earlier.range for _, draw in analysis.scene.draws())
        at_end_of_range = np.minimum(*(np.abs(metrics["depth"] - end) for end in later.range)) < EQUAL_DEPTH
        return bool(np.mean(at_end_of_range & (np.abs(metrics["depth_delta"]) < EQUAL_DEPTH)) > _NEARLY_ALL)


class TieWithClear(Conflict):
    """The victim rounds to the cleared depth, and loses."""


class SurfaceZFight(Conflict):
    """A z-fight between two surfaces, in which the victim is the one that should win."""

    def __init__(self, analysis: FrameAnalysis, later: int, earlier: int, pairs: Pairs, metrics: Metrics) -> None:
        super().__init__(analysis, later, earlier, pairs, metrics)
        self.later, self.earlier, self._pairs_later_first = later, earlier, pairs
        if self._winner() != later:
            self.victim, self.culprit = earlier, later
        self.pairs = swap(pairs, self._earlier_should_win())

    def _winner(self) -> int:
        return self.earlier if mostly(self.metrics["gap"] < 0) else self.later

    def _earlier_should_win(self) -> NDArray[np.bool_] | bool:
        return self.victim != self.later


class CoplanarZFight(SurfaceZFight):
    """The two surfaces lie in one plane."""

    def _winner(self) -> int:
        offset_delta = np.median(self.metrics["offset_delta"])
        if self.offsets_differ and offset_delta and self.analysis.have_similar_size(self.earlier, self.later):
            return self.later if offset_delta > 0 else self.earlier
        return self.analysis.intended_winner(self.earlier, self.later)


class NearCoplanarZFight(SurfaceZFight):
    """There is a real gap between the two surfaces, but it is within rounding."""

    def _earlier_should_win(self) -> NDArray[np.bool_] | bool:
        return self.metrics["gap"] < 0 if self.earlier == self.later else super()._earlier_should_win()

    @cached_property
    def gap_is_lost(self) -> bool:
        """Whether the farther surface wins pixels in this view, or is bound to in some other."""
        metrics = self.metrics
        needed = np.maximum(metrics["spacing"], UNSAFE_PART_OF_MARGIN * metrics["margin"])
        if typical(np.abs(metrics["depth_delta"]) / needed) < 1:
            return True
        return self.analysis.first_loses(swap(self._pairs_later_first, metrics["gap"] < 0))


def order_conflicts(analysis: FrameAnalysis, largest: int | None = None) -> Iterator[Conflict]:
    """The conflicts that rounding has no part in."""
    for pairs in group_by_steps(analysis.replay.order_errors, ordered=True, largest=largest):
        kind = DrawnOverNearer if pairs["kind"][0] == COVERED else Rejected
        yield kind(analysis, *steps_of(pairs), pairs)


def z_fights(analysis: FrameAnalysis, largest: int | None = None) -> Iterator[ZFight]:
    for pairs in group_by_steps(analysis.replay.z_fights, ordered=False, largest=largest):
        if len(pairs) >= MIN_AREA:
            pairs = without_fringes(analysis, swap(pairs, pairs["first"] < pairs["second"]))
            if of_sprites := are_sprites(analysis, pairs):
                pairs = without_ordinary_ties(analysis, pairs)
            metrics = analysis.measure(pairs)
            in_area = covers_area(metrics)
            if np.count_nonzero(in_area & (of_sprites | (metrics["overlap"] > _SEAM_WIDTH))) >= MIN_AREA:
                yield ZFight(
                    analysis, *steps_of(pairs), select_records(pairs, in_area), select_records(metrics, in_area)
                )
