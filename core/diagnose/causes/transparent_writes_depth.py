"""A blended surface, or a transparent texel, writes depth and hides what is drawn behind it later."""

from enum import Enum, auto

import numpy as np

from ...raster.records import select_records
from ...results.edits import DrawAfter
from ...scene import Draw, Origin
from ...scene.mesh import Mode
from ...scene.state import Func
from ..analysis.conflicts import RejectedBySurface
from ..analysis.fragment_pairs import is_coplanar, mostly, step_of
from ..analysis.thresholds import MIN_AREA
from ..fixes.apply import apply_edits
from ..fixes.candidate import set_state
from ..formatting import list_steps, name_step
from .rule import CandidateFix, Candidates, Conflict, Diagnose, Diagnostic, FrameAnalysis, MessageArgs, ReplayRule

_TRANSPARENT_ALPHA = 0.1
"""A texel with less alpha than this is meant to be invisible."""
_CUT_OUT_ALPHA = 0.5
"""The cutoff that a fix proposes: glTF's default, and most engines'."""


class _Variant(Enum):
    TRANSPARENT_TEXELS = auto()


class TransparentWritesDepth(ReplayRule):
    fixes_the_culprit = True

    def explain(self, conflict: Conflict) -> Diagnostic | None:
        analysis = conflict.analysis
        if not isinstance(conflict, RejectedBySurface) or analysis.draw(conflict.victim).state.func is Func.EQUAL:
            return None
        glass, within_one_draw = analysis.draw(conflict.culprit), conflict.victim == conflict.culprit
        if not (glass.blended and glass.state.color_mask):
            return None
        behind = conflict.layers_differ | ((conflict.metrics["gap"] < 0) & ~is_coplanar(conflict.metrics))
        # Lines cross each other, and look dashed on a face that they lie on. Their alpha has no part in either.
        if glass.mode is not Mode.TRIANGLES and (within_one_draw or mostly(~behind)):
            return None
        if np.count_nonzero(behind) < MIN_AREA:
            return None
        return self.from_conflict(conflict, is_error=not within_one_draw, pairs=select_records(conflict.pairs, behind))

    def find_in_frame(self, analysis: FrameAnalysis) -> Diagnostic | None:
        """What was drawn before a transparent texel shows through it. Only what is drawn later is hidden."""
        if not (cards := _draws_with_transparent_texels(analysis)):
            return None
        cut_out = apply_edits(analysis.scene, set_state(analysis.scene, cards, alpha_cutoff=_TRANSPARENT_ALPHA))
        pairs = analysis.changed_pixels(cut_out.scene, by_primitive=True)
        drawn_later = np.isin(step_of(pairs["second"]), cards) & (pairs["first"] > pairs["second"])
        return self.from_changed_pixels(select_records(pairs, drawn_later), variant=_Variant.TRANSPARENT_TEXELS)

    def message(self, args: MessageArgs) -> str:
        if args.diagnostic.variant is _Variant.TRANSPARENT_TEXELS:
            return f"Transparent texels of {args.culprit} write depth and hide {args.victim}, which is drawn later."
        return (
            f"{args.culprit} is blended but writes depth, so it hides {args.victim}, which is drawn later and lies "
            f"{args.length(args.gap)} behind it."
        )

    def candidates(self, analysis: FrameAnalysis, diagnostic: Diagnostic, diagnose: Diagnose) -> Candidates:
        scene, culprits = analysis.scene, {member.culprit for member in diagnostic.members}
        cards = _draws_with_transparent_texels(analysis)
        if not culprits.isdisjoint(cards):
            cards = [number for number in cards if number in culprits or not analysis.draw(number).blended]
            summary = f"Discard the fragments of {list_steps(scene, cards)} whose alpha is below {_CUT_OUT_ALPHA}"
            yield CandidateFix.of("cut-out", summary, scene, set_state(scene, cards, alpha_cutoff=_CUT_OUT_ALPHA))
        if diagnostic.variant is _Variant.TRANSPARENT_TEXELS:
            return
        summary = f"Turn the depth mask off for {list_steps(scene, culprits)}"
        mask_off = set_state(scene, culprits, mask=False)
        yield CandidateFix.of("depth-mask", summary, scene, mask_off)

        # If the glass stays where it is in the order, what lies behind it is painted over it instead of being tinted.
        last_victim, step_count = max(diagnostic.victims), len(scene.steps)
        next_clear = next((n for n in range(last_victim, step_count) if not analysis.is_draw(n)), step_count)
        opaque = [n for n, draw in scene.draws() if n < next_clear and draw.state.test and not draw.blended]
        last = max([last_victim, *opaque])
        if too_early := tuple(sorted(number for number in culprits if number < last)):
            summary += f", and draw {'it' if len(too_early) == 1 else 'them'} after {name_step(scene, last)}"
            yield CandidateFix.of("draw-order", summary, scene, [*mask_off, DrawAfter(too_early, after=last)])


def _draws_with_transparent_texels(analysis: FrameAnalysis) -> list[int]:
    """Those that write depth for every texel. A model is left out, since its materials say whether alpha counts."""

    def qualifies(draw: Draw) -> bool:
        has_alpha = bool(draw.coverage_mask or (draw.texture and draw.texture.alpha is not None))
        return draw.state.mask and draw.state.color_mask and not draw.state.reads_alpha and has_alpha

    if analysis.scene.origin is Origin.MODEL:
        return []
    return [number for number in analysis.tested_draws if qualifies(analysis.draw(number))]
