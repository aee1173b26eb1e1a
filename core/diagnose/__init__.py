"""Finds what is wrong with a scene's depth, names the cause, and verifies the fix.

docs/architecture.md gives the order in which the parts of this package may import each other. The names below are
imported on first use, so that `exact.precision` can be used without loading numba.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .analysis.replayer import z_fighting_mask
    from .analysis.views import jitter_camera
    from .checking import apply_fixes, check
    from .depth_reads import describe_readers, with_read_findings
    from .draw_explainer import DrawExplainer
    from .pixel import exact_depths, explain_wrong_winner
    from .pixel_explainer import explain_pixel
    from .targets import check_document

__all__ = [
    "DrawExplainer",
    "apply_fixes",
    "check",
    "check_document",
    "describe_readers",
    "exact_depths",
    "explain_pixel",
    "explain_wrong_winner",
    "jitter_camera",
    "with_read_findings",
    "z_fighting_mask",
]

_MODULES = {
    "DrawExplainer": "draw_explainer",
    "apply_fixes": "checking",
    "check": "checking",
    "check_document": "targets",
    "describe_readers": "depth_reads",
    "with_read_findings": "depth_reads",
    "exact_depths": "pixel",
    "jitter_camera": "analysis.views",
    "explain_pixel": "pixel_explainer",
    "explain_wrong_winner": "pixel",
    "z_fighting_mask": "analysis.replayer",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_MODULES[name]}", __name__), name)
