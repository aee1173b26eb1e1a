"""Adds data to a glTF file, compressed as its own is, and packs it. What is there keeps its place and number."""

import base64
import json
import struct
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..files.models.gltf_file import COMPONENTS, MESHOPT, GltfFile, Json, extension

VERTICES, INDICES = 34962, 34963
_CODES = {np.dtype(kind): code for code, kind in COMPONENTS.items()}
_MARKS = {b"\x89PNG": "png", b"\xff\xd8": "jpeg", b"RIFF": "webp", b"\xabKTX": "ktx2", b"DDS ": "vnd-ms.dds"}


class Store:
    def __init__(self, file: GltfFile) -> None:
        self.file, self.root = file, file.root
        self._buffers = self.root.setdefault("buffers", [])
        self._data = {number: data for number in range(len(self._buffers)) if (data := self._read(number)) is not None}
        if not self._data:
            self._data[self.append("buffers", {})] = bytearray()
        self._home = min(self._data)
        self._unpacked: int | None = None

    def _read(self, number: int) -> bytearray | None:
        """None for the buffer that only stands for unpacked meshopt data."""
        buffer = self._buffers[number]
        if not (extension(buffer, *MESHOPT) or {}).get("fallback") and ("uri" in buffer or not number):
            return bytearray(self.file.buffer(buffer, number)[: buffer["byteLength"]])
        if "uri" in buffer and (buffer["uri"].startswith("data:") or self.file.find(buffer["uri"])):
            return bytearray(self.file.buffer(buffer, number))
        buffer.pop("uri", None)
        required = self.root.setdefault("extensionsRequired", [])
        required += [it for it in MESHOPT if it in self.root.get("extensionsUsed", ()) and it not in required]
        return None

    def append(self, kind: str, entry: Json) -> int:
        self.root.setdefault(kind, []).append(entry)
        return len(self.root[kind]) - 1

    def view(self, data: bytes, **more: Any) -> int:
        return self.append("bufferViews", self._stored(data) | more)

    def _stored(self, data: bytes) -> Json:
        home = self._data[self._home]
        home += bytes(-len(home) % 4) + data
        return {"buffer": self._home, "byteOffset": len(home) - len(data), "byteLength": len(data)}

    def accessor(self, values: NDArray[Any], like: Json, target: int | None, *, stored: bool = True) -> int:
        """`values` is [count, components], as stored. It keeps the name, the extras and the compression of `like`."""
        entry = {key: like[key] for key in ("name", "extras", "extensions", "normalized") if key in like}
        kind = {1: "SCALAR", 2: "VEC2", 3: "VEC3", 4: "VEC4", 16: "MAT4"}[values.shape[1]]
        entry |= {"componentType": _CODES[values.dtype], "count": len(values), "type": kind}
        if values.dtype.kind == "f":
            entry.pop("normalized", None)
        if "min" in like and target != INDICES:
            entry |= {"min": values.min(axis=0).tolist(), "max": values.max(axis=0).tolist()}
        if stored:
            entry["bufferView"] = self._elements(values, like, target)
        return self.append("accessors", entry)

    def _elements(self, values: NDArray[Any], like: Json, target: int | None) -> int:
        rows = np.ascontiguousarray(values).view(np.uint8)
        more: Json = {"target": target} if target else {}
        if target == VERTICES:
            rows = np.pad(rows, ((0, 0), (0, -rows.shape[1] % 4)))
            more["byteStride"] = rows.shape[1]
        old = self.root["bufferViews"][like["bufferView"]] if "bufferView" in like else {}
        name = next(
            (it for it in MESHOPT if extension(old, it) and it in self.root.get("extensionsRequired", ())), None
        )
        if name is None or (target != INDICES and rows.shape[1] % 4):
            return self.view(rows.tobytes(), **more)
        import meshopt

        mode = "INDICES" if target == INDICES else "ATTRIBUTES"
        data = meshopt.encode_gltf_buffer(values.reshape(-1) if target == INDICES else rows, mode)
        packed = self._stored(data) | {"byteStride": rows.shape[1], "count": len(rows), "mode": mode}
        if self._unpacked is None:
            self._unpacked = self.append("buffers", {"byteLength": 0, "extensions": {name: {"fallback": True}}})
        buffer = self._buffers[self._unpacked]
        place = {"buffer": self._unpacked, "byteOffset": buffer["byteLength"], "byteLength": rows.size}
        buffer["byteLength"] += rows.size + -rows.size % 4
        return self.append("bufferViews", place | more | {"extensions": {name: packed}})

    def packed(self, output: Path) -> bytes:
        """One file, by the suffix. Only a .gltf beside its model goes on naming the same images."""
        binary, beside = output.suffix.lower() == ".glb", output.parent.resolve() == self.file.path.parent.resolve()
        for image in self.root.get("images", ()) if binary or not beside else ():
            if not image.get("uri", "data:").startswith("data:") and self.file.find(image["uri"]):
                data = bytes(self.file.fetch(image.pop("uri"), "image"))
                kind = next((kind for mark, kind in _MARKS.items() if data.startswith(mark)), "avif")
                image |= {"bufferView": self.view(data), "mimeType": image.get("mimeType", f"image/{kind}")}
        if not beside and (named := self._other_files()):
            raise InputError(f'an extension of it names the file "{named}". Write the repair in the same folder.')
        chunk = b""
        for number, data in self._data.items():
            buffer = self._buffers[number]
            buffer["byteLength"] = len(data)
            if binary and not number:
                buffer.pop("uri", None)
                chunk = struct.pack("<I4s", len(data) + -len(data) % 4, b"BIN\0") + data + bytes(-len(data) % 4)
            else:
                buffer["uri"] = f"data:application/octet-stream;base64,{base64.b64encode(data).decode()}"
        text = json.dumps(self.root, separators=(",", ":") if binary else None, indent=None if binary else 1).encode()
        if not binary:
            return text
        text += b" " * (-len(text) % 4)
        return struct.pack("<4sIII4s", b"glTF", 2, 20 + len(text) + len(chunk), len(text), b"JSON") + text + chunk

    def _other_files(self) -> str:
        waiting: list[Any] = [self.root.get(key) for key in ("extensions", "shaders")]
        for value in waiting:
            if isinstance(value, dict) and isinstance(value.get("uri"), str) and self.file.find(value["uri"]):
                return value["uri"]
            waiting += value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
        return ""
