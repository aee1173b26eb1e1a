"""Finds a label for each step in the list's comments, so that the user can match steps to the text."""

import re

from .tokens import TokenizedText

_MAX_LABEL_LENGTH = 40
_MAX_TITLE_LENGTH = 120
_MAX_SEARCHED_LENGTH = 400
"""Only this much of a comment is searched for its first line of text."""
_NOT_A_LABEL = re.compile(r"\bgl\w+ ?\(|;|depthscope ?:|^title:|coding[:=]|^!", re.I)
"""Matches commented-out code, settings, an encoding declaration and a shebang."""


class StepLabels:
    def __init__(self, source: TokenizedText) -> None:
        self._code_lines = {token.line for token in source.tokens if token.kind != "newline"}
        self._labels = {line: label for line, text in source.comments.items() if (label := _label_from_comment(text))}
        self._headings: dict[int, int] = {}
        """For each line of code, the line of its heading: the last whole-line comment above it in its paragraph."""
        self._labelled_lines: dict[int, int] = {}
        """For each heading, the line of code that it labels. A heading labels only the first line that asks."""
        titles = (re.match(r"\s*title:(.*)", text, re.I) for text in source.comments.values())
        self.title = next((_printable(match[1].split())[:_MAX_TITLE_LENGTH] for match in titles if match), "")
        heading = 0
        for line, indent in enumerate(source.indents):
            if indent < 0:
                heading = 0
            elif line in self._code_lines:
                self._headings[line] = heading
            elif line in self._labels:
                heading = line

    def label(self, line: int) -> str:
        """Return the label from the comment beside this line or from its heading, or "" if there is none."""
        if line in self._labels:
            return self._labels[line]
        heading = self._headings.get(line, 0)
        return self._labels[heading] if heading and self._labelled_lines.setdefault(heading, line) == line else ""


def _printable(words: list[str]) -> str:
    return "".join(filter(str.isprintable, " ".join(words)))


def _label_from_comment(comment: str) -> str:
    """Return the comment's first line of text without its decoration, or "" if that is not a label."""
    lines = (line.strip(" \t/*#'-=~_<>").split() for line in comment[:_MAX_SEARCHED_LENGTH].split("\n"))
    text = _printable(next(filter(None, lines), [])).rstrip(".:")
    if _NOT_A_LABEL.search(text):
        return ""
    return text if len(text) <= _MAX_LABEL_LENGTH else text[: _MAX_LABEL_LENGTH - 1].rstrip() + "…"
