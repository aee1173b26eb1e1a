"""The report as one self-contained HTML file, which makes no network request."""

import base64
import html
from collections.abc import Iterable, Sequence
from string import Template

import numpy as np
from PIL import Image

from ...core.results.findings import Finding, Fix
from ...resources import FOLDER
from ..pictures import NUMERIC_COLUMNS, Legend, headings, palette
from ..pictures.legend import Pixels
from . import thumbnails, wording
from .data import ReportData
from .layout import DIFFERS_MARK, HistoryTable, ReportLayout
from .png import encode_png


def webpage(report: ReportData, layouts: Sequence[ReportLayout]) -> str:
    """Return the page. With several layouts the pictures are animated, and the tables come from the first."""
    parts = [*_summary(report), _program_pictures(report), _views(report, layouts), *_pinned_pixels(layouts[0])]
    if others := [finding for finding in report.findings if finding is not report.leading_finding]:
        parts += ["<h2>Other findings</h2>", *(_finding(report, finding) for finding in others)]

    parts.append("<h2>CPU against GPU</h2>")
    for pair, counts in wording.difference_counts(report).items():
        parts.append(_facts([(pair, ", ".join(f"{count:,} {name}" for name, count in counts.items()))]))
    parts.append(f"<p>{_escape(wording.no_gpu_reason(report))}</p>")
    parts += ["<h2>Environment</h2>", _facts(wording.environment(report).items())]
    if warnings := report.scene.warnings:
        parts.append(f"<h2>Warnings</h2><ul>{''.join(f'<li>{_escape(warning)}</li>' for warning in warnings)}</ul>")

    template = Template((FOLDER / "templates" / "report.html").read_text("utf-8"))
    return template.substitute(title=_escape(wording.title(report)), body="\n".join(filter(None, parts)))


def _escape(text: str) -> str:
    return html.escape(wording.one_line(text))


def _image(frames: Sequence[Pixels], description: str) -> str:
    data = base64.b64encode(encode_png([Image.fromarray(rgba[::-1, :, :3]) for rgba in frames])).decode()
    return f'<img alt="{_escape(description)}" src="data:image/png;base64,{data}">'


def _summary(report: ReportData) -> list[str]:
    if report.leading_finding:
        parts = [_finding(report, report.leading_finding)]
    else:
        css_class = "note" if wording.doubts(report) else "sound"
        parts = [f'<div class="finding {css_class}"><b>{wording.nothing_found(report)}</b></div>']
    parts += [f'<p class="muted">{_escape(remark)}</p>' for remark in wording.remarks(report)]
    if notes := report.document.notes.strip():
        parts.append(f"<blockquote>{'<br>'.join(map(_escape, notes.splitlines()))}</blockquote>")
    return parts


def _finding(report: ReportData, finding: Finding) -> str:
    surfaces = "".join(f"<li>{_escape(line)}</li>" for line in wording.surface_lines(finding))
    return (
        f'<div class="finding {finding.severity}"><b>{wording.headline(finding)}</b>'
        f'<p>{_escape(finding.message)} <span class="muted">{wording.finding_location(report, finding)}</span></p>'
        f"{surfaces and f'<ul>{surfaces}</ul>'}{_thumbnails(report, finding)}"
        f"{''.join(map(_fix, finding.fixes))}</div>"
    )


def _thumbnails(report: ReportData, finding: Finding) -> str:
    items = "".join(
        f"<div>{_image([it.rgba], it.name)}<b>{_escape(it.name)}</b>"
        f'<p class="muted">{_escape(it.description)}</p></div>'
        for it in report.thumbnails.of(finding)
    )
    caption = thumbnails.CAPTION if finding is report.leading_finding else ""
    return f'<div class="thumbnails">{items}</div><p class="muted">{_escape(caption)}</p>' if items else ""


def _fix(fix: Fix) -> str:
    snippets = "".join(f"<h4>{_escape(engine)}</h4><pre>{html.escape(code)}</pre>" for engine, code in fix.code)
    label = f'<b class="{"" if fix.proven is False else "pass"}">{wording.fix_label(fix)}</b>'
    summary = f"<summary>{label} {_escape(wording.fix_description(fix))}</summary>"
    return f"<details>{summary}<p>{_escape(fix.proof)}</p>{snippets}</details>"


def _program_pictures(report: ReportData) -> str:
    pictures = "".join(
        f"<div><b>{label}</b>{_image([frame.pixels for frame in frames], label)}</div>"
        for label, frames in wording.program_pictures(report)
    )
    caption = f"{report.live_fix.summary}. {report.live_fix.message}" if report.live_fix else ""
    return f'<div class="program-pictures">{pictures}</div><p>{_escape(caption)}</p>' if pictures else ""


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
        parts.append(f'<h2 id="pin-{number}"><span class="badge">{number}</span> Pixel ({pin[0]}, {pin[1]})</h2>')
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
