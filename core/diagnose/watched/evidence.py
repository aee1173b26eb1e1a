"""Tests a frame's errors against the program's own depth and picture. No probe is patched into a watched program."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ...compare.masks import dilate, mask_of_pixels
from ...results.document import Document
from ...results.finding_target import target_in
from ...results.findings import Finding, Severity
from ..analysis.noticeable import VISIBLE_DIFFERENCE
from ..analysis.thresholds import LARGE_AREA, SMALL_AREA
from ..causes import RULES
from ..headline import COVERED_UP, DOUBTFUL, NO_PATTERN

_SURROUNDINGS = 8
"""In pixels. A z-fight is compared with what lies this close around it."""
_PATTERN_CONTRAST = 2
"""A pattern has this many times the steps of colour of its surroundings. It is a convention."""


def with_evidence(frame: Document, findings: list[Finding]) -> list[Finding]:
    """Make a note of each error that the program's own buffers do not bear out."""

    def judged(finding: Finding) -> Finding:
        if finding.severity is not Severity.ERROR or finding.visible is not None:
            return finding
        if frame.frame and frame.frame.doubts:
            reason = DOUBTFUL
        elif RULES[finding.cause].family and _is_covered_up(frame, finding):
            reason = COVERED_UP
        elif RULES[finding.cause].family and len(finding.steps) == 1 and _shows_no_pattern(frame, finding):
            reason = NO_PATTERN
        else:
            return finding
        return replace(finding, severity=Severity.NOTE, message=f"{reason} {finding.message}")

    return sorted(map(judged, findings), key=lambda finding: finding.rank)


def _is_covered_up(frame: Document, finding: Finding) -> bool:
    """Whether a z-fight's pattern is in its target's own colours, and later passes have removed it, as fog does.

    A smooth picture alone proves nothing: the driver may let one surface win everywhere, until the next frame.
    """
    target = target_in(frame, finding)
    captured, passes = target.captured, frame.frame.passes if frame.frame else ()
    if not (captured and captured.placement) or captured.picture is None or finding.where is None:
        return False
    own = next((it.color for it in reversed(passes) if it.target == captured.name and it.color), None)
    if not own or own.pixels.shape[:2] != captured.picture.shape[:2]:
        return False
    fights = mask_of_pixels(finding.where, captured.picture.shape)
    # Anti-aliasing may spread one change of colour over two smaller ones.
    is_smooth = _steps_of_color(captured.picture, fights, VISIBLE_DIFFERENCE // 2) < SMALL_AREA
    return is_smooth and _steps_of_color(own.pixels[..., :3], fights, VISIBLE_DIFFERENCE) >= LARGE_AREA


def _shows_no_pattern(frame: Document, finding: Finding) -> bool:
    """For a draw that fights itself. Its faces often look the same, as where two brushes of a level overlap.

    If they do differ, some other sample of the run will show it.
    """
    captured = target_in(frame, finding).captured
    if not captured or captured.picture is None or finding.where is None:
        return False
    fights = mask_of_pixels(finding.where, captured.picture.shape)
    inside, around = ~dilate(~fights, 1), dilate(fights, _SURROUNDINGS) & ~dilate(fights, 2)
    if np.count_nonzero(inside) < LARGE_AREA:  # too thin to tell
        inside = fights
    steps, usual = (_steps_of_color(captured.picture, mask, VISIBLE_DIFFERENCE) for mask in (inside, around))
    expected = usual * np.count_nonzero(inside) / max(np.count_nonzero(around), 1)
    return bool(steps < max(_PATTERN_CONTRAST * expected, SMALL_AREA))


def _steps_of_color(picture: NDArray[np.uint8], mask: NDArray[np.bool_], levels: int) -> int:
    """How many pairs of neighbours, with at least one in the mask, differ by more than `levels`."""
    count = 0
    for one, other in (np.s_[:, :-1], np.s_[:, 1:]), (np.s_[:-1], np.s_[1:]):
        pairs = mask[one] | mask[other]
        change = np.abs(picture[one][pairs].astype(np.int16) - picture[other][pairs]).max(axis=1, initial=0)
        count += int(np.count_nonzero(change > levels))
    return count
