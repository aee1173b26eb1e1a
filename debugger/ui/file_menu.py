"""The File menu, the window's title, and the prompts that protect unsaved edits."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QKeySequence
from PySide6.QtWidgets import QFileDialog, QMessageBox

from ...core.scene import Origin
from ..opening import SUFFIXES
from ..workspace.examples import examples
from ..workspace.storage import BUNDLE_SUFFIX, SCENE_SUFFIX
from .errors import message_box
from .recents import Entry, file_entry, list_on_show
from .shell import Shell

_POLL_MILLISECONDS = 250
"""How often to check the file for changes. A file watcher would miss replaced files and network folders."""
_SAVE_RETRY_MILLISECONDS = 50
_SAVE_FILTERS = {
    SCENE_SUFFIX: f"Scene file (*{SCENE_SUFFIX})",
    BUNDLE_SUFFIX: f"Bundle, with view, pins and notes (*{BUNDLE_SUFFIX})",
}


class FileMenu:
    def __init__(self, window: Shell) -> None:
        self._window = window
        self._workspace, self._storage = window.workspace, window.workspace.storage
        menu, keys = window.menus["file"], QKeySequence.StandardKey
        self.open_action = window.add_action(menu, "&Open…", self.ask_to_open, keys.Open)
        self.recent_menu = list_on_show(menu.addMenu("Open &recent"), self.recent_entries)
        self.examples_menu = list_on_show(menu.addMenu("E&xamples"), self._example_entries)
        # The examples' titles are inside their files. Start reading them before the user reaches the submenu.
        menu.aboutToShow.connect(lambda: self._workspace.jobs.submit("examples", lambda _: examples()))
        self._reload_action = window.add_action(
            menu, "Re&load", lambda: self.confirm_discard(self._storage.reload), "F5"
        )
        menu.addSeparator()
        window.add_action(menu, "&Save", self.save, keys.Save)
        window.add_action(menu, "Save &as…", self.ask_to_save, "Ctrl+Shift+S")
        menu.addSeparator()
        window.menu_anchors["file"] = menu.addSeparator()
        window.add_action(menu, "Clear recen&t lists", window.recents.clear)
        window.add_action(menu, "&Quit", window.close, "Ctrl+Q")

        poll = QTimer(window)
        poll.timeout.connect(lambda: self._storage.poll())
        poll.start(_POLL_MILLISECONDS)
        self._storage.changed.connect(self._add_to_recent)
        for signal in (self._storage.changed, self._workspace.scene_changed, self._workspace.notes_changed):
            signal.connect(self._update_title)
        self._update_title()

    def open(self, path: Path) -> None:
        self.confirm_discard(lambda: self._storage.open(path, confirm=self.confirm_discard))

    def recent_entries(self) -> list[Entry]:
        return [file_entry(path, self.open) for path in self._window.recents.files()]

    def open_dropped(self, paths: list[Path]) -> None:
        """Open the first supported file. A model is often dropped together with its buffers and textures."""
        self.open(next((path for path in paths if path.suffix.lower() in SUFFIXES), paths[0]))

    def ask_to_open(self) -> None:
        patterns = " ".join(f"*{suffix}" for suffix in SUFFIXES)
        dialog = self._file_dialog(
            "Open", [f"Scenes, call lists, models, bundles and captures ({patterns})", "All files (*)"]
        )
        dialog.setOption(QFileDialog.Option.HideNameFilterDetails)
        dialog.setFileMode(QFileDialog.FileMode.ExistingFile)
        dialog.fileSelected.connect(lambda name: self.open(Path(name)))
        dialog.open()

    def save(self, then: Callable[[], object] | None = None) -> None:
        if self._storage.saves_in_place and self._storage.path and not self._storage.conflict:
            self._storage.save(self._storage.path, then)
        else:
            self.ask_to_save(then)

    def ask_to_save(self, then: Callable[[], object] | None = None) -> None:
        workspace, path = self._workspace, self._storage.path
        suffixes = list(_SAVE_FILTERS)
        if workspace.notes or workspace.readback:
            suffixes.reverse()  # offer a bundle first, because a scene file cannot store these
        dialog = self._file_dialog("Save as", [_SAVE_FILTERS[suffix] for suffix in suffixes])
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        dialog.setDefaultSuffix(suffixes[0])
        dialog.filterSelected.connect(lambda name: dialog.setDefaultSuffix(re.findall(r"\.\w+", name)[-1]))
        dialog.selectFile(f"{path.stem if path else 'scene'}{suffixes[0]}")
        dialog.fileSelected.connect(lambda name: self.save_as(Path(name), then))
        dialog.open()

    def save_as(self, path: Path, then: Callable[[], object] | None = None) -> None:
        if path.suffix.lower() != SCENE_SUFFIX or not self._workspace.notes.strip():
            self._storage.save(path, then)
            return
        box = message_box(
            self._window, QMessageBox.Icon.Question, f"{path.name} is a scene file, which cannot store your notes."
        )
        box.setInformativeText("A bundle stores the notes, the view and the pins.")
        buttons = QMessageBox.StandardButton
        box.setStandardButtons(buttons.Save | buttons.Discard | buttons.Cancel)
        box.button(buttons.Save).setText("Save a &bundle…")
        box.button(buttons.Discard).setText("Save &without notes")
        box.setDefaultButton(buttons.Save)
        self._ask_save_or_discard(box, lambda: self.ask_to_save(then), lambda: self._storage.save(path, then))

    def _ask_save_or_discard(self, box: QMessageBox, save: Callable[[], object], discard: Callable[[], object]) -> None:
        answers = {QMessageBox.StandardButton.Save.value: save, QMessageBox.StandardButton.Discard.value: discard}
        box.finished.connect(lambda answer: answer in answers and QTimer.singleShot(0, self._window, answers[answer]))
        box.open()

    def confirm_discard(self, then: Callable[[], object]) -> None:
        """Call `then` once unsaved edits are saved or discarded. Do not call it if the user cancels."""
        if self._workspace.jobs.busy("save"):
            QTimer.singleShot(_SAVE_RETRY_MILLISECONDS, self._window, lambda: self.confirm_discard(then))
            return
        if not self._storage.modified:
            then()
            return
        question, path = f"Save the changes to {self._document_name()}?", self._storage.path
        if path is None and self._workspace.scene.origin is Origin.CAPTURE:
            question = f"Save this capture of {self._document_name()}? This does not change the program."
        elif path and path.suffix.lower() not in _SAVE_FILTERS:
            question = f"Save your work on {self._document_name()} in a new file? The original is not changed."
        box = message_box(self._window, QMessageBox.Icon.Question, question)
        box.setInformativeText("" if self._storage.edited else "Only the camera has moved.")
        buttons = QMessageBox.StandardButton
        box.setStandardButtons(buttons.Save | buttons.Discard | buttons.Cancel)
        box.button(buttons.Save).setText("&Save")
        box.button(buttons.Discard).setText("&Don't save")
        box.setDefaultButton(buttons.Save)
        self._ask_save_or_discard(box, lambda: self.save(then), then)

    def _file_dialog(self, title: str, filters: list[str]) -> QFileDialog:
        recent = self._window.recents.files()
        dialog = QFileDialog(self._window, title, str(recent[0].parent) if recent else "")
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        dialog.setNameFilters(filters)
        return dialog

    def _document_name(self) -> str:
        return self._storage.path.name if self._storage.path else self._workspace.scene.title or "Untitled"

    def _update_title(self) -> None:
        name, title = self._document_name(), self._workspace.scene.title
        shown = f"{name} · {title}" if title and title not in (name, Path(name).stem) else name
        self._window.setWindowTitle(f"{shown.replace('[*]', '[*][*]')}[*] – Depthscope")
        self._window.setWindowModified(self._storage.modified)
        self._reload_action.setEnabled(self._storage.path is not None)

    def _add_to_recent(self) -> None:
        if self._storage.path and not self._storage.is_example:
            self._window.recents.add_file(self._storage.path)

    def _example_entries(self) -> list[Entry]:
        return [Entry(title, "", "school-outline", partial(self.open, path)) for title, path in examples()]
