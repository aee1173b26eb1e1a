"""Work on other threads. Each kind of work has a lane, where a newer request replaces an older one."""

import queue
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from ...core.runtime.progress import Cancelled, Progress
from .signals import Signal

Result = TypeVar("Result")


@dataclass(eq=False)
class Job:
    lane: str
    title: str
    cancellable: bool
    work: Callable[[Progress], Any]
    done: Callable[[Any], object] | None
    failed: Callable[[Exception], object]
    delay: float
    stop: threading.Event = field(default_factory=threading.Event)
    started: float | None = None
    """By `time.monotonic`; None while it waits."""
    what: str = ""
    fraction: float | None = None

    def progress(self, what: str, fraction: float | None) -> None:
        if self.stop.is_set():
            raise Cancelled
        self.what, self.fraction = what, fraction


@dataclass(eq=False)
class _Lane:
    running: Job | None = None
    waiting: Job | None = None


class Jobs:
    """Every method, and every `done` and `failed`, runs on the owner's thread. Only `work` and `wake` do not.

    `wake` tells the owner to call `deliver` soon. An owner with no event loop calls `wait`.
    """

    def __init__(self, wake: Callable[[], object] = lambda: None) -> None:
        self.changed: Signal[[]] = Signal()
        self.failed: Signal[[Exception]] = Signal()
        """For the errors of jobs that have no `failed` of their own."""
        self._wake = wake
        self._lanes: dict[str, _Lane] = {}
        self._threads: list[threading.Thread] = []
        self._ended: queue.SimpleQueue[tuple[Job | None, Any, Exception | None]] = queue.SimpleQueue()
        self._closed = False

    def submit(
        self,
        lane: str,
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

        The lane's older job is cancelled and reports nothing. With `let_finish` one that has begun still reports,
        so that a stream of requests (a drag) gives a stream of results. A `title` shows the job's progress.
        """
        if self._closed:
            return
        slot = self._lanes.setdefault(lane, _Lane())
        slot.waiting = Job(lane, title, cancellable, work, done, failed or self.failed.emit, delay)
        if slot.running is None:
            self._start(slot)
        elif not let_finish:
            slot.running.stop.set()
        self.changed.emit()

    def cancel(self, lane: str) -> None:
        """Free the lane at once. Its job reports nothing, and ends at its next report of progress."""
        slot = self._lanes.pop(lane, None)
        if slot and slot.running:
            slot.running.stop.set()
            self.changed.emit()

    def tell(self, news: Callable[[], object]) -> None:
        """For `work`, which may call this: `news` runs on the owner's thread, before the job's end is reported."""
        self._ended.put((None, news, None))
        if not self._closed:
            self._wake()

    def busy(self, lane: str | None = None) -> bool:
        return lane in self._lanes if lane else bool(self._lanes)

    def lanes(self) -> set[str]:
        """Those that are busy."""
        return set(self._lanes)

    def running(self) -> list[Job]:
        return [slot.running for slot in self._lanes.values() if slot.running and slot.running.started]

    def deliver(self) -> None:
        """Report the jobs that have ended."""
        for _ in range(self._ended.qsize()):
            if not self._ended.empty():  # a `done` that shows a dialog enters here again
                self._report(*self._ended.get())

    def wait(self, timeout: float = 120.0) -> None:
        """Deliver until no job is left, nor any that those start. Raises TimeoutError after `timeout` seconds."""
        deadline = time.monotonic() + timeout
        while self._lanes:
            try:
                self._report(*self._ended.get(timeout=max(0.0, deadline - time.monotonic())))
            except queue.Empty:
                raise TimeoutError(f"still at work: {', '.join(self._lanes)}") from None

    def close(self, timeout: float) -> bool:
        """Cancel all, take no more, and tell whether every thread ended within `timeout` seconds."""
        self._closed = True
        for lane in list(self._lanes):
            self.cancel(lane)
        deadline = time.monotonic() + timeout
        for thread in self._threads:
            thread.join(max(0.0, deadline - time.monotonic()))
        return not any(thread.is_alive() for thread in self._threads)

    def _start(self, slot: _Lane) -> None:
        job, slot.waiting = slot.waiting, None
        assert job is not None
        slot.running = job
        thread = threading.Thread(target=self._run, args=(job,), name=f"depthscope-job {job.lane}", daemon=True)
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
            self._ended.put((job, result, error))
            if not self._closed:
                self._wake()

    def _report(self, job: Job | None, result: Any, error: Exception | None) -> None:
        if job is None:
            result()
            return
        slot = self._lanes.get(job.lane)
        if slot is None or slot.running is not job:
            return
        if slot.waiting:
            self._start(slot)
        else:
            del self._lanes[job.lane]
        try:
            if job.stop.is_set():
                return
            if error is not None:
                job.failed(error)
            elif job.done:
                job.done(result)
        finally:
            self.changed.emit()
