"""The Depth reads dock: the depth texture that a draw samples, its shader's lines and its uniforms."""

from PySide6.QtCore import QRect, QSize, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent
from PySide6.QtWidgets import QComboBox, QWidget

from ....core.results.depth_reads import ReadingShader
from ...workspace import Workspace
from .. import theme
from ..shell import Shell
from ..thumbnail import paint_thumbnail
from ..widgets import ReadOnlyText, VisibilityWatcher, button, column, mono_font, plain_label, row, with_accessible_name

_NO_READS = "No draw of this pass is known to read a depth texture."
_VALUES_PER_LINE = 4


def add_depth_reads_dock(window: Shell) -> None:
    """The dock is a tab only while there is a read to show. It comes to the front when the user chooses a reader."""
    workspace, model = window.workspace, window.workspace.depth_reads
    dock = window.add_dock("reads", "Depth &reads", lambda: DepthReadsPanel(workspace), "bottom")
    had_reads: bool | None = None

    def show_or_hide() -> None:
        nonlocal had_reads
        if had_reads is not bool(model.reads):
            had_reads, was_in_front = bool(model.reads), not dock.visibleRegion().isEmpty()
            in_front = [other for other in window.tabifiedDockWidgets(dock) if not other.visibleRegion().isEmpty()]
            dock.setVisible(had_reads)
            for other in [window.docks["inspector"]] if was_in_front and not had_reads else in_front:
                other.raise_()

    def bring_to_front() -> None:
        # Most passes of a lit scene look up a shadow map, which is no reason to cover the Inspector.
        if model.selected and model.selected.read and not model.selected.read.is_shadow_map:
            dock.raise_()

    model.changed.connect(show_or_hide)
    workspace.passes.chosen.connect(bring_to_front)


class _Texture(QWidget):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._model = workspace.depth_reads
        self.setAccessibleName("The depth texture")

    def sizeHint(self) -> QSize:
        return QSize(200, 100)

    def paintEvent(self, event: QPaintEvent, /) -> None:
        painting, selected, line = self._model.painting, self._model.selected, self.fontMetrics().height()
        with QPainter(self) as painter:
            painter.setPen(QColor(theme.colors().quiet))
            if painting is None:
                painter.fillRect(self.rect(), QColor(theme.colors().canvas))
                text = "No pass of this frame\nleft its depth here." if selected and selected.writer is None else ""
                painter.drawText(self.rect(), Qt.AlignmentFlag.AlignCenter, text)
                return
            paint_thumbnail(painter, self.rect().adjusted(0, 0, 0, -line), painting.pictures[0].rgba)
            if ramp := painting.legend.ramp:
                caption = QRect(0, self.height() - line, self.width(), line)
                painter.drawText(caption, Qt.AlignmentFlag.AlignCenter, f"{ramp.low_text} to {ramp.high_text}")


class DepthReadsPanel(QWidget):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace, self._model = workspace, workspace.depth_reads
        VisibilityWatcher(self, self._model.set_watching)
        self.chooser = with_accessible_name(QComboBox(), "Depth texture")
        self.chooser.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.chooser.activated.connect(lambda index: self._model.select(self._model.reads[index]))
        self.go_to_writer = button("", self._show_writer, "Show the pass that wrote this depth")
        self.texture = _Texture(workspace)
        self.sentence = ReadOnlyText("What the texture holds", lines=3)
        self.lines, self.uniforms = _code_box("Shader lines that use the texture"), _code_box("Uniforms")
        code = row(
            column(plain_label("Shader lines", style="quiet"), self.lines, spacing=1),
            column(plain_label("Uniforms", style="quiet"), self.uniforms, spacing=1),
        )
        heading = row(self.chooser, self.go_to_writer)
        layout = row(self.texture, column(heading, self.sentence, code, spacing=2), margins=(4, 2, 6, 2))
        for box, stretches in ((heading, (1, 0)), (code, (2, 1)), (layout, (1, 4))):
            for index, stretch in enumerate(stretches):
                box.setStretch(index, stretch)
        self.setLayout(layout)
        self.setFocusProxy(self.chooser)
        self._model.changed.connect(self._refresh)
        self._refresh()

    def _show_writer(self) -> None:
        if self._model.selected and self._model.selected.writer is not None:
            self._workspace.passes.show(self._model.selected.writer)

    def _refresh(self) -> None:
        reads, selected = self._model.reads, self._model.selected
        if (titles := [each.title for each in reads]) != list(map(self.chooser.itemText, range(self.chooser.count()))):
            self.chooser.clear()
            self.chooser.addItems(titles)
        self.chooser.setCurrentIndex(reads.index(selected) if selected else -1)
        writer = selected and selected.writer
        self.go_to_writer.setText(f"Go to pass {writer}")
        self.go_to_writer.setVisible(writer is not None)
        self.sentence.set_text(selected.text if selected else _NO_READS)
        shader = selected.read.shader if selected and selected.read else ReadingShader()
        self.lines.set_text(_lines_text(shader))
        self.uniforms.set_text("\n".join(_uniform_text(name, values) for name, values in shader.uniforms))
        self.texture.update()


def _code_box(name: str) -> ReadOnlyText:
    box = ReadOnlyText(name)
    box.setProperty("prose", False)
    box.setFont(mono_font())
    box.setPlaceholderText("none recorded")
    return box


def _lines_text(shader: ReadingShader) -> str:
    """The lines that sample the texture, and the divisions that were measured to turn its depth into a distance."""
    converting = {each.line: f"… {each.text}" for each in shader.conversions or ()}
    lines = converting | dict(shader.lines)
    return "\n".join(
        f"{number:>4}  {text}" + ("  // converts the depth" if number in converting else "")
        for number, text in sorted(lines.items())
    )


def _uniform_text(name: str, values: tuple[float, ...]) -> str:
    groups = (values[start : start + _VALUES_PER_LINE] for start in range(0, len(values), _VALUES_PER_LINE))
    lines = [", ".join(f"{value:g}" for value in group) for group in groups]
    return f"{name} =" + (" " if len(lines) == 1 else "\n  ") + "\n  ".join(lines)
