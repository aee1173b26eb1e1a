"""Chooses which planar regions to lift off the planes that they share, and by how many gaps."""

from collections import defaultdict
from collections.abc import Container
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

import numpy as np

from ..diagnose.coplanar_search.arrays import Floats, Ints, Mask
from ..diagnose.coplanar_search.bvh import FaceBvh
from ..diagnose.coplanar_search.faces import BACK, FRONT, INRADIUS, SIDES, TOLERANCE, FaceTable
from ..diagnose.coplanar_search.intersection import AREA
from ..diagnose.coplanar_search.part_overlap import PartOverlap
from ..diagnose.coplanar_search.search import CoplanarSearch
from ..errors import InputError
from ..results.findings import Severity
from ..scene import Draw
from .change import PartNames
from .choices import Proposal, Steering
from .duplicates import part_names
from .regions import PlanarRegions, find_regions

_AREA_CLASSES = 20
"""Regions are ordered by this many classes per factor of e in area. Within a class (5%), the draw order decides."""
_SUPPORTED_AREA = 0.5
"""A region lies on another, and must be lifted above it, if they share more than this fraction of its area."""
_RAY_OFFSET = 3
"""How far off a face a ray starts, in tolerances, so that it misses the faces in the same plane."""
_PARALLEL_COSINE = 0.999
"""A face within 2.6° of a lifted region counts as parallel to it. It is a chosen value."""


@dataclass(frozen=True, eq=False)
class Lifts:
    regions: PlanarRegions
    level: Ints
    """For each region, how many gaps it moves along its normal. A negative level moves it against the normal."""
    base: Ints
    """For each region, the main region that it is lifted off."""
    under: dict[int, list[int]]
    """For each region, the regions placed before it that it visibly overlaps."""


class _Neighbour(NamedTuple):
    """A region that overlaps the region being placed."""

    region: int
    orientation: int
    """1 if the two regions face the same way, otherwise -1."""
    shared_area: float
    visible_sides: int
    """The sides of the region being placed from which their z-fight is visible, as FRONT | BACK bits."""


def choose_lifts(
    search: CoplanarSearch, vertex_ids: Ints, kept: Mask, errors: set[PartNames], steering: Steering
) -> Lifts | None:
    """Give each region a level. The largest region of a plane stays, and each smaller one goes just high enough.

    `kept` marks the faces that are not removed. `errors` holds the parts that had an error in this or an earlier round.
    """
    faces, scene = search.faces, search.scene

    def needs_lift(overlap: PartOverlap) -> bool:
        names = frozenset(scene.steps[step].name for step in faces.step[overlap.pairs[0]])
        if names in steering.left:
            return False
        return overlap.severity is Severity.ERROR or (len(names) > 1 and names in errors)

    # The next check may find a view of an overlap that this one did not. So if a model has any error, every overlap
    # that rays reach is lifted, whether or not a render confirmed it.
    overlaps = list(filter(needs_lift, search.overlaps)) if errors else []
    if not overlaps:
        return None
    pairs = np.concatenate([overlap.pairs for overlap in overlaps])
    intersections = np.concatenate([overlap.intersections for overlap in overlaps])
    remaining = kept[pairs].all(axis=1)
    if not remaining.any():
        return None
    pairs, intersections = pairs[remaining], intersections[remaining]

    # Hidden overlaps of the same parts matter too, because a lift must not move a region into another one's plane.
    related = np.isin(faces.step[search.pairs], faces.step[pairs]).any(axis=1) & kept[search.pairs].all(axis=1)
    regions = find_regions(faces, vertex_ids, kept, search.pairs[related])

    # Sample again for each pair of regions, since the samples for a pair of parts can miss a small region.
    region_pair_ids = regions.of_face[pairs] @ np.array([len(faces.table), 1])
    overlaps += filter(needs_lift, search.visible_overlaps(pairs, intersections, region_pair_ids))
    neighbours = _neighbours(regions, search.pairs[related], search.intersections[related, AREA], overlaps)

    def placing_order(region: int) -> tuple[bool, int, int]:
        """Opaque regions come first, so that blended ones and cut-outs end up on top. Then larger ones come first."""
        draw = scene.steps[faces.step[region]]
        shows_through = isinstance(draw, Draw) and (not draw.state.mask or draw.state.reads_alpha)
        return shows_through, -round(_AREA_CLASSES * np.log(regions.area[region])), region

    order = sorted(neighbours, key=placing_order)
    lifts = _place(order, neighbours, faces, regions, set(), {})
    return _steered(lifts, order, neighbours, search, steering)


def _place(
    order: list[int],
    neighbours: dict[int, list[_Neighbour]],
    faces: FaceTable,
    regions: PlanarRegions,
    pinned: Container[int],
    must_cover: dict[int, list[int]],
) -> Lifts:
    """Place the regions in turn. A `pinned` one stays where it is. A region waits for those that it `must_cover`."""
    placed: dict[int, int] = {}
    lifts = Lifts(regions, np.zeros(len(faces.table), np.int64), np.zeros(len(faces.table), np.int64), {})
    pending = order[::-1]
    while pending:
        region = pending.pop()
        covered = must_cover.get(region, [])
        if waiting := [other for other in covered if other not in placed]:
            pending += [region, *waiting[::-1]]
        elif region not in placed:
            below = [neighbour for neighbour in neighbours[region] if neighbour.region in placed]
            level = 0 if region in pinned else _lowest_free_level(region, below, placed, faces, regions, covered)
            placed[region] = lifts.level[region] = level
            lifts.base[region] = _base(region, below, placed, regions, covered)
            lifts.under[region] = [neighbour.region for neighbour in below if neighbour.visible_sides]
    return lifts


def _base(
    region: int, below: list[_Neighbour], placed: dict[int, int], regions: PlanarRegions, covered: list[int]
) -> int:
    """Return the region that `region` is said to be lifted off. In a stack, it is the layer just under it."""

    def rank(neighbour: _Neighbour) -> tuple[bool, bool, bool, int, float]:
        height = abs(placed[neighbour.region])
        layer = height if neighbour.shared_area > _SUPPORTED_AREA * regions.area[region] else -1
        is_lower = height < abs(placed[region])
        return neighbour.region in covered, neighbour.visible_sides > 0, is_lower, layer, neighbour.shared_area

    return max(below, key=rank).region if below else region


def _steered(
    default: Lifts,
    order: list[int],
    neighbours: dict[int, list[_Neighbour]],
    search: CoplanarSearch,
    steering: Steering,
) -> Lifts:
    """Place the regions again, as the user chose.

    A swap always puts a region over one that comes later in `order`, so swaps cannot form a cycle.
    """
    steps = search.faces.step
    pinned: dict[int, Proposal] = {}
    swaps: dict[tuple[int, int], Proposal] = {}
    for region in np.flatnonzero(default.level).tolist() if steering.choices.by_key else ():
        base = int(default.base[region])
        names = part_names(search, np.array([region, base]))
        if proposal := steering.skips(("lift", names)):
            pinned[region] = proposal
        elif proposal := steering.swaps(("lift", names)):
            winners = [base, *(other for other in default.under[region] if steps[other] == steps[base])]
            swaps |= {(winner, region): proposal for winner in winners}
    if not (pinned or swaps):
        return default

    must_cover: defaultdict[int, list[int]] = defaultdict(list)
    for (winner, loser), proposal in swaps.items():
        if skipped := pinned.get(winner):
            raise InputError(
                f"change {proposal.number} cannot be swapped while change {skipped.number} is skipped: the swap lifts "
                f'the faces of "{skipped.change.names[0]}" that the skip leaves in place. Undo one of the two.'
            )
        must_cover[winner].append(loser)
    lifts = _place(order, neighbours, search.faces, default.regions, pinned, must_cover)

    for region, under in default.under.items():
        for other in under:
            was_over = abs(default.level[region]) > abs(default.level[other])
            is_under = abs(lifts.level[region]) < abs(lifts.level[other])
            if was_over and is_under and (other, region) not in swaps and steps[region] != steps[other]:
                steering.note_covered(*part_names(search, np.array([region, other])))
    return lifts


def _neighbours(
    regions: PlanarRegions, pairs: Ints, areas: Floats, visible: list[PartOverlap]
) -> dict[int, list[_Neighbour]]:
    """List the regions that each region overlaps. `pairs` are the overlapping faces, and `areas` what they share."""
    visible_sides: defaultdict[tuple[int, int], int] = defaultdict(int)
    for overlap in visible:
        samples = overlap.samples
        sides = np.where(samples.from_both_sides[:, None], FRONT | BACK, np.where(samples.front_facing, FRONT, BACK))
        rows = np.column_stack([regions.of_face[overlap.pairs[samples.pair]], sides])
        for first, second, first_sides, second_sides in np.unique(rows, axis=0).tolist():
            visible_sides[first, second] |= first_sides
            visible_sides[second, first] |= second_sides

    region_pairs, inverse = np.unique(np.sort(regions.of_face[pairs], axis=1), axis=0, return_inverse=True)
    cosines = (regions.normal[region_pairs[:, 0]] * regions.normal[region_pairs[:, 1]]).sum(axis=1)
    orientations = np.where(cosines > 0, 1, -1).tolist()
    shared_areas = np.bincount(inverse.reshape(-1), areas).tolist()
    neighbours: defaultdict[int, list[_Neighbour]] = defaultdict(list)
    for (first, second), orientation, area in zip(region_pairs.tolist(), orientations, shared_areas, strict=True):
        neighbours[first].append(_Neighbour(second, orientation, area, visible_sides[first, second]))
        neighbours[second].append(_Neighbour(first, orientation, area, visible_sides[second, first]))
    return neighbours


def _lowest_free_level(
    region: int,
    below: list[_Neighbour],
    placed: dict[int, int],
    faces: FaceTable,
    regions: PlanarRegions,
    covered: list[int],
) -> int:
    """Return the lowest level that no neighbour occupies, above the `covered` regions and those that it lies on."""
    seen_only_from_behind = {neighbour.visible_sides for neighbour in below} - {0} == {BACK}
    direction = -1 if seen_only_from_behind else 1
    lowest = 0
    occupied = set()
    for neighbour in below:
        height = direction * neighbour.orientation * placed[neighbour.region]
        if neighbour.visible_sides or height:
            occupied.add(height)
        # A sign on a lifted wall moves with the wall, even if the sign is too small for a sample to have hit it.
        carried = height > 0 and neighbour.orientation > 0 and faces.step[neighbour.region] != faces.step[region]
        lies_on = (neighbour.visible_sides or carried) and neighbour.shared_area > _SUPPORTED_AREA * regions.area[
            region
        ]
        if lies_on or neighbour.region in covered:
            lowest = max(lowest, height + 1)
    return direction * next(level for level in count(lowest) if level not in occupied)


def headroom(faces: FaceTable, lifts: Lifts) -> Floats:
    """Return how far each region can be lifted before it covers a parallel face in front of it, or inf."""
    level = lifts.level[lifts.regions.of_face]
    lift_direction = np.sign(level)[:, None] * faces.normals(np.arange(len(level)))
    has_area = faces.table[:, INRADIUS] > 0
    room = np.full(len(level), np.inf)

    def cast_from_centroids(targets: FaceBvh, rows: Ints, directions: Floats) -> tuple[Floats, Ints]:
        offset = _RAY_OFFSET * faces.table[rows, TOLERANCE]
        distances, hits = targets.cast(faces.corners(rows).mean(axis=1) + offset[:, None] * directions, directions)
        return distances + offset, hits

    def limit_room(lifted: Ints, obstacles: Ints, distances: Floats) -> None:
        cosine = (lift_direction[lifted] * faces.normals(obstacles)).sum(axis=1)
        unculled = (faces.table[obstacles, SIDES].astype(np.int64) & np.where(cosine > 0, FRONT, BACK)) > 0
        in_front = ((faces.table[obstacles, :3] - faces.table[lifted, :3]) * lift_direction[lifted]).sum(axis=1) > 0
        limits = np.isfinite(distances) & (np.abs(cosine) > _PARALLEL_COSINE) & unculled & in_front
        np.minimum.at(room, lifts.regions.of_face[lifted[limits]], distances[limits])

    # Rays from the lifted faces find large obstacles.
    lifted = np.flatnonzero(level)
    distances, hits = cast_from_centroids(FaceBvh(faces, has_area), lifted, lift_direction[lifted])
    limit_room(lifted, hits, distances)

    # Rays from all other faces, in both directions, find small ones.
    unmoved = np.flatnonzero(has_area & (level == 0))
    lifted_bvh = FaceBvh(faces, level != 0)
    for sign in (1, -1):
        distances, hits = cast_from_centroids(lifted_bvh, unmoved, sign * faces.normals(unmoved))
        limit_room(hits, unmoved, distances)
    return room
