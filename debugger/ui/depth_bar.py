"""The Depth mode's histogram and colour bar. The ends of the displayed range can be dragged."""

from collections.abc import Callable

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QWidget

from ..pictures import Ramp
from . import theme
from .widgets import mono_font, plain_label, row

_COLOR_BAR_HEIGHT = 0.3
"""Relative to the tallest bin of the histogram."""


class DepthBar(QWidget):
    """The plot's x axis runs from 0 to 1, because a Qt transform cannot resolve codes that differ in digit eight."""

    def __init__(self, set_levels: Callable[[tuple[float, float]], object]) -> None:
        super().__init__()
        self._set_levels = set_levels
        self._start_and_length = 0.0, 1.0
        self.low, self.high = plain_label(), plain_label()
        for label in (self.low, self.high):
            label.setFont(mono_font())
            label.setAlignment(Qt.AlignmentFlag.AlignBottom | Qt.AlignmentFlag.AlignHCenter)
            label.setMinimumWidth(label.fontMetrics().horizontalAdvance("0" * 11))

        box = pg.ViewBox(enableMouse=False, enableMenu=False)
        box.setRange(xRange=(-0.005, 1.005), yRange=(-_COLOR_BAR_HEIGHT, 1.05), padding=0)
        self._bar = pg.ImageItem(axisOrder="row-major")
        self._curves = pg.PlotCurveItem(), pg.PlotCurveItem()
        self.region = pg.LinearRegionItem(brush=pg.mkBrush(None), hoverBrush=pg.mkBrush(None), bounds=(0, 1))
        self.region.sigRegionChanged.connect(self._on_range_dragged)
        for item in (self._bar, *self._curves, self.region):
            box.addItem(item, ignoreBounds=True)
        plot = pg.GraphicsView()
        plot.setBackground(None)
        plot.setCentralItem(box)
        plot.setFixedHeight(self.fontMetrics().height() * 3)
        plot.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        plot.setToolTip(
            "Pixels at each depth: filled for the left pane, outlined for the right. Drag an end to change the range."
        )
        self.setLayout(row(self.low, plot, self.high))

    def show_ramp(self, ramp: Ramp) -> None:
        colors = theme.colors()
        start, length = self._start_and_length = float(ramp.edges[0]), float(ramp.edges[-1] - ramp.edges[0])
        self.low.setText(ramp.low_text)
        self.high.setText(ramp.high_text)

        shades = np.interp(np.linspace(start, start + length, 512), (ramp.low, ramp.high), (0, 255)).astype(np.intp)
        self._bar.setImage(ramp.colors[shades][None], autoLevels=False)
        self._bar.setRect(QRectF(0, -_COLOR_BAR_HEIGHT, 1, _COLOR_BAR_HEIGHT))
        # Plot square roots. Otherwise one wall that faces the camera would dwarf every other bin.
        tallest = np.sqrt(max(1, *(counts.max() for counts in ramp.histograms)))
        fill = QColor(colors.quiet)
        fill.setAlpha(110)
        styles = {"pen": None, "fillLevel": 0, "brush": fill}, {"pen": pg.mkPen(colors.text)}
        for number, (curve, style) in enumerate(zip(self._curves, styles, strict=True)):
            curve.setVisible(number < len(ramp.histograms))
            if curve.isVisible():
                heights = np.sqrt(ramp.histograms[number]) / tallest
                curve.setData((ramp.edges - start) / length, heights, stepMode="center", **style)

        for line in self.region.lines:
            line.setPen(pg.mkPen(colors.accent, width=3))
            line.setHoverPen(pg.mkPen(colors.text, width=3))
        if not (self.region.moving or any(line.moving for line in self.region.lines)):
            self.region.blockSignals(True)
            self.region.setRegion(((ramp.low - start) / length, (ramp.high - start) / length))
            self.region.blockSignals(False)

    def _on_range_dragged(self) -> None:
        start, length = self._start_and_length
        low, high = sorted(line.x() for line in self.region.lines)
        self._set_levels((start + low * length, start + high * length))
