"""Opens a page with the agent for WebGL and WebGPU in it, and captures a frame from each of its canvases."""

import asyncio
import threading
import time
from collections.abc import Coroutine
from concurrent.futures import wait
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar
from urllib.parse import quote

import psutil

from .....core.errors import InputError, printable
from .....core.runtime.progress import Progress, silent
from ...instructions import RecordingKey, agent_settings
from ...messages import RAISE_TIMEOUT
from ...request import Request
from ...schema import Frame
from ...selection import Capabilities, Choice, ProgramState, Selector
from ...selection.tracking import Activity, Candidate
from ..activity import ActivityMonitor
from ..bundling import agent_script
from ..run import PatchOptions, Run
from .address import Address
from .callers import own_script_lines, with_source_callers
from .connection import PageConnection
from .launch import find_browser, has_display, has_sandbox
from .server import serving
from .source_map_loader import SourceMapLoader

Result = TypeVar("Result")
_CLOSE_SECONDS = 60.0
"""How long the browser has to close."""
_GIVE_UP_SECONDS = 5.0
"""How long a page has to draw after it has thrown an error, or has used a feature that cannot be captured."""
_MAX_FETCH_TIMEOUTS = 10
"""For how many timeouts, on the wall clock, the transfer of a frame may last."""
_CLOSED_EARLY = "the browser was closed before a frame was captured."
_UNSUPPORTED = {
    "WebGPU": "the page asked for a WebGPU adapter, and the browser had none. Name a newer browser with --browser.",
}
_MISSED_WORKER = "a worker started before Depthscope could enter it, so a canvas in it is not captured."
_SHARED_WORKER = (
    "the page has a shared worker, which Depthscope does not enter. If that draws, start it as a `Worker` instead."
)


class PageRun(Run):
    """Playwright's event loop runs on its own thread, so that the page is served between calls of these methods."""

    def __init__(self, request: Request, address: Address, patch_options: PatchOptions | None) -> None:
        super().__init__(request, patch_options, Capabilities(captures_every_stream=True, can_request_redraw=True))
        file = address.file and request.folder / address.file.expanduser()
        if file and not file.is_file():
            raise InputError("there is no such page. Check the name.", address.file)
        if file and not file.stat().st_size:
            raise InputError("this page is empty.", address.file)
        settings = agent_settings(request, self.instructions, patchable=patch_options is not None)
        self._script = agent_script("webgl", settings | {"widensFloats": not has_display()})
        self._browser = find_browser(request.browser)
        self._cleanup = ExitStack()
        self._url = address.url_suffix
        if file:
            file = file.resolve()
            self._url = self._cleanup.enter_context(serving(file.parent)) + quote(file.name) + address.url_suffix
        self._first_problem_at: float | None = None
        self._page = PageConnection(self.instructions, self.inbox)
        self._source_maps = SourceMapLoader(request.timeout)
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, name="depthscope-browser", daemon=True)
        self._thread.start()

    @property
    def alive(self) -> bool:
        """False also after the captured page has navigated elsewhere, since that is another program."""
        has_same_agents = all(self._page.has_agent(candidate.agent) for candidate in self.chosen)
        return self._page.is_open and has_same_agents and not self.inbox.failure

    def describe_end(self) -> tuple[str, bool]:
        if self.inbox.failure in ("", _CLOSED_EARLY):
            return "the browser was closed", False
        return self.inbox.failure, True

    def close(self, wait_for_exit: bool = False) -> list[str]:
        # Ctrl+C reaches Playwright's driver too, and the loop would print each call that then fails.
        self._loop.set_exception_handler(lambda *_: None)
        with self._cleanup:
            with suppress(TimeoutError):
                self._run_on_loop(asyncio.wait_for(self._page.close(), _CLOSE_SECONDS), "", silent)
            self._loop.call_soon_threadsafe(self._loop.stop)
            self._thread.join()
            self._loop.close()
        return []

    def _run_on_loop(self, work: Coroutine[Any, Any, Result], progress_text: str, progress: Progress) -> Result:
        future = asyncio.run_coroutine_threadsafe(work, self._loop)
        try:
            while not wait([future], 0.05).done:
                progress(progress_text, None)
            return future.result()
        finally:
            future.cancel()

    def _start(self, progress: Progress) -> None:
        opening = self._page.open(self._browser, self._url, self._script, self.request.visible and has_display())
        self._run_on_loop(opening, "Starting the browser", progress)

    def _send_instructions(self) -> None:
        self._page.instructions = self.instructions

    def _processes(self) -> list[psutil.Process]:
        return self._page.processes()

    def _activity(self) -> Activity:
        # An old request may be a connection that the page keeps open, so it is only a weak sign of loading.
        ages = self._page.open_request_ages()
        has_recent_request = any(age < self.request.timeout / 2 for age in ages)
        return replace(super()._activity(), is_fetching=has_recent_request, is_reading=bool(ages))

    def _poll_state(self) -> ProgramState:
        if not self._page.is_open and not self.chosen:
            self.inbox.fail(_CLOSED_EARLY)
        return ProgramState.RUNNING if self.alive else ProgramState.FAILED

    def _should_give_up(self, selector: Selector, state: ProgramState) -> bool:
        tracker = self.tracker
        if self._first_problem_at is None and (self._page.first_error or self._unsupported_features()):
            self._first_problem_at = tracker.now
        if self._first_problem_at is None or tracker.streams or selector.awaits_trigger:
            return False
        return tracker.now - max(self._first_problem_at, tracker.loaded_at) > _GIVE_UP_SECONDS

    def _fetch(self, candidate: Candidate, progress: Progress) -> Frame | None:
        fetching = self._page.fetch_frame(*candidate.key)
        try:
            work = asyncio.wait_for(fetching, _MAX_FETCH_TIMEOUTS * self.request.timeout)
            frame = self._run_on_loop(work, f"Fetching the frame of {self.request.name}", progress)
        except TimeoutError:
            self.inbox.fail("the page stopped responding before it had sent its frame.")
            return None
        return frame and self._with_source_names(frame, candidate.agent, progress)

    def _with_source_names(self, frame: Frame, agent: int, progress: Progress) -> Frame:
        """The wait for source maps is on the program clock, so a busy machine does not change a draw's name."""
        monitor, fetch = ActivityMonitor(counts_reads=False), partial(self._page.fetch_text, agent)
        lines = own_script_lines(frame.callers)
        loading = self._source_maps.load(lines, fetch, lambda: monitor.sample(self._processes()).time)
        return with_source_callers(frame, self._run_on_loop(loading, "Fetching source maps", progress))

    def _discard(self, key: RecordingKey) -> None:
        self._page.wanted_recordings.discard(key)

    def _unsupported_features(self) -> list[str]:
        """Return a message for each feature that the page has used and that cannot be captured."""
        used = {feature for status in self.tracker.agents.values() for feature in status.unreached}
        return [message for feature, message in _UNSUPPORTED.items() if feature in used]

    def _unseen_workers(self) -> list[str]:
        return [_MISSED_WORKER] * self._page.has_missed_worker + [_SHARED_WORKER] * bool(self._page.shared_workers)

    def _warnings(self, choice: Choice) -> list[str]:
        warnings = [f"the capture is incomplete: {message}" for message in self._unsupported_features()]
        warnings += self._source_maps.warnings + self._unseen_workers()
        if choice.doubts and self._page.first_error:
            warnings.append(f"an error in the page may have affected this frame: {printable(self._page.first_error)}")
        if not has_sandbox():
            warnings.append("the browser's sandbox was off, because Chromium cannot use it as root.")
        return warnings

    def _with_output(self, cause: str) -> str:
        lines = "\n".join(f"    {printable(line)}" for line in list(self._page.console))
        return f"{cause}\nThe end of the page's console:\n{lines}" if lines else f"{cause} The page's console is empty."

    def _why_no_frame(self, selector: Selector) -> str:
        timeout, frames = f"{self.request.timeout:g} s", self.tracker.frames
        if unsupported := self._unsupported_features():
            return " ".join(unsupported)
        hint = "".join(f" Note that {it}" for it in self._unseen_workers())
        if self._should_give_up(selector, ProgramState.RUNNING):
            return f"the page reported an error, and never drew with WebGL or WebGPU.{hint}"
        if time.monotonic() - self._page.responded_at > min(self.request.timeout / 2, _GIVE_UP_SECONDS):
            return f"the page is not responding. If one frame takes more than {timeout}, raise --timeout."
        if frames:
            return (
                f"the page drew {frames:,} frames, counted from 0, and then nothing for {timeout}. "
                "Move its view, or ask for an earlier frame."
            )
        if self.tracker.streams:
            return f"for {timeout} the page drew only into off-screen targets. {RAISE_TIMEOUT}"
        if any(stream.calls for status in self.tracker.agents.values() for stream in status.streams):
            return (
                f"the page cleared its canvas but made no draw call in {timeout}. "
                "Its engine may have culled every object, so check the near and far planes."
            )
        advice = "If it needs time or a click, use --wait."
        return f"the page ran for {timeout} and never drew with WebGL or WebGPU.{hint} {advice}"
