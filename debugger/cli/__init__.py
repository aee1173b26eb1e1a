"""The `depthscope` command. Each subcommand is a module here with `add_arguments(parser)` and `run(arguments)`.

A subcommand imports numba, OpenGL and Qt inside its functions, so that `--help` and bad arguments do not wait for them.
"""

import argparse
import atexit
import gc
import importlib
import re
import sys
from collections.abc import Sequence

from ...core.errors import user_error
from ...core.runtime.disk import UnfinishedFiles
from ...core.runtime.progress import Compilation
from ...core.version import VERSION
from ..blas_threads import use_one_thread
from ..self_test import PROGRAM_FLAG
from .signals import exit_cleanly_on_signals
from .streams import guarded_streams
from .terminal import terminal_progress

COMMANDS = {
    "render": "write a frame's depth buffer and each pixel's winner to an .npz file",
    "inspect": "list every fragment of one pixel, on the CPU and on the GPU",
    "info": "show a file's settings, its size and its render passes",
    "compare": "classify the pixels at which the CPU and the GPU differ",
    "check": "find z-fighting and wrong depth state, with causes and verified fixes",
    "why": "explain why each draw is visible or not, or why one pixel is wrong",
    "fix": "write a repaired model, or a scene with the best verified fixes",
    "precision": "calculate the depth buffer's resolution at a distance",
    "export": "write a bug report: .png, .md, .html, .py or .depthscope",
    "capture": "capture a frame from a running program or a web page",
    "watch": "examine a running program or a web page for as long as it runs",
    "doctor": "test this machine's OpenGL driver against the depth rules, and with --capture, test capturing",
}
_EXIT_STATUS_HELP = "exit status: 0 success, 1 a problem was found, 2 bad input, 3 a driver or library is missing"
# A shell reports a process that a signal ended as 128 plus the signal's number.
_EXIT_INTERRUPTED = 130
_EXIT_BROKEN_PIPE = 141
_COLLECTION_THRESHOLDS = 20_000, 50
"""Imports and captures make many objects that stay. Python's defaults would search them again and again."""


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line, and return its exit status."""
    with guarded_streams():
        try:
            return _run(list(sys.argv[1:] if argv is None else argv))
        except BrokenPipeError:
            return _EXIT_BROKEN_PIPE


def _run(words: list[str]) -> int:
    use_one_thread()
    if words[:1] == [PROGRAM_FLAG]:
        from ..self_test import program

        return program.main(words[1:])
    name = words.pop(0) if words and words[0] in COMMANDS else "window"
    command = importlib.import_module(f"{__name__}.{name}")
    parser = _parser(name)
    command.add_arguments(parser)
    if name in COMMANDS:
        Compilation.announce = terminal_progress()
        UnfinishedFiles.guard = exit_cleanly_on_signals
        gc.set_threshold(*_COLLECTION_THRESHOLDS)
        atexit.register(gc.freeze)  # Python would otherwise search all objects for cycles as it exits
    try:
        try:
            return command.run(parser.parse_args(words))
        finally:
            if sys.stdout:
                sys.stdout.flush()  # at exit, Python itself would report a failure
    except KeyboardInterrupt:
        return _EXIT_INTERRUPTED
    except Exception as raised:
        if not (error := user_error(raised)):
            raise
        print(f"depthscope: {error}", file=sys.stderr)
        return error.exit_status


def _parser(name: str) -> argparse.ArgumentParser:
    if name in COMMANDS:
        description = f"{COMMANDS[name][0].upper()}{COMMANDS[name][1:]}."
        parser = argparse.ArgumentParser(prog=f"depthscope {name}", description=description, epilog=_EXIT_STATUS_HELP)
    else:
        listing = "\n".join(f"  {command:<11}{purpose}" for command, purpose in COMMANDS.items())
        parser = argparse.ArgumentParser(
            prog="depthscope",
            usage="depthscope [FILE] [options]\n       depthscope COMMAND ...",
            description="A depth-test debugger. With no command, it opens the window.",
            epilog=f"commands (each has --help):\n{listing}\n\n{_EXIT_STATUS_HELP}",
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        parser.add_argument("--version", action="version", version=f"depthscope {VERSION}")
    # Otherwise argparse takes the value in `--eye -1,2,3` or `--near -1e-3` for an option.
    parser._negative_number_matcher = re.compile(r"^-\.?\d")
    return parser
