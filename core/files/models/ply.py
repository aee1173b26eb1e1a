"""PLY in text and in both byte orders: faces, triangle strips, edges, or else points."""

import re
import struct
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...runtime.progress import Progress
from ...scene.mesh import Mesh, Mode
from ..disk import decode, read_bytes
from .model import Look, Model, damaged, mesh_of
from .polygons import Integers, meshes_of_faces, spans, starts_of, strips
from .words import as_indices, blocks, joined, unit_colors

_TYPES = {
    **{"char": "b", "uchar": "B", "short": "h", "ushort": "H", "int": "i", "uint": "I", "float": "f", "double": "d"},
    **{"int8": "b", "uint8": "B", "int16": "h", "uint16": "H", "int32": "i", "uint32": "I", "int64": "q"},
    **{"uint64": "Q", "float16": "e", "float32": "f", "float64": "d"},
}
_ORDERS = {"binary_little_endian": "<", "binary_big_endian": ">", "ascii": "="}
_HEADER_END = r"(?im)^[ \t]*end_header[ \t]*$"
_ROWS_AT_ONCE = 1 << 16
_NEEDED = ("x", "y", "z", "vertex_indices", "vertex_index", "vertex1", "vertex2")


class _Property(NamedTuple):
    name: str
    kind: str
    """A format of `struct`."""
    counter: str | None
    """The format of a list's length; None for one value."""


@dataclass
class _Element:
    name: str
    count: int
    properties: list[_Property] = field(default_factory=list)
    values: dict[str, NDArray[Any]] = field(default_factory=dict)
    """A list's values are laid end to end."""
    sizes: dict[str, Integers] = field(default_factory=dict)

    def columns(self, *names: str) -> NDArray[Any] | None:
        if any(name not in self.values or name in self.sizes for name in names):
            return None
        return np.stack([self.values[name] for name in names], axis=1)

    def corners(self) -> tuple[Integers, Integers]:
        for name in ("vertex_indices", "vertex_index"):
            if name in self.sizes:
                return as_indices(self.values[name]), self.sizes[name]
        raise damaged('it has no list "vertex_indices"', f'element "{self.name}"')


def read(path: Path, progress: Progress) -> Model:
    model = Model()
    elements = {element.name: element for element in _read_elements(path, model, progress) if element.count}
    if "vertex" not in elements:
        raise damaged("it has no vertices")
    positions = elements["vertex"].columns("x", "y", "z")
    if positions is None:
        raise InputError("its vertices have no x, y and z. Export it as a plain mesh or point cloud.")
    positions = positions.astype(np.float64, copy=False)

    meshes: list[Mesh] = []
    if "face" in elements:
        meshes += meshes_of_faces(positions, *elements["face"].corners(), progress)
    if "tristrips" in elements:
        corners, sizes = elements["tristrips"].corners()
        restarts = np.union1d(np.flatnonzero(corners == -1), np.append(starts_of(sizes), len(corners)))
        kept = np.append(0, np.cumsum(corners != -1))
        meshes.append(mesh_of(positions, strips(corners[corners != -1], np.diff(kept[restarts]))[0]))
    if "edge" in elements and (ends := elements["edge"].columns("vertex1", "vertex2")) is not None:
        meshes.append(mesh_of(positions, as_indices(ends), Mode.LINES))
    model.add_meshes(path.stem, meshes or [Mesh.of(positions, mode=Mode.POINTS)], _look(elements))
    return model


def _look(elements: dict[str, _Element]) -> Look:
    for element in (elements[name] for name in ("face", "vertex") if name in elements):
        for prefix in ("", "diffuse_"):
            if (colors := element.columns(f"{prefix}red", f"{prefix}green", f"{prefix}blue")) is not None:
                whole = colors.dtype.kind == "u"
                return Look().painted(colors / np.float32(np.iinfo(colors.dtype).max) if whole else unit_colors(colors))
    return Look()


def _read_elements(path: Path, model: Model, progress: Progress) -> list[_Element]:
    data = read_bytes(path)
    if re.search(rb"(?i)[\r\n][ \t]*format[ \t]+binary", data[:65536]):
        # The data may start with a newline's byte, so the header's last line must end as its first does.
        ending = re.search(rb"\r\n|\n|\r", data)
        end = re.search(rb"(?i)[\r\n][ \t]*end_header[ \t]*(%b|\r?\n)" % (ending[0] if ending else b"\n"), data)
        if end is None:
            raise damaged('it is cut short: its header has no "end_header"')
        elements, body = _parse_header(decode(data[: end.start()])), memoryview(data)[end.end() :]
        used = _fill(elements, body, progress)
        if spare := len(bytes(body[used:]).strip(b"\0 \r\n")):
            model.warn(f"{spare:,} bytes after the last element that the header counts are not read.")
        return elements

    text = decode(data, path)
    del data
    if (end := re.search(_HEADER_END, text)) is None:
        raise damaged('it is cut short, or is not PLY: there is no "end_header"')
    elements = _parse_header(text[: end.start()])
    pieces, sizes, lines = [], [], []
    for words in blocks(text, progress, start=end.end()):
        pieces.append(words.floats())
        sizes.append(words.sizes.astype(np.int32))
        lines.append(words.line_numbers(words.first).astype(np.int32))
    del text
    numbers = joined(pieces, np.float64)
    with suppress(InputError):  # the format does not ask for a row to a line, so lines are looked at only if need be
        if len(numbers) == _fill(elements, numbers.view(np.uint8).data, progress) // 8:
            return elements
    numbers = _by_lines(elements, numbers, joined(sizes), joined(lines), model)
    _fill(elements, numbers.view(np.uint8).data, progress)
    return elements


def _by_lines(
    elements: list[_Element], numbers: NDArray[np.float64], sizes: Integers, lines: Integers, model: Model
) -> NDArray[np.float64]:
    """The numbers of the properties that every row has. Those that rows leave out at their ends are dropped."""
    starts, kept, first = starts_of(sizes), [], 0
    for element in elements:
        rows, first = slice(first, first + element.count), first + element.count
        if first > len(sizes):
            raise _cut_short(element, f"after line {lines[-1]:,}, " if len(lines) else "")
        element.values, element.sizes, used = {}, {}, np.zeros(element.count, np.int64)
        for place, (name, _, counter) in enumerate(element.properties):
            if (ended := used >= sizes[rows]).any() and place and name not in _NEEDED and not ended[-1] > ended[0]:
                left = ", ".join(it.name for it in element.properties[place:])
                cause = f'rows of "{element.name}" leave out what the header declares, so that is not read'
                model.warn(f"line {lines[rows][ended.argmax()]:,}: {cause}: {left}.")
                del element.properties[place:]
                break
            lengths = numbers.take(starts[rows] + used, mode="clip") if counter else np.zeros(1)
            used += 1 + np.nan_to_num(lengths).clip(0, 1 << 31).astype(np.int64)
            _require(used <= sizes[rows], lines[rows], f'this "{element.name}" is cut short: it ends before its {name}')
        else:
            _require(used == sizes[rows], lines[rows], "its data does not match its header: numbers are left over")
        kept.append(numbers[spans(starts[rows], used)])
    if first < len(sizes):
        raise damaged("its data does not match its header: numbers are left over", f"line {lines[first]:,}")
    return joined(kept, np.float64)


def _require(holds: NDArray[np.bool_], lines: Integers, cause: str) -> None:
    if not holds.all():
        raise damaged(cause, f"line {lines[holds.argmin()]:,}")


def _parse_header(text: str) -> list[_Element]:
    if text.lstrip()[:3].lower() != "ply":
        raise damaged('it does not start with "ply"')
    elements: list[_Element] = []
    order = None

    def stored(name: str) -> str:
        """Text is parsed into doubles first, and then read as if it were binary."""
        return "=d" if order == "=" else f"{order}{_TYPES[name]}"

    for number, line in enumerate(text.lower().split("\n"), 1):
        match line.split():
            case ["format", name, *_] if name in _ORDERS and order is None:
                order = _ORDERS[name]
            case ["element", name, count] if order and count.isdecimal() and len(count) < 19:
                elements.append(_Element(name, int(count)))
            case ["property", "list", counter, kind, name] if elements and {counter, kind} <= _TYPES.keys():
                elements[-1].properties.append(_Property(name, stored(kind), stored(counter)))
            case ["property", kind, name, *_] if elements and kind in _TYPES:
                elements[-1].properties.append(_Property(name, stored(kind), None))
            case ["format" | "element" | "property", *_]:
                raise damaged(f'"{line.strip()[:60]}" is not valid here', f"line {number}")
    return elements


def _fill(elements: list[_Element], body: memoryview, progress: Progress) -> int:
    """Give each element its values. Returns how many bytes they took."""
    at = 0
    for element in elements:
        progress("Reading the model", None)
        least = sum(struct.calcsize(counter or kind) for _, kind, counter in element.properties)
        if element.count * least > len(body) - at:
            raise _cut_short(element)
        if element.count and least:
            at = _fill_even(element, body, at) or _fill_ragged(element, body, at, progress)
    return at


def _cut_short(element: _Element, where: str = "") -> InputError:
    cause = f"the file is cut short: it ends {where}before the {element.count:,} that its header counts"
    return damaged(cause, f'element "{element.name}"')


def _scan(element: _Element, body: memoryview, at: int, rows: int) -> tuple[Integers, int]:
    """[rows, properties]: how many values each has. Also where those rows end."""
    steps = [
        (struct.Struct(counter).unpack_from if counter else None, struct.calcsize(counter or ""), struct.calcsize(kind))
        for _, kind, counter in element.properties
    ]
    lengths = []
    try:
        for _ in range(rows):
            for unpack, skip, size in steps:
                length = unpack(body, at)[0] if unpack else 1
                if length < 0 or length % 1:
                    raise damaged(f"{length:g} is not the length of a list", f'element "{element.name}"')
                lengths.append(length)
                at += skip + int(length) * size
    except (struct.error, OverflowError):
        raise _cut_short(element) from None
    if at > len(body):
        raise _cut_short(element)
    return np.array(lengths, np.int64).reshape(rows, -1), at


def _fill_even(element: _Element, body: memoryview, at: int) -> int | None:
    """The usual case, where every row is laid out as the first. Returns where they end, or None if they are not."""
    (lengths,), first_end = _scan(element, body, at, 1)
    stride = first_end - at
    end = at + stride * element.count
    if end > len(body):
        return None
    for (name, kind, counter), length in zip(element.properties, lengths.tolist(), strict=True):
        if counter:
            if (np.ndarray(element.count, counter, body, at, (stride,)) != length).any():
                return None
            element.sizes[name] = np.full(element.count, length, np.int32)
            at += struct.calcsize(counter)
        size = struct.calcsize(kind)
        element.values[name] = np.ndarray((element.count, length), kind, body, at, (stride, size)).reshape(-1)
        at += size * length
    return end


def _fill_ragged(element: _Element, body: memoryview, at: int, progress: Progress) -> int:
    skips = np.array([struct.calcsize(counter or "") for _, _, counter in element.properties])
    widths = np.array([struct.calcsize(kind) for _, kind, _ in element.properties])
    raw, pieces, sizes = np.frombuffer(body, np.uint8), [[] for _ in widths], []
    for first in range(0, element.count, _ROWS_AT_ONCE):
        progress("Reading the model", first / element.count)
        lengths, end = _scan(element, body, at, min(_ROWS_AT_ONCE, element.count - first))
        starts = at + starts_of((skips + lengths * widths).reshape(-1)).reshape(lengths.shape) + skips
        for place, (_, kind, _) in enumerate(element.properties):
            pieces[place].append(raw[spans(starts[:, place], lengths[:, place] * widths[place])].view(kind))
        sizes.append(lengths)
        at = end
    lengths = joined(sizes)
    for place, (name, _, counter) in enumerate(element.properties):
        element.values[name] = joined(pieces[place])
        if counter:
            element.sizes[name] = lengths[:, place]
    return at
