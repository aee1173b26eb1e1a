"""Reads from a Mach-O file's code signature whether a debugger may attach to it.

The layout is that of XNU's mach-o/fat.h, mach-o/loader.h and kern/cs_blobs.h.
"""

import platform
import plistlib
import struct
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO, NamedTuple

GET_TASK_ALLOW = "com.apple.security.get-task-allow"
"""The entitlement that lets a debugger attach in spite of the hardened runtime."""

_MACH_O_64 = 0xFEEDFACF
_UNIVERSAL_ENTRIES = {0xCAFEBABE: ">I4xI8x", 0xCAFEBABF: ">I4xQ16x"}
"""For each magic number of a universal file, the layout of an entry: a processor type and its file offset."""
_PROCESSOR_TYPES = {"x86_64": 0x01000007, "arm64": 0x0100000C}
_MACH_O_HEADER_BYTES = 32
_CODE_SIGNATURE_COMMAND = 0x1D
_EMBEDDED_SIGNATURE = 0xFADE0CC0
_CODE_DIRECTORY_SLOT, _ENTITLEMENTS_SLOT = 0, 5
_HARDENED_RUNTIME_FLAG = 0x10000
_MAX_ENTRIES, _MAX_ENTITLEMENTS_BYTES = 4096, 1 << 20
"""Limits on what is read from a damaged file."""


class Signature(NamedTuple):
    is_system: bool = False
    """Apple signed it as a part of macOS."""
    is_hardened: bool = False
    allows_debugger: bool = False


def read_signature(program: Path) -> Signature:
    """A file that is unsigned, damaged or no 64-bit Mach-O file has the default signature, which forbids nothing."""
    with suppress(OSError, OverflowError, ValueError, struct.error), program.open("rb") as file:
        start = _image_start(file)
        if (offset := _signature_offset(file, start)) is not None:
            return _parse_signature(file, start + offset)
    return Signature()


def _unpack(file: BinaryIO, offset: int, layout: str) -> tuple[int, ...]:
    file.seek(offset)
    return struct.unpack(layout, file.read(struct.calcsize(layout)))


def _table(file: BinaryIO, offset: int, layout: str, count: int) -> dict[int, int]:
    """Read pairs of a key and an offset."""
    size = struct.calcsize(layout)
    pairs = (_unpack(file, offset + size * index, layout) for index in range(min(count, _MAX_ENTRIES)))
    return {key: value for key, value in pairs}


def _image_start(file: BinaryIO) -> int:
    """A universal file has an image for each processor, each with its own signature."""
    magic, count = _unpack(file, 0, ">II")
    if magic not in _UNIVERSAL_ENTRIES:
        return 0
    starts = _table(file, 8, _UNIVERSAL_ENTRIES[magic], count)
    return starts.get(_PROCESSOR_TYPES.get(platform.machine(), 0), next(iter(starts.values()), 0))


def _signature_offset(file: BinaryIO, start: int) -> int | None:
    magic, count = _unpack(file, start, "<I12xI")
    position = start + _MACH_O_HEADER_BYTES
    for _ in range(min(count, _MAX_ENTRIES) if magic == _MACH_O_64 else 0):
        command, size, offset = _unpack(file, position, "<III")
        if command == _CODE_SIGNATURE_COMMAND:
            return offset
        position += size
    return None


def _parse_signature(file: BinaryIO, start: int) -> Signature:
    magic, count = _unpack(file, start, ">I4xI")
    slots = _table(file, start + 12, ">II", count) if magic == _EMBEDDED_SIGNATURE else {}
    if _CODE_DIRECTORY_SLOT not in slots:
        return Signature()
    flags, system = _unpack(file, start + slots[_CODE_DIRECTORY_SLOT], ">12xI22xB")
    allows_debugger = _ENTITLEMENTS_SLOT in slots and _allows_debugger(file, start + slots[_ENTITLEMENTS_SLOT])
    return Signature(system != 0, bool(flags & _HARDENED_RUNTIME_FLAG), allows_debugger)


def _allows_debugger(file: BinaryIO, start: int) -> bool:
    (size,) = _unpack(file, start, ">4xI")
    text = file.read(min(max(size - 8, 0), _MAX_ENTITLEMENTS_BYTES))
    with suppress(Exception):  # plistlib raises many kinds of error for damaged text
        return plistlib.loads(text).get(GET_TASK_ALLOW) is True
    return False
