"""Writes a capture's bundle. Most of that work is done in the background, while the program is being measured."""

from __future__ import annotations

import threading
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ...core.files.bundle_writer import BundleDraft
    from ...core.results.document import Document

_DRAFT_SECONDS = 60.0


class CaptureOutput:
    def __init__(self, path: Path) -> None:
        self._path = path
        self.so_far: Document | None = None
        """The capture with all that has been measured yet."""
        self._drafts: list[BundleDraft] = []
        self._drafter: threading.Thread | None = None

    def update(self, document: Document) -> None:
        from ...core.files.bundle_writer import BundleDraft

        def draft() -> None:
            with suppress(Exception):  # `save` then meets the same error, and raises it
                self._drafts.append(BundleDraft(document, deflates_now=True))

        self.so_far = document
        if not self._drafter:
            self._drafter = threading.Thread(target=draft, name="depthscope-draft", daemon=True)
            self._drafter.start()

    def save(self, document: Document) -> None:
        from ...core.files.bundle_writer import BundleDraft

        if self._drafter:
            self._drafter.join(_DRAFT_SECONDS)
        draft = self._drafts.pop() if self._drafts else None
        (draft if draft and draft.fits(document) else BundleDraft(document)).write(document, self._path)
