"""Names and numbers as code in any of the engines' languages."""

from collections.abc import Iterable, Sequence

import numpy as np


def literal(name: str) -> str:
    """A string literal that is valid in all the languages, and stays on its line in a comment."""

    def escaped(character: str) -> str:
        if character in '"\\':
            return f"\\{character}"
        return character if character.isprintable() or ord(character) > 0xFFFF else f"\\u{ord(character):04x}"

    return f'"{"".join(map(escaped, name))}"'


def listed(items: Sequence[str] | Sequence[int], most: int = 5) -> str:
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
