"""Reads model files as scenes. Nothing is welded, merged, reordered or repaired, as that could hide the user's bug."""

import importlib
import os
from pathlib import Path

import numpy as np

from ...errors import InputError, suggest
from ...runtime.disk import require_file
from ...runtime.progress import Progress, silent
from ...scene import Scene
from .assemble import assemble

# Each suffix's module has `read(path, progress) -> Model`, and is imported when it is first needed.
_READERS = {
    ".gltf": "gltf",
    ".glb": "gltf",
    ".obj": "obj",
    ".stl": "stl",
    ".ply": "ply",
    ".off": "off",
    ".dae": "dae",
    ".3mf": "threemf",
    ".fbx": "fbx",
    ".ifc": "ifc",
    ".step": "step",
    ".stp": "step",
    **dict.fromkeys((".usd", ".usda", ".usdc", ".usdz"), "usd"),
}
MODEL_SUFFIXES = tuple(_READERS)


def read_model(path: Path, progress: Progress = silent) -> Scene:
    """Return a scene with a clear, one draw per part, and a camera that frames them. Bad input raises InputError."""
    require_file(path)
    suffix = path.suffix.lower()
    try:
        if suffix not in _READERS:
            raise InputError(f'"{path.suffix}" is not a model format. {suggest(suffix, _READERS)}')
        if not os.path.getsize(path):
            raise InputError("the file is empty. Export or download it again.")
        progress("Reading the model", 0.0)
        reader = importlib.import_module(f"{__name__}.{_READERS[suffix]}")
        with np.errstate(all="ignore"):  # NaN and infinite vertices are carried through, with a warning
            return assemble(reader.read(path, progress), path, progress)
    except InputError as error:
        raise InputError(error.cause, path, error.place) from None
    except MemoryError:
        cause = "there is not enough memory to read the model. Export only the part with the problem."
        raise InputError(cause, path) from None
