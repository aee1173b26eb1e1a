"""Reads the storage of a glTF 2.0 file: the container, buffers, buffer views and accessors."""

import base64
import binascii
import json
import struct
from pathlib import Path
from typing import Any
from urllib.parse import unquote, unquote_to_bytes

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...runtime.disk import decode, read_bytes
from .checks import check_indices, damaged, reading
from .neighbours import find_neighbour, is_remote

Json = dict[str, Any]

COMPONENTS = {5120: "i1", 5121: "u1", 5122: "<i2", 5123: "<u2", 5124: "<i4", 5125: "<u4", 5126: "<f4"}
COMPONENT_COUNTS = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4, "MAT4": 16}
MESHOPT = ("KHR_meshopt_compression", "EXT_meshopt_compression")
_MAX_MESHOPT_RATIO = 2048
"""More compression than meshopt can reach, even on a constant attribute."""
_MAX_IMPLICIT_ZEROS = 1 << 21
"""How many elements an accessor without a buffer view may have, beyond one for each byte of the file."""
_GLB_HEADER_BYTES, _CHUNK_HEADER_BYTES = 12, 8
_MAX_CHUNKS = 16


def extension(owner: Json, *names: str) -> Json | None:
    """Return the first of these extensions that the object has, or None."""
    return next((owner["extensions"][name] for name in names if name in owner.get("extensions", ())), None)


def _whole_number(owner: Json, key: str, default: int | None = None) -> int:
    """Read a count, an offset or a length, which must be a non-negative whole number."""
    value = owner[key] if default is None else owner.get(key, default)
    if isinstance(value, bool) or not isinstance(value, int | float) or value < 0 or value != int(value):
        raise damaged(f'"{key}" is {str(value)[:40]}, but must be a whole number, 0 or more')
    return int(value)


class GltfFile:
    """A parsed glTF or GLB file. Buffers and views are read on first use, so unused ones cost nothing."""

    def __init__(self, data: bytes, path: Path) -> None:
        self.path, self.size = path, len(data)
        self.referenced_files: list[Path] = []
        text, self._binary_chunk = _split_glb(data) if data.startswith(b"glTF") else (data, None)
        try:
            self.root: Json = json.loads(decode(text).rstrip("\0"), strict=False)
        except json.JSONDecodeError as error:
            cause = f"the file is cut short, or is not glTF: its JSON is broken ({error.msg.removesuffix(' at')})"
            raise damaged(cause, f"line {error.lineno}, column {error.colno}") from None
        except (RecursionError, ValueError):
            raise damaged("the file is not glTF: its JSON cannot be read") from None
        if not isinstance(self.root, dict):
            raise damaged("the file is JSON, but not glTF")
        self._buffers: dict[int, memoryview] = {}
        self._views: dict[int, memoryview] = {}
        self._accessors: dict[int, NDArray[Any]] = {}

    def item(self, kind: str, number: Any) -> Json:
        """Return `root[kind][number]`. Raise InputError if it does not exist or is not an object."""
        items = self.root.get(kind, [])
        if isinstance(number, bool) or not isinstance(number, int | float) or number not in range(len(items)):
            raise damaged(f"{kind}[{str(number)[:40]}] is out of range: there are {len(items):,}, counted from 0")
        if not isinstance(found := items[int(number)], dict):
            raise damaged(f"{kind}[{number}] is not an object")
        return found

    def check_accessor(self, number: int) -> None:
        """Refuse an accessor that runs past its view, without reading either."""
        accessor = self.item("accessors", number)
        with reading(f"accessors[{number}]"):
            if "bufferView" in accessor and accessor["type"] in COMPONENT_COUNTS:
                view = self.item("bufferViews", accessor["bufferView"])
                _checked_stride(accessor, view, _whole_number(view, "byteLength"), *_layout(accessor))

    def accessor(self, number: int, decoded: NDArray[Any] | None = None) -> NDArray[Any]:
        """Return an accessor as [count, components], with sparse values applied and normalized integers as floats.

        If Draco holds the data, pass it as `decoded`. It then replaces the accessor's buffer view.
        """
        accessor = self.item("accessors", number)
        if decoded is not None or number not in self._accessors:
            self._accessors[number] = self._read_accessor(number, accessor, decoded)
        return self._accessors[number]

    def _read_accessor(self, number: int, accessor: Json, decoded: NDArray[Any] | None) -> NDArray[Any]:
        with reading(f"accessors[{number}]"):
            count, width, kind = _layout(accessor)
            if decoded is not None:
                values = decoded
            elif "bufferView" in accessor:
                values = self._elements(accessor, count, width, kind)
            elif count > _MAX_IMPLICIT_ZEROS + self.size:
                raise damaged(f"the count is {count:,}, but there is no data")
            else:
                values = np.zeros((count, width), kind)
            if "sparse" in accessor:
                sparse, values = accessor["sparse"], values.copy()
                sparse_count = _whole_number(sparse, "count")
                indices = self._elements(sparse["indices"], sparse_count, 1, _component_dtype(sparse["indices"]))[:, 0]
                check_indices(indices, len(values), "sparse")
                values[indices] = self._elements(sparse["values"], sparse_count, width, kind)
            if accessor.get("normalized") and values.dtype.kind in "iu":
                return np.maximum(values / np.iinfo(kind).max, -1.0)
            return values

    def _elements(self, owner: Json, count: int, width: int, kind: np.dtype[Any]) -> NDArray[Any]:
        data = self.view(owner["bufferView"])
        stride = _checked_stride(owner, self.item("bufferViews", owner["bufferView"]), len(data), count, width, kind)
        if not count:
            return np.zeros((0, width), kind)
        return np.ndarray((count, width), kind, data, _whole_number(owner, "byteOffset", 0), (stride, kind.itemsize))

    def view(self, number: int) -> memoryview:
        view = self.item("bufferViews", number)
        if number not in self._views:
            with reading(f"bufferViews[{number}]"):
                compression = extension(view, *MESHOPT)
                self._views[number] = (
                    _decode_meshopt(self._slice(compression), compression) if compression else self._slice(view)
                )
        return self._views[number]

    def _slice(self, view: Json) -> memoryview:
        number = view["buffer"]
        buffer = self.item("buffers", number)
        if number not in self._buffers:
            with reading(f"buffers[{number}]"):
                data, length = self.buffer(buffer, number), _whole_number(buffer, "byteLength", 0)
                if len(data) < length:
                    named = "" if buffer.get("uri", "data:").startswith("data:") else f' "{buffer["uri"]}"'
                    raise damaged(f"the buffer{named} is cut short: it has {len(data):,} of {length:,} bytes")
                self._buffers[number] = data
        data, start = self._buffers[number], _whole_number(view, "byteOffset", 0)
        end = start + _whole_number(view, "byteLength")
        if end > len(data):
            raise damaged(f"the view runs past the end of its buffer: to byte {end:,} of {len(data):,}")
        return data[start:end]

    def buffer(self, buffer: Json, number: int) -> memoryview:
        if "uri" not in buffer:
            if number or self._binary_chunk is None:
                raise damaged("the buffer is missing: it has no uri and no binary chunk")
            return self._binary_chunk
        return self.fetch(buffer["uri"], "buffer")

    def find(self, uri: str) -> Path | None:
        """Return the local file that a URI refers to, or None."""
        if found := find_neighbour(self.path, unquote(uri)) or find_neighbour(self.path, uri):
            self.referenced_files.append(found)
        return found

    def fetch(self, uri: str, what: str) -> memoryview:
        """Return the content of a data URI or of a local file. `what` names the kind of content in errors."""
        if uri[:5].lower() == "data:":
            head, _, body = uri.partition(",")
            raw = unquote_to_bytes(body)
            try:
                return memoryview(base64.b64decode(raw + b"==") if head.lower().endswith(";base64") else raw)
            except binascii.Error:
                raise damaged("the data URI is not valid base64") from None
        if is_remote(uri) or is_remote(unquote(uri)):
            cause = f'"{uri[:200]}" is not a relative path, and nothing is ever fetched from a network.'
            raise InputError(f"{cause} Put the {what} beside the model, and make the uri its file name.")
        if (found := self.find(uri)) is None:
            raise InputError(
                f'the {what} "{unquote(uri)[:200]}" is missing. Put it beside the model, or export a .glb.'
            )
        try:
            data = read_bytes(found)
        except InputError as error:
            raise InputError(f'"{found.name}": {error.cause}') from None
        self.size += len(data)
        return memoryview(data)


def _split_glb(data: bytes) -> tuple[bytes, memoryview | None]:
    """Return a GLB's JSON chunk and its binary chunk, if it has one."""
    if len(data) < _GLB_HEADER_BYTES + _CHUNK_HEADER_BYTES:
        raise damaged("the file is cut short inside its header")
    version, length = struct.unpack_from("<II", data, 4)
    if version != 2:
        raise InputError(f"the file is GLB version {version}, and only 2 is read. Export it as glTF 2.0.")
    if length > len(data):
        raise damaged(f"the file is cut short: it has {len(data):,} of the {length:,} bytes that its header counts")
    chunks: dict[bytes, memoryview] = {}
    offset = _GLB_HEADER_BYTES
    while offset + _CHUNK_HEADER_BYTES <= length and len(chunks) < _MAX_CHUNKS:
        size, chunk_type = struct.unpack_from("<I4s", data, offset)
        start = offset + _CHUNK_HEADER_BYTES
        if start + size > length:
            raise damaged(f"a chunk of {size:,} bytes runs past the end of the file", f"byte {offset:,}")
        if chunk_type in chunks:
            break
        chunks[chunk_type] = memoryview(data)[start : start + size]
        offset = start + size
    if b"JSON" not in chunks:
        raise damaged("the file has no JSON chunk")
    return bytes(chunks[b"JSON"]), chunks.get(b"BIN\0")


def _component_dtype(owner: Json) -> np.dtype[Any]:
    if owner["componentType"] not in COMPONENTS:
        raise damaged(f"{str(owner['componentType'])[:40]} is not a componentType")
    return np.dtype(COMPONENTS[owner["componentType"]])


def _layout(accessor: Json) -> tuple[int, int, np.dtype[Any]]:
    if accessor["type"] not in COMPONENT_COUNTS:
        raise damaged(f'the type "{str(accessor["type"])[:40]}" cannot be used here')
    return _whole_number(accessor, "count"), COMPONENT_COUNTS[accessor["type"]], _component_dtype(accessor)


def _checked_stride(owner: Json, view: Json, length: int, count: int, width: int, kind: np.dtype[Any]) -> int:
    """Return the distance between elements in bytes, after checking that they all lie within `length`."""
    size = width * kind.itemsize
    stride = _whole_number(view, "byteStride", 0) or size
    if stride < size:
        raise damaged(f"the view's byteStride of {stride} is less than one element of {size} bytes")
    end = _whole_number(owner, "byteOffset", 0) + stride * (count - 1) + size
    if count and end > length:
        raise damaged(f"the count of {count:,} runs past the end of its view: to byte {end:,} of {length:,}")
    return stride


def _decode_meshopt(data: memoryview, compression: Json) -> memoryview:
    """Decode a meshopt view. Its decoders check their input and release the GIL, so they need no child process."""
    import meshopt

    count, stride = _whole_number(compression, "count"), _whole_number(compression, "byteStride")
    if count * stride > _MAX_MESHOPT_RATIO * len(data):
        raise damaged(f"the count of {count:,} is more than {len(data):,} bytes of meshopt data can hold")
    try:
        values = meshopt.decode_gltf_buffer(bytes(data), count, stride, compression["mode"], compression.get("filter"))
    except (RuntimeError, ValueError) as error:
        raise damaged(f"the meshopt data cannot be decoded ({error})") from None
    return values.reshape(-1).view(np.uint8).data
