"""A pass that tests with GL_EQUAL, or follows a depth pre-pass, does not reproduce the pre-pass's depths."""

from dataclasses import replace
from enum import Enum, auto
from weakref import WeakKeyDictionary

import numpy as np

from ...raster.records import select_records
from ...results.edits import Edit, MatchVertices, SkipSteps
from ...scene import Draw, Origin
from ...scene.state import Func
from ..analysis.conflicts import RejectedByClear, RejectedBySurface, TieWithClear, ZFight
from ..analysis.fragment_pairs import mostly
from ..analysis.roles import OR_EQUAL, offset_of
from ..analysis.thresholds import MIN_AREA
from ..exact.projections import clip_positions
from ..fixes.candidate import set_state, state_edits
from ..formatting import list_steps
from ..vocabulary import words_of
from .rule import CandidateFix, Candidates, Conflict, Diagnose, Diagnostic, FrameAnalysis, MessageArgs, ReplayRule

_NEARLY_SAME_DISTANCE = 1e-3
"""A draw that is visible nowhere, and within 0.1% of its distance behind another, is meant to match that one. It is a
convention: two shaders that compute one position differ by less, and two objects by more."""
_DEPTH_STATE = ("offset", "offset_clamp", "range", "clamp", "viewport", "clip")
"""The state that affects a fragment's depth."""

_selected_vertices: WeakKeyDictionary[FrameAnalysis, set[object]] = WeakKeyDictionary()


class _Variant(Enum):
    NO_PRE_PASS = auto()


class EqualMismatch(ReplayRule):
    def explain(self, conflict: Conflict) -> Diagnostic | None:
        is_z_fight = isinstance(conflict, ZFight) and conflict.is_between_surfaces
        if not (is_z_fight or isinstance(conflict, TieWithClear | RejectedByClear | RejectedBySurface)):
            return None
        tests_equal = conflict.analysis.draw(conflict.victim).state.func is Func.EQUAL
        if tests_equal and _pre_pass_selects_parts(conflict.analysis, conflict.victim):
            return None
        if isinstance(conflict, ZFight):
            return self._explain_z_fight(conflict, tests_equal)
        if isinstance(conflict, RejectedBySurface):
            return self._explain_rejection(conflict, tests_equal)
        return self.from_conflict(conflict, variant=_Variant.NO_PRE_PASS) if tests_equal else None

    def _explain_z_fight(self, conflict: ZFight, tests_equal: bool) -> Diagnostic | None:
        analysis = conflict.analysis
        earlier, later = analysis.draw(conflict.culprit), analysis.draw(conflict.victim)
        tests_equal = tests_equal and earlier.state.func is not Func.EQUAL
        may_be_two_passes = (tests_equal or not earlier.state.color_mask) and earlier.mode is later.mode
        if may_be_two_passes and (
            analysis.are_same_object(conflict.culprit, conflict.victim) or (tests_equal and mostly(conflict.coplanar))
        ):
            return self.from_conflict(conflict, is_error=analysis.first_loses(conflict.pairs))
        return None

    def _explain_rejection(self, conflict: RejectedBySurface, tests_equal: bool) -> Diagnostic | None:
        analysis, victim = conflict.analysis, conflict.victim
        follows_pre_pass = not analysis.draw(conflict.culprit).state.color_mask
        if (tests_equal or follows_pre_pass) and analysis.are_same_object(victim, conflict.culprit):
            return self.from_conflict(conflict)
        if not tests_equal or conflict.layers_differ:
            return None
        # A draw that is visible elsewhere may be rightly hidden just behind the culprit, as a wall is by its poster.
        metrics, is_visible = conflict.metrics, analysis.owned_pixels[victim] > 0
        tolerance = metrics["coplanar_tolerance"] if is_visible else _NEARLY_SAME_DISTANCE * np.abs(metrics["distance"])
        pairs = select_records(conflict.pairs, metrics["gap"] > -tolerance)
        if len(pairs) >= MIN_AREA and not (analysis.draw(victim).blended and is_visible):
            return self.from_conflict(conflict, pairs=pairs)
        return None

    def message(self, args: MessageArgs) -> str:
        if args.diagnostic.variant is _Variant.NO_PRE_PASS:
            equal = args.words.compare(Func.EQUAL)
            return f"{args.victim} is tested with {equal}, but no pre-pass has written its depths."
        return (
            f"{args.victim} is tested with {args.func} against {args.culprit}, but does not reproduce its depths "
            f"exactly: their vertices, matrices or offsets differ. {args.gap_and_resolution}"
        )

    def candidates(self, analysis: FrameAnalysis, diagnostic: Diagnostic, diagnose: Diagnose) -> Candidates:
        scene = analysis.scene
        later_pass_of = {
            member.culprit: member.victim
            for member in diagnostic.members
            if analysis.is_draw(member.culprit) and member.victim != member.culprit
        }
        depth_only = tuple(sorted(number for number in later_pass_of if not analysis.draw(number).state.color_mask))
        if later_pass_of and all(
            n in depth_only or analysis.are_same_object(n, later_pass_of[n]) for n in later_pass_of
        ):
            yield _match_pre_passes(analysis, later_pass_of)

        func = OR_EQUAL[analysis.func_for_nearer(diagnostic.victim)]
        names, words = list_steps(scene, diagnostic.victims), words_of(scene)
        summary = f"Test {names} with {words.compare(func)} and {words.depth_mask} on"
        edits = set_state(scene, diagnostic.victims, func=func, mask=True)
        if depth_only:
            summary += f", and leave out {list_steps(scene, depth_only)}"
            edits.append(SkipSteps(depth_only))
        yield CandidateFix.of("depth-func", summary, scene, edits)


def _match_pre_passes(analysis: FrameAnalysis, later_pass_of: dict[int, int]) -> CandidateFix:
    scene, states, vertex_edits = analysis.scene, {}, list[Edit]()
    for number, later_number in sorted(later_pass_of.items()):
        pre_pass, later = analysis.draw(number), analysis.draw(later_number)
        states[number] = replace(pre_pass.state, **{key: getattr(later.state, key) for key in _DEPTH_STATE})
        if not _share_vertices(pre_pass, later):
            vertex_edits.append(MatchVertices(number, source=later_number))
    summary = (
        f"Draw {list_steps(scene, later_pass_of)} with exactly the vertices, matrices and offset of "
        f"{list_steps(scene, later_pass_of.values())}"
    )
    return CandidateFix.of("match-pre-pass", summary, scene, [*state_edits(scene, states), *vertex_edits])


def _share_vertices(one: Draw, other: Draw) -> bool:
    same_matrices = one.projection == other.projection and np.array_equal(one.model, other.model, equal_nan=True)
    return one.mesh is other.mesh and same_matrices


def _pre_pass_selects_parts(analysis: FrameAnalysis, number: int) -> bool:
    """Whether a pre-pass had exactly this draw's vertices, and left parts out on purpose, as CSG renderers do."""
    if analysis not in _selected_vertices:
        passes = {n: draw.state for n, draw in analysis.scene.draws() if draw.state.mask and not draw.state.color_mask}
        selects = analysis.scene.origin is Origin.CAPTURE and any(
            state.reads_alpha or (state.stencil and state.stencil.func is not Func.ALWAYS) for state in passes.values()
        )
        _selected_vertices[analysis] = {vertex for n in passes if selects for vertex in _vertices(analysis, n)}
    return bool(_selected_vertices[analysis]) and _vertices(analysis, number) <= _selected_vertices[analysis]


def _vertices(analysis: FrameAnalysis, number: int) -> set[object]:
    """The draw's clip positions as bytes, each with the state that moves its depth."""
    draw = analysis.draw(number)
    points = np.ascontiguousarray(clip_positions(analysis.scene, number, draw.mesh.positions))
    return {(point, offset_of(draw), draw.state.range) for point in points.view("V32").ravel().tolist()}
