"""Shortens names that are shown side by side, so that what is left is what tells them apart."""

import re
from collections import Counter
from collections.abc import Sequence

_SEPARATOR = re.compile(r"[\s/\\_:|]+")
_TRAILING_BRACKETS = re.compile(r"(?<=\S) \([^()]*\)$")
_WORD = re.compile(r"[^\W\d_]{2}")
_MAX_SHARED_LETTERS = 14
"""Where only a number differs, this much is kept of the word before it. It is the length of "glDrawElements"."""


def short_names(names: Sequence[str]) -> list[str]:
    """Drop the leading words that several names share, and a closing remark in brackets, such as a line of source.

    Each name keeps a word, and names that differ still differ.
    """
    prefixes = [[name[: gap.end()] for gap in _SEPARATOR.finditer(name)] for name in names]
    users = Counter(prefix for own in dict(zip(names, prefixes, strict=True)).values() for prefix in own)
    shared = [[prefix for prefix in own if users[prefix] > 1] for own in prefixes]
    unprefixed = _where_distinct(list(map(_without_prefix, names, shared)), names)
    return _where_distinct([_TRAILING_BRACKETS.sub("", name) for name in unprefixed], unprefixed)


def _without_prefix(name: str, shared: Sequence[str]) -> str:
    """`shared` are the beginnings of the name that others have too, the longest last."""
    body = _TRAILING_BRACKETS.sub("", name)
    start = max((len(prefix) for prefix in shared if _WORD.search(body, len(prefix))), default=0)
    end = len(shared[-1]) if shared else 0
    kept = name[start:end]
    if len(kept) > _MAX_SHARED_LETTERS + 2:
        kept = f"{kept[:_MAX_SHARED_LETTERS]}…{kept[-1]}"
    return f"{'…' if start else ''}{kept}{name[end:]}"


def _where_distinct(short: Sequence[str], long: Sequence[str]) -> list[str]:
    """Return each short name, or the long one where the short one would stand for several."""
    meanings = Counter(name for name, _ in set(zip(short, long, strict=True)))
    return [name if meanings[name] == 1 else whole for name, whole in zip(short, long, strict=True)]
