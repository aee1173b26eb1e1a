"""A draw puts nothing on the screen, and no other cause explains why. It is always a note."""

import numpy as np

from ...raster.draw_statistics import STAGES, count_draw_statistics
from ...scene import Origin
from ...scene.caveats import Caveat
from ..analysis.draw_description import describe_draw
from ..analysis.fragment_pairs import make_pairs
from ..analysis.roles import writes_depth, writes_stencil
from ..analysis.solids import find_solids
from ..analysis.thresholds import SMALL_AREA
from .rule import Diagnostic, FrameAnalysis, MessageArgs, ReplayRule

_MAX_NOTES = 3
_ORDINARY_LOSSES = {"depth": 0.02, "overdrawn": 0.05, "culled": 0.3}
"""Weights for ranking the notes. In most frames something is hidden or faces away, so those losses count for less."""
_STAGE_WEIGHTS = np.array([_ORDINARY_LOSSES.get(stage, 1.0) for stage in STAGES])


class Unseen(ReplayRule):
    def fallback_notes(self, analysis: FrameAnalysis, notes: list[Diagnostic]) -> list[Diagnostic]:
        if analysis.scene.origin is Origin.MODEL:
            return []
        mentioned = {number for note in notes for member in note.members for number in member.steps}
        unseen = [
            number
            for number, _ in analysis.scene.draws()
            if not analysis.visible_pixels[number] and number not in mentioned and _is_meant_to_show(analysis, number)
        ]
        return [self._note_for(analysis, number) for number in _rank(analysis, unseen)[:_MAX_NOTES]] if unseen else []

    def _note_for(self, analysis: FrameAnalysis, number: int) -> Diagnostic:
        picture = count_draw_statistics(analysis.scene, analysis.cpu.offset_units, [number]).stage_map
        assert picture is not None
        return self.note(victim=number, pairs=make_pairs(-1, -1, np.flatnonzero(picture >= 0)))

    def message(self, args: MessageArgs) -> str:
        return describe_draw(args.scene, args.analysis.projections, args.analysis.statistics, args.diagnostic.victim)


def _is_meant_to_show(analysis: FrameAnalysis, number: int) -> bool:
    draw = analysis.draw(number)
    is_no_surface = {Caveat.LEFT_OVER, Caveat.COPIED, Caveat.POST_PROCESS} & set(draw.caveats) or not len(draw.mesh)
    if is_no_surface or not analysis.roles[number]["expects_to_show"]:
        return False
    # A draw with no colour may be there for its depth or its stencil, unless the whole picture is empty.
    has_other_purpose = writes_depth(draw) or writes_stencil(draw)
    return draw.state.color_mask or not (has_other_purpose and analysis.visible_pixels.any())


def _rank(analysis: FrameAnalysis, unseen: list[int]) -> list[int]:
    """Drop the draws that are hidden for an ordinary reason, and put the most suspicious first."""
    statistics = analysis.statistics
    if not statistics.shown.any():
        return sorted(unseen, key=lambda number: -len(analysis.draw(number).mesh))

    def is_hidden_by_itself(number: int) -> bool:
        main_occluder = statistics.occlusions_of(number)["other"][:1]
        return any(analysis.are_same_object(number, other) for other in main_occluder if analysis.is_draw(other))

    unseen = [n for n in unseen if not statistics.shown[n] and statistics.covered[n] >= SMALL_AREA]
    unseen = [number for number in unseen if not is_hidden_by_itself(number)]
    if statistics.lost("culled")[unseen].any():  # the far faces of a box that is drawn face by face
        solids = find_solids(analysis.shapes, [number for number, _ in analysis.scene.draws()])
        unseen = sorted(set(unseen).difference(*(each.steps for each in solids if statistics.shown[each.steps].any())))
    suspicion = statistics.counts[:, :-1] @ _STAGE_WEIGHTS
    return sorted(unseen, key=lambda number: -suspicion[number])
