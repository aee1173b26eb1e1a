"""Serves the folder of a local page over HTTP, to this machine only."""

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
_JAVASCRIPT_TYPE = "text/javascript; charset=utf-8"
_CONTENT_TYPES = {".js": _JAVASCRIPT_TYPE, ".mjs": _JAVASCRIPT_TYPE, ".wasm": "application/wasm", ".css": "text/css"}
"""These override the Windows registry, whose types a browser may refuse for a module. A BOM overrides the charset."""

_WINDOWS_FILE_ATTRIBUTE_HIDDEN = 2


class _Handler(SimpleHTTPRequestHandler):
    extensions_map = _CONTENT_TYPES

    def send_head(self) -> BinaryIO | None:
        # This blocks DNS rebinding: another site's name can resolve to this address, but its requests carry that name.
        if self.headers["Host"] != f"{_HOST}:{self.connection.getsockname()[1]}":
            return self.send_error(HTTPStatus.FORBIDDEN)
        url_path = unquote(urlsplit(self.path).path)
        if url_path == "/favicon.ico":  # a 404 for this would appear as an error on the page's console
            self.send_response(HTTPStatus.NO_CONTENT)
            return self.end_headers()
        file = Path(self.translate_path(self.path))
        indexes = [file / "index.html", file / "index.htm"] if "\0" not in url_path and file.is_dir() else []
        if "\0" in url_path or not all(map(self._may_serve, [file, *indexes])):
            return self.send_error(HTTPStatus.FORBIDDEN, "Hidden, or outside the page's folder")
        return super().send_head()

    def _may_serve(self, file: Path) -> bool:
        """Whether the file lies in the folder and is not hidden, both as it was named and after following links."""
        folder, resolved = Path(self.directory), file.resolve()
        if not resolved.is_relative_to(folder):
            return False
        # pnpm keeps every package in a hidden folder, and links to it.
        resolved_parts = [part for part in resolved.relative_to(folder).parts if part != ".pnpm"]
        if any(part.startswith(".") for part in (*file.relative_to(folder).parts, *resolved_parts)):
            return False
        if resolved == folder or not resolved.exists():
            return True
        return not getattr(resolved.stat(), "st_file_attributes", 0) & _WINDOWS_FILE_ATTRIBUTE_HIDDEN

    def list_directory(self, path: Any) -> None:
        self.send_error(HTTPStatus.NOT_FOUND)

    def log_message(self, format: str, *args: Any) -> None:
        pass


class _Server(ThreadingHTTPServer):
    request_queue_size = 64

    def handle_error(self, request: Any, client_address: Any) -> None:
        """Ignore broken connections. The browser drops them when it is closed."""


@contextmanager
def serving(folder: Path) -> Iterator[str]:
    """Serve the folder until the block is left, and yield its URL."""
    with _Server((_HOST, 0), partial(_Handler, directory=str(folder.resolve()))) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield f"http://{_HOST}:{server.server_address[1]}/"
        finally:
            server.shutdown()
