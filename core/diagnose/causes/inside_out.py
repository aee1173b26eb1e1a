"""Culling removes the near faces of a solid, as it does after a mirroring transform."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from ...results.findings import Finding
from ...scene import Origin, Scene
from ...scene.state import Cull, Winding
from ..analysis.roles import is_depth_tested
from ..analysis.shapes import Points
from ..analysis.solids import Solid, find_solids
from ..fixes.candidate import change_state
from ..formatting import list_steps
from .rule import CandidateFix, Candidates, Diagnose, Diagnostic, FrameAnalysis, MessageArgs, ReplayRule, Stage

_CONTAINMENT_TOLERANCE = 0.02
"""As a fraction of the outer box's size, so that furniture may touch a room's walls. It is a convention."""


class InsideOut(ReplayRule):
    stage = Stage.MASK

    def find_in_frame(self, analysis: FrameAnalysis) -> Diagnostic | None:
        scene, shapes = analysis.scene, analysis.shapes
        # Volumes of light, shadow or fog show their far faces on purpose. They are blended, or write no depth.
        opaque = [
            number
            for number, draw in scene.draws()
            if draw.state.cull is not Cull.NONE
            and draw.state.color_mask
            and not draw.blended
            and ((is_depth_tested(draw) and draw.state.mask) or not analysis.any_draw_tests)
        ]
        suspects = [solid.steps for solid in find_solids(shapes, opaque) if _keeps_far_faces(analysis, solid)]
        if not (suspects := [steps for steps in suspects if analysis.visible_pixels[steps].any()]):
            return None

        # An outline or an open room is inside out on purpose, and contains other draws.
        others = {number for number, _ in scene.draws() if analysis.visible_pixels[number]}.difference(*suspects)
        boxes = np.array([shapes.bounding_box([number]) for number in others]).reshape(-1, 2, 3)
        numbers = [n for steps in suspects if not _contains_any(shapes.bounding_box(steps), boxes) for n in steps]
        if not numbers:
            return None
        pairs = analysis.changed_pixels(_flip_front_face(scene, numbers).scene, numbers, by_primitive=True)
        pairs["second"] = -1
        # A model's default view is arbitrary, and may show a room from outside.
        return self.from_changed_pixels(pairs, is_error=scene.origin is not Origin.MODEL, at_fault=frozenset(numbers))

    def is_symptom(self, other: Diagnostic, *, of: Diagnostic) -> bool:
        """The solid's bottom is drawn, and z-fights with what it stands on."""
        return bool(other.steps & of.at_fault)

    def is_harmless_offscreen(self, finding: Finding, target: Scene, main: Scene) -> bool:
        """A shadow pass reverses the culling on purpose. A mirror pass that forgets to do so culls as the main one."""
        offscreen, presented = (
            {(draw.state.cull, draw.state.front) for _, draw in scene.draws() if draw.name in finding.names}
            for scene in (target, main)
        )
        return bool(presented) and offscreen.isdisjoint(presented)

    def message(self, args: MessageArgs) -> str:
        draw = args.analysis.draw(args.diagnostic.victim)
        if np.linalg.det(draw.model[:3, :3]) < 0:
            reason = "Its model matrix mirrors it."
        else:
            reason = "Either a matrix mirrors it, or its faces are wound the other way."
        return (
            f"{args.victim} is drawn inside out. Culling {draw.state.cull.value} faces, with {draw.state.front.name} "
            f"as the front, removes its near side and keeps its far side. {reason}"
        )

    def candidates(self, analysis: FrameAnalysis, diagnostic: Diagnostic, diagnose: Diagnose) -> Candidates:
        yield _flip_front_face(analysis.scene, diagnostic.at_fault)


def _keeps_far_faces(analysis: FrameAnalysis, solid: Solid) -> bool:
    """For a solid that is wholly in front of the eye. From inside one, the far faces are the right ones."""
    state = analysis.draw(solid.steps[0]).state
    kept_winding = 1 if (state.cull is Cull.BACK) == (state.front is Winding.CCW) else -1
    return solid.winding != kept_winding and all((analysis.shapes.clip_sample(n)[:, 3] > 0).all() for n in solid.steps)


def _contains_any(box: Points, boxes: Points) -> bool:
    tolerance = _CONTAINMENT_TOLERANCE * (box[1] - box[0])
    return bool(((boxes[:, 0] >= box[0] - tolerance) & (boxes[:, 1] <= box[1] + tolerance)).all(axis=1).any())


def _flip_front_face(scene: Scene, numbers: Collection[int]) -> CandidateFix:
    flipped = {Winding.CCW: Winding.CW, Winding.CW: Winding.CCW}
    summary = f"Reverse the front-face winding for {list_steps(scene, numbers)}"
    edits = change_state(scene, numbers, lambda state: replace(state, front=flipped[state.front]))
    return CandidateFix.of("front-face", summary, scene, edits)
