"""Runs one job on many files, in a process for each core. A process that dies costs only the file that it had."""

import multiprocessing
import os
import signal
import tomllib
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from multiprocessing.connection import wait
from pathlib import Path
from typing import Any, TypeVar

from ...core.errors import InputError
from ...core.files.disk import read_text
from ..opening import SUFFIXES

Result = TypeVar("Result")

_SCENE_KEYS = {"step", "camera", "framebuffer", "state"}
_NOT_OURS = {"node_modules", "__MACOSX"}


def files_in(paths: Sequence[Path]) -> list[Path | InputError]:
    """The files, each once, with every folder replaced by what Depthscope opens in it, or by what is wrong with it."""
    found: dict[str, Path | InputError] = {}
    for path in paths:
        for entry in _walk(path) if os.path.isdir(path) else [path]:
            found.setdefault(os.path.realpath(entry) if isinstance(entry, Path) else str(entry), entry)
    return list(found.values())


def _walk(top: Path) -> list[Path | InputError]:
    found: list[Path | InputError] = []

    def unreadable(error: OSError) -> None:
        found.append(InputError(f"this folder cannot be read: {error.strerror}.", error.filename))

    for folder, folders, names in os.walk(top, onerror=unreadable):
        folders[:] = sorted(name for name in folders if not name.startswith(".") and name not in _NOT_OURS)
        found += filter(_is_ours, (Path(folder, name) for name in sorted(names) if not name.startswith(".")))
    return found or [InputError(f"this folder holds nothing that Depthscope opens: {' '.join(SUFFIXES)}.", top)]


def _is_ours(path: Path) -> bool:
    """A project's own pyproject.toml is passed over, but a broken file is ours, so that it is reported."""
    if path.suffix.lower() == ".toml":
        with suppress(InputError, tomllib.TOMLDecodeError, RecursionError):
            return not _SCENE_KEYS.isdisjoint(tomllib.loads(read_text(path)))
    return path.suffix.lower() in SUFFIXES


def in_processes(
    job: Callable[[Path], Result], files: Sequence[Path], jobs: int
) -> Iterator[tuple[Path, Result | None]]:
    """Each file with its result as it finishes; None if its process died. `job` and its results must pickle."""
    context = multiprocessing.get_context("spawn")  # a fork would inherit OpenGL's state without its threads
    waiting = sorted(files, key=lambda file: os.path.getsize(file) if os.path.isfile(file) else 0)  # largest first
    processes: dict[Any, Any] = {}
    busy: dict[Any, Path] = {}
    idle: list[Any] = []
    try:
        while waiting or busy:
            while waiting and len(busy) < jobs:
                if not idle:
                    ours, theirs = context.Pipe()
                    process = context.Process(target=_serve, args=(job, theirs), daemon=True)
                    process.start()
                    theirs.close()
                    processes[ours] = process
                    idle.append(ours)
                pipe = idle.pop()
                busy[pipe] = waiting.pop()
                with suppress(OSError):  # a dead process is noticed below
                    pipe.send(busy[pipe])
            ready: list[Any] = wait(list(busy))
            for pipe in ready:
                try:
                    result = pipe.recv()
                    idle.append(pipe)
                except (EOFError, OSError):
                    result = None
                yield busy.pop(pipe), result
    finally:
        for pipe, process in processes.items():
            process.terminate()
            process.join()
            pipe.close()


def _serve(job: Callable[[Path], Any], pipe: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent hears Ctrl+C too, and ends this process
    with suppress(EOFError, OSError):
        while True:
            pipe.send(job(pipe.recv()))
