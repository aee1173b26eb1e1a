"""Searches a model's own geometry, whatever the view, for faces that overlap in one plane.

`search` finds the pairs of faces, `sight` keeps those that can be seen, `views` proves a camera for each pair of
parts, and `verdict` weighs and words what is left.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ...results.findings import Finding, Severity
from ...runtime.progress import Progress, silent
from ...scene import Clear, Draw, Scene
from ..analysis.roles import offset_of
from .faces import Faces, Floats, Numbers, faces_of
from .overlap import measure
from .search import overlapping_pairs
from .sight import Sight
from .verdict import Overlap
from .views import Photographer

_MOST = {Severity.ERROR: 60, Severity.NOTE: 5}


def find_coplanar_faces(scene: Scene, progress: Progress = silent) -> list[Finding]:
    """One finding for each pair of parts that can be seen to overlap: errors first, and the plainest first."""
    faces = faces_of(scene)
    return [] if faces is None else Survey(scene, faces, progress).findings


class Survey:
    def __init__(self, scene: Scene, faces: Faces, progress: Progress) -> None:
        self.scene, self.faces, self._progress = scene, faces, progress
        self.pairs = _unparted(scene, faces, overlapping_pairs(faces.table, progress))
        self.measured = measure(faces.table, self.pairs, np.zeros((len(self.pairs), 2)))

    @cached_property
    def sight(self) -> Sight:
        return Sight(self.scene, self.faces)

    @cached_property
    def overlaps(self) -> list[Overlap]:
        """Those that rays reach, and that are more than specks: the plainest first."""
        faces, pairs = self.faces, self.pairs
        if not len(pairs):
            return []
        back_to_back = (faces.normals(pairs[:, 0]) * faces.normals(pairs[:, 1])).sum(axis=1) < 0
        overlaps = self.looked_at(pairs, self.measured, 2 * faces.parts(pairs) + back_to_back)
        return sorted((it for it in overlaps if not it.is_speck(self.sight.clearance)), key=lambda it: -it.weight)

    def looked_at(self, pairs: Numbers, measured: Floats, kinds: Numbers) -> list[Overlap]:
        """What rays reach of those pairs, for each pair of parts. Each of the `kinds` gets rays of its own."""
        self._progress("Looking at the overlaps", None)
        seen = self.sight.sightings(pairs, measured, np.unique(kinds, return_inverse=True)[1])
        parts = self.faces.parts(pairs)
        overlaps, members = [], groups(parts)
        for part, points in groups(parts[seen.pair]).items():
            own = replace(seen.only(points), pair=np.searchsorted(members[part], seen.pair[points]))
            overlaps.append(Overlap.judged(self.scene, self.faces, pairs[members[part]], measured[members[part]], own))
        return overlaps

    @cached_property
    def findings(self) -> list[Finding]:
        if not self.overlaps:
            return []
        findings, photographer = [], Photographer(self.scene, self.faces, self.sight)
        for severity, most in _MOST.items():
            waiting, shown = [overlap for overlap in self.overlaps if overlap.severity is severity][::-1], []
            for _ in range(min(3 * most, len(waiting))):
                self._progress("Finding a view of each overlap", (len(findings) + len(shown)) / sum(_MOST.values()))
                overlap = waiting.pop()
                if shot := photographer.shot(overlap.pairs, overlap.measured, overlap.seen):
                    shown.append(overlap.finding(shot))
                if len(shown) == most:
                    break
            if waiting and shown:
                rest = f"Smaller overlaps of this severity are not listed: up to {len(waiting):,} more."
                shown[-1] = replace(shown[-1], message=f"{shown[-1].message} {rest}")
            findings += shown
        return findings


def _unparted(scene: Scene, faces: Faces, pairs: Numbers) -> Numbers:
    """The pairs that depth alone decides: the first writes it, and no offset, range or clear comes between."""
    settings, passes = {}, np.cumsum([isinstance(it, Clear) and it.depth and not it.hidden for it in scene.steps])
    keys = [
        (isinstance(step, Draw) and offset_of(step), step.state.range, number)
        for step, number in zip(scene.steps, passes, strict=True)
    ]
    setting = np.array([settings.setdefault(key, len(settings)) for key in keys])
    writes = np.array([step.state.mask for step in scene.steps])
    first, second = faces.step[pairs].T
    return pairs[writes[first] & (setting[first] == setting[second])]


def groups(labels: Numbers) -> dict[int, Numbers]:
    """The places of each label, in order."""
    order = np.argsort(labels, kind="stable")
    values, starts = np.unique(labels[order], return_index=True)
    return dict(zip(values.tolist(), np.split(order, starts[1:]), strict=False))
