"""Says in a word or two which colour some pixels have. The boundaries between the words are conventions."""

import colorsys
from collections import defaultdict
from collections.abc import Iterable, Sequence
from statistics import median

_HUES = (
    *((15, "red"), (42, "orange"), (70, "yellow"), (165, "green"), (195, "cyan")),
    *((252, "blue"), (310, "purple"), (345, "pink"), (360, "red")),
)
"""Each word, and the hue in degrees at which it ends."""
_BLACK, _DARK, _BROWN, _LIGHT, _WHITE = 0.1, 0.35, 0.65, 0.72, 0.9
"""Values, as in HSV. An orange or a yellow below `_BROWN` is seen as brown or olive."""
_GREY_SATURATION, _GREY_CHROMA = 0.15, 0.05
"""Below either, no hue is seen."""
_PALE_SATURATION = 0.4
_BROWN_HUE = 50
_SECOND_COLOR_SHARE = 0.3
"""A second colour is named if this share of the pixels has it."""
_SHADED_WORDS = {"red", "green", "cyan", "blue", "purple", "grey", "brown"}
"""The words that take "dark" or "light"."""


def name_colors(colors: Iterable[Sequence[int]]) -> str:
    """Return "dark green", or "green and brown". Each colour is red, green and blue, from 0 to 255."""
    by_word: dict[str, list[tuple[float, float]]] = defaultdict(list)
    for color in colors:
        hue, saturation, value = colorsys.rgb_to_hsv(*(channel / 255 for channel in color[:3]))
        by_word[_word(360 * hue, saturation, value)].append((saturation, value))
    if len(by_word["orange"]) + len(by_word["yellow"]) >= _SECOND_COLOR_SHARE * len(by_word["brown"]):
        lit = max("orange", "yellow", key=lambda word: len(by_word[word]))
        by_word[lit] += by_word.pop("brown")  # it is the shaded side
    first, *others = sorted(by_word, key=lambda word: -len(by_word[word]))
    if others and len(by_word[others[0]]) >= _SECOND_COLOR_SHARE * sum(map(len, by_word.values())):
        return f"{first} and {others[0]}"
    saturation, value = map(median, zip(*by_word[first], strict=True))
    if first in _SHADED_WORDS and value < _DARK:
        return f"dark {first}"
    return f"light {first}" if first in _SHADED_WORDS and value > _LIGHT and saturation < _PALE_SATURATION else first


def _word(hue: float, saturation: float, value: float) -> str:
    if value < _BLACK:
        return "black"
    if saturation < _GREY_SATURATION or saturation * value < _GREY_CHROMA:
        return "white" if value > _WHITE else "grey"
    word = next(word for end, word in _HUES if hue <= end)
    if word in ("orange", "yellow") and value < _BROWN:
        return "brown" if hue < _BROWN_HUE else "olive"
    if word in ("orange", "yellow") and saturation < _PALE_SATURATION:
        return "beige"
    if word == "pink" and value < _BROWN:
        return "purple"
    return "pink" if word == "red" and value > _LIGHT and saturation < _PALE_SATURATION else word
