"""Colour is copied to another target, and tested drawing goes on there without its depth."""

from dataclasses import replace

import numpy as np

from ...scene import LoadSource, Scene
from ...scene.caveats import Caveat
from ..analysis.fragment_pairs import picked
from ..fixes.edits import CandidateFix, setting, with_steps
from ..formatting import named
from .rule import Diagnostic, FrameAnalysis, MessageArgs, Remedies, Rule, Stage, Trial

_CLEARLY = 16
"""Pixels. Fewer may be where a surface only touches one of the other target."""


class DepthNotCopied(Rule):
    stage, expects = Stage.BUFFER, (Caveat.NOT_COPIED,)

    def root(self, seen: FrameAnalysis) -> Diagnostic | None:
        if not (absent := list(filter(seen.is_draw, _absent(seen)))):
            return None
        # With their colour on, those draws win where they would hide this target's own.
        gained = seen.gained(setting(_copied(seen), absent, color_mask=True), absent)
        gained = picked(gained, np.isin(gained["second"] >> 32, [n for n in seen.tested if n > absent[-1]]))
        if len(gained) < _CLEARLY:
            return None
        hider = int(np.bincount(gained["first"] >> 32).argmax())
        gained["first"], gained["second"] = gained["second"], -1
        return self.shown_by(gained, at_fault=frozenset([hider]))

    def tell(self, f: MessageArgs) -> str:
        hider = named(f.seen.scene, min(f.trouble.at_fault))
        return (
            f"this target has another's picture, but not its depth. So {f.victim}, which is drawn and tested here, "
            f"shows through {hider}, which is in front of it."
        )

    def remedies(self, seen: FrameAnalysis, trouble: Diagnostic, trial: Trial) -> Remedies:
        yield CandidateFix("copy-depth", "Copy the depth along with the colour", _copied(seen))


def _absent(seen: FrameAnalysis) -> list[int]:
    return [number for number in seen.loaded_from(LoadSource.NOT_COPIED) if seen.scene.steps[number].hidden]


def _copied(seen: FrameAnalysis) -> Scene:
    """A copy replaces what the buffer held."""
    steps = seen.scene.steps
    return with_steps(seen.scene, {n: replace(steps[n], hidden=False) for n in _absent(seen)})
