"""The `depthscope` command. Each subcommand is a module here with `add_arguments(parser)` and `run(arguments)`."""

import argparse
import importlib
import io
import os
import re
import sys
from collections.abc import Sequence

from ...core.errors import explained
from ...core.runtime.progress import Compilation
from ...core.version import VERSION
from .common import terminal_progress

COMMANDS = {
    "render": "write a frame's depth codes and winners to an .npz file",
    "inspect": "list every fragment of one pixel, on the CPU and on the GPU",
    "info": "count a file's steps and triangles, and measure them",
    "compare": "put each CPU-GPU difference in its class",
    "check": "find z-fighting and wrong depth state, with causes and proven fixes",
    "why": "tell where each draw's pixels went: seen, or lost at which stage, and to whom",
    "fix": "write the scene with the best proven fixes applied",
    "precision": "tell the depth buffer's resolution at a distance",
    "export": "write a bug report: .png, .md, .html, .py or .depthscope",
    "capture": "take a frame from a running program or a web page",
    "doctor": "try each depth rule on this machine's OpenGL driver",
}
_EXIT_STATUS = "exit status: 0 all is well, 1 something was found, 2 bad input, 3 a part of the system is missing"


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line, and return its exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a name in any script must print in any terminal
    name = words.pop(0) if words and words[0] in COMMANDS else "window"
    command = importlib.import_module(f"{__name__}.{name}")
    parser = _parser(name)
    command.add_arguments(parser)
    if name in COMMANDS:
        Compilation.announce = terminal_progress()
    try:
        return command.run(parser.parse_args(words))
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or the flush at exit fails again
        return 141
    except Exception as raised:
        if not (error := explained(raised)):
            raise
        print(f"depthscope: {error}", file=sys.stderr)
        return error.exit_status


def _parser(name: str) -> argparse.ArgumentParser:
    if name in COMMANDS:
        parser = argparse.ArgumentParser(prog=f"depthscope {name}", description=COMMANDS[name], epilog=_EXIT_STATUS)
    else:
        listing = "\n".join(f"  {command:<11}{purpose}" for command, purpose in COMMANDS.items())
        parser = argparse.ArgumentParser(
            prog="depthscope",
            usage="depthscope [FILE] [options]\n       depthscope COMMAND ...",
            description="A depth-test debugger. With no command, it opens the window.",
            epilog=f"commands (each has --help):\n{listing}\n\n{_EXIT_STATUS}",
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        parser.add_argument("--version", action="version", version=f"depthscope {VERSION}")
    # argparse would take the value of `--eye -1,2,3` or `--near -1e-3` for an option.
    parser._negative_number_matcher = re.compile(r"^-\.?\d")
    return parser
