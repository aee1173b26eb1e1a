"""Composes the picture of a report: the finding, the views, the legend, each pinned pixel and the footer."""

from dataclasses import replace

import numpy as np
from PIL import Image

from ...core.results.document import Pixel
from ...core.results.findings import Severity
from ...core.version import VERSION
from ..pictures import COLUMNS, Legend, headings, palette
from . import words
from .data import ReportData
from .sheet import INK, MUTED, WHITE, WIDTH, Box, Sheet, Style
from .spread import DIFFERS, FIGURES, INSET_REACH, Pane, Spread, Table

_MARGIN, _GAP = 18, 12
_ROOM = WIDTH - 2 * _MARGIN
_RULE, _WASH, _TELLING = (209, 217, 224), (246, 248, 250), (255, 248, 197)
_RED, _AMBER, _GREEN, _BLUE = (191, 32, 44), (138, 92, 0), (22, 112, 50), (9, 95, 200)
_BODY, _STRONG, _SMALL, _FIGURES = Style(), Style(bold=True), Style(12, MUTED), Style(mono=True)
_TALLEST_PANE = 520
_INSET_CELL = 9
_ROW, _MOST_ROWS = 21, 12
_TALLEST_PAGE = 12_000
"""At 2× this is near the most that Qt draws on, and that browsers show."""


def compose(study: ReportData, spread: Spread, scale: int, frame: int = 0) -> Image.Image:
    sheet = Sheet(scale)
    _heading(sheet, study)
    _own_pictures(sheet, study, frame)
    _views(sheet, study, spread)
    for number, pin in enumerate(study.pins, 1):
        if sheet.y > _TALLEST_PAGE:
            more = f"{len(study.pins) - number + 1:,} more pinned pixels do not fit here. The HTML report has them all."
            sheet.y += sheet.paragraph(more, _MARGIN, sheet.y, _SMALL, _ROOM) + _GAP
            break
        _pixel(sheet, spread, number, pin)
    _footer(sheet, study)
    return sheet.image()


def _heading(sheet: Sheet, study: ReportData) -> None:
    sheet.text(words.title(study), _MARGIN, 12, Style(19, bold=True), _ROOM)
    finding, top = study.top, 48
    left, room, y = _MARGIN + 16, _ROOM - 30, top + 9
    if finding is None:
        color = _AMBER if words.doubts(study) else _GREEN
        y += sheet.paragraph(words.nothing_found(study), left, y, Style(14, color, bold=True), room)
    else:
        color = _RED if finding.severity is Severity.ERROR else _AMBER
        sheet.text(words.headline(finding), left, y, Style(14, color, bold=True), room)
        if others := len(study.findings) - 1:
            sheet.text(f"{others:,} more finding{'s' * (others > 1)}", left + room, y + 2, _SMALL, right=True)
        y += 23 + sheet.paragraph(finding.message, left, y + 23, _BODY, room)
        if not study.in_view(finding):
            y += sheet.paragraph(words.whereabouts(study, finding), left, y, _SMALL, room)
        if finding.fixes and (proof := finding.fixes[0].proof):  # the message ends with the fix itself
            indent = sheet.text("Proven fix", left, y + 5, Style(12, _GREEN, bold=True)) + 10
            y += 5 + sheet.paragraph(proof, left + indent, y + 5, _SMALL, room - indent)
    sheet.fill((_MARGIN, top, _ROOM, y + 10 - top), _WASH, under=True)
    sheet.fill((_MARGIN, top, 4, y + 10 - top), color)
    sheet.y = y + 18
    if notes := study.document.notes.strip():
        sheet.y += sheet.paragraph(f"Notes: {notes}", _MARGIN, sheet.y, _BODY, _ROOM, most=5) + 2
    for remark in words.remarks(study):
        sheet.y += sheet.paragraph(remark, _MARGIN, sheet.y, _SMALL, _ROOM) + 2
    sheet.y += 4


def _own_pictures(sheet: Sheet, study: ReportData, frame: int) -> None:
    if not (own := words.own_pictures(study)):
        return
    width, tallest = (_ROOM - _GAP * (len(own) - 1)) // len(own), 0.0
    for number, (label, images) in enumerate(own):
        x, rgba = _MARGIN + number * (width + _GAP), images[frame % len(images)].pixels
        zoom = min(width / rgba.shape[1], 320 / rgba.shape[0])
        sheet.text(label, x, sheet.y, Style(14, bold=True), width)
        sheet.pixels(rgba, (x, sheet.y + 24, rgba.shape[1] * zoom, rgba.shape[0] * zoom))
        tallest = max(tallest, rgba.shape[0] * zoom)
    sheet.y += round(tallest) + 30
    sheet.y += sheet.paragraph(study.trial.words if study.trial else "", _MARGIN, sheet.y, _BODY, _ROOM) + _GAP


def _views(sheet: Sheet, study: ReportData, spread: Spread) -> None:
    count, (left, bottom, across, up) = len(spread.panes), spread.crop
    width = (_ROOM - _GAP * (count - 1)) // count
    zoom = min(width / across, _TALLEST_PANE / up)
    if zoom > 1 and int(zoom) / zoom > 0.85:
        zoom = int(zoom)  # all pixels are then the same size
    height, top, below = max(150, round(up * zoom)), sheet.y + 24, 0.0
    for number, pane in enumerate(spread.panes):
        x = _MARGIN + number * (width + _GAP)
        indent = sheet.text(pane.label, x, sheet.y, Style(14, bold=True)) + 8
        sheet.text(pane.detail, x + indent, sheet.y + 2, _SMALL, width - indent)
        sheet.fill((x, top, width, height), palette.BACKGROUND if pane.rgba is None else _WASH)
        if pane.rgba is None:
            light = Style(13, _RULE)
            sheet.paragraph(pane.note, x + 20, top + 16, light, width - 40, most=(height - 24) // light.leading)
            continue
        box = x + (width - across * zoom) // 2, top + (height - up * zoom) // 2, across * zoom, up * zoom
        sheet.pixels(pane.rgba[bottom : bottom + up, left : left + across], box, grid=zoom >= 12)
        _codes(sheet, pane, spread, box)
        for label, (pin_x, pin_y) in enumerate(study.pins, 1):
            if spread.shows((pin_x, pin_y)):
                centre = box[0] + (pin_x - left + 0.5) * zoom, box[1] + (bottom + up - pin_y - 0.5) * zoom
                _marker(sheet, label, centre, max(zoom, 9), (x, top, width, height))
        below = max(below, sheet.paragraph(pane.note, x, top + height + 4, _SMALL, width))
    sheet.y = top + height + below + 8

    room = _ROOM if len(spread.legends) == 1 else width
    places = enumerate(spread.legends)
    sheet.y = max(_legend(sheet, legend, _MARGIN + number * (width + _GAP), room) for number, legend in places)
    if (across, up) != study.scene.framebuffer.size:
        framed = f"Showing x {left} to {left + across - 1} and y {bottom} to {bottom + up - 1}."
        sheet.y += sheet.paragraph(framed, _MARGIN, sheet.y, _SMALL, _ROOM)
    sheet.y += sheet.paragraph(spread.caption, _MARGIN, sheet.y, _SMALL, _ROOM) + 10


def _codes(sheet: Sheet, pane: Pane, spread: Spread, box: Box) -> None:
    """Each pixel's code, when the view is close enough to hold them."""
    left, bottom, across, up = spread.crop
    zoom, style = box[2] / across, Style(10, mono=True)
    if not (pane.side and pane.rgba is not None and pane.side.scene.framebuffer.depth.bits and zoom >= 32):
        return
    codes, depth = pane.side.buffers.depth, pane.side.scene.framebuffer.depth
    texts = {(x, y): depth.code_text(codes.item(bottom + y, left + x)) for x, y in np.ndindex(across, up)}
    if max(map(style.width, texts.values())) > zoom - 3:
        return
    for (x, y), text in texts.items():
        ink = replace(style, color=INK if pane.rgba[bottom + y, left + x, 1] > 110 else WHITE)
        sheet.text(text, box[0] + (x + 0.5) * zoom - style.width(text) / 2, box[1] + (up - y - 0.5) * zoom - 7, ink)


def _marker(sheet: Sheet, number: int, centre: tuple[float, float], size: float, pane: Box) -> None:
    """A frame round the pixel, and its number on whichever side has room."""
    x, y = centre[0] - size / 2, centre[1] - size / 2
    _frame(sheet, (x, y, size, size))
    beside = x + size + 2 if x + size + 28 < pane[0] + pane[2] else x - 22
    _badge(sheet, number, beside, y - 22 if y - 24 > pane[1] else y + size + 2)


def _frame(sheet: Sheet, box: Box) -> None:
    """White between black, which shows on any colour."""
    sheet.outline(box, (0, 0, 0), 3)
    sheet.outline(box, WHITE, 2)


def _badge(sheet: Sheet, number: int, x: float, y: float) -> float:
    style = Style(12, WHITE, bold=True)
    width = max(20, round(style.width(str(number))) + 8)
    sheet.fill((x - 1, y - 1, width + 2, 22), WHITE, 11)
    sheet.fill((x, y, width, 20), _BLUE, 10)
    sheet.text(str(number), x + (width - style.width(str(number))) / 2, y + 1, style)
    return width


def _legend(sheet: Sheet, legend: Legend, left: float, room: float) -> float:
    """Its items flow like words. Returns where it ends."""
    style, x, y = Style(12), left, sheet.y

    def place(width: float) -> float:
        nonlocal x, y
        if x > left and x + width > left + room:
            x, y = left, y + 20
        x += width + 14
        return x - width - 14

    x += sheet.text(legend.title, x, y, replace(style, bold=True), room) + 14
    if ramp := legend.ramp:
        low, high = style.width(ramp.low_text) + 6, style.width(ramp.high_text) + 6
        at = place(low + 160 + high)
        sheet.text(ramp.low_text, at, y, style)
        sheet.pixels(palette.lookup(ramp.colors, np.arange(len(ramp.colors))[None]), (at + low, y + 3, 160, 12))
        sheet.text(ramp.high_text, at + low + 166, y, style)
    for swatch in legend.swatches:
        at = place(17 + min(220, style.width(swatch.label)))
        sheet.fill((at, y + 3, 12, 12), _RULE, 3)
        sheet.fill((at + 1, y + 4, 10, 10), swatch.color, 2)
        sheet.text(swatch.label, at + 17, y, style, 220)
    return y + 20


def _pixel(sheet: Sheet, spread: Spread, number: int, pin: Pixel) -> None:
    sheet.fill((_MARGIN, sheet.y, _ROOM, 1), _RULE)
    y, tables = sheet.y + 12, spread.tables[pin]
    x = _MARGIN + _badge(sheet, number, _MARGIN, y) + 8
    x += sheet.text(f"Pixel ({pin[0]}, {pin[1]})", x, y, Style(14, bold=True)) + 12
    sheet.y = y + 10 + max(20, sheet.paragraph(spread.about(pin), x, y + 2, _SMALL, WIDTH - _MARGIN - x))

    # The sides share their columns, so that one's figures stand right above the other's.
    shown = [table.rows[n] for table in tables for n in table.abridged(_MOST_ROWS) if isinstance(n, int)]
    widths = [
        max([_SMALL.width(name), *(_FIGURES.width(row.cells[column]) for row in shown)]) + 22
        for column, name in enumerate(headings(shown))
    ]
    for table in tables:
        _table(sheet, table, pin, widths)


def _table(sheet: Sheet, table: Table, pin: Pixel, widths: list[float]) -> None:
    side, top = (2 * INSET_REACH + 1) * _INSET_CELL, sheet.y
    sheet.pixels(table.pane.inset(pin), (_MARGIN, top, side, side), grid=True)
    middle = INSET_REACH * _INSET_CELL
    _frame(sheet, (_MARGIN + middle, top + middle, _INSET_CELL, _INSET_CELL))

    left = _MARGIN + side + _GAP
    room = WIDTH - _MARGIN - left
    widths = [room - 20 - sum(widths[1:]), *widths[1:]]
    edges = left + 20 + np.cumsum([0, *widths])

    def cell(text: str, column: int, y: float, style: Style) -> None:
        right = COLUMNS[column] in FIGURES
        sheet.text(text, edges[column + 1] - 16 if right else edges[column], y, style, widths[column] - 12, right)

    sheet.text(table.pane.label, left + 4, top - 1, _STRONG)
    for column, name in enumerate(headings(table.rows)[1:] if table.rows else (), 1):
        cell(name, column, top, _SMALL)
    y = top + _ROW
    sheet.fill((left, y - 1, room, 1), _RULE)
    for line in table.abridged(_MOST_ROWS):
        if isinstance(line, str):
            cell(line, 0, y + 2, _SMALL)
        else:
            row = table.rows[line]
            if line == table.telling:
                sheet.fill((left, y, room, _ROW), _TELLING)
            if row.differs:
                sheet.text(DIFFERS, left + 4, y + 1, Style(13, _AMBER, bold=True))
            result = Style(13, _GREEN if row.passed else _RED, bold=not row.passed, mono=True)
            for column, text in enumerate(row.cells):
                cell(text, column, y + 1, {"step": _BODY, "result": result}.get(COLUMNS[column], _FIGURES))
        y += _ROW
    y += 6 + sheet.paragraph(table.sentence, left + 20, y + 6, _BODY, room - 20)
    sheet.y = max(top + side, y) + _GAP


def _footer(sheet: Sheet, study: ReportData) -> None:
    top = sheet.y + 2
    y = top + 10
    for facts in (words.setting(study), words.drivers(study) | {"Depthscope": VERSION}):
        x = _MARGIN
        for key, value in facts.items():
            indent = _SMALL.width(key) + 6
            if x > _MARGIN and x + indent + _SMALL.width(value) > WIDTH - _MARGIN:
                x, y = _MARGIN, y + 19
            sheet.text(key, x, y, _SMALL)
            x += indent + sheet.text(value, x + indent, y, Style(12), _ROOM - indent) + 18
        y += 19
    sheet.y = y + 9
    sheet.fill((0, top, WIDTH, sheet.y - top), _WASH, under=True)
    sheet.fill((0, top, WIDTH, 1), _RULE)
