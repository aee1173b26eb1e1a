"""Splits text into lines and tokens with numpy, a block at a time. This takes linear time and often frees the GIL."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...runtime.progress import Progress
from .checks import damaged
from .runs import Integers, concatenated_ranges

TokenIndex = int | Integers
"""The index of one token, as a Python or a numpy integer."""

CONTINUATION = "\v"
"""Replaces the line break of a continued line. It separates tokens like a space, but counts in line numbers."""

_BLOCK_SIZE = 1 << 20
_COMMENT = re.compile(rb"#(?!IN[DF]|[QS]NAN)[^\n]*")  # Microsoft's C library prints NaN as 1.#IND or 1.#QNAN
_MAX_DIGITS = 18
"""Any integer of this many digits fits in int64."""


def number(token: bytes | str) -> float:
    """Parse a float, also with a decimal comma or in Microsoft's spellings of NaN and infinity. Raises ValueError."""
    text = (token.decode() if isinstance(token, bytes) else token).lower()
    if re.fullmatch(r"[-+]?(1[.,]#(ind|[qs]nan)\w*|nan\(\w*\))", text):
        return float("nan")
    return float(re.sub(r"1\.#inf0*$", "inf", text.replace(",", ".")))


class TokenBlock:
    """The tokens of a block of whole lines. Tokens are indexed across the block. Empty lines are left out."""

    def __init__(self, text: bytes, first_line: int, comments: bool) -> None:
        self._text = text
        if comments and b"#" in text:
            text = _COMMENT.sub(lambda found: b" " * len(found[0]), text)
        self._bytes = np.frombuffer(text + b"\n", np.uint8)
        edges = np.flatnonzero(np.diff(self._bytes > ord(" "), prepend=False))
        self._starts, self._ends = edges[0::2], edges[1::2]
        after_breaks = np.searchsorted(self._starts, np.flatnonzero(self._bytes == ord("\n")))
        bounds = np.append(0, after_breaks)
        sizes = np.diff(bounds)
        self.first: Integers = bounds[:-1][sizes > 0]
        """The index of each line's first token."""
        self.sizes: Integers = sizes[sizes > 0]
        """The number of tokens on each line."""
        self.count = len(self._starts)
        self._first_line = first_line
        self._breaks = np.flatnonzero((self._bytes == ord("\n")) | (self._bytes == ord(CONTINUATION)))
        self.next_line = first_line + len(self._breaks) - 1

    def line_numbers(self, tokens: Any) -> Integers:
        """Return each token's line number in the file, counted from 1."""
        return self._first_line + np.searchsorted(self._breaks, self._starts[tokens])

    def text_of(self, token: TokenIndex) -> str:
        return self._text[self._starts[token] : self._ends[token]].decode(errors="replace")

    def line_end(self, token: TokenIndex) -> int:
        """Return the index of the first token after this token's line."""
        line = np.searchsorted(self.first, token, side="right") - 1
        return int(self.first[line] + self.sizes[line])

    def rest(self, token: TokenIndex, stop: TokenIndex | None = None) -> str:
        """Return the rest of this token's line, including comments, or only up to the token `stop`."""
        end = self._text.find(b"\n", self._ends[token]) if stop is None else self._starts[stop]
        rest = self._text[self._ends[token] : end if end >= 0 else None]
        return rest.decode(errors="replace").replace(CONTINUATION, " ").strip(" \t\0")

    def error(self, token: TokenIndex, cause: str) -> InputError:
        return damaged(cause, f"line {self.line_numbers(token):,}")

    def alphabetic(self) -> Integers:
        """Return the tokens that start with a letter."""
        return np.flatnonzero(self._bytes[self._starts] >= ord("A"))

    def keywords(self, tokens: Integers, known: tuple[str, ...]) -> Integers:
        """Return each token's index in `known`, in any letter case, or -1. A keyword has 1 to 8 letters."""
        # Each token is packed into one 64-bit integer. Setting bit 5 (32) makes an ASCII letter lower case.
        starts, lengths = self._starts[tokens], self._ends[tokens] - self._starts[tokens]
        letters = self._bytes.take(starts[:, None] + np.arange(8), mode="clip") | 32
        letters[np.arange(8) >= lengths[:, None]] = 0
        packed, found = letters.view("<u8")[:, 0], np.full(len(starts), -1, np.int8)
        for index, keyword in enumerate(known):
            found[(packed == int.from_bytes(keyword.encode(), "little")) & (lengths <= 8)] = index
        return found

    def floats(self, tokens: Integers | None = None) -> NDArray[np.float64]:
        """Parse these tokens, or all tokens, as floats."""
        chosen = np.arange(self.count) if tokens is None else tokens.reshape(-1)
        starts = self._starts[chosen]
        packed = self._bytes[concatenated_ranges(starts, self._ends[chosen] - starts + 1)]
        texts = np.maximum(packed, ord(" ")).tobytes().split()
        try:
            values = np.fromiter(map(float, texts), np.float64, len(texts))
        except ValueError:
            values = np.empty(len(texts))
            for index, text in enumerate(texts):
                try:
                    values[index] = number(text)
                except ValueError:
                    raise self.error(chosen[index], f'"{self.text_of(chosen[index])[:40]}" is not a number') from None
        return values if tokens is None else values.reshape(tokens.shape)

    def indices(self, tokens: Integers, *, second: bool = False) -> Integers:
        """Parse the `v` of each OBJ token `v/vt/vn`. With `second`, parse `vt` instead, which is 0 if absent."""
        start = self._starts[tokens]
        if second:
            slashes = np.append(np.flatnonzero(self._bytes == ord("/")), len(self._bytes))
            start = np.minimum(slashes[np.searchsorted(slashes, start)] + 1, self._ends[tokens])
        first_char = self._bytes[start]
        start = start + ((first_char == ord("-")) | (first_char == ord("+")))
        cursor, values = start.copy(), np.zeros(len(tokens), np.int64)
        for _ in range(_MAX_DIGITS):
            digits = self._bytes[cursor] - np.uint8(ord("0"))
            is_digit = digits < 10
            if not is_digit.any():
                break
            values = np.where(is_digit, values * 10 + digits, values)
            cursor += is_digit
        wrong = (cursor == start) | ((cursor != self._ends[tokens]) & (self._bytes[cursor] != ord("/")))
        if wrong.any() and not second:
            token = tokens[wrong.argmax()]
            raise self.error(token, f'"{self.text_of(token)[:40]}" is not a vertex index')
        return np.where(first_char == ord("-"), -values, values)


def tokenise(text: str, progress: Progress, *, start: int = 0, comments: bool = False) -> Iterator[TokenBlock]:
    """Tokenise the text from offset `start`. With `comments`, everything after a # on a line is skipped."""
    line = text.count("\n", 0, start) + 1
    while start < len(text):
        progress("Reading the model", start / len(text))
        end = text.find("\n", start + _BLOCK_SIZE) + 1 or len(text)
        tokens = TokenBlock(text[start:end].encode(), line, comments)
        yield tokens
        start, line = end, tokens.next_line


def as_indices(values: NDArray[Any], what: str = "vertex index") -> Integers:
    """Convert numbers to integers. Raise InputError if one is not whole."""
    result = values.astype(np.int64)
    if values.dtype.kind == "f" and (wrong := result != values).any():
        raise damaged(f"{values[wrong][0]:g} is not a {what}")
    return result


def normalised_colors(colors: NDArray[Any]) -> NDArray[Any]:
    """Scale colours to the range 0 to 1. Text formats write them either in that range or from 0 to 255."""
    uses_bytes = colors.size and colors.max() > 1.5  # not 1, since a float colour may overshoot a little
    return colors / np.float32(255) if uses_bytes else colors
