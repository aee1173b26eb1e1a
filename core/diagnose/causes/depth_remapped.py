"""A draw's depth does not follow its distance as the other draws' does: it is flat, or it is shifted."""

from collections import defaultdict

from ...results.edits import Edit, RemoveFragDepth, SetProjection
from ...scene.camera import Camera
from ..analysis.diagnostic import Reason
from ..analysis.roles import has_measured_depth
from ..analysis.wrong_order import WrongOrder
from ..fixes.candidate import set_state
from ..formatting import capitalise, list_steps, name_step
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


class DepthRemapped(ReplayRule):
    stage = Stage.FUNC

    def explain(self, conflict: Conflict) -> Diagnostic | None:
        if isinstance(conflict, WrongOrder) and conflict.reason is Reason.REMAPPED:
            return self.question(conflict, variant=conflict.reason, at_fault=conflict.at_fault)
        return None

    def message(self, args: MessageArgs) -> str:
        diagnostic = args.diagnostic
        number = diagnostic.culprit if diagnostic.culprit in diagnostic.at_fault else diagnostic.victim
        return f"{args.is_in_front}, but loses the depth test. {capitalise(_describe_depth(args, number))}."

    def candidates(self, analysis: FrameAnalysis, diagnostic: Diagnostic, diagnose: Diagnose) -> Candidates:
        scene, projections, numbers = analysis.scene, analysis.projections, sorted(diagnostic.at_fault)
        usual, names = analysis.draw(analysis.main_draw).state.range, list_steps(scene, numbers)
        edits, kinds, actions = set_state(scene, numbers, range=usual), [], []
        if edits:
            kinds.append("depth-range")
            actions.append(f"give {names} the {words_of(scene).depth_range} {usual[0]:g}…{usual[1]:g}")
        if (main := projections.main) and (reprojected := _with_main_projection(analysis, main, numbers)):
            edits += reprojected
            kinds.append("same-projection")
            planes = f"{main.near:g} and {main.far:g}"
            actions.append(f"let the z of {names} come from the same projection as the rest, with planes at {planes}")
        if writers := tuple(number for number in numbers if has_measured_depth(analysis.draw(number))):
            edits.append(RemoveFragDepth(writers))
            kinds.append("rasterised-depth")
            actions.append(f"do not write depth in the fragment shader of {list_steps(scene, writers)}")
        if edits:
            yield CandidateFix.of("+".join(kinds), capitalise(", and ".join(actions)), scene, edits)


def _with_main_projection(analysis: FrameAnalysis, main: Camera, numbers: list[int]) -> list[Edit]:
    by_projection: dict[Camera, list[int]] = defaultdict(list)
    for number in numbers:
        if (own := analysis.projections.of.get(number)) is not main:
            by_projection[own or Camera(near=0.0)].append(number)
    return [SetProjection(tuple(steps), own, main, is_scene_camera=False) for own, steps in by_projection.items()]


def _describe_depth(args: MessageArgs, number: int) -> str:
    analysis, name = args.analysis, name_step(args.scene, number)
    draw, usual = analysis.draw(number), analysis.draw(analysis.main_draw).state.range
    own, main = analysis.projections.of.get(number), analysis.projections.main
    if has_measured_depth(draw):
        return f"the fragment shader of {name} writes a depth that does not follow its distance"
    if draw.state.range != usual:
        ranges = (f"{near:g}…{far:g}" for near, far in (draw.state.range, usual))
        return "{} is drawn with the {} {}, and the rest with {}".format(name, args.words.depth_range, *ranges)
    if analysis.has_flat_depth(number):
        return f"the vertex shader of {name} gives all of it the depth {analysis.shapes.window_depths(number)[0]:.4g}"
    if own and main:
        planes = (f"{args.length(each.near)} and {args.length(each.far)}" for each in (own, main))
        fact = "{} has the depth of planes at {}, and the rest of {}".format(name, *planes)
        return f"{fact}. It has another projection, or its vertex shader changes z"
    return f"the vertex shader of {name} gives it a depth that does not follow its distance"
