"""Whole investigations with mouse and keys, from launch to an exported report.

With DEPTHSCOPE_SHOTS set to a folder, every screen is saved there, at two sizes and in both themes. So are the reports
and the captures.
"""

import os
import shlex
import shutil
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QFileDialog

from depthscope.core.diagnose.headline import cause_title
from depthscope.core.scene import Origin
from depthscope.debugger.ui.timeline_strip import TimelineStrip
from depthscope.debugger.ui.tools.capture_dialog import CaptureDialog
from depthscope.debugger.ui.tools.export_dialog import ExportDialog
from depthscope.debugger.ui.tools.watch_bar import WatchBar
from depthscope.debugger.ui.tools.watch_dialog import WatchDialog
from support.window import action, panel, point_of, press, until

LARGE, SMALL = (1920, 1050), (1366, 768)
_PATIENCE_SECONDS = 900
"""A real program may take this long on a software driver."""


def click_row(rows, number):
    """Click the top of a list's row, since an open card has buttons below it."""
    box = rows.visualItemRect(rows.item(number))
    box.setHeight(min(box.height(), 2 * rows.fontMetrics().height()))
    QTest.mouseClick(rows.viewport(), Qt.MouseButton.LeftButton, pos=box.center())


def given(variable):
    """The words of the command that an environment variable gives in place of the test's own input, or none."""
    return shlex.split(os.environ.get(variable, ""))


class Journey:
    def __init__(self, window, name, folder):
        self.window, self.workspace, self.name, self.folder = window, window.workspace, name, folder
        self._shots, self._screens = os.environ.get("DEPTHSCOPE_SHOTS"), 0
        window.resize(*SMALL)

    def wait(self, findings=False):
        """A change of layout takes a few turns of the event loop, since each part reacts to the one before."""
        ignored = {"watch"} if findings else {"watch", "findings"}
        for _ in range(4):
            until(lambda: not self.workspace.jobs.busy_keys() - ignored, _PATIENCE_SECONDS)

    def look(self, screen, dialog=None):
        """Check that the pictures have half of a small screen, and save the screen if that was asked for."""
        window, self._screens = self.window, self._screens + 1
        for size in (LARGE, SMALL) if self._shots else ():
            window.resize(*size)
            if isinstance(dialog, ExportDialog):
                dialog.resize(min(size[0] - 40, 1200), min(size[1] - 70, 960))
            for theme in "Dark", "Light":
                action(window, theme).trigger()
                self.wait(findings=self.workspace.scene.origin is Origin.MODEL)
                (dialog or window).grab().save(
                    f"{self._shots}/{self.name}-{self._screens}-{screen}-{theme}-{size[0]}.png"
                )
        self.wait()
        height = window.viewer_widget.panes[0].canvas.height()
        print(f"{self.name}, {screen}: the pictures are {height} pixels high")
        assert window.size().toTuple() == SMALL and height >= SMALL[1] / 2

    def click(self, widget, position=None):
        assert widget.isVisible() and widget.isEnabled()
        QTest.mouseClick(widget, Qt.MouseButton.LeftButton, pos=position or widget.rect().center())
        self.wait()

    def click_row(self, rows, number):
        rows.scrollToItem(rows.item(number))
        click_row(rows, number)
        self.wait()

    def choose_file(self, parent, path):
        dialog = next(it for it in parent.findChildren(QFileDialog) if it.isVisible())
        dialog.fileSelected.emit(str(path))
        dialog.close()

    def open(self, path):
        self.click(self.window.invitation.buttons["Open"])
        self.choose_file(self.window, path)
        until(lambda: self.workspace.storage.path == Path(path), _PATIENCE_SECONDS)

    def capture(self, command):
        """A bundle in place of a command is opened, which saves capturing a slow program again."""
        if str(command[0]).endswith(".depthscope"):
            return self.open(command[0])
        dialog = self._fill_in("Capture", CaptureDialog, command)
        dialog.frame_choice.setCurrentIndex(0)
        self.look("capture", dialog)
        QTest.keyClick(dialog.program, Qt.Key.Key_Return)
        until(lambda: not self.workspace.jobs.busy("capture"), _PATIENCE_SECONDS)
        assert self.workspace.scene.origin is Origin.CAPTURE, dialog.status.text()
        action(self.window, "End captured program").trigger()
        assert self.window.status.text.text().startswith("Ended ")
        self._keep_bundle()

    def watch(self, command, seconds):
        """Watch until an error shows, save a frame, and stop once the run has lasted `seconds`."""
        if str(command[0]).endswith(".depthscope"):
            return self.open(command[0])
        dialog = self._fill_in("Watch", WatchDialog, command)
        self.look("watch", dialog)
        QTest.keyClick(dialog.program, Qt.Key.Key_Return)
        kept, bar = self.workspace.storage.kept, self.window.findChild(WatchBar)
        until(lambda: kept.run and any(track.rank == 0 for track in kept.run.tracks), _PATIENCE_SECONDS)
        self.click(bar.tint)
        self.click(bar.save_button)
        until(lambda: any("you saved" in it.moment.reason for it in kept.frames), _PATIENCE_SECONDS)
        self.look("watching")
        until(lambda: kept.run.seconds >= seconds, _PATIENCE_SECONDS)
        self.click(bar.stop_button)
        until(lambda: not bar.isVisible(), _PATIENCE_SECONDS)
        self._keep_bundle()

    def walk_the_timeline(self):
        """Open the earliest frame, and return to the first finding by its bar."""
        self.wait(findings=True)
        strip, workspace = self.window.findChild(TimelineStrip), self.workspace
        earliest, box = next(iter(strip.frame_boxes().items()))
        self.click(strip, box.center().toPoint())
        assert workspace.storage.kept.shown is earliest
        self.look("earliest-frame")
        track, box = list(strip.bars())[-1]
        self.click(strip, box.center().toPoint())
        until(lambda: workspace.diagnosis.selected)
        assert workspace.diagnosis.selected.seen == track.seen

    def choose_finding(self):
        """Click the first card, and return its finding."""
        self.wait(findings=True)
        self.look("opened")
        workspace = self.workspace
        self.click_row(panel(self.window, "findings").findings, 0)
        first = workspace.diagnosis.findings[0]
        assert workspace.diagnosis.selected is first
        assert workspace.pin[1] * workspace.scene.framebuffer.size[0] + workspace.pin[0] in first.where
        self.look("chosen")
        return first

    def ask_why(self):
        """Right-click the pinned pixel, read the answer, and close it."""
        canvas, why = self.window.viewer_widget.panes[0].canvas, self.workspace.why
        QTest.mouseClick(canvas.viewport(), Qt.MouseButton.RightButton, pos=point_of(canvas, self.workspace.pin))
        self.wait()
        explanation = why.answer.explanation
        self.look("why")
        self.click(panel(self.window, "findings").findings.open_cards[0].close_button)
        return explanation

    def click_pin(self):
        canvas = self.window.viewer_widget.panes[0].canvas
        self.click(canvas.viewport(), point_of(canvas, self.workspace.pin))

    def find_the_draw(self):
        """Click the pinned pixel with the draw calls in front, and return to the finding."""
        press(self.window, "Ctrl+2")
        self.click_pin()
        assert self.workspace.view.step is not None
        self.look("draw-calls")
        press(self.window, "Esc", "Ctrl+1")
        self.click_row(panel(self.window, "findings").findings, 0)

    def preview_fix(self):
        finding = self.workspace.diagnosis.selected
        self.click(panel(self.window, "findings").card.fix_view.preview)
        assert self.workspace.viewer.result.scene.steps == finding.fixes[0].scene.steps
        self.look("preview")

    def apply_fix(self):
        finding = self.workspace.diagnosis.selected
        self.click(panel(self.window, "findings").card.fix_view.apply)
        self.wait(findings=True)
        assert (finding.cause, finding.names) not in [(it.cause, it.names) for it in self.workspace.diagnosis.findings]

    def repair(self):
        """From the open card: skip one change, swap another, and save the copy. Return the dock."""
        repair = self.workspace.repair
        self.click(panel(self.window, "findings").card.repair)
        dock = self.window.docks["repair"].content()
        assert dock.isVisible() and repair.selected
        self.look("repair")
        swapped = next(it for it in reversed(repair.proposals) if it.is_visible and not it.swap_refusal)
        self.click_row(dock.changes, swapped.number - 1)
        self.click(dock.swap_button)
        self.look("swapped")
        self.click_row(dock.changes, 0)
        self.click(dock.skip_button)
        assert dock.summary.text().endswith("1 skipped, 1 swapped")
        self.click(dock.save_button)
        self.choose_file(dock, self.folder / "repaired.glb")
        until(dock.headline.isVisible, _PATIENCE_SECONDS)
        self.look("saved")
        return dock

    def export(self):
        """Export a page and a picture, and return the page."""
        finding = self.workspace.diagnosis.selected
        press(self.window, "Ctrl+E")
        dialog = self.window.findChild(ExportDialog)
        QTest.keyClicks(dialog.notes, "It flickers")
        self.look("export", dialog)
        for number, name in (0, "report.png"), (2, "report.html"):
            self.click(dialog.formats.button(number))
            self.click(dialog.save_button)
            self.choose_file(dialog, self.folder / name)
            until((self.folder / name).exists, _PATIENCE_SECONDS)
            if self._shots:
                shutil.copy(self.folder / name, f"{self._shots}/{self.name}-{name}")
        dialog.hide()
        page = (self.folder / "report.html").read_text(encoding="utf-8")
        assert ">It flickers</blockquote>" in page
        assert page.index(cause_title(finding)) < page.index("<h2>Evidence")
        assert "ixel ({}, {})".format(*self.workspace.pin) in page.partition("<h2>Evidence")[0]
        assert (self.workspace.scene.origin is Origin.CAPTURE) == ("<b>Captured program's GPU</b>" in page)
        assert ("<b>GPU replay</b>" in page) == (self.workspace.scene.origin is Origin.CAPTURE)
        return page

    def investigate(self):
        """Follow the first finding to its draw call, its fix and a report. Return the report's page."""
        finding = self.choose_finding()
        assert self.ask_why().cause is finding.cause
        self.find_the_draw()
        self.preview_fix()
        page = self.export()
        self.apply_fix()
        return page

    def _fill_in(self, way_in, dialog_class, command):
        self.click(self.window.invitation.buttons[way_in])
        dialog = self.window.findChild(dialog_class)
        dialog.timeout.setValue(_PATIENCE_SECONDS // 3)
        QTest.keyClicks(dialog.program, str(command[0]))
        QTest.keyClicks(dialog.arguments, shlex.join(map(str, command[1:])))
        return dialog

    def _keep_bundle(self):
        if self._shots:
            self.workspace.storage.save(Path(self._shots) / f"{self.name}.depthscope")
            self.wait()
