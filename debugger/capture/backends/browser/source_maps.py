"""Reads the parts of a source map (ECMA-426) that are needed to name a call: its file, its line and its function."""

import json
import re
from bisect import bisect_right
from collections.abc import Iterator
from typing import Any, NamedTuple

_BASE64 = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/"
_DIGIT_VALUES = {digit: value for value, digit in enumerate(_BASE64)}
_MAX_SEGMENT_LENGTH = 40
"""A valid segment has at most five 32-bit numbers, of 7 digits each."""
_DECLARED_NAME = re.compile(r"(?:(?:export|default|async|static|function)\b\s*\*?\s*)*([\w$]+)\s*\(")
_ASSIGNED_NAME = re.compile(r"([\w$]+)\s*[=:]\s*(?:async\s*)?$")
_ASSIGNMENT_SEARCH_LENGTH = 200

Position = tuple[int, int]
"""A line and a column, both counted from 0."""


class _Segment(NamedTuple):
    """Maps a position in the generated script to a position in a source file."""

    generated: Position
    table: Any
    """The JSON of the map that the segment belongs to. None if the position has no source."""
    source: int
    line: int
    column: int


class SourceMap:
    PARSE_ERRORS = ValueError, TypeError, LookupError, AttributeError, RecursionError
    """What any method may raise if the text is not a valid source map."""

    def __init__(self, text: str, lines: set[int]) -> None:
        """Only the mappings of the given `lines` of the generated script are kept."""
        table = json.loads(text.removeprefix("\ufeff").removeprefix(")]}'"))
        self._segments: list[_Segment] = []
        for section in table.get("sections") or [{"offset": {"line": 0, "column": 0}, "map": table}]:
            self._add_section(section["map"], section["offset"]["line"], section["offset"]["column"], lines)
        self._segments.sort(key=lambda segment: segment.generated)

    def _add_section(self, table: Any, first_line: int, first_column: int, lines: set[int]) -> None:
        # Every number in a segment is a difference from the segment before it.
        source = line = column = 0
        for generated_line, mappings in enumerate(table["mappings"].split(";"), first_line):
            if generated_line > max(lines):
                return
            generated_column = first_column if generated_line == first_line else 0
            for encoded in filter(None, mappings.split(",")):
                column_delta, *source_deltas = _decode_vlq(encoded)
                generated_column += column_delta
                if source_deltas:
                    source += source_deltas[0]
                    line += source_deltas[1]
                    column += source_deltas[2]
                if generated_line in lines:
                    position = generated_line, generated_column
                    self._segments.append(_Segment(position, table if source_deltas else None, source, line, column))

    def _segment_at(self, position: Position) -> _Segment | None:
        index = bisect_right(self._segments, position, key=lambda segment: segment.generated)
        segment = self._segments[index - 1] if index else None
        return segment if segment and segment.generated[0] == position[0] and segment.table else None

    def line_of(self, position: Position) -> tuple[str, int, bool] | None:
        """Return the source file, its line counted from 1, and whether the map marks the file as third-party code."""
        segment = self._segment_at(position)
        if not segment:
            return None
        is_third_party = segment.source in (segment.table.get("ignoreList") or ())
        return str(segment.table["sources"][segment.source]), segment.line + 1, is_third_party

    def function_at(self, position: Position) -> str | None:
        """Return the source's name for the function that starts at a position. None if the map has no source text."""
        segment = self._segment_at(position)
        if not segment or not segment.table.get("sourcesContent"):
            return None
        source_text = segment.table["sourcesContent"][segment.source] or ""
        line = source_text.split("\n", segment.line + 1)[segment.line]
        match = _DECLARED_NAME.match(line, segment.column)
        if not match or match[1] in ("function", "async"):  # an anonymous function takes its variable's name
            match = _ASSIGNED_NAME.search(line[max(segment.column - _ASSIGNMENT_SEARCH_LENGTH, 0) : segment.column])
        return match[1] if match else ""


def _decode_vlq(segment: str) -> Iterator[int]:
    """Yield the numbers of a segment. Each digit has five bits of the value, and a sixth that says "more follow"."""
    if len(segment) > _MAX_SEGMENT_LENGTH:
        raise ValueError(segment[:_MAX_SEGMENT_LENGTH])
    value = shift = 0
    for character in segment:
        digit = _DIGIT_VALUES[character]
        value |= (digit & 0b11111) << shift
        shift += 5
        if not digit & 0b100000:
            yield -(value >> 1) if value & 1 else value >> 1  # the lowest bit is the sign
            value = shift = 0
