"""Reads one table of a scene file by its declared types, which are in `scene_values`.

msgspec checks the types. This module adds what a hand-written file needs: keys in any letter case, `false` to turn a
setting off, and errors in the words of the file.
"""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Annotated, Any, TypeVar, get_args, get_origin, get_type_hints

import msgspec

from ..errors import InputError, suggest

Note = TypeVar("Note")

TOO_LARGE = "the number is too large."
_MAX_QUOTED = 50


@dataclass(frozen=True)
class Invalid:
    """Annotates a type with the error for a value that does not fit it.

    `{value}` is replaced by the value as it was written, and `{index}` by its index in the list that contains it.
    """

    message: str


@dataclass(frozen=True)
class Parse:
    """Annotates a key's type with the function that turns a checked value into the scene's. It may raise InputError."""

    function: Callable[[Any], Any]


@dataclass(frozen=True)
class _Key:
    annotation: Any
    """The key's type, without `| None`."""
    can_be_off: bool
    """Whether the type has `| None`. A file writes None as `false` or "none", since TOML has no null."""
    parse: Parse | None


def quoted(value: Any) -> str:
    """Return a value as the user wrote it, shortened to fit in a message."""
    if isinstance(value, bool):
        return str(value).lower()
    text = f'"{value}"' if isinstance(value, str) else str(value)
    return text if len(text) <= _MAX_QUOTED else f"{text[: _MAX_QUOTED - 3]}..."


@cache
def keys_of(schema: type) -> Mapping[str, _Key]:
    """Return the keys that a TypedDict declares, in their order."""
    keys = {}
    for name, annotation in get_type_hints(schema, include_extras=True).items():
        can_be_off = type(None) in get_args(annotation)
        if can_be_off:
            annotation = get_args(annotation)[0]
        keys[name] = _Key(annotation, can_be_off, _note_of(annotation, Parse))
    return keys


def read_table(table: Any, schema: type, sections: Mapping[str, type] | None = None) -> dict[str, Any]:
    """Return the table's parsed values by lower-case key. The place of an InputError is the key as it was written.

    `sections` gives the schemas of other tables by their headers, so that an error can say where a key belongs.
    """
    if not isinstance(table, dict):
        raise InputError(f"{quoted(table)} is not a table of keys and values.")
    keys = keys_of(schema)
    given: dict[str, Any] = {}
    spellings: dict[str, str] = {}
    for spelling, value in table.items():
        name = spelling.lower()
        if name in spellings:
            raise InputError("the key is given twice. Remove one.", place=spelling)
        if name not in keys:
            raise InputError(f'"{spelling}" is not a key here. {_key_hint(name, schema, sections)}', place=spelling)
        spellings[name] = spelling
        if not (keys[name].can_be_off and (value is False or value == "none")):
            given[name] = value

    try:
        checked = msgspec.convert(given, schema)
    except msgspec.ValidationError as error:
        # The error ends with a path such as `$.positions[3][0]`.
        name, *indices = re.findall(r"\w+", str(error).rpartition("`$.")[2])
        cause = _explain(given[name], keys[name].annotation, [int(index) for index in indices])
        raise InputError(cause, place=spellings[name]) from None

    values = {}
    for name, spelling in spellings.items():
        value, parse = checked.get(name), keys[name].parse
        try:
            values[name] = parse.function(value) if parse and name in checked else value
        except InputError as error:
            # An error from an inline table has its own key as its place, which becomes part of the cause.
            raise InputError(str(error), place=spelling) from None
    return values


def _key_hint(name: str, schema: type, sections: Mapping[str, type] | None) -> str:
    for header, other_schema in (sections or {}).items():
        if name in keys_of(other_schema):
            return f"It belongs under {header}."
    return suggest(name, keys_of(schema))


def _explain(value: Any, annotation: Any, indices: list[int]) -> str:
    """Word the error for a value that msgspec refused. `indices` lead through nested lists to the item at fault."""
    index = None
    for next_index in indices:
        item_types = get_args(get_args(annotation)[0])
        item_type = item_types[0 if item_types[-1] is Ellipsis else next_index]
        if not _note_of(item_type, Invalid):
            break
        value, annotation, index = value[next_index], item_type, next_index

    limits, invalid = _note_of(annotation, msgspec.Meta), _note_of(annotation, Invalid)
    if type(value) is int and value.bit_length() > 1023:  # beyond float64
        return TOO_LARGE
    if limits and limits.le is not None and type(value) in (int, float) and not math.isnan(value):
        if math.isinf(value):
            return f"{quoted(value)} is not a finite number."
        return f"{quoted(value)} is out of range. Use {limits.ge:g} to {limits.le:g}."
    assert invalid, annotation
    return invalid.message.format(value=quoted(value), index=index)


def _note_of(annotation: Any, kind: type[Note]) -> Note | None:
    """Return the outermost note of that kind on an Annotated type."""
    notes = get_args(annotation)[1:] if get_origin(annotation) is Annotated else ()
    return next((note for note in reversed(notes) if isinstance(note, kind)), None)
