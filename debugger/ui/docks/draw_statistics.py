"""The Draw statistics dock: which stages rejected the selected draw's pixels, as text and as a picture."""

from PySide6.QtCore import QRect, QSize, Qt
from PySide6.QtGui import QImage, QPainter, QPaintEvent
from PySide6.QtWidgets import QListWidget, QListWidgetItem, QWidget

from ....core.scene import Draw
from ...pictures.lost_pixels import STAGE_COLORS
from ...workspace import Workspace
from ..widgets import ReadOnlyText, VisibilityWatcher, color_swatch, column, row, with_accessible_name

_HINT = "Select a draw call to see how many of its pixels are visible, and what rejected the rest."


class _StagePicture(QWidget):
    image = QImage()

    def sizeHint(self) -> QSize:
        return QSize(200, 100)

    def paintEvent(self, event: QPaintEvent) -> None:
        if not self.image.isNull():
            place = QRect(
                self.rect().topLeft(), self.image.size().scaled(self.size(), Qt.AspectRatioMode.KeepAspectRatio)
            )
            with QPainter(self) as painter:
                painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
                painter.drawImage(place, self.image)


class DrawStatisticsPanel(QWidget):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace
        VisibilityWatcher(self, workspace.draw_statistics.set_watching)
        self.sentence = ReadOnlyText("Summary of the selected draw call")
        self.stages = with_accessible_name(QListWidget(), "Pixel count by stage")
        self.picture = with_accessible_name(_StagePicture(), "Where the pixels are rejected")
        self.stages.setIconSize(QSize(10, 10))
        self.stages.setSelectionMode(QListWidget.SelectionMode.NoSelection)
        layout = row(column(self.sentence), self.stages, self.picture, margins=(2, 2, 6, 2))
        for index, stretch in enumerate((3, 2, 3)):
            layout.setStretch(index, stretch)
        self.setLayout(layout)
        self.setFocusProxy(self.sentence)
        workspace.draw_statistics.changed.connect(self._refresh)
        workspace.descriptions.changed.connect(self._refresh)
        self._refresh()

    def _refresh(self) -> None:
        statistics = self._workspace.draw_statistics
        explainer, pixels, step = statistics.explainer, statistics.picture, self._workspace.view.step
        self.stages.clear()
        self.picture.image = QImage()
        if pixels is not None:
            self.picture.image = QImage(pixels.data, pixels.shape[1], len(pixels), QImage.Format.Format_RGBX8888).copy()
        self.picture.update()
        if explainer is None:
            self.sentence.set_text("Counting…")
        elif step is None or step >= len(explainer.scene.steps) or not isinstance(explainer.scene.steps[step], Draw):
            self.sentence.set_text(f"{_HINT}\n\n{explainer.describe_scope()}")
        else:
            self.sentence.set_text(self._workspace.descriptions.explain(explainer.explain(step).sentence))
            counts = zip(explainer.statistics.counts[step].tolist(), STAGE_COLORS.items(), strict=True)
            for count, (name, color) in sorted(counts, reverse=True):
                if count:
                    QListWidgetItem(color_swatch(color), f"{count:,}  {name}", self.stages)
        self.stages.setVisible(self.stages.count() > 0)
