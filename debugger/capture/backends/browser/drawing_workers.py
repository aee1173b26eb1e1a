"""What a page's documents must know of the workers that draw, since a document often sends a worker its frames."""

from dataclasses import dataclass
from typing import Any

from ...instructions import Instructions
from ...schema import Status

_WAITING_POLLS = 3
"""A worker that has answered this many polls without a new call waits for something, which may be the page's clock."""


@dataclass
class _Worker:
    calls: int = 0
    quiet_polls: int = 0
    answered: int = 0
    """The number of the last request that it has answered."""


class DrawingWorkers:
    def __init__(self) -> None:
        self._workers: dict[int, _Worker] = {}

    def note(self, status: Status, instructions: Instructions) -> None:
        """Take in a worker's reply to those instructions."""
        if not status.streams:
            return
        worker = self._workers.setdefault(status.agent, _Worker())
        calls = sum(stream.calls for stream in status.streams)
        worker.answered = max([worker.answered, *(recording.request for recording in status.recordings)])
        is_quiet = calls == worker.calls and (self._is_awaited(status.agent, instructions) or not instructions.pause)
        worker.calls, worker.quiet_polls = calls, worker.quiet_polls + 1 if is_quiet else 0

    def forget(self, agent: int) -> None:
        self._workers.pop(agent, None)

    def changes_for_documents(self, instructions: Instructions) -> dict[str, Any]:
        """A document must run while a worker owes a frame, and its clock must stand while that worker is at work."""
        is_awaited = any(self._is_awaited(agent, instructions) for agent in self._workers)
        is_drawing = any(worker.quiet_polls < _WAITING_POLLS for worker in self._workers.values())
        return {"pause": instructions.pause and not is_awaited, "isWorkerDrawing": is_drawing}

    def _is_awaited(self, agent: int, instructions: Instructions) -> bool:
        is_asked = instructions.streams is None or any(owner == agent for owner, _ in instructions.streams)
        return is_asked and instructions.request_number not in (0, self._workers[agent].answered)
