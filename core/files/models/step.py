"""STEP, tessellated by Open CASCADE through cascadio, which hands the assembly over as a GLB."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...runtime.progress import Progress
from .exchange import read_with
from .gltf import read_file
from .gltf_file import GltfFile, extension
from .model import Z_UP, Model, damaged

_MADE_UP = re.compile(r"NAUO\d*|=>.*|\d*")  # what an instance is called when nobody has named it
_FACE = re.compile(r"=\s*(?:ADVANCED_FACE|FACE_SURFACE)\s*\(", re.IGNORECASE)


def read(path: Path, progress: Progress) -> Model:
    return read_with("cascadio", "step", _tessellate, path, progress)


def _tessellate(cascadio: Any, text: str, progress: Progress) -> Model:
    progress("Tessellating", None)
    # A relative tolerance suits a screw and a ship alike.
    data = cascadio.load(
        text.encode(), tol_linear=0.01, tol_relative=True, tol_angular=0.3, use_parallel=False, include_brep=True
    )
    if not data:
        raise damaged("Open CASCADE finds no shape in it that it can read")
    file = GltfFile(data, Path())
    for node in file.root.get("nodes", ()):
        if _MADE_UP.fullmatch(node.get("name", "")):
            node.pop("name", None)
    model = read_file(file, progress)
    # A solid's faces need no culling, and a sheet has two sides.
    model.parts = [replace(part, look=replace(part.look, culled=False)) for part in model.parts]
    model.up = Z_UP
    if (lost := len(_FACE.findall(text)) - _faces_meshed(file)) > 0:
        model.warn(f"faces that Open CASCADE could not mesh ({lost:,}) are not drawn, and not checked.")
    return model


def _faces_meshed(file: GltfFile) -> int:
    """Healing may split a face, so this can only be too high."""
    entries = (extension(it, "TM_brep_faces") for mesh in file.root["meshes"] for it in mesh["primitives"])
    return sum(len(np.unique(file.accessor(it))) for it in {entry["faceIndices"] for entry in entries if entry})
