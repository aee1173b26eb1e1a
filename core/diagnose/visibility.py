"""Judges diagnostics by what was measured in the program's own picture. An error is what a person would see."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..results.live import Z_FIGHTS, LiveResults, VisibilityMap
from ..scene.texture import Image
from .analysis.diagnostic import Diagnostic, Harmless
from .analysis.frame_analysis import FrameAnalysis
from .analysis.thresholds import SMALL_AREA
from .analysis.views import offset_view
from .causes import RULES
from .diagnoser import Diagnoser

VISIBLE_DIFFERENCE = 12
"""In levels of 255, in any channel. Dithering and the outer fringe of a bloom stay below it."""
_MIN_MEASURED = 0.9
"""A suspect is cleared only if this fraction of its pixels was measured. The rest may have moved."""
_NEARBY_VIEWS = 1, 2


def subject_of(analysis: FrameAnalysis, diagnostic: Diagnostic) -> str:
    """All z-fights between two surfaces are measured together. Each other cause is measured by itself."""
    is_z_fight = RULES[diagnostic.cause].family or diagnostic.relation
    return Z_FIGHTS if is_z_fight and all(map(analysis.is_draw, diagnostic.steps)) else diagnostic.cause.value


def visibility_map(
    subject: str, change: NDArray[np.uint8], wrong_by: NDArray[np.uint8], measured: NDArray[np.bool_]
) -> VisibilityMap:
    channels = change, wrong_by, np.full_like(change, 255), np.full_like(change, 255)
    return VisibilityMap(subject, Image(np.stack(channels, axis=2) * measured[..., None]))


def judge(analysis: Diagnoser, diagnostics: list[Diagnostic], results: LiveResults | None) -> list[Diagnostic]:
    """Return the diagnostics with `visible`. The program's picture overrules the replay, in both directions."""
    maps = {each.subject: each.image.pixels.reshape(-1, 4) for each in (results.visibility if results else ())}
    nearby: list[Diagnoser] = []

    def fights_nearby(diagnostic: Diagnostic) -> bool:
        """Whether the wrong surface wins in the replay once the camera has moved a little."""
        if not nearby:
            span = analysis.fragment_distances
            views = (offset_view(analysis.scene, n, span[0] if span and span[0] > 0 else np.inf) for n in _NEARBY_VIEWS)
            nearby.extend(Diagnoser(view, analysis.cpu.offset_units) for view in views)
        return any(_lost_pixels(view, diagnostic) >= SMALL_AREA for view in nearby)

    def judge_one(diagnostic: Diagnostic) -> Diagnostic:
        subject = subject_of(analysis, diagnostic)
        if subject not in maps or not len(diagnostic.pairs):
            return diagnostic
        change, wrong_by, measured, _ = maps[subject][diagnostic.pixels].T
        visible = diagnostic.pixels[change > VISIBLE_DIFFERENCE]
        is_complete = (measured > 0).mean() >= _MIN_MEASURED
        if len(visible) < SMALL_AREA and not is_complete:
            return diagnostic
        diagnostic = replace(diagnostic, visible=visible, visible_change=int(change.max()))
        if not (diagnostic.is_error or diagnostic.harmless):
            return diagnostic
        if len(visible) < SMALL_AREA:
            return replace(diagnostic, is_error=False, harmless=Harmless.INVISIBLE)
        is_right = is_complete and np.count_nonzero(wrong_by > VISIBLE_DIFFERENCE) < SMALL_AREA
        if is_right and diagnostic.victim != diagnostic.culprit and not fights_nearby(diagnostic):
            return replace(diagnostic, is_error=False, harmless=Harmless.STABLE_TIE)
        return replace(diagnostic, is_error=True, harmless=None)

    return list(map(judge_one, diagnostics))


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
        return "In the program the right surface wins however depth is rounded, so nothing flickers."
    if not count:
        return "In the program, the picture is the same whichever surface wins."
    if count < SMALL_AREA:
        return f"In the program, only {count} of these pixels can change colour, which nobody would notice."
    amount = f"by up to {diagnostic.visible_change} levels of 255"
    return f"In the program, {count:,} of these pixels change colour with the winner, {amount}."
