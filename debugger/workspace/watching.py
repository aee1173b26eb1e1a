"""Watches a program in the background. Its run is the open document from the first sample on, and grows there."""

from __future__ import annotations

import threading
from collections.abc import Callable
from typing import TYPE_CHECKING

from ...core.results.document import Document
from ...core.results.watched import Moment, WatchedFinding
from ...core.runtime.progress import Cancelled, Progress
from .document_model import DocumentModel
from .kept_frames import KeptFrame
from .signals import Signal
from .storage import ConfirmDiscard, Storage

if TYPE_CHECKING:
    from ..capture import Request
    from ..watching.session import WatchSession

_JOB = "watch"


class Watching:
    def __init__(self, model: DocumentModel, storage: Storage, confirm: ConfirmDiscard) -> None:
        self.changed: Signal[[]] = Signal()
        self.failed: Signal[[Exception]] = Signal()
        self.ended: Signal[[]] = Signal()
        self.session: WatchSession | None = None
        """Set while a program is watched."""
        self.document: Document | None = None
        """The run so far. After the end, it stays only until it has been opened."""
        self.news = ""
        """The latest finding, or the frame that was saved since."""
        self._model, self._storage, self._confirm = model, storage, confirm
        self._stop = threading.Event()
        self._followed: KeptFrame | None = None
        """The frame that was shown without the user's asking. While it stays untouched, each new error replaces it."""
        self._opened: object = None
        """The `run` that the storage was last given."""

    @property
    def status(self) -> str:
        return next((job.status for job in self._model.jobs.running() if job.key == _JOB), "")

    @property
    def is_stopping(self) -> bool:
        return self._stop.is_set()

    @property
    def is_open(self) -> bool:
        """Whether the run is the open document. The user may open another while it goes on."""
        return self._opened is not None and self._storage.kept.run is self._opened

    def start(self, request: Request, seconds: float | None = None, *, tint: bool = False) -> None:
        from ..watching.session import WatchSession

        jobs, found = self._model.jobs, list[WatchedFinding]()
        self.session = session = WatchSession(request, seconds, found.append)
        self._stop = stop = threading.Event()
        self.document, self.news, self._opened = None, "", None
        session.listens_for_key, session.controls.is_tinted = True, tint

        def post_sample() -> None:
            document, news = session.document, sorted(found, key=lambda finding: finding.rank)
            found.clear()
            jobs.post(lambda: self._on_sample(document, news[0] if news else None))

        def work(progress: Progress) -> tuple[Document | None, Exception | None]:
            def until_stopped(status: str, fraction: float | None) -> None:
                progress(status, fraction)
                if stop.is_set() and not session.ledger.examined:
                    raise Cancelled

            try:
                session.watch(until_stopped, stop.is_set)
            except Exception as error:
                return session.document, None if stop.is_set() and not session.ledger.examined else error
            except Cancelled:
                pass
            return session.document, None

        session.on_sample = post_sample
        session.on_saved = lambda moment: jobs.post(lambda: self._on_saved(moment))
        jobs.submit(_JOB, work, lambda result: self._on_ended(*result), lambda error: self._on_ended(None, error))
        self.changed.emit()

    def stop(self) -> None:
        """End the watching with what it has found. `ended` follows."""
        self._stop.set()
        self.changed.emit()

    def set_tint(self, is_on: bool) -> None:
        if self.session:
            self.session.controls.is_tinted = is_on
            self.changed.emit()

    def save_frame(self) -> None:
        if self.session:
            self.session.controls.save_frame()
            self.news = "Saving the next frame that the program draws…"
            self.changed.emit()

    def open_run(self, then: Callable[[], object] = lambda: None) -> None:
        """Make the run the open document, once unsaved work on another is saved or discarded."""

        def adopt() -> None:
            if document := self.document:
                self._storage.adopt(document, unsaved=True)
                self._opened, self._followed = document.watched, self._storage.kept.shown
                self.document = document if self.session else None
                self.changed.emit()
            then()

        self._confirm(adopt)

    def _on_saved(self, moment: Moment) -> None:
        self.news = f"Saved the frame at {moment.time:.1f} s."

    def _on_sample(self, document: Document | None, finding: WatchedFinding | None) -> None:
        is_first, self.document = self.document is None, document
        if finding:
            self.news = f"{finding.time:.1f} s  {finding.severity}: {finding.cause}  {', '.join(finding.names[:2])}"
        if document and self.is_open:
            self._update(document)
            new = (frame for frame in self._storage.kept.frames if finding and frame.moment.time == finding.time)
            if finding and finding.rank == 0 and self._is_following and (frame := next(new, None)):
                self._storage.show_frame(frame)
                self._followed = frame
        elif document and is_first:
            self.open_run()
        self.changed.emit()

    def _on_ended(self, document: Document | None, error: Exception | None) -> None:
        kept = self._storage.kept
        self.session, self.document = None, (document := document or self.document)
        if document and self.is_open:
            is_following, self.document = self._is_following, None
            self._update(document)
            if kept.shown and not kept.is_shown_edited:
                self._storage.show_frame(kept.frames[0] if is_following else kept.shown)
                self._update(document)
            self._storage.changed.emit()
        self.changed.emit()
        if error:
            self.failed.emit(error)
        self.ended.emit()

    def _update(self, document: Document) -> None:
        self._opened = document.watched
        self._storage.update_run(document)

    @property
    def _is_following(self) -> bool:
        kept, model = self._storage.kept, self._model
        is_untouched = not (kept.is_shown_edited or model.view.region) and model.notes == model.original.notes
        return kept.shown is self._followed and is_untouched
