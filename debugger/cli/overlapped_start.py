"""Reads a large bundle while the diagnosis is imported and OpenGL is opened, which take about as long."""

import threading
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path

from ...core.errors import MissingSystemError
from ...core.results.document import Document
from ...core.runtime.progress import Progress
from ..opening import open_document

_QUICK_SECONDS = 0.03
"""A file that is read, or refused, within this time does not wait for the imports."""


def open_and_import(file: Path, progress: Progress) -> Document:
    if file.suffix.lower() != ".depthscope":
        return open_document(file, progress)
    # Two threads that import the same package may each see the other's half-made modules.
    from ...core.files.bundle import read_bundle  # noqa: F401

    document: Future[Document] = Future()

    def read() -> None:
        try:
            document.set_result(open_document(file, progress))
        except BaseException as error:
            document.set_exception(error)

    reader = threading.Thread(target=read, name="depthscope-reader", daemon=True)
    reader.start()
    reader.join(_QUICK_SECONDS)
    if reader.is_alive():
        from ...core.diagnose import targets  # noqa: F401
        from ..gpu import open_gpu

        with suppress(MissingSystemError):  # the caller's own call reports that
            open_gpu()
    return document.result()
