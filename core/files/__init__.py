"""Opens a file of any supported kind, chosen by its suffix. Each reader is imported only when it is needed."""

import os
from pathlib import Path

from ..errors import InputError, suggest
from ..results.document import Document
from ..runtime.disk import require_file
from ..runtime.progress import Progress, silent
from ..scene import Scene
from .models import MODEL_SUFFIXES, read_model

SUFFIXES = (".toml", ".gl", ".depthscope", *MODEL_SUFFIXES)


def load_document(path: str | os.PathLike[str], progress: Progress = silent) -> Document:
    """Open a scene file, a call list, a bundle or a model. Bad input raises InputError."""
    file = Path(path)
    require_file(file)
    suffix = file.suffix.lower()
    try:
        if suffix == ".toml":
            from .scene_reader import read_scene

            return Document(read_scene(file, progress))
        if suffix == ".gl":
            from .calls import read_calls

            return Document(read_calls(file))
        if suffix == ".depthscope":
            from .bundle import read_bundle

            return read_bundle(file, progress)
        if suffix in MODEL_SUFFIXES:
            return Document(read_model(file, progress))
    except InputError as error:
        raise InputError(error.cause, error.file or file, error.place) from None
    if suffix in (".html", ".htm"):
        raise InputError("a web page must be captured first: depthscope capture -o frame.depthscope -- PAGE", file)
    raise InputError(f'Depthscope does not open "{file.suffix}" files. {suggest(suffix, SUFFIXES)}', file)


def load(path: str | os.PathLike[str], progress: Progress = silent) -> Scene:
    """Return the scene in a scene file, a call list, a bundle or a model. Bad input raises InputError."""
    return load_document(path, progress).scene
