"""Reads a large bundle while the diagnosis is imported and OpenGL is opened, which take about as long."""

import threading
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path

from ...core.errors import MissingSystemError
from ...core.results.document import Document
from ...core.runtime.progress import Progress
from ..opening import open_document

_SMALL_BYTES = 1 << 20
"""A smaller file is read, or refused, in less time than the imports take, and does not wait for them."""


def open_and_import(file: Path, progress: Progress) -> Document:
    if file.suffix.lower() != ".depthscope" or not _is_large(file):
        return open_document(file, progress)
    # Two threads that import the same package may each see the other's half-made modules.
    from ...core.files.bundle import read_bundle  # noqa: F401

    document: Future[Document] = Future()

    def read() -> None:
        try:
            document.set_result(open_document(file, progress))
        except BaseException as error:
            document.set_exception(error)

    threading.Thread(target=read, name="depthscope-reader", daemon=True).start()
    from ...core.diagnose import targets  # noqa: F401
    from ..gpu import open_gpu

    with suppress(MissingSystemError):  # the caller's own call reports that
        open_gpu()
    return document.result()


def _is_large(file: Path) -> bool:
    with suppress(OSError, ValueError):
        return file.stat().st_size >= _SMALL_BYTES
    return False
