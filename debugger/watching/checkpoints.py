"""Writes a run's bundle while it is still watched, so that what was found outlasts even a SIGKILL."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ...core.errors import InputError
from ...core.files.bundle import write_bundle
from .session import WatchSession

_INTERVAL = 30.0
"""Seconds after which the times and the worst frames of known findings are brought up to date."""
_SHARE = 0.03
"""The share of the time that those updates may take. A new finding may take ten times as much."""
_UNFINISHED = "The watching had not ended when this was written, so later findings may be missing."


class Checkpoints:
    def __init__(self, session: WatchSession, output: Path, clock: Callable[[], float] = time.monotonic) -> None:
        self._session, self._output, self._clock = session, output, clock
        self._seen = self._written = 0
        """How many frames had been examined at the last call, and at the last writing."""
        self._has_news = False
        self._written_at, self._duration = clock(), 0.0

    def keep_up(self) -> None:
        """Call this after every sample, and as often as you like. It writes if that is due."""
        ledger = self._session.ledger
        self._has_news |= ledger.examined != self._seen and bool(ledger.news)
        self._seen = ledger.examined
        wait = self._duration / (10 * _SHARE) if self._has_news else max(_INTERVAL, self._duration / _SHARE)
        if ledger.examined != self._written and self._clock() - self._written_at >= wait:
            self._write()

    def _write(self) -> None:
        document, started_at = self._session.document, self._clock()
        assert document
        assert document.watched
        run = replace(document.watched, ending="", doubts=(*document.watched.doubts, _UNFINISHED))
        # The disk may have room again at the end. If not, that is when to say so.
        with suppress(InputError):
            write_bundle(replace(document, watched=run), self._output)
        self._written, self._has_news, self._written_at = self._seen, False, self._clock()
        self._duration = self._written_at - started_at
