"""Converts the pixels of a color attachment to RGBA8. Values above 1 are clamped, as a window would show them."""

import struct
from functools import lru_cache

from .api import rd

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_PACKED = {
    "R10G10B10A2": (4, ((0, 10), (10, 10), (20, 10))),
    "R11G11B10": (4, ((0, 11), (11, 11), (22, 10))),
}
"""The bytes of a pixel, and the first bit and the width of red, green and blue."""


class ColorFormat:
    def __init__(self, texture_format: "Any") -> None:
        self._kind, self._is_bgra = texture_format.type.name, texture_format.BGRAOrder()
        self._is_float = texture_format.compType == rd.CompType.Float
        self._width = texture_format.compByteWidth
        is_normalized = texture_format.compType in (rd.CompType.UNorm, rd.CompType.UNormSRGB, rd.CompType.Typeless)
        self.has_alpha = self._kind == "Regular" and texture_format.compCount == 4
        self.is_readable = (self.has_alpha or self._kind in _PACKED) and (is_normalized or self._is_float)
        self.pixel_size = _PACKED[self._kind][0] if self._kind in _PACKED else 4 * self._width

    def to_rgba8(self, data: bytes) -> bytearray:
        if self._kind in _PACKED:
            words = memoryview(data).cast("I")
            pixels = bytearray(b"\xff") * len(data)
            for channel, (shift, bits) in enumerate(_PACKED[self._kind][1]):
                table, mask = _table(bits, self._is_float), (1 << bits) - 1
                pixels[channel::4] = bytes([table[word >> shift & mask] for word in words])
        elif self._width == 1:
            pixels = bytearray(data)
        elif self._width == 2:
            pixels = bytearray(map(_table(16, self._is_float).__getitem__, memoryview(data).cast("H")))
        else:
            pixels = bytearray(map(_byte, memoryview(data).cast("f")))
        if self._is_bgra:
            pixels[::4], pixels[2::4] = pixels[2::4], pixels[::4]
        return pixels


def _byte(value: float) -> int:
    return int(255 * min(value, 1.0) + 0.5) if value > 0 else 0


@lru_cache(maxsize=8)
def _table(bits: int, is_float: bool) -> "list[int]":
    """The byte for each code. A float of 10 or 11 bits is a half float without its sign and its last digits."""
    if not is_float:
        return [_byte(code / ((1 << bits) - 1)) for code in range(1 << bits)]
    halves = (struct.pack("<H", code << max(15 - bits, 0)) for code in range(1 << bits))
    return [_byte(struct.unpack("<e", half)[0]) for half in halves]
