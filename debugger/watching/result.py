"""Turns a ledger into a document: the kept frames, the worst first, each with the limits that the whole run sets."""

import math
from dataclasses import replace

from ...core.diagnose.exact.projections import projections_of
from ...core.diagnose.fixes.candidate import round_safely
from ...core.diagnose.fixes.planes import PLANE_CLEARANCE
from ...core.diagnose.formatting import counted
from ...core.results.document import Document
from ...core.results.watched import SAVED_BY_USER, WatchedRun
from .examination import Examined
from .ledger import Ledger


def run_document(ledger: Ledger, run: WatchedRun, near_at_most: float | None) -> Document:
    """`run` has what only the session knows, such as how long it took and how it ended."""
    assert ledger.latest
    assert ledger.closest
    entries, reasons = ledger.reported, dict[Examined, str]()
    for entry in entries:
        reasons.setdefault(entry.worst.frame, f"the worst frame of {entry.worst.finding.cause}")
    for entry in entries:
        reasons.setdefault(entry.farthest.frame, f"the farthest view of {entry.farthest.finding.cause}")
    if not reasons:
        reasons[ledger.latest] = "the last frame examined"
    for frame in ledger.saved:
        reasons[frame] = f"{reasons[frame]}, and {SAVED_BY_USER}" if frame in reasons else SAVED_BY_USER
    if ledger.nearest < math.inf:
        reasons.setdefault(ledger.closest, "the camera's closest approach")
    frames = list(reasons)

    remarks, doubts = list(run.remarks), list(run.doubts)
    if ledger.lost_ranks:
        what = "errors" if 0 in ledger.lost_ranks else "notes"
        remarks.append(f"There were more {what} than a bundle has room for, so the smallest are left out.")
    if ledger.doubtful:
        count = counted(ledger.doubtful, "examined frame")
        doubts.append(f"The record of {count} is partial, or its replay matches poorly. Errors there are only notes.")
    run = replace(
        run,
        moments=tuple(replace(frame.moment, reason=reason) for frame, reason in reasons.items()),
        tracks=tuple(replace(it.track, frame=frames.index(it.worst.frame)) for it in entries),
        seconds=max(run.seconds, ledger.latest.moment.time),
        frames_drawn=max(run.frames_drawn, ledger.examined),
        frames_examined=ledger.examined,
        longest_gap=max(ledger.longest_gap, run.seconds - ledger.latest.moment.time),
        approach=_describe_approach(ledger, run.frames_drawn),
        remarks=tuple(remarks),
        doubts=tuple(doubts),
    )
    first, *others = (with_run_limits(frame.document, ledger, run.frames_drawn, near_at_most) for frame in frames)
    return replace(first, watched=run, other_frames=tuple(others))


def _why_unmeasured(ledger: Ledger, frames_drawn: int) -> str:
    return ledger.approach.why_incomplete if frames_drawn > ledger.examined else ""


def _describe_approach(ledger: Ledger, frames_drawn: int) -> str:
    if ledger.nearest == math.inf:
        return ""
    closest = f"The camera came within {ledger.nearest:.3g} of a surface"
    if reason := _why_unmeasured(ledger, frames_drawn):
        return f"{closest}, and may have come closer between the examined frames: {reason}."
    return f"{closest}, and no closer in any frame."


def with_run_limits(frame: Document, ledger: Ledger, frames_drawn: int, near_at_most: float | None) -> Document:
    """If the view moved, and the frames between the samples were not measured, only the user can free the plane."""
    may_have_moved = ledger.has_moved or ledger.examined == 1
    is_unknown = not near_at_most and may_have_moved and bool(_why_unmeasured(ledger, frames_drawn))

    def limited(target: Document) -> Document:
        main = projections_of(target.scene).main
        if not target.captured:
            return target
        limits = replace(target.captured.fix_limits, near_at_most=near_at_most)
        if main and not main.orthographic and ledger.nearest < math.inf:
            in_run = max(round_safely(PLANE_CLEARANCE * ledger.nearest, up=False), main.near)
            stays = is_unknown and main.near > 0
            limit = main.near if stays else min(in_run, near_at_most or math.inf)
            limits = replace(limits, near_at_most=limit, nearest_in_run=in_run, is_nearest_unknown=stays)
        return replace(target, captured=replace(target.captured, fix_limits=limits))

    return replace(limited(frame), targets=tuple(map(limited, frame.targets)))
