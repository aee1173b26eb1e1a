"""Expands `*` and `?` in a path, which the shells of Windows leave to the program."""

import argparse
import glob
import os
from pathlib import Path


def expand(path: Path) -> list[Path]:
    """Return the matches in order. A path that exists, or that matches nothing, stands for itself."""
    pattern = str(path).removeprefix(path.anchor)  # the "?" of \\?\C:\ is no wildcard
    if os.path.lexists(path) or not ("*" in pattern or "?" in pattern):
        return [path]
    # Brackets are ordinary characters on Windows, as in "house [old].glb".
    matches = glob.glob(pattern.replace("[", "[[]"), root_dir=path.anchor or None, recursive=True)
    return [Path(path.anchor, match) for match in sorted(matches)] or [path]


def one_path(word: str) -> Path:
    """Parse an argument that takes one file."""
    first, *others = expand(Path(word))
    if others:
        cause = f'"{word}" matches {len(others) + 1:,} files, such as "{first}" and "{others[0]}". Name one.'
        raise argparse.ArgumentTypeError(cause)
    return first
