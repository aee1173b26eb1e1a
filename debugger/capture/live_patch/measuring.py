"""What `capture` does: records a frame, and asks the running program which suspects a person would see."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain

from ....core.diagnose.depth_reads import read_problems
from ....core.diagnose.visibility import judge
from ....core.errors import InputError
from ....core.results.document import Document
from ....core.results.live import Z_FIGHTS, LiveResults
from ....core.runtime.progress import Progress, silent
from .depth_reads import with_read_visibility
from .patch import CannotPatchError
from .pictures import pixels_of
from .program import LiveProgram
from .session import PatchSession
from .visibility import NotMeasuredError, Probed, probe_program, suspects_by_subject, visibility_of

SoFar = Callable[[Document], object]
"""Gets the capture each time that it has gained something, so that stopping the work loses nothing."""
NOT_MEASURED = NotMeasuredError, CannotPatchError, InputError
_STEADIED = 0.25
"""Holding the clock has helped if under this fraction of the moving pixels still move. It is a convention."""
_STOPPED = "The work in the program was stopped before it had finished."
_ACTIVITY = "Measuring what a person would see"


def capture_and_measure(program: LiveProgram, progress: Progress = silent, so_far: SoFar = id) -> Document:
    """Start the program, and return its capture. Call `program.remove_patch` if it is to run on."""
    return measure_in_program(program, program.capture(progress), progress, so_far)


def measure_in_program(program: LiveProgram, document: Document, progress: Progress, so_far: SoFar) -> Document:
    """`document` is what `program` captured."""
    so_far(as_stopped(document))
    sessions = _sessions_with_suspects(program, document, progress)
    if sessions and program.can_hold:
        with suppress(*NOT_MEASURED):
            sessions = _held_still(sessions, progress) or sessions
        document = sessions[0].document
    return with_results(document, {session.target: measure_visibility(session) for session in sessions})


def _held_still(sessions: list[PatchSession], progress: Progress) -> list[PatchSession] | None:
    """The sessions of a frame under a held clock, if that has the same errors, and moves much less."""

    def moving_share(session: PatchSession) -> float:
        return float(session.motion(session.unpatched_picture()).mean())

    program, is_better = sessions[0].program, False
    try:
        if not ((free := moving_share(sessions[0])) and (held := program.capture_held(sessions[0].progress))):
            return None
        steady = _sessions_with_suspects(program, held, progress)
        is_better = bool(steady) and _causes(steady) >= _causes(sessions) and moving_share(steady[0]) < _STEADIED * free
        return steady if is_better else None
    finally:
        if not is_better:
            program.undo_hold()


def measure_visibility(session: PatchSession) -> LiveResults:
    """Only `visibility` and `remarks` of the result are set."""
    subjects, remarks = suspects_by_subject(session), list[str]()
    pixels = pixels_of(chain(*subjects.values()), session.target.scene.framebuffer.size[::-1])

    def remark(subject: str, error: Exception) -> None:
        what = "the z-fights" if subject == Z_FIGHTS else f"the {subject} finding"
        remarks.append(f"How much of {what} a person would see was not measured: {reason_of(error)}.")

    if subjects:
        with suppress(*NOT_MEASURED):
            session.rewind_if_moving(pixels)
    probed, maps = list[Probed](), []
    for subject, suspects in subjects.items():
        try:
            probed.append(probe_program(session, subject, suspects))
        except NOT_MEASURED as error:
            remark(subject, error)
    # A program that is started for each picture runs unpatched last, so whatever it writes is left as it should be.
    unpatched = None
    for each in probed:
        try:
            unpatched = session.unpatched_picture() if unpatched is None else unpatched
            maps.append(visibility_of(session, each, unpatched))
            if any(
                (it.is_error or it.is_question) and it.visible is None
                for it in judge(session.analysis, each.suspects, LiveResults(visibility=(maps[-1],)))
            ):
                raise NotMeasuredError("in places the scene moves, or no patch makes the other surface win")
        except NOT_MEASURED as error:
            remark(each.subject, error)
    results = LiveResults(visibility=tuple(maps), remarks=tuple(remarks), includes_proof=False)
    return with_read_visibility(session, results)


def reason_of(error: Exception) -> str:
    """The first line of an error, to be part of a sentence."""
    return str(error).partition("\n")[0].rstrip(".")


def with_results(document: Document, results: dict[Document, LiveResults]) -> Document:
    """`results` has those of some of the document's targets."""

    def updated(target: Document) -> Document:
        if target not in results or not target.captured:
            return target
        return replace(target, captured=replace(target.captured, live_results=results[target]))

    return replace(updated(document), targets=tuple(map(updated, document.targets)))


def as_stopped(document: Document) -> Document:
    results = document.live_results or LiveResults(includes_proof=False)
    return with_results(document, {document: replace(results, remarks=(*results.remarks, _STOPPED))})


def _sessions_with_suspects(program: LiveProgram, document: Document, progress: Progress) -> list[PatchSession]:
    def sessions() -> Iterator[PatchSession]:
        for target in document.presented_targets:
            progress("Looking for depth problems", None)
            session = PatchSession(program, document, target, None, progress)
            session.activity = _ACTIVITY
            yield session

    return [session for session in sessions() if suspects_by_subject(session) or read_problems(session.target)]


def _causes(sessions: list[PatchSession]) -> set[str]:
    return {
        each.cause for session in sessions for each in session.analysis.diagnostics if each.is_error or each.is_question
    }
