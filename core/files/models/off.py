"""Reads OFF, Geomview's object file format, including its colour, normal and homogeneous variants."""

import re
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...runtime.disk import read_text
from ...runtime.progress import Progress
from ...scene.mesh import Mesh, Mode
from .appearance import Appearance
from .checks import damaged
from .model import Model
from .polygons import meshes_of_faces
from .runs import concatenated, concatenated_ranges, run_starts
from .tokens import as_indices, normalised_colors, tokenise

_SPACE_OR_COMMENTS = r"\s*(?:#[^\n]*(?:\n\s*|\Z))*(?![\s#])"
# The keyword is optional. A well-known data set omits the space after it.
_HEADER = re.compile(
    rf"{_SPACE_OR_COMMENTS}(?:(?:ST)?(?P<color>C)?(?P<normal>(?-i:N))?C?(?P<w>4)?"
    rf"(?:OFF|nOFF{_SPACE_OR_COMMENTS}(?P<dimension>\d{{1,9}})(?!\d)))?{_SPACE_OR_COMMENTS}"
    rf"(?:(?P<binary>BINARY)|(?P<vertices>\d{{1,18}})(?!\d){_SPACE_OR_COMMENTS}(?P<faces>\d{{1,18}})[^\n]*)",
    re.IGNORECASE,
)


def read(path: Path, progress: Progress) -> Model:
    model = Model()
    text = read_text(path)
    if (header := _HEADER.match(text)) is None:
        raise damaged('the file does not start with "OFF" and the counts of its vertices and faces')
    if header["binary"] or header["dimension"] not in (None, "3"):
        raise InputError("only three-dimensional text OFF is supported. Export the model as that, or as PLY.")
    vertices, faces = int(header["vertices"]), int(header["faces"])
    rows = [(tokens.floats(), tokens.sizes) for tokens in tokenise(text, progress, start=header.end(), comments=True)]
    values, sizes = concatenated([row[0] for row in rows], np.float64), concatenated([row[1] for row in rows])
    del rows
    if len(sizes) < vertices + faces:
        cause = f"its header counts {vertices:,} vertices and {faces:,} faces, but {len(sizes):,} lines follow"
        raise damaged(f"the file is cut short: {cause}")
    if len(sizes) > vertices + faces:
        model.warn(f"{len(sizes) - vertices - faces:,} lines after the last face that the header counts are not read.")

    starts, width = run_starts(sizes), 4 if header["w"] else 3
    if len(short := np.flatnonzero(sizes[:vertices] < width)):
        raise damaged(f"this vertex needs {width} numbers", f"vertex {short[0]:,}")
    positions = values[starts[:vertices, None] + np.arange(width)]
    if header["w"]:
        positions = positions[:, :3] / positions[:, 3:]

    face_starts, numbers_after_count = starts[vertices : vertices + faces], sizes[vertices : vertices + faces] - 1
    counts = as_indices(values[face_starts], "count of corners")
    if len(short := np.flatnonzero((counts > numbers_after_count) | (counts < 0))):
        cause = (
            f"this face is cut short: it counts {counts[short[0]]} corners, but lists {numbers_after_count[short[0]]}"
        )
        raise damaged(cause, f"face {short[0]:,}")

    appearance, color_column = Appearance(), width + (3 if header["normal"] else 0)
    if faces and (numbers_after_count >= counts + 3).all():
        face_colors = values[(face_starts + 1 + counts)[:, None] + np.arange(3)]
        appearance = appearance.with_colors(normalised_colors(face_colors))
    elif header["color"] and (sizes[:vertices] >= color_column + 3).all():
        vertex_colors = values[starts[:vertices, None] + color_column + np.arange(3)]
        appearance = appearance.with_colors(normalised_colors(vertex_colors))
    corners = as_indices(values[concatenated_ranges(face_starts + 1, counts)])
    meshes = meshes_of_faces(positions, corners, counts, progress) if faces else [Mesh.of(positions, mode=Mode.POINTS)]
    model.add_meshes(path.stem, meshes, appearance)
    return model
