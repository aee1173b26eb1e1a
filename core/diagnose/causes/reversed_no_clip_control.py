"""Reversed depth gains nothing in the -1 to 1 clip range."""

from dataclasses import replace

from ...state import Clip
from ..evidence.clashes import Apart, Tie
from ..exact.lenses import with_lens
from ..fixes.edits import Remedy, reversed_float, setting
from ..fixes.precision import more_precise
from .rule import Clash, Evidence, Family, Figures, Remedies, Rule, Trial, Trouble


class ReversedNoClipControl(Rule):
    family, counted = Family.PRECISION, "contested"

    def explain(self, it: Clash) -> Trouble | None:
        # Clip control alone would not help a buffer of integers.
        if isinstance(it, Tie | Apart) and it.seen.scene.framebuffer.depth.is_float:
            if isinstance(it, Tie):
                return self.found(it) if it.seen.wastes_reversal(it.victim) else None
            return self.found(it, it.lost, holds=not it.lost) if it.seen.wastes_reversal(it.later) else None

    def in_frame(self, seen: Evidence) -> Trouble | None:
        if any(seen.wastes_reversal(n) and seen.lenses.of[n] is seen.lenses.main for n in seen.tested):
            return Trouble(self.cause, False, -1, -1)

    def tell(self, f: Figures) -> str:
        why = "depth is reversed, but the -1 to 1 clip range rounds away the float precision that reversing would gain."
        return f"{f.shortfall()} {why.capitalize()}" if len(f.trouble.meetings) else why

    def remedies(self, seen: Evidence, trouble: Trouble, trial: Trial) -> Remedies:
        scene, members = seen.scene, seen.lenses.members()
        summary = "Turn on clip control (GL_ZERO_TO_ONE), with a projection for that range"
        if len(members) == len(scene.draws()):
            controlled = with_lens(scene, seen.lenses, Clip.ZERO_TO_ONE)
            yield Remedy("clip-control", summary, setting(controlled, range(len(scene.steps)), clip=None))
        elif members:
            sense = int(seen.roles[members[0]]["sense"])
            yield replace(reversed_float(scene, seen.lenses, sense, summary), kind="clip-control")
        if len(trouble.meetings):
            yield from more_precise(seen, trouble, trial)
