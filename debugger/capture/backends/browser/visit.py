"""One visit to a page: Playwright's side of the talk with the agent in each of its documents.

A page's own scripts run beside the agent, so all that comes back is bounded and validated.
"""

import asyncio
import base64
import json
import time
from collections import Counter, deque
from contextlib import AsyncExitStack, suppress
from typing import Any

import psutil

from .....core import limits
from ...orders import Orders
from ...schema import Frame, MalformedError, decode_frame, decode_status
from ..run import TOO_LARGE, Inbox
from .browser import marked_processes, new_mark, opened
from .callers import source_maps, with_own_callers

_CALL = """async ([name, most, ...values]) => {
  const text = await globalThis[Symbol.for('depthscope')]?.[name](...values);
  return typeof text !== 'string' ? null : text.length <= most && text;
}"""
_MOST_TEXT = 128 << 20
"""Characters of one reply."""
_MOST_BYTES = limits.MAX_CAPTURE_BYTES + limits.MAX_MASK_BYTES + 2 * limits.MAX_READBACK_BYTES
_CHUNK, _AT_ONCE = 768 << 10, 32
"""Playwright is slow with long answers, and a busy page answers only between its frames."""
_MOST_DOCUMENTS = 64
_POLL = 0.07
_STREAMS = "eventsource", "websocket", "media", "ping"
"""Kinds of request that say nothing of loading."""
_REPEATS = 2
"""An address that is asked for more often than this is being polled."""


class Visit:
    """Its coroutines run on one loop. The rest may be used from another thread."""

    def __init__(self, orders: Orders, inbox: Inbox) -> None:
        self.orders, self._inbox = orders, inbox
        self.kept: set[tuple[int, int]] = set()
        """The recordings that the agents are to hold on to."""
        self.console: deque[str] = deque(maxlen=20)
        self.first_error = ""
        self.answered_at = time.monotonic()
        self._stack, self._mark = AsyncExitStack(), new_mark()
        self._context: Any = None
        self._tasks: dict[Any, asyncio.Task[Any]] = {}
        self._documents: dict[int, Any] = {}
        """Playwright's Frame of each agent."""
        self._requests: dict[Any, float] = {}
        self._asked_for = Counter[str]()
        self._processes: tuple[float, list[psutil.Process]] = 0.0, []

    @property
    def is_open(self) -> bool:
        return bool(self._context and self._context.pages)

    @property
    def has_workers(self) -> bool:
        return any(page.workers for page in self._context.pages)

    def has_agent(self, agent: int) -> bool:
        return agent in self._documents

    def request_ages(self) -> list[float]:
        return [time.monotonic() - it for it in list(self._requests.values())]

    def processes(self) -> list[psutil.Process]:
        if time.monotonic() - self._processes[0] > 1:
            self._processes = time.monotonic(), marked_processes(self._mark)
        return self._processes[1]

    async def open(self, program: str, url: str, script: str, visible: bool) -> None:
        self._tasks["open"] = asyncio.current_task()  # pyright: ignore[reportArgumentType]
        context = self._context = await self._stack.enter_async_context(opened(program, visible, self._mark))
        await context.add_init_script(script)
        context.on("console", lambda it: self.console.append(it.text[:500]))
        context.on("weberror", lambda it: self._trouble(f"Uncaught {it.error.name}: {it.error.message}"))
        context.on("request", lambda it: self._note_request(it))
        context.on("requestfinished", lambda it: self._requests.pop(it, None))
        context.on("requestfailed", lambda it: self._requests.pop(it, None))
        context.on("response", lambda it: it.status < 400 or self._trouble(f"{it.status} {it.status_text}: {it.url}"))
        page = await context.new_page()
        page.on("crash", lambda _: self._inbox.fail("it crashed, perhaps for lack of memory."))
        self._tasks["go"] = asyncio.create_task(self._go(page, url))
        self._tasks["watch"] = asyncio.create_task(self._watch_documents())

    async def close(self) -> None:
        tasks = list(self._tasks.values())
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        await self._stack.aclose()

    async def frame(self, agent: int, recording: int, map_patience: float) -> Frame | None:
        """None if its document has gone, or if the inbox has been told of a failure."""
        document = self._documents.get(agent)
        try:
            frame = document and await self._frame(document, recording)
        except MalformedError as error:
            return self._malformed(error)
        if not frame:
            return None

        async def fetch(url: str) -> str:
            return await _call(document, "text", url) or ""

        maps = {}
        with suppress(TimeoutError):
            maps = await asyncio.wait_for(source_maps(frame.callers, fetch), map_patience)
        return with_own_callers(frame, maps)

    async def _frame(self, document: Any, recording: int) -> Frame | None:
        if (reply := await _call(document, "frame", recording)) is None:
            return None
        size, _, text = (reply or "").partition(" ")
        if reply and not (size.isascii() and size.isdecimal() and len(size) < 20):
            raise MalformedError("it has no size")
        if not reply or int(size) > _MOST_BYTES:
            return self._inbox.fail(TOO_LARGE)
        payload = await _payload(document, int(size))
        return None if payload is None else decode_frame(text, payload)

    def _malformed(self, error: MalformedError) -> None:
        self._inbox.fail(f"what it handed back is not a frame ({error}). Its scripts may have changed the agent.")

    def _trouble(self, line: str) -> None:
        self.console.append(line[:500])
        self.first_error = self.first_error or line[:200]

    def _note_request(self, request: Any) -> None:
        self._asked_for[request.url[:500]] += 1
        if request.resource_type not in _STREAMS and self._asked_for[request.url[:500]] <= _REPEATS:
            self._requests[request] = time.monotonic()

    async def _go(self, page: Any, url: str) -> None:
        from playwright.async_api import Error

        try:
            await page.goto(url, wait_until="commit", timeout=0)
        except Error as error:
            cause = error.message.splitlines()[0].removeprefix("Page.goto: ").partition(" at ")[0]
            self._inbox.fail(f"it cannot be opened ({cause}). Check the address.")

    async def _watch_documents(self) -> None:
        while True:
            for document in [it for page in self._context.pages for it in page.frames][:_MOST_DOCUMENTS]:
                if document not in self._tasks:
                    self._tasks[document] = asyncio.create_task(self._follow(document))
            await asyncio.sleep(_POLL)

    async def _follow(self, document: Any) -> None:
        agent, sent = None, None
        while not document.is_detached():
            orders = self.orders
            message = orders.message(agent, with_patch=sent != (sent := (agent, orders.patch["id"])))
            message["keep"] = [number for owner, number in list(self.kept) if owner == agent]
            try:
                reply = await _call(document, "poll", json.dumps(message))
                agent = agent if reply is None else self._take_status(document, agent, reply or "")
            except MalformedError as error:
                self._malformed(error)
            await asyncio.sleep(_POLL)
        self._lose(agent)
        del self._tasks[document]

    def _take_status(self, document: Any, agent: int | None, text: str) -> int:
        status = decode_status(text)
        if status.agent != agent:  # it has gone to another address
            self._lose(agent)
            self._documents[status.agent] = document
        if document.parent_frame is None:
            self.answered_at = time.monotonic()
        self.kept.update((status.agent, it.id) for it in status.recordings)
        self._inbox.put(status)
        return status.agent

    def _lose(self, agent: int | None) -> None:
        if agent is not None and self._documents.pop(agent, None):
            self._inbox.lose(agent)


async def _call(document: Any, name: str, *values: Any) -> Any:
    """None if the document has gone, or has no agent. False for an answer that is too long."""
    from playwright.async_api import Error

    try:
        return await document.evaluate(_CALL, [name, _MOST_TEXT, *values])
    except Error:
        return None


async def _payload(document: Any, size: int) -> bytearray | None:
    data, starts = bytearray(), range(0, size, _CHUNK)
    for at in range(0, len(starts), _AT_ONCE):
        wanted = starts[at : at + _AT_ONCE]
        texts = await asyncio.gather(*(_call(document, "bytes", start, start + _CHUNK) for start in wanted))
        if None in texts:
            return None
        with suppress(TypeError, ValueError):
            data += b"".join(map(base64.b64decode, texts))
        if len(data) != min(wanted[-1] + _CHUNK, size):
            raise MalformedError("its bytes are not of the length that it gave")
    return data
