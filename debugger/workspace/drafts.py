"""Unsaved edits on disk, so that they outlive a crash. A draft is a folder with the document and a note about it."""

import json
from dataclasses import replace
from pathlib import Path

from ...core.errors import InputError
from ...core.files import disk, load_document
from ...core.results.document import Document
from ...core.runtime.progress import Progress
from ...core.scene import Draw
from .storage import BUNDLE_SUFFIX, SCENE_SUFFIX, write_document

_NOTE = "draft.json"
_MOST_AS_TEXT = 20_000
"""Primitives. A scene file refers to its models and is quick to write, but not with this many of its own."""


def has_draft(folder: Path) -> bool:
    return (folder / _NOTE).is_file()


def draft_name(folder: Path) -> str:
    """That of the file, or of the captured program, that the edits belong to."""
    try:
        note = json.loads(disk.read_bytes(folder / _NOTE))
        return Path(note["path"]).name if note["path"] else str(note.get("title") or "an untitled scene")
    except (ValueError, KeyError, TypeError, InputError):
        return "a file whose name is lost"


def write_draft(folder: Path, document: Document, path: Path | None) -> None:
    """`path` is the file that the edits belong to."""
    draws = [step for step in document.scene.steps if isinstance(step, Draw)]
    own = sum(len(draw.mesh) for draw in draws if not (draw.source and draw.source.mesh is draw.mesh))
    suffix = BUNDLE_SUFFIX if own > _MOST_AS_TEXT or document.readback or document.targets else SCENE_SUFFIX
    write_document(document, folder / f"draft{suffix}")
    note = {"suffix": suffix, "path": path and str(path), "notes": document.notes, "pins": document.pins}
    note["title"] = document.scene.title
    disk.write_bytes(folder / _NOTE, json.dumps(note).encode())


def drop_draft(folder: Path) -> None:
    for name in (_NOTE, f"draft{SCENE_SUFFIX}", f"draft{BUNDLE_SUFFIX}"):
        (folder / name).unlink(missing_ok=True)


def read_draft(folder: Path, progress: Progress) -> tuple[Document, Path | None]:
    """The document, and the file that it belongs to."""
    try:
        note = json.loads(disk.read_bytes(folder / _NOTE))
        suffix = BUNDLE_SUFFIX if note["suffix"] == BUNDLE_SUFFIX else SCENE_SUFFIX
        path = Path(note["path"]) if note["path"] else None
        notes, pins = str(note["notes"]), tuple((int(x), int(y)) for x, y in note["pins"])
    except (ValueError, KeyError, TypeError):
        raise InputError("it is damaged. Open the draft that lies beside it.", folder / _NOTE) from None
    return replace(load_document(folder / f"draft{suffix}", progress), notes=notes, pins=pins), path
