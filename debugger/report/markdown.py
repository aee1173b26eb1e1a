"""The report as GitHub-flavoured Markdown, for an issue tracker."""

import re
from collections.abc import Iterable, Sequence
from urllib.parse import quote

from ...core.results.findings import Finding, Fix
from ..pictures import NUMERIC_COLUMNS, headings
from . import wording
from .data import ReportData
from .layout import DIFFERS_MARK, HistoryTable, ReportLayout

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
_FENCE_LANGUAGES = {"OpenGL": "c", "three.js": "js", "Godot": "gdscript", "Unity": "csharp"}

COMPARISON_HEADING = "## CPU against GPU"
"""Every Markdown report has this line, and is recognised by it."""


def markdown(report: ReportData, layout: ReportLayout, picture_name: str) -> str:
    """Return the report's text. It links to the PNG called `picture_name` in the same folder."""
    blocks = [
        *_summary(report, layout, picture_name),
        *_findings(report),
        *_pinned_pixels(layout),
        *_comparison(report),
        "## Environment",
        _table(("", ""), wording.environment(report).items()),
        *_warnings(report.scene.warnings),
    ]
    return "\n\n".join(filter(None, blocks)) + "\n"


def _summary(report: ReportData, layout: ReportLayout, picture_name: str) -> list[str]:
    blocks = [f"# {_escape(wording.title(report))}"]
    if finding := report.leading_finding:
        blocks.append(f"**{wording.headline(finding)}.** {_escape(finding.message)}")
        blocks.append(_bullets(wording.surface_lines(finding)))
    else:
        blocks.append(wording.nothing_found(report))
    blocks += map(_escape, wording.remarks(report))
    description = " and ".join(pane.label for pane in layout.panes)
    if any(map(report.thumbnails.of, report.findings)):
        description += ", with a thumbnail of each draw that a finding names"
    blocks.append(f"![{_escape(description)}]({quote(picture_name, errors='replace')})")
    if notes := report.document.notes.strip():
        blocks += ["## Notes", "  \n".join(f"> {_escape(line)}" for line in notes.splitlines())]
    return blocks


def _findings(report: ReportData) -> list[str]:
    blocks = []
    if report.findings:
        rows = [
            (
                finding.severity,
                finding.cause,
                f"{finding.pixels:,}" + ("" if finding.visible is None else f" ({finding.visible:,} visible)"),
                _description(report, finding),
            )
            for finding in report.findings[:_MAX_FINDINGS]
        ]
        blocks += ["## Findings", _table(("severity", "cause", "pixels", "description"), rows, ("pixels",))]
        blocks.append(_omitted(len(report.findings) - _MAX_FINDINGS))
    if report.leading_finding and report.leading_finding.fixes:
        best, *others = report.leading_finding.fixes
        blocks += [f"## {wording.fix_label(best)}", *_fix(best)]
        if others:
            blocks += ["Other verified fixes:", _bullets(map(wording.fix_description, others))]
    return blocks


def _description(report: ReportData, finding: Finding) -> str:
    """The leading finding's surfaces are listed at the top of the report."""
    text = f"{finding.message} {wording.finding_location(report, finding)}"
    surfaces = [] if finding is report.leading_finding else wording.surface_lines(finding)
    return f"{text} Surfaces: {'; '.join(surfaces)}." if surfaces else text


def _fix(fix: Fix) -> list[str]:
    blocks = [_escape(wording.fix_description(fix)), _escape(fix.proof)]
    for engine, code in fix.code:
        # A fence must be longer than any run of backticks inside it.
        fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", code))])
        blocks.append(f"{_escape(engine)}:\n\n{fence}{_FENCE_LANGUAGES.get(engine, '')}\n{code.rstrip()}\n{fence}")
    return blocks


def _pinned_pixels(layout: ReportLayout) -> list[str]:
    blocks = ["## Pinned pixels", "Pixel (0, 0) is at the bottom left. Depths are the codes that the buffer stores."]
    for number, (pin, histories) in enumerate(layout.histories.items(), 1):
        blocks += [f"### {number}. Pixel ({pin[0]}, {pin[1]})", _escape(layout.pin_note(pin))]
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
