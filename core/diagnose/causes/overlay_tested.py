"""Flat interface layers are drawn with the test on, and lose to each other or to the scene."""

import numpy as np

from ...scene import Origin
from ..analysis.conflicts import Level, Repeat
from ..analysis.fragment_pairs import picked
from ..analysis.roles import tests
from ..fixes.edits import CandidateFix, setting
from ..formatting import listed
from .rule import Conflict, Diagnostic, FrameAnalysis, MessageArgs, Remedies, Rule, Stage, Trial

_CHOSEN = 0.75
"""A clip z up to this was chosen for a layer. One nearer the far end may have been projected, as a name tag's is."""


class OverlayTested(Rule):
    stage = Stage.TEST

    def explain(self, it: Conflict) -> Diagnostic | None:
        """Layers at one depth, of which the later should win. They may be in one draw."""
        if isinstance(it, Level | Repeat) and not it.seen.draw(max(it.victim, it.culprit)).state.func & 2:
            layers = _layers(it.seen)
            if it.victim in layers and it.culprit in layers:
                alike = it.seen.look_alike(it.victim, it.culprit)
                return self.found(it, not alike, at_fault=frozenset(layers))

    def in_frame(self, seen: FrameAnalysis) -> Diagnostic | None:
        flat, layers = seen.shapes.flat, _layers(seen)
        chosen = [n for n in layers if not seen.shapes.fills_the_view(n) and _was_chosen(seen, n, flat[n])]
        if not chosen or len(flat) == len(seen.scene.draws()):
            return None
        gained = seen.gained(setting(seen.scene, chosen, test=False), chosen)
        to_the_scene = (gained["second"] >= 0) & ~np.isin(gained["second"] >> 32, list(flat))
        return self.shown_by(picked(gained, to_the_scene), variant="scene", at_fault=frozenset(layers))

    def outranks(self, trouble: Diagnostic, other: Diagnostic) -> bool:
        return other.pair <= trouble.at_fault

    def tell(self, f: MessageArgs) -> str:
        rival = (
            f"{f.culprit}, a part of the 3D scene" if f.trouble.variant else f"{f.culprit}, a layer at the same depth"
        )
        return f"{f.victim} is a flat layer, but is drawn with the depth test on. Under {f.func} it loses to {rival}."

    def remedies(self, seen: FrameAnalysis, trouble: Diagnostic, trial: Trial) -> Remedies:
        summary = f"Turn the depth test off for {listed(seen.scene, trouble.at_fault)}"
        yield CandidateFix("depth-test", summary, setting(seen.scene, trouble.at_fault, test=False))


def _layers(seen: FrameAnalysis) -> list[int]:
    """Tested flat draws over a scene in perspective, or those of a program that draws nothing else."""
    flat, draws = seen.shapes.flat, seen.scene.draws()
    first = next((number for number, _ in draws if seen.roles[number]["perspective"]), None)
    if first is None and not (seen.scene.origin is Origin.CAPTURE and len(flat) == len(draws)):
        return []
    return [n for n in flat if (first is None or n > first) and tests(draw := seen.draw(n)) and draw.state.color_mask]


def _was_chosen(seen: FrameAnalysis, number: int, z: float) -> bool:
    if seen.scene.clip_of(seen.draw(number).state).bottom:
        return abs(z) <= _CHOSEN
    return z == 0 or 1 - _CHOSEN <= z <= _CHOSEN
