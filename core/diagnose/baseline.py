"""Matches the findings of two checks, even if the program's lines have moved and its draws are renumbered."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence, Set
from enum import StrEnum
from itertools import permutations
from types import MappingProxyType
from typing import NamedTuple

from ..results.document import Document
from ..results.findings import Cause, Finding, Severity
from .causes import RULES
from .draw_names import stable_name
from .growth import EarlierSize, pixel_scale
from .renamed_draws import former_names
from .watched.comparison import compare_runs

FormerNames = Mapping[str, Set[str]]
"""As `renamed_draws.former_names` returns them."""
_NOT_RENAMED: FormerNames = MappingProxyType({})


class BaselineStatus(StrEnum):
    NEW = "new"
    SAME = "same"
    GONE = "gone"


class Change(NamedTuple):
    finding: Finding
    status: BaselineStatus
    pixels_was: int | None = None
    """Only for a finding that has grown: its size in the baseline, in pixels of the new frame."""


class _Part(NamedTuple):
    """One row of a finding's surfaces, or the whole finding."""

    finding: Finding
    row: int | None

    @property
    def pixels(self) -> int:
        return self.finding.pixels if self.row is None else self.finding.surfaces[self.row].pixels

    @property
    def is_folded(self) -> bool:
        """Whether it is a note that is listed under an error."""
        return self.row is not None and self.finding.surfaces[self.row].is_folded


class _Item(NamedTuple):
    """One pair of surfaces of a finding, or the whole finding if it is a single mistake."""

    finding: Finding
    cause: Cause
    names: tuple[str, ...]
    pixels: int | None = None
    """Only for one pair of a merged finding."""
    row: int | None = None
    """Its index in the finding's `surfaces`."""

    @property
    def part(self) -> _Part:
        return _Part(self.finding, self.row)

    @property
    def is_error(self) -> bool:
        return self.finding.severity is Severity.ERROR and not self.part.is_folded


def compare_checks(
    document: Document, findings: Sequence[Finding], old_document: Document, old: Sequence[Finding]
) -> list[Change]:
    """Like `compare_with_baseline`, but it follows renamed draws, and a finding that has grown is new."""
    if document.watched or old_document.watched:
        changes = compare_runs(document, findings, old_document, old)
        return [Change(finding, BaselineStatus(status), pixels_was) for finding, status, pixels_was in changes]
    former = former_names(document, old_document)
    matches = _match_items(findings, old, former)
    # An error that was a note is new anyway, but it has an earlier size too.
    earlier = _match_items(findings, old, former, matches, may_get_worse=True)
    sizes = _earlier_sizes(document, old_document, earlier)
    grown = _grown(sizes)
    return [
        Change(finding, BaselineStatus.NEW, round(sizes[finding].pixels))
        if finding in grown
        else Change(finding, status)
        for finding, status in _statuses(findings, old, matches, sizes)
    ]


def compare_with_baseline(new: Sequence[Finding], old: Sequence[Finding]) -> list[tuple[Finding, BaselineStatus]]:
    """Return the new findings, then the old ones that are gone. An error that used to be a note is new."""
    return _statuses(new, old, _match_items(new, old, _NOT_RENAMED), {})


def _match_items(
    new: Sequence[Finding],
    old: Sequence[Finding],
    former: FormerNames,
    known: Mapping[_Item, _Item] = MappingProxyType({}),
    *,
    may_get_worse: bool = False,
) -> dict[_Item, _Item]:
    """Add to `known` the old item of each new one. Each old item is used once, by its exact names if possible."""
    matches, taken = dict(known), set(known.values())
    unmatched_old = dict.fromkeys(item for finding in old for item in _all_items(finding) if item not in taken)
    for exact, renames in (True, _NOT_RENAMED), (False, _NOT_RENAMED), *([(False, former)] if former else []):
        for item in (item for finding in new for item in _all_items(finding) if item not in matches):
            candidates = (each for each in unmatched_old if may_get_worse or not _got_worse(each, item))
            if (match := next((each for each in candidates if _match(each, item, exact, renames)), None)) is not None:
                matches[item] = match
                del unmatched_old[match]
    return matches


def _statuses(
    new: Sequence[Finding], old: Sequence[Finding], matches: Mapping[_Item, _Item], sizes: Mapping[Finding, EarlierSize]
) -> list[tuple[Finding, BaselineStatus]]:
    def is_known(finding: Finding) -> bool:
        """A few pixels of one more pair of surfaces do not make a merged finding new."""
        items, size = _items(finding), sizes.get(finding)
        added = [item.pixels for item in items if item not in matches]
        if size and len(added) < len(items):
            return all(pixels is not None and size.is_noise(pixels) for pixels in added)
        return not added

    matched_old = set(matches.values())
    current = [(finding, BaselineStatus.SAME if is_known(finding) else BaselineStatus.NEW) for finding in new]
    return current + [(finding, BaselineStatus.GONE) for finding in old if matched_old.isdisjoint(_items(finding))]


def _earlier_sizes(
    document: Document, old_document: Document, matches: Mapping[_Item, _Item]
) -> dict[Finding, EarlierSize]:
    """The pixels that each finding's surfaces had in the baseline, however they were merged there."""
    heirs: dict[_Part, set[_Part]] = defaultdict(set)
    for item, old_item in matches.items():
        # Pixels that two cameras counted cannot be compared.
        if item.finding.camera == old_item.finding.camera:
            heirs[old_item.part].add(item.part)

    # An old part that is now spread over several findings is shared among them by their present sizes.
    shares: dict[tuple[Finding, Finding], dict[_Part, float]] = defaultdict(lambda: defaultdict(float))
    for old_part, parts in heirs.items():
        pixels = Counter[Finding]()
        for part in parts:
            pixels[part.finding] += part.pixels
        for finding in {part.finding for part in parts if not part.is_folded and part.pixels}:
            shares[finding, old_part.finding][old_part] = pixels[finding] / pixels.total()

    sizes: dict[Finding, EarlierSize] = {}
    for (finding, old), share in shares.items():
        scale, so_far = pixel_scale(document, finding, old_document, old), sizes.get(finding, EarlierSize(0, 0))
        sizes[finding] = EarlierSize(so_far.pixels + scale * _pixels_of(old, share), max(scale, so_far.scale))
    return sizes


def _pixels_of(finding: Finding, shares: Mapping[_Part, float]) -> float:
    """A finding counts a pixel once, even if several of its rows have it. It does not count the notes under it."""
    own = sum(part.pixels * share for part, share in shares.items() if not part.is_folded)
    folded = sum(part.pixels * share for part, share in shares.items() if part.is_folded)
    is_whole = all(shares.get(item.part) == 1 for item in _items(finding))
    return folded + (finding.pixels if is_whole else min(own, finding.pixels))


def _grown(sizes: Mapping[Finding, EarlierSize]) -> set[Finding]:
    """Findings that differ only in lines or serial numbers may have been matched crosswise. If so, none has grown."""
    twins = defaultdict(list)
    for finding in sizes:
        twins[finding.cause, *sorted(map(stable_name, finding.names))].append(finding)
    grown = set()
    for group in twins.values():
        by_size = zip(sorted(sizes[each] for each in group), sorted(each.pixels for each in group), strict=True)
        if any(size.is_outgrown_by(pixels) for size, pixels in by_size):
            grown |= {each for each in group if sizes[each].is_outgrown_by(each.pixels)}
    return grown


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
    return [_Item(finding, *pair, row) for row, each in enumerate(finding.surfaces) for pair in each.pairs]


def _items(finding: Finding) -> list[_Item]:
    """The items that make it the finding that it is. The notes under an error do not."""
    return [item for item in _all_items(finding) if not item.part.is_folded]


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
