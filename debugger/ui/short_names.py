"""Shortens names that are shown side by side, so that what is left is what tells them apart."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable
from itertools import groupby

from ...core.diagnose.headline import short_names

_WORD = re.compile(r"#?[^\W_]+")
_LETTERS = re.compile(r"[^\W\d_]{2}")


def shortened_to_fit(names: list[str], fits: Callable[[list[str]], bool]) -> list[str]:
    """Return the names as the findings give them. If those do not fit, return the words in which they differ."""
    short = list(map(short_names(names).__getitem__, names))
    if fits(short):
        return short
    short = _where_distinct(_abbreviate(short), short)
    if fits(short):
        return short
    # What is left of two names may again begin alike. A name is not cut down to a number for that.
    again = [new if _LETTERS.search(new) else old for new, old in zip(_abbreviate(short), short, strict=True)]
    return _where_distinct(again, short)


def _where_distinct(short: list[str], long: list[str]) -> list[str]:
    """Return each short name, or the long one where the short one would stand for several."""
    meanings = Counter(name for name, _ in set(zip(short, long, strict=True)))
    return [name if meanings[name] == 1 else whole for name, whole in zip(short, long, strict=True)]


def _abbreviate(names: list[str]) -> list[str]:
    """Among names that begin with the same word, replace each run of words that they all have with an ellipsis."""
    families: dict[str, list[tuple[str, list[re.Match[str]]]]] = defaultdict(list)
    for name in dict.fromkeys(names):
        if words := list(_WORD.finditer(name)):
            families[words[0][0]].append((name, words))
    abbreviated = {}
    for family in (family for family in families.values() if len(family) > 1):
        # Counted from either end, so that a word is shared even if the names differ in length.
        places = [[{(at, word[0]), (at - len(words), word[0])} for at, word in enumerate(words)] for _, words in family]
        shared = set.intersection(*(set().union(*own) for own in places))
        for (name, words), own in zip(family, places, strict=True):
            are_shared = [bool(place & shared) for place in own]
            if len(words) > 2 and words[-1][0].startswith("#") and all(are_shared[:-1]):
                are_shared[-2] = False  # a serial number alone says nothing
            if not all(are_shared):
                abbreviated[name] = _without_shared(name, words, are_shared)
    return [abbreviated.get(name, name) for name in names]


def _without_shared(name: str, words: list[re.Match[str]], are_shared: list[bool]) -> str:
    parts = []
    for is_shared, pairs in groupby(zip(words, are_shared, strict=True), key=lambda pair: pair[1]):
        run = [word for word, _ in pairs]
        parts.append("…" if is_shared else name[run[0].start() : run[-1].end()])
    return "".join(parts) + "…" * (name.endswith("…") and not are_shared[-1])
