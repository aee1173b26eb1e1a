"""Which patches to lift off the planes that they share, and how far."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..diagnose.coplanar_search import Survey
from ..diagnose.coplanar_search.faces import BACK, FRONT, GIRTH, PLAY, SIDES, Faces, Floats, Numbers
from ..diagnose.coplanar_search.overlap import AREA
from ..diagnose.coplanar_search.rays import Obstacles
from ..diagnose.coplanar_search.verdict import Overlap
from ..results.findings import Severity
from ..scene import Draw
from .patches import Patches


@dataclass(frozen=True, eq=False)
class Lifts:
    patches: Patches
    level: Numbers
    """By patch: how many gaps it goes along its normal, or against it."""
    over: Numbers
    """By patch: one that it is lifted off."""


class _Neighbour(NamedTuple):
    patch: int
    turn: int
    """1 if the two face the same way, or else -1."""
    shared: float
    seen: int
    """FRONT | BACK: the sides of the patch itself from which they are seen to fight."""


def lifts(survey: Survey, weld: Numbers, present: NDArray[np.bool_], fought: set[frozenset[str]]) -> Lifts | None:
    """The largest patch of a plane stays, and each smaller one takes the lowest level that shows it.

    `fought` has the names of the parts that were errors together, here or before an earlier round.
    """
    faces, scene = survey.faces, survey.scene

    def shows(it: Overlap) -> bool:
        names = frozenset(scene.steps[number].name for number in faces.step[it.pairs[0]])
        return it.severity is Severity.ERROR or (len(names) > 1 and names in fought)

    # Where no view is found one time, one may be the next. So once there is an error, all that rays reach are lifted.
    if not (fought and (errors := list(filter(shows, survey.overlaps)))):
        return None
    fighting, measured = (np.concatenate([getattr(it, key) for it in errors]) for key in ("pairs", "measured"))
    if not (left := present[fighting].all(axis=1)).any():
        return None
    fighting, measured = fighting[left], measured[left]
    near = np.isin(faces.step[survey.pairs], faces.step[fighting]).any(axis=1) & present[survey.pairs].all(axis=1)
    patches = Patches.among(faces, weld, present, survey.pairs[near])

    seen: defaultdict[tuple[int, int], int] = defaultdict(int)
    closer = survey.looked_at(fighting, measured, patches.of[fighting] @ np.array([len(weld), 1]))
    for it in (*errors, *filter(shows, closer)):
        sides = np.where(it.seen.both_sides[:, None], FRONT | BACK, np.where(it.seen.fronts, FRONT, BACK))
        rows = np.column_stack([patches.of[it.pairs[it.seen.pair]], sides])
        for one, other, its, theirs in np.unique(rows, axis=0).tolist():
            seen[one, other] |= its
            seen[other, one] |= theirs

    neighbours: defaultdict[int, list[_Neighbour]] = defaultdict(list)
    meeting, back = np.unique(np.sort(patches.of[survey.pairs[near]], axis=1), axis=0, return_inverse=True)
    turns = np.where((patches.normal[meeting[:, 0]] * patches.normal[meeting[:, 1]]).sum(axis=1) > 0, 1, -1).tolist()
    shares = np.bincount(back.reshape(-1), survey.measured[near, AREA]).tolist()
    for (one, other), turn, shared in zip(meeting.tolist(), turns, shares, strict=True):
        neighbours[one].append(_Neighbour(other, turn, shared, seen.get((one, other), 0)))
        neighbours[other].append(_Neighbour(one, turn, shared, seen.get((other, one), 0)))

    def rank(patch: int) -> tuple[bool, int, int]:
        draw = scene.steps[faces.step[patch]]
        layer = isinstance(draw, Draw) and (not draw.state.mask or draw.state.reads_alpha)
        return layer, -round(20 * np.log(patches.area[patch])), patch

    placed: dict[int, int] = {}
    level, over = np.zeros(len(weld), np.int64), np.zeros(len(weld), np.int64)
    for patch in sorted(neighbours, key=rank):
        below = [it for it in neighbours[patch] if it.patch in placed]
        placed[patch] = level[patch] = _level(patch, below, placed, faces, patches)
        over[patch] = max(below, key=lambda it: (it.seen > 0, it.shared)).patch if below else patch
    return Lifts(patches, level, over)


def _level(patch: int, below: list[_Neighbour], placed: dict[int, int], faces: Faces, patches: Patches) -> int:
    way = -1 if {it.seen for it in below} - {0} == {BACK} else 1
    lowest, taken = 0, set()
    for it in below:
        height = way * it.turn * placed[it.patch]
        if it.seen or height:
            taken.add(height)
        # A sign on a wall goes with the wall, even if the sign is too small to have been seen fighting it.
        carried = height > 0 and it.turn > 0 and faces.step[it.patch] != faces.step[patch]
        if (it.seen or carried) and it.shared > 0.5 * patches.area[patch]:
            lowest = max(lowest, height + 1)
    return way * next(level for level in count(lowest) if level not in taken)


def room(survey: Survey, lifted: Lifts) -> Floats:
    """By patch: how far it is to the next parallel face that it would bury, in the way that it is lifted."""
    faces, level = survey.faces, lifted.level[lifted.patches.of]
    found, ways = np.full(len(level), np.inf), np.sign(level)[:, None] * faces.normals(np.arange(len(level)))
    real = faces.table[:, GIRTH] > 0

    def cast(obstacles: Obstacles, rows: Numbers, directions: Floats) -> tuple[Floats, Numbers]:
        skip = 3 * faces.table[rows, PLAY]
        lengths, struck = obstacles.cast(faces.corners(rows).mean(axis=1) + skip[:, None] * directions, directions)
        return lengths + skip, struck

    def note(movers: Numbers, others: Numbers, lengths: Floats) -> None:
        along = (ways[movers] * faces.normals(others)).sum(axis=1)
        shows = faces.table[others, SIDES].astype(np.int64) & np.where(along > 0, FRONT, BACK) > 0
        ahead = ((faces.table[others, :3] - faces.table[movers, :3]) * ways[movers]).sum(axis=1) > 0
        counts = np.isfinite(lengths) & (np.abs(along) > 0.999) & shows & ahead
        np.minimum.at(found, lifted.patches.of[movers[counts]], lengths[counts])

    # Rays out of the patches find large faces, and rays out of all other faces find small ones.
    movers, others = np.flatnonzero(level), np.flatnonzero(real & (level == 0))
    lengths, struck = cast(Obstacles(faces, real), movers, ways[movers])
    note(movers, struck, lengths)
    obstacles = Obstacles(faces, level != 0)
    for sign in (1, -1):
        lengths, struck = cast(obstacles, others, sign * faces.normals(others))
        note(struck, others, lengths)
    return found
