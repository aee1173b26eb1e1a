"""The changes that a repair proposes, and what the user chose to do with each: skip it, or give it the other winner."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from ..diagnose.causes import RULES
from ..diagnose.causes.rule import Family
from ..diagnose.formatting import counted
from ..errors import InputError
from ..results.findings import Finding
from .change import Change, ChangeKey, PartNames


@dataclass(frozen=True, eq=False)
class Proposal:
    """One entry of the list that the user chooses from."""

    number: int
    """From 1. It depends on the model and the viewing range, and not on any choice or on the output's format."""
    changes: tuple[Change, ...]
    """What is done unless the user chooses otherwise. There are several if they can only be made together."""
    separates: frozenset[PartNames]
    """The pairs of parts whose overlap it ends. A face on a stack of layers overlaps each layer under it."""
    is_visible: bool
    """False if it only removes or lifts faces that are hidden, or that look like the faces which they overlap."""
    swap_refusal: str
    """Why it has no other winner. Empty if it has one."""

    @property
    def change(self) -> Change:
        return self.changes[0]

    @property
    def triangles(self) -> int:
        return sum(change.triangles for change in self.changes)

    @property
    def rivals(self) -> tuple[str, str] | None:
        """The part that is seen afterwards, and the one that is not. None unless it is between two parts."""
        kind, names = self.change.kind, self.change.names
        if kind not in ("lift", "remove-duplicates") or len(names) == 1:
            return None
        return (names[0], names[1]) if kind == "lift" else (names[1], names[0])

    def title(self, swapped: bool = False) -> str:
        """Say in a few words what it does."""
        kind, name = self.change.kind, self.change.names[0]
        if rivals := self.rivals:
            winner, loser = rivals[::-1] if swapped else rivals
            return f'Put "{winner}" over "{loser}"' if kind == "lift" else f'Keep "{winner}", not its copy in "{loser}"'
        others = len({change.names for change in self.changes}) - 1
        parts = f'"{name}" and {others:,} more' if others else f'"{name}"'
        return {
            "lift": f"Separate the overlapping faces of {parts}",
            "remove-duplicates": f"Remove the doubled faces of {parts}",
            "make-opaque": f"Make {parts} opaque",
            "cut-out": f"Make {parts} a cut-out",
            "recentre": f"Bring the origin to {counted(len(self.change.names), 'part')}",
        }[kind]

    def cures(self, finding: Finding) -> bool:
        family = RULES[finding.cause].family
        if self.separates:
            return family is not None and not self.separates.isdisjoint(
                map(frozenset, finding.pairs or [finding.names])
            )
        is_about_it = any(name in finding.names for change in self.changes for name in change.names)
        return is_about_it and family is (Family.PRECISION if self.change.kind == "recentre" else None)


def in_order(proposals: Iterable[Proposal]) -> list[Proposal]:
    return sorted(proposals, key=lambda proposal: proposal.number)


@dataclass(frozen=True)
class Choices:
    skipped: frozenset[Proposal] = frozenset()
    swapped: frozenset[Proposal] = frozenset()
    """Those that get the other winner."""

    def __post_init__(self) -> None:
        for proposal in in_order(self.swapped):
            if proposal.swap_refusal:
                raise InputError(f"change {proposal.number} cannot be swapped. {proposal.swap_refusal}")
            if proposal in self.skipped:
                raise InputError(f"change {proposal.number} cannot be both skipped and swapped. Choose one.")

    @cached_property
    def by_key(self) -> dict[ChangeKey, Proposal]:
        return {change.key: each for each in in_order(self.skipped | self.swapped) for change in each.changes}


NO_CHOICES = Choices()


class Steering:
    """Follows the choices through the rounds of one repair."""

    def __init__(self, choices: Choices) -> None:
        self.choices = choices
        self.left: set[PartNames] = set()
        """The overlaps that earlier rounds skipped. A later round must not repair them in another way."""
        self._met: set[Proposal] = set()
        self._side_effects: dict[str, None] = {}

    def skips(self, key: ChangeKey) -> Proposal | None:
        """Return the proposal for a change that is about to be made, if the user skipped it."""
        return self._meet(key, self.choices.skipped)

    def swaps(self, key: ChangeKey) -> Proposal | None:
        return self._meet(key, self.choices.swapped)

    def end_round(self) -> None:
        self.left.update(*(proposal.separates for proposal in self._met & self.choices.skipped))

    def note_covered(self, covered: str, cover: str) -> None:
        self._side_effects[f'with these choices, "{cover}" covers "{covered}", which would have been on top.'] = None

    @property
    def warnings(self) -> list[str]:
        """What the choices did that the user did not ask for, and the swaps that did nothing."""
        unmet = in_order(self.choices.swapped - self._met)
        idle = [f"change {each.number} was not swapped, because this repair did not need it." for each in unmet]
        return [*self._side_effects, *idle]

    def _meet(self, key: ChangeKey, chosen: frozenset[Proposal]) -> Proposal | None:
        proposal = self.choices.by_key.get(key)
        if proposal is None or proposal not in chosen:
            return None
        self._met.add(proposal)
        return proposal
