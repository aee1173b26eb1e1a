"""Judges diagnostics by what was measured in the program's own picture. An error is what a person would see."""

from dataclasses import replace

from ..results.live import Z_FIGHTS, LiveResults
from .analysis.diagnostic import Diagnostic, Harmless
from .analysis.thresholds import SMALL_AREA
from .causes import RULES
from .diagnoser import Diagnoser

VISIBLE_DIFFERENCE = 12
"""In levels of 255, in any channel. Dithering and the outer fringe of a bloom stay below it."""


def subject_of(diagnostic: Diagnostic) -> str:
    return Z_FIGHTS if RULES[diagnostic.cause].family else diagnostic.cause.value


def judge(analysis: Diagnoser, diagnostics: list[Diagnostic], results: LiveResults | None) -> list[Diagnostic]:
    """Return the diagnostics with `visible`. An error that nobody would see becomes a note."""
    maps = {each.subject: each.image.pixels.reshape(-1, 4) for each in (results.visibility if results else ())}
    judged = []
    for diagnostic in diagnostics:
        values = maps.get(subject_of(diagnostic))
        if values is not None and values[diagnostic.pixels, 2].all():
            visible = diagnostic.pixels[values[diagnostic.pixels, 0] > VISIBLE_DIFFERENCE]
            diagnostic = replace(diagnostic, visible=visible)
            if len(visible) < SMALL_AREA:
                diagnostic = replace(diagnostic, is_error=False, harmless=Harmless.INVISIBLE)
        judged.append(diagnostic)
    return judged


def describe_visibility(diagnostic: Diagnostic) -> str:
    """A sentence on what the program's picture showed, or nothing if it was not asked."""
    if diagnostic.visible is None:
        return ""
    return f"It changes {len(diagnostic.visible):,} pixels of the program's own picture."
