"""An open card: its crop, its sentence and its best fix, with the evidence and the other fixes folded away."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PySide6.QtCore import QRect, Qt, Signal
from PySide6.QtGui import QColor, QKeyEvent, QMouseEvent, QPainter, QPaintEvent
from PySide6.QtWidgets import QAbstractButton, QGraphicsOpacityEffect, QMenu, QSizePolicy, QToolButton, QWidget

from ....core.diagnose.headline import with_short_names
from ....core.results.findings import Fix
from ...workspace import Workspace
from ...workspace.cards import Card, fix_evidence
from .. import theme
from ..card_painting import GAP, PADDING, STALE_OPACITY, STRIPE, paint_crop, paint_title
from ..engine_choice import EngineChoice
from ..widgets import button, column, flat_button, menu_text, row
from ..wrapped_text import WrappedText
from .fix_view import FixView, proven_mark

_CROP_LINES = 7.5
_PRIMARY_BUTTON = """
QPushButton { background: palette(link); color: palette(base); border: 2px solid palette(link); border-radius: 4px;
    padding: 3px; font-weight: 600; }
QPushButton:focus, QPushButton:hover { border-color: palette(text); }
"""
_WRAPPED = Qt.TextFlag.TextWordWrap.value


class _Painted(QWidget):
    def __init__(self, paint: Callable[[QPainter, QRect], object], lines: float) -> None:
        super().__init__()
        self._paint = paint
        self.setFixedHeight(round(lines * self.fontMetrics().height()))

    def paintEvent(self, _event: QPaintEvent, /) -> None:
        with QPainter(self) as painter:
            self._paint(painter, self.rect())


class _OtherFix(QAbstractButton):
    """A button whose text wraps."""

    def __init__(self, text: str) -> None:
        super().__init__()
        self.setText(menu_text(text))
        self._text = text
        policy = QSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Minimum)
        policy.setHeightForWidth(True)
        self.setSizePolicy(policy)
        self.setAttribute(Qt.WidgetAttribute.WA_Hover)

    def heightForWidth(self, width: int, /) -> int:
        return self.fontMetrics().boundingRect(0, 0, width - 2 * PADDING, 0, _WRAPPED, self._text).height() + 2 * GAP

    def paintEvent(self, _event: QPaintEvent, /) -> None:
        colors = theme.colors()
        with QPainter(self) as painter:
            painter.fillRect(
                self.rect(), QColor(colors.selection if self.hasFocus() or self.underMouse() else colors.window)
            )
            painter.drawText(self.rect().adjusted(PADDING, GAP, -PADDING, -GAP), _WRAPPED, self._text)


class OpenCard(QWidget):
    """The list paints its background."""

    resized = Signal()
    clicked = Signal()

    def __init__(self, workspace: Workspace, engine: EngineChoice, show_message: Callable[[str], object]) -> None:
        super().__init__()
        self._workspace, self._show_message = workspace, show_message
        self.card: Card | None = None
        self._chosen_kind = ""
        """The kind of fix that the user chose. It stays chosen when a new check finds the same."""
        self._listed_fixes: tuple[Fix, ...] = ()
        self._title = _Painted(lambda painter, rect: self.card and paint_title(painter, rect, self.card), 1.15)
        self.close_button = flat_button("✕", workspace.why.dismiss, "Close the answer")
        self.facts = WrappedText("Where and when", is_quiet=True)
        self.picture = _Painted(self._paint_crop, _CROP_LINES)
        self.picture.setAccessibleName("Picture of the finding")
        self.sentence = WrappedText("Explanation")
        self.repair = button("Repair the model…", self._repair, "Write a copy of the model without this fault")
        self.repair.setStyleSheet(_PRIMARY_BUTTON)
        self.fix_view = FixView(workspace, engine, show_message)
        self.evidence_button, self.others_button = self._fold("Show the evidence"), self._fold("Show the other fixes")
        self.source = flat_button("Open source ▾", lambda: None, "Open the line that made the draw call")
        self.source.setMenu(QMenu(self.source))
        self.source.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        self.source.setStyleSheet("QToolButton::menu-indicator { image: none; }")
        self.others, self._other_buttons = QWidget(), column(spacing=2)
        self.others.setLayout(self._other_buttons)
        self.evidence = WrappedText("Evidence")
        self._layout = column(
            row(self._title, self.close_button),
            self.facts,
            self.picture,
            self.sentence,
            self.repair,
            self.fix_view,
            row(self.evidence_button, self.others_button, None, self.source, spacing=0),
            self.others,
            self.evidence,
            margins=(GAP + STRIPE + PADDING, GAP + PADDING, GAP + PADDING, GAP + PADDING),
            spacing=5,
        )
        self.setLayout(self._layout)
        self.dimming = QGraphicsOpacityEffect(self, opacity=STALE_OPACITY)
        self.setGraphicsEffect(self.dimming)
        self.fix_view.resized.connect(self.resized)

    @property
    def fix(self) -> Fix | None:
        """The fix in view: the one that is previewed, or that the user chose, or else the best."""
        fixes, previewed = self.card.fixes if self.card else (), self._workspace.diagnosis.preview_fix
        chosen = (it for it in fixes if it is previewed or (it.kind == self._chosen_kind and previewed not in fixes))
        return next(chosen, fixes[0] if fixes else None)

    def show_card(self, card: Card) -> None:
        self.card = card
        fix, finding, diagnosis = self.fix, card.finding, self._workspace.diagnosis
        self.close_button.setVisible(card.is_answer)
        self._title.setAccessibleName(card.title)
        self.facts.set_text(card.facts)
        self.picture.setVisible(card.is_listed)
        self.sentence.set_text(card.sentence)
        can_repair = bool(finding and self._workspace.repair.can_repair(finding))
        self.repair.setVisible(can_repair)
        self.fix_view.setVisible(fix is not None)
        if fix:
            self.fix_view.show_fix(card, fix, "Or fix it in your engine" if can_repair else "Fix")

        others = tuple(it for it in card.fixes if it is not fix)
        self._label_fold(self.others_button, f"{len(others)} other fix{'es' * (len(others) > 1)}", bool(others))
        self._label_fold(self.evidence_button, "Evidence", bool(card.evidence))
        self.others.setVisible(bool(others) and self.others_button.isChecked())
        self._list_others(others)
        evidence = "\n".join(filter(None, (card.evidence, fix and fix_evidence(fix))))
        self.evidence.set_text(evidence if self.evidence_button.isChecked() else "")
        sources = list(finding.source) if finding else []
        self.source.setVisible(bool(sources))
        if [action.data() for action in self.source.menu().actions()] != sources:
            self.source.menu().clear()
            for source in sources:
                self.source.menu().addAction(menu_text(source), partial(self._open_source, source)).setData(source)
        self.repair.setEnabled(diagnosis.is_current)
        self.update()
        self.resized.emit()

    def tab_order(self) -> list[QWidget]:
        view, folds = self.fix_view, (self.evidence_button, self.others_button, self.source)
        buttons = view.preview, view.apply, view.live_patch_button, view.engine, view.copy, view.all_lines
        return [self.close_button, self.repair, *buttons, *folds, *self.others.findChildren(_OtherFix)]

    def height_at(self, width: int) -> int:
        self._layout.activate()
        return self._layout.totalHeightForWidth(width)

    def mousePressEvent(self, event: QMouseEvent, /) -> None:
        self.clicked.emit()

    def keyPressEvent(self, event: QKeyEvent, /) -> None:
        """Enter presses the focused button, as Space does."""
        focused = self.focusWidget()
        if event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter) and isinstance(focused, QAbstractButton):
            if isinstance(focused, QToolButton) and focused.menu():
                focused.showMenu()
            else:
                focused.click()
        else:
            event.ignore()

    def _fold(self, tip: str) -> QToolButton:
        fold = flat_button("", lambda: self.card and self.show_card(self.card), tip)
        fold.setCheckable(True)
        return fold

    def _label_fold(self, fold: QToolButton, text: str, is_shown: bool) -> None:
        fold.setText(f"{'▾' if fold.isChecked() else '▸'} {text}")
        fold.setVisible(is_shown)

    def _list_others(self, fixes: tuple[Fix, ...]) -> None:
        if fixes == self._listed_fixes:
            return
        self._listed_fixes = fixes
        for old in self.others.findChildren(_OtherFix):
            self._other_buttons.removeWidget(old)
            old.hide()
            old.deleteLater()
        for fix in fixes:
            names = self.card.finding.names if self.card and self.card.finding else ()
            other = _OtherFix(f"{with_short_names(fix.action, names)}. {proven_mark(fix)}".rstrip())
            other.clicked.connect(partial(self.choose, fix))
            self._other_buttons.addWidget(other)
            other.show()

    def choose(self, fix: Fix, _checked: bool = False) -> None:
        """Bring another fix into view. If a fix of this card is being previewed, the preview follows."""
        assert self.card
        diagnosis, self._chosen_kind = self._workspace.diagnosis, fix.kind
        if self.others.isAncestorOf(self.focusWidget() or self):
            self.others_button.setFocus()
        if diagnosis.preview_fix in self.card.fixes:
            diagnosis.preview(fix)
        self.show_card(self.card)

    def _paint_crop(self, painter: QPainter, rect: QRect) -> None:
        finding = self.card and self.card.finding
        crop = self._workspace.crops.of(finding, is_urgent=True) if finding else None
        paint_crop(painter, rect, crop, with_ring=True)
        if crop and self._workspace.diagnosis.document.captured:
            text = "The program's picture" if crop.is_programs else "Replay on the CPU"
            tag = painter.fontMetrics().boundingRect(text).adjusted(0, 0, 2 * STRIPE, 0)
            tag.moveBottomRight(rect.bottomRight())
            if crop.pixel[0] > crop.rgba.shape[1] / 2:
                tag.moveLeft(rect.left())
            painter.fillRect(tag, QColor(0, 0, 0, 150))
            painter.setPen(QColor("white"))
            painter.drawText(tag, Qt.AlignmentFlag.AlignCenter, text)

    def _repair(self) -> None:
        if self.card and self.card.finding:
            self._workspace.repair.open(self.card.finding)

    def _open_source(self, source: str, _checked: bool = False) -> None:
        from ..source_editor import open_source

        folders, show_message = self._source_folders(), self._show_message
        self._workspace.jobs.submit(
            "source",
            lambda _: open_source(source, folders),
            lambda file: show_message(f"Opened {file} in your editor."),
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
