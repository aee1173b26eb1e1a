"""Keeps a draft of unsaved edits, and offers those that a crash left behind."""

import secrets
import shutil
from contextlib import suppress
from functools import partial
from pathlib import Path

from PySide6.QtCore import QDateTime, QLocale, QLockFile

from ...core.errors import DepthscopeError
from ...core.results.document import Document
from ...core.runtime.progress import Progress
from ..workspace.autosave import autosave_name, delete_autosave, has_autosave, read_autosave, write_autosave
from .notices import Notices
from .shell import ConfirmDiscard, Shell

_PAUSE = 0.5
"""Seconds from an edit to its draft."""


class Recovery:
    """Each window has a folder under `root` with a lock in it. A lock whose process is gone marks a crash."""

    def __init__(self, window: Shell, notices: Notices, confirm_discard: ConfirmDiscard, root: Path) -> None:
        self._window, self._workspace = window, window.workspace
        self._notices, self._confirm_discard, self._root = notices, confirm_discard, root
        self._own: tuple[Path, QLockFile] | None = None
        self._offered: tuple[Path, QLockFile] | None = None
        for signal in (self._workspace.scene_changed, self._workspace.notes_changed, self._workspace.storage.changed):
            signal.connect(self._keep)
        self._offer_next()

    def close(self) -> None:
        """A draft that was offered and not answered is offered again at the next launch."""
        if self._own:
            _remove(*self._own)
        if self._offered:
            self._offered[1].unlock()
        self._own = self._offered = None

    def _keep(self) -> None:
        workspace = self._workspace
        if not workspace.storage.modified:
            if self._own:
                workspace.jobs.submit("draft", partial(_drop, self._own[0]), failed=self._cannot_keep)
            return
        try:
            if self._own is None:
                folder = self._root / secrets.token_hex(6)
                folder.mkdir(parents=True, mode=0o700)
                self._own = _claim(folder)
        except OSError as error:
            self._cannot_keep(error)
        if self._own:
            write = partial(_write, self._own[0], workspace.document, workspace.storage.path)
            workspace.jobs.submit("draft", write, failed=self._cannot_keep, delay=_PAUSE)

    def _cannot_keep(self, error: Exception) -> None:
        if not isinstance(error, OSError | DepthscopeError):
            self._window.show_error(error)
        self._window.status.show_message(f"Unsaved edits would not survive a crash. {error}")

    def _offer_next(self) -> None:
        self._offered = None
        self._notices.clear("recovery")
        with suppress(OSError):
            for folder in sorted(self._root.iterdir(), key=lambda each: -each.stat().st_mtime):
                written = folder.stat().st_mtime  # taking the lock changes it
                claimed = folder.is_dir() and not (self._own and folder == self._own[0]) and _claim(folder)
                if claimed and has_autosave(folder):
                    self._offered = claimed
                    when = QLocale().toString(
                        QDateTime.fromSecsSinceEpoch(int(written)), QLocale.FormatType.ShortFormat
                    )
                    text = f"Depthscope did not close properly, but kept your edits to {autosave_name(folder)} ({when})."
                    answers = (("Restore", self._ask_to_restore), ("Discard", self._discard))
                    self._notices.post("recovery", text, answers, caution=True)
                    return
                if claimed:
                    _remove(*claimed)

    def _ask_to_restore(self) -> None:
        if self._offered:
            read = partial(read_autosave, self._offered[0])
            submit = partial(
                self._workspace.jobs.submit, "open", read, self._restore, title="Restoring", cancellable=True
            )
            self._confirm_discard(submit)

    def _restore(self, draft: tuple[Document, Path | None]) -> None:
        # The draft's folder becomes this window's, so that at no moment are the edits on no disk.
        self._workspace.jobs.cancel("draft")
        if self._own:
            _remove(*self._own)
        self._own = self._offered
        self._workspace.storage.adopt(*draft, unsaved=True)
        self._offer_next()

    def _discard(self) -> None:
        if self._offered:
            _remove(*self._offered)
        self._offer_next()


def _claim(folder: Path) -> tuple[Path, QLockFile] | None:
    lock = QLockFile(str(folder / "lock"))
    lock.setStaleLockTime(0)  # stale only when its process is gone, however old
    return (folder, lock) if lock.tryLock(0) else None


def _remove(folder: Path, lock: QLockFile) -> None:
    lock.unlock()
    shutil.rmtree(folder, ignore_errors=True)


def _write(folder: Path, document: Document, path: Path | None, _progress: Progress) -> None:
    write_autosave(folder, document, path)


def _drop(folder: Path, _progress: Progress) -> None:
    delete_autosave(folder)
