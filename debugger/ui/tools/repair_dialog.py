"""Save repaired model: asks for a file name, repairs in the background, and shows what was changed and verified."""

from dataclasses import replace
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QFileDialog, QPlainTextEdit

from ....core.repair import OUTPUTS, Repair, repair
from ....core.runtime.progress import Progress
from ...workspace.storage import ConfirmDiscard
from ..shell import Shell
from ..widgets import button, column, plain_label, row, with_accessible_name


class RepairDialog(QDialog):
    def __init__(self, window: Shell, confirm_discard: ConfirmDiscard) -> None:
        super().__init__(window)
        self.setWindowTitle("Repaired model")
        self._window, self._confirm_discard, self._workspace = window, confirm_discard, window.workspace
        self._output = Path()
        self.verdict = plain_label(wrap=True)
        self.changes = with_accessible_name(QPlainTextEdit(readOnly=True, tabChangesFocus=True), "What was changed")
        self.open_button = button("&Open repaired model", self._open_output)
        buttons = row(None, self.open_button, button("&Close", self.hide))
        self.setLayout(column(self.verdict, self.changes, buttons, margins=(12, 12, 12, 12), spacing=10))
        self.resize(44 * self.fontMetrics().height(), 26 * self.fontMetrics().height())

    def ask_to_save(self) -> None:
        if not (model := self._workspace.storage.path):
            return
        suffixes = sorted(OUTPUTS, key=lambda suffix: suffix != model.suffix.lower())
        dialog = QFileDialog(self._window, "Save repaired model", str(model.parent))
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        dialog.setNameFilters([f"{suffix[1:].upper()} (*{suffix})" for suffix in suffixes])
        dialog.filterSelected.connect(lambda name: dialog.setDefaultSuffix(name.split()[0].lower()))
        dialog.setDefaultSuffix(suffixes[0])
        dialog.selectFile(f"{model.stem}-repaired{suffixes[0]}")
        dialog.fileSelected.connect(lambda name: self.save(model, Path(name)))
        dialog.open()

    def save(self, model: Path, output: Path) -> None:
        """Repair the model's file. Of the edits in the window, only the unit is used."""
        workspace = self._workspace
        gpu, unit = workspace.backends.gpu, workspace.scene.unit

        def work(progress: Progress) -> Repair:
            return repair(model, output, adjust=lambda scene: replace(scene, unit=unit), gpu=gpu, progress=progress)

        workspace.jobs.submit(
            "repair", work, lambda result: self._show_result(output, result), title="Repairing", cancellable=True
        )

    def _show_result(self, output: Path, result: Repair) -> None:
        self._output = output
        remaining = [f"Remaining {finding.severity}: {finding.cause}. {finding.message}" for finding in result.findings]
        headline = f"✓ Wrote {output.name}." if result.succeeded else f"✗ Wrote {output.name}, but it still has errors."
        self.verdict.setText("\n\n".join([headline, *result.verdict]))
        warnings = [f"⚠ {text[:1].upper()}{text[1:]}" for text in result.warnings]
        self.changes.setPlainText("\n\n".join([*(change.summary for change in result.changes), *remaining, *warnings]))
        self.show()
        self.raise_()

    def _open_output(self) -> None:
        self.hide()
        self._confirm_discard(lambda: self._workspace.storage.open(self._output, confirm=self._confirm_discard))
