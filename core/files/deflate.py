"""Deflates and inflates the members of a zip with ISA-L, which zipfile has no public way to choose.

It deflates six times as fast as zlib, for about a tenth more bytes, and inflates twice as fast.
"""

import zipfile
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import IO, NamedTuple

from isal import isal_zlib

from ..runtime.pool import parallel

_LEVEL, _RAW_DEFLATE = 2, -15
_SEGMENT_BYTES = 2 << 20
"""So many bytes are deflated by one thread. Deflate looks back only 32 KiB, so cutting there costs next to nothing."""
_SEGMENTS_AT_ONCE = 64
_ZIP64_BYTES = 1 << 30


class Segment(NamedTuple):
    """Deflated bytes that end at a byte boundary, and not with a final block, so that another segment can follow."""

    data: bytes
    crc: int
    size: int
    """Before deflating."""


def deflate(parts: Iterable[memoryview]) -> Iterator[Segment]:
    """Deflate those bytes, joined. The result does not depend on the number of threads."""
    groups = _groups(parts)
    while batch := list(islice(groups, _SEGMENTS_AT_ONCE)):
        yield from parallel(_deflate_group, batch)


def write_member(archive: zipfile.ZipFile, file: IO[bytes], name: str, segments: Iterable[Segment], size: int) -> None:
    """`file` is the archive's, and must be seekable. `size` is the sum of the segments' sizes."""
    info, crc = zipfile.ZipInfo(name), 0
    with archive.open(info, "w", force_zip64=size > _ZIP64_BYTES) as member:
        for segment in segments:
            member.write(segment.data)
            crc = isal_zlib.crc32_combine(crc, segment.crc, segment.size)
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


def _groups(parts: Iterable[memoryview]) -> Iterator[list[memoryview]]:
    """Cut and gather the parts into groups of _SEGMENT_BYTES."""
    group, room = list[memoryview](), _SEGMENT_BYTES
    for part in parts:
        while len(part) >= room:
            yield [*group, part[:room]]
            group, part, room = [], part[room:], _SEGMENT_BYTES
        if len(part):
            group.append(part)
            room -= len(part)
    if group:
        yield group


def _deflate_group(group: list[memoryview]) -> Segment:
    content = group[0] if len(group) == 1 else b"".join(group)
    compressor = isal_zlib.compressobj(_LEVEL, wbits=_RAW_DEFLATE)
    data = compressor.compress(content) + compressor.flush(isal_zlib.Z_FULL_FLUSH)
    return Segment(data, isal_zlib.crc32(content), len(content))
