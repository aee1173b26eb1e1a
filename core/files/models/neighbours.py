"""Finds the files that a model refers to. Only the local disk is searched."""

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
    """Find a referenced file, even if the model comes from a system with other separators or no letter case."""
    if is_remote(reference) or "\0" in reference:
        return None
    if os.path.isfile(exact := model.parent / reference):
        return exact
    names = [name for name in re.split(r"[/\\]", reference) if name]
    absolute = re.match(r"[/\\]|[a-zA-Z]:", reference)
    found = model.parent
    for name in names[-1:] if absolute else names:
        found = found / name if os.path.exists(found / name) else _entry_ignoring_case(found, name)
    return found if os.path.isfile(found) else None


def outside_files_warning(owner: Path, files: Iterable[Path]) -> str:
    """Return a warning about the files outside the owner's folder, after following links. Empty if there are none."""
    folder = Path(os.path.realpath(owner.parent))
    if not (outside := [file for file in map(os.path.realpath, files) if not Path(file).is_relative_to(folder)]):
        return ""
    names = ", ".join(f'"{file}"' for file in outside[:3])
    if len(outside) > 3:
        names += f" and {len(outside) - 3:,} more"
    return f"the model uses files from outside its folder, which a report or a repaired copy would include: {names}."


def _entry_ignoring_case(folder: Path, name: str) -> Path:
    def folded(text: str) -> str:
        return unicodedata.normalize("NFC", text).casefold()

    try:
        return folder / min((entry for entry in os.listdir(folder) if folded(entry) == folded(name)), default=name)
    except (OSError, ValueError):
        return folder / name
