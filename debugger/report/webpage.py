"""The report as one self-contained HTML file, which makes no network request."""

import base64
import html
from collections.abc import Iterable, Sequence
from string import Template

import numpy as np
from PIL import Image

from ...core.results.findings import Finding
from ...resources import FOLDER
from ..pictures import NUMERIC_COLUMNS, Legend, headings, palette
from ..pictures.legend import Pixels
from . import thumbnails, wording
from .data import ReportData
from .finding_text import FindingText, FixText, finding_text
from .layout import DIFFERS_MARK, HistoryTable, ReportLayout
from .lead import Figure, Lead, lead_of, small_figure
from .png import encode_png
from .timeline import THUMBNAIL_SHARE, timeline_of


def webpage(report: ReportData, layouts: Sequence[ReportLayout]) -> str:
    """Return the page. With several layouts the pictures are animated, and the tables come from the first."""
    leading = report.leading_finding
    text = leading and finding_text(report, leading)
    lead, views, is_chosen = lead_of(report, layouts[0]), _views(report, layouts), layouts[0].is_chosen
    parts = [_lead(lead) if lead else views, *_summary(report, text), views if lead and is_chosen else ""]
    parts.append(_timeline(report))
    if others := [finding for finding in report.findings if finding is not leading]:
        parts += ["<h2>Other findings</h2>", *(_other_finding(report, finding) for finding in others)]
    evidence = [_evidence(report, leading, text) if leading and text else "", _program_pictures(report)]
    evidence += (_paragraph(sentence, "muted") for sentence in wording.scope(report))
    evidence.append(views if lead and not is_chosen else "")
    parts += ["<h2>Evidence</h2>" if any(evidence) else "", *evidence, *_pinned_pixels(layouts[0])]

    counts = [
        _facts([(pair, ", ".join(f"{count:,} {name}" for name, count in counts.items()))])
        for pair, counts in wording.difference_counts(report).items()
    ]
    parts += ["<hr>", _folded("CPU against GPU", "".join(counts) + _paragraph(wording.no_gpu_reason(report)))]
    parts.append(_folded("Environment", _facts(wording.environment(report).items())))
    if warnings := report.scene.warnings:
        parts.append(_folded("Warnings", _list(warnings)))

    template = Template((FOLDER / "templates" / "report.html").read_text("utf-8"))
    return template.substitute(title=_escape(wording.title(report)), body="\n".join(filter(None, parts)))


def _escape(text: str) -> str:
    return html.escape(wording.one_line(text))


def _image(frames: Sequence[Pixels], description: str) -> str:
    data = base64.b64encode(encode_png([Image.fromarray(rgba[::-1, :, :3]) for rgba in frames])).decode()
    return f'<img alt="{_escape(description)}" src="data:image/png;base64,{data}">'


def _paragraph(text: str, css_class: str = "") -> str:
    return f'<p class="{css_class}">{_escape(text)}</p>' if text else ""


def _list(items: Sequence[str]) -> str:
    return f"<ul>{''.join(f'<li>{_escape(item)}</li>' for item in items)}</ul>" if items else ""


def _folded(summary: str, content: str) -> str:
    return f"<details><summary>{summary}</summary>{content}</details>"


def _lead(lead: Lead) -> str:
    details = "".join(map(_figure, lead.details))
    return f'<div class="lead">{_figure(lead.whole, lead.pin_number)}{details and f"<div>{details}</div>"}</div>'


def _figure(figure: Figure, pin_number: int | None = None) -> str:
    return f"<div><b>{_escape(figure.label)}</b>{_marked(figure, pin_number)}</div>"


def _marked(figure: Figure, pin_number: int | None = None) -> str:
    (rows, columns), marks = figure.rgba.shape[:2], ""

    def mark(css_class: str, left: int, bottom: int, width: int, height: int, content: str = "") -> str:
        middle = f"left:{(left + width / 2) / columns:.4%};bottom:{(bottom + height / 2) / rows:.4%}"
        size = f"width:{width / columns:.4%};height:{height / rows:.4%}"
        return f'<i class="{css_class}" style="{middle};{size}">{content}</i>'

    if figure.box:
        marks += mark("box", *figure.box, f'<span class="badge">{pin_number}</span>' if pin_number else "")
    if figure.pixel:
        marks += mark("pixel", *figure.pixel, 1, 1)
    return f'<div class="marked" style="--width:{figure.size[0]}">{_image([figure.rgba], figure.label)}{marks}</div>'


def _summary(report: ReportData, text: FindingText | None) -> list[str]:
    if text:
        cause = _paragraph(text.cause, "cause") + _paragraph(text.place, "muted")
        parts = [f'<div class="finding {text.kind.lower()}"><b>{text.heading}</b>{cause}{_best_fix(text)}</div>']
    else:
        css_class = "note" if wording.doubts(report) else "sound"
        parts = [f'<div class="finding {css_class}"><b>{wording.nothing_found(report)}</b></div>']
    parts += [_paragraph(caution) for caution in wording.cautions(report)]
    if notes := report.document.notes.strip():
        parts.append(f"<blockquote>{'<br>'.join(map(_escape, notes.splitlines()))}</blockquote>")
    return parts


def _best_fix(text: FindingText) -> str:
    if not text.fixes:
        return _paragraph(text.no_fix)
    return f'<div class="fix"><p>{_fix_line(text.fixes[0])}</p>{_fix_body(text.fixes[0])}</div>'


def _fix_line(fix: FixText) -> str:
    return f'<b class="{"" if fix.fails else "pass"}">{fix.label}:</b> {_escape(fix.action)}'


def _fix_body(fix: FixText) -> str:
    code = f"<h4>{_escape(fix.code.engine)}</h4><pre>{html.escape(fix.code.text)}</pre>" if fix.code else ""
    return _paragraph(fix.standing, "muted") + code


def _evidence(report: ReportData, finding: Finding, text: FindingText) -> str:
    parts = [_paragraph(text.details), _list(text.surfaces)]
    parts += [_paragraph(f"The fix: {fix.evidence}") for fix in text.fixes[:1] if fix.evidence]
    parts += ["<h4>Other fixes</h4>"] if text.fixes[1:] else []
    parts += [_folded(_fix_line(fix), _fix_body(fix) + _paragraph(fix.evidence, "muted")) for fix in text.fixes[1:]]
    return "".join(parts) + _thumbnails(report, finding)


def _other_finding(report: ReportData, finding: Finding) -> str:
    text = finding_text(report, finding)
    body = _paragraph(text.cause) + _paragraph(text.place, "muted") + _paragraph(text.no_fix)
    body += "".join(_folded(_fix_line(fix), _fix_body(fix)) for fix in text.fixes[:1])
    body += _folded("Evidence", _evidence(report, finding, text))
    return (
        f'<div class="finding other {text.kind.lower()}">{_marked(small_figure(report, finding))}'
        f"<div><b>{text.number}. {text.heading}</b>{body}</div></div>"
    )


def _timeline(report: ReportData) -> str:
    if not (timeline := timeline_of(report)):
        return ""
    frames, lines, end = "", "", 0.0
    for frame in timeline.frames:
        picture = "" if frame.rgba is None else _image([frame.rgba], frame.label)
        style = f"width:{THUMBNAIL_SHARE:.2%};margin-left:{frame.left - end:.2%}"
        frames += f'<div style="{style}"><b>{frame.label}</b>{_paragraph(frame.reason, "muted")}{picture}</div>'
        lines += f'<line x1="{frame.left + THUMBNAIL_SHARE / 2:.2%}" y1="0" x2="{frame.at:.2%}" y2="100%"/>'
        end = frame.left + THUMBNAIL_SHARE
    tracks = ""
    for track in timeline.tracks:
        spans = "".join(f'<i style="left:{start:.2%};width:{stop - start:.2%}"></i>' for start, stop in track.spans)
        tracks += f'<p><b>{track.label}</b> <span class="muted">{track.seen}</span></p>'
        tracks += f'<div class="track {"error" if track.is_error else "note"}">{spans}</div>'
    axis = f'<div class="axis muted"><span>0 s</span><span>{timeline.seconds:.1f} s</span></div>'
    return (
        f'<h2>Timeline</h2><div class="timeline"><div class="frames">{frames}</div><svg>{lines}</svg>{axis}{tracks}'
        f"</div>{_paragraph(timeline.text, 'muted')}"
    )


def _thumbnails(report: ReportData, finding: Finding) -> str:
    items = "".join(
        f"<div>{_image([it.rgba], it.name)}<b>{_escape(it.name)}</b>"
        f'<p class="muted">{_escape(it.description)}</p></div>'
        for it in report.thumbnails(finding)
    )
    caption = thumbnails.CAPTION if finding is report.leading_finding else ""
    return f'<div class="thumbnails">{items}</div><p class="muted">{_escape(caption)}</p>' if items else ""


def _program_pictures(report: ReportData) -> str:
    pictures = "".join(
        f"<div><b>{label}</b>{_image([frame.pixels for frame in frames], label)}</div>"
        for label, frames in wording.program_pictures(report)
    )
    return f'<div class="program-pictures">{pictures}</div>' if pictures else ""


def _views(report: ReportData, layouts: Sequence[ReportLayout]) -> str:
    """Return the panes stacked on each other, with a slider that wipes from one to the other."""
    first = layouts[0]
    left, bottom, width, height = first.crop
    labels, layers, notes = [], [], []
    for index, pane in enumerate(first.panes):
        labels.append(f'<div><b>{pane.label}</b> <span class="muted">{_escape(pane.detail)}</span></div>')
        frames = [layout.panes[index].rgba for layout in layouts]
        if cropped := [rgba[bottom : bottom + height, left : left + width] for rgba in frames if rgba is not None]:
            layers.append(_image(cropped, pane.label))
        if pane.note:
            notes.append(f'<p class="muted"><b>{pane.label}:</b> {_escape(pane.note)}</p>')
    if len(layers) > 1:
        layers.append('<input type="range" min="0" max="100" step="0.5" value="50" aria-label="Wipe"><i></i>')
    for number, (x, y) in enumerate(report.pins, 1):
        if first.shows((x, y)):
            position = f"left:{(x - left + 0.5) / width:.4%};bottom:{(y - bottom + 0.5) / height:.4%}"
            layers.append(f'<a href="#pin-{number}" style="{position}"><span class="badge">{number}</span></a>')
    return (
        f'<figure style="--aspect:{width / height:.6f}"><div class="labels">{"".join(labels)}</div>'
        f'<div class="wipe">{"".join(layers)}</div>'
        f"<figcaption>{''.join(map(_legend, first.legends))}{''.join(notes)}"
        f'<p class="muted">{_escape(first.caption)}</p></figcaption></figure>'
    )


def _legend(legend: Legend) -> str:
    items = [f"<b>{_escape(legend.title)}</b>"]
    if ramp := legend.ramp:
        bar = _image([palette.lookup(ramp.colors, np.arange(len(ramp.colors))[None])], "Colour bar")
        items.append(f"<span>{_escape(ramp.low_text)} {bar} {_escape(ramp.high_text)}</span>")
    for entry in legend.entries:
        items.append(f'<span><i style="background:#{bytes(entry.color).hex()}"></i> {_escape(entry.label)}</span>')
    return f'<div class="legend">{"".join(items)}</div>'


def _pinned_pixels(layout: ReportLayout) -> list[str]:
    parts = []
    for number, (pin, histories) in enumerate(layout.histories.items(), 1):
        position = layout.rows.full_text(pin)
        parts.append(f'<h2 id="pin-{number}"><span class="badge">{number}</span> Pixel {position}</h2>')
        parts.append(f'<p class="muted">{_escape(layout.pin_note(pin))}</p>')
        for history in histories:
            inset = _image([history.pane.inset(pin)], f"{history.pane.label}, magnified")
            parts.append(f'<section class="history"><div class="inset">{inset}</div>{_history(history)}</section>')
    return parts


def _history(history: HistoryTable) -> str:
    heading = f"<p><b>{history.pane.label}</b> {_escape(history.sentence)}</p>"
    if not history.rows:
        return f"<div>{heading}</div>"
    columns = headings(history.rows)
    column_classes = ["number" if column in NUMERIC_COLUMNS else column for column in columns]

    def cells(tag: str, texts: Sequence[str]) -> str:
        pairs = zip(column_classes, texts, strict=True)
        return "".join(f'<{tag} class="{css_class}">{_escape(text)}</{tag}>' for css_class, text in pairs)

    rows = [f"<tr><th></th>{cells('th', columns)}</tr>"]
    for index, row in enumerate(history.rows):
        css_class = "passed" if row.passed else "failed"
        if index == history.key_row:
            css_class += " key-row"
        mark = DIFFERS_MARK if row.differs else ""
        rows.append(
            f'<tr class="{css_class}" title="{_escape(row.sentence)}"><td>{mark}</td>{cells("td", row.cells)}</tr>'
        )
    return f'<div>{heading}<div class="rows"><table>{"".join(rows)}</table></div></div>'


def _facts(facts: Iterable[tuple[str, str]]) -> str:
    return f"<dl>{''.join(f'<dt>{_escape(name)}</dt><dd>{_escape(value)}</dd>' for name, value in facts)}</dl>"
