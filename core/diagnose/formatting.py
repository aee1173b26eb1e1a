"""Formats lengths and the names of steps for messages."""

import math
import re
from collections.abc import Callable, Iterable, Sequence

from ..scene import Draw, Scene

CLIP_UNITS = "clip units"
"""The unit of length for a draw with no known projection."""
SPRITES = "sprites"
"""The `material` of a captured draw starts with this word if its triangles stand for wide points, two for each."""

_METRES_PER_UNIT = {"km": 1e3, "m": 1.0, "cm": 1e-2, "mm": 1e-3, "µm": 1e-6}
_DISPLAY_UNITS = (("km", 1e4), ("m", 1.0), ("mm", 1e-4), ("µm", 0.0))
"""Each unit, and the length in metres from which it is used. People say 0.2 mm sooner than 200 µm."""
_LONGEST_WRITTEN_OUT = 1e9
_MAX_LISTED_NAMES = 3
_MAX_SURFACE_LINES = 10
_SERIAL = re.compile(r" #\d+(?= |$)")
_QUOTED = re.compile(r'"(?=([^"]+)")')
_LINE_NUMBER = re.compile(r":\d+$")


def format_length(value: float, unit: str = "m") -> str:
    """Format a length in scene units, as "0.54 mm" or "3.0 m". Only a metric unit is converted to a handier one."""
    if not math.isfinite(value):
        return "unbounded"
    if unit in _METRES_PER_UNIT and value:
        metres = value * _METRES_PER_UNIT[unit]
        unit = next(name for name, start in _DISPLAY_UNITS if abs(float(f"{metres:.3g}")) >= start)
        value = metres / _METRES_PER_UNIT[unit]
    return f"{_format_number(value)} {unit or 'units'}"


def _format_number(value: float) -> str:
    size = abs(float(f"{value:.2g}"))
    if 10 <= size < _LONGEST_WRITTEN_OUT:
        return f"{value:,.0f}"
    return f"{value:.1f}" if 1 <= size < 10 else f"{value:.2g}"


def name_step(scene: Scene, number: int, primitive: int | None = None) -> str:
    """Return '"wall"', or with a primitive, 'face 12 of "wall"'. Faces are numbered as in the user's file."""
    step = scene.steps[number]
    if primitive is None or not isinstance(step, Draw):
        return f'"{step.name}"'
    kind = ("point", "line", "face")[0 if step.material.startswith(SPRITES) else step.mesh.mode.corners - 1]
    return f'{kind} {step.mesh.face(primitive)} of "{step.name}"'


def list_steps(scene: Scene, numbers: Iterable[int]) -> str:
    """Return '"a", "b" and "c"', or '"a", "b" and 7 more'."""
    return list_names(name_step(scene, number) for number in sorted(numbers))


def list_names(quoted: Iterable[str]) -> str:
    """The same for names that are quoted already."""
    names = list(dict.fromkeys(quoted))
    if len(names) > _MAX_LISTED_NAMES:
        names[2:] = [f"{len(names) - 2:,} more"]
    return join_words(names)


def with_descriptions(text: str, describe: Callable[[str], str]) -> str:
    """Add what `describe` says of each quoted name, if anything, after its first mention."""
    for name in dict.fromkeys(_QUOTED.findall(text)):
        if description := describe(name):
            text = text.replace(f'"{name}"', f'"{name}" ({description})', 1)
    return text


def described_name(name: str, description: str) -> str:
    """For a list, which may cut off the middle of a long row: "large red surface, top · glDrawElements #46"."""
    return f"{description} · {name}" if description else name


def join_words(words: Sequence[str]) -> str:
    """Return "a, b and c"."""
    return " and ".join(filter(None, (", ".join(words[:-1]), words[-1])))


def without_serial(name: str) -> str:
    """Remove the "#2" that tells a captured draw from others of its name."""
    return _SERIAL.sub("", name)


def name_stem(name: str) -> str:
    """What like names have in common: "street" for "street 5.4", "street_2" and "street #3"."""
    name = without_serial(name)
    return name if _LINE_NUMBER.search(name) else name.rstrip("0123456789 ._-") or name


def list_surfaces(summaries: Sequence[str]) -> list[str]:
    """The lines to show under a merged finding. The last one counts any that are left out."""
    if len(summaries) <= _MAX_SURFACE_LINES:
        return list(summaries)
    shown = summaries[: _MAX_SURFACE_LINES - 1]
    return [*shown, f"and {len(summaries) - len(shown):,} smaller ones, which `depthscope check --json` lists"]


def count_pixels(pixels: int, visible: int | None) -> str:
    """Return "1,200 pixels", or where the program's picture was measured, "1,200 pixels, 800 visible"."""
    return counted(pixels, "pixel") + ("" if visible is None else f", {visible:,} visible")


def counted(count: int, noun: str) -> str:
    """Return "1 draw" or "1,200 draws"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def capitalise(text: str) -> str:
    """Unlike `str.capitalize`, this leaves the other letters alone."""
    return text[:1].upper() + text[1:]
