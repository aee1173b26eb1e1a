"""The report as GitHub-flavoured Markdown, for an issue tracker."""

import re
from collections.abc import Iterable, Sequence
from urllib.parse import quote

from ..pictures import NUMERIC_COLUMNS, headings
from . import wording
from .data import ReportData
from .finding_text import FindingText, FixText, finding_text
from .layout import DIFFERS_MARK, HistoryTable, ReportLayout
from .timeline import timeline_of

# Long lists are cut, because a GitHub comment holds at most 65,536 characters.
_MAX_HISTORY_ROWS = 40
_MAX_FINDINGS = 20
_MAX_WARNINGS = 10

_ENTITIES = {"&": "&amp;", "<": "&lt;", ">": "&gt;"}
_NEEDS_ESCAPE = re.compile(
    r"""
      [\\`*\[\]|~$\#&>]               # markup wherever it stands
    | <(?![ =])                       # a tag; "a < b" and "a <= b" read better unescaped
    | (?<![^\W_])_ | _(?![^\W_])      # emphasis; an underscore inside a word, as in GL_LESS, is harmless
    | ^[-+=]                          # a list item or a heading's underline
    | (?<=\w):(?=//) | (?<=www)\.     # an automatic link
    """,
    re.VERBOSE,
)
_FENCE_LANGUAGES = {
    **{"OpenGL": "c", "Vulkan": "c", "Godot": "gdscript", "Unity": "csharp", "LOVE": "lua", "react-three-fiber": "jsx"},
    **dict.fromkeys(
        ("WebGL", "three.js", "Babylon.js", "A-Frame", "PlayCanvas", "deck.gl", "MapLibre", "Cesium"), "js"
    ),
    **dict.fromkeys(("Ursina", "Panda3D", "pyqtgraph", "PyVista", "VTK", "vispy", "pygfx"), "python"),
}

COMPARISON_HEADING = "## CPU against GPU"
"""Every Markdown report has this line, and is recognised by it."""


def markdown(report: ReportData, layout: ReportLayout, picture_name: str) -> str:
    """Return the report's text. It links to the PNG called `picture_name` in the same folder."""
    leading = report.leading_finding and finding_text(report, report.leading_finding)
    blocks = [
        *_summary(report, leading, layout, picture_name),
        *_timeline(report),
        *_other_findings(report),
        *_evidence(report, leading),
        *_pinned_pixels(layout),
        *_comparison(report),
        "## Environment",
        _table(("", ""), wording.environment(report).items()),
        *_warnings(report.scene.warnings),
    ]
    return "\n\n".join(filter(None, blocks)) + "\n"


def _summary(report: ReportData, leading: FindingText | None, layout: ReportLayout, picture_name: str) -> list[str]:
    blocks = [f"# {_escape(wording.title(report))}"]
    if leading:
        blocks += [f"**{leading.heading}.** {_escape(leading.cause)}", _escape(leading.place), *_best_fix(leading)]
    else:
        blocks.append(wording.nothing_found(report))
    blocks += map(_escape, wording.cautions(report))
    description = f"The pictures, with the views of {' and '.join(pane.label for pane in layout.panes)}"
    blocks.append(f"![{_escape(description)}]({quote(picture_name, errors='replace')})")
    if notes := report.document.notes.strip():
        blocks += ["## Notes", "  \n".join(f"> {_escape(line)}" for line in notes.splitlines())]
    return blocks


def _best_fix(finding: FindingText) -> list[str]:
    if not finding.fixes:
        return [_escape(finding.no_fix)]
    fix = finding.fixes[0]
    blocks = [_fix_line(fix), _escape(fix.standing)]
    if fix.code:
        engine, code = fix.code
        # A fence must be longer than any run of backticks inside it.
        fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", code))])
        blocks.append(f"{_escape(engine)}:\n\n{fence}{_FENCE_LANGUAGES.get(engine, '')}\n{code.rstrip()}\n{fence}")
    return blocks


def _fix_line(fix: FixText) -> str:
    return f"**{fix.label}:** {_escape(fix.action)}"


def _timeline(report: ReportData) -> list[str]:
    if not (timeline := timeline_of(report)):
        return []
    return ["## Timeline", _bullets(f"{it.label}. {it.seen}" for it in timeline.tracks), _escape(timeline.text)]


def _other_findings(report: ReportData) -> list[str]:
    others = [finding for finding in report.findings if finding is not report.leading_finding]
    blocks = ["## Other findings"] if others else []
    for text in (finding_text(report, finding) for finding in others[:_MAX_FINDINGS]):
        blocks += [f"### {text.number}. {text.heading}", _escape(text.cause), _escape(text.place), *_best_fix(text)]
        blocks += [_escape(text.details), _bullets(text.surfaces)]
    return [*blocks, _omitted(len(others) - _MAX_FINDINGS)]


def _evidence(report: ReportData, leading: FindingText | None) -> list[str]:
    blocks = []
    if leading:
        blocks += [_escape(leading.details), _bullets(leading.surfaces)]
        blocks += [_escape(f"The fix: {fix.evidence}") for fix in leading.fixes[:1] if fix.evidence]
        if others := leading.fixes[1:]:
            blocks += ["Other fixes:", "\n".join(f"- {_fix_line(fix)}" for fix in others)]
    blocks += map(_escape, wording.scope(report))
    return ["## Evidence", *blocks] if blocks else []


def _pinned_pixels(layout: ReportLayout) -> list[str]:
    blocks = [
        "## Pinned pixels",
        f"Pixels are counted from 0, at the {layout.rows.corner}. Depths are the codes that the buffer stores.",
    ]
    for number, (pin, histories) in enumerate(layout.histories.items(), 1):
        blocks += [f"### {number}. Pixel {layout.rows.text(pin)}", _escape(layout.pin_note(pin))]
        for history in histories:
            blocks += [f"**{history.pane.label}:** {_escape(history.sentence)}", _history(history)]
    return blocks


def _history(history: HistoryTable) -> str:
    columns, rows = headings(history.rows), []
    for line in history.abridged(_MAX_HISTORY_ROWS):
        if isinstance(line, str):
            rows.append(("", line, *("" for _ in columns[1:])))
        else:
            row = history.rows[line]
            rows.append((DIFFERS_MARK if row.differs else "", *row.cells))
    return _table(("", *columns), rows, NUMERIC_COLUMNS) if rows else ""


def _comparison(report: ReportData) -> list[str]:
    blocks = [COMPARISON_HEADING]
    if comparisons := wording.difference_counts(report):
        classes = tuple(next(iter(comparisons.values())))
        rows = [(pair, *(f"{count:,}" for count in counts.values())) for pair, counts in comparisons.items()]
        blocks.append(_table(("pixels", *classes), rows, classes))
    return [*blocks, _escape(wording.no_gpu_reason(report))]


def _warnings(warnings: Sequence[str]) -> list[str]:
    if not warnings:
        return []
    return ["## Warnings", _bullets(warnings[:_MAX_WARNINGS]), _omitted(len(warnings) - _MAX_WARNINGS)]


def _omitted(count: int) -> str:
    return f"Not listed here: {count:,} more." if count > 0 else ""


def _bullets(items: Iterable[str]) -> str:
    return "\n".join(f"- {_escape(item)}" for item in items)


def _table(columns: Sequence[str], rows: Iterable[Sequence[str]], right_aligned: Sequence[str] = ()) -> str:
    alignments = ["--:" if column in right_aligned else "---" for column in columns]
    lines = (columns, alignments, *(map(_escape, row) for row in rows))
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def _escape(text: str) -> str:
    """Return Markdown that shows `text` literally, wherever it is placed."""
    escaped = _NEEDS_ESCAPE.sub(lambda match: _ENTITIES.get(match[0], f"\\{match[0]}"), wording.one_line(text).strip())
    escaped = re.sub(r"^(\d+)([.)])(?!\S)", r"\1\\\2", escaped)  # "1." would start a numbered list
    # No backslash stops a tracker from notifying the user "@name", but an invisible word joiner does.
    return re.sub(r"(?<!\w)@(?=\w)", "@&#8288;", escaped)
