"""Paints a small picture in a widget."""

import numpy as np
from PySide6.QtCore import QRect, Qt
from PySide6.QtGui import QColor, QImage, QPainter

from ..pictures.legend import Pixels
from ..pictures.palette import BACKGROUND


def paint_thumbnail(painter: QPainter, box: QRect, pixels: Pixels) -> None:
    """Paint a picture upright, as large as fits in the middle of `box`, on the pictures' background."""
    rows = np.ascontiguousarray(pixels[::-1])
    image = QImage(rows.data, rows.shape[1], len(rows), QImage.Format.Format_RGBX8888)
    ratio = painter.device().devicePixelRatioF()
    image = image.scaled(
        box.size() * ratio, Qt.AspectRatioMode.KeepAspectRatio, Qt.TransformationMode.SmoothTransformation
    )
    place = QRect(box.topLeft(), image.size() / ratio)
    place.moveCenter(box.center())
    painter.fillRect(box, QColor(*BACKGROUND))
    painter.drawImage(place, image)
