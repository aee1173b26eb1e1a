"""Passes the agents' reports from Frida's or Playwright's thread to the thread that runs the capture."""

import threading
from collections.abc import Callable

from msgspec import structs

from ..messages import FRAME_TOO_LARGE, agent_failure
from ..schema import Status


class Inbox:
    """Holds only the latest status of each agent, so it does not grow while nobody reads it."""

    def __init__(self) -> None:
        self.failure = ""
        """The first error that makes the capture impossible."""
        self.on_save_key: Callable[[], object] = lambda: None
        """Called when the user has pressed the key that saves a frame, in a page."""
        self._save_presses: dict[int, int] = {}
        self._statuses: dict[int, Status] = {}
        self._lost_agents: list[int] = []
        self._lock = threading.Lock()
        self._has_recording = threading.Event()

    def put(self, status: Status) -> None:
        if status.too_large:
            self.fail(FRAME_TOO_LARGE)
        if status.fault:
            self.fail(agent_failure(status.fault))
        if status.save_presses > self._save_presses.get(status.agent, 0):
            self._save_presses[status.agent] = status.save_presses
            self.on_save_key()
        with self._lock:
            # Each recording is announced only once, so those of the replaced status are carried over.
            earlier = self._statuses[status.agent].recordings if status.agent in self._statuses else []
            self._statuses[status.agent] = structs.replace(status, recordings=earlier + status.recordings)
            if status.recordings:
                self._has_recording.set()

    def await_recording(self, seconds: float) -> None:
        """Wait that long, or until a recording is announced."""
        self._has_recording.wait(seconds)

    def agent_lost(self, agent: int) -> None:
        """Note that an agent is gone, so its recordings cannot be fetched."""
        with self._lock:
            self._statuses.pop(agent, None)
            self._save_presses.pop(agent, None)
            self._lost_agents.append(agent)

    def fail(self, cause: str) -> None:
        self.failure = self.failure or cause

    def drain(self) -> tuple[list[Status], list[int]]:
        """Remove and return the new statuses, and the ids of the agents that were lost."""
        with self._lock:
            self._has_recording.clear()
            statuses, self._statuses = self._statuses, {}
            lost_agents, self._lost_agents = self._lost_agents, []
        return list(statuses.values()), lost_agents
