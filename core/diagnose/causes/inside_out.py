"""Culling removes a solid's near faces, as it does after a mirroring transform."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ...scene import Origin, Scene
from ...scene.state import Cull, Winding
from ..analysis.roles import tests
from ..fixes.edits import CandidateFix, with_states
from ..formatting import listed
from .rule import Diagnostic, FrameAnalysis, MessageArgs, Remedies, Rule, Stage, Trial


class InsideOut(Rule):
    stage = Stage.MASK
    of_culling = True

    def in_frame(self, seen: FrameAnalysis) -> Diagnostic | None:
        """Volumes of light, shadow or fog show their far faces on purpose. They are blended, or write no depth."""
        culled = [(n, it) for n, it in seen.scene.draws() if it.state.cull is not Cull.NONE and it.state.color_mask]
        solid = [n for n, it in culled if not it.blended and ((tests(it) and it.state.mask) or not seen.any_tests)]
        if not (turned := [group for group in seen.shapes.inside_out(solid) if seen.visible[group].any()]):
            return None
        others = {n for n, _ in seen.scene.draws() if seen.visible[n]} - {n for group in turned for n in group}
        boxes = np.array([seen.shapes.box([number]) for number in others]).reshape(-1, 2, 3)
        numbers = [n for group in turned if not _holds_any(seen.shapes.box(group), boxes) for n in group]
        gained = seen.gained(_turned(seen.scene, numbers), numbers, faces=True)
        gained["second"] = -1
        # A model's own view is arbitrary, and may be of a room from outside.
        return self.shown_by(gained, seen.scene.origin is not Origin.MODEL, at_fault=frozenset(numbers))

    def outranks(self, trouble: Diagnostic, other: Diagnostic) -> bool:
        """Its bottom is drawn, and fights what it stands on."""
        return bool(other.pair & trouble.at_fault)

    def tell(self, f: MessageArgs) -> str:
        draw = f.seen.draw(f.trouble.victim)
        mirrored = np.linalg.det(draw.model[:3, :3]) < 0
        why = "Its matrix mirrors it" if mirrored else "A mirroring matrix, or faces wound the other way, do that"
        return (
            f"{f.victim} is seen inside out: culling {draw.state.cull.value} faces, "
            f"with {draw.state.front.name} as the front, removes its near side and keeps its far side. {why}."
        )

    def remedies(self, seen: FrameAnalysis, trouble: Diagnostic, trial: Trial) -> Remedies:
        summary = f"Turn the front face round for {listed(seen.scene, trouble.at_fault)}"
        yield CandidateFix("front-face", summary, _turned(seen.scene, trouble.at_fault))


def _holds_any(box: np.ndarray, boxes: np.ndarray) -> bool:
    """As an outline holds its object, and an open room its furniture."""
    slack = 0.02 * (box[1] - box[0])
    return bool(((boxes[:, 0] >= box[0] - slack) & (boxes[:, 1] <= box[1] + slack)).all(axis=1).any())


def _turned(scene: Scene, numbers: Iterable[int]) -> Scene:
    other = {Winding.CCW: Winding.CW, Winding.CW: Winding.CCW}
    return with_states(scene, numbers, lambda state: replace(state, front=other[state.front]))
