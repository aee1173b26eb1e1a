"""Explains the one pixel that a user calls wrong: what is seen there, what is nearest, and why the two differ."""

from dataclasses import dataclass, replace

import numpy as np

from ..results.document import Document
from ..results.findings import Cause, Finding, Fix
from ..results.frames import Backend
from ..runtime.progress import Progress, silent
from .analysis.diagnostic import Diagnostic
from .analysis.fragment_pairs import Pairs, is_coplanar, make_pairs, primitive_of, step_of
from .analysis.intent import NoIntent
from .analysis.true_order import TrueOrder, camera_draws
from .appearance import Appearances
from .causes import LIVE_RULES
from .checking import verified_finding
from .depth_reads import with_read_findings
from .diagnoser import Diagnoser
from .formatting import CLIP_UNITS, capitalise, format_length, join_words, name_step
from .verifier import FixVerifier

_MAX_LISTED = 3
_REJECTIONS = {"discard": "its shader discards", "stencil": "the stencil test rejects"}


@dataclass(frozen=True)
class PixelExplanation:
    shown: int | None
    """The step that is seen. None where nothing is drawn."""
    nearest: int | None
    """The step that is nearest to the eye, or that is meant to be on top of its plane."""
    cause: Cause | None
    sentence: str
    fixes: tuple[Fix, ...] = ()


class _PixelDiagnoser(Diagnoser):
    infers_intent = False


def explain_pixel(
    target: Document, x: int, y: int, *, gpu: Backend | None = None, progress: Progress = silent
) -> PixelExplanation:
    """Nothing is taken as intended, and nothing as too small to matter."""
    explanation = _explain(target, x, y, gpu, progress)
    return replace(explanation, sentence=Appearances(target).explain(explanation.sentence))


def _explain(target: Document, x: int, y: int, gpu: Backend | None, progress: Progress) -> PixelExplanation:
    scene, results = target.scene, target.live_results
    scene.framebuffer.check_pixel(x, y)
    verifier = FixVerifier(gpu, progress, target.fix_limits(), _PixelDiagnoser)
    analysis = verifier.diagnose(scene)
    pixel = _Pixel(analysis, x, y)
    with np.errstate(all="ignore"):
        if found := pixel.diagnostic():
            diagnostic, pair = found
            return pixel.explain_by(verified_finding(verifier, analysis, diagnostic, results), pair)
        explanation = pixel.explain_alone()
    live_findings = (rule.finding(scene, results) for rule in LIVE_RULES.values()) if results else ()
    for finding in with_read_findings(list(filter(None, live_findings)), target):
        if explanation.cause is None and finding.where is not None and pixel.index in finding.where:
            return replace(explanation, cause=finding.cause, sentence=finding.fact, fixes=finding.fixes)
    return explanation


class _Pixel:
    def __init__(self, analysis: Diagnoser, x: int, y: int) -> None:
        self._analysis, self._scene, self._x, self._y = analysis, analysis.scene, x, y
        self.index = y * analysis.scene.framebuffer.size[0] + x
        self._history = analysis.cpu.history(analysis.scene, x, y)
        self._colored = [each for each in self._history if analysis.roles[each.step]["colors"]]
        self._drawn = [each for each in self._colored if each.result == "pass"]

    def diagnostic(self) -> tuple[Diagnostic, Pairs] | None:
        """The first diagnostic that has this pixel, with the surfaces that meet here in the lead, and their pair."""
        for diagnostic in self._analysis.diagnostics:
            for member in diagnostic.members:
                if len(pair := member.pairs[member.pixels == self.index][:1]):
                    others = (each for each in diagnostic.members if each is not member)
                    merged = (member, *others) if diagnostic.merged else ()
                    return replace(diagnostic, victim=member.victim, culprit=member.culprit, merged=merged), pair
        return None

    def explain_by(self, finding: Finding, pair: Pairs) -> PixelExplanation:
        analysis = self._analysis
        victim, culprit = (int(step_of(pair[name][0])) for name in ("first", "second"))
        # A glow or a pane over the two surfaces is not what the user points at.
        seen = (each.step for each in reversed(self._drawn))
        shown = next((n for n in seen if n in (victim, culprit) or analysis.roles[n]["opaque"]), None)
        nearest = victim if analysis.is_draw(victim) else None
        if nearest is not None and analysis.is_draw(culprit) and analysis.roles[culprit]["colors"]:
            metrics = analysis.measure(pair)
            compare = {victim, culprit} <= set(camera_draws(analysis))
            nearest = culprit if compare and metrics["gap"][0] < 0 and not is_coplanar(metrics)[0] else victim
        if nearest is None and (fragment := self._nearest_fragment()):
            nearest = int(step_of(fragment[0]))
        if shown is None and self._drawn:
            shown = self._drawn[-1].step
        return PixelExplanation(shown, nearest, finding.cause, finding.fact, finding.fixes)

    def explain_alone(self) -> PixelExplanation:
        """For a pixel that no diagnostic has."""
        if not self._drawn:
            return PixelExplanation(None, None, None, f"Nothing is drawn at this pixel.{self._rejections()}")
        analysis, top, draws = self._analysis, self._drawn[-1], camera_draws(self._analysis)
        seen = next((it for it in reversed(self._drawn) if it.step in draws or analysis.roles[it.step]["opaque"]), top)
        name = capitalise(name_step(self._scene, seen.step))
        veil = "" if seen is top else f" {capitalise(name_step(self._scene, top.step))} is blended over it."
        if seen.step not in draws:
            under = [name_step(self._scene, n) for n in dict.fromkeys(it.step for it in self._drawn) if n != seen.step]
            over = f" It is drawn over {join_words(under[-_MAX_LISTED:])}." if under else ""
            sentence = f"{name} is seen here. It is a 2D layer, which has no distance from the eye.{over}{veil}"
            return PixelExplanation(seen.step, seen.step, None, sentence + self._rejections())

        nearest, order = self._nearest_fragment() or (seen.step << 32 | seen.primitive, None)
        if order and nearest != (shown := seen.step << 32 | seen.primitive):
            metrics = order.measure(make_pairs(nearest, shown, np.array([self.index])))
            if metrics["gap"][0] > 0 and not is_coplanar(metrics)[0]:
                return self._explain_lone_pixel(shown, nearest, float(metrics["gap"][0]))
        sentence = f"{name} is seen here, and no other surface is nearer to the eye.{veil}{self._rejections()}"
        return PixelExplanation(seen.step, seen.step, None, sentence)

    def _explain_lone_pixel(self, shown: int, nearest: int, gap: float) -> PixelExplanation:
        back, front = int(step_of(shown)), int(step_of(nearest))
        front_name, back_name = (
            name_step(self._scene, int(step_of(each)), int(primitive_of(each)) if front == back else None)
            for each in (nearest, shown)
        )
        unit = self._scene.unit if back in self._analysis.projections.of else CLIP_UNITS
        fact = capitalise(f"{front_name} is {format_length(gap, unit)} in front of {back_name}, which is seen here.")
        if self.index in self._analysis.replay.z_fights["pixel"]:
            why = "Rounding decides between them, but only along the line where they meet, so there is nothing to fix."
            return PixelExplanation(back, front, None, f"{fact} {why}")
        command = f"`depthscope inspect FILE {self._x} {self._y}`"
        return PixelExplanation(back, front, None, f"{fact} No cause was found. {command} lists each fragment's test.")

    def _nearest_fragment(self) -> tuple[int, TrueOrder] | None:
        """Blended surfaces count too."""
        analysis = self._analysis
        if not (draws := camera_draws(analysis)):
            return None
        order = TrueOrder(analysis, draws, set(draws) - NoIntent(analysis, draws).backgrounds)
        return (nearest, order) if (nearest := int(order.nearest[self.index])) >= 0 else None

    def _rejections(self) -> str:
        """Sentences on the draws that cover the pixel, but never reach the depth test."""
        reached = {each.step for each in self._colored if each.reason not in _REJECTIONS}
        lost = {each.step: each.reason for each in self._colored if each.step not in reached and each.reason}
        return "".join(
            f" {capitalise(name_step(self._scene, number))} covers the pixel too, but {_REJECTIONS[reason]} it."
            for number, reason in list(lost.items())[:_MAX_LISTED]
        )
