"""Describes where in a scene file an error is. TOML parsers keep no line numbers, so the text is searched."""

import re
from dataclasses import dataclass

_HEADER = re.compile(r"\s*\[\[?\s*([A-Za-z_][\w-]*)\s*\]\]?\s*(#.*)?$")


@dataclass(frozen=True)
class Place:
    text: str = ""
    """The whole file. It is empty for a scene in a bundle."""
    table: str = ""
    number: int | None = None
    """The table's index, if it is in an array of tables such as `[[step]]`."""
    name: str = ""

    def describe(self, key: str | None = None) -> str:
        """Return a description such as `line 14, step 2 ("poster"), func`."""
        table = ""
        if self.table:
            table = f"[{self.table}]" if self.number is None else f"{self.table} {self.number}"
        if self.name:
            table += f' ("{self.name}")'
        line = self.line(key)
        return ", ".join(part for part in (line and f"line {line}", table, key) if part)

    def line(self, key: str | None = None) -> int | None:
        """Return the line on which the key is assigned or, failing that, the line of the table's header."""
        assignment = re.compile(rf"""\s*["']?{re.escape(key or "")}["']?\s*=""", re.IGNORECASE)
        in_table, table_index, header_line = not self.table, -1, None
        for line_number, line in enumerate(self.text.split("\n"), 1):
            if header := _HEADER.match(line):
                title = header[1].lower()
                if not self.table and title == (key or "").lower():
                    return line_number
                table_index += title == self.table
                in_table = title == self.table and table_index == (self.number or 0)
                header_line = line_number if in_table else header_line
            elif in_table and key and assignment.match(line):
                return line_number
        return header_line
