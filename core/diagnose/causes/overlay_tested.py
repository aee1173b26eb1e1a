"""Flat interface layers are drawn with the depth test on, and lose to each other or to the 3D scene."""

from collections.abc import Collection
from dataclasses import replace
from enum import Enum, auto

import numpy as np

from ...raster.records import select_records
from ...scene import Origin, Scene
from ...scene.state import Clip
from ..analysis.conflicts import CoplanarZFight, RejectedByDuplicate
from ..analysis.fragment_pairs import step_of, swap
from ..analysis.roles import is_depth_tested, passes_ties
from ..analysis.strokes import is_stroke, is_widened
from ..fixes.candidate import set_state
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

_TYPED_Z_LIMIT = 0.75
"""A layer's clip z up to this was typed by the programmer. A projected one, as a name tag has, is beyond it for all
distances over eight times the near plane's."""


class _Variant(Enum):
    BEHIND_THE_SCENE = auto()
    CROSSING = auto()


class OverlayTested(ReplayRule):
    stage = Stage.TEST

    def explain(self, conflict: Conflict) -> Diagnostic | None:
        """Layers at one depth, of which the later should win. Both may be in one draw."""
        analysis, (earlier, later) = conflict.analysis, sorted((conflict.victim, conflict.culprit))
        if not isinstance(conflict, CoplanarZFight | RejectedByDuplicate):
            return None
        if passes_ties(analysis.draw(later).state.func):
            return None
        layers = frozenset(_tested_layers(analysis))
        # A plot's strokes are layers whatever else the view shows.
        if all(n in analysis.shapes.flat_layers and is_widened(analysis.draw(n)) for n in (earlier, later)):
            layers |= {earlier, later}
        if not layers >= {earlier, later}:
            return None
        pairs = swap(conflict.pairs, conflict.victim != later)
        hidden = self.from_conflict(conflict, victim=later, culprit=earlier, pairs=pairs, at_fault=layers)
        # A plot is as readable with either of two strokes on top, as long as the other is still seen.
        if not all(is_stroke(analysis.draw(number)) for number in hidden.steps):
            return hidden
        shown = len(pairs) if earlier == later else int(analysis.visible_pixels[later])
        crossing = replace(hidden, is_error=False, is_question=shown < len(pairs), variant=_Variant.CROSSING)
        return crossing if shown else hidden

    def regroup(self, analysis: FrameAnalysis, diagnostics: list[Diagnostic]) -> list[Diagnostic]:
        """A note on strokes that cross must not stop the search for layers that the scene hides."""
        if any(each.variant is _Variant.CROSSING for each in diagnostics) and (hidden := self.find_in_frame(analysis)):
            return [*diagnostics, hidden]
        return diagnostics

    def find_in_frame(self, analysis: FrameAnalysis) -> Diagnostic | None:
        flat, layers = analysis.shapes.flat_layers, _tested_layers(analysis)
        overlays = [n for n in layers if not analysis.shapes.fills_the_view(n) and _has_typed_z(analysis, n)]
        if not overlays or len(flat) == len(analysis.scene.draws()):
            return None
        pairs = analysis.changed_pixels(_test_off(analysis.scene, overlays).scene, overlays)
        pairs = select_records(pairs, (pairs["second"] >= 0) & ~np.isin(step_of(pairs["second"]), list(flat)))
        return self.from_changed_pixels(pairs, variant=_Variant.BEHIND_THE_SCENE, at_fault=frozenset(layers))

    def is_symptom(self, other: Diagnostic, *, of: Diagnostic) -> bool:
        return other.steps <= of.at_fault

    def message(self, args: MessageArgs) -> str:
        if args.diagnostic.variant is _Variant.CROSSING:
            return (
                f"{args.victim} and {args.culprit} are lines or markers at the same depth. Where they overlap, "
                f"{args.func} keeps the one that is drawn first."
            )
        is_behind_scene = args.diagnostic.variant is _Variant.BEHIND_THE_SCENE
        kind = "a part of the 3D scene" if is_behind_scene else "a layer at the same depth"
        return (
            f"{args.victim} is a flat 2D layer, but is drawn with the depth test on. It fails {args.func} against "
            f"{args.culprit}, {kind}."
        )

    def candidates(self, analysis: FrameAnalysis, diagnostic: Diagnostic, diagnose: Diagnose) -> Candidates:
        yield _test_off(analysis.scene, diagnostic.at_fault)


def _tested_layers(analysis: FrameAnalysis) -> list[int]:
    """The depth-tested flat draws that follow a 3D scene, or all of them in a program that draws nothing else."""
    flat, draws = analysis.shapes.flat_layers, analysis.scene.draws()
    first_3d = next((number for number, _ in draws if analysis.roles[number]["perspective"]), -1)
    if first_3d < 0 and not (analysis.scene.origin is Origin.CAPTURE and len(flat) == len(draws)):
        return []
    return [n for n in flat if n > first_3d and is_depth_tested(draw := analysis.draw(n)) and draw.state.color_mask]


def _has_typed_z(analysis: FrameAnalysis, number: int) -> bool:
    z = analysis.shapes.flat_layers[number]
    if analysis.scene.clip_of(analysis.draw(number).state) is Clip.NEGATIVE_ONE_TO_ONE:
        return abs(z) <= _TYPED_Z_LIMIT
    return z == 0 or 1 - _TYPED_Z_LIMIT <= z <= _TYPED_Z_LIMIT


def _test_off(scene: Scene, numbers: Collection[int]) -> CandidateFix:
    summary = words_of(scene).disable_test.format(list_steps(scene, numbers))
    return CandidateFix.of("depth-test", summary, scene, set_state(scene, numbers, test=False))
