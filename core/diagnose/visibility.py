"""Judges diagnostics by what was measured in the program's own picture. An error is what a person would see."""

import math
from collections import Counter
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..results.findings import Cause
from ..results.live import Z_FIGHTS, LiveResults, VisibilityMap
from ..scene.mesh import Mode
from ..scene.texture import Image
from .analysis.diagnostic import Diagnostic, Harmless, SurfaceRelation
from .analysis.frame_analysis import FrameAnalysis
from .analysis.noticeable import VISIBLE_DIFFERENCE, speck_size
from .analysis.sprites import are_sprites
from .analysis.thresholds import LARGE_AREA
from .analysis.views import offset_view, perturb_near
from .causes import RULES
from .diagnoser import Diagnoser

_MIN_MEASURED = 0.9
"""A suspect is cleared only if this fraction of its pixels was measured. The rest may have moved."""
_STRAY_SHARE = 0.01
"""Up to this fraction of a tie's pixels may change where it meets other things: along a line of contact that a probe's
offset moves, or where lines cross. It is a convention."""
_NEARBY_VIEWS = 1, 2
_NEAR_JITTER = 0.0019
"""The fraction of its distance by which the near plane moves, to imitate the jitter in the program."""


class Changes(NamedTuple):
    """How much pixels of the program's final picture change, in levels of 255."""

    with_winner: NDArray[np.uint8]
    """When the other surface wins."""
    from_right: NDArray[np.uint8]
    """From the right picture to the program's own, as it stands or with depth jittered. It leaves out thin lines
    and edges at which a blended surface makes no halo."""
    with_jitter: NDArray[np.uint8]


def subject_of(analysis: FrameAnalysis, diagnostic: Diagnostic) -> str:
    """All z-fights between two surfaces are measured together. Each other cause is measured by itself."""
    is_z_fight = RULES[diagnostic.cause].family or diagnostic.relation
    return Z_FIGHTS if is_z_fight and all(map(analysis.is_draw, diagnostic.steps)) else diagnostic.cause.value


def visibility_map(
    subject: str, changes: Changes, measured: NDArray[np.bool_], supersampling: float = 1.0
) -> VisibilityMap:
    texels, pixels = np.zeros((measured.size, 4), np.uint8), np.flatnonzero(measured)
    for channel, values in enumerate(changes):
        texels[pixels, channel] = values.reshape(-1)[pixels]
    texels[pixels, 3] = 255
    return VisibilityMap(subject, Image(texels.reshape(*measured.shape, 4)), supersampling)


def judge(analysis: Diagnoser, diagnostics: list[Diagnostic], results: LiveResults | None) -> list[Diagnostic]:
    """Return the diagnostics with `visible`. The program's picture overrules the replay, in both directions."""
    if not (results and results.visibility):
        return diagnostics
    verdicts = zip(diagnostics, map(_Judge(analysis, diagnostics, results).verdict, diagnostics), strict=True)
    # A wrong order that does not show is not even worth a note: a program draws many such things on purpose.
    return [judged for suspect, judged in verdicts if judged.is_question or not suspect.is_wrong_order]


class _Judge:
    def __init__(self, analysis: Diagnoser, diagnostics: list[Diagnostic], results: LiveResults) -> None:
        self._analysis, self._suspects = analysis, [each for each in diagnostics if each.is_error or each.harmless]
        supersampling = max(each.supersampling for each in results.visibility)
        self._speck, self._large_area = speck_size(analysis, supersampling), LARGE_AREA * supersampling
        self._maps = {each.subject: each.image.pixels.reshape(-1, 4) for each in results.visibility}

    def verdict(self, diagnostic: Diagnostic) -> Diagnostic:
        if (measured := self._measured(diagnostic)) is None:
            return diagnostic
        changes, is_complete = measured
        visible = diagnostic.pixels[changes.with_winner > VISIBLE_DIFFERENCE]
        if len(visible) < self._speck and not is_complete:
            return diagnostic
        judged = replace(diagnostic, visible=visible, visible_change=int(changes.with_winner.max()))
        if diagnostic.is_question and len(visible) < self._speck:
            return replace(judged, is_question=False, harmless=Harmless.INVISIBLE)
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
        if _fights_itself(diagnostic):  # where the draw also fights another, the probes show that other fight
            changes = [np.where(np.isin(diagnostic.pixels, self._pixels_between_draws), 0, it) for it in changes]
        return Changes(*changes), bool((measured > 0).mean() >= _MIN_MEASURED)

    def _why_harmless(self, diagnostic: Diagnostic, changes: Changes) -> Harmless | None:
        (visible, wrong, flickering), speck = map(_count_visible, changes), self._speck
        if self._noticed(diagnostic, changes) < speck:
            if wrong and self._wrong_in_specks[diagnostic.cause] >= self._large_area:
                return None
            return Harmless.INVISIBLE if visible < speck else Harmless.NO_HALO
        if subject_of(self._analysis, diagnostic) != Z_FIGHTS:
            return None
        stray = _STRAY_SHARE * len(diagnostic.pairs)
        if flickering < max(speck, stray) and self._only_thins_a_line(diagnostic):
            return Harmless.THINNER_LINE
        if flickering >= speck:
            return None
        if not diagnostic.is_error:  # the replay takes it for invisible, and only flicker overrules that
            return Harmless.STABLE_TIE
        if are_sprites(self._analysis, diagnostic.pairs):  # they lie apart, so a tie is wrong even if it holds
            is_stable = not self._analysis.first_loses(diagnostic.pairs)
        elif _fights_itself(diagnostic):
            is_stable = not (self._changes_an_area(diagnostic, changes) and self._flickers_only_nearby(diagnostic))
        else:
            is_stable = wrong < speck and not self._fights_nearby(diagnostic)
        return Harmless.STABLE_TIE if is_stable or visible < stray else None

    def _noticed(self, diagnostic: Diagnostic, changes: Changes) -> int:
        """A z-fight may be lost from another view. Any other mistake is as wrong as it looks in this one."""
        is_z_fight = subject_of(self._analysis, diagnostic) == Z_FIGHTS
        return _count_visible(changes.with_winner if is_z_fight else changes.from_right)

    @cached_property
    def _pixels_between_draws(self) -> NDArray[np.int32]:
        fights = [it for it in self._suspects if subject_of(self._analysis, it) == Z_FIGHTS and not _fights_itself(it)]
        return np.concatenate([np.zeros(0, np.int32), *(each.pixels for each in fights)])

    def _changes_an_area(self, diagnostic: Diagnostic, changes: Changes) -> bool:
        """Whether a speck of the changed pixels is surrounded by others, and not strewn along the seams of a mesh."""
        pixels, width = (
            diagnostic.pixels[changes.with_winner > VISIBLE_DIFFERENCE],
            self._analysis.scene.framebuffer.size[0],
        )
        surrounded = np.logical_and.reduce([np.isin(pixels + step, pixels) for step in (1, -1, width, -width)])
        return int(np.count_nonzero(surrounded)) >= self._speck

    def _flickers_only_nearby(self, diagnostic: Diagnostic) -> bool:
        """Whether the replay flickers only from a nearby view, as when the surfaces face the eye squarely here."""
        return not self._flickers_in(self._analysis, diagnostic) and any(
            self._flickers_in(view, diagnostic) for view in self._nearby_views
        )

    def _flickers_in(self, view: Diagnoser, diagnostic: Diagnostic) -> bool:
        changed = view.frame.primitive != view.cpu.render(perturb_near(view.scene, _NEAR_JITTER)).primitive
        return sum(int(changed.reshape(-1)[it.pixels].sum()) for it in _same_in(view, diagnostic)) >= self._speck

    @cached_property
    def _wrong_in_specks(self) -> Counter[Cause]:
        """One mistake may break many surfaces a little, and those specks add up."""
        counts = Counter[Cause]()
        for suspect in self._suspects:
            if (measured := self._measured(suspect)) and self._noticed(suspect, measured[0]) < self._speck:
                counts[suspect.cause] += _count_visible(measured[0].from_right)
        return counts

    def _only_thins_a_line(self, diagnostic: Diagnostic) -> bool:
        """Samples lie on both sides of a line's axis. So a face takes some of them all along it, and leaves no gaps."""
        analysis = self._analysis
        if analysis.scene.framebuffer.samples == 1:
            return False
        has_line = any(analysis.draw(number).mode is Mode.LINES for number in diagnostic.steps)
        return has_line and diagnostic.relation in (None, SurfaceRelation.COPLANAR)

    def _fights_nearby(self, diagnostic: Diagnostic) -> bool:
        """Whether the wrong surface wins in the replay once the camera has moved a little."""
        return any(_lost_pixels(view, diagnostic) >= self._speck for view in self._nearby_views)

    @cached_property
    def _nearby_views(self) -> list[Diagnoser]:
        analysis, span = self._analysis, self._analysis.fragment_distances
        views = (offset_view(analysis.scene, n, span[0] if span and span[0] > 0 else math.inf) for n in _NEARBY_VIEWS)
        return [Diagnoser(view, analysis.cpu.offset_units) for view in views]


def _count_visible(change: NDArray[np.uint8]) -> int:
    return int(np.count_nonzero(change > VISIBLE_DIFFERENCE))


def _fights_itself(diagnostic: Diagnostic) -> bool:
    return diagnostic.victim == diagnostic.culprit and RULES[diagnostic.cause].family is not None


def _same_in(view: Diagnoser, diagnostic: Diagnostic) -> list[Diagnostic]:
    return [member for other in view.diagnostics for member in other.members if member.steps == diagnostic.steps]


def _lost_pixels(view: Diagnoser, diagnostic: Diagnostic) -> int:
    """At how many pixels of their z-fight in that view the culprit is shown."""
    same = _same_in(view, diagnostic)
    return sum(int(np.count_nonzero(view.frame.step.reshape(-1)[it.pixels] == diagnostic.culprit)) for it in same)


def describe_visibility(diagnostic: Diagnostic) -> str:
    """A sentence on what the program's picture showed, or nothing if it was not asked."""
    if diagnostic.visible is None:
        return ""
    count = len(diagnostic.visible)
    if diagnostic.harmless is Harmless.STABLE_TIE:
        return "In the program the picture holds however depth is rounded, so nothing flickers."
    if diagnostic.harmless is Harmless.THINNER_LINE:
        return "In the program the line holds steady, and with multisampling it only looks thinner."
    if diagnostic.harmless is Harmless.NO_HALO:
        return "In the program this only makes thin lines or edges bolder or fainter, and leaves no halo."
    if not count:
        return "In the program, the picture is the same whichever surface wins."
    if diagnostic.harmless is Harmless.INVISIBLE:
        return f"In the program, only {count} of these pixels can change colour, which nobody would notice."
    amount = f"by up to {diagnostic.visible_change} levels of 255"
    return f"In the program, {count:,} of these pixels change colour with the winner, {amount}."
