"""A fix that has not been verified yet, and helpers that build its edits."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

from ...results.edits import AddClear, Edit, Recentre, SetProjection, SetState
from ...scene import Clear, Scene
from ...scene.state import Clip, State
from ..analysis.diagnostic import Diagnostic
from ..exact.projections import Projections
from .apply import EditedScene, apply_edits


class Diagnose(Protocol):
    def __call__(self, scene: Scene, kind: str = "", /) -> list[Diagnostic]:
        """Diagnose a trial scene, for a cause that has to search for its fix.

        If it is the trial of a `kind` of fix that is no longer wanted, the result is empty and costs nothing.
        """
        ...


LEFT_OF_MERGED = 0.05
"""A fix for many pairs of surfaces at once may leave this fraction of their pixels. It is a convention: what is left
becomes a finding of its own in the next check."""


@dataclass(frozen=True, eq=False)
class CandidateFix:
    kind: str
    """The fix's name in JSON. It only labels the fix: what the fix does is in its edits."""
    summary: str
    result: EditedScene

    @classmethod
    def of(cls, kind: str, summary: str, scene: Scene, edits: Iterable[Edit]) -> CandidateFix:
        return cls(kind, summary, apply_edits(scene, edits))

    @property
    def scene(self) -> Scene:
        return self.result.scene

    @property
    def edits(self) -> tuple[Edit, ...]:
        return tuple(edit for _, edit, _ in self.result.history())

    def then(self, other: CandidateFix) -> CandidateFix:
        """This fix, followed by one that was made for its result."""
        summary = f"{self.summary}, and {other.summary[0].lower()}{other.summary[1:]}"
        return CandidateFix(f"{self.kind}+{other.kind}", summary, self.result.followed_by(other.result))


Candidates = Iterator[CandidateFix]


def changed_values(old: State, new: State) -> dict[str, Any]:
    return {key: value for key, value in vars(new).items() if value != getattr(old, key)}


def state_edits(scene: Scene, new_states: dict[int, State], new_default: State | None = None) -> list[Edit]:
    """The fewest edits that give those steps those states, and the scene that default state."""
    changes = {pair: changed_values(*pair) for pair in {(scene.steps[n].state, new) for n, new in new_states.items()}}
    groups: dict[tuple[tuple[str, Any], ...], list[int]] = defaultdict(list)
    for number, new in sorted(new_states.items()):
        groups[tuple(changes[scene.steps[number].state, new].items())].append(number)
    default_change = tuple(changed_values(scene.state, new_default or scene.state).items())
    groups.setdefault(default_change, [])
    return [
        SetState(tuple(steps), dict(change), change == default_change) for change, steps in groups.items() if change
    ]


def change_state(scene: Scene, numbers: Iterable[int], change: Callable[[State], State]) -> list[Edit]:
    """Edits that pass the state of those steps through `change`.

    If the steps include every draw, the scene's default state follows, along with the clears that use it.
    """
    chosen = set(numbers)
    states = {state: change(state) for state in {scene.steps[number].state for number in chosen}}
    new_default = states.get(scene.state) if chosen >= {number for number, _ in scene.draws()} else None
    if new_default:
        chosen |= {number for number, step in enumerate(scene.steps) if step.state == scene.state}
    return state_edits(scene, {number: states[scene.steps[number].state] for number in chosen}, new_default)


def set_state(scene: Scene, numbers: Iterable[int], **values: Any) -> list[Edit]:
    return change_state(scene, numbers, lambda state: replace(state, **values))


def set_projection(scene: Scene, projections: Projections, clip: Clip | None = None, **changes: Any) -> SetProjection:
    """An edit of the main projection's `near`, `far` or `reversed`."""
    main = projections.main
    assert main is not None
    return SetProjection(tuple(projections.main_steps()), main, replace(main, **changes), main is scene.camera, clip)


def moves_planes(edits: Sequence[Edit]) -> bool:
    """Whether the edits move a near or far plane and leave the geometry in place, so that no fragment may be lost."""
    moves = any(isinstance(edit, SetProjection) and edit.moved_planes for edit in edits)
    return moves and not any(isinstance(edit, Recentre) for edit in edits)


def full_clear(scene: Scene, value: float) -> Clear:
    """A depth clear that neither the depth mask nor a scissor box restricts."""
    return Clear(value, replace(scene.state, mask=True, scissor=None))


def starts_with_clear(scene: Scene) -> bool:
    """Whether depth is cleared before the first draw."""
    clears, draws = scene.clears(), scene.draws()
    return bool(clears) and not (draws and draws[0][0] < clears[0][0])


def with_first_clear(candidate: CandidateFix, value: float) -> CandidateFix:
    """Add a clear to `value` at the start, unless the frame has one or the buffer's initial 1 will do."""
    if starts_with_clear(candidate.scene) or value == 1:
        return candidate
    added = apply_edits(candidate.scene, [AddClear(full_clear(candidate.scene, value))])
    return replace(candidate, result=candidate.result.followed_by(added))


def round_safely(value: float, *, up: bool, figures: int = 2) -> float:
    """Round up or down to a few significant figures, to get a number that people would type."""
    if value == 0 or not math.isfinite(value):
        return value
    unit = 10.0 ** (math.floor(math.log10(abs(value))) - figures + 1)
    multiple = math.ceil(value / unit) if up else math.floor(value / unit)
    return float(f"{multiple * unit:.{figures + 1}g}")
