"""Watching from Python (docs/watch.md). Neither Qt nor OpenGL is loaded, since the caller may have its own."""

import os
from collections.abc import Sequence
from dataclasses import dataclass

from ...core.diagnose.targets import check_document
from ...core.runtime.progress import silent
from ..api import CaptureResult, StrPath, command_words, input_errors, require_positive
from ..capture import Request
from ..capture.request import DEFAULT_TIMEOUT
from .proving import prove_run
from .session import OnFinding, WatchSession


@dataclass(frozen=True, eq=False)
class WatchResult(CaptureResult):
    """Each finding also has `seen`, and the `frame` and `time` of its worst frame."""

    seconds: float
    frames_drawn: int
    frames_examined: int


def watch(
    command_or_page: StrPath | Sequence[StrPath],
    seconds: float | None = None,
    *,
    timeout: float = DEFAULT_TIMEOUT,
    browser: StrPath | None = None,
    prove: bool = False,
    near_at_most: float | None = None,
    on_finding: OnFinding | None = None,
) -> WatchResult:
    """Run a program or open a page, and examine it until it ends, `seconds` have passed, or Ctrl+C is pressed.

    `on_finding` is called with each finding when it is first seen, before it has fixes. The other options are those of
    `depthscope watch`. Raises InputError where that command would exit with 2.
    """
    command = command_words(command_or_page)
    for name, value in ("seconds", seconds), ("timeout", timeout), ("near_at_most", near_at_most):
        if value is not None or name == "timeout":
            require_positive(name, value)
    request = Request(
        command,
        timeout=float(timeout),
        browser=None if browser is None else os.fspath(browser),
        near_at_most=None if near_at_most is None else float(near_at_most),
    )
    session = WatchSession(request, None if seconds is None else float(seconds), on_finding or id)
    with input_errors():
        try:
            session.watch()
        except KeyboardInterrupt:
            if not session.ledger.examined:
                raise
        if prove:
            prove_run(session, None, silent)
        document = session.document
        assert document
        run = document.watched
        assert run
        return WatchResult(document, check_document(document), run.seconds, run.frames_drawn, run.frames_examined)
