"""The parts of Depthscope that need Qt, OpenGL or another process.

Only the command line and the names in `__all__` are public. Those are imported on first use.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .api import capture_frame
    from .watching.api import watch

__all__ = ["capture_frame", "watch"]
_MODULES = {"capture_frame": ".api", "watch": ".watching.api"}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_MODULES[name], __name__), name)
