"""A page's call stacks, as the functions and lines of its own sources."""

import re
from collections import defaultdict
from collections.abc import Awaitable, Callable
from contextlib import suppress
from urllib.parse import unquote, urljoin

from msgspec.structs import replace

from ...schema import Caller, Clear, Copy, Draw, Frame, StackFrame
from .source_maps import SourceMap

_LIBRARY = re.compile(
    r"node_modules/|/\.vite/deps/|(^|/)(vendor|libs?|jsm)/|//(cdn[\w.-]*|unpkg\.com|esm\.sh|[\w.-]*jsdelivr\.net)/"
    r"|(^|/)(three|babylon(js)?|p5|pixi|regl|twgl(-full)?|playcanvas|cesium|deck|luma|aframe)(\.[\w.]+)?\.m?js$",
    re.IGNORECASE,
)
_MAP = re.compile(r"//[#@] sourceMappingURL=(\S+)\s*\Z")
_MOST_SCRIPTS = 32


async def source_maps(callers: list[Caller], fetch: Callable[[str], Awaitable[str]]) -> dict[str, SourceMap]:
    lines = defaultdict(set)
    for it in (it for caller in callers for it in caller.stack if not _is_library(it.file)):
        lines[it.file] |= {line - 1 for line in (it.line, *(it.function_start or ())[:1]) if line}
    maps = {}
    for url in list(lines)[:_MOST_SCRIPTS]:
        with suppress(*SourceMap.FAULTS):
            text = await fetch(url)
            if found := _MAP.match(text, max(text.rfind("sourceMappingURL=") - 4, 0)):
                maps[url] = SourceMap(await fetch(urljoin(url, found[1])), lines[url])
    return maps


def with_own_callers(frame: Frame, maps: dict[str, SourceMap]) -> Frame:
    """What a function of the page's made is known by that function, and else by its kind or its engine's shader."""

    def own(caller: Caller) -> Caller:
        stack = _own_frames(caller.stack, maps)
        return replace(caller, stack=stack, object_kind="" if stack and stack[0].function else caller.object_kind)

    def labelled(it: Clear | Draw | Copy) -> Clear | Draw | Copy:
        if not isinstance(it, Draw):
            return it
        caller = frame.callers[it.caller]
        is_object = caller.object_name or caller.object_kind or caller.handle
        return replace(it, labels=[]) if is_object or frame.engine in ("", "WebGL") else it

    passes = [replace(it, commands=list(map(labelled, it.commands))) for it in frame.passes]
    return replace(frame, passes=passes, callers=list(map(own, frame.callers)))


def _own_frames(stack: list[StackFrame], maps: dict[str, SourceMap]) -> list[StackFrame]:
    """Only where the page has no frame do a library's count."""
    rows = []
    for it in stack:
        function, url, line, library = it.function, it.file, it.line, _is_library(it.file)
        with suppress(*SourceMap.FAULTS):
            if url in maps and (found := maps[url].line_of((line - 1, it.column - 1))):
                start = it.function_start or (1, 1)
                named = maps[url].function_at((start[0] - 1, start[1] - 1)) if start != (1, 1) else None
                function = function if named is None else named
                url, line, library = found[0], found[1], found[2] or _is_library(found[0])
        file = unquote(re.split(r"[?#]", url)[0].rpartition("/")[2])[:100] or "index.html"
        rows.append((library, StackFrame(function[:100], file, line)))
    return [row for library, row in rows if not library] or [row for _, row in rows]


def _is_library(url: str) -> bool:
    return bool(_LIBRARY.search(re.split(r"[?#]", url)[0]))
