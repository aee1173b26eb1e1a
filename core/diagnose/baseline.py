"""Which findings of two checks are the same, although the program's lines have moved and its draws are renumbered."""

import re
from collections.abc import Iterable, Sequence
from enum import StrEnum

from ..results.findings import Finding, Severity
from .causes import RULES

_PLACE = re.compile(r":\d+(?=\)|$| )|\+0x[0-9a-f]+| #\d+(?= |$)| from .*")
"""What an edit elsewhere can change in a captured draw's name: lines, addresses, and what tells it from its like."""


class Status(StrEnum):
    NEW = "new"
    SAME = "same"
    GONE = "gone"


def against(new: Sequence[Finding], old: Sequence[Finding]) -> list[tuple[Finding, Status]]:
    """The new findings, and then the old that are gone. An error that was only a note is new."""
    waiting, known = {pair: None for found in old for pair in _pairs(found)}, set()
    # Each old pair answers for one new pair: by its exact names if it can.
    for exact in (True, False):
        for pair in (pair for found in new for pair in _pairs(found) if pair not in known):
            fits = (it for it in waiting if _answers(it, pair, exact))
            if (partner := next(fits, None)) is not None:
                known.add(pair)
                del waiting[partner]
    told = [(found, Status.SAME if known.issuperset(_pairs(found)) else Status.NEW) for found in new]
    return told + [(found, Status.GONE) for found in old if all(pair in waiting for pair in _pairs(found))]


def matching_findings(found: Finding, others: Iterable[Finding], beside: Iterable[Finding] = ()) -> list[Finding]:
    """Those of another frame that are this one, in whole or in part. Exact names come first.

    `beside` are the findings of its own frame: one that is exactly another of those is not this one.
    """
    rivals = {(it.cause, frozenset(it.names)) for it in beside} - {(found.cause, frozenset(found.names))}
    others = [it for it in others if (it.cause, frozenset(it.names)) not in rivals]
    for exact in (True, False):
        if like := [it for it in others if any(_alike(a, b, exact) for a in _pairs(found) for b in _pairs(it))]:
            return like
    return []


_Pair = tuple[Finding, tuple[str, ...]]


def _pairs(found: Finding) -> list[_Pair]:
    """One mistake is one finding, however many surfaces it hurts."""
    whole = RULES[found.cause].one_mistake or not found.pairs
    return [(found, found.names)] if whole else [(found, names) for names in found.pairs]


def _answers(old: _Pair, new: _Pair, exact: bool) -> bool:
    worse = new[0].severity is Severity.ERROR and old[0].severity is not Severity.ERROR
    return not worse and _alike(old, new, exact)


def _alike(one: _Pair, other: _Pair, exact: bool) -> bool:
    rule, theirs = RULES[one[0].cause], RULES[other[0].cause]
    if exact:
        return rule is theirs and sorted(one[1]) == sorted(other[1])
    if rule is not theirs and not rule.family is theirs.family is not None:
        return False
    if rule.one_mistake:
        here, there = (
            {_PLACE.sub("", name) for names in (it.names, *it.pairs) for name in names} for it in (one[0], other[0])
        )
        return bool(here & there) or not (here and there)
    return sorted(_PLACE.sub("", name) for name in one[1]) == sorted(_PLACE.sub("", name) for name in other[1])
