"""Names each step so that the user finds it: by the comment that heads it, and by its line."""

import re

from .tokens import Source

_LONGEST = 40
_NOT_A_NAME = re.compile(r"\bgl\w+ ?\(|;|depthscope ?:|^title:|coding[:=]|^!", re.I)


class Names:
    def __init__(self, source: Source) -> None:
        self._code = {token.line for token in source.tokens if token.kind != "newline"}
        self._labels = {line: label for line, text in source.comments.items() if (label := _label(text))}
        self._headings: dict[int, int] = {}
        """For each line of code, the last comment of its paragraph that stands on a line of its own."""
        self._claims: dict[int, int] = {}
        """For each such comment, the line that it has named. It names no other."""
        titles = (re.match(r"\s*title:(.*)", text, re.I) for text in source.comments.values())
        self.title = next((_printable(match[1].split())[:120] for match in titles if match), "")
        heading = 0
        for line, indent in enumerate(source.indents):
            if indent < 0:
                heading = 0
            elif line in self._code:
                self._headings[line] = heading
            elif line in self._labels:
                heading = line

    def label(self, line: int) -> str:
        if line in self._labels:
            return self._labels[line]
        heading = self._headings.get(line, 0)
        return self._labels[heading] if heading and self._claims.setdefault(heading, line) == line else ""


def _printable(words: list[str]) -> str:
    return "".join(filter(str.isprintable, " ".join(words)))


def _label(comment: str) -> str:
    first = next((words for line in comment[:400].split("\n") if (words := line.strip(" \t/*#'-=~_<>").split())), [])
    text = _printable(first).rstrip(".:")
    if _NOT_A_NAME.search(text):
        return ""
    return text if len(text) <= _LONGEST else text[: _LONGEST - 1].rstrip() + "…"
