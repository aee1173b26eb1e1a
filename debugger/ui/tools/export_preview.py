"""The preview of an export: made on a worker, and shown as a picture, a page or plain text."""

import tempfile
from dataclasses import dataclass, field
from pathlib import Path

from PIL import Image
from PySide6.QtCore import Qt, QTimer, QUrl
from PySide6.QtGui import QImage, QPixmap, QResizeEvent, QTextDocument
from PySide6.QtWidgets import QLabel, QPlainTextEdit, QScrollArea, QStackedWidget, QTextBrowser

from ...report import words
from ...report.data import ReportData, Source
from ...report.formats import Format, study_script, write
from ...report.layout import FRAME_MILLISECONDS, Layout, spreads
from ...report.markdown import markdown
from ...report.png import pages
from ..widgets import mono_font, plain_label

PICTURE_NAME = "report.png"
_MOST_CHARACTERS = 60_000


@dataclass(frozen=True, eq=False)
class Draft:
    study: ReportData
    frames: list[QImage] = field(default_factory=list)
    text: str = ""
    """Markdown if there are frames too."""


def draft(study: ReportData, layout: Layout, kind: Format) -> Draft:
    if kind is Format.SCRIPT:
        return Draft(study, text=study_script(study)[:_MOST_CHARACTERS])
    if kind is Format.BUNDLE:
        return Draft(study, text=_bundle_contents(study, layout))
    frames = spreads(study, layout)
    text = markdown(study, frames[0], PICTURE_NAME) if kind is Format.MARKDOWN else ""
    return Draft(study, [_image(page) for page in pages(study, frames, layout.scale)], text)


def _image(page: Image.Image) -> QImage:
    return QImage(page.tobytes(), page.width, page.height, 3 * page.width, QImage.Format.Format_RGB888).copy()


def _bundle_contents(study: ReportData, layout: Layout) -> str:
    with tempfile.TemporaryDirectory() as folder:
        write(study, layout, trial := Path(folder, f"trial{Format.BUNDLE}"))
        size = trial.stat().st_size
    driver = study.driver(Source.SENDER) or study.driver(Source.GPU)
    facts = {
        "Size": f"{size / 1e6:,.1f} MB" if size >= 1e6 else f"{size / 1e3:,.1f} kB",
        "Title": words.title(study),
        "Geometry": words.amounts(study.document.scene),
        **words.setting(study),
        "Pins": ", ".join(f"({x}, {y})" for x, y in study.pins),
        "Measured on": driver.renderer if driver else "no GPU",
        "Notes": study.document.notes or "none",
    }
    steps = [f"{number:>5}  {words.one_line(step.name)}" for number, step in enumerate(study.document.scene.steps)]
    lines = [*(f"{key:<14}{words.one_line(value)}" for key, value in facts.items()), "", "Steps", *steps]
    return "\n".join(lines)[:_MOST_CHARACTERS]


class Preview(QStackedWidget):
    def __init__(self) -> None:
        super().__init__()
        self.setAccessibleName("Preview")
        self.draft: Draft | None = None
        self.message = plain_label(wrap=True)
        self.message.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.message.setMargin(40)
        self._picture = QLabel(alignment=Qt.AlignmentFlag.AlignHCenter | Qt.AlignmentFlag.AlignTop)
        self._scroll = QScrollArea(widgetResizable=True)
        self._scroll.setWidget(self._picture)
        self._scroll.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self._page = QTextBrowser(openLinks=False)
        self._plain = QPlainTextEdit(readOnly=True, tabChangesFocus=True)
        self._plain.setFont(mono_font())
        self._plain.setLineWrapMode(QPlainTextEdit.LineWrapMode.NoWrap)
        for widget in (self.message, self._scroll, self._page, self._plain):
            self.addWidget(widget)
        self._frame = 0
        self._timer = QTimer(self, interval=FRAME_MILLISECONDS)
        self._timer.timeout.connect(self._advance)

    def say(self, text: str) -> None:
        self.draft = None
        self._timer.stop()
        self.message.setText(text)
        self.setCurrentWidget(self.message)

    def show_draft(self, shown: Draft) -> None:
        self.draft = shown
        self._timer.stop()
        if not shown.frames:
            self._plain.setPlainText(shown.text)
            self.setCurrentWidget(self._plain)
        elif shown.text:
            self._page.setMarkdown(shown.text)
            picture = self._fitted(shown.frames[0])
            self._page.document().addResource(QTextDocument.ResourceType.ImageResource, QUrl(PICTURE_NAME), picture)
            self.setCurrentWidget(self._page)
        else:
            self._advance()
            self.setCurrentWidget(self._scroll)
            if len(shown.frames) > 1:
                self._timer.start()

    def resizeEvent(self, event: QResizeEvent, /) -> None:
        super().resizeEvent(event)
        if self.draft and self.draft.frames:
            self.show_draft(self.draft)

    def _advance(self) -> None:
        if self.draft:
            self._frame = (self._frame + 1) % len(self.draft.frames)
            self._picture.setPixmap(self._fitted(self.draft.frames[self._frame]))

    def _fitted(self, image: QImage) -> QPixmap:
        """Pixel for pixel where there is room, and on a HiDPI screen as large as a browser would show it."""
        ratio, pixmap = self.devicePixelRatioF(), QPixmap.fromImage(image)
        room = round((self.width() - self._scroll.verticalScrollBar().sizeHint().width() - 12) * ratio)
        if (times := min(int(ratio), room // pixmap.width())) > 1:
            pixmap = pixmap.scaledToWidth(times * pixmap.width())
        elif pixmap.width() > room > 0:
            pixmap = pixmap.scaledToWidth(room, Qt.TransformationMode.SmoothTransformation)
        pixmap.setDevicePixelRatio(ratio)
        return pixmap
