"""Opens any supported file. The core reads all formats but RenderDoc captures, which need another process."""

from pathlib import Path

from ..core import files
from ..core.results.document import Document
from ..core.runtime.progress import Progress, silent

SUFFIXES = (*files.SUFFIXES, ".rdc")


def open_document(path: Path, progress: Progress = silent) -> Document:
    if path.suffix.lower() == ".rdc":
        from .capture import read_rdc

        return read_rdc(path, progress)
    return files.load_document(path, progress)
