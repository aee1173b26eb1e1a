"""Plans one round of a repair: removes duplicate faces, lifts what still overlaps, and describes each change."""

import math
from typing import NamedTuple

import numpy as np

from ..diagnose.coplanar_search.arrays import Floats, Ints, Mask, indices_by_label
from ..diagnose.coplanar_search.search import CoplanarSearch
from ..diagnose.formatting import format_length
from ..results.findings import Severity
from ..scene.matrices import vec3
from ..scene.state import Winding
from .change import Change, ChangeKind, PartNames, format_area
from .choices import Steering
from .duplicates import ONE_SIDED, can_replace, choose_duplicates, part_names
from .edits import MeshEdit
from .lifts import Lifts, choose_lifts, headroom
from .welding import welded_vertex_ids

_SKEW = 0.17, 0.11, 0.23
"""A region with skirts is lifted slightly sideways, by the cross product of its lift with this arbitrary vector.

A skirt at a right angle to the region would lie in the plane of any face that is flush with that edge.
"""
_ONE_PART = "Both faces belong to one part, so there is no other winner."


class PlannedChange(NamedTuple):
    """A change, with what a `Proposal` needs to know about it."""

    change: Change
    search: CoplanarSearch
    """The search that it was planned from."""
    pairs: Ints
    """[faces, 2]: each changed face, and a face that it overlapped."""
    separates: set[PartNames]
    swap_refusal: str

    @property
    def is_visible(self) -> bool:
        errors = (overlap for overlap in self.search.overlaps if overlap.severity is Severity.ERROR)
        overlaps = (each for each in errors if frozenset(part_names(self.search, each.pairs[0])) in self.separates)
        return any(np.isin(overlap.pairs[overlap.samples.pair], self.pairs[:, 0]).any() for overlap in overlaps)


def plan_round(
    search: CoplanarSearch, gap: float, farthest: float, errors: set[PartNames], steering: Steering
) -> tuple[dict[int, MeshEdit], list[PlannedChange]]:
    """Return the edit for each step that changes, and the changes to report.

    `gap` is safe up to the distance `farthest`. `errors` holds the parts that had an error in this or an earlier round.
    """
    faces = search.faces
    count = len(faces.table)
    vertex_ids = welded_vertex_ids(faces)

    duplicates, skipped = choose_duplicates(search, vertex_ids, steering)
    removed = np.zeros(count, np.bool_)
    removed[duplicates[:, 0]] = True
    changes = _describe_removals(search, duplicates, removed)

    shift = np.zeros((count, 3))
    skirts = np.zeros((count, 3), np.bool_)
    liftable = ~removed
    liftable[skipped] = False
    lifts = choose_lifts(search, vertex_ids, liftable, errors, steering)
    if lifts and lifts.level.any():
        region = lifts.regions.of_face
        # A region with little room in front of it gets a smaller gap, which also leaves one gap above it.
        gaps = np.minimum(gap, headroom(faces, lifts) / (np.abs(lifts.level) + 1))
        rows = np.flatnonzero(lifts.level[region])
        shift[rows] = (lifts.level * gaps)[region[rows], None] * lifts.regions.normal[region[rows]]
        skirts[rows] = lifts.regions.attached_edges[rows]
        skirted = np.isin(region, region[skirts.any(axis=1)])
        shift[skirted] += np.cross(shift[skirted], _SKEW)
        changes += _describe_lifts(search, lifts, gaps, gap, farthest)
    return _edits_by_step(search, removed, shift, skirts), changes


def _edits_by_step(search: CoplanarSearch, removed: Mask, shift: Floats, skirts: Mask) -> dict[int, MeshEdit]:
    faces = search.faces
    edits = {}
    for step in np.unique(faces.step[removed | shift.any(axis=1)]).tolist():
        rows = slice(faces.first_row[step], np.searchsorted(faces.step, step, "right"))
        # The face table reverses the corners of a clockwise draw, which swaps its first two edges.
        edge_order = [1, 0, 2] if search.scene.steps[step].state.front is Winding.CW else [0, 1, 2]
        edits[step] = MeshEdit(removed[rows], shift[rows], np.argwhere(skirts[rows][:, edge_order]))
    return edits


def _describe_removals(search: CoplanarSearch, duplicates: Ints, removed: Mask) -> list[PlannedChange]:
    faces = search.faces
    remaining_faces = np.bincount(faces.step, ~removed)
    changes = []
    for indices in indices_by_label(faces.part_pair_ids(duplicates)).values():
        pairs = duplicates[indices]
        template = "Removed {triangles} of {part} ({area}) that duplicated {other_faces}."
        if not remaining_faces[faces.step[pairs[0, 0]]]:
            template += " Nothing is left of that part."
        change = _change("remove-duplicates", search, pairs, 0.0, template)
        # A face that exists three times overlaps both other copies.
        copies = duplicates[np.isin(duplicates[:, 1], pairs[:, 1])]
        refusal = "" if can_replace(faces, pairs[:, ::-1]).all() else ONE_SIDED
        others = [pairs[0, 1], *copies[faces.step[copies[:, 0]] != faces.step[pairs[0, 0]], 0]]
        changes.append(_planned(change, search, pairs, others, refusal))
    return changes


def _describe_lifts(
    search: CoplanarSearch, lifts: Lifts, gaps: Floats, safe_gap: float, farthest: float
) -> list[PlannedChange]:
    """`gaps` is the gap that each region was given, which may be less than `safe_gap`."""
    region = lifts.regions.of_face
    rows = np.flatnonzero(lifts.level[region])
    all_pairs = np.stack([rows, lifts.base[region[rows]]], axis=1)
    distances = np.abs(lifts.level) * gaps
    changes = []
    for indices in indices_by_label(search.faces.part_pair_ids(all_pairs)).values():
        pairs = all_pairs[indices]
        regions = region[pairs[:, 0]]
        template = "Lifted {triangles} of {part} ({area}) by {distance} off {other_faces}."
        if skirt_count := lifts.regions.attached_edges[pairs[:, 0]].sum():
            template += f" Added {2 * skirt_count:,} triangles to close the edges."
        if (least_gap := gaps[regions].min()) < safe_gap:
            # The depth resolution grows with the square of the distance.
            safe_distance = format_length(farthest * math.sqrt(least_gap / safe_gap), search.scene.unit)
            template += (
                " Some were lifted less, because another face lies just in front of them."
                f" Those are safe only up to about {safe_distance} away."
            )
        change = _change("lift", search, pairs, float(distances[regions].max()), template)
        others = [pairs[0, 1], *(other for each in np.unique(regions).tolist() for other in lifts.under[each])]
        changes.append(_planned(change, search, pairs, others, ""))
    return changes


def _planned(change: Change, search: CoplanarSearch, pairs: Ints, others: list[int], refusal: str) -> PlannedChange:
    """`others` are faces of every part that the changed faces overlapped."""
    separates = {frozenset((change.names[0], name)) for name in part_names(search, np.array(others))}
    return PlannedChange(change, search, pairs, separates, refusal if len(change.names) > 1 else _ONE_PART)


def _change(kind: ChangeKind, search: CoplanarSearch, pairs: Ints, distance: float, template: str) -> Change:
    """Each of `pairs` is a changed face and a face that it overlapped. All are from the same two parts."""
    scene, faces = search.scene, search.faces
    names = part_names(search, pairs[0])
    areas = faces.areas(pairs[:, 0])
    summary = template.format(
        triangles="1 triangle" if len(pairs) == 1 else f"{len(pairs):,} triangles",
        part=f'"{names[0]}"',
        other_faces=f'faces of "{names[1]}"' if len(names) > 1 else "other faces of that part",
        area=format_area(float(areas.sum()), scene.unit),
        distance=format_length(distance, scene.unit),
    )
    largest_face = faces.corners(pairs[:, 0])[areas.argmax()]
    position = vec3(faces.center + largest_face.mean(axis=0))
    return Change(kind, names, len(pairs), float(areas.sum()), distance, position, summary)
