"""Opens a page with the recorder in it, and follows its canvases until each has given a frame."""

import asyncio
import base64
import json
import threading
import time
from collections import deque
from collections.abc import Coroutine
from concurrent.futures import wait
from contextlib import AsyncExitStack, ExitStack, suppress
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote

from ....core.errors import InputError, printable
from ....core.limits import MAX_CAPTURE_BYTES
from ....core.progress import Progress
from ..choosing import TOO_LARGE, Candidate, Chooser, Kind
from ..geometry import Record
from ..request import Request
from ..run import NO_PATCH, Run
from ..scripts import script
from . import messages
from .address import Address
from .browser import find_browser, has_display, has_sandbox, opened
from .callers import source_maps
from .records import canvas_record, joined
from .server import serving

_FILES = "gl contexts pixels targets programs positions fragments steps frames callers mending hooks"
_CALL = """async ([name, most, ...values]) => {
  const text = await globalThis[Symbol.for('depthscope')]?.[name](...values);
  return typeof text !== 'string' ? null : text.length <= most && text;
}"""
_CHUNK, _AT_ONCE = 768 << 10, 32
"""Playwright is slow with long answers, and a busy page answers only between its frames."""
_IDLE, _LOADING = 0.5, 10.0
"""Seconds without a request after which a page has loaded; and for which one that draws may go on loading."""
_OTHERS = 2.5
"""Seconds that other canvases have once one has given a 3D scene."""
_HOPELESS = 5.0
"""Seconds that a page has to draw after it has thrown, or turned to what cannot be reached."""
_MOST_DOCUMENTS, _MOST_CANVASES = 64, 16
_UNREACHED = {
    "WebGPU": "it draws with WebGPU, which cannot be captured. Most engines have a switch for WebGL.",
    "worker": "it draws in a worker, whose canvas cannot be reached. Draw on the page's own thread to capture it.",
}


class PageRun(Run):
    """The browser is driven from a thread of its own, so that the page goes on between our questions."""

    def __init__(self, request: Request, address: Address, mending: Record) -> None:
        """`mending` has `mends`, for frames that can be patched, and perhaps the `patch` to start with."""
        file = address.file and request.folder / address.file.expanduser()
        if file and not file.is_file():
            raise InputError("there is no such page. Check the name.", address.file)
        if file and not file.stat().st_size:
            raise InputError("this page is empty.", address.file)
        self._program, self._stack = find_browser(request.browser), ExitStack()
        file = file and file.resolve()
        self._url = (self._stack.enter_context(serving(file.parent)) + quote(file.name) if file else "") + address.rest
        self._visit, self._loop = _Visit(request, mending), asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, name="depthscope-browser", daemon=True)
        self._thread.start()

    def first(self, progress: Progress) -> Record:
        frame = self._awaited(self._visit.first(self._program, self._url), progress)
        frame["notes"] += ["the browser's sandbox was off, since Chromium has none for root."] * (not has_sandbox())
        return frame

    def next(self, patch: Record, bare: bool, patience: float, progress: Progress) -> Record | None:
        return self._awaited(self._visit.trial(patch, bare, patience), progress)

    def put(self, patch: Record) -> None:
        self._visit.patch = patch

    @property
    def alive(self) -> bool:
        return self._visit.alive

    def close(self, patient: bool = False) -> list[str]:
        with self._stack:
            asyncio.run_coroutine_threadsafe(self._visit.close(), self._loop).result()
            self._loop.call_soon_threadsafe(self._loop.stop)
            self._thread.join()
            self._loop.close()
        return []

    def _awaited(self, work: Coroutine[Any, Any, Any], progress: Progress) -> Any:
        future = asyncio.run_coroutine_threadsafe(work, self._loop)
        try:
            while not wait([future], 0.05).done:
                progress(self._visit.doing, None)
            return future.result()
        finally:
            future.cancel()


@dataclass(eq=False)
class _Canvas:
    chooser: Chooser
    document: Any
    """Playwright's Frame."""
    heard: float = 0.0
    count: int = 0
    drew: float = 0.0
    """When its count of frames last grew."""
    choice: tuple[Candidate, str] | None = None


class _Visit:
    def __init__(self, request: Request, mending: Record) -> None:
        self.doing, self.patch = f"Waiting for a frame of {request.name}", mending.get("patch", NO_PATCH)
        self._request, self._mending, self._stack = request, mending, AsyncExitStack()
        self._context: Any = None
        self._tasks: dict[Any, asyncio.Task[Any]] = {}
        self._taken: list[_Canvas] = []
        self._trials, self._bare = 0, False
        self._console: deque[str] = deque(maxlen=20)
        self._canvases: dict[tuple[float, int], _Canvas] = {}
        self._requests: set[Any] = set()
        self._cleared, self._arriving = False, 0
        self._unreached: set[str] = set()
        self._armed, self._failure, self._count = request.frame is not None, "", 0
        self._nearer = self._loading = self._answered = time.monotonic()
        self._first_drawn = self._troubled = self._first_chosen = float("inf")

    async def first(self, program: str, url: str) -> Record:
        request, self._tasks["first"] = self._request, asyncio.current_task()  # pyright: ignore[reportArgumentType]
        settings = {
            "frame": request.frame or 0,
            "armed": self._armed,
            "unasked": 1 if request.ready else 4,
            "renews": not request.ready,
            "widens": not has_display(),
            "mostBytes": MAX_CAPTURE_BYTES,
            "mostSteps": messages.MOST_STEPS,
            **self._mending,
        }
        context = self._context = await self._stack.enter_async_context(
            opened(program, request.visible and has_display())
        )
        await context.add_init_script(f"(REQUEST => {{\n{script('webgl', _FILES)}\n}})({json.dumps(settings)})")
        context.on("console", lambda it: self._console.append(it.text[:500]))
        context.on("weberror", lambda it: self._trouble(f"Uncaught {it.error.name}: {it.error.message}"))
        context.on("request", lambda it: self._requests.add(it))
        context.on("requestfinished", lambda it: self._requests.discard(it))
        context.on("requestfailed", lambda it: self._requests.discard(it))
        context.on("response", lambda it: it.status < 400 or self._trouble(f"{it.status} {it.status_text}: {it.url}"))
        page = await context.new_page()
        page.on("crash", lambda _: self._fail("it crashed, perhaps for lack of memory."))
        self._tasks["go"] = asyncio.create_task(self._go(page, url))
        chosen = await self._until_chosen(context, self._tasks)
        self._taken = [it for it in chosen if it.choice and it.choice[0].kind is Kind.SCENE] or chosen
        self._armed = False
        return await self._named(chosen)

    async def trial(self, patch: Record, bare: bool, patience: float) -> Record | None:
        """Each canvas that had a 3D scene must give another frame."""
        self._trials, self._bare, self.patch, self._armed = self._trials + 1, bare, patch, True
        for canvas in self._taken:
            canvas.choice = None
        began = time.monotonic()
        try:
            while not all(canvas.choice for canvas in self._taken):
                await asyncio.sleep(0.02)
                now = time.monotonic()
                if self._failure:
                    raise InputError(self._failure, self._request.name)
                drew = min((max(it.drew, began) for it in self._taken if not it.choice), default=now)
                idle = now - drew > patience and not self._arriving
                if idle or not self.alive or now - began > max(patience, 3 * self._request.timeout):
                    return None
            return await self._named(self._taken)
        finally:
            self._armed = False

    @property
    def alive(self) -> bool:
        """A page that has gone to another address is another program."""
        kept = set(self._taken) <= set(self._canvases.values())
        return bool(self._context and self._context.pages and kept and not self._failure)

    async def close(self) -> None:
        for task in self._tasks.values():
            task.cancel()
        await asyncio.gather(*self._tasks.values(), return_exceptions=True)
        await self._stack.aclose()

    def _trouble(self, line: str) -> None:
        self._console.append(line[:500])
        self._troubled = min(self._troubled, time.monotonic())

    def _fail(self, cause: str) -> None:
        self._failure = self._failure or cause

    async def _go(self, page: Any, url: str) -> None:
        from playwright.async_api import Error

        try:
            await page.goto(url, wait_until="commit", timeout=0)
        except Error as error:
            cause = error.message.splitlines()[0].removeprefix("Page.goto: ").partition(" at ")[0]
            self._fail(f"it cannot be opened ({cause}). Check the address.")

    async def _until_chosen(self, context: Any, tasks: dict[Any, asyncio.Task[Any]]) -> list[_Canvas]:
        request = self._request
        self._nearer = self._loading = time.monotonic()
        while not self._failure:
            held = request.ready is not None and not self._armed
            self.doing = f"{request.name} is running" if held else f"Waiting for a frame of {request.name}"
            for document in [it for page in context.pages for it in page.frames][:_MOST_DOCUMENTS]:
                if document not in tasks:
                    tasks[document] = asyncio.create_task(self._follow(document))
            await asyncio.sleep(0.02)
            for key in [key for key, task in tasks.items() if task.done()]:
                tasks.pop(key).result()
            now = time.monotonic()
            self._loading = now if self._requests else self._loading
            loaded = now - self._loading > _IDLE or now - self._first_drawn > min(_LOADING, request.timeout / 2)
            self._nearer = now if held else self._nearer
            self._armed = self._armed or (request.ready() if request.ready else loaded and self._count > 0)
            if chosen := self._chosen(now):
                return chosen
            hopeless = not (self._count or held) and now - max(self._troubled, self._loading) > _HOPELESS
            if not context.pages:
                self._fail("the browser was closed before a frame was taken.")
            elif hopeless or now - self._nearer > request.timeout * (3 if self._arriving else 1):
                if chosen := self._chosen(now, last_call=True):
                    return chosen
                self._fail(self._why_not(now, hopeless, any(page.workers for page in context.pages)))
        lines = "\n".join(f"    {printable(line)}" for line in self._console)
        said = f"\nThe end of its console:\n{lines}" if lines else " Its console is empty."
        raise InputError(self._failure + said, request.name)

    def _why_not(self, now: float, hopeless: bool, workers: bool) -> str:
        ran = f"{self._request.timeout:g} s"
        if self._unreached:
            return " ".join(_UNREACHED[it] for it in sorted(self._unreached))
        if hopeless:
            return "it met an error, and never drew with WebGL."
        if now - self._answered > min(self._request.timeout / 2, _HOPELESS):
            return f"it hangs, or a frame takes more than {ran}. If so, raise --timeout."
        if self._count:
            return f"it drew {self._count:,} frames, counted from 0 in {ran}. Move its view, or take an earlier frame."
        if self._cleared:
            return (
                f"it cleared its canvas, and drew nothing in {ran}. Its engine may find nothing between near and far."
            )
        hint = " It has a worker, in which no canvas can be reached." * workers
        return f"it ran for {ran} and never drew with WebGL.{hint} If it needs longer or a click, use --wait."

    def _chosen(self, now: float, last_call: bool = False) -> list[_Canvas]:
        if self._arriving and not last_call and now - self._first_chosen < self._request.timeout:
            return []
        for canvas in self._canvases.values():
            ended = last_call or now - self._first_chosen > _OTHERS
            canvas.choice = canvas.choice or canvas.chooser.choice(ended, True, now - canvas.heard)
            if canvas.choice and canvas.choice[0].kind is Kind.SCENE:
                self._first_chosen = min(self._first_chosen, now)
        chosen = [it for it in self._canvases.values() if it.choice]
        settled = len(chosen) == len(self._canvases) and now - self._loading > _IDLE
        return chosen if settled or last_call or now - self._first_chosen > _OTHERS else []

    async def _named(self, chosen: list[_Canvas]) -> Record:
        """Source maps may be large, so they are read for the chosen frames alone."""
        frames = []
        for canvas in chosen:
            assert canvas.choice
            (found, why), maps = canvas.choice, {}

            async def fetch(url: str, document: Any = canvas.document) -> str:
                return await _call(document, "text", url) or ""

            with suppress(TimeoutError):
                reading = source_maps(found.frame["message"]["stacks"], fetch)
                maps = await asyncio.wait_for(reading, min(self._request.timeout, 10))
            message = found.frame["message"]
            frames.append((message["canvas"], canvas_record(message, maps) | {"why": why}))
        frame = joined(frames)
        frame["notes"] += [f"a part of the page was not looked at: {_UNREACHED[it]}" for it in sorted(self._unreached)]
        if (missed := len(self._canvases) - len(chosen)) > 0:
            frame["notes"].append(f"canvases that drew, but gave no frame in time, were not looked at ({missed}).")
        return frame

    async def _follow(self, document: Any) -> None:
        own, sent = None, None
        while not document.is_detached():
            now = time.monotonic()
            mine = {number: it for (key, number), it in self._canvases.items() if key == own}
            resting = [n for n, it in mine.items() if it.choice or now < it.chooser.rests_until]
            glancing = [number for number, it in mine.items() if it.chooser.glancing]
            orders: Record = {"armed": self._armed, "resting": resting, "glancing": glancing}
            if self._taken:
                resting = [n for n, it in mine.items() if it.choice or it not in self._taken]
                orders |= {"resting": resting, "glancing": [], "trial": self._trials + 1, "bare": self._bare}
            orders |= {} if sent == (sent := (own, self.patch["id"])) else {"patch": self.patch}
            try:
                reply = await _call(document, "poll", json.dumps(orders))
                if reply is not None:
                    own = await self._take(document, own, reply)
            except messages.MalformedError as error:
                self._fail(f"what it handed back is not a frame ({error}). Its scripts may have changed the recorder.")
            except MemoryError:
                self._fail(TOO_LARGE)
            await asyncio.sleep(0.25 if mine and len(resting) == len(mine) and not self._taken else 0.05)
        self._forget(own)

    def _forget(self, own: float | None) -> None:
        self._canvases = {key: it for key, it in self._canvases.items() if key[0] != own}

    async def _take(self, document: Any, own: float | None, reply: Any) -> float:
        report, frames = messages.read_reply(reply)
        if report["document"] != own:  # it has gone to another address
            self._forget(own)
        own, now = float(report["document"]), time.monotonic()
        self._answered = now if document.parent_frame is None else self._answered
        if report["failure"] == "too large" or sum(report["sizes"]) > messages.MOST_BYTES:
            raise MemoryError
        if report["failure"]:
            self._fail(
                f"the recorder failed, which may be a fault in Depthscope. Please report it: {report['failure']}"
            )
        self._cleared |= report["cleared"]
        if report["unreached"]:
            self._unreached.update(report["unreached"])
            self._troubled = min(self._troubled, now)
        if (count := max(report["counts"], default=0)) > self._count:
            self._nearer = now if self._count <= (self._request.frame or 0) or not self._armed else self._nearer
            self._count, self._first_drawn = count, min(self._first_drawn, now)
        for number, count in enumerate(report["counts"]):
            if count and (own, number) not in self._canvases and len(self._canvases) < _MOST_CANVASES:
                self._canvases[own, number] = _Canvas(Chooser(self._request, glances_first=True), document)
            if (canvas := self._canvases.get((own, number))) and count > canvas.count:
                canvas.count, canvas.drew = count, now
        self._arriving += bool(frames)
        blobs = await _blobs(document, report["sizes"])
        self._arriving -= bool(frames)
        for message in [messages.read_frame(it, blobs) for it in frames] if blobs is not None else ():
            if canvas := self._canvases.get((own, message["id"])):
                frame = canvas_record(message, {}) | {"message": message}
                facts = {"whole": True, "glance": message["glance"], "shown": True, "surface": True, "spent": 0.0}
                found = Candidate(frame, "", "swap", **facts)
                if not self._taken:
                    canvas.chooser.offer(found, max(message["seconds"], 0.0))
                elif (message["trial"], message["mended"]["id"]) == (self._trials + 1, self.patch["id"]):
                    canvas.choice = found, "It is the next"
                canvas.heard = time.monotonic()
                self._nearer = canvas.heard if found.kind is Kind.SCENE else self._nearer
        return own


async def _call(document: Any, name: str, *values: Any) -> Any:
    """None if the document has gone, or has no recorder. False for an answer that is too long."""
    from playwright.async_api import Error

    try:
        return await document.evaluate(_CALL, [name, messages.MOST_TEXT, *values])
    except Error:
        return None


async def _blobs(document: Any, sizes: list[int]) -> dict[int, bytes] | None:
    data, starts = bytearray(), range(0, total := sum(sizes), _CHUNK)
    for at in range(0, len(starts), _AT_ONCE):
        wanted = starts[at : at + _AT_ONCE]
        texts = await asyncio.gather(*(_call(document, "bytes", start, start + _CHUNK) for start in wanted))
        if None in texts:
            return None
        with suppress(TypeError, ValueError):
            data += b"".join(map(base64.b64decode, texts))
        if len(data) != min(wanted[-1] + _CHUNK, total):
            raise messages.MalformedError("its bytes")
    view, blobs = memoryview(data), {}
    for number, size in enumerate(sizes):
        blobs[number], view = bytes(view[:size]), view[size:]
    return blobs
