"""Reads a source map (ECMA-426) as far as naming a call takes."""

import json
import re
from bisect import bisect_right
from collections.abc import Iterator
from typing import Any

_DIGITS = {it: n for n, it in enumerate("ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/")}
_DECLARED = re.compile(r"(?:(?:export|default|async|static|function)\b\s*\*?\s*)*([\w$]+)\s*\(")
_ASSIGNED = re.compile(r"([\w$]+)\s*[=:]\s*(?:async\s*)?$")

Position = tuple[int, int]
"""Line and column, from 0."""


class SourceMap:
    """Of the generated script's `lines` alone. A text that is no map raises one of `FAULTS`."""

    FAULTS = ValueError, TypeError, LookupError, AttributeError, RecursionError

    def __init__(self, text: str, lines: set[int]) -> None:
        table = json.loads(text.removeprefix("\ufeff").removeprefix(")]}'"))
        self._segments: list[tuple[Position, Any, int, int, int]] = []
        for section in table.get("sections") or [{"offset": {"line": 0, "column": 0}, "map": table}]:
            self._add(section["map"], section["offset"]["line"], section["offset"]["column"], lines)
        self._segments.sort(key=lambda it: it[0])

    def _add(self, table: Any, first_line: int, first_column: int, lines: set[int]) -> None:
        source = line = column = 0
        for number, text in enumerate(table["mappings"].split(";"), first_line):
            if number > max(lines):
                return
            at = first_column * (number == first_line)
            for segment in filter(None, text.split(",")):
                across, *rest = _numbers(segment)
                at += across
                if rest:
                    source, line, column = source + rest[0], line + rest[1], column + rest[2]
                if number in lines:
                    self._segments.append(((number, at), table if rest else None, source, line, column))

    def _at(self, position: Position) -> tuple[Position, Any, int, int, int] | None:
        place = bisect_right(self._segments, position, key=lambda it: it[0])
        found = self._segments[place - 1] if place else None
        return found if found and found[0][0] == position[0] and found[1] else None

    def line_of(self, position: Position) -> tuple[str, int, bool] | None:
        """The source, the line from 1, and whether the map calls that source a third party's."""
        if not (found := self._at(position)):
            return None
        _, table, source, line, _ = found
        return str(table["sources"][source]), line + 1, source in (table.get("ignoreList") or ())

    def function_at(self, position: Position) -> str | None:
        """The name that the source gives the function which starts there. None if the map has no sources."""
        if not (found := self._at(position)) or not found[1].get("sourcesContent"):
            return None
        _, table, source, line, column = found
        text = (table["sourcesContent"][source] or "").split("\n", line + 1)[line]
        named = _DECLARED.match(text, column) or _ASSIGNED.search(text[max(column - 200, 0) : column])
        if named and named[1] in ("function", "async"):
            named = _ASSIGNED.search(text[max(column - 200, 0) : column])
        return named[1] if named else ""


def _numbers(segment: str) -> Iterator[int]:
    if len(segment) > 40:
        raise ValueError(segment[:40])
    value = shift = 0
    for digit in map(_DIGITS.__getitem__, segment):
        value, shift = value | (digit & 31) << shift, shift + 5
        if digit < 32:
            yield -(value >> 1) if value & 1 else value >> 1
            value = shift = 0
