"""Blended surfaces that write no depth are drawn nearest first, so a farther one covers a nearer one."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from enum import Enum, auto
from itertools import islice

import numpy as np

from ...raster.records import select_records
from ...scene import Origin
from ...scene.blending import Blending, blending_of
from ...scene.matrices import vec3
from ...scene.mesh import Mode
from ..analysis import blend_order
from ..analysis.conflicts import DrawnOverNearer
from ..analysis.diagnostic import Reason, merge
from ..analysis.fragment_pairs import is_coplanar, mostly, step_of
from ..analysis.misblended import PLAIN_CHANGE, Misblended, find_misblended, is_blended_over, is_blended_without_depth
from ..analysis.noticeable import speck_size
from ..analysis.roles import is_depth_tested
from ..analysis.solids import is_made_of_cards
from ..analysis.strokes import is_widened
from ..analysis.thresholds import LARGE_AREA, MIN_AREA
from ..analysis.two_passes import second_passes
from ..analysis.wrong_order import WrongOrder
from ..fixes.blending import depth_pre_pass, draw_back_to_front, make_opaque, opaque_cut_out, sort_primitives, together
from ..formatting import list_steps
from .rule import Candidates, Conflict, Diagnose, Diagnostic, FrameAnalysis, MessageArgs, ReplayRule

_NEARLY_OPAQUE = 0.8
"""A victim that loses this share of its pixels looks inside out. Two layers with an alpha of 0.9 give it. It is a
convention: through anything clearer, a person expects to see the far parts."""
_OTHER_SIDES = (1, 1, 1), (-1, 1, -1), (1, -1, -1), (-1, -1, 1)
"""The directions from which a model is looked at too. No face is hidden from all four corners of a tetrahedron."""
_SIDE_VIEW_SIZE = 256, 192


class _Variant(Enum):
    """What the nearer surface is, which decides the fix."""

    ALPHA_ONE = auto()
    CUT_OUT = auto()
    WITHIN_A_SURFACE = auto()
    BETWEEN_DRAWS = auto()
    WITHIN_CARDS = auto()


_NEEDLESS = {Blending.ALPHA_ONE: _Variant.ALPHA_ONE, Blending.CUT_OUT: _Variant.CUT_OUT}
_ALPHAS = {_Variant.ALPHA_ONE: "its alpha is 1", _Variant.CUT_OUT: "its alpha is only 0 or 1"}


class BlendOrder(ReplayRule):
    def explain(self, conflict: Conflict) -> Diagnostic | None:
        """The replay takes a blended draw with alpha 1 for opaque. `regroup` measures what is claimed here."""
        if isinstance(conflict, WrongOrder) and conflict.reason is Reason.VICTIM_BLENDED:
            return self.question(conflict, variant=_Variant.BETWEEN_DRAWS)
        if not isinstance(conflict, DrawnOverNearer):
            return None
        analysis = conflict.analysis
        near, far = analysis.draw(conflict.victim), analysis.draw(conflict.culprit)
        is_blended = is_blended_over(analysis.scene, far) and is_depth_tested(far)
        if not (analysis.has_depth_buffer and is_blended and is_blended_without_depth(analysis.scene, near)):
            return None
        if conflict.offsets_differ and mostly(is_coplanar(conflict.metrics)):
            return None
        return self.from_conflict(
            conflict, is_error=False, variant=_variant(analysis, conflict.victim, conflict.culprit)
        )

    def regroup(self, analysis: FrameAnalysis, diagnostics: list[Diagnostic]) -> list[Diagnostic]:
        found = self._measure(analysis)
        if analysis.scene.origin is Origin.MODEL:
            found = list(self._with_export_mistakes(analysis, found))
        return [each for each in diagnostics if each.cause is not self.cause] + found

    def _measure(self, analysis: FrameAnalysis) -> list[Diagnostic]:
        """One diagnostic for each variant and rank, since one fix serves them all."""
        groups: dict[object, list[Diagnostic]] = defaultdict(list)
        for member in self._members(analysis, found) if (found := find_misblended(analysis)) else ():
            groups[member.variant, member.rank].append(member)
        merged = [merge(members) for members in groups.values()]
        if not analysis.infers_intent:
            return merged
        return [each for each in merged if len(each.pairs) >= (speck_size(analysis) if each.is_error else LARGE_AREA)]

    def _members(self, analysis: FrameAnalysis, found: Misblended) -> Iterator[Diagnostic]:
        steps = np.column_stack([step_of(found.pairs["first"]), step_of(found.pairs["second"])])
        keys = steps[:, 0] * len(analysis.roles) + steps[:, 1]
        order = np.argsort(keys, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1):
            if len(rows) < MIN_AREA:
                continue
            near, far = steps[rows[0]].tolist()
            variant = _variant(analysis, near, far)
            is_opaque = mostly(found.share[rows] >= _NEARLY_OPAQUE)
            # A viewer sorts the parts of a model itself, and real glass needs no more than that.
            is_glass = variant is _Variant.BETWEEN_DRAWS or (variant not in _ALPHAS and not is_opaque)
            if analysis.scene.origin is Origin.MODEL and is_glass and analysis.infers_intent:
                continue
            is_error = is_opaque and _is_certain(analysis, variant, near, far)
            plain = found.change[rows] >= PLAIN_CHANGE
            is_plain = mostly(plain) or bool(np.count_nonzero(plain) >= LARGE_AREA)
            is_question = is_plain and not (is_error or _draws_only_soft_edges(analysis, near))
            pairs = select_records(found.pairs, rows)
            yield Diagnostic(self.cause, is_error, near, far, pairs, variant, is_question=is_question)

    def _with_export_mistakes(self, analysis: FrameAnalysis, found: list[Diagnostic]) -> Iterator[Diagnostic]:
        """A part that is blended for no reason is a mistake of the file, whether or not this view shows it."""
        yield from (each for each in found if each.variant not in _NEEDLESS.values())
        draws = analysis.scene.draws()
        for blending, variant in _NEEDLESS.items():
            if parts := frozenset(n for n, draw in draws if blending_of(draw) is blending and not draw.state.mask):
                here = [replace(each, at_fault=parts) for each in found if each.variant is variant]
                if not any(each.is_error for each in here):
                    elsewhere = (each for view in _other_sides(analysis) for each in self._measure(view))
                    if any(each.is_error and each.variant is variant for each in elsewhere):
                        here = [Diagnostic(self.cause, True, variant=variant, at_fault=parts)]
                yield from here or [self.note(variant=variant, at_fault=parts)]

    def message(self, args: MessageArgs) -> str:
        diagnostic, is_model = args.diagnostic, args.scene.origin is Origin.MODEL
        alpha = next((text for variant, text in _ALPHAS.items() if variant is diagnostic.variant), "")
        if not len(diagnostic.pairs):
            parts = list_steps(args.scene, diagnostic.at_fault)
            effect = (
                "From another side, farther surfaces are drawn over nearer ones."
                if diagnostic.is_error
                else "That shows as soon as another blended surface is drawn after it, and lies behind it."
            )
            return f"The material of {parts} is exported as blended, so it writes no depth, although {alpha}. {effect}"
        name = list_steps(args.scene, [diagnostic.victim])
        reason = f"{name} is {'exported as ' if is_model else ''}blended and writes no depth"
        reason += f", although {alpha}" if alpha else ""
        if _is_one_object(args.analysis, diagnostic.victim, diagnostic.culprit):
            fact = f"{reason}, so its far parts are drawn over its near ones."
        else:
            culprit = list_steps(args.scene, [diagnostic.culprit])
            fact = f"{reason}, so {culprit} covers it, which is drawn later and lies {args.length(args.gap)} behind it."
        if is_model and diagnostic.variant is _Variant.BETWEEN_DRAWS:
            return (
                f"{fact} Depthscope draws a model's blended parts in the order of its file, but a viewer may sort them."
            )
        if is_model and not alpha:
            return f"{fact} Give its opaque faces a material of their own, which is not blended."
        if diagnostic.variant is _Variant.WITHIN_CARDS:
            fact += " Sorting them helps, but where they cross, only a cut-out or order-independent transparency does."
        asks = diagnostic.is_question and args.analysis.infers_intent and not is_model
        return f"{fact} Is this order intended?" if asks else fact

    def candidates(self, analysis: FrameAnalysis, diagnostic: Diagnostic, diagnose: Diagnose) -> Candidates:
        by_variant = [[it for it in diagnostic.members if it.variant is variant] for variant in _Variant]
        parts = [merge(members) for members in by_variant if members]
        if len(parts) == 1:
            yield from _fixes(analysis, parts[0])
            return
        # The last fixes are the ones that a running program is least likely to take, so they are left out in turn.
        best = [fix for part in parts for fix in islice(_fixes(analysis, part), 1)]
        yield from (together(analysis.scene, best[:count]) for count in range(len(best), 0, -1))


def _fixes(analysis: FrameAnalysis, diagnostic: Diagnostic) -> Candidates:
    """For a diagnostic of one variant. A fix that holds from every view comes before sorting, which must be redone."""
    scene, variant = analysis.scene, diagnostic.variant
    members = [member for member in diagnostic.members if len(member.pairs)]
    involved = {number for member in members for number in member.steps} | diagnostic.at_fault
    unwritten = _with_other_passes(analysis, {n for n in involved if not analysis.draw(n).state.mask})
    needless = {kind: {n for n in unwritten if blending_of(analysis.draw(n)) is kind} for kind in _NEEDLESS}
    if variant is _Variant.ALPHA_ONE:
        yield make_opaque(analysis, _with_other_passes(analysis, needless[Blending.ALPHA_ONE]))
    if variant is _Variant.CUT_OUT:
        yield from opaque_cut_out(analysis, _with_other_passes(analysis, needless[Blending.CUT_OUT]))
    if scene.origin is Origin.MODEL:  # a file can say no more than that
        return
    within = {it.victim for it in members if _is_one_object(analysis, it.victim, it.culprit)}
    if not within:
        see_through = [number for number, draw in scene.draws() if blending_of(draw)]
        order = blend_order.BlendOrder(analysis, see_through, {(it.victim, it.culprit) for it in members})
        if reordered := draw_back_to_front(analysis, order, diagnostic.victims):
            yield reordered
        return
    # Holes would write depth in a pre-pass, and particles are meant to be seen through each other.
    if variant in (_Variant.ALPHA_ONE, _Variant.WITHIN_A_SURFACE):
        yield depth_pre_pass(analysis, unwritten)
    if all(member.victim == member.culprit for member in members):
        yield sort_primitives(analysis, within)


def _variant(analysis: FrameAnalysis, near: int, far: int) -> _Variant:
    draw = analysis.draw(near)
    if (blending := blending_of(draw)) and blending in _NEEDLESS and near not in second_passes(analysis):
        return _NEEDLESS[blending]
    if not _is_one_object(analysis, near, far):
        return _Variant.BETWEEN_DRAWS
    return _Variant.WITHIN_CARDS if is_made_of_cards(draw.mesh) else _Variant.WITHIN_A_SURFACE


def _is_one_object(analysis: FrameAnalysis, one: int, other: int) -> bool:
    """An engine may draw the back faces of a blended object first, and then its front faces."""
    culls_differ = analysis.draw(one).state != analysis.draw(other).state
    return one == other or (culls_differ and analysis.are_same_object(one, other))


def _with_other_passes(analysis: FrameAnalysis, numbers: set[int]) -> set[int]:
    """Add the other side of each object that is drawn in two passes."""
    beside = ((number, other) for number in numbers for other in (number - 1, number + 1))
    return numbers | {
        other
        for number, other in beside
        if other in analysis.tested_draws
        and is_blended_without_depth(analysis.scene, analysis.draw(other))
        and _is_one_object(analysis, number, other)
    }


def _is_certain(analysis: FrameAnalysis, variant: _Variant, near: int, far: int) -> bool:
    """Whether nearly opaque surfaces in the wrong order must be a mistake. Particles and foliage are often left so."""
    origin, draws = analysis.scene.origin, (analysis.draw(near), analysis.draw(far))
    if origin is Origin.CALLS:  # a call list's blend function is not read
        return False
    if origin is Origin.MODEL and variant not in _ALPHAS:  # part of it is real glass
        return False
    if any(draw.mode is not Mode.TRIANGLES or is_widened(draw) for draw in draws) or near in second_passes(analysis):
        return False
    return not (_is_one_object(analysis, near, far) and is_made_of_cards(draws[0].mesh))


def _draws_only_soft_edges(analysis: FrameAnalysis, number: int) -> bool:
    """Two-pass transparency leaves the edges of its cut-outs unsorted on purpose."""
    return blending_of(analysis.draw(number)) is Blending.CUT_OUT and number in second_passes(analysis)


def _other_sides(analysis: FrameAnalysis) -> Iterator[FrameAnalysis]:
    scene, camera = analysis.scene.with_framebuffer(size=_SIDE_VIEW_SIZE), analysis.scene.camera
    if camera:
        distance = math.dist(camera.eye, camera.target) / math.sqrt(3)
        for side in _OTHER_SIDES:
            eye = vec3(camera.target + distance * (np.array(side) @ camera.view()[:3, :3]))
            yield FrameAnalysis(scene.with_camera(eye=eye, up=vec3(camera.view()[1, :3])), analysis.cpu.offset_units)
