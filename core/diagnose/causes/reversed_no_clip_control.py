"""Reversed depth gains nothing in the -1 to 1 clip range."""

from dataclasses import replace

from ...scene.state import Clip
from ..analysis.conflicts import Apart, Tie
from ..exact.projections import with_projection
from ..fixes.edits import CandidateFix, reversed_float, setting
from ..fixes.precision import more_precise
from .rule import Conflict, Diagnostic, Family, FrameAnalysis, MessageArgs, Remedies, Rule, Trial


class ReversedNoClipControl(Rule):
    family, counted = Family.PRECISION, "contested"

    def explain(self, it: Conflict) -> Diagnostic | None:
        # Clip control alone would not help a buffer of integers.
        if isinstance(it, Tie | Apart) and it.seen.scene.framebuffer.depth.is_float:
            if isinstance(it, Tie):
                return self.found(it) if it.seen.wastes_reversal(it.victim) else None
            return self.found(it, it.lost, holds=not it.lost) if it.seen.wastes_reversal(it.later) else None

    def in_frame(self, seen: FrameAnalysis) -> Diagnostic | None:
        if any(seen.wastes_reversal(n) and seen.projections.of[n] is seen.projections.main for n in seen.tested):
            return Diagnostic(self.cause, False, -1, -1)

    def tell(self, f: MessageArgs) -> str:
        why = "depth is reversed, but the -1 to 1 clip range rounds away the float precision that reversing would gain."
        return f"{f.shortfall()} {why.capitalize()}" if len(f.trouble.meetings) else why

    def remedies(self, seen: FrameAnalysis, trouble: Diagnostic, trial: Trial) -> Remedies:
        scene, members = seen.scene, seen.projections.members()
        summary = "Turn on clip control (GL_ZERO_TO_ONE), with a projection for that range"
        if len(members) == len(scene.draws()):
            controlled = with_projection(scene, seen.projections, Clip.ZERO_TO_ONE)
            yield CandidateFix("clip-control", summary, setting(controlled, range(len(scene.steps)), clip=None))
        elif members:
            depth_sign = int(seen.roles[members[0]]["depth_sign"])
            yield replace(reversed_float(scene, seen.projections, depth_sign, summary), kind="clip-control")
        if len(trouble.meetings):
            yield from more_precise(seen, trouble, trial)
