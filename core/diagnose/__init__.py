"""Finds what is wrong with a scene's depth, names the cause, and proves the fix.

Imports go one way: `exact`, `evidence`, `fixes`, `causes`, and then the modules here (docs/architecture.md).
The names below are imported on first use, so that the arithmetic in `precision` needs no compiled kernel.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .checking import check, fixed
    from .evidence.audit import contested
    from .evidence.views import tremble
    from .pixel import exact_depths, nearer_note
    from .targets import check_document
    from .why import Why

__all__ = ["Why", "check", "check_document", "contested", "exact_depths", "fixed", "nearer_note", "tremble"]

_HOMES = {
    "Why": "why",
    "check": "checking",
    "check_document": "targets",
    "contested": "evidence.audit",
    "exact_depths": "pixel",
    "fixed": "checking",
    "nearer_note": "pixel",
    "tremble": "evidence.views",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)
