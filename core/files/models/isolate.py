"""Runs a native library in a child process, so that a crash or a hang on a damaged file is only an error.

The child is not made by `multiprocessing`, which would run the caller's script again unless it had a main guard.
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
from .model import damaged

Result = TypeVar("Result")

_FLAG = "--read-model-for-parent"
_TICK = 0.05


def isolated(
    work: Callable[..., Result], *arguments: Any, library: str, patience: float, memory: int, progress: Progress
) -> Result:
    """`work(*arguments, progress)` in a child.

    It is stopped after `patience` seconds with no report of progress and, on Linux, past `memory` bytes.
    """
    launch = [] if getattr(sys, "frozen", False) else ["-P", "-c", f"import {__name__} as m; m.serve_if_asked()"]
    paths = os.pathsep.join(path for path in sys.path if path)
    try:
        child = subprocess.Popen(
            [sys.executable, *launch, _FLAG],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env={**os.environ, "PYTHONPATH": paths, "OPENBLAS_NUM_THREADS": "1"},
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except OSError as error:
        raise DepthscopeError(f"the process that runs {library} could not be started: {error}.") from None
    replies: queue.SimpleQueue[tuple[str, Any]] = queue.SimpleQueue()
    talker = threading.Thread(target=_talk, args=(child, (work, arguments, patience, memory), replies), daemon=True)
    talker.start()
    try:
        what, fraction, heard = "Reading the model", None, None
        while True:
            progress(what, fraction)
            try:
                kind, value = replies.get(timeout=_TICK)
            except queue.Empty:
                continue
            if kind == "progress":
                (what, fraction), heard = value, time.monotonic()
            elif kind == "result":
                return value
            elif kind == "error":
                raise value
            elif kind == "failure":
                raise damaged(f"{library} cannot read it ({value})")
            elif heard is None:
                raise DepthscopeError(f"the process that runs {library} did not start. Install Depthscope again.")
            elif time.monotonic() - heard >= patience - 2 * _TICK:
                raise InputError(f"{library} was stuck on it for {patience:.0f} s. Export it again, or a part of it.")
            else:
                raise damaged(f"{library} crashed on it")
    finally:
        child.kill()
        talker.join()
        child.wait()


def _talk(child: subprocess.Popen[bytes], request: Any, replies: queue.SimpleQueue[tuple[str, Any]]) -> None:
    assert child.stdin and child.stdout
    try:
        with suppress(OSError, EOFError, pickle.UnpicklingError), child.stdout:
            with child.stdin:
                pickle.dump(request, child.stdin, 5)
            while (line := child.stdout.readline()) and not line.endswith(_FLAG.encode() + b"\n"):
                pass  # whatever the interpreter printed as it started
            while True:
                replies.put(pickle.load(child.stdout))
    finally:
        replies.put(("ended", None))


def serve_if_asked() -> None:
    """Be the child, and never return, if this process was started as one. A frozen program calls this first."""
    if sys.argv[1:] != [_FLAG]:
        return
    # Libraries print to standard output, so the replies get a descriptor of their own.
    with open(os.dup(1), "wb") as replies, open(0, "rb") as requests, open(os.devnull, "w") as nowhere:
        os.dup2(nowhere.fileno(), 1)
        replies.write(_FLAG.encode() + b"\n")
        _serve(replies, nowhere, *pickle.load(requests))
    os._exit(0)


def _serve(
    replies: IO[bytes], nowhere: IO[str], work: Callable[..., Any], arguments: Any, patience: float, memory: int
) -> None:
    last = -_TICK

    def send(kind: str, value: Any) -> None:
        pickle.dump((kind, value), replies, 5)
        replies.flush()

    def progress(what: str, fraction: float | None) -> None:
        nonlocal last
        if fraction is None or time.monotonic() - last >= _TICK:
            send("progress", (what, fraction))
            # This watchdog needs no GIL, and still works if the parent has gone.
            faulthandler.dump_traceback_later(patience, exit=True, file=nowhere)
            last = time.monotonic()

    if sys.platform == "linux":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        with suppress(ValueError):  # a lower limit is in force already
            resource.setrlimit(resource.RLIMIT_DATA, (memory, memory))
    progress("Reading the model", None)
    try:
        with np.errstate(all="ignore"):
            reply = "result", work(*arguments, progress)
    except DepthscopeError as error:
        reply = "error", error
    except MemoryError:
        reply = "failure", "it asks for far more memory than a file of its size can need"
    except Exception as error:
        reply = "failure", " ".join(str(error).split())[:200] or type(error).__name__
    faulthandler.cancel_dump_traceback_later()
    send(*reply)
