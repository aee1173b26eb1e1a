"""The Capture self-test dialog, which the Driver doctor opens: the report, ready to be copied into a bug."""

from PySide6.QtWidgets import QDialog, QWidget

from ...self_test.report import SelfTest, report, summary
from ...self_test.steps import run_self_test
from ..shell import Shell
from ..widgets import ReadOnlyText, button, column, copy_text, mono_font, plain_label, row

_JOB = "self-test"


class SelfTestDialog(QDialog):
    def __init__(self, window: Shell, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Capture self-test")
        self._window = window
        self.headline = plain_label(wrap=True)
        font = self.headline.font()
        font.setBold(True)
        self.headline.setFont(font)
        self.text = ReadOnlyText("The self-test's report")
        self.text.setProperty("prose", False)
        self.text.setFont(mono_font())
        self.again_button = button("&Run again", self._start)
        self.copy_button = button("Co&py report", self._copy_report, "Copy the report, to paste it into a bug")
        buttons = row(self.again_button, self.copy_button, None, button("&Close", self.close))
        self.setLayout(column(self.headline, self.text, buttons, margins=(12, 12, 12, 12), spacing=8))
        line = self.fontMetrics().height()
        self.resize(54 * line, min(36 * line, self.screen().availableSize().height() - 4 * line))
        self.finished.connect(lambda _: window.workspace.jobs.cancel(_JOB))

    def present(self) -> None:
        if not self.text.toPlainText() and not self._window.workspace.jobs.busy(_JOB):
            self._start()
        self.show()
        self.raise_()
        self.activateWindow()

    def _start(self) -> None:
        self._show("Capturing a test program. Leave its small window open…", "", is_running=True)
        jobs = self._window.workspace.jobs
        jobs.submit(_JOB, run_self_test, self._show_result, self._on_failed, title="Testing capture")

    def _show_result(self, test: SelfTest) -> None:
        self._show(summary(test), report(test))

    def _on_failed(self, error: Exception) -> None:
        self._show(f"Capture could not be tested: {error}", "")

    def _show(self, headline: str, text: str, is_running: bool = False) -> None:
        self.headline.setText(headline)
        self.text.set_text(text)
        self.again_button.setEnabled(not is_running)
        self.copy_button.setEnabled(bool(text))

    def _copy_report(self) -> None:
        copy_text(self.text.toPlainText())
