"""Depthscope's depth core: numpy and numba, with neither Qt nor OpenGL.

The names in `__all__` and the module `gl` are public (docs/python.md). Other modules may change in any release.
The names are imported on first use, so that `capture` can start its program before numpy is loaded.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .api import Finding, Fix, Fragment, Frame, InputError, Scene, check, history, load, render, save

__all__ = ["Finding", "Fix", "Fragment", "Frame", "InputError", "Scene", "check", "history", "load", "render", "save"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(".api", __name__), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
