"""Recognises scripts and their interpreters."""

import os
import re
from pathlib import Path


def is_interpreter(command: str) -> bool:
    return bool(re.fullmatch(r"(python|pypy|py)[\d.]*[wtd]?(\.exe)?", os.path.basename(command), re.IGNORECASE))


def shebang(script: Path) -> list[str]:
    """Return the words of a script's #! line."""
    try:
        with script.open("rb") as stream:
            line = stream.readline(1024)
    except OSError:
        return []
    return os.fsdecode(line[2:]).split() if line.startswith(b"#!") else []
