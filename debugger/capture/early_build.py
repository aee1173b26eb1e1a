"""Does the host's work on a capture while the agent records, and while the program shows that it has settled."""

from __future__ import annotations

import threading
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING

from ...core.runtime.progress import Cancelled, Progress
from .selection import Choice, SelectedFrames

if TYPE_CHECKING:
    from ...core.results.document import Document

Build = Callable[[SelectedFrames, Progress], "Document"]
Examine = Callable[["Document", Progress], object]

_MAX_GUESSES = 2
"""A program that keeps loading outdates each guess, and the building would only slow it."""
_POLL_SECONDS = 0.05
_STOP_SECONDS = 30.0
"""Work that is given up ends at its next step, unless a kernel is being compiled."""


class EarlyBuild:
    """Call `close` at the end. All methods are for one thread."""

    def __init__(self, build: Build, examine: Examine | None = None) -> None:
        """`examine` is given each guess that has been built, to begin the work that will follow."""
        self._build, self._examine = build, examine
        self._worker: threading.Thread | None = None
        self._likely: Choice | None = None
        self._guesses: list[SelectedFrames] = []
        self._built: tuple[SelectedFrames, Document] | None = None
        self._status: tuple[str, float | None] = "Building the capture", None
        self._is_closed = False

    def work_ahead(self, likely: Choice | None, fetch: Callable[[Choice], SelectedFrames | None]) -> None:
        """Call this often, once the program has begun to draw. `likely` will be chosen unless it loads more."""
        if not self._worker:
            self._warm_up()
        if likely and likely != self._likely:
            self._likely = likely
            if selected := fetch(likely):
                self.guess(selected)

    def _warm_up(self) -> None:
        # Two threads that import the same package may each see the other's half-made modules.
        from .warm_up import load_kernels

        self._start(lambda: load_kernels(lambda: bool(self._guesses) or self._is_closed))

    def guess(self, selected: SelectedFrames) -> None:
        """Begin to build the frames that will be chosen unless the program loads more."""

        def progress(text: str, fraction: float | None) -> None:
            if self._is_closed or self._guesses[-1] is not selected:
                raise Cancelled
            self._status = text, fraction

        def build() -> None:
            progress(*self._status)
            self._built = _, document = selected, self._build(selected, progress)
            if self._examine:
                self._examine(document, progress)

        if len(self._guesses) < _MAX_GUESSES:
            self._guesses.append(selected)
            self._start(build)

    def document(self, selected: SelectedFrames, progress: Progress) -> Document:
        if not (self._guesses and self._guesses[-1] == selected):
            self._is_closed = True
        while self._worker and self._worker.is_alive():
            progress(*self._status)
            self._worker.join(_POLL_SECONDS)
        return self._built[1] if self._built and self._built[0] == selected else self._build(selected, progress)

    def close(self) -> None:
        self._is_closed = True
        if self._worker:
            self._worker.join(_STOP_SECONDS)
        self._guesses, self._built = [], None

    def _start(self, work: Callable[[], object]) -> None:
        earlier = self._worker

        def run() -> None:
            if earlier:
                earlier.join()
            # If these are the frames that are chosen, `document` builds them again, and raises the error.
            with suppress(Cancelled, Exception):
                work()

        self._worker = threading.Thread(target=run, name="depthscope-early-build", daemon=True)
        self._worker.start()
