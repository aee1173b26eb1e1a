"""Deflates and inflates the members of a zip with ISA-L, which zipfile has no public way to choose.

It deflates six times as fast as zlib, for about a tenth more bytes, and inflates twice as fast.
"""

import zipfile
from collections.abc import Iterator
from typing import IO, NamedTuple

from isal import isal_zlib

from ..runtime.pool import parallel

_LEVEL, _RAW_DEFLATE = 2, -15
_SEGMENT_BYTES = 2 << 20
"""So many bytes are deflated by one thread. Deflate looks back only 32 KiB, so cutting there costs next to nothing."""
_SEGMENTS_AT_ONCE = 64
_ZIP64_BYTES = 1 << 30


class _Deflated(NamedTuple):
    data: bytes
    crc: int
    size: int
    """Before deflating."""


def write_member(archive: zipfile.ZipFile, file: IO[bytes], name: str, parts: list[memoryview]) -> None:
    """Add a member that holds those bytes, joined. `file` is the archive's, and must be seekable.

    The result does not depend on the number of threads.
    """
    info, size, crc = zipfile.ZipInfo(name), sum(map(len, parts)), 0
    segments = list(_segments(parts))
    with archive.open(info, "w", force_zip64=size > _ZIP64_BYTES) as member:
        for first in range(0, len(segments), _SEGMENTS_AT_ONCE):
            for deflated in parallel(_deflate, segments[first : first + _SEGMENTS_AT_ONCE]):
                member.write(deflated.data)
                crc = isal_zlib.crc32_combine(crc, deflated.crc, deflated.size)
        member.write(isal_zlib.compress(b"", wbits=_RAW_DEFLATE))  # the final block
    # zipfile has stored the deflated bytes as they are. The header now says what they stand for.
    info.compress_type, info.file_size, info.CRC = zipfile.ZIP_DEFLATED, size, crc
    end = file.tell()
    file.seek(info.header_offset)
    file.write(info.FileHeader(zip64=size > _ZIP64_BYTES))
    file.seek(end)


def use_fast_inflate(member: IO[bytes]) -> None:
    """For a member that was just opened for reading. If zipfile ever renames the attribute, zlib does the work."""
    if getattr(member, attribute := "_decompressor", None) is not None:
        setattr(member, attribute, isal_zlib.decompressobj(_RAW_DEFLATE))


def _segments(parts: list[memoryview]) -> Iterator[list[memoryview]]:
    segment, room = list[memoryview](), _SEGMENT_BYTES
    for part in parts:
        while len(part) >= room:
            yield [*segment, part[:room]]
            segment, part, room = [], part[room:], _SEGMENT_BYTES
        segment.append(part)
        room -= len(part)
    yield segment


def _deflate(segment: list[memoryview]) -> _Deflated:
    """The result ends at a byte boundary, and not with a final block, so that another segment can follow."""
    content = segment[0] if len(segment) == 1 else b"".join(segment)
    compressor = isal_zlib.compressobj(_LEVEL, wbits=_RAW_DEFLATE)
    data = compressor.compress(content) + compressor.flush(isal_zlib.Z_FULL_FLUSH)
    return _Deflated(data, isal_zlib.crc32(content), len(content))
