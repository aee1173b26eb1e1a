"""The depth mode's histogram over its colour bar, with the ends of the range as lines to drag."""

from collections.abc import Callable

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QWidget

from ..pictures import Ramp
from . import theme
from .widgets import mono_font, plain_label, row

_BAR = 0.3
"""The colour bar's height, where the tallest bin's is 1."""


class DepthBar(QWidget):
    """The plot runs from 0 to 1: codes that differ in their eighth digit are more than a Qt transform can part."""

    def __init__(self, set_levels: Callable[[tuple[float, float]], object]) -> None:
        super().__init__()
        self._set_levels = set_levels
        self._span = 0.0, 1.0
        self.low, self.high = plain_label(), plain_label()
        for label in (self.low, self.high):
            label.setFont(mono_font())
            label.setAlignment(Qt.AlignmentFlag.AlignBottom | Qt.AlignmentFlag.AlignHCenter)
            label.setMinimumWidth(label.fontMetrics().horizontalAdvance("0" * 11))

        box = pg.ViewBox(enableMouse=False, enableMenu=False)
        box.setRange(xRange=(-0.005, 1.005), yRange=(-_BAR, 1.05), padding=0)
        self._bar = pg.ImageItem(axisOrder="row-major")
        self._curves = pg.PlotCurveItem(), pg.PlotCurveItem()
        self.region = pg.LinearRegionItem(brush=pg.mkBrush(None), hoverBrush=pg.mkBrush(None), bounds=(0, 1))
        self.region.sigRegionChanged.connect(self._dragged)
        for item in (self._bar, *self._curves, self.region):
            box.addItem(item, ignoreBounds=True)
        plot = pg.GraphicsView()
        plot.setBackground(None)
        plot.setCentralItem(box)
        plot.setFixedHeight(self.fontMetrics().height() * 3)
        plot.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        plot.setToolTip("Pixels at each depth: filled for the left pane, outlined for the right. Drag the ends.")
        self.setLayout(row(self.low, plot, self.high))

    def show_ramp(self, ramp: Ramp) -> None:
        colors = theme.colors()
        start, length = self._span = float(ramp.edges[0]), float(ramp.edges[-1] - ramp.edges[0])
        self.low.setText(ramp.low_text)
        self.high.setText(ramp.high_text)

        shades = np.interp(np.linspace(start, start + length, 512), (ramp.low, ramp.high), (0, 255)).astype(np.intp)
        self._bar.setImage(ramp.colors[shades][None], autoLevels=False)
        self._bar.setRect(QRectF(0, -_BAR, 1, _BAR))
        # Square roots, or one wall that faces the camera would flatten every other bin.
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

    def _dragged(self) -> None:
        start, length = self._span
        low, high = sorted(line.x() for line in self.region.lines)
        self._set_levels((start + low * length, start + high * length))
