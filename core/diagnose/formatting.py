"""Steps and lengths as a message gives them."""

import math
from collections.abc import Iterable

from ..scene import Draw, Scene

_METRIC = {"km": 1e3, "m": 1.0, "cm": 1e-2, "mm": 1e-3, "µm": 1e-6}
# Each unit, and the metres from which it is used. People say 0.2 mm sooner than 200 µm.
_LADDER = (("km", 1e4), ("m", 1.0), ("mm", 1e-4), ("µm", 0.0))

CLIP_UNITS = "clip units"
"""For a draw with no camera, whose lengths are those of clip space."""


def format_length(value: float, unit: str = "m") -> str:
    """`value` scene units as "0.54 mm" or "3.0 m". Units that are not metric stay, and no unit reads "units"."""
    if not math.isfinite(value):
        return "unbounded"
    if unit in _METRIC and value:
        metres = value * _METRIC[unit]
        unit = next(name for name, start in _LADDER if abs(float(f"{metres:.3g}")) >= start)
        value = metres / _METRIC[unit]
    return f"{_figures(value)} {unit or 'units'}"


def _figures(value: float) -> str:
    size = abs(float(f"{value:.2g}"))
    if 10 <= size < 1e9:
        return f"{value:,.0f}"
    return f"{value:.1f}" if 1 <= size < 10 else f"{value:.2g}"


def named(scene: Scene, number: int, primitive: int | None = None) -> str:
    """A step as a message names it, with the file's own number for one of its faces."""
    step = scene.steps[number]
    if primitive is None or not isinstance(step, Draw):
        return f'"{step.name}"'
    kind = ("point", "line", "face")[step.mesh.mode.corners - 1]
    return f'{kind} {step.mesh.face(primitive)} of "{step.name}"'


def listed(scene: Scene, numbers: Iterable[int]) -> str:
    names = list(dict.fromkeys(named(scene, number) for number in sorted(numbers)))
    if len(names) > 3:
        names[2:] = [f"{len(names) - 2:,} more"]
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]
