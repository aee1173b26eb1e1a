"""Opens a page with the WebGL agent in it, and takes a frame of each of its canvases."""

import asyncio
import threading
import time
from collections.abc import Coroutine
from concurrent.futures import wait
from contextlib import ExitStack
from dataclasses import replace
from typing import Any, TypeVar
from urllib.parse import quote

import psutil

from .....core.errors import InputError, printable
from .....core.runtime.progress import Progress, silent
from ...orders import agent_settings
from ...request import Request
from ...schema import Frame
from ...selection import Abilities, Choice, Ending, Selector
from ...tracking import Activity, Candidate
from ..run import Patching, Run
from ..scripts import agent_script
from .address import Address
from .browser import find_browser, has_display, has_sandbox
from .server import serving
from .visit import Visit

Result = TypeVar("Result")
_HOPELESS = 5.0
"""Seconds that a page has to draw after it has thrown, or turned to what cannot be reached."""
_UNREACHED = {
    "WebGPU": "it draws with WebGPU, which cannot be captured. Most engines have a switch for WebGL.",
    "worker": "it draws in a worker, whose canvas cannot be reached. Draw on the page's own thread to capture it.",
}
_LONGEST_FETCH = 10
"""In timeouts, by the wall's clock."""


class PageRun(Run):
    """The browser is driven from a thread of its own, so that the page goes on between our questions."""

    def __init__(self, request: Request, address: Address, patching: Patching | None) -> None:
        super().__init__(request, patching, Abilities(takes_every_stream=True, can_nudge=True))
        file = address.file and request.folder / address.file.expanduser()
        if file and not file.is_file():
            raise InputError("there is no such page. Check the name.", address.file)
        if file and not file.stat().st_size:
            raise InputError("this page is empty.", address.file)
        settings = agent_settings(request, self.orders, patchable=patching is not None)
        self._script = agent_script("webgl", settings | {"widensFloats": not has_display()})
        self._program, self._stack = find_browser(request.browser), ExitStack()
        file = file and file.resolve()
        self._url = (self._stack.enter_context(serving(file.parent)) + quote(file.name) if file else "") + address.rest
        self._troubled_at: float | None = None
        self._visit, self._loop = Visit(self.orders, self.inbox), asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, name="depthscope-browser", daemon=True)
        self._thread.start()

    @property
    def alive(self) -> bool:
        """A page that has gone to another address is another program."""
        kept = all(self._visit.has_agent(it.agent) for it in self.chosen)
        return self._visit.is_open and kept and not self.inbox.failure

    def close(self, patient: bool = False) -> list[str]:
        with self._stack:
            self._awaited(self._visit.close(), "", silent)
            self._loop.call_soon_threadsafe(self._loop.stop)
            self._thread.join()
            self._loop.close()
        return []

    def _awaited(self, work: Coroutine[Any, Any, Result], doing: str, progress: Progress) -> Result:
        future = asyncio.run_coroutine_threadsafe(work, self._loop)
        try:
            while not wait([future], 0.05).done:
                progress(doing, None)
            return future.result()
        finally:
            future.cancel()

    def _start(self, progress: Progress) -> None:
        opening = self._visit.open(self._program, self._url, self._script, self.request.visible and has_display())
        self._awaited(opening, "Starting the browser", progress)

    def _send_orders(self) -> None:
        self._visit.orders = self.orders

    def _processes(self) -> list[psutil.Process]:
        return self._visit.processes()

    def _activity(self) -> Activity:
        """A request that has been open for long may be a connection that the page keeps, and is a weaker sign."""
        ages = self._visit.request_ages()
        is_recent = any(age < self.request.timeout / 2 for age in ages)
        return replace(super()._activity(), is_fetching=is_recent, is_reading=bool(ages))

    def _ending(self) -> Ending:
        if not self._visit.is_open and not self.chosen:
            self.inbox.fail("the browser was closed before a frame was taken.")
        return Ending.RUNNING if self.alive else Ending.FAILED

    def _is_hopeless(self, selector: Selector, ending: Ending) -> bool:
        tracker = self.tracker
        if self._troubled_at is None and (self._visit.first_error or self._unreached()):
            self._troubled_at = tracker.now
        if self._troubled_at is None or tracker.streams or selector.is_held:
            return False
        return tracker.now - max(self._troubled_at, tracker.loaded_at) > _HOPELESS

    def _fetch(self, candidate: Candidate, progress: Progress) -> Frame | None:
        fetching = self._visit.frame(*candidate.key, min(self.request.timeout, 10))
        try:
            work = asyncio.wait_for(fetching, _LONGEST_FETCH * self.request.timeout)
            return self._awaited(work, f"Fetching the frame of {self.request.name}", progress)
        except TimeoutError:
            self.inbox.fail("it hangs, and did not hand over its frame.")
            return None

    def _discard(self, key: tuple[int, int]) -> None:
        self._visit.kept.discard(key)

    def _unreached(self) -> list[str]:
        return [
            text
            for kind, text in _UNREACHED.items()
            if any(kind in it.unreached for it in self.tracker.agents.values())
        ]

    def _warnings(self, choice: Choice) -> list[str]:
        warnings = [f"a part of the page was not looked at: {it}" for it in self._unreached()]
        if choice.doubts and self._visit.first_error:
            warnings.append(f"the page met an error, which may be why: {printable(self._visit.first_error)}")
        return warnings + ["the browser's sandbox was off, since Chromium has none for root."] * (not has_sandbox())

    def _with_output(self, cause: str) -> str:
        lines = "\n".join(f"    {printable(line)}" for line in list(self._visit.console))
        return f"{cause}\nThe end of its console:\n{lines}" if lines else f"{cause} Its console is empty."

    def _why_no_frame(self, selector: Selector) -> str:
        ran, frames = f"{self.request.timeout:g} s", self.tracker.frames
        if unreached := self._unreached():
            return " ".join(unreached)
        if self._is_hopeless(selector, Ending.RUNNING):
            return "it met an error, and never drew with WebGL."
        if time.monotonic() - self._visit.answered_at > min(self.request.timeout / 2, _HOPELESS):
            return f"it hangs, or a frame takes more than {ran}. If so, raise --timeout."
        if frames:
            return f"it drew {frames:,} frames, counted from 0 in {ran}. Move its view, or take an earlier frame."
        if self.tracker.streams:
            return f"it drew only off the screen in {ran}. If it needs longer, raise --timeout."
        if any(it.calls for status in self.tracker.agents.values() for it in status.streams):
            return (
                f"it cleared its canvas, and drew nothing in {ran}. Its engine may find nothing between near and far."
            )
        hint = " It has a worker, in which no canvas can be reached." * self._visit.has_workers
        return f"it ran for {ran} and never drew with WebGL.{hint} If it needs longer or a click, use --wait."
