"""The values of a call list, and the arithmetic on them. Every result is a number of float32's range, or Unknown."""

import math
import operator
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from ...errors import InputError
from .tokens import quoted

LARGEST = 3.4028235e38
MAX_ARRAY = 1_000_000


@dataclass(frozen=True)
class Unknown:
    """What only running the program could tell. It does no harm until a call that bears on depth needs it."""

    why: str


@dataclass(frozen=True)
class Address:
    """`&name`, for a call to write to."""

    name: str


Value = int | float | str | list["Value"] | Unknown | Address
NO_RESULT = Unknown("it uses the result of a call, which is not known. Write the number in its place.")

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
def number(text: str, in_c: bool) -> int | float:
    if len(text) < 400:
        if match := re.fullmatch(r"(?:0x|&h)([0-9a-f]+)[ul&%]*", text, re.I):
            return bounded(int(match[1], 16), text)
        if match := re.fullmatch(r"(\d+)[ul]*", text.replace("_", ""), re.I):
            return bounded(int(match[1], 8 if in_c and re.fullmatch("0[0-7]+", match[1]) else 10), text)
        if match := re.fullmatch(r"([\d.]+)(?:[ed]([-+]?\d+))?[fdl!#]?", text.replace("_", ""), re.I):
            return bounded(float(f"{match[1]}e{match[2] or 0}"), text)
    raise InputError(f"{quoted(text)} is not a number that can be read. Write it as 1, 1.5f, 1e-3 or 0x0201.")


def bounded(value: int | float, text: str = "") -> int | float:
    if not abs(value) <= LARGEST:
        raise InputError(f"{quoted(text) if text else 'the result'} is too large for OpenGL. Stay within ±3.4e38.")
    return int(value) if isinstance(value, bool) else value


def compute(function: Callable[..., Any], *values: Value) -> Value:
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
    return bounded(result)


def operate(sign: str, left: Value, right: Value) -> Value:
    if sign in ("==", "!=") and isinstance(left, str) and isinstance(right, str):
        return int(_OPERATORS[sign](left, right))
    if sign in ("&&", "and") and left == 0:
        return 0
    return compute(_OPERATORS[sign], left, right)


def converted(value: Value, words: list[str]) -> Value:
    """As a cast or a declaration with those type words has it. Anything but a number is left alone."""
    if isinstance(value, int | float):
        if any(re.search("float|double|clamp", word) for word in words):
            return float(value)
        if any(re.fullmatch(r"(GL)?u?(int\w*|long|short|sizei)|unsigned", word) for word in words):
            return int(value)
    return value


def leaves(value: Value) -> list[Value]:
    """An array's entries in order, however it is nested."""
    found: list[Value] = []
    waiting, visits = [value], 0
    while waiting:
        item, visits = waiting.pop(), visits + 1
        if isinstance(item, list):
            waiting += reversed(item)
        else:
            found.append(item)
        if visits + len(waiting) > 2 * MAX_ARRAY:
            raise InputError(f"an array is limited to {MAX_ARRAY:,} numbers. Open large geometry as a model.")
    return found


def scalar(value: Value) -> int | float:
    if isinstance(value, int | float):
        return value
    raise InputError(value.why if isinstance(value, Unknown) else "it needs a number, not an array or a string.")


def numbers(value: Value) -> list[int | float]:
    if isinstance(value, list | Unknown):
        return [scalar(item) for item in leaves(value)]
    raise InputError("it needs an array of numbers, such as {1, 0, 0}.")
