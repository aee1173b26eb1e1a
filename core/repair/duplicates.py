"""Finds the faces that exist twice, and chooses which copy to remove."""

from typing import NamedTuple

import numpy as np

from ..diagnose.coplanar_search.arrays import Ints, Mask, indices_by_label
from ..diagnose.coplanar_search.faces import SIDES, FaceTable
from ..diagnose.coplanar_search.intersection import IS_DUPLICATE
from ..diagnose.coplanar_search.search import CoplanarSearch
from ..errors import InputError
from ..scene import Draw
from .choices import Proposal, Steering
from .welding import hash_rows

_WHOLE_COPY_AREA = 0.9
"""A later part with more than this fraction of the earlier part's area is taken for a copy of the whole part.

It is a chosen value, below 1 so that rounding or a few missing faces do not change which copy is removed.
"""
ONE_SIDED = "The other copy has only one side, so the faces would vanish when seen from behind."


class Duplicates(NamedTuple):
    removals: Ints
    """[faces, 2]: the row of a face to remove, and the row of the copy that replaces it."""
    skipped: Ints
    """The rows of the copies that the user keeps as they are."""


def choose_duplicates(search: CoplanarSearch, vertex_ids: Ints, steering: Steering) -> Duplicates:
    """Choose the copies to remove. A swapped change keeps the copy that it would have removed."""
    faces = search.faces
    removals = _removable_duplicates(search, vertex_ids)
    survivor = _survivors(removals, len(faces.table))
    is_skipped = np.zeros(len(removals), np.bool_)
    claims: dict[int, Proposal] = {}
    for indices in indices_by_label(faces.part_pair_ids(removals)).values():
        names = part_names(search, removals[indices[0]])
        if steering.skips(("remove-duplicates", names)) or frozenset(names) in steering.left:
            is_skipped[indices] = True
        elif proposal := steering.swaps(("remove-duplicates", names)):
            losers, first = np.unique(survivor[removals[indices, 0]], return_index=True)
            reversed_pairs = np.stack([losers, removals[indices[first], 0]], axis=1)
            if not can_replace(faces, reversed_pairs).all():
                raise InputError(f"change {proposal.number} cannot be swapped. {ONE_SIDED}")
            for loser in losers.tolist():
                if (rival := claims.setdefault(loser, proposal)) is not proposal:
                    numbers = " and ".join(map(str, sorted([rival.number, proposal.number])))
                    raise InputError(
                        f"changes {numbers} cannot both be swapped: they remove copies of the same faces, "
                        "and only one copy can stay. Swap only the change of the copy that you want."
                    )
            removals[indices[first]] = reversed_pairs
    return Duplicates(removals[~is_skipped], removals[is_skipped, 0])


def can_replace(faces: FaceTable, pairs: Ints) -> Mask:
    """Return whether the second face of each pair is drawn from every side that the first is drawn from."""
    removed_sides, kept_sides = faces.table[pairs, SIDES].astype(np.int64).T
    return (removed_sides & ~kept_sides) == 0


def part_names(search: CoplanarSearch, rows: Ints) -> tuple[str, ...]:
    """Return the names of the parts of some faces, each once."""
    return tuple(dict.fromkeys(search.scene.steps[step].name for step in search.faces.step[rows]))


def _removable_duplicates(search: CoplanarSearch, vertex_ids: Ints) -> Ints:
    faces, scene = search.faces, search.scene
    found_by_search = search.pairs[search.intersections[:, IS_DUPLICATE] > 0]
    all_pairs = np.unique(np.concatenate([_pairs_with_same_vertices(vertex_ids), found_by_search]), axis=0)
    visible_steps = {tuple(faces.step[overlap.pairs[0]].tolist()) for overlap in search.overlaps}
    part_areas = np.bincount(faces.step, faces.areas(np.arange(len(faces.table))), len(scene.steps))

    removals = [np.zeros((0, 2), np.int64)]
    for indices in indices_by_label(faces.part_pair_ids(all_pairs)).values():
        pairs = all_pairs[indices]
        steps = tuple(faces.step[pairs[0]].tolist())
        first, second = (scene.steps[step] for step in steps)
        assert isinstance(first, Draw) and isinstance(second, Draw)
        look_alike = (first.color, first.material, first.texture) == (second.color, second.material, second.texture)
        if not (look_alike or steps in visible_steps):
            continue
        if not (_move_together(first, second) and _one_hides_the_other(first, second, look_alike)):
            continue

        # In a mesh that deforms, two faces stay together only if they use the very same vertices.
        if first.source and first.source.motion is None:
            corners = np.sort(first.mesh.indices[faces.primitives(pairs)], axis=2)
            pairs = pairs[(corners[:, 0] == corners[:, 1]).all(axis=1)]

        # The later copy is removed, unless it was cut from a larger part and given another look. Then it is a decal.
        if look_alike or part_areas[steps[1]] > _WHOLE_COPY_AREA * part_areas[steps[0]]:
            pairs = pairs[:, ::-1]

        removals.append(pairs[can_replace(faces, pairs)])
    return _without_cycles(np.concatenate(removals), len(faces.table))


def _without_cycles(removals: Ints, face_count: int) -> Ints:
    """Keep one removal for each face, and only if its chain of replacements ends at a face that stays.

    Otherwise each of three copies could be removed in favour of the next.
    """
    removals = removals[np.unique(removals[:, 0], return_index=True)[1]]
    return removals[~np.isin(_survivors(removals, face_count)[removals[:, 0]], removals[:, 0])]


def _survivors(removals: Ints, face_count: int) -> Ints:
    """Return the face at the end of each face's chain of replacements."""
    replacement = np.arange(face_count)
    replacement[removals[:, 0]] = removals[:, 1]
    for _ in range(len(removals).bit_length()):
        replacement = replacement[replacement]
    return replacement


def _pairs_with_same_vertices(vertex_ids: Ints) -> Ints:
    """Pair each face with the first one that has the same vertices. This includes slivers, which the search skips."""
    rows = np.flatnonzero((vertex_ids != np.roll(vertex_ids, 1, axis=1)).all(axis=1))
    ids = vertex_ids[rows]
    lowest_first = np.take_along_axis(ids, (ids.argmin(axis=1)[:, None] + np.arange(3)) % 3, axis=1)
    _, first, inverse = np.unique(hash_rows(*lowest_first.T), return_index=True, return_inverse=True)
    pairs = np.stack([rows[first[inverse]], rows], axis=1)
    return pairs[pairs[:, 0] != pairs[:, 1]]


def _move_together(first: Draw, second: Draw) -> bool:
    """Return whether no animation moves one part relative to the other."""
    first_motion, second_motion = (draw.source.motion if draw.source else -1 for draw in (first, second))
    return first is second or (first_motion is not None and first_motion == second_motion)


def _one_hides_the_other(first: Draw, second: Draw, look_alike: bool) -> bool:
    """Return whether one copy is enough: both are opaque, or they are two equal cut-outs that write depth."""
    shows_through = [
        draw.blended or not draw.state.mask or draw.state.reads_alpha or draw.caveats for draw in (first, second)
    ]
    if not any(shows_through):
        return True
    return look_alike and all(shows_through) and first.state.mask and first is not second
