"""A command with its environment, and the helper programs that are run to prepare one."""

import subprocess
from pathlib import Path
from typing import NamedTuple

from .....core.errors import MissingSystemError, printable

_HELPER_SECONDS = 30.0


class Command(NamedTuple):
    words: tuple[str, ...]
    variables: dict[str, str]


def output_of(command: Command, folder: Path | None = None) -> str:
    """Run a helper program, and return what it prints."""
    try:
        result = subprocess.run(
            command.words,
            env=command.variables,
            cwd=folder,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=_HELPER_SECONDS,
            text=True,
            errors="replace",
        )
    except subprocess.TimeoutExpired:
        cause = f"no answer in {_HELPER_SECONDS:g} s"
    except OSError as error:
        cause = error.strerror
    else:
        if result.returncode == 0:
            return result.stdout
        cause = printable(result.stderr.strip().rpartition("\n")[2]) or f"exit status {result.returncode}"
    raise MissingSystemError(f"{command.words[0]} failed ({cause}).")
