"""One life of a program or a page with agents in it: the loop that every backend shares."""

import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace

import psutil
from msgspec import structs

from ....core import limits
from ....core.errors import InputError
from ....core.runtime.progress import Progress
from ..orders import Orders, PatchMessage, first_orders
from ..request import Request
from ..schema import Frame, Recording, Status
from ..selection import Abilities, Choice, Ending, PatchedFrame, Selector, Taken, selector_for
from ..tracking import Activity, Candidate, Tracker
from .activity import ActivityMonitor

TOO_LARGE = (
    f"its frame is past a limit: {limits.MAX_CAPTURE_BYTES >> 20} MiB of vertices, {limits.MAX_CAPTURE_STEPS:,} draws "
    f"and clears, or {limits.MAX_CAPTURE_PASSES:,} render passes. Show less of the scene."
)
_POLL = 0.02


@dataclass(frozen=True)
class Patching:
    """For a run whose frames may be given a live patch."""

    patch: PatchMessage
    """To start with."""
    expected: Sequence[Recording] = ()
    """What an earlier run gave."""


class Inbox:
    """Where other threads leave what the agents report. It holds one status for each agent, however long it waits."""

    def __init__(self) -> None:
        self.failure = ""
        self._statuses: dict[int, Status] = {}
        self._gone: list[int] = []
        self._lock = threading.Lock()

    def put(self, status: Status) -> None:
        if status.too_large:
            self.fail(TOO_LARGE)
        if status.fault:
            self.fail(f"the agent failed, which is a fault in Depthscope. Please report it:\n{status.fault}")
        with self._lock:
            earlier = self._statuses[status.agent].recordings if status.agent in self._statuses else []
            self._statuses[status.agent] = structs.replace(status, recordings=earlier + status.recordings)

    def lose(self, agent: int) -> None:
        """Its recordings can no longer be fetched."""
        with self._lock:
            self._statuses.pop(agent, None)
            self._gone.append(agent)

    def fail(self, cause: str) -> None:
        self.failure = self.failure or cause

    def take(self) -> tuple[list[Status], list[int]]:
        with self._lock:
            statuses, gone, self._statuses, self._gone = self._statuses, self._gone, {}, []
        return list(statuses.values()), gone


class Run(ABC):
    """Whatever happens, `close` is due."""

    def __init__(self, request: Request, patching: Patching | None, abilities: Abilities) -> None:
        # A patch knows a call by its stack, and a page often draws its first frame from elsewhere than the rest.
        first_typical = int(patching is not None and abilities.takes_every_stream)
        self.request, self.inbox, self.tracker = request, Inbox(), Tracker(first_typical)
        self.orders = first_orders(
            request, patching.patch if patching else Orders().patch, keep_first=abilities.can_nudge
        )
        self.chosen: tuple[Candidate, ...] = ()
        self._patching, self._abilities = patching, abilities
        self._monitor = ActivityMonitor(counts_reads=not abilities.takes_every_stream)
        self._held: set[tuple[int, int]] = set()
        self._requests = 0
        """The number of the latest request."""

    def first(self, progress: Progress) -> Taken:
        """Start it, and take the frame that was asked for. If none comes, the error holds the program's output."""
        self._start(progress)
        expected = self._patching.expected if self._patching else ()
        selector = selector_for(self.request, self.tracker, self.orders, self._abilities, expected)
        choice = self._follow(selector, progress)
        if not (taken := self._taken(choice, progress)):
            raise InputError(self._with_output(self.inbox.failure or self._why_no_frame(selector)), self.request.name)
        self.chosen = choice.candidates
        return taken

    def next(self, patch: PatchMessage, pictures_only: bool, patience: float, progress: Progress) -> Taken | None:
        """A frame with the patch in it, which stays in. None if it draws nothing for `patience` seconds."""
        scenes = [it for it in self.chosen if it.has_scene]
        streams = frozenset(it.stream for it in scenes or self.chosen)
        orders = replace(self.orders, request=self._requests, streams=streams, wants_scene=bool(scenes))
        orders = replace(orders, pictures_only=pictures_only, patch=patch)
        selector = PatchedFrame(self.request, self.tracker, orders, self._abilities, patience)
        taken = self._taken(self._follow(selector, progress), progress)
        if self.inbox.failure:
            raise InputError(self.inbox.failure, self.request.name)
        return taken

    def put(self, patch: PatchMessage) -> None:
        """For the frames to come, of which none is recorded."""
        self._order(Orders(flush=self.orders.flush, nudge=self.orders.nudge, patch=patch))

    def _order(self, orders: Orders) -> None:
        self._requests = max(self._requests, orders.request)
        if orders != self.orders:
            self.orders = orders
            self._send_orders()

    def _follow(self, selector: Selector, progress: Progress) -> Choice:
        self._monitor.resume()
        try:
            while True:
                self._order(selector.orders)
                progress(selector.doing, None)
                ending = self._ending()
                self._update_tracker()
                if self.inbox.failure or self._is_hopeless(selector, ending):
                    return Choice(())
                if choice := selector.decide(ending):
                    return choice
                time.sleep(_POLL)
        finally:
            self.put(selector.orders.patch)

    def _update_tracker(self) -> None:
        statuses, gone = self.inbox.take()
        for agent in gone:
            self.tracker.forget(agent)
        self.tracker.update(statuses, self._activity())
        self._held |= {(status.agent, it.id) for status in statuses for it in status.recordings}
        self._release(self._held - self.tracker.kept())

    def _release(self, keys: set[tuple[int, int]]) -> None:
        self._held = self._held - keys
        for key in keys:
            self._discard(key)

    def _taken(self, choice: Choice, progress: Progress) -> Taken | None:
        self._release(self._held - {it.key for it in choice.candidates})
        frames = [frame for it in choice.candidates if (frame := self._fetch(it, progress))]
        self._release(self._held)
        if not frames or len(frames) < len(choice.candidates):
            return None
        return Taken(frames, f"{choice.reason}.", choice.doubts, (*choice.warnings, *self._warnings(choice)))

    def _activity(self) -> Activity:
        return self._monitor.sample(self._processes())

    def _warnings(self, choice: Choice) -> list[str]:
        return []

    @property
    @abstractmethod
    def alive(self) -> bool: ...

    @abstractmethod
    def close(self, patient: bool = False) -> list[str]:
        """End what was started, and leave what was joined. Gives warnings on how it ended, if it was `patient`."""

    @abstractmethod
    def _start(self, progress: Progress) -> None: ...

    @abstractmethod
    def _send_orders(self) -> None: ...

    @abstractmethod
    def _processes(self) -> list[psutil.Process]: ...

    @abstractmethod
    def _ending(self) -> Ending:
        """Once it has ended, all that its agents sent is in the inbox."""

    @abstractmethod
    def _is_hopeless(self, selector: Selector, ending: Ending) -> bool:
        """Whether it is plain before the timeout that no frame will come."""

    @abstractmethod
    def _fetch(self, candidate: Candidate, progress: Progress) -> Frame | None: ...

    @abstractmethod
    def _discard(self, key: tuple[int, int]) -> None:
        """That recording will not be fetched."""

    @abstractmethod
    def _why_no_frame(self, selector: Selector) -> str: ...

    @abstractmethod
    def _with_output(self, cause: str) -> str: ...
