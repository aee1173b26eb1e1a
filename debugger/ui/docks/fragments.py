"""One side's inspector: a row for each fragment, and the chosen row in a sentence."""

import re
from itertools import compress, takewhile
from typing import Any

from PySide6.QtCore import QAbstractTableModel, QModelIndex, QPersistentModelIndex, Qt, Signal
from PySide6.QtGui import QColor, QFontMetrics, QKeyEvent, QKeySequence, QResizeEvent
from PySide6.QtWidgets import QSizePolicy, QWidget

from ....core.results.frames import Fragment
from ...pictures import COLUMNS, Notation, Row, headings, rows, telling_row
from ...pictures.text import depth_text, exact_text
from ...workspace import Source
from ...workspace.inspector import PixelInspection
from .. import theme
from ..widgets import ReadOnlyText, RowTable, column, copy_text, mono_font, tooltip

Index = QModelIndex | QPersistentModelIndex
HEADINGS = (*COLUMNS, "exact")
_NUMBERS = {HEADINGS.index(name) for name in ("primitive", "incoming", "stored", "exact")}
_RESULT = HEADINGS.index("result")
_Role = Qt.ItemDataRole
_ROOT = QModelIndex()
_PADDING, _NARROWEST_NAME = 8, 96


def _alignment(section: int) -> Qt.AlignmentFlag:
    side = Qt.AlignmentFlag.AlignRight if section in _NUMBERS else Qt.AlignmentFlag.AlignHCenter
    side = side if section else Qt.AlignmentFlag.AlignLeft
    return side | Qt.AlignmentFlag.AlignVCenter


def _abbreviate_names(names: list[str]) -> list[str]:
    """Without the start and the end that they all share."""
    if len(set(names)) < 2:
        return names

    def shared(texts: list[str]) -> int:
        """Whole words only."""
        same = takewhile(lambda letters: len(set(letters)) == 1, zip(*texts, strict=False))
        return len(re.sub(r"[^\W_]+$", "", "".join(letters[0] for letters in same)))

    start = shared(names)
    end = shared([name[start:][::-1] for name in names])
    return ["…" * bool(start) + name[start : len(name) - end] + "…" * bool(end) for name in names]


class FragmentModel(QAbstractTableModel):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.rows: list[Row] = []
        self.cells: list[tuple[str, ...]] = []
        self.names: list[str] = []
        """Each row's, cut to where it differs from the others."""
        self.cramped = False
        self._inspection: PixelInspection | None = None
        self._mono = mono_font()

    def fill(self, inspection: PixelInspection | None, source: Source, notation: Notation) -> None:
        self.beginResetModel()
        self._inspection, self.rows, self.cells = inspection, [], []
        if inspection and source in inspection.histories:
            scene, exact = inspection.result.scene, inspection.exact.get(source)
            other = next((history for name, history in inspection.histories.items() if name is not source), None)
            self.rows = rows(scene, inspection.histories[source], other, notation)
            self.names = _abbreviate_names([row.fragment.name for row in self.rows])
            for number, row in enumerate(self.rows):
                last = exact_text(scene, row.fragment.step, exact[number], notation) if exact else ""
                # The file's number for the face is left to the sentence, or a small screen would cut the last column.
                step = f"≠ {row.cells[0]}" if row.differs else row.cells[0]
                stencil = "".join(row.cells[7:]).replace(" ", "")
                self.cells.append((step, str(row.fragment.primitive), *row.cells[2:7], stencil, last))
        self.endResetModel()

    def rowCount(self, parent: Index = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.rows)

    def columnCount(self, parent: Index = _ROOT) -> int:
        return len(HEADINGS)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = _Role.DisplayRole) -> Any:
        if orientation is Qt.Orientation.Vertical:
            return None
        if role == _Role.DisplayRole:
            return HEADINGS[section].replace("primitive", "prim")
        return _alignment(section) if role == _Role.TextAlignmentRole else None

    def data(self, index: Index, role: int = _Role.DisplayRole) -> Any:
        row, section = self.rows[index.row()], index.column()
        if role == _Role.DisplayRole and self.cramped and not section:
            return f"{'≠ ' * row.differs}{row.fragment.step} {self.names[index.row()]}"
        if role == _Role.DisplayRole:
            return self.cells[index.row()][section]
        if role == _Role.TextAlignmentRole:
            return _alignment(section)
        if role == _Role.FontRole and section:
            return self._mono
        if role == _Role.ForegroundRole and section == _RESULT:
            return QColor(theme.colors().passed if row.passed else theme.colors().failed)
        if role == _Role.BackgroundRole and section < len(row.unlike) and row.unlike[section]:
            return QColor(theme.colors().caution)
        return tooltip(self._in_full(row)) if role == _Role.ToolTipRole else None

    def _in_full(self, row: Row) -> str:
        assert self._inspection
        scene, fragment = self._inspection.result.scene, row.fragment
        lines = [f"step {row.cells[0]}, primitive {row.cells[1]}"]
        lines += [f"incoming as {way}: {depth_text(scene, fragment.step, fragment.incoming, way)}" for way in Notation]
        return "\n".join(lines + ["≠ The other side differs in this row."] * row.differs)


class FragmentTable(RowTable):
    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.fragments = FragmentModel(self)
        self.setModel(self.fragments)
        self.setMinimumHeight(5 * self.fontMetrics().height())
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)
        self.addAction("Copy these rows", lambda: self.copy(self.selected_rows()))
        self.addAction("Copy all rows", lambda: self.copy([]))

    def copy(self, numbers: list[int]) -> None:
        """As tab-separated text under its headings. With no numbers, all rows."""
        cells = [self.fragments.cells[number] for number in numbers] or self.fragments.cells
        shown = [not self.isColumnHidden(section) for section in range(len(HEADINGS))]
        copy_text("".join("\t".join(compress(line, shown)) + "\n" for line in (HEADINGS, *cells)))

    def fit_columns(self) -> None:
        """Numbers are never cut; the step's name gets the room that is left."""
        mono, used = QFontMetrics(mono_font()), 0
        self.setColumnHidden(HEADINGS.index("stencil"), "stencil" not in headings(self.fragments.rows))
        for section in (section for section in range(1, len(HEADINGS)) if not self.isColumnHidden(section)):
            longest = max((line[section] for line in self.fragments.cells), key=len, default="0" * 6)
            heading = self.fragments.headerData(section, Qt.Orientation.Horizontal)
            width = max(mono.horizontalAdvance(longest), self.fontMetrics().horizontalAdvance(heading)) + _PADDING
            self.setColumnWidth(section, width)
            used += width
        self.setColumnWidth(0, max(_NARROWEST_NAME, self.viewport().width() - used))
        widest = max((self.fontMetrics().horizontalAdvance(line[0]) for line in self.fragments.cells), default=0)
        self.fragments.cramped = widest + _PADDING > self.columnWidth(0)

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self.fit_columns()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.matches(QKeySequence.StandardKey.Copy):
            self.copy(self.selected_rows())
        else:
            super().keyPressEvent(event)


class SideInspector(QWidget):
    chose = Signal(object)
    """The user chose this Fragment."""

    def __init__(self, name: str) -> None:
        super().__init__()
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Expanding)  # the two are equally wide
        self.table = FragmentTable(f"{name} fragments")
        self.sentence = ReadOnlyText(f"{name} sentence", lines=2)
        self.setLayout(column(self.table, self.sentence, spacing=2))
        self._remarks = ""
        self._quiet = False
        self.table.selectionModel().currentRowChanged.connect(self._row_changed)

    def show_inspection(self, inspection: PixelInspection | None, source: Source, notation: Notation) -> None:
        self.table.fragments.fill(inspection, source, notation)
        self.table.fit_columns()
        self._remarks = ""
        if inspection and inspection.histories.get(source) == []:
            self._remarks = "No fragment reaches this pixel."
        elif inspection:
            self._remarks = inspection.problems.get(source, "")

    def choose(self, like: Fragment | None) -> None:
        """Choose the row of that step and primitive, or else the most telling one."""
        fragments = [row.fragment for row in self.table.fragments.rows]
        same = (n for n, it in enumerate(fragments) if like and (it.step, it.primitive) == (like.step, like.primitive))
        number = next(same, telling_row(fragments))
        if number is not None:
            self._quiet = True
            self.table.setCurrentIndex(self.table.fragments.index(number, 0))
            self._quiet = False
        self._explain(number)

    def _row_changed(self, current: QModelIndex) -> None:
        if current.isValid() and not self._quiet:
            self._explain(current.row())
            self.chose.emit(self.table.fragments.rows[current.row()].fragment)

    def _explain(self, number: int | None) -> None:
        row = None if number is None else self.table.fragments.rows[number]
        sentence = f'"{" ".join(row.fragment.name.split())}"{row.face}: {row.sentence}' if row else ""
        self.sentence.set_text(f"{sentence}\n{self._remarks}".strip())
