"""`depthscope capture`: capture a frame from a running program or a web page, and write it as a bundle."""

from __future__ import annotations

import argparse
import math
import os
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from ...core.errors import InputError, MissingSystemError
from ...core.runtime.disk import require_creatable
from ..capture import CaptureBackend, Request, capture
from ..capture.request import DEFAULT_TIMEOUT
from .capture_output import CaptureOutput
from .near_limit import add_near_limit_option
from .signals import exit_cleanly_on_signals
from .terminal import add_json_option, capture_progress, print_json, warn

if TYPE_CHECKING:
    from ...core.results.document import Document
    from ...core.results.frames import Backend

_INT32_LIMIT = 2**31


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "depthscope capture -o OUT.depthscope [options] (-- PROGRAM [ARG ...] | -- PAGE | --pid N)"
    add = parser.add_argument
    add("-o", "--output", type=Path, required=True, metavar="OUT.depthscope", help="the bundle to write")

    add_timing = parser.add_mutually_exclusive_group().add_argument
    add_timing(
        "--frame",
        type=_parse_frame,
        metavar="N",
        help="capture frame N, counted from 0 (default: a steady frame, once the program has finished loading)",
    )
    add_timing("--after", type=parse_seconds, metavar="S", help="capture the first frame after S seconds")
    add_timing("--wait", action="store_true", help="capture the first frame after you press Enter here")

    add("--pid", type=parse_pid, metavar="N", help="attach to this running process, and leave it running")
    add(
        "--timeout",
        type=parse_seconds,
        default=DEFAULT_TIMEOUT,
        metavar="S",
        help="give up if the program draws no frame for S seconds (default: %(default)g)",
    )
    add(
        "--route",
        choices=[route.value for route in CaptureBackend],
        default=CaptureBackend.AUTO.value,
        help="the capture backend: opengl and python hook the program's GL calls, and native uses RenderDoc "
        "(default: chosen by the graphics API that the program uses)",
    )
    add("--browser", metavar="PATH", help="the browser that opens a page (default: Chromium, Chrome or Edge)")
    add_depth = parser.add_mutually_exclusive_group().add_argument
    add_depth(
        "--record-only",
        action="store_true",
        help="only record the frame: do not patch or restart the program to measure what a person would see",
    )
    add_depth(
        "--prove",
        action="store_true",
        help="try each error's fix in the running program, and measure flicker and shadow acne there",
    )
    add_near_limit_option(parser)
    add_json_option(parser)
    add(
        "command",
        nargs=argparse.REMAINDER,
        metavar="PROGRAM [ARG ...]",
        help="a .py script, a Python interpreter or a native executable, with its arguments; or a page's file or URL",
    )


def run(arguments: argparse.Namespace) -> int:
    output: Path = arguments.output
    if output.suffix.lower() != ".depthscope":
        raise InputError("a capture is written as a bundle. End its name in .depthscope.", output)
    require_creatable(output)
    request = _request(arguments)
    # The captured program runs in a session of its own and does not get our signals. Only our clean-up code ends it.
    bundle = CaptureOutput(output)
    try:
        with exit_cleanly_on_signals():
            document = _capture(request, arguments, bundle)
    except (KeyboardInterrupt, SystemExit):
        if bundle.so_far:
            bundle.save(bundle.so_far)
            warn(f"stopped. {output} has the frame, and what had been measured so far.")
        raise

    from .capture_summary import capture_json, capture_lines

    assert document.frame
    for doubt in document.frame.doubts:
        print(f"Doubtful: {doubt}", file=sys.stderr if arguments.json else sys.stdout, flush=True)
    for warning in document.scene.warnings:
        warn(warning)
    if arguments.json:
        print_json(capture_json(document, output))
    else:
        print(*capture_lines(document, output), sep="\n")
    return 0


def _request(arguments: argparse.Namespace) -> Request:
    command = arguments.command[1:] if arguments.command[:1] == ["--"] else arguments.command
    is_ready = None
    if arguments.wait:
        is_ready = _ready_after_enter()
    elif arguments.after:
        is_ready = _ready_after(arguments.after)
    return Request(
        tuple(command),
        arguments.frame,
        CaptureBackend(arguments.route),
        arguments.timeout,
        ready=is_ready,
        pid=arguments.pid,
        browser=arguments.browser,
        visible=arguments.wait,
        steered=arguments.wait,
        near_at_most=arguments.near_at_most,
    )


def _ready_after(seconds: float) -> Callable[[], bool]:
    deadline = time.monotonic() + seconds
    return lambda: time.monotonic() >= deadline


def _ready_after_enter() -> Callable[[], bool]:
    """Prompt the user, and return a function that reports, without blocking, whether they have pressed Enter."""
    print("Bring the bug into view in the program, then press Enter here.", file=sys.stderr)
    stdin_descriptor, max_bytes = 0, 4096
    reader = threading.Thread(target=os.read, args=(stdin_descriptor, max_bytes), daemon=True)
    reader.start()
    return lambda: not reader.is_alive()


def _capture(request: Request, arguments: argparse.Namespace, bundle: CaptureOutput) -> Document:
    progress = capture_progress()
    if arguments.record_only:
        bundle.save(document := capture(request, progress))
        return document
    from ..measured_capture import measured_capture

    return measured_capture(
        request, prove=arguments.prove, find_gpu=find_gpu, progress=progress, so_far=bundle.update, save=bundle.save
    )


def find_gpu() -> Backend | None:
    from ..gpu import open_gpu

    with suppress(MissingSystemError):
        return open_gpu()
    return None


def _parse_frame(text: str) -> int:
    if not (text.isdecimal() and int(text) < _INT32_LIMIT):
        raise argparse.ArgumentTypeError(f'"{text}" is not a frame number. Give a whole number, counted from 0.')
    return int(text)


def parse_pid(text: str) -> int:
    if not (text.isdecimal() and 0 < int(text) < _INT32_LIMIT):
        raise argparse.ArgumentTypeError(f'"{text}" is not a process ID. Give the number from ps or Task Manager.')
    return int(text)


def parse_seconds(text: str) -> float:
    with suppress(ValueError):
        if 0 < float(text) < math.inf:
            return float(text)
    raise argparse.ArgumentTypeError(f'"{text}" is not a time. Give a number of seconds above 0.')
