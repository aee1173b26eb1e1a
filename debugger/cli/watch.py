"""`depthscope watch`: examine a program or a web page for as long as it runs, and keep its worst frames."""

import argparse
import sys
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from ...core.errors import InputError
from ...core.results.findings import Finding
from ...core.results.watched import WatchedFinding
from ..capture import Request
from ..capture.request import DEFAULT_TIMEOUT
from . import check
from .capture import find_gpu, parse_pid, parse_seconds
from .enter_key import listen_for_enter
from .findings import add_code_option
from .input_file import add_override_options, refuse_overwrite
from .near_limit import add_near_limit_option
from .result_files import add_result_file_options, check_result_files
from .signals import exit_cleanly_on_signals
from .streams import escape_controls
from .terminal import add_json_option, capture_progress
from .wildcards import one_path

if TYPE_CHECKING:
    from ..watching.session import WatchSession

_MAX_LISTED_NAMES = 2


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "depthscope watch -o OUT.depthscope [options] (-- PROGRAM [ARG ...] | -- PAGE | --pid N)"
    add = parser.add_argument
    add("-o", "--output", type=Path, required=True, metavar="OUT.depthscope", help="the bundle to write")
    add(
        "--for",
        dest="seconds",
        type=parse_seconds,
        metavar="SECONDS",
        help="stop this long after the program's first frame (default: at its end, or at Ctrl+C)",
    )
    add("--pid", type=parse_pid, metavar="N", help="attach to this running process, and leave it running")
    add(
        "--timeout",
        type=parse_seconds,
        default=DEFAULT_TIMEOUT,
        metavar="S",
        help="give up if the program draws no first frame in S seconds (default: %(default)g)",
    )
    add("--browser", metavar="PATH", help="the browser that opens a page (default: Chromium, Chrome or Edge)")
    add("--headless", action="store_true", help="do not show the browser's window, even if there is a display")
    add("--tint", action="store_true", help="tint the surfaces that z-fight, inside the running program")
    add(
        "--against",
        type=one_path,
        metavar="OLD",
        help="compare with an earlier bundle, and fail only for an error that is new or has grown by half",
    )
    add("--prove", action="store_true", help="afterwards, run the program to each error again and try its fixes there")
    add_near_limit_option(parser)
    add_json_option(parser)
    add_result_file_options(parser)
    add_code_option(parser)
    add(
        "command",
        nargs=argparse.REMAINDER,
        metavar="PROGRAM [ARG ...]",
        help="a .py script, a Python interpreter or a native executable, with its arguments; or a page's file or URL",
    )


def run(arguments: argparse.Namespace) -> int:
    from ..watching.save_key import SAVE_KEY
    from ..watching.session import WatchSession

    _check_files(arguments)
    session = WatchSession(_request(arguments), arguments.seconds, lambda finding: _announce(finding, arguments))
    session.controls.is_tinted, session.listens_for_key = arguments.tint, True
    session.on_saved = lambda moment: _say(f"{moment.time:7.1f} s  saved this frame", arguments)
    if listen_for_enter(session.controls.save_frame):
        _say(f"To save the frame that you see, press {SAVE_KEY} in the program or Enter here.", arguments)
    status = None
    try:
        # The program runs in a session of its own and does not get our signals. Only our clean-up code ends it.
        # The check is inside this block, so that pressing Ctrl+C twice does not cost the result.
        with exit_cleanly_on_signals():
            _watch_and_write(session, arguments)
            status = check.run(_check_arguments(arguments))
    except (KeyboardInterrupt, SystemExit):
        if status is None:
            raise
    return status


def _watch_and_write(session: "WatchSession", arguments: argparse.Namespace) -> None:
    """A signal ends the watching, or the proving. The bundle is written however either ends."""
    from ..watching.checkpoints import Checkpoints

    progress, checkpoints = capture_progress(), Checkpoints(session, arguments.output)

    def keep_up(status: str, fraction: float | None) -> None:
        progress(status, fraction)
        checkpoints.keep_up()

    try:
        session.watch(keep_up)
    except (KeyboardInterrupt, SystemExit) as stop:
        if not session.ledger.examined:
            raise
        if isinstance(stop, SystemExit):  # whoever sent that signal wants no more runs of the program
            return
    finally:
        _write(session, arguments.output)
    if arguments.prove:
        from ..watching.proving import prove_run

        try:
            prove_run(session, find_gpu(), progress)
        except (KeyboardInterrupt, SystemExit):
            session.remarks.append("The work in the program was stopped before every fix was tried.")
        _write(session, arguments.output)


def _write(session: "WatchSession", output: Path) -> None:
    from ...core.files.bundle import write_bundle

    if document := session.document:
        write_bundle(document, output)


def _check_files(arguments: argparse.Namespace) -> None:
    """Refuse a bad name or baseline now, and not after an hour of play."""
    from ...core.runtime.disk import require_creatable
    from ..opening import open_document

    output, baseline = arguments.output, arguments.against
    if output.suffix.lower() != ".depthscope":
        raise InputError("a run is written as a bundle. End its name in .depthscope.", output)
    require_creatable(output)
    check_result_files(arguments, filter(None, (output, baseline)))
    if baseline:
        refuse_overwrite(baseline, output)
        open_document(baseline)


def _request(arguments: argparse.Namespace) -> Request:
    return Request(
        tuple(arguments.command[1:] if arguments.command[:1] == ["--"] else arguments.command),
        timeout=arguments.timeout,
        pid=arguments.pid,
        browser=arguments.browser,
        visible=not arguments.headless,
        near_at_most=arguments.near_at_most,
    )


def _announce(finding: WatchedFinding, arguments: argparse.Namespace) -> None:
    """Errors and questions are printed as they happen. A closed pipe must not end the watching."""
    if _is_urgent(finding):
        names = ", ".join(finding.names[:_MAX_LISTED_NAMES])
        line = f"{finding.time:7.1f} s  {finding.severity}: {finding.cause}  {escape_controls(names)}"
        _say(line, arguments)


def _say(line: str, arguments: argparse.Namespace) -> None:
    with suppress(OSError):
        print(line, file=sys.stderr if arguments.json else sys.stdout, flush=True)


def _is_urgent(finding: Finding) -> bool:
    return finding.rank == 0 or finding.is_question


def _check_arguments(arguments: argparse.Namespace) -> argparse.Namespace:
    """The result is that of `check OUT`, with the options that both commands have."""
    overrides = argparse.ArgumentParser()
    add_override_options(overrides)
    return argparse.Namespace(
        **vars(overrides.parse_args([])), **vars(arguments), files=[arguments.output], jobs=1, kept_frame=None
    )
