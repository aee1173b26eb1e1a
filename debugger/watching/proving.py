"""`watch --prove`: once the watching has ended, brings the program back to each error, and tries the fixes there."""

import time
from collections.abc import Iterator
from dataclasses import replace

from ...core.diagnose.targets import check_document
from ...core.errors import InputError
from ...core.results.frames import Backend
from ...core.runtime.progress import Progress
from ..capture import Request
from ..capture.live_patch.measuring import capture_and_measure, reason_of
from ..capture.live_patch.program import LiveProgram
from ..capture.live_patch.proving import prove_in_program
from .examination import Examined
from .ledger import Entry, proven_finding
from .result import with_run_limits
from .session import WatchSession

_MAX_FRAMES = 4
"""Each takes up to two more runs of the program."""
_MAX_WAIT = 120.0
"""Seconds. A later moment was most likely reached by playing, and a new run does not come to it."""


def prove_run(session: WatchSession, gpu: Backend | None, progress: Progress) -> None:
    """Give the errors in the session's ledger proven frames, and add a remark for each that gets none.

    The program's picture may hold steady in the worst frame and still flicker elsewhere, so the farthest is tried next.
    """
    errors, reason = _unproven(session), "the program was not brought to a view in which its picture shows the error"
    frames = dict.fromkeys([*(it.worst.frame for it in errors), *(it.farthest.frame for it in errors)])
    for kept in list(frames)[:_MAX_FRAMES]:
        is_needed = any(kept in (it.worst.frame, it.farthest.frame) for it in _unproven(session))
        for request in _requests(session, kept) if is_needed else ():
            try:
                if proven := _prove(session, kept, request, gpu, progress):
                    session.ledger = session.ledger.with_proof(kept, proven)
                    break
            except InputError as error:
                reason = reason_of(error)
    for finding, frame in (entry.worst for entry in _unproven(session)):
        session.remarks.append(
            f"No fix was tried in the program for the {finding.cause} error at {frame.moment.time:.1f} s: {reason}. "
            "Bring it into view under `depthscope capture --wait --prove`."
        )


def _unproven(session: WatchSession) -> list[Entry]:
    def is_proven(frame: Examined) -> bool:
        return any(target.live_results for target in frame.document.presented_targets)

    return [entry for entry in session.ledger.reported if entry.rank == 0 and not is_proven(entry.worst.frame)]


def _requests(session: WatchSession, kept: Examined) -> Iterator[Request]:
    """A program may move by the clock or by its frame count. One that was attached to is taken as it is now."""
    request = replace(session.request, visible=False)
    if request.pid is not None:
        yield request
    elif kept.moment.time <= _MAX_WAIT:
        ready_at = time.monotonic() + session.startup_seconds + kept.moment.time
        if kept.moment.number:
            yield replace(request, ready=lambda: time.monotonic() >= ready_at, steered=True)
        yield replace(request, frame=kept.moment.number)


def _prove(
    session: WatchSession, kept: Examined, request: Request, gpu: Backend | None, progress: Progress
) -> Examined | None:
    """None if the program's own picture, in the frame that the request gives, lacks the errors of `kept`."""
    with LiveProgram(request) as program:
        document = capture_and_measure(program, progress)
        document = with_run_limits(document, session.ledger, session.frames_drawn, request.near_at_most)
        frame = Examined(document, kept.moment, tuple(check_document(document, progress=progress)))
        if not any(proven_finding(entry, kept, frame) for entry in _unproven(session)):
            return None
        return replace(frame, document=prove_in_program(program, document, gpu, progress))
