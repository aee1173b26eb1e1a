"""The Export dialog. It does not block the window, and its preview follows the scene, the view and the pins."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from PySide6.QtCore import QMimeData, Qt
from PySide6.QtGui import QGuiApplication, QHideEvent, QImage, QTextCursor
from PySide6.QtWidgets import (
    QButtonGroup,
    QCheckBox,
    QComboBox,
    QDialog,
    QFileDialog,
    QFormLayout,
    QMessageBox,
    QPlainTextEdit,
    QRadioButton,
    QWidget,
)

from ....core.errors import DepthscopeError, InputError
from ....core.runtime.progress import Progress
from ...report.data import ReportData, Source, Subject
from ...report.formats import Format, outputs, study_script, taken_in, write
from ...report.layout import Kind, Layout, spreads
from ...report.markdown import markdown
from ...report.png import report_png
from ..errors import message_box
from ..shell import Shell
from ..widgets import Prose, button, column, copy_text, plain_label, row
from .export_preview import PICTURE_NAME, Draft, Preview, draft

_FORMATS = {
    Format.PNG: ("&PNG picture", "The views, the pinned pixels and the top finding in one picture."),
    Format.MARKDOWN: ("&Markdown", "To paste into a tracker. The picture is written beside it."),
    Format.HTML: ("&HTML page", "One file with what you see here, all findings, and a wipe between the views."),
    Format.BUNDLE: ("Depthscope &bundle", "Reopens on another machine, with what your GPU measured."),
    Format.SCRIPT: ("P&ython script", "Draws the scene without Depthscope, and prints each pinned pixel's code."),
}
_VIEWS = {"Both": slice(0, 2), "Left only": slice(0, 1), "Right only": slice(1, 2)}
_KINDS = {"A still": Kind.STILL, "Before and after the fix": Kind.FIX, "The flicker, animated": Kind.FLICKER}
_PAUSE = 0.25
"""Seconds without a change before the preview is made again."""


class ExportDialog(QDialog):
    def __init__(self, window: Shell) -> None:
        super().__init__(window)
        self.setWindowTitle("Export")
        self._window, self._workspace = window, window.workspace
        self._earlier: ReportData | None = None
        self._viewed: object = None

        self.formats = QButtonGroup(self)
        for number, (text, _) in enumerate(_FORMATS.values()):
            self.formats.addButton(QRadioButton(text), number)
        self.formats.button(0).setChecked(True)
        self._about = plain_label(wrap=True, style="quiet")
        self._about.setAlignment(Qt.AlignmentFlag.AlignTop)
        self._about.setFixedHeight(3 * self.fontMetrics().lineSpacing() + 4)
        self.views, self.kind, self.scale = QComboBox(), QComboBox(), QComboBox()
        form = QFormLayout()
        for text, box, choices in (
            ("&Views", self.views, _VIEWS),
            ("Sh&ow", self.kind, _KINDS),
            ("Si&ze", self.scale, ("1×", "2×")),
        ):
            box.addItems(list(choices))
            box.currentIndexChanged.connect(self._refresh)
            form.addRow(text, box)
        self.reduce = QCheckBox("&Reduce to the pinned pixels")
        self.reduce.setToolTip("Keep only the primitives that reach them, so that the model is not given away")
        self.notes = QPlainTextEdit(placeholderText="Notes for the reader", tabChangesFocus=True)
        self.notes.setAccessibleName("Notes")
        self.outcome = plain_label(wrap=True, style="quiet")
        self.preview = Preview()
        self.files = Prose("Files that the report takes in", lines=5)

        self.save_button = button("&Save…", self.ask_to_save)
        self.save_button.setDefault(True)
        self.picture_button = button("&Copy picture", self.copy_picture)
        self.text_button = button("Copy &text", self.copy_text)
        options = QWidget()
        parts = *self.formats.buttons(), self._about, form, self.reduce, self.notes, self.files
        options.setLayout(column(*parts, spacing=8))
        options.setFixedWidth(options.sizeHint().width())
        buttons = row(self.outcome, self.picture_button, self.text_button, self.save_button, button("Close", self.hide))
        buttons.setStretch(0, 1)
        self.setLayout(column(row(options, self.preview, spacing=12), buttons, margins=(12, 12, 12, 12), spacing=10))
        room = window.screen().availableSize()
        self.resize(min(room.width() - 40, options.width() + 946), min(room.height() - 70, 960))

        self.formats.idClicked.connect(self._refresh)
        self.reduce.toggled.connect(self._refresh)
        workspace = self._workspace
        self.notes.textChanged.connect(lambda: workspace.set_notes(self.notes.toPlainText()))
        for signal in (workspace.scene_changed, workspace.pins_changed, workspace.notes_changed):
            signal.connect(self._refresh)
        workspace.view_changed.connect(self._refresh)
        workspace.viewer.changed.connect(self._follow_viewer)

    @property
    def format(self) -> Format:
        return list(_FORMATS)[self.formats.checkedId()]

    def present(self) -> None:
        if not self.isVisible():
            self.preview.say("Making the preview…")
        self.show()
        self.raise_()
        self.activateWindow()
        self._refresh()

    def hideEvent(self, event: QHideEvent, /) -> None:
        if not event.spontaneous():
            self._workspace.jobs.cancel("export preview")
            self.preview.say("")
            self._earlier = None
        super().hideEvent(event)

    def ask_to_save(self) -> None:
        kind, source = self.format, self._workspace.storage.path
        dialog = QFileDialog(self, "Export", str(self._window.settings.value("export folder", "")))
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        dialog.setNameFilter(f"{_FORMATS[kind][0].replace('&', '')} (*{kind})")
        dialog.setDefaultSuffix(kind.value)
        dialog.selectFile(f"{source.stem}-report{kind}" if source else f"report{kind}")
        dialog.fileSelected.connect(lambda name: self._confirm(Path(name)))
        dialog.open()

    def save(self, path: Path) -> None:
        """In the format that the suffix names."""

        def done(_: None) -> None:
            self._window.settings.setValue("export folder", str(path.parent))
            self._tell(f"Wrote {' and '.join(output.name for output in outputs(path))}.")

        self._export(f"export {path}", Format.of(path), lambda study, layout: write(study, layout, path), done)

    def copy_picture(self) -> None:
        def done(png: bytes) -> None:
            data = QMimeData()
            data.setData("image/png", png)  # as it is, or an animation would lose all but its first frame
            data.setImageData(QImage.fromData(png))
            QGuiApplication.clipboard().setMimeData(data)
            self._tell("The report's picture is on the clipboard.")

        self._export("copy", Format.PNG, lambda it, layout: report_png(it, spreads(it, layout), layout.scale), done)

    def copy_text(self) -> None:
        kind = self.format

        def text(study: ReportData, layout: Layout) -> str:
            if kind is Format.SCRIPT:
                return study_script(study)
            return markdown(study, spreads(study, layout)[0], PICTURE_NAME)

        def done(made: str) -> None:
            copy_text(made)
            self._tell("The text is on the clipboard.")

        self._export("copy", kind, text, done)

    def _confirm(self, path: Path) -> None:
        """The file dialog has asked about `path` itself, but not about a picture beside it."""
        try:
            beside = [other for other in outputs(path)[1:] if other.exists() and not path.exists()]
            if (source := self._workspace.storage.path) and source.exists() and path.exists() and path.samefile(source):
                raise InputError("this is the open file, which an export never overwrites. Choose another name.", path)
        except InputError as error:
            self._failed(error)
            return
        if not beside:
            self.save(path)
            return
        box = message_box(self, QMessageBox.Icon.Question, f"The picture would replace {beside[0].name}. Go on?")
        box.setStandardButtons(QMessageBox.StandardButton.Yes | QMessageBox.StandardButton.Cancel)
        box.finished.connect(lambda answer: answer == QMessageBox.StandardButton.Yes.value and self.save(path))
        box.open()

    def _work(self, kind: Format, make: Callable[[ReportData, Layout], Any]) -> Callable[[Progress], Any]:
        """Takes the window's state now, for a worker to use later."""
        workspace, earlier = self._workspace, self._earlier
        document = replace(workspace.document, pins=() if workspace.pin_is_ours else workspace.pins)
        unmoved = workspace.scene.camera == workspace.original.scene.camera
        subject = Subject(self.reduce.isChecked(), may_turn=unmoved and (kind.has_pictures or self.reduce.isChecked()))
        shown, panes = _KINDS[self.kind.currentText()], workspace.viewer.panes_without_preview
        if Source.SENDER in panes and shown is not Kind.STILL:
            panes = Source.CPU, Source.GPU
        layout = Layout(panes[_VIEWS[self.views.currentText()]], shown, self.scale.currentIndex() + 1)
        layout = replace(layout, levels=workspace.viewer.levels)
        return lambda progress: make(ReportData(document, subject, progress, earlier), layout)

    def _export(
        self, lane: str, kind: Format, make: Callable[[ReportData, Layout], Any], done: Callable[..., None]
    ) -> None:
        self.outcome.setText("Exporting…")
        jobs = self._workspace.jobs
        jobs.submit(lane, self._work(kind, make), done, self._failed, title="Exporting", cancellable=True)

    def _follow_viewer(self) -> None:
        """Not each new picture: a trembling view makes them faster than a preview is made."""
        viewer = self._workspace.viewer
        if (viewed := (viewer.panes, viewer.levels)) != self._viewed:
            self._viewed = viewed
            self._refresh()

    def _refresh(self) -> None:
        if not self.isVisible():
            return
        kind = self.format
        if self.notes.toPlainText() != self._workspace.notes:
            self.notes.blockSignals(True)
            self.notes.setPlainText(self._workspace.notes)
            self.notes.moveCursor(QTextCursor.MoveOperation.End)
            self.notes.blockSignals(False)
        self._about.setText(_FORMATS[kind][1])
        self.files.say(taken_in(self._workspace.scene))
        self.files.setVisible(bool(self._workspace.scene.files))
        for widget in (self.views, self.kind, self.picture_button):
            widget.setEnabled(kind.has_pictures)
        self.scale.setEnabled(kind in (Format.PNG, Format.MARKDOWN))
        self.text_button.setEnabled(kind in (Format.MARKDOWN, Format.SCRIPT))
        self.outcome.setText("Making the preview…")
        work = self._work(kind, lambda study, layout: draft(study, layout, kind))
        self._workspace.jobs.submit("export preview", work, self._show, self._no_preview, delay=_PAUSE)

    def _show(self, made: Draft) -> None:
        self._earlier = made.study
        self.preview.show_draft(made)
        self.outcome.setText(" ".join(made.study.remarks))

    def _no_preview(self, error: Exception) -> None:
        self.outcome.clear()
        cause = error.cause if isinstance(error, InputError) else str(error)
        self.preview.say(cause[:1].upper() + cause[1:])
        if not isinstance(error, DepthscopeError):
            self._window.show_error(error)

    def _failed(self, error: Exception) -> None:
        self.outcome.setText("Nothing was exported.")
        self._window.show_error(error)

    def _tell(self, text: str) -> None:
        self.outcome.setText(text)
        self._window.status.say(text)
