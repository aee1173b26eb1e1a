"""Finds the files that a model refers to. Only the local disk is ever looked at."""

import os
import re
import unicodedata
from pathlib import Path

# A URL, or a UNC path, which Windows would fetch from another machine.
_REMOTE = re.compile(r"[a-z][a-z0-9+.-]+:|[/\\]{2}|[/\\]\?\?", re.IGNORECASE)


def is_remote(reference: str) -> bool:
    return bool(_REMOTE.match(reference))


def find_neighbour(model: Path, reference: str) -> Path | None:
    """The file meant, even if the model was written on a system with other separators or blind to letter case."""
    if is_remote(reference) or "\0" in reference:
        return None
    if os.path.isfile(exact := model.parent / reference):
        return exact
    names = [name for name in re.split(r"[/\\]", reference) if name]
    absolute = re.match(r"[/\\]|[a-zA-Z]:", reference)
    found = model.parent
    for name in names[-1:] if absolute else names:
        found = found / name if os.path.exists(found / name) else _alike(found, name)
    return found if os.path.isfile(found) else None


def _alike(folder: Path, name: str) -> Path:
    def folded(text: str) -> str:
        return unicodedata.normalize("NFC", text).casefold()

    try:
        return folder / min((entry for entry in os.listdir(folder) if folded(entry) == folded(name)), default=name)
    except (OSError, ValueError):
        return folder / name
