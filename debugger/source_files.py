"""Lists a project's files. A capture keeps only the name of a source file, so its folder must be searched for."""

import os
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

_MAX_FOLDERS_SEARCHED = 3000


def files_under(folders: Iterable[Path], skipped: tuple[str, ...] = ()) -> Iterator[Path]:
    """Search breadth first. Hidden folders, node_modules and folders whose names start with `skipped` are left out."""
    queue = deque(folders)
    for _ in range(_MAX_FOLDERS_SEARCHED):
        with suppress(OSError, IndexError), os.scandir(queue.popleft()) as entries:
            for entry in entries:
                if entry.is_dir(follow_symlinks=False):
                    if not entry.name.startswith((".", "node_modules", *skipped)):
                        queue.append(Path(entry.path))
                elif os.path.isfile(entry):
                    yield Path(entry.path)
