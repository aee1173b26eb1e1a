"""Reads PLY, as text or in either byte order: faces, triangle strips and edges, or points if it has none of those."""

import re
import struct
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...runtime.disk import decode, read_bytes
from ...runtime.progress import Progress
from ...scene.mesh import Mesh, Mode
from .appearance import Appearance
from .checks import damaged
from .model import Model, compact_mesh
from .polygons import meshes_of_faces, strips
from .runs import Integers, concatenated, concatenated_ranges, run_starts
from .tokens import as_indices, normalised_colors, tokenise

_TYPES = {
    **{"char": "b", "uchar": "B", "short": "h", "ushort": "H", "int": "i", "uint": "I", "float": "f", "double": "d"},
    **{"int8": "b", "uint8": "B", "int16": "h", "uint16": "H", "int32": "i", "uint32": "I", "int64": "q"},
    **{"uint64": "Q", "float16": "e", "float32": "f", "float64": "d"},
}
_BYTE_ORDERS = {"binary_little_endian": "<", "binary_big_endian": ">", "ascii": "="}
_HEADER_END = r"(?im)^[ \t]*end_header[ \t]*$"
_ROWS_PER_BATCH = 1 << 16
_REQUIRED_PROPERTIES = ("x", "y", "z", "vertex_indices", "vertex_index", "vertex1", "vertex2")
"""The properties that a row of a text file must not leave out."""


class _Property(NamedTuple):
    name: str
    value_format: str
    """The value's format, for `struct`."""
    length_format: str | None
    """The format of a list's length. None if the property is a single value."""


@dataclass
class _PlyElement:
    name: str
    count: int
    properties: list[_Property] = field(default_factory=list)
    values: dict[str, NDArray[Any]] = field(default_factory=dict)
    """Each property's values. Those of a list property are concatenated."""
    sizes: dict[str, Integers] = field(default_factory=dict)
    """For each list property, the length of each row's list."""

    def columns(self, *names: str) -> NDArray[Any] | None:
        if any(name not in self.values or name in self.sizes for name in names):
            return None
        return np.stack([self.values[name] for name in names], axis=1)

    def corners(self) -> tuple[Integers, Integers]:
        for name in ("vertex_indices", "vertex_index"):
            if name in self.sizes:
                return as_indices(self.values[name]), self.sizes[name]
        raise damaged('there is no list "vertex_indices"', f'element "{self.name}"')


def read(path: Path, progress: Progress) -> Model:
    model = Model()
    elements = {element.name: element for element in _read_elements(path, model, progress) if element.count}
    if "vertex" not in elements:
        raise damaged("the file has no vertices")
    positions = elements["vertex"].columns("x", "y", "z")
    if positions is None:
        raise InputError("the vertices have no x, y and z. Export the model as a plain mesh or point cloud.")
    positions = positions.astype(np.float64, copy=False)

    meshes: list[Mesh] = []
    if "face" in elements:
        meshes += meshes_of_faces(positions, *elements["face"].corners(), progress)
    if "tristrips" in elements:
        corners, sizes = elements["tristrips"].corners()
        # An index of -1 restarts the strip.
        restarts = np.union1d(np.flatnonzero(corners == -1), np.append(run_starts(sizes), len(corners)))
        kept = np.append(0, np.cumsum(corners != -1))
        meshes.append(compact_mesh(positions, strips(corners[corners != -1], np.diff(kept[restarts]))[0]))
    if "edge" in elements and (ends := elements["edge"].columns("vertex1", "vertex2")) is not None:
        meshes.append(compact_mesh(positions, as_indices(ends), Mode.LINES))
    model.add_meshes(path.stem, meshes or [Mesh.of(positions, mode=Mode.POINTS)], _appearance(elements))
    return model


def _appearance(elements: dict[str, _PlyElement]) -> Appearance:
    for element in (elements[name] for name in ("face", "vertex") if name in elements):
        for prefix in ("", "diffuse_"):
            if (colors := element.columns(f"{prefix}red", f"{prefix}green", f"{prefix}blue")) is not None:
                if colors.dtype.kind == "u":
                    return Appearance().with_colors(colors / np.float32(np.iinfo(colors.dtype).max))
                return Appearance().with_colors(normalised_colors(colors))
    return Appearance()


def _read_elements(path: Path, model: Model, progress: Progress) -> list[_PlyElement]:
    data = read_bytes(path)
    if re.search(rb"(?i)[\r\n][ \t]*format[ \t]+binary", data[:65536]):
        # The data may start with a newline byte, so take the header's line ending from its first line.
        ending = re.search(rb"\r\n|\n|\r", data)
        end = re.search(rb"(?i)[\r\n][ \t]*end_header[ \t]*(%b|\r?\n)" % (ending[0] if ending else b"\n"), data)
        if end is None:
            raise damaged('the file is cut short: its header has no "end_header"')
        elements, body = _parse_header(decode(data[: end.start()])), memoryview(data)[end.end() :]
        used = _read_body(elements, body, progress)
        if trailing_bytes := len(bytes(body[used:]).strip(b"\0 \r\n")):
            model.warn(f"{trailing_bytes:,} bytes after the last element that the header counts are not read.")
        return elements

    text = decode(data, path)
    del data
    if (end := re.search(_HEADER_END, text)) is None:
        raise damaged('the file is cut short, or is not PLY: there is no "end_header"')
    elements = _parse_header(text[: end.start()])
    chunks, sizes, lines = [], [], []
    for tokens in tokenise(text, progress, start=end.end()):
        chunks.append(tokens.floats())
        sizes.append(tokens.sizes.astype(np.int32))
        lines.append(tokens.line_numbers(tokens.first).astype(np.int32))
    del text
    numbers = concatenated(chunks, np.float64)
    # The format does not require one row per line, so lines are considered only if the numbers do not fit the header.
    with suppress(InputError):
        if len(numbers) == _read_body(elements, numbers.view(np.uint8).data, progress) // 8:
            return elements
    numbers = _select_by_lines(elements, numbers, concatenated(sizes), concatenated(lines), model)
    _read_body(elements, numbers.view(np.uint8).data, progress)
    return elements


def _select_by_lines(
    elements: list[_PlyElement], numbers: NDArray[np.float64], sizes: Integers, lines: Integers, model: Model
) -> NDArray[np.float64]:
    """Match lines to rows, and return the numbers of the properties that every row has.

    Some exporters leave out trailing properties, such as colours. Those are removed from the element, with a warning.
    """
    starts, kept, first = run_starts(sizes), [], 0
    for element in elements:
        rows, first = slice(first, first + element.count), first + element.count
        if first > len(sizes):
            raise _cut_short(element, f"after line {lines[-1]:,}, " if len(lines) else "")
        element.values, element.sizes, used = {}, {}, np.zeros(element.count, np.int64)
        for index, (name, _, length_format) in enumerate(element.properties):
            ended = used >= sizes[rows]
            looks_truncated = ended[-1:].any() and not ended[0]
            if ended.any() and index and name not in _REQUIRED_PROPERTIES and not looks_truncated:
                dropped = ", ".join(it.name for it in element.properties[index:])
                cause = f'rows of "{element.name}" leave out properties that the header declares, so these are not read'
                model.warn(f"line {lines[rows][ended.argmax()]:,}: {cause}: {dropped}.")
                del element.properties[index:]
                break
            lengths = numbers.take(starts[rows] + used, mode="clip") if length_format else np.zeros(1)
            used += 1 + np.nan_to_num(lengths).clip(0, 1 << 31).astype(np.int64)
            _require(used <= sizes[rows], lines[rows], f'this "{element.name}" is cut short: it ends before its {name}')
        else:
            _require(used == sizes[rows], lines[rows], "the data does not match the header: numbers are left over")
        kept.append(numbers[concatenated_ranges(starts[rows], used)])
    if first < len(sizes):
        raise damaged("the data does not match the header: numbers are left over", f"line {lines[first]:,}")
    return concatenated(kept, np.float64)


def _require(holds: NDArray[np.bool_], lines: Integers, cause: str) -> None:
    if not holds.all():
        raise damaged(cause, f"line {lines[holds.argmin()]:,}")


def _parse_header(text: str) -> list[_PlyElement]:
    if text.lstrip()[:3].lower() != "ply":
        raise damaged('the file does not start with "ply"')
    elements: list[_PlyElement] = []
    order = None

    def struct_format(name: str) -> str:
        """Text is first parsed into doubles, and then read like binary data."""
        return "=d" if order == "=" else f"{order}{_TYPES[name]}"

    for number, line in enumerate(text.lower().split("\n"), 1):
        match line.split():
            case ["format", name, *_] if name in _BYTE_ORDERS and order is None:
                order = _BYTE_ORDERS[name]
            case ["element", name, count] if order and count.isdecimal() and len(count) < 19:
                elements.append(_PlyElement(name, int(count)))
            case ["property", "list", length_format, value_format, name] if (
                elements and {length_format, value_format} <= _TYPES.keys()
            ):
                elements[-1].properties.append(
                    _Property(name, struct_format(value_format), struct_format(length_format))
                )
            case ["property", value_format, name, *_] if elements and value_format in _TYPES:
                elements[-1].properties.append(_Property(name, struct_format(value_format), None))
            case ["format" | "element" | "property", *_]:
                raise damaged(f'"{line.strip()[:60]}" is not valid here', f"line {number}")
    return elements


def _read_body(elements: list[_PlyElement], body: memoryview, progress: Progress) -> int:
    """Read each element's values from the body, and return the number of bytes used."""
    offset = 0
    for element in elements:
        progress("Reading the model", None)
        min_row_bytes = sum(
            struct.calcsize(length_format or value_format) for _, value_format, length_format in element.properties
        )
        if element.count * min_row_bytes > len(body) - offset:
            raise _cut_short(element)
        if element.count and min_row_bytes:
            offset = _read_uniform_rows(element, body, offset) or _read_ragged_rows(element, body, offset, progress)
    return offset


def _cut_short(element: _PlyElement, where: str = "") -> InputError:
    cause = f"the file is cut short: it ends {where}before the {element.count:,} that its header counts"
    return damaged(cause, f'element "{element.name}"')


def _scan_rows(element: _PlyElement, body: memoryview, offset: int, rows: int) -> tuple[Integers, int]:
    """Walk through rows. Return the number of values as [rows, properties], and the offset where the rows end."""
    layouts = [
        (
            struct.Struct(length_format).unpack_from if length_format else None,
            struct.calcsize(length_format or ""),
            struct.calcsize(value_format),
        )
        for _, value_format, length_format in element.properties
    ]
    lengths = []
    try:
        for _ in range(rows):
            for unpack, length_bytes, size in layouts:
                length = unpack(body, offset)[0] if unpack else 1
                if length < 0 or length % 1:
                    raise damaged(f"{length:g} is not the length of a list", f'element "{element.name}"')
                lengths.append(length)
                offset += length_bytes + int(length) * size
    except (struct.error, OverflowError):
        raise _cut_short(element) from None
    if offset > len(body):
        raise _cut_short(element)
    return np.array(lengths, np.int64).reshape(rows, -1), offset


def _read_uniform_rows(element: _PlyElement, body: memoryview, offset: int) -> int | None:
    """Read an element whose rows all have the layout of the first. Return their end, or None if they differ."""
    (lengths,), first_end = _scan_rows(element, body, offset, 1)
    stride = first_end - offset
    end = offset + stride * element.count
    if end > len(body):
        return None
    for (name, value_format, length_format), length in zip(element.properties, lengths.tolist(), strict=True):
        if length_format:
            if (np.ndarray(element.count, length_format, body, offset, (stride,)) != length).any():
                return None
            element.sizes[name] = np.full(element.count, length, np.int32)
            offset += struct.calcsize(length_format)
        size = struct.calcsize(value_format)
        values = np.ndarray((element.count, length), value_format, body, offset, (stride, size))
        element.values[name] = values.reshape(-1)
        offset += size * length
    return end


def _read_ragged_rows(element: _PlyElement, body: memoryview, offset: int, progress: Progress) -> int:
    """Read an element whose lists differ in length, and return the offset where it ends."""
    length_bytes = np.array([struct.calcsize(length_format or "") for _, _, length_format in element.properties])
    widths = np.array([struct.calcsize(value_format) for _, value_format, _ in element.properties])
    raw, chunks, sizes = np.frombuffer(body, np.uint8), [[] for _ in widths], []
    for first in range(0, element.count, _ROWS_PER_BATCH):
        progress("Reading the model", first / element.count)
        lengths, end = _scan_rows(element, body, offset, min(_ROWS_PER_BATCH, element.count - first))
        value_bytes = lengths * widths
        field_starts = offset + run_starts((length_bytes + value_bytes).reshape(-1)).reshape(lengths.shape)
        value_starts = field_starts + length_bytes
        for index, (_, value_format, _) in enumerate(element.properties):
            selected = concatenated_ranges(value_starts[:, index], value_bytes[:, index])
            chunks[index].append(raw[selected].view(value_format))
        sizes.append(lengths)
        offset = end
    lengths = concatenated(sizes)
    for index, (name, _, length_format) in enumerate(element.properties):
        element.values[name] = concatenated(chunks[index])
        if length_format:
            element.sizes[name] = lengths[:, index]
    return offset
