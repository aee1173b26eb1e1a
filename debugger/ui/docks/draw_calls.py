"""The Draw calls dock: select, search, hide and reorder the scene's steps, and draw the frame only up to one."""

from typing import Any

from PySide6.QtCore import QAbstractTableModel, QModelIndex, QSize, Qt
from PySide6.QtGui import QColor, QDrag, QDropEvent, QKeyEvent
from PySide6.QtWidgets import QAbstractItemView, QHeaderView, QLineEdit, QSlider, QWidget

from ....core.diagnose.formatting import described_name
from ....core.results.document import ViewMode
from ....core.scene import Clear, Draw, Load, Step
from ...pictures.palette import object_color, surface_color
from ...workspace import Workspace
from .. import theme
from ..widgets import (
    RowTable,
    VisibilityWatcher,
    color_swatch,
    column,
    flat_button,
    mono_font,
    plain_label,
    row,
    tooltip,
    with_accessible_name,
)
from .fragments import Index

_Role, _Flag = Qt.ItemDataRole, Qt.ItemFlag
_ROOT = QModelIndex()
_NAME_COLUMN, _SIZE_COLUMN, _VISIBILITY_COLUMN = range(3)


def _caveats(step: Step) -> str:
    return ", ".join(step.caveats) if isinstance(step, Draw) else ""


def _size_text(step: Step) -> str:
    """Return a draw's primitive count, such as "12 tris", or the values that a clear writes."""
    if isinstance(step, Load) and step.image:
        return "image"
    if isinstance(step, Clear):
        values = [f"to {step.value:g}"] if step.depth else []
        if step.stencil is not None:
            values.append(f"stencil {step.stencil}")
        return ", ".join(values)
    primitives = step.mesh.mode.replace("triangles", "tris")
    return f"1 {primitives.removesuffix('s')}" if len(step.mesh) == 1 else f"{len(step.mesh):,} {primitives}"


class DrawCallModel(QAbstractTableModel):
    def __init__(self, workspace: Workspace, parent: QWidget) -> None:
        super().__init__(parent)
        self._workspace = workspace
        self._scene = workspace.scene
        self.numbers: list[int] = []
        """The number of the step in each row."""

    def fill(self, search: str) -> None:
        """List the steps whose number, name, description or caveats contain every word of `search`."""
        scene, words = self._workspace.scene, search.casefold().split()
        numbers = list(range(len(scene.steps)))
        if words:
            steps = enumerate(scene.steps)
            texts = (f"{number} {self._label(step)} {_caveats(step)}".casefold() for number, step in steps)
            numbers = [number for number, text in enumerate(texts) if all(word in text for word in words)]
        if numbers == self.numbers:
            self._scene = scene
        else:
            self.beginResetModel()
            self._scene, self.numbers = scene, numbers
            self.endResetModel()

    def _label(self, step: Step) -> str:
        return described_name(step.name, self._workspace.descriptions.of(step.name))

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
        step, is_name = self._scene.steps[number], index.column() == _NAME_COLUMN
        if index.column() == _VISIBILITY_COLUMN:
            return self._visibility_data(number, role)
        if role == _Role.DisplayRole:
            if is_name:
                return f"{number}  {self._label(step)}"
            return f"⚠ {_caveats(step)}" if _caveats(step) else _size_text(step)
        if role == _Role.CheckStateRole and is_name:
            return Qt.CheckState.Unchecked if step.hidden else Qt.CheckState.Checked
        if role == _Role.DecorationRole and is_name:
            color = object_color(number) if view.mode is ViewMode.OBJECTS else surface_color(self._scene, number)
            return color_swatch(color if isinstance(step, Draw) else None)
        if role == _Role.ForegroundRole:
            if not is_name and _caveats(step):
                return QColor(theme.colors().failed)
            drawn = not step.hidden and (view.up_to is None or number <= view.up_to)
            return None if is_name and drawn else QColor(theme.colors().quiet)
        if role == _Role.TextAlignmentRole and not is_name:
            return Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
        if role == _Role.ToolTipRole:
            return tooltip(
                f"{self._label(step)}\n{_size_text(step)}" + (_caveats(step) and f"\nNot modelled: {_caveats(step)}")
            )
        return None

    def _visibility_data(self, number: int, role: int) -> Any:
        explainer, step = self._workspace.draw_statistics.explainer, self._scene.steps[number]
        if (
            explainer is None
            or explainer.scene.steps is not self._scene.steps
            or not isinstance(step, Draw)
            or step.hidden
        ):
            return None
        if role == _Role.ForegroundRole:
            is_invisible = (
                explainer.statistics.covered[number]
                and not explainer.statistics.shown[number]
                and step.state.color_mask
            )
            return QColor(theme.colors().failed if is_invisible else theme.colors().quiet)
        if role == _Role.TextAlignmentRole:
            return Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
        if role == _Role.ToolTipRole:
            return tooltip(self._workspace.descriptions.explain(explainer.explain(number).sentence))
        return explainer.short_label(number) if role == _Role.DisplayRole else None

    def setData(self, index: Index, value: Any, role: int = _Role.EditRole) -> bool:
        if role == _Role.CheckStateRole:
            self._workspace.hide_steps([self.numbers[index.row()]], Qt.CheckState(value) is Qt.CheckState.Unchecked)
        return role == _Role.CheckStateRole


class DrawCallTable(RowTable):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__("Draw calls")
        self._workspace = workspace
        self.steps = DrawCallModel(workspace, self)
        self.setModel(self.steps)
        self.setIconSize(QSize(10, 10))
        self.horizontalHeader().hide()
        self.horizontalHeader().setSectionResizeMode(_NAME_COLUMN, QHeaderView.ResizeMode.Stretch)
        self.setColumnWidth(_SIZE_COLUMN, self.fontMetrics().horizontalAdvance("100,000 tris") + 8)
        self.setColumnWidth(_VISIBILITY_COLUMN, self.fontMetrics().horizontalAdvance("overdrawn") + 12)
        self.setDragDropMode(QAbstractItemView.DragDropMode.InternalMove)
        self.setDragDropOverwriteMode(False)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)
        self.addAction("Hide or show\tSpace", self.toggle_hidden)
        self.addAction("Show only selected", self.isolate)
        self.addAction("Show all", workspace.show_all)
        self.addAction(
            "Draw up to here", lambda: self.selected_steps() and workspace.draw_up_to(self.selected_steps()[-1])
        )

    def selected_steps(self) -> list[int]:
        return [self.steps.numbers[number] for number in self.selected_rows()]

    def toggle_hidden(self) -> None:
        if numbers := self.selected_steps():
            self._workspace.hide_steps(numbers, not self._workspace.scene.steps[numbers[0]].hidden)

    def isolate(self) -> None:
        self._workspace.isolate(set(self.selected_steps()))

    def move_selected(self, offset: int) -> None:
        if (number := self._workspace.view.step) is not None:
            self._workspace.move_step(number, number + offset)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key.Key_Space:
            self.toggle_hidden()
        elif event.modifiers() & Qt.KeyboardModifier.ControlModifier and event.key() in (
            Qt.Key.Key_Up,
            Qt.Key.Key_Down,
        ):
            self.move_selected(-1 if event.key() == Qt.Key.Key_Up else 1)
        else:
            super().keyPressEvent(event)

    def startDrag(self, _actions: Qt.DropAction, /) -> None:
        """Replace Qt's implementation, which would remove the dragged rows from the model after the drop."""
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
        VisibilityWatcher(self, workspace.draw_statistics.set_watching)
        self._listed_steps: tuple[Step, ...] | None = None
        self._updating = False
        """True while the widgets are being set from the model, so that this is not taken for user input."""
        self.search = with_accessible_name(
            QLineEdit(placeholderText="Search draw calls", clearButtonEnabled=True), "Search draw calls"
        )
        self.table = DrawCallTable(workspace)
        earlier = flat_button(
            "▲", lambda: self.table.move_selected(-1), "Move the selected draw call earlier (Ctrl+Up)"
        )
        later = flat_button("▼", lambda: self.table.move_selected(1), "Move the selected draw call later (Ctrl+Down)")
        self.up_to_slider = with_accessible_name(QSlider(Qt.Orientation.Horizontal), "Draw up to this call")
        self.up_to_label = plain_label()
        self.up_to_label.setFont(mono_font())
        draw_up_to = row(plain_label("Draw up to"), self.up_to_slider, self.up_to_label)
        self.setLayout(
            column(row(self.search, earlier, later, spacing=2), self.table, draw_up_to, margins=(2, 2, 6, 2))
        )
        self.setFocusProxy(self.table)

        self.search.textChanged.connect(lambda: self._fill())
        self.search.returnPressed.connect(self._select_first_row)
        self.table.selectionModel().selectionChanged.connect(lambda: self._on_selection_changed())
        self.up_to_slider.valueChanged.connect(self._on_slider_moved)
        workspace.opened.connect(self._on_document_opened)
        workspace.scene_changed.connect(self._on_scene_changed)
        workspace.view_changed.connect(self._show_view)
        workspace.descriptions.changed.connect(self._fill)
        workspace.draw_statistics.changed.connect(lambda: self.table.viewport().update())
        self._fill()

    def _on_slider_moved(self, number: int) -> None:
        if not self._updating:
            self._workspace.draw_up_to(number)

    def _on_document_opened(self) -> None:
        if not self._workspace.storage.reloading:
            self.search.clear()

    def _on_scene_changed(self) -> None:
        if self._workspace.scene.steps is not self._listed_steps:
            self._fill()

    def _fill(self) -> None:
        self._listed_steps, self._updating = self._workspace.scene.steps, True
        self.table.steps.fill(self.search.text())
        self._show_view()

    def _show_view(self) -> None:
        view, count, table = self._workspace.view, len(self._workspace.scene.steps), self.table
        self._updating = True
        if view.step not in table.steps.numbers:
            table.clearSelection()
        elif view.step not in table.selected_steps():
            flags = table.selectionModel().SelectionFlag.ClearAndSelect | table.selectionModel().SelectionFlag.Rows
            table.selectionModel().setCurrentIndex(table.steps.index(table.steps.numbers.index(view.step), 0), flags)
        self.up_to_slider.setRange(0, max(count - 1, 0))
        self.up_to_slider.setValue(count - 1 if view.up_to is None else view.up_to)
        self.up_to_label.setText(f"{'end' if view.up_to is None else view.up_to:>{max(3, len(str(count)))}}")
        self._updating = False
        table.viewport().update()

    def _on_selection_changed(self) -> None:
        if not self._updating:
            rows, current = self.table.selected_rows(), self.table.currentIndex().row()
            number = self.table.steps.numbers[current if current in rows else rows[0]] if rows else None
            self._workspace.set_view(step=number)

    def _select_first_row(self) -> None:
        self.table.selectRow(0)
        self.table.setFocus()
