"""Reads plain records from a manifest by their own annotations, trusting nothing in it."""

import dataclasses
from collections.abc import Callable
from enum import Enum
from functools import cache
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

from ..errors import InputError
from ..scene.texture import Image
from .bundle_archive import damaged


def typed(value: Any, kind: Any, place: str, image: Callable[[str], Image] | None = None) -> Any:
    """`value`, from JSON, as that type: a scalar, enum, tuple, union or dataclass. Unknown keys are ignored.

    `image` reads an Image, by its array's number.
    """
    if kind is Image and image and type(value) is int:
        return image(str(value))
    origin, parts = get_origin(kind), get_args(kind)
    if kind is float and type(value) is int and abs(value) < 2**63:
        return float(value)
    if kind in (bool, int, float, str, dict, list, NoneType):
        if type(value) is kind and not (isinstance(value, int) and abs(value) >= 2**63):
            return value.encode("utf-8", "replace").decode() if isinstance(value, str) else value
    elif origin is Literal:
        if value in parts:
            return value
    elif origin in (UnionType, Union):
        for part in parts:
            try:
                return typed(value, part, place, image)
            except InputError:
                continue
    elif origin is tuple:
        if isinstance(value, list):
            kinds = parts[:1] * len(value) if parts[-1] is Ellipsis else parts
            if len(kinds) == len(value):
                return tuple(typed(item, kinds[n], f"{place}[{n}]", image) for n, item in enumerate(value))
    elif issubclass(kind, Enum):
        if value in list(kind):
            return kind(value)
    elif isinstance(value, dict) and kind is not Image:
        return _record(value, kind, place, image)
    raise damaged("this value is missing or of the wrong kind", place)


def plain(value: Any, image: Callable[[Image], str]) -> Any:
    """The reverse of `typed`."""
    if isinstance(value, Image):
        return int(image(value))
    if dataclasses.is_dataclass(value):
        return {key: plain(it, image) for key, it in vars(value).items()}
    return [plain(it, image) for it in value] if isinstance(value, tuple) else value


def _record(table: dict[str, Any], kind: Any, place: str, image: Callable[[str], Image] | None) -> Any:
    return kind(
        **{
            key: typed(table.get(key), hint, f"{place}.{key}", image)
            for key, hint, required in _fields(kind)
            if required or key in table
        }
    )


@cache
def _fields(kind: Any) -> list[tuple[str, Any, bool]]:
    hints, absent = get_type_hints(kind), dataclasses.MISSING
    return [
        (field.name, hints[field.name], field.default is absent and field.default_factory is absent)
        for field in dataclasses.fields(kind)
    ]
