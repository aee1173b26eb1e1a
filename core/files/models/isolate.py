"""Runs a native library in a child process, so that a crash or a hang on a damaged file becomes an ordinary error.

`multiprocessing` is not used, because it would run the caller's script again unless that had a main guard.
"""

import faulthandler
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any, TypeVar

import numpy as np

from ...errors import DepthscopeError, InputError
from ...runtime.progress import Progress
from .checks import damaged

Result = TypeVar("Result")

_CHILD_FLAG = "--read-model-for-parent"
_PROGRESS_INTERVAL = 0.05
"""How often progress is reported, in seconds."""


def isolated(
    work: Callable[..., Result], *arguments: Any, library: str, timeout: float, memory: int, progress: Progress
) -> Result:
    """Call `work(*arguments, progress)` in a child process, and return its result. `library` names it in errors.

    The child is stopped after `timeout` seconds without progress or, on Linux, when it uses more than `memory` bytes.
    Both are meant to catch only a runaway, so callers give a generous base plus an allowance per byte of input.
    """
    launch = [] if getattr(sys, "frozen", False) else ["-P", "-c", f"import {__name__} as m; m.serve_if_asked()"]
    paths = os.pathsep.join(path for path in sys.path if path)
    try:
        child = subprocess.Popen(
            [sys.executable, *launch, _CHILD_FLAG],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env={**os.environ, "PYTHONPATH": paths, "OPENBLAS_NUM_THREADS": "1"},
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except OSError as error:
        raise DepthscopeError(f"the process that runs {library} could not be started: {error}.") from None
    replies: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
    relay = threading.Thread(target=_relay, args=(child, (work, arguments, timeout, memory), replies), daemon=True)
    relay.start()
    try:
        stage, fraction, last_progress_time = "Reading the model", None, None
        while True:
            progress(stage, fraction)
            try:
                kind, value = replies.get(timeout=_PROGRESS_INTERVAL)
            except queue.Empty:
                continue
            if kind == "progress":
                (stage, fraction), last_progress_time = value, time.monotonic()
            elif kind == "result":
                return value
            elif kind == "error":
                raise value
            elif kind == "failure":
                raise damaged(f"{library} cannot read the file ({value})")
            elif last_progress_time is None:
                raise DepthscopeError(f"the process that runs {library} did not start. Install Depthscope again.")
            elif time.monotonic() - last_progress_time >= timeout - 2 * _PROGRESS_INTERVAL:
                raise InputError(
                    f"{library} was stuck on the file for {timeout:.0f} s. Export it again, or only a part."
                )
            else:
                raise damaged(f"{library} crashed on the file")
    finally:
        child.kill()
        relay.join()
        child.wait()


def _relay(child: subprocess.Popen[bytes], request: Any, replies: queue.SimpleQueue[tuple[str, Any]]) -> None:
    """Send the request to the child, then queue its replies until it ends."""
    assert child.stdin and child.stdout
    try:
        with suppress(OSError, EOFError, pickle.UnpicklingError), child.stdout:
            with child.stdin:
                pickle.dump(request, child.stdin, 5)
            while (line := child.stdout.readline()) and not line.endswith(_CHILD_FLAG.encode() + b"\n"):
                pass  # skip anything that the interpreter printed at start-up
            while True:
                replies.put(pickle.load(child.stdout))
    finally:
        replies.put(("ended", None))


def serve_if_asked() -> None:
    """If this process was started by `isolated`, do its work and exit. A frozen program must call this first."""
    if sys.argv[1:] != [_CHILD_FLAG]:
        return
    # Libraries print to standard output, so the replies get a file descriptor of their own.
    with open(os.dup(1), "wb") as replies, open(0, "rb") as requests, open(os.devnull, "w") as devnull:
        os.dup2(devnull.fileno(), 1)
        replies.write(_CHILD_FLAG.encode() + b"\n")
        _serve(replies, devnull, *pickle.load(requests))
    os._exit(0)


def _serve(
    replies: IO[bytes], devnull: IO[str], work: Callable[..., Any], arguments: Any, timeout: float, memory: int
) -> None:
    last_report_time = -_PROGRESS_INTERVAL

    def send(kind: str, value: Any) -> None:
        pickle.dump((kind, value), replies, 5)
        replies.flush()

    def progress(stage: str, fraction: float | None) -> None:
        nonlocal last_report_time
        if fraction is None or time.monotonic() - last_report_time >= _PROGRESS_INTERVAL:
            send("progress", (stage, fraction))
            # This watchdog needs no GIL, and still works if the parent has gone.
            faulthandler.dump_traceback_later(timeout, exit=True, file=devnull)
            last_report_time = time.monotonic()

    if sys.platform == "linux":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        with suppress(ValueError):  # a lower limit is already in force
            resource.setrlimit(resource.RLIMIT_DATA, (memory, memory))
    progress("Reading the model", None)
    try:
        with np.errstate(all="ignore"):
            reply = "result", work(*arguments, progress)
    except DepthscopeError as error:
        reply = "error", error
    except MemoryError:
        reply = "failure", "it needs far more memory than a file of this size should"
    except Exception as error:
        reply = "failure", " ".join(str(error).split())[:200] or type(error).__name__
    faulthandler.cancel_dump_traceback_later()
    send(*reply)
