"""Talks through Playwright to the agent in each document and worker of a page. A document may be an iframe.

The page's own scripts run beside the agent, so every reply is limited in size and validated.
"""

import asyncio
import base64
import json
import time
import zlib
from collections import Counter, deque
from collections.abc import Callable
from contextlib import AsyncExitStack, suppress
from typing import Any, Literal

import psutil

from .....core import limits
from ...instructions import Instructions, RecordingKey
from ...messages import FRAME_TOO_LARGE
from ...schema import Frame, MalformedError, Status, decode_frame, decode_status
from ..inbox import Inbox
from .drawing_workers import DrawingWorkers
from .launch import browser_processes, launch_browser, new_marker
from .workers import WorkerInjector

_CALL_AGENT = """async ([name, maxLength, ...values]) => {
  const text = await globalThis[Symbol.for('depthscope')]?.[name](...values);
  return typeof text !== 'string' ? null : text.length <= maxLength && text;
}"""
_MAX_REPLY_LENGTH = 128 << 20
_MAX_PAYLOAD_BYTES = limits.MAX_CAPTURE_BYTES + limits.MAX_MASK_BYTES + 2 * limits.MAX_READBACK_BYTES
_CHUNK_BYTES = 768 << 10
"""A payload is fetched in chunks, because Playwright is slow with long replies."""
_PARALLEL_CHUNKS = 32
"""This many chunks are requested at once, because a busy page replies only between its frames."""
_MAX_DOCUMENTS, _MAX_WORKERS = 64, 256
_ATTACH_SECONDS = 60.0
"""How long the browser has to agree to hold back a page's workers."""
_POLL_SECONDS = 0.07
_PROCESS_SCAN_SECONDS = 1.0
_CONSOLE_LINES, _MAX_LINE_LENGTH, _MAX_ERROR_LENGTH = 20, 500, 200
_STREAMING_REQUESTS = "eventsource", "websocket", "media", "ping"
"""These kinds of network request are not a sign of loading."""
_MAX_REPEATS = 2
"""A URL that is requested more often than this is being polled, which is not a sign of loading."""
_MAX_COUNTED_URLS = 4096
"""A page that streams tiles for an hour requests ever new ones. The counts start again after this many."""


class PageConnection:
    """The coroutines must all run on one event loop. Everything else may be used from another thread."""

    def __init__(self, instructions: Instructions, inbox: Inbox) -> None:
        self.instructions = instructions
        """What the next poll sends to each agent."""
        self.wanted_recordings: set[RecordingKey] = set()
        """The recordings that the agents must keep."""
        self.console: deque[str] = deque(maxlen=_CONSOLE_LINES)
        self.first_error = ""
        self.has_missed_worker = False
        """A worker has run without an agent, so it is not known whether it draws."""
        self.shared_workers: deque[str] = deque(maxlen=_MAX_WORKERS)
        """The URLs of their scripts."""
        self.responded_at = time.monotonic()
        self._inbox = inbox
        self._cleanup = AsyncExitStack()
        self._marker = new_marker()
        self._context: Any = None
        self._tasks: dict[Any, asyncio.Task[Any]] = {}
        self._documents: dict[int, Any] = {}
        """Playwright's Frame or Worker object for each agent id."""
        self._drawing_workers = DrawingWorkers()
        self._open_requests: dict[Any, float] = {}
        """The start time of each network request that counts as loading."""
        self._request_counts = Counter[str]()
        self._processes: list[psutil.Process] = []
        self._processes_scanned_at = 0.0

    @property
    def is_open(self) -> bool:
        return bool(self._context and self._context.pages)

    def has_agent(self, agent: int) -> bool:
        return agent in self._documents

    def open_request_ages(self) -> list[float]:
        """The page never learns that the script of a shared worker has arrived."""
        requests = list(self._open_requests.items())
        return [
            time.monotonic() - at for it, at in requests if it.url[:_MAX_LINE_LENGTH] not in list(self.shared_workers)
        ]

    def processes(self) -> list[psutil.Process]:
        if time.monotonic() - self._processes_scanned_at > _PROCESS_SCAN_SECONDS:
            self._processes_scanned_at = time.monotonic()
            self._processes = browser_processes(self._marker)
        return self._processes

    async def open(self, browser: str, url: str, agent_script: str, visible: bool) -> None:
        """Start the browser, and begin to load the page and to poll its agents."""
        self._tasks["open"] = asyncio.current_task()  # pyright: ignore[reportArgumentType]
        context = await self._cleanup.enter_async_context(launch_browser(browser, visible, self._marker))
        self._context = context
        await context.add_init_script(agent_script)
        context.on("console", lambda message: self.console.append(message.text[:_MAX_LINE_LENGTH]))
        context.on("weberror", lambda event: self._on_error(f"Uncaught {event.error.name}: {event.error.message}"))
        context.on("request", lambda request: self._on_request(request))
        context.on("requestfinished", lambda request: self._open_requests.pop(request, None))
        context.on("requestfailed", lambda request: self._open_requests.pop(request, None))
        context.on("response", lambda response: self._on_response(response))
        page = await context.new_page()
        page.on("crash", lambda _: self._inbox.fail("the page crashed, perhaps because it ran out of memory."))
        await self._inject_into_workers(page, agent_script)
        context.on("page", lambda popup: self._inject_into_workers(popup, agent_script))
        self._tasks["navigate"] = asyncio.create_task(self._navigate(page, url))
        self._tasks["watch"] = asyncio.create_task(self._watch_for_documents())

    async def _inject_into_workers(self, page: Any, agent_script: str) -> None:
        """If this fails, the page is captured all the same, and each of its workers is found to have no agent."""
        injector = WorkerInjector(agent_script, lambda url: self.shared_workers.append(url[:_MAX_LINE_LENGTH]))
        with suppress(TimeoutError):
            await asyncio.wait_for(injector.attach(page), _ATTACH_SECONDS)

    async def close(self) -> None:
        tasks = list(self._tasks.values())
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        await self._cleanup.aclose()

    async def fetch_frame(self, agent: int, recording: int) -> Frame | None:
        """Return a recorded frame. Returns None if its document is gone, or after reporting a failure to the inbox."""
        document = self._documents.get(agent)
        try:
            return await self._download_frame(document, recording) if document else None
        except MalformedError as error:
            self._report_malformed(error)
            return None

    async def fetch_text(self, agent: int, url: str) -> str | Literal[False] | None:
        """Let an agent's document fetch a URL. Returns None if it cannot, and False if the text is too long."""
        document = self._documents.get(agent)
        return await _call_agent(document, "text", url) if document else None

    async def _download_frame(self, document: Any, recording: int) -> Frame | None:
        reply = await _call_agent(document, "frame", recording)
        if reply is None:
            return None
        size, _, frame_json = (reply or "").partition(" ")
        if reply and not (size.isascii() and size.isdecimal() and len(size) < 20):
            raise MalformedError("the payload size is missing")
        if not reply or int(size) > _MAX_PAYLOAD_BYTES:
            self._inbox.fail(FRAME_TOO_LARGE)
            return None
        payload = await _download_payload(document, int(size))
        if payload is None:
            return None
        if (inflated := _inflate(payload)) is None:
            self._inbox.fail(FRAME_TOO_LARGE)
            return None
        return decode_frame(frame_json, inflated)

    def _report_malformed(self, error: MalformedError) -> None:
        self._inbox.fail(f"the page returned malformed data ({error}). Its scripts may have changed the capture agent.")

    def _on_error(self, line: str) -> None:
        self.console.append(line[:_MAX_LINE_LENGTH])
        self.first_error = self.first_error or line[:_MAX_ERROR_LENGTH]

    def _on_request(self, request: Any) -> None:
        url = request.url[:_MAX_LINE_LENGTH]
        if len(self._request_counts) >= _MAX_COUNTED_URLS:
            self._request_counts.clear()
        self._request_counts[url] += 1
        is_download = request.resource_type not in _STREAMING_REQUESTS and not url.startswith("blob:")
        if is_download and self._request_counts[url] <= _MAX_REPEATS:
            self._open_requests[request] = time.monotonic()

    def _end_requests_for(self, workers: list[Any]) -> None:
        """A worker that runs has its script, but the browser does not always say that this request has finished."""
        urls = {worker.url for worker in workers}
        for request in [it for it in self._open_requests if it.url in urls]:
            del self._open_requests[request]

    def _on_response(self, response: Any) -> None:
        if response.status >= 400:
            self._on_error(f"{response.status} {response.status_text}: {response.url}")

    async def _navigate(self, page: Any, url: str) -> None:
        from playwright.async_api import Error

        try:
            await page.goto(url, wait_until="commit", timeout=0)
        except Error as error:
            cause = error.message.splitlines()[0].removeprefix("Page.goto: ").partition(" at ")[0]
            self._inbox.fail(f"the page cannot be opened ({cause}). Check the address.")

    async def _watch_for_documents(self) -> None:
        while True:
            documents = [document for page in self._context.pages for document in page.frames]
            for document in documents[:_MAX_DOCUMENTS]:
                if document not in self._tasks:
                    self._tasks[document] = asyncio.create_task(self._poll_document(document))
            workers = [(page, worker) for page in self._context.pages for worker in page.workers]
            self.has_missed_worker |= len(workers) > _MAX_WORKERS
            self._end_requests_for([worker for _, worker in workers])
            for page, worker in workers[:_MAX_WORKERS]:
                if worker not in self._tasks:
                    self._tasks[worker] = asyncio.create_task(self._poll_worker(page, worker))
            await asyncio.sleep(_POLL_SECONDS)

    async def _poll_document(self, document: Any) -> None:
        await self._poll(document, document.is_detached, is_worker=False)
        del self._tasks[document]

    async def _poll_worker(self, page: Any, worker: Any) -> None:
        """A worker is left alone until it asks for a context, so that one which only computes costs nothing."""
        from playwright.async_api import Error

        with suppress(Error):  # it has ended
            if await worker.evaluate(_CALL_AGENT, ["ready", 0]) is None:
                self.has_missed_worker = True
                return
            await self._poll(worker, lambda: page.is_closed() or worker not in page.workers, is_worker=True)
        del self._tasks[worker]

    async def _poll(self, document: Any, is_gone: Callable[[], bool], is_worker: bool) -> None:
        """Send the instructions and receive the status, again and again, until the document or worker is gone."""
        agent, patch_sent = None, None
        while not is_gone():
            instructions = self.instructions
            # A patch can be large, so each agent is sent each patch only once.
            patch_due = agent, instructions.patch["id"]
            message = instructions.message(agent, with_patch=patch_due != patch_sent)
            patch_sent = patch_due
            message["keep"] = [recording for owner, recording in list(self.wanted_recordings) if owner == agent]
            if not is_worker:
                message |= self._drawing_workers.changes_for_documents(instructions)
            try:
                reply = await _call_agent(document, "poll", json.dumps(message))
                if reply is not None:
                    status = decode_status(reply or "")
                    agent = self._on_status(document, agent, status)
                    if is_worker:
                        self._drawing_workers.note(status, instructions)
                    elif document.parent_frame is None:
                        self.responded_at = time.monotonic()
            except MalformedError as error:
                self._report_malformed(error)
            await asyncio.sleep(_POLL_SECONDS)
        self._forget(agent)

    def _on_status(self, document: Any, previous_agent: int | None, status: Status) -> int:
        """Pass a status on to the inbox, and return the id of the agent that sent it."""
        if status.agent != previous_agent:  # the document has navigated to another address
            self._forget(previous_agent)
            self._documents[status.agent] = document
        self.wanted_recordings.update((status.agent, recording.id) for recording in status.recordings)
        self._inbox.put(status)
        return status.agent

    def _forget(self, agent: int | None) -> None:
        if agent is not None and self._documents.pop(agent, None):
            self._drawing_workers.forget(agent)
            self._inbox.agent_lost(agent)


async def _call_agent(document: Any, name: str, *values: Any) -> Any:
    """Call a function of `agents/webgl/main.js`, and return its text.

    Returns None if the document is gone or has no agent, and False if the reply is too long.
    """
    from playwright.async_api import Error

    try:
        return await document.evaluate(_CALL_AGENT, [name, _MAX_REPLY_LENGTH, *values])
    except Error:
        return None


def _inflate(payload: bytearray) -> bytes | None:
    """Returns None if the result would be too large."""
    inflater = zlib.decompressobj()
    try:
        data = inflater.decompress(payload, _MAX_PAYLOAD_BYTES + 1)
    except zlib.error:
        raise MalformedError("the payload is not deflated") from None
    return data if len(data) <= _MAX_PAYLOAD_BYTES else None


async def _download_payload(document: Any, size: int) -> bytearray | None:
    """Return the payload of the frame that was requested last, or None if the document is gone."""
    data, offsets = bytearray(), range(0, size, _CHUNK_BYTES)
    for first in range(0, len(offsets), _PARALLEL_CHUNKS):
        batch = offsets[first : first + _PARALLEL_CHUNKS]
        chunks = await asyncio.gather(*(_call_agent(document, "bytes", start, start + _CHUNK_BYTES) for start in batch))
        if None in chunks:
            return None
        with suppress(TypeError, ValueError):  # invalid base64 fails the length check below
            data += b"".join(map(base64.b64decode, chunks))
        if len(data) != min(batch[-1] + _CHUNK_BYTES, size):
            raise MalformedError("the payload does not have the announced size")
    return data
