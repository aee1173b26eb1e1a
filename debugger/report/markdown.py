"""The report as Markdown for an issue tracker, in GitHub's dialect."""

import re
from collections.abc import Iterable, Sequence
from urllib.parse import quote

from ...core.results.findings import Fix
from ..pictures import headings
from . import words
from .data import ReportData
from .spread import DIFFERS, FIGURES, Spread, Table

# GitHub takes a comment of at most 65,536 characters.
_MOST_ROWS, _MOST_FINDINGS, _MOST_WARNINGS = 40, 20, 10
_ENTITIES = {"&": "&amp;", "<": "&lt;", ">": "&gt;"}
# An underscore inside a word, as in GL_LESS, and a "<" before a space mean nothing, and read better as they are.
_SPECIAL = re.compile(r"[\\`*\[\]|~$#&>]|<(?![ =])|(?<![^\W_])_|_(?![^\W_])|^[-+=]|(?<=\w):(?=//)|(?<=www)\.")
_LANGUAGES = {"OpenGL": "c", "three.js": "js", "Godot": "gdscript", "Unity": "csharp"}


def markdown(study: ReportData, spread: Spread, picture: str) -> str:
    """`picture` is the name of the PNG beside it."""
    finding, blocks = study.top, [f"# {_text(words.title(study))}"]
    blocks.append(f"**{words.headline(finding)}.** {_text(finding.message)}" if finding else words.nothing_found(study))
    blocks += map(_text, words.remarks(study))
    blocks.append(f"![{_text(' and '.join(pane.label for pane in spread.panes))}]({quote(picture, errors='replace')})")
    if notes := study.document.notes.strip():
        blocks += ["## Notes", "  \n".join(f"> {_text(line)}" for line in notes.splitlines())]

    if study.findings:
        listed = [
            (it.severity, it.cause, f"{it.pixels:,}", f"{it.message} {words.whereabouts(study, it)}")
            for it in study.findings[:_MOST_FINDINGS]
        ]
        blocks += ["## Findings", _table(("severity", "cause", "pixels", "what and where"), listed, right=("pixels",))]
        blocks += _more(len(study.findings) - _MOST_FINDINGS)
    if finding and finding.fixes:
        blocks += ["## Proven fix", *_fix(finding.fixes[0])]
        if others := finding.fixes[1:]:
            blocks += ["Also proven:", "\n".join(f"- {_text(words.proven(fix))}" for fix in others)]

    blocks += ["## Pinned pixels", "Pixels count from the bottom left. Depths are the codes that the buffer stores."]
    for number, (pin, tables) in enumerate(spread.tables.items(), 1):
        blocks += [f"### {number}. Pixel ({pin[0]}, {pin[1]})", _text(spread.about(pin))]
        for table in tables:
            blocks += [f"**{table.pane.label}:** {_text(table.sentence)}", _history(table)]

    blocks.append("## CPU against GPU")
    if counts := words.counts(study):
        classes = tuple(next(iter(counts.values())))
        lines = [(pair, *(f"{count:,}" for count in counted.values())) for pair, counted in counts.items()]
        blocks.append(_table(("pixels", *classes), lines, right=classes))
    blocks += [_text(words.no_gpu(study)), "## Environment", _table(("", ""), words.environment(study).items())]
    if warnings := study.scene.warnings:
        blocks += ["## Warnings", "\n".join(f"- {_text(warning)}" for warning in warnings[:_MOST_WARNINGS])]
        blocks += _more(len(warnings) - _MOST_WARNINGS)
    return "\n\n".join(filter(None, blocks)) + "\n"


def _text(text: str) -> str:
    """Text that stays text wherever it stands."""
    escaped = _SPECIAL.sub(lambda found: _ENTITIES.get(found[0], f"\\{found[0]}"), words.one_line(text).strip())
    escaped = re.sub(r"^(\d+)([.)])(?!\S)", r"\1\\\2", escaped)
    # No escape stops a tracker from calling the person of that name, but an invisible word joiner does.
    return re.sub(r"(?<!\w)@(?=\w)", "@&#8288;", escaped)


def _table(head: Sequence[str], lines: Iterable[Sequence[str]], right: Sequence[str] = ()) -> str:
    rule = ["--:" if name in right else "---" for name in head]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in (head, rule, *(map(_text, line) for line in lines)))


def _history(table: Table) -> str:
    lines = [
        ("", line, *[""] * (len(headings(table.rows)) - 1))
        if isinstance(line, str)
        else (DIFFERS * table.rows[line].differs, *table.rows[line].cells)
        for line in table.abridged(_MOST_ROWS)
    ]
    return _table(("", *headings(table.rows)), lines, FIGURES) if lines else ""


def _fix(fix: Fix) -> list[str]:
    blocks = [_text(words.proven(fix)), _text(fix.proof)]
    for engine, code in fix.code:
        fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", code))])
        blocks.append(f"{_text(engine)}:\n\n{fence}{_LANGUAGES.get(engine, '')}\n{code.rstrip()}\n{fence}")
    return blocks


def _more(count: int) -> list[str]:
    return [f"There are {count:,} more."] if count > 0 else []
