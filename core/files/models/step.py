"""Reads STEP. Open CASCADE tessellates it through cascadio, which returns the assembly as a GLB."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...runtime.progress import Progress
from .checks import damaged
from .exchange import read_exchange_file
from .gltf import read_file
from .gltf_file import GltfFile, extension
from .model import Z_UP, Model

_GENERATED_NAME = re.compile(r"NAUO\d*|=>.*|\d*")  # the generated names of unnamed instances
_FACE = re.compile(r"=\s*(?:ADVANCED_FACE|FACE_SURFACE)\s*\(", re.IGNORECASE)


def read(path: Path, progress: Progress) -> Model:
    return read_exchange_file("cascadio", "step", _tessellate, path, progress)


def _tessellate(cascadio: Any, text: str, progress: Progress) -> Model:
    progress("Tessellating", None)
    # A relative tolerance suits a screw and a ship alike.
    data = cascadio.load(
        text.encode(), tol_linear=0.01, tol_relative=True, tol_angular=0.3, use_parallel=False, include_brep=True
    )
    if not data:
        raise damaged("Open CASCADE finds no readable shape in the file")
    file = GltfFile(data, Path())
    for node in file.root.get("nodes", ()):
        if _GENERATED_NAME.fullmatch(node.get("name", "")):
            node.pop("name", None)
    model = read_file(file, progress)
    # Turn culling off: a solid does not need it, and a sheet must be visible from both sides.
    model.parts = [replace(part, appearance=replace(part.appearance, culled=False)) for part in model.parts]
    model.up = Z_UP
    if (lost := len(_FACE.findall(text)) - _count_meshed_faces(file)) > 0:
        model.warn(f"faces that Open CASCADE could not mesh ({lost:,}) are not drawn, and not checked.")
    return model


def _count_meshed_faces(file: GltfFile) -> int:
    """Count the faces that were meshed. The count may be too high, since healing can split a face, but not too low."""
    entries = (extension(it, "TM_brep_faces") for mesh in file.root["meshes"] for it in mesh["primitives"])
    return sum(len(np.unique(file.accessor(it))) for it in {entry["faceIndices"] for entry in entries if entry})
