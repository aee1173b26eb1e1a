"""One side of the Inspector: a table with a row for each fragment, and an explanation of the selected row."""

from itertools import compress
from typing import Any

from PySide6.QtCore import QAbstractTableModel, QModelIndex, QPersistentModelIndex, Qt, Signal
from PySide6.QtGui import QColor, QFontMetrics, QKeyEvent, QKeySequence, QResizeEvent
from PySide6.QtWidgets import QSizePolicy, QWidget

from ....core.diagnose.headline import short_names
from ....core.results.frames import Fragment
from ...pictures import COLUMNS, Notation, Row, headings, key_row_index, rows
from ...pictures.text import depth_text, exact_text
from ...workspace import PaneSource
from ...workspace.inspector import PixelInspection
from .. import theme
from ..short_names import shortened_to_fit
from ..widgets import RowTable, column, copy_text, mono_font, tooltip
from ..wrapped_text import WrappedText

Index = QModelIndex | QPersistentModelIndex
HEADINGS = (*COLUMNS, "exact")
_NUMERIC_COLUMNS = {HEADINGS.index(name) for name in ("primitive", "incoming", "stored", "exact")}
_FUNC_COLUMN, _RESULT_COLUMN, _STENCIL_COLUMN = map(HEADINGS.index, ("func", "result", "stencil"))
_SHORT_HEADINGS = {"step": "draw call", "primitive": "prim"}
_Role = Qt.ItemDataRole
_ROOT = QModelIndex()
_CELL_PADDING = 8
_MIN_NAME_WIDTH, _LEAST_NAME_WIDTH = 96, 68
"""Idle columns give way to keep the first. Below the second, the table scrolls."""


def _alignment(section: int) -> Qt.AlignmentFlag:
    if section == 0:
        horizontal = Qt.AlignmentFlag.AlignLeft
    else:
        horizontal = Qt.AlignmentFlag.AlignRight if section in _NUMERIC_COLUMNS else Qt.AlignmentFlag.AlignHCenter
    return horizontal | Qt.AlignmentFlag.AlignVCenter


class FragmentModel(QAbstractTableModel):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.rows: list[Row] = []
        self.cells: list[tuple[str, ...]] = []
        self.short_names: dict[str, str] = {}
        self.labels: list[str] = []
        """What the first column shows."""
        self._inspection: PixelInspection | None = None
        self._mono = mono_font()

    def fill(self, inspection: PixelInspection | None, source: PaneSource, notation: Notation) -> None:
        self.beginResetModel()
        self._inspection, self.rows, self.cells = inspection, [], []
        if inspection and source in inspection.histories:
            scene, exact = inspection.result.scene, inspection.exact.get(source)
            other = next((history for name, history in inspection.histories.items() if name is not source), None)
            self.rows = rows(scene, inspection.histories[source], other, notation)
            self.short_names = short_names(row.fragment.name for row in self.rows)
            for number, row in enumerate(self.rows):
                exact_cell = exact_text(scene, row.fragment.step, exact[number], notation) if exact else ""
                # The model file's face number is in the explanation, because here it would push out the last column.
                step = f"≠ {row.cells[0]}" if row.differs else row.cells[0]
                stencil = "".join(row.cells[7:]).replace(" ", "")
                self.cells.append((step, str(row.fragment.primitive), *row.cells[2:7], stencil, exact_cell))
        self.labels = [line[0] for line in self.cells]
        self.endResetModel()

    def fit_labels(self, metrics: QFontMetrics, width: int) -> None:
        def labels(names: list[str]) -> list[str]:
            pairs = zip(self.rows, names, strict=True)
            return [f"{'≠ ' * row.differs}{row.fragment.step} {name}" for row, name in pairs]

        def fits(names: list[str]) -> bool:
            return metrics.horizontalAdvance(max(labels(names), key=len, default="")) <= width

        self.labels = labels(shortened_to_fit([row.fragment.name for row in self.rows], fits))

    def rowCount(self, parent: Index = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.rows)

    def columnCount(self, parent: Index = _ROOT) -> int:
        return len(HEADINGS)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = _Role.DisplayRole) -> Any:
        if orientation is Qt.Orientation.Vertical:
            return None
        if role == _Role.DisplayRole:
            return _SHORT_HEADINGS.get(HEADINGS[section], HEADINGS[section])
        return _alignment(section) if role == _Role.TextAlignmentRole else None

    def data(self, index: Index, role: int = _Role.DisplayRole) -> Any:
        row, section = self.rows[index.row()], index.column()
        if role == _Role.DisplayRole and not section:
            return self.labels[index.row()]
        if role == _Role.DisplayRole:
            return self.cells[index.row()][section]
        if role == _Role.TextAlignmentRole:
            return _alignment(section)
        if role == _Role.FontRole and section:
            return self._mono
        if role == _Role.ForegroundRole and section == _RESULT_COLUMN:
            return QColor(theme.colors().passed if row.passed else theme.colors().failed)
        if role == _Role.BackgroundRole and section < len(row.cell_differs) and row.cell_differs[section]:
            return QColor(theme.colors().caution)
        return tooltip(self._tooltip_text(row)) if role == _Role.ToolTipRole else None

    def _tooltip_text(self, row: Row) -> str:
        assert self._inspection
        scene, fragment = self._inspection.result.scene, row.fragment
        lines = [f"draw call {row.cells[0]}, primitive {row.cells[1]}"]
        lines += [
            f"incoming as {notation}: {depth_text(scene, fragment.step, fragment.incoming, notation)}"
            for notation in Notation
        ]
        if row.differs:
            lines.append("≠ This row differs on the other side.")
        return "\n".join(lines)


class FragmentTable(RowTable):
    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.fragments = FragmentModel(self)
        self.setModel(self.fragments)
        self.setTextElideMode(Qt.TextElideMode.ElideRight)  # a name that is too long begins with the word that differs
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 3)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)
        self.addAction("Copy selected rows", lambda: self.copy(self.selected_rows()))
        self.addAction("Copy all rows", lambda: self.copy([]))

    def copy(self, numbers: list[int]) -> None:
        """Copy these rows, or all rows if `numbers` is empty, as tab-separated text with headings."""
        cells = [self.fragments.cells[number] for number in numbers] or self.fragments.cells
        shown = [name != "stencil" or name in headings(self.fragments.rows) for name in HEADINGS]
        copy_text("".join("\t".join(compress(line, shown)) + "\n" for line in (HEADINGS, *cells)))

    def fit_columns(self) -> None:
        """Size the columns so that no number is cut. The draw call's name gets the remaining width."""
        mono, widths = QFontMetrics(mono_font()), {}
        for section in range(1, len(HEADINGS)):
            longest = max((line[section] for line in self.fragments.cells), key=len, default="0" * 6)
            heading = self.fragments.headerData(section, Qt.Orientation.Horizontal)
            width = max(mono.horizontalAdvance(longest), self.fontMetrics().horizontalAdvance(heading)) + _CELL_PADDING
            widths[section] = width
        # A stencil value that does nothing here gives way, if the other columns would not fit.
        is_narrow = sum(widths.values()) + _MIN_NAME_WIDTH > self.viewport().width()
        fragments = [row.fragment for row in self.fragments.rows]
        is_idle = all(it.stencil_before == it.stencil_after and it.reason != "stencil" for it in fragments)
        is_hidden = "stencil" not in headings(self.fragments.rows) or (is_narrow and is_idle)
        self.setColumnHidden(_STENCIL_COLUMN, is_hidden)
        if is_hidden:
            del widths[_STENCIL_COLUMN]
        # So does the function, if all rows have the one that the sentence names. Float codes need its room.
        is_narrow = sum(widths.values()) + _MIN_NAME_WIDTH > self.viewport().width()
        self.setColumnHidden(_FUNC_COLUMN, is_narrow and len({(it.test, it.func) for it in fragments}) == 1)
        if self.isColumnHidden(_FUNC_COLUMN):
            del widths[_FUNC_COLUMN]
        for section, width in widths.items():
            self.setColumnWidth(section, width)
        used = sum(widths.values())
        self.setColumnWidth(0, max(_LEAST_NAME_WIDTH, self.viewport().width() - used))
        self.fragments.fit_labels(self.fontMetrics(), self.columnWidth(0) - _CELL_PADDING)

    def height_for(self, rows: int) -> int:
        """The height at which that many rows are seen whole."""
        has_bar = self.horizontalHeader().length() > self.viewport().width()
        around = self.horizontalHeader().sizeHint().height() + 2 * self.frameWidth()
        return (
            around
            + rows * self.verticalHeader().defaultSectionSize()
            + has_bar * self.horizontalScrollBar().sizeHint().height()
        )

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self.fit_columns()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.matches(QKeySequence.StandardKey.Copy):
            self.copy(self.selected_rows())
        else:
            super().keyPressEvent(event)


class SideInspector(QWidget):
    explained = Signal()
    """Emitted when the sentence has been set."""
    fragment_selected = Signal(object)
    """Emitted with the `Fragment` whose row the user selected."""

    def __init__(self, name: str) -> None:
        super().__init__()
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)  # keeps both sides equally wide
        self.table = FragmentTable(f"{name} fragments")
        self.sentence = WrappedText(f"{name} explanation", margin=1)
        self.setLayout(column(self.table, self.sentence, None, spacing=1))
        self._side_message = ""
        self._updating = False
        self.table.selectionModel().currentRowChanged.connect(self._row_changed)

    def show_inspection(self, inspection: PixelInspection | None, source: PaneSource, notation: Notation) -> None:
        self.table.fragments.fill(inspection, source, notation)
        self.table.fit_columns()
        self._side_message = ""
        if inspection and inspection.histories.get(source) == []:
            self._side_message = "No fragment reaches this pixel."
        elif inspection:
            self._side_message = inspection.messages.get(source, "")

    def select_matching(self, wanted: Fragment | None) -> None:
        """Select the row with the same step and primitive as `wanted`, or else the most informative row."""
        fragments = [row.fragment for row in self.table.fragments.rows]
        keys = [(fragment.step, fragment.primitive) for fragment in fragments]
        key = wanted and (wanted.step, wanted.primitive)
        number = keys.index(key) if key and key in keys else key_row_index(fragments)
        if number is not None:
            self._updating = True
            self.table.setCurrentIndex(self.table.fragments.index(number, 0))
            self._updating = False
        self._explain(number)

    def _row_changed(self, current: QModelIndex) -> None:
        if current.isValid() and not self._updating:
            self._explain(current.row())
            self.fragment_selected.emit(self.table.fragments.rows[current.row()].fragment)

    def _explain(self, number: int | None) -> None:
        row = None if number is None else self.table.fragments.rows[number]
        name = " ".join(self.table.fragments.short_names[row.fragment.name].split()) if row else ""
        sentence = f'"{name}"{row.face}: {row.sentence}' if row else ""
        self.sentence.set_text(f"{sentence} {self._side_message}".strip())
        self.explained.emit()
