"""The Inspector dock: one pixel's history on both sides, under a bar that selects the pixel."""

import re
from collections.abc import Callable

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QFont, QResizeEvent
from PySide6.QtWidgets import QAbstractItemView, QComboBox, QFrame, QLineEdit, QScrollArea, QSizePolicy, QWidget

from ....core.errors import InputError
from ....core.results.frames import Fragment
from ....core.results.pixel_rows import PixelRows
from ...pictures import Notation
from ...workspace import Workspace
from ...workspace.pixel_verdict import renderer_of, title_of, verdict_text
from ..viewer_widget import PANE_GAP
from ..widgets import ElidedLabel, column, mono_font, plain_label, row, with_accessible_name
from ..wrapped_text import WrappedText
from .fragments import SideInspector

_PIXEL_PATTERN = re.compile(r"\(?\s*(-?\d{1,9})\s*[,;x\s]\s*(-?\d{1,9})\s*\)?")
_MIN_ROWS = 2
"""A fragment, and the one that it is tested against."""
_DEFAULT_LINES = 10


class PixelBar(QWidget):
    def __init__(self, workspace: Workspace, show_message: Callable[[str], object]) -> None:
        super().__init__()
        self._workspace, self._show_message = workspace, show_message
        self.coordinates = with_accessible_name(QLineEdit(placeholderText="x, y"), "Pixel")
        self.coordinates.setFont(mono_font())
        self.coordinates.setAlignment(Qt.AlignmentFlag.AlignRight)
        self.coordinates.setFixedWidth(self.coordinates.fontMetrics().horizontalAdvance("16384, 16384") + 14)
        self.coordinates.returnPressed.connect(self._on_coordinates_entered)
        self.pins = with_accessible_name(QComboBox(), "Pins", "Shift+click or P adds a pin; Delete removes it")
        self.pins.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.pins.activated.connect(lambda number: workspace.pick(workspace.pins[number]))
        self.state = ElidedLabel(quiet=True)
        self.notation = with_accessible_name(QComboBox(), "Values as")
        self.notation.addItems(list(Notation))
        self.titles = plain_label(), plain_label()
        """Over each table, whose figures it holds."""
        self.renderer = ElidedLabel(quiet=True)
        left = self.titles[0], plain_label("at pixel", style="quiet"), self.coordinates, self.pins, self.state
        right = self.titles[1], self.renderer, plain_label("Values as", style="quiet"), self.notation
        halves = QWidget(), QWidget()
        for half, title, parts in zip(halves, self.titles, (left, right), strict=True):
            font = title.font()
            font.setWeight(QFont.Weight.DemiBold)
            title.setFont(font)
            half.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
            half.setLayout(row(*parts, margins=(3, 1, 0, 1)))
        self.setLayout(row(*halves, spacing=PANE_GAP))
        workspace.pins_changed.connect(self._list_pins)
        workspace.inspector.changed.connect(self._show_pixel)
        self._list_pins()

    def ask_for_pixel(self) -> None:
        self.coordinates.setFocus()
        self.coordinates.selectAll()

    def _on_coordinates_entered(self) -> None:
        match = _PIXEL_PATTERN.fullmatch(self.coordinates.text().strip())
        try:
            if not match:
                raise InputError(f'"{self.coordinates.text()}" is not a pixel. Write it as 320, 240.')
            self._workspace.pick(PixelRows.of(self._workspace.scene).typed(int(match[1]), int(match[2])))
        except InputError as error:
            self.state.set_text(str(error))
            self._show_message(str(error))
        self.coordinates.selectAll()

    def _list_pins(self) -> None:
        workspace = self._workspace
        self.pins.clear()
        pins = map(PixelRows.of(workspace.scene).pixel, workspace.pins)
        self.pins.addItems([f"pin {number}: {x}, {y}" for number, (x, y) in enumerate(pins, 1)])
        self.pins.setCurrentIndex(workspace.pins.index(workspace.pin) if workspace.pin else -1)
        self.pins.setVisible(len(workspace.pins) > 1)
        self._show_pixel()

    def _show_pixel(self) -> None:
        inspection = self._workspace.inspector.inspection
        rows = PixelRows.of(inspection.result.scene if inspection else self._workspace.scene)
        self.coordinates.setToolTip(f"Window coordinates, from the {rows.corner} (Ctrl+G)")
        if not (self.coordinates.hasFocus() and self.coordinates.isModified()):
            self.coordinates.setText("{}, {}".format(*rows.pixel(inspection.pixel)) if inspection else "")
        panes = inspection.result.panes if inspection else self._workspace.viewer.panes
        for title, source in zip(self.titles, panes, strict=True):
            title.setText(title_of(source, inspection))
        self.renderer.set_text(renderer_of(panes[1], inspection, self._workspace.backends) if inspection else "")
        if inspection is None:
            self.state.set_text("Click a pixel to see its fragments")
        else:
            self.state.set_text(
                "pinned" if inspection.pixel in self._workspace.pins else "click to pin, right-click to ask why"
            )


class InspectorPanel(QWidget):
    def __init__(self, workspace: Workspace, show_message: Callable[[str], object]) -> None:
        super().__init__()
        self._workspace = workspace
        self._selected: Fragment | None = None
        self._pixel = None
        self.pixel_bar = PixelBar(workspace, show_message)
        self.sides = SideInspector("Left"), SideInspector("Right")
        self.verdict = WrappedText("Verdict on the pixel", margin=1)
        body = QWidget()
        body.setLayout(layout := column(row(*self.sides, spacing=PANE_GAP), self.verdict, spacing=0))
        layout.addStretch(1)
        self._area = QScrollArea(widgetResizable=True)
        """It scrolls only if the sentences do not fit under two rows."""
        self._area.setFrameShape(QFrame.Shape.NoFrame)
        self._area.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self._area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self._area.setWidget(body)
        self.setLayout(column(self.pixel_bar, self._area, spacing=0))
        self.setFocusProxy(self.sides[0].table)
        for side in self.sides:
            side.fragment_selected.connect(self._on_fragment_selected)
            side.explained.connect(self._size_tables)
        self.pixel_bar.notation.currentIndexChanged.connect(lambda: self._refresh())
        workspace.inspector.changed.connect(self._refresh)

    def sizeHint(self) -> QSize:
        return QSize(200, _DEFAULT_LINES * self.fontMetrics().height())

    def resizeEvent(self, event: QResizeEvent, /) -> None:
        super().resizeEvent(event)
        self._size_tables()
        self._scroll_to_selection()

    def _size_tables(self) -> None:
        """Give the tables the height of their rows, or as many whole rows as leave room for the sentences."""
        width, tables = self.width(), [side.table for side in self.sides]
        sentences = max(side.sentence.heightForWidth((width - PANE_GAP) // 2) for side in self.sides)
        verdict = 0 if self.verdict.isHidden() else self.verdict.heightForWidth(width)
        room = self.height() - self.pixel_bar.sizeHint().height() - sentences - verdict - 1
        fitting = (room - max(table.height_for(0) for table in tables)) // tables[
            0
        ].verticalHeader().defaultSectionSize()
        rows = min(max(len(table.fragments.rows) for table in tables), max(fitting, _MIN_ROWS))
        height = max(table.height_for(rows) for table in tables)
        for table in tables:
            table.setFixedHeight(height)
            table.scrollTo(table.currentIndex())

    def _scroll_to_selection(self) -> None:
        """Show the selected rows under the earlier ones, which they were tested against."""
        for side in self.sides:
            side.table.scrollTo(side.table.currentIndex(), QAbstractItemView.ScrollHint.PositionAtBottom)

    def _refresh(self) -> None:
        inspection = self._workspace.inspector.inspection
        notation = list(Notation)[self.pixel_bar.notation.currentIndex()]
        self.verdict.set_text(verdict_text(inspection) if inspection else "")
        if (pixel := inspection and inspection.pixel) != self._pixel:
            self._pixel, self._selected = pixel, None
            self._workspace.inspector.select_fragment(None)
        for side, source in zip(
            self.sides, inspection.result.panes if inspection else self._workspace.viewer.panes, strict=True
        ):
            side.show_inspection(inspection, source, notation)
        self.sides[0].select_matching(self._selected)
        left_table = self.sides[0].table
        self.sides[1].select_matching(
            left_table.fragments.rows[left_table.currentIndex().row()].fragment if left_table.fragments.rows else None
        )
        self._scroll_to_selection()

    def _on_fragment_selected(self, fragment: Fragment) -> None:
        """Select the same fragment on the other side, and its step in Draw calls."""
        self._selected = fragment
        self._workspace.inspector.select_fragment(fragment)
        for side in self.sides:
            if side is not self.sender():
                side.select_matching(fragment)
        if fragment.step < len(self._workspace.scene.steps):
            self._workspace.set_view(step=fragment.step)
