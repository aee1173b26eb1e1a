"""Replays RenderDoc's captures in the agent, which stays up so that it can replay the last one again with changes."""

import os
import shutil
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple, Self

from msgspec.structs import replace

from ....core.errors import InputError, MissingSystemError
from ....core.runtime.progress import Progress
from ..agents.exchange import Exchange
from ..schema import Frame, MalformedError, decode_frame
from .process import ChildProcess, describe_exit
from .renderdoc_agent import agent_error, running_agent

_STALLED_SECONDS = 600.0
"""How long a replay may go without progress."""
_UNMEASURED = "RenderDoc failed while it measured the draws, so they have no colours, and discard is not modelled."


class RefusedError(Exception):
    """The changes cannot be made in the capture. Its text gives the reason."""


class Summary(NamedTuple):
    """What a capture draws, as far as its recorded calls tell. Only those of Vulkan are counted."""

    api: str
    tested: int
    """The primitives that are drawn with the depth test."""
    untested: int


class Replayer:
    """Use it in a `with` statement, or call `close`."""

    def __init__(self, name: str) -> None:
        """`name` is that of the program or the file, for messages."""
        self.frame: Frame | None = None
        """That of the last capture that was read."""
        self._name, self._path = name, Path()
        self._agent_cleanup, self._cleanup = ExitStack(), ExitStack()
        self._running: tuple[ChildProcess, Exchange] | None = None
        self._requests = 0
        self._unchanged: Frame | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        with self._cleanup:
            self._stop_agent()
            self.frame = None

    def take(self, path: Path) -> Path:
        """Move a capture to where it lasts until the next is taken, or until `close`."""
        self._cleanup.close()
        folder = self._cleanup.enter_context(TemporaryDirectory(prefix="depthscope-", ignore_cleanup_errors=True))
        return Path(shutil.move(path, Path(folder) / "frame.rdc"))

    def summarise(self, path: Path, progress: Progress) -> Summary:
        with self._asking({"summarise": os.path.abspath(path)}, progress) as (exchange, number, _):
            return Summary(**exchange.receive(f"summary-{number}"))

    def read(self, path: Path, progress: Progress) -> Frame:
        self._path, self._unchanged = path, None
        self.frame = self._ask({"path": os.path.abspath(path)}, progress)
        return self.frame

    def read_changed(self, changes: dict[int, Any], pictures_only: bool, progress: Progress) -> Frame:
        """Replay the last Vulkan capture with changes to its calls, by their signatures' `who`. Raises RefusedError."""
        if not self._running:
            self.read(self._path, progress)
        if not self._running:
            raise RefusedError("RenderDoc fails when it replays an edited copy of this frame")
        return self._ask({"changes": changes, "pictures_only": pictures_only}, progress)

    def unchanged_pictures(self, progress: Progress) -> Frame:
        """Those of a copy without changes. Where they differ from the capture's, no edited copy can be trusted."""
        self._unchanged = self._unchanged or self.read_changed({}, True, progress)
        return self._unchanged

    def _stop_agent(self) -> None:
        self._running, self._requests = None, 0
        self._agent_cleanup.close()

    def _ask(self, request: dict[str, Any], progress: Progress) -> Frame:
        with self._asking(request, progress) as (exchange, number, is_answered):
            if exchange.has(f"refused-{number}"):
                raise RefusedError(exchange.receive(f"refused-{number}"))
            if is_answered:
                return self._decode(exchange, "frame", number)
            frame = self._decode(exchange, "unmeasured", number)
            return replace(frame, notes=[*frame.notes, _UNMEASURED])

    @contextmanager
    def _asking(self, request: dict[str, Any], progress: Progress) -> Iterator[tuple[Exchange, int, bool]]:
        """Gives the request's number, and whether it was answered. If it was not, there is an unmeasured frame."""
        self._running = self._running or self._agent_cleanup.enter_context(running_agent({}, progress))
        (agent, exchange), number = self._running, self._requests
        self._requests += 1
        is_usable = False
        try:
            exchange.send(f"request-{number}", request)
            has_stalled = self._await_answer(number, progress)
            is_usable = _is_answered(exchange, number)
            if not (is_usable or exchange.has(f"unmeasured-{number}")):
                raise self._failure(agent, exchange, has_stalled)
            yield exchange, number, is_usable
        finally:
            if not is_usable:
                self._stop_agent()

    def _await_answer(self, number: int, progress: Progress) -> bool:
        """Returns whether the replay has stalled."""
        assert self._running
        (agent, exchange), last_step, progressed_at = self._running, None, time.monotonic()

        def has_stalled() -> bool:
            return time.monotonic() - progressed_at > _STALLED_SECONDS

        def is_finished() -> bool:
            nonlocal last_step, progressed_at
            step, fraction = exchange.receive("progress") if exchange.has("progress") else (None, None)
            progress("Replaying the frame", fraction)
            if step != last_step:
                last_step, progressed_at = step, time.monotonic()
            return has_stalled() or _is_answered(exchange, number) or exchange.has("error")

        agent.wait(is_finished)
        return has_stalled()

    def _failure(self, agent: ChildProcess, exchange: Exchange, has_stalled: bool) -> Exception:
        if not exchange.has("error"):
            outcome = "stopped responding" if has_stalled else describe_exit(agent.status)
            return InputError(agent.stop_and_explain(f"RenderDoc {outcome} while it replayed the frame."), self._name)
        if exchange.has("cannot-replay"):
            remedy = "Replaying needs a driver like the one that the capture was made with, and OpenGL needs a display."
            return MissingSystemError(f"{self._name}: {agent_error(exchange)}. {remedy}")
        remedy = "Capture the frame again, or use the version of RenderDoc that saved it."
        return InputError(f"{agent_error(exchange)}. {remedy}", self._name)

    def _decode(self, exchange: Exchange, message: str, number: int) -> Frame:
        try:
            payload = Path(exchange.path(f"payload-{number}")).read_bytes()
            return decode_frame(exchange.receive(f"{message}-{number}"), payload)
        except MalformedError as error:
            cause = f"the frame exceeds a limit, or RenderDoc returned malformed data: {error}."
            raise InputError(cause, self._name) from None
        finally:
            for name in ("payload", "frame", "unmeasured"):
                with suppress(OSError):
                    os.remove(exchange.path(f"{name}-{number}"))


def _is_answered(exchange: Exchange, number: int) -> bool:
    return any(exchange.has(f"{answer}-{number}") for answer in ("frame", "refused", "summary"))
