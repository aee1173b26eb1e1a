"""The Why dock: where the chosen draw's pixels went, in a sentence and a picture."""

from PySide6.QtCore import QRect, QSize, Qt
from PySide6.QtGui import QImage, QPainter, QPaintEvent
from PySide6.QtWidgets import QListWidget, QListWidgetItem, QWidget

from ....core.scene import Draw
from ...pictures.lost_pixels import FATES
from ...workspace import Workspace
from ..widgets import ReadOnlyText, VisibilityWatcher, color_swatch, column, with_accessible_name, row


class _Picture(QWidget):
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
        VisibilityWatcher(self, workspace.draw_statistics.watch)
        self.sentence, self.stages = ReadOnlyText("The chosen draw's fate"), with_accessible_name(QListWidget(), "Its pixels, by stage")
        self.picture = with_accessible_name(_Picture(), "Where its pixels are lost")
        self.stages.setIconSize(QSize(10, 10))
        self.stages.setSelectionMode(QListWidget.SelectionMode.NoSelection)
        layout = row(column(self.sentence), self.stages, self.picture, margins=(2, 2, 6, 2))
        for place, stretch in enumerate((3, 2, 3)):
            layout.setStretch(place, stretch)
        self.setLayout(layout)
        self.setFocusProxy(self.sentence)
        workspace.draw_statistics.changed.connect(self._follow)
        self._follow()

    def _follow(self) -> None:
        why, pixels, step = self._workspace.draw_statistics.explainer, self._workspace.draw_statistics.picture, self._workspace.view.step
        self.stages.clear()
        self.picture.image = QImage()
        if pixels is not None:
            self.picture.image = QImage(pixels.data, pixels.shape[1], len(pixels), QImage.Format.Format_RGBX8888).copy()
        self.picture.update()
        if why is None:
            self.sentence.set_text("Counting…")
        elif step is None or step >= len(why.scene.steps) or not isinstance(why.scene.steps[step], Draw):
            self.sentence.set_text(f"Choose a draw in Steps to see where its pixels went.\n\n{why.examined()}")
        else:
            self.sentence.set_text(why.of(step).sentence)
            counts = zip(why.fates.counts[step].tolist(), FATES.items(), strict=True)
            for count, (name, color) in sorted(filter(lambda it: it[0], counts), reverse=True):
                QListWidgetItem(color_swatch(color), f"{count:,}  {name}", self.stages)
        self.stages.setVisible(self.stages.count() > 0)
