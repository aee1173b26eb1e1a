"""Finds the file and the line that a finding belongs to."""

import os
import re
from collections import defaultdict
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from ...core.errors import InputError
from ...core.files.scene_places import Place
from ...core.runtime.disk import read_text
from ..source_files import files_under
from .terminal import JsonObject

_SOURCE = re.compile(r"(?:.*[/\\])?([^/\\]+):([1-9][0-9]{0,8})")
_CALL_LIST_LINE = re.compile(r"\(line ([1-9][0-9]{0,8})\)(?: #\d+)?$")
"""The end of the name that a call list gives a step."""


class Location(NamedTuple):
    path: Path
    """Relative to the current folder, if the file is inside it."""
    line: int | None = None

    def __str__(self) -> str:
        return self.path.as_posix() + (f":{self.line}" if self.line else "")


def file_location(file: str) -> Location:
    path = Path(os.path.abspath(file))
    return Location(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)


class Locator:
    """Takes the current folder for the root of the user's project."""

    def locations(self, finding: JsonObject, file: str) -> list[Location]:
        """The best one comes first, and there is always one."""
        path = file_location(file).path
        # The lines of a finding that is gone are those of the baseline.
        lines = [] if finding.get("status") == "gone" else _step_lines(finding, path)
        found = self._sources(finding) or [Location(path, line) for line in lines]
        return list(dict.fromkeys(found)) or [Location(path)]

    def _sources(self, finding: JsonObject) -> list[Location]:
        """The project's own files come before a library's. A name that several files have stays a bare name."""
        own, others = [], []
        for match in filter(None, map(_SOURCE.fullmatch, finding["source"])):
            name, line = match[1], int(match[2])
            paths = self._paths_by_name.get(name, [])
            (own if paths else others).append(Location(paths[0] if len(paths) == 1 else Path(name), line))
        return own + others

    @cached_property
    def _paths_by_name(self) -> dict[str, list[Path]]:
        paths = defaultdict(list)
        for path in files_under([Path()], skipped=("site-packages",)):
            paths[path.name].append(path)
        return paths


def _step_lines(finding: JsonObject, path: Path) -> list[int]:
    if path.suffix.lower() == ".gl":
        return [int(match[1]) for match in map(_CALL_LIST_LINE.search, finding["names"]) if match]
    if path.suffix.lower() == ".toml":
        with suppress(InputError):
            text = read_text(path)
            return [line for step in finding["steps"] if (line := Place(text, "step", step).line())]
    return []
