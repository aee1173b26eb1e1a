"""Formats names and numbers as code, in a form that all the engines' languages accept."""

from collections.abc import Iterable, Sequence

import numpy as np


def literal(name: str) -> str:
    """Quote a user's name as a string literal. It stays on one line, so it is safe in a comment too."""

    def escaped(character: str) -> str:
        if character in '"\\':
            return f"\\{character}"
        return character if character.isprintable() or ord(character) > 0xFFFF else f"\\u{ord(character):04x}"

    return f'"{"".join(map(escaped, name))}"'


def list_literals(items: Sequence[str] | Sequence[int], most: int = 5) -> str:
    shown = ", ".join(literal(item) if isinstance(item, str) else str(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def number(value: float) -> str:
    return repr(float(f"{value + 0.0:.15g}"))


def c_float(value: float) -> str:
    return f"{np.float32(value + 0.0)!s}f"


def components(vector: Iterable[float]) -> str:
    return ", ".join(map(number, vector))


def indented(lines: Iterable[str], by: str = "  ") -> list[str]:
    return [by + line for text in lines for line in text.split("\n")]
