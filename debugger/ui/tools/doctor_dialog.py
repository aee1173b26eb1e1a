"""The Driver doctor dialog: a table of conformance results. Each deviation's scene can be opened or saved."""

from functools import cached_property
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QAbstractItemView, QDialog, QFileDialog, QHeaderView, QTableWidget, QTableWidgetItem

from ....core.errors import DepthscopeError
from ....core.results.document import Document, View, ViewMode
from ....core.scene.formats import DepthFormat
from ...gpu import open_gpu
from ...gpu.doctor import Checkup, RuleOutcome, Verdict, examine, save_deviations
from ...gpu.doctor.wording import by_rule, facts, report, summary
from ...workspace.storage import ConfirmDiscard
from ..shell import Shell
from ..theme import colors
from ..widgets import ReadOnlyText, button, column, copy_text, plain_label, row
from .self_test_dialog import SelfTestDialog

_VERDICT_LABELS = {Verdict.PASS: "✓ pass", Verdict.DEVIATION: "✗ deviation", Verdict.UNSUPPORTED: "– not tested"}


class DoctorDialog(QDialog):
    """Created once and kept, because the driver does not change while Depthscope runs."""

    def __init__(self, window: Shell, confirm_discard: ConfirmDiscard) -> None:
        super().__init__(window)
        self.setWindowTitle("Driver doctor")
        self._window, self._confirm_discard = window, confirm_discard
        self._checkup: Checkup | None = None
        self._rows: list[dict[DepthFormat, RuleOutcome]] = []

        self.headline = plain_label("Testing the driver against each depth rule…", wrap=True)
        self._labels, self._values = plain_label(style="quiet"), plain_label()
        self._values.setMinimumWidth(1)  # a long renderer name must not widen the dialog past the screen
        self.table = _create_table()
        self.detail = ReadOnlyText("Details of the selected result", lines=3)
        self.open_button = button("&Open scene", self._open_scene, "Open the minimal scene that shows this deviation")
        self.save_button = button("&Save scenes…", self._ask_to_save, "Write a minimal scene file for each deviation")
        self.copy_button = button("Co&py report", self._copy_report, "Copy all results as text")
        for action_button in (self.open_button, self.save_button, self.copy_button):
            action_button.setEnabled(False)
        self.self_test_button = button(
            "&Test capture…", lambda: self._self_test_dialog.present(), "Capture a test program, and check each step"
        )
        close_button = button("&Close", self.close)
        buttons = row(self.open_button, self.save_button, self.copy_button, None, self.self_test_button, close_button)
        about = row(self._labels, self._values, None, spacing=14)
        self.setLayout(
            column(self.headline, about, self.table, self.detail, buttons, margins=(12, 12, 12, 12), spacing=8)
        )
        line = self.fontMetrics().height()
        self.resize(54 * line, min(42 * line, self.screen().availableSize().height() - 4 * line))

        self.table.currentCellChanged.connect(lambda *_: self._show_details())
        self.table.cellActivated.connect(lambda *_: self._open_scene())
        window.workspace.jobs.submit(
            "doctor",
            lambda progress: examine(open_gpu(), progress),
            self._show_results,
            self._on_failed,
            title="Testing the driver",
        )

    def present(self) -> None:
        self.show()
        self.raise_()
        self.activateWindow()

    @cached_property
    def _self_test_dialog(self) -> SelfTestDialog:
        return SelfTestDialog(self._window, self)

    def _show_results(self, checkup: Checkup) -> None:
        self._checkup = checkup
        font = self.headline.font()
        font.setBold(True)
        self.headline.setFont(font)
        self.headline.setText(summary(checkup))
        labels, values = zip(*facts(checkup), strict=True)
        self._labels.setText("\n".join(labels))
        self._values.setText("\n".join(values))

        self._rows = sorted(by_rule(checkup).values(), key=lambda cells: _first_deviation(cells) is None)
        self.table.setRowCount(len(self._rows))
        for number, cells in enumerate(self._rows):
            self.table.setItem(number, 0, QTableWidgetItem(next(iter(cells.values())).rule))
            for column_index, depth in enumerate(DepthFormat, 1):
                if depth in cells:
                    self.table.setItem(number, column_index, _verdict_item(cells[depth].verdict))
        self.save_button.setEnabled(bool(checkup.deviations))
        self.copy_button.setEnabled(True)
        self.table.setCurrentCell(0, 0)
        self.table.setFocus()

    def _on_failed(self, error: Exception) -> None:
        self.headline.setText(f"The driver could not be tested: {error}")
        if not isinstance(error, DepthscopeError):
            self._window.show_error(error)

    def _selected_outcome(self) -> RuleOutcome | None:
        """Return the current cell's outcome. In the first column, return the rule's first deviation."""
        if self.table.currentRow() < 0:
            return None
        cells, column_index = self._rows[self.table.currentRow()], self.table.currentColumn()
        return cells.get(list(DepthFormat)[column_index - 1]) if column_index else _first_deviation(cells)

    def _show_details(self) -> None:
        outcome = self._selected_outcome()
        self.open_button.setEnabled(bool(outcome and outcome.scene))
        if outcome:
            message = outcome.message or "Every pixel has a value that the specification allows."
            self.detail.set_text(f"{outcome.rule}, {outcome.depth.value}\n{message}")
        else:
            self.detail.set_text(
                "Each test draws small scenes and compares every pixel with what the specification allows."
            )

    def _open_scene(self) -> None:
        outcome = self._selected_outcome()
        if outcome and outcome.scene and outcome.pixel:
            document = Document(outcome.scene, View(ViewMode.DIFFERENCE), (outcome.pixel,))
            self.close()
            self._confirm_discard(lambda: self._window.workspace.storage.adopt(document))

    def _copy_report(self) -> None:
        if self._checkup:
            copy_text(report(self._checkup))

    def _ask_to_save(self) -> None:
        dialog = QFileDialog(self, "Save the deviations' scenes in")
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        dialog.setFileMode(QFileDialog.FileMode.Directory)
        dialog.setOption(QFileDialog.Option.ShowDirsOnly)
        dialog.fileSelected.connect(lambda name: self._save(Path(name)))
        dialog.open()

    def _save(self, folder: Path) -> None:
        if checkup := self._checkup:
            self._window.workspace.jobs.submit(
                "doctor",
                lambda _progress: save_deviations(checkup, folder),
                lambda paths: self.detail.set_text(f"Saved in {folder}: {', '.join(path.name for path in paths)}"),
            )


def _first_deviation(cells: dict[DepthFormat, RuleOutcome]) -> RuleOutcome | None:
    return next((outcome for outcome in cells.values() if outcome.verdict is Verdict.DEVIATION), None)


def _verdict_item(verdict: Verdict) -> QTableWidgetItem:
    item = QTableWidgetItem(_VERDICT_LABELS[verdict])
    if verdict is Verdict.DEVIATION:
        item.setForeground(QColor(colors().failed))
    return item


def _create_table() -> QTableWidget:
    table = QTableWidget(0, 1 + len(DepthFormat))
    table.setAccessibleName("Rules")
    table.setHorizontalHeaderLabels(["Rule", *(depth.value for depth in DepthFormat)])
    table.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
    table.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
    table.setShowGrid(False)
    table.setWordWrap(False)
    table.setAlternatingRowColors(True)
    table.setTabKeyNavigation(False)
    table.verticalHeader().hide()
    table.verticalHeader().setDefaultSectionSize(table.fontMetrics().height() + 6)
    header = table.horizontalHeader()
    header.setHighlightSections(False)
    header.setDefaultAlignment(Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter)
    header.setDefaultSectionSize(table.fontMetrics().horizontalAdvance(_VERDICT_LABELS[Verdict.DEVIATION]) + 18)
    header.setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
    return table
