"""Finds the files to check, and runs a job on them in worker processes.

`ProcessPoolExecutor` abandons all its jobs when one worker dies. Here a dead worker loses only its own file.
"""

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
from ...core.runtime.disk import read_text
from ..opening import SUFFIXES
from .streams import guarded_streams

Result = TypeVar("Result")

_SCENE_KEYS = {"step", "camera", "framebuffer", "state"}
_SKIPPED_FOLDERS = {"node_modules", "__MACOSX"}


def find_files(paths: Sequence[Path]) -> list[Path | InputError]:
    """List each file once. A folder is replaced by the files in it that Depthscope opens, or by an error."""
    entries: dict[str, Path | InputError] = {}
    for path in paths:
        for entry in _search_folder(path) if os.path.isdir(path) else [path]:
            entries.setdefault(os.path.realpath(entry) if isinstance(entry, Path) else str(entry), entry)
    return list(entries.values())


def _search_folder(root: Path) -> list[Path | InputError]:
    entries: list[Path | InputError] = []

    def add_error(error: OSError) -> None:
        entries.append(InputError(f"this folder cannot be read: {error.strerror}.", error.filename))

    for folder, subfolders, names in os.walk(root, onerror=add_error):
        subfolders[:] = sorted(name for name in subfolders if not name.startswith(".") and name not in _SKIPPED_FOLDERS)
        entries += filter(_can_open, (Path(folder, name) for name in sorted(names) if not name.startswith(".")))
    return entries or [InputError(f"this folder holds nothing that Depthscope opens: {' '.join(SUFFIXES)}.", root)]


def _can_open(path: Path) -> bool:
    """Skip TOML files that are not scenes, such as pyproject.toml. Keep invalid ones, so that they get reported."""
    if path.suffix.lower() == ".toml":
        with suppress(InputError, tomllib.TOMLDecodeError, RecursionError):
            return not _SCENE_KEYS.isdisjoint(tomllib.loads(read_text(path)))
    return path.suffix.lower() in SUFFIXES


def run_in_processes(
    job: Callable[[Path], Result], files: Sequence[Path], process_count: int
) -> Iterator[tuple[Path, Result | None]]:
    """Yield each file with its result as it finishes, or with None if its worker died.

    `job` and its results must be picklable.
    """
    context = multiprocessing.get_context("spawn")  # a fork would inherit OpenGL's state without its threads
    # Files are taken from the end, so the largest start first and none of them holds up the finish.
    pending = sorted(files, key=lambda file: os.path.getsize(file) if os.path.isfile(file) else 0)
    # A worker is identified by the parent's end of its pipe.
    processes: dict[Any, Any] = {}
    busy: dict[Any, Path] = {}
    idle: list[Any] = []

    def start_worker() -> Any:
        parent_end, worker_end = context.Pipe()
        process = context.Process(target=_worker_loop, args=(job, worker_end), daemon=True)
        process.start()
        worker_end.close()
        processes[parent_end] = process
        return parent_end

    try:
        while pending or busy:
            while pending and len(busy) < process_count:
                pipe = idle.pop() if idle else start_worker()
                busy[pipe] = pending.pop()
                with suppress(OSError):  # a dead worker is noticed by `recv` below
                    pipe.send(busy[pipe])
            finished: list[Any] = wait(list(busy))
            for pipe in finished:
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


def _worker_loop(job: Callable[[Path], Any], pipe: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent also receives Ctrl+C, and it terminates the workers
    with guarded_streams(), suppress(EOFError, OSError):
        while True:
            pipe.send(job(pipe.recv()))
