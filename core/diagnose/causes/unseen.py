"""A draw that puts nothing on the screen, for no cause that is known. Always a note."""

import numpy as np

from ...raster.draw_statistics import STAGES, count_draw_statistics
from ...scene import Origin
from ...scene.caveats import Caveat
from ..analysis.draw_description import fate_told
from ..analysis.fragment_pairs import FRAGMENT_PAIR
from ..analysis.roles import marks_stencil
from .rule import Diagnostic, FrameAnalysis, MessageArgs, Remedies, Rule, Trial

_MOST, _SMALLEST = 3, 16
_USUAL = {"depth": 0.02, "overdrawn": 0.05, "culled": 0.3}
"""In most frames something stands behind something else, or faces away. Such a loss deserves less of a look."""
_WEIGHTS = np.array([_USUAL.get(stage, 1.0) for stage in STAGES])


class Unseen(Rule):
    def last_resort(self, seen: FrameAnalysis, notes: list[Diagnostic]) -> list[Diagnostic]:
        scene, told = seen.scene, {number for trouble in notes for it in trouble.members for number in it.pair}
        unseen = [
            n for n, draw in scene.draws() if not seen.visible[n] and n not in told and _is_meant_to_show(seen, n)
        ]
        if scene.origin is Origin.MODEL or not unseen:
            return []
        fates = seen.fates
        if not fates.shown.any():
            return [_trouble(self, seen, n) for n in sorted(unseen, key=lambda n: -len(seen.draw(n).mesh))[:_MOST]]
        unseen = [n for n in unseen if not fates.shown[n] and fates.covered[n] >= _SMALLEST]
        unseen = [
            n
            for n in unseen
            if not any(seen.twins(n, other) for other in fates.shares_of(n)["other"][:1] if seen.is_draw(other))
        ]
        if fates.lost("culled")[unseen].any():  # as the far faces of a box are, which is drawn face by face
            solids = [it for it, _ in seen.shapes.solids([n for n, _ in scene.draws()]) if fates.shown[it].any()]
            unseen = sorted(set(unseen).difference(*solids))
        weights = fates.counts[:, :-1] @ _WEIGHTS
        return [_trouble(self, seen, number) for number in sorted(unseen, key=lambda n: -weights[n])[:_MOST]]

    def tell(self, f: MessageArgs) -> str:
        return fate_told(f.seen.scene, f.seen.projections, f.seen.fates, f.trouble.victim)

    def remedies(self, seen: FrameAnalysis, trouble: Diagnostic, trial: Trial) -> Remedies:
        return iter(())


def _is_meant_to_show(seen: FrameAnalysis, number: int) -> bool:
    """One with no colour may be there for its depth or its stencil, and an x-ray shows only when it must."""
    draw = seen.draw(number)
    if (
        {Caveat.LEFT_OVER, Caveat.COPIED, Caveat.POST_PROCESS} & set(draw.caveats)
        or not len(draw.mesh)
        or not seen.roles[number]["expects_to_show"]
    ):
        return False
    serves = (draw.state.test and draw.state.mask) or marks_stencil(draw)
    return draw.state.color_mask or not (serves and seen.visible.any())


def _trouble(rule: Rule, seen: FrameAnalysis, number: int) -> Diagnostic:
    picture = count_draw_statistics(seen.scene, seen.cpu.offset_units, [number]).picture
    assert picture is not None
    meetings = np.zeros(np.count_nonzero(picture >= 0), FRAGMENT_PAIR)
    meetings["first"], meetings["second"], meetings["pixel"] = -1, -1, np.flatnonzero(picture >= 0)
    return Diagnostic(rule.cause, False, number, -1, meetings)
