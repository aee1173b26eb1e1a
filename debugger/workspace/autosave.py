"""Unsaved edits on disk, so that they survive a crash. An autosave is a folder with a document and its metadata."""

import json
from dataclasses import replace
from pathlib import Path

from ...core.errors import InputError
from ...core.files import load_document
from ...core.results.document import Document
from ...core.runtime import disk
from ...core.runtime.progress import Progress
from ...core.scene import Draw
from .storage import BUNDLE_SUFFIX, SCENE_SUFFIX, write_document

_METADATA_FILE = "draft.json"
_MAX_INLINE_PRIMITIVES = 20_000
"""Above this many primitives a bundle is written, because a scene file would have to list them all as text.

Primitives that come from a model file do not count: a scene file only refers to those.
"""


def has_autosave(folder: Path) -> bool:
    return (folder / _METADATA_FILE).is_file()


def autosave_name(folder: Path) -> str:
    """Return the name of the file or captured program that the edits belong to."""
    try:
        metadata = json.loads(disk.read_bytes(folder / _METADATA_FILE))
        return Path(metadata["path"]).name if metadata["path"] else str(metadata.get("title") or "an untitled scene")
    except (ValueError, KeyError, TypeError, InputError):
        return "an unknown file"


def write_autosave(folder: Path, document: Document, path: Path | None) -> None:
    """Write the autosave. `path` is the file that the edits belong to."""
    draws = [step for step in document.scene.steps if isinstance(step, Draw)]
    inline_primitives = sum(len(draw.mesh) for draw in draws if not (draw.source and draw.source.mesh is draw.mesh))
    needs_bundle = (
        inline_primitives > _MAX_INLINE_PRIMITIVES or document.readback or document.targets or document.watched
    )
    suffix = BUNDLE_SUFFIX if needs_bundle else SCENE_SUFFIX
    write_document(document, folder / f"draft{suffix}")
    metadata = {"suffix": suffix, "path": path and str(path), "notes": document.notes, "pins": document.pins}
    metadata["title"] = document.scene.title
    disk.write_bytes(folder / _METADATA_FILE, json.dumps(metadata).encode())


def delete_autosave(folder: Path) -> None:
    for name in (_METADATA_FILE, f"draft{SCENE_SUFFIX}", f"draft{BUNDLE_SUFFIX}"):
        (folder / name).unlink(missing_ok=True)


def read_autosave(folder: Path, progress: Progress) -> tuple[Document, Path | None]:
    """Return the autosaved document, and the file that it belongs to."""
    try:
        metadata = json.loads(disk.read_bytes(folder / _METADATA_FILE))
        suffix = BUNDLE_SUFFIX if metadata["suffix"] == BUNDLE_SUFFIX else SCENE_SUFFIX
        path = Path(metadata["path"]) if metadata["path"] else None
        notes, pins = str(metadata["notes"]), tuple((int(x), int(y)) for x, y in metadata["pins"])
    except (ValueError, KeyError, TypeError):
        cause = f"this file is damaged. Open draft{SCENE_SUFFIX} or draft{BUNDLE_SUFFIX} in the same folder instead."
        raise InputError(cause, folder / _METADATA_FILE) from None
    return replace(load_document(folder / f"draft{suffix}", progress), notes=notes, pins=pins), path
