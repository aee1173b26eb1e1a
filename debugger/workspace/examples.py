"""The examples that ship with Depthscope."""

from functools import cache
from pathlib import Path

from ... import resources
from ...core.files import SUFFIXES, load


@cache
def examples() -> list[tuple[str, Path]]:
    """Return each example's title and file. The one shown at launch is first, and the rest are sorted by title."""
    paths = [path for path in resources.FIRST_EXAMPLE.parent.iterdir() if path.suffix in SUFFIXES]
    titled = [(load(path).title or path.name, path) for path in paths]
    return sorted(titled, key=lambda entry: (entry[1] != resources.FIRST_EXAMPLE, entry[0].casefold()))
