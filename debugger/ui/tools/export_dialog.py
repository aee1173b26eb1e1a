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
from ...report.data import PaneSource, ReportData, ReportOptions
from ...report.formats import Format, included_files_text, outputs, report_script, unrelated_files_in_the_way, write
from ...report.layout import LayoutOptions, ReportKind, build_layouts
from ...report.markdown import markdown
from ...report.png import report_png
from ..errors import message_box
from ..shell import Shell
from ..widgets import ReadOnlyText, button, column, copy_text, plain_label, row
from .export_preview import PICTURE_NAME, ExportPreview, PreviewContent, make_preview

_FORMATS = {
    Format.PNG: ("&PNG picture", "The picture, the cause and the fix, with the evidence below them."),
    Format.MARKDOWN: ("&Markdown", "For an issue tracker. The picture is saved beside it."),
    Format.HTML: ("&HTML page", "One file with all findings and fixes, and a slider to compare the views."),
    Format.BUNDLE: ("Depthscope &bundle", "Opens in Depthscope on another machine, with your GPU's results."),
    Format.SCRIPT: ("P&ython script", "Draws the scene with OpenGL alone, and prints each pinned pixel's code."),
}
_VIEWS = {"Both": slice(0, 2), "Left only": slice(0, 1), "Right only": slice(1, 2)}
_KINDS = {
    "Still picture": ReportKind.STILL,
    "Before and after the fix": ReportKind.FIX,
    "Animated flicker": ReportKind.FLICKER,
}
_ENGINES = "Automatic", "OpenGL", "WebGL", "WebGPU", "Vulkan", "three.js", "Babylon.js", "Godot", "Unity"
"""Those that any scene gets code for. A library has code only where it is the program's own, which is automatic."""
_PREVIEW_DELAY_SECONDS = 0.25
"""The preview is updated once nothing has changed for this long."""


class ExportDialog(QDialog):
    def __init__(self, window: Shell) -> None:
        super().__init__(window)
        self.setWindowTitle("Export")
        self._window, self._workspace = window, window.workspace
        self._previous_report: ReportData | None = None
        self._viewer_settings: object = None
        self._card_engine = ""
        """The engine that was last taken over from the cards."""

        self.formats = QButtonGroup(self)
        for number, (text, _) in enumerate(_FORMATS.values()):
            self.formats.addButton(QRadioButton(text), number)
        self.formats.button(0).setChecked(True)
        self._about = plain_label(wrap=True, style="quiet")
        self._about.setAlignment(Qt.AlignmentFlag.AlignTop)
        self._about.setFixedHeight(3 * self.fontMetrics().lineSpacing() + 4)
        self.views, self.kind, self.scale, self.engine = QComboBox(), QComboBox(), QComboBox(), QComboBox()
        form = QFormLayout()
        for text, box, choices in (
            ("&Views", self.views, _VIEWS),
            ("Sh&ow", self.kind, _KINDS),
            ("Si&ze", self.scale, ("1×", "2×")),
            ("Co&de", self.engine, _ENGINES),
        ):
            box.addItems(list(choices))
            box.currentIndexChanged.connect(self._refresh)
            form.addRow(text, box)
        self.reduce = QCheckBox("&Reduce to the pinned pixels")
        self.reduce.setToolTip("Keep only the primitives that cover the pinned pixels, so that the model stays private")
        self.notes = QPlainTextEdit(placeholderText="Notes for the reader", tabChangesFocus=True)
        self.notes.setAccessibleName("Notes")
        self.outcome = plain_label(wrap=True, style="quiet")
        self.preview = ExportPreview()
        self.files = ReadOnlyText("Files included in the report", lines=5)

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
        screen_size = window.screen().availableSize()
        self.resize(min(screen_size.width() - 40, options.width() + 946), min(screen_size.height() - 70, 960))

        self.formats.idClicked.connect(self._refresh)
        self.reduce.toggled.connect(self._refresh)
        workspace = self._workspace
        self.notes.textChanged.connect(lambda: workspace.set_notes(self.notes.toPlainText()))
        for signal in (workspace.scene_changed, workspace.pins_changed, workspace.notes_changed):
            signal.connect(self._refresh)
        workspace.view_changed.connect(self._refresh)
        workspace.viewer.changed.connect(self._on_viewer_changed)

    @property
    def format(self) -> Format:
        return list(_FORMATS)[self.formats.checkedId()]

    def present(self) -> None:
        if not self.isVisible():
            self.preview.set_text("Making the preview…")
            if self._card_engine != (name := self._window.engine.name):
                self._card_engine = name
                self.engine.setCurrentIndex(max(self.engine.findText(name), 0))
        self.show()
        self.raise_()
        self.activateWindow()
        self._refresh()

    def hideEvent(self, event: QHideEvent, /) -> None:
        if not event.spontaneous():
            self._workspace.jobs.cancel("export preview")
            self.preview.set_text("")
            self._previous_report = None
        super().hideEvent(event)

    def ask_to_save(self) -> None:
        file_format, source = self.format, self._workspace.storage.path
        dialog = QFileDialog(self, "Export", str(self._window.settings.value("export folder", "")))
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        dialog.setNameFilter(f"{_FORMATS[file_format][0].replace('&', '')} (*{file_format})")
        dialog.setDefaultSuffix(file_format.value)
        dialog.selectFile(f"{source.stem}-report{file_format}" if source else f"report{file_format}")
        dialog.fileSelected.connect(lambda name: self._confirm_and_save(Path(name)))
        dialog.open()

    def save(self, path: Path) -> None:
        """Export in the format that the suffix of `path` names."""

        def done(_: None) -> None:
            self._window.settings.setValue("export folder", str(path.parent))
            self._show_success(f"Wrote {' and '.join(output.name for output in outputs(path))}.")

        self._export(f"export {path}", Format.of(path), lambda report, layout: write(report, layout, path), done)

    def copy_picture(self) -> None:
        def done(png: bytes) -> None:
            data = QMimeData()
            data.setData("image/png", png)  # the raw bytes, because a QImage keeps only an animation's first frame
            data.setImageData(QImage.fromData(png))
            QGuiApplication.clipboard().setMimeData(data)
            self._show_success("Copied the report's picture to the clipboard.")

        pictures_only = self.isVisible() and self.format is Format.MARKDOWN

        def picture(report: ReportData, layout: LayoutOptions) -> bytes:
            return report_png(report, build_layouts(report, layout), layout.scale, pictures_only=pictures_only)

        self._export("copy", Format.PNG, picture, done)

    def copy_text(self) -> None:
        file_format = self.format

        def text(report: ReportData, layout: LayoutOptions) -> str:
            if file_format is Format.SCRIPT:
                return report_script(report)
            return markdown(report, build_layouts(report, layout)[0], PICTURE_NAME)

        def done(content: str) -> None:
            copy_text(content)
            self._show_success("Copied the text to the clipboard.")

        self._export("copy", file_format, text, done)

    def _confirm_and_save(self, path: Path) -> None:
        """Ask before replacing the picture beside a Markdown file. The file dialog asked only about `path`."""
        try:
            overwritten = unrelated_files_in_the_way(path)
            if (source := self._workspace.storage.path) and source.exists() and path.exists() and path.samefile(source):
                raise InputError("this is the open file, which an export never overwrites. Choose another name.", path)
        except InputError as error:
            self._on_export_failed(error)
            return
        if not overwritten:
            self.save(path)
            return
        box = message_box(
            self, QMessageBox.Icon.Question, f"The picture would replace {overwritten[0].name}. Continue?"
        )
        box.setStandardButtons(QMessageBox.StandardButton.Yes | QMessageBox.StandardButton.Cancel)
        box.finished.connect(lambda answer: answer == QMessageBox.StandardButton.Yes.value and self.save(path))
        box.open()

    def _export_job(
        self, file_format: Format, make: Callable[[ReportData, LayoutOptions], Any]
    ) -> Callable[[Progress], Any]:
        """Return a job that calls `make` on a snapshot of the window's current state."""
        workspace, previous_report = self._workspace, self._previous_report
        document = replace(workspace.shown_document, pins=() if workspace.pin_is_automatic else workspace.pins)
        if workspace.diagnosis.is_zoomed_to_selection:  # a report enlarges the finding's place by itself
            document = replace(document, view=replace(document.view, region=None))
        camera_unmoved = workspace.scene.camera == workspace.original.scene.camera
        subject = ReportOptions(
            self.reduce.isChecked(),
            selected=workspace.diagnosis.selected,
            may_change_camera=camera_unmoved and (file_format.has_pictures or self.reduce.isChecked()),
            has_own_notes=workspace.notes != workspace.original.notes,
            engine=self.engine.currentText() if self.engine.currentIndex() else None,
        )
        picture_kind, panes = _KINDS[self.kind.currentText()], workspace.viewer.panes_without_preview
        if PaneSource.READBACK in panes and picture_kind is not ReportKind.STILL:
            panes = PaneSource.CPU, PaneSource.GPU
        layout = LayoutOptions(panes[_VIEWS[self.views.currentText()]], picture_kind, self.scale.currentIndex() + 1)
        layout = replace(layout, levels=workspace.viewer.levels)
        return lambda progress: make(ReportData(document, subject, progress, previous_report), layout)

    def _export(
        self,
        job_key: str,
        file_format: Format,
        make: Callable[[ReportData, LayoutOptions], Any],
        done: Callable[..., None],
    ) -> None:
        self.outcome.setText("Exporting…")
        jobs = self._workspace.jobs
        jobs.submit(
            job_key,
            self._export_job(file_format, make),
            done,
            self._on_export_failed,
            title="Exporting",
            cancellable=True,
        )

    def _on_viewer_changed(self) -> None:
        """Refresh only for new panes or levels. Camera jitter makes pictures faster than a preview can be made."""
        viewer = self._workspace.viewer
        if (settings := (viewer.panes, viewer.levels)) != self._viewer_settings:
            self._viewer_settings = settings
            self._refresh()

    def _refresh(self) -> None:
        if not self.isVisible():
            return
        file_format = self.format
        notes = self._workspace.notes
        if self.notes.toPlainText().rstrip("\n") != notes.rstrip("\n"):
            self.notes.blockSignals(True)
            # A capture comes with notes. What the user types begins a paragraph of its own.
            self.notes.setPlainText(notes and notes.rstrip("\n") + "\n\n")
            self.notes.moveCursor(QTextCursor.MoveOperation.End)
            self.notes.blockSignals(False)
        self._about.setText(_FORMATS[file_format][1])
        self.files.set_text(included_files_text(self._workspace.scene))
        self.files.setVisible(bool(self._workspace.scene.files))
        for widget in (self.views, self.kind, self.engine, self.picture_button):
            widget.setEnabled(file_format.has_pictures)
        self.scale.setEnabled(file_format in (Format.PNG, Format.MARKDOWN))
        self.text_button.setEnabled(file_format in (Format.MARKDOWN, Format.SCRIPT))
        self.outcome.setText("Making the preview…")
        work = self._export_job(file_format, lambda report, layout: make_preview(report, layout, file_format))
        self._workspace.jobs.submit(
            "export preview", work, self._show_preview, self._on_preview_failed, delay=_PREVIEW_DELAY_SECONDS
        )

    def _show_preview(self, content: PreviewContent) -> None:
        self._previous_report = content.report
        self.preview.show_content(content)
        self.outcome.setText(" ".join(content.report.remarks))

    def _on_preview_failed(self, error: Exception) -> None:
        self.outcome.clear()
        cause = error.cause if isinstance(error, InputError) else str(error)
        self.preview.set_text(cause[:1].upper() + cause[1:])
        if not isinstance(error, DepthscopeError):
            self._window.show_error(error)

    def _on_export_failed(self, error: Exception) -> None:
        self.outcome.setText("Nothing was exported.")
        self._window.show_error(error)

    def _show_success(self, text: str) -> None:
        self.outcome.setText(text)
        self._window.status.show_message(text)
