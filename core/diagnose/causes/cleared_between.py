"""Depth is cleared between two draws of one camera, so the later shows through the earlier."""

from ...results.edits import CopyDepth, SkipSteps
from ..analysis.diagnostic import Reason
from ..analysis.earlier_target import (
    clears_after_the_copy,
    steps_not_copied,
    with_earlier_draws,
    without_the_earlier_draws,
)
from ..analysis.fragment_pairs import concatenate_pairs
from ..analysis.thresholds import SMALL_AREA
from ..analysis.wrong_order import WrongOrder, wrong_orders
from ..formatting import list_steps
from ..vocabulary import words_of
from .rule import (
    CandidateFix,
    Candidates,
    Conflict,
    Diagnose,
    Diagnostic,
    FrameAnalysis,
    MessageArgs,
    ReplayRule,
    Stage,
)


class ClearedBetween(ReplayRule):
    stage = Stage.CLEAR

    def explain(self, conflict: Conflict) -> Diagnostic | None:
        if isinstance(conflict, WrongOrder) and conflict.reason is Reason.CLEARED:
            return self.question(conflict, variant=conflict.reason, at_fault=conflict.at_fault)
        return None

    def find_in_frame(self, analysis: FrameAnalysis) -> Diagnostic | None:
        """The earlier draws may be in another target, whose colour this one has received."""
        if not (clears := clears_after_the_copy(analysis)):
            return None
        both = FrameAnalysis(with_earlier_draws(analysis), analysis.cpu.offset_units)
        both.infers_intent, earlier = analysis.infers_intent, steps_not_copied(analysis)
        found = [it.pairs for it in wrong_orders(both) if it.victim in earlier and it.culprit > clears[0]]
        if sum(map(len, found)) < SMALL_AREA:
            return None
        pairs, occluder = without_the_earlier_draws(concatenate_pairs(found))
        return self.from_changed_pixels(
            pairs, is_error=False, is_question=True, at_fault=frozenset([occluder, *clears])
        )

    def message(self, args: MessageArgs) -> str:
        occluders = list(filter(args.analysis.is_draw, args.diagnostic.at_fault))
        clears = list_steps(args.scene, args.diagnostic.at_fault - set(occluders))
        if occluders:
            return (
                f"{args.victim} shows through {list_steps(args.scene, occluders)}, which an earlier pass drew in front "
                f"of it. This target gets that pass's colour but not its depth, and {clears} follows. Is {args.victim} "
                "meant to be a layer on top?"
            )
        return f"{args.is_in_front}, but is drawn over. Depth is cleared between the two, by {clears}."

    def candidates(self, analysis: FrameAnalysis, diagnostic: Diagnostic, diagnose: Diagnose) -> Candidates:
        scene, clears = analysis.scene, tuple(sorted(n for n in diagnostic.at_fault if not analysis.is_draw(n)))
        leave_out = f"leave out {list_steps(scene, clears)}{words_of(scene).load_aside}"
        if len(clears) == len(diagnostic.at_fault):
            yield CandidateFix.of("keep-depth", f"Keep the depth: {leave_out}", scene, [SkipSteps(clears)])
        else:
            edits = [CopyDepth(steps_not_copied(analysis)), SkipSteps(clears)]
            summary = f"Copy the depth along with the colour, and {leave_out}"
            yield CandidateFix.of("copy-depth+keep-depth", summary, scene, edits)
