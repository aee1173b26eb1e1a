"""The report as one HTML file that asks for nothing from outside itself."""

import base64
import html
from collections.abc import Iterable, Sequence
from string import Template

import numpy as np
from PIL import Image

from ...core.results.findings import Finding, Fix
from ...resources import FOLDER
from ..pictures import Legend, headings, palette
from ..pictures.legend import Pixels
from . import words
from .data import ReportData
from .png import encode
from .spread import DIFFERS, FIGURES, Spread, Table


def webpage(study: ReportData, frames: Sequence[Spread]) -> str:
    """The pictures move if there are several frames. The tables are those of the first."""
    spread, top = frames[0], study.top
    kind = "note" if words.doubts(study) else "sound"
    lead = _finding(study, top) if top else f'<div class="finding {kind}"><b>{words.nothing_found(study)}</b></div>'
    parts = [lead, *(f'<p class="muted">{_text(remark)}</p>' for remark in words.remarks(study))]
    if notes := study.document.notes.strip():
        parts.append(f"<blockquote>{'<br>'.join(map(_text, notes.splitlines()))}</blockquote>")
    if own := words.own_pictures(study):
        sides = (f"<div><b>{label}</b>{_image([it.pixels for it in images], label)}</div>" for label, images in own)
        said = f"{study.trial.summary}. {study.trial.words}" if study.trial else ""
        parts.append(f'<div class="own">{"".join(sides)}</div><p>{_text(said)}</p>')
    parts.append(_views(study, frames))
    for number, (pin, tables) in enumerate(spread.tables.items(), 1):
        parts.append(f'<h2 id="pin-{number}"><span class="badge">{number}</span> Pixel ({pin[0]}, {pin[1]})</h2>')
        parts.append(f'<p class="muted">{_text(spread.about(pin))}</p>')
        for table in tables:
            inset = _image([table.pane.inset(pin)], f"{table.pane.label}, magnified")
            parts.append(f'<section class="history"><div class="inset">{inset}</div>{_history(table)}</section>')
    if others := [finding for finding in study.findings if finding is not top]:
        parts += ["<h2>Other findings</h2>", *(_finding(study, finding) for finding in others)]

    parts.append("<h2>CPU against GPU</h2>")
    for pair, counted in words.counts(study).items():
        parts.append(_facts([(pair, ", ".join(f"{count:,} {name}" for name, count in counted.items()))]))
    parts += [f"<p>{_text(words.no_gpu(study))}</p>", "<h2>Environment</h2>", _facts(words.environment(study).items())]
    if warnings := study.scene.warnings:
        parts.append(f"<h2>Warnings</h2><ul>{''.join(f'<li>{_text(warning)}</li>' for warning in warnings)}</ul>")
    template = Template((FOLDER / "templates" / "report.html").read_text("utf-8"))
    return template.substitute(title=_text(words.title(study)), body="\n".join(parts))


def _text(text: str) -> str:
    return html.escape(words.one_line(text))


def _image(frames: Sequence[Pixels], description: str) -> str:
    data = base64.b64encode(encode([Image.fromarray(rgba[::-1, :, :3]) for rgba in frames])).decode()
    return f'<img alt="{_text(description)}" src="data:image/png;base64,{data}">'


def _finding(study: ReportData, finding: Finding) -> str:
    return (
        f'<div class="finding {finding.severity}"><b>{words.headline(finding)}</b>'
        f'<p>{_text(finding.message)} <span class="muted">{words.whereabouts(study, finding)}</span></p>'
        f"{''.join(map(_fix, finding.fixes))}</div>"
    )


def _fix(fix: Fix) -> str:
    code = "".join(f"<h4>{_text(engine)}</h4><pre>{html.escape(code)}</pre>" for engine, code in fix.code)
    label = "<b>Fails in the program</b>" if fix.trial and fix.trial.fails else '<b class="pass">Proven fix</b>'
    summary = f"<summary>{label} {_text(words.proven(fix))}</summary>"
    return f"<details>{summary}<p>{_text(fix.proof)}</p>{code}</details>"


def _views(study: ReportData, frames: Sequence[Spread]) -> str:
    spread = frames[0]
    left, bottom, across, up = spread.crop
    labels, layers, notes = [], [], []
    for number, pane in enumerate(spread.panes):
        labels.append(f'<div><b>{pane.label}</b> <span class="muted">{_text(pane.detail)}</span></div>')
        pictures = [rgba for frame in frames if (rgba := frame.panes[number].rgba) is not None]
        if pictures:
            layers.append(_image([rgba[bottom : bottom + up, left : left + across] for rgba in pictures], pane.label))
        if pane.note:
            notes.append(f'<p class="muted"><b>{pane.label}:</b> {_text(pane.note)}</p>')
    if len(layers) > 1:
        layers.append('<input type="range" min="0" max="100" step="0.5" value="50" aria-label="Wipe"><i></i>')
    for number, (x, y) in enumerate(study.pins, 1):
        if spread.shows((x, y)):
            place = f"left:{(x - left + 0.5) / across:.4%};bottom:{(y - bottom + 0.5) / up:.4%}"
            layers.append(f'<a href="#pin-{number}" style="{place}"><span class="badge">{number}</span></a>')
    return (
        f'<figure style="--aspect:{across / up:.6f}"><div class="labels">{"".join(labels)}</div>'
        f'<div class="wipe">{"".join(layers)}</div>'
        f"<figcaption>{''.join(map(_legend, spread.legends))}{''.join(notes)}"
        f'<p class="muted">{_text(spread.caption)}</p></figcaption></figure>'
    )


def _legend(legend: Legend) -> str:
    items = [f"<b>{_text(legend.title)}</b>"]
    if ramp := legend.ramp:
        bar = _image([palette.lookup(ramp.colors, np.arange(len(ramp.colors))[None])], "Colour bar")
        items.append(f"<span>{_text(ramp.low_text)} {bar} {_text(ramp.high_text)}</span>")
    for swatch in legend.swatches:
        items.append(f'<span><i style="background:#{bytes(swatch.color).hex()}"></i> {_text(swatch.label)}</span>')
    return f'<div class="legend">{"".join(items)}</div>'


def _history(table: Table) -> str:
    kinds = ["figure" if name in FIGURES else name for name in headings(table.rows)]
    lines = [
        "<tr><th></th>"
        + "".join(f'<th class="{k}">{name}</th>' for k, name in zip(kinds, headings(table.rows), strict=True))
    ]
    for number, row in enumerate(table.rows):
        cells = "".join(f'<td class="{kind}">{_text(cell)}</td>' for kind, cell in zip(kinds, row.cells, strict=True))
        kind = ("passed" if row.passed else "failed") + " telling" * (number == table.telling)
        lines.append(f'<tr class="{kind}" title="{_text(row.sentence)}"><td>{DIFFERS * row.differs}</td>{cells}')
    rows = f'<div class="rows"><table>{"</tr>".join(lines)}</tr></table></div>' if table.rows else ""
    return f"<div><p><b>{table.pane.label}</b> {_text(table.sentence)}</p>{rows}</div>"


def _facts(facts: Iterable[tuple[str, str]]) -> str:
    return f"<dl>{''.join(f'<dt>{_text(key)}</dt><dd>{_text(value)}</dd>' for key, value in facts)}</dl>"
