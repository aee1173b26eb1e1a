"""`depthscope capture`: take a frame from a running program or a web page, and write it as a bundle."""

import argparse
import math
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from ...core.errors import InputError, MissingSystemError
from ...core.results.document import Captured, Document
from ...core.results.live import said
from ...core.runtime.progress import Progress
from ..capture import CaptureBackend, Request, capture
from ..capture.request import DEFAULT_TIMEOUT
from .common import add_json, print_json, waiting_progress, warn
from .findings import counted, plain
from .passes import pass_entries


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "depthscope capture -o OUT.depthscope [options] (-- PROGRAM [ARG ...] | -- PAGE | --pid N)"
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="OUT.depthscope", help="the bundle to write"
    )
    when = parser.add_mutually_exclusive_group()
    when.add_argument(
        "--frame", type=_frame, metavar="N", help="from 0 (default: a steady one, once the program has loaded)"
    )
    when.add_argument("--after", type=_seconds, metavar="S", help="the first frame after S seconds")
    when.add_argument("--wait", action="store_true", help="the first frame after you press Enter here")
    parser.add_argument("--pid", type=_process, metavar="N", help="join that running process, and leave it running")
    parser.add_argument(
        "--timeout",
        type=_seconds,
        default=DEFAULT_TIMEOUT,
        metavar="S",
        help="give up when no frame has come for S seconds (default: %(default)g)",
    )
    parser.add_argument(
        "--route",
        choices=[route.value for route in CaptureBackend],
        default=CaptureBackend.AUTO.value,
        help="opengl or python: from inside the program; native: through RenderDoc (default: by what it draws with)",
    )
    parser.add_argument("--browser", metavar="PATH", help="for a page (default: Chromium, Chrome or Edge)")
    parser.add_argument(
        "--prove",
        action="store_true",
        help="put each error's fix into the program's own calls, and measure flicker and shadow acne there",
    )
    add_json(parser)
    parser.add_argument(
        "command",
        nargs=argparse.REMAINDER,
        metavar="PROGRAM [ARG ...]",
        help="a .py script, a Python interpreter or a native executable, with its arguments; or a page's file or URL",
    )


def run(arguments: argparse.Namespace) -> int:
    from ...core.files.bundle import write_bundle

    output: Path = arguments.output
    if output.suffix.lower() != ".depthscope":
        raise InputError("a capture is written as a bundle. End its name in .depthscope.", output)
    if output.is_dir() or not output.parent.is_dir():
        raise InputError("it cannot be written: it is a folder, or its folder does not exist.", output)
    command = arguments.command[arguments.command[:1] == ["--"] :]
    due = time.monotonic() + (arguments.after or 0)
    ready = (lambda: time.monotonic() >= due) if arguments.after else None
    ready = _enter_pressed() if arguments.wait else ready
    route = CaptureBackend(arguments.route)
    request = Request(tuple(command), arguments.frame, route, arguments.timeout, ready=ready, pid=arguments.pid)
    request = replace(request, browser=arguments.browser, visible=arguments.wait, steered=arguments.wait)
    with _unwinding_on_signals():
        document = (_proven if arguments.prove else capture)(request, waiting_progress())
    write_bundle(document, output)

    frame, parts = document.frame, (document, *document.targets)
    assert frame
    for doubt in frame.doubts:
        print(f"Doubtful: {doubt}", file=sys.stderr if arguments.json else sys.stdout, flush=True)
    for warning in document.scene.warnings:
        warn(warning)
    if arguments.json:
        targets = list(map(_summary, parts))
        print_json(
            {
                "doubts": frame.doubts,
                "file": str(output),
                "api": frame.api,
                "passes": pass_entries(frame),
                "targets": targets,
            }
        )
    else:
        print(f"Wrote {output}.", *(_text(_summary(it)) for it in document.presented_targets), sep="\n")
        if len(frame.passes) > 1:
            print(
                f"It has {len(frame.passes):,} render passes on {counted(len(parts), 'target')}: see `depthscope info`."
            )
    return 0


def _proven(request: Request, progress: Progress) -> Document:
    from ..capture.live_patch.program import LiveProgram
    from ..capture.live_patch.proving import proven
    from ..gpu import open_gpu

    gpu = None
    with LiveProgram(request) as program:
        document = program.capture(progress)
        with suppress(MissingSystemError):
            gpu = open_gpu()
        return proven(program, document, gpu, progress)


def _enter_pressed() -> Callable[[], bool]:
    print("Bring the bug into view in the program, then press Enter here.", file=sys.stderr)
    reader = threading.Thread(target=os.read, args=(0, 4096), daemon=True)
    reader.start()
    return lambda: not reader.is_alive()


@contextmanager
def _unwinding_on_signals() -> Iterator[None]:
    """The program has a session of its own, so it ends with us only if we unwind."""
    names = ("SIGTERM", "SIGHUP") if threading.current_thread() is threading.main_thread() else ()
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    before = {number: signal.signal(number, lambda number, _: sys.exit(128 + number)) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _summary(document: Document) -> dict[str, Any]:
    from ...core.compare.match import share

    scene, camera = document.scene, document.scene.camera
    captured = document.captured or Captured(scene.title)
    counts = captured.match
    return {
        "title": scene.title,
        "size": scene.framebuffer.size,
        "depth": scene.framebuffer.depth.value,
        "draws": len(scene.draws()),
        "camera": camera and {"near": camera.near, "far": camera.far, "reversed": camera.reversed},
        "not_modelled": {draw.name: draw.caveats for _, draw in scene.draws() if draw.caveats},
        "match": counts and {"share": share(counts), **counts},
        "notes": document.notes,
        "name": captured.name,
        "attachments": dict(captured.attachments),
        "copies": [asdict(copy) for copy in captured.copies],
        "proof": captured.live_results and said(captured.live_results),
    }


def _text(target: dict[str, Any]) -> str:
    (width, height), camera, draws = target["size"], target["camera"], target["draws"]
    view = "clip coordinates"
    if camera:
        view = f"near {camera['near']:g}, far {camera['far']:g}{', reversed' * camera['reversed']}"
    count = f"{draws:,} draw{'s' * (draws != 1)}"
    lines = f"{target['title']}: {width}x{height} {target['depth']}, {count}, {view}", target["notes"]
    return "\n  ".join([*lines, *map(plain, target["proof"] or ())])


def _frame(text: str) -> int:
    if not (text.isdecimal() and int(text) < 2**31):
        raise argparse.ArgumentTypeError(f'"{text}" is not a frame. Use a whole number, counted from 0.')
    return int(text)


def _process(text: str) -> int:
    if not (text.isdecimal() and 0 < int(text) < 2**31):
        raise argparse.ArgumentTypeError(f'"{text}" is not a process. Use its number, as ps or Task Manager gives it.')
    return int(text)


def _seconds(text: str) -> float:
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f'"{text}" is not a time. Give seconds, above 0.')
