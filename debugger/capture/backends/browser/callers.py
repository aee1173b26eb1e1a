"""Rewrites a page's call stacks to the functions and lines of its own source files, without library frames."""

import re
from collections import defaultdict
from contextlib import suppress
from urllib.parse import unquote

from msgspec.structs import replace

from ...schema import Caller, Command, Draw, Frame, StackFrame
from .source_maps import SourceMap

_LIBRARY_URL = re.compile(
    r"node_modules/|/\.vite/deps/|(^|/)(vendor|libs?|jsm)/|//(cdn[\w.-]*|unpkg\.com|esm\.sh|[\w.-]*jsdelivr\.net)/"
    r"|(^|/)(three|babylon(js)?|p5|pixi|regl|twgl(-full)?|playcanvas|cesium|deck|luma|aframe)(\.[\w.]+)?\.m?js$",
    re.IGNORECASE,
)
_MAX_NAME_LENGTH = 100


def own_script_lines(callers: list[Caller]) -> dict[str, set[int]]:
    """Return the lines, counted from 0, of the page's own scripts that appear in the call stacks, by script URL."""
    used_lines: dict[str, set[int]] = defaultdict(set)
    for caller in callers:
        for entry in caller.stack:
            if not _is_library(entry.file):
                function_line = entry.function_start[0] if entry.function_start else 0
                used_lines[entry.file] |= {line - 1 for line in (entry.line, function_line) if line}
    return used_lines


def with_source_callers(frame: Frame, maps: dict[str, SourceMap]) -> Frame:
    """Return the frame with source-mapped call stacks, and with only the best means to name each draw.

    A function of the page names a draw best. The kind of the engine's object comes next, and its shader's label last.
    """

    def map_caller(caller: Caller) -> Caller:
        stack = _source_stack(caller.stack, maps)
        has_function = stack and stack[0].function
        return replace(caller, stack=stack, object_kind="" if has_function else caller.object_kind)

    def drop_unneeded_labels(command: Command) -> Command:
        if not isinstance(command, Draw):
            return command
        caller = frame.callers[command.caller]
        has_object = caller.object_name or caller.object_kind or caller.handle
        # Without an engine, only WebGPU has labels that the page's author wrote.
        stack = callers[command.caller].stack
        is_only_name = frame.api == "WebGPU" and not (command.groups or (stack and stack[0].function))
        is_needed = not has_object and (frame.engine not in ("", "WebGL") or is_only_name)
        return command if is_needed else replace(command, labels=[])

    callers = list(map(map_caller, frame.callers))
    passes = [replace(record, commands=list(map(drop_unneeded_labels, record.commands))) for record in frame.passes]
    return replace(frame, passes=passes, callers=callers)


def _source_stack(stack: list[StackFrame], maps: dict[str, SourceMap]) -> list[StackFrame]:
    """Return the page's own stack frames. If it has none, return the libraries' frames."""
    own_entries, library_entries = [], []
    for entry in stack:
        function, url, line, is_library = entry.function, entry.file, entry.line, _is_library(entry.file)
        with suppress(*SourceMap.PARSE_ERRORS):
            if url in maps and (location := maps[url].line_of((line - 1, entry.column - 1))):
                start = entry.function_start or (1, 1)  # top-level code starts at line 1, column 1
                source_name = maps[url].function_at((start[0] - 1, start[1] - 1)) if start != (1, 1) else None
                if source_name is not None:
                    function = source_name
                url, line, is_ignored = location
                is_library = is_ignored or _is_library(url)
        mapped = StackFrame(function[:_MAX_NAME_LENGTH], file_name(url), line)
        (library_entries if is_library else own_entries).append(mapped)
    return own_entries or library_entries


def file_name(url: str) -> str:
    return unquote(_without_query(url).rpartition("/")[2])[:_MAX_NAME_LENGTH] or "index.html"


def _is_library(url: str) -> bool:
    return bool(_LIBRARY_URL.search(_without_query(url)))


def _without_query(url: str) -> str:
    return re.split(r"[?#]", url)[0]
