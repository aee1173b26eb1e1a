"""A draw that marks a mirror or a portal in the stencil buffer also writes depth, which hides what is drawn inside."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from ...raster.records import select_records
from ...scene import Draw, Scene
from ...scene.state import Func
from ..analysis.fragment_pairs import step_of
from ..analysis.roles import is_depth_tested, is_stencil_tested, writes_depth, writes_stencil
from ..fixes.candidate import set_state
from ..formatting import list_steps, name_step
from ..vocabulary import words_of
from .rule import CandidateFix, Candidates, Diagnose, Diagnostic, FrameAnalysis, MessageArgs, ReplayRule, Stage

_LOST_PER_VISIBLE = 4
"""A victim loses over four fifths of its pixels. A draw that only reaches behind the mirror may be meant to be cut off
there. It is a convention."""
_PLANAR = 0.03
"""A flat mirror's thickness as a fraction of its width, which allows for a thin box. It is a convention."""


class MaskWritesDepth(ReplayRule):
    stage = Stage.MASK

    def find_in_frame(self, analysis: FrameAnalysis) -> Diagnostic | None:
        draws = analysis.scene.draws() if analysis.scene.framebuffer.stencil else []
        inside = [number for number, draw in draws if _is_drawn_inside_a_region(draw)]
        masks = [
            number
            for number, draw in draws
            if number < max(inside, default=-1)
            and writes_stencil(draw)
            and writes_depth(draw)
            and (not draw.state.color_mask or _is_planar(analysis, number))
        ]
        if not masks:
            return None

        pairs = analysis.changed_pixels(_mask_off(analysis.scene, masks).scene, set(inside) - set(masks))
        pairs = select_records(
            pairs, ~np.isin(pairs["pixel"], analysis.replay.z_fights["pixel"])
        )  # a decal on the mirror
        lost = np.bincount(step_of(pairs["first"]), minlength=len(analysis.visible_pixels))
        pairs = select_records(pairs, (lost > _LOST_PER_VISIBLE * analysis.visible_pixels)[step_of(pairs["first"])])
        if not len(pairs):
            return None
        rejections = analysis.statistics.depth_occlusions
        by_a_mask = np.isin(rejections["step"], step_of(pairs["first"])) & np.isin(rejections["other"], masks)
        if not (at_fault := rejections["other"][by_a_mask].tolist()):
            return None
        pairs["second"] = -1
        diagnostic = self.from_changed_pixels(pairs, at_fault=frozenset(at_fault))
        return diagnostic and replace(diagnostic, culprit=at_fault[0])

    def message(self, args: MessageArgs) -> str:
        return (
            f"{name_step(args.scene, args.diagnostic.culprit)} marks a region in the stencil buffer, but also writes "
            f"its own depth there. So {args.victim}, which is drawn in that region and lies behind it, "
            f"fails {args.func}."
        )

    def candidates(self, analysis: FrameAnalysis, diagnostic: Diagnostic, diagnose: Diagnose) -> Candidates:
        yield _mask_off(analysis.scene, diagnostic.at_fault)


def _is_drawn_inside_a_region(draw: Draw) -> bool:
    """Light volumes and shadows are stencil-tested too, but write no depth. GL_EQUAL 0 selects the outside."""
    state = draw.state
    is_solid = is_depth_tested(draw) and state.mask and state.color_mask
    selects_outside = state.stencil is not None and state.stencil.func is Func.EQUAL and state.stencil.ref == 0
    return is_solid and is_stencil_tested(draw) and not selects_outside


def _is_planar(analysis: FrameAnalysis, number: int) -> bool:
    points = analysis.shapes.clip_sample(number)
    extents = np.linalg.svd(points - points.mean(axis=0), compute_uv=False) if len(points) > 3 else np.zeros(3)
    return bool(extents[2] <= _PLANAR * extents[1])


def _mask_off(scene: Scene, numbers: Collection[int]) -> CandidateFix:
    summary = f"Turn {words_of(scene).depth_mask} off for {list_steps(scene, numbers)}"
    return CandidateFix.of("depth-mask", summary, scene, set_state(scene, numbers, mask=False))
