"""A page's call stacks, as the functions and lines of its own sources."""

import re
from collections import defaultdict
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any
from urllib.parse import unquote, urljoin

from ....core.errors import printable
from .source_maps import SourceMap

_LIBRARY = re.compile(
    r"node_modules/|/\.vite/deps/|(^|/)(vendor|libs?|jsm)/|//(cdn[\w.-]*|unpkg\.com|esm\.sh|[\w.-]*jsdelivr\.net)/"
    r"|(^|/)(three|babylon(js)?|p5|pixi|regl|twgl(-full)?|playcanvas|cesium|deck|luma|aframe)(\.[\w.]+)?\.m?js$",
    re.IGNORECASE,
)
_MAP = re.compile(r"//[#@] sourceMappingURL=(\S+)\s*\Z")
_MOST_SCRIPTS = 32

Site = list[Any]
"""As the recorder gives it: function, script, line and column, and the line and column of the function's start."""


async def source_maps(stacks: list[list[Site]], fetch: Callable[[str], Awaitable[str]]) -> dict[str, SourceMap]:
    lines = defaultdict(set)
    for _, url, line, _, start, _ in (site for stack in stacks for site in stack):
        if not _is_library(url):
            lines[url] |= {it - 1 for it in (line, start) if it}
    maps = {}
    for url in list(lines)[:_MOST_SCRIPTS]:
        with suppress(*SourceMap.FAULTS):
            text = await fetch(url)
            if found := _MAP.match(text, max(text.rfind("sourceMappingURL=") - 4, 0)):
                maps[url] = SourceMap(await fetch(urljoin(url, found[1])), lines[url])
    return maps


def own_frames(stack: list[Site], maps: dict[str, SourceMap]) -> list[tuple[str, str]]:
    """(function, "file:line"), innermost first. Only where the page has no frame do a library's count."""
    rows = []
    for function, url, line, column, *start in stack:
        library = _is_library(url)
        with suppress(*SourceMap.FAULTS):
            if url in maps and (found := maps[url].line_of((line - 1, column - 1))):
                named = maps[url].function_at((start[0] - 1, start[1] - 1)) if start != [1, 1] else None
                function = function if named is None else named
                url, line, library = found[0], found[1], found[2] or _is_library(found[0])
        file = printable(unquote(re.split(r"[?#]", url)[0].rpartition("/")[2])[:100]) or "index.html"
        rows.append((library, (function[:100], f"{file}:{line}")))
    return [row for library, row in rows if not library] or [row for _, row in rows]


def _is_library(url: str) -> bool:
    return bool(_LIBRARY.search(re.split(r"[?#]", url)[0]))
