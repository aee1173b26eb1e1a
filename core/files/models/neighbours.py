"""Finds the files that a model refers to. Only the local disk is ever looked at."""

import os
import re
import unicodedata
from collections.abc import Iterable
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


def from_outside(owner: Path, files: Iterable[Path]) -> str:
    """The warning for those that are not under its folder, once links are followed; empty if there is none."""
    folder = Path(os.path.realpath(owner.parent))
    if not (outside := [it for it in map(os.path.realpath, files) if not Path(it).is_relative_to(folder)]):
        return ""
    names = ", ".join(f'"{it}"' for it in outside[:3]) + f" and {len(outside) - 3:,} more" * (len(outside) > 3)
    return f"it takes in files from outside its folder, which a report or a repaired copy would carry: {names}."


def _alike(folder: Path, name: str) -> Path:
    def folded(text: str) -> str:
        return unicodedata.normalize("NFC", text).casefold()

    try:
        return folder / min((entry for entry in os.listdir(folder) if folded(entry) == folded(name)), default=name)
    except (OSError, ValueError):
        return folder / name
