"""Runs the stages of the coplanar search, and turns the overlaps into a list of findings."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ...results.findings import Finding, Severity
from ...runtime.progress import Progress, silent
from ...scene import Clear, Draw, Scene
from ..analysis.roles import offset_of
from .arrays import Floats, Ints, indices_by_label
from .faces import FaceTable, build_face_table
from .intersection import measure_pairs
from .part_overlap import PartOverlap
from .partition import overlapping_pairs
from .view_finder import ViewFinder
from .visibility import VisibilityTester

MAX_FINDINGS = {Severity.ERROR: 60, Severity.NOTE: 5}
"""How many findings of each severity are listed.

The limit for errors was chosen on the 89 public models of the `alarms` benchmark. The limit for notes only keeps
the list short.
"""
_CANDIDATES_PER_FINDING = 3
"""How many overlaps are tried for each finding that may be listed. It bounds the renders spent on hidden overlaps."""


def find_coplanar_faces(scene: Scene, progress: Progress = silent) -> list[Finding]:
    """Return one finding for each pair of parts with a visible overlap: errors first, then by prominence."""
    search = search_scene(scene, progress)
    return search.findings if search else []


class CoplanarSearch:
    """The search of one scene. The face pairs are found at once, and the later stages run on demand."""

    def __init__(self, scene: Scene, faces: FaceTable, progress: Progress) -> None:
        self.scene = scene
        self.faces = faces
        self._progress = progress
        self.pairs = _pairs_decided_by_depth(scene, faces, overlapping_pairs(faces.table, progress))
        """[pairs, 2]: the rows of faces that overlap, whether or not a camera can see them."""
        self.intersections = measure_pairs(faces.table, self.pairs)

    @cached_property
    def visibility(self) -> VisibilityTester:
        return VisibilityTester(self.scene, self.faces)

    @cached_property
    def overlaps(self) -> list[PartOverlap]:
        """The overlaps that rays can reach and that are large enough to matter, the most prominent first."""
        faces, pairs = self.faces, self.pairs
        if not len(pairs):
            return []
        back_to_back = (faces.normals(pairs[:, 0]) * faces.normals(pairs[:, 1])).sum(axis=1) < 0
        visible = self.visible_overlaps(pairs, self.intersections, 2 * faces.part_pair_ids(pairs) + back_to_back)
        large = [overlap for overlap in visible if not overlap.is_negligible(self.visibility.clearance)]
        return sorted(large, key=lambda overlap: -overlap.prominence)

    def visible_overlaps(self, pairs: Ints, intersections: Floats, strata: Ints) -> list[PartOverlap]:
        """Return an overlap for each pair of parts in which rays reach some of `pairs`.

        `strata` labels each pair of faces. Every label gets sample points of its own.
        """
        self._progress("Finding which overlaps are visible", None)
        samples = self.visibility.visible_samples(pairs, intersections, np.unique(strata, return_inverse=True)[1])
        part_pairs = self.faces.part_pair_ids(pairs)
        pairs_by_parts = indices_by_label(part_pairs)
        overlaps = []
        for parts, sample_indices in indices_by_label(part_pairs[samples.pair]).items():
            members = pairs_by_parts[parts]
            renumbered = np.searchsorted(members, samples.pair[sample_indices])
            subset = replace(samples.subset(sample_indices), pair=renumbered)
            overlaps.append(
                PartOverlap.classify(self.scene, self.faces, pairs[members], intersections[members], subset)
            )
        return overlaps

    @cached_property
    def findings(self) -> list[Finding]:
        """The findings for the overlaps that a render confirms, up to `MAX_FINDINGS`."""
        if not self.overlaps:
            return []
        view_finder = ViewFinder(self.scene, self.faces, self.visibility)
        findings: list[Finding] = []
        for severity, limit in MAX_FINDINGS.items():
            candidates = [overlap for overlap in self.overlaps if overlap.severity is severity]
            listed: list[Finding] = []
            untried = len(candidates)
            for overlap in candidates[: _CANDIDATES_PER_FINDING * limit]:
                fraction = (len(findings) + len(listed)) / sum(MAX_FINDINGS.values())
                self._progress("Finding a view of each overlap", fraction)
                untried -= 1
                if view := view_finder.best_view(overlap.pairs, overlap.intersections, overlap.samples):
                    listed.append(overlap.finding(view))
                if len(listed) == limit:
                    break
            if untried and listed:
                remainder = f"Smaller overlaps of this severity are not listed: up to {untried:,} more."
                listed[-1] = replace(listed[-1], message=f"{listed[-1].message} {remainder}")
            findings += listed
        return findings


def search_scene(scene: Scene, progress: Progress) -> CoplanarSearch | None:
    """Start the search of a scene. Return None if the scene has no faces to search."""
    faces = build_face_table(scene)
    return None if faces is None else CoplanarSearch(scene, faces, progress)


def _pairs_decided_by_depth(scene: Scene, faces: FaceTable, pairs: Ints) -> Ints:
    """Keep the pairs that can z-fight.

    The earlier face must write depth, both must have the same polygon offset and depth range, and no depth clear may
    come between them.
    """
    clears_so_far = np.cumsum([isinstance(step, Clear) and step.depth and not step.hidden for step in scene.steps])
    settings = [
        (isinstance(step, Draw) and offset_of(step), step.state.range, clears)
        for step, clears in zip(scene.steps, clears_so_far, strict=True)
    ]
    ids: dict[object, int] = {}
    setting_id = np.array([ids.setdefault(setting, len(ids)) for setting in settings])
    writes_depth = np.array([step.state.mask for step in scene.steps])
    first, second = faces.step[pairs].T
    return pairs[writes_depth[first] & (setting_id[first] == setting_id[second])]
