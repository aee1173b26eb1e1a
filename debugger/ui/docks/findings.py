"""The Findings dock: each finding's explanation, and its verified fixes to preview, apply or copy as code."""

from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QGraphicsOpacityEffect, QListWidget, QListWidgetItem, QMenu, QPushButton, QWidget

from ....core.diagnose.formatting import described_name, list_surfaces
from ....core.results.findings import Finding, Fix, Severity
from ....core.scene import Origin
from ...workspace import Workspace
from ...workspace.diagnosis import find_matching
from ..widgets import ElidedLabel, ReadOnlyText, button, column, copy_text, flat_button, menu_text, row, tooltip

_MAX_VISIBLE_FINDINGS = 4
_PROVEN_MARKS = {True: " (works in the program)", False: " (fails in the program)", None: ""}


class _ClickableList(QListWidget):
    """A list in which Enter and Space act as a click."""

    def __init__(self, name: str) -> None:
        super().__init__()
        self.setAccessibleName(name)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)

    def sizeHint(self) -> QSize:
        return QSize(200, round(self.fontMetrics().height() * 2.6))

    def minimumSizeHint(self) -> QSize:
        return self.sizeHint()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter, Qt.Key.Key_Space) and self.currentItem():
            self.itemClicked.emit(self.currentItem())
        else:
            super().keyPressEvent(event)


class FindingsPanel(QWidget):
    def __init__(self, workspace: Workspace, show_message: Callable[[str], object]) -> None:
        super().__init__()
        self._workspace, self._diagnosis, self._show_message = workspace, workspace.diagnosis, show_message
        self._listed: list[Finding] = []
        self._shown_finding: Finding | None = None
        self._last_selected: Finding | None = None
        self._updating = False
        """True while the lists are being set from the model, so that this is not taken for user input."""
        self.summary = ElidedLabel(quiet=True)
        self.back_button = flat_button(
            "Back", lambda: self._diagnosis.select(None), "Deselect the finding and return to your own view"
        )
        self.check_again_button = flat_button("Check again", self._diagnosis.check_again, "Resume the check")
        self.summary.setMinimumHeight(self.back_button.sizeHint().height())
        self.findings, self.fixes = _ClickableList("Findings"), _ClickableList("Verified fixes")
        self.findings.setUniformItemSizes(True)
        self.fixes.setWordWrap(True)
        self.fixes.setResizeMode(QListWidget.ResizeMode.Adjust)
        self.fixes.setVerticalScrollMode(QListWidget.ScrollMode.ScrollPerPixel)
        self.fixes.setSpacing(1)
        self.fixes.setAlternatingRowColors(True)  # shows where one wrapped entry ends and the next begins
        self.message = ReadOnlyText("Explanation")
        self.preview = button(
            "Preview", self._toggle_preview, "Show the fix without applying it. B toggles before/after."
        )
        self.preview.setCheckable(True)
        self.apply = button("Apply", self._apply, "Apply the fix to the scene. This can be undone.")
        self.code = QPushButton("Copy code")
        self.code.setMenu(QMenu(self.code))
        self.live_patch_button = button(
            "Try in running program", self._try_in_program, "Patch the running program's graphics calls with this fix"
        )
        self.source = QPushButton("Open source")
        self.source.setMenu(QMenu(self.source))
        rows = row(self.preview, self.apply, self.code, spacing=4), row(self.live_patch_button, self.source, spacing=4)
        buttons = column(*rows, spacing=4)
        self._layout = layout = column(
            row(self.summary, self.back_button, self.check_again_button),
            self.findings,
            self.message,
            self.fixes,
            buttons,
            margins=(2, 0, 6, 2),
        )
        layout.setStretchFactor(self.message, 3)
        self.setLayout(layout)
        self._dim_effects = [QGraphicsOpacityEffect(self, opacity=0.45) for _ in range(3)]
        for widget, effect in zip((self.findings, self.fixes, self.message), self._dim_effects, strict=True):
            widget.setGraphicsEffect(effect)
        self.setFocusProxy(self.message)

        self.findings.itemClicked.connect(lambda: self._select_current_finding())
        self.findings.itemSelectionChanged.connect(self._on_finding_selected)
        self.fixes.itemClicked.connect(lambda: self._preview_current_fix())
        self.fixes.currentRowChanged.connect(lambda: self._on_fix_selected())
        self._diagnosis.changed.connect(self._refresh)
        workspace.descriptions.changed.connect(self._show_descriptions)
        self._refresh()

    @property
    def fix(self) -> Fix | None:
        """The fix that is selected in the list."""
        number = self.fixes.currentRow()
        return self._shown_finding.fixes[number] if self._shown_finding and number >= 0 else None

    def _select_current_finding(self) -> None:
        if 0 <= self.findings.currentRow() < len(self._listed):
            self._diagnosis.select(self._listed[self.findings.currentRow()])

    def _preview_current_fix(self) -> None:
        self._diagnosis.preview(self.fix, self._shown_finding)

    def _toggle_preview(self) -> None:
        if self._diagnosis.preview_fix:
            self._diagnosis.preview(None)
        else:
            self._preview_current_fix()

    def _on_finding_selected(self) -> None:
        if not self._updating:
            self._select_current_finding()

    def _on_fix_selected(self) -> None:
        if self._updating:
            return
        if self._diagnosis.preview_fix:
            self._preview_current_fix()
        else:
            self._refresh()

    def _apply(self) -> None:
        if fix := self.fix:
            self._diagnosis.apply(fix)
            self._show_message(f"Applied: {fix.action}")

    def _try_in_program(self) -> None:
        if self._shown_finding and (fix := self.fix):
            self._workspace.live_patch.try_fix(self._shown_finding, fix)

    def _open_source(self, source: str, _checked: bool = False) -> None:
        from ..source_editor import open_source

        folders = self._source_folders()
        self._workspace.jobs.submit(
            "source",
            lambda _: open_source(source, folders),
            lambda file: self._show_message(f"Opened {file} in your editor."),
        )

    def _source_folders(self) -> list[Path]:
        """Return where to search for a source file: the script's or page's folder, the capture's, the working one."""
        path, request = self._workspace.storage.path, self._workspace.live_patch.request
        folders = []
        if request:
            files = [request.folder / word.partition("?")[0] for word in request.command[:2]]
            folders += [file.parent for file in files if file.suffix in (".py", ".html")]
        if path:
            folders.append(path.parent)
        return [*folders, request.folder if request else Path.cwd()]

    def _copy_code(self, engine: str, code: str, _checked: bool = False) -> None:
        copy_text(code)
        self._show_message(f"Copied the {engine} code to the clipboard.")

    def _show_descriptions(self) -> None:
        self._listed = list(self._listed)  # another list, so that the rows are written again
        self._refresh()

    def _refresh(self) -> None:
        diagnosis = self._diagnosis
        self._updating = True
        if diagnosis.findings is not self._listed:
            self._fill_list(diagnosis.findings)
        # Explain the selected finding, or the one that was selected before a new check, or else the worst.
        self._last_selected = diagnosis.selected or (self._last_selected if self._listed else None)
        previous = self._last_selected and find_matching(self._last_selected, self._listed)
        shown = diagnosis.selected or previous or next(iter(self._listed), None)
        if shown is not self._shown_finding:
            self._show_fixes(shown)
        if diagnosis.selected:
            self.findings.setCurrentRow(self._listed.index(diagnosis.selected))
        else:
            self.findings.clearSelection()
        if diagnosis.preview_fix and shown and diagnosis.preview_fix in shown.fixes:
            self.fixes.setCurrentRow(shown.fixes.index(diagnosis.preview_fix))
        self._updating = False
        self._update_controls()

    def _update_controls(self) -> None:
        diagnosis, shown = self._diagnosis, self._shown_finding
        fix, usable = self.fix, diagnosis.is_current or diagnosis.preview_fix is not None
        for effect, is_up_to_date in zip(self._dim_effects, (diagnosis.is_current, usable, usable), strict=True):
            effect.setEnabled(not is_up_to_date)
        self.check_again_button.setVisible(bool(diagnosis.error))
        self.source.setVisible(bool(shown and shown.source))
        self.source.menu().clear()
        for source in shown.source if shown else ():
            self.source.menu().addAction(menu_text(source)).triggered.connect(partial(self._open_source, source))
        self.summary.set_text(self._summary_text())
        self.back_button.setVisible(diagnosis.selected is not None)
        self.message.set_text("\n\n".join(filter(None, self._paragraphs(shown, fix))))
        self.preview.setChecked(diagnosis.preview_fix is not None)
        for control in (self.fixes, self.preview, self.apply, self.code):
            control.setVisible(fix is not None)
        for control in (self.preview, self.apply):
            control.setEnabled(usable and bool(fix) and fix.scene != self._workspace.scene)
        self.live_patch_button.setVisible(fix is not None and self._workspace.scene.origin is Origin.CAPTURE)
        self.live_patch_button.setEnabled(diagnosis.is_current)
        self.code.setEnabled(bool(fix and fix.code))
        self.code.menu().clear()
        for engine, code in fix.code if fix else ():
            action = self.code.menu().addAction(menu_text(engine))
            action.setToolTip(tooltip(code))
            action.triggered.connect(partial(self._copy_code, engine, code))
        self.code.menu().setToolTipsVisible(True)

    def _summary_text(self) -> str:
        diagnosis = self._diagnosis
        if not diagnosis.is_current:
            if diagnosis.error:
                return "Not checked"
            return "From the last check" if diagnosis.preview_fix else "Checking…"
        errors = sum(finding.severity is Severity.ERROR for finding in self._listed)
        counts = ((errors, "error"), (len(self._listed) - errors, "note"))
        text = ", ".join(f"{count} {noun}{'s' if count > 1 else ''}" for count, noun in counts if count)
        if not diagnosis.is_complete:
            return f"{text} so far: {'stopped' if diagnosis.error else 'still checking…'}"
        if self._capture_doubts():
            return f"{text or 'No findings'}, but the capture may be unreliable"
        if statuses := Counter(status for _, status in diagnosis.changes):
            changes = ", ".join(
                f"{statuses[status]} {status}" for status in ("new", "same", "gone") if statuses[status]
            )
            return f"{text or '✓ No findings'} ({changes})"
        if not text:
            return "✓ No findings"
        return text if diagnosis.selected else f"{text}: select one to see it"

    def _capture_doubts(self) -> tuple[str, ...]:
        return self._workspace.captured_frame.doubts if self._workspace.captured_frame else ()

    def _paragraphs(self, finding: Finding | None, fix: Fix | None) -> list[str]:
        """Return the paragraphs of the explanation. Some may be empty."""
        if finding is None:
            if not self._diagnosis.is_current:
                return [self._diagnosis.error]
            verdict = self._capture_doubts() or ["No z-fighting or depth-state errors were found in this view."]
            return [*verdict, self._diagnosis.scope_summary]

        message = finding.message  # this ends with the advice for the first fix
        if fix and fix is not finding.fixes[0]:
            from ....core.diagnose.messages import describe_fix

            message = f"{finding.fact} {describe_fix(finding, fix)}"
        location = []
        if finding.position and self._workspace.scene.origin is Origin.MODEL:
            location.append(f"Position: ({', '.join(f'{coordinate:.4g}' for coordinate in finding.position)}).")
        if finding.camera:
            location.append("Selecting this finding moves the camera to where it is visible.")
        surfaces = "\n".join(f"• {line}" for line in list_surfaces([each.summary for each in finding.surfaces]))
        paragraphs = [
            *self._capture_doubts(),
            *map(self._workspace.descriptions.explain, (message, surfaces)),
            " ".join(location),
        ]
        if fix:
            paragraphs += [fix.live_result.message if fix.live_result else "", fix.proof]
        return paragraphs

    def _fill_list(self, findings: list[Finding]) -> None:
        self._listed = findings
        self.findings.clear()
        rows = self._diagnosis.changes or [(finding, "") for finding in findings]
        for number, (finding, status) in enumerate(rows, 1):
            item = QListWidgetItem(self._row_text(number, finding, status), self.findings)
            if status == "gone":
                item.setFlags(Qt.ItemFlag.NoItemFlags)
            item.setToolTip(tooltip(f"{finding.severity}: {finding.message}"))
        # Keep the keyboard focus in this dock when the list appears or disappears.
        had_focus = self.hasFocus()
        self.setFocusProxy(self.findings if findings else self.message)
        self.findings.setVisible(bool(rows))
        if had_focus:
            self.setFocus()
        height = max([self.fontMetrics().height(), *map(self.findings.sizeHintForRow, range(len(rows)))])
        self.findings.setFixedHeight(
            height * min(len(rows), _MAX_VISIBLE_FINDINGS) + 2 * self.findings.frameWidth() + 2
        )

    def _row_text(self, number: int, finding: Finding, status: str) -> str:
        """`status` is "new", "same" or "gone" after Capture again, and otherwise empty."""
        words = [str(number)] if self._workspace.scene.origin is Origin.MODEL else []  # as on the model's markers
        if status == "gone":
            words.append("✓")
        else:
            words.append("✗" if finding.severity is Severity.ERROR else "?" if finding.is_question else "○")
        if status:
            words.append(f"{status}:")
        pixels = f"{finding.pixels:,}" if finding.pixels or self._diagnosis.is_complete else "…"
        visible = "" if finding.visible is None else f", {finding.visible:,} visible"
        names = (described_name(name, self._workspace.descriptions.of(name)) for name in finding.names)
        words += f"{finding.cause} · {pixels} px{visible} · {', '.join(names)}".split()
        return " ".join(words)

    def _show_fixes(self, finding: Finding | None) -> None:
        """List a finding's fixes. If it is the same finding after a new check, the same kind of fix stays selected."""
        is_same_finding = finding and self._shown_finding and find_matching(self._shown_finding, [finding])
        selected_kind = self.fix.kind if is_same_finding and self.fix else None
        self._shown_finding = finding
        fixes = finding.fixes if finding else ()
        self.fixes.clear()
        for fix in fixes:
            text = fix.action + _PROVEN_MARKS[fix.proven]
            QListWidgetItem(text, self.fixes).setToolTip(tooltip(fix.proof))
        self._layout.setStretchFactor(self.fixes, (len(fixes) + 1) // 2 if len(fixes) > 1 else 0)
        self.fixes.setCurrentRow(next((index for index, fix in enumerate(fixes) if fix.kind == selected_kind), 0))
