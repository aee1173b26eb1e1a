"""The projection looks made for the clip range 0 to 1, and is used under -1 to 1. Always a note."""

import math

from ...scene import Origin
from ...state import Clip
from ..exact.lenses import with_lens
from ..fixes.edits import Remedy
from .rule import Evidence, Figures, Remedies, Rule, Stage, Trial, Trouble


class ClipRange(Rule):
    stage = Stage.CLIPPING

    def in_frame(self, seen: Evidence) -> Trouble | None:
        return Trouble(self.cause, False, -1, -1) if _meant(seen) else None

    def tell(self, f: Figures) -> str:
        lens = f.seen.lenses.main
        assert lens
        return (
            f"the projection looks made for the clip range 0 to 1, with a near plane at {_meant(f.seen):g}. Under "
            f"OpenGL's -1 to 1 that plane is at {lens.near:.6g}, which halves it."
        )

    def remedies(self, seen: Evidence, trouble: Trouble, trial: Trial) -> Remedies:
        near = _meant(seen)
        summary = f"Make the projection for -1 to 1, with its near plane at {near:g}"
        yield Remedy("clip-range", summary, with_lens(seen.scene, seen.lenses, near=near))


def _meant(seen: Evidence) -> float | None:
    """People type round numbers. Here the near plane is not one, and that of the other range is."""
    lens, members = seen.lenses.main, seen.lenses.members()
    typed = lens is seen.scene.camera and seen.scene.origin in (Origin.SCENE, Origin.MODEL)
    if not lens or typed or lens.orthographic or lens.reversed or not 0 < lens.near < lens.far < math.inf:
        return None
    if seen.scene.clip_of(seen.draw(members[0]).state) is Clip.ZERO_TO_ONE:
        return None
    other = 2 * lens.near * lens.far / (lens.far + lens.near)
    return float(f"{other:.2g}") if _off(other) < min(_off(lens.near) / 8, 5e-5) and _off(lens.near) > 1e-5 else None


def _off(value: float) -> float:
    return abs(float(f"{value:.2g}") / value - 1)
