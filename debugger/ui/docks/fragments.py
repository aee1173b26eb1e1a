"""One side of the Inspector: a table with a row for each fragment, and an explanation of the selected row."""

import re
from itertools import compress, takewhile
from typing import Any

from PySide6.QtCore import QAbstractTableModel, QModelIndex, QPersistentModelIndex, Qt, Signal
from PySide6.QtGui import QColor, QFontMetrics, QKeyEvent, QKeySequence, QResizeEvent
from PySide6.QtWidgets import QSizePolicy, QWidget

from ....core.results.frames import Fragment
from ...pictures import COLUMNS, Notation, Row, headings, key_row_index, rows
from ...pictures.text import depth_text, exact_text
from ...workspace import PaneSource
from ...workspace.inspector import PixelInspection
from .. import theme
from ..widgets import ReadOnlyText, RowTable, column, copy_text, mono_font, tooltip

Index = QModelIndex | QPersistentModelIndex
HEADINGS = (*COLUMNS, "exact")
_NUMERIC_COLUMNS = {HEADINGS.index(name) for name in ("primitive", "incoming", "stored", "exact")}
_RESULT_COLUMN = HEADINGS.index("result")
_SHORT_HEADINGS = {"step": "draw call", "primitive": "prim"}
_Role = Qt.ItemDataRole
_ROOT = QModelIndex()
_CELL_PADDING = 8
_MIN_NAME_WIDTH = 96


def _alignment(section: int) -> Qt.AlignmentFlag:
    if section == 0:
        horizontal = Qt.AlignmentFlag.AlignLeft
    else:
        horizontal = Qt.AlignmentFlag.AlignRight if section in _NUMERIC_COLUMNS else Qt.AlignmentFlag.AlignHCenter
    return horizontal | Qt.AlignmentFlag.AlignVCenter


def _abbreviate_names(names: list[str]) -> list[str]:
    """Replace the prefix and the suffix that all names share with an ellipsis."""
    if len(set(names)) < 2:
        return names

    def common_prefix_length(texts: list[str]) -> int:
        """Return the length of the common prefix, which never ends within a word."""
        same = takewhile(lambda letters: len(set(letters)) == 1, zip(*texts, strict=False))
        return len(re.sub(r"[^\W_]+$", "", "".join(letters[0] for letters in same)))

    start = common_prefix_length(names)
    end = common_prefix_length([name[start:][::-1] for name in names])
    return ["…" * bool(start) + name[start : len(name) - end] + "…" * bool(end) for name in names]


class FragmentModel(QAbstractTableModel):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.rows: list[Row] = []
        self.cells: list[tuple[str, ...]] = []
        self.short_names: list[str] = []
        """Each row's name, without the parts that all rows share."""
        self.use_short_names = False
        self._inspection: PixelInspection | None = None
        self._mono = mono_font()

    def fill(self, inspection: PixelInspection | None, source: PaneSource, notation: Notation) -> None:
        self.beginResetModel()
        self._inspection, self.rows, self.cells = inspection, [], []
        if inspection and source in inspection.histories:
            scene, exact = inspection.result.scene, inspection.exact.get(source)
            other = next((history for name, history in inspection.histories.items() if name is not source), None)
            self.rows = rows(scene, inspection.histories[source], other, notation)
            self.short_names = _abbreviate_names([row.fragment.name for row in self.rows])
            for number, row in enumerate(self.rows):
                exact_cell = exact_text(scene, row.fragment.step, exact[number], notation) if exact else ""
                # The model file's face number is in the explanation, because here it would push out the last column.
                step = f"≠ {row.cells[0]}" if row.differs else row.cells[0]
                stencil = "".join(row.cells[7:]).replace(" ", "")
                self.cells.append((step, str(row.fragment.primitive), *row.cells[2:7], stencil, exact_cell))
        self.endResetModel()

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
        if role == _Role.DisplayRole and self.use_short_names and not section:
            return f"{'≠ ' * row.differs}{row.fragment.step} {self.short_names[index.row()]}"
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
        self.setMinimumHeight(5 * self.fontMetrics().height())
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)
        self.addAction("Copy selected rows", lambda: self.copy(self.selected_rows()))
        self.addAction("Copy all rows", lambda: self.copy([]))

    def copy(self, numbers: list[int]) -> None:
        """Copy these rows, or all rows if `numbers` is empty, as tab-separated text with headings."""
        cells = [self.fragments.cells[number] for number in numbers] or self.fragments.cells
        shown = [not self.isColumnHidden(section) for section in range(len(HEADINGS))]
        copy_text("".join("\t".join(compress(line, shown)) + "\n" for line in (HEADINGS, *cells)))

    def fit_columns(self) -> None:
        """Size the columns so that no number is cut. The draw call's name gets the remaining width."""
        mono, used = QFontMetrics(mono_font()), 0
        self.setColumnHidden(HEADINGS.index("stencil"), "stencil" not in headings(self.fragments.rows))
        for section in (section for section in range(1, len(HEADINGS)) if not self.isColumnHidden(section)):
            longest = max((line[section] for line in self.fragments.cells), key=len, default="0" * 6)
            heading = self.fragments.headerData(section, Qt.Orientation.Horizontal)
            width = max(mono.horizontalAdvance(longest), self.fontMetrics().horizontalAdvance(heading)) + _CELL_PADDING
            self.setColumnWidth(section, width)
            used += width
        self.setColumnWidth(0, max(_MIN_NAME_WIDTH, self.viewport().width() - used))
        widest = max((self.fontMetrics().horizontalAdvance(line[0]) for line in self.fragments.cells), default=0)
        self.fragments.use_short_names = widest + _CELL_PADDING > self.columnWidth(0)

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self.fit_columns()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.matches(QKeySequence.StandardKey.Copy):
            self.copy(self.selected_rows())
        else:
            super().keyPressEvent(event)


class SideInspector(QWidget):
    fragment_selected = Signal(object)
    """Emitted with the `Fragment` whose row the user selected."""

    def __init__(self, name: str) -> None:
        super().__init__()
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Expanding)  # keeps both sides equally wide
        self.table = FragmentTable(f"{name} fragments")
        self.sentence = ReadOnlyText(f"{name} explanation", lines=2)
        self.setLayout(column(self.table, self.sentence, spacing=2))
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
        sentence = f'"{" ".join(row.fragment.name.split())}"{row.face}: {row.sentence}' if row else ""
        self.sentence.set_text(f"{sentence}\n{self._side_message}".strip())
