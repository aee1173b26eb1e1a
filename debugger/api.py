"""Capturing from Python (docs/ci.md). Neither Qt nor OpenGL is loaded, since the caller may have its own."""

import math
import os
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from numbers import Integral, Real
from pathlib import Path

from ..core.diagnose.baseline import BaselineStatus, compare_checks
from ..core.diagnose.targets import check_document
from ..core.errors import InputError, suggest, user_error
from ..core.extract.render_pass import capture_doubts
from ..core.files.bundle import write_bundle
from ..core.results.document import Document
from ..core.results.findings import Finding, Severity
from .capture import CaptureBackend, Request, capture
from .capture.request import DEFAULT_TIMEOUT
from .measured_capture import measured_capture
from .opening import open_document

StrPath = str | os.PathLike[str]

_INT32_LIMIT = 2**31


@dataclass(frozen=True, eq=False)
class CaptureResult:
    _document: Document = field(repr=False)
    findings: list[Finding]
    """As `depthscope check` lists them: errors first."""

    @property
    def errors(self) -> list[Finding]:
        return [finding for finding in self.findings if finding.severity is Severity.ERROR]

    @property
    def doubts(self) -> list[str]:
        """The reasons why the findings may be missing or wrong."""
        return list(capture_doubts(self._document))

    def new_errors(self, against: StrPath) -> list[Finding]:
        """The errors for which `depthscope check --against` would fail: those that are new, or have grown."""
        with input_errors():
            baseline = open_document(Path(against))
            changes = compare_checks(self._document, self.findings, baseline, check_document(baseline))
        new = {change.finding for change in changes if change.status is BaselineStatus.NEW}
        return [finding for finding in self.errors if finding in new]

    def save(self, path: StrPath) -> None:
        """Write the bundle, atomically."""
        if Path(path).suffix.lower() != ".depthscope":
            raise InputError("a capture is written as a bundle. End its name in .depthscope.", path)
        with input_errors():
            write_bundle(self._document, Path(path))


def capture_frame(
    command_or_page: StrPath | Sequence[StrPath],
    *,
    frame: int | None = None,
    after: float | None = None,
    timeout: float = DEFAULT_TIMEOUT,
    route: str = "auto",
    browser: StrPath | None = None,
    record_only: bool = False,
    prove: bool = False,
    near_at_most: float | None = None,
) -> CaptureResult:
    """Run a program or open a page, capture one frame, end the program, and check the frame.

    A command with arguments is a list. The options are those of `depthscope capture`. Raises InputError where that
    command would exit with 2.
    """
    command = command_words(command_or_page)
    if frame is not None and not (isinstance(frame, Integral) and 0 <= frame < _INT32_LIMIT):
        raise InputError(f"{frame!r} is not a frame number. Give a whole number, counted from 0.", place="frame")
    for name, value in ("after", after), ("timeout", timeout), ("near_at_most", near_at_most):
        if value is not None or name == "timeout":
            require_positive(name, value)
    if frame is not None and after is not None:
        raise InputError("frame and after both choose the frame. Give one of them.")
    if record_only and prove:
        raise InputError("record_only leaves the program unpatched, and prove patches it. Give one of them.")
    if route not in (routes := [each.value for each in CaptureBackend]):
        raise InputError(f"{route!r} is not a route. {suggest(str(route), routes)}", place="route")

    start = time.monotonic()
    request = Request(
        command,
        None if frame is None else int(frame),
        CaptureBackend(route),
        float(timeout),
        ready=None if after is None else lambda: time.monotonic() >= start + after,
        browser=None if browser is None else os.fspath(browser),
        near_at_most=None if near_at_most is None else float(near_at_most),
    )
    with input_errors():
        document = capture(request) if record_only else measured_capture(request, prove=prove)
        return CaptureResult(document, check_document(document))


def command_words(command_or_page: StrPath | Sequence[StrPath]) -> tuple[str, ...]:
    """A single string is one word, as it is for `subprocess.run`."""
    words = [command_or_page] if isinstance(command_or_page, str | bytes | os.PathLike) else command_or_page
    try:
        command = tuple(map(os.fsdecode, words))
    except TypeError:
        command = None
    if command is None or any("\0" in word for word in command):
        raise InputError(f"{command_or_page!r} is not a command or a page. Give a path, a URL or a list of strings.")
    return command


def require_positive(name: str, value: object) -> None:
    if not (isinstance(value, Real) and 0 < float(value) < math.inf):
        raise InputError(f"{value!r} is not a number above 0.", place=name)


@contextmanager
def input_errors() -> Iterator[None]:
    """Raise InputError for everything that ends a command with its exit status."""
    try:
        yield
    except InputError:
        raise
    except Exception as raised:
        if (error := user_error(raised)) and error.exit_status == InputError.exit_status:
            raise InputError(str(error)) from raised
        raise
