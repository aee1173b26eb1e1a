"""A clear does nothing, because the depth mask is off."""

from ...scene.caveats import Caveat
from ..analysis.conflicts import Rejected, ZFight
from ..fixes.candidate import set_state
from ..formatting import capitalise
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


class ClearMasked(ReplayRule):
    stage = Stage.MASK
    expected_caveats = (Caveat.LEFT_OVER,)

    def explain(self, conflict: Conflict) -> Diagnostic | None:
        if not isinstance(conflict, Rejected | ZFight):
            return None
        analysis, culprit = conflict.analysis, conflict.culprit
        holds_surfaces = analysis.is_draw(culprit) or analysis.loads_depth_image(culprit)
        stored = None if holds_surfaces else analysis.clear_value(culprit)
        # Blame the last clear that would have replaced the culprit's depth, had the mask allowed it.
        for clear in reversed(analysis.masked_clears):
            if culprit < clear < conflict.victim and analysis.clear_value(clear) != stored:
                return self.from_conflict(conflict, at_fault=frozenset([clear]))
        return None

    def find_in_frame(self, analysis: FrameAnalysis) -> Diagnostic | None:
        last_tested = max(analysis.tested_draws, default=-1)
        clears = frozenset(clear for clear in analysis.masked_clears if clear < last_tested)
        return self.note(at_fault=clears) if clears else None

    def message(self, args: MessageArgs) -> str:
        step = min(args.diagnostic.at_fault)
        fact = f"The clear at step {step} does nothing, because {args.words.depth_mask} is off."
        if not len(args.diagnostic.pairs):
            return f"{fact} This frame is not affected, but the next will be tested against its depths."
        stored = f"the depth that {args.culprit} wrote" if args.culprit else "the buffer's earlier contents"
        return f"{fact} {capitalise(args.victim)} is tested against {stored}."

    def candidates(self, analysis: FrameAnalysis, diagnostic: Diagnostic, diagnose: Diagnose) -> Candidates:
        edits = set_state(analysis.scene, diagnostic.at_fault, mask=True)
        summary = f"Turn {words_of(analysis.scene).depth_mask} on before the clear"
        yield CandidateFix.of("depth-mask", summary, analysis.scene, edits)
