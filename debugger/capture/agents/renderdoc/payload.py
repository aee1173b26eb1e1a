"""The block of bytes that a frame's blobs point into, written to a file as it grows."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import BinaryIO


class Payload:
    def __init__(self, stream: "BinaryIO") -> None:
        self._stream = stream

    def add(self, data: "bytes | bytearray") -> "list[int]":
        """Append the data, and return its blob: the offset and the length."""
        offset = self._stream.tell()
        self._stream.write(data)
        return [offset, len(data)]

    def read(self, blob: "list[int]") -> bytes:
        self._stream.seek(blob[0])
        data = self._stream.read(blob[1])
        self._stream.seek(0, 2)
        return data

    def flush(self) -> None:
        self._stream.flush()
