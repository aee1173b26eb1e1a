"""The rows of the Draw calls tree: what each says, and how it is painted."""

from typing import TYPE_CHECKING, Any, NamedTuple

from PySide6.QtCore import QAbstractItemModel, QModelIndex, QPersistentModelIndex, QRect, QSize, Qt
from PySide6.QtGui import QColor, QFont, QPainter
from PySide6.QtWidgets import QStyle, QStyledItemDelegate, QStyleOptionViewItem, QWidget

from ....core.diagnose.formatting import counted, described_name
from ....core.results.document import ViewMode
from ....core.scene import Draw
from ...pictures.palette import object_color
from ...workspace import Workspace
from ...workspace.draw_tree import Branch, Kind, Node, build_tree, caveats_text, size_text, step_texts
from .. import theme
from ..icons import icon
from ..thumbnail import paint_thumbnail
from ..widgets import tooltip

if TYPE_CHECKING:
    from ....core.diagnose import DrawExplainer

Index = QModelIndex | QPersistentModelIndex
_Role, _Flag, _Elide = Qt.ItemDataRole, Qt.ItemFlag, Qt.TextElideMode
_ROOT = QModelIndex()
_ENABLED = _Flag.ItemIsEnabled | _Flag.ItemIsSelectable
_LEFT, _RIGHT = (
    side | Qt.AlignmentFlag.AlignVCenter for side in (Qt.AlignmentFlag.AlignLeft, Qt.AlignmentFlag.AlignRight)
)
_PADDING, _GAP = 2, 6
_THUMBNAIL_ASPECT = 1.5
_ICONS = {Kind.PASS: "image-off-outline", Kind.DEBUG_GROUP: "folder-outline", Kind.RUN: "layers-outline"}


class RowText(NamedTuple):
    """A row has two lines, and each has a left and a right end."""

    title: str
    detail: str = ""
    visibility: str = ""
    """For a row that holds others, their number."""
    size: str = ""
    is_unseen: bool = False
    has_caveats: bool = False


class DrawCallModel(QAbstractItemModel):
    def __init__(self, workspace: Workspace, parent: QWidget) -> None:
        super().__init__(parent)
        self._workspace = workspace
        self.branches: list[Branch] = []
        self.root = Node(Kind.ROOT)
        self.leaves: dict[tuple[int, int], Node] = {}
        """The row of each listed step, by the numbers of its target and of itself."""

    def fill(self, branches: list[Branch]) -> None:
        self.beginResetModel()
        self.branches, self.root = branches, build_tree(branches)
        self.leaves = {(node.target, node.steps[0]): node for node in self.root.walk() if node.kind is Kind.STEP}
        self.endResetModel()

    def node(self, index: Index) -> Node:
        return index.internalPointer() if index.isValid() else self.root

    def index_of(self, node: Node) -> QModelIndex:
        return self.createIndex(node.row, 0, node) if node.parent else _ROOT

    def index(self, row: int, column: int, parent: Index = _ROOT) -> QModelIndex:
        children = self.node(parent).children
        return self.createIndex(row, 0, children[row]) if 0 <= row < len(children) and not column else _ROOT

    def parent(self, index: Index) -> QModelIndex:  # pyright: ignore[reportIncompatibleMethodOverride]
        return self.index_of(self.node(index).parent or self.root)

    def rowCount(self, parent: Index = _ROOT) -> int:
        return len(self.node(parent).children)

    def columnCount(self, parent: Index = _ROOT) -> int:
        return 1

    def flags(self, index: Index) -> Qt.ItemFlag:
        node = self.node(index)
        if node.kind is Kind.STEP:
            return _ENABLED | _Flag.ItemIsUserCheckable | _Flag.ItemIsDragEnabled | _Flag.ItemNeverHasChildren
        return (
            _ENABLED
            | _Flag.ItemIsDropEnabled
            | (_Flag.NoItemFlags if node.kind is Kind.PASS else _Flag.ItemIsUserCheckable)
        )

    def supportedDropActions(self) -> Qt.DropAction:
        return Qt.DropAction.MoveAction

    def is_stale(self, node: Node) -> bool:
        """Whether the row's steps are gone. Another listener may repaint it before the tree is filled again."""
        workspace = self._workspace
        if node.target >= len(workspace.undo_stacks) or (node.pass_number or 0) >= max(len(workspace.passes.all), 1):
            return True
        return bool(node.steps) and node.steps[-1] >= len(workspace.scene_of(node.target).steps)

    def data(self, index: Index, role: int = _Role.DisplayRole) -> Any:
        node = self.node(index)
        if self.is_stale(node):
            return None
        if role == _Role.DisplayRole:
            return self.text(node).title
        if role == _Role.AccessibleTextRole:
            return ", ".join(filter(None, (*self.text(node)[:4], "reads depth" * self.reads_depth(node))))
        if role == _Role.CheckStateRole and node.kind is not Kind.PASS:
            steps = self._workspace.scene_of(node.target).steps
            hidden = {steps[number].hidden for number in node.steps}
            if len(hidden) > 1:
                return Qt.CheckState.PartiallyChecked
            return Qt.CheckState.Unchecked if True in hidden else Qt.CheckState.Checked
        return tooltip(self._explanation(node)) if role == _Role.ToolTipRole else None

    def setData(self, index: Index, value: Any, role: int = _Role.EditRole) -> bool:
        workspace, node = self._workspace, self.node(index)
        if role == _Role.CheckStateRole:
            if node.target != workspace.target_number and node.pass_number is not None:
                workspace.passes.show(node.pass_number)
            workspace.hide_steps(node.steps, Qt.CheckState(value) is Qt.CheckState.Unchecked)
        return role == _Role.CheckStateRole

    def text(self, node: Node) -> RowText:
        workspace, scene = self._workspace, self._workspace.scene_of(node.target)
        if node.kind is Kind.PASS and node.pass_number is not None:
            passes, number = workspace.passes, node.pass_number
            chosen = passes.all[number]
            detail = passes.summaries(number)[1] if chosen.reads else "{}×{}".format(*chosen.size)
            return RowText(f"{number}  {node.name}", detail, counted(chosen.draws, "draw"))
        if node.kind is not Kind.STEP:
            return RowText(node.name, f"calls {node.steps[0]} to {node.steps[-1]}", counted(len(node.steps), "call"))
        number, step = node.steps[0], scene.steps[node.steps[0]]
        title, origin = step_texts(scene, number, workspace.descriptions.of(step.name, node.target))
        detail = f"{number} · {origin}" if origin else str(number)
        size = f"⚠ {caveats_text(step)}" if caveats_text(step) else size_text(step)
        text = RowText(title, detail, size=size, has_caveats=bool(caveats_text(step)))
        if explainer := self._explainer(node):
            counts = explainer.statistics
            is_unseen = bool(counts.covered[number] and not counts.shown[number] and step.state.color_mask)
            label = explainer.short_label(number)
            if counts.covered[number] and not step.state.color_mask:
                label = "depth only" if step.state.test and step.state.mask else "no colour"
            return text._replace(visibility=label, is_unseen=is_unseen)
        return text

    def reads_depth(self, node: Node) -> bool:
        if node.kind is not Kind.STEP or node.pass_number is None:
            return False
        step = self._workspace.scene_of(node.target).steps[node.steps[0]]
        return self._workspace.depth_reads.reads_depth(node.pass_number, step)

    def _explainer(self, node: Node) -> "DrawExplainer | None":
        """Return the statistics if they have a count for this step."""
        explainer, steps = self._workspace.draw_statistics.explainer, self._workspace.scene_of(node.target).steps
        is_drawn = isinstance(steps[node.steps[0]], Draw) and not steps[node.steps[0]].hidden
        return explainer if explainer and is_drawn and explainer.scene.steps is steps else None

    def _explanation(self, node: Node) -> str:
        workspace = self._workspace
        if node.kind is not Kind.STEP:
            is_pass = node.kind is Kind.PASS
            return (
                workspace.passes.describe(node.pass_number) if is_pass and node.pass_number is not None else node.name
            )
        step = workspace.scene_of(node.target).steps[node.steps[0]]
        lines = [described_name(step.name, workspace.descriptions.of(step.name, node.target)), size_text(step)]
        if self.reads_depth(node):
            lines.append("It reads a depth texture. See Depth reads.")
        if caveats_text(step):
            lines.append(f"Not modelled: {caveats_text(step)}")
        if explainer := self._explainer(node):
            lines.append(explainer.explain(node.steps[0]).sentence)
        return "\n".join(lines)


class DrawRowDelegate(QStyledItemDelegate):
    def __init__(self, workspace: Workspace, model: DrawCallModel, view: QWidget) -> None:
        super().__init__(view)
        self._workspace, self._model, self._view = workspace, model, view

    def sizeHint(self, option: QStyleOptionViewItem, index: Index, /) -> QSize:
        return QSize(0, 2 * (self._view.fontMetrics().height() + _PADDING))

    def paint(self, painter: QPainter, option: QStyleOptionViewItem, index: Index, /) -> None:
        workspace, node, colors, style = self._workspace, self._model.node(index), theme.colors(), self._view.style()
        if self._model.is_stale(node):
            return
        background = QStyleOptionViewItem(option)
        self.initStyleOption(background, index)
        background.text = ""
        style.drawControl(QStyle.ControlElement.CE_ItemViewItem, background, painter, self._view)
        left = style.subElementRect(QStyle.SubElement.SE_ItemViewItemText, background, self._view).left()
        height = option.rect.height() - 2 * _PADDING
        box = QRect(left + _PADDING, option.rect.top() + _PADDING, round(_THUMBNAIL_ASPECT * height), height)
        painter.save()
        self._paint_picture(painter, box, node)

        text = self._model.text(node)
        line = QRect(box.right() + _GAP, box.top(), option.rect.right() - box.right() - 2 * _GAP, height // 2)
        title_color = colors.text if self._is_drawn(node) else colors.quiet
        if node.kind is Kind.PASS and node.pass_number == workspace.passes.current:
            title_color = colors.accent
        line_two = line.translated(0, line.height())
        _paint_end(painter, line, text.visibility, colors.failed if text.is_unseen else colors.quiet)
        _paint_end(painter, line_two, text.size, colors.failed if text.has_caveats else colors.quiet)
        ends_in_number = node.kind is Kind.STEP and text.detail[-1:].isdigit()  # a line, or a serial number
        _paint_text(
            painter, line_two, text.detail, colors.quiet, _Elide.ElideMiddle if ends_in_number else _Elide.ElideRight
        )
        font = QFont(option.font)
        font.setBold(node.kind is not Kind.STEP)
        painter.setFont(font)
        # Names often differ only in their endings, so it is the middle that is cut.
        _paint_text(painter, line, text.title, title_color, _Elide.ElideMiddle)
        painter.restore()

    def _is_drawn(self, node: Node) -> bool:
        workspace, up_to = self._workspace, self._workspace.view.up_to
        if node.kind is not Kind.STEP:
            return True
        is_cut_off = node.target == workspace.target_number and up_to is not None and node.steps[0] > up_to
        return not (is_cut_off or workspace.scene_of(node.target).steps[node.steps[0]].hidden)

    def _paint_picture(self, painter: QPainter, box: QRect, node: Node) -> None:
        workspace, colors = self._workspace, theme.colors()
        is_draw = node.kind is Kind.STEP and isinstance(workspace.scene_of(node.target).steps[node.steps[0]], Draw)
        pixels = workspace.draw_thumbnails.of((node.target, node.steps[0])) if is_draw else None
        if node.kind is Kind.PASS and node.pass_number is not None:
            pixels = workspace.pass_thumbnails.pictures.get(node.pass_number)
        if pixels is not None:
            paint_thumbnail(painter, box, pixels)
        elif is_draw:
            painter.fillRect(box, QColor(colors.canvas))
        else:
            icon(_ICONS.get(node.kind, "eraser"), colors.quiet).paint(painter, box.adjusted(0, 5, 0, -5))
        if self._model.reads_depth(node):
            badge = QRect(0, 0, box.height() // 2, box.height() // 2)
            badge.moveBottomRight(box.bottomRight())
            painter.fillRect(badge, QColor(colors.accent))
            icon("import", colors.base).paint(painter, badge)
        if is_draw and workspace.view.mode is ViewMode.OBJECTS:
            painter.fillRect(box.left(), box.top(), _GAP, box.height(), QColor(*object_color(node.steps[0])))


def _paint_end(painter: QPainter, line: QRect, text: str, color: str) -> None:
    """Paint text at the right end of a line, in at most half of it, and take that room from `line`."""
    if text := painter.fontMetrics().elidedText(text, _Elide.ElideRight, line.width() // 2):
        painter.setPen(QColor(color))
        painter.drawText(line, _RIGHT, text)
        line.setWidth(line.width() - painter.fontMetrics().horizontalAdvance(text) - _GAP)


def _paint_text(painter: QPainter, line: QRect, text: str, color: str, elide: Qt.TextElideMode) -> None:
    painter.setPen(QColor(color))
    painter.drawText(line, _LEFT, painter.fontMetrics().elidedText(" ".join(text.split("\n")), elide, line.width()))
