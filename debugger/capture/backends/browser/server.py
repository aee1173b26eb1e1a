"""Serves a local page's folder to this machine alone."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from http import HTTPStatus
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any, BinaryIO
from urllib.parse import unquote, urlsplit

_HOST = "127.0.0.1"
_SCRIPT = "text/javascript; charset=utf-8"
_TYPES = {".js": _SCRIPT, ".mjs": _SCRIPT, ".wasm": "application/wasm", ".css": "text/css"}
"""Windows's registry may have others, and a browser runs no module of another type. A BOM overrules the charset."""


class _Handler(SimpleHTTPRequestHandler):
    extensions_map = _TYPES

    def send_head(self) -> BinaryIO | None:
        # Another site's name may be made to lead here. Its requests carry that name.
        if self.headers["Host"] != f"{_HOST}:{self.connection.getsockname()[1]}":
            return self.send_error(HTTPStatus.FORBIDDEN)
        asked = unquote(urlsplit(self.path).path)
        if asked == "/favicon.ico":  # the browser's own wish, which would be an error on the page's console
            self.send_response(HTTPStatus.NO_CONTENT)
            return self.end_headers()
        file = Path(self.translate_path(self.path))
        indexes = [file / "index.html", file / "index.htm"] if "\0" not in asked and file.is_dir() else []
        if "\0" in asked or not all(map(self._is_open, [file, *indexes])):
            return self.send_error(HTTPStatus.FORBIDDEN, "Hidden, or outside the page's folder")
        return super().send_head()

    def _is_open(self, file: Path) -> bool:
        folder, real = Path(self.directory), file.resolve()
        if not real.is_relative_to(folder):
            return False
        # pnpm keeps every package in a hidden folder, and links to it.
        parts = *file.relative_to(folder).parts, *(it for it in real.relative_to(folder).parts if it != ".pnpm")
        flags = getattr(real.stat(), "st_file_attributes", 0) if real != folder and real.exists() else 0
        return not any(part.startswith(".") for part in parts) and not flags & 2  # Windows's FILE_ATTRIBUTE_HIDDEN

    def list_directory(self, path: Any) -> None:
        self.send_error(HTTPStatus.NOT_FOUND)

    def log_message(self, format: str, *args: Any) -> None:
        pass


class _Server(ThreadingHTTPServer):
    request_queue_size = 64

    def handle_error(self, request: Any, client_address: Any) -> None:
        """The browser hangs up when it is closed."""


@contextmanager
def serving(folder: Path) -> Iterator[str]:
    """Gives the folder's URL."""
    with _Server((_HOST, 0), partial(_Handler, directory=str(folder.resolve()))) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield f"http://{_HOST}:{server.server_address[1]}/"
        finally:
            server.shutdown()
