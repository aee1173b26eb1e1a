"""What makes a finding the same from one frame of a run to the next, and from one run to another."""

from collections.abc import Iterable

from ...results.findings import Cause, Finding
from ...results.watched import Mark, Track
from ..causes import RULES
from ..causes.rule import Family
from ..draw_names import stable_name, without_event
from ..formatting import without_serial

_Z_FIGHT, _LACK_OF_PRECISION = "z-fight", "lack of precision"


def marks_of(finding: Finding) -> frozenset[Mark]:
    """A lack of precision is one cause, whichever surfaces show it in this view. So is a wrong setting."""
    rule = RULES[finding.cause]
    if rule.is_one_mistake:
        return frozenset({(finding.cause.value,)})
    return frozenset(pair_marks(finding)) | ({(_LACK_OF_PRECISION,)} if rule.family is Family.PRECISION else set())


def single_track(finding: Finding, time: float = 0.0, frame: int = 0) -> Track:
    """The track of a finding that was seen once."""
    marks = marks_of(finding)
    main = marks if RULES[finding.cause].is_one_mistake else frozenset(pair_marks(finding)[:1])
    return Track(finding.rank, marks, ((time, time),), frame, main, finding.pixels)


def named_pairs(finding: Finding) -> list[tuple[Cause, tuple[str, ...]]]:
    """The largest comes first."""
    pairs = [(pair.cause, pair.names) for each in finding.surfaces if not each.is_folded for pair in each.pairs]
    return pairs or [(finding.cause, finding.names)]


def pair_marks(finding: Finding) -> list[Mark]:
    """The largest comes first. A draw's serial number is left out, since it changes with the view."""
    return [
        # The same two surfaces may be coplanar in one view, and lack precision in the next.
        (_Z_FIGHT if RULES[cause].family else cause.value, *sorted(map(without_serial, map(without_event, names))))
        for cause, names in named_pairs(finding)
    ]


def lasting_marks(marks: Iterable[Mark]) -> set[Mark]:
    """The marks without what an edit of the program changes, such as line numbers."""
    return {(kind, *sorted(map(stable_name, names))) for kind, *names in marks}
