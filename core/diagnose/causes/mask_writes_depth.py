"""A draw that marks a region, as a mirror or a portal does, leaves depth that rejects what is then drawn inside it."""

from dataclasses import replace

import numpy as np

from ...scene.state import Func
from ..analysis.fragment_pairs import picked
from ..analysis.roles import marks_stencil, tests, tests_stencil
from ..fixes.edits import CandidateFix, setting
from ..formatting import listed, named
from .rule import Diagnostic, FrameAnalysis, MessageArgs, Remedies, Rule, Stage, Trial


class MaskWritesDepth(Rule):
    stage = Stage.MASK

    def in_frame(self, seen: FrameAnalysis) -> Diagnostic | None:
        draws = seen.scene.draws() if seen.scene.framebuffer.stencil else []
        # Light volumes and shadows are tested inside a region too, but they write no depth.
        inside = [n for n, it in draws if tests_stencil(it) and tests(it) and it.state.mask and it.state.color_mask]
        inside = [
            n for n in inside if (face := seen.draw(n).state.stencil) and (face.ref or face.func is not Func.EQUAL)
        ]
        marks = [
            n for n, it in draws if inside and n < inside[-1] and marks_stencil(it) and it.state.test and it.state.mask
        ]
        if not (marks := [n for n in marks if not seen.draw(n).state.color_mask or _is_planar(seen, n)]):
            return None
        gained = seen.gained(setting(seen.scene, marks, mask=False), set(inside) - set(marks))
        gained = picked(gained, ~np.isin(gained["pixel"], seen.replay.z_fights["pixel"]))  # a decal in its plane
        # What is seen in front of the mark, and only reaches behind it, may be meant to.
        counts = np.bincount(gained["first"] >> 32, minlength=len(seen.visible))
        lost = picked(gained, (counts > 4 * seen.visible)[gained["first"] >> 32])
        if not len(lost):
            return None
        shares = seen.fates.by_depth
        at_fault = shares["other"][np.isin(shares["step"], lost["first"] >> 32) & np.isin(shares["other"], marks)]
        if not len(at_fault):
            return None
        lost["second"] = -1
        found = self.shown_by(lost, at_fault=frozenset(at_fault.tolist()))
        return found and replace(found, culprit=int(at_fault[0]))

    def tell(self, f: MessageArgs) -> str:
        return (
            f"{named(f.seen.scene, f.trouble.culprit)} marks a region in the stencil, but writes its own depth there "
            f"too. So {f.victim}, which is drawn inside that region and lies behind it, fails {f.func}."
        )

    def remedies(self, seen: FrameAnalysis, trouble: Diagnostic, trial: Trial) -> Remedies:
        summary = f"Turn the depth mask off for {listed(seen.scene, trouble.at_fault)}"
        yield CandidateFix("depth-mask", summary, setting(seen.scene, trouble.at_fault, mask=False))


def _is_planar(seen: FrameAnalysis, number: int) -> bool:
    points = seen.shapes.clip(number)
    spread = np.linalg.svd(points - points.mean(axis=0), compute_uv=False) if len(points) > 3 else np.zeros(3)
    return bool(spread[2] <= 0.03 * spread[1])
