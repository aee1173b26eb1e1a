"""The Export dialog's preview. It is made on a worker, and shown as a picture, as Markdown or as plain text."""

import tempfile
from dataclasses import dataclass, field
from pathlib import Path

from PIL import Image
from PySide6.QtCore import Qt, QTimer, QUrl
from PySide6.QtGui import QImage, QPixmap, QResizeEvent, QTextDocument
from PySide6.QtWidgets import QLabel, QPlainTextEdit, QScrollArea, QStackedWidget, QTextBrowser

from ....core.results.pixel_rows import PixelRows
from ...report import wording
from ...report.data import PaneSource, ReportData
from ...report.formats import Format, report_script, write
from ...report.layout import FRAME_MILLISECONDS, LayoutOptions, build_layouts
from ...report.markdown import markdown
from ...report.png import render_pages
from ..widgets import mono_font, plain_label

PICTURE_NAME = "report.png"
_MAX_CHARACTERS = 60_000


@dataclass(frozen=True, eq=False)
class PreviewContent:
    report: ReportData
    frames: list[QImage] = field(default_factory=list)
    text: str = ""
    """Markdown if `frames` is not empty. Otherwise plain text."""


def make_preview(report: ReportData, layout: LayoutOptions, file_format: Format) -> PreviewContent:
    if file_format is Format.SCRIPT:
        return PreviewContent(report, text=report_script(report)[:_MAX_CHARACTERS])
    if file_format is Format.BUNDLE:
        return PreviewContent(report, text=_bundle_contents(report, layout))
    frames = build_layouts(report, layout)
    text = markdown(report, frames[0], PICTURE_NAME) if file_format is Format.MARKDOWN else ""
    pages = render_pages(report, frames, layout.scale, pictures_only=file_format is Format.MARKDOWN)
    return PreviewContent(report, [_to_qimage(page) for page in pages], text)


def _to_qimage(page: Image.Image) -> QImage:
    return QImage(page.tobytes(), page.width, page.height, 3 * page.width, QImage.Format.Format_RGB888).copy()


def _bundle_contents(report: ReportData, layout: LayoutOptions) -> str:
    """Describe what a bundle would contain. Its size is measured by writing it to a temporary folder."""
    with tempfile.TemporaryDirectory() as folder:
        write(report, layout, bundle := Path(folder, f"preview{Format.BUNDLE}"))
        size = bundle.stat().st_size
    driver = report.driver(PaneSource.READBACK) or report.driver(PaneSource.GPU)
    facts = {
        "Size": f"{size / 1e6:,.1f} MB" if size >= 1e6 else f"{size / 1e3:,.1f} kB",
        "Title": wording.title(report),
        "Geometry": wording.scene_size_text(report.document.scene),
        **wording.depth_settings(report),
        "Pins": ", ".join(map(PixelRows.of(report.scene).text, report.pins)),
        "Measured on": driver.renderer if driver else "no GPU",
        "Notes": report.document.notes or "none",
    }
    steps = [f"{number:>5}  {wording.one_line(step.name)}" for number, step in enumerate(report.document.scene.steps)]
    lines = [*(f"{key:<14}{wording.one_line(value)}" for key, value in facts.items()), "", "Draw calls", *steps]
    return "\n".join(lines)[:_MAX_CHARACTERS]


class ExportPreview(QStackedWidget):
    def __init__(self) -> None:
        super().__init__()
        self.setAccessibleName("Preview")
        self.content: PreviewContent | None = None
        self.message = plain_label(wrap=True)
        self.message.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.message.setMargin(40)
        self._picture = QLabel(alignment=Qt.AlignmentFlag.AlignHCenter | Qt.AlignmentFlag.AlignTop)
        self._scroll = QScrollArea(widgetResizable=True)
        self._scroll.setWidget(self._picture)
        self._scroll.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self._markdown = QTextBrowser(openLinks=False)
        self._plain = QPlainTextEdit(readOnly=True, tabChangesFocus=True)
        self._plain.setFont(mono_font())
        self._plain.setLineWrapMode(QPlainTextEdit.LineWrapMode.NoWrap)
        for widget in (self.message, self._scroll, self._markdown, self._plain):
            self.addWidget(widget)
        self._frame = 0
        self._timer = QTimer(self, interval=FRAME_MILLISECONDS)
        self._timer.timeout.connect(self._show_next_frame)

    def set_text(self, text: str) -> None:
        self.content = None
        self._timer.stop()
        self.message.setText(text)
        self.setCurrentWidget(self.message)

    def show_content(self, content: PreviewContent) -> None:
        self.content = content
        self._timer.stop()
        if not content.frames:
            self._plain.setPlainText(content.text)
            self.setCurrentWidget(self._plain)
        elif content.text:
            self._markdown.setMarkdown(content.text)
            picture = self._scaled_to_fit(content.frames[0])
            self._markdown.document().addResource(QTextDocument.ResourceType.ImageResource, QUrl(PICTURE_NAME), picture)
            self.setCurrentWidget(self._markdown)
        else:
            self._show_next_frame()
            self.setCurrentWidget(self._scroll)
            if len(content.frames) > 1:
                self._timer.start()

    def resizeEvent(self, event: QResizeEvent, /) -> None:
        super().resizeEvent(event)
        if self.content and self.content.frames:
            self.show_content(self.content)

    def _show_next_frame(self) -> None:
        if self.content:
            self._frame = (self._frame + 1) % len(self.content.frames)
            self._picture.setPixmap(self._scaled_to_fit(self.content.frames[self._frame]))

    def _scaled_to_fit(self, image: QImage) -> QPixmap:
        """Scale the image down if it is too wide. On a HiDPI screen, scale it up as a browser would."""
        ratio, pixmap = self.devicePixelRatioF(), QPixmap.fromImage(image)
        available_width = round((self.width() - self._scroll.verticalScrollBar().sizeHint().width() - 12) * ratio)
        if (zoom := min(int(ratio), available_width // pixmap.width())) > 1:
            pixmap = pixmap.scaledToWidth(zoom * pixmap.width())
        elif pixmap.width() > available_width > 0:
            pixmap = pixmap.scaledToWidth(available_width, Qt.TransformationMode.SmoothTransformation)
        pixmap.setDevicePixelRatio(ratio)
        return pixmap
