"""Save repaired model: asks for a name, repairs in the background, and tells what was changed and proven."""

from dataclasses import replace
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QFileDialog, QPlainTextEdit

from ....core.repair import OUTPUTS, Repair, repair
from ....core.runtime.progress import Progress
from ..shell import ConfirmDiscard, Shell
from ..widgets import button, column, with_accessible_name, plain_label, row


class RepairDialog(QDialog):
    def __init__(self, window: Shell, confirm_discard: ConfirmDiscard) -> None:
        super().__init__(window)
        self.setWindowTitle("Repaired model")
        self._window, self._confirm_discard, self._workspace = window, confirm_discard, window.workspace
        self._output = Path()
        self.verdict = plain_label(wrap=True)
        self.changes = with_accessible_name(QPlainTextEdit(readOnly=True, tabChangesFocus=True), "What was changed")
        self.open_button = button("&Open it", self._open)
        buttons = row(None, self.open_button, button("&Close", self.hide))
        self.setLayout(column(self.verdict, self.changes, buttons, margins=(12, 12, 12, 12), spacing=10))
        self.resize(44 * self.fontMetrics().height(), 26 * self.fontMetrics().height())

    def ask(self) -> None:
        if not (model := self._workspace.storage.path):
            return
        suffixes = sorted(OUTPUTS, key=lambda it: it != model.suffix.lower())
        dialog = QFileDialog(self._window, "Save repaired model", str(model.parent))
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        dialog.setNameFilters([f"{it[1:].upper()} (*{it})" for it in suffixes])
        dialog.filterSelected.connect(lambda name: dialog.setDefaultSuffix(name.split()[0].lower()))
        dialog.setDefaultSuffix(suffixes[0])
        dialog.selectFile(f"{model.stem}-repaired{suffixes[0]}")
        dialog.fileSelected.connect(lambda name: self.save(model, Path(name)))
        dialog.open()

    def save(self, model: Path, output: Path) -> None:
        """It is the file that is repaired, so of the window's edits only the unit counts."""
        workspace = self._workspace
        gpu, unit = workspace.backends.gpu, workspace.scene.unit

        def work(progress: Progress) -> Repair:
            return repair(model, output, adjust=lambda it: replace(it, unit=unit), gpu=gpu, progress=progress)

        workspace.jobs.submit("repair", work, lambda it: self._tell(output, it), title="Repairing", cancellable=True)

    def _tell(self, output: Path, result: Repair) -> None:
        self._output = output
        left = [f"Left: {it.severity}, {it.cause}. {it.message}" for it in result.findings]
        head = (
            f"✓ Wrote {output.name}." if result.succeeded else f"✗ Wrote {output.name}, but it is not free of errors."
        )
        self.verdict.setText("\n\n".join([head, *result.verdict]))
        warnings = [f"⚠ {it[:1].upper()}{it[1:]}" for it in result.warnings]
        self.changes.setPlainText("\n\n".join([*(it.summary for it in result.changes), *left, *warnings]))
        self.show()
        self.raise_()

    def _open(self) -> None:
        self.hide()
        self._confirm_discard(lambda: self._workspace.storage.open(self._output, confirm=self._confirm_discard))
