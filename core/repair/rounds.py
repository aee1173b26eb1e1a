"""Edits a model and searches it again, until no error is left or no round helps."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from ..diagnose.coplanar_search.search import CoplanarSearch, search_scene
from ..results.findings import Finding, Severity
from ..runtime.progress import Progress
from ..scene import Scene, measure
from .change import RECENTRING, PartNames
from .choices import Steering
from .edits import MeshEdit
from .plan import PlannedChange, plan_round
from .recentring import Recentring, plan_recentring
from .viewing import ViewingRange

_MAX_ROUNDS = 4
"""A round can uncover another z-fight, which the next one repairs."""
_GAP_GROWTH = 1.45
"""The factor on the gap in each further round. An equal gap would lift faces into the planes of earlier lifts."""

Product = TypeVar("Product")
Apply = Callable[[Scene, dict[int, MeshEdit], Recentring | None], tuple[Scene, Product]]
"""Makes one round's edits. It returns the edited scene, and whatever else it made, such as a file."""


class Round(NamedTuple, Generic[Product]):
    """The model after one round."""

    scene: Scene
    product: Product
    search: CoplanarSearch | None
    changes: list[PlannedChange]
    """Those of this round and the earlier ones."""


@dataclass(frozen=True, eq=False)
class Outcome(Generic[Product]):
    viewing: ViewingRange
    gap: float
    recentring: Recentring
    first_edits: dict[int, MeshEdit]
    best: Round[Product]


def run_rounds(
    scene: Scene,
    search: CoplanarSearch | None,
    apply: Apply[Product],
    steering: Steering,
    progress: Progress,
    *,
    near: float | None,
    farthest: float | None,
    has_nodes: bool,
) -> Outcome[Product]:
    """`search` is that of `scene`. `has_nodes` says whether the output's format can hold an offset in a node."""
    box = measure.bounds(scene)
    box = np.zeros((2, 3)) if box is None else box
    size = math.dist(*box) or 1.0
    viewing = ViewingRange.for_model(size, near, farthest)
    is_skipped = bool(steering.skips(RECENTRING))
    recentring = plan_recentring(scene, box.mean(axis=0), size, has_nodes=has_nodes, is_skipped=is_skipped)
    gap = viewing.gap(scene, recentring.magnitude)

    errors = _parts_with_errors(search)
    first_edits: dict[int, MeshEdit] = {}
    changes: list[PlannedChange] = []
    best: Round[Product] | None = None
    for index in range(_MAX_ROUNDS):
        progress("Planning the repair", None)
        round_gap = gap * _GAP_GROWTH**index
        edits, new_changes = plan_round(search, round_gap, viewing.farthest, errors, steering) if search else ({}, [])
        steering.end_round()
        if index == 0:
            first_edits = edits
        elif not edits:
            break
        edited, product = apply(scene, edits, recentring if index == 0 else None)
        if edited is not scene:
            scene, search = edited, search_scene(edited, progress)
        changes = changes + new_changes

        remaining = _parts_with_errors(search) - steering.left
        if best is None or len(remaining) <= len(_parts_with_errors(best.search) - steering.left):
            best = Round(scene, product, search, changes)
        # Two parts that had an error are repaired until they have no finding at all, not even a note.
        overlapping = {frozenset(finding.names) for finding in findings_of(search) if len(finding.names) > 1}
        if not remaining and errors.isdisjoint(overlapping - steering.left):
            break
        errors |= remaining
    assert best
    return Outcome(viewing, gap, recentring, first_edits, best)


def findings_of(search: CoplanarSearch | None) -> list[Finding]:
    return search.findings if search else []


def _parts_with_errors(search: CoplanarSearch | None) -> set[PartNames]:
    return {frozenset(finding.names) for finding in findings_of(search) if finding.severity is Severity.ERROR}
