"""A draw puts nothing on the screen for a suspicious reason, and no other cause explains it. It is always a note.

To be hidden, drawn over, facing away or out of view is not suspicious: every frame has such draws.
"""

from dataclasses import replace

import numpy as np

from ...raster.draw_statistics import count_draw_statistics
from ...scene import Origin
from ...scene.caveats import Caveat
from ...scene.mesh import Mode
from ...scene.state import Func, State
from ..analysis.culled import has_no_scene
from ..analysis.draw_description import describe_draw
from ..analysis.fragment_pairs import make_pairs
from ..analysis.noticeable import speck_size
from ..analysis.roles import writes_depth, writes_stencil
from ..analysis.thresholds import LARGE_AREA
from ..exact.projections import clip_positions
from .rule import Diagnostic, FrameAnalysis, MessageArgs, ReplayRule

_MAX_NOTES = 3
_SETTINGS = {"scissor": "scissor", "stencil": "stencil", "clipped": "clip_planes"}
"""The stages that cut a region out of the picture, each with the key of the state that defines the region."""


class Unseen(ReplayRule):
    must_last = True

    def fallback_notes(self, analysis: FrameAnalysis, notes: list[Diagnostic]) -> list[Diagnostic]:
        if analysis.scene.origin is Origin.MODEL or has_no_scene(analysis):
            return []
        mentioned = {number for note in notes for member in note.members for number in member.steps}
        unseen = [
            number
            for number, _ in analysis.scene.draws()
            if not analysis.visible_pixels[number] and number not in mentioned and _is_meant_to_show(analysis, number)
        ]
        suspects = _suspects(analysis, unseen) if unseen else []
        return [self._note_for(analysis, number) for number in suspects[:_MAX_NOTES]]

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


def _suspects(analysis: FrameAnalysis, unseen: list[int]) -> list[int]:
    """Drop the draws that are hidden for an ordinary reason, and put the largest first."""
    statistics = analysis.statistics
    if not statistics.shown.any():
        return sorted(unseen, key=lambda number: -len(analysis.draw(number).mesh))
    # A region is in order if anything gets through it, as the other rows of a scrolled list do.
    open_regions = {
        (stage, _region(analysis.draw(number).state, key))
        for stage, key in _SETTINGS.items()
        for number in np.flatnonzero(
            statistics.shown + statistics.lost("depth") + statistics.lost("overdrawn")
        ).tolist()
    }

    def is_suspect(number: int) -> bool:
        state, covered = analysis.draw(number).state, statistics.covered[number]
        if not covered:
            return _is_degenerate(analysis, number)
        if statistics.shown[number] or covered < speck_size(analysis):
            return False
        if statistics.lost("color_mask")[number] or (state.test and state.func is Func.NEVER):
            return True
        closed = [
            s for s, key in _SETTINGS.items() if getattr(state, key) and (s, _region(state, key)) not in open_regions
        ]
        facing = covered - statistics.lost("culled")[number]
        # Filtering fades a distant cut-out, so one that is smaller than a letter may well be all holes.
        stages = ["discard", *closed] if facing >= LARGE_AREA else closed
        return facing > 0 and any(statistics.lost(stage)[number] == facing for stage in stages)

    return sorted(filter(is_suspect, unseen), key=lambda number: -statistics.covered[number])


def _region(state: State, key: str) -> object:
    """Stencil tests that differ only in their reference share out one picture, as the tiles of a map do."""
    return replace(state.stencil, ref=0) if key == "stencil" and state.stencil else getattr(state, key)


def _is_degenerate(analysis: FrameAnalysis, number: int) -> bool:
    """Whether the draw could cover no pixel wherever it stood, as after a matrix that was never set."""
    scene, draw = analysis.scene, analysis.draw(number)
    points = clip_positions(scene, number, draw.mesh.positions)
    points = points[np.isfinite(points).all(axis=1)]
    if not (len(points) and all(scene.viewport_of(draw.state)[2:])):
        return True
    return draw.mode is not Mode.POINTS and not np.ptp(points, axis=0).any()
