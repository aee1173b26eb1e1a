"""Judges diagnostics by what was measured in the program's own picture. An error is what a person would see."""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..results.live import Z_FIGHTS, LiveResults, VisibilityMap
from ..scene.mesh import Mode
from ..scene.texture import Image
from .analysis.diagnostic import Diagnostic, Harmless, SurfaceRelation
from .analysis.frame_analysis import FrameAnalysis
from .analysis.thresholds import SMALL_AREA
from .analysis.views import offset_view
from .causes import RULES
from .causes.rule import Family
from .diagnoser import Diagnoser

VISIBLE_DIFFERENCE = 12
"""In levels of 255, in any channel. Dithering and the outer fringe of a bloom stay below it."""
_MIN_MEASURED = 0.9
"""A suspect is cleared only if this fraction of its pixels was measured. The rest may have moved."""
_RIM_SHARE = 0.01
"""Where nothing flickers, and under this fraction of a tie's pixels depend on the winner, those are the rim along which
a probe's offset moves the line of contact with other surfaces. It is a convention."""
_NEARBY_VIEWS = 1, 2


class Changes(NamedTuple):
    """How much pixels of the program's final picture change, in levels of 255."""

    with_winner: NDArray[np.uint8]
    """When the other surface wins."""
    from_right: NDArray[np.uint8]
    """From the right picture to the program's own, as it stands or with depth jittered."""
    with_jitter: NDArray[np.uint8]


def subject_of(analysis: FrameAnalysis, diagnostic: Diagnostic) -> str:
    """All z-fights between two surfaces are measured together. Each other cause is measured by itself."""
    is_z_fight = RULES[diagnostic.cause].family or diagnostic.relation
    return Z_FIGHTS if is_z_fight and all(map(analysis.is_draw, diagnostic.steps)) else diagnostic.cause.value


def visibility_map(subject: str, changes: Changes, measured: NDArray[np.bool_]) -> VisibilityMap:
    channels = *changes, np.full(measured.shape, 255, np.uint8)
    return VisibilityMap(subject, Image(np.stack(channels, axis=2) * measured[..., None]))


def judge(analysis: Diagnoser, diagnostics: list[Diagnostic], results: LiveResults | None) -> list[Diagnostic]:
    """Return the diagnostics with `visible`. The program's picture overrules the replay, in both directions."""
    if not (results and results.visibility):
        return diagnostics
    return list(map(_Judge(analysis, diagnostics, results).verdict, diagnostics))


class _Judge:
    def __init__(self, analysis: Diagnoser, diagnostics: list[Diagnostic], results: LiveResults) -> None:
        self._analysis, self._suspects = analysis, [each for each in diagnostics if each.is_error or each.harmless]
        self._maps = {each.subject: each.image.pixels.reshape(-1, 4) for each in results.visibility}

    def verdict(self, diagnostic: Diagnostic) -> Diagnostic:
        if (measured := self._measured(diagnostic)) is None:
            return diagnostic
        changes, is_complete = measured
        visible = diagnostic.pixels[changes.with_winner > VISIBLE_DIFFERENCE]
        if len(visible) < SMALL_AREA and not is_complete:
            return diagnostic
        judged = replace(diagnostic, visible=visible, visible_change=int(changes.with_winner.max()))
        if not (diagnostic.is_error or diagnostic.harmless):
            return judged
        harmless = self._why_harmless(diagnostic, changes) if is_complete else None
        return replace(judged, is_error=harmless is None, harmless=harmless)

    def _measured(self, diagnostic: Diagnostic) -> tuple[Changes, bool] | None:
        """The changes at its pixels, and whether nearly all of those were measured."""
        values = self._maps.get(subject_of(self._analysis, diagnostic))
        if values is None or not len(diagnostic.pairs):
            return None
        *changes, measured = values[diagnostic.pixels].T
        return Changes(*changes), bool((measured > 0).mean() >= _MIN_MEASURED)

    def _why_harmless(self, diagnostic: Diagnostic, changes: Changes) -> Harmless | None:
        visible, wrong, flickering = map(_count_visible, changes)
        # Too little precision breaks many surfaces at once, and their specks add up.
        if RULES[diagnostic.cause].family is Family.PRECISION and flickering and self._precision_flickers:
            return None
        if visible < SMALL_AREA:
            return Harmless.INVISIBLE
        is_tie = subject_of(self._analysis, diagnostic) == Z_FIGHTS
        if is_tie and flickering < SMALL_AREA and visible < _RIM_SHARE * len(diagnostic.pairs):
            return Harmless.STABLE_TIE
        if flickering < SMALL_AREA and self._only_thins_a_line(diagnostic):
            return Harmless.THINNER_LINE
        if wrong < SMALL_AREA and diagnostic.victim != diagnostic.culprit and not self._fights_nearby(diagnostic):
            return Harmless.STABLE_TIE
        return None

    @cached_property
    def _precision_flickers(self) -> bool:
        family = (each for each in self._suspects if RULES[each.cause].family is Family.PRECISION)
        return sum(_count_visible(it.with_jitter) for it, _ in filter(None, map(self._measured, family))) >= SMALL_AREA

    def _only_thins_a_line(self, diagnostic: Diagnostic) -> bool:
        """Samples lie on both sides of a line's axis. So a face takes some of them all along it, and leaves no gaps."""
        analysis = self._analysis
        if analysis.scene.framebuffer.samples == 1 or subject_of(analysis, diagnostic) != Z_FIGHTS:
            return False
        has_line = any(analysis.draw(number).mode is Mode.LINES for number in diagnostic.steps)
        return has_line and diagnostic.relation in (None, SurfaceRelation.COPLANAR)

    def _fights_nearby(self, diagnostic: Diagnostic) -> bool:
        """Whether the wrong surface wins in the replay once the camera has moved a little."""
        return any(_lost_pixels(view, diagnostic) >= SMALL_AREA for view in self._nearby_views)

    @cached_property
    def _nearby_views(self) -> list[Diagnoser]:
        analysis, span = self._analysis, self._analysis.fragment_distances
        views = (offset_view(analysis.scene, n, span[0] if span and span[0] > 0 else math.inf) for n in _NEARBY_VIEWS)
        return [Diagnoser(view, analysis.cpu.offset_units) for view in views]


def _count_visible(change: NDArray[np.uint8]) -> int:
    return int(np.count_nonzero(change > VISIBLE_DIFFERENCE))


def _lost_pixels(view: Diagnoser, diagnostic: Diagnostic) -> int:
    """At how many pixels of their z-fight in that view the culprit is shown."""
    same = [member for other in view.diagnostics for member in other.members if member.steps == diagnostic.steps]
    return sum(int(np.count_nonzero(view.frame.step.reshape(-1)[it.pixels] == diagnostic.culprit)) for it in same)


def describe_visibility(diagnostic: Diagnostic) -> str:
    """A sentence on what the program's picture showed, or nothing if it was not asked."""
    if diagnostic.visible is None:
        return ""
    count = len(diagnostic.visible)
    if diagnostic.harmless is Harmless.STABLE_TIE:
        return "In the program the picture holds however depth is rounded, so nothing flickers."
    if diagnostic.harmless is Harmless.THINNER_LINE:
        return "In the program nothing flickers, and with multisampling the line only looks thinner."
    if not count:
        return "In the program, the picture is the same whichever surface wins."
    if count < SMALL_AREA and not diagnostic.is_error:
        return f"In the program, only {count} of these pixels can change colour, which nobody would notice."
    amount = f"by up to {diagnostic.visible_change} levels of 255"
    return f"In the program, {count:,} of these pixels change colour with the winner, {amount}."
