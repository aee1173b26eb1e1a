"""Text split into lines and words with numpy, a block at a time: linear in time, and never long on the GIL."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...runtime.progress import Progress
from .model import damaged
from .polygons import Integers, spans

Word = int | Integers
"""The number of one word, as Python or numpy gives it."""

JOINED = "\v"
"""Stands where a line was continued: a space between words that still counts in line numbers."""

_BLOCK = 1 << 20
_COMMENT = re.compile(rb"#(?!IN[DF]|[QS]NAN)[^\n]*")  # Microsoft's C library prints NaN as 1.#IND or 1.#QNAN
_MAX_DIGITS = 18


def number(word: bytes | str) -> float:
    """Also reads what C prints under a locale with a decimal comma, and Microsoft's NaN. Raises ValueError."""
    text = (word.decode() if isinstance(word, bytes) else word).lower()
    if re.fullmatch(r"[-+]?(1[.,]#(ind|[qs]nan)\w*|nan\(\w*\))", text):
        return float("nan")
    return float(re.sub(r"1\.#inf0*$", "inf", text.replace(",", ".")))


class Words:
    """A block of whole lines. Words are numbered through the block; lines with no words are left out."""

    def __init__(self, text: bytes, first_line: int, comments: bool) -> None:
        self._text = text
        if comments and b"#" in text:
            text = _COMMENT.sub(lambda found: b" " * len(found[0]), text)
        self._bytes = np.frombuffer(text + b"\n", np.uint8)
        edges = np.flatnonzero(np.diff(self._bytes > 32, prepend=False))
        self._starts, self._ends = edges[0::2], edges[1::2]
        after_breaks = np.searchsorted(self._starts, np.flatnonzero(self._bytes == 10))
        bounds = np.append(0, after_breaks)
        sizes = np.diff(bounds)
        self.first: Integers = bounds[:-1][sizes > 0]
        """Each line's first word."""
        self.sizes: Integers = sizes[sizes > 0]
        """How many words each line has."""
        self.count = len(self._starts)
        self._first_line = first_line
        self._breaks = np.flatnonzero((self._bytes == 10) | (self._bytes == ord(JOINED)))
        self.next_line = first_line + len(self._breaks) - 1

    def line_numbers(self, words: Any) -> Integers:
        """The file's line, from 1, that each word is on."""
        return self._first_line + np.searchsorted(self._breaks, self._starts[words])

    def word(self, word: Word) -> str:
        return self._text[self._starts[word] : self._ends[word]].decode(errors="replace")

    def line_end(self, word: Word) -> int:
        """The first word that is not on that word's line."""
        line = np.searchsorted(self.first, word, side="right") - 1
        return int(self.first[line] + self.sizes[line])

    def rest(self, word: Word, stop: Word | None = None) -> str:
        """What follows that word on its line, comments and all, up to the word `stop` if there is one."""
        end = self._text.find(b"\n", self._ends[word]) if stop is None else self._starts[stop]
        rest = self._text[self._ends[word] : end if end >= 0 else None]
        return rest.decode(errors="replace").replace(JOINED, " ").strip(" \t\0")

    def error(self, word: Word, cause: str) -> InputError:
        return damaged(cause, f"line {self.line_numbers(word):,}")

    def alphabetic(self) -> Integers:
        """The words that start with a letter."""
        return np.flatnonzero(self._bytes[self._starts] >= ord("A"))

    def keywords(self, words: Integers, known: tuple[str, ...]) -> Integers:
        """Each word's place in `known`, in any letter case, or -1. A keyword has 1 to 8 letters."""
        starts, lengths = self._starts[words], self._ends[words] - self._starts[words]
        letters = self._bytes.take(starts[:, None] + np.arange(8), mode="clip") | 32
        letters[np.arange(8) >= lengths[:, None]] = 0
        packed, found = letters.view("<u8")[:, 0], np.full(len(starts), -1, np.int8)
        for place, keyword in enumerate(known):
            found[(packed == int.from_bytes(keyword.encode(), "little")) & (lengths <= 8)] = place
        return found

    def floats(self, words: Integers | None = None) -> NDArray[np.float64]:
        """Those words, or all of them."""
        chosen = np.arange(self.count) if words is None else words.reshape(-1)
        starts = self._starts[chosen]
        packed = self._bytes[spans(starts, self._ends[chosen] - starts + 1)]
        texts = np.maximum(packed, 32).tobytes().split()
        try:
            values = np.fromiter(map(float, texts), np.float64, len(texts))
        except ValueError:
            values = np.empty(len(texts))
            for place, text in enumerate(texts):
                try:
                    values[place] = number(text)
                except ValueError:
                    raise self.error(chosen[place], f'"{self.word(chosen[place])[:40]}" is not a number') from None
        return values if words is None else values.reshape(words.shape)

    def indices(self, words: Integers, *, second: bool = False) -> Integers:
        """The whole number that each word is, up to its first slash. Or the `second`, after it: 0 if there is none."""
        start = self._starts[words]
        if second:
            slashes = np.append(np.flatnonzero(self._bytes == ord("/")), len(self._bytes))
            start = np.minimum(slashes[np.searchsorted(slashes, start)] + 1, self._ends[words])
        lead = self._bytes[start]
        start = start + ((lead == ord("-")) | (lead == ord("+")))
        at, values = start.copy(), np.zeros(len(words), np.int64)
        for _ in range(_MAX_DIGITS):
            digits = self._bytes[at] - np.uint8(ord("0"))
            going = digits < 10
            if not going.any():
                break
            values = np.where(going, values * 10 + digits, values)
            at += going
        wrong = (at == start) | ((at != self._ends[words]) & (self._bytes[at] != ord("/")))
        if wrong.any() and not second:
            word = words[wrong.argmax()]
            raise self.error(word, f'"{self.word(word)[:40]}" is not a vertex index')
        return np.where(lead == ord("-"), -values, values)


def blocks(text: str, progress: Progress, *, start: int = 0, comments: bool = False) -> Iterator[Words]:
    """The text from `start` on. With `comments`, what follows a # on a line is no word."""
    line = text.count("\n", 0, start) + 1
    while start < len(text):
        progress("Reading the model", start / len(text))
        end = text.find("\n", start + _BLOCK) + 1 or len(text)
        words = Words(text[start:end].encode(), line, comments)
        yield words
        start, line = end, words.next_line


def joined(pieces: list[NDArray[Any]], kind: Any = np.int64) -> NDArray[Any]:
    """The pieces end to end. The list is emptied, to free them."""
    result = np.concatenate(pieces) if pieces else np.zeros(0, kind)
    pieces.clear()
    return result


def as_indices(values: NDArray[Any], what: str = "vertex index") -> Integers:
    """Numbers that must be whole, as integers."""
    result = values.astype(np.int64)
    if values.dtype.kind == "f" and (wrong := result != values).any():
        raise damaged(f"{values[wrong][0]:g} is not a {what}")
    return result


def unit_colors(colors: NDArray[Any]) -> NDArray[Any]:
    """Colours from 0 to 1, which text formats write either so or from 0 to 255."""
    return colors / np.float32(255) if colors.size and colors.max() > 1.5 else colors
