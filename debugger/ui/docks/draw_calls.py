"""The Steps dock: choose, search, hide and reorder the steps, and scrub the frame up to one."""

from typing import Any

from PySide6.QtCore import QAbstractTableModel, QModelIndex, QSize, Qt
from PySide6.QtGui import QColor, QDrag, QDropEvent, QKeyEvent
from PySide6.QtWidgets import QAbstractItemView, QHeaderView, QLineEdit, QSlider, QWidget

from ....core.results.document import ViewMode
from ....core.scene import Clear, Draw, Load, Step
from ...pictures.palette import object_color, surface_color
from ...workspace import Workspace
from .. import theme
from ..widgets import RowTable, VisibilityWatcher, color_swatch, column, flat_button, mono_font, with_accessible_name, plain_label, row, tooltip
from .fragments import Index

_Role, _Flag = Qt.ItemDataRole, Qt.ItemFlag
_ROOT = QModelIndex()
_FATE = 2


def _caveats(step: Step) -> str:
    return ", ".join(step.caveats) if isinstance(step, Draw) else ""


def _amount(step: Step) -> str:
    if isinstance(step, Load) and step.image:
        return "image"
    if isinstance(step, Clear):
        return ", ".join([f"to {step.value:g}"] * step.depth + [f"stencil {step.stencil}"] * (step.stencil is not None))
    return f"{len(step.mesh):,} {step.mesh.mode.replace('angles', 's').removesuffix('s' * (len(step.mesh) == 1))}"


class DrawCallModel(QAbstractTableModel):
    def __init__(self, workspace: Workspace, parent: QWidget) -> None:
        super().__init__(parent)
        self._workspace = workspace
        self._scene = workspace.scene
        self.numbers: list[int] = []
        """The step in each row."""

    def fill(self, search: str) -> None:
        """List the steps whose number, name or caveats hold every word of `search`."""
        scene, words = self._workspace.scene, search.casefold().split()
        numbers = list(range(len(scene.steps)))
        if words:
            texts = (f"{number} {step.name} {_caveats(step)}".casefold() for number, step in enumerate(scene.steps))
            numbers = [number for number, text in enumerate(texts) if all(word in text for word in words)]
        if numbers == self.numbers:
            self._scene = scene
        else:
            self.beginResetModel()
            self._scene, self.numbers = scene, numbers
            self.endResetModel()

    def rowCount(self, parent: Index = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.numbers)

    def columnCount(self, parent: Index = _ROOT) -> int:
        return 3

    def flags(self, index: Index) -> Qt.ItemFlag:
        if not index.isValid():
            return _Flag.ItemIsDropEnabled
        return _Flag.ItemIsEnabled | _Flag.ItemIsSelectable | _Flag.ItemIsUserCheckable | _Flag.ItemIsDragEnabled

    def supportedDropActions(self) -> Qt.DropAction:
        return Qt.DropAction.MoveAction

    def data(self, index: Index, role: int = _Role.DisplayRole) -> Any:
        number, view = self.numbers[index.row()], self._workspace.view
        step, first = self._scene.steps[number], index.column() == 0
        if index.column() == _FATE:
            return self._fate(number, role)
        if role == _Role.DisplayRole:
            return f"{number}  {step.name}" if first else f"⚠ {_caveats(step)}" if _caveats(step) else _amount(step)
        if role == _Role.CheckStateRole and first:
            return Qt.CheckState.Unchecked if step.hidden else Qt.CheckState.Checked
        if role == _Role.DecorationRole and first:
            color = object_color(number) if view.mode is ViewMode.OBJECTS else surface_color(self._scene, number)
            return color_swatch(color if isinstance(step, Draw) else None)
        if role == _Role.ForegroundRole:
            if not first and _caveats(step):
                return QColor(theme.colors().failed)
            drawn = not step.hidden and (view.up_to is None or number <= view.up_to)
            return None if first and drawn else QColor(theme.colors().quiet)
        if role == _Role.TextAlignmentRole and not first:
            return Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
        if role == _Role.ToolTipRole:
            return tooltip(f"{step.name}\n{_amount(step)}" + (_caveats(step) and f"\nNot modelled: {_caveats(step)}"))
        return None

    def _fate(self, number: int, role: int) -> Any:
        why, step = self._workspace.draw_statistics.explainer, self._scene.steps[number]
        if why is None or why.scene.steps is not self._scene.steps or not isinstance(step, Draw) or step.hidden:
            return None
        if role == _Role.ForegroundRole:
            missed = why.fates.covered[number] and not why.fates.shown[number] and step.state.color_mask
            return QColor(theme.colors().failed if missed else theme.colors().quiet)
        if role == _Role.TextAlignmentRole:
            return Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
        if role == _Role.ToolTipRole:
            return tooltip(why.of(number).sentence)
        return why.briefly(number) if role == _Role.DisplayRole else None

    def setData(self, index: Index, value: Any, role: int = _Role.EditRole) -> bool:
        if role == _Role.CheckStateRole:
            self._workspace.hide_steps([self.numbers[index.row()]], Qt.CheckState(value) is Qt.CheckState.Unchecked)
        return role == _Role.CheckStateRole


class DrawCallTable(RowTable):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__("Steps")
        self._workspace = workspace
        self.steps = DrawCallModel(workspace, self)
        self.setModel(self.steps)
        self.setIconSize(QSize(10, 10))
        self.horizontalHeader().hide()
        self.horizontalHeader().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.setColumnWidth(1, self.fontMetrics().horizontalAdvance("100,000 tris") + 8)
        self.setColumnWidth(_FATE, self.fontMetrics().horizontalAdvance("overdrawn") + 12)
        self.setDragDropMode(QAbstractItemView.DragDropMode.InternalMove)
        self.setDragDropOverwriteMode(False)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)
        self.addAction("Hide or show\tSpace", self.toggle)
        self.addAction("Show only these", self.isolate)
        self.addAction("Show all", workspace.show_all)
        self.addAction("Draw up to here", lambda: self.chosen() and workspace.draw_up_to(self.chosen()[-1]))

    def chosen(self) -> list[int]:
        return [self.steps.numbers[number] for number in self.selected_rows()]

    def toggle(self) -> None:
        if numbers := self.chosen():
            self._workspace.hide_steps(numbers, not self._workspace.scene.steps[numbers[0]].hidden)

    def isolate(self) -> None:
        self._workspace.isolate(set(self.chosen()))

    def shift(self, by: int) -> None:
        if (number := self._workspace.view.step) is not None:
            self._workspace.move_step(number, number + by)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Space:
            self.toggle()
        elif event.modifiers() & Qt.KeyboardModifier.ControlModifier and event.key() in (
            Qt.Key.Key_Up,
            Qt.Key.Key_Down,
        ):
            self.shift(-1 if event.key() == Qt.Key.Key_Up else 1)
        else:
            super().keyPressEvent(event)

    def startDrag(self, _actions: Qt.DropAction, /) -> None:
        """Qt's own would take the rows out of the model after the drop."""
        drag = QDrag(self)
        drag.setMimeData(self.steps.mimeData([self.currentIndex()]))
        drag.exec(Qt.DropAction.MoveAction)

    def dropEvent(self, event: QDropEvent) -> None:
        numbers, y = self.steps.numbers, int(event.position().y()) + self.rowHeight(0) // 2
        dragged = numbers[self.currentIndex().row()]
        before = numbers[self.rowAt(y)] if self.rowAt(y) >= 0 else numbers[-1] + 1
        self._workspace.move_step(dragged, before - (before > dragged))
        event.accept()
        self.stopAutoScroll()
        self.setState(QAbstractItemView.State.NoState)


class DrawCallsPanel(QWidget):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace
        VisibilityWatcher(self, workspace.draw_statistics.watch)
        self._listed: tuple[Step, ...] | None = None
        self._following = False
        self.search = with_accessible_name(QLineEdit(placeholderText="Search steps", clearButtonEnabled=True), "Search steps")
        self.table = DrawCallTable(workspace)
        earlier = flat_button("▲", lambda: self.table.shift(-1), "Draw the chosen step earlier (Ctrl+Up)")
        later = flat_button("▼", lambda: self.table.shift(1), "Draw the chosen step later (Ctrl+Down)")
        self.scrubber = with_accessible_name(QSlider(Qt.Orientation.Horizontal), "Draw up to step")
        self.last = plain_label()
        self.last.setFont(mono_font())
        draw_up_to = row(plain_label("Draw up to"), self.scrubber, self.last)
        self.setLayout(column(row(self.search, earlier, later, spacing=2), self.table, draw_up_to, margins=(2, 2, 6, 2)))
        self.setFocusProxy(self.table)

        self.search.textChanged.connect(lambda: self._list())
        self.search.returnPressed.connect(self._choose_first)
        self.table.selectionModel().selectionChanged.connect(lambda: self._choose())
        self.scrubber.valueChanged.connect(lambda number: self._following or workspace.draw_up_to(number))
        workspace.opened.connect(lambda: workspace.storage.reloading or self.search.clear())
        workspace.scene_changed.connect(lambda: workspace.scene.steps is self._listed or self._list())
        workspace.view_changed.connect(self._follow)
        workspace.draw_statistics.changed.connect(lambda: self.table.viewport().update())
        self._list()

    def _list(self) -> None:
        self._listed, self._following = self._workspace.scene.steps, True
        self.table.steps.fill(self.search.text())
        self._follow()

    def _follow(self) -> None:
        view, count, table = self._workspace.view, len(self._workspace.scene.steps), self.table
        self._following = True
        if view.step not in table.steps.numbers:
            table.clearSelection()
        elif view.step not in table.chosen():
            choose = table.selectionModel().SelectionFlag.ClearAndSelect | table.selectionModel().SelectionFlag.Rows
            table.selectionModel().setCurrentIndex(table.steps.index(table.steps.numbers.index(view.step), 0), choose)
        self.scrubber.setRange(0, max(count - 1, 0))
        self.scrubber.setValue(count - 1 if view.up_to is None else view.up_to)
        self.last.setText(f"{'end' if view.up_to is None else view.up_to:>{max(3, len(str(count)))}}")
        self._following = False
        table.viewport().update()

    def _choose(self) -> None:
        if not self._following:
            rows, current = self.table.selected_rows(), self.table.currentIndex().row()
            number = self.table.steps.numbers[current if current in rows else rows[0]] if rows else None
            self._workspace.set_view(step=number)

    def _choose_first(self) -> None:
        self.table.selectRow(0)
        self.table.setFocus()
