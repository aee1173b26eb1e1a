"""The container of a bundle: a zip of one JSON manifest and one block of raw arrays. It is never extracted to disk."""

import json
import math
import re
import zipfile
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, cast

import msgspec
import numpy as np
from isal import isal_zlib
from numpy.typing import NDArray

from ..errors import InputError
from ..runtime.disk import atomic_writer, require_file
from ..runtime.progress import Progress
from ..version import VERSION
from .bundle_schema import ArrayType, Manifest, StoredArray, StoredDocument, StoredMesh
from .deflate import Segment, deflate, use_fast_inflate, write_member

FORMAT = "depthscope-bundle"
FORMAT_VERSION = 1
MANIFEST, ARRAYS = "manifest.json", "arrays.bin"
MAX_MANIFEST_BYTES = 128 << 20
MAX_BYTES = 4 << 30

_CHUNK_BYTES = 16 << 20
_ALIGNMENT = 8
_IsalError = cast(type[Exception], isal_zlib.error)  # its stub declares an instance
_EXPORT_AGAIN = "Ask the sender to export it again."
_SURROGATE = re.compile(rb"\\u[dD][89a-fA-F]|\xed[\xa0-\xbf]")
"""A UTF-16 surrogate in JSON text, escaped or encoded."""


def damaged(cause: str, place: str | None = None) -> InputError:
    return InputError(f"the bundle is damaged: {cause}. {_EXPORT_AGAIN}", place=place)


class ArrayStore:
    """The arrays of a bundle that is being written. Equal arrays are stored once."""

    def __init__(self) -> None:
        self.arrays: list[NDArray[Any]] = []
        self._indices: dict[tuple[object, ...], list[int]] = defaultdict(list)

    def add(self, array: NDArray[Any]) -> int:
        """Return the array's index in the manifest."""
        stored = np.ascontiguousarray(array, array.dtype.newbyteorder("<"))
        content = _bytes_of(stored)
        alike = self._indices[stored.dtype, stored.shape, isal_zlib.crc32(content)]
        for index in alike:
            if np.array_equal(_bytes_of(self.arrays[index]), content):
                return index
        alike.append(len(self.arrays))
        self.arrays.append(stored)
        return alike[-1]


def deflate_arrays(arrays: list[NDArray[Any]]) -> Iterator[Segment]:
    return deflate(part for array in arrays for part in _with_padding(array))


def write_archive(
    path: Path,
    document: StoredDocument,
    meshes: tuple[StoredMesh, ...],
    arrays: list[NDArray[Any]],
    segments: Iterable[Segment],
) -> None:
    """Write the zip atomically. `segments` are the deflated arrays.

    The same content always gives the same bytes, as the members have no date or owner.
    """
    array_list = tuple(StoredArray(cast(ArrayType, array.dtype.name), array.shape) for array in arrays)
    content = msgspec.to_builtins(Manifest(document, meshes, array_list), enc_hook=lambda scalar: scalar.item())
    manifest = {"format": FORMAT, "version": FORMAT_VERSION, "depthscope": VERSION, **content}
    try:
        text = json.dumps(manifest, ensure_ascii=False, allow_nan=False).encode()
    except ValueError:
        text = json.dumps(_encode_non_finite(manifest), ensure_ascii=False, allow_nan=False).encode()
    size = sum(_padded(array.nbytes) for array in arrays)
    if len(text) > MAX_MANIFEST_BYTES or len(text) + size > MAX_BYTES:
        raise InputError("the scene is too large for a bundle. Reduce it to the pinned pixels (--reduce).", path)
    with atomic_writer(path) as stream, zipfile.ZipFile(stream, "w") as archive:
        write_member(archive, stream, MANIFEST, deflate([memoryview(text)]), len(text))
        write_member(archive, stream, ARRAYS, segments, size)


def read_archive(path: Path, progress: Progress) -> tuple[Manifest, list[NDArray[Any]]]:
    """Return the manifest and the read-only arrays. Every size is checked before memory is allocated for it."""
    require_file(path)
    try:
        with zipfile.ZipFile(path) as archive:
            _check_size(sum(member.file_size for member in archive.infolist()), MAX_BYTES, None)
            manifest = _read_manifest(archive)
            return manifest, _read_arrays(archive, manifest.arrays, progress)
    except InputError:
        raise
    except PermissionError as error:
        raise InputError(f"the file cannot be read: {error.strerror}.") from None
    except (zipfile.BadZipFile, zlib.error, _IsalError, EOFError, OSError, ValueError, NotImplementedError):
        raise InputError(f"the bundle is truncated, is damaged, or is not a zip file. {_EXPORT_AGAIN}") from None


def _read_manifest(archive: zipfile.ZipFile) -> Manifest:
    if MANIFEST not in archive.namelist():
        raise InputError(f"this zip is not a Depthscope bundle: it has no {MANIFEST}. {_EXPORT_AGAIN}")
    member = _checked_member(archive, MANIFEST)
    _check_size(member.file_size, MAX_MANIFEST_BYTES, MANIFEST)
    with archive.open(member) as stream:
        text = stream.read(member.file_size)
    try:
        if _SURROGATE.search(text):  # a lone surrogate could not be printed or saved, so it becomes "?"
            text = json.dumps(json.loads(text), ensure_ascii=False).encode("utf-8", "replace")
        manifest = json.loads(text, object_hook=_decode_non_finite)
    except (ValueError, RecursionError):
        raise damaged("this is not JSON", MANIFEST) from None
    _check_format(manifest)
    try:
        return msgspec.convert(manifest, Manifest)
    except msgspec.ValidationError as error:
        problem, _, path = str(error).replace("`", "").partition(" - at $.")
        raise damaged(f"a value is missing or of the wrong kind ({problem[:200]})", path or MANIFEST) from None
    except RecursionError:
        raise damaged("its targets are nested too deeply", MANIFEST) from None


def _check_format(manifest: Any) -> None:
    """Check the format and version first, because a newer bundle need not fit this version's schema."""
    if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
        raise InputError(
            f'this zip is not a Depthscope bundle: "format" is not "{FORMAT}". {_EXPORT_AGAIN}', place=MANIFEST
        )
    version = manifest.get("version")
    if type(version) is not int or version < 1:
        raise damaged("it has no version number", MANIFEST)
    if version > FORMAT_VERSION:
        cause = f"this bundle is version {version}, newer than the version {FORMAT_VERSION} that Depthscope {VERSION}"
        raise InputError(f"{cause} reads. Update Depthscope.")


def _read_arrays(archive: zipfile.ZipFile, entries: tuple[StoredArray, ...], progress: Progress) -> list[NDArray[Any]]:
    sizes = [math.prod(entry.shape) * _little_endian(entry.dtype).itemsize for entry in entries]
    member, total = _checked_member(archive, ARRAYS), sum(map(_padded, sizes))
    if member.file_size != total:
        raise damaged(f"it has {member.file_size:,} bytes where the manifest lists {total:,}", ARRAYS)
    block = np.empty(total, np.uint8)
    with archive.open(member) as stream:
        use_fast_inflate(stream)
        for start in range(0, total, _CHUNK_BYTES):
            progress("Reading the bundle", start / total)
            length = min(_CHUNK_BYTES, total - start)
            block[start : start + length] = np.frombuffer(stream.read(length), np.uint8).reshape(length)
    block.flags.writeable = False
    arrays, start = [], 0
    for entry, size in zip(entries, sizes, strict=True):
        arrays.append(block[start : start + size].view(_little_endian(entry.dtype)).reshape(entry.shape))
        start += _padded(size)
    return arrays


def _little_endian(dtype: str) -> np.dtype[Any]:
    return np.dtype(dtype).newbyteorder("<")


def _checked_member(archive: zipfile.ZipFile, name: str) -> zipfile.ZipInfo:
    if name not in archive.namelist():
        raise damaged("it is missing", name)
    member = archive.getinfo(name)
    # With other methods zipfile does not stop at the declared size, so that size would not limit the memory used.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) or member.flag_bits & 1:
        raise damaged("it is encrypted, or compressed by a method other than deflate", name)
    return member


def _check_size(size: int, limit: int, place: str | None) -> None:
    if size > limit:
        cause = f"the bundle is too large: it unpacks to {size:,} bytes, and the limit is {limit:,}."
        raise InputError(f"{cause} Ask the sender to export it with --reduce.", place=place)


def _bytes_of(array: NDArray[Any]) -> memoryview:
    return array.reshape(-1).view(np.uint8).data


def _with_padding(array: NDArray[Any]) -> tuple[memoryview, memoryview]:
    return _bytes_of(array), memoryview(bytes(_padded(array.nbytes) - array.nbytes))


def _padded(size: int) -> int:
    return -(-size // _ALIGNMENT) * _ALIGNMENT


def _encode_non_finite(value: Any) -> Any:
    """Write inf and nan as {"float": "inf"} and the like. JSON has no such numbers, but a far plane may be infinite."""
    if isinstance(value, dict):
        return {key: _encode_non_finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_encode_non_finite(item) for item in value]
    return {"float": str(value)} if isinstance(value, float) and not math.isfinite(value) else value


def _decode_non_finite(table: dict[str, Any]) -> Any:
    return float(table["float"]) if len(table) == 1 and table.get("float") in ("inf", "-inf", "nan") else table
