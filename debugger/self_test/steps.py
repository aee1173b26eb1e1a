"""Captures the test program in the ordinary way, and compares each stage's result with what is known about it."""

import os
import sys
import tempfile
import time
import traceback
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from ...core.compare.match import count_differences, format_percent, matching_fraction, poor_match_warning
from ...core.diagnose import check
from ...core.diagnose.exact.projections import clip_positions
from ...core.errors import DepthscopeError, InputError, MissingSystemError, printable
from ...core.files.privacy import Redactor
from ...core.results.document import Document
from ...core.results.findings import Severity
from ...core.runtime.progress import Progress, silent
from ..capture import CaptureBackend, Request
from ..capture.backends.bundling import require_frida
from ..capture.backends.injection import access_remedy
from ..capture.backends.process import ChildProcess, describe_exit, environment
from ..capture.backends.run import NoAgentError
from ..capture.live_patch.program import LiveProgram
from ..capture.live_patch.proving import prove_in_program
from ..capture.messages import RAISE_TIMEOUT
from . import PROGRAM_FLAG
from .machine import describe_machine
from .poster import DRIVER_FIELDS, DRIVER_FILE, ONCE, PROJECTION, QUAD_INDICES, QUADS
from .report import STEP_TITLES, Result, SelfTest, StepOutcome

_START_SECONDS = 120.0
"""How long the program has for its first frame. A virus scanner can make the first start of Qt very slow."""
_CAPTURE_TIMEOUT = 60.0
_VERTEX_TOLERANCE = 1e-4
"""In clip coordinates, which reach 8 here. That is a hundred roundings of a float32."""
_EXPECTED_CAUSE = "coplanar"
_PLEASE_REPORT = "Please send this report as a bug."
_REMEDIES = {
    "start": "Run Depthscope from a desktop session with an OpenGL 3.3 driver. On a Linux server, use xvfb-run.",
    "record": f"Leave the test window open, and try again. Otherwise, programs cannot be captured. {_PLEASE_REPORT}",
    "geometry": f"Captures on this driver may have wrong or missing draws. {_PLEASE_REPORT}",
    "replay": f"Findings in captures on this driver may be wrong. See the doctor's depth rules too. {_PLEASE_REPORT}",
    "diagnose": f"Findings in captures on this driver may be missing. {_PLEASE_REPORT}",
    "prove": f"Capture without --prove, and try fixes in your own code. {_PLEASE_REPORT}",
}


class _StepError(DepthscopeError):
    """A step's result is not the known one."""


def run_self_test(progress: Progress = silent) -> SelfTest:
    """Whatever goes wrong is in the result. No process is left behind."""
    with tempfile.TemporaryDirectory(prefix="depthscope-", ignore_cleanup_errors=True) as folder, ExitStack() as stack:
        request = Request(
            _program_command(), backend=CaptureBackend.OPENGL, timeout=_CAPTURE_TIMEOUT, folder=Path(folder)
        )
        trial = _Trial(stack.enter_context(LiveProgram(request)), progress)
        trial.run()
    redact = Redactor()
    machine = {key: printable(redact.paths(text)) for key, text in (describe_machine() | trial.driver).items()}
    steps = (trial.outcomes.get(step, StepOutcome(step, Result.NOT_RUN)) for step in STEP_TITLES)
    return SelfTest(machine, tuple(steps))


def _program_command() -> tuple[str, ...]:
    launch = () if getattr(sys, "frozen", False) else ("-P", "-m", __name__.rsplit(".", 2)[0])
    return sys.executable, *launch, PROGRAM_FLAG


class _Trial:
    """Each step's method returns what it measured, or raises."""

    def __init__(self, program: LiveProgram, progress: Progress) -> None:
        self.outcomes: dict[str, StepOutcome] = {}
        self.driver: dict[str, str] = {}
        self._program, self._progress = program, progress

    def run(self) -> None:
        # A program that cannot run even without the agent says nothing about capturing.
        if not self._attempt("start", self._run_without_agent, otherwise=Result.NOT_RUN):
            return
        if not (document := self._capture()):
            return
        self._attempt("geometry", lambda: _check_geometry(document))
        self._attempt("replay", lambda: _check_replay(document))
        if self._attempt("diagnose", lambda: _check_diagnosis(document, self._progress)):
            self._attempt(
                "prove", lambda: _check_proof(prove_in_program(self._program, document, None, self._progress))
            )

    def _attempt(self, step: str, work: Callable[[], str], otherwise: Result = Result.FAIL) -> bool:
        self._progress(STEP_TITLES[step], None)
        try:
            self._note(step, Result.PASS, work())
        except Exception as error:
            self._note(step, otherwise, _describe_error(error), _REMEDIES[step])
        return self.outcomes[step].result is Result.PASS

    def _note(self, step: str, result: Result, message: str, remedy: str = "") -> None:
        lines = map(printable, Redactor()(message).splitlines())
        self.outcomes[step] = StepOutcome(step, result, "\n".join(lines), remedy)

    def _run_without_agent(self) -> str:
        has_display = any(os.environ.get(name) for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"))
        if sys.platform not in ("win32", "darwin") and not has_display:
            raise _StepError("There is no display.")
        request, deadline = self._program.request, time.monotonic() + _START_SECONDS

        def is_late() -> bool:
            self._progress(STEP_TITLES["start"], None)
            return time.monotonic() > deadline

        with ChildProcess((*request.command, ONCE), environment(), request.folder) as child:
            child.wait(is_late)
            if not (file := request.folder / DRIVER_FILE).exists():
                end = f"drew nothing in {_START_SECONDS:g} s" if child.status is None else describe_exit(child.status)
                raise _StepError(child.stop_and_explain(f"Without the agent, the test program {end}."))
        self.driver = dict(zip(DRIVER_FIELDS, file.read_text("utf-8").split("\n"), strict=True))
        return ""

    def _capture(self) -> Document | None:
        """Do the steps "attach" and "record", which are one call."""
        try:
            require_frida()
        except MissingSystemError as error:
            self._note("attach", Result.NOT_RUN, _describe_error(error))
            return None
        try:
            document = self._program.capture(lambda *_: self._progress(STEP_TITLES["record"], None))
        except (MissingSystemError, NoAgentError) as error:
            message = _describe_error(error, f"{self._program.request.name}: ")
            remedy = "" if access_remedy() in message else f"{access_remedy()}\n"
            self._note("attach", Result.FAIL, message, f"{remedy}Security software may block it too. {_PLEASE_REPORT}")
            return None
        except Exception as error:
            self._note("attach", Result.PASS if isinstance(error, DepthscopeError) else Result.NOT_RUN, "")
            self._note("record", Result.FAIL, _describe_error(error), _REMEDIES["record"])
            return None
        self._note("attach", Result.PASS, "")
        self._attempt("record", lambda: _describe_frame(document))
        return document


def _describe_error(error: Exception, name_prefix: str = "") -> str:
    if not isinstance(error, DepthscopeError):
        return "".join(traceback.format_exception(error, limit=-2, chain=False))
    text = error.cause if isinstance(error, InputError) else str(error).removeprefix(name_prefix)
    text = text.replace(f" {RAISE_TIMEOUT}", "")  # the doctor has no such option
    return text[:1].upper() + text[1:]


def _describe_frame(document: Document) -> str:
    framebuffer = document.scene.framebuffer
    return f"{framebuffer.size[0]}x{framebuffer.size[1]}, {framebuffer.depth.value}."


def _check_geometry(document: Document) -> str:
    scene = document.scene
    draws = scene.draws()
    if len(draws) != len(QUADS):
        raise _StepError(f"The program makes {len(QUADS)} draws, but the capture has {len(draws)}.")
    for order, ((number, draw), quad) in enumerate(zip(draws, QUADS, strict=True), 1):
        if draw.mesh.indices.size != len(QUAD_INDICES):
            reasons = "".join(f" Not modelled: {caveat}." for caveat in draw.caveats)
            raise _StepError(f"Draw {order} has {draw.mesh.indices.size} vertices, not {len(QUAD_INDICES)}.{reasons}")
        actual = clip_positions(scene, number, draw.mesh.positions[draw.mesh.indices.reshape(-1)])
        error = np.abs(actual - quad[QUAD_INDICES] @ PROJECTION.T).max()
        if not error <= _VERTEX_TOLERANCE:
            raise _StepError(f"A vertex of draw {order} is off by {error:.2g} in clip coordinates.")
    return f"{len(draws)} draws of {len(QUAD_INDICES)} vertices, each where the program put it."


def _check_replay(document: Document) -> str:
    if document.readback is None:
        raise _StepError("The program's own depth buffer could not be read.")
    if np.ptp(document.readback.depth) == 0:
        raise _StepError("The program's own depth buffer was read as one value throughout.")
    counts = count_differences(document.scene, document.readback)
    text = (
        f"{format_percent(matching_fraction(counts))} of pixels match the program's own depth "
        f"(differences at edges: {counts['edge']:,}; unexplained: {counts['unexplained']:,})."
    )
    if poor_match_warning(counts):
        raise _StepError(f"Only {text}")
    return text


def _check_diagnosis(document: Document, progress: Progress) -> str:
    errors = [finding for finding in check(document.scene, progress=progress) if finding.severity is Severity.ERROR]
    if (causes := [finding.cause for finding in errors]) != [_EXPECTED_CAUSE]:
        raise _StepError(f'The one error should be "{_EXPECTED_CAUSE}". Found: {", ".join(causes) or "none"}.')
    return f'The cause is "{_EXPECTED_CAUSE}", as expected.'


def _check_proof(document: Document) -> str:
    results = document.live_results
    assert results
    for fix in results.fix_results:
        if fix.pixels and fix.pixels[1] == 0 and not fix.fails:
            return f"Affected pixels in the running program: {fix.pixels[0]:,} before, 0 after."
    tried = (f"{fix.summary}. {fix.message}" for fix in results.fix_results)
    raise _StepError("\n".join(["No fix removed the z-fight in the running program.", *tried, *results.remarks]))
