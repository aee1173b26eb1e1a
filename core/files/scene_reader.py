"""Reads the scene file (docs/scene-file.md)."""

import re
import tomllib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, suggest
from ..limits import check_primitives
from ..runtime.progress import Progress, silent
from ..scene import Clear, Draw, Framebuffer, Load, LoadSource, Origin, Scene, Step
from ..scene.camera import Camera
from ..scene.caveats import Caveat
from ..scene.mesh import SHAPES, Mesh, Mode, shape
from ..scene.state import State
from ..scene.texture import Image, Texture
from . import scene_values as values
from .disk import read_text
from .scene_models import ModelFiles
from .scene_places import Place
from .scene_values import Reader

VERSION = 1

_NO_STENCIL = "the framebuffer has no stencil, so every stencil test passes. Put stencil = true under [framebuffer]."
_PASTED = re.compile(
    r"""(?P<text>"{3}(?:\\.|[^\\])*?"{3}|'{3}.*?'{3}|"(?:\\.|[^"\\\n])*+"|'[^'\n]*+'|#[^\n]*)|(?P<minus>\u2212)"""
    r"|(?P<space>[\xa0\u2000-\u200a\u202f\u205f\u3000])|[\u200b-\u200f\u2060\ufeff]|^[ \t]*+(?:`{3,}|~{3,})\w*",
    re.DOTALL | re.MULTILINE,
)
_GEOMETRY = ("shape", "positions", "model")
_ANY_STEP: Mapping[str, Reader] = {"name": values.text, "hidden": values.flag, **values.STATE}
_CLEAR: Mapping[str, Reader] = {
    "clear": values.number_or_inf,
    "clear_stencil": values.whole,
    "load": values.choice(LoadSource),
    "image": values.text,
    **_ANY_STEP,
}
_LOADS_BY_NAME = {
    Caveat.LEFT_OVER: LoadSource.EARLIER_FRAME,
    Caveat.COPIED: LoadSource.COPY,
    Caveat.NOT_COPIED: LoadSource.NOT_COPIED,
}
"""Files from before the `load` key hold a load as a clear whose name ends in these words."""
_DRAW: Mapping[str, Reader] = {
    **dict.fromkeys(("shape", "model"), values.text),
    **dict.fromkeys(("indices", "faces"), values.counts),
    "positions": values.positions,
    "part": values.whole,
    "mode": values.choice(Mode),
    "uv": values.uv,
    "alpha": values.list_of(values.number, "[1, 0.5, 0]"),
    "sizes": values.list_of(values.number, "[1, 4, 2.5]"),
    "texture": values.or_none(values.text),
    **values.TEXTURE,
    **values.DRAW,
    **_ANY_STEP,
}
_TOP: Mapping[str, Reader] = {
    **dict.fromkeys(("version", "framebuffer", "camera", "state", "step", "view"), lambda value: value),
    **dict.fromkeys(("title", "unit", "engine"), values.text),
    "origin": values.choice(Origin),
    "warnings": values.texts,
    "upper_left": values.flag,
}


class Stored(NamedTuple):
    """What answers the `model` and `texture` keys in place of the disk."""

    mesh: Callable[[str], Mesh]
    image: Callable[[str], Image]


def read_scene(path: Path, progress: Progress = silent) -> Scene:
    warnings: list[str] = []
    text = _unpasted(read_text(path, warnings))
    try:
        return _scene(_table(text), text, ModelFiles(path.parent, progress, warnings))
    except InputError as error:
        raise InputError(error.cause, path, error.place) from None


def parse_scene(text: str) -> Scene:
    """A scene from the text of its file. Models are looked for from the current folder."""
    text = _unpasted(text)
    return _scene(_table(text), text, ModelFiles(Path(), silent, []))


def scene_from_table(table: Mapping[str, Any], stored: Stored) -> Scene:
    """A scene from what `scene_table` made. The disk is never read."""
    return _scene(table, "", stored)


def _unpasted(text: str) -> str:
    """Without what a web page adds outside of strings: a code fence, and spaces and minus signs of other kinds."""
    if text.isascii() and "```" not in text and "~~~" not in text:
        return text
    return _PASTED.sub(lambda it: it["text"] or ("-" if it["minus"] else " " if it["space"] else ""), text)


def _table(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("its lists are nested too deeply to be a scene.") from None
    except ValueError as error:
        found = re.fullmatch(r"(.*) \(at (line (\d+), column \d+|end of document)\)", str(error), re.DOTALL)
        cause, place = (found[1], found[2]) if found else (str(error), None)
        line = text.split("\n")[int(found[3]) - 1] if found and found[3] else ""
        raise InputError(f"this is not valid TOML: {cause}. {_syntax_remedy(line)}", place=place) from None


def _syntax_remedy(line: str) -> str:
    if re.search("[“”‘’]", line):
        return "Use straight quotes."
    if "\\" in line:
        return "Write a path with / or in 'single quotes'."
    if re.search(r"=\s*(True|TRUE|False|FALSE)\b", line):
        return "Write true and false in small letters."
    if re.search(r"=\s*[A-Za-z_#]", line):
        return "Put text in quotes."
    return "Each line is key = value, with numbers such as 0.5 and lists such as [1, 2, 3]."


def _scene(table: Mapping[str, Any], text: str, models: ModelFiles | Stored) -> Scene:
    _check_version(table, Place(text))
    top = _read(table, _TOP, Place(text))

    place = Place(text, "framebuffer")
    keys = _read(top.get("framebuffer", {}), values.FRAMEBUFFER, place)
    with _at(place):
        framebuffer = Framebuffer(**keys)
    camera = _camera(top["camera"], Place(text, "camera"))[1] if "camera" in top else None
    views = tuple(_camera(view, place) for view, place in _tables(top, "view", text))
    state = State(**_read(top.get("state", {}), values.STATE, Place(text, "state")))

    steps: list[Step] = []
    primitives = 0
    for entry, place in _tables(top, "step", text):
        steps.append(step := _step(entry, place, state, models))
        with _at(place):
            if isinstance(step, Load) and step.image and any(not isinstance(it, Load) for it in steps):
                raise InputError("an image is what the buffer starts with. Move this step to the top.", place="image")
            check_primitives(primitives := primitives + (len(step.mesh) if isinstance(step, Draw) else 0))

    saved, found = top.get("warnings", ()), models.warnings if isinstance(models, ModelFiles) else ()
    # A model repeats under its file's name what it had to say when the scene was saved.
    warnings = (*saved, *(it for it in found if it not in saved and it.partition(": ")[2] not in saved))
    tests_stencil = any(step.state.stencil for step in steps if not isinstance(step, Clear))
    if tests_stencil and not framebuffer.stencil and _NO_STENCIL not in warnings and text:
        warnings += (_NO_STENCIL,)
    about = {key: top[key] for key in ("title", "origin", "unit", "engine", "upper_left") if key in top}
    files = tuple(dict.fromkeys(models.read)) if isinstance(models, ModelFiles) else ()
    return Scene(tuple(steps), framebuffer, camera, state, cameras=views, warnings=warnings, files=files, **about)


def _check_version(table: Any, place: Place) -> None:
    """First of all, since a newer file's keys are unknown here for a good reason."""
    given = [value for key, value in table.items() if key.lower() == "version"] if isinstance(table, dict) else []
    if not given:
        raise InputError(f"it has no version, so it may not be a scene. A scene file starts with version = {VERSION}.")
    with _at(place, "version"):
        version = values.whole(given[0])
        if version > VERSION:
            raise InputError(f"version {version} is newer than this Depthscope reads ({VERSION}). Upgrade Depthscope.")
        if version < 1:
            raise InputError(f"there is no version {version}. Write version = {VERSION}.")


def _tables(top: Mapping[str, Any], key: str, text: str) -> Iterator[tuple[Any, Place]]:
    entries = top.get(key, [])
    if not isinstance(entries, list):
        raise InputError(f"write each {key} under [[{key}]], with double brackets.", place=Place(text).of(key))
    for number, entry in enumerate(entries):
        name = entry.get("name") if isinstance(entry, dict) else None
        yield entry, Place(text, key, number, name if isinstance(name, str) else "")


def _camera(table: Any, place: Place) -> tuple[str, Camera]:
    keys = _read(table, values.CAMERA if place.number is None else {"name": values.text, **values.CAMERA}, place)
    name = keys.pop("name", f"view {place.number}")
    with _at(place):
        if "fov" in keys and "height" in keys:
            raise InputError("give fov for a perspective view or height for an orthographic one.", place="height")
        return name, Camera(**keys)


def _step(table: Any, place: Place, base: State, models: ModelFiles | Stored) -> Step:
    keys = _read(table, {**_CLEAR, **_DRAW}, place)
    own = {key: keys[key] for key in values.STATE if key in keys}
    state, hidden = replace(base, **own) if own else base, keys.get("hidden", False)
    with _at(place):
        clears = [key for key in ("clear", "clear_stencil") if key in keys]
        kinds = [*clears[:1], *(key for key in _GEOMETRY if key in keys)]
        if len(kinds) != 1:
            cause = f"it has both {kinds[0]} and {kinds[1]}" if kinds else "it does nothing"
            raise InputError(f"{cause}. Give a step exactly one of clear, shape, positions and model.")
        _refuse_strays(keys, "clear" if clears else kinds[0])
        if clears:
            return _clear(keys, state, models)

        fields = {values.FIELD_NAMES.get(key, key): keys[key] for key in values.DRAW if key in keys}
        if "positions" in keys:
            name = f"step {place.number}"
            mesh = Mesh.of(keys["positions"], keys.get("indices"), keys.get("mode", Mode.TRIANGLES), keys.get("faces"))
            mesh = mesh.painted(*(_by_corner(mesh, keys, key) for key in ("uv", "alpha")))
            mesh = mesh.sized(_by_corner(mesh, keys, "sizes"))
        elif "shape" in keys:
            name = keys["shape"].strip().lower()
            if name not in SHAPES:
                raise InputError(f'"{keys["shape"]}" is not a shape. {suggest(name, SHAPES)}', place="shape")
            mesh = shape(name).drawn_as(keys.get("mode", Mode.TRIANGLES))
        elif isinstance(models, ModelFiles):
            fields["source"] = source = models.source(keys["model"], keys.get("part"), keys.get("mode"))
            name, mesh = source.path.stem, source.mesh
        else:
            name, mesh = keys["model"], models.mesh(keys["model"])
        texture = fields["source"].texture if "source" in fields else None
        if "texture" in keys:
            image = keys["texture"] is not None and models.image(keys["texture"])
            if image and mesh.uv is None:
                raise InputError("this geometry has no uv. With positions, give a [u, v] for each.", place="texture")
            texture = Texture(image) if image else None
        fields["texture"] = texture and replace(texture, **{key: keys[key] for key in values.TEXTURE if key in keys})
        return Draw(keys.get("name", name), mesh, state, hidden=hidden, **fields)


def _clear(keys: Mapping[str, Any], state: State, models: ModelFiles | Stored) -> Clear:
    name, stencil = keys.get("name", "clear"), keys.get("clear_stencil")
    fields = keys.get("clear", 1.0), state, name, keys.get("hidden", False), stencil and stencil & 255, "clear" in keys
    source = keys.get("load") or next((it for ending, it in _LOADS_BY_NAME.items() if name.endswith(ending)), None)
    if "image" in keys and not (source and ("clear" in keys) != ("clear_stencil" in keys)):
        raise InputError("an image goes with load, and with either clear or clear_stencil.", place="image")
    if source is None:
        return Clear(*fields)
    return Load(*fields, source=source, image=models.image(keys["image"]) if "image" in keys else None)


def _by_corner(mesh: Mesh, keys: Mapping[str, Any], key: str) -> Any:
    if key in keys and len(keys[key]) != len(mesh.positions):
        raise InputError(f"give one for each of the {len(mesh.positions):,} positions.", place=key)
    return np.array(keys[key])[mesh.indices] if key in keys else None


def _refuse_strays(keys: Mapping[str, Any], kind: str) -> None:
    needs = {**dict.fromkeys(("indices", "faces", "uv", "alpha", "sizes"), "positions"), "part": "model"}
    needs |= dict.fromkeys(("load", "image"), "clear")
    for key in keys:
        if kind == "clear" and key not in _CLEAR:
            raise InputError("a clear has no geometry or colour. Start a new [[step]] for the draw.", place=key)
        if needs.get(key, kind) != kind:
            raise InputError(f"it goes with {needs[key]}, not with {kind}. Remove it.", place=key)


def _read(table: Any, readers: Mapping[str, Reader], place: Place) -> dict[str, Any]:
    """A table's values by their keys, which may be in any letter case."""
    if not isinstance(table, dict):
        raise InputError(f"{values.shown(table)} is not a table of keys and values.", place=place.of())
    keys: dict[str, Any] = {}
    for written, value in table.items():
        key = written.lower()
        with _at(place, written):
            if key in keys:
                raise InputError("the key is given twice. Remove one.")
            if key not in readers:
                raise InputError(f'"{written}" is not a key here. {_key_remedy(key, readers)}')
            keys[key] = readers[key](value)
    return keys


def _key_remedy(key: str, readers: Mapping[str, Reader]) -> str:
    homes = {"[framebuffer]": values.FRAMEBUFFER, "[camera]": values.CAMERA, "[state]": values.STATE, "[[step]]": _DRAW}
    home = next((name for name, known in homes.items() if key in known), None)
    return f"It belongs under {home}." if home else suggest(key, readers)


@contextmanager
def _at(place: Place, key: str | None = None) -> Iterator[None]:
    """Give the errors of a block their place. An error's own place is the key that it is about."""
    try:
        yield
    except InputError as error:
        if error.file:  # from a model that the scene names
            raise InputError(str(error), place=place.of("model")) from None
        raise InputError(error.cause, place=place.of(key or error.place)) from None
