"""Captures any OpenGL program, from inside it: the recorder stands at OpenGL's own entry points."""

import queue
import threading
import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Any

import psutil

from ...core.errors import InputError
from ...core.limits import MAX_CAPTURE_BYTES
from ...core.progress import Progress
from .choosing import QUIET, TOO_LARGE, Candidate, Chooser
from .geometry import Record
from .gl_records import Shading, frame_record
from .injection import Recorders
from .process import Child, ending, environment
from .request import Request
from .run import NO_PATCH, Run

_GRACE = 1.0
"""Seconds for which a program runs on after its frame, so that a short one can finish what it is writing."""
_VULKAN_WAIT = 0.5
"""Seconds in which a program that has opened Vulkan may yet turn out to draw with OpenGL."""
_VARIABLES = {
    "PYTHONUNBUFFERED": "1",  # or a crash would take the program's last words with it
    "__GLVND_DISALLOW_PATCHING": "1",  # or a driver may write its own code over the hooks
    "QT_DISABLE_SHADER_DISK_CACHE": "1",  # a shader from that cache has no source
}


class VulkanError(Exception):
    """The program draws with Vulkan."""


class OpenGlRun(Run):
    def __init__(self, request: Request, mending: Record) -> None:
        """`mending` has `mends`, for frames that can be patched, and perhaps the `patch` to start with."""
        self._request, self._stack = request, ExitStack()
        settings = {"frame": request.frame or 0, "armed": request.ready is None, "mostBytes": MAX_CAPTURE_BYTES}
        self._watch = _Watch(request, self._stack.enter_context(Recorders(settings | mending, request.name)))
        self._child: Child | None = None
        self._joined, self._patch = False, mending.get("patch", NO_PATCH)

    def first(self, progress: Progress) -> Record:
        request, watch = self._request, self._watch
        if request.pid is not None:
            watch.recorders.join(request.pid, late=True)
            self._joined = True
        else:
            child = Child(request.command, environment() | _VARIABLES, request.folder, held=True)
            self._child = self._stack.enter_context(child)
            watch.recorders.join(child.pid, shell=child.starts_as_another)
            child.release()

        def running() -> bool:
            watch.recorders.join_those_that_draw(self._child.family() if self._child else ())
            return self.alive

        if frame := watch.until_chosen(running, lambda: not self._child or self._child.status == 0, progress):
            self.put(self._patch)
            return frame
        why = watch.why_not(self._child and self._child.status, self.alive)
        raise InputError(self._child.explain(why) if self._child else why, request.name)

    def next(self, patch: Record, bare: bool, patience: float, progress: Progress) -> Record | None:
        try:
            return self._watch.trial(patch, bare, patience, lambda: self.alive, progress)
        finally:
            self.put(patch)

    def put(self, patch: Record) -> None:
        self._watch.rest(patch)

    @property
    def alive(self) -> bool:
        if self._child:
            return self._child.running()
        with suppress(psutil.Error):
            return self._joined and psutil.Process(self._request.pid).status() != psutil.STATUS_ZOMBIE
        return False

    def close(self, patient: bool = False) -> list[str]:
        with self._stack:
            deadline = time.monotonic() + _GRACE * (5 if self._joined else patient)
            self._watch.stop(
                lambda: time.monotonic() < deadline and self.alive and not (self._joined and self._watch.stopped)
            )
            status = patient and self._child and self._child.status
        return [f"after this frame, {self._request.name} {ending(status)}."] if status else []


class _Watch:
    """Listens to the recorders until a frame is chosen."""

    def __init__(self, request: Request, recorders: Recorders) -> None:
        self.recorders, self.stopped = recorders, False
        self._request, self._chooser = request, Chooser(request)
        self._held, self._armed, self._done = request.ready is not None, request.ready is None, False
        self._blobs: dict[tuple[int, int], list[bytes]] = defaultdict(list)
        self._steps: dict[str, list[Record]] = defaultdict(list)
        self._began: dict[str, float] = {}
        self._shadings: dict[int, dict[int, Shading]] = defaultdict(dict)
        self._heard = self._nearer = time.monotonic()
        self._contexts: set[int] = set()
        self._vulkan: float | None = None
        self._count, self._failure, self._lost_geometry = 0, "", False
        self._chosen: Candidate | None = None
        self._wanted: int | None = None
        """The number of the patch that a trial waits for."""
        self._tried: Record | None = None
        self._bare = False
        self._listener: threading.Thread | None = None

    def until_chosen(
        self, running: Callable[[], bool], ended_well: Callable[[], bool], progress: Progress
    ) -> Record | None:
        request, asked = self._request, 0.0
        while not self._failure:
            progress(f"{request.name} is running" if self._held else f"Waiting for a frame of {request.name}", None)
            ended = not running()
            self._listen(0.3 if ended else 0.02, ended)
            now = time.monotonic()
            self._nearer = now if now < self._chooser.rests_until else self._nearer
            if self._held:
                self._held, self._nearer, self._heard = not (request.ready and request.ready()), now, now
            if not (self._held or self._armed or self._done) and now >= self._chooser.rests_until:
                self._armed = self.recorders.settings["armed"] = True
                self.recorders.post_to_all("arm", **self._orders())
            if choice := self._chooser.choice(ended, ended and ended_well(), now - self._heard):
                self._chosen = choice[0]
                return choice[0].frame | {"why": choice[1]}
            if now - self._heard > QUIET / 2 and asked < self._heard and any(self._steps.values()):
                asked = now
                self.recorders.post_to_all("hand over")
            if self._vulkan and not self._contexts and (ended or now - self._vulkan > _VULKAN_WAIT):
                raise VulkanError
            if ended or now - self._nearer > request.timeout:
                break
        return None

    def trial(
        self, patch: Record, bare: bool, patience: float, running: Callable[[], bool], progress: Progress
    ) -> Record | None:
        self._wake()
        self._wanted, self._tried, self._armed, self._heard = patch["id"], None, True, time.monotonic()
        self._bare, deadline = bare, self._heard + max(patience, self._request.timeout)
        self.recorders.post_to_all("mend", patch=patch, bare=bare, **self._orders())
        while (
            not (self._tried or self._failure)
            and running()
            and time.monotonic() < min(self._heard + patience, deadline)
        ):
            progress(f"Waiting for a frame of {self._request.name}", None)
            self._listen(0.02, False)
        if self._failure:
            raise InputError(self._failure, self._request.name)
        return self._tried

    def rest(self, patch: Record) -> None:
        """A recorder may yet end a frame and wait for an answer, so a thread goes on listening."""
        self._wake()
        self._done, self._armed, self._wanted = True, False, None
        self.recorders.post_to_all("mend", patch=patch, bare=self._bare, **self._orders())

        def listen() -> None:
            while self._listener is threading.current_thread():
                self._listen(0.02, False)

        self._listener = threading.Thread(target=listen, name="depthscope-recorders", daemon=True)
        self._listener.start()

    def _wake(self) -> None:
        listener, self._listener = self._listener, None
        if listener:
            listener.join()

    def stop(self, waits: Callable[[], bool]) -> None:
        """A recorder may be waiting for an answer, so they are heard out."""
        self._wake()
        self._done, self._armed = True, False
        self.recorders.settings["armed"] = False
        self.recorders.post_to_all("stop")
        while waits():
            self._listen(0.02, False)

    def why_not(self, status: int | None, running: bool) -> str:
        if self._failure:
            return self._failure
        request = self._request
        happened = f"it ran for {request.timeout:g} s" if running else f"it {ending(status)}"
        remedy = " If it needs longer, raise --timeout." * running
        if status:
            return f"{happened} before a frame was complete."
        if self._lost_geometry:
            return "its shaders' sources are gone, so its vertices cannot be read. Let Depthscope start the program."
        if request.pid is not None:
            return f"{happened} and drew nothing with OpenGL. If it draws only when something changes, move its view."
        if not self._contexts:
            return f"{happened} and never made an OpenGL context or a Vulkan device.{remedy}"
        if self._held:
            return f"{happened} before a frame was asked for."
        if 0 < self._count <= (request.frame or 0) and not running:
            return f"{happened} after {self._count:,} frames, counted from 0. Use --frame {self._count - 1} or less."
        return f"{happened} and {'drew no further frame' if request.is_exact else 'never drew'}.{remedy}"

    def _listen(self, patience: float, to_the_end: bool) -> None:
        deadline = time.monotonic() + 0.1
        with suppress(queue.Empty):
            while to_the_end or time.monotonic() < deadline:
                if self._take(*self.recorders.messages.get(timeout=patience)) and not to_the_end:
                    return

    def _take(self, process: int, message: Record, data: bytes | None) -> bool:
        """True after a frame."""
        kind, stream, now = message["type"], message.get("stream", ""), time.monotonic()
        if kind == "blob":
            self._blobs[process, message["number"]].append(data or b"")
        elif kind == "step":
            self._began.setdefault(stream, now)
            shading = self._shadings[process].get(message.get("shading", 0))
            self._steps[stream].append(self._filled(process, message) | {"shading": shading})
            self._heard = now
            self._nearer = now if message.get("found") else self._nearer
        elif kind == "frame":
            self._frame(process, self._filled(process, message))
        elif kind == "shading":
            self._shadings[process][message["number"]] = Shading.of(message["before"], message["fragment"])
        elif kind == "swaps":
            self._chooser.swaps(stream)
        elif kind == "count":
            self._count, self._nearer = message["count"], now
        elif kind == "context" and process not in self._contexts:
            self._contexts.add(process)
        elif kind == "vulkan":
            self._vulkan = self._vulkan or now
        elif kind == "stopped":
            self.stopped = True
        elif kind == "too large":
            self._failure = TOO_LARGE
        elif kind == "fault" and not self._failure:  # giving up unwinds with an error of its own
            self._failure = f"the recorder failed, which is a fault in Depthscope. Please report it:\n{message['text']}"
        return kind == "frame"

    def _frame(self, process: int, message: Record) -> None:
        stream, how, now = message["stream"], message["how"], time.monotonic()
        steps = self._steps[stream] if how == "quiet" else self._steps.pop(stream, [])
        began = now if how == "quiet" else self._began.pop(stream, now)
        if not self._done:
            steps = [step for step in steps if step["target"] in message["targets"]]
            self._lost_geometry |= any(step["kind"] == "draw" and not step["found"] for step in steps)
            facts = {key: message[key] for key in ("whole", "glance", "shown", "surface")}
            frame = frame_record(message, steps)
            found = Candidate(frame, stream, how, spent=message["spent"] / 1000, **facts)
            self._chooser.offer(found, now - began)
            settled = self._chooser.choice(False, False, 0) is not None
            self._done = settled
            self._armed &= not settled and now >= self._chooser.rests_until
        elif self._chosen and (message["mended"]["id"], message["bare"]) == (self._wanted, self._bare):
            alike = (stream, how) == (self._chosen.stream, self._chosen.how) and message["whole"]
            steps = [step for step in steps if step["target"] in message["targets"]]
            # A toolkit may paint its widgets in frames of their own.
            sizes = [it["size"] for it in self._chosen.frame["targets"] if it["format"] != "none"]
            deep = not sizes or any(it["bits"] for it in message["targets"].values())
            if alike and deep and message["targets"]:
                self._tried, self._armed, self._wanted = frame_record(message, steps), False, None
        if how != "quiet":
            self.recorders.post(process, {"type": f"verdict {stream}", **self._orders()})

    def _orders(self) -> dict[str, bool]:
        return {"armed": self._armed, "glancing": self._chooser.glancing and not self._done}

    def _filled(self, process: int, value: Any) -> Any:
        """With each blob's bytes in its place."""
        if not isinstance(value, dict):
            return value
        if "blob" in value:
            return b"".join(self._blobs.pop((process, value["blob"])))
        return {key: self._filled(process, it) for key, it in value.items()}
