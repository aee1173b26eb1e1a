"""What `capture` does: records a frame, and asks the running program which suspects a person would see."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ....core.errors import InputError
from ....core.results.document import Document
from ....core.results.live import Z_FIGHTS, LiveResults
from ....core.runtime.progress import Progress, silent
from .patch import CannotPatchError
from .program import LiveProgram
from .session import PatchSession
from .visibility import NotMeasuredError, Probed, probe_program, suspects_by_subject, visibility_of

SoFar = Callable[[Document], object]
"""Gets the capture each time that it has gained something, so that stopping the work loses nothing."""
NOT_MEASURED = NotMeasuredError, CannotPatchError, InputError
_STOPPED = "The work in the program was stopped before it had finished."
_ACTIVITY = "Measuring what a person would see"


def capture_and_measure(program: LiveProgram, progress: Progress = silent, so_far: SoFar = id) -> Document:
    """Start the program, and return its capture. Call `program.remove_patch` if it is to run on."""
    document = program.capture(progress)
    so_far(as_stopped(document))
    sessions = _sessions_with_suspects(program, document, progress)

    def has_the_same_causes(held: Document) -> bool:
        return _causes(_sessions_with_suspects(program, held, progress)) >= _causes(sessions)

    if sessions and (held := program.capture_held(sessions[0].progress, has_the_same_causes)):
        document = held
        sessions = _sessions_with_suspects(program, document, progress)
    return with_results(document, {session.target: measure_visibility(session) for session in sessions})


def measure_visibility(session: PatchSession) -> LiveResults:
    """Only `visibility` and `remarks` of the result are set."""
    subjects, remarks = suspects_by_subject(session), list[str]()
    pixels = np.zeros(session.analysis.frame.step.shape, bool)
    for suspect in (suspect for suspects in subjects.values() for suspect in suspects):
        pixels.reshape(-1)[suspect.pixels] = True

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
        except NOT_MEASURED as error:
            remark(each.subject, error)
    return LiveResults(visibility=tuple(maps), remarks=tuple(remarks), includes_proof=False)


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

    return list(filter(suspects_by_subject, sessions()))


def _causes(sessions: list[PatchSession]) -> set[str]:
    return {each.cause for session in sessions for each in session.analysis.diagnostics if each.is_error}
