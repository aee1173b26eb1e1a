"""Some shaders write logarithmic depth and others do not, or they use different far distances."""

from ..analysis.conflicts import DrawnOverNearer, Rejected
from ..analysis.roles import is_depth_tested
from ..analysis.thresholds import MIN_AREA
from ..fixes.candidate import set_state
from ..formatting import list_steps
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


class DepthMixed(ReplayRule):
    stage = Stage.PROJECTION

    def explain(self, conflict: Conflict) -> Diagnostic | None:
        analysis, steps = conflict.analysis, (conflict.victim, conflict.culprit)
        if not isinstance(conflict, DrawnOverNearer | Rejected) or len(conflict.pairs) < MIN_AREA:
            return None
        if not (analysis.has_depth_buffer and all(map(analysis.is_draw, steps))):
            return None
        are_compared = all(is_depth_tested(analysis.draw(n)) for n in steps) and analysis.draw(min(steps)).state.mask
        mappings_differ = _log_far(analysis, conflict.victim) != _log_far(analysis, conflict.culprit)
        return self.from_conflict(conflict) if are_compared and mappings_differ and not conflict.layers_differ else None

    def message(self, args: MessageArgs) -> str:
        fars = (_log_far(args.analysis, number) for number in (args.diagnostic.victim, args.diagnostic.culprit))
        one, other = (f"logarithmic depth up to {args.length(far)}" if far else "ordinary depth" for far in fars)
        return (
            f"{args.is_in_front}, but loses the depth test. It writes {one}, and {args.culprit} writes {other}. "
            "The two cannot be compared."
        )

    def candidates(self, analysis: FrameAnalysis, diagnostic: Diagnostic, diagnose: Diagnose) -> Candidates:
        scene = analysis.scene
        reference = max((diagnostic.victim, diagnostic.culprit), key=lambda number: _log_far(analysis, number) or 0)
        state, layer = analysis.draw(reference).state, analysis.roles[reference]["layer"]
        others = [
            number
            for number in analysis.tested_draws
            if analysis.roles[number]["layer"] == layer and _log_far(analysis, number) != _log_far(analysis, reference)
        ]
        summary = f"Write the same logarithmic depth for {list_steps(scene, others)}"
        edits = set_state(
            scene, others, shader_depth=state.shader_depth, shader_far=state.shader_far, shader_near=state.shader_near
        )
        yield CandidateFix.of("log-depth", summary, scene, edits)


def _log_far(analysis: FrameAnalysis, number: int) -> float | None:
    return analysis.scene.log_far(analysis.draw(number).state)
