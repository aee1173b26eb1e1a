"""Crash recovery: autosaves unsaved edits, and offers to restore those that a crash left behind."""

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
from ..workspace.storage import ConfirmDiscard
from .notices import Notices
from .shell import Shell

_AUTOSAVE_DELAY_SECONDS = 0.5
_JOB = "autosave"


class Recovery:
    """Each window autosaves to its own locked folder under `root`. A lock whose process is gone marks a crash."""

    def __init__(self, window: Shell, notices: Notices, confirm_discard: ConfirmDiscard, root: Path) -> None:
        self._window, self._workspace = window, window.workspace
        self._notices, self._confirm_discard, self._root = notices, confirm_discard, root
        self._own: tuple[Path, QLockFile] | None = None
        self._offered: tuple[Path, QLockFile] | None = None
        for signal in (self._workspace.scene_changed, self._workspace.notes_changed, self._workspace.storage.changed):
            signal.connect(self._autosave)
        self._offer_next()

    def close(self) -> None:
        """Delete this window's autosave. One that was offered but not answered is offered again at the next launch."""
        if self._own:
            _remove(*self._own)
        if self._offered:
            self._offered[1].unlock()
        self._own = self._offered = None

    def _autosave(self) -> None:
        workspace = self._workspace
        if not workspace.storage.modified:
            if self._own:
                workspace.jobs.submit(_JOB, partial(_delete, self._own[0]), failed=self._on_autosave_failed)
            return
        try:
            if self._own is None:
                folder = self._root / secrets.token_hex(6)
                folder.mkdir(parents=True, mode=0o700)
                self._own = _try_lock(folder)
        except OSError as error:
            self._on_autosave_failed(error)
        if self._own:
            write = partial(_write, self._own[0], workspace.document, workspace.storage.path)
            workspace.jobs.submit(_JOB, write, failed=self._on_autosave_failed, delay=_AUTOSAVE_DELAY_SECONDS)

    def _on_autosave_failed(self, error: Exception) -> None:
        if not isinstance(error, OSError | DepthscopeError):
            self._window.show_error(error)
        self._window.status.show_message(f"Autosave failed, so unsaved edits would not survive a crash. {error}")

    def _offer_next(self) -> None:
        self._offered = None
        self._notices.clear("recovery")
        with suppress(OSError):
            for folder in sorted(self._root.iterdir(), key=lambda entry: -entry.stat().st_mtime):
                modified_time = folder.stat().st_mtime  # taking the lock changes it
                locked = folder.is_dir() and not (self._own and folder == self._own[0]) and _try_lock(folder)
                if locked and has_autosave(folder):
                    self._offered = locked
                    when = QLocale().toString(
                        QDateTime.fromSecsSinceEpoch(int(modified_time)), QLocale.FormatType.ShortFormat
                    )
                    text = (
                        f"Depthscope did not close properly, but kept your edits to {autosave_name(folder)} ({when})."
                    )
                    actions = (("Restore", self._ask_to_restore), ("Discard", self._discard))
                    self._notices.post("recovery", text, actions, urgent=True)
                    return
                if locked:
                    _remove(*locked)

    def _ask_to_restore(self) -> None:
        if self._offered:
            read = partial(read_autosave, self._offered[0])
            submit = partial(
                self._workspace.jobs.submit, "open", read, self._restore, title="Restoring", cancellable=True
            )
            self._confirm_discard(submit)

    def _restore(self, autosave: tuple[Document, Path | None]) -> None:
        # Take over the autosave's folder instead of writing a new one, so that the edits are always on disk.
        self._workspace.jobs.cancel(_JOB)
        if self._own:
            _remove(*self._own)
        self._own = self._offered
        self._workspace.storage.adopt(*autosave, unsaved=True)
        self._offer_next()

    def _discard(self) -> None:
        if self._offered:
            _remove(*self._offered)
        self._offer_next()


def _try_lock(folder: Path) -> tuple[Path, QLockFile] | None:
    lock = QLockFile(str(folder / "lock"))
    lock.setStaleLockTime(0)  # stale only when its process is gone, however old
    return (folder, lock) if lock.tryLock(0) else None


def _remove(folder: Path, lock: QLockFile) -> None:
    lock.unlock()
    shutil.rmtree(folder, ignore_errors=True)


def _write(folder: Path, document: Document, path: Path | None, _progress: Progress) -> None:
    write_autosave(folder, document, path)


def _delete(folder: Path, _progress: Progress) -> None:
    delete_autosave(folder)
