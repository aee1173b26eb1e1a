"""Names a place in a scene file. TOML parsers keep no line numbers, so the line is looked up in the text."""

import re
from dataclasses import dataclass

_HEADER = re.compile(r"\s*\[\[?\s*([A-Za-z_][\w-]*)\s*\]\]?\s*(#.*)?$")


@dataclass(frozen=True)
class Place:
    text: str = ""
    """The whole file; empty if the table came from somewhere else."""
    table: str = ""
    number: int | None = None
    """Which of an array of tables."""
    name: str = ""

    def of(self, key: str | None = None) -> str:
        """As `line 14, step 2 ("poster"), func`."""
        table = f"{self.table} {self.number}" if self.number is not None else self.table and f"[{self.table}]"
        line = self._line(key)
        parts = line and f"line {line}", f'{table} ("{self.name}")' if self.name else table, key
        return ", ".join(part for part in parts if part)

    def _line(self, key: str | None) -> int | None:
        assignment = re.compile(rf"""\s*["']?{re.escape(key or "")}["']?\s*=""", re.IGNORECASE)
        inside, seen, found = not self.table, -1, None
        for at, line in enumerate(self.text.split("\n"), 1):
            if header := _HEADER.match(line):
                title = header[1].lower()
                if not self.table and title == (key or "").lower():
                    return at
                seen += title == self.table
                inside = title == self.table and seen == (self.number or 0)
                found = at if inside else found
            elif inside and key and assignment.match(line):
                return at
        return found
