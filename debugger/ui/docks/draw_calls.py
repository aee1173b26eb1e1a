"""The Draw calls dock: select, search, hide and reorder the frame's steps, and draw it only up to one."""

from collections.abc import Iterator
from contextlib import contextmanager

from PySide6.QtCore import QItemSelectionModel, QPoint, QSize, Qt, QTimer
from PySide6.QtGui import QDrag, QDropEvent, QKeyEvent, QPaintEvent, QResizeEvent
from PySide6.QtWidgets import QAbstractItemView, QLineEdit, QSlider, QTreeView, QWidget

from ...workspace import Workspace
from ...workspace.draw_tree import Branch, Kind, Node, listed_branches
from ..widgets import VisibilityWatcher, column, flat_button, mono_font, plain_label, row, with_accessible_name
from .draw_rows import DrawCallModel, DrawRowDelegate

_Place = tuple[Kind, int | None, str]


class DrawCallTree(QTreeView):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace
        self.steps = DrawCallModel(workspace, self)
        self.setAccessibleName("Draw calls")
        self.setModel(self.steps)
        self.setItemDelegate(DrawRowDelegate(workspace, self.steps, self))
        self.setHeaderHidden(True)
        self.setUniformRowHeights(True)  # so that only the visible rows cost time
        self.setIndentation(self.fontMetrics().height() * 4 // 5)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)
        self.setDragDropMode(QAbstractItemView.DragDropMode.InternalMove)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)
        self.addAction("Hide or show\tSpace", self.toggle_hidden)
        self.addAction("Show only selected", self.isolate)
        self.addAction("Show all", workspace.show_all)
        self.addAction(
            "Draw up to here", lambda: self.selected_steps() and workspace.draw_up_to(self.selected_steps()[-1])
        )
        self._thumbnail_timer = QTimer(self, singleShot=True, interval=0)
        self._thumbnail_timer.timeout.connect(self._ask_for_thumbnails)
        for model in (
            workspace.draw_thumbnails,
            workspace.pass_thumbnails,
            workspace.draw_statistics,
            workspace.backends,
        ):
            model.changed.connect(self.viewport().update)

    def sizeHint(self) -> QSize:
        return QSize(200, self.fontMetrics().height() * 8)

    def fill(self, branches: list[Branch], keeps_folding: bool, expands_all: bool) -> None:
        """List other steps. With `keeps_folding`, the rows that were open or closed stay so."""
        model, position = self.steps, self.verticalScrollBar().value()
        was_open = {_place(node) for node in self._holders() if keeps_folding and self.isExpanded(model.index_of(node))}
        known = set(map(_place, self._holders())) if keeps_folding else set[_Place]()
        model.fill(branches)
        for node in self._holders():
            is_open_at_first = node.kind is Kind.DEBUG_GROUP or (
                node.kind is Kind.PASS and node.target == self._workspace.target_number
            )
            if expands_all or (_place(node) in was_open if _place(node) in known else is_open_at_first):
                self.expand(model.index_of(node))
        self.setRootIsDecorated(any(node.children for node in model.root.children))
        if keeps_folding:
            self.executeDelayedItemsLayout()
            self.verticalScrollBar().setValue(position)

    def _holders(self) -> Iterator[Node]:
        return (node for node in self.steps.root.walk() if node.children)

    def selected_nodes(self) -> list[Node]:
        return [self.steps.node(index) for index in self.selectedIndexes()]

    def selected_steps(self) -> list[int]:
        """Return the selected steps of the target that is shown. A group stands for all of its steps."""
        shown = self._workspace.target_number
        return sorted({step for node in self.selected_nodes() if node.target == shown for step in node.steps})

    def select(self, node: Node) -> None:
        index = self.steps.index_of(node)
        self.selectionModel().setCurrentIndex(index, QItemSelectionModel.SelectionFlag.ClearAndSelect)
        self.scrollTo(index)

    def toggle_hidden(self) -> None:
        if numbers := self.selected_steps():
            self._workspace.hide_steps(numbers, not self._workspace.scene.steps[numbers[0]].hidden)

    def isolate(self) -> None:
        self._workspace.isolate(set(self.selected_steps()))

    def move_selected(self, offset: int) -> None:
        if (number := self._workspace.view.step) is not None:
            self._workspace.move_step(number, number + offset)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        is_vertical = event.key() in (Qt.Key.Key_Up, Qt.Key.Key_Down)
        if event.key() == Qt.Key.Key_Space:
            self.toggle_hidden()
        elif event.modifiers() & Qt.KeyboardModifier.ControlModifier and is_vertical:
            self.move_selected(-1 if event.key() == Qt.Key.Key_Up else 1)
        else:
            super().keyPressEvent(event)

    def startDrag(self, _actions: Qt.DropAction, /) -> None:
        """Replace Qt's implementation, which would remove the dragged rows from the model after the drop."""
        drag = QDrag(self)
        drag.setMimeData(self.steps.mimeData([self.currentIndex()]))
        drag.exec(Qt.DropAction.MoveAction)

    def dropEvent(self, event: QDropEvent) -> None:
        """Move the current step to the nearest edge between rows. It cannot leave its target."""
        point, model, shown = event.position().toPoint(), self.steps, self._workspace.target_number
        index, dragged = self.indexAt(point), model.node(self.currentIndex())
        under = model.node(index) if index.isValid() else model.root.children[-1]
        if dragged.kind is Kind.STEP and under.steps and dragged.target == under.target == shown:
            is_above = index.isValid() and (self.isExpanded(index) or point.y() < self.visualRect(index).center().y())
            before, number = under.steps[0] if is_above else under.steps[-1] + 1, dragged.steps[0]
            self._workspace.move_step(number, before - (before > number))
        event.accept()
        self.stopAutoScroll()
        self.setState(QAbstractItemView.State.NoState)

    def resizeEvent(self, event: QResizeEvent, /) -> None:
        """Keep the selected row in view. Selecting it may itself shrink the tree, by bringing up the State dock."""
        current = self.currentIndex()
        was_in_view = (
            current in self.selectedIndexes() and 0 <= self.visualRect(current).top() < event.oldSize().height()
        )
        super().resizeEvent(event)
        if was_in_view:
            self.scrollTo(current)

    def paintEvent(self, event: QPaintEvent, /) -> None:
        super().paintEvent(event)
        self._thumbnail_timer.start()

    def _ask_for_thumbnails(self) -> None:
        keys, index = [], self.indexAt(QPoint(0, 0))
        while index.isValid() and self.visualRect(index).top() < self.viewport().height():
            if (node := self.steps.node(index)).kind is Kind.STEP:
                keys.append((node.target, node.steps[0]))
            index = self.indexBelow(index)
        self._workspace.draw_thumbnails.want(keys)


def _place(node: Node) -> _Place:
    return node.kind, node.pass_number, node.name


class DrawCallsPanel(QWidget):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace
        VisibilityWatcher(self, workspace.draw_statistics.set_watching)
        self._listed: tuple[object, object, str] = None, None, ""
        """The document's layout, the shown scene's steps and the search that the tree was filled from."""
        self._shown_place: tuple[int | None, int | None] | None = None
        self._updating = False
        """True while the widgets are being set from the model, so that this is not taken for user input."""
        self.search = with_accessible_name(
            QLineEdit(placeholderText="Search draw calls", clearButtonEnabled=True), "Search draw calls"
        )
        self.tree = DrawCallTree(workspace)
        earlier = flat_button("▲", lambda: self.tree.move_selected(-1), "Move the selected draw call earlier (Ctrl+Up)")
        later = flat_button("▼", lambda: self.tree.move_selected(1), "Move the selected draw call later (Ctrl+Down)")
        self.up_to_slider = with_accessible_name(QSlider(Qt.Orientation.Horizontal), "Draw up to this call")
        self.up_to_label = plain_label()
        self.up_to_label.setFont(mono_font())
        draw_up_to = row(plain_label("Draw up to"), self.up_to_slider, self.up_to_label)
        self.setLayout(column(row(self.search, earlier, later, spacing=2), self.tree, draw_up_to, margins=(2, 2, 6, 2)))
        self.setFocusProxy(self.tree)

        self.search.textChanged.connect(lambda: self._fill())
        self.search.returnPressed.connect(self._select_first_step)
        self.tree.selectionModel().selectionChanged.connect(lambda: self._on_selection_changed())
        self.up_to_slider.valueChanged.connect(self._on_slider_moved)
        workspace.opened.connect(self._on_document_opened)
        workspace.scene_changed.connect(self._on_scene_changed)
        workspace.view_changed.connect(self._show_view)
        workspace.passes.changed.connect(self._on_pass_changed)
        workspace.descriptions.changed.connect(self._fill)
        self._fill()

    def _on_slider_moved(self, number: int) -> None:
        if not self._updating:
            self._workspace.draw_up_to(number)

    def _on_document_opened(self) -> None:
        if not (self._workspace.storage.reloading or self._workspace.switching_target):
            self.search.clear()

    def _on_scene_changed(self) -> None:
        if self._workspace.scene.steps is not self._listed[1] or self._workspace.layout is not self._listed[0]:
            self._fill()

    def _on_pass_changed(self) -> None:
        self._on_scene_changed()
        self._show_view()

    def _fill(self) -> None:
        workspace, search = self._workspace, self.search.text().strip()
        is_same_list = workspace.layout is self._listed[0] and search == self._listed[2]
        self._listed = workspace.layout, workspace.scene.steps, search
        branches = listed_branches(workspace, workspace.descriptions, search)
        if branches != self.tree.steps.branches or not is_same_list:
            with self._setting_widgets():
                self.tree.fill(branches, keeps_folding=is_same_list, expands_all=bool(search))
            self._shown_place = None
        self._show_view()

    @contextmanager
    def _setting_widgets(self) -> Iterator[None]:
        before, self._updating = self._updating, True
        try:
            yield
        finally:
            self._updating = before

    def _show_view(self) -> None:
        workspace, view, count = self._workspace, self._workspace.view, len(self._workspace.scene.steps)
        place = workspace.passes.current, view.step
        follows = place != self._shown_place and not self._updating
        is_new_list, self._shown_place = self._shown_place is None, place
        with self._setting_widgets():
            if follows:
                self._show_selection(workspace.passes.drawn[:1] if is_new_list else workspace.passes.drawn[-1:])
            self.up_to_slider.setRange(0, max(count - 1, 0))
            self.up_to_slider.setValue(count - 1 if view.up_to is None else view.up_to)
        self.up_to_label.setText(f"{'end' if view.up_to is None else view.up_to:>{max(3, len(str(count)))}}")
        self.tree.viewport().update()

    def _show_selection(self, passes: list[int]) -> None:
        """Select the row of the selected step. With none, bring the row of one of `passes` to the top."""
        workspace, tree, step = self._workspace, self.tree, self._workspace.view.step
        leaf = None if step is None else tree.steps.leaves.get((workspace.target_number, step))
        if leaf is None:
            tree.clearSelection()
        elif leaf not in tree.selected_nodes():
            tree.select(leaf)
        for node in tree.steps.root.children if step is None else ():
            if node.kind is Kind.PASS and node.pass_number in passes:
                index = tree.steps.index_of(node)
                tree.expand(index)
                tree.selectionModel().setCurrentIndex(index, QItemSelectionModel.SelectionFlag.NoUpdate)
                tree.scrollTo(index, QAbstractItemView.ScrollHint.PositionAtTop)

    def _on_selection_changed(self) -> None:
        if self._updating:
            return
        workspace, nodes = self._workspace, self.tree.selected_nodes()
        current = self.tree.steps.node(self.tree.currentIndex())
        node = current if current in nodes else next(iter(nodes), None)
        step = node.steps[0] if node and node.kind is Kind.STEP else None
        with self._setting_widgets():
            if node is None or node.pass_number is None:
                workspace.set_view(step=step)
            elif step is not None:
                workspace.passes.select_step(node.pass_number, step)
            else:
                if node.kind is Kind.PASS or node.target != workspace.target_number:
                    workspace.passes.show(node.pass_number)
                workspace.set_view(step=None)

    def _select_first_step(self) -> None:
        """Prefer a step of the target that is shown, since a shadow pass draws the same things earlier."""
        leaves = list(self.tree.steps.leaves.values())
        if leaves := [leaf for leaf in leaves if leaf.target == self._workspace.target_number] or leaves:
            self.tree.select(leaves[0])
        self.tree.setFocus()
