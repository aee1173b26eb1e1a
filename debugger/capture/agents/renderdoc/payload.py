"""The block of bytes that a frame's blobs point into, written to a file as it grows."""

from __future__ import annotations

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import BinaryIO


class Payload:
    def __init__(self, stream: BinaryIO) -> None:
        self._stream = stream

    def add(self, data: bytes | bytearray) -> list[int]:
        """Append the data, and return its blob: the offset and the length."""
        offset = self._stream.tell()
        self._stream.write(data)
        return [offset, len(data)]
