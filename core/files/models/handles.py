"""Decides how the code of a fix finds each part of a model, once an engine has imported it."""

import re
from collections import Counter
from collections.abc import Hashable
from dataclasses import replace

from ...scene import Handle
from ...scene.mesh import Mode
from .model import Part


def handles_of(parts: list[Part], draw_names: list[str]) -> list[tuple[Handle, ...]]:
    """Return each part's handles. `parts` are in the file's order."""
    generic = [_generic_handle(part) for part in parts]
    objects = _object_keys(parts, generic)
    names = dict(zip(objects, (handle.name for handle in generic), strict=True))
    uses = Counter(map(_as_imported, names.values()))

    # Importers rename an object whose name is missing or repeated, each in its own way. Its position is all that holds.
    earlier, details = Counter[str](), {}
    for index, (key, name) in enumerate(names.items()):
        is_ambiguous = not name or uses[_as_imported(name)] > 1
        details[key] = {"nth": earlier[name], "order": (index, len(names))} if is_ambiguous else {}
        earlier[name] += 1
    return [
        _without_redundant(part.handles[:-1], replace(handle, **details[key]), draw_name)
        for part, handle, key, draw_name in zip(parts, generic, objects, draw_names, strict=True)
    ]


def _generic_handle(part: Part) -> Handle:
    if part.handles:
        return part.handles[-1]
    # A name of the form "object [material]" identifies one material of an object.
    labelled = re.fullmatch(r"(.+) \[(.+)\]", part.name) if part.mesh.mode is Mode.TRIANGLES else None
    return Handle("", labelled[1], slot=labelled[2]) if labelled else Handle("", part.name)


def _object_keys(parts: list[Part], handles: list[Handle]) -> list[Hashable]:
    """Parts get equal keys if they are the materials of one object."""
    keys: list[Hashable] = []
    repeats = Counter[Hashable]()
    for part, handle in zip(parts, handles, strict=True):
        if part.handles:  # a glTF node
            keys.append(part.address[0])
            continue
        place = handle.name, part.parent, None if part.matrix is None else part.matrix.tobytes(), handle.slot is None
        keys.append((place, repeats[place, handle.slot]))
        repeats[place, handle.slot] += 1
    return keys


def _as_imported(name: str) -> str:
    """Godot replaces these characters, so names that differ only in them collide."""
    return re.sub(r'[.:@/"%]', "_", name)


def _without_redundant(per_engine: tuple[Handle, ...], generic: Handle, draw_name: str) -> tuple[Handle, ...]:
    """Drop the handles that the generic one, or the draw's own name, makes unnecessary."""
    kept = [handle for handle in per_engine if replace(handle, engine="") != generic or not handle.name.isidentifier()]
    if generic != Handle("", draw_name):
        kept.append(generic)
    return tuple(replace(handle, name=handle.name.encode("utf-8", "replace").decode()) for handle in kept)
