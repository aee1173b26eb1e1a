"""The page of a PNG report, as rich text: the picture, the cause and the fix, and below them the evidence."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
from PIL import Image

from ...core.diagnose.formatting import counted
from ...core.results.document import Pixel
from ...core.version import VERSION
from ..pictures import NUMERIC_COLUMNS, Legend, Row, headings, palette
from ..pictures.legend import Rgb
from . import figures, thumbnails, wording
from .data import ReportData
from .figures import AMBER, BORDER_COLOR, MUTED_COLOR, PANEL_COLOR, RED, TEXT_COLOR
from .finding_text import FindingText, FixText, finding_text
from .layout import DIFFERS_MARK, HistoryTable, Pane, ReportLayout
from .lead import CROP_SIZE, Figure, Lead, lead_of, small_figure
from .rich_text import MONO_FAMILIES, PAGE_WIDTH, RichTextPage, escape
from .thumbnails import Thumbnail
from .timeline import THUMBNAIL_SHARE, timeline_of

_MARGIN = 18
_GAP = 12
_CONTENT_WIDTH = PAGE_WIDTH - 2 * _MARGIN
_MAX_PAGE_HEIGHT = 12_000
"""At scale 2 this is near the largest image that Qt paints on and that browsers show."""
_MAX_PROGRAM_PICTURE_HEIGHT = 320
_MAX_HISTORY_ROWS = 12
_MAX_CODE_LINES, _MAX_OTHER_FINDINGS = 30, 8
_THUMBNAILS_PER_ROW, _MAX_OTHER_THUMBNAILS = 4, 24
_NEARLY_WHITE = 235
"""A colour with all channels above this is invisible on the page unless it has an outline."""

# Users' text is cut to these numbers of characters, so that it cannot crowd out the pictures.
_TITLE_LIMIT = 140
_NOTES_LIMIT = 600
_NAME_LIMIT = 80
_MESSAGE_LIMIT = 2000

_LONG_WORD = re.compile(r"\S{28,}")
_WORD_BOUNDARY = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=::)")

_GREEN = "#167032"
# Qt ignores a paragraph's margin at the top and bottom of a cell and next to a table, so cells and tables set the gaps.
# An inline style makes Qt forget a cell's borders, so a cell with a border is styled only through its classes.
_STYLE_SHEET = f"""
td {{ color: {TEXT_COLOR}; }}
p {{ margin: 0 0 3px 0; line-height: 120%; }}
p.picture {{ margin: 0 0 6px 0; line-height: 100%; }}
p.title {{ font-size: 19px; font-weight: bold; line-height: 100%; }}
.summary {{ padding: 14px {_MARGIN}px 8px {_MARGIN}px; }}
.section {{ padding: 0 {_MARGIN}px 8px {_MARGIN}px; }}
.footer {{ padding: 10px {_MARGIN}px 6px {_MARGIN}px; background: {PANEL_COLOR}; }}
.footer {{ border-top: 1px solid {BORDER_COLOR}; }}
.heading {{ font-size: 14px; font-weight: bold; }}
.cause {{ font-size: 15px; }}
.code {{ padding: 6px 10px; background: white; border: 1px solid {BORDER_COLOR}; }}
.small {{ font-size: 12px; }}
.muted {{ font-size: 12px; color: {MUTED_COLOR}; }}
.mono {{ font-family: {", ".join(f'"{family}"' for family in MONO_FAMILIES)}; }}
.nowrap {{ white-space: nowrap; }}
.cell {{ padding: 3px 8px; }}
.column-heading {{ padding: 1px 8px 3px 8px; border-bottom: 1px solid {BORDER_COLOR}; vertical-align: bottom; }}
.pin-heading {{ padding: 12px 8px 8px 0; border-top: 1px solid {BORDER_COLOR}; }}
.pin-badge {{ padding-top: 10px; }}
.pin-note {{ padding-top: 14px; }}
.pass {{ color: {_GREEN}; }}
.fail {{ color: {RED}; font-weight: bold; }}
.differs {{ padding: 3px 0 3px 4px; color: {AMBER}; font-weight: bold; }}
"""
_KEY_ROW_COLOR = "#fff8c5"
_FIT_CONTENT = 'width="1"'
"""Qt widens such a column just enough for its content. The columns with no width share the rest."""


def render_page(
    report: ReportData, layout: ReportLayout, scale: int, frame: int = 0, *, pictures_only: bool = False
) -> Image.Image:
    """Render one frame of the report. `frame` chooses among the captured program's flicker pictures.

    `pictures_only` leaves out all that a Markdown report says in its own text.
    """
    page, finding = RichTextPage(scale, _STYLE_SHEET), report.leading_finding
    text = finding and finding_text(report, finding)

    def add(markup: str) -> None:
        if markup:
            page.add_section(markup)

    title = "" if pictures_only else f'<p class="title">{escape(wording.title(report), _TITLE_LIMIT)}</p>'
    page.add_section(title, "summary")
    lead = lead_of(report, layout)
    add(_lead(page, lead) if lead else _views(page, report, layout))
    if not pictures_only:
        add(_summary(report, text))
    if lead and layout.is_chosen:
        add(_views(page, report, layout))
    add(_timeline(page, report, with_text=not pictures_only))
    if not pictures_only:
        add(_other_findings(page, report))
        add(_evidence(report, text))
    if leading := report.thumbnails(finding) if finding else []:
        add(_thumbnails(page, leading) + _paragraph(thumbnails.CAPTION, "muted"))
    if pictures := wording.program_pictures(report):
        add(_program_pictures(page, pictures, frame))
    if lead and not layout.is_chosen:
        add(_views(page, report, layout))
    for number, pin in enumerate(() if pictures_only else report.pins, 1):
        if page.height > _MAX_PAGE_HEIGHT:
            omitted = counted(len(report.pins) - number + 1, "more pinned pixel")
            page.add_section(_paragraph(f"This picture leaves out {omitted}. The HTML report has them all.", "muted"))
            break
        page.add_section(_pinned_pixel(page, layout, number, pin))
    add(_other_thumbnails(page, report, leading))
    if not pictures_only:
        page.add_section(_footer(report), "footer")
    return page.render()


def _paragraph(text: str, css_class: str = "") -> str:
    return f'<p class="{css_class}">{escape(text)}</p>' if text else ""


def _table(*rows: str, attributes: str = "") -> str:
    return f'<table width="100%" cellspacing="0" {attributes}>{"".join(f"<tr>{row}</tr>" for row in rows)}</table>'


def _column_width(count: int) -> int:
    return (_CONTENT_WIDTH - _GAP * (count - 1)) // count


def _columns(*rows: Sequence[str]) -> str:
    """Return a table of equally wide columns. Each of `rows` has the markup of one cell for each column."""
    width, gap = _column_width(len(rows[0])), f'<td width="{_GAP}"></td>'
    markup = (gap.join(f'<td width="{width}">{cell}</td>' for cell in row) for row in rows if any(row))
    return _table(*markup, attributes='style="margin-bottom: 6px"')


def _flow(items: Sequence[str]) -> str:
    """Return a paragraph of short items that wraps only between them."""
    return f'<p class="small">{"&nbsp;&nbsp;&nbsp; ".join(f"<nobr>{item}</nobr>" for item in items)}</p>'


def _heading(text: str) -> str:
    return _table(f'<td class="pin-heading heading">{text}</td>')


def _lead(page: RichTextPage, lead: Lead) -> str:
    def labelled(figure: Figure, pin_number: int | None = None) -> str:
        image = figures.figure_image(figure, page.scale, pin_number)
        return _paragraph(figure.label, "heading") + _picture(page.image_tag(image))

    whole = f'<td width="{max(lead.whole.size[0], _CONTENT_WIDTH // 3)}">{labelled(lead.whole, lead.pin_number)}</td>'
    return _table(f'{whole}<td width="{_GAP}"></td><td>{"".join(map(labelled, lead.details))}</td>')


def _summary(report: ReportData, text: FindingText | None) -> str:
    """Return the leading finding and its fix in a box with a coloured bar, then the cautions and the user's notes."""
    if text is None:
        color = AMBER if wording.doubts(report) else _GREEN
        body = f'<p class="heading" style="color: {color}">{wording.nothing_found(report)}</p>'
    else:
        color = _color_of(text)
        body = f'<p class="heading" style="color: {color}">{text.heading}</p>'
        body += f'<p class="cause">{escape(text.cause, _MESSAGE_LIMIT)}</p>{_paragraph(text.place, "muted")}'
        for fix in text.fixes[:1]:
            body += f'<p class="cause" style="margin-top: 10px">{_fix_line(fix)}</p>'
            body += _paragraph(fix.standing, "muted") + _code(fix)
        body += _paragraph(text.no_fix)
    bar = f'<td width="4" bgcolor="{color}"></td>'
    box = f'{bar}<td bgcolor="{PANEL_COLOR}" style="padding: 10px 14px 5px 12px">{body}</td>'

    parts = [_table(box, attributes='style="margin: 0 0 6px 0"'), *map(_paragraph, wording.cautions(report))]
    if notes := report.document.notes.strip():
        parts.append(f"<p>Notes: {escape(notes, _NOTES_LIMIT)}</p>")
    return "".join(parts)


def _color_of(text: FindingText) -> str:
    return RED if text.kind == "Error" else AMBER


def _fix_line(fix: FixText) -> str:
    return f'<b class="{"" if fix.fails else "pass"}">{fix.label}:</b> {escape(fix.action)}'


def _code(fix: FixText) -> str:
    if not fix.code:
        return ""
    lines = fix.code.text.expandtabs(4).splitlines()
    if (omitted := len(lines) - _MAX_CODE_LINES) > 1:
        lines[_MAX_CODE_LINES:] = [f"… and {counted(omitted, 'more line')}, which the HTML report has"]
    code = f'<p class="mono" style="font-size: 11px; white-space: pre-wrap">{"<br>".join(map(escape, lines))}</p>'
    cell = f'<td class="code">{_paragraph(fix.code.engine, "muted")}{code}</td>'
    return _table(cell, attributes='style="margin: 5px 0 7px 0; border-collapse: collapse"')


def _timeline(page: RichTextPage, report: ReportData, *, with_text: bool) -> str:
    if not (timeline := timeline_of(report)):
        return ""
    cells, end, width = "", 0, int(THUMBNAIL_SHARE * _CONTENT_WIDTH)
    for frame in timeline.frames:
        content = f'<p class="small"><b>{frame.label}</b></p>{_paragraph(frame.reason, "muted")}'
        if (rgba := frame.rgba) is not None:
            image = page.image_tag(figures.pixel_image(rgba, rgba.shape[1], len(rgba), page.scale))
            content += f'<p class="picture" align="center" style="margin: 0">{image}</p>'
        left = int(frame.left * _CONTENT_WIDTH)
        cells += f'<td width="{left - end}"></td>' if left > end else ""
        cells += f'<td width="{width}" valign="bottom">{content}</td>'
        end = left + width
    markup = _heading("Timeline") + f'<table cellspacing="0"><tr>{cells}</tr></table>'
    markup += _picture(page.image_tag(figures.axis_image(timeline, _CONTENT_WIDTH, page.scale)))
    for track in timeline.tracks:
        seen = f' &nbsp;<span class="muted">{track.seen}</span>' if with_text else ""
        markup += f'<p class="small"><b>{track.label}</b>{seen}</p>'
        markup += _picture(page.image_tag(figures.track_image(track, _CONTENT_WIDTH, page.scale)))
    return markup + _paragraph(timeline.text if with_text else "", "muted")


def _other_findings(page: RichTextPage, report: ReportData) -> str:
    others, rows = [finding for finding in report.findings if finding is not report.leading_finding], []
    for finding in others[:_MAX_OTHER_FINDINGS]:
        text = finding_text(report, finding)
        crop = _picture(page.image_tag(figures.figure_image(small_figure(report, finding), page.scale)))
        body = f'<p><b style="color: {_color_of(text)}">{text.number}. {text.heading}</b></p>{_paragraph(text.cause)}'
        body += _paragraph(text.place, "muted") + "".join(f"<p>{_fix_line(fix)}</p>" for fix in text.fixes[:1])
        rows.append(f'<td width="{CROP_SIZE[0] + _GAP}" style="padding-bottom: 8px">{crop}</td><td>{body}</td>')
    if not rows:
        return ""
    omitted = len(others) - len(rows)
    remark = f"This picture leaves out {counted(omitted, 'more finding')}. The HTML report has them." if omitted else ""
    return _heading("Other findings") + _table(*rows) + _paragraph(remark, "muted")


def _evidence(report: ReportData, text: FindingText | None) -> str:
    parts = []
    if text:
        parts.append(f"<p>{escape(text.details, _MESSAGE_LIMIT)}</p>")
        parts += [_paragraph(f"• {line}", "small") for line in text.surfaces]
        parts += [_paragraph(f"The fix: {fix.evidence}") for fix in text.fixes[:1] if fix.evidence]
        parts += ['<p style="margin-top: 6px"><b>Other fixes</b></p>'] if text.fixes[1:] else []
        parts += [f'<p class="small">{_fix_line(fix)}</p>' for fix in text.fixes[1:]]
    parts += [_paragraph(sentence, "muted") for sentence in wording.scope(report)]
    return _heading("Evidence") + "".join(parts) if parts else ""


def _thumbnails(page: RichTextPage, shown: Sequence[Thumbnail]) -> str:
    pictures, captions = [], []
    for name, description, rgba in shown:
        pictures.append(_picture(page.image_tag(figures.pixel_image(rgba, rgba.shape[1], len(rgba), page.scale))))
        captions.append(f'<p class="small"><b>{_escape_name(name)}</b></p>{_paragraph(description, "muted")}')
    rows = (
        [*cells[first : first + _THUMBNAILS_PER_ROW], *[""] * _THUMBNAILS_PER_ROW][:_THUMBNAILS_PER_ROW]
        for first in range(0, len(shown), _THUMBNAILS_PER_ROW)
        for cells in (pictures, captions)
    )
    return "".join(_columns(row) for row in rows)


def _other_thumbnails(page: RichTextPage, report: ReportData, leading: Sequence[Thumbnail]) -> str:
    """Return the draws that only the other findings name. A Markdown report lists those findings."""
    by_name = {each.name: each for finding in report.findings for each in report.thumbnails(finding)}
    others = [each for name, each in by_name.items() if all(name != shown.name for shown in leading)]
    if not others:
        return ""
    heading = _heading("Draws of the other findings")
    omitted = len(others) - _MAX_OTHER_THUMBNAILS
    remark = (
        f"This picture leaves out {counted(omitted, 'more draw')}. The HTML report has them." if omitted > 0 else ""
    )
    return heading + _thumbnails(page, others[:_MAX_OTHER_THUMBNAILS]) + _paragraph(remark, "muted")


def _escape_name(name: str) -> str:
    """A long identifier may wrap between its words."""
    name = wording.shortened(name, _NAME_LIMIT)
    return escape(_LONG_WORD.sub(lambda word: _WORD_BOUNDARY.sub("\u200b", word[0]), name))


def _program_pictures(page: RichTextPage, pictures: Sequence[wording.ProgramPicture], frame: int) -> str:
    width, labels, images = _column_width(2), [], []
    for label, frames in pictures:
        rgba = frames[frame % len(frames)].pixels
        rows, columns = rgba.shape[:2]
        zoom = min(width / columns, _MAX_PROGRAM_PICTURE_HEIGHT / rows)
        labels.append(_paragraph(label, "heading"))
        images.append(_picture(page.image_tag(figures.pixel_image(rgba, columns * zoom, rows * zoom, page.scale))))
    return _columns([*labels, ""][:2], [*images, ""][:2])


def _picture(image_tag: str) -> str:
    return f'<p class="picture">{image_tag}</p>'


def _views(page: RichTextPage, report: ReportData, layout: ReportLayout) -> str:
    """Return the panes side by side, with their legends and the caption below them."""
    labels = [
        f'<p><span class="heading">{pane.label}</span> &nbsp;'
        f'<span class="muted">{escape(pane.detail, _NAME_LIMIT)}</span></p>'
        for pane in layout.panes
    ]
    markup = _columns(labels, [_pane(page, report, layout, pane) for pane in layout.panes])
    markup += _columns([_legend(page, legend) for legend in layout.legends])
    left, first, columns, rows = layout.rows.rect(layout.crop)
    if (columns, rows) != report.scene.framebuffer.size:
        markup += _paragraph(f"Showing x {left} to {left + columns - 1} and y {first} to {first + rows - 1}.", "muted")
    return markup + _paragraph(layout.caption, "muted")


def _pane(page: RichTextPage, report: ReportData, layout: ReportLayout, pane: Pane) -> str:
    width = _column_width(len(layout.panes))
    if pane.rgba is None:
        style = f"padding: 16px 20px; color: {BORDER_COLOR}; background: #{bytes(palette.BACKGROUND).hex()}"
        return _table(f'<td style="{style}">{_paragraph(pane.note)}</td>')
    image = figures.view_image(pane, layout.crop, report.pins, width, page.scale)
    return _picture(page.image_tag(image)) + _paragraph(pane.note, "muted")


def _legend(page: RichTextPage, legend: Legend) -> str:
    items = []
    if ramp := legend.ramp:
        colors = palette.lookup(ramp.colors, np.arange(len(ramp.colors))[None])
        bar = page.image_tag(figures.pixel_image(colors, 160, 12, page.scale), "middle")
        items.append(f"{escape(ramp.low_text)} {bar} {escape(ramp.high_text)}")
    for entry in legend.entries:
        items.append(f"{_color_chip(entry.color)} {escape(wording.shortened(entry.label, _NAME_LIMIT))}")
    return _flow([f"<b>{escape(legend.title, _TITLE_LIMIT)}</b>", *items])


def _color_chip(color: Rgb) -> str:
    """Return a coloured square. It is a character, because Qt may wrap a line between an image and its label."""
    if min(color) > _NEARLY_WHITE:
        return '<span class="muted" style="font-size: 15px">□</span>'
    return f'<span style="font-size: 15px; color: #{bytes(color).hex()}">■</span>'


def _pinned_pixel(page: RichTextPage, layout: ReportLayout, number: int, pin: Pixel) -> str:
    badge = page.image_tag(figures.badge_image(number, page.scale))
    note = _paragraph(layout.pin_note(pin), "muted")
    heading = _table(
        f'<td class="pin-heading pin-badge">{badge}</td>'
        f'<td class="pin-heading heading nowrap">Pixel {layout.rows.full_text(pin)}</td>'
        f'<td class="pin-heading pin-note" width="100%">{note}</td>'
    )
    # All sides go into one table, so that one side's numbers line up above the other's.
    histories = layout.histories[pin]
    columns = max((headings(history.rows) for history in histories), key=len, default=())
    return heading + _table(*(row for history in histories for row in _history(page, history, pin, columns)))


def _history(page: RichTextPage, history: HistoryTable, pin: Pixel, columns: Sequence[str]) -> list[str]:
    """Return the table rows of one side: its inset beside its column headings, its fragments and a sentence."""
    label = f'<td class="column-heading"><b>{history.pane.label}</b></td>'
    header = f'<td class="column-heading" {_FIT_CONTENT}></td>{label}'
    for column in columns[1:]:
        name = column if history.rows else ""
        header += f'<td class="column-heading muted nowrap" align="{_alignment(column)}" {_FIT_CONTENT}>{name}</td>'
    rows = [header]
    for line in history.abridged(_MAX_HISTORY_ROWS):
        if isinstance(line, str):
            rows.append(f'<td></td><td class="cell muted" colspan="{len(columns)}">{line}</td>')
        else:
            rows.append(_fragment_row(history.rows[line], is_key=line == history.key_row))
    sentence = _paragraph(history.sentence)
    rows.append(f'<td></td><td colspan="{len(columns)}" style="padding: 6px 8px">{sentence}</td>')

    inset = _picture(page.image_tag(figures.inset_image(history.pane, pin, page.scale)))
    rows[0] = f'<td rowspan="{len(rows)}" {_FIT_CONTENT} style="padding: 0 {_GAP}px {_GAP}px 0">{inset}</td>{rows[0]}'
    return rows


def _fragment_row(row: Row, *, is_key: bool) -> str:
    background = f'bgcolor="{_KEY_ROW_COLOR}"' if is_key else ""
    cells = [f'<td class="differs" {background}>{DIFFERS_MARK if row.differs else ""}</td>']
    for column, text in zip(headings([row]), row.cells, strict=True):
        if column == "step":
            cells.append(f'<td class="cell" {background}>{_escape_name(text)}</td>')
            continue
        css_class = "cell mono nowrap"
        if column == "result":
            css_class += " pass" if row.passed else " fail"
        cells.append(f'<td class="{css_class}" align="{_alignment(column)}" {background}>{escape(text)}</td>')
    return "".join(cells)


def _alignment(column: str) -> str:
    return "right" if column in NUMERIC_COLUMNS else "left"


def _footer(report: ReportData) -> str:
    return _facts(wording.depth_settings(report)) + _facts(wording.drivers(report) | {"Depthscope": VERSION})


def _facts(facts: Mapping[str, str]) -> str:
    return _flow(
        [f'<span class="muted">{escape(name)}</span> {escape(value, _TITLE_LIMIT)}' for name, value in facts.items()]
    )
