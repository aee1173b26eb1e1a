"""Matches the findings of two checks, even if the program's lines have moved and its draws are renumbered."""

from collections.abc import Iterable, Mapping, Sequence, Set
from enum import StrEnum
from itertools import permutations
from types import MappingProxyType
from typing import NamedTuple

from ..results.findings import Cause, Finding, Severity
from .causes import RULES
from .draw_names import stable_name

FormerNames = Mapping[str, Set[str]]
"""As `renamed_draws.former_names` returns them."""
_NOT_RENAMED: FormerNames = MappingProxyType({})


class BaselineStatus(StrEnum):
    NEW = "new"
    SAME = "same"
    GONE = "gone"


class _Item(NamedTuple):
    """One pair of surfaces of a finding, or the whole finding if it is a single mistake."""

    finding: Finding
    cause: Cause
    names: tuple[str, ...]
    is_folded: bool = False
    """Whether it is a note that is listed under an error."""

    @property
    def is_error(self) -> bool:
        return self.finding.severity is Severity.ERROR and not self.is_folded


def compare_with_baseline(
    new: Sequence[Finding], old: Sequence[Finding], former: FormerNames = _NOT_RENAMED
) -> list[tuple[Finding, BaselineStatus]]:
    """Return the new findings, then the old ones that are gone. An error that used to be a note is new."""
    unmatched_old = dict.fromkeys(item for finding in old for item in _all_items(finding))
    matched_new = set()
    # Each old item matches at most one new item, by its exact names if possible.
    for exact, renames in (True, _NOT_RENAMED), (False, _NOT_RENAMED), *([(False, former)] if former else []):
        for item in (item for finding in new for item in _all_items(finding) if item not in matched_new):
            matches = (
                each for each in unmatched_old if not _got_worse(each, item) and _match(each, item, exact, renames)
            )
            if (match := next(matches, None)) is not None:
                matched_new.add(item)
                del unmatched_old[match]
    current = [
        (finding, BaselineStatus.SAME if matched_new.issuperset(_items(finding)) else BaselineStatus.NEW)
        for finding in new
    ]
    gone = [(finding, BaselineStatus.GONE) for finding in old if all(item in unmatched_old for item in _items(finding))]
    return current + gone


def matching_findings(finding: Finding, others: Iterable[Finding], siblings: Iterable[Finding] = ()) -> list[Finding]:
    """Return the findings of another frame that are this one, in whole or in part. Exact names are preferred.

    `siblings` are the findings of this one's own frame. One of those that has no part in this one is not a match.
    """

    def overlaps(other: Finding, exact: bool) -> bool:
        return any(_match(a, b, exact) for a in _items(finding) for b in _items(other))

    taken = {(each.cause, frozenset(each.names)) for each in siblings if not overlaps(each, exact=True)}
    others = [other for other in others if (other.cause, frozenset(other.names)) not in taken]
    for exact in (True, False):
        if matches := [other for other in others if overlaps(other, exact)]:
            return matches
    return []


def _all_items(finding: Finding) -> list[_Item]:
    if RULES[finding.cause].is_one_mistake or not finding.surfaces:
        return [_Item(finding, finding.cause, finding.names)]
    return [_Item(finding, *pair, each.is_folded) for each in finding.surfaces for pair in each.pairs]


def _items(finding: Finding) -> list[_Item]:
    """The items that make it the finding that it is. The notes under an error do not."""
    return [item for item in _all_items(finding) if not item.is_folded]


def _got_worse(old: _Item, new: _Item) -> bool:
    return new.is_error and not old.is_error


def _match(one: _Item, other: _Item, exact: bool, former: FormerNames = _NOT_RENAMED) -> bool:
    """`former` has the names that the draws of `other` may have in `one`."""
    rule, other_rule = RULES[one.cause], RULES[other.cause]
    if one.finding.is_foretold != other.finding.is_foretold:  # an error that is now only foretold is gone
        return False
    if exact:
        return rule is other_rule and sorted(one.names) == sorted(other.names)
    if not rule.is_related_to(other_rule):
        return False

    def aliases(name: str) -> set[str]:
        return {stable_name(name), *former.get(name, ())}

    if rule.is_one_mistake:
        names, other_names = _all_stable_names(one.finding), _all_stable_names(other.finding)
        # Any draw that the mistake affects may be in common, but a new name is trusted only for the first.
        return not (names and other_names) or bool(names & other_names.union(*map(aliases, other.names[:1])))
    if sorted(map(stable_name, one.names)) == sorted(map(stable_name, other.names)):
        return True
    if not former or not len(one.names) == len(other.names) <= 2:
        return False
    return any(
        all(stable_name(old) in aliases(new) for old, new in zip(order, other.names, strict=True))
        for order in permutations(one.names)
    )


def _all_stable_names(finding: Finding) -> set[str]:
    return {stable_name(name) for names in (finding.names, *finding.pairs) for name in names}
