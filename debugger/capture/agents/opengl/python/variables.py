"""Finds the expression by which the user's code holds an object: `globe`, `window.globe` or `walls[3]`.

It only reads dictionaries, lists and tuples. No property, `__getattr__` or other code of the program is run.
"""

from __future__ import annotations

import os
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Container, Iterator
    from types import FrameType
    from typing import Any

    Held = tuple[str, Any]
    """An expression and its value."""

_STANDARD_LIBRARY = os.path.dirname(os.__file__), "<frozen"
_MAX_VALUES, _MAX_ITEMS, _MAX_DEPTH = 20_000, 5_000, 4
"""In all, in one container, and in steps from a variable. A search may be needed in each frame, so it must be short."""
_PLAIN_DATA = frozenset(map(id, (int, float, bool, complex, str, bytes, type(None))))
_ModuleType, _Namespace = type(sys), type(sys.implementation)
_DESCRIPTORS = type(vars(type)["__dict__"]), type(vars(_ModuleType)["__dict__"])
_HAS_FAST_LOCALS = 1
"""CO_OPTIMIZED."""
_found: dict[Any, dict[int, str]] = {}
_classes: dict[int, set[str] | None] = {}


def forget_variables() -> None:
    _found.clear()
    _classes.clear()


def variables(frames: list[FrameType], key: Callable[[Any], int | None] = id) -> dict[int, str]:
    """The shortest expression for each object, by its `key`. An object whose key is None is left out."""
    if key not in _found:
        _found[key] = {number: text for text, value in _search(frames) if (number := key(value)) is not None}
    return _found[key]


def is_user_code(frame: FrameType) -> bool:
    return _is_user_file(str(frame.f_globals.get("__name__")), frame.f_code.co_filename)


def locals_of(frame: FrameType) -> dict[str, Any]:
    """A function's variables, unless it may hold the dictionary that `locals()` returns.

    Before Python 3.13, `f_locals` fills that dictionary, which would then keep the values alive.
    """
    code = frame.f_code
    if not code.co_flags & _HAS_FAST_LOCALS or "locals" in code.co_names or "vars" in code.co_names:
        return {}
    snapshot = frame.f_locals
    values = dict(snapshot)
    if type(snapshot) is dict and not frame.f_trace:
        for name in (*code.co_varnames, *code.co_cellvars, *code.co_freevars):
            snapshot.pop(name, None)
    return values


def attributes_of(value: Any) -> dict[str, Any]:
    """An object's `__dict__`, unless its class computes that."""
    descriptor = next((vars(kind)["__dict__"] for kind in type(value).__mro__ if "__dict__" in vars(kind)), None)
    return descriptor.__get__(value) if descriptor is not None and type(descriptor) in _DESCRIPTORS else {}


def _is_user_file(name: str, file: str) -> bool:
    # In a frozen program, only its name tells PyOpenGL apart. A function's first call takes another path through it.
    is_library = "-packages" in file or file.startswith(_STANDARD_LIBRARY) or name.startswith("OpenGL.")
    return name == "__main__" or not is_library


def _is_users_own(value: Any) -> bool:
    """Whether this is one of the user's modules, or an instance of one of their classes."""
    return _is_users_module(value) if type(value) is _ModuleType else _inherited_names(type(value)) is not None


def _is_users_module(module: Any) -> bool:
    if type(module) is not _ModuleType:
        return False
    name, file = vars(module).get("__name__"), vars(module).get("__file__")
    return name == "__main__" or (bool(file) and _is_user_file(str(name), str(file)))


def _inherited_names(kind: type) -> set[str] | None:
    """The attributes that the constructors of a library may set in the user's class. None for any other class."""

    def is_users(base: type) -> bool:
        name = vars(base).get("__module__")
        return type(name) is str and _is_users_module(sys.modules.get(name))

    if id(kind) not in _classes:
        constructors: list[Any] = [vars(base).get("__init__") for base in kind.__mro__ if not is_users(base)]
        names = (name for each in constructors if type(each) is type(is_users) for name in each.__code__.co_names)
        _classes[id(kind)] = set(names) if is_users(kind) else None
    return _classes[id(kind)]


def _search(frames: list[FrameType]) -> list[Held]:
    """Search breadth first. The best expression comes last, so that it wins where two objects have one key."""
    found: dict[int, Held] = {}
    level, budget = list(_roots(frames)), _MAX_VALUES
    for _ in range(_MAX_DEPTH + 1):
        next_level: list[Held] = []
        for text, value in level:
            if id(value) in found or id(type(value)) in _PLAIN_DATA:
                continue
            found[id(value)] = text, value
            parts = _parts(text, value)[:budget] if budget else []
            budget -= len(parts)
            next_level += parts
        level = next_level
    for text, value in list(found.values()):
        _forget_loop_variable(text, value, found)
    return list(found.values())[::-1]


def _roots(frames: list[FrameType]) -> Iterator[Held]:
    """Globals come first, and outer frames before inner ones, since their names are the same in every frame."""
    own = [frame for frame in reversed(frames) if is_user_code(frame)]
    modules = {id(frame.f_globals): frame.f_globals for frame in own}
    for names in (*modules.values(), *map(locals_of, own)):
        yield from _named("", names)
    # In `Game().run()`, only a method of the library holds the user's object.
    for frame in reversed(frames):
        if frame.f_code.co_varnames[:1] == ("self",) and _is_users_own(instance := locals_of(frame).get("self")):
            yield "self", instance


def _named(prefix: str, names: dict[Any, Any], left_out: Container[str] = ()) -> list[Held]:
    return [
        (prefix + name, value)
        for name, value in list(dict.items(names))[:_MAX_ITEMS]
        if type(name) is str
        and name.isidentifier()
        and name != "_"
        and name not in left_out
        and not name.startswith("__")
    ]


def _parts(text: str, value: Any) -> list[Held]:
    kind = type(value)
    if kind is list or kind is tuple:
        is_data = value and all(id(type(item)) in _PLAIN_DATA for item in (value[0], value[-1]))
        return [] if is_data else [(f"{text}[{index}]", item) for index, item in enumerate(value[:_MAX_ITEMS])]
    if kind is dict:
        items = list(value.items()) if len(value) <= _MAX_ITEMS else ()
        return [(f"{text}[{key!r}]", item) for key, item in items if type(key) is str or type(key) is int]
    if kind is _Namespace or (not issubclass(kind, type) and _is_users_own(value)):
        return _named(f"{text}.", attributes_of(value), _inherited_names(kind) or ())
    return []


def _forget_loop_variable(text: str, items: Any, found: dict[int, Held]) -> None:
    """The variable of a loop that fills a list still holds its last item, which is better named like the others."""
    if type(items) is list and len(items) > 1 and id(items[-1]) in found:
        before_last = found.get(id(items[-2]), ("", None))[0]
        if (
            before_last == f"{text}[{len(items) - 2}]"
            and type(items[-2]) is type(items[-1])
            and items[-2] is not items[-1]
        ):
            found[id(items[-1])] = f"{text}[{len(items) - 1}]", items[-1]
