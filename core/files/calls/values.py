"""The values in a call list, and arithmetic on them. Every result is a number in float32's range, or Unknown."""

import math
import operator
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from ...errors import InputError
from .tokens import quoted

MAX_MAGNITUDE = 3.4028235e38
"""The largest float32."""
MAX_ARRAY_LENGTH = 1_000_000
NUMBERS_PER_WORK_UNIT = 8
"""Copying this many array entries counts as one token in the budget that limits a list's running time."""
_MAX_LITERAL_LENGTH = 400
"""A longer literal is refused before it is converted, because Python converts huge integers slowly or not at all."""


@dataclass(frozen=True)
class Unknown:
    """A value that only running the program could give. It is an error only if a call that affects depth needs it."""

    reason: str
    """The message for that error."""


@dataclass(frozen=True)
class VariableAddress:
    """`&name`: a variable that a call writes its result to."""

    name: str


Value = int | float | str | list["Value"] | Unknown | VariableAddress
UNKNOWN_RESULT = Unknown("it uses the result of a call, which is not known. Write the number in its place.")

# The exponent and the shift count are capped, so that a huge result is refused without being computed.
_OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "//": operator.floordiv,
    "%": operator.mod,
    "\\": lambda a, b: int(round(a) / round(b)),
    "**": lambda a, b: a**b if isinstance(a + b, int) and 0 <= b < 64 else math.pow(a, b),
    "|": operator.or_,
    "&": operator.and_,
    "^": operator.xor,
    "<<": lambda a, b: a << min(b, 256),
    ">>": operator.rshift,
    "<": operator.lt,
    ">": operator.gt,
    "<=": operator.le,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
    "&&": lambda a, b: bool(a and b),
    "||": lambda a, b: bool(a or b),
    "and": lambda a, b: a and b,
    "or": lambda a, b: a or b,
}
FUNCTIONS: dict[str, Any] = {
    **{name: getattr(math, name) for name in ("sin", "cos", "tan", "atan", "atan2", "sqrt", "pow", "fabs", "radians")},
    **{"abs": abs, "min": min, "max": max, "sqr": math.sqrt, "atn": math.atan, "_d2r": math.radians},
    **{"toradians": math.radians, "csng": float, "cdbl": float, "float32": float, "_pi": lambda by: math.pi * by},
}


@lru_cache(4096)
def parse_number(text: str, is_c: bool) -> int | float:
    """Parse a hexadecimal, integer or floating-point literal. In C, a leading 0 means octal."""
    if len(text) < _MAX_LITERAL_LENGTH:
        if match := re.fullmatch(r"(?:0x|&h)([0-9a-f]+)[ul&%]*", text, re.I):
            return _require_in_range(int(match[1], 16), text)
        if match := re.fullmatch(r"(\d+)[ul]*", text.replace("_", ""), re.I):
            return _require_in_range(int(match[1], 8 if is_c and re.fullmatch("0[0-7]+", match[1]) else 10), text)
        if match := re.fullmatch(r"([\d.]+)(?:[ed]([-+]?\d+))?[fdl!#]?", text.replace("_", ""), re.I):
            return _require_in_range(float(f"{match[1]}e{match[2] or 0}"), text)
    raise InputError(f"{quoted(text)} is not a number that can be read. Write it as 1, 1.5f, 1e-3 or 0x0201.")


def _require_in_range(value: int | float, text: str = "") -> int | float:
    if not abs(value) <= MAX_MAGNITUDE:
        raise InputError(f"{quoted(text) if text else 'the result'} is too large for OpenGL. Stay within ±3.4e38.")
    return int(value) if isinstance(value, bool) else value


def apply_function(function: Callable[..., Any], *values: Value) -> Value:
    """Call `function` on numbers. Return Unknown if an argument is not a number, or if there is no result."""
    for value in values:
        if isinstance(value, Unknown):
            return value
        if not isinstance(value, int | float):
            return Unknown("arithmetic is done only on numbers. Write the result in its place.")
    try:
        result = function(*values)
    except ZeroDivisionError:
        return Unknown("it divides by zero.")
    except OverflowError:
        result = math.inf
    except (TypeError, ValueError):
        return Unknown("its arithmetic has no result. Write the number in its place.")
    return _require_in_range(result)


def apply_operator(sign: str, left: Value, right: Value) -> Value:
    if sign in ("==", "!=") and isinstance(left, str) and isinstance(right, str):
        return int(_OPERATORS[sign](left, right))
    if sign in ("&&", "and") and left == 0:
        return 0
    return apply_function(_OPERATORS[sign], left, right)


def cast_to(value: Value, type_words: list[str]) -> Value:
    """Convert a number as a cast or a declaration with these type words does. Return any other value unchanged."""
    if isinstance(value, int | float):
        if any(re.search("float|double|clamp", word) for word in type_words):
            return float(value)
        if any(re.fullmatch(r"(GL)?u?(int\w*|long|short|sizei)|unsigned", word) for word in type_words):
            return int(value)
    return value


def flatten(value: Value) -> list[Value]:
    """Return the entries of a nested array in order. The work is limited, because an array may contain itself."""
    entries: list[Value] = []
    stack, visits = [value], 0
    while stack:
        item, visits = stack.pop(), visits + 1
        if isinstance(item, list):
            stack += reversed(item)
        else:
            entries.append(item)
        if visits + len(stack) > 2 * MAX_ARRAY_LENGTH:
            raise InputError(f"an array is limited to {MAX_ARRAY_LENGTH:,} numbers. Open large geometry as a model.")
    return entries


def require_number(value: Value) -> int | float:
    if isinstance(value, int | float):
        return value
    raise InputError(value.reason if isinstance(value, Unknown) else "it needs a number, not an array or a string.")


def require_numbers(value: Value) -> list[int | float]:
    if isinstance(value, list | Unknown):
        return [require_number(item) for item in flatten(value)]
    raise InputError("it needs an array of numbers, such as {1, 0, 0}.")
