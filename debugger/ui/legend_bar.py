"""The strip under the pictures: what their colours mean, and the controls of the mode."""

from __future__ import annotations

from typing import TYPE_CHECKING

from PySide6.QtCore import QRect, QSize, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent
from PySide6.QtWidgets import QComboBox, QSizePolicy, QWidget

from ...core.results.document import ViewMode
from ..pictures import Legend
from ..workspace import Workspace
from ..workspace.inspector import DIFFERENCE_CLASSES
from . import theme
from .widgets import button, column, with_accessible_name, row, tooltip

if TYPE_CHECKING:
    from .depth_bar import DepthBar

_LONGEST_LABEL = 220


class Key(QWidget):
    """A legend's title and swatches, on one line."""

    def __init__(self) -> None:
        super().__init__()
        self.legend = Legend("")
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)

    def show_legend(self, legend: Legend) -> None:
        self.legend = legend
        words = "\n".join([legend.title, *(swatch.label for swatch in legend.swatches)])
        self.setToolTip(tooltip(words))
        self.setAccessibleName(words)
        self.update()

    def sizeHint(self) -> QSize:
        return QSize(0, self.fontMetrics().height() + 10)

    def paintEvent(self, _event: QPaintEvent, /) -> None:
        colors, metrics, left = theme.colors(), self.fontMetrics(), 0
        entries = [(None, self.legend.title), *((swatch.color, swatch.label) for swatch in self.legend.swatches)]
        with QPainter(self) as painter:
            for color, label in entries:
                if left > self.width() - 50:
                    break
                if color:
                    painter.setPen(QColor(colors.quiet))
                    painter.setBrush(QColor(*color))
                    painter.drawRect(left, self.height() // 2 - 5, 10, 10)
                    left += 16
                room = min(_LONGEST_LABEL if color else self.width() * 2 // 3, self.width() - left)
                text = metrics.elidedText(" ".join(label.split()), Qt.TextElideMode.ElideRight, room)
                painter.setPen(QColor(colors.text if color else colors.quiet))
                painter.drawText(QRect(left, 0, room, self.height()), Qt.AlignmentFlag.AlignVCenter, text)
                left += metrics.horizontalAdvance(text) + 16


class LegendBar(QWidget):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace
        self.key = Key()
        self.depth_bar: DepthBar | None = None
        self.units = QComboBox()
        self.units.setAccessibleName("Depth as")
        self.units.addItems(["raw codes", "eye distance"])
        self.units.activated.connect(lambda index: workspace.set_view(eye_distance=bool(index)))
        self.automatic = button("Auto range", lambda: workspace.viewer.set_levels(None), "Fit the colours to the frame")
        self.classes = QComboBox()
        self.classes.setAccessibleName("Class to step through")
        self.classes.addItems(["worst first", *DIFFERENCE_CLASSES])
        previous = button("Previous", lambda: self.step_to_difference(-1), "Previous differing pixel (Shift+N)")
        following = button("Next", lambda: self.step_to_difference(1), "Next differing pixel (N)")
        self.all_steps = button("All steps", lambda: workspace.set_view(step=None), "Choose no step")
        self.sample = with_accessible_name(QComboBox(), "Sample", "Which sample of each pixel is shown and inspected (S)")
        self.sample.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.sample.activated.connect(lambda number: workspace.set_view(sample=number))
        self._controls: dict[ViewMode, list[QWidget]] = {
            ViewMode.DEPTH: [self.units, self.automatic],
            ViewMode.DIFFERENCE: [self.classes, previous, following],
            ViewMode.PASS_FAIL: [self.all_steps],
        }
        controls = [control for group in self._controls.values() for control in group]
        self._column = column(row(self.key, *controls, self.sample), margins=(6, 2, 2, 0), spacing=0)
        self.setLayout(self._column)
        workspace.viewer.changed.connect(self._refresh)
        workspace.view_changed.connect(self._show_controls)
        workspace.scene_changed.connect(self._show_controls)
        self._show_controls()

    def step_to_difference(self, by: int) -> None:
        one = self.classes.currentIndex()
        self._workspace.inspector.step_to_difference(by, DIFFERENCE_CLASSES[one - 1 : one] if one else DIFFERENCE_CLASSES)

    def _show_controls(self) -> None:
        view = self._workspace.view
        for mode, controls in self._controls.items():
            for control in controls:
                control.setVisible(mode is view.mode)
        self.units.setCurrentIndex(view.eye_distance)
        self.all_steps.setEnabled(view.step is not None)
        if (samples := self._workspace.scene.framebuffer.samples) != self.sample.count():
            self.sample.clear()
            self.sample.addItems([f"sample {number}" for number in range(samples)])
        self.sample.setCurrentIndex(view.sample)
        self.sample.setVisible(samples > 1)

    def _refresh(self) -> None:
        viewer = self._workspace.viewer
        self.key.show_legend(viewer.legend)
        self.automatic.setEnabled(viewer.levels is not None)
        ramp = viewer.legend.ramp
        if ramp and self.depth_bar is None:
            from .depth_bar import DepthBar

            self.depth_bar = DepthBar(viewer.set_levels)
            self._column.addWidget(self.depth_bar)
        if self.depth_bar:
            self.depth_bar.setVisible(ramp is not None)
            if ramp:
                self.depth_bar.show_ramp(ramp)
