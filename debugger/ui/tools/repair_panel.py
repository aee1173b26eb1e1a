"""The Repair dock: lists a repair's changes, lets the user preview, skip and swap each, and saves the copy."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtGui import QKeySequence, QShortcut
from PySide6.QtWidgets import QButtonGroup, QFileDialog, QFrame, QListWidgetItem, QWidget

from ....core.diagnose.formatting import capitalise, counted
from ....core.repair import OUTPUTS, Proposal
from ....core.results.findings import Severity
from ...cli.findings import shell_command
from ...workspace import Workspace
from ...workspace.repair import Chosen, SavedCopy
from ...workspace.storage import ConfirmDiscard
from ..icons import icon
from ..widgets import ReadOnlyText, button, column, copy_text, flat_button, plain_label, row, tooltip
from .repair_list import ChangeList

_MAX_WARNINGS = 2
"""More would push the list out of the dock. The report of the saved copy has them all."""
_TOGGLE_STYLE = """
QPushButton { border: 1px solid palette(mid); border-radius: 4px; padding: 4px; background: palette(base); }
QPushButton:hover, QPushButton:focus { border-color: palette(link); }
QPushButton:checked { border-color: palette(link); background: palette(highlight); font-weight: bold; }
"""


class RepairPanel(QWidget):
    def __init__(
        self, workspace: Workspace, show_message: Callable[[str], object], confirm_discard: ConfirmDiscard
    ) -> None:
        super().__init__()
        self._workspace, self._show_message, self._confirm_discard = workspace, show_message, confirm_discard
        self._repair = repair = workspace.repair
        self._listed: tuple[object, ...] = ()
        """What the rows were written from."""
        self.summary = plain_label(wrap=True, style="quiet")
        self.reset_button = flat_button("Reset", repair.reset_choices, "Take back every skip and swap")
        self.back_button = flat_button("Back", lambda: repair.select(None), "End the preview and return to your view")
        self.changes = ChangeList()

        self.before = button("Before", lambda: repair.show_after(False), "Show the model as it is. B toggles.")
        self.after = button("After", lambda: repair.show_after(True), "Show the repaired model. B toggles.")
        self._when = QButtonGroup(self)
        self.skip_button = button("Skip", self._toggle_skip, "Leave these faces as they are")
        self.swap_button = button("Other winner", self._toggle_swap)
        for control in (self.before, self.after, self.skip_button, self.swap_button):
            control.setCheckable(True)
        for control in (self.before, self.after):
            self._when.addButton(control)
        self._flip = QShortcut(QKeySequence("B"), self, repair.flip)
        self.caution = plain_label(wrap=True)
        self._caution_frame = QFrame()
        self._caution_frame.setProperty("notice", "caution")
        self._caution_frame.setLayout(row(self.caution, margins=(8, 5, 8, 5)))

        self.headline = plain_label(wrap=True)
        font = self.headline.font()
        font.setBold(True)
        self.headline.setFont(font)
        self.report = ReadOnlyText("What was saved, and what remains")
        self.open_button = button("Open the copy", self._open_copy)
        self.save_button = button("Save a copy…", self.ask_to_save, "Write the repaired model, and verify it")
        self.command_button = button("Copy command", self._copy_command, "Copy the command that writes the same copy")

        for control, name in (
            (self.skip_button, "debug-step-over"),
            (self.swap_button, "swap-vertical"),
            (self.open_button, "folder-open-outline"),
            (self.save_button, "content-save-outline"),
            (self.command_button, "console-line"),
        ):
            control.setIcon(icon(name))

        controls = column(row(self.before, self.after, spacing=2), row(self.skip_button, self.swap_button, spacing=2))
        self._controls = QWidget()
        self._controls.setLayout(controls)
        self._controls.setStyleSheet(_TOGGLE_STYLE)
        layout = column(
            row(self.summary, self.reset_button, self.back_button, spacing=2),
            self.changes,
            self._caution_frame,
            self._controls,
            self.headline,
            self.report,
            self.open_button,
            row(self.save_button, self.command_button, spacing=2),
            margins=(2, 4, 6, 4),
            spacing=6,
        )
        layout.setStretchFactor(self.changes, 1)
        layout.setStretchFactor(self.report, 1)
        self.setLayout(layout)
        self.setFocusProxy(self.changes)

        self.changes.itemSelectionChanged.connect(self._select_current)
        self.changes.itemActivated.connect(lambda: self._select_current())
        self.changes.itemChanged.connect(self._on_ticked)
        repair.changed.connect(self._refresh)
        workspace.jobs.changed.connect(self._update_controls)
        self._refresh()

    def ask_to_save(self) -> None:
        output = self._repair.saved.path if self._repair.saved else self._repair.default_output()
        suffixes = sorted(OUTPUTS, key=lambda suffix: suffix != output.suffix.lower())
        dialog = QFileDialog(self, "Save repaired model", str(output.parent))
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        dialog.setNameFilters([f"{suffix[1:].upper()} (*{suffix})" for suffix in suffixes])
        dialog.filterSelected.connect(lambda name: dialog.setDefaultSuffix(name.split()[0].lower()))
        dialog.setDefaultSuffix(suffixes[0])
        dialog.selectFile(output.name)
        dialog.fileSelected.connect(lambda name: self._repair.save(Path(name)))
        dialog.open()

    def _select_current(self) -> None:
        if self.changes.currentRow() >= 0:
            self._repair.select(self._repair.proposals[self.changes.currentRow()])

    def _on_ticked(self, item: QListWidgetItem) -> None:
        self._repair.skip(self._repair.proposals[self.changes.row(item)], item.checkState() != Qt.CheckState.Checked)

    def _toggle_skip(self) -> None:
        if proposal := self._repair.selected:
            self._repair.skip(proposal, proposal not in self._repair.chosen.skipped)

    def _toggle_swap(self) -> None:
        if proposal := self._repair.selected:
            self._repair.swap(proposal, proposal not in self._repair.chosen.swapped)

    def _copy_command(self) -> None:
        copy_text(shell_command(self._repair.command()))
        self._show_message("Copied the command to the clipboard.")

    def _open_copy(self) -> None:
        if saved := self._repair.saved:
            self._confirm_discard(lambda: self._workspace.storage.open(saved.path, confirm=self._confirm_discard))

    def _refresh(self) -> None:
        repair = self._repair
        with QSignalBlocker(self.changes):
            if self._listed != (listed := (repair.planner, repair.chosen, repair.preview)):
                if self._listed[:1] != listed[:1]:
                    self.changes.clear()
                self._listed = listed
                self._write_rows()
            if repair.selected:
                self.changes.setCurrentRow(repair.selected.number - 1)
            else:
                self.changes.clearSelection()
        self._update_controls()

    def _write_rows(self) -> None:
        chosen, preview = self._repair.chosen, self._repair.preview
        if preview is None:
            return
        for number, proposal in enumerate(self._repair.proposals):
            is_skipped, is_swapped = proposal in chosen.skipped, proposal in chosen.swapped
            is_planned = (is_skipped, is_swapped) == (
                proposal in preview.choices.skipped,
                proposal in preview.choices.swapped,
            )
            mark = "Skipped. " if is_skipped else "Swapped. " if is_swapped else ""
            details = mark + (preview.details(proposal) if is_planned else "Planning…")
            title = proposal.title(is_swapped)
            self.changes.set_row(number, title, details, is_made=not is_skipped, is_visible=proposal.is_visible)
        self.changes.doItemsLayout()

    def _update_controls(self) -> None:
        repair = self._repair
        selected, chosen, saved = repair.selected, repair.chosen, repair.saved
        self.summary.setText(self._summary_text())
        self.reset_button.setVisible(chosen != Chosen())
        self.back_button.setVisible(selected is not None)
        self._flip.setEnabled(selected is not None)
        self._controls.setVisible(selected is not None)
        (self.after if repair.shows_after else self.before).setChecked(True)
        self.skip_button.setChecked(selected in chosen.skipped)
        self.swap_button.setChecked(selected in chosen.swapped)
        self.swap_button.setEnabled(bool(selected and not selected.swap_refusal))
        self.swap_button.setToolTip(tooltip(_swap_tip(selected, chosen)))
        for control in (self.changes, self._controls, self.reset_button):
            control.setEnabled(not repair.is_saving)

        warnings = repair.preview.warnings if repair.preview and not saved else []
        cautions = [repair.refusal] if repair.refusal else warnings[:_MAX_WARNINGS]
        if not repair.refusal and len(warnings) > _MAX_WARNINGS:
            cautions.append(f"There are {len(warnings) - _MAX_WARNINGS:,} more such effects.")
        self.caution.setText("\n".join(map(capitalise, cautions)))
        self._caution_frame.setVisible(bool(cautions))

        for control in (self.headline, self.report, self.open_button):
            control.setVisible(saved is not None)
        if saved:
            self.headline.setText(_headline(saved))
            self.report.set_text("\n\n".join(_report(saved)))
        self.save_button.setEnabled(repair.planner is not None and not repair.is_saving)
        self.command_button.setEnabled(repair.planner is not None)

    def _summary_text(self) -> str:
        repair = self._repair
        if repair.file is None:
            return "Open a model to repair it. A repair writes a copy, and never changes your file."
        if repair.planner is None:
            return repair.error or "Looking for the faces to change…"
        if repair.is_saving:
            return "Saving and verifying…"
        if not repair.proposals:
            return "A repair would change nothing in this model."
        counts = zip(map(len, repair.chosen), ("skipped", "swapped"), strict=True)
        parts = [counted(len(repair.proposals), "change"), *(f"{count:,} {word}" for count, word in counts if count)]
        return ", ".join(parts) + ("" if repair.selected or len(parts) > 1 else ": select one to see it")


def _swap_tip(proposal: Proposal | None, chosen: Chosen) -> str:
    return (proposal.swap_refusal or proposal.title(proposal not in chosen.swapped)) if proposal else ""


def _headline(saved: SavedCopy) -> str:
    result, name = saved.result, saved.path.name
    errors = [finding for finding in result.findings if finding.severity is Severity.ERROR]
    if result.succeeded:
        return f"✓ Wrote {name}. No error remains."
    if result.proof and not result.proof.holds:
        return f"✗ Wrote {name}, but its verification failed."
    if all(finding in result.left_by for finding in errors):
        return f"Wrote {name}, with {counted(len(errors), 'error')} that you skipped."
    return f"✗ Wrote {name}, but it still has {counted(len(errors), 'error')}."


def _report(saved: SavedCopy) -> list[str]:
    """Return the paragraphs under the headline."""
    result, paragraphs = saved.result, list[str]()
    # Errors and what was skipped come before the verdict, and the other notes after it.
    first = [each for each in result.findings if each.severity is Severity.ERROR or each in result.left_by]
    for finding in [*first, *(each for each in result.findings if each not in first)]:
        names = " and ".join(f'"{name}"' for name in finding.names)
        reason = result.why_left(finding)
        text = f"{finding.cause} at {names}. {reason}" if reason else finding.message
        paragraphs.append(f"{capitalise(finding.severity)}: {text}")
    size = [] if saved.size_ratio is None else [f"The copy is {saved.size_ratio:.0%} of the model's size."]
    warnings = [f"⚠ {capitalise(text)}" for text in result.warnings]
    changes = [change.summary for change in result.changes]
    verdict = result.verdict[bool(result.skipped and result.changes) :]  # the list says which were skipped
    return [*paragraphs[: len(first)], *verdict, *size, *warnings, *paragraphs[len(first) :], *changes]
