"""The container of a bundle: a zip of one JSON manifest and one block of raw arrays. Nothing is ever extracted."""

import hashlib
import json
import math
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..runtime.progress import Progress
from ..version import VERSION
from .disk import atomic_writer, require_file

FORMAT = "depthscope-bundle"
FORMAT_VERSION = 1
MANIFEST, ARRAYS = "manifest.json", "arrays.bin"
MAX_MANIFEST_BYTES = 128 << 20
MAX_BYTES = 4 << 30

_TYPES = {name: np.dtype(name).newbyteorder("<") for name in ("float64", "float32", "int32", "uint32")}
_CHUNK = 16 << 20
_RESEND = "Ask the sender to export it again."


def damaged(cause: str, place: str | None = None) -> InputError:
    return InputError(f"the bundle is damaged: {cause}. {_RESEND}", place=place)


class ArrayStore:
    """The arrays of a bundle that is being written. Equal arrays are stored once."""

    def __init__(self) -> None:
        self.arrays: list[NDArray[Any]] = []
        self._numbers: dict[tuple[object, ...], int] = {}

    def add(self, array: NDArray[Any]) -> int:
        stored = np.ascontiguousarray(array, _TYPES[array.dtype.name])
        key = stored.dtype.name, stored.shape, hashlib.sha256(_bytes_of(stored)).digest()
        if key not in self._numbers:
            self._numbers[key] = len(self.arrays)
            self.arrays.append(stored)
        return self._numbers[key]


def write_archive(path: Path, content: dict[str, Any], arrays: list[NDArray[Any]]) -> None:
    """The same content always gives the same bytes: the members carry no date and no owner."""
    listed = [{"type": array.dtype.name, "shape": array.shape} for array in arrays]
    manifest = {"format": FORMAT, "version": FORMAT_VERSION, "depthscope": VERSION, **content, "arrays": listed}
    text = json.dumps(_strict(manifest), ensure_ascii=False, allow_nan=False).encode()
    size = sum(_padded(array.nbytes) for array in arrays)
    if len(text) > MAX_MANIFEST_BYTES or len(text) + size > MAX_BYTES:
        raise InputError("the scene is too large for a bundle. Reduce it to the pinned pixels (--reduce).", path)
    with atomic_writer(path) as stream, zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, compresslevel=3) as archive:
        with archive.open(MANIFEST, "w") as member:
            member.write(text)
        with archive.open(ARRAYS, "w", force_zip64=size > 1 << 30) as member:
            for array in arrays:
                member.write(_bytes_of(array))
                member.write(bytes(_padded(array.nbytes) - array.nbytes))


def read_archive(path: Path, progress: Progress) -> tuple[dict[str, Any], list[NDArray[Any]]]:
    """The manifest and the read-only arrays. Every size is checked before memory is spent on it."""
    require_file(path)
    try:
        with zipfile.ZipFile(path) as archive:
            _check_size(sum(member.file_size for member in archive.infolist()), MAX_BYTES, None)
            manifest = _manifest(archive)
            return manifest, _arrays(archive, manifest.get("arrays"), progress)
    except InputError:
        raise
    except PermissionError as error:
        raise InputError(f"it cannot be read: {error.strerror}.") from None
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, NotImplementedError):
        raise InputError(f"this is not a whole bundle: it is truncated, damaged or no zip at all. {_RESEND}") from None


def _manifest(archive: zipfile.ZipFile) -> dict[str, Any]:
    if MANIFEST not in archive.namelist():
        raise InputError(f"this zip is not a Depthscope bundle: it has no {MANIFEST}. {_RESEND}")
    member = _member(archive, MANIFEST)
    _check_size(member.file_size, MAX_MANIFEST_BYTES, MANIFEST)
    with archive.open(member) as stream:
        text = stream.read(member.file_size)
    try:
        manifest = json.loads(text, object_hook=_loose)
    except (ValueError, RecursionError):
        raise damaged("this is not JSON", MANIFEST) from None
    if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
        raise InputError(f'this zip is not a Depthscope bundle: "format" is not "{FORMAT}". {_RESEND}', place=MANIFEST)
    version = manifest.get("version")
    if type(version) is not int or version < 1:
        raise damaged("it has no version number", MANIFEST)
    if version > FORMAT_VERSION:
        cause = f"this bundle is version {version}, newer than the version {FORMAT_VERSION} that Depthscope {VERSION}"
        raise InputError(f"{cause} reads. Update Depthscope.")
    return manifest


def _arrays(archive: zipfile.ZipFile, listed: Any, progress: Progress) -> list[NDArray[Any]]:
    if not isinstance(listed, list) or not all(map(_describes_array, listed)):
        raise damaged("each needs a known type and a shape", "arrays")
    sizes = [math.prod(entry["shape"]) * _TYPES[entry["type"]].itemsize for entry in listed]
    member, total = _member(archive, ARRAYS), sum(map(_padded, sizes))
    if member.file_size != total:
        raise damaged(f"it has {member.file_size:,} bytes where the manifest lists {total:,}", ARRAYS)
    block = np.empty(total, np.uint8)
    with archive.open(member) as stream:
        for start in range(0, total, _CHUNK):
            progress("Reading the bundle", start / total)
            wanted = min(_CHUNK, total - start)
            block[start : start + wanted] = np.frombuffer(stream.read(wanted), np.uint8).reshape(wanted)
    block.flags.writeable = False
    arrays, start = [], 0
    for entry, size in zip(listed, sizes, strict=True):
        arrays.append(block[start : start + size].view(_TYPES[entry["type"]]).reshape(entry["shape"]))
        start += _padded(size)
    return arrays


def _describes_array(entry: Any) -> bool:
    if not (isinstance(entry, dict) and isinstance(entry.get("type"), str) and entry["type"] in _TYPES):
        return False
    shape = entry.get("shape")
    return isinstance(shape, list) and len(shape) in (1, 2) and all(type(n) is int and 0 <= n < 2**32 for n in shape)


def _member(archive: zipfile.ZipFile, name: str) -> zipfile.ZipInfo:
    if name not in archive.namelist():
        raise damaged("it is missing", name)
    member = archive.getinfo(name)
    # zipfile bounds the output of no other method, so only with these does a stated size limit the memory.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) or member.flag_bits & 1:
        raise damaged("it is encrypted, or packed by a method other than deflate", name)
    return member


def _check_size(size: int, limit: int, place: str | None) -> None:
    if size > limit:
        cause = f"the bundle is too large: it unpacks to {size:,} bytes, and the limit is {limit:,}."
        raise InputError(f"{cause} Ask the sender to export it with --reduce.", place=place)


def _bytes_of(array: NDArray[Any]) -> memoryview:
    return array.reshape(-1).view(np.uint8).data


def _padded(size: int) -> int:
    return -(-size // 8) * 8


def _strict(value: Any) -> Any:
    """JSON has no infinity, and a far plane may be one."""
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if isinstance(value, np.generic):
        return _strict(value.item())
    return {"float": str(value)} if isinstance(value, float) and not math.isfinite(value) else value


def _loose(table: dict[str, Any]) -> Any:
    return float(table["float"]) if len(table) == 1 and table.get("float") in ("inf", "-inf", "nan") else table
