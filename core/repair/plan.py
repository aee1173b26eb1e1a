"""Plans one round of a repair: removes duplicate faces, lifts what still overlaps, and describes each change."""

import math

import numpy as np

from ..diagnose.coplanar_search.arrays import Floats, Ints, Mask, indices_by_label
from ..diagnose.coplanar_search.search import CoplanarSearch
from ..diagnose.formatting import format_length
from ..scene.matrices import vec3
from ..scene.state import Winding
from .duplicates import removable_duplicates
from .edits import MeshEdit
from .lifts import Lifts, PartNames, choose_lifts, headroom
from .result import Change, ChangeKind
from .welding import welded_vertex_ids

_SKEW = 0.17, 0.11, 0.23
"""A region with skirts is lifted slightly sideways, by the cross product of its lift with this arbitrary vector.

A skirt at a right angle to the region would lie in the plane of any face that is flush with that edge.
"""


def plan_round(
    search: CoplanarSearch, gap: float, farthest: float, errors: set[PartNames]
) -> tuple[dict[int, MeshEdit], list[Change]]:
    """Return the edit for each step that changes, and the changes to report.

    `gap` is safe up to the distance `farthest`. `errors` holds the parts that had an error in this or an earlier round.
    """
    faces = search.faces
    count = len(faces.table)
    vertex_ids = welded_vertex_ids(faces)

    duplicates = removable_duplicates(search, vertex_ids)
    removed = np.zeros(count, np.bool_)
    removed[duplicates[:, 0]] = True
    changes = _describe_removals(search, duplicates, removed)

    shift = np.zeros((count, 3))
    skirts = np.zeros((count, 3), np.bool_)
    lifts = choose_lifts(search, vertex_ids, ~removed, errors)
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


def _describe_removals(search: CoplanarSearch, duplicates: Ints, removed: Mask) -> list[Change]:
    faces = search.faces
    remaining_faces = np.bincount(faces.step, ~removed)
    changes = []
    for indices in indices_by_label(faces.part_pair_ids(duplicates)).values():
        pairs = duplicates[indices]
        template = "Removed {triangles} of {part} ({area}) that duplicated {other_faces}."
        if not remaining_faces[faces.step[pairs[0, 0]]]:
            template += " Nothing is left of that part."
        changes.append(_change("remove-duplicates", search, pairs, 0.0, template))
    return changes


def _describe_lifts(
    search: CoplanarSearch, lifts: Lifts, gaps: Floats, safe_gap: float, farthest: float
) -> list[Change]:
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
        changes.append(_change("lift", search, pairs, float(distances[regions].max()), template))
    return changes


def _change(kind: ChangeKind, search: CoplanarSearch, pairs: Ints, distance: float, template: str) -> Change:
    """Each of `pairs` is a changed face and a face that it overlapped. All are from the same two parts."""
    scene, faces = search.scene, search.faces
    names = tuple(dict.fromkeys(scene.steps[step].name for step in faces.step[pairs[0]]))
    areas = faces.areas(pairs[:, 0])
    area_unit = f"{scene.unit}²" if scene.unit else "square units"
    summary = template.format(
        triangles="1 triangle" if len(pairs) == 1 else f"{len(pairs):,} triangles",
        part=f'"{names[0]}"',
        other_faces=f'faces of "{names[1]}"' if len(names) > 1 else "other faces of that part",
        area=f"{areas.sum():.3g} {area_unit}",
        distance=format_length(distance, scene.unit),
    )
    largest_face = faces.corners(pairs[:, 0])[areas.argmax()]
    position = vec3(faces.center + largest_face.mean(axis=0))
    return Change(kind, names, len(pairs), float(areas.sum()), distance, position, summary)
