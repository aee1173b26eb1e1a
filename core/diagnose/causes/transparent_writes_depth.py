"""A blended surface, or a transparent texel, writes depth and hides what is drawn behind it later."""

from enum import Enum, auto

import numpy as np

from ...raster.records import select_records
from ...scene import Draw, Origin
from ...scene.blending import Blending, blending_of
from ...scene.mesh import Mode
from ...scene.state import Func
from ..analysis.blend_order import BlendOrder, order_cannot_matter
from ..analysis.conflicts import RejectedBySurface
from ..analysis.fragment_pairs import is_coplanar, mostly, step_of
from ..analysis.misblended import PLAIN_CHANGE
from ..analysis.roles import writes_depth
from ..analysis.thresholds import LARGE_AREA, MIN_AREA
from ..analysis.two_passes import second_passes
from ..fixes.apply import apply_edits
from ..fixes.blending import CUT_OUT_ALPHA, draw_back_to_front, opaque_cut_out, sort_primitives, together
from ..fixes.candidate import set_state
from ..formatting import list_steps
from ..vocabulary import words_of
from .rule import CandidateFix, Candidates, Conflict, Diagnose, Diagnostic, FrameAnalysis, MessageArgs, ReplayRule

_TRANSPARENT_ALPHA = 0.1
"""A texel with less alpha than this is meant to be invisible."""
_NO_ORDER_IS_RIGHT = (
    "No order of whole draws puts these surfaces back to front: split them and sort the parts, or use "
    "order-independent transparency."
)


class _Variant(Enum):
    TRANSPARENT_TEXELS = auto()


class TransparentWritesDepth(ReplayRule):
    fixes_the_culprit = may_make_halos = True

    def explain(self, conflict: Conflict) -> Diagnostic | None:
        analysis = conflict.analysis
        if not isinstance(conflict, RejectedBySurface) or analysis.draw(conflict.victim).state.func is Func.EQUAL:
            return None
        glass, within_one_draw = analysis.draw(conflict.culprit), conflict.victim == conflict.culprit
        if not (glass.blended and glass.state.color_mask):
            return None
        if _is_layer_on_opaque_surface(analysis, conflict.culprit) or _is_peeled(analysis, conflict.victim):
            return None
        # In two-pass transparency, the depth is that of the opaque texels.
        if not writes_depth(glass) and conflict.culprit in second_passes(analysis):
            return None
        # With a depth pre-pass, blended surfaces are meant to hide each other.
        if all(_has_pre_pass(analysis, number) for number in (conflict.culprit, conflict.victim)):
            return None
        behind = conflict.layers_differ | ((conflict.metrics["gap"] < 0) & ~is_coplanar(conflict.metrics))
        # Lines cross each other, and look dashed on a face that they lie on. Their alpha has no part in either.
        if glass.mode is not Mode.TRIANGLES and (within_one_draw or mostly(~behind)):
            return None
        if np.count_nonzero(behind) < MIN_AREA:
            return None
        pairs = select_records(conflict.pairs, behind)
        is_question = within_one_draw and len(pairs) >= LARGE_AREA and _is_plainly_see_through(glass)
        return self.from_conflict(conflict, is_error=not within_one_draw, is_question=is_question, pairs=pairs)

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
        fact = (
            f"{args.culprit} is blended but writes depth, so it hides {args.victim}, which is drawn later and lies "
            f"{args.length(args.gap)} behind it."
        )
        if args.diagnostic.is_question:
            return f"{fact} Is it meant to hide its own far parts?"
        return f"{fact} {_NO_ORDER_IS_RIGHT}" if _cannot_be_sorted(args.analysis, args.diagnostic) else fact

    def candidates(self, analysis: FrameAnalysis, diagnostic: Diagnostic, diagnose: Diagnose) -> Candidates:
        """Each candidate gives the picture that blending from back to front would."""
        scene, culprits = analysis.scene, {member.culprit for member in diagnostic.members}
        # A scene's own texture is transparent only if its draw is blended. A capture has a mask only in that case.
        is_blended = all(analysis.draw(n).blended or analysis.draw(n).coverage_mask for n in culprits)
        if not is_blended:
            yield from _cut_out(analysis, culprits)
            return
        # Without depth writes, opaque texels would no longer hide anything.
        may_unmask = diagnostic.variant is not _Variant.TRANSPARENT_TEXELS
        if may_unmask and all(member.victim == member.culprit for member in diagnostic.members):
            yield from _within_draws(analysis, culprits, diagnose)
            return
        order, unmasked = _blend_order(analysis, diagnostic), _unmasked(analysis, culprits)
        if may_unmask and order.is_right_without_depth(culprits, range(len(scene.steps))):
            yield unmasked
        if reordered := draw_back_to_front(analysis, order, culprits):
            yield reordered
        yield from _cut_out(analysis, culprits)
        if may_unmask and reordered and order.is_right_without_depth(culprits, reordered.result.original_numbers or ()):
            yield unmasked.then(CandidateFix.of(reordered.kind, reordered.summary, unmasked.scene, reordered.edits))


def _is_plainly_see_through(draw: Draw) -> bool:
    """Whether a second layer behind the first can change the picture plainly. Its share would be α (1 - α)."""
    alpha = draw.color[3] / 255 if draw.color else 1
    return blending_of(draw) is Blending.CUT_OUT or 255 * alpha * (1 - alpha) >= PLAIN_CHANGE


def _within_draws(analysis: FrameAnalysis, numbers: set[int], diagnose: Diagnose) -> Candidates:
    """For draws that hide their own far parts. A fix that holds from every view comes before sorting."""
    soft_edged = {number for number in numbers if blending_of(analysis.draw(number)) is Blending.CUT_OUT}
    fixes = list(opaque_cut_out(analysis, soft_edged)) if soft_edged else []
    if glass := numbers - soft_edged:
        unmasked = _unmasked(analysis, glass)
        left = (member for diagnostic in diagnose(unmasked.scene) for member in diagnostic.members)
        if glass.isdisjoint(it.victim for it in left if it.culprit >= it.victim):  # nothing is visibly drawn over it
            fixes.append(unmasked)
    if fixes:
        yield together(analysis.scene, fixes)
    yield from _cut_out(analysis, numbers)
    yield sort_primitives(analysis, numbers)


def _unmasked(analysis: FrameAnalysis, numbers: set[int]) -> CandidateFix:
    summary = f"Turn {words_of(analysis.scene).depth_mask} off for {list_steps(analysis.scene, numbers)}"
    return CandidateFix.of("depth-mask", summary, analysis.scene, set_state(analysis.scene, numbers, mask=False))


def _is_layer_on_opaque_surface(analysis: FrameAnalysis, number: int) -> bool:
    """Whether it is a further pass, such as a shine or a light map, over a surface that hides things by itself."""
    return any(
        other < number and writes_depth(draw) and draw.state.color_mask and not draw.blended
        for other, draw in analysis.scene.draws()
        if analysis.are_same_object(number, other)
    )


def _is_peeled(analysis: FrameAnalysis, number: int) -> bool:
    """Whether another pass, with the func reversed, draws the hidden parts of this surface with the same look."""
    reversed_passes = np.flatnonzero(analysis.roles["colors"] & ~analysis.roles["expects_to_show"]).tolist()
    return any(analysis.look_alike(number, it) and analysis.are_same_object(number, it) for it in reversed_passes)


def _has_pre_pass(analysis: FrameAnalysis, number: int) -> bool:
    passes = (analysis.draw(other) for other in analysis.other_passes_of(number) if other < number)
    return any(writes_depth(draw) and not draw.state.color_mask for draw in passes)


def _blend_order(analysis: FrameAnalysis, diagnostic: Diagnostic) -> BlendOrder:
    known = {(member.culprit, member.victim) for member in diagnostic.members}
    cards = [number for number in _draws_with_transparent_texels(analysis) if analysis.draw(number).coverage_mask]
    return BlendOrder(analysis, cards, known)


def _cannot_be_sorted(analysis: FrameAnalysis, diagnostic: Diagnostic) -> bool:
    """Whether the two are parts of one draw, or each is in front of the other somewhere."""
    victim, culprit = analysis.draw(diagnostic.victim), analysis.draw(diagnostic.culprit)
    if analysis.is_partial or not victim.blended or order_cannot_matter(victim, culprit):
        return False
    return victim is culprit or _blend_order(analysis, diagnostic).back_to_front([diagnostic.culprit]) is None


def _cut_out(analysis: FrameAnalysis, culprits: set[int]) -> Candidates:
    scene, cards = analysis.scene, _draws_with_transparent_texels(analysis)
    # The cutoff would remove all of a surface that is mostly see-through.
    cards = [n for n in cards if (color := analysis.draw(n).color) is None or color[3] >= 255 * CUT_OUT_ALPHA]
    if not culprits.isdisjoint(cards):
        cards = [number for number in cards if number in culprits or not analysis.draw(number).blended]
        summary = f"Discard the fragments of {list_steps(scene, cards)} whose alpha is below {CUT_OUT_ALPHA}"
        yield CandidateFix.of("cut-out", summary, scene, set_state(scene, cards, alpha_cutoff=CUT_OUT_ALPHA))


def _draws_with_transparent_texels(analysis: FrameAnalysis) -> list[int]:
    """Those that write depth for every texel. A model is left out, since its materials say whether alpha counts."""

    def qualifies(draw: Draw) -> bool:
        has_alpha = bool(draw.coverage_mask or (draw.texture and draw.texture.alpha is not None))
        return draw.state.mask and draw.state.color_mask and not draw.state.reads_alpha and has_alpha

    if analysis.scene.origin is Origin.MODEL:
        return []
    return [number for number in analysis.tested_draws if qualifies(analysis.draw(number))]
