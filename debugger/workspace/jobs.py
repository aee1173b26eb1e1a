"""Background jobs. Each kind of work has a key, and a newer job replaces an older one with the same key."""

import queue
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeVar

from ...core.runtime.progress import Cancelled, Progress
from .signals import Signal

Result = TypeVar("Result")


@dataclass(eq=False)
class Job:
    key: str
    title: str
    cancellable: bool
    work: Callable[[Progress], Any]
    done: Callable[[Any], object] | None
    failed: Callable[[Exception], object]
    delay: float
    stop: threading.Event = field(default_factory=threading.Event)
    started: float | None = None
    """The `time.monotonic` at which the work began. None during the delay."""
    status: str = ""
    """The text of the latest progress report."""
    fraction: float | None = None

    def progress(self, status: str, fraction: float | None) -> None:
        if self.stop.is_set():
            raise Cancelled
        self.status, self.fraction = status, fraction


@dataclass(eq=False)
class _Slot:
    """The jobs of one key: the one that runs, and the newest request that waits for it to end."""

    running: Job | None = None
    waiting: Job | None = None


class Jobs:
    """Runs each job's `work` on a thread of its own. All methods and callbacks run on the owner's thread.

    A worker calls `wake` to ask the owner to call `deliver` soon. An owner with no event loop calls `wait` instead.
    """

    def __init__(self, wake: Callable[[], object] = lambda: None) -> None:
        self.changed: Signal[[]] = Signal()
        self.failed: Signal[[Exception]] = Signal()
        """Emitted with the error of a job that has no `failed` callback."""
        self._wake = wake
        self._slots: dict[str, _Slot] = {}
        self._threads: list[threading.Thread] = []
        self._callbacks: queue.SimpleQueue[Callable[[], object]] = queue.SimpleQueue()
        self._closed = False

    def submit(
        self,
        key: str,
        work: Callable[[Progress], Result],
        done: Callable[[Result], object] | None = None,
        failed: Callable[[Exception], object] | None = None,
        *,
        title: str = "",
        cancellable: bool = False,
        delay: float = 0.0,
        let_finish: bool = False,
    ) -> None:
        """Run `work(progress)` after `delay` seconds, then `done(result)` or `failed(error)`.

        An older job with the same key is cancelled, and its callbacks are not called. With `let_finish`, a job that is
        running still delivers its result, so that a stream of requests, as from a drag, gives a stream of results.
        A job with a `title` shows its progress in the status bar.
        """
        if self._closed:
            return
        slot = self._slots.setdefault(key, _Slot())
        slot.waiting = Job(key, title, cancellable, work, done, failed or self.failed.emit, delay)
        if slot.running is None:
            self._start(slot)
        elif not let_finish:
            slot.running.stop.set()
        self.changed.emit()

    def cancel(self, key: str) -> None:
        """Free the key at once. Its job delivers nothing, and ends at its next progress report."""
        slot = self._slots.pop(key, None)
        if slot and slot.running:
            slot.running.stop.set()
            self.changed.emit()

    def post(self, callback: Callable[[], object]) -> None:
        """Run `callback` on the owner's thread. A job's `work` may call this, to deliver something before it ends."""
        self._callbacks.put(callback)
        if not self._closed:
            self._wake()

    def busy(self, key: str | None = None) -> bool:
        return key in self._slots if key else bool(self._slots)

    def busy_keys(self) -> set[str]:
        return set(self._slots)

    def running(self) -> list[Job]:
        return [slot.running for slot in self._slots.values() if slot.running and slot.running.started]

    def deliver(self) -> None:
        """Run the callbacks of the jobs that have ended, and those that were posted."""
        for _ in range(self._callbacks.qsize()):
            if not self._callbacks.empty():  # a callback that shows a dialog re-enters this method
                self._callbacks.get()()

    def wait(self, timeout: float = 120.0) -> None:
        """Deliver until no job is left, including any that callbacks start. Raise TimeoutError after `timeout` s."""
        deadline = time.monotonic() + timeout
        while self._slots:
            try:
                callback = self._callbacks.get(timeout=max(0.0, deadline - time.monotonic()))
            except queue.Empty:
                raise TimeoutError(f"jobs still running: {', '.join(self._slots)}") from None
            callback()

    def close(self, timeout: float) -> bool:
        """Cancel every job and refuse new ones. Return whether all threads ended within `timeout` seconds."""
        self._closed = True
        for key in list(self._slots):
            self.cancel(key)
        deadline = time.monotonic() + timeout
        for thread in self._threads:
            thread.join(max(0.0, deadline - time.monotonic()))
        return not any(thread.is_alive() for thread in self._threads)

    def _start(self, slot: _Slot) -> None:
        job, slot.waiting = slot.waiting, None
        assert job is not None
        slot.running = job
        thread = threading.Thread(target=self._run, args=(job,), name=f"depthscope-job {job.key}", daemon=True)
        self._threads = [*(other for other in self._threads if other.is_alive()), thread]
        thread.start()

    def _run(self, job: Job) -> None:
        result, error = None, None
        try:
            if not job.stop.wait(job.delay):
                job.started = time.monotonic()
                result = job.work(job.progress)
        except Cancelled:
            job.stop.set()
        except Exception as raised:
            error = raised
        finally:
            self.post(partial(self._finish, job, result, error))

    def _finish(self, job: Job, result: Any, error: Exception | None) -> None:
        """Start the job that waits for this one's key, and then call this one's callback."""
        slot = self._slots.get(job.key)
        if slot is None or slot.running is not job:
            return
        if slot.waiting:
            self._start(slot)
        else:
            del self._slots[job.key]
        try:
            if job.stop.is_set():
                return
            if error is not None:
                job.failed(error)
            elif job.done:
                job.done(result)
        finally:
            self.changed.emit()
