"""The Findings dock: what is wrong, why, and the proven fixes, to preview, apply or copy as code."""

from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QGraphicsOpacityEffect, QListWidget, QListWidgetItem, QMenu, QPushButton, QWidget

from ....core.results.findings import Finding, Fix, Severity
from ....core.scene import Origin
from ...workspace import Workspace
from ...workspace.diagnosis import find_matching
from ..widgets import ElidedLabel, ReadOnlyText, button, column, copy_text, flat_button, menu_text, row, tooltip

_MOST_ROWS = 4


class _List(QListWidget):
    """Enter and Space do what a click does."""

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
    def __init__(self, workspace: Workspace, say: Callable[[str], object]) -> None:
        super().__init__()
        self._workspace, self._diagnosis, self._say = workspace, workspace.diagnosis, say
        self._listed: list[Finding] = []
        self._detailed: Finding | None = None
        self._last_chosen: Finding | None = None
        self._following = False
        self.summary = ElidedLabel(quiet=True)
        self.back = flat_button("Back", lambda: self._diagnosis.select(None), "End the highlight and go back")
        self.again = flat_button("Check again", self._diagnosis.check_again, "Go on with the check that was stopped")
        self.summary.setMinimumHeight(self.back.sizeHint().height())
        self.findings, self.fixes = _List("Findings"), _List("Proven fixes")
        self.findings.setUniformItemSizes(True)
        self.fixes.setWordWrap(True)
        self.fixes.setResizeMode(QListWidget.ResizeMode.Adjust)
        self.fixes.setVerticalScrollMode(QListWidget.ScrollMode.ScrollPerPixel)
        self.fixes.setSpacing(1)
        self.message = ReadOnlyText("Explanation")
        self.preview = button("Preview", self._toggle_preview, "Show the fix without applying it; B flips")
        self.preview.setCheckable(True)
        self.apply = button("Apply", self._apply, "Change the scene; Undo takes it back")
        self.code = QPushButton("Copy code")
        self.code.setMenu(QMenu(self.code))
        self.in_program = button("Try it in the program", self._try_in_program, "Put the fix into its running calls")
        self.source = QPushButton("Source")
        self.source.setMenu(QMenu(self.source))
        rows = row(self.preview, self.apply, self.code, spacing=4), row(self.in_program, self.source, spacing=4)
        buttons = column(*rows, spacing=4)
        self._layout = layout = column(
            row(self.summary, self.back, self.again),
            self.findings,
            self.message,
            self.fixes,
            buttons,
            margins=(2, 0, 6, 2),
        )
        layout.setStretchFactor(self.message, 2)
        self.setLayout(layout)
        self._dimmers = [QGraphicsOpacityEffect(self, opacity=0.45) for _ in range(3)]
        for part, dimmer in zip((self.findings, self.fixes, self.message), self._dimmers, strict=True):
            part.setGraphicsEffect(dimmer)
        self.setFocusProxy(self.message)

        self.findings.itemClicked.connect(lambda: self._choose())
        self.findings.itemSelectionChanged.connect(lambda: self._following or self._choose())
        self.fixes.itemClicked.connect(lambda: self._try())
        self.fixes.currentRowChanged.connect(lambda: self._following or self._fix_changed())
        self._diagnosis.changed.connect(self._follow)
        self._follow()

    @property
    def fix(self) -> Fix | None:
        number = self.fixes.currentRow()
        return self._detailed.fixes[number] if self._detailed and number >= 0 else None

    def _choose(self) -> None:
        if 0 <= self.findings.currentRow() < len(self._listed):
            self._diagnosis.select(self._listed[self.findings.currentRow()])

    def _try(self) -> None:
        self._diagnosis.preview(self.fix, self._detailed)

    def _toggle_preview(self) -> None:
        self._diagnosis.preview(None) if self._diagnosis.preview_fix else self._try()

    def _fix_changed(self) -> None:
        self._try() if self._diagnosis.preview_fix else self._follow()

    def _apply(self) -> None:
        if fix := self.fix:
            self._diagnosis.apply(fix)
            self._say(f"Applied: {fix.summary}")

    def _try_in_program(self) -> None:
        if self._detailed and (fix := self.fix):
            self._workspace.live_patch.try_fix(self._detailed, fix)

    def _open_source(self, source: str, _checked: bool = False) -> None:
        from ..source_editor import open_source

        path, request = self._workspace.storage.path, self._workspace.live_patch.request
        with_accessible_name = [request.folder / it.partition("?")[0] for it in request.command[:2]] if request else []
        folders = [*(it.parent for it in with_accessible_name if it.suffix in (".py", ".html")), *([path.parent] if path else [])]
        folders += [request.folder] if request else [Path.cwd()]
        done = lambda file: self._say(f"Opened {file} in your editor.")  # noqa: E731
        self._workspace.jobs.submit("source", lambda _: open_source(source, folders), done)

    def _copy(self, engine: str, code: str, _checked: bool = False) -> None:
        copy_text(code)
        self._say(f"The {engine} code is on the clipboard.")

    def _follow(self) -> None:
        diagnosis = self._diagnosis
        self._following = True
        if diagnosis.findings is not self._listed:
            self._list(diagnosis.findings)
        # Until one is chosen the worst is explained, without taking the view away. A chosen one outlasts a new check.
        self._last_chosen = diagnosis.selected or (self._last_chosen if self._listed else None)
        kept = self._last_chosen and find_matching(self._last_chosen, self._listed)
        detailed = diagnosis.selected or kept or next(iter(self._listed), None)
        if detailed is not self._detailed:
            self._detail(detailed)
        if diagnosis.selected:
            self.findings.setCurrentRow(self._listed.index(diagnosis.selected))
        else:
            self.findings.clearSelection()
        if diagnosis.preview_fix and detailed and diagnosis.preview_fix in detailed.fixes:
            self.fixes.setCurrentRow(detailed.fixes.index(diagnosis.preview_fix))
        self._following = False

        fix, usable = self.fix, diagnosis.is_current or diagnosis.preview_fix is not None
        for dimmer, fresh in zip(self._dimmers, (diagnosis.is_current, usable, usable), strict=True):
            dimmer.setEnabled(not fresh)
        self.again.setVisible(bool(diagnosis.error))
        self.source.setVisible(bool(detailed and detailed.source))
        self.source.menu().clear()
        for source in detailed.source if detailed else ():
            self.source.menu().addAction(menu_text(source)).triggered.connect(partial(self._open_source, source))
        self.summary.set_text(self._summary())
        self.back.setVisible(diagnosis.selected is not None)
        self.message.set_text("\n\n".join(filter(None, self._paragraphs(detailed, fix))))
        self.preview.setChecked(diagnosis.preview_fix is not None)
        for control in (self.fixes, self.preview, self.apply, self.code):
            control.setVisible(fix is not None)
        for control in (self.preview, self.apply):
            control.setEnabled(usable and bool(fix) and fix.scene != self._workspace.scene)
        self.in_program.setVisible(fix is not None and self._workspace.scene.origin is Origin.CAPTURE)
        self.in_program.setEnabled(diagnosis.is_current)
        self.code.setEnabled(bool(fix and fix.code))
        self.code.menu().clear()
        for engine, code in fix.code if fix else ():
            action = self.code.menu().addAction(menu_text(engine))
            action.setToolTip(tooltip(code))
            action.triggered.connect(partial(self._copy, engine, code))
        self.code.menu().setToolTipsVisible(True)

    def _summary(self) -> str:
        diagnosis = self._diagnosis
        if not diagnosis.is_current:
            return "Not checked" if diagnosis.error else "As last checked" if diagnosis.preview_fix else "Checking…"
        errors = sum(finding.severity is Severity.ERROR for finding in self._listed)
        counts = ((errors, "error"), (len(self._listed) - errors, "note"))
        text = ", ".join(f"{count} {word}{'s' * (count > 1)}" for count, word in counts if count)
        if not diagnosis.is_complete:
            return f"{text} so far: {'stopped' if diagnosis.error else 'still checking…'}"
        if self._doubts():
            return f"{text or 'No findings'}, but the frame is doubtful"
        if statuses := Counter(status for _, status in diagnosis.changes):
            changes = ", ".join(f"{statuses[word]} {word}" for word in ("new", "same", "gone") if statuses[word])
            return f"{text or '✓ No findings'} ({changes})"
        return (text if diagnosis.selected else f"{text}: choose one to see it") if text else "✓ No findings"

    def _doubts(self) -> tuple[str, ...]:
        return self._workspace.captured_frame.doubts if self._workspace.captured_frame else ()

    def _paragraphs(self, finding: Finding | None, fix: Fix | None) -> list[str]:
        if finding is None:
            verdict = self._doubts() or ["Nothing fights in this view, and the depth state is sound."]
            return [*verdict, self._diagnosis.scope_summary] if self._diagnosis.is_current else [self._diagnosis.error]
        elsewhere = "This is seen from a camera of its own." if finding.camera else ""
        if finding.position and self._workspace.scene.origin is Origin.MODEL:
            elsewhere = f"It is at ({', '.join(f'{it:.4g}' for it in finding.position)}). {elsewhere}".strip()
        message = finding.message
        if fix and fix is not finding.fixes[0]:
            from ....core.diagnose.messages import advice

            message = f"{finding.fact} {advice(finding, fix)}"
        return [
            *self._doubts(),
            message,
            elsewhere,
            *((fix.trial.words if fix.trial else "", fix.proof) if fix else ()),
        ]

    def _list(self, findings: list[Finding]) -> None:
        self._listed = findings
        self.findings.clear()
        rows = self._diagnosis.changes or [(finding, "") for finding in findings]
        for number, (finding, status) in enumerate(rows, 1):
            sign = "✓" if status == "gone" else "✗" if finding.severity is Severity.ERROR else "○"
            pixels = f"{finding.pixels:,}" if finding.pixels or self._diagnosis.is_complete else "…"
            text = f"{sign} {status and f'{status}:'} {finding.cause} · {pixels} px · {', '.join(finding.names)}"
            text = f"{number} {text}" if self._workspace.scene.origin is Origin.MODEL else text
            item = QListWidgetItem(" ".join(text.split()), self.findings)
            if status == "gone":
                item.setFlags(Qt.ItemFlag.NoItemFlags)
            item.setToolTip(tooltip(f"{finding.severity}: {finding.message}"))
        # The keyboard stays in this dock when the list comes or goes.
        waiting = self.hasFocus()
        self.setFocusProxy(self.findings if findings else self.message)
        self.findings.setVisible(bool(rows))
        if waiting:
            self.setFocus()
        height = max([self.fontMetrics().height(), *map(self.findings.sizeHintForRow, range(len(rows)))])
        self.findings.setFixedHeight(height * min(len(rows), _MOST_ROWS) + 2 * self.findings.frameWidth() + 2)

    def _detail(self, finding: Finding | None) -> None:
        alike = finding and self._detailed and find_matching(self._detailed, [finding])
        kind, self._detailed = alike and self.fix and self.fix.kind, finding
        self.fixes.clear()
        for fix in finding.fixes if finding else ():
            mark = "" if not (fix.trial and fix.trial.pixels) else " (fails" if fix.trial.fails else " (works"
            QListWidgetItem(fix.summary + (mark and f"{mark} in the program)"), self.fixes).setToolTip(
                tooltip(fix.proof)
            )
        kinds = [fix.kind for fix in finding.fixes] if finding else []
        self._layout.setStretchFactor(self.fixes, (len(kinds) + 1) // 2 if len(kinds) > 1 else 0)
        self.fixes.setCurrentRow(kinds.index(kind) if kind in kinds else 0)
