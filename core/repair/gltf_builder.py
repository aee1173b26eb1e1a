"""Appends data to a glTF file and serializes the result."""

import base64
import json
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..files.models.gltf_file import COMPONENTS, MESHOPT, GltfFile, Json, extension
from .gltf_compaction import Compaction

# The targets of a buffer view.
ARRAY_BUFFER = 34962
ELEMENT_ARRAY_BUFFER = 34963

_COMPONENT_CODES = {np.dtype(dtype): code for code, dtype in COMPONENTS.items()}
_ACCESSOR_TYPES = {1: "SCALAR", 2: "VEC2", 3: "VEC3", 4: "VEC4", 16: "MAT4"}
_IMAGE_SIGNATURES = {b"\x89PNG": "png", b"\xff\xd8": "jpeg", b"RIFF": "webp", b"\xabKTX": "ktx2", b"DDS ": "vnd-ms.dds"}
_GLB_JSON_OFFSET = 20
"""The bytes before a GLB's JSON: the file's header and the first chunk's."""


class GltfBuilder:
    def __init__(self, file: GltfFile) -> None:
        self.file = file
        self.root = file.root
        self._buffers = self.root.setdefault("buffers", [])
        self._data = {index: data for index in range(len(self._buffers)) if (data := self._load(index)) is not None}
        """The content of each buffer that has any."""
        if not self._data:
            self._data[self.append("buffers", {})] = bytearray()
        self._main_buffer = min(self._data)
        """The buffer that new data is appended to."""
        self._fallback_buffer: int | None = None
        """The buffer without content that stands for our own meshopt data once it is decompressed."""

    def _load(self, index: int) -> bytearray | None:
        """Return a buffer's content, or None for a meshopt fallback buffer that has none."""
        buffer = self._buffers[index]
        is_fallback = (extension(buffer, *MESHOPT) or {}).get("fallback")
        if not is_fallback and ("uri" in buffer or index == 0):
            return bytearray(self.file.buffer(buffer, index)[: buffer["byteLength"]])
        if "uri" in buffer and (buffer["uri"].startswith("data:") or self.file.find(buffer["uri"])):
            return bytearray(self.file.buffer(buffer, index))
        # Without the uncompressed data, a viewer must support meshopt.
        buffer.pop("uri", None)
        required = self.root.setdefault("extensionsRequired", [])
        required += [name for name in MESHOPT if name in self.root.get("extensionsUsed", ()) and name not in required]
        return None

    @contextmanager
    def dropping_replaced_data(self) -> Iterator[None]:
        """When the block ends, drop what its edits left unused. Only `to_bytes` may follow, since indices change."""
        compaction = Compaction(self.root, self._data)
        yield
        compaction.run()

    def append(self, array: str, entry: Json) -> int:
        """Append an entry to a top-level array, such as "nodes", and return its index."""
        self.root.setdefault(array, []).append(entry)
        return len(self.root[array]) - 1

    def add_view(self, data: bytes, **properties: Any) -> int:
        return self.append("bufferViews", self._add_bytes(data) | properties)

    def add_accessor(
        self,
        values: NDArray[Any],
        template: Json,
        target: int | None,
        *,
        with_bounds: bool = False,
        with_data: bool = True,
    ) -> int:
        """Add an accessor for `values`, which is [count, components] in the type to store.

        The accessor takes its name, extras and compression from `template`, and has bounds if that has them. Without
        `with_data` it gets no buffer view, as in a Draco primitive.
        """
        entry = {key: template[key] for key in ("name", "extras", "extensions", "normalized") if key in template}
        entry["componentType"] = _COMPONENT_CODES[values.dtype]
        entry["count"] = len(values)
        entry["type"] = _ACCESSOR_TYPES[values.shape[1]]
        if values.dtype.kind == "f":
            entry.pop("normalized", None)
        if (with_bounds or "min" in template) and target != ELEMENT_ARRAY_BUFFER:
            entry |= {"min": values.min(axis=0).tolist(), "max": values.max(axis=0).tolist()}
        if with_data:
            entry["bufferView"] = self._add_elements(values, template, target)
        return self.append("accessors", entry)

    def _add_bytes(self, data: bytes) -> Json:
        """Append to the main buffer, and return the properties that locate the data."""
        content = self._data[self._main_buffer]
        content += bytes(_padding(len(content))) + data
        return {"buffer": self._main_buffer, "byteOffset": len(content) - len(data), "byteLength": len(data)}

    def _add_elements(self, values: NDArray[Any], template: Json, target: int | None) -> int:
        """Add a buffer view for an accessor's values, compressed with meshopt if the template's view requires that."""
        rows = np.ascontiguousarray(values).view(np.uint8)
        properties: Json = {"target": target} if target else {}
        if target == ARRAY_BUFFER:
            rows = np.pad(rows, ((0, 0), (0, _padding(rows.shape[1]))))
            properties["byteStride"] = rows.shape[1]
        are_indices = target == ELEMENT_ARRAY_BUFFER
        name = self._required_meshopt_extension(template)
        if name is None or (not are_indices and _padding(rows.shape[1])):
            return self.add_view(rows.tobytes(), **properties)

        import meshopt

        mode = "TRIANGLES" if are_indices else "ATTRIBUTES"
        data = meshopt.encode_gltf_buffer(values.reshape(-1) if are_indices else rows, mode)
        compressed = self._add_bytes(data) | {"byteStride": rows.shape[1], "count": len(rows), "mode": mode}
        if self._fallback_buffer is None:
            self._fallback_buffer = self.append("buffers", {"byteLength": 0, "extensions": {name: {"fallback": True}}})
        fallback = self._buffers[self._fallback_buffer]
        location = {"buffer": self._fallback_buffer, "byteOffset": fallback["byteLength"], "byteLength": rows.size}
        fallback["byteLength"] += rows.size + _padding(rows.size)
        return self.append("bufferViews", location | properties | {"extensions": {name: compressed}})

    def _required_meshopt_extension(self, accessor: Json) -> str | None:
        view = self.root["bufferViews"][accessor["bufferView"]] if "bufferView" in accessor else {}
        required = self.root.get("extensionsRequired", ())
        return next((name for name in MESHOPT if extension(view, name) and name in required), None)

    def to_bytes(self, output: Path) -> bytes:
        """Serialize as one .glb or .gltf, by the suffix of `output`.

        Buffers and images are embedded. Only a .gltf in the model's own folder still refers to the image files.
        """
        binary = output.suffix.lower() == ".glb"
        same_folder = output.parent.resolve() == self.file.path.parent.resolve()
        if binary or not same_folder:
            self._embed_images()
        if not same_folder and (uri := self._file_used_by_extension()):
            raise InputError(f'an extension refers to the file "{uri}". Write the repaired model in the same folder.')

        binary_chunk = b""
        for index, data in self._data.items():
            buffer = self._buffers[index]
            buffer["byteLength"] = len(data)
            if binary and index == 0:
                buffer.pop("uri", None)
                padding = _padding(len(data))
                binary_chunk = struct.pack("<I4s", len(data) + padding, b"BIN\0") + data + bytes(padding)
            else:
                buffer["uri"] = f"data:application/octet-stream;base64,{base64.b64encode(data).decode()}"
        if not binary:
            return json.dumps(self.root, indent=1).encode()
        text = json.dumps(self.root, separators=(",", ":")).encode()
        text += b" " * _padding(len(text))
        file_length = _GLB_JSON_OFFSET + len(text) + len(binary_chunk)
        return struct.pack("<4sIII4s", b"glTF", 2, file_length, len(text), b"JSON") + text + binary_chunk

    def _embed_images(self) -> None:
        for image in self.root.get("images", ()):
            if image.get("uri", "data:").startswith("data:") or not self.file.find(image["uri"]):
                continue
            data = bytes(self.file.fetch(image.pop("uri"), "image"))
            # AVIF is the one image format of glTF whose signature is not at the start.
            subtype = next((name for start, name in _IMAGE_SIGNATURES.items() if data.startswith(start)), "avif")
            image |= {"bufferView": self.add_view(data), "mimeType": image.get("mimeType", f"image/{subtype}")}

    def _file_used_by_extension(self) -> str:
        """Return the URI of a file that a top-level extension or a shader refers to, or "" if there is none."""
        queue: list[Any] = [self.root.get("extensions"), self.root.get("shaders")]
        for value in queue:
            if isinstance(value, dict):
                if isinstance(value.get("uri"), str) and self.file.find(value["uri"]):
                    return value["uri"]
                queue += value.values()
            elif isinstance(value, list):
                queue += value
        return ""


def _padding(length: int) -> int:
    """Return how many bytes bring a length to a multiple of 4, which glTF's alignment rules ask for."""
    return -length % 4
