"""A polygon offset has the wrong sign, is too weak, pushes a surface through another, or is missing under a line."""

from enum import Enum, auto

import numpy as np

from ...raster.records import select_records
from ..analysis.conflicts import CoplanarZFight, NearCoplanarZFight, OffsetConflict
from ..analysis.diagnostic import SurfaceRelation
from ..analysis.fragment_pairs import is_coplanar, is_parallel, swap, typical
from ..analysis.roles import offset_of
from ..analysis.thresholds import FLAT_SLOPE, INSIDE_BOTH, MIN_AREA, THIN_BAND, UNSAFE_PART_OF_MARGIN
from ..fixes.offsets import offset_fixes
from ..formatting import list_steps, name_step
from ..vocabulary import words_of
from .rule import Candidates, Conflict, Diagnose, Diagnostic, FrameAnalysis, MessageArgs, ReplayRule

_UNSAFE_WHEN_FACING = 0.25
"""Takes the place of UNSAFE_PART_OF_MARGIN for coplanar surfaces that face the eye. Their vertices have nearly the same
depth, so they round nearly alike, and a smaller offset holds. It is a convention."""
_SUNKEN_DECAL = 1e-4
"""A decal that is behind its surface by less than this fraction of its distance counts as coplanar: offsets exist to
show such decals. It is a millimetre at ten metres."""
_ORDINARY_FACTOR, _ORDINARY_CODES = 2, 16
"""An offset up to this size is an ordinary one, which programs use without thought."""
_HARDLY_VISIBLE = 0.1
"""A draw is as good as gone if it keeps under one pixel for every ten that it loses."""


class _Variant(Enum):
    IGNORED = auto()
    """OpenGL adds no offset to a depth that a shader writes."""
    MISSING_UNDER_LINE = auto()


class Offset(ReplayRule):
    def explain(self, conflict: Conflict) -> Diagnostic | None:
        if isinstance(conflict, OffsetConflict):
            return self._explain_lost_surface(conflict)
        if isinstance(conflict, CoplanarZFight):
            if conflict.offsets_differ:
                return self._explain_weak_offset(conflict)
            return self._explain_ignored_offset(conflict) or self._explain_line_near_face(conflict)
        if isinstance(conflict, NearCoplanarZFight) and (metrics := conflict.metrics)["offset_delta"].any():
            holds_without_offset = (
                typical(np.abs(metrics["depth_delta"] - metrics["offset_delta"]) / metrics["margin"]) > 1
            )
            if holds_without_offset:
                return self.from_conflict(
                    conflict, is_error=conflict.gap_is_lost, relation=SurfaceRelation.PUSHED_THROUGH
                )
        return None

    def _explain_weak_offset(self, conflict: CoplanarZFight) -> Diagnostic:
        metrics, sign = conflict.metrics, 1 if conflict.victim == conflict.later else -1
        lead_in_margins = sign * np.median(metrics["depth_delta"] / (metrics["margin"] + metrics["sampling"]))
        is_sloped = np.median(metrics["slope"] / metrics["margin"]) > 1
        is_unsafe = lead_in_margins < (UNSAFE_PART_OF_MARGIN if is_sloped else _UNSAFE_WHEN_FACING)
        has_wrong_sign = sign * np.median(metrics["offset_delta"]) < 0
        return self.from_conflict(
            conflict,
            is_error=is_unsafe or conflict.analysis.first_loses(conflict.pairs),
            relation=SurfaceRelation.OFFSET_WRONG_SIGN if has_wrong_sign else SurfaceRelation.OFFSET_TOO_WEAK,
        )

    def _explain_ignored_offset(self, conflict: CoplanarZFight) -> Diagnostic | None:
        victim, culprit = conflict.victim, conflict.culprit
        states = {number: conflict.analysis.draw(number).state for number in (victim, culprit)}
        ignored = [number for number, state in states.items() if state.shader_depth and any(state.offset)]
        if not ignored or states[victim].offset == states[culprit].offset:
            return None
        # The offset tells which surface was meant to win: the one pulled forward, or the one not pushed back.
        if len(ignored) == 1 and (ignored[0] == victim) != (sum(states[ignored[0]].offset) < 0):
            victim, culprit = culprit, victim
        return self.from_conflict(
            conflict,
            victim=victim,
            culprit=culprit,
            pairs=swap(conflict.pairs, victim != conflict.victim),
            variant=_Variant.IGNORED,
            relation=SurfaceRelation.COPLANAR,
            at_fault=frozenset(ignored),
        )

    def _explain_line_near_face(self, conflict: CoplanarZFight) -> Diagnostic | None:
        metrics = conflict.metrics
        if not (metrics["sampling"].any() and np.median(abs(metrics["gap"]) - metrics["coplanar_tolerance"]) > 0):
            return None
        return self.from_conflict(
            conflict,
            is_error=conflict.analysis.first_loses(conflict.pairs),
            variant=_Variant.MISSING_UNDER_LINE,
            relation=SurfaceRelation.COPLANAR,
            flickers=True,
        )

    def _explain_lost_surface(self, conflict: OffsetConflict) -> Diagnostic | None:
        analysis, victim, culprit, metrics = conflict.analysis, conflict.victim, conflict.culprit, conflict.metrics
        coplanar, pushed_back_by = is_coplanar(metrics), -metrics["offset_delta"]
        if analysis.intended_winner(victim, culprit) == culprit:
            coplanar |= np.abs(metrics["gap"]) < _SUNKEN_DECAL * np.abs(metrics["distance"])

        # Any offset shows a pixel or two of what is just behind, along the lines where surfaces meet.
        is_ordinary = pushed_back_by <= _ORDINARY_FACTOR * metrics["slope"] + _ORDINARY_CODES * metrics["spacing"]
        is_wide = pushed_back_by > 2 * THIN_BAND * metrics["delta_gradient"]
        same_mode = analysis.draw(victim).mode is analysis.draw(culprit).mode
        through = (pushed_back_by > 0) & ~coplanar & (metrics["gap"] > 0) & is_wide
        through &= ~is_ordinary | (same_mode & is_parallel(metrics))
        if np.count_nonzero(through & (metrics["overlap"] > INSIDE_BOTH)) >= MIN_AREA:
            pairs = select_records(conflict.pairs, through)
            return self.from_conflict(conflict, pairs=pairs, relation=SurfaceRelation.PUSHED_THROUGH)

        buried = (pushed_back_by > 0) & coplanar
        if metrics["slope"].max() > FLAT_SLOPE:
            buried &= is_parallel(metrics)
        pairs = select_records(conflict.pairs, buried)
        if len(pairs) >= MIN_AREA and _was_meant_to_show(analysis, victim, culprit, lost_pixels=len(pairs)):
            return self.from_conflict(conflict, pairs=pairs, relation=SurfaceRelation.OFFSET_WRONG_SIGN)
        return None

    def message(self, args: MessageArgs) -> str:
        analysis, diagnostic, words = args.analysis, args.diagnostic, args.words
        coplanar = f"{args.victim} lies in the plane of {args.culprit}"
        if diagnostic.variant is _Variant.IGNORED:
            return (
                f"{coplanar}, and the {words.offset} of {list_steps(args.scene, diagnostic.at_fault)} does nothing. "
                f"The shader writes logarithmic depth, and {words.name} adds no offset to a depth that a shader "
                "writes. "
                f"{args.gap_and_resolution} {args.safe_gap_advice}"
            )
        if diagnostic.variant is _Variant.MISSING_UNDER_LINE:
            return (
                f"{args.victim} is {args.length(args.gap)} away from {args.culprit}, but their depths are taken up to "
                f"half a pixel apart. So it looks dashed without a {words.offset}, whatever the near plane or depth "
                f"format. {args.safe_gap_advice}"
            )
        with_offset = [n for n in (diagnostic.victim, diagnostic.culprit) if analysis.roles[n]["offset"]]
        offsets = " together with ".join(_describe_offset(analysis, number) for number in with_offset)
        if diagnostic.relation is SurfaceRelation.PUSHED_THROUGH:
            return f"{args.is_in_front}, but {offsets} pushes one through the other, although {args.resolution}."
        if diagnostic.relation is SurfaceRelation.OFFSET_TOO_WEAK:
            return (
                f"{coplanar}, and {offsets} is too weak to separate them beyond rounding. "
                f"{args.gap_and_resolution} {args.safe_gap_advice}"
            )
        nearer = "greater" if analysis.depth_sign(diagnostic.victim) < 0 else "smaller"
        return f"{coplanar}, and {offsets} puts it behind. In this scene a {nearer} depth is nearer."

    def candidates(self, analysis: FrameAnalysis, diagnostic: Diagnostic, diagnose: Diagnose) -> Candidates:
        return offset_fixes(analysis, diagnostic, diagnose)


def _describe_offset(analysis: FrameAnalysis, number: int) -> str:
    state, name = analysis.draw(number).state, name_step(analysis.scene, number)
    if state.shader_depth:
        return f"the depth bias {state.shader_bias:g} in the shader of {name}"
    return f"{words_of(analysis.scene).the_offset(state.offset)} of {name}"


def _was_meant_to_show(analysis: FrameAnalysis, victim: int, culprit: int, lost_pixels: int) -> bool:
    """Whether the loser of two coplanar surfaces is the one that the offsets were meant to put on top."""
    if analysis.intended_winner(victim, culprit) != victim:
        return False
    pushed_back_by = sum(offset_of(analysis.draw(victim))) * analysis.depth_sign(victim)
    if pushed_back_by > 0 or analysis.draw(victim).mode is not analysis.draw(culprit).mode:
        return True
    is_decal = analysis.fragment_counts[victim] < analysis.fragment_counts[culprit] / 2
    is_gone = analysis.owned_pixels[victim] < _HARDLY_VISIBLE * lost_pixels
    return bool(is_decal and (is_gone or (pushed_back_by == 0 and victim > culprit)))
