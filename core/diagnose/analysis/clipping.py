"""The clashes with the near and far planes."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...scene import Draw
from ..exact.projections import clip_positions, direction
from .conflicts import Conflict
from .fragment_pairs import FEWEST_PIXELS, by_steps, picked, steps_of
from .frame_analysis import FrameAnalysis


class InFarPlane(Conflict):
    """The victim lies in the far plane, which clips it."""


@dataclass(eq=False)
class Cut(Conflict):
    """What else the planes cut away. With no `sides` and no meetings, all is behind the eye."""

    steps: frozenset[int] = frozenset()
    sides: frozenset[str] = frozenset()


def cuts(seen: FrameAnalysis) -> Iterator[Conflict]:
    scene = seen.scene
    cut = {number: sides for number, draw in scene.draws() if (sides := _sides_cut(seen, number, draw))}
    if not cut:
        return
    meetings = picked(seen.cut_away, np.isin(seen.cut_away["first"] >> 32, list(cut)))
    for part in by_steps(meetings, ordered=True):
        if cut[number := steps_of(part)[0]] == {"in"} and len(part) >= FEWEST_PIXELS:
            yield InFarPlane(seen, number, -1, part)
            meetings = picked(meetings, meetings["first"] >> 32 != number)
    ahead = ((clip_positions(scene, number, draw.mesh.positions)[:, 3] > 0).any() for number, draw in scene.draws())
    if len(meetings) >= FEWEST_PIXELS:
        numbers, counts = np.unique(meetings["first"] >> 32, return_counts=True)
        sides = frozenset(side for number in numbers.tolist() for side in cut[number]) - {"in"}
        yield Cut(seen, int(numbers[counts.argmax()]), -1, meetings, steps=frozenset(numbers.tolist()), sides=sides)
    elif not (seen.coverage.any() or any(ahead)):
        yield Cut(seen, next(iter(cut)), -1, meetings[:0], steps=frozenset(cut))


def _sides_cut(seen: FrameAnalysis, number: int, draw: Draw) -> set[str]:
    """Which planes some of a draw's vertices are beyond: "near" and "far". Or "in", if all are in the far plane."""
    if draw.state.clamp or not len(draw.mesh):
        return set()
    scene, projection = seen.scene, seen.projections.of.get(number)
    z, w = clip_positions(scene, number, draw.mesh.positions)[:, 2:].T
    with np.errstate(all="ignore"):
        over_top, under_bottom = z - w, scene.clip_of(draw.state).bottom * w - z
        flipped = direction(projection) < 0 if projection else seen.roles[number]["scale"] < 0
        near, far = (over_top, under_bottom) if flipped else (under_bottom, over_top)
        if (
            projection
            and projection.near > 0
            and not projection.orthographic
            and (np.abs(w / projection.far - 1) < 1e-5).all()
        ):
            return {"in"}
        return {side for side, beyond in (("near", near), ("far", far)) if (beyond > 0).any()}
