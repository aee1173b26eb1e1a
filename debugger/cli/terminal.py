"""Terminal output. Results and JSON go to stdout, and warnings and progress go to stderr."""

import argparse
import json
import math
import os
import shutil
import sys
import textwrap
import time
from typing import Any

from ...core.runtime.progress import Progress, silent
from .streams import CARRIAGE_RETURN, ESCAPE, escape_controls

JsonObject = dict[str, Any]

BOLD_RED, BOLD_GREEN, BOLD_CYAN = "1;31", "1;32", "1;36"
_MIN_TEXT_WIDTH, _MAX_TEXT_WIDTH = 40, 110
_PROGRESS_WIDTH = 60
# These three are in seconds.
_PROGRESS_DELAY = 0.5
_PROGRESS_INTERVAL = 0.1
_LOG_INTERVAL = 5.0


def add_json_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print the result as one JSON object")


def print_json(value: JsonObject) -> None:
    """Print strict JSON. It has no infinity or NaN, so those become null."""
    print(json.dumps(_with_finite_numbers(value), indent=2, allow_nan=False))


def _with_finite_numbers(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _with_finite_numbers(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_with_finite_numbers(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def warn(message: str) -> None:
    print(f"depthscope: warning: {message}", file=sys.stderr)


def wrapped(text: str, label: str = "") -> list[str]:
    """Wrap `text` to the terminal, indented after `label`. In a log it stays on one line, so it can be searched for."""
    text = escape_controls(text)
    if not sys.stdout.isatty():
        return [label + text]
    width = max(_MIN_TEXT_WIDTH, min(shutil.get_terminal_size().columns, _MAX_TEXT_WIDTH) - 1)
    return textwrap.wrap(text, width, initial_indent=label, subsequent_indent=" " * len(label), break_on_hyphens=False)


def colored(text: str, ansi_style: str) -> str:
    """Colour `text` if stdout is a terminal that understands colours, unless NO_COLOR is set."""
    understands_colors = os.environ.get("TERM", "dumb") != "dumb" or "WT_SESSION" in os.environ  # Windows Terminal
    if sys.stdout.isatty() and understands_colors and not os.environ.get("NO_COLOR"):
        return f"{ESCAPE}[{ansi_style}m{text}{ESCAPE}[0m"
    return text


def terminal_progress() -> Progress:
    """Show progress on one line of stderr, if that is a terminal and the work takes more than a moment."""
    if not (sys.stderr and sys.stderr.isatty()):
        return silent
    next_update = time.monotonic() + _PROGRESS_DELAY

    def show(activity: str, fraction: float | None) -> None:
        nonlocal next_update
        if time.monotonic() >= next_update:
            next_update = time.monotonic() + _PROGRESS_INTERVAL
            line = escape_controls(activity if fraction is None else f"{activity} {fraction:.0%}")
            # The cursor goes back to the start of the line, so that the next output overwrites this.
            print(line[:_PROGRESS_WIDTH].ljust(_PROGRESS_WIDTH), end=CARRIAGE_RETURN, file=sys.stderr, flush=True)

    return show


def capture_progress() -> Progress:
    """Like `terminal_progress`, but a log also gets a line every few seconds during long work in a program."""
    if sys.stderr and sys.stderr.isatty():
        return terminal_progress()
    start = time.monotonic()
    next_update = start + _LOG_INTERVAL

    def show(activity: str, _fraction: float | None) -> None:
        nonlocal next_update
        if (
            sys.stderr
            and activity.startswith(("Waiting", "Measuring", "Trying"))
            and (now := time.monotonic()) >= next_update
        ):
            next_update = now + _LOG_INTERVAL
            print(f"{activity} ({now - start:.0f} s)", file=sys.stderr, flush=True)

    return show
