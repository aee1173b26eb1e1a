"""The bar under the panes: the colour legend, and the controls of the current view mode."""

from __future__ import annotations

from collections.abc import Container
from typing import TYPE_CHECKING

from PySide6.QtCore import QRect, QSize, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent
from PySide6.QtWidgets import QComboBox, QSizePolicy, QWidget

from ...core.results.document import ViewMode
from ..pictures import Legend
from ..workspace import Workspace
from ..workspace.inspector import DIFFERENCE_CLASSES
from . import theme
from .short_names import shortened_to_fit
from .widgets import button, column, row, tooltip, with_accessible_name

if TYPE_CHECKING:
    from .depth_bar import DepthBar

_MAX_LABEL_WIDTH = 220
_SWATCH_WIDTH = _GAP = 16
_ROOMY_LABEL_WIDTH = 140
"""Longer names lose the words that they share."""


class ColorKey(QWidget):
    """A legend's title and colour swatches, on one line."""

    def __init__(self) -> None:
        super().__init__()
        self.legend = Legend("")
        self._names: list[str] = []
        """Those of the labels that name a draw call."""
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)

    def show_legend(self, legend: Legend, draw_names: Container[str]) -> None:
        self.legend, labels = legend, [swatch.label for swatch in legend.entries]
        self._names = [label for label in labels if label in draw_names]
        text = "\n".join([legend.title, *labels])
        self.setToolTip(tooltip(text))
        self.setAccessibleName(text)
        self.update()

    @property
    def labels(self) -> list[str]:
        """What is written for each entry. The tooltip has the whole labels."""

        def fits(names: list[str]) -> bool:
            return max(map(self.fontMetrics().horizontalAdvance, names), default=0) <= _ROOMY_LABEL_WIDTH

        short = dict(zip(self._names, shortened_to_fit(self._names, fits), strict=True))
        return [short.get(swatch.label, swatch.label) for swatch in self.legend.entries]

    def sizeHint(self) -> QSize:
        return QSize(0, self.fontMetrics().height() + 6)

    def paintEvent(self, _event: QPaintEvent, /) -> None:
        colors, metrics, left = theme.colors(), self.fontMetrics(), 0
        entries = [
            (None, self.legend.title),
            *zip((swatch.color for swatch in self.legend.entries), self.labels, strict=True),
        ]
        with QPainter(self) as painter:
            for color, label in entries:
                if (
                    color
                    and left + _SWATCH_WIDTH + min(metrics.horizontalAdvance(label), _MAX_LABEL_WIDTH) > self.width()
                ):
                    break  # a stump of a name says nothing
                if color:
                    painter.setPen(QColor(colors.quiet))
                    painter.setBrush(QColor(*color))
                    painter.drawRect(left, self.height() // 2 - 5, 10, 10)
                    left += _SWATCH_WIDTH
                max_width = min(_MAX_LABEL_WIDTH if color else self.width() * 2 // 3, self.width() - left)
                elide = Qt.TextElideMode.ElideMiddle if color else Qt.TextElideMode.ElideRight
                text = metrics.elidedText(" ".join(label.split()), elide, max_width)
                painter.setPen(QColor(colors.text if color else colors.quiet))
                painter.drawText(QRect(left, 0, max_width, self.height()), Qt.AlignmentFlag.AlignVCenter, text)
                left += metrics.horizontalAdvance(text) + _GAP


class LegendBar(QWidget):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace
        self.color_key = ColorKey()
        self.depth_bar: DepthBar | None = None
        self.units = QComboBox()
        self.units.setAccessibleName("Depth as")
        self.units.addItems(["raw codes", "eye distance"])
        self.units.activated.connect(lambda index: workspace.set_view(eye_distance=bool(index)))
        self.auto_range_button = button(
            "Auto range", lambda: workspace.viewer.set_levels(None), "Fit the colours to the frame's depth range"
        )
        self.classes = QComboBox()
        self.classes.setAccessibleName("Class of difference to step through")
        self.classes.addItems(["worst first", *DIFFERENCE_CLASSES])
        previous_button = button("Previous", lambda: self.step_to_difference(-1), "Previous differing pixel (Shift+N)")
        next_button = button("Next", lambda: self.step_to_difference(1), "Next differing pixel (N)")
        self.all_draws_button = button(
            "All draw calls",
            lambda: workspace.set_view(step=None),
            "Clear the selection, to show the fragments of every draw call",
        )
        self.sample = with_accessible_name(QComboBox(), "Sample", "The sample of each pixel to show and inspect (S)")
        self.sample.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.sample.activated.connect(lambda number: workspace.set_view(sample=number))
        self._controls: dict[ViewMode, list[QWidget]] = {
            ViewMode.DEPTH: [self.units, self.auto_range_button],
            ViewMode.DIFFERENCE: [self.classes, previous_button, next_button],
            ViewMode.PASS_FAIL: [self.all_draws_button],
        }
        controls = [control for group in self._controls.values() for control in group]
        self._column = column(row(self.color_key, *controls, self.sample), margins=(6, 1, 2, 0), spacing=0)
        self.setLayout(self._column)
        workspace.viewer.changed.connect(self._refresh)
        workspace.view_changed.connect(self._update_controls)
        workspace.scene_changed.connect(self._update_controls)
        self._update_controls()

    def step_to_difference(self, direction: int) -> None:
        """Pin the next (1) or previous (-1) differing pixel of the selected class."""
        index = self.classes.currentIndex()  # entry 0 is "worst first"
        classes = (DIFFERENCE_CLASSES[index - 1],) if index else DIFFERENCE_CLASSES
        self._workspace.inspector.step_to_difference(direction, classes)

    def _update_controls(self) -> None:
        view = self._workspace.view
        for mode, controls in self._controls.items():
            for control in controls:
                control.setVisible(mode is view.mode)
        self.units.setCurrentIndex(view.eye_distance)
        self.all_draws_button.setEnabled(view.step is not None)
        if (samples := self._workspace.scene.framebuffer.samples) != self.sample.count():
            self.sample.clear()
            self.sample.addItems([f"sample {number}" for number in range(samples)])
        self.sample.setCurrentIndex(view.sample)
        self.sample.setVisible(samples > 1)

    def _refresh(self) -> None:
        viewer = self._workspace.viewer
        self.color_key.show_legend(viewer.legend, {step.name for step in self._workspace.scene.steps})
        self.auto_range_button.setEnabled(viewer.levels is not None)
        ramp = viewer.legend.ramp
        if ramp and self.depth_bar is None:
            from .depth_bar import DepthBar

            self.depth_bar = DepthBar(viewer.set_levels)
            self._column.addWidget(self.depth_bar)
        if self.depth_bar:
            self.depth_bar.setVisible(ramp is not None)
            if ramp:
                self.depth_bar.show_ramp(ramp)
