"""Renders rich text to an image. Qt does the wrapping, the tables and the choice of a font for each script.

It needs no display, and it works on any thread. Lengths are in logical pixels, which `scale` multiplies.
"""

import html
import math
import re
import sys
from functools import cache

from PIL import Image
from PySide6.QtCore import QLoggingCategory, Qt, QUrl
from PySide6.QtGui import QFont, QGuiApplication, QImage, QPainter, QTextCursor, QTextDocument, QTextOption

from .wording import one_line

PAGE_WIDTH = 880
"""About the width of a GitHub comment, which therefore shows the picture unscaled."""
SANS_FAMILIES = ["Segoe UI", "Helvetica Neue", "Noto Sans", "Liberation Sans", "DejaVu Sans"]
MONO_FAMILIES = ["Consolas", "Menlo", "DejaVu Sans Mono", "Liberation Mono", "Noto Sans Mono", "monospace"]

_BODY_FONT_SIZE = 13
_PARAGRAPH_LIMIT = 1000
"""About eight lines of the page, in characters."""
_QT_MARKERS = re.compile("[\ufdd0\ufdd1\ufffc]")
"""The characters with which a QTextDocument marks its own table cells and images."""


def escape(text: str, limit: int = _PARAGRAPH_LIMIT) -> str:
    """Return markup that shows `text` literally, cut to `limit` characters."""
    if len(text) > limit:
        text = f"{text[: limit - 1]}…"
    return html.escape(_QT_MARKERS.sub("\ufffd", one_line(text)))


def report_font(size: int, *, bold: bool = False, mono: bool = False) -> QFont:
    """Return a font of `size` pixels that ignores the desktop's hinting and subpixel settings."""
    font = QFont(MONO_FAMILIES if mono else SANS_FAMILIES)
    font.setStyleHint(QFont.StyleHint.Monospace if mono else QFont.StyleHint.SansSerif)
    font.setStyleStrategy(QFont.StyleStrategy.NoSubpixelAntialias)
    font.setHintingPreference(QFont.HintingPreference.PreferNoHinting)  # text has the same width at every scale
    font.setPixelSize(size)
    font.setBold(bold)
    return font


@cache
def _start_qt() -> object:
    """Create the application object that fonts need, unless the window already has one. The cache keeps it alive."""
    QLoggingCategory.setFilterRules("qt.text.font.db=false")  # or Qt prints a line for each font that lacks a script
    # The offscreen platform finds the system's fonts only on Linux.
    offscreen = [] if sys.platform in ("win32", "darwin") else ["-platform", "offscreen", "-platformtheme", "generic"]
    return QGuiApplication.instance() or QGuiApplication(["depthscope", *offscreen])


class RichTextPage:
    """A white page, `PAGE_WIDTH` wide, made of sections of rich text one below the other."""

    def __init__(self, scale: int, style_sheet: str = "") -> None:
        _start_qt()
        self.scale = scale
        self.sections: list[QTextDocument] = []
        self._style_sheet = style_sheet
        self._images: dict[str, QImage] = {}

    @property
    def height(self) -> int:
        return sum(map(_height, self.sections))

    def image_tag(self, image: QImage, alignment: str = "top") -> str:
        """Return the markup that shows `image` in the next section. The image must already be at the page's scale."""
        name = f"image{len(self._images)}"
        self._images[name] = image
        width, height = image.width() // self.scale, image.height() // self.scale
        return f'<img src="{name}" width="{width}" height="{height}" style="vertical-align: {alignment}">'

    def add_section(self, markup: str, css_class: str = "section") -> None:
        """Append a section. `markup` is in Qt's subset of HTML, so users' text must go through `escape`."""
        document = QTextDocument()
        option = QTextOption()
        option.setWrapMode(QTextOption.WrapMode.WrapAtWordBoundaryOrAnywhere)
        option.setTextDirection(Qt.LayoutDirection.LeftToRight)
        option.setUseDesignMetrics(True)
        document.setDefaultTextOption(option)
        document.setDefaultFont(report_font(_BODY_FONT_SIZE))
        document.setDefaultStyleSheet(self._style_sheet)
        document.setDocumentMargin(0)
        document.setTextWidth(PAGE_WIDTH)
        for name, image in self._images.items():
            document.addResource(QTextDocument.ResourceType.ImageResource, QUrl(name), image)
        self._images = {}

        # Qt lays out a whole new document in steps, on a timer, and a worker thread has no timers. Text that is
        # inserted into a document that already has its layout is laid out at once.
        document.documentLayout()
        cell = f'<td class="{css_class}">{markup}</td>'
        QTextCursor(document).insertHtml(f'<table width="100%" cellspacing="0"><tr>{cell}</tr></table>')
        self.sections.append(document)

    def render(self) -> Image.Image:
        size = PAGE_WIDTH * self.scale, self.height * self.scale
        image = QImage(*size, QImage.Format.Format_RGBX8888)
        image.fill(Qt.GlobalColor.white)
        with QPainter(image) as painter:
            painter.scale(self.scale, self.scale)
            for section in self.sections:
                section.drawContents(painter)
                painter.translate(0, _height(section))
        return Image.frombytes("RGB", size, bytes(image.constBits()), "raw", "RGBX")


def _height(section: QTextDocument) -> int:
    return math.floor(section.size().height())
