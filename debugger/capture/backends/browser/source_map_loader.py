"""Fetches the source maps of a page's scripts, once for the whole run, and says which of them could not be used."""

import asyncio
import re
from collections.abc import Awaitable, Callable, Mapping
from typing import Literal
from urllib.parse import urljoin

from .....core.errors import printable
from .callers import file_name
from .source_maps import SourceMap

Fetch = Callable[[str], Awaitable[str | Literal[False] | None]]
"""Returns the text at a URL, None if the page cannot fetch it, or False if it is too long."""

_SOURCE_MAP_COMMENT = re.compile(r"//[#@] sourceMappingURL=(\S+)\s*\Z")
_MAX_SCRIPTS = 32
_POLL_SECONDS = 0.05


class SourceMapLoader:
    """A map that was dropped is not tried again, so that a draw has the same name in every frame of the run."""

    def __init__(self, seconds: float) -> None:
        """`seconds` is how long the maps of one frame may take to arrive."""
        self._seconds = seconds
        self._texts: dict[str, str] = {}
        """By the script's URL, like the two below. A text is empty if the script has no map that can be used."""
        self._maps: dict[str, tuple[set[int], SourceMap]] = {}
        """Each map, after the script's lines for which it was read."""
        self._reasons: dict[str, str] = {}
        self._has_too_many_scripts = False

    @property
    def warnings(self) -> list[str]:
        warnings = [
            f"draws from {printable(file_name(url))} are named without a source map, because {reason}"
            for url, reason in self._reasons.items()
        ]
        if self._has_too_many_scripts:
            warnings.append(f"source maps were looked for in only {_MAX_SCRIPTS} of the scripts that draw.")
        return warnings

    async def load(
        self, used_lines: Mapping[str, set[int]], fetch: Fetch, clock: Callable[[], float]
    ) -> dict[str, SourceMap]:
        """Return the maps for these lines of these scripts. The deadline is measured by `clock`."""
        unseen, room = [url for url in used_lines if url not in self._texts], _MAX_SCRIPTS - len(self._texts)
        self._has_too_many_scripts |= len(unseen) > room
        tasks = {url: asyncio.create_task(self._download(url, fetch)) for url in unseen[:room]}
        try:
            deadline = clock() + self._seconds
            while not all(task.done() for task in tasks.values()) and clock() < deadline:
                await asyncio.wait(tasks.values(), timeout=_POLL_SECONDS)
            for url, task in tasks.items():
                self._texts[url] = task.result() if task.done() else ""
                if not task.done():
                    self._reasons[url] = f"none had arrived after {self._seconds:g} s. Raise --timeout to wait longer."
        finally:
            for task in tasks.values():
                task.cancel()
        return {url: found for url, lines in used_lines.items() if (found := self._read(url, lines))}

    async def _download(self, url: str, fetch: Fetch) -> str:
        # Code from `eval` or from another origin cannot be fetched, and nothing says that it has a map.
        script = await fetch(url) or ""
        comment = _SOURCE_MAP_COMMENT.match(script, max(script.rfind("sourceMappingURL=") - len("//# "), 0))
        if not comment:
            return ""
        try:
            text = await fetch(urljoin(url, comment[1]))
        except ValueError:  # not a URL
            text = None
        if not text:
            self._reasons[url] = "its map is too large." if text is False else "the page could not fetch its map."
        return text or ""

    def _read(self, url: str, lines: set[int]) -> SourceMap | None:
        if not (self._texts.get(url) and lines):
            return None
        if url not in self._maps or not lines <= self._maps[url][0]:
            try:
                self._maps[url] = lines, SourceMap(self._texts[url], lines)
            except SourceMap.PARSE_ERRORS:
                self._texts[url], self._reasons[url] = "", "its map is missing or is not valid."
                return None
        return self._maps[url][1]
