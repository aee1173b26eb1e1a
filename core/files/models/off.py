"""OFF, Geomview's object file format, with its colour, normal and homogeneous variants."""

import re
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...runtime.progress import Progress
from ...scene.mesh import Mesh, Mode
from ..disk import read_text
from .model import Look, Model, damaged
from .polygons import meshes_of_faces, spans, starts_of
from .words import as_indices, blocks, joined, unit_colors

_GAP = r"(?:\s|#[^\n]*+)*+"
# The keyword is optional, and a well-known data set leaves out the space after it.
_HEADER = re.compile(
    rf"{_GAP}(?:(?:ST)?(?P<color>C)?(?P<normal>(?-i:N))?C?(?P<w>4)?(?:OFF|nOFF{_GAP}(?P<dimension>\d{{1,9}}+)))?{_GAP}"
    rf"(?:(?P<binary>BINARY)|(?P<vertices>\d{{1,18}}+){_GAP}(?P<faces>\d{{1,18}}+)[^\n]*)",
    re.IGNORECASE,
)


def read(path: Path, progress: Progress) -> Model:
    model = Model()
    text = read_text(path)
    if (header := _HEADER.match(text)) is None:
        raise damaged('it does not start with "OFF" and the counts of its vertices and faces')
    if header["binary"] or header["dimension"] not in (None, "3"):
        raise InputError("only OFF in text and in three dimensions is read. Export it so, or as PLY.")
    vertices, faces = int(header["vertices"]), int(header["faces"])
    rows = [(words.floats(), words.sizes) for words in blocks(text, progress, start=header.end(), comments=True)]
    values, sizes = joined([row[0] for row in rows], np.float64), joined([row[1] for row in rows])
    del rows
    if len(sizes) < vertices + faces:
        cause = f"its header counts {vertices:,} vertices and {faces:,} faces, but {len(sizes):,} lines follow"
        raise damaged(f"it is cut short: {cause}")
    if len(sizes) > vertices + faces:
        model.warn(f"{len(sizes) - vertices - faces:,} lines after the last face that the header counts are not read.")

    starts, width = starts_of(sizes), 4 if header["w"] else 3
    if len(short := np.flatnonzero(sizes[:vertices] < width)):
        raise damaged(f"it needs {width} numbers", f"vertex {short[0]:,}")
    positions = values[starts[:vertices, None] + np.arange(width)]
    if header["w"]:
        positions = positions[:, :3] / positions[:, 3:]

    heads, room = starts[vertices : vertices + faces], sizes[vertices : vertices + faces] - 1
    counts = as_indices(values[heads], "count of corners")
    if len(short := np.flatnonzero((counts > room) | (counts < 0))):
        cause = f"it is cut short: it counts {counts[short[0]]} corners, but lists {room[short[0]]}"
        raise damaged(cause, f"face {short[0]:,}")

    look, color_at = Look(), width + (3 if header["normal"] else 0)
    if faces and (room >= counts + 3).all():
        look = look.painted(unit_colors(values[(heads + 1 + counts)[:, None] + np.arange(3)]))
    elif header["color"] and (sizes[:vertices] >= color_at + 3).all():
        look = look.painted(unit_colors(values[starts[:vertices, None] + color_at + np.arange(3)]))
    corners = as_indices(values[spans(heads + 1, counts)])
    meshes = meshes_of_faces(positions, corners, counts, progress) if faces else [Mesh.of(positions, mode=Mode.POINTS)]
    model.add_meshes(path.stem, meshes, look)
    return model
