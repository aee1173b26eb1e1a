"""Runs programs in a Wine prefix of its own, each with a deadline."""

import os
import subprocess
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO

ROOT = Path(__file__).resolve().parent.parent
FOLDER = ROOT / ".venv" / "windows"
PREFIX = FOLDER / "prefix"
STEP_SECONDS = 900
"""The deadline of each step of the set-up. The longest takes about a minute on an idle machine."""
_SERVER_SECONDS = 60
_LAST_OUTPUT_SECONDS = 2
_DLL_OVERRIDES = (
    "mscoree,mshtml,winemenubuilder.exe=",  # no offer to download Mono and Gecko, and no entries in the user's menu
    "ucrtbase=n,b",  # Python's own copy, since numpy calls crealf, which Wine 8 lacks
    "mscms=n,b",  # a stub
)
_LINUX_ONLY_VARIABLES = ("PYTHON", "QT_", "XDG_", "VIRTUAL_ENV", "CONDA_", "DEPTHSCOPE_")
"""The starts of the names of variables whose values would mislead the Windows build."""

Command = Sequence[str | Path]


def windows_path(path: Path) -> str:
    """Wine shows the whole file system as drive Z."""
    return "Z:" + str(path).replace("/", "\\")


def environment() -> dict[str, str]:
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(_LINUX_ONLY_VARIABLES)}
    return inherited | {
        "WINEPREFIX": str(PREFIX),
        "WINEDEBUG": os.environ.get("WINEDEBUG", "-all"),
        "WINEDLLOVERRIDES": ";".join(_DLL_OVERRIDES),
        "LC_ALL": "C.UTF-8",  # the encoding of file names on Linux. Windows programs still get code page 1252
    }


@contextmanager
def running_server() -> Iterator[None]:
    """Start Wine, and at the end stop every program of the prefix.

    Wine's services start here, with no output. Otherwise they would hold the first program's pipe open.
    """
    PREFIX.mkdir(parents=True, exist_ok=True)
    _stop_server()  # a run that was killed leaves one behind, on a screen that is gone
    try:
        _run_silently(["wineserver", "--persistent"], _SERVER_SECONDS).check_returncode()
        _run_silently(["wine", "wineboot"], STEP_SECONDS).check_returncode()
        yield
    finally:
        _stop_server()


def run(command: Command, seconds: float = STEP_SECONDS, variables: dict[str, str] | None = None) -> int:
    """Run a Windows program in the project's folder, and return its exit status.

    Its output goes through a pipe, because Python cannot start under Wine 8 with a file as its standard output.
    """
    process = subprocess.Popen(
        ["wine", *command],
        cwd=ROOT,
        env=environment() | (variables or {}),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
    )
    copier = threading.Thread(target=_copy_output, args=(process.stdout,), daemon=True)
    copier.start()
    try:
        return process.wait(seconds)
    finally:
        process.kill()
        copier.join(_LAST_OUTPUT_SECONDS)


def require(command: Command) -> None:
    if status := run(command):
        raise subprocess.CalledProcessError(status, ["wine", *command])


def _copy_output(pipe: IO[bytes]) -> None:
    while data := os.read(pipe.fileno(), 65_536):
        os.write(sys.stdout.fileno(), data.replace(b"\r\n", b"\n"))


def _stop_server() -> None:
    _run_silently(["wineserver", "--kill"], _SERVER_SECONDS)
    _run_silently(["wineserver", "--wait"], _SERVER_SECONDS)


def _run_silently(command: Command, seconds: float) -> subprocess.CompletedProcess[bytes]:
    nothing = subprocess.DEVNULL
    return subprocess.run(command, env=environment(), stdin=nothing, stdout=nothing, stderr=nothing, timeout=seconds)
